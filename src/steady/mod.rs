//! The state that a solution settles to.
//!
//! Solving `f = 0` alone cannot tell which of several states is reached, nor where on a continuum of them. So the
//! solution itself is followed, with confirmed digits, until what is left of its way is too small to show.
//!
//! ```
//! use superstiff::Model;
//! use superstiff::steady::{Stability, SteadyOptions, steady_state};
//!
//! let model = Model::parse("A <-> B: 2, 1 \n A(0) = 1; B(0) = 0")?;
//! let state = steady_state(&model, &SteadyOptions::new(20))?;
//! assert_eq!(state.values[0].to_string(), "0.33333333333333333333");
//! assert_eq!(state.stability, Stability::Neutral);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod dense;
mod field;
mod remainder;
mod scout;
mod search;
mod spectrum;

use std::fmt;

use crate::model::Model;
use crate::real::Decimal;
use crate::solve::{InputError, MAX_DIGITS, Options, RunFailure};

/// Eigenvalues take a dense matrix.
const MAX_VARIABLES: usize = 500;
/// Leaves room for the digits that the solves need beyond those of the result.
const SPARE_DIGITS: u32 = 10;

/// What to find. Start from [`SteadyOptions::new`] and set fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SteadyOptions {
    /// The significant digits of each value.
    pub digits: u32,
    /// The method and the limits of each solve, with no tolerances. By default a solve may take 20,000 steps.
    pub options: Options<Decimal>,
}

impl SteadyOptions {
    /// The defaults, with this many digits.
    pub fn new(digits: u32) -> Self {
        Self { digits, options: Options { max_steps: 20_000, ..Options::default() } }
    }
}

/// The limit of a solution as the time grows.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SteadyState {
    /// The model's columns.
    pub columns: Vec<String>,
    /// The limit of each, right to one unit in its last place.
    pub values: Vec<Decimal>,
    /// The finite eigenvalues of the linearisation there, with the largest real part first.
    pub eigenvalues: Vec<Eigenvalue>,
    /// What they say.
    pub stability: Stability,
}

/// An eigenvalue, to at most five digits. A part that cannot be told from zero is zero.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Eigenvalue {
    /// The real part.
    pub re: Decimal,
    /// The imaginary part.
    pub im: Decimal,
}

impl fmt::Display for Eigenvalue {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.im.is_negative() { '-' } else { '+' };
        if self.im.is_zero() { self.re.fmt(out) } else { write!(out, "{}{sign}{}i", self.re, self.im.abs()) }
    }
}

/// The sign of the largest real part among the eigenvalues.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stability {
    /// Negative: small disturbances die out.
    Stable,
    /// Zero, as under a conservation law.
    Neutral,
    /// Positive. The solution gets there only because it starts there, or because some variables stay exactly zero.
    Unstable,
    /// There are no eigenvalues, since the Jacobian is not finite there, as for `h' = -sqrt(h)` at zero.
    Unknown,
}

impl fmt::Display for Stability {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Stable => "stable",
            Self::Neutral => "neutral",
            Self::Unstable => "unstable",
            Self::Unknown => "unknown",
        })
    }
}

/// Why there is no steady state to report.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its variant means")]
pub enum SteadyError {
    #[error(transparent)]
    Input(#[from] InputError),
    #[error("a steady state cannot be found for {what}")]
    #[non_exhaustive]
    Unsupported { what: String },
    #[error(
        "the solution oscillates: {variable} still swings between {low} and {high} at t = {t}; \
         if that dies out later, --max-steps lets the search go on"
    )]
    #[non_exhaustive]
    Oscillates { variable: String, low: Decimal, high: Decimal, t: Decimal },
    #[error("the solution grows: {variable} has reached {value} at t = {t}")]
    #[non_exhaustive]
    Grows { variable: String, value: Decimal, t: Decimal },
    #[error("the solution does not settle: {reason} at t = {t}")]
    #[non_exhaustive]
    Unsettled { reason: String, t: Decimal },
    #[error("no steady state was reached: {0}")]
    Solve(RunFailure),
}

impl SteadyError {
    /// Whether the model or the options were refused.
    pub fn is_input(&self) -> bool {
        matches!(self, Self::Input(_) | Self::Unsupported { .. })
    }
}

impl From<RunFailure> for SteadyError {
    fn from(failure: RunFailure) -> Self {
        match failure {
            RunFailure::Input(error) => Self::Input(error),
            failure => Self::Solve(failure),
        }
    }
}

/// The state that the solution settles to from the model's initial values, with confirmed digits.
pub fn steady_state(model: &Model, options: &SteadyOptions) -> Result<SteadyState, SteadyError> {
    let (digits, limit) = (options.digits, MAX_DIGITS - SPARE_DIGITS);
    if !(1..=limit).contains(&digits) {
        return Err(InputError::Digits { digits, limit }.into());
    }
    let what = match model.dae() {
        dae if !dae.delays.is_empty() => "equations with delays, which have infinitely many eigenvalues".to_owned(),
        dae if dae.f.len() > MAX_VARIABLES => format!("more than {MAX_VARIABLES} variables"),
        _ => return search::search(model, options),
    };
    Err(SteadyError::Unsupported { what })
}
