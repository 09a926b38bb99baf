//! What the factorizations need of a real or complex number.

use crate::real::{Complex, ComplexField, Real};

/// Units of [`level`] in a factor of two.
pub(super) const LEVELS_PER_BIT: i64 = 16;
/// The [`level`] of zero: under any other, with room to add weights.
pub(super) const ZERO_LEVEL: i64 = i64::MIN / 4;
/// A squared modulus is inverted directly within `2^±this`, where even a double-double keeps all its digits.
pub(super) const SAFE_EXPONENT: i32 = 900;

/// A [`Real`], or a complex number over one.
pub(crate) trait Scalar: ComplexField<RealField: Real> + Copy {
    /// Whether the parts are machine doubles. Their arithmetic is cheaper than any bookkeeping, so they get unrolled
    /// and vectorized kernels; wider types get kernels built on [`Real::dot`].
    const IS_DOUBLE: bool = <Self::RealField as Real>::BITS == f64::MANTISSA_DIGITS;

    /// `1/self`, without overflow on the way.
    fn reciprocal(self) -> Self;

    /// `Σ aᵢbᵢ` over slices of equal length, without conjugation.
    fn inner(a: &[Self], b: &[Self], scratch: &mut Vec<Self::RealField>) -> Self;
}

impl<R: Real> Scalar for R {
    #[inline]
    fn reciprocal(self) -> Self {
        R::one() / self
    }

    #[inline]
    fn inner(a: &[R], b: &[R], _: &mut Vec<R>) -> R {
        if let ([a], [b]) = (a, b) { *a * *b } else { R::dot(a, b) }
    }
}

impl<R: Real> Scalar for Complex<R> {
    #[inline]
    fn reciprocal(self) -> Self {
        let square = self.re * self.re + self.im * self.im;
        if (2f64.powi(-SAFE_EXPONENT)..2f64.powi(SAFE_EXPONENT)).contains(&square.to_double()) {
            self.conj().scale(R::one() / square)
        } else {
            scaled_reciprocal(self)
        }
    }

    fn inner(a: &[Self], b: &[Self], scratch: &mut Vec<R>) -> Self {
        scratch.resize(scratch.len().max(4 * b.len()), R::zero());
        let (conjugated, swapped) = scratch[..4 * b.len()].split_at_mut(2 * b.len());
        for ((b, conjugated), swapped) in b.iter().zip(conjugated.as_chunks_mut().0).zip(swapped.as_chunks_mut().0) {
            (*conjugated, *swapped) = ([b.re, -b.im], [b.im, b.re]);
        }
        // SAFETY: `Complex<R>` is `repr(C)` with two fields of type `R`.
        let parts = unsafe { std::slice::from_raw_parts(a.as_ptr().cast::<R>(), 2 * a.len()) };
        Self::new(R::dot(parts, conjugated), R::dot(parts, swapped))
    }
}

#[cold]
fn scaled_reciprocal<R: Real>(z: Complex<R>) -> Complex<R> {
    let size = z.re.abs().max(z.im.abs());
    let (re, im) = (z.re / size, z.im / size);
    let square = re * re + im * im;
    Complex::new(re / square / size, -im / square / size)
}

/// Roughly `log₂|x|` in fixed point, plus a constant. Pivots are compared by level, so that scaling a row by any power
/// of two is an addition, and never overflows. NaN and infinity are above every number.
#[inline]
pub(super) fn level<T: Scalar>(x: T) -> i64 {
    const HIGHEST: f64 = 1e12;
    if x.is_zero() {
        ZERO_LEVEL
    } else if T::IS_DOUBLE {
        (x.norm1().to_double().to_bits() >> (f64::MANTISSA_DIGITS - 1 - LEVELS_PER_BIT.ilog2())) as i64
    } else {
        (x.norm1().log2_abs() * LEVELS_PER_BIT as f64).min(HIGHEST) as i64
    }
}
