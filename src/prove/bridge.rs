//! Switches and events. An exact switching time needs no step. Any other lies inside a *bridge*: a step about as short
//! as the error bound, over which Picard's first-order enclosure of all branches is accurate enough.

use std::rc::Rc;

use rug::Rational;

use super::Obstacle;
use super::state::{State, inflated, lasting_zeros, with_zeros};
use super::values::{Evaluator, Timed, Truths, is_positive};
use crate::real::ball::{Ball, Magnitude};

/// Guesses at a tube, beyond the one for each variable that a chain of variables at rest needs.
const SPARE_GUESSES: usize = 8;

/// An event that certainly fires, and is the only one to do so.
pub(crate) struct Firing {
    /// Its place among the field's events.
    pub event: usize,
    pub time: Ball,
    /// The state as it fires, before any reset. After a stop, nothing else is known.
    pub y: Vec<Ball>,
}

/// The solutions that start in a box, for at most a given time.
struct Flow {
    tube: Vec<Ball>,
    rates: Vec<Ball>,
    /// The conditions that keep one truth after the start.
    truths: Truths,
    /// Those whose `g` falls throughout, so that they cannot become true.
    falling: Vec<bool>,
    zeros: Vec<bool>,
}

impl Flow {
    /// `start` holds the solution at some one of `times`, which is at most `length` before their end.
    fn new(evaluator: &Evaluator, start: &State, times: &Ball, length: &Ball) -> Result<Self, Obstacle> {
        let (field, y) = (evaluator.field, start.hull());
        let elapsed = length.union(&Ball::new(evaluator.bits, 0));
        let swept = |rates: &[Ball]| y.iter().zip(rates).map(|(y, rate)| y + &(&elapsed * rate)).collect::<Vec<_>>();
        let mut tube = y.clone();
        for _ in 0..y.len() + SPARE_GUESSES {
            let guess: Vec<_> = tube.iter().map(|y| y.centre().widened(inflated(y.radius()))).collect();
            tube = swept(&evaluator.decide(times, &guess, &start.timed.truths).0.of(&field.f));
            // A solution cannot be the first to reach the edge of the guess, since until then it is in the tube.
            if !guess.iter().zip(&tube).all(|(guess, tube)| guess.surrounds(tube)) {
                continue;
            }
            let (values, mut truths) = evaluator.decide(times, &tube, &start.timed.truths);
            let mut falling = Vec::new();
            for (k, condition) in field.conditions.iter().enumerate() {
                let is_continuous =
                    values[condition.g].is_bounded() && condition.inner.iter().all(|&k| truths[k].is_some());
                let rises = is_positive(&values[condition.slope]).filter(|_| is_continuous);
                // A condition that moves away from its edge keeps its truth, however near it starts.
                truths[k] = truths[k].or(rises.filter(|_| rises == start.truths[k]));
                falling.push(rises == Some(false));
            }
            let (values, truths) = evaluator.decide(times, &tube, &truths);
            let is_lipschitz = field.jacobian.iter().flatten().all(|&(_, entry)| values[entry].is_bounded());
            let zeros = start.zeros.iter().map(|&is_zero| is_zero && is_lipschitz).collect();
            let zeros = lasting_zeros(evaluator, zeros, (times, &tube), &truths);
            return Ok(Self { rates: values.of(&field.f), tube, truths, falling, zeros });
        }
        Err(Obstacle::Singular)
    }

    /// The events that may become true.
    fn open_events(&self, evaluator: &Evaluator) -> Vec<usize> {
        let is_open = |k: usize| self.truths[k].is_none() && !self.falling[k];
        (0..evaluator.field.events.len()).filter(|&event| is_open(evaluator.field.events[event].condition)).collect()
    }
}

/// The one event among some, if there is any.
fn only(evaluator: &Evaluator, events: &[usize]) -> Result<Option<usize>, Obstacle> {
    match *events {
        [_, second, ..] => Err(Obstacle::Undecided(evaluator.field.events[second].condition)),
        _ => Ok(events.first().copied()),
    }
}

