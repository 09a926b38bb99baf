//! Binary floating point of any fixed width.

mod aligned;
mod doubles;
mod elementary;
mod fixed;
mod mpfr;
mod parts;

use std::cmp::Ordering;
use std::fmt;

use super::field::{Function, Primitives, impl_field, power_by_squaring};
use super::{Dd, Real};
pub(crate) use aligned::Aligned;
pub(super) use doubles::sum_of_doubles;
use fixed::{MAX_NATIVE_LIMBS, MAX_NATIVE_QUOTIENT_LIMBS};
use mpfr::Binary;
pub(super) use mpfr::to_float;
use parts::Head;
pub(super) use parts::Parts;

/// Past `2^MAX_ANGLE_EXPONENT`, sine, cosine and tangent are NaN: reducing the angle would need π to as many bits,
/// which can take minutes, and neighbouring numbers are many turns apart.
const MAX_ANGLE_EXPONENT: i32 = 1 << 16;
/// Powers up to this are multiplied out, which is several times faster than MPFR's correct rounding.
const MAX_MULTIPLIED_POWER: u32 = 8;

/// A floating-point number of `64 · LIMBS` bits, about 19 digits for each limb, with magnitudes up to 10^±323,000,000.
///
/// Arithmetic and the elementary functions are correctly rounded, with MPFR's results. The limbs are stored inline,
/// so the type is `Copy` and arithmetic does not allocate.
///
/// ```
/// use superstiff::real::prelude::*;
///
/// let root = Mp::<3>::from_int(2).sqrt();
/// assert_eq!(format!("{root:.50}"), "1.41421356237309504880168872420969807856967187537695");
/// ```
#[derive(Clone, Copy)]
pub struct Mp<const LIMBS: usize> {
    limbs: [u64; LIMBS],
    head: Head,
}

impl<const LIMBS: usize> Mp<LIMBS> {
    #[inline]
    fn parts(&self) -> Parts<'_> {
        Parts { head: self.head, limbs: &self.limbs }
    }

    /// The number whose limbs `fill` writes and whose head it returns.
    #[inline]
    fn build(fill: impl FnOnce(&mut [u64]) -> Head) -> Self {
        const { assert!(LIMBS > 0, "Mp needs at least one limb") };
        let mut limbs = [0; LIMBS];
        let head = fill(&mut limbs);
        Self { limbs, head }
    }

    #[inline]
    fn special(exponent: i32, negative: bool) -> Self {
        Self::build(|_| Head { exponent, negative })
    }

    /// `±magnitude · 2^exponent`, for an exponent well within range.
    #[inline]
    fn from_limb(magnitude: u64, exponent: i32, negative: bool) -> Self {
        if magnitude == 0 {
            return Self::special(Head::ZERO, negative);
        }
        let zeros = magnitude.leading_zeros();
        Self::build(|limbs| {
            limbs[LIMBS - 1] = magnitude << zeros;
            Head { exponent: exponent + 64 - zeros as i32, negative }
        })
    }

    #[inline(never)]
    fn by_mpfr(&self, function: Binary, other: &Self) -> Self {
        Self::build(|out| mpfr::binary(function, out, self.parts(), other.parts()))
    }

    /// No method changes a number that it takes by value. Rust 1.95 lets a closure see such a change when it is called
    /// twice with the same argument (rust-lang/rust#155241).
    #[inline]
    fn with_head(&self, head: Head) -> Self {
        Self { head, ..*self }
    }
}

// Inlining more of these methods, here and below, makes the programs larger for no measurable gain.
impl<const LIMBS: usize> Primitives for Mp<LIMBS> {
    #[inline]
    fn plus(&self, other: &Self) -> Self {
        if const { LIMBS <= MAX_NATIVE_LIMBS } {
            fixed::sum(self, other, false)
        } else {
            self.by_mpfr(Binary::Add, other)
        }
    }

    #[inline]
    fn minus(&self, other: &Self) -> Self {
        if const { LIMBS <= MAX_NATIVE_LIMBS } {
            fixed::sum(self, other, true)
        } else {
            self.by_mpfr(Binary::Sub, other)
        }
    }

    #[inline]
    fn times(&self, other: &Self) -> Self {
        if const { LIMBS <= MAX_NATIVE_LIMBS } { fixed::product(self, other) } else { self.by_mpfr(Binary::Mul, other) }
    }

    #[inline]
    fn over(&self, other: &Self) -> Self {
        if const { LIMBS <= MAX_NATIVE_QUOTIENT_LIMBS } {
            fixed::quotient(self, other)
        } else {
            self.by_mpfr(Binary::Div, other)
        }
    }

    fn modulo(&self, other: &Self) -> Self {
        self.by_mpfr(Binary::Rem, other)
    }

    #[inline]
    fn negated(self) -> Self {
        self.with_head(Head { negative: !self.head.negative, ..self.head })
    }

    #[inline]
    fn magnitude(self) -> Self {
        self.with_head(Head { negative: false, ..self.head })
    }

