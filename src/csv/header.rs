//! Finds the header, and with it the delimiter.

use std::cmp::Reverse;

use super::CsvError;
use super::numerals::is_number;
use super::records::{Record, Row, SPACES, records};
use crate::text::narrow;

/// The header is looked for among this many rows that are not empty, and as many comments before each.
const MAX_TITLE_ROWS: usize = 30;
/// Semicolons come first: a file with one column then keeps its decimal commas.
const DELIMITERS: [char; 5] = [';', ',', '\t', '|', SPACES];

/// The delimiter and the header.
///
/// A title or a remark may mention a name too. So a comment, or a row that is split at its spaces, is the header only if
/// no plain row is, and only if numbers follow it.
pub(super) fn find(text: &str, is_name: &dyn Fn(&str) -> bool) -> Result<(char, Row), CsvError> {
    let tops = DELIMITERS.map(|delimiter| (delimiter, top(text, delimiter)));
    let names = |row: &Row| Some(row.cells.iter().filter(|cell| is_name(cell)).count()).filter(|&count| count > 0);

    let plain = tops.iter().filter(|(delimiter, _)| *delimiter != SPACES).filter_map(|(delimiter, top)| {
        let mut rows = top.iter().filter(|record| !record.is_comment);
        rows.find_map(|Record { row, .. }| Some(((row.line, Reverse(names(row)?)), *delimiter, row)))
    });
    if let Some((_, delimiter, row)) = plain.min_by_key(|(rank, ..)| *rank) {
        return Ok((delimiter, row.clone()));
    }

    let loose = tops.iter().flat_map(|(delimiter, top)| {
        let candidates = top.iter().enumerate().filter(|(_, record)| record.is_comment || *delimiter == SPACES);
        candidates.filter_map(|(place, Record { row, is_comment, .. })| {
            let next = &top[place + 1..].iter().find(|record| !record.is_comment)?.row;
            next.cells.iter().find(|cell| is_number(cell))?;
            let misfits = next.cells.len() != row.cells.len();
            Some(((next.line, misfits, *is_comment, Reverse(names(row)?), Reverse(row.line)), *delimiter, row))
        })
    });
    if let Some((_, delimiter, row)) = loose.min_by_key(|(rank, ..)| *rank) {
        return Ok((delimiter, row.clone()));
    }

    let guesses = tops.iter().filter_map(|(delimiter, top)| Some((*delimiter != SPACES, likely_header(top)?)));
    let widest = guesses.max_by_key(|&(is_plain, row)| (row.cells.len() > 1, is_plain, row.cells.len()));
    Err(widest.map_or(CsvError::Empty, |(_, row)| CsvError::NoHeader { first: row.clone() }))
}

/// The records at the top of the file, with full-width forms narrowed.
fn top(text: &str, delimiter: char) -> Vec<Record> {
    let (mut top, mut rows, mut comments) = (Vec::new(), 0, 0);
    for mut record in records(text, delimiter) {
        (rows, comments) = if record.is_comment { (rows, comments + 1) } else { (rows + 1, 0) };
        if rows > MAX_TITLE_ROWS {
            break;
        } else if comments > MAX_TITLE_ROWS {
            top.remove(top.len() - MAX_TITLE_ROWS);
        }
        record.row.cells = record.row.cells.into_iter().map(narrow).collect();
        top.push(record);
    }
    top
}

/// For a message: what stands just above the first numbers, or else the first row.
fn likely_header(top: &[Record]) -> Option<&Row> {
    let numbers =
        top.iter().position(|record| !record.is_comment && record.row.cells.iter().any(|cell| is_number(cell)));
    let above = &top[..numbers.unwrap_or(0)];
    let is_row = |record: &&Record| !record.is_comment;
    above.iter().rfind(is_row).or(above.last()).or(top.iter().find(is_row)).map(|record| &record.row)
}
