//! Sparse patterns, factorizations and matrix functions, real and complex.

mod functions;
mod hessenberg;
mod lu;
mod matrix;
mod memory;
mod mixer;
mod pattern;
mod phi;
mod repeated;
mod rows;
mod scalar;
mod shifted;
mod symmetric;
pub(crate) mod vector;

pub use functions::{MatrixFunctionError, euler_weight, exponential, phi_functions};
pub(crate) use hessenberg::hessenberg_eigenvalues;
pub(crate) use lu::{Batch, Lu, Singular};
pub use matrix::{Mass, Matrix};
pub(crate) use memory::TooLarge;
pub(crate) use mixer::Mixer;
pub use pattern::Pattern;
pub(crate) use phi::Phi;
#[doc(hidden)]
pub use rows::Rows;
pub(crate) use scalar::Scalar;
pub(crate) use shifted::ShiftedLu;
pub(crate) use symmetric::diagonalise;
