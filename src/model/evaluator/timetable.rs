//! The timed events that share an event function. It follows only the next of them,
//! so a step costs the same however many there are.

use super::round;
use crate::model::ir::{Graph, Timetable};
use crate::real::Real;
use crate::system::Enclosure;

/// A [`Timetable`] in one number type, with the place that a solve has reached in it.
#[derive(Clone)]
pub(super) struct Agenda<R> {
    pub watch: usize,
    /// The times with their places in the timetable. Equal times keep the order of the text.
    entries: Vec<(R, usize)>,
    next: usize,
}

impl<R: Real> Agenda<R> {
    pub fn new(graph: &Graph, Timetable { watch, members }: &Timetable) -> Self {
        let mut entries: Vec<_> =
            round::<R>(graph, members.iter().map(|member| member.time)).into_iter().zip(0..).collect();
        entries.sort_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(std::cmp::Ordering::Equal));
        Self { watch: *watch, entries, next: 0 }
    }

    /// Moves to the first event at or after `start`, or else to the one after the present one.
    pub fn advance(&mut self, start: Option<R>) {
        self.next = start.map_or(self.next + 1, |start| self.entries.partition_point(|entry| entry.0 < start));
    }

    /// The place in the timetable of the next event, or of the last one if none is left.
    pub fn member(&self) -> usize {
        self.entries[self.next.min(self.entries.len() - 1)].1
    }

    /// The event function's value: the time since the next event.
    pub fn value(&self, t: R) -> R {
        self.entries.get(self.next).map_or(-R::one(), |entry| t - entry.0)
    }

    pub fn enclose(&self, t: &Enclosure<R>) -> Enclosure<R> {
        let [centre, lo, hi] = [t.centre, t.lo, t.hi].map(|t| self.value(t));
        if self.next < self.entries.len() { Enclosure { centre, lo, hi, ..*t } } else { Enclosure::constant(centre) }
    }
}
