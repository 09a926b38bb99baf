//! A view of each step's continuous output, in a type that does not depend on the run's.

use std::fmt::Debug;
use std::panic::RefUnwindSafe;

use crate::real::Mp;

/// Follows the steps of a solve without keeping them, as a plot does. See [`Options::tracer`](super::Options::tracer).
pub trait Tracer: Debug + Send + Sync + RefUnwindSafe {
    /// An accepted step. Confirmed digits show the steps of each confirming run, of which only the last counts.
    fn step(&self, step: &mut TracedStep);
}

/// The chosen columns at a fraction of a step.
type Evaluate<'a> = dyn FnMut(Mp<3>, &[usize]) -> Option<Vec<Mp<3>>> + 'a;

/// One step, from after any reset at its start until before any reset at its end.
pub struct TracedStep<'a> {
    /// Whether a run begins with it.
    pub is_first: bool,
    /// The times of its start and its end.
    pub span: [Mp<3>; 2],
    /// The degree of a polynomial that represents it.
    pub degree: usize,
    pub(crate) evaluate: &'a mut Evaluate<'a>,
}

impl TracedStep<'_> {
    /// These columns of a row at a `fraction` of the step, from 0 to 1. `None` if the method cannot give them.
    pub fn at(&mut self, fraction: Mp<3>, columns: &[usize]) -> Option<Vec<Mp<3>>> {
        (self.evaluate)(fraction, columns)
    }
}