    #[inline(never)]
    fn compare(&self, other: &Self) -> Option<Ordering> {
        self.parts().compare(other.parts())
    }

    #[inline]
    fn sign_bit(&self) -> bool {
        self.head.negative
    }

    #[inline]
    fn vanishes(&self) -> bool {
        self.head.is_zero()
    }

    #[inline]
    fn finite(&self) -> bool {
        self.head.is_finite()
    }

    #[inline(never)]
    fn apply(&self, function: Function) -> Self {
        let periodic = matches!(function, Function::Sin | Function::Cos | Function::Tan);
        if periodic && self.head.exponent > MAX_ANGLE_EXPONENT {
            return Self::special(Head::NAN, false);
        }
        let x = self.parts();
        Self::build(|out| elementary::unary(function, out, x).unwrap_or_else(|| mpfr::unary(function, out, x)))
    }

    #[inline(never)]
    fn sine_and_cosine(&self) -> (Self, Self) {
        let [mut sin, mut cos] = [Self::special(Head::NAN, false); 2];
        if self.head.exponent <= MAX_ANGLE_EXPONENT {
            (sin.head, cos.head) = elementary::sin_cos(&mut sin.limbs, &mut cos.limbs, self.parts())
                .unwrap_or_else(|| mpfr::sin_cos(&mut sin.limbs, &mut cos.limbs, self.parts()));
        }
        (sin, cos)
    }

    #[inline(never)]
    fn integer_power(&self, n: i32) -> Self {
        if n.unsigned_abs() <= MAX_MULTIPLIED_POWER {
            power_by_squaring(*self, n)
        } else {
            Self::build(|out| mpfr::integer_power(out, self.parts(), n))
        }
    }

    #[inline(never)]
    fn power(&self, exponent: &Self) -> Self {
        let (x, y) = (self.parts(), exponent.parts());
        Self::build(|out| elementary::power(out, x, y).unwrap_or_else(|| mpfr::binary(Binary::Pow, out, x, y)))
    }

    fn angle(&self, x: &Self) -> Self {
        self.by_mpfr(Binary::Atan2, x)
    }

    fn hypotenuse(&self, other: &Self) -> Self {
        self.by_mpfr(Binary::Hypot, other)
    }

    fn half_turn() -> Self {
        Self::build(mpfr::pi)
    }

    fn largest() -> Option<Self> {
        Some(Self { limbs: [u64::MAX; LIMBS], head: Head { exponent: Head::MAX, negative: false } })
    }
}

impl<const LIMBS: usize> Real for Mp<LIMBS> {
    const BITS: u32 = 64 * LIMBS as u32;

    #[inline]
    fn from_int(n: i64) -> Self {
        Self::from_limb(n.unsigned_abs(), 0, n < 0)
    }

    #[inline(never)]
    fn from_double(x: f64) -> Self {
        let (biased, fraction) = ((x.to_bits() >> 52 & 0x7ff) as i32, x.to_bits() & ((1 << 52) - 1));
        match biased {
            0 => Self::from_limb(fraction, -1074, x.is_sign_negative()),
            0x7ff => Self::special(if fraction == 0 { Head::INFINITE } else { Head::NAN }, x.is_sign_negative()),
            _ => Self::from_limb(fraction | 1 << 52, biased - 1075, x.is_sign_negative()),
        }
    }

    #[inline(never)]
    fn to_double(self) -> f64 {
        self.parts().nearest_double()
    }

    fn from_float(x: &rug::Float) -> Self {
        Self::build(|out| mpfr::from_float(out, x))
    }

    fn to_float(self) -> rug::Float {
        to_float(self.parts())
    }

    #[inline(never)]
    fn ldexp(self, exponent: i32) -> Self {
        let scaled = || Head::clamped(i64::from(self.head.exponent) + i64::from(exponent), self.head.negative);
        self.with_head(if self.head.is_regular() { scaled() } else { self.head })
    }

    #[inline(never)]
    fn log2_abs(self) -> f64 {
        self.parts().log2_abs()
    }

    #[inline]
    fn is_nan(self) -> bool {
        self.head.exponent == Head::NAN
    }

    #[inline]
    fn cast<S: Real>(self) -> S {
        S::from_parts(self.parts())
    }

    /// Rounds once. Before that, the error of `n` terms is under `n² (LIMBS + 2) 2^−(BITS + 58)` times the largest.
    #[inline]
    fn dot(a: &[Self], b: &[Self]) -> Self {
        fixed::dot(a, b)
    }

    #[inline(never)]
    fn from_dd(x: Dd) -> Self {
        let hi = Self::from_double(x.hi());
        if x.lo() == 0.0 { hi } else { hi + Self::from_double(x.lo()) }
    }

    #[inline(never)]
    fn from_parts(x: Parts<'_>) -> Self {
        Self::build(|out| x.resize(out))
    }

    #[inline]
    fn as_parts(&self) -> Option<Parts<'_>> {
        Some(self.parts())
    }
}

impl_field!([const LIMBS: usize] Mp<LIMBS>);

impl<const LIMBS: usize> fmt::Debug for Mp<LIMBS> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}
