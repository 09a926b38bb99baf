//! The stage equations linearised around their solution: `(D ⊗ M/h − diag(Jᵢ)) E = D𝟙 ⊗ Me/h + g`.

use super::corrector::{Goal, Mode};
use super::{Setback, StageSolver, Stages, Tableau};
use crate::linalg::Rows;
use crate::real::Real;
use crate::schemes::{Failure, Step};
use crate::system::Ode;

/// `log₂` of the relative error that an estimate of an error can bear in each step.
const ACCURACY: f64 = -14.0;

impl<R: Real> StageSolver<R> {
    /// Takes stages that another method found, as if they had been solved for.
    pub fn adopt(&mut self, ode: &Ode<R>, tableau: &Tableau<R>, step: &Step<R>, z: &Rows<R>) -> Result<(), Failure> {
        self.strategy.varies = true;
        self.stage_jacobians.reshape(0, 0);
        self.begin(ode, step, z)?;
        self.start_from(Stages { tableau, step, offset: None }, z, true);
        Ok(())
    }

    pub fn stage_jacobians(&self) -> &Rows<f64> {
        &self.stage_jacobians
    }

    /// Replaces `g` in `x` by `E`, one stage after another. The first call makes all later solves keep what this needs.
    pub fn propagate(
        &mut self,
        ode: &mut Ode<R>,
        tableau: &Tableau<R>,
        step: &Step<R>,
        z: &Rows<R>,
        e: &[R],
        x: &mut [R],
    ) -> Result<(), Failure> {
        if !self.strategy.varies {
            self.adopt(ode, tableau, step, z)?;
            self.factored = None;
        }
        let (stages, n, s, over_h) =
            (Stages { tableau, step, offset: None }, e.len(), tableau.stages(), step.h.recip());
        for (x, &sum) in x.chunks_exact_mut(n).zip(&tableau.row_sums) {
            ode.mass.add_product(x, sum * over_h, e);
        }
        let mut is_factored = self.stage_jacobians.columns() > 0;
        loop {
            self.transposed.fill_with(n, s, |i, k| x[k * n + i]);
            let goal = Goal { size: f64::NEG_INFINITY, gain: ACCURACY, exponent: 0.0 };
            let factored = if is_factored { Ok(()) } else { self.linearise(ode, stages) };
            match factored.and_then(|()| Ok(self.levels.current().correct(self.mode, &mut self.transposed, goal)?)) {
                Ok(_) => break,
                Err(Setback::Imprecise) if self.levels.widen(ode)? => {}
                Err(Setback::Failed(Failure::NoConvergence)) if self.strategy.turns_to_full(self.mode, s) => {
                    self.mode = Mode::Full;
                }
                Err(_) => return Err(Failure::NoConvergence),
            }
            is_factored = false;
        }
        self.transposed.transpose_into(x);
        Ok(())
    }
}
