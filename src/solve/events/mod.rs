//! Follows a system's event functions through each step, and finds where their conditions change.

mod arrivals;
mod chatter;
mod crossings;
mod probe;
mod queue;

use std::ops::Range;

use crate::solve::api::{Cause, Question, Undecided};
use crate::solve::step::{Crossing, Polynomial, Ruling, StepCheck, Trial};
pub(crate) use arrivals::prepare_edges;
use chatter::Suspect;
pub(crate) use chatter::is_continuous;
use probe::Probe;

use crate::real::Real;
use crate::schemes::{Failure, Tolerance};
use crate::system::{EventFunction, EventKind, Ode, Stage};

/// The shortest history of near-simultaneous changes that counts as a pile-up.
const PILE_UP: u32 = 24;
/// This many steps in a row, each cut by a condition to this power of two of its length, are chattering too.
const MOST_CHATTER: u32 = 1000;
const CHATTER_BITS: i32 = -30;
/// Events show Zeno behaviour if this many intervals in a row have shrunk, to `2^-this` of the time elapsed.
const ZENO_INTERVALS: u32 = 3;
const ZENO_BITS: i32 = 10;

/// What is known about one event function.
#[derive(Clone, Copy, Default)]
struct Status<R> {
    /// Whether its condition holds, as of the last time settled.
    holds: bool,
    /// When it last changed, and how many changes in a row came with no time in between.
    changed_at: Option<R>,
    crowded: u32,
    /// The time between its last two changes, and how many such intervals in a row were shorter than the one before.
    interval: R,
    shrinking: u32,
    /// Its value after a reset that turned it back, until it is seen to be false again.
    rebound_from: Option<R>,
    /// A kink that rounding keeps flipping is left to choose its own branch for a step.
    released: bool,
    /// The largest magnitude of its function since it last changed, and its hysteresis.
    excursion: R,
    band: R,
    was_undefined: bool,
    /// An edge that has been passed, and is false again in the next piece.
    passed: bool,
}

/// How far rounding may move the time at which a condition on the time alone changes.
pub(crate) fn rounding_of<R: Real>(t: R) -> R {
    R::epsilon().ldexp(3) * t.abs()
}

pub(crate) struct Events<R> {
    /// The system's event functions, then for each varying delay two that mark the ends of the segment that it reads.
    watches: Vec<EventFunction>,
    own: Range<usize>,
    status: Vec<Status<R>>,
    probe: Probe<R>,
    pending: Vec<crossings::Part>,
    /// The statuses as the last search left them, which count once its trial is accepted.
    searched: Vec<Status<R>>,
    /// A decision that the last search left open.
    pub undecided: Option<Undecided<R>>,
    /// The initial time, and the number of slides whose limits are among the event functions.
    start: R,
    slides: usize,
    /// The conditions whose functions were exactly zero at the start.
    pub began_on_edge: Vec<usize>,
    /// The switches that the last update found to need a closer look, the first one last.
    pub suspects: Vec<Suspect<R>>,
    values: Vec<R>,
    /// The events that the last update found to fire.
    pub fired: Vec<usize>,
    /// Steps in a row that a condition cut to almost nothing.
    chatter: u32,
    /// The condition that ended the last step, until the next update.
    crossed: Option<usize>,
    /// Whether some condition reads the state, so that values inside steps must be accurate.
    pub needs_interior: bool,
}

impl<R: Real> Events<R> {
    /// `None` if there is nothing to event function.
    pub fn new(ode: &Ode<R>, start: R) -> Option<Self> {
        let mut watches = ode.system.watches().to_vec();
        let own = 0..watches.len();
        for delay in ode.system.delays().iter().filter(|delay| !delay.constant) {
            let edge = EventFunction::new(
                EventKind::Jump,
                format!("the delay of {}", ode.system.variable_name(delay.variable)),
            );
            watches.extend([EventFunction { inclusive: true, ..edge.clone() }, edge]);
        }
        let conditions = || watches.iter().filter(|watch| watch.kind.is_condition());
        conditions().next().map(|_| Self {
            needs_interior: conditions().any(EventFunction::reads_state),
            status: vec![Status::default(); watches.len()],
            probe: Probe::new(ode, &watches),
            pending: Vec::new(),
            searched: Vec::new(),
            undecided: None,
            start,
            slides: ode.system.slides().len(),
            began_on_edge: Vec::new(),
            suspects: Vec::new(),
            fired: Vec::new(),
            chatter: 0,
            crossed: None,
            values: vec![R::zero(); watches.len()],
            watches: watches.clone(),
            own,
        })
    }

