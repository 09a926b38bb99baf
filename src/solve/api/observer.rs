//! The output of a solve in one number type: collected into a [`Solution`], or streamed to an [`Observer`].

use std::ops::ControlFlow;

use super::{Note, OutputValues, Signs};
use crate::real::Real;
use crate::system::{Stats, Trajectory};

/// The solution at one time.
#[non_exhaustive]
pub struct Point<'a, R> {
    /// The time.
    pub t: R,
    /// The variables.
    pub y: &'a [R],
    /// Whether this is the last row, at the time of a stop event.
    pub at_stop: bool,
    /// The largest magnitude of each variable so far.
    pub(crate) peaks: &'a [R],
    /// For a row, the error that a step may make in each variable.
    pub(crate) allowed: &'a [R],
    pub(crate) outputs: &'a OutputValues<R>,
    pub(crate) signs: Signs,
    pub(crate) stats: &'a Stats,
}

impl<R> Point<'_, R> {
    /// In a row, the values of a model's outputs.
    pub fn outputs(&self) -> &[R] {
        &self.outputs.values
    }
}

/// An event that fired.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Event<T> {
    /// Its time.
    pub t: T,
    /// Its index among the system's event functions.
    pub watch: usize,
    /// Its condition, such as `h < 0`.
    pub label: String,
    /// Whether it ended the solve.
    pub stops: bool,
    /// The variables before its reset, if [`Request::event_states`](super::Request::event_states) asks for them.
    pub state: Vec<T>,
}

/// An initial value that was changed to satisfy the algebraic equations.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct InitialChange<T> {
    /// The variable's index.
    pub variable: usize,
    /// The value that was given.
    pub given: T,
    /// The value that was used.
    pub used: T,
}

/// An event whose condition has become NaN. It cannot fire while it is.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Undefined<T> {
    /// A time at which it is NaN: the end of the first step that found it so.
    pub t: T,
    /// Its condition.
    pub label: String,
}

impl<T: std::fmt::Display> std::fmt::Display for Undefined<T> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "the condition `{}` is NaN at t = {}; its event cannot fire while it is", self.label, self.t)
    }
}

/// Receives a solution as it is computed. `Break` ends the solve with [`Cause::Interrupted`](super::Cause).
pub trait Observer<R> {
    /// The solution at a requested time.
    fn row(&mut self, point: &Point<R>) -> ControlFlow<()>;

    /// An event, with the variables before its reset.
    fn event(&mut self, _event: Event<R>, _y: &[R]) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    /// The condition of an event that holds at the start, and so does not fire there.
    fn already_true(&mut self, _condition: &str) {}

    /// A changed initial value.
    fn repair(&mut self, _repair: InitialChange<R>) {}

    /// An event whose condition has become NaN, the first time that it does.
    fn undefined(&mut self, _undefined: Undefined<R>) {}

    /// The end of an accepted step.
    fn step(&mut self, _point: &Point<R>) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    #[doc(hidden)]
    fn note(&mut self, _note: Note<R>) {}
}

/// What a solve computed.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Solution<R> {
    /// The requested times that were reached, and last that of a stop event if one fired.
    pub t: Vec<R>,
    /// `y[k][i]` is variable `i` at `t[k]`.
    pub y: Vec<Vec<R>>,
    /// `outputs[k][i]` is output `i` at `t[k]`; empty unless the model has outputs.
    pub outputs: Vec<Vec<R>>,
    /// The events that fired, in order.
    pub events: Vec<Event<R>>,
    /// The variables at each event, before its reset.
    pub event_states: Vec<Vec<R>>,
    /// The initial values that were changed.
    pub repairs: Vec<InitialChange<R>>,
    /// The events whose conditions became NaN.
    pub undefined: Vec<Undefined<R>>,
    /// The continuous output, if [`Options::keep_trajectory`](super::Options::keep_trajectory) asked for it.
    pub trajectory: Option<Trajectory<R>>,
    /// The work done.
    pub stats: Stats,
}

impl<R: Real> Observer<R> for Solution<R> {
    fn row(&mut self, point: &Point<R>) -> ControlFlow<()> {
        self.t.push(point.t);
        self.y.push(point.y.to_vec());
        self.outputs.extend((!point.outputs().is_empty()).then(|| point.outputs().to_vec()));
        ControlFlow::Continue(())
    }

    fn event(&mut self, event: Event<R>, y: &[R]) -> ControlFlow<()> {
        self.events.push(event);
        self.event_states.push(y.to_vec());
        ControlFlow::Continue(())
    }

    fn repair(&mut self, repair: InitialChange<R>) {
        self.repairs.push(repair);
    }

    fn undefined(&mut self, undefined: Undefined<R>) {
        self.undefined.push(undefined);
    }
}
