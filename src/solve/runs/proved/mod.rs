//! Proved digits. This is the prover: it proposes steps to the checker in [`crate::prove`], and tightens its tolerance
//! until the checker's bounds give the digits. A poor proposal can cost time or a refusal, but not a wrong bound.

mod collocation;
mod crossing;
mod delivery;
mod pass;
mod statement;
mod stepper;
mod weights;

use std::fmt::Display;
use std::ops::ControlFlow;

use delivery::{Delivery, Shortfall};
use pass::Halt;
use statement::Statement;

use super::confirm;
use crate::model::Model;
use crate::real::ball::{Ball, Magnitude};
use crate::real::{Decimal, Precision};
use crate::schemes::Method;
use crate::solve::api::{Accuracy, Cause, InputError, Progress, Report, Request, RunFailure, Sink};
use crate::system::{AnyProblem, Columns, Problem};

/// The first pass works with this many digits beyond the demand, and later ones with this many beyond the shortfall.
const SPARE_DIGITS: (u32, f64) = (10, 3.0);
/// A bound that this many tighter passes in a row have not narrowed never will be.
const FRUITLESS_PASSES: u32 = 2;

fn check<'a>(problem: &'a dyn AnyProblem, request: &Request) -> Result<(&'a Model, u32), InputError> {
    let conflict = |what| InputError::ConflictsWithProof { what };
    let model = Model::behind(problem).ok_or(conflict("equations that are code and not a model"))?;
    let Accuracy::Digits(digits) = request.accuracy else { return Err(conflict("a tolerance")) };
    confirm::check(request, digits)?;
    let options = &request.options;
    let conflicts = [
        (options.method != Method::default(), "another method than `radau`"),
        (options.first_step.is_some() || options.max_step.is_some() || !options.stops.is_empty(), "a choice of steps"),
        (options.control != Default::default(), "another step control"),
        (options.interpolation != Default::default(), "another interpolation"),
        (options.keep_trajectory || options.tracer.is_some(), "continuous output"),
        (!model.parameters().is_empty(), "sensitivities"),
    ];
    conflicts.into_iter().find(|&(present, _)| present).map_or(Ok((model, digits)), |(_, what)| Err(conflict(what)))
}

