//! Decide: a discrete decision stands only if its margin exceeds the error estimate.
//!
//! The run itself takes every decision, in the order of the text. This finds those that its error leaves open.

use super::amplify::Amplify;
use crate::linalg::ShiftedLu;
use crate::real::Real;
use crate::schemes::Tolerance;
use crate::solve::api::{Question, Undecided};
use crate::solve::events::{Events, is_continuous, rounding_of};
use crate::solve::step::{Crossing, Trial};
use crate::system::{EventFunction, EventKind, Ode};

/// A margin must exceed the estimated error by this power of two.
const SAFETY_BITS: i32 = 4;
/// The state is moved by this power of two of its error, so that rounding does not hide the effect.
const MAGNIFICATION_BITS: i32 = 8;
/// A function crosses its edge, and does not just linger there, if its time is known to this power of two of the step.
const CROSSING_BITS: i32 = 10;
/// With more conditions than this changing at once, their orders are not tried.
const MOST_PAIRS: usize = 256;

pub(super) struct Decide<R> {
    /// Whether the type holds the constants and the times of the rows, so that times which round alike are equal.
    holds_times: bool,
    /// Whether a variable can jump at a switch.
    is_constrained: bool,
    /// Each event function at some point, its change by the error there, and its rate.
    values: Vec<R>,
    changes: Vec<R>,
    rates: Vec<R>,
    /// Whether each began on its edge and has not yet left it. It is then known exactly, whatever the tolerance.
    on_edge: Vec<bool>,
    states: [Vec<R>; 2],
}

impl<R: Real> Decide<R> {
    pub fn new(ode: &Ode<R>, holds_times: bool, is_constrained: bool) -> Self {
        let (count, state) = (ode.system.watches().len(), vec![R::zero(); ode.dimension()]);
        let [values, changes, rates] = [(); 3].map(|()| vec![R::zero(); count]);
        Self {
            holds_times,
            is_constrained,
            values,
            changes,
            rates,
            on_edge: vec![false; count],
            states: [state.clone(), state],
        }
    }

    /// Follows a change of the slides. One that has ended leaves its conditions on their edge.
    pub fn reshape(&mut self, ode: &Ode<R>) {
        *self = Self::new(ode, self.holds_times, self.is_constrained);
        self.on_edge.fill(true);
    }

    /// Fills [`Self::changes`] for a move by `(dt, dy)` from the point of [`Self::values`], with a secant `factor` long.
    fn secant(&mut self, ode: &mut Ode<R>, (t, y): (R, &[R]), (dt, dy): (R, &[R]), factor: R) {
        let (t, state) = (t + factor * dt, &mut self.states[0]);
        state.iter_mut().zip(y.iter().zip(dy)).for_each(|(state, (&y, &dy))| *state = y + factor * dy);
        ode.at(t, state).watched(t, state, &mut self.changes);
        for (change, &value) in self.changes.iter_mut().zip(&self.values) {
            *change = Some((*change - value) / factor).filter(R::is_finite).unwrap_or(R::zero());
        }
    }

    /// Fills [`Self::values`] and [`Self::rates`] at a point of a step of `h`.
    fn linearise(&mut self, ode: &mut Ode<R>, (t, y): (R, &[R]), velocity: &[R], h: R) {
        ode.at(t, y).watched(t, y, &mut self.values);
        self.secant(ode, (t, y), (R::one(), velocity), h.abs().ldexp(-16).max(rounding_of(t).ldexp(10)));
        std::mem::swap(&mut self.rates, &mut self.changes);
    }

    fn disturb(&mut self, ode: &mut Ode<R>, point: (R, &[R]), shift: R, error: &[R]) {
        self.secant(ode, point, (-shift, error), R::one().ldexp(MAGNIFICATION_BITS));
    }

