//! A cheap, unconfirmed run that shows what a solution does: how large it gets, and whether it swings or grows.

use std::ops::ControlFlow;

use super::{SteadyError, SteadyOptions};
use crate::analysis::spectrum::Wide;
use crate::model::Model;
use crate::real::Decimal;
use crate::real::prelude::*;
use crate::solve::{self, Accuracy, Cause, Event, Request, RunFailure, Sink, Times};

const RTOL_EXPONENT: i64 = -9;
/// A variable turns if it goes back by this power of two of its peak.
const TURN_BITS: i32 = -24;
/// So many turns in the later part of a run are an oscillation.
const TURNS: u32 = 4;
/// A sample is kept whenever the steps have grown by this part.
const SAMPLING: u64 = 4;
/// The digits of a number in a message.
const SHOWN_DIGITS: u32 = 4;

/// One variable over a stretch of steps.
#[derive(Clone, Copy)]
struct Swing {
    low: Wide,
    high: Wide,
    turns: u32,
}

#[derive(Clone, Copy)]
struct Track {
    peak: Wide,
    /// The furthest value since the last turn, and whether the way leads up.
    extreme: Wide,
    is_rising: bool,
    /// Two stretches, which together hold at least the later half of the steps.
    swings: [Swing; 2],
}

impl Track {
    fn new(y: Wide) -> Self {
        Self { peak: y.abs(), extreme: y, is_rising: true, swings: [Swing { low: y, high: y, turns: 0 }; 2] }
    }

    fn add(&mut self, y: Wide, begins_stretch: bool) {
        if begins_stretch {
            self.swings = [self.swings[1], Swing { low: y, high: y, turns: 0 }];
        }
        let swing = &mut self.swings[1];
        (self.peak, swing.low, swing.high) = (self.peak.max(y.abs()), swing.low.min(y), swing.high.max(y));
        if (y > self.extreme) == self.is_rising {
            self.extreme = y;
        } else if (y - self.extreme).abs() > self.peak.ldexp(TURN_BITS) {
            (self.extreme, self.is_rising, swing.turns) = (y, !self.is_rising, swing.turns + 1);
        }
    }

    fn swing(&self) -> Swing {
        let [a, b] = self.swings;
        Swing { low: a.low.min(b.low), high: a.high.max(b.high), turns: a.turns + b.turns }
    }
}

pub(super) struct Scout {
    names: Vec<String>,
    tracks: Vec<Track>,
    /// Rows from along the way, and the last one.
    pub samples: Vec<(Decimal, Vec<Decimal>)>,
    pub last: (Decimal, Vec<Decimal>),
    steps: u64,
    next_sample: u64,
    max_steps: u64,
    /// The size at which a variable counts as unbounded.
    ceiling: Wide,
    /// Why the search cannot go on, if an event says so.
    obstacle: Option<String>,
    has_stopped: bool,
    /// The last event, and the steps before it.
    fired: Option<(String, u64)>,
}

impl Scout {
    /// Solves up to `to`. `model` shows its state, and `10^ceiling` is beyond any size that it could settle at.
    pub fn run(model: &Model, to: Decimal, ceiling: f64, options: &SteadyOptions) -> Result<Self, SteadyError> {
        let mut request = Request::new(to, Accuracy::Tolerance(None));
        (request.times, request.options) = (Times::Steps, options.options.clone());
        request.options.rtol = Some(Decimal::new(1, RTOL_EXPONENT));
        let mut scout = Self {
            names: model.columns().to_vec(),
            tracks: Vec::new(),
            samples: Vec::new(),
            last: (model.start(), Vec::new()),
            steps: 0,
            next_sample: 0,
            max_steps: options.options.max_steps,
            ceiling: Decimal::new(1, ceiling as i64).to_real(),
            obstacle: None,
            has_stopped: false,
            fired: None,
        };
        let Err(error) = solve::run(model, &request, &mut scout) else {
            return if scout.has_stopped { Err(scout.verdict()) } else { Ok(scout) };
        };
        let is_spent = matches!(
            error.failure,
            RunFailure::Stopped { cause: Cause::TooManySteps { .. } | Cause::OutOfReach { .. }, .. }
        );
        let has_blown_up =
            matches!(error.failure, RunFailure::Stopped { cause: Cause::StepTooSmall, .. }) && scout.has_leapt();
        Err(if is_spent || has_blown_up || scout.must_end() { scout.verdict() } else { error.failure.into() })
    }

