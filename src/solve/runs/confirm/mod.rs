//! Confirmed digits: two runs that differ in tolerance, precision and steps go side by side, and a row is handed on
//! when they agree. Where they do not, the disagreement says how much higher the next pair must go.

mod agreement;
mod level;
mod pass;
mod round;

use level::PrecisionLevel;
use round::{Delivered, Outcome, Round};

use crate::solve::api::{Cause, InputError, MAX_DIGITS, Pass, Report, Request, RunFailure, Sink, Times, Unconfirmed};
use crate::system::AnyProblem;

/// Digits enough to say where a run stopped.
const LEAST_TIME_DIGITS: u32 = 8;

pub(super) fn check(request: &Request, digits: u32) -> Result<(), InputError> {
    let options = &request.options;
    let conflicts = [
        (options.rtol.is_some() || !options.atol.is_empty(), "a tolerance"),
        (options.fixed_steps.is_some(), "fixed steps"),
        (request.times == Times::Steps, "output at the ends of steps"),
    ];
    match conflicts.into_iter().find(|&(present, _)| present) {
        _ if !(1..=MAX_DIGITS).contains(&digits) => Err(InputError::Digits { digits, limit: MAX_DIGITS }),
        Some((_, what)) => Err(InputError::ConflictsWithDigits { what }),
        None => Ok(()),
    }
}

/// Whether more digits could remove this cause.
fn may_be_rounding(cause: &Cause) -> bool {
    match cause {
        Cause::Input(error) => matches!(error, InputError::StartNotFinite { .. } | InputError::Algebraic(_)),
        Cause::Interrupted | Cause::TooManySteps { .. } | Cause::OutOfReach { .. } | Cause::AmbiguousSliding { .. } => {
            false
        }
        _ => true,
    }
}

pub(super) fn run(
    problem: &dyn AnyProblem,
    request: &Request,
    digits: u32,
    sink: &mut dyn Sink,
    report: &mut Report,
) -> Result<(), RunFailure> {
    check(request, digits)?;
    let mut level = PrecisionLevel::new(problem, request, digits)?;
    let mut delivered = Delivered::default();
    loop {
        let (outcome, findings) = Round::run(problem, request, &level, sink, &mut delivered);
        let pass = |run: usize| Pass {
            precision: level.precisions[run],
            rtol: level.rtol(run),
            stats: findings.stats[run].clone(),
        };
        report.passes.extend([0, 1].map(pass));
        report.trajectory.clone_from(&findings.trajectory);
        let precision = level.precisions[1];
        level = match outcome {
            Outcome::Confirmed => return Ok(()),
            Outcome::Stopped { cause: Cause::Rounding { .. }, .. }
                if let Some(next) = level.with_wide_exponents().filter(|_| findings.signs[0].needs_range) =>
            {
                next
            }
            Outcome::Stopped { t, cause, diagnosis, precision } => {
                let deepened = level.deepened(&findings).filter(|_| {
                    matches!(
                        cause,
                        Cause::NotFinite { .. }
                            | Cause::OutputNotFinite { .. }
                            | Cause::NoConvergence
                            | Cause::Singular { .. }
                    )
                });
                let next = deepened
                    .or_else(|| level.past_failure(precision, &t, &findings).filter(|_| may_be_rounding(&cause)));
                next.ok_or_else(|| RunFailure::stopped(&t, digits.max(LEAST_TIME_DIGITS), cause, diagnosis))?
            }
            Outcome::Disputed { t, doubt, shortfall } => {
                let unconfirmed = || RunFailure::Unconfirmed(Box::new(Unconfirmed { t, doubt, digits, precision }));
                level.past_shortfall(shortfall, &findings).ok_or_else(unconfirmed)?
            }
        };
    }
}
