//! How a solve ended, and the errors that refuse one.

use std::fmt::Display;

use pyo3::exceptions::PyBaseException;
use pyo3::prelude::*;
use superstiff::solve::{self, Cause};
use superstiff::system::Stats;

pyo3::import_exception!(superstiff._errors, InputError);

/// The library's messages name the command line's options.
const KEYWORDS: [(&str, &str); 4] = [
    ("--max-trials", "max_trials="),
    ("--max-steps", "max_steps="),
    ("--max-extra-digits", "max_extra_digits="),
    (", and `superstiff methods` lists them all", ""),
];

pub fn describe(error: impl Display) -> String {
    KEYWORDS.iter().fold(error.to_string(), |message, (option, keyword)| message.replace(option, keyword))
}

pub fn input_error(error: impl Display) -> PyErr {
    InputError::new_err(describe(error))
}

/// Python raises the failure, once it has built the partial result.
#[derive(Default, IntoPyObject)]
pub struct Outcome {
    /// The message, and the time that it speaks of.
    pub failure: Option<(String, String)>,
    /// The kind of a failure in doubles, from [`kind_of`].
    pub kind: &'static str,
    /// What a signal handler or a callback raised.
    pub raised: Option<Py<PyBaseException>>,
    pub work: (u64, u64, u64, u64, u64),
}

impl Outcome {
    /// That of a solve whose last step was not waited for.
    pub fn abandoned(py: Python<'_>, raised: Option<PyErr>, reached: String) -> Self {
        let failure = Some(("interrupted".to_owned(), reached));
        Self { failure, raised: raised.map(|error| error.into_value(py)), ..Self::default() }
    }
}

/// What Python needs to know to try another way.
pub fn kind_of(cause: &Cause) -> &'static str {
    match cause {
        Cause::Input(solve::InputError::StartNotFinite { .. }) => "start",
        Cause::NotFinite { .. } | Cause::DerivativeNotFinite { .. } => "nan",
        Cause::Rounding { .. } => "rounding",
        Cause::StepTooSmall | Cause::NoConvergence => "stall",
        Cause::EventsPileUp { .. } | Cause::AmbiguousSliding { .. } => "switches",
        _ => "",
    }
}

pub fn work(stats: &Stats) -> (u64, u64, u64, u64, u64) {
    (stats.steps, stats.rejected, stats.evaluations, stats.jacobians, stats.factorizations)
}
