//! The continuous output of an attempt, sampled for keeping.

use super::trial::Trial;
use crate::real::Real;
use crate::schemes::Failure;
use crate::system::chebyshev_points;

/// Values of some variables at the Chebyshev points of a step.
#[derive(Default)]
pub(crate) struct Samples<R> {
    points: Vec<R>,
    pub values: Vec<R>,
    previous: Vec<R>,
}

impl<R: Real> Samples<R> {
    /// Samples from the step's start to `until`: the variables that delays read, or all of them.
    pub fn take(&mut self, trial: &mut Trial<R>, until: R, delayed_only: bool, state: &mut [R]) -> Result<(), Failure> {
        let degree = trial.stepper.degree().max(1);
        if self.points.len() != degree + 1 {
            self.points = chebyshev_points(degree);
        }
        std::mem::swap(&mut self.values, &mut self.previous);
        self.values.clear();
        let reach = (until - trial.step.t) / trial.step.h;
        for (j, &point) in self.points.iter().enumerate() {
            if j == 0 || j == degree {
                trial.state_at(if j == 0 { trial.step.t } else { until }, state)?;
            } else {
                trial.stepper.interpolate(trial.ode, &trial.step, point * reach, state)?;
            }
            match trial.ode.history.as_ref().filter(|_| delayed_only) {
                Some(history) => self.values.extend(history.variables.iter().map(|&i| state[i])),
                None => {
                    trial.ode.complete(trial.step.t + point * reach * trial.step.h, state);
                    self.values.extend_from_slice(&state[..trial.ode.system.stated()]);
                }
            }
        }
        Ok(())
    }

    /// The largest difference from the samples before, in units of the tolerance.
    pub fn change(&self, trial: &Trial<R>) -> f64 {
        let Some(history) = trial.ode.history.as_ref().filter(|_| self.values.len() == self.previous.len()) else {
            return f64::INFINITY;
        };
        let differences = self.values.iter().zip(&self.previous).map(|(&new, &old)| new - old);
        let in_units = |(difference, &i): (R, &usize)| {
            (difference / trial.step.tolerance.allowed(i, trial.step.y[i], trial.y1[i])).to_double().abs()
        };
        differences.zip(history.variables.iter().cycle()).map(in_units).fold(0.0, f64::max)
    }
}
