//! One run of a pair. It works on its own thread, and sends what it finds to be compared.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use rug::Float;

use super::agreement::Reading;
use super::level::{CONFIRMING_GAP, PrecisionLevel};
use crate::real::{Decimal, Real, Task};
use crate::solve::api::*;
use crate::solve::control::Role;
use crate::solve::integrator::{Integrator, Plan};
use crate::system::{AnyProblem, Columns, Stats};

/// A variable that rises from zero is followed from no more than this many digits under the smallest constant.
const DEEPEST_START: u32 = 200;

pub(super) enum Record {
    /// The columns, the variables' names, and the size of the smallest initial value.
    Start(Columns, Vec<String>, f64),
    AlreadyTrue(String),
    InitialChange(InitialChange<Float>),
    Row(Row),
    Event(Fired),
    Undecided(Undecided<Float>),
    Undefined(Undefined<Float>),
    End(Ending),
}

pub(super) struct Row {
    /// The time of the stop event, if this row is its.
    pub stop: Option<Float>,
    /// Of the variables, and then of the outputs.
    pub readings: Vec<Reading>,
    /// Those of `f` so far.
    pub evaluations: u64,
    pub loss: Loss,
}

pub(super) struct Fired {
    pub event: Event<Float>,
    /// The size of the estimated error of its time.
    pub error: f64,
    /// The variables before its reset, if they are asked for.
    pub state: Vec<Reading>,
    pub loss: Loss,
}

pub(super) struct Ending {
    pub failure: Option<(Float, Cause)>,
    pub diagnosis: Option<Box<Diagnosis>>,
    /// If the run was given up because of its error.
    pub lost: Option<Loss>,
    pub peaks: Vec<f64>,
    pub trajectory: Option<DecimalTrajectory>,
}

/// How a run stood when it sent a record. What it does after the last one that is read depends on the timing of the
/// threads, and so must not count.
#[derive(Clone, Default)]
pub(super) struct Standing {
    pub stats: Stats,
    pub signs: Signs,
    pub loss: Loss,
}

/// A record, after any notices that came before it.
pub(super) type Message = (Vec<Record>, Standing);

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
    /// Says whether anyone is still listening.
    pub send: &'a dyn Fn(Message) -> bool,
    pub signals: &'a Signals,
}

fn size<R: Real>(x: R) -> f64 {
    x.log2_abs() * std::f64::consts::LOG10_2
}

fn power_of_ten<R: Real>(exponent: f64) -> R {
    R::one().ldexp((exponent * std::f64::consts::LOG2_10).floor() as i32)
}

impl Task for Run<'_> {
    type Output = ();

    fn run<R: Real>(self) {
        let (request, level) = (self.request, self.level);
        let mut ivp = self.problem.instantiate::<R>();
        let (n, t0, to) = (ivp.y0.len(), ivp.t0, request.to.to_real());
        let scale = ivp.y0.iter().map(|&y| size(y)).filter(|size| size.is_finite()).fold(0.0, f64::min);
        let peak = |i: usize| level.peaks.get(i).copied().filter(|peak| peak.is_finite());
        let deepest = f64::from(level.demand.range + DEEPEST_START);
        let role = Role {
            floor: power_of_ten(-f64::from(level.demand.depth() + level.deeper)),
            seeds: (0..n)
                .map(|i| power_of_ten(peak(i).map_or(scale, |peak| peak.clamp(scale - deepest, scale))))
                .collect(),
            scale: power_of_ten(scale),
            confirming: self.index == 1,
            holds_constants: level.holds_constants(),
            holds_times: level.holds_times(),
            shares_rounding: level.shares_rounding(),
            shares_type: level.shares_type,
            is_last: level.is_last(),
            relative_rounding: power_of_ten::<R>(f64::from(CONFIRMING_GAP + 1))
                .ldexp(R::BITS as i32 - level.precisions[1].bits() as i32),
        };
        let mut options = request.options.map(Decimal::to_real);
        options.rtol = Some(level.rtol(self.index).to_real());
        let (standing, errors, notices) = Default::default();
        let columns = Columns::of(&*ivp.system);
        let states = if request.event_states { columns.stated } else { 0 };
        let mut sender =
            Sender { run: &self, span: (t0, to), peaks: ivp.y0.clone(), states, standing, errors, notices };

        let mut diagnosis = None;
        let (solution, failure) = match request.row_times(&self.problem.erased_start(), columns.names.len()) {
            Err(error) => (Solution::default(), Some((t0, error.into()))),
            Ok(times) => {
                let _ =
                    sender.send(Record::Start(columns, (0..n).map(|i| ivp.system.variable_name(i)).collect(), scale));
                let outputs = Box::new(times.map(|time| time.to_real()));
                let plan =
                    Plan { to, outputs, every_step: false, options: &options, role: Some(role), may_widen: true };
                let outcome = Integrator::with_plan(&mut ivp, plan).and_then(|mut integrator| {
                    let outcome = integrator.run(&mut sender);
                    (sender.standing.signs, sender.standing.loss) = integrator.signs();
                    outcome
                });
                match outcome {
                    Ok(solution) => (solution, None),
                    Err(error) => {
                        diagnosis = error.diagnosis;
                        (*error.partial, Some((error.t, error.cause)))
                    }
                }
            }
        };
        sender.standing.stats = solution.stats;
        let _ = sender.send(Record::End(Ending {
            failure: failure.map(|(t, cause)| (t.to_float(), cause)),
            diagnosis,
            lost: sender.standing.signs.is_lost.then_some(sender.standing.loss),
            peaks: sender.peaks.iter().copied().map(size).collect(),
            trajectory: solution.trajectory.map(|steps| DecimalTrajectory::new(steps, level.demand.digits)),
        }));
    }
}

