//! Step control, output, events and confirmed digits.
//!
//! [`solve`] works in one number type at a given tolerance, and is a loop around [`Integrator::step_with`].
//! [`solve_digits`] and [`run`] choose the type, and speak in exact decimals.

// Each of these uses only those before it.
mod api;

mod step;

mod control;

mod delays;
mod events;

mod checks;

mod integrator;

mod runs;

pub use api::*;
pub use integrator::{Integrator, Status};
pub use runs::{Table, TableError, prove_digits, run, solve, solve_digits, solve_with, tabulate};
