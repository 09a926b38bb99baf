//! Tables of text, as spreadsheets, NumPy and people save them. What is left out or guessed gets a [`Warning`].
//!
//! ```
//! let file = "Rainfall\nday;rain\n1;0,25\n2;1/3\n";
//! let rain = superstiff::csv::column(file.as_bytes(), "rain")?;
//! assert_eq!(rain.values.iter().map(ToString::to_string).collect::<Vec<_>>(), ["0.25", "1/3"]);
//! # Ok::<(), superstiff::csv::CsvError>(())
//! ```

mod encoding;
mod error;
mod header;
mod numerals;
mod records;
#[cfg(test)]
mod tests;

use std::io::Read;

pub use error::{CsvError, Warning};
pub use numerals::{Mark, Number};
pub use records::Row;

use crate::text::narrow;
use numerals::{Numerals, is_number};
use records::{Record, SPACES, records};

/// The labels of a last row that sums the others.
const TOTALS: [&str; 4] = ["grand total", "sum", "total", "totals"];

/// A header and the rows under it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sheet {
    /// The columns' names. Only the first can be empty above a cell that is not, as in a data frame's row names.
    pub header: Row,
    /// At least one row. Empty rows, comments, repeated headers and a last row of totals are left out.
    pub rows: Vec<Row>,
    /// What the user should be told.
    pub warnings: Vec<Warning>,
    /// Whether semicolons separate the columns, so that decimal commas are to be expected.
    has_semicolons: bool,
}

/// The numbers under one name.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Column {
    /// One for each row.
    pub values: Vec<Number>,
    /// What the user should be told.
    pub warnings: Vec<Warning>,
}

/// Reads the column with this name. Each of its cells must hold a number.
pub fn column(source: impl Read, name: &str) -> Result<Column, CsvError> {
    let name = narrow(name.trim().to_owned());
    let sheet = Sheet::read(source, &|cell| cell == name).map_err(|error| match error {
        CsvError::NoHeader { first } => CsvError::NoColumn { name: name.clone(), first },
        error => error,
    })?;
    let place = sheet.place(&name)?;
    let rows = sheet.numbers(&[place], None).or_else(|error| {
        let is_numeric = |&place: &usize| sheet.rows.iter().all(|row| is_number(&narrow(row.cell(place).to_owned())));
        let others: Vec<_> = (0..sheet.header.cells.len()).filter(is_numeric).collect();
        match (&error, sheet.mark_shown(&others)) {
            (CsvError::Ambiguous { .. }, Some(mark)) => sheet.numbers(&[place], Some(mark)),
            _ => Err(error),
        }
    })?;
    Ok(Column { values: rows.into_iter().flatten().collect(), warnings: sheet.warnings })
}

impl Sheet {
    /// Reads up to 64 MB. The header is the first row with a cell that `is_name` knows.
    pub fn read(source: impl Read, is_name: &dyn Fn(&str) -> bool) -> Result<Self, CsvError> {
        let (text, warning) = encoding::read(source)?;
        let (delimiter, header) = header::find(&text, is_name)?;
        let has_semicolons = delimiter == ';' && header.cells.len() > 1;
        let mut sheet = Self { header, rows: Vec::new(), warnings: warning.into_iter().collect(), has_semicolons };
        let header_line = sheet.header.line;
        for record in records(&text, delimiter).filter(|record| record.row.line > header_line) {
            sheet.take(record, delimiter)?;
        }
        let is_total = |cell: &str| TOTALS.contains(&cell.trim_end_matches(':').to_lowercase().as_str());
        if let Some(Row { line, .. }) = sheet.rows.pop_if(|row| is_total(row.cell(0))) {
            sheet.warnings.push(Warning::Totals { line });
        }
        if sheet.rows.is_empty() { Err(CsvError::NoRows { line: header_line }) } else { Ok(sheet) }
    }

