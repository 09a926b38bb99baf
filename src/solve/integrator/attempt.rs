//! One attempt at a step, its judgement, and the one place where it is rejected.

use super::choose::Choice;
use super::{Integrator, State};
use crate::real::{Dd, Real};
use crate::schemes::{Failure, Step, Stepper, Tolerance};
use crate::solve::api::Cause;
use crate::solve::control::Look;
use crate::solve::delays::attempt_until_settled;
use crate::solve::step::{Crossing, Ruling, Trial};

const STEPS_PER_NOISE_CHECK: u64 = 4;
/// A time is near the start of a step if it lies in the first `2^-this` of it.
const NEAR_START_BITS: i32 = 10;
/// The continuous output magnifies rounding by about this many bits.
const NOISE_BITS: i32 = 6;

/// What the checks found in an attempt that passed them.
pub(super) struct Accepted<R> {
    pub crossing: Option<Crossing<R>>,
}

impl<R: Real> Choice<R> {
    pub fn step<'a>(&self, t: R, y: &'a [R], tolerance: &'a Tolerance<R>) -> Step<'a, R> {
        Step { t, y, h: self.t1 - t, tolerance, interior: self.interior }
    }
}

impl<R: Real> Integrator<'_, R> {
    /// Attempts the step and proposes the next length. `None` if it must be tried again.
    pub(super) fn attempt(&mut self, choice: &Choice<R>) -> Result<Option<Accepted<R>>, Cause> {
        let (length, mut accepted) = ((choice.t1 - self.state.t).abs(), Accepted { crossing: None });
        let factor = match self.judge(choice, &mut accepted)? {
            Ruling::Accept => return Ok(Some(accepted)),
            Ruling::GiveUp(cause) => return Err(cause),
            Ruling::EndAt(time) => {
                (self.size.retry_until, self.size.retries) = (Some(time), self.size.retries + 1);
                None
            }
            Ruling::Shorten(factor) => Some(factor),
            Ruling::Fail(failure) => {
                self.size.failure = Some(failure);
                Some(self.size.factor_after_failure())
            }
        };
        if let Some(factor) = factor {
            self.stall.note_rejection(self.size.failure);
            if !self.size.shorten(length * R::from_double(factor), self.time_resolution()) {
                return Err(self.size.failure.map_or(Cause::StepTooSmall, |failure| Cause::of(&self.ode, failure)));
            }
            if self.size.is_stuck() {
                self.return_to_constraints();
            }
            self.follow_noise(self.size.proposed, Look::Rejected)?;
        }
        self.ode.stats.rejected += 1;
        Ok(None)
    }

    /// By error control, and then by the checks.
    fn judge(&mut self, choice: &Choice<R>, accepted: &mut Accepted<R>) -> Result<Ruling<R>, Cause> {
        let (length, fixed) = ((choice.t1 - self.state.t).abs(), self.options.fixed_steps.is_some());
        let on_output = self.schedule.outputs.peek(0) == Some(choice.t1);
        let State { t, y, y1, inside, samples: [samples, _], .. } = &mut self.state;
        let (step, stepper): (_, &mut dyn Stepper<R>) =
            (choice.step(*t, y, &self.weights.tolerance), &mut *self.stepper);
        let outcome = attempt_until_settled(
            &mut self.ode,
            (stepper, &mut self.short_delays),
            (step, choice.t1),
            samples,
            [y1, inside],
        );
        if matches!(outcome, Err(Failure::NotFinite(_))) && on_output {
            self.schedule.avoided = Some(choice.t1);
        }
        let hopeless = self.size.note_attempt(outcome.err(), self.weights.signs.below_atol);
        let verdict = match outcome {
            Ok(verdict) if verdict.acceptable || fixed => verdict,
            Ok(verdict) => return Ok(Ruling::Shorten(verdict.factor)),
            Err(failure) if hopeless || fixed || matches!(failure, Failure::TooLarge(_)) => {
                return Err(Cause::of(&self.ode, failure));
            }
            Err(failure) => return Ok(Ruling::Fail(failure)),
        };
        // The confirming run may overflow or underflow just as the first does.
        let watches_range = R::BITS <= Dd::BITS && self.weights.role.as_ref().is_some_and(|role| !role.confirming);
        if watches_range && self.ode.at(choice.t1, y1).strains_range(choice.t1, y1) {
            self.weights.signs.needs_range = true;
            return Err(self.rounding_in(0));
        }
        if self.weights.confirming() && (choice.lands || self.ode.stats.steps.is_multiple_of(STEPS_PER_NOISE_CHECK)) {
            self.follow_noise(length, Look::Routine)?;
        }

        let (resolution, State { t, y, y1, .. }) = (self.time_resolution(), &self.state);
        let step = choice.step(*t, y, &self.weights.tolerance);
        let mut trial = Trial {
            is_shown: on_output || choice.t1 == self.schedule.end,
            retries: self.size.retries,
            factor: verdict.factor,
            constraints: self.constraints.as_mut(),
            resolution,
            ..Trial::new(&mut self.ode, &mut *self.stepper, step, choice.t1, y1)
        };
        let row = self.schedule.outputs.peek(0).filter(|&row| self.schedule.precedes(row, choice.t1));
        let ruling = self.checks.check(&mut trial).and_then(|ruling| {
            let first_use = self.schedule.earlier(trial.until(), row);
            let may_shorten = !fixed && matches!(ruling, Ruling::Accept | Ruling::EndAt(_));
            Ok(if may_shorten { overreach(&mut trial, first_use)?.unwrap_or(ruling) } else { ruling })
        });
        let ruling = ruling.map_err(|failure| Cause::of(trial.ode, failure))?;
        if !fixed && matches!(ruling, Ruling::Accept | Ruling::EndAt(_)) {
            // The retry must be able to reach the time that it is to end at.
            self.size.propose(length, if matches!(ruling, Ruling::Accept) { trial.factor } else { verdict.factor });
        }
        accepted.crossing = trial.crossing;
        self.stall.blurred += u32::from(trial.is_blurred);
        Ok(ruling)
    }

    /// What Newton's iteration has left in an algebraic variable is a jump to every step, however short.
    fn return_to_constraints(&mut self) {
        if let Some(constraints) = self.constraints.as_mut().filter(|constraints| constraints.index() == 1)
            && constraints.make_consistent(&mut self.ode, self.state.t, &mut self.state.y).is_ok()
        {
            self.ode.forget_linearisation();
        }
    }

    pub(super) fn follow_noise(&mut self, length: R, look: Look) -> Result<(), Cause> {
        let h = self.schedule.directed(length);
        let outcome = self.weights.follow_noise(&mut self.ode, self.state.t, &self.state.y, h, look);
        outcome.map_err(|variable| self.rounding_in(variable))
    }
}

/// Shortens a step whose end is so far and so large that its rounding swamps the solution at the time `used`.
fn overreach<R: Real>(trial: &mut Trial<R>, used: R) -> Result<Option<Ruling<R>>, Failure> {
    let (Step { t, y, h, tolerance, .. }, y1) = (trial.step, trial.y1);
    if (used - t).abs().ldexp(NEAR_START_BITS) >= h.abs() || (used - t).abs() <= trial.resolution.ldexp(4) {
        return Ok(None);
    }
    let (theta, mut state) = ((used - t) / h, y.to_vec());
    trial.state_at(used, &mut state)?;
    let noise = |i: usize| (R::epsilon() * theta * (y1[i] - y[i]).abs()).ldexp(NOISE_BITS);
    let is_swamped = (0..y.len()).any(|i| noise(i) > tolerance.allowed(i, y[i], state[i]));
    Ok(is_swamped.then(|| Ruling::Shorten(theta.ldexp(4).to_double().max(f64::MIN_POSITIVE))))
}