    /// The power of ten of each variable's largest size.
    pub fn peaks(&self) -> Vec<f64> {
        self.tracks.iter().map(|track| track.peak.log2_abs() * std::f64::consts::LOG10_2).collect()
    }

    fn must_end(&self) -> bool {
        self.steps > self.max_steps || self.tracks.iter().any(|track| track.peak > self.ceiling)
    }

    /// The variable that is at its peak, and has grown by the largest factor in the later steps.
    fn growing(&self) -> Option<(usize, f64)> {
        let factor = |(i, track): (usize, &Track)| {
            let Swing { low, high, .. } = track.swing();
            let factor = track.peak.log2_abs() - low.abs().min(high.abs()).log2_abs();
            (track.extreme.abs() >= track.peak && factor > 1.0).then_some((i, factor))
        };
        self.tracks.iter().enumerate().filter_map(factor).max_by(|a, b| a.1.total_cmp(&b.1))
    }

    fn has_leapt(&self) -> bool {
        self.growing().is_some_and(|(_, factor)| factor > 10.0)
    }

    /// What the solution does, given that it has not settled.
    pub fn verdict(&self) -> SteadyError {
        let short = |x: Wide| Decimal::round(&x.to_float(), SHOWN_DIGITS).unwrap_or_default();
        let t = short(self.last.0.to_real());
        let width =
            |i: usize| ((self.tracks[i].swing().high - self.tracks[i].swing().low) / self.tracks[i].peak).to_double();
        let widest = |swings: bool| {
            let moving =
                (0..self.tracks.len()).filter(|&i| width(i) > 0.0 && (self.tracks[i].swing().turns >= TURNS) == swings);
            moving.rev().max_by(|&a, &b| width(a).total_cmp(&width(b)))
        };
        let unbounded = self.tracks.iter().position(|track| track.peak > self.ceiling);
        let grows = |i: usize| SteadyError::Grows {
            variable: self.names[i].clone(),
            value: short(self.tracks[i].extreme),
            t: t.clone(),
        };
        match (&self.obstacle, unbounded, widest(true), self.growing()) {
            (Some(reason), ..) if self.has_stopped || widest(true).is_none() => {
                SteadyError::Unsettled { reason: reason.clone(), t }
            }
            (_, Some(i), ..) | (_, _, None, Some((i, _))) => grows(i),
            (_, _, Some(i), _) => {
                let Swing { low, high, .. } = self.tracks[i].swing();
                let digits = SHOWN_DIGITS + (-width(i).log10()).max(0.0) as u32;
                let [low, high] = [low, high].map(|x| Decimal::round(&x.to_float(), digits).unwrap_or_default());
                SteadyError::Oscillates { variable: self.names[i].clone(), low, high, t }
            }
            _ => {
                let reason = match self.fired.as_ref().filter(|(_, steps)| steps + steps / SAMPLING >= self.steps) {
                    Some((label, _)) => format!("the event `{label}` still fires"),
                    None => widest(false).map_or("it".to_owned(), |i| self.names[i].clone()) + " is still changing",
                };
                SteadyError::Unsettled { reason, t }
            }
        }
    }
}

impl Sink for Scout {
    fn row(&mut self, t: &Decimal, y: &[Decimal]) -> ControlFlow<()> {
        let values = y.iter().map(Decimal::to_real);
        if self.tracks.is_empty() {
            self.tracks.extend(values.map(Track::new));
        } else {
            self.tracks.iter_mut().zip(values).for_each(|(track, y)| track.add(y, self.steps.is_power_of_two()));
        }
        self.last = (t.clone(), y.to_vec());
        if self.steps >= self.next_sample {
            self.samples.push(self.last.clone());
            self.next_sample = self.steps + self.steps / SAMPLING + 1;
        }
        self.steps += 1;
        if self.must_end() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn event(&mut self, Event { label, stops, .. }: Event<Decimal>) {
        self.has_stopped |= stops;
        match label.strip_prefix("sliding along ").map(|rest| rest.strip_suffix(" begins")) {
            _ if stops => self.obstacle = Some(format!("the event `{label}` stops it")),
            Some(edge) => {
                self.obstacle = edge.map(|edge| format!("it slides along `{edge}`, where no steady state is sought,"))
            }
            None => self.fired = Some((label.clone(), self.steps)),
        }
    }
}
