//! Finds the first change of a condition in a step, however close to the next one it lies.
//!
//! The step is halved until each condition is either bounded away from zero or so smooth that it crosses at most once.

use super::probe::{Probe, Sample};
use super::{Status, rounding_of};
use crate::real::Real;
use crate::schemes::Failure;
use crate::solve::step::{Crossing, Side, Trial};
use crate::system::{Watch, WatchKind};

/// Three samples say little about a step of high order until it is halved this often.
const LEAST_DEPTH: u32 = 3;
/// Bounds that are merely pessimistic shrink with the stretch; bounds around a hidden feature do not.
const SHRINKAGE: f64 = 0.75;
/// A condition that is rounding noise never looks smooth. After this many stretches, samples are believed.
const MOST_STRETCHES: u32 = 4000;
/// Infinite bounds mark a pole, beside which a condition may hold briefly. Bounds that stay infinite say nothing, so
/// only this many halvings for each bit of precision are spent on them.
const UNBOUNDED_PER_BIT: u32 = 3;

/// A part of the step that is still to be searched.
#[derive(Clone, Copy)]
pub(super) struct Stretch {
    a: Sample,
    b: Sample,
    depth: u32,
    /// `log₂` of the widest doubtful bound on the stretch that this one is half of.
    outer_width: f64,
}

pub(super) struct Search<'s, 'a, 'b, R: Real> {
    probe: &'s mut Probe<R>,
    trial: &'s mut Trial<'a, 'b, R>,
    watches: &'s [Watch],
    status: &'s mut [Status<R>],
    pending: &'s mut Vec<Stretch>,
    stretches: u32,
    unbounded: u32,
}

impl<'s, 'a, 'b, R: Real> Search<'s, 'a, 'b, R> {
    pub fn new(
        probe: &'s mut Probe<R>,
        trial: &'s mut Trial<'a, 'b, R>,
        watches: &'s [Watch],
        status: &'s mut [Status<R>],
        pending: &'s mut Vec<Stretch>,
    ) -> Self {
        probe.drop_from(0);
        Self { probe, trial, watches, status, pending, stretches: 0, unbounded: 0 }
    }

    pub fn first(mut self, slack: R, is_shown: bool) -> Result<Option<Crossing<R>>, Failure> {
        let (t0, t1) = (self.trial.step.t, self.trial.t1);
        let (start, end) = (self.probe.sample(self.trial, t0)?, self.probe.sample(self.trial, t1)?);
        let found = self.search(start, end)?;
        let Some(t) = found.map(|crossing| crossing.t).or(is_shown.then_some(t1)) else { return Ok(None) };
        let here = self.probe.sample(self.trial, t)?;
        for (side, reach) in [(Side::Blurred, slack), (Side::After, rounding_of(t).copysign(slack))] {
            let beyond = self.probe.sample(self.trial, t + reach)?;
            let follows = |&watch: &usize| self.changes(watch, here, beyond) && self.side(watch, beyond) == side;
            if let Some(watch) = self.conditions().find(follows) {
                let side = found.map_or(side, |found| found.side.max(side));
                return Ok(Some(Crossing { t: t + reach, watch, side }));
            }
        }
        Ok(found)
    }

    fn conditions(&self) -> impl Iterator<Item = usize> + use<'_, 's, 'a, 'b, R> {
        (0..self.watches.len()).filter(|&watch| self.watches[watch].kind.is_condition() && !self.status[watch].released)
    }

    /// For a watch that has just changed at `sample`.
    fn side(&self, watch: usize, sample: Sample) -> Side {
        let info = &self.watches[watch];
        match (info.reads_state(), info.kind.is_switch()) {
            (true, _) => Side::Blurred,
            (false, true) if self.holds(watch, sample) != Some(info.inclusive) => Side::Before,
            (false, _) => Side::After,
        }
    }

    fn holds(&self, watch: usize, sample: Sample) -> Option<bool> {
        let g = self.probe.value(sample, watch);
        g.partial_cmp(&g).map(|_| self.watches[watch].holds(g))
    }

    /// Whether the condition changes from `a` to `b` in a way that ends the step. Events do only by becoming true.
    fn changes(&self, watch: usize, a: Sample, b: Sample) -> bool {
        let (Some(before), Some(after)) = (self.holds(watch, a), self.holds(watch, b)) else { return false };
        before != after && (after || self.watches[watch].kind.is_switch())
    }

    /// Depth first, earlier halves first. A pole can take as many halvings as the type has bits, too many to recurse.
    fn search(&mut self, start: Sample, end: Sample) -> Result<Option<Crossing<R>>, Failure> {
        self.pending.clear();
        self.pending.push(Stretch { a: start, b: end, depth: 0, outer_width: f64::INFINITY });
        while let Some(stretch @ Stretch { a, b, depth, .. }) = self.pending.pop() {
            self.probe.drop_after(a.max(b));
            let middle = self.probe.sample_between(self.trial, a, b)?;
            if let Some(outer_width) = self.needs_halving(stretch, middle) {
                self.pending.extend([(middle, b), (a, middle)].map(|(a, b)| Stretch {
                    a,
                    b,
                    depth: depth + 1,
                    outer_width,
                }));
            } else if self.conditions().any(|watch| self.changes(watch, a, b)) {
                return self.locate(a, b).map(Some);
            } else {
                self.note_false_events(b);
            }
        }
        Ok(None)
    }

