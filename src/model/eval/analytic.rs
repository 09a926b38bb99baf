//! The language's functions on [`Enclosure`]s.
//!
//! A function is resolved if it is analytic on a disc twice as wide as its argument's, and changes there no faster
//! than the step's points can follow. Taylor's theorem then encloses it. Otherwise only its real range is known.

use std::f64::consts::LOG2_E;
use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::enclosure::{Context, infinity, times};
use super::reals::pow;
use crate::model::ir::Function::{self, *};
use crate::real::{Real, rough};
use crate::system::{Domain, Enclosure};

/// A phase or an exponent may change by twice this between two points of the step.
const TURN_PER_GAP: f64 = 0.5;
/// The same for the logarithm of the slope of a function with singular points, whose distance also limits it.
const BEND_PER_GAP: f64 = 2.5;
/// An argument is outside a domain only by this power of two of its error.
pub(super) const PROOF_BITS: i32 = 4;
/// Up to this change in the logarithm of its slope, Taylor's bound on a function's range is tight enough.
const NEARLY_STRAIGHT: f64 = 0.05;
/// This much more in its argument makes a rough power of two a bound.
const ROUGHNESS: f64 = 0.001;
/// No node has a number this high.
const NAMED_BY_EXPONENT: u32 = 1 << 31;

#[derive(Clone, Copy)]
pub(super) enum Curve<R> {
    Named(Function),
    Reciprocal,
    Power(R),
}

/// How fast a function's slope can change near a point.
#[derive(Clone, Copy)]
pub(super) enum Bend<R> {
    /// The second derivative is `±` this, as for `exp` and `sin`.
    Wave(R),
    /// The slope is a Gaussian.
    Bell,
    /// The slope is a product of powers with this total degree, and the nearest singular point lies at this distance.
    Singular(f64, R),
}

/// A [`Bend`] over a disc.
pub(super) struct Bending<R> {
    /// The most that the logarithm of the slope changes by.
    change: f64,
    /// The second derivative is at most this times `e^change`.
    second: R,
    pub is_resolved: bool,
}

impl<R: Real> Bend<R> {
    /// For an argument around `centre`, where the function has this slope.
    #[inline]
    pub(super) fn over(self, centre: R, slope: R, (spread, rest): (R, R), gaps: f64) -> Bending<R> {
        // Over the disc, the logarithm of the slope changes by at most `rate` for each unit of the argument.
        let (rate, second, limit) = match self {
            Self::Wave(second) => (R::one(), second.abs() + slope.abs() * spread, TURN_PER_GAP),
            Self::Bell => {
                let rate = (centre.abs() + spread).ldexp(1) + R::one();
                (rate, rate * slope.abs(), BEND_PER_GAP)
            }
            Self::Singular(degree, distance) => {
                let rate =
                    if spread.ldexp(1) <= distance { R::from_double(degree) / (distance - spread) } else { infinity() };
                (rate, rate * slope.abs(), BEND_PER_GAP)
            }
        };
        // Only a straight argument is sure to spread its change evenly over the gaps.
        let [change, uneven] = [spread, rest].map(|part| (rate * part).to_double());
        Bending { change, second, is_resolved: change <= limit || change + 3.0 * uneven <= TURN_PER_GAP * gaps }
    }
}

impl<R: Real> Bending<R> {
    /// How far the slope can move over the disc.
    #[inline]
    pub fn of_slope(&self, spread: R) -> R {
        self.second * spread * R::from_double(rough::exp2(LOG2_E * self.change + ROUGHNESS))
    }
}

impl<R: Real> Curve<R> {
    #[inline]
    pub(super) fn at(self, x: R) -> R {
        match self {
            Self::Named(function) => function.value(x),
            Self::Reciprocal => x.recip(),
            Self::Power(p) => pow(x, p),
        }
    }

