//! Finds the first change of a condition in a step, however close to the next one it lies.
//!
//! The step is halved until each condition is either bounded away from zero or so smooth that it crosses at most once.

use super::probe::{Probe, Sample};
use super::{Status, rounding_of};
use crate::real::Real;
use crate::schemes::Failure;
use crate::solve::step::{Crossing, Polynomial, Side, Trial};
use crate::system::{Domain, Enclosure, EventFunction};

/// Three samples say little about a step of high order until it is halved this often.
const LEAST_DEPTH: u32 = 3;
/// Bounds that are this power of two wider than the samples suggest are merely pessimistic, if every node is resolved.
const PESSIMISM_BITS: i32 = 6;
/// A condition that is rounding noise never looks smooth. After this many parts, samples are believed.
const MOST_PARTS: u32 = 4000;
/// A crossing is not clear if passing through its margin takes this power of two of the solve so far.
const SLOW_BITS: i32 = -10;

/// A part of the step that is still to be searched.
#[derive(Clone, Copy)]
pub(super) struct Part {
    a: Sample,
    b: Sample,
    depth: u32,
}

pub(super) struct Search<'s, 'a, 'b, R: Real> {
    probe: &'s mut Probe<R>,
    trial: &'s mut Trial<'a, 'b, R>,
    polynomial: &'s mut Polynomial<R>,
    watches: &'s [EventFunction],
    status: &'s mut [Status<R>],
    pending: &'s mut Vec<Part>,
    parts: u32,
    /// The length of the solve up to the trial's end.
    span: R,
    /// The conditions that came within their margin of zero without crossing clearly, and when each first did.
    pub touches: Vec<(usize, R)>,
}

impl<'s, 'a, 'b, R: Real> Search<'s, 'a, 'b, R> {
    pub fn new(
        probe: &'s mut Probe<R>,
        (trial, polynomial): (&'s mut Trial<'a, 'b, R>, &'s mut Polynomial<R>),
        span: R,
        watches: &'s [EventFunction],
        status: &'s mut [Status<R>],
        pending: &'s mut Vec<Part>,
    ) -> Self {
        probe.drop_from(0);
        Self { probe, trial, polynomial, span, watches, status, pending, parts: 0, touches: Vec::new() }
    }

    pub fn first(&mut self) -> Result<Option<Crossing<R>>, Failure> {
        let (slack, is_shown) = (self.trial.slack(), self.trial.is_shown);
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

    /// For an event function that has just changed at `sample`.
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
        self.pending.push(Part { a: start, b: end, depth: 0 });
        while let Some(part @ Part { a, b, depth, .. }) = self.pending.pop() {
            self.probe.drop_after(a.max(b));
            let middle = self.probe.sample_between(self.trial, a, b)?;
            if self.needs_halving(part, middle)? {
                self.pending.extend([(middle, b), (a, middle)].map(|(a, b)| Part { a, b, depth: depth + 1 }));
            } else if self.conditions().any(|watch| self.changes(watch, a, b)) {
                return self.locate(a, b).map(Some);
            } else {
                self.note_false_events(b);
                for (watch, status) in self.status.iter_mut().enumerate() {
                    [middle, b].into_iter().for_each(|sample| status.note_excursion(self.probe.value(sample, watch)));
                }
            }
        }
        Ok(None)
    }

    /// Whether the part may hide a change.
    fn needs_halving(&mut self, Part { a, b, depth }: Part, middle: Sample) -> Result<bool, Failure> {
        self.parts += 1;
        // Closing in on a pole takes a halving for each bit.
        if self.parts >= MOST_PARTS + 4 * R::BITS || self.adjacent(a, b) {
            return Ok(false);
        }
        self.probe.enclose(self.trial, self.polynomial, [a, b])?;
        let (samples, mut touches, mut halves) = ([a, middle, b], Vec::new(), false);
        for watch in self.conditions() {
            let (bounds, margin) = (self.probe.bounds.get(watch), self.margin(watch));
            let is_clear = |g: &Enclosure<R>| g.lo > margin || g.hi < -margin || g.domain == Domain::Outside;
            if bounds.is_some_and(is_clear) && self.holds(watch, a) == self.holds(watch, b) {
                continue;
            }
            let is_deep = depth >= LEAST_DEPTH;
            if is_deep && self.touches(watch, samples) {
                let is_new = self.touches.iter().all(|touch| touch.0 != watch);
                touches.extend(is_new.then(|| (watch, self.probe.time(middle))));
                continue;
            }
            let [first, inside, last] = samples.map(|sample| self.probe.value(sample, watch));
            let seen = (last - first).abs() + (first - inside.ldexp(1) + last).abs();
            let is_simple = is_deep && self.crosses_at_most_once(watch, samples);
            halves |= match bounds {
                None => !is_simple,
                Some(g) if !g.unseen.is_zero() => true,
                Some(g) if g.spread() <= g.error => !is_deep,
                Some(g) => !is_simple || (g.rest.ldexp(2) > g.slope.abs() && g.rest < seen.ldexp(PESSIMISM_BITS)),
            };
        }
        self.touches.extend(touches);
        Ok(halves)
    }

    fn margin(&self, watch: usize) -> R {
        self.trial.margins.get(watch).copied().unwrap_or(R::zero())
    }

    /// Within its margin of zero, and either turning there or too slow to leave.
    fn touches(&self, watch: usize, samples: [Sample; 3]) -> bool {
        let ([a, middle, b], margin) = (samples.map(|sample| self.probe.value(sample, watch)), self.margin(watch));
        let (rise, length) = ((b - a).abs(), (self.probe.time(samples[2]) - self.probe.time(samples[0])).abs());
        let bend = (a - middle.ldexp(1) + b).abs();
        let is_slow = rise * self.span.ldexp(SLOW_BITS) <= margin * length;
        [a, middle, b].iter().all(|g| g.abs() < margin.ldexp(2)) && (is_slow || bend.ldexp(3) > rise)
    }

    /// An event that turns false inside a step can fire again later in it.
    fn note_false_events(&mut self, sample: Sample) {
        for watch in 0..self.watches.len() {
            if self.watches[watch].kind.is_event() && self.holds(watch, sample) == Some(false) {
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
        !bend.is_finite() || bend.ldexp(3) <= (b - a).abs() || bend.ldexp(1) + self.margin(watch) < clearance
    }

    /// The spacing of times near a sample.
    fn resolution(&self, sample: Sample) -> R {
        R::epsilon() * self.probe.time(sample).abs().max(R::epsilon() * self.trial.step.h.abs())
    }

    fn adjacent(&self, a: Sample, b: Sample) -> bool {
        (self.probe.time(b) - self.probe.time(a)).abs() <= self.resolution(b)
    }

    /// Narrows a part down to its first change, by the Illinois method with bisection as a safeguard.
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
