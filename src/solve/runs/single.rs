//! One unconfirmed run at a tolerance, with its rows as decimals.

use std::ops::ControlFlow;

use crate::real::{Decimal, Precision, Real, Task};
use crate::solve::api::report::decimal;
use crate::solve::api::request::{magnitude, needs_wide_exponent};
use crate::solve::api::times::TimeList;
use crate::solve::api::validate::{bits_needed, too_tight};
use crate::solve::api::*;
use crate::solve::integrator::{Integrator, Plan};
use crate::system::{AnyProblem, Columns, Stats};

/// When the precision is ours to choose, it leaves this many bits beyond the least for the tolerance.
const COMFORT_BITS: u32 = 4;
/// An unconfirmed row shows this many digits beyond its tolerance, so that rounding adds nothing to its error.
const DIGITS_SHOWN_BEYOND: i64 = 3;
/// A stop that may be a layer too thin for the type is tried in this many wider ones, if the evaluations times the
/// variables were no more than this.
const MOST_TRIES: usize = 2;
const CHEAP_WORK: u64 = 10_000_000;
const STEPS_PER_PROGRESS: u64 = 16;

fn choose_precision(
    problem: &dyn AnyProblem,
    request: &Request,
    given: Option<Precision>,
) -> Result<Precision, InputError> {
    let wide = needs_wide_exponent(problem, request);
    let rtol = request.options.rtol.as_ref().filter(|rtol| !rtol.is_zero());
    let needed = rtol.map_or(0, |rtol| bits_needed(rtol.log2_abs()));
    let hidden = (f64::from(request.digits_hidden_in_time(&problem.erased_start())) * std::f64::consts::LOG2_10) as u32;
    let least = if wide { Precision::DD.bits() + 1 } else { 0 };
    let precision =
        given.or(Precision::at_least(least.max(needed + hidden + COMFORT_BITS))).unwrap_or(Precision::widest());
    let unrepresentable = |what| InputError::Unrepresentable { what, precision: precision.to_string() };
    match rtol {
        Some(rtol) if needed > precision.bits() => Err(too_tight(rtol, needed, precision.bits())),
        _ if precision.bits() < least => Err(unrepresentable("a number beyond 1e±250")),
        _ if hidden > 0 && hidden + needed > precision.bits() => {
            Err(unrepresentable("so short a span so far from t = 0"))
        }
        _ => Ok(precision),
    }
}

pub(super) fn run(
    problem: &dyn AnyProblem,
    request: &Request,
    given: Option<Precision>,
    sink: &mut dyn Sink,
    report: &mut Report,
) -> Result<(), RunFailure> {
    let mut precision = choose_precision(problem, request, given)?;
    let rtol = request.options.rtol.clone().unwrap_or_else(|| Decimal::new(1, -i64::from(2 * precision.digits() / 3)));
    let every_digit = request.every_digit || request.options.fixed_steps.is_some();
    let shown = if every_digit { i64::MAX } else { DIGITS_SHOWN_BEYOND - magnitude(&rtol) };
    let mut delivered = Delivered::default();
    loop {
        let digits = shown.clamp(1, i64::from(precision.digits()) + 2) as u32;
        let pass = &mut Pass { precision, rtol: rtol.clone(), stats: Stats::default() };
        let wider = precision.wider().filter(|_| given.is_none() && request.options.fixed_steps.is_none());
        let (may_widen, trajectory) = (wider.is_some(), &mut report.trajectory);
        let outcome = precision.run(SinglePass {
            problem,
            request,
            sink,
            digits,
            pass,
            trajectory,
            may_widen,
            delivered: &mut delivered,
        });
        report.passes.push(pass.clone());
        let is_cheap =
            report.passes.len() <= MOST_TRIES && pass.stats.evaluations * delivered.columns as u64 <= CHEAP_WORK;
        let may_help = match &outcome {
            Err(RunFailure::Stopped { cause: Cause::Rounding { .. }, .. }) => {
                precision.digits() <= report.passes[0].precision.digits() + request.max_extra_digits
            }
            Err(RunFailure::Stopped { cause: Cause::StepTooSmall | Cause::Singular { .. }, .. }) => is_cheap,
            _ => false,
        };
        match wider.filter(|_| may_help) {
            Some(wider) => precision = wider,
            None => return outcome,
        }
    }
}

/// What the passes in narrower types have handed on, and this one must not repeat.
#[derive(Default)]
struct Delivered {
    /// Zero before the first pass.
    columns: usize,
    /// Whether an earlier pass has said what there is to say of the start.
    has_started: bool,
    rows: u64,
    last_row: Option<Decimal>,
    events: u64,
    undefined: Vec<String>,
}

struct SinglePass<'a> {
    problem: &'a dyn AnyProblem,
    request: &'a Request,
    sink: &'a mut dyn Sink,
    digits: u32,
    pass: &'a mut Pass,
    trajectory: &'a mut Option<DecimalTrajectory>,
    may_widen: bool,
    delivered: &'a mut Delivered,
}