impl State {
    /// The state at `end`, by a bridge.
    pub fn bridge(&self, evaluator: &Evaluator, end: &Rational) -> Result<(State, Option<Firing>), Obstacle> {
        self.check_end(end)?;
        let (length, at_end) = (evaluator.ball(&Rational::from(end - &self.time)), evaluator.ball(end));
        let times = evaluator.ball(&self.time).union(&at_end);
        let flow = Flow::new(evaluator, self, &times, &length)?;
        let offset = self.offset.iter().zip(&flow.rates).map(|(offset, rate)| offset + &(&length * rate)).collect();
        let mut state = State { time: end.clone(), offset, zeros: flow.zeros.clone(), ..self.clone() };
        state.truths = evaluator.decide(&at_end, &state.hull(), &flow.truths).1;

        let Some(event) = only(evaluator, &flow.open_events(evaluator))? else { return Ok((state, None)) };
        let condition = evaluator.field.events[event].condition;
        // Had the event not fired, its condition would have gone from false to true.
        if (self.truths[condition], state.truths[condition]) != (Some(false), Some(true)) {
            return Err(Obstacle::Undecided(condition));
        }
        let firing = Firing { event, time: times, y: with_zeros(flow.tube.clone(), &flow.zeros) };
        if evaluator.field.events[event].resets.is_empty() {
            return Ok((state, Some(firing)));
        }
        let reset = State { truths: flow.truths, ..state }.reset(evaluator, &firing)?;
        let after = Flow::new(evaluator, &reset, &firing.time, &length)?;
        if let Some(&event) = after.open_events(evaluator).first() {
            return Err(Obstacle::Undecided(evaluator.field.events[event].condition));
        }
        Ok((State { offset: after.tube, truths: after.truths, zeros: after.zeros, ..reset }, Some(firing)))
    }

    /// The state just after [`Self::next_switch`], when it has got there.
    pub fn switch(&self, evaluator: &Evaluator) -> Result<(State, Option<Firing>), Obstacle> {
        let (field, time, y) = (evaluator.field, evaluator.ball(&self.time), self.hull());
        let mut state = State { timed: Rc::new(Timed::new(field, &self.time, true)), ..self.clone() };
        let [(old, _), (new, truths)] = [self, &state].map(|state| evaluator.decide(&time, &y, &state.timed.truths));
        let has_flipped = |k: &usize| self.timed.truths[*k] != state.timed.truths[*k];
        let mut fired = Vec::new();
        for (k, condition) in field.conditions.iter().enumerate() {
            if !condition.inner.iter().chain([&k]).any(has_flipped) {
                continue;
            }
            state.truths[k] = truths[k];
            let is_off_edge = is_positive(&old[condition.g]).and(is_positive(&new[condition.g])).is_some();
            for event in (0..field.events.len()).filter(|&event| field.events[event].condition == k) {
                match (self.truths[k], truths[k]) {
                    (Some(false), Some(true)) => fired.push(event),
                    (Some(true), Some(false)) => {}
                    (Some(_), Some(_)) if is_off_edge => {}
                    _ => return Err(Obstacle::Undecided(k)),
                }
            }
        }
        let Some(event) = only(evaluator, &fired)? else { return Ok((state, None)) };
        let firing = Firing { event, time, y: self.enclosure() };
        let stops = field.events[event].resets.is_empty();
        Ok((if stops { state } else { state.reset(evaluator, &firing)? }, Some(firing)))
    }

    /// The box after an event's resets, provided that they set off no other event.
    fn reset(&self, evaluator: &Evaluator, firing: &Firing) -> Result<State, Obstacle> {
        let (field, event) = (evaluator.field, &evaluator.field.events[firing.event]);
        let before = evaluator.decide(&firing.time, &firing.y, &vec![None; self.truths.len()]).0;
        let mut y = firing.y.clone();
        event.resets.iter().for_each(|&(i, value)| y[i] = before[value].clone());
        if y.iter().any(|y| y.most() == Magnitude::INFINITY) {
            return Err(Obstacle::Singular);
        }
        let mut truths = evaluator.decide(&firing.time, &y, &self.timed.truths).1;
        for (k, condition) in field.conditions.iter().enumerate() {
            let held = if k == event.condition { Some(true) } else { self.truths[k] };
            if !event.resets.iter().any(|(i, _)| condition.reads.contains(i)) {
                truths[k] = truths[k].or(held);
            } else if held != Some(true) && truths[k] != Some(false) && field.events.iter().any(|e| e.condition == k) {
                return Err(Obstacle::Undecided(k));
            }
        }
        Ok(State::in_box(self.time.clone(), y, truths, self.timed.clone()))
    }
}
