//! The times that a solve must reach: its end, output times, stops, and a fixed grid.

use std::cmp::Ordering;
use std::collections::VecDeque;

use crate::real::Real;
use crate::solve::api::times::{TimeList, sort_indices};

/// With this many output times in a step, interpolating is cheaper than stepping onto each.
pub(crate) const CROWD: usize = 3;

pub(crate) struct Schedule<'a, R> {
    pub start: R,
    pub end: R,
    pub outputs: Outputs<'a, R>,
    /// Whether the end of each step is a row too.
    pub every_step: bool,
    /// An output time at which `f` may be 0/0. Steps pass over it, and it is interpolated.
    pub avoided: Option<R>,
    /// Whether the last step had output times inside it.
    pub interpolating: bool,
    forward: bool,
    /// Times to step onto, the next one last.
    stops: Vec<R>,
    /// Points of the fixed grid that are behind.
    grid_points: u64,
}

impl<'a, R: Real> Schedule<'a, R> {
    pub fn new(start: R, end: R, outputs: TimeList<'a, R>, every_step: bool, stops: &[R]) -> Self {
        let (forward, mut order) = (start <= end, (0..stops.len()).collect::<Vec<_>>());
        sort_indices(&mut order, &|&i, &j| stops[i].partial_cmp(&stops[j]).unwrap_or(Ordering::Equal), forward);
        let (outputs, stops) = (Outputs::new(outputs), order.into_iter().map(|i| stops[i]).collect());
        Self { start, end, outputs, every_step, avoided: None, interpolating: false, forward, stops, grid_points: 0 }
    }

    /// A length, with the sign of the steps.
    #[inline]
    pub fn directed(&self, length: R) -> R {
        if self.forward { length } else { -length }
    }

    /// Whether the solve reaches `a` strictly before `b`.
    #[inline]
    pub fn precedes(&self, a: R, b: R) -> bool {
        if self.forward { a < b } else { a > b }
    }

    pub fn earlier(&self, time: R, other: Option<R>) -> R {
        other.filter(|&other| self.precedes(other, time)).unwrap_or(time)
    }

    /// A few units in the last place of `t`. It stays positive where `t` passes through zero.
    pub fn resolution(&self, t: R) -> R {
        R::epsilon().ldexp(1) * t.abs().max(R::epsilon() * self.start.abs())
    }

    /// The first time after `t` that no step may pass, with these `others` counted in.
    pub fn barrier(&mut self, t: R, others: [Option<R>; 2]) -> R {
        while self.stops.last().is_some_and(|&stop| !self.precedes(t, stop)) {
            self.stops.pop();
        }
        let barriers = self.stops.last().copied().into_iter().chain(others.into_iter().flatten());
        barriers.filter(|&time| self.precedes(t, time)).fold(self.end, |first, time| self.earlier(first, Some(time)))
    }

    /// The first point after `t` of a grid of this many steps.
    pub fn grid_point(&mut self, t: R, steps: u64) -> R {
        loop {
            let next = self.grid_points + 1;
            let point = self.start + (self.end - self.start) * R::from_int(next as i64) / R::from_int(steps as i64);
            if next >= steps || self.precedes(t, point) {
                return if next >= steps { self.end } else { point };
            }
            self.grid_points = next;
        }
    }
}

/// The output times still to come, with a view of the next few.
pub(crate) struct Outputs<'a, R> {
    upcoming: VecDeque<R>,
    rest: TimeList<'a, R>,
}

impl<'a, R: Real> Outputs<'a, R> {
    pub fn new(mut times: TimeList<'a, R>) -> Self {
        Self { upcoming: times.by_ref().take(CROWD).collect(), rest: times }
    }

    /// The time `skip` places after the next one.
    pub fn peek(&self, skip: usize) -> Option<R> {
        self.upcoming.get(skip).copied()
    }

    pub fn advance(&mut self) {
        self.upcoming.pop_front();
        self.upcoming.extend(self.rest.next());
    }
}
