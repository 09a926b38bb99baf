//! The stage equations linearised around their solution: `(D ⊗ M/h − diag(Jᵢ)) E = D𝟙 ⊗ Me/h + g`.

use super::corrector::{Goal, Mode};
use super::{Setback, StageSolver, Stages, Tableau};
use crate::real::Real;
use crate::schemes::{Failure, Step};
use crate::system::Ode;

/// `log₂` of the relative error that an estimate of an error can bear in each step.
const ACCURACY: f64 = -14.0;

impl<R: Real> StageSolver<R> {
    /// Takes stages that another method found, as if they had been solved for.
    pub fn adopt(&mut self, ode: &Ode<R>, tableau: &Tableau<R>, step: &Step<R>, z: &[R]) -> Result<(), Failure> {
        self.strategy.varies = true;
        self.stage_jacobians.clear();
        self.begin(ode, tableau.stages(), step, z)
    }

    pub fn stage_jacobians(&self) -> &[f64] {
        &self.stage_jacobians
    }

    /// Replaces `g` in `x` by `E`. The first call makes all later solves keep what this needs.
    pub fn propagate(
        &mut self,
        ode: &mut Ode<R>,
        tableau: &Tableau<R>,
        step: &Step<R>,
        z: &[R],
        e: &[R],
        x: &mut [R],
    ) -> Result<(), Failure> {
        if !self.strategy.varies {
            self.adopt(ode, tableau, step, z)?;
            self.factored = None;
        }
        let (stages, s, over_h) = (Stages { tableau, step, offset: None }, tableau.stages(), step.h.recip());
        for (x, &sum) in x.chunks_exact_mut(e.len()).zip(&tableau.row_sums) {
            ode.mass.add_product(x, sum * over_h, e);
        }
        let mut is_factored = !self.stage_jacobians.is_empty();
        loop {
            self.correction.copy_from_slice(x);
            let goal = Goal { size: f64::NEG_INFINITY, gain: ACCURACY };
            let factored = if is_factored { Ok(()) } else { self.linearise(ode, stages, z) };
            let solve = |()| Ok(self.levels.current().correct(tableau, self.mode, &mut self.correction, goal)?);
            match factored.and_then(solve) {
                Ok(_) => break,
                Err(Setback::Imprecise) if self.levels.widen(ode)? => {}
                Err(Setback::Failed(Failure::NoConvergence)) if self.strategy.turns_to_full(self.mode, s) => {
                    self.mode = Mode::Full;
                }
                Err(_) => return Err(Failure::NoConvergence),
            }
            is_factored = false;
        }
        x.copy_from_slice(&self.correction);
        Ok(())
    }
}