    fn take(&mut self, Record { row, is_comment, has_open_quote }: Record, delimiter: char) -> Result<(), CsvError> {
        let (line, width) = (row.line, self.header.cells.len());
        if is_comment {
            if looks_like_data(&row.cells, width, delimiter) {
                match self.warnings.iter_mut().find(|warning| matches!(warning, Warning::Comments { .. })) {
                    Some(Warning::Comments { more, .. }) => *more += 1,
                    _ => self.warnings.push(Warning::Comments { line, more: 0 }),
                }
            }
            return Ok(());
        }
        // Joined files repeat their header.
        if row.cells.iter().cloned().map(narrow).eq(self.header.cells.iter().cloned()) {
            return Ok(());
        }
        if delimiter == SPACES && row.cells.len() != width {
            return Err(CsvError::Ragged { line, found: row.cells.len(), expected: width });
        }
        if let Some(place) = (1..row.cells.len()).find(|&i| self.header.cell(i).is_empty() && !row.cell(i).is_empty()) {
            return Err(CsvError::Unnamed { line, cell: row.cells[place].clone() });
        }
        let mut inner_lines = row.cells.iter().filter_map(|cell| Some(cell.split_once('\n')?.1));
        if has_open_quote {
            self.warnings.push(Warning::OpenQuote { line });
        } else if inner_lines.any(|rest| {
            records(&rest.replace('"', ""), delimiter).any(|inner| looks_like_data(&inner.row.cells, width, delimiter))
        }) {
            self.warnings.push(Warning::QuotedRows { line });
        }
        self.rows.push(row);
        Ok(())
    }

    /// The place of the only column with this name, from 0.
    pub fn place(&self, name: &str) -> Result<usize, CsvError> {
        let mut places = (0..self.header.cells.len()).filter(|&place| self.header.cell(place) == name);
        match (places.next(), places.next()) {
            (Some(place), None) => Ok(place),
            (None, _) => Err(CsvError::NoColumn { name: name.to_owned(), first: self.header.clone() }),
            _ => Err(CsvError::Twice { line: self.header.line, name: name.to_owned() }),
        }
    }

    /// Each row's numbers at these places. Without `mark`, the first number that shows a decimal mark settles it.
    pub fn numbers(&self, places: &[usize], mark: Option<Mark>) -> Result<Vec<Vec<Number>>, CsvError> {
        self.convert(places, mark, |numerals, cell| numerals.read(cell))
    }

    /// As [`Self::numbers`], for measurements. A cell may be empty, or say `NA`, `N/A`, `#N/A` or `NaN`.
    pub fn numbers_with_gaps(
        &self,
        places: &[usize],
        mark: Option<Mark>,
    ) -> Result<Vec<Vec<Option<Number>>>, CsvError> {
        let is_gap = |cell: &str| ["", "na", "n/a", "#n/a", "nan"].iter().any(|gap| gap.eq_ignore_ascii_case(cell));
        self.convert(places, mark, |numerals, cell| (!is_gap(cell)).then(|| numerals.read(cell)).transpose())
    }

    fn convert<T>(
        &self,
        places: &[usize],
        mark: Option<Mark>,
        read: impl Fn(&Numerals, &str) -> Result<T, numerals::Fault>,
    ) -> Result<Vec<Vec<T>>, CsvError> {
        let numerals = Numerals { mark: mark.or_else(|| self.mark_shown(places)), trusts_points: !self.has_semicolons };
        let cell = |row: &Row, place: usize| {
            let text = narrow(row.cell(place).to_owned());
            read(&numerals, &text).map_err(|fault| fault.at(row.line, self.header.cell(place), text))
        };
        self.rows.iter().map(|row| places.iter().map(|&place| cell(row, place)).collect()).collect()
    }

    fn mark_shown(&self, places: &[usize]) -> Option<Mark> {
        let mut cells = places.iter().flat_map(|&place| self.rows.iter().map(move |row| row.cell(place)));
        cells.find_map(|cell| Mark::shown_by(&narrow(cell.to_owned())))
    }
}

/// Whether these cells would pass for a row. Any sentence splits at its spaces, so more is asked of it there.
fn looks_like_data(cells: &[String], width: usize, delimiter: char) -> bool {
    let numbers = cells.iter().filter(|cell| is_number(cell)).count();
    let has_shape =
        if delimiter == SPACES { cells.len() == width } else { (width.min(2)..=width).contains(&cells.len()) };
    has_shape && numbers > 0 && (delimiter != SPACES || 2 * numbers >= width)
}
