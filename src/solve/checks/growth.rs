//! How fast small disturbances of the solution grow.
//!
//! A stiffly stable method damps a mode that grows fast over a long step, and while that mode is below the tolerance
//! no error estimate objects. Two such runs agree on a wrong answer, so a confirming run keeps its steps short enough
//! to follow the growth.

use nalgebra::{DMatrix, Schur};
use num_complex::Complex64;

use crate::linalg::ShiftedLu;
use crate::real::Real;
use crate::system::Ode;

/// Beyond this many variables, eigenvalues cost more than the step.
const MOST_FOR_EIGENVALUES: usize = 48;
/// While nothing grows, eigenvalues are not taken for as many steps as there are groups of this many variables.
const VARIABLES_PER_PAUSE: usize = 5;
/// Rounding moves a multiple eigenvalue by up to this fraction of the matrix's norm, a cube root of epsilon.
const BLUR: f64 = 1e-4;
/// A real part below this fraction of its eigenvalue's modulus may be a rounding error.
const LEAST_ANGLE: f64 = 1e-9;
const SCHUR_SWEEPS: usize = 2000;

#[derive(Default)]
pub(crate) struct Growth {
    /// Steps to go before eigenvalues are taken again.
    pause: usize,
}

impl Growth {
    /// The largest real part of an eigenvalue of `hJ` at `(t, y)`, or zero if it is known to be below `harmless`.
    /// Variables that rest at zero are left out: nothing disturbs them.
    pub fn exponent<R: Real>(&mut self, ode: &mut Ode<R>, t: R, y: &[R], y0: &[R], h: R, harmless: f64) -> f64 {
        if self.pause > 0 {
            self.pause -= 1;
            return 0.0;
        }
        if y == y0 || ode.linearise(t, y).is_err() {
            return 0.0;
        }
        let (ode, n, moves) = (&*ode, y.len(), &|i: usize| !(y[i].is_zero() && y0[i].is_zero()));
        let entry = &|i, j| {
            let slot = ode.pattern().slot(i, j).filter(|_| moves(i) && moves(j));
            slot.map_or(0.0, |slot| (h * ode.jacobian.values[slot]).to_double())
        };
        let by_resolvent = &|scale: f64| by_resolvent(ode, h / R::from_double(scale), moves).unwrap_or(0.0) * scale;
        let exponent = match (ode.mass.is_identity(), n <= MOST_FOR_EIGENVALUES) {
            (true, small) => match by_discs(&|i| ode.pattern().columns(i), n, entry, harmless) {
                Some(_) if small => by_eigenvalues(DMatrix::from_fn(n, n, entry), by_resolvent, harmless),
                bound => return bound.unwrap_or(0.0),
            },
            (false, true) => by_resolvent(1.0),
            (false, false) => return 0.0,
        };
        self.pause = if exponent < 0.25 * harmless { (n - 1) / VARIABLES_PER_PAUSE } else { 0 };
        exponent
    }
}

/// Gershgorin's discs: `None` if they rule out growth, otherwise the growth that they signal.
fn by_discs<'a>(
    columns: &dyn Fn(usize) -> &'a [usize],
    n: usize,
    entry: &dyn Fn(usize, usize) -> f64,
    harmless: f64,
) -> Option<f64> {
    let neighbours = |i: usize| columns(i).iter().copied().filter(move |&j| j != i);
    let radius = |i| neighbours(i).map(|j| entry(i, j).abs()).sum::<f64>();
    // A disc wholly on the right signals an eigenvalue there, unless the variables' units make it small.
    let feedback = |i| neighbours(i).map(|j| (entry(i, j) * entry(j, i)).abs().sqrt()).sum::<f64>();
    (0..n).any(|i| entry(i, i) + radius(i) > harmless).then(|| {
        let growing = (0..n).filter(|&i| entry(i, i) > harmless);
        growing.map(|i| entry(i, i) - radius(i).max(feedback(i))).fold(0.0, f64::max)
    })
}

/// Doubles see the eigenvalues near the matrix's norm. Smaller ones are checked on a resolvent of their own scale.
fn by_eigenvalues(matrix: DMatrix<f64>, by_resolvent: &dyn Fn(f64) -> f64, harmless: f64) -> f64 {
    let (values, norm) = eigenvalues(matrix).unwrap_or((Vec::new(), f64::INFINITY));
    let rightmost = values.into_iter().max_by(|a, b| a.re.total_cmp(&b.re)).unwrap_or_default();
    if BLUR * norm < rightmost.re.max(harmless) {
        return rightmost.re;
    }
    let fast = if rightmost.re > harmless { by_resolvent(2.0 * rightmost.norm()) } else { 0.0 };
    if fast > harmless { fast } else { by_resolvent(1.0) }
}

fn eigenvalues(mut matrix: DMatrix<f64>) -> Option<(Vec<Complex64>, f64)> {
    // Squares of the entries must stay finite for the balancing to end.
    if !matrix.iter().all(|entry| entry.abs() < 1e140) {
        return None;
    }
    nalgebra::linalg::balancing::balance_parlett_reinsch(&mut matrix);
    let norm = matrix.norm();
    Some((Schur::try_new(matrix, f64::EPSILON, SCHUR_SWEEPS)?.complex_eigenvalues().as_slice().to_vec(), norm))
}

/// Each eigenvalue `μ` of `(M − hJ)⁻¹M` belongs to a mode with `hλ = 1 − 1/μ`. Constraints and stiff modes give zero.
fn by_resolvent<R: Real>(ode: &Ode<R>, h: R, moves: &dyn Fn(usize) -> bool) -> Option<f64> {
    let n = ode.dimension();
    let mut lu = ShiftedLu::<R>::new(ode.pattern(), &ode.mass).ok()?;
    lu.factor(h.recip(), &ode.jacobian.values).ok()?;
    let mut columns = vec![R::zero(); n * n];
    for (i, j, mass) in ode.mass.entries(n).into_iter().filter(|&(_, j, _)| moves(j)) {
        columns[j * n + i] = mass / h;
    }
    columns.chunks_exact_mut(n).for_each(|column| lu.solve(column));
    let (values, _) = eigenvalues(DMatrix::from_iterator(n, n, columns.iter().map(|entry| entry.to_double())))?;
    let modes = values.iter().filter(|mu| mu.norm() > BLUR).map(|mu| 1.0 - mu.inv());
    modes.filter(|z| z.re > LEAST_ANGLE * z.norm()).map(|z| z.re).reduce(f64::max)
}
