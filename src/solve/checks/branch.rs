//! Keeps the algebraic unknowns on one root of their equations.
//!
//! Where two roots come close, a long step can pass smoothly from one to the other, and no error estimate objects.
//! Neighbouring roots differ in the sign of `det(σM − J)` for a large `σ`, so a step must keep that sign.

use crate::real::Real;
use crate::system::Ode;

/// Beyond this many variables, a dense determinant costs more than the step.
const MOST_VARIABLES: usize = 48;
/// `log₂ σh`: far above any growth that a step follows, and far below the reach of rounding.
const SHIFT_BITS: i32 = 12;

#[derive(Default)]
pub(crate) struct Branch<R> {
    /// `σM − J`, row by row.
    matrix: Vec<R>,
    mass: Vec<(usize, usize, R)>,
}

impl<R: Real> Branch<R> {
    /// Whether the step from `(t, y)` to `(t1, y1)` is known to have changed roots.
    pub fn changes(&mut self, ode: &mut Ode<R>, (t, y): (R, &[R]), (t1, y1): (R, &[R])) -> bool {
        if y.len() > MOST_VARIABLES {
            return false;
        }
        if self.mass.is_empty() {
            self.mass = ode.mass.entries(y.len());
        }
        let shift = (t1 - t).recip().ldexp(SHIFT_BITS);
        let signs = self.is_negative(ode, t, y, shift).zip(self.is_negative(ode, t1, y1, shift));
        signs.is_some_and(|(before, after)| before != after)
    }

    /// By elimination with row pivots. `None` if the determinant is zero or not finite.
    fn is_negative(&mut self, ode: &mut Ode<R>, t: R, y: &[R], shift: R) -> Option<bool> {
        ode.linearise(t, y).ok()?;
        let (n, a) = (y.len(), &mut self.matrix);
        a.clear();
        a.resize(n * n, R::zero());
        ode.pattern().entries().zip(&ode.jacobian.values).for_each(|((i, j), &slope)| a[i * n + j] = -slope);
        self.mass.iter().for_each(|&(i, j, mass)| a[i * n + j] += shift * mass);
        let mut negative = false;
        for k in 0..n {
            let row = (k..n).reduce(|best, i| if a[i * n + k].abs() > a[best * n + k].abs() { i } else { best })?;
            (k..n).for_each(|j| a.swap(k * n + j, row * n + j));
            let (above, below) = a.split_at_mut((k + 1) * n);
            let (&pivot, rest) = above[k * n + k..].split_first().filter(|(pivot, _)| pivot.abs() > R::zero())?;
            negative ^= (row != k) ^ (pivot < R::zero());
            for row in below.chunks_exact_mut(n).filter(|row| !row[k].is_zero()) {
                let factor = row[k] / pivot;
                row[k + 1..].iter_mut().zip(rest).for_each(|(entry, &upper)| *entry -= factor * upper);
            }
        }
        Some(negative)
    }
}
