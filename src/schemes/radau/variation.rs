//! The variational equation `M e' = J(t) e + g(t)` over a step, by collocation with the stages' own Jacobians.

use std::sync::Arc;

use super::table::Table;
use crate::linalg::Rows;
use crate::real::Real;
use crate::schemes::implicit::{StageSolver, Tableau};
use crate::schemes::{Failure, Step, Stepper};
use crate::system::Ode;

const SHADOW_STAGES: usize = 3;

/// An attempt's stages, with the factorization that solved for them.
pub(crate) struct Collocation<'a, R: Real> {
    pub(super) solver: &'a mut StageSolver<R>,
    pub(super) tableau: &'a Tableau<R>,
    /// The stages' increments over the step's start.
    pub z: &'a Rows<R>,
}

impl<'a, R: Real> Collocation<'a, R> {
    pub fn nodes(&self) -> &'a [R] {
        &self.tableau.nodes
    }

    /// Replaces `g` at each stage by `e` there, given `e` at the start.
    pub fn propagate(
        &mut self,
        ode: &mut Ode<R>,
        step: &Step<R>,
        start: &[R],
        stages: &mut [R],
    ) -> Result<(), Failure> {
        self.solver.propagate(ode, self.tableau, step, self.z, start, stages)
    }

    /// `hJ` at each stage, in doubles, once something has been propagated.
    pub fn jacobians(&self) -> &Rows<f64> {
        self.solver.stage_jacobians()
    }
}

/// Gives another method's step the stages of a small Radau method, from its continuous output.
pub(crate) struct Shadow<R: Real> {
    solver: StageSolver<R>,
    table: Arc<Table<R>>,
    z: Rows<R>,
    state: Vec<R>,
}

impl<R: Real> Shadow<R> {
    pub fn new(ode: &Ode<R>) -> Self {
        let (n, table) = (ode.dimension(), Table::get(SHADOW_STAGES));
        let z = Rows::from_fn(n, SHADOW_STAGES, |_, _| R::zero());
        Self { solver: StageSolver::new(ode), table, z, state: vec![R::zero(); n] }
    }

    pub fn follow(
        &mut self,
        ode: &mut Ode<R>,
        stepper: &mut dyn Stepper<R>,
        step: &Step<R>,
        y1: &[R],
    ) -> Result<Collocation<'_, R>, Failure> {
        let tableau = &self.table.tableau;
        for (stage, &node) in tableau.nodes.iter().enumerate() {
            if node.is_one() {
                self.state.copy_from_slice(y1)
            } else {
                stepper.interpolate(ode, step, node, &mut self.state)?
            }
            self.z.set_column(stage, self.state.iter().zip(step.y).map(|(&state, &y)| state - y));
        }
        self.solver.adopt(ode, tableau, step, &self.z)?;
        Ok(Collocation { solver: &mut self.solver, tableau, z: &self.z })
    }
}