struct Sender<'a, R> {
    run: &'a Run<'a>,
    span: (R, R),
    peaks: Vec<R>,
    /// How many variables an event comes with.
    states: usize,
    standing: Standing,
    /// The last note: the sizes of the errors that it implies for the confirming run.
    errors: Vec<f64>,
    /// These wait for the next record. On their own, many would fill the channel and hold up the run.
    notices: Vec<Record>,
}

impl<R: Real> Sender<'_, R> {
    fn send(&mut self, record: Record) -> ControlFlow<()> {
        self.notices.push(record);
        if (self.run.send)((std::mem::take(&mut self.notices), self.standing.clone())) {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    }

    fn error(&self, i: usize) -> f64 {
        self.errors.get(i).copied().unwrap_or(f64::NEG_INFINITY)
    }
}

impl<R: Real> Observer<R> for Sender<'_, R> {
    fn row(&mut self, point: &Point<R>) -> ControlFlow<()> {
        let reading = |i: usize| Reading {
            value: point.y[i].to_float(),
            allowed: size(point.allowed[i]),
            estimate: self.error(i),
            peak: size(point.peaks[i]),
        };
        let output = |k: usize| Reading {
            value: point.outputs.values[k].to_float(),
            allowed: size(point.outputs.allowed[k]),
            estimate: size(point.outputs.errors[k]) - f64::from(CONFIRMING_GAP),
            peak: size(point.outputs.peaks[k]),
        };
        let stop = point.at_stop.then(|| point.t.to_float());
        self.send(Record::Row(Row {
            stop,
            evaluations: point.stats.evaluations,
            readings: (0..point.y.len()).map(reading).chain((0..point.outputs().len()).map(output)).collect(),
            loss: self.standing.loss,
        }))
    }

    fn event(&mut self, Event { t, watch, label, stops, .. }: Event<R>, y: &[R]) -> ControlFlow<()> {
        let event = Event { t: t.to_float(), watch, label, stops, state: Vec::new() };
        let reading = |i: usize| Reading {
            value: y[i].to_float(),
            allowed: size(y[i]) - f64::from(self.run.level.tolerances[self.run.index]),
            estimate: self.error(i),
            peak: size(self.peaks[i]),
        };
        let state = (0..self.states).map(reading).collect();
        self.send(Record::Event(Fired { event, error: self.error(y.len()), state, loss: self.standing.loss }))
    }

    fn already_true(&mut self, condition: &str) {
        self.notices.push(Record::AlreadyTrue(condition.to_owned()));
    }

    fn repair(&mut self, InitialChange { variable, given, used }: InitialChange<R>) {
        self.notices.push(Record::InitialChange(InitialChange {
            variable,
            given: given.to_float(),
            used: used.to_float(),
        }));
    }

    fn undefined(&mut self, Undefined { t, label }: Undefined<R>) {
        self.notices.push(Record::Undefined(Undefined { t: t.to_float(), label }));
    }

    fn note(&mut self, note: Note<R>) {
        let (errors, of_time, loss) = match &note {
            Note::Row { errors, loss } => (*errors, None, *loss),
            Note::Timing { error, errors, loss } => (*errors, Some(error), *loss),
            Note::Undecided(Undecided { t, question }) => {
                let _ = self.send(Record::Undecided(Undecided { t: t.to_float(), question: question.clone() }));
                return;
            }
        };
        // The confirming run's errors have the same causes, and are smaller by the gap between the tolerances.
        self.errors.clear();
        self.errors.extend(errors.iter().chain(of_time).map(|&error| size(error) - f64::from(CONFIRMING_GAP)));
        self.standing.loss = loss;
    }

    fn step(&mut self, point: &Point<R>) -> ControlFlow<()> {
        let signals = self.run.signals;
        self.peaks.copy_from_slice(point.peaks);
        (self.standing.stats, self.standing.signs) = (point.stats.clone(), point.signs);
        signals.steps.fetch_add(1, Relaxed);
        signals.fraction.store(((point.t - self.span.0) / (self.span.1 - self.span.0)).to_double().to_bits(), Relaxed);
        if point.signs.is_lost || signals.abandoned.load(Relaxed) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}