    /// Writes how near zero each event function may come in the trial before its sign is in doubt.
    pub fn margins(&mut self, trial: &mut Trial<R>, amplify: &Amplify<R>) {
        let (start, end) = ((trial.step.t, trial.step.y), (trial.t1, trial.y1));
        let mut at_end = std::mem::take(&mut self.states[1]);
        let seeds = amplify.at_end(&mut at_end);
        trial.margins.clear();
        trial.margins.resize(self.values.len(), R::zero());
        let moves =
            [(start, amplify.shift, &amplify.error[..]), (end, amplify.shift, &at_end), (end, R::zero(), seeds)];
        for (place, (point, shift, error)) in moves.into_iter().enumerate() {
            if place < 2 {
                trial.ode.at(point.0, point.1).watched(point.0, point.1, &mut self.values);
            }
            self.disturb(trial.ode, point, shift, error);
            for (k, margin) in trial.margins.iter_mut().enumerate() {
                *margin = margin.max(self.changes[k].abs().ldexp(SAFETY_BITS));
                if place == 0 {
                    self.on_edge[k] = (self.values[k].is_zero() && margin.is_zero())
                        || (self.on_edge[k] && self.values[k].abs() <= *margin);
                }
            }
        }
        for ((margin, function), &on_edge) in
            trial.margins.iter_mut().zip(trial.ode.system.watches()).zip(&self.on_edge)
        {
            *margin = if on_edge || function.kind == EventKind::Kink || !function.reads_state() {
                R::zero()
            } else {
                *margin
            };
        }
        self.states[1] = at_end;
    }

    /// Whether a row's values depend on the side of this condition's change that it lies on.
    fn shows_in_rows(&self, function: &EventFunction) -> bool {
        let jumps = function.kind.is_event()
            || (function.kind == EventKind::Jump && (self.is_constrained || function.is_shown));
        jumps && (function.reads_state() || !self.holds_times)
    }

    /// Whether a function may reach zero within `slack` of here.
    fn is_near(&self, k: usize, (t, slack): (R, R)) -> bool {
        let (rate, reach) = (self.rates[k], slack.abs() + rounding_of(t));
        !rate.is_zero()
            && self.values[k].abs() <= (rate.abs() * reach).ldexp(1) + self.changes[k].abs().ldexp(SAFETY_BITS)
    }

    /// The same, in a way that counts.
    fn is_imminent(&self, k: usize, function: &EventFunction, (t, slack): (R, R)) -> bool {
        let rate = self.rates[k];
        let counts =
            if function.kind.is_event() { rate.copysign(slack) == rate } else { function.kind == EventKind::Jump };
        counts && self.is_near(k, (t, slack))
    }

    /// A condition that may change on either side of a row, given the row's error and `y'`. One that the row does not
    /// show adds to its error instead.
    pub fn at_row(
        &mut self,
        (ode, events): (&mut Ode<R>, &Events<R>),
        (t, y): (R, &[R]),
        (error, velocity): (&mut [R], &[R]),
        (h, slack): (R, R),
    ) -> Option<Undecided<R>> {
        let is_moved = |function: &EventFunction| function.kind.is_switch() && function.reads_state();
        ode.system.watches().iter().find(|function| self.shows_in_rows(function) || is_moved(function))?;
        self.linearise(ode, (t, y), velocity, h);
        self.disturb(ode, (t, y), R::zero(), error);
        let is_open = |(k, function): &(usize, &EventFunction)| {
            self.shows_in_rows(function) && self.is_imminent(*k, function, (t, own_slack(function, slack)))
        };
        if let Some((_, function)) = ode.system.watches().iter().enumerate().find(is_open) {
            return Some(Undecided { t, question: Question::Row(function.label.clone()) });
        }
        for k in 0..self.values.len() {
            let reach = || (self.changes[k] / self.rates[k]).abs() + slack.abs() + rounding_of(t);
            let is_near = is_moved(events.watch(k)) && !self.on_edge[k] && self.is_near(k, (t, slack));
            if is_near && reach().ldexp(CROSSING_BITS) < h.abs() && !ode.system.follows_a_slide(k) {
                let effect = effect_of_switch(ode, (k, events.holds(k)), (t, y), velocity, reach());
                let effects = error.iter_mut().zip(effect.into_iter().flatten());
                effects.for_each(|(error, effect)| *error += effect.abs().copysign(*error));
            }
        }
        None
    }

    /// How far rounding may move the instant of each condition that cancels, and zero for the others.
    fn blurs(&mut self, ode: &mut Ode<R>, (t, y): (R, &[R]), events: &Events<R>, amplify: &Amplify<R>) -> Vec<R> {
        let mut blurs = vec![R::zero(); self.values.len()];
        ode.at(t, y).watched_rounding(t, y, &mut blurs);
        // Rounding makes a staircase of such a function, and a secant is no measure of its rate.
        let is_suspect =
            |k: usize| events.differs(k, self.values[k]) && amplify.is_blurred(t, blurs[k] / self.rates[k]);
        let is_known = (0..blurs.len()).any(is_suspect)
            && ode.system.watched_slopes(t, y, (R::one(), &amplify.velocity), &mut self.changes);
        for (blur, &rate) in blurs.iter_mut().zip(&self.changes) {
            let time = Some(*blur / rate).filter(|&time| is_known && time.is_finite() && amplify.is_blurred(t, time));
            *blur = time.unwrap_or(R::zero());
        }
        blurs
    }

