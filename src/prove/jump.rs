//! What happens at an instant: switches flip, the constraints are restored, and events fire in the order of the text.

use std::cmp::Ordering;
use std::rc::Rc;

use super::Obstacle;
use super::conditions::{Branches, Timed};
use super::point::Point;
use super::smooth::packed;
use super::state::{Fixed, State};
use super::values::Evaluator;
use crate::model::ir::{Node, Op};
use crate::real::ball::{Ball, Magnitude};

/// Rounds of events that may set one another off.
const MAX_ROUNDS: usize = 100;

/// An event that certainly fires.
pub(crate) struct Firing {
    /// Its place among the field's events.
    pub event: usize,
    pub time: Ball,
    /// The variables before its resets, and after them the outputs.
    pub values: Vec<Ball>,
}

/// A state, and the events on the way to it. If the last is a stop, the state says nothing.
pub(crate) struct Passage {
    pub state: State,
    pub firings: Vec<Firing>,
}

pub(super) struct Jump<'a> {
    evaluator: &'a Evaluator,
    pub point: Point,
    pub branches: Branches,
    /// The exact branches at this instant, which resets and outputs read, and from now on.
    instant: &'a [Option<i64>],
    timed: &'a [Option<i64>],
    pub firings: Vec<Firing>,
    pub is_stopped: bool,
    has_moved: bool,
}

impl<'a> Jump<'a> {
    /// From a point at which the conditions have been on these branches.
    pub fn new(evaluator: &'a Evaluator, point: Point, branches: Branches, [instant, timed]: [&'a Timed; 2]) -> Self {
        let (instant, timed) = (&instant.branches, &timed.branches);
        Self { evaluator, point, branches, instant, timed, firings: Vec::new(), is_stopped: false, has_moved: false }
    }

    /// Puts the conditions on the branches `flipped`, fires the events `due`, and follows all that this sets off.
    pub fn settle(mut self, mut flipped: Branches, mut due: Vec<usize>) -> Result<Self, Obstacle> {
        for _ in 0..MAX_ROUNDS {
            let moved = self.fire(&due);
            if self.is_stopped {
                return Ok(self);
            }
            due = self.review(flipped, moved)?;
            if due.is_empty() {
                return Ok(self);
            }
            flipped = self.branches.clone();
        }
        Err(Obstacle::Undecided(self.evaluator.field.events[due[0]].condition))
    }

    /// Returns the variables that were reset.
    fn fire(&mut self, events: &[usize]) -> Vec<usize> {
        let mut moved = Vec::new();
        for &event in events {
            let ((time, y), resets) = (self.point.enclosure(), &self.evaluator.field.events[event].resets);
            let outputs = self.evaluator.outputs(&time, &y, self.instant);
            self.firings.push(Firing { event, time, values: [y, outputs].concat() });
            if resets.is_empty() {
                self.is_stopped = true;
                break;
            }
            // `x = x` only reports an event, and must not put the conditions on `x` in doubt.
            let variable = |i: usize| Node { op: Op::Variable, args: [i as u32, 0, 0] };
            let nodes = &self.evaluator.field.graph.nodes;
            let resets: Vec<_> = resets.iter().filter(|(i, new)| nodes[new.value as usize] != variable(*i)).collect();
            let values: Vec<_> = resets.iter().map(|(_, value)| value).collect();
            for (&&(i, _), value) in resets.iter().zip(self.point.images(self.evaluator, &values, self.instant)) {
                self.point.forms[i] = value;
                moved.push(i);
            }
        }
        moved
    }

    /// Restores the constraints and decides anew the conditions that a change may reach. Returns the events that fire.
    fn review(&mut self, flipped: Branches, mut moved: Vec<usize>) -> Result<Vec<usize>, Obstacle> {
        let (field, old) = (&self.evaluator.field, &self.branches);
        let reads = |reads: &[usize], moved: &[usize]| reads.iter().any(|i| moved.contains(i));
        let is_shaken = |k: usize, moved: &[usize]| {
            let g = &field.conditions[k].g;
            reads(&g.reads, moved) || g.inner.iter().any(|&inner| flipped[inner] != old[inner])
        };
        let may_change = |k: usize, moved: &[usize]| flipped[k] != old[k] || is_shaken(k, moved);
        let held = |moved: &[usize]| -> Branches {
            (0..old.len()).map(|k| self.timed[k].or(flipped[k].filter(|_| !is_shaken(k, moved)))).collect()
        };
        let constraints = &field.constraints;
        if constraints.jumps.iter().any(|&k| may_change(k, &moved))
            || constraints.g.iter().any(|g| reads(&g.reads, &moved))
        {
            moved.extend(&constraints.unknowns);
            self.point.make_consistent(self.evaluator, &held(&moved))?;
        }
        self.has_moved |= !moved.is_empty();
        let (time, y) = self.point.enclosure();
        if !y.iter().all(Ball::is_bounded) {
            return Err(Obstacle::Singular);
        }
        let new = self.evaluator.real(&field.under_switches, &time, &y, &held(&moved)).branches();
        let mut due = Vec::new();
        for (event, k) in field.events.iter().map(|event| event.condition).enumerate() {
            match (old[k], new[k]) {
                _ if !may_change(k, &moved) => {}
                (Some(0), Some(1)) => due.push(event),
                (Some(1), _) | (_, Some(0)) => {}
                _ => return Err(Obstacle::Undecided(k)),
            }
        }
        self.branches = new;
        Ok(due)
    }

    /// The end of a jump at the exact time of `state`.
    fn passage(self, state: &State, timed: Rc<Timed>) -> Passage {
        let moved = || State { fixed: self.point.fixed(), ..self.point.carry(state) };
        let state = if self.has_moved { moved() } else { state.clone() };
        Passage { state: State { branches: self.branches, timed, ..state }, firings: self.firings }
    }
}

