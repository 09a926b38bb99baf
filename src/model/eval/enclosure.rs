//! Arithmetic on [`Enclosure`]s. A node that is not resolved is replaced by its real range, and counts as unseen.

use super::analytic::{Curve, angle, apply};
use super::interpret::Scalar;
use super::reals::powi;
use crate::model::ir::{Choice, Function};
use crate::real::Real;
use crate::real::lanes::Lanes;
use crate::system::{Enclosure, Terms};

/// A product of a higher degree can be a pulse.
pub(super) const HIGHEST_DEGREE: f32 = 7.5;
/// Doubles are not trusted beyond this size, or under its reciprocal.
const HUGE: f64 = 1e290;

#[derive(Default)]
pub(crate) struct Context {
    pub terms: Terms,
    /// The number of the instruction under way, from 1.
    pub node: u32,
    pub first_node: u32,
}

/// A product in which zero beats infinity.
#[inline]
pub(super) fn times<R: Real>(a: R, b: R) -> R {
    let product = a * b;
    if product.is_nan() && (a.is_zero() || b.is_zero()) { R::zero() } else { product }
}

pub(super) fn infinity<R: Real>() -> R {
    R::from_double(f64::INFINITY)
}

impl<R: Real> Enclosure<R> {
    #[inline]
    pub(super) fn largest(&self) -> R {
        self.hi.larger(-self.lo)
    }

    #[inline]
    pub(super) fn smallest(&self) -> R {
        self.lo.max(-self.hi).max(R::zero()).abs()
    }

    /// Nothing but what the operands pass on.
    #[inline]
    pub(super) fn after(a: &Self, b: &Self) -> Self {
        Self { pole: a.pole.max(b.pole), domain: a.domain.max(b.domain), ..Self::default() }
    }

    /// Rounds outward if that is asked for, and lets the ball and the range tighten each other.
    #[inline(always)]
    pub(crate) fn settled(mut self, context: &Context) -> Self {
        if const { R::BITS <= f64::MANTISSA_DIGITS } && context.terms.in_doubles {
            let (unit, huge, tiny) = (R::epsilon().ldexp(1), R::from_double(HUGE), R::from_double(1.0 / HUGE));
            let outward = |x: R| if x < R::zero() { x.larger(-huge) * (R::one() - unit) } else { x + x * unit + tiny };
            self.rest += unit * (self.centre.abs() + self.slope.abs()) + tiny;
            self.error += unit * self.centre.abs() + tiny;
            (self.lo, self.hi) = (if self.lo.is_zero() { self.lo } else { -outward(-self.lo) }, outward(self.hi));
        }
        let (lo, hi) = (self.centre - self.spread(), self.centre + self.spread());
        let (lo, hi) = if (hi - lo).is_finite() { (lo, hi) } else { (-infinity::<R>(), infinity()) };
        // A bound that is NaN gives way.
        (self.lo, self.hi) = (self.lo.larger(lo), if self.hi < hi { self.hi } else { hi });
        self
    }

    /// The same range, with no claim about where in it the quantity is.
    pub(super) fn unresolved(self, context: &Context) -> Self {
        let width = Some(self.hi - self.lo).filter(|width| width.is_finite()).unwrap_or(infinity());
        let rest = if width.is_finite() { (self.hi - self.centre).max(self.centre - self.lo) } else { width };
        let error = if self.error <= width { self.error } else { width };
        Self { slope: R::zero(), rest, unseen: width, error, degree: 0.0, factor: (context.node, 0.0), ..self }
    }

    /// A quantity that varies little beside its size has a low degree, whatever it is made of.
    #[inline]
    pub(super) fn of_degree(mut self, most: f32) -> Self {
        let (spread, size) = (self.spread().to_double(), self.centre.to_double().abs());
        self.degree = if spread < f64::from(most) * size { (spread / size) as f32 } else { most };
        self
    }

    /// The part of a multiple of an unresolved node that is unseen if this is a further factor.
    fn relative_unseen(&self) -> f64 {
        if self.unseen.is_zero() { 0.0 } else { (self.unseen / self.smallest()).to_double() }
    }

    #[inline(always)]
    fn multiplied(a: &Self, b: &Self, (lo, hi): (R, R), context: &Context) -> Self {
        let (of_a, of_b) = (a.largest(), b.largest());
        let mut product = Self {
            centre: a.centre * b.centre,
            slope: a.centre * b.slope + a.slope * b.centre,
            rest: a.centre.abs() * b.rest + b.centre.abs() * a.rest + a.spread() * b.spread(),
            lo,
            hi,
            error: times(a.error, of_b) + times(b.error, of_a),
            ..Self::after(a, b)
        };
        if !(a.unseen.is_zero() && b.unseen.is_zero()) {
            let reach = |size: R, error: R| if context.terms.with_neighbours { size + error } else { size };
            product.unseen = times(a.unseen, reach(of_b, b.error)) + times(b.unseen, reach(of_a, a.error));
        }
        if a.factor.0 != 0 || b.factor.0 != 0 {
            let (main, other) = if b.factor.0 == 0 || (a.factor.0 != 0 && of_a > of_b) { (a, b) } else { (b, a) };
            product.factor = (main.factor.0, main.factor.1 + other.relative_unseen());
        }
        let product = product.of_degree(a.degree + b.degree).settled(context);
        if product.degree > HIGHEST_DEGREE { product.unresolved(context) } else { product }
    }
}

impl<R: Real> Scalar for Enclosure<R> {
    type Context = Context;
    const KNOWS_SQUARES: bool = true;

    #[inline]
    fn begin(instruction: usize, context: &mut Context) {
        context.node = context.first_node + instruction as u32 + 1;
    }