pub(super) fn run(
    problem: &dyn AnyProblem,
    request: &Request,
    sink: &mut dyn Sink,
    report: &mut Report,
) -> Result<(), RunFailure> {
    let (model, digits) = check(problem, request)?;
    let statement = Statement::new(model, request, digits)?;
    drop(request.row_times(&model.start(), model.columns().len())?);
    let given = || statement.guess.iter().map(Ball::least);
    let smallest = given().filter(|y| !y.is_zero()).fold(Magnitude::ONE, Magnitude::min);
    let mut sizes: Vec<_> = given().map(|y| y.max(smallest).log2()).collect();
    sink.columns(model.columns());
    let columns = Columns::of(&*model.ivp::<f64>().system);
    let names = [&model.dae().variables[..], &model.dae().columns.outputs].concat();
    let mut delivery = Delivery::new(sink, &names, columns, digits, smallest, model.constant_range());

    let mut extra = SPARE_DIGITS.0.min(request.max_extra_digits);
    let (mut last_halt, mut last_shortfall, mut fruitless) = (None, None::<Shortfall>, 0);
    let mut has_asked = false;
    loop {
        delivery.begin_pass();
        let (reached, halt) = statement.pass(digits + extra, &sizes, &mut delivery, report);
        let shortfall = delivery.shortfall.take();
        let is_fruitless = |(now, last): (&Shortfall, &Shortfall)| now.t == last.t && now.digits > last.digits - 1.0;
        fruitless =
            if shortfall.as_ref().zip(last_shortfall.as_ref()).is_some_and(is_fruitless) { fruitless + 1 } else { 0 };
        let mut more = shortfall.as_ref().map(|shortfall| shortfall.digits + SPARE_DIGITS.1);
        let mut reason = String::new();
        match halt {
            None | Some(Halt::Stop) if shortfall.is_none() => return Ok(()),
            None | Some(Halt::Stop) => {
                // A variable that stays far under its guessed size is better measured against its own.
                let known = sizes.iter_mut().zip(&delivery.peaks).filter(|(_, peak)| !peak.is_zero());
                known.for_each(|(size, peak)| *size = size.min(peak.log2()));
            }
            Some(Halt::Final(cause)) => return Err(statement.stopped(&reached, cause)),
            Some(Halt::Precision) => {
                let reason =
                    format!("it needs more than the highest precision, {} digits", Precision::widest().digits());
                let cause = Cause::Unproved { reason };
                return Err(match shortfall {
                    Some(Shortfall { t, .. }) => RunFailure::Stopped { t, cause, diagnosis: None },
                    None => statement.stopped(&reached, cause),
                });
            }
            Some(Halt::Obstacle(obstacle)) => {
                reason = statement.explain(obstacle);
                let last = last_halt.replace(reached.clone());
                if !last.as_ref().is_some_and(|last| statement.is_same_place(last, &reached)) {
                    let mut needed = 2 * (digits + extra);
                    if last.is_some() && shortfall.is_none() && !std::mem::replace(&mut has_asked, true) {
                        let enough = ordinary_digits(&statement, &mut delivery, &reason);
                        let enough = enough.map_err(|cause| statement.stopped(&reached, cause))? + SPARE_DIGITS.0;
                        needed = if enough > digits + extra + SPARE_DIGITS.0 { enough } else { needed };
                    }
                    more = Some(more.unwrap_or(0.0).max(f64::from(needed - digits - extra)));
                }
            }
        }
        extra = match (more.filter(|_| extra < request.max_extra_digits && fruitless < FRUITLESS_PASSES), &shortfall) {
            (Some(more), _) => extra.saturating_add(more.ceil() as u32).min(request.max_extra_digits),
            (None, None) => return Err(statement.stopped(&reached, Cause::Unproved { reason })),
            (None, Some(first)) => return Err(too_wide(first, digits, extra)),
        };
        last_shortfall = shortfall;
    }
}

fn too_wide(first: &Shortfall, digits: u32, extra: u32) -> RunFailure {
    let reason = format!(
        "working with {} digits, the bound on {} is too wide for {digits}. The problem amplifies errors by more than \
         that allows, or the value is undefined or lies on a jump; --max-extra-digits lets the solver go higher",
        digits + extra,
        first.what
    );
    RunFailure::Stopped { t: first.t.clone(), cause: Cause::Unproved { reason }, diagnosis: None }
}

/// The digits that the ordinary solver works with to give one more row, or why it gives none. That is far quicker to
/// learn than by tighter proofs.
fn ordinary_digits(statement: &Statement, delivery: &mut Delivery, reason: &str) -> Result<u32, Cause> {
    struct Counter<'a> {
        rows_left: u64,
        sink: &'a mut dyn Sink,
    }

    impl Sink for Counter<'_> {
        fn row(&mut self, _t: &Decimal, _y: &[Decimal]) -> ControlFlow<()> {
            self.rows_left -= 1;
            if self.rows_left == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        }

        fn progress(&mut self, progress: Progress) -> ControlFlow<()> {
            self.sink.progress(progress)
        }
    }

    let mut counter = Counter { rows_left: delivery.rows + 1, sink: delivery.sink };
    let mut report = Report::default();
    let fails =
        |why: &dyn Display| Cause::Unproved { reason: format!("{reason}. A run without proof fails too: {why}") };
    match confirm::run(statement.model, statement.request, statement.digits, &mut counter, &mut report) {
        Err(RunFailure::Stopped { cause: Cause::Interrupted, .. }) if counter.rows_left > 0 => Err(Cause::Interrupted),
        Err(RunFailure::Stopped { cause, .. }) if counter.rows_left > 0 => Err(fails(&cause)),
        Err(failure) if counter.rows_left > 0 => Err(fails(&failure)),
        _ => Ok(report.passes.last().map_or(0, |pass| pass.rtol.exponent().unsigned_abs() as u32)),
    }
}
