//! Text split into rows and cells.
//!
//! The `csv` crate is not used: it lets a quote that is never closed swallow the rest of the file without a sign.

/// The delimiter that stands for any run of spaces and tabs.
pub(super) const SPACES: char = ' ';

/// A row that is not empty, without its trailing empty cells.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Row {
    /// Where it starts, from 1.
    pub line: u64,
    /// Without padding and quotes.
    pub cells: Vec<String>,
}

impl Row {
    /// The cell at a place, which is empty beyond the last.
    pub fn cell(&self, place: usize) -> &str {
        self.cells.get(place).map_or("", String::as_str)
    }
}

pub(super) struct Record {
    /// A comment's cells are those after its `#`.
    pub row: Row,
    pub is_comment: bool,
    pub has_open_quote: bool,
}

/// The rows and comments of text whose lines end in `\n`.
pub(super) fn records(text: &str, delimiter: char) -> impl Iterator<Item = Record> {
    let mut scanner = Scanner { rest: text, line: 1, delimiter };
    std::iter::from_fn(move || (!scanner.rest.is_empty()).then(|| scanner.record())).flatten()
}

struct Scanner<'a> {
    rest: &'a str,
    line: u64,
    delimiter: char,
}

impl Scanner<'_> {
    fn record(&mut self) -> Option<Record> {
        // A quote in a comment must not take in the rows after it.
        let is_one_line = self.rest.trim_start_matches([' ', '\t']).starts_with("# ");
        let (line, mut cells, mut has_open_quote) = (self.line, Vec::new(), false);
        loop {
            self.rest = self.rest.trim_start_matches(|c| self.is_padding(c));
            let quoted = self.quoted(is_one_line);
            has_open_quote |= quoted.is_none() && self.rest.starts_with('"');
            let (plain, rest) = self.rest.split_at(self.rest.find(|c| self.ends_cell(c)).unwrap_or(self.rest.len()));
            cells.push(bare(&(quoted.unwrap_or_default() + plain)));
            self.rest = rest.get(1..).unwrap_or_default();
            if rest.is_empty() || rest.starts_with('\n') {
                break;
            }
        }
        self.line += 1;
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty())? + 1);
        let is_alone = cells.len() == 1 || self.delimiter == SPACES;
        if is_alone && cells[0].starts_with("```") {
            return None;
        }
        let is_comment = cells[0] == "#" || cells[0].starts_with("# ") || is_alone && is_remark(&cells[0]);
        if is_comment {
            cells[0] = bare(cells[0].trim_start_matches('#'));
            if self.delimiter == SPACES && cells[0].is_empty() {
                cells.remove(0);
            }
        }
        Some(Record { row: Row { line, cells }, is_comment, has_open_quote })
    }

    fn is_padding(&self, c: char) -> bool {
        c == ' ' || c == '\t' && self.delimiter != '\t'
    }

    fn ends_cell(&self, c: char) -> bool {
        c == '\n' || c == self.delimiter || c == '\t' && self.delimiter == SPACES
    }

    /// Takes text in quotes, in which `""` is a quote. It may span lines only if its cell ends where it does.
    fn quoted(&mut self, is_one_line: bool) -> Option<String> {
        let inside = self.rest.strip_prefix('"')?;
        let mut end = inside.find('"')?;
        while inside[end + 1..].starts_with('"') {
            end += 2 + inside[end + 2..].find('"')?;
        }
        let (inside, after) = (&inside[..end], &inside[end + 1..]);
        let breaks = inside.matches('\n').count() as u64;
        let next = after.chars().find(|&c| self.ends_cell(c) || !self.is_padding(c));
        if breaks > 0 && (is_one_line || next.is_some_and(|c| !self.ends_cell(c))) {
            return None;
        }
        (self.rest, self.line) = (after, self.line + breaks);
        Some(inside.replace("\"\"", "\""))
    }
}

/// A spreadsheet's errors, such as `#N/A` and `#DIV/0!`, are values that must be refused, not remarks.
fn is_remark(cell: &str) -> bool {
    cell.starts_with('#') && cell.chars().any(char::is_lowercase)
}

/// A cell without padding, or the marks with which spreadsheets keep text from becoming a number.
fn bare(cell: &str) -> String {
    let cell = cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'));
    let quoted = cell.strip_prefix("=\"").or(cell.strip_prefix('"')).and_then(|rest| rest.strip_suffix('"'));
    let single = cell.strip_prefix('\'').map(|rest| rest.strip_suffix('\'').unwrap_or(rest));
    quoted.or(single).unwrap_or(cell).trim().to_owned()
}
