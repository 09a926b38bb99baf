//! What happens at the end of a step: switches flip, events fire, and the constraints are restored.

use super::{Integrator, State, Status, proceed, sensitivities};
use crate::linalg::vector::first_not_finite;
use crate::real::Real;
use crate::solve::api::{Cause, Event, Observer, Undefined};
use crate::solve::events::Events;
use crate::system::EventKind;

/// Rounds of events and switches that may set one another off at one instant.
const MOST_ROUNDS: usize = 1000;

impl<R: Real> Integrator<'_, R> {
    /// Fires the events that are timed for the start, then emits the rows there.
    pub(super) fn depart(&mut self, observer: &mut dyn Observer<R>) -> Result<(), Cause> {
        if let Some(events) = &self.checks.events {
            events.already_true().for_each(|condition| observer.already_true(condition));
            if events.is_due() {
                self.settle(observer)?;
            }
        }
        self.note_end();
        if self.status == Status::Stopped {
            self.emit_current(self.state.t, observer)
        } else {
            self.emit_up_to(self.state.t, observer)
        }
    }

    /// Acts on whatever changes at the time just reached, then emits the rows up to the time `shown`.
    pub(super) fn arrive(&mut self, shown: R, observer: &mut dyn Observer<R>) -> Result<(), Cause> {
        if self.checks.events.as_mut().is_some() || self.ode.history.is_some() {
            self.settle(observer)?;
        }
        self.note_end();
        if self.status == Status::Stopped {
            self.emit_current(self.state.t, observer)
        } else if self.schedule.every_step {
            self.emit_current(self.schedule.earlier(self.state.t, Some(self.schedule.end)), observer)
        } else {
            self.emit_up_to(shown, observer)
        }
    }

    /// A step passes each crossing by the slack, so a condition that chatters changes within this time.
    pub(super) fn instant(&self) -> R {
        self.time_resolution().ldexp(8).max(self.slack().abs().ldexp(2))
    }

    /// Flips switches, fires events and restores the constraints, until none of these sets off another.
    fn settle(&mut self, observer: &mut dyn Observer<R>) -> Result<(), Cause> {
        let edges = self.edges();
        self.find_moving_instant()?;
        self.settle_conditions(observer)?;
        self.report_slides(&edges, observer)
    }

    fn settle_conditions(&mut self, observer: &mut dyn Observer<R>) -> Result<(), Cause> {
        let (t, slack, instant) = (self.state.t, self.slack().abs(), self.instant());
        for _ in 0..MOST_ROUNDS + self.ode.system.watches().len() {
            let edges = self.edges();
            let moved = self.breaks.advance(&mut self.ode, t, &self.state.y, slack)?;
            let (point, tolerance) = ((t, &self.state.y[..]), &self.weights.tolerance);
            let update =
                self.checks.events.as_mut().map(|events| events.update(&mut self.ode, point, tolerance, instant));
            let switched = update.unwrap_or(Ok(false))? | self.sliding_may_end()?;
            while let Some(watch) = self.checks.events.as_mut().and_then(Events::newly_undefined) {
                observer.undefined(Undefined { t, label: self.ode.system.watches()[watch].label.clone() });
            }
            let reset = self.fire(observer)?;
            if self.status == Status::Stopped || !(moved || switched || reset) {
                return self.jump_sensitivities();
            }
            if reset {
                self.keep_fired();
            }
            if switched || reset {
                self.breaks.add(t, 0);
            }
            self.stepper.restart();
            self.ode.forget_linearisation();
            self.restore_constraints(&edges)?;
            self.answer_chattering()?;
            self.jump_sensitivities()?;
            self.weights.note_peaks(&self.state.y, &self.ode.indices, self.size.accepted);
        }
        let events = self.checks.events.as_mut();
        Err(events.map_or(Cause::StepTooSmall, |events| events.pile_up(events.fired.first().copied().unwrap_or(0))))
    }

    /// Restoring the constraints can take an event back over its edge, with no help from its reset. That must not
    /// make it fire again.
    fn keep_fired(&mut self) {
        let (Some(constraints), Some(events)) = (&mut self.constraints, &mut self.checks.events) else { return };
        let State { t, inside: before_reset, .. } = &mut self.state;
        let reads_state = events.fired.iter().any(|&watch| events.watch(watch).reads_state());
        if reads_state && constraints.make_consistent(&mut self.ode, *t, before_reset).is_ok() {
            events.keep_fired(&mut self.ode, (*t, before_reset), &self.weights.tolerance);
        }
    }

    /// Reports and applies the events that have become true, in the order of the text.
    /// Says whether `y` changed, or a queued event may still be due.
    fn fire(&mut self, observer: &mut dyn Observer<R>) -> Result<bool, Cause> {
        let (h, State { t, y, inside, .. }) = (self.schedule.directed(self.size.accepted), &mut self.state);
        let count = self.checks.events.as_ref().map_or(0, |events| events.fired.len());
        if count == 0 {
            return Ok(false);
        }
        self.ode.complete(*t, y);
        inside.copy_from_slice(y);
        let (mut place, mut has_queue) = (0, false);
        while place < count {
            let Some(watch) = self.checks.events.as_ref().map(|events| events.fired[place]) else { break };
            self.checks.before_event(&mut self.ode, watch, (*t, y), &self.weights.peaks, observer);
            let (label, kind) = (self.ode.system.event_label(watch).to_owned(), self.ode.system.watches()[watch].kind);
            let function = &self.ode.system.watches()[watch];
            has_queue |= function.queue.is_some();
            if function.queue.is_none() || function.is_due_stage() {
                proceed(observer.event(
                    Event { t: *t, watch, label, stops: kind == EventKind::Stop, state: Vec::new() },
                    &y[..self.ode.system.stated()],
                ))?;
            }
            if kind == EventKind::Stop {
                self.status = Status::Stopped;
                break;
            }
            sensitivities::before_reset(&mut self.ode, self.moving.as_mut(), watch, (*t, y))?;
            self.checks.events.iter_mut().for_each(|events| events.reset(&mut self.ode, watch, *t, y, h));
            if let Some(i) = first_not_finite(y) {
                let condition = self.ode.system.event_label(watch).to_owned();
                return Err(Cause::ResetNotFinite { condition, variable: self.ode.system.variable_name(i) });
            }
            let repeats =
                self.checks.events.as_mut().is_some_and(|events| events.next_is_due(&mut self.ode, watch, *t, y));
            place += usize::from(!repeats);
        }
        Ok(has_queue || y != inside)
    }
}
