//! The Jacobian's spectral radius, by the power method on differences of `f`.

use crate::linalg::vector::largest;
use crate::real::Real;
use crate::schemes::Failure;
use crate::system::Ode;

/// The power method approaches the radius from below, and the radius may grow over the step.
const MARGIN: f64 = 1.2;
/// The estimate stands once an iteration changes its `log₂` by less than this.
const SETTLED: f64 = 0.01;
const MOST_ITERATIONS: usize = 30;
/// This much of a rough vector is mixed into the last direction, which may have lost the mode that now dominates.
const REFRESHMENT: f64 = 0.1;

pub(super) struct SpectralRadius<R> {
    /// Its largest entry is 1, or it is zero.
    direction: Vec<R>,
    f: Vec<R>,
    moved: Vec<R>,
}

impl<R: Real> SpectralRadius<R> {
    pub fn new(n: usize) -> Self {
        let zeros = vec![R::zero(); n];
        Self { direction: zeros.clone(), f: zeros.clone(), moved: zeros }
    }

    /// An estimate from above, at `(t, y)`.
    pub fn estimate(&mut self, ode: &mut Ode<R>, t: R, y: &[R]) -> Result<R, Failure> {
        let Self { direction, f, moved } = self;
        ode.f(t, y, f)?;
        for (i, entry) in direction.iter_mut().enumerate() {
            *entry += R::from_double(REFRESHMENT * (0.5 + (i * i) as f64).cos());
        }
        let size = largest(y);
        let length = if size.is_zero() { R::one() } else { size }.ldexp(-(R::BITS as i32) / 2);
        let (mut radius, mut earlier) = (R::zero(), R::zero());
        for iteration in 0..MOST_ITERATIONS {
            let reach = length / largest(direction);
            moved.iter_mut().zip(y.iter().zip(direction.iter())).for_each(|(moved, (&y, &d))| *moved = y + reach * d);
            if ode.f(t, moved, direction).is_err() {
                // The state is at the edge of f's domain. If the estimate so far is too low, the step is shortened.
                direction.fill(R::zero());
                break;
            }
            direction.iter_mut().zip(f.iter()).for_each(|(direction, &f)| *direction -= f);
            let change = largest(direction);
            if change.is_zero() {
                break;
            }
            direction.iter_mut().for_each(|entry| *entry /= change);
            // The mean of two growths also settles where a pair of eigenvalues makes them alternate.
            let growth = change / length;
            let mean = if iteration == 0 { growth } else { growth.sqrt() * earlier.sqrt() };
            let settled = (mean.log2_abs() - radius.log2_abs()).abs() < SETTLED;
            (radius, earlier) = (mean, growth);
            if settled {
                break;
            }
        }
        Ok(radius * R::from_double(MARGIN))
    }
}
