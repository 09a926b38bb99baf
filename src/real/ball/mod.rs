//! Ball arithmetic: a midpoint and a radius, rounded outward.
//!
//! Every operation keeps one promise: for all points of its arguments, the true result lies in the ball that it
//! returns. Where it is undefined at some point, or a complex function is not analytic, that ball is unbounded, and
//! so is every ball computed from it. A result has the precision of its widest argument.
//!
//! Johansson, *Arb: efficient arbitrary-precision midpoint-radius interval arithmetic*.

mod complex;
mod elementary;
mod magnitude;
#[cfg(test)]
mod tests;

use std::cmp::Ordering;
use std::ops::{Add, Div, Mul, Neg, Sub};

use rug::float::{Constant, Round, exp_min};
use rug::ops::AssignRound;
use rug::{Assign, Float};

pub use complex::ComplexBall;
pub use magnitude::Magnitude;

/// The real numbers within a radius of a midpoint.
#[derive(Clone, Debug)]
pub struct Ball {
    /// In an unbounded ball, still the operation's value at the midpoints, which may be NaN or infinite.
    middle: Float,
    radius: Magnitude,
}

/// A bound on what rounding to nearest, or underflow, took from `x`.
#[inline]
fn rounding_error(x: &Float, direction: Ordering) -> Magnitude {
    let least = i64::from(exp_min());
    match x.get_exp() {
        None if !x.is_zero() => Magnitude::INFINITY,
        _ if direction.is_eq() => Magnitude::ZERO,
        None => Magnitude::power_of_two(least),
        Some(exponent) if i64::from(exponent) <= least => Magnitude::power_of_two(least),
        Some(exponent) => Magnitude::power_of_two(i64::from(exponent) - i64::from(x.prec())),
    }
}

impl Ball {
    /// An exact value, rounded to this many bits.
    #[inline]
    pub fn new<T>(bits: u32, value: T) -> Self
    where
        Float: AssignRound<T, Round = Round, Ordering = Ordering>,
    {
        let (middle, direction) = Float::with_val_round(bits, value, Round::Nearest);
        Self { radius: rounding_error(&middle, direction), middle }
    }

    pub fn pi(bits: u32) -> Self {
        Self::new(bits, Constant::Pi)
    }

    pub fn unbounded(bits: u32) -> Self {
        Self::new(bits, 0).widened(Magnitude::INFINITY)
    }

    #[inline]
    pub fn widened(self, by: Magnitude) -> Self {
        Self { radius: self.radius + by, ..self }
    }

    /// The same numbers, around a midpoint of this many bits.
    pub fn with_bits(&self, bits: u32) -> Self {
        Self::new(bits, &self.middle).widened(self.radius)
    }

    /// The midpoint alone.
    pub fn centre(&self) -> Self {
        Self::new(self.bits(), &self.middle)
    }

    #[inline]
    pub fn middle(&self) -> &Float {
        &self.middle
    }

    #[inline]
    pub fn radius(&self) -> Magnitude {
        self.radius
    }

    #[inline]
    pub fn bits(&self) -> u32 {
        self.middle.prec()
    }

    pub fn is_bounded(&self) -> bool {
        self.radius.is_finite()
    }

    pub fn is_exact(&self) -> bool {
        self.radius.is_zero()
    }

    /// Whether it holds zero and nothing else.
    pub fn is_zero(&self) -> bool {
        self.is_exact() && self.middle.is_zero()
    }

    /// An upper bound on the absolute values in the ball.
    pub fn most(&self) -> Magnitude {
        Magnitude::above(&self.middle) + self.radius
    }

    /// A lower bound on them.
    pub fn least(&self) -> Magnitude {
        Magnitude::below(&self.middle).minus_rounded_down(self.radius)
    }

    /// The sign that all its numbers have, if they have one.
    pub fn sign(&self) -> Option<Ordering> {
        self.middle.cmp0().filter(|_| self.is_exact() || Magnitude::below(&self.middle) > self.radius)
    }

    /// The lower and the upper end of a bounded ball, rounded outward.
    pub fn ends(&self) -> [Float; 2] {
        let (bits, radius) = (self.bits(), self.radius.to_float());
        let low = Float::with_val_round(bits, &self.middle - &radius, Round::Down).0;
        [low, Float::with_val_round(bits, &self.middle + &radius, Round::Up).0]
    }

