//! Order conditions and coefficient tables at any precision.
//!
//! A [`Table`] is built in or read from text. It can be checked against the order conditions, refined to any number of
//! digits, and written for other solvers.

mod built_in;
mod check;
mod conditions;
mod damped_error;
mod error;
pub(crate) mod esdirk;
mod file;
pub(crate) mod number;
mod refine;
pub(crate) mod runge_kutta;
pub(crate) mod sector;
pub(crate) mod solver;
mod stability;
mod supply;
mod table;
mod transformed;
pub(crate) mod trees;

pub use built_in::{names, refined_toml};
pub use check::Check;
pub use error::TableError;
pub use file::{Form, Format, MAX_BYTES};
pub use refine::{RefineOptions, Refined};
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
pub(crate) mod collocation;
