//! What to solve for, and how. The numbers are of a [`Real`](crate::real::Real) type, or exact decimals.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::Tracer;
use crate::schemes::{Interpolation, Method, StepControl};

/// The times at which the solution is wanted.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Times<T> {
    /// The end alone.
    End,
    /// These times, which are reported in the order that the solve reaches them.
    At(Vec<T>),
    /// The start, every multiple of this spacing after it, and the end.
    Every(T),
    /// The start and the end of every step.
    Steps,
}

/// How to solve. Start from the default and set fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options<T> {
    /// The method; `radau` by default.
    pub method: Method,
    /// The relative error allowed in a step. By default, two thirds of the type's digits.
    pub rtol: Option<T>,
    /// The absolute error allowed in a step: one value, or one for each variable. By default a millionth of `rtol`,
    /// or a variable's rounding noise where that is more.
    pub atol: Vec<T>,
    /// The length of the first attempt, if not the solver's own choice.
    pub first_step: Option<T>,
    /// The longest step. It keeps the solver from passing over a pulse that it cannot see into `f` to find.
    pub max_step: Option<T>,
    /// Times to step onto, such as those at which `f` has a pulse or a kink.
    pub stops: Vec<T>,
    /// Take this many equal steps, with no error control.
    pub fixed_steps: Option<u64>,
    /// How the next step's length follows from this step's error.
    pub control: StepControl,
    /// How the values at the output times are found.
    pub interpolation: Interpolation,
    /// Give up after this many steps, not counting those that end on an output time; a million by default.
    pub max_steps: u64,
    /// Keep the continuous output of every step, in [`Solution::trajectory`](super::Solution::trajectory).
    pub keep_trajectory: bool,
    /// Shows the continuous output of every step to this, which then meets the tolerance too.
    pub tracer: Option<Arc<dyn Tracer>>,
    /// Another thread or a signal handler sets this to end the solve at the next step.
    pub cancel: Option<Arc<AtomicBool>>,
}

impl<T> Default for Options<T> {
    fn default() -> Self {
        Self {
            method: Method::default(),
            rtol: None,
            atol: Vec::new(),
            first_step: None,
            max_step: None,
            stops: Vec::new(),
            fixed_steps: None,
            control: StepControl::default(),
            interpolation: Interpolation::default(),
            max_steps: 1_000_000,
            keep_trajectory: false,
            tracer: None,
            cancel: None,
        }
    }
}

impl<T> Options<T> {
    /// The defaults, with this relative tolerance.
    pub fn with_rtol(rtol: T) -> Self {
        Self { rtol: Some(rtol), ..Self::default() }
    }

    pub(crate) fn map<U>(&self, convert: impl Fn(&T) -> U) -> Options<U> {
        Options {
            method: self.method.clone(),
            rtol: self.rtol.as_ref().map(&convert),
            atol: self.atol.iter().map(&convert).collect(),
            first_step: self.first_step.as_ref().map(&convert),
            max_step: self.max_step.as_ref().map(&convert),
            stops: self.stops.iter().map(&convert).collect(),
            fixed_steps: self.fixed_steps,
            control: self.control,
            interpolation: self.interpolation,
            max_steps: self.max_steps,
            keep_trajectory: self.keep_trajectory,
            tracer: self.tracer.clone(),
            cancel: self.cancel.clone(),
        }
    }
}
