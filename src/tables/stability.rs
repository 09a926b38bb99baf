//! The stability function `R(z)`: one step on `y' = λy` multiplies `y` by `R(hλ)`.

use std::fmt;

use num_complex::Complex;
use rug::Float;

use super::conditions::Expansion;
use super::number::log10_abs;
use super::solver::{SHORT_DIGITS, precision};
use super::table::{Kind, Table, Weights};

/// How far `|R|` may exceed 1 and still count as stable: well above the rounding of its evaluation in doubles.
const TOLERANCE: f64 = 1e-11;
/// A ray is sampled for `log₁₀|z|` within this of 0.
const DECADES: f64 = 8.0;
/// A formula is cheap enough to try a ray at every half degree.
const SEARCH: AngleSearch = AngleSearch { rays: 180, samples: 640, halvings: 30 };

/// A stability function, as a ratio of polynomials with real coefficients.
#[derive(Clone, Debug)]
pub struct StabilityFunction {
    numerator: Vec<Float>,
    denominator: Vec<Float>,
    /// Both in doubles, padded to the same length.
    rounded: Vec<(f64, f64)>,
}

/// What a report says of a stability function.
#[derive(Clone, Copy, Debug)]
pub(super) struct Summary {
    pub angle: Option<f64>,
    pub at_infinity: f64,
    /// The length of the stable part of the negative real axis.
    pub real_interval: f64,
}

impl Summary {
    pub fn is_as_stable_as(&self, other: &Self) -> bool {
        let at_least = |a: f64, b: f64| a >= b * (1.0 - 1e-8);
        at_least(self.angle.unwrap_or(-1.0) + 1.0, other.angle.unwrap_or(-1.0) + 1.0)
            && at_least(self.real_interval, other.real_interval)
            && at_least(other.at_infinity.abs() + TOLERANCE, self.at_infinity.abs())
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.angle {
            Some(90.0) => write!(out, "stability angle: 90 degrees (A-stable)")?,
            Some(angle) => write!(out, "stability angle: {:.2} degrees (not A-stable)", angle.min(89.99))?,
            None => write!(out, "stability angle: none (real stability interval {:.4})", self.real_interval)?,
        }
        let limit = format!("{:.6}", if self.at_infinity.is_finite() { self.at_infinity } else { f64::INFINITY });
        let limit = limit.trim_end_matches('0').trim_end_matches('.');
        write!(out, "; R(inf) = {}", if limit == "-0" { "0" } else { limit })
    }
}

impl Table {
    /// The scheme's stability function; for a pair, that of its implicit half.
    ///
    /// A coefficient that the rounding of the entries could explain is taken as zero, so that a method keeps its
    /// limit at infinity when it is written in decimals.
    pub fn stability(&self) -> StabilityFunction {
        self.stability_of(Weights::Step, 0)
    }

    pub(super) fn stability_of(&self, weights: Weights, half: usize) -> StabilityFunction {
        let (values, mut expansion) = (self.values(), Expansion::new(self, 0, 0));
        // So many that, whatever cancels, the last quarter is all that the rounding of the evaluation touches.
        let bits = (2 * precision(&values)).max(1024);
        let digits =
            Some(self.accuracy.trusted).filter(|&digits| digits > SHORT_DIGITS).unwrap_or(self.accuracy.places);
        let [numerator, denominator] = expansion.stability_polynomials(weights, half).map(|polynomial| {
            let equations = expansion.conditions.graph.equations(polynomial);
            let point = equations.at(&values, bits);
            let tidied = |(coefficient, slopes): (Float, Vec<f64>)| {
                let reach: f64 = slopes.iter().zip(&values).map(|(slope, x)| (slope * x.to_f64()).abs()).sum();
                let doubt = (reach.log10() + 1.5 - f64::from(digits)).max(-0.22 * f64::from(bits));
                if log10_abs(&coefficient) <= doubt { Float::new(bits) } else { coefficient }
            };
            equations.values(&point).into_iter().zip(equations.jacobian(&point)).map(tidied).collect()
        });
        StabilityFunction::new(numerator, denominator)
    }

    /// Of the step and of the embedded solution in each half, with what a message calls them.
    pub(super) fn stability_summaries(&self) -> Vec<(&'static str, Summary)> {
        let mut summaries = Vec::new();
        for weights in [Weights::Step, Weights::Embedded].into_iter().filter(|&weights| self.claim(weights).is_some()) {
            for (index, half) in self.kind.halves().iter().enumerate() {
                let subject = if self.kind == Kind::Imex { half.key(weights) } else { self.subject(weights) };
                summaries.push((subject, self.stability_of(weights, index).summary()));
            }
        }
        summaries
    }
}

impl StabilityFunction {
    /// From coefficients by rising powers of `z`.
    pub(crate) fn new(numerator: Vec<Float>, denominator: Vec<Float>) -> Self {
        let at = |polynomial: &[Float], power: usize| polynomial.get(power).map_or(0.0, Float::to_f64);
        let powers = 0..numerator.len().max(denominator.len());
        let mut rounded: Vec<_> = powers.map(|power| (at(&numerator, power), at(&denominator, power))).collect();
        while rounded.pop_if(|last| *last == (0.0, 0.0)).is_some() {}
        Self { numerator, denominator, rounded }
    }

