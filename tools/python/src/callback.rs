//! A system whose functions are Python's.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use pyo3::prelude::*;
use superstiff::linalg::{Mass, Matrix, Pattern};
use superstiff::system::{BlackBox, EventFunction, EventKind, Ivp, System};

use crate::doubles::{Course, Doubles, Samples, integrate, to_bytes};
use crate::outcome::{Outcome, input_error};
use crate::settings::Settings;

/// From `superstiff._ivp.callbacks.Callbacks`. Each function takes `t` and the bytes of `y`, and returns bytes.
#[derive(FromPyObject)]
pub struct Callbacks {
    rhs: Py<PyAny>,
    jacobian: Py<PyAny>,
    time_derivative: Py<PyAny>,
    watched: Py<PyAny>,
    /// The Jacobian's entries as pairs of a row and a column, unless it is dense.
    pattern: Option<Doubles>,
    mass: Option<Vec<(usize, usize, f64)>>,
    /// The label of each event's condition, and whether it holds at zero.
    conditions: Vec<(String, bool)>,
    /// The fields of a [`BlackBox`], but for its start.
    sampling: (f64, f64, f64, f64, bool, bool),
}

/// The first exception ends the solve, and nothing is called after it.
#[derive(Clone, Default)]
pub struct Fuse {
    pub raised: Arc<OnceLock<PyErr>>,
    pub cancel: Arc<AtomicBool>,
}

impl Fuse {
    fn call(&self, function: &Py<PyAny>, t: f64, y: &[f64], out: &mut [f64]) {
        out.fill(f64::NAN);
        if self.raised.get().is_some() {
            return;
        }
        let called = Python::try_attach(|py| {
            let Doubles(values) = function.call1(py, (t, to_bytes(py, y)?))?.extract(py)?;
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
    dimension: usize,
    black_box: BlackBox,
    pattern: Option<Arc<Pattern>>,
    mass: Mass<f64>,
    watches: Vec<EventFunction>,
    fuse: Fuse,
}

impl System<f64> for CalledBack {
    fn dimension(&self) -> usize {
        self.dimension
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

    fn black_box(&self) -> Option<BlackBox> {
        Some(self.black_box)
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

impl Callbacks {
    pub fn into_ivp(mut self, course: &Course, fuse: Fuse) -> PyResult<Ivp<f64>> {
        let (dimension, (explicit, longest, parts, refinement, is_low_order, is_stiff)) =
            (course.y0.0.len(), self.sampling);
        let outside = || input_error("an entry lies outside the matrix");
        let pattern = self.pattern.take().map(|Doubles(indices)| {
            let entries = indices.as_chunks().0.iter().map(|&[i, j]| (i as usize, j as usize));
            Pattern::from_entries(dimension, entries).ok_or_else(outside)
        });
        let mass = self.mass.take().map(|entries| Matrix::from_entries(dimension, &entries).ok_or_else(outside));
        let watch = |(label, inclusive): &(String, bool)| {
            let mut watch = EventFunction::new(EventKind::Event, label);
            watch.inclusive = *inclusive;
            watch
        };
        let system = CalledBack {
            pattern: pattern.transpose()?.map(Arc::new),
            mass: mass.transpose()?.map_or(Mass::Identity, Mass::Matrix),
            watches: self.conditions.iter().map(watch).collect(),
            black_box: BlackBox { explicit, longest, start: course.t0, parts, refinement, is_low_order, is_stiff },
            callbacks: self,
            dimension,
            fuse,
        };
        Ok(Ivp::new(system, course.t0, course.y0.0.clone()))
    }
}

#[pyfunction]
pub fn integrate_callbacks(
    py: Python<'_>,
    callbacks: Callbacks,
    course: Course,
    settings: Settings,
) -> PyResult<(Samples, Outcome)> {
    let fuse = Fuse::default();
    let (rhs, its_fuse) = (callbacks.rhs.clone_ref(py), fuse.clone());
    let twin = move |t, y: &[f64], f: &mut [f64]| its_fuse.call(&rhs, t, y, f);
    let ivp = callbacks.into_ivp(&course, fuse.clone())?;
    let result = integrate(py, (ivp, Box::new(twin)), course, &settings, fuse.cancel, None);
    let Some(error) = fuse.raised.get() else { return result };
    // The NaN that stood in for the exception may have had the solve refused.
    let (samples, outcome) = result.unwrap_or_default();
    Ok((samples, Outcome { raised: Some(error.clone_ref(py).into_value(py)), ..outcome }))
}