    pub fn watch(&self, index: usize) -> &EventFunction {
        &self.watches[index]
    }

    pub fn pile_up(&self, watch: usize) -> Cause {
        Cause::EventsPileUp { condition: self.watches[watch].label.clone() }
    }

    /// Notes a step that is kept, up to this part of its length.
    pub fn accept(&mut self, crossing: Option<Crossing<R>>, kept: R) -> Result<(), Cause> {
        std::mem::swap(&mut self.status, &mut self.searched);
        self.status.iter_mut().for_each(Status::drop_band_if_clear);
        self.crossed = crossing.map(|crossing| crossing.watch);
        self.chatter = if kept < R::one().ldexp(CHATTER_BITS) { self.chatter + 1 } else { 0 };
        crossing.filter(|_| self.chatter > MOST_CHATTER).map_or(Ok(()), |crossing| Err(self.pile_up(crossing.watch)))
    }

    /// Reads every condition at the start. One that already holds has not become true, so no event fires
    /// but one that is timed for then, or that asks for it.
    pub fn begin(&mut self, ode: &mut Ode<R>, t: R, y: &[R]) {
        self.own.clone().for_each(|watch| self.hold(ode, watch, None));
        self.own.clone().filter(|&k| self.watches[k].timed).for_each(|k| ode.system.advance_timetable(k, Some(t)));
        ode.at(t, y).watched(t, y, &mut self.values[self.own.clone()]);
        for watch in self.own.clone() {
            let function = &self.watches[watch];
            self.status[watch].holds = function.holds(self.values[watch]) && !function.timed && !function.initially;
            self.hold(ode, watch, Some(self.status[watch].holds));
        }
        self.began_on_edge = self.own.clone().filter(|&watch| self.values[watch].is_zero()).collect();
    }

    /// Lets the switches choose their own branches, or holds them again.
    pub fn set_free(&self, ode: &mut Ode<R>, is_free: bool) {
        for watch in self.own.clone().filter(|&watch| !self.watches[watch].is_edge) {
            let Status { holds, released, .. } = self.status[watch];
            self.hold(ode, watch, Some(holds).filter(|_| !is_free && !released));
        }
    }

    /// Right after [`Self::begin`]: whether an event is timed for the start.
    pub fn is_due(&self) -> bool {
        self.own.clone().any(|watch| self.differs(watch, self.values[watch]))
    }

    /// Right after [`Self::begin`]: the conditions of the other events that hold there.
    pub fn already_true(&self) -> impl Iterator<Item = &str> {
        let all = self.watches.iter().zip(&self.status).filter(|(watch, _)| watch.stage() != Some(Stage::Cancel));
        all.filter(|(watch, status)| watch.kind.is_event() && status.holds).map(|(watch, _)| &*watch.label)
    }

    fn hold(&self, ode: &mut Ode<R>, watch: usize, branch: Option<bool>) {
        if self.watches[watch].kind.is_switch() {
            ode.system.set_switch(watch, branch);
        }
    }

    pub fn holds(&self, watch: usize) -> bool {
        self.status[watch].holds
    }

    /// Whether a condition with the value `g` has changed since it was last settled.
    pub fn differs(&self, watch: usize, g: R) -> bool {
        let (info, status) = (&self.watches[watch], &self.status[watch]);
        info.kind.is_condition() && !g.is_nan() && info.holds(g + status.offset()) != status.holds
    }

    /// Evaluates the conditions, with each switch on the branch that the switches inside it leave it on.
    fn evaluate(&mut self, ode: &mut Ode<R>, t: R, y: &[R]) {
        self.searched.clone_from(&self.status);
        for _ in 0..=self.own.len() {
            ode.at(t, y).watched(t, y, &mut self.values[self.own.clone()]);
            let mut is_settled = true;
            for watch in self.own.clone() {
                if !self.watches[watch].kind.is_switch() || self.status[watch].released {
                    continue;
                }
                let holds = self.status[watch].holds != self.differs(watch, self.values[watch]);
                if std::mem::replace(&mut self.searched[watch].holds, holds) != holds {
                    let passed = holds && self.watches[watch].is_edge;
                    self.status[watch].passed |= passed;
                    ode.system.set_switch(watch, (!passed).then_some(holds));
                    is_settled = false;
                }
            }
            if is_settled {
                return;
            }
        }
    }

