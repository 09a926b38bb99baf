//! The search for the minimum: a trust region on cheap solves, and then on confirmed ones until the digits stand.

use super::linear::{Linearisation, norm};
use super::objective::{Failure, Level, Objective, Point};
use super::{Fit, FitError, report};
use crate::analysis::spectrum::Wide;
use crate::real::Decimal;
use crate::real::prelude::*;
use crate::solve::{Accuracy, Cause, InputError, RunFailure};

/// The loosest tolerance of the cheap solves, as a power of ten. Larger errors would hide the effect of parameters.
const CHEAP_RTOL: i64 = -9;
/// Confirmed solves start with this many digits more than the result, and never have more than the second number.
const SOLVE_DIGITS: (u32, u32) = (5, 68);
/// The search goes on until its steps are this many digits under the result's last.
const STEP_DIGITS: u32 = 3;
/// The steps converge only linearly where the residuals are large, so the last one counts this many times.
const SAFETY: i64 = 30;
/// The first and the largest radius of the trust region, in units of the parameters' sizes.
const RADII: (f64, f64) = (0.7, 5.0);
/// A parameter on a linear scale has at least this part of its first guess as its size, so that it can pass zero.
const LEAST_SIZE_BITS: i32 = -7;
/// A trial may take this multiple of the steps at the best point, or else the second number.
const TRIAL_STEPS: (u64, u64) = (20, 5000);

pub(super) struct Descent<'a> {
    pub objective: &'a Objective<'a>,
    pub point: Point,
    level: Level,
    pub trials: u64,
    pub failed_trials: u64,
    /// What the last trial that failed said.
    failure: Option<Failure>,
}

fn ten_to(exponent: i64) -> Wide {
    Decimal::new(1, exponent).to_real()
}

pub(super) fn minimize(objective: &Objective) -> Result<Fit, FitError> {
    let options = objective.options;
    if let (Accuracy::Digits(_), Some(_)) =
        (options.accuracy, options.options.rtol.as_ref().or(options.options.atol.first()))
    {
        return Err(InputError::ConflictsWithDigits { what: "a tolerance" }.into());
    }
    let loosest = Decimal::new(1, CHEAP_RTOL);
    let level = Level::Tolerance(options.options.rtol.iter().cloned().fold(loosest, Decimal::min));
    let point = evaluate(objective, objective.guesses.clone(), &level)?;
    let mut descent = Descent { objective, point, level, trials: 1, failed_trials: 0, failure: None };
    let cheap_digits = descent.level.digits().saturating_sub(2).max(1);
    let has_converged = descent.descend(cheap_digits)?;
    let Accuracy::Digits(digits) = options.accuracy else {
        // The solves may err by more than is assumed, and then no step leads down although the minimum is near.
        let has_converged = has_converged || descent.is_within(&descent.linearise(), cheap_digits / 2);
        let errors = vec![Wide::zero(); objective.parameters.len()];
        return if has_converged { report::fit(&descent, &errors, cheap_digits) } else { Err(descent.stalled()) };
    };
    let mut working = digits + SOLVE_DIGITS.0;
    loop {
        descent.level = Level::Digits(working);
        descent.point = evaluate(objective, descent.point.values.clone(), &descent.level)?;
        descent.trials += 1;
        if !descent.descend(digits + STEP_DIGITS)? {
            return Err(descent.stalled());
        }
        let (errors, missing) = descent.errors(digits);
        if missing <= 0.0 {
            return report::fit(&descent, &errors, digits);
        } else if working == SOLVE_DIGITS.1 {
            return Err(descent.unfinished(format!("the data do not fix {digits} digits of the parameters")));
        }
        working = SOLVE_DIGITS.1.min(working + missing.min(100.0) as u32 + 3);
    }
}

