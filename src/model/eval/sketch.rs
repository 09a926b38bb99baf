//! A quick first look at a stretch, which can only show that nothing is amiss.
//!
//! A [`Sketch`] is the line and the ball of an [`Enclosure`], and nothing else. Where the enclosure would have to weigh
//! a node that is not resolved, or ask about a domain, the sketch gives up. Most stretches have no such node.

use super::analytic::{Curve, PROOF_BITS};
use super::enclosure::HIGHEST_DEGREE;
use super::interpret::Scalar;
use crate::model::ir::{Choice, Function};
use crate::real::Real;
use crate::real::lanes::Lanes;
use crate::system::Enclosure;

/// Inputs and functions are widened by this part. That covers the rounding of thousands of sums and products.
const ROUNDING: f64 = 4096.0 * f64::EPSILON;
/// Each product is widened by this, for what may underflow.
const TINY: f64 = 1e-290;

/// The fields are an [`Enclosure`]'s, but `rest` holds the errors too. It is not finite once a node has given up.
#[derive(Clone, Copy)]
pub(super) struct Sketch {
    centre: f64,
    slope: f64,
    rest: f64,
    degree: f64,
}

impl Sketch {
    const GIVEN_UP: Self = Self { centre: 0.0, slope: 0.0, rest: f64::NAN, degree: 0.0 };

    #[inline]
    pub fn constant(value: f64) -> Self {
        Self::rounded(value, 0.0, 0.0, 0.0)
    }

    #[inline]
    pub fn of<R: Real>(input: &Enclosure<R>) -> Self {
        let rest = input.rest.to_double() + input.error.to_double().ldexp(PROOF_BITS);
        Self::rounded(input.centre.to_double(), input.slope.to_double(), rest, input.degree.into())
    }

    #[inline]
    fn rounded(centre: f64, slope: f64, rest: f64, degree: f64) -> Self {
        Self { centre, slope, rest: rest + ROUNDING * (centre.abs() + slope.abs()) + TINY, degree }
    }

    /// Whether every node under it is resolved, and inside its domain.
    #[inline]
    pub fn is_clean(&self) -> bool {
        (self.centre.abs() + self.spread()).is_finite()
    }

    #[inline]
    fn spread(&self) -> f64 {
        self.slope.abs() + self.rest
    }

    /// As [`Enclosure::of_degree`]. Sums and products put off its division until a degree would be too high.
    #[inline]
    fn with_true_degree(self) -> Self {
        let degree = self.degree.min(self.spread() / self.centre.abs());
        if degree <= f64::from(HIGHEST_DEGREE) { Self { degree, ..self } } else { Self::GIVEN_UP }
    }

    fn through(&self, curve: Curve<f64>, gaps: f64) -> Self {
        let ((from, to), spread, value) = (curve.domain(), self.spread(), curve.at(self.centre));
        let (slope, bend) = curve.local(self.centre, value);
        let bend = bend.over(self.centre, slope, (spread, self.rest), gaps);
        if !(bend.is_resolved && from < self.centre - spread && self.centre + spread < to) {
            return Self::GIVEN_UP;
        }
        let rest = slope.abs() * self.rest + 0.5 * bend.of_slope(spread) * spread;
        Self::rounded(value, slope * self.slope, rest, self.degree.max(1.0)).with_true_degree()
    }
}

impl Scalar for Sketch {
    /// The stretch's length, in gaps between the stages.
    type Context = f64;

    #[inline]
    fn negation(a: &Self, _: &mut f64) -> Self {
        Self { centre: -a.centre, slope: -a.slope, ..*a }
    }

    #[inline]
    fn sum(a: &Self, b: &Self, _: &mut f64) -> Self {
        let degree = a.degree.larger(b.degree).larger(1.0);
        Self { centre: a.centre + b.centre, slope: a.slope + b.slope, rest: a.rest + b.rest, degree }
    }

    #[inline]
    fn difference(a: &Self, b: &Self, gaps: &mut f64) -> Self {
        Self::sum(a, &Self::negation(b, gaps), gaps)
    }

    #[inline(always)]
    fn product(a: &Self, b: &Self, _: &mut f64) -> Self {
        let product = Self {
            centre: a.centre * b.centre,
            slope: a.centre * b.slope + a.slope * b.centre,
            rest: (a.centre.abs() * b.rest + b.centre.abs() * a.rest) + (a.spread() * b.spread() + TINY),
            degree: a.degree + b.degree,
        };
        if product.degree <= f64::from(HIGHEST_DEGREE) { product } else { product.with_true_degree() }
    }

    fn quotient(a: &Self, b: &Self, gaps: &mut f64) -> Self {
        Self::product(a, &b.through(Curve::Reciprocal, *gaps), gaps)
    }

    fn chain(a: &Self, b: &Self, gaps: &mut f64) -> Self {
        Self::product(a, b, gaps)
    }

    fn whole_power(a: &Self, n: u32, gaps: &mut f64) -> Self {
        (0..n.ilog2()).rev().fold(*a, |power, bit| {
            let square = Self::product(&power, &power, gaps);
            if n >> bit & 1 == 1 { Self::product(&square, a, gaps) } else { square }
        })
    }

    fn power(a: &Self, b: &Self, gaps: &mut f64) -> Self {
        if b.spread() <= 2.0 * ROUNDING * b.centre.abs() {
            return a.through(Curve::Power(b.centre), *gaps);
        }
        Self::call(Function::Exp, &Self::product(&Self::call(Function::Ln, a, gaps), b, gaps), gaps)
    }

    fn angle(_: &Self, _: &Self, _: &mut f64) -> Self {
        Self::GIVEN_UP
    }

    fn call(function: Function, a: &Self, gaps: &mut f64) -> Self {
        a.through(Curve::Named(function), *gaps)
    }

    fn switch(g: &Self, _: bool, hold: &Self, _: &mut f64) -> Self {
        match () {
            _ if hold.centre >= 0.0 && g.is_clean() => *hold,
            _ if g.spread() < g.centre.abs() => Self::constant(f64::from(g.centre > 0.0)),
            _ => Self::GIVEN_UP,
        }
    }

    fn select(_: Choice, condition: &Self, yes: &Self, no: &Self, _: &mut f64) -> Self {
        match () {
            _ if !condition.is_clean() => Self::GIVEN_UP,
            _ if condition.centre == 0.0 => *no,
            _ => *yes,
        }
    }
}
