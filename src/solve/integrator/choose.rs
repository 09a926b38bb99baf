//! Where the next step ends.

use super::Integrator;
use crate::real::Real;
use crate::schemes::{Failure, Interpolation};
use crate::solve::api::Cause;
use crate::solve::checks::MOST_RETRIES;
use crate::solve::control::{CONFIRMING_STRIDE, CROWD};

/// A step may be this much longer than proposed, to reach a time that it must land on.
const STRETCH: f64 = 1.02;
/// A step that could be this many delays long is worth the iteration that reading from inside itself takes.
const OVERLAP_PAYS: i64 = 6;
/// Over a span of this many delays, steps are not held to one: the order would fall, and they would never grow.
const MANY_DELAYS: i64 = 200;

/// The step to attempt.
pub(super) struct Choice<R> {
    pub t1: R,
    /// Whether values inside it will be used.
    pub interior: bool,
    /// Whether `t1` is a prescribed time.
    pub lands: bool,
    /// Whether `t1` is so near that the solution there is the same.
    pub negligible: bool,
}

impl<R: Real> Integrator<'_, R> {
    pub(super) fn choose_step(&mut self) -> Result<Choice<R>, Cause> {
        let t = self.state.t;
        let barrier = self.schedule.barrier(t, [self.size.retry_until, self.breaks.next_crossing(t)]);
        if let Some(steps) = self.options.fixed_steps {
            let grid_point = self.schedule.grid_point(t, steps);
            let t1 = self.schedule.earlier(barrier, Some(grid_point));
            return Ok(Choice { t1, interior: true, lands: true, negligible: self.is_negligible(t1) });
        }
        let length = self.longest_step();
        let (target, interior) = self.target(barrier, length);
        let distance = (target - t).abs();
        let longest = self.options.max_step.map_or(distance, |longest| longest + self.time_resolution());
        if distance <= length * R::from_double(STRETCH) && distance <= longest {
            let negligible = self.is_negligible(target);
            let part_way = self.after(distance * R::from_double(CONFIRMING_STRIDE));
            let splits = self.weights.confirming() && self.size.landed && self.size.retry_until.is_none();
            let t1 = if splits && distance > self.time_resolution().ldexp(10) { part_way } else { target };
            return Ok(Choice { t1, interior, lands: t1 == target, negligible });
        }
        if length <= self.time_resolution() {
            let cause = self
                .size
                .failure
                .filter(|failure| !matches!(failure, Failure::NoConvergence | Failure::IllConditioned));
            return Err(cause.map_or(Cause::StepTooSmall, |failure| Cause::of(&self.ode, failure)));
        }
        // Two equal steps to the target are better than a long one and a sliver.
        let evens_out = distance < length.ldexp(1) && !self.weights.confirming() && self.options.max_step.is_none();
        let t1 = self.after(if evens_out { distance.ldexp(-1) } else { length });
        Ok(Choice { t1, interior, lands: false, negligible: false })
    }

    /// The next time to land on, and whether values inside the step will be used.
    fn target(&mut self, barrier: R, length: R) -> (R, bool) {
        let never_lands = self.options.interpolation != Interpolation::Automatic;
        let horizon = self.after(if never_lands { length * R::from_double(STRETCH) } else { length });
        let schedule = &mut self.schedule;
        let always_interior = self.ode.history.is_some()
            || self.trajectory.is_some()
            || self.options.tracer.is_some()
            || self.size.retries >= MOST_RETRIES
            || schedule.avoided.is_some_and(|time| schedule.precedes(self.state.t, time))
            || self.checks.events.as_mut().is_some_and(|events| events.needs_interior);
        // Once outputs are being interpolated, one in the step is enough to go on doing so.
        let crowd = if schedule.interpolating || never_lands { 0 } else { CROWD - 1 };
        schedule.interpolating = (schedule.outputs.peek(crowd))
            .is_some_and(|time| schedule.precedes(time, schedule.earlier(barrier, Some(horizon))));
        let interior = always_interior || schedule.interpolating;
        (if interior || never_lands { barrier } else { schedule.earlier(barrier, schedule.outputs.peek(0)) }, interior)
    }

    fn after(&self, length: R) -> R {
        self.state.t + self.schedule.directed(length)
    }

    fn is_negligible(&self, t1: R) -> bool {
        let distance = (t1 - self.state.t).abs();
        distance <= self.time_resolution().ldexp(4)
            && distance <= self.weights.tolerance.relative.sqrt() * self.size.accepted
    }

    fn longest_step(&self) -> R {
        let (t, proposed) = (self.state.t, self.size.proposed);
        let delay = self.breaks.shortest_delay(t).filter(|&delay| {
            let is_short = R::from_int(MANY_DELAYS) * delay < self.schedule.end - self.schedule.start;
            proposed < if is_short { R::ratio(5, 4) } else { R::from_int(OVERLAP_PAYS) } * delay
        });
        let stride = R::from_double(if self.weights.confirming() { CONFIRMING_STRIDE } else { 1.0 });
        let length =
            self.breaks.resolving_history(&self.ode, t, proposed).max(proposed.min(self.time_resolution().ldexp(10)));
        [self.options.max_step, delay].into_iter().flatten().fold(length, |length, limit| length.min(limit * stride))
    }
}
