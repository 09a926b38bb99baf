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
    pub(super) fn evaluate_jacobian(&mut self, ode: &mut Ode<R>, t: R) {
        if ode.jacobian_into(t, &self.state, &mut self.jacobian).is_err() {
            self.jacobian.iter_mut().filter(|entry| !entry.is_finite()).for_each(|entry| *entry = R::zero());
        }
    }

    fn evaluate_stage_jacobian(
        &mut self,
        ode: &mut Ode<R>,
        Stages { tableau, step, .. }: Stages<R>,
        z: &[R],
        i: usize,
    ) {
        self.move_to(step, &z[i * step.y.len()..]);
        self.evaluate_jacobian(ode, step.t + tableau.nodes[i] * step.h);
    }

    /// Writes a stage's Jacobian to the first of [`Self::doubles`], if the system can.
    fn evaluate_in_doubles(&mut self, ode: &mut Ode<R>, stages: Stages<R>, z: &[R], i: usize) -> bool {
        let Stages { tableau, step, .. } = stages;
        self.move_to(step, &z[i * step.y.len()..]);
        self.doubles[0].resize(self.jacobian.len(), 0.0);
        let t = step.t + tableau.nodes[i] * step.h;
        let is_known = ode.system.jacobian_in_doubles(t, &self.state, &mut self.doubles[0]);
        ode.stats.jacobians += u64::from(is_known);
        is_known
    }

    /// Whether computing this stage's Jacobian in doubles errs too little to slow the iteration.
    fn doubles_serve(&mut self, ode: &mut Ode<R>, stages: Stages<R>, z: &[R], i: usize) -> bool {
        let is_narrower =
            const { R::BITS > f64::MANTISSA_DIGITS } && self.levels.current().bits() == f64::MANTISSA_DIGITS;
        if !(is_narrower && ode.history.is_none() && self.evaluate_in_doubles(ode, stages, z, i)) {
            return false;
        }
        self.evaluate_stage_jacobian(ode, stages, z, i);
        let ([rounded, sizes, _], pattern) = (&mut self.doubles, ode.pattern());
        sizes.clear();
        let per_allowed = stages.step.tolerance.relative.recip();
        sizes.extend(self.allowed.iter().map(|&allowed| (allowed * per_allowed).to_double()));
        let needed = (0.5 * per_allowed.log2_abs()).min(MOST_BITS_NEEDED).max(self.levels.condition + LEAST_GAIN);
        let harmless = (-needed).exp2();
        (0..sizes.len()).all(|row| {
            let (mut error, mut size) = (0.0, 0.0);
            for (slot, &j) in pattern.row(row).zip(pattern.columns(row)) {
                let slope = self.jacobian[slot].to_double();
                (error, size) = (error + (rounded[slot] - slope).abs() * sizes[j], size + slope.abs() * sizes[j]);
            }
            error <= DOUBLES_ERROR.max(harmless) * size
        })
    }

    /// Takes the Jacobians and factors the matrix. One frozen Jacobian serves best from the middle of the step.
    pub(super) fn linearise(&mut self, ode: &mut Ode<R>, stages: Stages<R>, z: &[R]) -> Result<(), Setback> {
        let s = stages.tableau.stages();
        let (middle, frozen) = ((s - 1) / 2, self.mode == Mode::Frozen);
        self.stage_jacobians.clear();
        let (h, in_doubles) = (stages.step.h, !frozen && self.doubles_serve(ode, stages, z, middle));
        for i in if frozen { middle..middle + 1 } else { 0..s } {
            let slopes = self.stiffness.len() * usize::from(frozen || i == 0);
            if in_doubles && self.evaluate_in_doubles(ode, stages, z, i) {
                let jacobian = &self.doubles[0];
                if self.strategy.varies {
                    let h = h.to_double();
                    self.stage_jacobians.extend(jacobian.iter().map(|slope| slope * h));
                }
                let diagonal = self.diagonal.iter().map(|&(slot, _)| R::from_double(jacobian[slot].abs()));
                self.stiffness[..slopes].iter_mut().zip(diagonal).for_each(|(size, slope)| *size = slope);
                self.levels.current().set_jacobian_in_doubles(i, jacobian);
                // The check of the stiffness reads the last stage's diagonal.
                if i + 1 == s {
                    self.diagonal.iter().for_each(|&(slot, _)| self.jacobian[slot] = R::from_double(jacobian[slot]));
                }
                continue;
            }
            self.evaluate_stage_jacobian(ode, stages, z, i);
            if self.strategy.varies {
                self.stage_jacobians.extend(self.jacobian.iter().map(|&slope| scaled(slope, h)));
            }
            let diagonal = self.diagonal.iter().map(|&(slot, _)| self.jacobian[slot].abs());
            self.stiffness[..slopes].iter_mut().zip(diagonal).for_each(|(size, slope)| *size = slope);
            self.levels.current().set_jacobian(if frozen { 0 } else { i }, &self.jacobian);
        }
        ode.stats.factorizations += 1;
        self.levels.factor(stages, self.mode, &self.allowed)
    }

    pub(super) fn check_stiffness(&mut self, ode: &mut Ode<R>, stages: Stages<R>, z: &[R]) -> Result<(), Setback> {
        let h = stages.step.h.abs();
        let is_stiff = |(&size, &(_, mass)): (&R, &(usize, R))| size * h > mass.ldexp(STIFFNESS_DROP);
        if !self.strategy.sparing || !self.stiffness.iter().zip(&self.diagonal).any(is_stiff) {
            return Ok(());
        }
        if self.mode == Mode::Frozen {
            self.evaluate_stage_jacobian(ode, stages, z, stages.tableau.stages() - 1);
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
