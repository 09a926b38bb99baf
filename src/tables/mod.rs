//! Order conditions and coefficient tables at any precision.
//!
//! A [`Table`] is built in or read from text. It can be checked against the order conditions, refined to any number of
//! digits, and written for other solvers.

mod built_in;
mod card;
mod check;
pub(crate) mod collocation;
mod conditions;
mod damped_error;
mod design;
mod error;
mod file;
mod forms;
mod misprint;
pub(crate) mod number;
mod orders;
mod refine;
pub(crate) mod runge_kutta;
mod running;
pub(crate) mod sector;
mod solver;
mod stability;
mod supply;
mod table;
mod trees;
mod weights;

pub use built_in::{names, refined_toml};
pub use check::Check;
pub use error::TableError;
pub use file::{Form, Format, MAX_BYTES};
pub use misprint::Misprint;
pub use refine::{RefineOptions, Refined};
pub(crate) use running::reads_slopes;
pub use solver::Regularization;
pub(crate) use stability::AngleSearch;
pub use stability::StabilityFunction;
pub(crate) use supply::Supply;
pub use table::Table;
pub(crate) use table::{Blocks, Kind};

/// The fewest digits that a table is refined to.
pub const MIN_DIGITS: u32 = 16;
/// The most digits that a table is refined to on request.
pub const MAX_DIGITS: u32 = 1000;
