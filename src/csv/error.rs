//! Why a table cannot be read, and what a reader should know of one that can.

use std::fmt;

use super::Row;
use super::encoding::MAX_BYTES;
use crate::text::DecodeError;

/// A message lists no more of a header's names than this.
const MAX_LISTED: usize = 12;

/// Why a table cannot be read. Lines count from 1.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its variant means")]
pub enum CsvError {
    #[error("{reason}")]
    #[non_exhaustive]
    Unreadable { reason: String },
    #[error("this is a workbook; save its sheet as CSV")]
    Workbook,
    #[error("the file passes the limit of {} MB", MAX_BYTES >> 20)]
    TooLarge,
    #[error(transparent)]
    Encoding(#[from] DecodeError),
    #[error("the file is empty")]
    Empty,
    #[error("no header names a column that is wanted; {}", listed(first))]
    #[non_exhaustive]
    NoHeader { first: Row },
    #[error("no column is named `{name}`; {}", listed(first))]
    #[non_exhaustive]
    NoColumn { name: String, first: Row },
    #[error("line {line}: the header names `{name}` twice")]
    #[non_exhaustive]
    Twice { line: u64, name: String },
    #[error("no rows follow the header on line {line}")]
    #[non_exhaustive]
    NoRows { line: u64 },
    #[error(
        "line {line}: `{cell}` stands in a column with no name; \
         a number with a decimal comma needs quotes, or semicolons between the columns"
    )]
    #[non_exhaustive]
    Unnamed { line: u64, cell: String },
    #[error(
        "line {line}: spaces split it into {found} cells, and the header into {expected}; \
         put quotes around a cell that is empty or has spaces"
    )]
    #[non_exhaustive]
    Ragged { line: u64, found: usize, expected: usize },
    #[error("line {line}, column `{column}`: {reason}")]
    #[non_exhaustive]
    NotANumber { line: u64, column: String, reason: String },
    #[error("line {line}, column `{column}`: `{cell}` may be {} or {}", readings[0], readings[1])]
    #[non_exhaustive]
    Ambiguous { line: u64, column: String, cell: String, readings: [String; 2] },
}

fn listed(row: &Row) -> String {
    let names: Vec<_> = row.cells.iter().take(MAX_LISTED).map(|name| format!("`{name:.60}`")).collect();
    format!("line {} has {}{}", row.line, names.join(", "), if row.cells.len() > MAX_LISTED { ", …" } else { "" })
}

/// Something that was left out of a table, or could have been meant otherwise.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its variant means")]
pub enum Warning {
    #[non_exhaustive]
    Windows1252 { line: u64 },
    #[non_exhaustive]
    Comments { line: u64, more: u64 },
    #[non_exhaustive]
    OpenQuote { line: u64 },
    #[non_exhaustive]
    QuotedRows { line: u64 },
    #[non_exhaustive]
    Totals { line: u64 },
}

impl Warning {
    /// The line, from 1.
    pub fn line(&self) -> u64 {
        let (Self::Windows1252 { line }
        | Self::Comments { line, .. }
        | Self::OpenQuote { line }
        | Self::QuotedRows { line }
        | Self::Totals { line }) = *self;
        line
    }

    /// The message, with a name for the file: `line 4 of the cases is a row of totals…`.
    pub fn about(&self, file: impl fmt::Display) -> String {
        let finding = match self {
            Self::Windows1252 { .. } => "is not UTF-8, so the file is read as Windows-1252".to_owned(),
            Self::Comments { more, .. } => format!(
                "looks like data, but is a comment and is left out{}; a label needs no space after its `#`",
                if *more > 0 { format!(" with {more} more like it") } else { String::new() }
            ),
            Self::OpenQuote { .. } => "has a quote that is not closed, which is read as plain text".to_owned(),
            Self::QuotedRows { .. } => "opens a quote that takes what looks like further rows into one cell".to_owned(),
            Self::Totals { .. } => "is a row of totals, and is left out".to_owned(),
        };
        format!("line {} of {file} {finding}", self.line())
    }
}
