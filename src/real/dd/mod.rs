//! Double-double numbers.
//!
//! The sum and product are those of Joldes, Muller and Popescu, *Tight and rigorous error bounds for basic building
//! blocks of double-word arithmetic*. They are written out here because twofloat's cannot be inlined and turn
//! infinities into NaN; its division and elementary functions are accurate to only 11 to 20 digits.

mod dot;
mod elementary;
pub(super) mod exact;

use std::cmp::Ordering;
use std::fmt;

use rug::Float;
use twofloat::TwoFloat;

use super::field::{Function, Primitives, impl_field, power_by_squaring};
use super::mp::Parts;
use super::{ComplexField, Mp, Real, RealField};
pub(crate) use dot::Bands;
use exact::{fast_two_sum, multiply_subtract, two_product, two_sum};

/// The type in which the functions without a native version are evaluated.
type Wide = Mp<3>;

/// Powers up to this are multiplied out; higher ones would gather too much rounding error.
const MAX_MULTIPLIED_POWER: u32 = 8;

/// The unevaluated sum of two doubles: 31 digits, with a double's range.
///
/// Infinities, NaN and comparisons behave as in `f64`, though a sum of zeros is always +0.
/// Under 1e-292 the second double underflows and digits are lost.
#[derive(Clone, Copy)]
// Compiled models read and write the two doubles in this order.
#[repr(C)]
pub struct Dd {
    hi: f64,
    lo: f64,
}

impl Dd {
    /// `hi + lo`, where `hi` is that sum rounded to a double, and `lo` is zero if `hi` is not finite.
    #[inline(always)]
    const fn pair(hi: f64, lo: f64) -> Self {
        Self { hi, lo }
    }

    /// The nearest double.
    #[inline(always)]
    pub const fn hi(self) -> f64 {
        self.hi
    }

    /// What the nearest double leaves.
    #[inline(always)]
    pub const fn lo(self) -> f64 {
        self.lo
    }

    /// `hi + lo` for `|hi| ≥ |lo|`. `rough` is the same operation's result in doubles, and decides the special values.
    #[inline(always)]
    fn normalized(hi: f64, lo: f64, rough: f64) -> Self {
        let (hi, lo) = fast_two_sum(hi, lo);
        if hi.is_finite() {
            return Self::pair(hi, lo);
        }
        std::hint::cold_path();
        Self::pair(rough * f64::INFINITY, 0.0)
    }

    /// A quicker sum, for finite terms that do not cancel, of which `other` is the smaller.
    #[inline(always)]
    fn plus_smaller(self, other: Self) -> Self {
        let (sum, error) = fast_two_sum(self.hi(), other.hi());
        let (hi, lo) = fast_two_sum(sum, error + (self.lo() + other.lo()));
        Self::pair(hi, lo)
    }

    #[inline(never)]
    fn widely(self, other: Self, function: fn(&Wide, &Wide) -> Wide) -> Self {
        function(&self.cast(), &other.cast()).cast()
    }

    #[inline]
    fn square_root(self) -> Self {
        let root = self.hi().sqrt();
        if !root.is_normal() {
            return Self::from_double(root);
        }
        Self::normalized(root, (self.lo() - multiply_subtract(root, root, self.hi())) / (2.0 * root), root)
    }

    fn evaluate(self, function: Function) -> Self {
        let x = self;
        let native = match function {
            Function::Floor => Some(x.rounded_down()),
            Function::Ceil => Some(-(-x).rounded_down()),
            Function::Trunc => Some(x.abs().rounded_down().copysign(x)),
            Function::Round => Some(x.abs().rounded_half_up().copysign(x)),
            Function::Exp => elementary::exp(x),
            Function::ExpM1 => elementary::exp_m1(x),
            Function::Ln => elementary::ln(x),
            Function::Ln1p => elementary::ln_1p(x),
            Function::Sinh => elementary::sinh(x),
            Function::Cosh => elementary::cosh(x),
            Function::Tanh => elementary::tanh(x),
            Function::Sin => Some(x.sine_and_cosine().0),
            Function::Cos => Some(x.sine_and_cosine().1),
            Function::Tan => elementary::sin_cos(x).map(|(sin, cos)| sin / cos),
            _ => None,
        };
        native.unwrap_or_else(|| x.cast::<Wide>().apply(function).cast())
    }

    fn rounded_down(self) -> Self {
        let hi = self.hi().floor();
        if hi == self.hi() && self.lo() != 0.0 { Self::normalized(hi, self.lo().floor(), hi) } else { hi.cast() }
    }

    /// The nearest integer to a positive number; a tie goes up.
    fn rounded_half_up(self) -> Self {
        let floor = self.rounded_down();
        if self - floor >= Self::from_double(0.5) { floor + Self::from_int(1) } else { floor }
    }
}

impl Primitives for Dd {
    #[inline]
    fn plus(&self, other: &Self) -> Self {
        let (sum, error) = two_sum(self.hi(), other.hi());
        let (low_sum, low_error) = two_sum(self.lo(), other.lo());
        let (hi, lo) = fast_two_sum(sum, error + low_sum);
        Self::normalized(hi, low_error + lo, sum)
    }

    #[inline]
    fn minus(&self, other: &Self) -> Self {
        self.plus(&other.negated())
    }

    #[inline]
    fn times(&self, other: &Self) -> Self {
        let (product, error) = two_product(self.hi(), other.hi());
        let errors = error + (self.hi() * other.lo() + self.lo() * other.hi());
        // `x − 0` keeps the sign of a zero product, and `0 − errors` is never −0.
        Self::normalized(product, -(0.0 - errors), product)
    }