    #[inline]
    fn negation(a: &Self, _: &mut Context) -> Self {
        Self { centre: -a.centre, slope: -a.slope, lo: -a.hi, hi: -a.lo, ..*a }
    }

    #[inline]
    fn sum(a: &Self, b: &Self, context: &mut Context) -> Self {
        let mut sum = Self {
            centre: a.centre + b.centre,
            slope: a.slope + b.slope,
            rest: a.rest + b.rest,
            lo: a.lo + b.lo,
            hi: a.hi + b.hi,
            unseen: a.unseen + b.unseen,
            error: a.error + b.error,
            ..Self::after(a, b)
        };
        if a.factor.0 != 0 || b.factor.0 != 0 {
            let (main, other) = if a.smallest() > b.smallest() { (a, b) } else { (b, a) };
            let share = (other.largest() / main.smallest()).to_double();
            sum.factor = if share < 0.5 { (main.factor.0, main.factor.1 + 2.0 * share) } else { (0, 0.0) };
        }
        // Terms that vary little beside their sizes can cancel to one that varies much, as `t − 1e9` does.
        let least = if sum.spread().is_zero() { 0.0 } else { 1.0 };
        sum.of_degree(a.degree.max(b.degree).max(least)).settled(context)
    }

    fn difference(a: &Self, b: &Self, context: &mut Context) -> Self {
        Self::sum(a, &Self::negation(b, context), context)
    }

    fn product(a: &Self, b: &Self, context: &mut Context) -> Self {
        let [p, q, r, s] = [times(a.lo, b.lo), times(a.lo, b.hi), times(a.hi, b.lo), times(a.hi, b.hi)];
        let largest = |[p, q, r, s]: [R; 4]| p.larger(q).larger(r.larger(s));
        Self::multiplied(a, b, (-largest([-p, -q, -r, -s]), largest([p, q, r, s])), context)
    }

    fn square(a: &Self, context: &mut Context) -> Self {
        Self::multiplied(a, a, (powi(a.smallest(), 2), powi(a.largest(), 2)), context)
    }

    fn quotient(a: &Self, b: &Self, context: &mut Context) -> Self {
        let quotient = Self::product(a, &apply(Curve::Reciprocal, b, context), context);
        // In `e^u/(1 + e^u)` a steep factor cancels, which no range shows.
        let (centre, cancels) = (a.centre / b.centre, a.factor.0 != 0 && a.factor.0 == b.factor.0);
        let unseen = centre.abs() * R::from_double(a.factor.1 + b.factor.1);
        if cancels && context.terms.gaps > 0.0 && unseen.is_finite() && unseen < quotient.unseen {
            return Self { unseen, ..Self::new(centre, R::zero(), unseen) }.settled(context);
        }
        quotient
    }

    fn chain(a: &Self, b: &Self, context: &mut Context) -> Self {
        let is_zero = |x: &Self| x.centre.is_zero() && x.spread().is_zero();
        if is_zero(a) || is_zero(b) { Self::default() } else { Self::product(a, b, context) }
    }

    fn whole_power(a: &Self, n: u32, context: &mut Context) -> Self {
        let power = (0..n.ilog2()).rev().fold(*a, |power, bit| {
            let square = Self::square(&power, context);
            if n >> bit & 1 == 1 { Self::product(&square, a, context) } else { square }
        });
        let (lo, hi) = if n.is_multiple_of(2) { (a.smallest(), a.largest()) } else { (a.lo, a.hi) };
        let power = Self { lo: powi(lo, n), hi: powi(hi, n), ..power }.settled(context);
        // The partial powers on the way are no nodes of their own.
        if power.factor.0 == context.node { power.unresolved(context) } else { power }
    }

    fn power(a: &Self, b: &Self, context: &mut Context) -> Self {
        if b.slope.is_zero() && b.rest <= (R::epsilon() * b.centre.abs()).ldexp(3) {
            return apply(Curve::Power(b.centre), a, context);
        }
        let exponent = Self::product(&Self::call(Function::Ln, a, context), b, context);
        Self::call(Function::Exp, &exponent, context)
    }

    fn angle(y: &Self, x: &Self, context: &mut Context) -> Self {
        angle(y, x, context)
    }

    fn call(function: Function, a: &Self, context: &mut Context) -> Self {
        apply(Curve::Named(function), a, context)
    }

    fn switch(g: &Self, inclusive: bool, hold: &Self, _: &mut Context) -> Self {
        let truth = |g: R| if g > R::zero() || (inclusive && g.is_zero()) { R::one() } else { R::zero() };
        let (lo, hi) = if hold.centre >= R::zero() { (hold.centre, hold.centre) } else { (truth(g.lo), truth(g.hi)) };
        // Where a condition is undefined, so is all that it chooses between.
        Self { lo, hi, domain: g.domain, ..Self::new(if lo == hi { lo } else { truth(g.centre) }, R::zero(), hi - lo) }
    }

    fn select(choice: Choice, condition: &Self, yes: &Self, no: &Self, _: &mut Context) -> Self {
        if condition.lo == condition.hi {
            let taken = if condition.lo.is_zero() { no } else { yes };
            return Self { domain: taken.domain.max(condition.domain), ..*taken };
        }
        let (lo, hi) = match choice {
            Choice::If | Choice::Joined => (yes.lo.min(no.lo), yes.hi.max(no.hi)),
            Choice::Abs => (yes.smallest(), yes.largest()),
            Choice::Min => (yes.lo.min(no.lo), yes.hi.min(no.hi)),
            Choice::Max => (yes.lo.max(no.lo), yes.hi.max(no.hi)),
        };
        let either = Self::within(crate::system::Interval { lo, hi });
        Self { unseen: yes.unseen.max(no.unseen), error: yes.error.max(no.error), ..either }
    }
}