    /// Brings every condition up to `(t, y)`. Lists the events that fire, and says whether a switch changed.
    /// Changes less than `instant` apart count toward a pile-up.
    pub fn update(
        &mut self,
        ode: &mut Ode<R>,
        (t, y): (R, &[R]),
        tolerance: &Tolerance<R>,
        instant: R,
    ) -> Result<bool, Cause> {
        self.fired.clear();
        self.evaluate(ode, t, y);
        let (mut switched, mut on_state, crossed) = (false, Vec::new(), self.crossed.take());
        for watch in self.own.clone() {
            if !self.watches[watch].kind.is_switch() {
                continue;
            }
            let was_released = std::mem::take(&mut self.status[watch].released);
            let Status { excursion, changed_at, .. } = self.status[watch];
            let changed = self.change(watch, t, instant)?;
            match () {
                _ if !self.watches[watch].reads_state() => {}
                // A first change is no return.
                _ if changed => on_state.push((watch, changed_at.map_or(R::from_double(f64::INFINITY), |_| excursion))),
                // Rounding has changed it and changed it back within the slack, and would do so in every step.
                _ if crossed == Some(watch) => on_state.push((watch, R::zero())),
                _ => {}
            }
            switched |= changed && !was_released;
            if changed || was_released {
                let Status { released, holds, .. } = self.status[watch];
                ode.system.set_switch(watch, (!released).then_some(holds));
            }
        }
        if !on_state.is_empty() {
            self.find_suspects(ode, (t, y), tolerance, &on_state);
        }
        // After a switch, events wait until the constraints hold again, and until it is known whether it slides.
        switched |= !self.suspects.is_empty();
        let waits = switched && !(ode.mass.is_identity() && self.suspects.is_empty());
        for watch in self.own.clone().filter(|_| !waits) {
            let is_prompt = self.watches[watch].kind.is_event() && !self.watches[watch].is_due_stage();
            if is_prompt && self.change(watch, t, instant)? && self.status[watch].holds {
                self.fired.push(watch);
            }
        }
        self.check_queues()?;
        // Queued events go one at a time, so that each can trigger, cancel or outrank the others.
        if !switched && self.fired.is_empty() {
            self.fired.extend(self.next_due(ode, (t, y), tolerance)?);
        }
        Ok(switched)
    }

    /// Notes the change of a condition, and says whether there was one.
    fn change(&mut self, watch: usize, t: R, instant: R) -> Result<bool, Cause> {
        let passed = std::mem::take(&mut self.status[watch].passed);
        if !passed && !self.differs(watch, self.values[watch]) {
            return Ok(false);
        }
        let (kind, status) = (self.watches[watch].kind, &mut self.status[watch]);
        (status.holds, status.rebound_from) = (!status.holds && !passed, None);
        status.excursion = R::zero();
        if status.holds || kind.is_switch() {
            let interval = status.changed_at.replace(t).map(|earlier| (t - earlier).abs());
            let crowded = interval.is_some_and(|interval| interval <= instant);
            let shrinks = interval.is_some_and(|interval| interval < std::mem::replace(&mut status.interval, interval));
            status.shrinking = if shrinks { status.shrinking + 1 } else { 0 };
            status.crowded = if crowded { status.crowded + 1 } else { 0 };
            status.released = kind == EventKind::Kink && status.crowded >= 2;
            if status.crowded >= PILE_UP && !status.released {
                return Err(self.pile_up(watch));
            }
        }
        Ok(true)
    }

