//! A solve with Python's functions that Python advances step by step.

use std::sync::Mutex;

use pyo3::prelude::*;
use superstiff::solve::{Integrator, Options, Times};
use superstiff::system::Ivp;

use crate::callback::{Callbacks, Fuse};
use crate::doubles::{Course, Doubles};
use crate::outcome::{Outcome, describe, input_error, kind_of, work};
use crate::settings::Settings;

/// An integrator with what it borrows, which it precedes so that it is dropped first.
struct Run {
    integrator: Integrator<'static, f64>,
    _borrowed: Borrowed,
}

struct Borrowed(*mut (Ivp<f64>, Options<f64>));

impl Drop for Borrowed {
    fn drop(&mut self) {
        // SAFETY: the pointer is from `Box::into_raw`, and its only borrower is gone.
        drop(unsafe { Box::from_raw(self.0) });
    }
}

// SAFETY: an integrator is not `Send` because its parts share `Rc`s. No clone of them leaves it, so they move together.
unsafe impl Send for Run {}

/// The time reached, the variables there, and the last step's piece of the continuous output.
type Reached = (f64, Doubles, Option<(f64, f64, Doubles)>);

#[pyclass(frozen, module = "superstiff._native")]
pub struct Stepper {
    run: Mutex<Run>,
    fuse: Fuse,
}

#[pymethods]
impl Stepper {
    #[new]
    fn new(py: Python<'_>, callbacks: Callbacks, course: Course, settings: Settings) -> PyResult<Self> {
        let fuse = Fuse::default();
        let mut ivp = callbacks.into_ivp(&course, fuse.clone())?;
        let mut options = course.options(&mut ivp, &settings)?;
        options.cancel = Some(fuse.cancel.clone());
        let borrowed = Borrowed(Box::into_raw(Box::new((ivp, options))));
        // SAFETY: the allocation outlives the integrator, and nothing else reads it.
        let (ivp, options) = unsafe { &mut *borrowed.0 };
        match (Integrator::new(ivp, course.to, &Times::End, options), fuse.raised.get()) {
            (_, Some(raised)) => Err(raised.clone_ref(py)),
            (Err(error), None) => Err(input_error(error)),
            (Ok(integrator), None) => Ok(Self { run: Mutex::new(Run { integrator, _borrowed: borrowed }), fuse }),
        }
    }

    fn step(&self, py: Python<'_>) -> PyResult<(Reached, Outcome)> {
        let mut run = self.run.try_lock().map_err(|_| input_error("this solver is already taking a step"))?;
        let integrator = &mut run.integrator;
        let error = integrator.step().err();
        let outcome = Outcome {
            kind: error.as_ref().map_or("", |error| kind_of(&error.cause)),
            failure: error.map(|error| (describe(&error), error.t.to_string())),
            raised: self.fuse.raised.get().map(|raised| raised.clone_ref(py).into_value(py)),
            work: work(&integrator.stats()),
        };
        let piece = integrator.trajectory().and_then(|trajectory| trajectory.pieces().last());
        let piece = piece.map(|(start, end, series)| (start, end, Doubles(series.to_vec())));
        Ok(((integrator.t(), Doubles(integrator.y().to_vec()), piece), outcome))
    }
}