    /// If the stretch may hide a change, `log₂` of its widest finite bound that is in doubt.
    fn needs_halving(&mut self, Stretch { a, b, depth, outer_width }: Stretch, middle: Sample) -> Option<f64> {
        self.stretches += 1;
        let deep_enough = depth >= LEAST_DEPTH;
        let bounded = (deep_enough || !self.probe.reads_state()) && self.probe.enclose(self.trial, &[a, middle, b]);
        let (mut doubtful, mut rough, mut infinite, mut width) = (false, false, false, f64::NEG_INFINITY);
        for watch in self.conditions() {
            let bounds = self.probe.bounds[watch];
            if bounded
                && (bounds.lo > R::zero() || bounds.hi < R::zero())
                && self.holds(watch, a) == self.holds(watch, b)
            {
                continue;
            }
            doubtful = true;
            rough |= !self.crosses_at_most_once(watch, [a, middle, b]);
            if bounded && (bounds.hi - bounds.lo).is_finite() {
                width = width.max((bounds.hi - bounds.lo).log2_abs());
            } else {
                infinite |= bounded && self.holds(watch, a).or(self.holds(watch, b)).is_some();
            }
        }
        self.unbounded += u32::from(infinite);
        let at_pole = infinite && self.unbounded <= UNBOUNDED_PER_BIT * R::BITS;
        let hidden = width > f64::NEG_INFINITY && !(outer_width.is_finite() && width <= outer_width + SHRINKAGE.log2());
        let divisible = self.stretches < MOST_STRETCHES + self.unbounded.min(R::BITS) && !self.adjacent(a, b);
        (doubtful && divisible && (rough || hidden || at_pole || !deep_enough)).then_some(width)
    }

    /// An event that turns false inside a step can fire again later in it.
    fn note_false_events(&mut self, sample: Sample) {
        for watch in 0..self.watches.len() {
            if matches!(self.watches[watch].kind, WatchKind::Event | WatchKind::Stop)
                && self.holds(watch, sample) == Some(false)
            {
                self.status[watch].holds = false;
                self.status[watch].rebound_from = None;
            }
        }
    }

    /// Nearly straight, or too far from zero for its curvature to reach it.
    fn crosses_at_most_once(&self, watch: usize, samples: [Sample; 3]) -> bool {
        let [a, middle, b] = samples.map(|sample| self.probe.value(sample, watch));
        let bend = (a - middle.ldexp(1) + b).abs();
        let clearance = a.min(middle).min(b).max(-a.max(middle).max(b));
        !bend.is_finite() || bend.ldexp(3) <= (b - a).abs() || bend.ldexp(1) < clearance
    }

    /// The spacing of times near a sample.
    fn resolution(&self, sample: Sample) -> R {
        R::epsilon() * self.probe.time(sample).abs().max(R::epsilon() * self.trial.step.h.abs())
    }

    fn adjacent(&self, a: Sample, b: Sample) -> bool {
        (self.probe.time(b) - self.probe.time(a)).abs() <= self.resolution(b)
    }

    /// Narrows a stretch down to its first change, by the Illinois method with bisection as a safeguard.
    fn locate(&mut self, a: Sample, b: Sample) -> Result<Crossing<R>, Failure> {
        let (mut weights, mut moved_last, mut stalled) = ([R::one(); 2], None, 0);
        let first_changed = |search: &Self, b| search.conditions().find(|&watch| search.changes(watch, a, b));
        while let Some(watch) = first_changed(self, b).filter(|_| !self.adjacent(a, b)) {
            let (from, length) = (self.probe.time(a), self.probe.time(b) - self.probe.time(a));
            let (before, after) = (weights[0] * self.probe.value(a, watch), weights[1] * self.probe.value(b, watch));
            let margin = (self.resolution(b) / length.abs()).min(R::one().ldexp(-1));
            let secant = Some(before / (before - after)).filter(|fraction| fraction.is_finite() && stalled < 3);
            let fraction = secant.map_or(R::one().ldexp(-1), |fraction| fraction.max(margin).min(R::one() - margin));
            let trial = self.probe.sample(self.trial, from + fraction * length)?;
            if [a, b].iter().any(|&end| self.probe.time(end) == self.probe.time(trial)) {
                break;
            }
            let moved = usize::from(first_changed(self, trial).is_some());
            self.probe.replace([a, b][moved], trial);
            weights[moved] = R::one();
            if moved_last.replace(moved) == Some(moved) {
                weights[1 - moved] = weights[1 - moved].ldexp(-1);
            }
            let halved = (self.probe.time(b) - self.probe.time(a)).abs().ldexp(1) <= length.abs();
            stalled = if halved || secant.is_none() { 0 } else { stalled + 1 };
        }
        let changed = self.conditions().filter(|&watch| self.changes(watch, a, b));
        let (side, watch) = changed.map(|watch| (self.side(watch, b), watch)).max().unwrap_or((Side::Blurred, 0));
        Ok(Crossing { t: self.probe.time(b), watch, side })
    }
}
