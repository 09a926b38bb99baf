//! An attempted step, and what a check can say about it.

mod samples;
mod trial;

pub(super) use samples::Samples;
pub(super) use trial::{Crossing, Ruling, Side, StepCheck, Trial, slack};
