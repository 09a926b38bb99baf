//! Follows a system's watches through each step: conditions that change, and features that the step passed over.

mod crossings;
mod edges;
mod features;
mod poles;
mod probe;

use std::ops::Range;

use crate::solve::api::Cause;
use crate::solve::step::{Crossing, Trial};
use poles::Poles;
use probe::Probe;

use crate::real::Real;
use crate::schemes::Failure;
use crate::system::{Ode, Watch, WatchKind};

/// The shortest history of near-simultaneous changes that counts as a pile-up.
const PILE_UP: u32 = 24;
/// This many steps in a row, each cut by a condition to this power of two of its length, are chattering too.
const MOST_CHATTER: u32 = 1000;
const CHATTER_BITS: i32 = -30;

/// What is known about one watch.
#[derive(Clone, Copy, Default)]
struct Status<R> {
    /// Whether its condition holds, as of the last time settled.
    holds: bool,
    /// When it last changed, and how many changes in a row came with no time in between.
    changed_at: Option<R>,
    crowded: u32,
    /// Its value after a reset that turned it back, until it is seen to be false again.
    rebound_from: Option<R>,
    /// A kink that rounding keeps flipping is left to choose its own branch for a step.
    released: bool,
}

/// How far rounding may move the time at which a condition on the time alone changes.
pub(crate) fn rounding_of<R: Real>(t: R) -> R {
    R::epsilon().ldexp(3) * t.abs()
}

/// What a step passed over, with the time at which it should end instead.
pub(crate) enum Missed<R> {
    Pole(R),
    Pulse(R),
}

pub(crate) struct Events<R> {
    /// The system's watches, then for each varying delay two that mark the ends of the segment that it reads.
    watches: Vec<Watch>,
    own: Range<usize>,
    status: Vec<Status<R>>,
    probe: Probe<R>,
    pending: Vec<crossings::Stretch>,
    poles: Poles<R>,
    values: Vec<R>,
    /// The events that the last update found to fire.
    pub fired: Vec<usize>,
    /// Steps in a row that a condition cut to almost nothing.
    chatter: u32,
    has_conditions: bool,
    has_features: bool,
    /// Whether some condition reads the state, so that values inside steps must be accurate.
    pub needs_interior: bool,
}

impl<R: Real> Events<R> {
    /// `None` if there is nothing to watch.
    pub fn new(ode: &Ode<R>) -> Option<Self> {
        let mut watches = ode.system.watches().to_vec();
        let own = 0..watches.len();
        for delay in ode.system.delays().iter().filter(|delay| !delay.constant) {
            let edge =
                Watch::new(WatchKind::Jump, format!("the delay of {}", ode.system.variable_name(delay.variable)));
            watches.extend([Watch { inclusive: true, ..edge.clone() }, edge]);
        }
        let conditions = || watches.iter().filter(|watch| watch.kind.is_condition());
        (!watches.is_empty()).then(|| Self {
            has_conditions: conditions().count() > 0,
            has_features: conditions().count() < watches.len(),
            needs_interior: conditions().any(Watch::reads_state),
            status: vec![Status::default(); watches.len()],
            probe: Probe::new(ode, &watches),
            pending: Vec::new(),
            poles: Poles::new(),
            fired: Vec::new(),
            chatter: 0,
            values: vec![R::zero(); watches.len()],
            watches: watches.clone(),
            own,
        })
    }

    pub fn watch(&self, index: usize) -> &Watch {
        &self.watches[index]
    }

    pub fn pile_up(&self, watch: usize) -> Cause {
        Cause::EventsPileUp { condition: self.watches[watch].label.clone() }
    }

    /// Notes a step that is kept, up to this part of its length.
    pub fn accept(&mut self, crossing: Option<Crossing<R>>, kept: R) -> Result<(), Cause> {
        self.chatter = if kept < R::one().ldexp(CHATTER_BITS) { self.chatter + 1 } else { 0 };
        crossing.filter(|_| self.chatter > MOST_CHATTER).map_or(Ok(()), |crossing| Err(self.pile_up(crossing.watch)))
    }

    /// Reads every condition at the start. One that already holds has not become true, so no event fires.
    pub fn begin(&mut self, ode: &mut Ode<R>, t: R, y: &[R]) {
        self.own.clone().for_each(|watch| self.hold(ode, watch, None));
        ode.at(t, y).watched(t, y, &mut self.values[self.own.clone()]);
        for watch in self.own.clone() {
            self.status[watch].holds = self.watches[watch].holds(self.values[watch]);
            self.hold(ode, watch, Some(self.status[watch].holds));
        }
    }

    fn hold(&self, ode: &mut Ode<R>, watch: usize, branch: Option<bool>) {
        if self.watches[watch].kind.is_switch() {
            ode.system.set_switch(watch, branch);
        }
    }

