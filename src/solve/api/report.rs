//! The output of a [`Request`](super::Request), in exact decimals, and what the run used.

use std::fmt;
use std::ops::ControlFlow;

use super::{Cause, DecimalTrajectory, Diagnosis, Event, InitialChange, InputError, Tie, Unconfirmed, Undefined};
use crate::real::{Decimal, Precision};
use crate::system::Stats;

/// Receives a run's output as it is computed. `Break` ends the run with [`Cause::Interrupted`].
pub trait Sink {
    /// The names of the columns, once the request has passed its first checks.
    fn columns(&mut self, _names: &[String]) {}

    /// The columns at `t`. With [`Accuracy::Digits`](super::Accuracy::Digits), each holds exactly the digits that are confirmed.
    fn row(&mut self, t: &Decimal, y: &[Decimal]) -> ControlFlow<()>;

    /// In a proof, bounds on the variables of the row that comes next.
    fn enclosures(&mut self, _y: &[Enclosure]) {}

    /// In a proof, bounds on the time of the event that comes next.
    fn event_enclosure(&mut self, _t: &Enclosure) {}

    /// An event that fired.
    fn event(&mut self, _event: Event<Decimal>) {}

    /// The condition of an event that holds at the start, and so does not fire there.
    fn already_true(&mut self, _condition: &str) {}

    /// An initial value that was changed.
    fn repair(&mut self, _repair: InitialChange<Decimal>) {}

    /// An event whose condition has become NaN, the first time that it does.
    fn undefined(&mut self, _undefined: Undefined<Decimal>) {}

    /// The first tie of each kind. Only confirmed digits look for them.
    fn tie(&mut self, _tie: Tie) {}

    /// Called often enough to keep a progress bar moving.
    fn progress(&mut self, _progress: Progress) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

/// Proved bounds on a true value.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Enclosure {
    /// The value is at least this.
    pub lower: Decimal,
    /// It is at most this.
    pub upper: Decimal,
}

/// How far a run has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The part of the span that is behind. It starts again when the precision goes up.
    pub fraction: f64,
    /// Steps taken in this pass.
    pub steps: u64,
    /// The precision of this pass.
    pub precision: Precision,
}

/// One integration over the span.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Pass {
    /// Its number type.
    pub precision: Precision,
    /// Its relative tolerance.
    pub rtol: Decimal,
    /// Its work.
    pub stats: Stats,
}

/// What a run used.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// Every pass, in order. Confirmed digits take them in pairs, and the rows come from the second of a pair.
    pub passes: Vec<Pass>,
    /// The last pass's continuous output, if [`Options::keep_trajectory`](super::Options::keep_trajectory) asked for it.
    pub trajectory: Option<DecimalTrajectory>,
}

/// A run that did not deliver all its rows. Those that it did deliver stand.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RunError {
    /// What went wrong.
    pub failure: RunFailure,
    /// What was used up to then.
    pub report: Report,
}

/// Why a run ended early.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RunFailure {
    /// The request was refused.
    #[error(transparent)]
    Input(#[from] InputError),
    /// The solver could not go on.
    #[error("stopped at t = {t}: {cause}{}", Diagnosis::sentence(diagnosis))]
    #[non_exhaustive]
    Stopped {
        /// About the last time reached.
        t: Decimal,
        /// Why.
        cause: Cause,
        /// The likely cause of that, if `cause` names no variable.
        diagnosis: Option<Box<Diagnosis>>,
    },
    /// The runs never agreed on some value.
    #[error(transparent)]
    Unconfirmed(Box<Unconfirmed>),
}

impl RunFailure {
    pub(crate) fn stopped(t: &rug::Float, digits: u32, cause: Cause, diagnosis: Option<Box<Diagnosis>>) -> Self {
        match cause {
            Cause::Input(error) => Self::Input(error),
            cause => Self::Stopped { t: decimal(t, digits), cause, diagnosis },
        }
    }
}

impl fmt::Display for RunError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.failure.fmt(out)
    }
}

impl std::error::Error for RunError {}

/// A finite number, rounded. The driver hands on no other.
pub(crate) fn decimal(x: &rug::Float, digits: u32) -> Decimal {
    Decimal::round(x, digits).unwrap_or_else(|| Decimal::from(0))
}
