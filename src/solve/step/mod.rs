//! An attempted step, and what a check can say about it.

mod check;
mod polynomial;
mod samples;
mod trial;

pub(super) use check::{Ruling, StepCheck};
pub(super) use polynomial::{Polynomial, Stretch};
pub(super) use samples::Samples;
pub(super) use trial::{Crossing, Side, Trial, slack};