    /// Where the step should end instead, if it passed over a pole or, with `pulses`, over a sharp feature.
    pub fn missed_feature(&mut self, trial: &mut Trial<R>, pulses: bool) -> Result<Option<Missed<R>>, Failure> {
        if !self.has_features {
            return Ok(None);
        }
        let Self { probe, poles, watches, .. } = self;
        probe.drop_from(0);
        let (start, end) = (probe.sample(trial, trial.step.t)?, probe.sample(trial, trial.t1)?);
        let samples = [start, probe.sample_between(trial, start, end)?, end];
        let pole = poles.find(probe, trial, watches, [start, end])?;
        if pole.is_some() || !pulses {
            return Ok(pole.map(Missed::Pole));
        }
        let summit = features::find(probe, trial, watches, samples)?;
        Ok(if summit.is_some() { summit } else { edges::find(probe, trial, watches, samples)? }.map(Missed::Pulse))
    }

    /// The first change of a condition in the step. Changes within `slack` after it, or after the step's end if
    /// that `is_shown` as a row, count as simultaneous with it.
    pub fn first_crossing(
        &mut self,
        trial: &mut Trial<R>,
        slack: R,
        is_shown: bool,
    ) -> Result<Option<Crossing<R>>, Failure> {
        if !self.has_conditions {
            return Ok(None);
        }
        let Self { probe, watches, status, pending, .. } = self;
        crossings::Search::new(probe, trial, watches, status, pending).first(slack, is_shown)
    }

    /// The event, if any, that a reset turned back and that is nevertheless further past its edge at `until`.
    pub fn fell_through(&mut self, trial: &mut Trial<R>, until: R) -> Result<Option<usize>, Failure> {
        let Some(watch) = self.status.iter().position(|status| status.rebound_from.is_some()) else { return Ok(None) };
        let sample = self.probe.sample(trial, until)?;
        Ok((Some(self.probe.value(sample, watch)) > self.status[watch].rebound_from).then_some(watch))
    }

    fn differs(&self, watch: usize) -> bool {
        let (info, g) = (&self.watches[watch], self.values[watch]);
        info.kind.is_condition() && g.partial_cmp(&g).is_some() && info.holds(g) != self.status[watch].holds
    }

    /// Brings every condition up to `(t, y)`. Lists the events that fire, and says whether a switch changed.
    /// Changes less than `instant` apart count toward a pile-up.
    pub fn update(&mut self, ode: &mut Ode<R>, t: R, y: &[R], instant: R) -> Result<bool, Cause> {
        self.fired.clear();
        if !self.has_conditions {
            return Ok(false);
        }
        ode.at(t, y).watched(t, y, &mut self.values[self.own.clone()]);
        let mut switched = false;
        for watch in self.own.clone() {
            let (kind, differs) = (self.watches[watch].kind, self.differs(watch));
            let status = &mut self.status[watch];
            let was_released = std::mem::take(&mut status.released);
            if differs {
                status.holds = !status.holds;
                status.rebound_from = None;
            }
            if differs && (status.holds || kind.is_switch()) {
                let crowded = status.changed_at.replace(t).is_some_and(|earlier| (t - earlier).abs() <= instant);
                status.crowded = if crowded { status.crowded + 1 } else { 0 };
                status.released = kind == WatchKind::Kink && status.crowded >= 2;
                if status.crowded >= PILE_UP && !status.released {
                    return Err(self.pile_up(watch));
                }
                if kind.is_switch() { switched |= !was_released } else { self.fired.push(watch) }
            }
            if differs || was_released {
                let branch = (!status.released).then_some(status.holds);
                self.hold(ode, watch, branch);
            }
        }
        Ok(switched)
    }

    /// Applies an event's reset to `y`. If that turns the condition back, as a bounce does, it must next become
    /// false: a bounce too small to resolve would otherwise end below the floor.
    pub fn reset(&mut self, ode: &mut Ode<R>, watch: usize, t: R, y: &mut [R], h: R) {
        let (before, approach) = self.value_and_change(ode, watch, t, y, h);
        ode.at(t, y).reset(watch, t, y);
        let (after, departure) = self.value_and_change(ode, watch, t, y, h);
        let turned_back = after == before && approach > R::zero() && departure <= R::zero();
        self.status.iter_mut().for_each(|status| status.rebound_from = None);
        self.status[watch].rebound_from = turned_back.then_some(after);
    }

    /// A watch's value, and its change over a very short Euler step.
    fn value_and_change(&mut self, ode: &mut Ode<R>, watch: usize, t: R, y: &[R], h: R) -> (R, R) {
        let own = self.own.clone();
        ode.at(t, y).watched(t, y, &mut self.values[own.clone()]);
        let (value, dt, ahead) = (self.values[watch], h * R::epsilon().sqrt(), &mut self.probe.state);
        if !ode.mass.is_identity() || ode.f(t, y, ahead).is_err() {
            return (value, R::zero());
        }
        ahead.iter_mut().zip(y).for_each(|(ahead, &y)| *ahead = y + dt * *ahead);
        ode.at(t + dt, ahead).watched(t + dt, ahead, &mut self.values[own]);
        (value, self.values[watch] - value)
    }
}
