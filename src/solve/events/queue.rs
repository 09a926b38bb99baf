//! Which of the queued events that are due goes next.

use super::Events;
use super::chatter::moved;
use crate::real::Real;
use crate::schemes::Tolerance;
use crate::solve::api::Cause;
use crate::system::{Ode, Stage};

impl<R: Real> Events<R> {
    /// Ends the run if one of the events that have fired guards a queue.
    pub(super) fn check_queues(&self) -> Result<(), Cause> {
        for watch in self.fired.iter().map(|&watch| &self.watches[watch]) {
            match watch.stage() {
                Some(Stage::Overflow { length }) => {
                    return Err(Cause::QueueFull { condition: watch.label.clone(), length });
                }
                Some(Stage::NegativeDelay) => return Err(Cause::NegativeDelay { condition: watch.label.clone() }),
                _ => {}
            }
        }
        Ok(())
    }

    /// The one with the highest priority, or else the first in the text.
    pub(super) fn next_due(
        &self,
        ode: &mut Ode<R>,
        (t, y): (R, &[R]),
        tolerance: &Tolerance<R>,
    ) -> Result<Option<usize>, Cause> {
        let is_due = |&k: &usize| self.watches[k].is_due_stage() && self.watches[k].holds(self.values[k]);
        let due = self.own.clone().filter(is_due);
        let rank = |k: usize| Some((k, self.priority_variable(k).map(|i| after(ode, k, t, y)[i])?));
        let ranked: Vec<_> = due.clone().filter_map(rank).collect();
        let Some((first, highest)) = ranked.iter().copied().reduce(|a, b| if b.1 > a.1 { b } else { a }) else {
            return Ok(due.clone().next());
        };
        // A priority may be a difference that cancels, so its error is found by moving what it reads.
        let relative = tolerance.relative.min(R::epsilon().sqrt());
        let (later, near) = (t + relative * t.abs(), moved(y, tolerance, relative / tolerance.relative));
        let mut error = |k: usize, value: R| {
            let other = self.priority_variable(k).map_or(value, |i| after(ode, k, later, &near)[i]);
            (other - value).abs().max(relative * value.abs())
        };
        let margin = error(first, highest);
        let rivals: Vec<_> =
            ranked.iter().filter(|&&(k, value)| k != first && highest - value <= margin + error(k, value)).collect();
        for &(rival, _) in rivals {
            self.set_free(ode, true);
            let is_harmless = self.commute(ode, (t, y), [first, rival], tolerance);
            self.set_free(ode, false);
            if !is_harmless {
                let [first, second] = [first, rival].map(|k| self.watches[k].label.clone());
                return Err(Cause::EqualPriorities { first, second });
            }
        }
        Ok(Some(first))
    }

    fn priority_variable(&self, watch: usize) -> Option<usize> {
        if let Some(Stage::Due { priority }) = self.watches[watch].stage() { priority } else { None }
    }

    /// Whether both orders give the same state, and neither event triggers or cancels any but itself.
    fn commute(&self, ode: &mut Ode<R>, (t, y): (R, &[R]), pair: [usize; 2], tolerance: &Tolerance<R>) -> bool {
        let owner = |k: usize| self.watches[k].queue.map(|(owner, _)| owner);
        let (mut values, mut disturbs) = (self.values.clone(), false);
        let [one, other] = [pair, [pair[1], pair[0]]].map(|[first, second]| {
            let between = after(ode, first, t, y);
            ode.at(t, &between).watched(t, &between, &mut values[self.own.clone()]);
            let changes = |k: usize| self.watches[k].holds(values[k]) != self.watches[k].holds(self.values[k]);
            let is_foreign = |&k: &usize| self.watches[k].kind.is_event() && owner(k) != owner(first);
            disturbs |= self.own.clone().filter(is_foreign).any(changes);
            after(ode, second, t, &between)
        });
        let is_priority = |i: usize| pair.iter().any(|&k| self.priority_variable(k) == Some(i));
        let agrees = |i: usize| (one[i] - other[i]).abs() <= tolerance.allowed(i, one[i], other[i]);
        !disturbs && (0..y.len()).all(|i| is_priority(i) || agrees(i))
    }
}

fn after<R: Real>(ode: &mut Ode<R>, watch: usize, t: R, y: &[R]) -> Vec<R> {
    let mut state = y.to_vec();
    ode.at(t, y).reset(watch, t, &mut state);
    state
}
