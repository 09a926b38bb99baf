//! Records an attempt that has passed every check, and moves to its end.

use super::attempt::Accepted;
use super::choose::Choice;
use super::{Integrator, State, proceed};
use crate::real::Real;
use crate::schemes::Failure;
use crate::solve::api::{Cause, Observer};
use crate::solve::control::Look;
use crate::solve::events::rounding_of;
use crate::solve::step::{Crossing, Side, Trial, slack};

impl<R: Real> Integrator<'_, R> {
    pub(super) fn accept(
        &mut self,
        choice: &Choice<R>,
        Accepted { crossing }: Accepted<R>,
        observer: &mut dyn Observer<R>,
    ) -> Result<(), Cause> {
        let until = crossing.map_or(choice.t1, |crossing| crossing.t);
        let on_output = self.schedule.outputs.peek(0) == Some(until);
        self.size.accepted = (choice.t1 - self.state.t).abs();
        if let Some(events) = &mut self.checks.events {
            events.accept(crossing, (until - self.state.t).abs() / self.size.accepted)?;
            let undecided = events.undecided.take();
            self.checks.report(undecided, &self.weights.peaks, observer);
        }
        let slack = self.slack();
        let rounding = rounding_of(until).copysign(slack);
        let (shown_before, shown_after) = match crossing.map(|crossing| crossing.side) {
            None => (until, until),
            Some(Side::Before) => (until + rounding, until),
            Some(Side::After) => (until - rounding.ldexp(1), until + rounding),
            // A later row is stepped to, however near: a small variable may move fast after the change.
            Some(Side::Blurred) => (until - (slack + rounding).ldexp(1), until + rounding),
        };
        self.emit_inside(choice, shown_before, observer)?;
        self.trace(choice, until);
        self.keep(choice, crossing, observer).map_err(|failure| Cause::of(&self.ode, failure))?;
        self.ode.stats.steps += 1;
        self.state.spent += u64::from(!on_output && self.options.fixed_steps.is_none_or(|_| until != choice.t1));
        self.size.landed = choice.lands || crossing.is_some();
        (self.size.retry_until, self.size.retries) = (None, 0);

        let State { t, y, .. } = &self.state;
        self.weights.note_peaks(y, &self.ode.indices, self.size.accepted);
        self.weights.note_step(y, self.checks.error());
        self.weights.signs.is_lost = self.checks.is_lost(&self.weights);
        if self.weights.role.is_some() {
            self.outputs.evaluate(&mut self.ode, *t, y);
        }
        proceed(observer.step(&self.point(*t, y)))?;
        self.arrive(shown_after, observer)?;
        self.follow_noise(self.size.accepted, Look::IfRaised)
    }

    /// The uncertainty of a time found inside the last step, signed like the step.
    pub(super) fn slack(&self) -> R {
        slack(&self.weights.tolerance, self.schedule.directed(self.size.accepted))
    }

    /// Moves to `until`, and stores the continuous output where it is wanted. A failure leaves nothing stored.
    fn keep(
        &mut self,
        choice: &Choice<R>,
        crossing: Option<Crossing<R>>,
        observer: &mut dyn Observer<R>,
    ) -> Result<(), Failure> {
        let State { t, y, earlier, y1, inside, samples: [delayed, all], .. } = &mut self.state;
        let step = choice.step(*t, y, &self.weights.tolerance);
        let trial = &mut Trial { crossing, ..Trial::new(&mut self.ode, &mut *self.stepper, step, choice.t1, y1) };
        let until = trial.until();
        if trial.ode.history.is_some() {
            delayed.take(trial, until, true, inside)?;
        }
        if self.trajectory.is_some() {
            all.take(trial, until, false, inside)?;
        }
        trial.state_at(until, inside)?;

        self.checks.accept(trial, inside, &self.weights.peaks, self.schedule.outputs.peek(0), observer);
        self.ode.history.iter_mut().for_each(|history| history.record(*t, until, &delayed.values, false));
        self.trajectory
            .iter_mut()
            .for_each(|trajectory| trajectory.push(*t, until, self.ode.system.stated(), &all.values));
        self.stepper.accept(&step, y1);
        if until != choice.t1 {
            self.stepper.restart();
        }
        std::mem::swap(y, earlier);
        std::mem::swap(y, inside);
        *t = until;
        Ok(())
    }
}
