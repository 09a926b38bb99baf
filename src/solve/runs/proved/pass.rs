//! One attempt at a proof over the whole span, at one tolerance.

use std::f64::consts::LOG2_10;
use std::iter::Peekable;
use std::sync::atomic::Ordering;

use rug::Rational;

use super::crossing::{Crossing, needed_branches};
use super::delivery::Delivery;
use super::statement::Statement;
use super::stepper::{Setback, Stepper, length, whole_limbs};
use super::weights::Weights;
use crate::prove::{Evaluator, Firing, Obstacle, Passage, Proved, State};
use crate::real::Decimal;
use crate::real::ball::{Ball, Magnitude};
use crate::solve::api::report::decimal;
use crate::solve::api::times::TimeList;
use crate::solve::api::{self, Cause, Event, Progress, Report};

/// The checker's first precision has this many bits beyond the tolerance.
const GUARD_BITS: f64 = 48.0;
/// A smooth step may be this many bits shorter than the tolerance's part of the span, beside the room for layers.
const SHORTEST_STEP: f64 = 24.0;

/// Why a pass ends before its last row.
pub(super) enum Halt {
    /// A stop event has fired.
    Stop,
    /// A tighter tolerance may help.
    Obstacle(Obstacle),
    Precision,
    Final(Cause),
}

impl From<Obstacle> for Halt {
    fn from(obstacle: Obstacle) -> Self {
        Self::Obstacle(obstacle)
    }
}

struct Pass<'a, 'b> {
    statement: &'a Statement<'a>,
    delivery: &'a mut Delivery<'b>,
    stepper: Stepper,
    state: State,
    rows: Peekable<TimeList<'static, Decimal>>,
}

impl Statement<'_> {
    /// One pass at a tolerance of `10^−digits`: how far it came, and why no further.
    pub fn pass(
        &self,
        digits: u32,
        sizes: &[f64],
        delivery: &mut Delivery,
        report: &mut Report,
    ) -> (Rational, Option<Halt>) {
        let (start, bits) = (self.model.start(), f64::from(digits) * LOG2_10);
        let evaluator = Evaluator::new(&self.field, whole_limbs(bits + GUARD_BITS));
        // The initial values may cancel, or differ from an equilibrium only in their last digits.
        let finer =
            Evaluator::new(&self.field, evaluator.bits + self.room_for_layers as u32 + delivery.bits_for_zeros());
        let state = match State::start(&finer, &self.guess) {
            Ok(state) => state,
            Err(obstacle) => return (self.inner_time(&start), Some(Halt::Obstacle(obstacle))),
        };
        self.report_repairs(&state.enclosure(), delivery);
        let holding = self.field.events.iter().filter(|event| state.branches()[event.condition] == Some(1));
        holding.filter(|event| !event.is_timed).for_each(|event| delivery.already_true(event.watch, &event.label));
        let rows = self.request.row_times(&start, sizes.len()).expect("the rows have been checked").peekable();
        let stepper = Stepper::new(evaluator, Weights::new(-bits, self.span, sizes), self.span - 3.0);
        let mut pass = Pass { statement: self, delivery, stepper, state, rows };
        let halt = pass.depart(&finer).and_then(|()| pass.run()).err();
        let (precision, rtol) = (pass.stepper.precision(), Decimal::new(1, -i64::from(digits)));
        report.passes.push(api::Pass { precision, rtol, stats: pass.stepper.stats });
        (pass.state.time().clone(), halt)
    }

    fn report_repairs(&self, y: &[Ball], delivery: &mut Delivery) {
        let dae = self.model.dae();
        for &j in self.field.unknowns().iter().filter(|&&j| j < dae.columns.stated) {
            let given = dae.graph.values(&dae.start.values[j..=j], y[j].bits()).remove(0);
            let rounding = Magnitude::above(&given) * Magnitude::power_of_two(1 - i64::from(y[j].bits()));
            if !(&y[j] - &Ball::new(y[j].bits(), &given).widened(rounding)).least().is_zero() {
                delivery.repair(&self.model.start(), j, decimal(&given, self.digits), &y[j]);
            }
        }
    }
}

impl Pass<'_, '_> {
    /// Fires the events that are timed for the start, and gives its row.
    fn depart(&mut self, finer: &Evaluator) -> Result<(), Halt> {
        let passage = self.state.depart(finer)?;
        let is_as_stated = passage.firings.is_empty() && finer.field.unknowns().is_empty();
        self.pass_to(passage)?;
        let mut values = self.state.row(finer)?;
        for output in self.statement.model.dae().outputs_zero_at_start().into_iter().filter(|_| is_as_stated) {
            values[finer.field.dimension() + output] = Ball::new(finer.bits, 0);
        }
        while let Some(t) = self.rows.next_if(|t| self.statement.inner_time(t) == *self.state.time()) {
            self.row(&t, &values)?;
        }
        Ok(())
    }

