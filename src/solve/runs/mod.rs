//! Whole runs: one in a given type, one at a tolerance in a type that suits it, or pairs that confirm digits.

mod confirm;
mod proved;
mod run;
mod single;
mod solve;
mod table;

pub use run::run;
pub use solve::{solve, solve_with};
pub use table::{Table, TableError, prove_digits, solve_digits, tabulate};