    /// The slope at `x`, where the function has this value.
    #[inline]
    pub(super) fn local(self, x: R, value: R) -> (R, Bend<R>) {
        use Bend::*;
        let one = R::one();
        let (to_ends, complement) = (|| (x.abs() - one).abs(), || (one - x) * (one + x));
        let function = match self {
            Self::Reciprocal => return (-value * value, Singular(2.0, x.abs())),
            Self::Power(p) => return (p * value / x, Singular((p - one).to_double().abs(), x.abs())),
            Self::Named(function) => function,
        };
        let sign = if matches!(function, Cos | Acos | Erfc) { -one } else { one };
        let (slope, bend) = match function {
            Exp => (value, Wave(value)),
            Expm1 => (x.exp(), Wave(x.exp())),
            Sin => (x.cos(), Wave(value)),
            Cos => (x.sin(), Wave(value)),
            Sinh => (x.cosh(), Wave(value)),
            Cosh => (x.sinh(), Wave(value)),
            Erf | Erfc => (R::frac_2_sqrt_pi() * (-x * x).exp(), Bell),
            Sqrt => ((value + value).recip(), Singular(0.5, x.abs())),
            Cbrt => (value / (R::from_int(3) * x), Singular(0.7, x.abs())),
            Ln => (x.recip(), Singular(1.0, x.abs())),
            Ln1p => ((one + x).recip(), Singular(1.0, (one + x).abs())),
            Tan => (one + value * value, Singular(2.5, one.hypot(value).recip())),
            // Its poles form a row, so that its slope falls off exponentially.
            Tanh => (x.cosh().powi(-2), Singular(2.5, R::ratio(3, 2))),
            Atan => ((one + x * x).recip(), Singular(2.0, one.hypot(x))),
            Asinh => (one.hypot(x).recip(), Singular(1.0, one.hypot(x))),
            Asin | Acos | Acosh => (complement().abs().sqrt().recip(), Singular(1.0, to_ends())),
            Atanh => (complement().recip(), Singular(2.0, to_ends())),
        };
        (sign * slope, bend)
    }

    #[inline]
    pub(super) fn domain(self) -> (R, R) {
        let (one, all) = (R::one(), infinity::<R>());
        match self {
            Self::Named(Sqrt | Ln) => (R::zero(), all),
            Self::Power(p) if p != p.floor() => (R::zero(), all),
            Self::Named(Ln1p) => (-one, all),
            Self::Named(Acosh) => (one, all),
            Self::Named(Asin | Acos | Atanh) => (-one, one),
            _ => (-all, all),
        }
    }

    /// Bounds that hold everywhere, and that an enclosing function's domain may rest on.
    fn bounds(self) -> (R, R) {
        match self {
            Self::Named(Sin | Cos | Tanh | Erf) => (-R::one(), R::one()),
            Self::Named(Cosh) => (R::one(), infinity()),
            _ => (-infinity::<R>(), infinity()),
        }
    }

    /// The range over the real part of `a` that lies in the domain.
    fn range(self, a: &Enclosure<R>) -> (R, R) {
        let ((from, to), zero, all) = (self.domain(), R::zero(), infinity::<R>());
        let passes = |phase: R, period: R| {
            !(a.hi - a.lo).is_finite() || ((a.lo - phase) / period).ceil() <= (a.hi - phase) / period
        };
        let ends = |lo: R, hi: R| {
            // Adding zero drops the sign of a zero, which would pick the wrong side of a pole.
            let (first, last) =
                (self.at(lo + zero), self.at(if hi.is_zero() && lo < zero { -zero } else { hi + zero }));
            if first.is_nan() || last.is_nan() { (-all, all) } else { (first.min(last), first.max(last)) }
        };
        let (lo, hi) = (a.lo.max(from).min(to), a.hi.max(from).min(to));
        match self {
            Self::Named(function @ (Sin | Cos)) => {
                let crest = if function == Sin { R::frac_pi_2() } else { zero };
                let (has_trough, has_crest) = (passes(crest + R::pi(), R::two_pi()), passes(crest, R::two_pi()));
                let (lo, hi) = if has_trough && has_crest { (zero, zero) } else { ends(lo, hi) };
                (if has_trough { -R::one() } else { lo }, if has_crest { R::one() } else { hi })
            }
            Self::Named(Tan) if passes(R::frac_pi_2(), R::pi()) => (-all, all),
            Self::Named(Cosh) => ends(a.smallest(), a.largest()),
            Self::Reciprocal | Self::Power(_) if lo < zero && zero < hi => {
                let (left, right) = (ends(lo, zero), ends(zero, hi));
                (left.0.min(right.0), left.1.max(right.1))
            }
            _ => ends(lo, hi),
        }
    }
}

