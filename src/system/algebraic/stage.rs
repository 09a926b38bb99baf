//! One set of constraints, hidden ones included, as equations for Newton's method.

use std::sync::Arc;

use super::error::{AlgebraicFault, Refusal};
use super::expansion::Expansion;
use super::fallback;
use super::newton::{self, Residuals};
use super::noisy::Rounder;
use super::reduced::{Reduced, Row};
use super::structure::Plan;
use crate::linalg::{Lu, Matrix, Pattern, Singular};
use crate::real::Real;
use crate::system::Ode;

/// A residual is a rounding error if it is under `2^this` roundings of its terms, by order of derivative.
/// Higher orders have more terms than the Jacobian shows, and inherit the errors of the lower ones.
const ROUNDING_BITS: [i32; 3] = [3, 5, 6];
/// How many random sets of such errors show their effect on the unknowns.
const STIRRING_PROBES: usize = 4;

/// The matrix of a [`Plan`]: its Jacobian `S`, or, if some unknowns are free, `[S 0; D Sᵀ]`, which gives the step
/// that changes the differential variables least. `D` is 1 for those, and 0 for guesses and derivatives.
pub(super) struct Stage<R: Real> {
    plan: Plan,
    matrix: Matrix<R>,
    lu: Lu<R>,
}

impl<R: Real> Stage<R> {
    pub fn new(plan: Plan, reduced: &Reduced<R>) -> Result<Self, Refusal> {
        let (rows, columns) = (plan.equations.len(), plan.unknowns.len());
        let mut entries: Vec<_> = plan.entries.iter().map(|&(row, column, ..)| (row, column)).collect();
        let mut weighted = Vec::new();
        if columns > rows {
            let is_stated = |&column: &usize| matches!(plan.unknowns[column], (j, 0) if !reduced.is_algebraic[j]);
            weighted.extend((0..columns).filter(is_stated).map(|column| (rows + column, column)));
            entries.extend(plan.entries.iter().map(|&(row, column, ..)| (rows + column, columns + row)));
            entries.extend(&weighted);
        }
        let pattern = Arc::new(Pattern::from_valid(if columns > rows { rows + columns } else { rows }, entries));
        let lu = Lu::new(pattern.clone()).map_err(|cause| AlgebraicFault::too_large(cause).at(plan.equations[0].0))?;
        let mut stage = Self { plan, matrix: Matrix::zeros(pattern), lu };
        weighted.into_iter().for_each(|(row, column)| stage.set(row, column, R::one()));
        Ok(stage)
    }

    fn set(&mut self, row: usize, column: usize, value: R) {
        if let Some(slot) = self.matrix.pattern.slot(row, column) {
            self.matrix.values[slot] = value;
        }
    }

    /// Changes the unknowns in `expansion` so that the equations hold. If they are `guessed`, it may look far away.
    pub fn solve(
        &mut self,
        reduced: &Reduced<R>,
        ode: &mut Ode<R>,
        expansion: &mut Expansion<R>,
        guessed: bool,
    ) -> Result<(), Refusal> {
        let given: Vec<_> = self.plan.unknowns.iter().map(|&(j, order)| expansion.y[order][j]).collect();
        let (count, mut x) = (self.plan.solved, given.clone());
        let mut equations = StageEquations {
            start: expansion.y.clone(),
            row: Row::new(ode.dimension()),
            work: vec![R::zero(); self.matrix.pattern.dimension()],
            stage: self,
            reduced,
            ode,
            expansion,
        };
        let mut outcome = newton::solve(&mut equations, count, &mut x);
        if outcome.is_err()
            && guessed
            && count == x.len()
            && count == equations.stage.plan.equations.len()
            && let Some(mut better) = fallback::search(&mut equations, &given)
            && newton::solve(&mut equations, count, &mut better).is_ok()
        {
            (x, outcome) = (better, Ok(()));
        }
        outcome.map_err(|refusal| refusal.cause.at(equations.stage.plan.equations[refusal.equation].0))?;
        if x != given && equations.stage.plan.unknowns.iter().any(|&(_, order)| order > 0) {
            equations.undo_stirring(&mut x, &given);
        }
        equations.place(&x);
        Ok(())
    }
}

struct StageEquations<'a, 'b, R: Real> {
    stage: &'a mut Stage<R>,
    reduced: &'a Reduced<R>,
    ode: &'a mut Ode<'b, R>,
    expansion: &'a mut Expansion<R>,
    start: [Vec<R>; 4],
    row: Row<R>,
    work: Vec<R>,
}

impl<R: Real> StageEquations<'_, '_, R> {
    fn place(&mut self, x: &[R]) {
        self.expansion.y.clone_from(&self.start);
        for (&(j, order), &x) in self.stage.plan.unknowns.iter().zip(x) {
            if x != self.start[order][j] {
                self.expansion.y[order][j] = x;
            }
        }
        for (y, start) in self.expansion.y.iter_mut().zip(&self.start) {
            for (j, terms) in self.reduced.moved_by.iter().enumerate() {
                for term in terms {
                    let change = y[term.index] - start[term.index];
                    if !change.is_zero() {
                        y[j] += term.weight * change;
                    }
                }
            }
        }
    }

