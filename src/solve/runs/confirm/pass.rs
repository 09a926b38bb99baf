//! One run of a pair. It works on its own thread, and sends what it finds to be compared.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::SyncSender;

use rug::Float;

use super::agreement::Reading;
use super::level::PrecisionLevel;
use crate::real::{Decimal, Real, Task};
use crate::solve::api::{Cause, DecimalTrajectory, Event, Observer, Pass, Point, Repair, Request, Solution};
use crate::solve::control::{Role, Signs};
use crate::solve::integrator::{Integrator, Plan};
use crate::system::AnyProblem;

pub(super) enum Record {
    /// The variables' names, and the size of the smallest initial value.
    Start(Vec<String>, f64),
    Repair(Repair<Float>),
    Row(Row),
    Event(Event<Float>),
    End(Ending),
}

pub(super) struct Row {
    /// The time of the stop event, if this row is its.
    pub stop: Option<Float>,
    pub readings: Vec<Reading>,
}

pub(super) struct Ending {
    pub pass: Pass,
    pub failure: Option<(Float, Cause)>,
    pub signs: Signs,
    pub peaks: Vec<f64>,
    pub trajectory: Option<DecimalTrajectory>,
}

/// What a running pass and the comparison tell each other between records.
#[derive(Default)]
pub(super) struct Signals {
    pub abandoned: AtomicBool,
    pub steps: AtomicU64,
    /// The bits of the part of the span that is behind.
    pub fraction: AtomicU64,
}

pub(super) struct Run<'a> {
    pub problem: &'a dyn AnyProblem,
    pub request: &'a Request,
    pub level: &'a PrecisionLevel,
    /// 0 for the first run, 1 for the confirming one.
    pub index: usize,
    pub records: SyncSender<Record>,
    pub signals: &'a Signals,
}

fn size<R: Real>(x: R) -> f64 {
    x.log2_abs() * std::f64::consts::LOG10_2
}

fn power_of_ten<R: Real>(exponent: f64) -> R {
    R::one().ldexp((exponent * std::f64::consts::LOG2_10).floor() as i32)
}

impl Run<'_> {
    fn send(&self, record: Record) -> ControlFlow<()> {
        if self.records.send(record).is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}

impl Task for Run<'_> {
    type Output = ();

    fn run<R: Real>(self) {
        let (request, level, rtol) = (self.request, self.level, self.level.rtol(self.index));
        let mut ivp = self.problem.instantiate::<R>();
        let (n, t0, to) = (ivp.y0.len(), ivp.t0, request.to.to_real());
        let scale = ivp.y0.iter().map(|&y| size(y)).filter(|size| size.is_finite()).fold(0.0, f64::min);
        let seed = |i: usize| {
            power_of_ten(
                level.peaks.get(i).copied().filter(|peak| peak.is_finite()).map_or(scale, |peak| peak.min(scale)),
            )
        };
        let floor = power_of_ten(-f64::from(level.demand.depth() + level.deeper));
        let role = Role { floor, seeds: (0..n).map(seed).collect(), confirming: self.index == 1 };
        let mut options = request.options.map(Decimal::to_real);
        options.rtol = Some(rtol.to_real());
        let mut sender = Sender { run: &self, span: (t0, to), peaks: ivp.y0.clone() };

        let mut signs = Signs::default();
        let (solution, failure) = match request.row_times(&self.problem.erased_start(), n) {
            Err(error) => (Solution::default(), Some((t0, error.into()))),
            Ok(times) => {
                let _ = self.send(Record::Start((0..n).map(|i| ivp.system.variable_name(i)).collect(), scale));
                let outputs = Box::new(times.map(|time| time.to_real()));
                let plan = Plan { to, outputs, every_step: false, options: &options, role: Some(role) };
                let outcome = Integrator::with_plan(&mut ivp, plan).and_then(|mut integrator| {
                    let outcome = integrator.run(&mut sender);
                    signs = integrator.signs();
                    outcome
                });
                match outcome {
                    Ok(solution) => (solution, None),
                    Err(error) => (*error.partial, Some((error.t, error.cause))),
                }
            }
        };
        let _ = self.send(Record::End(Ending {
            pass: Pass { precision: level.precisions[self.index], rtol, stats: solution.stats },
            failure: failure.map(|(t, cause)| (t.to_float(), cause)),
            peaks: sender.peaks.into_iter().map(size).collect(),
            trajectory: solution.trajectory.map(|steps| DecimalTrajectory::new(steps, level.demand.digits)),
            signs,
        }));
    }
}

struct Sender<'a, R> {
    run: &'a Run<'a>,
    span: (R, R),
    peaks: Vec<R>,
}

impl<R: Real> Observer<R> for Sender<'_, R> {
    fn row(&mut self, point: &Point<R>) -> ControlFlow<()> {
        let reading = |i: usize| Reading {
            value: point.y[i].to_float(),
            allowed: size(point.allowed[i]),
            peak: size(point.peaks[i]),
        };
        let stop = point.at_stop.then(|| point.t.to_float());
        self.run.send(Record::Row(Row { stop, readings: (0..point.y.len()).map(reading).collect() }))
    }

    fn event(&mut self, Event { t, watch, label, stops }: Event<R>, _y: &[R]) -> ControlFlow<()> {
        self.run.send(Record::Event(Event { t: t.to_float(), watch, label, stops }))
    }

    fn repair(&mut self, Repair { variable, given, used }: Repair<R>) {
        let _ = self.run.send(Record::Repair(Repair { variable, given: given.to_float(), used: used.to_float() }));
    }

    fn step(&mut self, point: &Point<R>) -> ControlFlow<()> {
        let signals = self.run.signals;
        self.peaks.copy_from_slice(point.peaks);
        signals.steps.fetch_add(1, Relaxed);
        signals.fraction.store(((point.t - self.span.0) / (self.span.1 - self.span.0)).to_double().to_bits(), Relaxed);
        if signals.abandoned.load(Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}
