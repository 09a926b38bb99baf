//! A system whose functions are Python's.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use pyo3::prelude::*;
use superstiff::linalg::{Mass, Matrix, Pattern};
use superstiff::system::{EventFunction, EventKind, Ivp, System};

use crate::doubles::{Course, Doubles, Samples, integrate, to_bytes};
use crate::outcome::{Outcome, input_error};
use crate::settings::Settings;

/// From `superstiff._ivp.callbacks.Callbacks`. Each function takes `t` and the bytes of `y`, and returns bytes.
#[derive(FromPyObject)]
pub struct Callbacks {
    t0: f64,
    y0: Doubles,
    rhs: Py<PyAny>,
    jacobian: Py<PyAny>,
    time_derivative: Py<PyAny>,
    watched: Py<PyAny>,
    /// The Jacobian's entries, row by row, unless it is dense.
    pattern: Option<Vec<(usize, usize)>>,
    mass: Option<Vec<(usize, usize, f64)>>,
    /// The label of each event's condition, and whether it holds at zero.
    conditions: Vec<(String, bool)>,
}

/// The first exception ends the solve, and nothing is called after it.
#[derive(Clone, Default)]
struct Fuse {
    raised: Arc<OnceLock<PyErr>>,
    cancel: Arc<AtomicBool>,
}

impl Fuse {
    fn call(&self, function: &Py<PyAny>, t: f64, y: &[f64], out: &mut [f64]) {
        out.fill(f64::NAN);
        if self.raised.get().is_some() {
            return;
        }
        let called = Python::try_attach(|py| {
            let Doubles(values) = function.call1(py, (t, to_bytes(py, y)))?.extract(py)?;
            if values.len() != out.len() {
                return Err(input_error(format_args!("a function gave {} values, not {}", values.len(), out.len())));
            }
            out.copy_from_slice(&values);
            Ok(())
        });
        if let Some(Err(error)) = called {
            let _ = self.raised.set(error);
            self.cancel.store(true, Ordering::Relaxed);
        }
    }
}

struct CalledBack {
    callbacks: Callbacks,
    pattern: Option<Arc<Pattern>>,
    mass: Mass<f64>,
    watches: Vec<EventFunction>,
    fuse: Fuse,
}

impl System<f64> for CalledBack {
    fn dimension(&self) -> usize {
        self.callbacks.y0.0.len()
    }

    fn rhs(&mut self, t: f64, y: &[f64], f: &mut [f64]) {
        self.fuse.call(&self.callbacks.rhs, t, y, f);
    }

    fn jacobian(&mut self, t: f64, y: &[f64], values: &mut [f64]) {
        self.fuse.call(&self.callbacks.jacobian, t, y, values);
    }

    fn time_derivative(&mut self, t: f64, y: &[f64], f_t: &mut [f64]) {
        self.fuse.call(&self.callbacks.time_derivative, t, y, f_t);
    }

    fn pattern(&self) -> Option<Arc<Pattern>> {
        self.pattern.clone()
    }

    fn mass(&self) -> Mass<f64> {
        self.mass.clone()
    }

    fn variable_name(&self, index: usize) -> String {
        format!("y[{index}]")
    }

    fn equation_name(&self, index: usize) -> String {
        format!("fun(t, y)[{index}]")
    }

    fn watches(&self) -> &[EventFunction] {
        &self.watches
    }

    fn watched(&mut self, t: f64, y: &[f64], values: &mut [f64]) {
        self.fuse.call(&self.callbacks.watched, t, y, values);
    }
}

#[pyfunction]
pub fn integrate_callbacks(
    py: Python<'_>,
    mut callbacks: Callbacks,
    course: Course,
    settings: Settings,
) -> PyResult<(Samples, Outcome)> {
    let (t0, y0) = (callbacks.t0, callbacks.y0.0.clone());
    let outside = || input_error("an entry lies outside the matrix");
    let pattern = callbacks.pattern.take().map(|entries| Pattern::from_entries(y0.len(), entries).ok_or_else(outside));
    let mass = callbacks.mass.take().map(|entries| Matrix::from_entries(y0.len(), &entries).ok_or_else(outside));
    let watch = |(label, inclusive): &(String, bool)| {
        let mut watch = EventFunction::new(EventKind::Event, label);
        watch.inclusive = *inclusive;
        watch
    };
    let fuse = Fuse::default();
    let system = CalledBack {
        pattern: pattern.transpose()?.map(Arc::new),
        mass: mass.transpose()?.map_or(Mass::Identity, Mass::Matrix),
        watches: callbacks.conditions.iter().map(watch).collect(),
        fuse: fuse.clone(),
        callbacks,
    };
    let result = integrate(py, Ivp::new(system, t0, y0), course, &settings, fuse.cancel, true);
    let Some(error) = fuse.raised.get() else { return result };
    // The NaN that stood in for the exception may have had the solve refused.
    let (samples, outcome) = result.unwrap_or_default();
    Ok((samples, Outcome { raised: Some(error.clone_ref(py).into_value(py)), ..outcome }))
}
