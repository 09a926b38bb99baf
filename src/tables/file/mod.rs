//! Tables as text: reading TOML and JSON as people type it, and writing TOML, JSON and source code.

mod butcher;
mod code;
mod formula;
mod keys;
mod read;
mod rosenbrock;
mod tidy;
mod value;
mod write;

pub(super) use butcher::MOST_STAGES as MOST_BUTCHER_STAGES;
pub(super) use formula::number;
pub use read::MAX_BYTES;
pub(super) use read::trusted_digits;
pub use write::{Form, Format};
pub(super) use write::{inline, object, quoted, stacked};
