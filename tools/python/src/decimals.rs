//! Solves in the precision that the library chooses, with results in decimals.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use pyo3::prelude::*;
use superstiff::real::Decimal;
use superstiff::solve::{
    Accuracy, Enclosure, Event, InitialChange, Progress, Request, RunFailure, Sink, Tie, Times, Undefined, run,
};
use superstiff::system::Stats;

use crate::interrupt::{Cancel, Gathered, Signals, supervise};
use crate::model::Model;
use crate::outcome::{Outcome, describe, input_error, work};
use crate::settings::{Settings, parse};

/// The times of the rows: a list, a spacing, or with `None` the end of every step.
#[derive(FromPyObject)]
pub enum Wanted {
    Every(String),
    At(Vec<String>),
}

#[derive(Default, IntoPyObject)]
pub struct Rows {
    t: Vec<String>,
    /// One row after another.
    y: Vec<String>,
    /// In a proof, the bounds on each of `y`.
    enclosures: Vec<(String, String)>,
    /// The time, the condition, and whether it stops.
    events: Vec<(String, String, bool)>,
    /// The variables at each event.
    states: Vec<Vec<String>>,
    /// The conditions that hold at the start.
    already_true: Vec<String>,
    /// Ties, and conditions that became NaN.
    notes: Vec<String>,
    /// The variable, the value given and the value used.
    repairs: Vec<(usize, String, String)>,
}

struct Collector {
    rows: Gathered<Rows>,
    /// Those of the next row.
    enclosures: Vec<(String, String)>,
    signals: Signals,
}

impl Sink for Collector {
    fn row(&mut self, t: &Decimal, y: &[Decimal]) -> ControlFlow<()> {
        let mut rows = self.rows.lock();
        rows.t.push(t.to_string());
        rows.y.extend(y.iter().map(|y| format!("{y:e}")));
        rows.enclosures.append(&mut self.enclosures);
        drop(rows);
        self.signals.poll()
    }

    fn enclosures(&mut self, y: &[Enclosure]) {
        self.enclosures = y.iter().map(|y| (format!("{:e}", y.lower), format!("{:e}", y.upper))).collect();
    }

    fn event(&mut self, event: Event<Decimal>) {
        let mut rows = self.rows.lock();
        rows.events.push((format!("{:e}", event.t), event.label, event.stops));
        rows.states.push(event.state.iter().map(|y| format!("{y:e}")).collect());
    }

    fn already_true(&mut self, condition: &str) {
        self.rows.lock().already_true.push(condition.to_owned());
    }

    fn undefined(&mut self, undefined: Undefined<Decimal>) {
        self.rows.lock().notes.push(undefined.to_string());
    }

    fn tie(&mut self, tie: Tie) {
        self.rows.lock().notes.push(tie.to_string());
    }

    fn repair(&mut self, repair: InitialChange<Decimal>) {
        self.rows.lock().repairs.push((repair.variable, repair.given.to_string(), repair.used.to_string()));
    }

    fn progress(&mut self, _: Progress) -> ControlFlow<()> {
        self.signals.poll()
    }
}

#[pyfunction]
pub fn tabulate(
    py: Python<'_>,
    model: &Model,
    to: &str,
    times: Option<Wanted>,
    settings: Settings,
    cancel: Option<&Cancel>,
) -> PyResult<(Rows, Outcome)> {
    let precision = settings.precision.as_deref().map(parse).transpose()?;
    let mut request =
        Request::new(parse(to)?, settings.digits.map_or(Accuracy::Tolerance(precision), Accuracy::Digits));
    request.times = match times {
        None => Times::Steps,
        Some(Wanted::Every(spacing)) => Times::Every(parse(&spacing)?),
        Some(Wanted::At(times)) => Times::At(times.iter().map(|time| parse(time)).collect::<PyResult<_>>()?),
    };
    (request.options, request.event_states) = (settings.options()?, true);
    let cancel = cancel.map_or_else(Arc::default, |cancel| cancel.0.clone());
    request.options.cancel = Some(cancel.clone());
    request.prove = settings.prove;
    request.max_extra_digits = settings.max_extra_digits.unwrap_or(request.max_extra_digits);

    let (gathered, shared) = (Gathered::<Rows>::default(), model.0.clone());
    let mut collector = Collector { rows: gathered.share(), enclosures: Vec::new(), signals: Signals::new() };
    let solve = move || (run(&shared, &request, &mut collector), collector.signals.raised);
    let (ended, raised) = supervise(py, &cancel, || cancel.load(Ordering::Relaxed), solve)?;
    let rows = std::mem::take(&mut *gathered.lock());
    let Some((result, raised_within)) = ended else {
        let reached = rows.t.last().cloned().unwrap_or_else(|| model.0.start().to_string());
        return Ok((rows, Outcome::abandoned(py, raised, reached)));
    };
    let (report, failure) = match result {
        Ok(report) => (report, None),
        Err(error) => (error.report, Some(error.failure)),
    };
    let mut stats = Stats::default();
    report.passes.iter().for_each(|pass| stats += &pass.stats);
    let raised = raised.or(raised_within).map(|error| error.into_value(py));
    let mut outcome = Outcome { raised, work: work(&stats), ..Outcome::default() };
    if let Some(failure) = failure {
        let t = match &failure {
            RunFailure::Stopped { t, .. } => t,
            RunFailure::Unconfirmed(doubt) => &doubt.t,
            _ => return Err(input_error(failure)),
        };
        outcome.failure = Some((describe(&failure), t.to_string()));
    }
    Ok((rows, outcome))
}
