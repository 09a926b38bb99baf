//! Step-size control: the error allowed, the length of the next step, and the times that steps must end on.

mod noise;
mod schedule;
mod size;
mod stall;
mod weights;

pub(super) use schedule::{CROWD, Schedule};
pub(super) use size::{CONFIRMING_STRIDE, StepSize};
pub(super) use stall::{Prospect, Stall};
pub(super) use weights::{ErrorWeights, Look, Role};