    /// At the crossing of an accepted trial, where the state is `y`: makes the error's shift that of the crossing's
    /// time, and finds a row or another change that may lie on either side of it.
    pub fn at_crossing(
        &mut self,
        trial: &mut Trial<R>,
        (events, amplify): (&Events<R>, &mut Amplify<R>),
        y: &[R],
        next_row: Option<R>,
    ) -> Option<Undecided<R>> {
        let (Crossing { t, watch, .. }, slack) = (trial.crossing?, trial.slack());
        self.linearise(trial.ode, (t, y), &amplify.velocity, trial.step.h);
        let blurs = self.blurs(trial.ode, (t, y), events, amplify);
        // A kink moves no error, but an event may lie on it. Where the branches of an `if` meet, that is a kink too,
        // unless the index is so high that a multiplier jumps.
        let mut is_kink = |k: usize| {
            let may_meet = events.watch(k).reads_state() && trial.ode.indices.is_empty() && blurs[k].is_zero();
            events.watch(k).kind == EventKind::Kink
                || (may_meet && is_harmless(trial.ode, (events, k), (t, y), trial.step.tolerance))
        };
        let is_main = |&k: &usize| {
            let function = events.watch(k);
            events.differs(k, self.values[k])
                && (function.kind.is_switch() || function.holds(self.values[k]))
                && !is_kink(k)
        };
        let main = [watch].into_iter().filter(|&k| k < self.values.len()).chain(0..self.values.len()).find(is_main)?;
        // A function may cross its edge by a jump, as `atan(tan(t))` does. Only the secant on one side then counts.
        let [ahead, behind] = [R::one(), -R::one()].map(|sign| {
            self.secant(trial.ode, (t, y), (-amplify.shift, &amplify.error), sign.ldexp(MAGNIFICATION_BITS));
            self.changes[main] / self.rates[main]
        });
        amplify.slide(if behind.abs() < ahead.abs() { behind } else { ahead });
        amplify.blur_instant(blurs[main]);
        self.disturb(trial.ode, (t, y), amplify.shift, &amplify.error);

        let first = events.watch(main);
        let is_tied = |&k: &usize| {
            let other = events.watch(k);
            let is_exact = !first.reads_state() && !other.reads_state();
            let slack = if is_exact { R::zero().copysign(slack) } else { slack };
            let is_same = k == main || (other.surface.is_some() && other.surface == first.surface);
            !(is_same || is_exact && self.holds_times) && self.is_imminent(k, other, (t, slack))
        };
        let tied: Vec<usize> = (0..self.values.len()).filter(is_tied).collect();
        let matters = |&&k: &&usize| tied.len() > MOST_PAIRS || self.order_matters(trial, events, (t, y), [main, k]);
        if let Some(&other) = tied.iter().find(matters) {
            let labels = [main.min(other), main.max(other)].map(|k| events.watch(k).label.clone());
            return Some(Undecided { t, question: Question::Order(labels) });
        }
        let reach = amplify.shift.abs().ldexp(SAFETY_BITS) + (own_slack(first, slack).abs() + rounding_of(t)).ldexp(1);
        if first.arrival.is_some() {
            return Some(Undecided { t, question: Question::Arrives(first.label.clone()) });
        }
        next_row.filter(|&row| (row - t).abs() <= reach)?;
        let shows =
            |&k: &usize| self.shows_in_rows(events.watch(k)) && (k == main || events.differs(k, self.values[k]));
        let shown = (0..self.values.len()).find(shows)?;
        Some(Undecided { t, question: Question::Row(events.watch(shown).label.clone()) })
    }

