//! What a caller gives to a solve, and gets back.

mod diagnosis;
mod doubt;
mod error;
mod note;
mod observer;
mod options;
mod outputs;
pub(super) mod report;
pub(super) mod request;
pub(super) mod times;
mod tracer;
mod trajectory;
pub(super) mod validate;

pub use diagnosis::{Diagnosis, Symptom};
pub use doubt::{Doubt, Question, Tie, Unconfirmed};
pub use error::{Cause, InputError, SolveError};
pub(super) use note::{Loss, Note, Signs, Undecided};
#[doc(hidden)]
pub use observer::InitialChange as Repair;
pub use observer::{Event, InitialChange, Observer, Point, Solution, Undefined};
pub use options::{Options, Times};
pub(super) use outputs::OutputValues;
pub use report::{Enclosure, Pass, Progress, Report, RunError, RunFailure, Sink};
pub use request::{Accuracy, MAX_DIGITS, Request};
pub use tracer::{TracedStep, Tracer};
pub use trajectory::DecimalTrajectory;
