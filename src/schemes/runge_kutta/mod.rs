//! Runge–Kutta methods of fixed order: those whose tables are generated, and any Butcher table.

pub(super) mod butcher;
mod linearised;
pub(super) mod listed;
mod members;

use std::rc::Rc;

pub(super) use linearised::LinearisedRadau;
pub(super) use members::{FullyImplicit, radau_stepper, stage_range};
use rug::Float;

use super::control::controlled;
use super::implicit::{StageSolver, Tableau};
use super::polynomial::Polynomial;
use super::{Failure, Scheme, Setup, Step, Stepper};
use crate::linalg::vector::add_scaled;
use crate::real::Real;
use crate::system::Ode;
use crate::tables::runge_kutta::{Kind, StageTable};

/// The last step's polynomial gives the first guess up to this many of its lengths from its start.
const FARTHEST_GUESS: f64 = 4.5;

fn rounded<R: Real>(entries: &[Float]) -> Vec<R> {
    entries.iter().map(R::from_float).collect()
}

/// The stage equation `M z / h = f(t, y + z) + offset`, of diagonally implicit and multistep methods.
pub(super) struct OneStage<R: Real> {
    solver: StageSolver<R>,
    tableau: Tableau<R>,
}

impl<R: Real> OneStage<R> {
    pub fn new(ode: &Ode<R>) -> Self {
        Self { solver: StageSolver::new(ode), tableau: Tableau::new(vec![R::zero()], vec![R::one()]) }
    }

    /// Writes `z`. The time of `step` is the stage's own, and its `y` a guess at the stage.
    pub fn solve(&mut self, ode: &mut Ode<R>, step: &Step<R>, offset: &[R], z: &mut [R]) -> Result<(), Failure> {
        z.fill(R::zero());
        self.solver.solve_with_offset(ode, &self.tableau, step, Some(offset), z)
    }

    pub fn restart(&mut self) {
        self.solver.restart();
    }
}

/// A [`StageTable`] in the working precision.
struct Coefficients<R> {
    tableau: Tableau<R>,
    start_weights: Vec<R>,
    last: Option<usize>,
    /// The row of `D` that belongs to the last stage.
    last_row: Vec<R>,
    knots: Vec<usize>,
}

impl<R: Real> Coefficients<R> {
    fn new(table: &StageTable) -> Self {
        let s = table.nodes.len();
        Self {
            tableau: Tableau::new(rounded(&table.nodes), rounded(&table.inverse)),
            start_weights: rounded(&table.start_weights),
            last: table.last,
            last_row: table.last.map_or_else(Vec::new, |last| rounded(&table.inverse[last * s..][..s])),
            knots: table.knots.clone(),
        }
    }
}

fn stepper<R: Real>(setup: &Setup<R>, kind: Kind) -> Result<Box<dyn Stepper<R>>, Failure> {
    let table = Rc::new(Coefficients::new(&kind.table(R::BITS)));
    let (n, s) = (setup.ode.dimension(), table.tableau.stages());
    controlled(setup, || {
        Ok(Implicit {
            solver: StageSolver::new(setup.ode),
            z: vec![R::zero(); s * n],
            offset: vec![R::zero(); table.start_weights.len() * n],
            work: vec![R::zero(); n],
            curve: Polynomial::new(n, s + 1),
            solved: None,
            table: table.clone(),
        })
    })
}

struct Implicit<R: Real> {
    table: Rc<Coefficients<R>>,
    solver: StageSolver<R>,
    z: Vec<R>,
    offset: Vec<R>,
    work: Vec<R>,
    /// The polynomial through the stage increments of the last step, with that step's `t` and `h`.
    curve: Polynomial<R>,
    solved: Option<(R, R)>,
}

impl<R: Real> Implicit<R> {
    /// Fills `z` from the last step's polynomial if that reaches so far, and says whether it did.
    fn guess(&mut self, step: &Step<R>) -> bool {
        self.z.fill(R::zero());
        let Some((t, h)) = self.solved.take() else { return false };
        let (from, length) = ((step.t - t) / h, step.h / h);
        if !(from.to_double() > -1.5 && (from + length).to_double() < FARTHEST_GUESS) {
            return false;
        }
        self.curve.value(from, &mut self.work);
        for (z, &c) in self.z.chunks_exact_mut(self.work.len()).zip(&self.table.tableau.nodes) {
            self.curve.value(from + c * length, z);
            z.iter_mut().zip(&self.work).for_each(|(z, &start)| *z -= start);
        }
        true
    }

    fn solve_stages(&mut self, ode: &mut Ode<R>, step: &Step<R>) -> Result<(), Failure> {
        if !self.offset.is_empty() {
            ode.f(step.t, step.y, &mut self.work)?;
            self.offset.fill(R::zero());
            for (offset, &weight) in self.offset.chunks_exact_mut(step.y.len()).zip(&self.table.start_weights) {
                add_scaled(offset, weight, &self.work);
            }
        }
        let guessed = self.guess(step);
        let offset = Some(&self.offset[..]).filter(|offset| !offset.is_empty());
        let outcome = self.solver.solve_with_offset(ode, &self.table.tableau, step, offset, &mut self.z);
        if outcome.is_err() && guessed {
            self.z.fill(R::zero());
            return self.solver.solve_with_offset(ode, &self.table.tableau, step, offset, &mut self.z);
        }
        outcome
    }
}

impl<R: Real> Scheme<R> for Implicit<R> {
    fn step(&mut self, ode: &mut Ode<R>, step: &Step<R>, y1: &mut [R]) -> Result<(), Failure> {
        self.solve_stages(ode, step)?;
        let stage = |index: usize| &self.z[index * step.y.len()..][..step.y.len()];
        self.work.fill(R::zero());
        self.curve.clear();
        self.curve.add_value(R::zero(), &self.work);
        for &knot in &self.table.knots {
            self.curve.add_value(self.table.tableau.nodes[knot], stage(knot));
        }
        self.solved = Some((step.t, step.h));
        match self.table.last {
            Some(last) => y1.copy_from_slice(stage(last)),
            None => self.curve.value(R::one(), y1),
        }
        y1.iter_mut().zip(step.y).for_each(|(y1, &y)| *y1 += y);
        Ok(())
    }

    fn interpolate(&mut self, y: &[R], theta: R, out: &mut [R]) {
        self.curve.value(theta, out);
        out.iter_mut().zip(y).for_each(|(out, &y)| *out += y);
    }

    fn end_slope(&mut self, ode: &Ode<R>, out: &mut [R]) -> bool {
        let (Some(last), Some((_, h))) = (self.table.last, self.solved) else { return false };
        out.fill(R::zero());
        for (z, &entry) in self.z.chunks_exact(out.len()).zip(&self.table.last_row) {
            ode.mass.add_product(out, entry / h, z);
        }
        let offset = self.offset.iter().skip(last * out.len());
        out.iter_mut().zip(offset).for_each(|(out, &offset)| *out -= offset);
        true
    }

    fn restart(&mut self) {
        self.solved = None;
        self.solver.restart();
    }
}
