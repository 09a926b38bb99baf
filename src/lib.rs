//! Stiff and super-stiff differential equations at any precision, with confirmed digits.
//!
//! State a problem as a [`model::Model`] or as [`system::Equations`]. [`solve::solve_digits`] then gives digits that are
//! all confirmed, and [`solve::solve`] makes one run at a tolerance, in any [`real::Real`] type.
//!
//! ```
//! use superstiff::{model::Model, solve::solve_digits};
//!
//! let model = Model::parse("y' = -1e20*(y - cos(t)) - sin(t) \n y(0) = 2")?;
//! let table = solve_digits(&model, &["1".parse()?], 30)?;
//! assert_eq!(format!("{:e}", table.y[0][0]), "5.40302305868139717400936607443e-1");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![warn(missing_docs)]

pub mod analysis;
pub mod csv;
pub mod fit;
mod import;
pub mod linalg;
pub mod model;
pub mod problems;
mod prove;
pub mod real;
pub mod schemes;
pub mod solve;
pub mod steady;
pub mod sweep;
pub mod system;
pub mod tables;
pub mod text;
mod threads;

pub use model::Model;
pub use real::{Dd, Decimal, Mp, Real};
pub use schemes::Method;
pub use solve::{Accuracy, Integrator, Options, Request, Solution, Times, solve_digits, tabulate};
pub use system::{Equations, Ivp, Problem};

/// Runs the manual's Rust examples as tests.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/library.md")]
#[doc = include_str!("../docs/numbers.md")]
#[doc = include_str!("../docs/fitting.md")]
struct Manual;
