//! The Jacobians in Newton's matrix. Where it is factored in doubles, they are computed in doubles too.

use super::corrector::Mode;
use super::{Setback, StageSolver, Stages};
use crate::real::Real;
use crate::system::Ode;

/// A step over which a variable's stiffness falls more than this is refused. The matrix from the stiff end would
/// damp both the corrections and the error estimate, and so feign convergence.
const STIFFNESS_DROP: i32 = 7;
/// The part of a row by which a Jacobian in doubles may always differ from the true one: some roundings.
const DOUBLES_ERROR: f64 = 64.0 * f64::EPSILON;
/// It may differ by more if each correction still has this many bits right.
const LEAST_GAIN: f64 = 16.0;
/// It must also hold half the tolerance's bits, up to this many, or the iterations would grow in number.
const MOST_BITS_NEEDED: f64 = 38.0;

impl<R: Real> StageSolver<R> {
    /// Fills [`Self::jacobian`]. An infinite slope, as of `√y` at zero, is left out: the matrix need not be exact.
    fn evaluate_stage_jacobian(&mut self, ode: &mut Ode<R>, Stages { tableau, step, .. }: Stages<R>, i: usize) {
        self.iterate.state(step, i, &mut self.state);
        if ode.jacobian_into(step.t + tableau.nodes[i] * step.h, &self.state, &mut self.jacobian).is_err() {
            self.jacobian.iter_mut().filter(|entry| !entry.is_finite()).for_each(|entry| *entry = R::zero());
        }
    }

    /// Takes the Jacobians of all stages at once, if the system can and doubles err too little to slow the iteration.
    fn evaluate_in_doubles(&mut self, ode: &mut Ode<R>, stages: Stages<R>) -> bool {
        let (s, tolerance) = (stages.tableau.stages(), stages.step.tolerance);
        let Some(corrector) = self.levels.current().in_doubles().filter(|_| s > 2 && ode.history.is_none()) else {
            return false;
        };
        if !ode.system.jacobian_at_stages(self.iterate.points(stages), &mut corrector.jacobians) {
            return false;
        }
        ode.stats.jacobians += s as u64;
        if const { R::BITS <= f64::MANTISSA_DIGITS } {
            return true;
        }
        self.evaluate_stage_jacobian(ode, stages, (s - 1) / 2);
        let per_allowed = tolerance.relative.recip();
        let sizes = &mut self.sizes;
        sizes.clear();
        sizes.extend(self.allowed.iter().map(|&allowed| (allowed * per_allowed).to_double()));
        let needed = (0.5 * per_allowed.log2_abs()).min(MOST_BITS_NEEDED).max(self.levels.condition + LEAST_GAIN);
        let (harmless, pattern) = (DOUBLES_ERROR.max((-needed).exp2()), ode.pattern());
        self.levels.current().in_doubles().is_some_and(|corrector| {
            (0..sizes.len()).all(|row| {
                let (mut error, mut size) = (0.0, 0.0);
                for (slot, &j) in pattern.row(row).zip(pattern.columns(row)) {
                    let (rounded, slope) =
                        (corrector.jacobians.row(slot)[(s - 1) / 2], self.jacobian[slot].to_double());
                    (error, size) = (error + (rounded - slope).abs() * sizes[j], size + slope.abs() * sizes[j]);
                }
                error <= harmless * size
            })
        })
    }

    /// Takes the Jacobians and factors the matrix. One frozen Jacobian serves best from the middle of the step.
    pub(super) fn linearise(&mut self, ode: &mut Ode<R>, stages: Stages<R>) -> Result<(), Setback> {
        let (s, h, frozen) = (stages.tableau.stages(), stages.step.h, self.mode == Mode::Frozen);
        self.stage_jacobians.reshape(self.jacobian.len(), if self.strategy.varies { s } else { 0 });
        if !frozen
            && self.evaluate_in_doubles(ode, stages)
            && let Some(corrector) = self.levels.current().in_doubles()
        {
            if self.strategy.varies {
                let (h, slopes) = (h.to_double(), corrector.jacobians.all());
                self.stage_jacobians.all_mut().iter_mut().zip(slopes).for_each(|(scaled, slope)| *scaled = slope * h);
            }
            // The check of the stiffness reads the first and the last stage's diagonals.
            for (size, &(slot, _)) in self.stiffness.iter_mut().zip(&self.diagonal) {
                let slopes = corrector.jacobians.row(slot);
                (*size, self.jacobian[slot]) = (R::from_double(slopes[0].abs()), R::from_double(slopes[s - 1]));
            }
        } else {
            for i in if frozen { (s - 1) / 2..s.div_ceil(2) } else { 0..s } {
                self.evaluate_stage_jacobian(ode, stages, i);
                if self.strategy.varies {
                    self.stage_jacobians.set_column(i, self.jacobian.iter().map(|&slope| scaled(slope, h)));
                }
                if frozen || i == 0 {
                    let diagonal = self.diagonal.iter().map(|&(slot, _)| self.jacobian[slot].abs());
                    self.stiffness.iter_mut().zip(diagonal).for_each(|(size, slope)| *size = slope);
                }
                self.levels.current().set_jacobian((!frozen).then_some((i, s)), &self.jacobian);
            }
        }
        ode.stats.factorizations += 1;
        self.levels.factor(stages, self.mode, &self.allowed)
    }

    pub(super) fn check_stiffness(&mut self, ode: &mut Ode<R>, stages: Stages<R>) -> Result<(), Setback> {
        let h = stages.step.h.abs();
        let is_stiff = |(&size, &(_, mass)): (&R, &(usize, R))| size * h > mass.ldexp(STIFFNESS_DROP);
        if !self.strategy.sparing || !self.stiffness.iter().zip(&self.diagonal).any(is_stiff) {
            return Ok(());
        }
        if self.mode == Mode::Frozen {
            self.evaluate_stage_jacobian(ode, stages, stages.tableau.stages() - 1);
        }
        // The frozen Jacobian lies half as far from the end as the first stage's does.
        let most = R::one().ldexp(if self.mode == Mode::Frozen { STIFFNESS_DROP / 2 } else { STIFFNESS_DROP });
        let dropped =
            |entry @ (&size, &(slot, _)): (&R, &(usize, R))| is_stiff(entry) && size > most * self.jacobian[slot].abs();
        let mut refused = self.stiffness.iter().zip(&self.diagonal).any(dropped);
        // From a singular point, as with `−2y'/t`, the stiffness falls alike over a step of any length.
        if refused && self.mode != Mode::Frozen {
            refused = ode.linearise(stages.step.t, stages.step.y).is_ok();
        }
        if refused { Err(Setback::StiffnessDropped) } else { Ok(()) }
    }
}

/// `slope·h`, without a wide product where doubles have the range.
fn scaled<R: Real>(slope: R, h: R) -> f64 {
    let product = slope.to_double() * h.to_double();
    if product.is_normal() || slope.is_zero() { product } else { (slope * h).to_double() }
}
