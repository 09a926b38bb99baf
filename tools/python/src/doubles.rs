//! Solves in `f64`, with the events and the continuous output that SciPy has.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes};
use superstiff::schemes::Interpolation;
use superstiff::solve::{Cause, Event, Observer, Options, Point, Times, Undefined, solve_with};
use superstiff::system::{Ivp, Problem};

use crate::first_step::first_step;
use crate::interrupt::{Gathered, Signals, supervise};
use crate::model::Model;
use crate::outcome::{Outcome, describe, input_error, kind_of, work};
use crate::probes::Probes;
use crate::regrowth::{Rates, Regrowth};
use crate::settings::Settings;

/// Doubles that cross as bytes, which NumPy reads and writes without a conversion for each.
#[derive(Default)]
pub struct Doubles(pub Vec<f64>);

pub fn to_bytes<'py>(py: Python<'py>, values: &[f64]) -> PyResult<Bound<'py, PyByteArray>> {
    PyByteArray::new_with(py, size_of_val(values), |bytes| {
        bytes.as_chunks_mut().0.iter_mut().zip(values).for_each(|(chunk, value)| *chunk = value.to_ne_bytes());
        Ok(())
    })
}

impl<'py> IntoPyObject<'py> for Doubles {
    type Target = PyByteArray;
    type Output = Bound<'py, PyByteArray>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        to_bytes(py, &self.0)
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
    pub t0: f64,
    pub y0: Doubles,
    pub to: f64,
    /// `None` asks for the end of every step.
    times: Option<Doubles>,
    dense_output: bool,
    stops: Vec<f64>,
    /// Whether to end the solve if a variable could grow again from under its absolute tolerance.
    watches_regrowth: bool,
    /// For each event function: how many of its events end the solve, or 0; its direction; whether it starts at zero.
    events: Vec<(u64, f64, bool)>,
}

impl Course {
    pub fn options(&self, ivp: &mut Ivp<f64>, settings: &Settings) -> PyResult<Options<f64>> {
        let mut options = settings.options()?;
        (options.keep_trajectory, options.stops) = (self.dense_output, self.stops.clone());
        let is_automatic = settings.method == "auto";
        if is_automatic {
            // As in SciPy, the output times then change no step.
            options.interpolation = Interpolation::Own;
        }
        // The library's own choice takes a Jacobian, and may rest on a span that an event is to cut short.
        if options.first_step.is_none() && (is_automatic || !self.events.is_empty()) {
            options.first_step = first_step(ivp, self.to, &options);
        }
        Ok(options)
    }
}

#[derive(Default, IntoPyObject)]
pub struct Samples {
    t: Doubles,
    /// One row after another.
    y: Doubles,
    /// The function's index, the time and the state.
    events: Vec<(usize, f64, Doubles)>,
    /// The time of the event that ended the solve.
    terminated: Option<f64>,
    pieces: Vec<(f64, f64, Doubles)>,
    /// From [`Probes::finish`].
    probes: (Doubles, Vec<String>),
    /// Whether an event function has been NaN.
    undefined: bool,
    /// The variables whose regrowth ended the solve.
    decayed: Vec<usize>,
}