    fn run(&mut self) -> Result<(), Halt> {
        let mut crossing = Crossing::default();
        loop {
            if self.state.next_switch() == Some(self.state.time()) {
                self.pass_to(self.state.switch(&self.stepper.evaluator)?)?;
                crossing = Crossing::default();
            }
            if let Some(field) = self.statement.with_better_pivots(&self.stepper.evaluator, &self.state) {
                self.stepper.replace(&field);
            }
            let y = self.state.enclosure();
            self.delivery.note_sizes(&self.with_outputs(self.state.time(), y.clone()));
            while let Some(t) = self.rows.next_if(|t| self.statement.inner_time(t) == *self.state.time()) {
                self.row(&t, &self.state.row(&self.stepper.evaluator)?)?;
            }
            if *self.state.time() == self.statement.end {
                return Ok(());
            }
            // No pass could make up for such a loss.
            if self.stepper.weights.width(&y) > f64::from(self.statement.request.max_extra_digits) * LOG2_10 {
                return Err(Obstacle::Tube.into());
            }
            let limit = self.state.next_switch().into_iter().fold(&self.statement.end, Ord::min).clone();
            let to_row =
                self.rows.peek().map(|t| self.statement.inner_time(t)).into_iter().fold(limit.clone(), Ord::min);
            // Smooth steps would never reach an end at which `f` is not analytic.
            if length(&Rational::from(&limit - self.state.time())) < self.stepper.weights.resolution()
                && let Ok(passage) = Crossing::default().find(&self.stepper, &self.state, &to_row)
            {
                self.pass_to(passage)?;
                continue;
            }
            if let (false, Ok(branches)) = (crossing.is_ahead, needed_branches(&self.stepper.evaluator, &self.state)) {
                let proved = self.smooth_step(&limit, &branches)?;
                if proved.state.time() > self.state.time() {
                    crossing = Crossing::after_step(proved.is_cut);
                    self.accept(proved)?;
                    continue;
                }
                crossing.lengthen();
            }
            self.poll()?;
            let passage = crossing.find(&self.stepper, &self.state, &to_row)?;
            self.stepper.stats.steps += 1;
            self.pass_to(passage)?;
        }
    }

    fn poll(&mut self) -> Result<(), Halt> {
        let (options, stats) = (&self.statement.request.options, &self.stepper.stats);
        if stats.steps >= options.max_steps {
            return Err(Halt::Final(Cause::TooManySteps { limit: options.max_steps }));
        }
        let left = length(&Rational::from(&self.statement.end - self.state.time())) - self.statement.span;
        let progress = Progress {
            fraction: (1.0 - left.exp2()).max(0.0),
            steps: stats.steps,
            precision: self.stepper.precision(),
        };
        let is_cancelled = options.cancel.as_ref().is_some_and(|cancel| cancel.load(Ordering::Relaxed));
        if is_cancelled || self.delivery.sink.progress(progress).is_break() {
            Err(Halt::Final(Cause::Interrupted))
        } else {
            Ok(())
        }
    }

    fn smooth_step(&mut self, limit: &Rational, branches: &[Option<i64>]) -> Result<Proved, Halt> {
        let shortest =
            self.statement.span + self.stepper.weights.tolerance - self.statement.room_for_layers - SHORTEST_STEP;
        let mut obstacle = Obstacle::Singular;
        loop {
            self.poll()?;
            match self.stepper.attempt(&self.state, limit, branches) {
                Ok(proved) if self.stepper.h >= shortest => return Ok(proved),
                Ok(_) => {}
                Err(Setback::Retry(cause)) => obstacle = cause.unwrap_or(obstacle),
                Err(Setback::Blocked(obstacle)) => return Err(Halt::Obstacle(obstacle)),
                Err(Setback::Precision) => return Err(Halt::Precision),
            }
            if self.stepper.h < shortest {
                return Err(Halt::Obstacle(obstacle));
            }
        }
    }

    fn accept(&mut self, proved: Proved) -> Result<(), Halt> {
        while let Some(t) = self.rows.next_if(|t| self.statement.inner_time(t) < *proved.state.time()) {
            let time = self.statement.inner_time(&t);
            self.row(&t, &self.with_outputs(&time, proved.enclosure_at(&time).ok_or(Obstacle::Malformed)?))?;
        }
        self.stepper.stats.steps += 1;
        self.state = proved.state;
        Ok(())
    }

    fn with_outputs(&self, time: &Rational, y: Vec<Ball>) -> Vec<Ball> {
        let outputs = self.state.outputs(&self.stepper.evaluator, time, &y);
        [y, outputs].concat()
    }

    fn row(&mut self, t: &Decimal, values: &[Ball]) -> Result<(), Halt> {
        if self.delivery.row(t, values).is_break() { Err(Halt::Final(Cause::Interrupted)) } else { Ok(()) }
    }

    fn pass_to(&mut self, Passage { state, firings }: Passage) -> Result<(), Halt> {
        self.state = state;
        self.stepper.restart();
        for Firing { event, time, values } in firings {
            let (time, fired) =
                (if self.statement.is_backward { -&time } else { time }, &self.statement.field.events[event]);
            let (watch, label, stops) = (fired.watch, fired.label.clone(), fired.stops());
            let state = if self.statement.request.event_states { self.delivery.state(&values) } else { Vec::new() };
            let event = Event { t: decimal(time.middle(), self.statement.digits), watch, label, stops, state };
            let t = self.delivery.event(&time, Magnitude::power_of_two(self.statement.span.floor() as i64), event);
            self.delivery.note_sizes(&values);
            if stops {
                return self.row(&t, &values).and(Err(Halt::Stop));
            }
        }
        Ok(())
    }
}
