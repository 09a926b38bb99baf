//! Upper bounds: a double's significand with a wide exponent.

use std::cmp::Ordering;
use std::iter::Sum;
use std::ops::{Add, Div, Mul};

use rug::Float;
use rug::float::{Round, Special, exp_max, exp_min};

/// Beyond this exponent a result is infinite, and under its negative it is rounded up. MPFR's range is far narrower.
const MAX_EXPONENT: i64 = 1 << 40;
const FRACTION_BITS: u64 = (1 << 52) - 1;

/// A number from zero to infinity, whose operators round up. Infinity stands for "unknown", so `0 · ∞ = ∞`.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Magnitude {
    /// It comes first, so that the derived order is that of the values.
    exponent: i64,
    /// In `[1, 2)`.
    fraction: f64,
}

/// `2^exponent` for an exponent of at most zero, but no less than `2^−1000`.
#[inline]
fn shrinking(exponent: i64) -> f64 {
    f64::from_bits(((1023 + exponent.max(-1000)) as u64) << 52)
}

impl Magnitude {
    pub const ZERO: Self = Self { exponent: -4 * MAX_EXPONENT, fraction: 1.0 };
    pub const ONE: Self = Self { exponent: 0, fraction: 1.0 };
    pub const INFINITY: Self = Self { exponent: 4 * MAX_EXPONENT, fraction: 1.0 };

    /// `x · 2^exponent` for a positive, normal double.
    #[inline]
    fn scaled(x: f64, exponent: i64) -> Self {
        let exponent = exponent + (x.to_bits() >> 52) as i64 - 1023;
        let fraction = f64::from_bits(x.to_bits() & FRACTION_BITS | 1f64.to_bits());
        if exponent > MAX_EXPONENT { Self::INFINITY } else { Self { exponent: exponent.max(-MAX_EXPONENT), fraction } }
    }

    #[inline]
    pub fn power_of_two(exponent: i64) -> Self {
        Self::scaled(1.0, exponent)
    }

    /// At least `|x|`; infinite for NaN.
    #[inline]
    pub fn above(x: &Float) -> Self {
        if x.is_finite() { Self::rounded(x, Round::AwayZero) } else { Self::INFINITY }
    }

    /// At most `|x|`; zero unless `x` is finite.
    #[inline]
    pub fn below(x: &Float) -> Self {
        if x.is_finite() { Self::rounded(x, Round::Zero) } else { Self::ZERO }
    }

    #[inline]
    fn rounded(x: &Float, round: Round) -> Self {
        if x.is_zero() {
            return Self::ZERO;
        }
        let (fraction, exponent) = x.to_f64_exp_round(round);
        Self::scaled(fraction.abs(), exponent.into())
    }

    /// The same value, rounded up where it leaves MPFR's range.
    pub fn to_float(self) -> Float {
        match self.exponent {
            _ if self.is_zero() => Float::new(53),
            exponent if exponent >= i64::from(exp_max()) => Float::with_val(53, Special::Infinity),
            exponent => Float::with_val(53, self.fraction) << exponent.max(exp_min().into()) as i32,
        }
    }

    #[inline]
    pub fn is_zero(self) -> bool {
        self.exponent == Self::ZERO.exponent
    }

    #[inline]
    pub fn is_finite(self) -> bool {
        self.exponent != Self::INFINITY.exponent
    }

    /// A power of two above the value. Sums of two such exponents do not overflow, and keep zero and infinity apart.
    #[inline]
    pub(super) fn ceiling_exponent(self) -> i64 {
        self.exponent + 1
    }

    /// The bound for a sum of two results of [`Self::ceiling_exponent`], neither from infinity.
    pub(super) fn from_exponent_sum(sum: i64) -> Self {
        if sum < -2 * MAX_EXPONENT { Self::ZERO } else { Self::power_of_two(sum) }
    }

    /// About `log₂` of the value, for heuristics.
    pub fn log2(self) -> f64 {
        match self {
            Self::ZERO => f64::NEG_INFINITY,
            Self::INFINITY => f64::INFINITY,
            _ => self.exponent as f64 + self.fraction.log2(),
        }
    }

    #[inline]
    pub fn max(self, other: Self) -> Self {
        if self < other { other } else { self }
    }

    #[inline]
    pub fn min(self, other: Self) -> Self {
        if other < self { other } else { self }
    }

    /// At most `self − other`, or zero.
    pub fn minus_rounded_down(self, other: Self) -> Self {
        match self.partial_cmp(&other) {
            _ if other.is_zero() => self,
            Some(Ordering::Greater) if self.is_finite() => {
                let difference = self.fraction - other.fraction * shrinking(other.exponent - self.exponent);
                // Rounding up at the end of the range would be the wrong way.
                let is_in_range = self.exponent > 64 - MAX_EXPONENT;
                if is_in_range { Self::scaled(difference.next_down(), self.exponent) } else { Self::ZERO }
            }
            _ => Self::ZERO,
        }
    }

    pub fn sqrt(self) -> Self {
        if self.is_zero() || !self.is_finite() {
            return self;
        }
        let even = if self.exponent & 1 == 1 { 2.0 * self.fraction } else { self.fraction };
        Self::scaled(even.sqrt().next_up(), self.exponent >> 1)
    }

    /// At least `e^self − 1`.
    pub fn exp_m1(self) -> Self {
        if self.exponent < -10 {
            return self + self * self;
        }
        let mut x = self.to_float();
        x.exp_m1_round(Round::Up);
        Self::above(&x)
    }
}

impl From<u32> for Magnitude {
    fn from(n: u32) -> Self {
        if n == 0 { Self::ZERO } else { Self::scaled(n.into(), 0) }
    }
}

impl Add for Magnitude {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        let (large, small) = if self.exponent < other.exponent { (other, self) } else { (self, other) };
        if small.is_zero() {
            return large;
        }
        let sum = large.fraction + small.fraction * shrinking(small.exponent - large.exponent);
        Self::scaled(sum.next_up(), large.exponent)
    }
}

impl Mul for Magnitude {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        if !(self.is_finite() && other.is_finite()) {
            Self::INFINITY
        } else if self.is_zero() || other.is_zero() {
            Self::ZERO
        } else {
            Self::scaled((self.fraction * other.fraction).next_up(), self.exponent + other.exponent)
        }
    }
}

/// For an upper bound on a quotient, the divisor must be a lower bound.
impl Div for Magnitude {
    type Output = Self;

    #[inline]
    fn div(self, other: Self) -> Self {
        if other.is_zero() || !(self.is_finite() && other.is_finite()) {
            Self::INFINITY
        } else if self.is_zero() {
            Self::ZERO
        } else {
            Self::scaled((self.fraction / other.fraction).next_up(), self.exponent - other.exponent)
        }
    }
}

impl Sum for Magnitude {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}
