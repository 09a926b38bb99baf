//! Runs a [`Request`], streaming its rows as decimals.

use super::{confirm, proved, single};
use crate::solve::api::{Accuracy, Report, Request, RunError, Sink};
use crate::system::AnyProblem;

/// Solves `problem` as `request` says, handing each row to `sink` as soon as it stands.
#[allow(clippy::result_large_err, reason = "it is returned once for a whole solve")]
pub fn run(problem: &dyn AnyProblem, request: &Request, sink: &mut dyn Sink) -> Result<Report, RunError> {
    let mut report = Report::default();
    let outcome = match request.accuracy {
        _ if request.prove => proved::run(problem, request, sink, &mut report),
        Accuracy::Digits(digits) => confirm::run(problem, request, digits, sink, &mut report),
        Accuracy::Tolerance(precision) => single::run(problem, request, precision, sink, &mut report),
    };
    match outcome {
        Ok(()) => Ok(report),
        Err(failure) => Err(RunError { failure, report }),
    }
}
