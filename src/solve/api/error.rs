//! Why a solve was refused, or stopped early.

use std::fmt;

use super::{Diagnosis, Solution};
use crate::real::{Precision, Real};
use crate::schemes::{Failure, Support};
use crate::system::{AlgebraicError, NotFinite, Ode};

/// A solve that did not reach its end.
#[derive(Debug)]
#[non_exhaustive]
pub struct SolveError<R> {
    /// The last time reached; the solution up to here stands.
    pub t: R,
    /// Why it stopped.
    pub cause: Cause,
    /// The likely cause of that, if [`Self::cause`] names no variable.
    pub diagnosis: Option<Box<Diagnosis>>,
    /// What was computed before that.
    pub partial: Box<Solution<R>>,
}

impl<R: Real> SolveError<R> {
    pub(crate) fn at_start(t: R, cause: Cause) -> Self {
        Self { t, cause, diagnosis: None, partial: Box::default() }
    }
}

impl<R: Real> fmt::Display for SolveError<R> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.cause {
            Cause::Input(error) => error.fmt(out),
            cause => write!(out, "stopped at t = {}: {cause}{}", self.t, Diagnosis::sentence(&self.diagnosis)),
        }
    }
}

impl<R: Real> std::error::Error for SolveError<R> {}

/// Why a solve stopped.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its variant means")]
pub enum Cause {
    #[error(transparent)]
    Input(#[from] InputError),
    #[error("{equation} gives NaN or infinity, however short the step")]
    #[non_exhaustive]
    NotFinite { equation: String },
    #[error("a derivative of {equation} is NaN or infinite; `radau` can do without it")]
    #[non_exhaustive]
    DerivativeNotFinite { equation: String },
    #[error("the equations do not determine {variable}: the step's matrix is singular")]
    #[non_exhaustive]
    Singular { variable: String },
    #[error("the step has become too short to move t")]
    StepTooSmall,
    #[error("Newton's iteration does not converge")]
    NoConvergence,
    #[error("rounding errors in {variable} exceed the tolerance; it needs a higher --precision, or a looser accuracy")]
    #[non_exhaustive]
    Rounding { variable: String },
    #[error(
        "the limit of {limit} steps is spent; --max-steps raises it, and a looser accuracy or a higher order needs fewer"
    )]
    #[non_exhaustive]
    TooManySteps { limit: u64 },
    #[error(
        "at this pace the end is {steps} steps away, and the limit is {limit}; --max-steps raises it, and a shorter \
         span, a looser accuracy or a higher order needs fewer"
    )]
    #[non_exhaustive]
    OutOfReach { steps: String, limit: u64 },
    #[error(
        "the solution slides along {conditions} at once, and the equations leave open how: the motion is ambiguous. \
         Smooth one of the switches"
    )]
    #[non_exhaustive]
    AmbiguousSliding { conditions: String },
    #[error("events pile up: `{condition}` changes again and again with no time in between")]
    #[non_exhaustive]
    EventsPileUp { condition: String },
    #[error("the event `{condition}` is waiting more than {length} times at once; give it a longer `queue`")]
    #[non_exhaustive]
    QueueFull { condition: String, length: usize },
    #[error("the delay of the event `{condition}` is negative")]
    #[non_exhaustive]
    NegativeDelay { condition: String },
    #[error("the events `{first}` and `{second}` are due with equal priorities, and their order may matter")]
    #[non_exhaustive]
    EqualPriorities { first: String, second: String },
    #[error("a delayed value of {variable} lies in the future")]
    #[non_exhaustive]
    LooksAhead { variable: String },
    #[error("the event `{condition}` sets {variable} to NaN or infinity")]
    #[non_exhaustive]
    ResetNotFinite { condition: String, variable: String },
    #[error("the output {output} is NaN or infinite; `if(…)` can give it a value there")]
    #[non_exhaustive]
    OutputNotFinite { output: String },
    #[error(transparent)]
    Algebraic(AlgebraicError),
    #[error("the proof does not close: {reason}")]
    #[non_exhaustive]
    Unproved { reason: String },
    #[error("the sensitivities cannot be followed further: {reason}")]
    #[non_exhaustive]
    NoSensitivity { reason: String },
    #[error("interrupted")]
    Interrupted,
}