pub(super) fn apply<R: Real>(curve: Curve<R>, a: &Enclosure<R>, context: &Context) -> Enclosure<R> {
    let ((from, to), margin, spread) = (curve.domain(), a.error.ldexp(PROOF_BITS), a.spread());
    let excused = match () {
        // Near an edge only the working type can tell.
        _ if context.terms.in_doubles => -margin,
        // On a part of a wide stretch the error may be far smaller.
        _ if a.hi - a.lo > margin => R::zero(),
        _ => margin,
    };
    let domain = match (a.lo + excused < from || a.hi - excused > to, a.hi + margin < from || a.lo - margin > to) {
        (_, true) => Domain::Outside,
        (true, _) => Domain::Doubtful,
        _ => Domain::Inside,
    };
    let (centre, mut result) = (curve.at(a.centre), Enclosure::after(a, a));
    let (slope, bend) = curve.local(a.centre, centre);
    (result.centre, result.domain, result.error) = (centre, a.domain.max(domain), times(a.error, slope.abs()));
    if spread.is_zero() && a.unseen.is_zero() {
        return Enclosure { lo: centre, hi: centre, ..result }.settled(context);
    }

    let bending = bend.over(a.centre, slope, (spread, a.rest), context.terms.gaps);
    (result.lo, result.hi) = if bending.change < NEARLY_STRAIGHT { curve.bounds() } else { curve.range(a) };
    if bending.is_resolved {
        let bend = bending.of_slope(spread);
        (result.slope, result.rest) = (slope * a.slope, slope.abs() * a.rest + (bend * spread).ldexp(-1));
        result = result.of_degree(a.degree.max(1.0)).settled(context);
        result.unseen = times(a.unseen, slope.abs() + bend).min(result.hi - result.lo + result.error);
        return result;
    }

    let is_singular = matches!(bend, Bend::Singular(..)) && !matches!(curve, Curve::Named(Tanh | Asinh | Acosh));
    if is_singular && context.terms.removable.contains(&context.node) {
        return Enclosure::constant(if centre.is_finite() { centre } else { R::zero() });
    }
    if is_singular && !(result.hi - result.lo).is_finite() && (a.hi - a.lo).is_finite() {
        result.pole = result.pole.max(context.node);
    }
    result = Enclosure { rest: infinity(), ..result }.settled(context).unresolved(context);
    if let Curve::Named(function @ (Exp | Cosh | Sinh)) = curve {
        result.factor = exponential_factor(function, a).unwrap_or(result.factor);
    }
    if let Curve::Named(Tanh | Erf | Erfc) = curve {
        // Rounding hides how flat these are far from zero.
        let steepest = curve.local(a.smallest(), R::zero()).0.abs();
        let steepest = if context.terms.in_doubles { steepest + R::from_double(f64::MIN_POSITIVE) } else { steepest };
        result.unseen = result.unseen.min(times(steepest, a.hi - a.lo));
    }
    result
}

/// Names the steep factor of such a function by its exponent, so that it cancels in `exp(u)/cosh(u)` too.
fn exponential_factor<R: Real>(function: Function, a: &Enclosure<R>) -> Option<(u32, f64)> {
    let rest = if function == Exp { 0.0 } else { 2.0 * (-2.0 * a.smallest().to_double()).exp() };
    let sign = if function == Exp { R::one() } else { R::one().copysign(a.centre) };
    let centre = sign * a.centre;
    let parts = [centre, centre - R::from_double(centre.to_double()), sign * a.slope, a.rest];
    let name = FxBuildHasher.hash_one(parts.map(|part| (part.to_double() + 0.0).to_bits()));
    (rest < 0.5 && a.unseen.is_zero()).then_some((name as u32 | NAMED_BY_EXPONENT, rest))
}

/// `atan2(y, x)`, whose singular points are those of `x = ±iy`.
pub(super) fn angle<R: Real>(y: &Enclosure<R>, x: &Enclosure<R>, context: &Context) -> Enclosure<R> {
    let (radius, zero) = (y.centre.hypot(x.centre), R::zero());
    let (lo, hi) = if x.lo > zero || y.lo > zero || y.hi < zero {
        let [p, q, r, s] = [y.lo.atan2(x.lo), y.lo.atan2(x.hi), y.hi.atan2(x.lo), y.hi.atan2(x.hi)];
        (p.min(q).min(r.min(s)), p.max(q).max(r.max(s)))
    } else {
        (-R::pi(), R::pi())
    };
    let (per_y, per_x) = (x.centre / radius / radius, -y.centre / radius / radius);
    let change = (y.spread() + x.spread()) / radius;
    let result = Enclosure {
        centre: y.centre.atan2(x.centre),
        slope: per_y * y.slope + per_x * x.slope,
        rest: per_y.abs() * y.rest + per_x.abs() * x.rest + change * change,
        unseen: ((y.unseen + x.unseen) / radius).ldexp(1),
        error: (y.error + x.error) / radius,
        lo,
        hi,
        ..Enclosure::after(y, x)
    };
    // Off the cut, the range is narrower than a full turn.
    if change.ldexp(1) <= R::one() && hi - lo < R::pi() {
        result.of_degree(1.0).settled(context)
    } else if y.spread().is_zero() && x.spread().is_zero() {
        Enclosure::constant(result.centre)
    } else {
        Enclosure { rest: infinity(), ..result }.settled(context).unresolved(context)
    }
}
