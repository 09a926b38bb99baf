//! CSV files that a command reads.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use superstiff::csv::CsvError;

use crate::error::{Error, Result};

/// Standard input for `-`.
pub fn open(path: &Path) -> Result<Box<dyn Read>> {
    if path == "-" {
        return Ok(Box::new(std::io::stdin()));
    }
    Ok(Box::new(File::open(path).map_err(|error| Error::input(format_args!("{}: {error}", path.display())))?))
}

/// The error, with the option that settles it if there is one.
pub fn explain(error: &CsvError) -> String {
    match error {
        CsvError::Ambiguous { .. } => format!("{error}; say which with --decimal point or --decimal comma"),
        _ => error.to_string(),
    }
}