    /// Derivatives start from zero, so Newton's method runs, and stirs the values, even if they were right.
    /// This puts back each value that moved by no more than rounding errors in the equations would move it.
    fn undo_stirring(&mut self, x: &mut [R], given: &[R]) {
        let bounds: Vec<_> = self.stage.plan.equations[..self.stage.plan.solved]
            .iter()
            .map(|&(i, order)| self.rounding(i, order))
            .collect();
        let mut rounder = Rounder::new();
        let mut effect = x.to_vec();
        for _ in 0..STIRRING_PROBES {
            self.correct(&bounds.iter().map(|&bound| bound * rounder.error()).collect::<Vec<_>>(), &mut effect);
            for (column, x) in x.iter_mut().enumerate() {
                if self.stage.plan.unknowns[column].1 == 0 && (*x - given[column]).abs() <= effect[column].abs() {
                    *x = given[column];
                }
            }
        }
    }

    /// The terms of equation `i` that hold derivatives, differentiated `order` times.
    fn inertia(&self, i: usize, order: usize) -> impl Iterator<Item = R> {
        let row = self.reduced.mass.row(i).filter(move |_| !self.reduced.is_constraint[i]);
        row.map(move |(j, mass)| mass * self.expansion.y[order + 1][j])
    }

    fn rounding(&self, i: usize, order: usize) -> R {
        let mut size = self.inertia(i, order).fold(R::zero(), |size, term| size + term.abs());
        let mut stated = R::zero();
        for term in self.reduced.combination(i) {
            size += term.size * self.expansion.term_size(term.index, order);
            stated += term.size * self.expansion.stated_rounding[term.index];
        }
        let bits = if order == 2 && self.expansion.is_approximate { R::BITS * 2 / 3 } else { R::BITS };
        let estimate = size.ldexp(ROUNDING_BITS[order] - bits as i32);
        if order == 0 { estimate.max(stated) } else { estimate }
    }

    /// Copies one row of the Jacobian, given as the plan's entries, into the matrix.
    fn fill_row(&mut self, entries: std::ops::Range<usize>) -> Result<(), Refusal> {
        let (rows, columns) = (self.stage.plan.equations.len(), self.stage.plan.unknowns.len());
        let row = self.stage.plan.entries[entries.start].0;
        let i = self.stage.plan.equations[row].0;
        self.reduced.jacobian_row(i, &self.expansion.jacobian, &mut self.row);
        let mut is_zero = true;
        for entry in entries {
            let (_, column, j, sigma) = self.stage.plan.entries[entry];
            let value = self.reduced.leading(i, j, sigma, &self.row);
            if !value.is_finite() {
                return Err(AlgebraicFault::NotFinite.at(row));
            }
            is_zero &= value.is_zero();
            self.stage.set(row, column, value);
            if columns > rows {
                self.stage.set(rows + column, columns + row, value);
            }
        }
        if is_zero { Err(AlgebraicFault::ZeroDerivative.at(row)) } else { Ok(()) }
    }

    /// The row to blame for a column without a pivot: the column's own equation, or a constraint beside it.
    fn blame(&self, Singular { column }: Singular) -> Refusal {
        let Plan { equations, unknowns, entries, .. } = &self.stage.plan;
        let columns = unknowns.len().max(equations.len());
        let own = if column < columns { column } else { column - columns }.min(equations.len() - 1);
        let is_constraint = |&row: &usize| self.reduced.is_constraint[equations[row].0];
        let beside = entries.iter().filter(|entry| entry.1 == column).map(|entry| entry.0);
        let row = [own].into_iter().chain(beside).chain(0..equations.len()).find(is_constraint);
        AlgebraicFault::DependentDerivative.at(row.unwrap_or(own))
    }
}

impl<R: Real> Residuals<R> for StageEquations<'_, '_, R> {
    fn evaluate(&mut self, x: &[R], residual: &mut [R]) {
        self.place(x);
        let equations = &self.stage.plan.equations;
        self.expansion.evaluate(self.ode, equations.iter().map(|&(_, order)| order).max().unwrap_or(0));
        for (residual, &(i, order)) in residual.iter_mut().zip(equations) {
            let forces = self.reduced.combination(i).map(|term| term.weight * self.expansion.f[order][term.index]);
            *residual = forces.chain(self.inertia(i, order).map(R::neg)).fold(R::zero(), R::add);
        }
    }

    fn linearise(&mut self, _x: &[R], rounding: &mut [R]) -> Result<(), Refusal> {
        self.expansion.linearise(self.ode);
        let (mut start, mut outcome) = (0, Ok(()));
        for row in 0..self.stage.plan.equations.len() {
            let (i, order) = self.stage.plan.equations[row];
            if let Some(rounding) = rounding.get_mut(row) {
                *rounding = self.rounding(i, order);
            }
            let end = self.stage.plan.entries.partition_point(|entry| entry.0 <= row);
            outcome = outcome.and(self.fill_row(std::mem::replace(&mut start, end)..end));
        }
        outcome?;
        self.stage.lu.factor(&self.stage.matrix.values).map_err(|singular| self.blame(singular))
    }

    fn jacobian(&self) -> &Matrix<R> {
        &self.stage.matrix
    }

    fn correct(&mut self, residual: &[R], correction: &mut [R]) {
        self.work.fill(R::zero());
        self.work.iter_mut().zip(residual).for_each(|(work, &residual)| *work = -residual);
        self.stage.lu.solve(&mut self.work);
        correction.copy_from_slice(&self.work[..correction.len()]);
    }
}
