//! How large an error is allowed, and how large one is.

use crate::real::Real;

/// An error of `absoluteᵢ + relative·|yᵢ|` in each variable.
pub(crate) struct Tolerance<R> {
    pub relative: R,
    pub absolute: Vec<R>,
}

impl<R: Real> Tolerance<R> {
    /// The error allowed in variable `i` over a step that takes it from `y0` to `y1`.
    #[inline]
    pub fn allowed(&self, i: usize, y0: R, y1: R) -> R {
        let (y0, y1) = (y0.abs(), y1.abs());
        self.absolute[i] + self.relative * if y0 > y1 { y0 } else { y1 }
    }

    /// The largest entry of `error`, in units of what is allowed. NaN counts as infinite.
    pub fn norm(&self, error: &[R], y0: &[R], y1: &[R]) -> f64 {
        let mut largest = 0.0;
        for (i, ((&error, &y0), &y1)) in error.iter().zip(y0).zip(y1).enumerate() {
            // Skipping exact zeros lets a variable rest at zero with no absolute tolerance.
            if !error.is_zero() {
                let size = (error / self.allowed(i, y0, y1)).to_double().abs();
                largest = if size.is_nan() { f64::INFINITY } else { size.max(largest) };
            }
        }
        largest
    }

    /// The root of the mean square in place of the largest entry.
    pub fn mean_norm(&self, error: &[R], y0: &[R], y1: &[R]) -> f64 {
        let entries = error.iter().zip(y0).zip(y1).enumerate().filter(|(_, ((error, _), _))| !error.is_zero());
        let squares = entries.map(|(i, ((&error, &y0), &y1))| (error / self.allowed(i, y0, y1)).to_double().powi(2));
        Some((squares.sum::<f64>() / error.len() as f64).sqrt()).filter(|mean| !mean.is_nan()).unwrap_or(f64::INFINITY)
    }

    /// The decimal digits that the relative tolerance asks for.
    pub fn digits(&self) -> f64 {
        -self.relative.log2_abs() * std::f64::consts::LOG10_2
    }
}