struct Collector {
    samples: Gathered<Samples>,
    signals: Signals,
    /// Its counts of events go down, and a function that has left zero is no longer marked.
    course: Course,
    probes: Option<Probes>,
    regrowth: Option<Regrowth>,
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
        let Course { t0, y0, events, .. } = &mut self.course;
        let function = event.label.split(['[', ']']).nth(1).and_then(|index| index.parse::<usize>().ok());
        let Some(function) = function.filter(|&index| index < events.len()) else { return ControlFlow::Break(()) };
        let (left, direction, is_at_zero) = &mut events[function];
        // A function that starts at zero is watched on both sides, so its first event is its leaving that zero.
        let (t, y) = if std::mem::take(is_at_zero) { (*t0, &y0.0[..]) } else { (event.t, y) };
        if if event.label.contains('>') { *direction < 0.0 } else { *direction > 0.0 } {
            return ControlFlow::Continue(());
        }
        let mut samples = self.samples.lock();
        samples.events.push((function, t, Doubles(y.to_vec())));
        if *left == 1 {
            // Unlike `Break`, this lets the rows and the other events of this instant through.
            samples.terminated.get_or_insert(t);
            self.cancel.store(true, Ordering::Relaxed);
        }
        *left = left.saturating_sub(1);
        ControlFlow::Continue(())
    }

    fn undefined(&mut self, _: Undefined<f64>) {
        self.samples.lock().undefined = true;
    }

    fn step(&mut self, point: &Point<f64>) -> ControlFlow<()> {
        self.probes.iter_mut().for_each(|probes| probes.step(point.t, point.y));
        if let Some(decayed) = self.regrowth.as_mut().and_then(|regrowth| regrowth.step(point.t, point.y)) {
            self.samples.lock().decayed = decayed;
            return ControlFlow::Break(());
        }
        self.signals.poll()
    }
}

/// With fewer variables each step is short, and Ctrl-C can wait for its end.
const MANY_VARIABLES: usize = 200;

/// Setting `cancel` ends the solve. Without `probes`, the system calls Python's functions, which keeps the solve on the
/// caller's thread. `twin` computes the same `f` as the system.
pub fn integrate(
    py: Python<'_>,
    (mut ivp, twin): (Ivp<f64>, Rates),
    mut course: Course,
    settings: &Settings,
    cancel: Arc<AtomicBool>,
    probes: Option<Probes>,
) -> PyResult<(Samples, Outcome)> {
    let mut options = course.options(&mut ivp, settings)?;
    options.cancel = Some(cancel.clone());
    let times = course.times.take().map_or(Times::Steps, |times| Times::At(times.0));
    let (t0, to, stays) = (ivp.t0, course.to, probes.is_none() || ivp.y0.len() < MANY_VARIABLES);
    let gathered = Gathered::<Samples>::default();
    let regrowth = course.watches_regrowth.then(|| Regrowth::new(twin, &options.atol, (t0, to), &ivp.y0));
    let (samples, signals) = (gathered.share(), Signals::new());
    let mut collector = Collector { samples, signals, course, probes, regrowth, cancel: cancel.clone() };
    let solve = move || {
        let result = solve_with(&mut ivp, to, &times, &options, &mut collector);
        collector.samples.lock().probes = collector.probes.map(Probes::finish).unwrap_or_default();
        (result, collector.signals.raised)
    };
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
            outcome.kind = kind_of(&error.cause);
            match error.cause {
                Cause::Input(_) if outcome.kind.is_empty() => return Err(input_error(error)),
                Cause::Interrupted if samples.terminated.is_some() => {}
                _ => outcome.failure = Some((describe(&error), error.t.to_string())),
            }
            *error.partial
        }
    };
    outcome.work = work(&solution.stats);
    let pieces = solution.trajectory.iter().flat_map(|trajectory| trajectory.pieces());
    samples.pieces = pieces.map(|(start, end, series)| (start, end, Doubles(series.to_vec()))).collect();
    Ok((samples, outcome))
}

/// The start is that of `course`, so one model serves every start.
#[pyfunction]
pub fn integrate_model(
    py: Python<'_>,
    model: &Model,
    course: Course,
    settings: Settings,
    most_spread: usize,
) -> PyResult<(Samples, Outcome)> {
    let mut ivp = model.0.ivp();
    if ivp.y0.len() != course.y0.0.len() {
        return Err(input_error("the state has the wrong size"));
    }
    (ivp.t0, ivp.y0) = (course.t0, course.y0.0.clone());
    let probes = Probes::new(model.0.ivp().system, ivp.t0, &ivp.y0, most_spread);
    let mut twin = model.0.ivp().system;
    integrate(py, (ivp, Box::new(move |t, y, f| twin.rhs(t, y, f))), course, &settings, Arc::default(), Some(probes))
}
