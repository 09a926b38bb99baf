//! A model's text, places in it, its limits, and the errors that point there.

mod error;
pub(crate) mod limits;
mod source;

pub use error::{ModelError, ModelErrorKind};
pub(crate) use error::{Result, nearest};
pub(crate) use source::{Source, Span};