    /// An event whose condition has become NaN, the first time that it does.
    pub fn newly_undefined(&mut self) -> Option<usize> {
        let is_new = |&watch: &usize| {
            self.watches[watch].kind.is_event() && self.values[watch].is_nan() && !self.status[watch].was_undefined
        };
        let watch = self.own.clone().find(is_new)?;
        self.status[watch].was_undefined = true;
        Some(watch)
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

    /// After a timed event, moves its event function on to the next one, and says whether that is due too.
    pub fn next_is_due(&mut self, ode: &mut Ode<R>, watch: usize, t: R, y: &[R]) -> bool {
        if !self.watches[watch].timed {
            return false;
        }
        ode.system.advance_timetable(watch, None);
        ode.at(t, y).watched(t, y, &mut self.values[self.own.clone()]);
        self.status[watch] = Status::default();
        self.watches[watch].holds(self.values[watch])
    }

    /// Whether anything depends on the side of its edge that a condition is on.
    fn matters(&mut self, trial: &mut Trial<R>, watch: usize, t: R) -> Result<bool, Failure> {
        let function = &self.watches[watch];
        if function.kind.is_event() || function.is_shown || function.is_edge || watch >= self.own.end {
            return Ok(true);
        }
        trial.state_at(t, &mut self.probe.state)?;
        Ok(!is_continuous(trial.ode, (watch, self.status[watch].holds), (t, &self.probe.state), trial.step.tolerance))
    }

    /// What stays open where a condition touches its edge: whether an event fires, or only which branch holds.
    fn question(&mut self, trial: &mut Trial<R>, watch: usize, t: R) -> Result<Undecided<R>, Failure> {
        let mut event = Some(watch).filter(|&watch| self.watches[watch].kind.is_event());
        if self.watches[watch].is_shown {
            let (holds, unchanged) = (self.status[watch].holds, self.probe.sample(trial, t)?);
            trial.ode.system.set_switch(watch, Some(!holds));
            let changed = self.probe.sample(trial, t);
            trial.ode.system.set_switch(watch, Some(holds));
            let changed = changed?;
            let holds = |k: usize, sample| self.watches[k].holds(self.probe.value(sample, k));
            event =
                self.own.clone().find(|&k| self.watches[k].kind.is_event() && holds(k, changed) != holds(k, unchanged));
        }
        let label = self.watches[event.unwrap_or(watch)].label.clone();
        Ok(Undecided { t, question: if event.is_some() { Question::Fires(label) } else { Question::Branch(label) } })
    }

    /// An event function's value, and its change over a very short Euler step.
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

impl<R: Real> StepCheck<R> for Events<R> {
    /// Finds the first change of a condition. Changes within the slack after it, or after the step's end if that is
    /// a row, count as simultaneous with it.
    fn check(&mut self, trial: &mut Trial<R>, polynomial: &mut Polynomial<R>) -> Result<Ruling<R>, Failure> {
        let Self { probe, watches, status, searched, pending, start, .. } = self;
        searched.clone_from(status);
        probe.offsets.clear();
        probe.offsets.extend(status.iter().map(Status::offset));
        let elapsed = (trial.t1 - *start).abs();
        let mut search = crossings::Search::new(probe, (trial, polynomial), elapsed, watches, searched, pending);
        let (crossing, touches) = (search.first()?, search.touches);
        let mut touch = None;
        for (watch, t) in touches {
            // Bounces that come ever closer have become too small to resolve.
            let Status { shrinking, interval, .. } = self.status[watch];
            if self.watches[watch].kind.is_event() && shrinking >= ZENO_INTERVALS && interval.ldexp(ZENO_BITS) < elapsed
            {
                return Ok(Ruling::GiveUp(self.pile_up(watch)));
            }
            if self.matters(trial, watch, t)? {
                touch = Some((watch, t));
                break;
            }
        }
        self.undecided = touch.map(|(watch, t)| self.question(trial, watch, t)).transpose()?;
        let Self { probe, searched, .. } = self;
        trial.crossing = crossing;
        // Next to either end, the continuous output is as good as that end.
        let until = trial.until();
        let is_inside =
            (trial.t1 - until).abs() > trial.resolution.ldexp(4) && (until - trial.step.t).abs() > trial.slack().abs();
        if is_inside && !trial.step.interior {
            return Ok(Ruling::EndAt(until));
        }
        // A bounce too small to resolve has gone on through the floor.
        if let Some(watch) = searched.iter().position(|status| status.rebound_from.is_some()) {
            let sample = probe.sample(trial, until)?;
            if Some(probe.value(sample, watch)) > searched[watch].rebound_from {
                return Ok(Ruling::GiveUp(self.pile_up(watch)));
            }
        }
        Ok(Ruling::Accept)
    }
}
