//! One attempt at a proof over the whole span, at one tolerance.

use std::f64::consts::LOG2_10;
use std::iter::Peekable;
use std::sync::atomic::Ordering;

use rug::Rational;

use super::crossing::{Crossing, needed_truths};
use super::delivery::Delivery;
use super::statement::Statement;
use super::stepper::{Setback, Stepper, length};
use super::weights::Weights;
use crate::prove::{Evaluator, Firing, Obstacle, Proved, State};
use crate::real::Decimal;
use crate::real::ball::{Ball, Magnitude};
use crate::solve::api::report::decimal;
use crate::solve::api::times::TimeList;
use crate::solve::api::{self, Cause, Event, Progress, Report};

/// After a smooth step that gets nowhere, the next bridge is this many bits longer than the last.
const LONGER_BRIDGE: f64 = 4.0;
/// A bridge that settles nothing may take this many more bits of the span than the error bound is of the state.
const LONGEST_BRIDGE: f64 = 20.0;

/// Why a pass ends before its last row.
pub(super) enum Halt {
    /// A stop event has fired.
    Stop,
    /// A tighter tolerance may help.
    Obstacle(Obstacle),
    Precision,
    Final(Cause),
}

struct Pass<'a, 'b> {
    statement: &'a Statement<'a>,
    delivery: &'a mut Delivery<'b>,
    stepper: Stepper<'a>,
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
        let evaluator = Evaluator::new(&self.field, (bits as u32 + 96).next_multiple_of(64));
        // The initial values may cancel, or differ from an equilibrium only in their last digits.
        let finer = Evaluator::new(&self.field, evaluator.bits + self.room_for_layers as u32);
        let state = match State::start(&finer, &self.guess) {
            Ok(state) => state,
            Err(obstacle) => return (self.inner_time(&start), Some(Halt::Obstacle(obstacle))),
        };
        self.report_repairs(&state.enclosure(), delivery);
        for event in
            self.field.events.iter().filter(|event| !event.is_timed && state.truths()[event.condition] == Some(true))
        {
            delivery.already_true(event.watch, &event.label);
        }
        let rows = self.request.row_times(&start, sizes.len()).expect("the rows have been checked").peekable();
        let stepper = Stepper::new(evaluator, Weights::new(-bits, self.span, sizes), self.span - 3.0);
        let mut pass = Pass { statement: self, delivery, stepper, state, rows };
        let halt = pass.run().err();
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
    fn run(&mut self) -> Result<(), Halt> {
        let (mut is_ahead, mut last_bridge) = (false, f64::NEG_INFINITY);
        loop {
            if self.state.next_switch() == Some(self.state.time()) {
                let switched = self.state.switch(&self.stepper.evaluator);
                self.jump_to(switched.map_err(Halt::Obstacle)?)?;
            }
            let y = self.state.enclosure();
            self.delivery.note_sizes(&y);
            while let Some(t) = self.rows.next_if(|t| self.statement.inner_time(t) == *self.state.time()) {
                self.row(&t, &y)?;
            }
            if *self.state.time() == self.statement.end {
                return Ok(());
            }
            // A bound that has lost twice the digits of the pass would ask ever more of W.
            let width = self.stepper.weights.width(&y);
            if width > -self.stepper.weights.tolerance {
                return Err(Halt::Obstacle(Obstacle::Tube));
            }
            let limit = self.state.next_switch().into_iter().fold(&self.statement.end, Ord::min).clone();
            let mut shortest = self.stepper.weights.resolution() + LONGER_BRIDGE;
            if let (false, Ok(truths)) = (is_ahead, needed_truths(&self.stepper.evaluator, &self.state)) {
                let proved = self.smooth_step(&limit, &truths)?;
                if proved.state.time() > self.state.time() {
                    (is_ahead, last_bridge) = (proved.is_cut, f64::NEG_INFINITY);
                    self.accept(proved)?;
                    continue;
                }
                shortest = shortest.max(last_bridge + LONGER_BRIDGE);
            }
            self.poll()?;
            let limit = &self.rows.peek().map(|t| self.statement.inner_time(t)).into_iter().fold(limit, Ord::min);
            let longest = self.statement.span + width.max(self.stepper.weights.tolerance) + LONGEST_BRIDGE;
            let crossing = Crossing { limit, shortest, longest, is_ahead: std::mem::take(&mut is_ahead) };
            let crossed = crossing.find(&self.stepper.evaluator, &self.state).map_err(Halt::Obstacle)?;
            last_bridge = length(&Rational::from(crossed.0.time() - self.state.time()));
            self.stepper.stats.steps += 1;
            self.jump_to(crossed)?;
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

    fn smooth_step(&mut self, limit: &Rational, truths: &[Option<bool>]) -> Result<Proved, Halt> {
        let shortest = self.statement.span + self.stepper.weights.tolerance - self.statement.room_for_layers;
        let mut obstacle = Obstacle::Singular;
        loop {
            self.poll()?;
            match self.stepper.attempt(&self.state, limit, truths) {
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
            let y = proved.enclosure_at(&self.statement.inner_time(&t)).ok_or(Halt::Obstacle(Obstacle::Malformed))?;
            self.row(&t, &y)?;
        }
        self.stepper.stats.steps += 1;
        self.state = proved.state;
        Ok(())
    }

    fn row(&mut self, t: &Decimal, y: &[Ball]) -> Result<(), Halt> {
        let (evaluator, time) = (&self.stepper.evaluator, self.statement.inner_time(t));
        self.deliver(t, y, &evaluator.outputs(&evaluator.ball(&time), Some(&time), y))
    }

    fn deliver(&mut self, t: &Decimal, y: &[Ball], outputs: &[Ball]) -> Result<(), Halt> {
        if self.delivery.row(t, &[y, outputs].concat()).is_break() {
            Err(Halt::Final(Cause::Interrupted))
        } else {
            Ok(())
        }
    }

    fn jump_to(&mut self, (state, firing): (State, Option<Firing>)) -> Result<(), Halt> {
        self.state = state;
        self.stepper.restart();
        let Some(Firing { event, time, y }) = firing else { return Ok(()) };
        let outputs = self.stepper.evaluator.outputs(&time, None, &y);
        let time = if self.statement.is_backward { -&time } else { time };
        let fired = &self.statement.field.events[event];
        let (watch, label, stops) = (fired.watch, fired.label.clone(), fired.resets.is_empty());
        let state = if self.statement.request.event_states { self.delivery.state(&y) } else { Vec::new() };
        let event = Event { t: decimal(time.middle(), self.statement.digits), watch, label, stops, state };
        let span = Magnitude::power_of_two(self.statement.span.floor() as i64);
        let t = self.delivery.event(&time, span, event);
        if stops { self.deliver(&t, &y, &outputs).and(Err(Halt::Stop)) } else { Ok(()) }
    }
}
