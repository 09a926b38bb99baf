//! The number types. Precision belongs to the type: nothing here is global or thread-local.

#[doc(hidden)]
pub mod ball;
mod dd;
mod decimal;
mod double;
mod field;
mod jet;
mod ladder;
pub(crate) mod lanes;
mod mp;
mod print;
pub(crate) mod rough;

use std::cmp::Ordering;
use std::fmt::LowerExp;

use rug::float::Round;

pub(crate) use dd::Bands;
pub use dd::Dd;
pub use decimal::{Decimal, DecimalFault, ParseDecimalError};
pub use jet::{Dual, Jet};
pub use ladder::{ParsePrecisionError, Precision, Task};
pub(crate) use mp::Aligned;
pub use mp::Mp;
pub use nalgebra::{ComplexField, RealField};
pub use num_complex::Complex;

/// The number types with the traits that hold their methods. Code that is generic over [`Real`] needs only that trait.
pub mod prelude {
    pub use num_traits::{One, Zero};

    pub use super::{Complex, ComplexField, Dd, Mp, Real, RealField};
}

/// Extra bits of the number through which an exact value reaches a [`Real`].
const GUARD_BITS: u32 = 64;

/// Marks an inexact truncation with one more bit, so that rounding it again gives the same as rounding only once.
fn round_to_odd((mut truncated, error): (rug::Float, Ordering)) -> rug::Float {
    truncated.set_prec(truncated.prec() + 1);
    match error {
        Ordering::Less => truncated.next_up(),
        Ordering::Greater => truncated.next_down(),
        Ordering::Equal => {}
    }
    truncated
}

/// A real number of fixed precision, with ordinary operators and nalgebra's elementary functions.
pub trait Real: RealField + Copy + Default + LowerExp {
    /// Bits in the significand.
    const BITS: u32;

    /// The integer `n`, rounded if the type is too narrow for it.
    fn from_int(n: i64) -> Self;

    /// A double, exactly. For heuristic factors and values that were computed as doubles, never for constants.
    fn from_double(x: f64) -> Self;

    /// The nearest double; zero or infinite outside a double's range.
    fn to_double(self) -> f64;

    /// The nearest value to an MPFR number.
    fn from_float(x: &rug::Float) -> Self;

    /// The same value as an MPFR number, exactly.
    fn to_float(self) -> rug::Float;

    /// `self · 2^exponent`.
    fn ldexp(self, exponent: i32) -> Self;

    /// `log₂|self|` to double accuracy at any magnitude: −∞ for zero, NaN for NaN.
    fn log2_abs(self) -> f64;

    /// The nearest value to an exact fraction.
    fn from_rational(x: &rug::Rational) -> Self {
        Self::from_float(&round_to_odd(rug::Float::with_val_round(Self::BITS + GUARD_BITS, x, Round::Zero)))
    }

    /// The nearest value to a decimal, written as [`Decimal`] reads it: zero or infinite outside the type's range.
    fn parse(text: &str) -> Result<Self, ParseDecimalError> {
        Ok(text.parse::<Decimal>()?.to_real())
    }

    /// Whether this is NaN.
    #[inline]
    fn is_nan(self) -> bool {
        self.partial_cmp(&self).is_none()
    }

    /// `numerator / denominator`, the way to write a constant such as 0.04 at every precision.
    #[inline]
    fn ratio(numerator: i64, denominator: i64) -> Self {
        Self::from_int(numerator) / Self::from_int(denominator)
    }

    /// The spacing of numbers just above 1.
    #[inline]
    fn epsilon() -> Self {
        Self::one().ldexp(1 - Self::BITS as i32)
    }

    /// This value rounded to another type, without allocating.
    fn cast<S: Real>(self) -> S {
        S::from_float(&self.to_float())
    }

    /// `Σ aᵢbᵢ` over slices of equal length.
    #[inline]
    fn dot(a: &[Self], b: &[Self]) -> Self {
        a.iter().zip(b).fold(Self::zero(), |sum, (&a, &b)| sum + a * b)
    }

    /// Whether this is zero together with any derivatives that it carries.
    #[doc(hidden)]
    #[inline]
    fn is_wholly_zero(&self) -> bool {
        self.is_zero()
    }

    /// The receiving half of [`Real::cast`] from a [`Dd`].
    #[doc(hidden)]
    fn from_dd(x: Dd) -> Self {
        Self::from_float(&x.to_float())
    }

    /// The receiving half of [`Real::cast`] from an [`Mp`].
    #[doc(hidden)]
    fn from_parts(x: mp::Parts<'_>) -> Self {
        Self::from_float(&mp::to_float(x))
    }

    /// The limbs of an [`Mp`].
    #[doc(hidden)]
    #[inline]
    fn as_parts(&self) -> Option<mp::Parts<'_>> {
        None
    }
}