    /// The numerator's coefficients, by rising powers of `z`.
    pub fn numerator(&self) -> &[Float] {
        &self.numerator
    }

    /// The denominator's coefficients, by rising powers of `z`.
    pub fn denominator(&self) -> &[Float] {
        &self.denominator
    }

    /// `R(z)`, in doubles.
    pub fn at(&self, z: Complex<f64>) -> Complex<f64> {
        let zero = (Complex::from(0.0), Complex::from(0.0));
        let horner = |x: Complex<f64>| move |(p, q), term: &(f64, f64)| (p * x + term.0, q * x + term.1);
        // Powers of 1/z cannot overflow.
        let (p, q): (Complex<f64>, Complex<f64>) = if z.norm_sqr() <= 1.0 {
            self.rounded.iter().rev().fold(zero, horner(z))
        } else {
            self.rounded.iter().fold(zero, horner(z.finv()))
        };
        p.fdiv(q)
    }

    /// The limit of `R(z)` at infinity, which may be infinite.
    pub fn at_infinity(&self) -> f64 {
        self.rounded.last().map_or(f64::NAN, |(p, q)| p / q)
    }

    /// The largest α, in degrees, with `|R(z)| ≤ 1` wherever `|arg(−z)| ≤ α`; exactly 90 for an A-stable scheme.
    /// `None` if not even the negative real axis is stable.
    ///
    /// This is a search in doubles along rays from the origin, not a proof.
    pub fn angle(&self) -> Option<f64> {
        SEARCH.run(&|z| self.at(z).norm(), self.at_infinity().abs())
    }

    pub(super) fn summary(&self) -> Summary {
        let is_stable = |x: f64| self.at(Complex::from(-x)).norm() <= 1.0 + TOLERANCE;
        let mut points = std::iter::successors(Some(1e-3_f64), |x| Some(x * 1.002).filter(|x| x.log10() < DECADES));
        let halved = |(stable, unstable): (f64, f64), _| match stable.midpoint(unstable) {
            middle if is_stable(middle) => (middle, unstable),
            middle => (stable, middle),
        };
        let unstable = points.find(|&x| !is_stable(x));
        let real_interval = unstable.map_or(f64::INFINITY, |x| (0..SEARCH.halvings).fold((x / 1.002, x), halved).0);
        Summary { angle: self.angle(), at_infinity: self.at_infinity(), real_interval }
    }
}

/// How finely a stability angle is searched for.
pub(crate) struct AngleSearch {
    /// Intervals between the rays that are tried before the first unstable one is located by bisection.
    pub rays: u32,
    /// Intervals between the points on a ray.
    pub samples: u32,
    /// Halvings of an interval in a search.
    pub halvings: u32,
}

impl AngleSearch {
    /// As [`StabilityFunction::angle`], for any factor of growth and its limit at infinity.
    pub fn run(&self, growth: &dyn Fn(Complex<f64>) -> f64, limit: f64) -> Option<f64> {
        if limit.is_nan() || limit > 1.0 + TOLERANCE {
            return None;
        }
        let ray = |index: u32| 90.0 * f64::from(index) / f64::from(self.rays);
        let Some(first_unstable) = (0..=self.rays).find(|&index| !self.is_stable_along(growth, ray(index))) else {
            return Some(90.0);
        };
        let (mut stable, mut unstable) = (ray(first_unstable.checked_sub(1)?), ray(first_unstable));
        for _ in 0..self.halvings {
            let middle = stable.midpoint(unstable);
            *(if self.is_stable_along(growth, middle) { &mut stable } else { &mut unstable }) = middle;
        }
        Some(stable)
    }

    fn is_stable_along(&self, growth: &dyn Fn(Complex<f64>) -> f64, degrees: f64) -> bool {
        let direction = -Complex::cis(degrees.to_radians());
        let size = |decade: f64| growth(direction * 10_f64.powf(decade));
        let spacing = 2.0 * DECADES / f64::from(self.samples);
        let decades = (0..=self.samples).map(|index| f64::from(index) * spacing - DECADES);
        let samples: Vec<(f64, f64)> = decades.map(|decade| (decade, size(decade))).collect();
        let peaks = samples.windows(3).filter(|near| near[1].1 > near[0].1 && near[1].1 >= near[2].1);
        let climb = |near: &[(f64, f64)]| {
            let higher = |a: (f64, f64), decade: f64| Some((decade, size(decade))).filter(|b| b.1 > a.1).unwrap_or(a);
            let offsets = (1..=self.halvings).map(|halvings| spacing / f64::from(halvings).exp2());
            offsets.fold(near[1], |top, offset| higher(higher(top, top.0 - offset), top.0 + offset)).1
        };
        let mut sizes = samples.iter().map(|sample| sample.1).chain(peaks.map(climb));
        sizes.all(|size| size <= 1.0 + TOLERANCE)
    }
}
