//! Whether the constraints keep their unknowns on one root over a stretch of a step.
//!
//! Where two roots come close, a long step can pass smoothly from one to the other, and no error estimate objects.
//! Between them the system's Jacobian `A` (Pryce's) is singular. It is regular all over the stretch if `A⁻¹ΔA` has a
//! spectral radius under 1 for each change `ΔA`. Only the diagonal blocks of its block triangular form count.

use std::sync::Arc;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use super::reduced::{Reduced, Row};
use super::structure::Structure;
use crate::linalg::{Lu, Matrix, Pattern};
use crate::real::Real;
use crate::system::{Enclosure, Ode};

/// The power iteration compares two pairs of iterates that lie this far apart.
const LAG: i32 = 3;

pub(super) struct Regularity<R: Real> {
    /// The `(equation, unknown, σ)` in each slot of the blocks that vary.
    entries: Vec<(usize, usize, u8)>,
    /// `A` at the centre, and one change of it.
    matrices: [Matrix<R>; 2],
    lu: Option<Lu<R>>,
    row: Row<R>,
    vectors: [Vec<R>; 3],
}

impl<R: Real> Regularity<R> {
    pub fn new(structure: &Structure, reduced: &Reduced<R>, ode: &Ode<R>) -> Self {
        let rows = structure.system_jacobian();
        let edges =
            rows.iter().enumerate().flat_map(|(i, row)| row.iter().map(move |entry| (i as u32, entry.0 as u32)));
        let varies = |i: usize, j: usize| {
            let slots = reduced.combination(i).flat_map(|term| {
                let row = ode.pattern().row(term.index).zip(ode.pattern().columns(term.index));
                row.filter(|&(_, &k)| k == j || reduced.moved_by[k].iter().any(|mover| mover.index == j))
            });
            slots.into_iter().any(|(slot, _)| !ode.system.is_constant_slope(slot))
        };
        let (mut place, mut found, mut size) = (vec![None; rows.len()], Vec::new(), 0);
        for block in kosaraju_scc(&DiGraph::<(), ()>::from_edges(edges)) {
            block.iter().enumerate().for_each(|(k, i)| place[i.index()] = Some(size + k));
            let all = block.iter().flat_map(|i| rows[i.index()].iter().map(|&entry| (i.index(), entry)));
            let inside: Vec<_> =
                all.filter_map(|(i, (k, j, sigma))| Some(((place[i]?, place[k]?), (i, j, sigma)))).collect();
            if inside.iter().any(|&(_, (i, j, sigma))| sigma == 0 && varies(i, j)) {
                found.extend(inside);
                size += block.len();
            }
            block.iter().for_each(|i| place[i.index()] = None);
        }
        found.sort_unstable();
        let pattern = Arc::new(Pattern::from_valid(size, found.iter().map(|entry| entry.0).collect()));
        Self {
            entries: found.into_iter().map(|entry| entry.1).collect(),
            lu: (size > 0).then(|| Lu::new(pattern.clone()).ok()).flatten(),
            matrices: [Matrix::zeros(pattern.clone()), Matrix::zeros(pattern)],
            row: Row::new(rows.len()),
            vectors: [(); 3].map(|()| vec![R::zero(); size]),
        }
    }

    pub fn varies(&self) -> bool {
        self.lu.is_some()
    }

    /// `room` has the pattern of `∂f/∂y`.
    pub fn holds(&mut self, reduced: &Reduced<R>, jacobian: &[Enclosure<R>], room: &mut Matrix<R>) -> bool {
        let (mut random, Self { entries, matrices, lu: Some(lu), row, vectors: [x, next, early] }) =
            (fastrand::Rng::with_seed(0), self)
        else {
            return true;
        };
        // Random sizes keep the unknown parts of the entries from cancelling.
        let mut generic = || R::from_double(1.0 + 0.5 * random.f64());
        for (is_change, matrix) in [false, true].into_iter().zip(&mut *matrices) {
            for (value, entry) in room.values.iter_mut().zip(jacobian) {
                *value =
                    if is_change { entry.slope + (entry.rest * generic()).copysign(entry.slope) } else { entry.centre };
            }
            let mut current = None;
            for (value, &(i, j, sigma)) in matrix.values.iter_mut().zip(&*entries) {
                if current.replace(i) != Some(i) {
                    reduced.jacobian_row(i, room, row);
                }
                *value = if is_change && sigma == 1 { R::zero() } else { reduced.leading(i, j, sigma, row) };
            }
        }
        if lu.factor(&matrices[0].values).is_err() {
            return false;
        }
        x.iter_mut().for_each(|x| *x = generic());
        early.fill(R::zero());
        // The radius must be under a half, which leaves room for a singular point just off the stretch's end.
        (1..=LAG + 2).all(|power| {
            next.fill(R::zero());
            matrices[1].add_product(next, R::from_int(2), x);
            lu.solve(next);
            std::mem::swap(x, next);
            if power <= 2 {
                early.iter_mut().zip(&*x).for_each(|(early, x)| *early += x.abs());
            }
            power <= LAG || x.iter().zip(&*early).all(|(x, &early)| x.is_finite() && x.abs().ldexp(1) <= early)
        })
    }
}
