//! Solves in `f64`, with the events and the continuous output that SciPy has.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes};
use superstiff::solve::{Cause, Event, Observer, Point, Times, solve_with};
use superstiff::system::{Ivp, Problem};

use crate::interrupt::{Gathered, Signals, supervise};
use crate::model::Model;
use crate::outcome::{Outcome, describe, input_error, work};
use crate::settings::Settings;

/// Doubles that cross as bytes, which NumPy reads and writes without a conversion for each.
#[derive(Default)]
pub struct Doubles(pub Vec<f64>);

pub fn to_bytes<'py>(py: Python<'py>, values: &[f64]) -> Bound<'py, PyByteArray> {
    PyByteArray::new(py, values.iter().map(|value| value.to_ne_bytes()).collect::<Vec<_>>().as_flattened())
}

impl<'py> IntoPyObject<'py> for Doubles {
    type Target = PyByteArray;
    type Output = Bound<'py, PyByteArray>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        Ok(to_bytes(py, &self.0))
    }
}

impl FromPyObject<'_, '_> for Doubles {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let bytes = object.cast::<PyBytes>()?;
        Ok(Self(bytes.as_bytes().as_chunks().0.iter().map(|&chunk| f64::from_ne_bytes(chunk)).collect()))
    }
}

/// From `superstiff._ivp.doubles.Course`.
#[derive(FromPyObject)]
pub struct Course {
    to: f64,
    /// `None` asks for the end of every step.
    times: Option<Doubles>,
    dense_output: bool,
    /// For each event function, how many of its events end the solve; 0 if none do.
    terminal: Vec<u64>,
}

#[derive(Default, IntoPyObject)]
pub struct Samples {
    t: Doubles,
    /// One row after another.
    y: Doubles,
    /// The function's index, the time and the state.
    events: Vec<(usize, f64, Doubles)>,
    terminated: bool,
    pieces: Vec<(f64, f64, Doubles)>,
}

struct Collector {
    samples: Gathered<Samples>,
    signals: Signals,
    events_left: Vec<u64>,
    cancel: Arc<AtomicBool>,
}

impl Observer<f64> for Collector {
    fn row(&mut self, point: &Point<f64>) -> ControlFlow<()> {
        let mut samples = self.samples.lock();
        samples.t.0.push(point.t);
        samples.y.0.extend(point.y);
        ControlFlow::Continue(())
    }

    /// The condition of event function 3 reads `event[3] >= 0`, or the like.
    fn event(&mut self, event: Event<f64>, y: &[f64]) -> ControlFlow<()> {
        if event.label.starts_with("sliding along ") {
            return ControlFlow::Continue(());
        }
        let function = event.label.split(['[', ']']).nth(1).and_then(|index| index.parse::<usize>().ok());
        let Some(function) = function.filter(|&index| index < self.events_left.len()) else {
            return ControlFlow::Break(());
        };
        self.samples.lock().events.push((function, event.t, Doubles(y.to_vec())));
        if self.events_left[function] == 1 {
            // Unlike `Break`, this lets the rows and the other events of this instant through.
            self.samples.lock().terminated = true;
            self.cancel.store(true, Ordering::Relaxed);
        }
        self.events_left[function] = self.events_left[function].saturating_sub(1);
        ControlFlow::Continue(())
    }

    fn step(&mut self, _: &Point<f64>) -> ControlFlow<()> {
        self.signals.poll()
    }
}

/// With fewer variables each step is short, and Ctrl-C can wait for its end.
const MANY_VARIABLES: usize = 200;

/// Setting `cancel` ends the solve. Python functions must be called back on the caller's thread, so `calls_back` keeps
/// the solve there.
pub fn integrate(
    py: Python<'_>,
    mut ivp: Ivp<f64>,
    course: Course,
    settings: &Settings,
    cancel: Arc<AtomicBool>,
    calls_back: bool,
) -> PyResult<(Samples, Outcome)> {
    let mut options = settings.options()?;
    options.keep_trajectory = course.dense_output;
    options.cancel = Some(cancel.clone());
    let times = course.times.map_or(Times::Steps, |times| Times::At(times.0));
    let (gathered, t0, stays) = (Gathered::<Samples>::default(), ivp.t0, calls_back || ivp.y0.len() < MANY_VARIABLES);
    let mut collector = Collector {
        samples: gathered.share(),
        signals: Signals::new(),
        events_left: course.terminal,
        cancel: cancel.clone(),
    };
    let solve = move || (solve_with(&mut ivp, course.to, &times, &options, &mut collector), collector.signals.raised);
    let (ended, raised) = if stays { (Some(py.detach(solve)), None) } else { supervise(py, &cancel, || false, solve)? };

    let mut samples = std::mem::take(&mut *gathered.lock());
    let Some((result, raised_within)) = ended else {
        let reached = samples.t.0.last().unwrap_or(&t0).to_string();
        return Ok((samples, Outcome::abandoned(py, raised, reached)));
    };
    let mut outcome =
        Outcome { raised: raised.or(raised_within).map(|error| error.into_value(py)), ..Outcome::default() };
    let solution = match result {
        Ok(solution) => solution,
        Err(error) => {
            match error.cause {
                Cause::Input(_) => return Err(input_error(error)),
                Cause::Interrupted if samples.terminated => {}
                _ => outcome.failure = Some((describe(&error), error.t.to_string())),
            }
            outcome.needs_precision = matches!(error.cause, Cause::Rounding { .. });
            *error.partial
        }
    };
    outcome.work = work(&solution.stats);
    let pieces = solution.trajectory.iter().flat_map(|trajectory| trajectory.pieces());
    samples.pieces = pieces.map(|(start, end, series)| (start, end, Doubles(series.to_vec()))).collect();
    Ok((samples, outcome))
}

#[pyfunction]
pub fn integrate_model(
    py: Python<'_>,
    model: &Model,
    course: Course,
    settings: Settings,
) -> PyResult<(Samples, Outcome)> {
    integrate(py, model.0.ivp(), course, &settings, Arc::default(), false)
}