impl State {
    /// The initial state, before any event. Algebraic unknowns take the root beside their entries of `guess`.
    pub fn start(evaluator: &Evaluator, guess: &[Ball]) -> Result<Self, Obstacle> {
        let (field, zero) = (&evaluator.field, Ball::new(evaluator.bits, 0));
        let timed = Rc::new(Timed::new(evaluator, &field.start, Ordering::Equal));
        let mut y = evaluator.everything(&evaluator.ball(&field.start), &[], &timed.branches).of(&field.initial);
        field.unknowns().iter().for_each(|&j| y[j] = guess[j].clone());
        let state = Self {
            time: field.start.clone(),
            u: vec![zero.clone(); y.len()],
            w: vec![zero; packed(y.len(), 0)],
            v: Magnitude::ZERO,
            fixed: Fixed(y.iter().cloned().map(Some).collect()),
            offset: y,
            branches: timed.branches.clone(),
            timed: timed.clone(),
        };
        let mut jump = Jump::new(evaluator, Point::of(&state, evaluator), timed.branches.clone(), [&timed; 2]);
        if !field.unknowns().is_empty() {
            jump.point.make_consistent(evaluator, &timed.branches)?;
            jump.has_moved = true;
        }
        let (time, y) = jump.point.enclosure();
        jump.branches = evaluator.real(&field.under_switches, &time, &y, &timed.branches).branches();
        Ok(jump.passage(&state, timed.clone()).state)
    }

    /// Fires the events that are timed for the start.
    pub fn depart(&self, evaluator: &Evaluator) -> Result<Passage, Obstacle> {
        let (events, before) = (&evaluator.field.events, Timed::new(evaluator, &self.time, Ordering::Less));
        let is_due = |k: usize| (before.branches[k], self.branches[k]) == (Some(0), Some(1));
        let due = (0..events.len()).filter(|&event| events[event].is_timed && is_due(events[event].condition));
        let jump = Jump::new(evaluator, Point::of(self, evaluator), self.branches.clone(), [&self.timed; 2]);
        Ok(jump.settle(self.branches.clone(), due.collect())?.passage(self, self.timed.clone()))
    }

    /// The state just after [`Self::next_switch`], when it has got there.
    pub fn switch(&self, evaluator: &Evaluator) -> Result<Passage, Obstacle> {
        let field = &evaluator.field;
        let [instant, after] = [Ordering::Equal, Ordering::Greater].map(|when| Timed::new(evaluator, &self.time, when));
        let flipped = |timed: &Timed| -> Branches {
            let pairs = timed.branches.iter().zip(&self.timed.branches).zip(&self.branches);
            pairs.map(|((&new, old), &known)| new.or(known.filter(|_| old.is_none()))).collect()
        };
        let jump = |timed| Jump::new(evaluator, Point::of(self, evaluator), self.branches.clone(), [&instant, timed]);
        let (after, mut at_instant) = (Rc::new(after), jump(&instant));
        // An event whose condition changes for this instant alone has no settled meaning.
        if !field.events.is_empty() && ![&self.timed, &after].iter().any(|timed| timed.branches == instant.branches) {
            let mut later = jump(&after);
            let due = [at_instant.review(flipped(&instant), Vec::new())?, later.review(flipped(&after), Vec::new())?];
            for (event, k) in field.events.iter().map(|event| event.condition).enumerate() {
                let is_lost = due[0].contains(&event) && !due[1].contains(&event);
                let dips = [&self.branches, &later.branches].iter().all(|branches| branches[k] != Some(0));
                if is_lost || (dips && at_instant.branches[k] != Some(1) && at_instant.branches[k] != self.branches[k])
                {
                    return Err(Obstacle::Undecided(k));
                }
            }
        }
        Ok(jump(&after).settle(flipped(&after), Vec::new())?.passage(self, after.clone()))
    }

    /// The variables and then the outputs of a row at this time, where a switch on the time is as it is at that instant.
    pub fn row(&self, evaluator: &Evaluator) -> Result<Vec<Ball>, Obstacle> {
        let (instant, mut y) = (Timed::new(evaluator, &self.time, Ordering::Equal), self.enclosure());
        let conditions = &evaluator.field.conditions;
        let differs = |&k: &usize| instant.branches[k] != self.timed.branches[k];
        if evaluator.field.constraints.jumps.iter().any(|k| differs(k) || conditions[*k].g.inner.iter().any(differs)) {
            let mut point = Point::of(self, evaluator);
            point.make_consistent(evaluator, &instant.branches)?;
            y = point.enclosure().1;
        }
        y.extend(evaluator.outputs(&evaluator.ball(&self.time), &y, &instant.branches));
        Ok(y)
    }
}