    /// Whether all of `other` certainly lies inside this bounded ball, and off its ends.
    pub fn surrounds(&self, other: &Self) -> bool {
        self.is_bounded() && (other - &self.centre()).most() < self.radius
    }

    /// A ball that holds both.
    pub fn union(&self, other: &Self) -> Self {
        let ([low, high], [other_low, other_high]) = (self.ends(), other.ends());
        let sum = low.min(&other_low) + high.max(&other_high);
        let centre = Self::new(sum.prec(), sum >> 1u32).centre();
        let radius = (self - &centre).most().max((other - &centre).most());
        centre.widened(radius)
    }

    /// `self · 2^exponent`.
    pub fn ldexp(&self, exponent: i32) -> Self {
        Self::new(self.bits(), &self.middle << exponent).widened(self.radius * Magnitude::power_of_two(exponent.into()))
    }

    /// `Σ aᵢbᵢ`, without allocating for each term. It suits narrow balls: the radius may be `12 n` times too large.
    pub fn dot(a: &[Self], b: &[Self]) -> Self {
        Self::sum_of_products(a.first().map_or(2, Self::bits), a.iter().zip(b))
    }

    /// The same for any pairs, to this many bits.
    pub(crate) fn sum_of_products<'a>(bits: u32, pairs: impl Iterator<Item = (&'a Self, &'a Self)>) -> Self {
        let (mut sum, mut product) = (Float::new(bits), Float::new(bits));
        let size = |x: &Self| x.middle.get_exp().map_or(Magnitude::ZERO.ceiling_exponent(), i64::from);
        // Powers of two above every product, and above each of the three parts of every product's radius.
        let (mut largest, mut widest, mut count) = (i64::MIN, i64::MIN, 0);
        for (a, b) in pairs {
            if !(a.is_bounded() && b.is_bounded()) {
                return Self::unbounded(bits);
            }
            if a.is_zero() || b.is_zero() {
                continue;
            }
            let (of_a, of_b) = (a.radius.ceiling_exponent(), b.radius.ceiling_exponent());
            largest = largest.max(size(a) + size(b));
            widest = widest.max(size(a) + of_b).max(size(b) + of_a).max(of_a + of_b);
            product.assign(&a.middle * &b.middle);
            sum += &product;
            count += 1;
        }
        // Each of the 2n operations rounds a number under 2n times the largest product, or underflows.
        let (count, largest) = (Magnitude::from(count), Magnitude::from_exponent_sum(largest));
        let underflow = if largest.is_zero() { largest } else { Magnitude::power_of_two(exp_min().into()) };
        let rounding = count * largest * Magnitude::power_of_two(1 - i64::from(bits)) + underflow;
        let error = count * (Magnitude::from(2) * rounding + Magnitude::from(3) * Magnitude::from_exponent_sum(widest));
        // That count of the partial sums holds while the roundings together stay under the sum itself.
        let is_short = count < Magnitude::power_of_two(i64::from(bits) - 2) || largest.is_zero();
        let radius = rounding_error(&sum, Ordering::Equal) + if is_short { error } else { Magnitude::INFINITY };
        Self { middle: sum, radius }
    }
}

impl Neg for &Ball {
    type Output = Ball;

    fn neg(self) -> Ball {
        Ball { middle: -self.middle.clone(), radius: self.radius }
    }
}

impl Add for &Ball {
    type Output = Ball;

    fn add(self, other: Self) -> Ball {
        Ball::new(self.bits().max(other.bits()), &self.middle + &other.middle).widened(self.radius + other.radius)
    }
}

impl Sub for &Ball {
    type Output = Ball;

    fn sub(self, other: Self) -> Ball {
        Ball::new(self.bits().max(other.bits()), &self.middle - &other.middle).widened(self.radius + other.radius)
    }
}

impl Mul for &Ball {
    type Output = Ball;

    fn mul(self, other: Self) -> Ball {
        let spread = Magnitude::above(&self.middle) * other.radius + self.radius * other.most();
        Ball::new(self.bits().max(other.bits()), &self.middle * &other.middle).widened(spread)
    }
}

impl Div for &Ball {
    type Output = Ball;

    fn div(self, other: Self) -> Ball {
        let quotient = Ball::new(self.bits().max(other.bits()), &self.middle / &other.middle);
        let spread = (self.radius + quotient.most() * other.radius) / other.least();
        quotient.widened(spread)
    }
}