    /// Tries two changes one at a time.
    fn order_matters(&mut self, trial: &mut Trial<R>, events: &Events<R>, (t, y): (R, &[R]), pair: [usize; 2]) -> bool {
        let (slack, ode, kinds) = (trial.slack(), &mut *trial.ode, pair.map(|k| events.watch(k).kind));
        if kinds.iter().all(|kind| kind.is_event()) {
            // What a queued event does shows only when it is due.
            let mut disarms = kinds.contains(&EventKind::Stop) || pair.iter().any(|&k| events.watch(k).queue.is_some());
            for (state, [first, second]) in self.states.iter_mut().zip([pair, [pair[1], pair[0]]]) {
                state.copy_from_slice(y);
                ode.at(t, state).reset(first, t, state);
                ode.at(t, state).watched(t, state, &mut self.changes);
                disarms |= self.changes[second] != self.values[second];
                ode.system.reset(second, t, state);
            }
            let differs = |(i, (&a, &b)): (usize, (&R, &R))| (a - b).abs() > trial.step.tolerance.allowed(i, a, b);
            return disarms || self.states[0].iter().zip(&self.states[1]).enumerate().any(differs);
        }
        if pair.iter().all(|&k| is_harmless(ode, (events, k), (t, y), trial.step.tolerance)) {
            return false;
        }
        let slack = if pair.iter().any(|&k| events.watch(k).reads_state()) { slack } else { rounding_of(t) };
        // While one switch has changed and the other not, a condition may hold briefly, or `f` be huge.
        let mut sizes = [R::zero(); 4];
        let mut sets_off = false;
        for (flips, size) in [[true, false], [false, true], [true, true], [false, false]].into_iter().zip(&mut sizes) {
            for (&k, flip) in pair.iter().zip(flips).filter(|&(&k, _)| events.watch(k).kind.is_switch()) {
                ode.system.set_switch(k, Some(events.holds(k) != flip));
            }
            ode.at(t, y).watched(t, y, &mut self.changes);
            let is_set_off = |k: usize| events.watch(k).holds(self.changes[k]) != events.watch(k).holds(self.values[k]);
            sets_off |= flips[0] != flips[1] && (0..self.values.len()).any(is_set_off);
            ode.system.rhs(t, y, &mut self.states[0]);
            let weighed = self.states[0]
                .iter()
                .enumerate()
                .map(|(i, &f)| (f * slack / trial.step.tolerance.allowed(i, y[i], y[i])).abs());
            *size = weighed.fold(R::one(), R::max);
        }
        sets_off || sizes[0].max(sizes[1]) > sizes[2].max(sizes[3]).ldexp(SAFETY_BITS)
    }
}

/// How far the state would move in the time `reach` if a switch took its other branch, by an implicit Euler step.
fn effect_of_switch<R: Real>(
    ode: &mut Ode<R>,
    (switch, holds): (usize, bool),
    (t, y): (R, &[R]),
    velocity: &[R],
    reach: R,
) -> Option<Vec<R>> {
    let [mut jump, mut other, mut own] = [(); 3].map(|()| vec![R::zero(); y.len()]);
    // At a kink the branches differ only away from the edge.
    for offset in [reach, -reach] {
        let state: Vec<_> = y.iter().zip(velocity).map(|(&y, &velocity)| y + offset * velocity).collect();
        for (branch, f) in [(!holds, &mut other), (holds, &mut own)] {
            ode.system.set_switch(switch, Some(branch));
            ode.at(t + offset, &state).rhs(t + offset, &state, f);
        }
        for (jump, change) in jump.iter_mut().zip(other.iter().zip(&own).map(|(&other, &own)| other - own)) {
            *jump = if change.is_finite() && change.abs() > jump.abs() { change } else { *jump };
        }
    }
    ode.linearise(t, y).ok()?;
    let mut lu = ShiftedLu::new(ode.pattern(), &ode.mass).ok()?;
    lu.factor(reach.recip(), &ode.jacobian.values).ok()?;
    lu.solve(&mut jump);
    Some(jump).filter(|effect| effect.iter().all(R::is_finite))
}

/// Whether only `f` reads a switch, and is the same on both its branches.
fn is_harmless<R: Real>(
    ode: &mut Ode<R>,
    (events, k): (&Events<R>, usize),
    point: (R, &[R]),
    tolerance: &Tolerance<R>,
) -> bool {
    let function = events.watch(k);
    let is_plain = function.kind.is_switch() && !function.is_shown && !function.is_edge;
    is_plain && k < ode.system.watches().len() && is_continuous(ode, (k, events.holds(k)), point, tolerance)
}

/// The slack of a function's crossings: none for one on the time alone.
fn own_slack<R: Real>(function: &EventFunction, slack: R) -> R {
    if function.reads_state() { slack } else { R::zero().copysign(slack) }
}