/// At a point that cannot be stepped back from.
fn evaluate(objective: &Objective, values: Vec<Decimal>, level: &Level) -> Result<Point, FitError> {
    let named = objective.named(&values);
    objective.evaluate(values, level, u64::MAX).map_err(|failure| match failure {
        Failure::Model(error) => error.into(),
        Failure::Solve(RunFailure::Input(error)) => error.into(),
        Failure::Solve(failure) => FitError::Solve { values: named, failure: Box::new(failure) },
        Failure::Stop(reason) => FitError::Unfinished { values: named, reason },
    })
}

impl Descent<'_> {
    fn value(&self, j: usize) -> Wide {
        self.point.values[j].to_real()
    }

    fn guess(&self, j: usize) -> Wide {
        Some(self.objective.guesses[j].to_real::<Wide>().abs()).filter(|guess| !guess.is_zero()).unwrap_or(Wide::one())
    }

    fn size(&self, j: usize) -> Wide {
        let least =
            if self.objective.parameters[j].logarithmic { Wide::zero() } else { self.guess(j).ldexp(LEAST_SIZE_BITS) };
        self.value(j).abs().max(least)
    }

    /// What the digits of a parameter are counted from. One that tends to zero could never have them of its own.
    fn reference(&self, j: usize, digits: u32) -> Wide {
        self.value(j).abs().max(self.size(j) * ten_to(-i64::from(digits)))
    }

    /// Whether a parameter lies on a bound that a move in this direction would pass.
    fn is_blocked(&self, j: usize, direction: Wide) -> bool {
        let parameter = &self.objective.parameters[j];
        let bound = if direction < Wide::zero() { &parameter.lower } else { &parameter.upper };
        !direction.is_zero() && bound.as_ref() == Some(&self.point.values[j])
    }

    /// With the parameters held that the gradient presses against their bounds.
    pub fn linearise(&self) -> Linearisation<'_> {
        let unit = |j: usize| if self.is_blocked(j, -self.point.gradient(j)) { Wide::zero() } else { self.size(j) };
        Linearisation::new(&self.point, (0..self.point.values.len()).map(unit).collect())
    }

    /// How far each parameter may be from the minimum, and the most digits that one lacks.
    fn errors(&self, digits: u32) -> (Vec<Wide>, f64) {
        let linear = self.linearise();
        let (step, uncertainty, groups) = (linear.full_step(), linear.uncertainty(), linear.groups());
        let error = |j: usize| match groups.iter().any(|group| group.contains(&j)) {
            true => Wide::zero(),
            false => (step[j].abs() + uncertainty[j]) * linear.units[j] * Wide::from_int(SAFETY),
        };
        let errors: Vec<_> = (0..step.len()).map(error).collect();
        let missing =
            |j: usize| (errors[j].ldexp(2) / self.reference(j, digits)).log2_abs() * std::f64::consts::LOG10_2;
        let missing = (0..step.len()).map(missing).fold(f64::NEG_INFINITY, f64::max) + f64::from(digits);
        (errors, missing)
    }

    /// Whether the full step is under this many digits, or lost in the errors of the solves.
    fn is_within(&self, linear: &Linearisation, digits: u32) -> bool {
        let (full, uncertainty) = (linear.full_step(), linear.uncertainty());
        let wanted = |j: usize| self.reference(j, digits) / self.size(j) * ten_to(-i64::from(digits));
        (0..full.len()).all(|j| full[j].abs() <= wanted(j).max(uncertainty[j]))
    }

    /// Goes on until [`Self::is_within`] holds. Says whether it got there, and did not run out of steps that lead down.
    fn descend(&mut self, digits: u32) -> Result<bool, FitError> {
        let mut radius = Wide::from_double(RADII.0);
        while radius > ten_to(-i64::from(self.level.digits() + 2)) {
            let linear = self.linearise();
            if self.is_within(&linear, digits) {
                return Ok(true);
            } else if self.trials >= self.objective.options.max_trials {
                return Err(self.unfinished(format!(
                    "the fit has not converged after {} trials; --max-trials allows more",
                    self.trials
                )));
            }
            let (values, step) = self.propose(&linear, radius);
            let (expected, length) = (linear.gain(&step), norm(&step).min(radius));
            let trial = if expected > Wide::zero() { self.attempt(values)? } else { None };
            let ratio = trial.as_ref().map_or(-1.0, |trial| (self.gain(trial) / expected).to_double());
            radius = match ratio {
                0.75.. => radius.max(length.ldexp(1)).min(Wide::from_double(RADII.1)),
                0.25.. => radius,
                _ if expected > Wide::zero() => length / Wide::from_int(3),
                _ => radius / Wide::from_int(3),
            };
            if let Some(trial) = trial.filter(|_| ratio > 0.0) {
                self.point = trial;
            }
        }
        Ok(false)
    }

    /// The values after a step that keeps to the bounds, and that step.
    fn propose(&self, linear: &Linearisation, radius: Wide) -> (Vec<Decimal>, Vec<Wide>) {
        let (mut units, mut step) = (linear.units.clone(), linear.step_within(radius));
        while let Some(j) = (0..step.len()).find(|&j| !units[j].is_zero() && self.is_blocked(j, step[j])) {
            units[j] = Wide::zero();
            step = Linearisation::new(&self.point, units.clone()).step_within(radius);
        }
        let mut values = self.point.values.clone();
        for (j, parameter) in self.objective.parameters.iter().enumerate().filter(|&(j, _)| !units[j].is_zero()) {
            let old = self.value(j);
            let new = if parameter.logarithmic { old * step[j].exp() } else { old + step[j] * units[j] };
            let new = Decimal::round(&new.to_float(), self.level.digits() + STEP_DIGITS).unwrap_or_default();
            let new = parameter.lower.iter().fold(new, |new, lower| new.max(lower.clone()));
            values[j] = parameter.upper.iter().fold(new, |new, upper| new.min(upper.clone()));
            let new = values[j].to_real::<Wide>();
            step[j] = if parameter.logarithmic { (new / old).ln() } else { (new - old) / units[j] };
        }
        (values, step)
    }

    /// `None` if the solve fails there.
    fn attempt(&mut self, values: Vec<Decimal>) -> Result<Option<Point>, FitError> {
        self.trials += 1;
        match self.objective.evaluate(values, &self.level, (TRIAL_STEPS.0 * self.point.steps).max(TRIAL_STEPS.1)) {
            Ok(point) => Ok(Some(point)),
            Err(Failure::Solve(RunFailure::Stopped { cause: Cause::Interrupted, .. })) => {
                Err(self.unfinished("interrupted".to_owned()))
            }
            Err(failure) => {
                (self.failed_trials, self.failure) = (self.failed_trials + 1, Some(failure));
                Ok(None)
            }
        }
    }

    /// By how much a trial lowers the sum of squares. Near the minimum that is lost in the errors of the sums, and the
    /// trapezoidal rule on the gradients gives it.
    fn gain(&self, trial: &Point) -> Wide {
        let (before, after) = (self.point.sum_of_squares(), trial.sum_of_squares());
        if (before.value - after.value).abs() > before.error + after.error {
            return before.value - after.value;
        }
        let term = |j: usize| {
            (self.point.gradient(j) + trial.gradient(j)) * (&self.point.values[j] - &trial.values[j]).to_real::<Wide>()
        };
        (0..trial.values.len()).map(term).fold(Wide::zero(), |sum, term| sum + term)
    }

    fn stalled(&self) -> FitError {
        self.unfinished(match &self.failure {
            Some(failure) => format!("no step leads further down, and the last solve that failed says: {failure}"),
            None => {
                "no step leads further down, although the gradient is not zero; the fit may have a kink here".to_owned()
            }
        })
    }

    fn unfinished(&self, reason: String) -> FitError {
        FitError::Unfinished { values: self.objective.named(&self.point.values), reason }
    }
}