impl Task for SinglePass<'_> {
    type Output = Result<(), RunFailure>;

    fn run<R: Real>(self) -> Self::Output {
        let (request, start) = (self.request, self.problem.erased_start());
        let mut ivp = self.problem.instantiate::<R>();
        let columns = Columns::of(&*ivp.system);
        let n = columns.names.len();
        let outputs = Box::new(request.row_times(&start, n)?.map(|time| time.to_real()));
        let mut options = request.options.map(Decimal::to_real);
        options.rtol = Some(self.pass.rtol.to_real());
        // The unknowns that a varying mass adds are derivatives, whose errors matter least.
        if let Some(loosest) =
            options.atol.iter().copied().reduce(R::max).filter(|_| options.atol.len() == columns.stated)
        {
            options.atol.resize(ivp.y0.len(), loosest);
        }
        self.delivered.has_started = std::mem::replace(&mut self.delivered.columns, n) > 0;
        if !self.delivered.has_started {
            self.sink.columns(&columns.names);
        }
        let (to, every_step) = (request.to.to_real(), request.times == Times::Steps);
        let mut printer = Printer {
            sink: self.sink,
            delivered: self.delivered,
            every_step,
            rows: 0,
            events: 0,
            times: request.row_times(&start, n)?,
            states: if request.event_states { columns.stated } else { 0 },
            columns,
            digits: self.digits,
            span: (ivp.t0, to),
            progress: Progress { fraction: 0.0, steps: 0, precision: self.pass.precision },
        };
        let plan = Plan { to, outputs, every_step, options: &options, role: None, may_widen: self.may_widen };
        let (solution, outcome) =
            match Integrator::with_plan(&mut ivp, plan).and_then(|mut integrator| integrator.run(&mut printer)) {
                Ok(solution) => (solution, Ok(())),
                Err(error) => (
                    *error.partial,
                    Err(RunFailure::stopped(&error.t.to_float(), self.digits, error.cause, error.diagnosis)),
                ),
            };
        self.pass.stats = solution.stats;
        *self.trajectory = solution.trajectory.map(|trajectory| DecimalTrajectory::new(trajectory, self.digits));
        outcome
    }
}

/// Turns one pass's output into decimals.
struct Printer<'a, R> {
    sink: &'a mut dyn Sink,
    delivered: &'a mut Delivered,
    every_step: bool,
    rows: u64,
    events: u64,
    times: TimeList<'static, Decimal>,
    columns: Columns,
    /// How many variables an event comes with.
    states: usize,
    digits: u32,
    span: (R, R),
    progress: Progress,
}

impl<R: Real> Observer<R> for Printer<'_, R> {
    fn row(&mut self, point: &Point<R>) -> ControlFlow<()> {
        let exact = self.times.next().filter(|_| !point.at_stop);
        // The ends of steps in a thin layer differ only in their last digits.
        let time_digits = if point.at_stop { self.digits } else { self.progress.precision.digits() + 2 };
        let t = exact.unwrap_or_else(|| decimal(&point.t.to_float(), time_digits));
        self.rows += 1;
        let is_behind = |last: &Decimal| if self.span.0 <= self.span.1 { t <= *last } else { t >= *last };
        let is_old = match self.every_step {
            true => self.delivered.has_started && self.delivered.last_row.as_ref().is_some_and(is_behind),
            false => self.rows <= self.delivered.rows,
        };
        if is_old {
            return ControlFlow::Continue(());
        }
        (self.delivered.rows, self.delivered.last_row) = (self.rows, self.every_step.then(|| t.clone()));
        let values = self.columns.pick(point.y, point.outputs());
        self.sink.row(&t, &values.map(|y| decimal(&y.to_float(), self.digits)).collect::<Vec<_>>())
    }

    fn event(&mut self, Event { t, watch, label, stops, .. }: Event<R>, y: &[R]) -> ControlFlow<()> {
        self.events += 1;
        if self.events <= self.delivered.events {
            return ControlFlow::Continue(());
        }
        self.delivered.events = self.events;
        let state = y[..self.states].iter().map(|y| decimal(&y.to_float(), self.digits)).collect();
        self.sink.event(Event { t: decimal(&t.to_float(), self.digits), watch, label, stops, state });
        ControlFlow::Continue(())
    }

    fn already_true(&mut self, condition: &str) {
        if !self.delivered.has_started {
            self.sink.already_true(condition);
        }
    }

    fn repair(&mut self, InitialChange { variable, given, used }: InitialChange<R>) {
        let [given, used] = [given, used].map(|value| decimal(&value.to_float(), self.digits));
        if !self.delivered.has_started && given != used && variable < self.columns.stated {
            self.sink.repair(InitialChange { variable, given, used });
        }
    }

    fn undefined(&mut self, Undefined { t, label }: Undefined<R>) {
        if !self.delivered.undefined.contains(&label) {
            self.delivered.undefined.push(label.clone());
            self.sink.undefined(Undefined { t: decimal(&t.to_float(), self.digits), label });
        }
    }

    fn step(&mut self, point: &Point<R>) -> ControlFlow<()> {
        self.progress.steps += 1;
        if R::BITS <= Precision::DD.bits()
            && point.y.len() < 100
            && !self.progress.steps.is_multiple_of(STEPS_PER_PROGRESS)
        {
            return ControlFlow::Continue(());
        }
        self.progress.fraction = ((point.t - self.span.0) / (self.span.1 - self.span.0)).to_double();
        self.sink.progress(self.progress)
    }
}