impl Cause {
    /// What to report once retrying is hopeless.
    pub(crate) fn of<R: Real>(ode: &Ode<R>, failure: Failure) -> Self {
        match failure {
            Failure::NotFinite(NotFinite { equation, in_derivative }) => {
                let equation = ode.system.equation_name(equation);
                if in_derivative { Self::DerivativeNotFinite { equation } } else { Self::NotFinite { equation } }
            }
            Failure::Singular(singular) => {
                Self::Singular { variable: ode.system.variable_name(singular.column % ode.dimension()) }
            }
            Failure::NoConvergence | Failure::IllConditioned => Self::NoConvergence,
            Failure::TooLarge(size) => Self::Input(size.into()),
        }
    }
}

/// Why a solve was refused before its first step.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its variant means")]
pub enum InputError {
    #[error("the problem has no variables")]
    Empty,
    #[error("{what} has size {found}, but the system has {expected} variables")]
    #[non_exhaustive]
    Size { what: &'static str, expected: usize, found: usize },
    #[error("{what} is {value}; it must be a finite number")]
    #[non_exhaustive]
    NotFinite { what: String, value: String },
    #[error("{equation} gives NaN or infinity at the initial values")]
    #[non_exhaustive]
    StartNotFinite { equation: String },
    #[error("{what} is {value}; it must be {expected}")]
    #[non_exhaustive]
    Range { what: &'static str, value: String, expected: &'static str },
    #[error("a relative tolerance of {rtol} is beyond precision {precision}; {}", advise(*needed))]
    #[non_exhaustive]
    ToleranceTooTight { rtol: String, precision: String, needed: Option<Precision> },
    #[error("{what} cannot be held in precision {precision}; choose a higher one")]
    #[non_exhaustive]
    Unrepresentable { what: &'static str, precision: String },
    #[error("the output time {time} lies outside the span from {start} to {end}")]
    #[non_exhaustive]
    OutsideSpan { time: Box<str>, start: Box<str>, end: Box<str> },
    #[error("{method} cannot solve {}; use `radau`", describe(*needs, equation))]
    #[non_exhaustive]
    Unsupported { method: String, needs: Support, equation: String },
    #[error("{method} cannot run under the step control {control}; use the default, or a method such as `radau2a:3`")]
    #[non_exhaustive]
    OwnControl { method: String, control: String },
    #[error("the table of {method} cannot be refined to {bits} bits: {error}")]
    #[non_exhaustive]
    Coefficients { method: String, bits: u32, error: Box<crate::tables::TableError> },
    #[error("Hermite interpolation needs every variable's slope, and {equation} is algebraic; use Newton's")]
    #[non_exhaustive]
    NoSlope { equation: String },
    #[error(
        "the initial value of {variable} breaks a constraint. For sensitivities at an index above 1, the initial values \
         must satisfy the constraints whatever the parameters are; write them in terms of the parameters"
    )]
    #[non_exhaustive]
    InconsistentSensitivity { variable: String },
    #[error("equations with delays cannot be solved backward in time")]
    BackwardDelay,
    #[error("a model with `at` cannot be solved backward in time; `when t <= …` fires on the way back")]
    BackwardTimedEvent,
    #[error("a model whose events wait in a queue cannot be solved backward in time")]
    BackwardQueue,
    #[error(transparent)]
    Algebraic(AlgebraicError),
    #[error("the matrices need {} GB, which would not fit in memory", bytes / 1_000_000_000)]
    #[non_exhaustive]
    TooLarge { bytes: u64 },
    #[error("the output would pass the limit of {limit} values")]
    #[non_exhaustive]
    TooManyValues { limit: u64 },
    #[error("{digits} digits were asked for; the limits are 1 and {limit}")]
    #[non_exhaustive]
    Digits { digits: u32, limit: u32 },
    #[error("{what} cannot be combined with confirmed digits, which choose their own")]
    #[non_exhaustive]
    ConflictsWithDigits { what: &'static str },
    #[error("{what} cannot be combined with a proof")]
    #[non_exhaustive]
    ConflictsWithProof { what: &'static str },
    #[error("{place}: a proof cannot cover {what}")]
    #[non_exhaustive]
    Unprovable { place: Box<str>, what: Box<str> },
}

fn advise(needed: Option<Precision>) -> String {
    match needed {
        Some(precision) => format!("it needs precision {precision}"),
        None => format!("it passes the highest precision, {} digits", Precision::widest().digits()),
    }
}

fn describe(needs: Support, equation: &str) -> String {
    match needs {
        Support::Plain | Support::Mass => "equations with a mass matrix".to_owned(),
        Support::Index1 => format!("a constraint such as {equation}"),
        Support::Index3 => format!("a constraint of index above 1, such as {equation}"),
    }
}
