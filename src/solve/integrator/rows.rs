//! Hands rows to the observer.

use super::choose::Choice;
use super::{Integrator, State, Status, proceed};
use crate::linalg::vector::first_not_finite;
use crate::real::Real;
use crate::solve::api::{Cause, Observer, Point};
use crate::solve::checks::Place;
use crate::solve::control::ErrorWeights;
use crate::solve::step::Trial;

impl<R: Real> Integrator<'_, R> {
    /// Emits the rows that lie before `until`, from the continuous output.
    pub(super) fn emit_inside(
        &mut self,
        choice: &Choice<R>,
        until: R,
        observer: &mut dyn Observer<R>,
    ) -> Result<(), Cause> {
        while let Some(time) = self.schedule.outputs.peek(0).filter(|&time| self.schedule.precedes(time, until)) {
            let State { t, y, y1, inside, .. } = &mut self.state;
            let step = choice.step(*t, y, &self.weights.tolerance);
            let outcome = Trial::new(&mut self.ode, &mut *self.stepper, step, choice.t1, y1).state_at(time, inside);
            outcome.map_err(|failure| Cause::of(&self.ode, failure))?;
            self.schedule.outputs.advance();
            self.emit(time, Place::Inside, observer)?;
        }
        Ok(())
    }

    /// Emits the state reached as the row for each output time up to `limit`.
    pub(super) fn emit_up_to(&mut self, limit: R, observer: &mut dyn Observer<R>) -> Result<(), Cause> {
        while let Some(time) = self.schedule.outputs.peek(0).filter(|&time| !self.schedule.precedes(limit, time)) {
            self.schedule.outputs.advance();
            self.emit_current(time, observer)?;
        }
        Ok(())
    }

    pub(super) fn emit_current(&mut self, t: R, observer: &mut dyn Observer<R>) -> Result<(), Cause> {
        self.state.inside.copy_from_slice(&self.state.y);
        self.emit(t, if self.status == Status::Stopped { Place::AtStop } else { Place::Reached }, observer)
    }

    /// Emits [`State::inside`] as the row for `t`.
    fn emit(&mut self, t: R, place: Place, observer: &mut dyn Observer<R>) -> Result<(), Cause> {
        if let Some(constraints) = self.constraints.as_mut().filter(|_| !self.weights.derived.is_empty()) {
            // If that fails, the values of the step stand, and the two runs will tell how good they are.
            let _ = constraints.make_consistent(&mut self.ode, t, &mut self.state.inside);
        }
        self.ode.complete(t, &mut self.state.inside);
        let (y, h) = (&self.state.inside, self.schedule.directed(self.size.accepted));
        self.weights.describe_row(&mut self.ode, t, y, t - self.schedule.start);
        self.checks.before_row((&mut self.ode, self.constraints.as_mut()), (t, y), (place, h), &self.weights, observer);
        self.outputs.evaluate(&mut self.ode, t, y);
        if let Some((k, columns)) = first_not_finite(&self.outputs.values).zip(self.ode.system.columns()) {
            return Err(Cause::OutputNotFinite { output: columns.outputs[k].clone() });
        }
        if self.weights.role.is_some() {
            self.outputs.bound(&mut self.ode, (t, y), &self.weights.allowed, self.checks.row_error());
        }
        proceed(observer.row(&self.point(t, y)))
    }

    pub(super) fn point<'p>(&'p self, t: R, y: &'p [R]) -> Point<'p, R> {
        let (ErrorWeights { peaks, allowed, signs, .. }, stats) = (&self.weights, &self.ode.stats);
        Point {
            t,
            y: &y[..self.ode.system.stated()],
            at_stop: self.status == Status::Stopped,
            peaks: &peaks[..self.ode.system.stated()],
            allowed,
            outputs: &self.outputs,
            signs: *signs,
            stats,
        }
    }
}
