//! Ends a hopeless run early, and says which variable stopped a run, and how.

use super::{Integrator, State};
use crate::real::Real;
use crate::solve::api::{Cause, Diagnosis, Symptom};
use crate::solve::control::Prospect;

/// A variable blows up if it is this power of two of its first size, and still grows by its reciprocal in a step.
const GROWN_BITS: i32 = 10;

impl<R: Real> Integrator<'_, R> {
    /// Before each attempt.
    pub(super) fn check_progress(&mut self) -> Result<(), Cause> {
        let (t, spent, limit) = (self.state.t, self.state.spent, self.options.max_steps);
        if spent >= limit {
            let is_struggling = self.ode.stats.rejected > self.ode.stats.steps / 8;
            let noisy = if is_struggling { self.noisy_variable() } else { None };
            return Err(noisy.map_or(Cause::TooManySteps { limit }, |variable| self.rounding_in(variable)));
        }
        match self.stall.prospect(t, (self.schedule.start, self.schedule.end), (spent, limit)) {
            _ if self.options.fixed_steps.is_some() => Ok(()),
            Prospect::Fair => Ok(()),
            Prospect::OutOfReach(steps) => Err(Cause::OutOfReach { steps: format!("{steps:.0e}"), limit }),
            Prospect::Struggling { is_rounding } => {
                let variable = self.noisy_variable().or_else(|| is_rounding.then(|| self.fastest_variable()));
                variable.map_or(Ok(()), |variable| Err(self.rounding_in(variable)))
            }
        }
    }

    pub(super) fn rounding_in(&self, variable: usize) -> Cause {
        Cause::Rounding { variable: self.ode.system.variable_name(variable) }
    }

    fn noisy_variable(&mut self) -> Option<usize> {
        let h = self.schedule.directed(self.size.accepted);
        self.weights.swamped_variable(&mut self.ode, self.state.t, &self.state.y, h)
    }

    /// The variable that the last step changed most, in units of its tolerance.
    fn fastest_variable(&self) -> usize {
        let State { y, earlier, .. } = &self.state;
        let change = |i: usize| ((y[i] - earlier[i]) / self.weights.tolerance.allowed(i, y[i], earlier[i])).log2_abs();
        let changes = (0..self.ode.system.stated()).map(|i| (i, change(i))).filter(|change| !change.1.is_nan());
        changes.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |change| change.0)
    }

    /// For a cause that names no variable itself.
    pub(super) fn diagnose(&self, cause: &Cause) -> Option<Diagnosis> {
        let (i, State { y, earlier, .. }) = (self.fastest_variable(), &self.state);
        let (size, growth) = (y[i].abs(), y[i].abs() - earlier[i].abs());
        let has_grown = size >= self.weights.peaks[i] && size > self.weights.first_size(i).ldexp(GROWN_BITS);
        let symptom = match cause {
            _ if y[i] == earlier[i] => return None,
            Cause::TooManySteps { .. } | Cause::OutOfReach { .. } => Symptom::SetsThePace,
            Cause::StepTooSmall | Cause::NoConvergence if has_grown && growth.ldexp(GROWN_BITS) > size => {
                Symptom::Grows
            }
            Cause::StepTooSmall | Cause::NoConvergence => Symptom::Steepens,
            _ => return None,
        };
        Some(Diagnosis { variable: self.ode.system.variable_name(i), symptom })
    }
}
