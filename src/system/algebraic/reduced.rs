//! The system in coordinates where its mass matrix is a regular block and zeros.
//!
//! An equation whose row of `M` depends on other rows is replaced by the combination `0 = wᵀf` with `wᵀM = 0`.
//! A variable whose column depends on other columns moves `y` along a vector `v` with `Mv = 0`. Both keep their numbers.

use super::error::{AlgebraicFault, Refusal};
use super::null_spaces::{Term, null_spaces};
use super::structure::Incidence;
use crate::linalg::Matrix;
use crate::real::Real;
use crate::system::Ode;

/// A sum counts as zero if it is under `2^this` rounding errors of its terms.
const CANCELLATION_BITS: i32 = 5;
/// Generic points near the start differ from it by about `2^this` of each value.
const LOG2_NEARBY: i32 = -10;
/// At those points, zeros become about `2^this`: one ordinary size, and one that tiny variables can bear.
const LOG2_NEAR_ZERO: [i32; 2] = [-10, -80];

pub(super) struct Reduced<R> {
    pub mass: Matrix<R>,
    pub is_constraint: Vec<bool>,
    pub is_algebraic: Vec<bool>,
    /// For each constraint, the other equations in its combination.
    pub combined: Vec<Vec<Term<R>>>,
    /// For each entry of `y`, the algebraic unknowns other than itself that move it.
    pub moved_by: Vec<Vec<Term<R>>>,
}

/// One row of the reduced Jacobian.
pub(super) struct Row<R> {
    pub values: Vec<R>,
    sizes: Vec<R>,
    touched: Vec<usize>,
}

impl<R: Real> Row<R> {
    pub fn new(n: usize) -> Self {
        Self { values: vec![R::zero(); n], sizes: vec![R::zero(); n], touched: Vec::new() }
    }
}

/// A line's own term, followed by the others.
fn with_own<R: Real>(index: usize, others: &[Term<R>]) -> impl Iterator<Item = Term<R>> {
    std::iter::once(Term { index, weight: R::one(), size: R::one() }).chain(others.iter().copied())
}

impl<R: Real> Reduced<R> {
    /// `None` if the mass matrix is regular.
    pub fn new(mass: &Matrix<R>) -> Option<Self> {
        let (left, right) = null_spaces(mass);
        if left.is_empty() {
            return None;
        }
        let n = mass.pattern.dimension();
        let mut this = Self {
            mass: mass.clone(),
            is_constraint: vec![false; n],
            is_algebraic: vec![false; n],
            combined: vec![Vec::new(); n],
            moved_by: vec![Vec::new(); n],
        };
        for (i, terms) in left {
            this.is_constraint[i] = true;
            this.combined[i] = terms[1..].to_vec();
        }
        for (j, terms) in right {
            this.is_algebraic[j] = true;
            terms[1..].iter().for_each(|term| this.moved_by[term.index].push(Term { index: j, ..*term }));
        }
        Some(this)
    }

    /// The original equations that make up equation `i`.
    pub fn combination(&self, i: usize) -> impl Iterator<Item = Term<R>> {
        with_own(i, &self.combined[i])
    }

    /// The `(column, value)` entries that multiply derivatives in equation `i`.
    pub fn mass_row(&self, i: usize) -> impl Iterator<Item = (usize, R)> {
        self.mass.row(i).filter(move |&(j, value)| !self.is_constraint[i] && !self.is_algebraic[j] && !value.is_zero())
    }

    /// Writes row `i` of the reduced Jacobian, with exact zeros where terms cancel.
    pub fn jacobian_row(&self, i: usize, jacobian: &Matrix<R>, row: &mut Row<R>) {
        for j in row.touched.drain(..) {
            (row.values[j], row.sizes[j]) = (R::zero(), R::zero());
        }
        for equation in self.combination(i) {
            for (column, slope) in jacobian.row(equation.index).filter(|(_, slope)| !slope.is_zero()) {
                for unknown in with_own(column, &self.moved_by[column]) {
                    if row.sizes[unknown.index].is_zero() {
                        row.touched.push(unknown.index);
                    }
                    row.values[unknown.index] += equation.weight * slope * unknown.weight;
                    row.sizes[unknown.index] += equation.size * slope.abs() * unknown.size;
                }
            }
        }
        for &j in &row.touched {
            if row.values[j].abs() < row.sizes[j].ldexp(CANCELLATION_BITS - R::BITS as i32) {
                row.values[j] = R::zero();
            }
        }
    }

    /// An entry of the system's Jacobian, given `row` of the reduced one: that of the derivative if `σ` is 1.
    pub fn leading(&self, i: usize, j: usize, sigma: u8, row: &Row<R>) -> R {
        self.mass.pattern.slot(i, j).filter(|_| sigma == 1).map_or(row.values[j], |slot| -self.mass.values[slot])
    }

    /// Which unknowns each equation depends on at `(t, y)` or nearby.
    ///
    /// Values decide even where the system states a pattern, which may hold entries that cancel, that a parameter
    /// makes zero, or that belong to the other branch of a switch.
    pub fn incidence(&self, ode: &mut Ode<R>, t: R, y: &[R], jacobian: &mut Matrix<R>) -> Result<Incidence, Refusal> {
        let n = y.len();
        let mut read = vec![Vec::new(); n];
        let mut known = vec![false; n];
        let mut row = Row::new(n);
        let mut random = fastrand::Rng::with_seed(0);
        for near_zero in [None].into_iter().chain(LOG2_NEAR_ZERO.map(Some)) {
            let mut moved = |x: R| match (near_zero, R::from_double(1.0 + random.f64())) {
                (None, _) => x,
                (Some(log2), amount) if x.is_zero() => amount.ldexp(log2),
                (_, amount) => x + (x * amount).ldexp(LOG2_NEARBY),
            };
            let (t, y) = (moved(t), y.iter().map(|&y| moved(y)).collect::<Vec<_>>());
            // Entries that are not finite are dealt with row by row.
            _ = ode.jacobian_into(t, &y, &mut jacobian.values);
            for (i, read) in read.iter_mut().enumerate() {
                self.jacobian_row(i, jacobian, &mut row);
                known[i] |= row.touched.iter().all(|&j| !row.values[j].is_nan());
                read.extend(row.touched.iter().filter(|&&j| row.values[j].abs() > R::zero()));
                read.sort_unstable();
                read.dedup();
            }
        }
        if let Some(i) = (0..n).find(|&i| self.is_constraint[i] && !known[i]) {
            return Err(AlgebraicFault::NotFinite.at(i));
        }
        Ok(Incidence::new(read, &mut (0..n).flat_map(|i| self.mass_row(i).map(move |(j, _)| (i, j)))))
    }
}