    #[inline]
    fn over(&self, other: &Self) -> Self {
        let quotient = self.hi() / other.hi();
        if !quotient.is_normal() {
            return Self::from_double(quotient);
        }
        let remainder = (self.lo() - quotient * other.lo()) - multiply_subtract(quotient, other.hi(), self.hi());
        Self::normalized(quotient, remainder / other.hi(), quotient)
    }

    fn modulo(&self, other: &Self) -> Self {
        self.widely(*other, Wide::modulo)
    }

    #[inline]
    fn negated(self) -> Self {
        Self::pair(-self.hi(), -self.lo())
    }

    #[inline]
    fn magnitude(self) -> Self {
        let sign = self.hi().to_bits() & 1 << 63;
        Self::pair(self.hi().abs(), f64::from_bits(self.lo().to_bits() ^ sign))
    }

    #[inline]
    fn compare(&self, other: &Self) -> Option<Ordering> {
        if self.hi() == other.hi() { self.lo().partial_cmp(&other.lo()) } else { self.hi().partial_cmp(&other.hi()) }
    }

    #[inline]
    fn sign_bit(&self) -> bool {
        self.hi().is_sign_negative()
    }

    #[inline]
    fn vanishes(&self) -> bool {
        self.hi() == 0.0
    }

    #[inline]
    fn finite(&self) -> bool {
        self.hi().is_finite()
    }

    #[inline]
    fn apply(&self, function: Function) -> Self {
        if function == Function::Sqrt { self.square_root() } else { self.evaluate(function) }
    }

    fn sine_and_cosine(&self) -> (Self, Self) {
        elementary::sin_cos(*self).unwrap_or_else(|| {
            let (sin, cos) = self.cast::<Wide>().sin_cos();
            (sin.cast(), cos.cast())
        })
    }

    #[inline]
    fn integer_power(&self, n: i32) -> Self {
        if n.unsigned_abs() <= MAX_MULTIPLIED_POWER {
            power_by_squaring(*self, n)
        } else {
            self.power(&Self::from_int(n.into()))
        }
    }

    fn power(&self, exponent: &Self) -> Self {
        // MPFR gives whole powers quickly, and exactly where they fit.
        let native = if exponent.floor() == *exponent { None } else { elementary::power(*self, *exponent) };
        native.unwrap_or_else(|| self.widely(*exponent, Wide::power))
    }

    fn angle(&self, x: &Self) -> Self {
        self.widely(*x, Wide::angle)
    }

    fn hypotenuse(&self, other: &Self) -> Self {
        let larger = self.hi().abs().max(other.hi().abs());
        if (1e-140..1e140).contains(&larger) {
            (*self * *self + *other * *other).square_root()
        } else {
            self.widely(*other, Wide::hypotenuse)
        }
    }

    fn half_turn() -> Self {
        Self::pair(twofloat::consts::PI.hi(), twofloat::consts::PI.lo())
    }

    fn largest() -> Option<Self> {
        Some(Self::from_double(f64::MAX))
    }
}

impl Real for Dd {
    const BITS: u32 = 2 * f64::MANTISSA_DIGITS;

    #[inline]
    fn from_int(n: i64) -> Self {
        let (hi, lo) = fast_two_sum((n & !0xffff_ffff) as f64, (n & 0xffff_ffff) as f64);
        Self::pair(hi, lo)
    }

    #[inline]
    fn from_double(x: f64) -> Self {
        Self::pair(x, 0.0)
    }

    #[inline]
    fn to_double(self) -> f64 {
        self.hi()
    }

    fn from_float(x: &Float) -> Self {
        let hi = x.to_f64();
        if hi.is_normal() { Self::normalized(hi, Float::with_val(53, x - hi).to_f64(), hi) } else { hi.cast() }
    }

    fn to_float(self) -> Float {
        if self.lo() == 0.0 {
            return Float::with_val(Self::BITS, self.hi());
        }
        // Any number of zeros may lie between the two doubles.
        let gap = (self.hi().log2_abs() - self.lo().log2_abs()) as u32;
        Float::with_val(Self::BITS.max(gap + 55), self.hi()) + self.lo()
    }

    #[inline]
    fn ldexp(self, exponent: i32) -> Self {
        let hi = self.hi().ldexp(exponent);
        // A second double that underflows is rounded, perhaps to half a unit of the first.
        if hi.is_normal() { Self::normalized(hi, self.lo().ldexp(exponent), hi) } else { hi.cast() }
    }

    #[inline]
    fn log2_abs(self) -> f64 {
        self.hi().log2_abs()
    }

    #[inline]
    fn is_nan(self) -> bool {
        self.hi().is_nan()
    }

    #[inline]
    fn cast<S: Real>(self) -> S {
        S::from_dd(self)
    }

    #[inline]
    fn dot(a: &[Self], b: &[Self]) -> Self {
        dot::dot(a, b)
    }

    #[inline]
    fn from_dd(x: Dd) -> Self {
        x
    }

    #[inline]
    fn from_parts(x: Parts<'_>) -> Self {
        let (hi, lo) = x.nearest_pair();
        if lo == 0.0 { Self::from_double(hi) } else { Self::normalized(hi, lo, hi) }
    }
}

impl_field!([] Dd);

impl From<TwoFloat> for Dd {
    fn from(x: TwoFloat) -> Self {
        let hi = Self::from_double(x.hi());
        if hi.is_finite() { hi + Self::from_double(x.lo()) } else { hi }
    }
}

impl From<Dd> for TwoFloat {
    fn from(x: Dd) -> Self {
        if x.lo == 0.0 { Self::from_f64(x.hi) } else { Self::new_add(x.hi, x.lo) }
    }
}

impl fmt::Debug for Dd {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}
