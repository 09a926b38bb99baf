//! Error against work: one method at a series of tolerances.

use std::time::Instant;

use super::Reference;
use super::reference::float;
use crate::real::{Decimal, Precision};
use crate::solve::{Accuracy, Cause, Request, RunFailure, tabulate};
use crate::system::{AnyProblem, Stats};
use crate::tables::number::log10_abs;

/// One solve, measured.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trial {
    /// Its relative tolerance.
    pub rtol: Decimal,
    /// Its number type, unless it was refused before one was chosen.
    pub precision: Option<Precision>,
    /// `−log₁₀` of its error, or why it has none.
    pub digits: Result<f64, RunFailure>,
    /// Its work.
    pub stats: Stats,
    /// The time it took, by the wall clock.
    pub seconds: f64,
}

impl Trial {
    /// Runs `request` once and compares its rows with `reference`. Its accuracy should be a tolerance.
    pub fn run(problem: &dyn AnyProblem, request: &Request, reference: &Reference) -> Self {
        // One step first, so that making tables and compiling the model are not timed.
        let mut rehearsal = request.clone();
        rehearsal.options.max_steps = 1;
        drop(tabulate(problem, &rehearsal));

        // A method of high order can be many digits better than its tolerance.
        let request = Request { every_digit: true, ..request.clone() };
        let start = Instant::now();
        let outcome = tabulate(problem, &request);
        let seconds = start.elapsed().as_secs_f64();
        let (digits, table) = match outcome {
            Ok(table) => (Ok(reference.correct_digits(&table.y)), table),
            Err(error) => (Err(error.failure), *error.partial),
        };
        let pass = table.report.passes.into_iter().next_back();
        Self {
            rtol: pass.as_ref().map(|pass| pass.rtol.clone()).or(request.options.rtol.clone()).unwrap_or_default(),
            precision: pass.as_ref().map(|pass| pass.precision),
            stats: pass.map(|pass| pass.stats).unwrap_or_default(),
            digits,
            seconds,
        }
    }

    /// Whether every tighter tolerance would fail too.
    fn ends_the_series(&self) -> bool {
        match &self.digits {
            Err(RunFailure::Stopped { cause, .. }) => {
                matches!(cause, Cause::TooManySteps { .. } | Cause::OutOfReach { .. } | Cause::Interrupted)
            }
            Err(_) => true,
            Ok(_) => false,
        }
    }
}

/// Runs each request in turn, from the loosest tolerance to the tightest, and gives the trials lazily.
///
/// It ends after a request that is refused or that spends its steps, and before one that would spend them if the
/// steps went on growing as in the two trials before.
pub fn tighten<'a>(
    problem: &'a dyn AnyProblem,
    mut requests: impl Iterator<Item = Request> + 'a,
    reference: &'a Reference,
) -> impl Iterator<Item = Trial> + 'a {
    let (mut points, mut ended) = (Vec::new(), false);
    std::iter::from_fn(move || {
        let request = requests.next().filter(|request| !ended && !would_spend_its_steps(request, &points))?;
        let trial = Trial::run(problem, &request, reference);
        if trial.digits.is_ok() {
            points.push((asked_digits(&trial.rtol), (trial.stats.steps as f64).ln()));
        }
        ended = trial.ends_the_series();
        Some(trial)
    })
}

fn asked_digits(rtol: &Decimal) -> f64 {
    -log10_abs(&float(rtol, f64::MANTISSA_DIGITS))
}

/// `points` holds the digits asked for and the logarithm of the steps taken.
fn would_spend_its_steps(request: &Request, points: &[(f64, f64)]) -> bool {
    let (Accuracy::Tolerance(_), Some(rtol), [.., before, last]) = (request.accuracy, &request.options.rtol, points)
    else {
        return false;
    };
    let growth = (last.1 - before.1) / (last.0 - before.0);
    last.1 + growth * (asked_digits(rtol) - last.0) > (request.options.max_steps as f64).ln()
}
