//! A model's text with its overrides, and places in it.

use crate::text::{narrow, normalize};

/// How many characters of the text a message or a label quotes.
const MAX_QUOTED: usize = 80;

/// A range of bytes in a [`Source`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Self {
        Self { start: start as u32, end: end as u32 }
    }

    /// From the start of this span to the end of `last`.
    pub fn to(self, last: Span) -> Self {
        Self { start: self.start, end: last.end }
    }
}

/// The text, followed by a line `NAME=VALUE` for each override, and a line for each column that is to be shown.
#[derive(Debug)]
pub(crate) struct Source {
    buffer: String,
    line_starts: Vec<u32>,
    pub model: Span,
    pub overrides: Vec<Span>,
    pub shown: Vec<Span>,
}

impl Source {
    pub fn new(text: &str, overrides: &[(String, String)], shown: &[String]) -> Self {
        let mut buffer = narrow(normalize(text));
        let model = Span::new(0, buffer.len());
        let line_starts = [0].into_iter().chain(buffer.match_indices('\n').map(|(at, _)| at as u32 + 1)).collect();
        let mut append = |line: String| {
            let start = buffer.len() + 1;
            buffer += &narrow(format!("\n{line}"));
            Span::new(start, buffer.len())
        };
        let overrides = overrides.iter().map(|(name, value)| append(format!("{name}={value}"))).collect();
        let shown = shown.iter().cloned().map(append).collect();
        Self { buffer, line_starts, model, overrides, shown }
    }

    pub fn slice(&self, span: Span) -> &str {
        &self.buffer[span.start as usize..span.end as usize]
    }

    /// The text between the quotes of a string.
    pub fn unquoted(&self, span: Span) -> &str {
        let mut characters = self.slice(span).chars();
        characters.next();
        characters.next_back();
        characters.as_str()
    }

    pub fn is_shown(&self, span: Span) -> bool {
        self.shown.first().is_some_and(|first| first.start <= span.start)
    }

    /// The text of a span on one line, cut short if it is long.
    pub fn quote(&self, span: Span) -> String {
        let text = self.slice(span);
        let end = text.char_indices().nth(MAX_QUOTED).map_or(text.len(), |(at, _)| at);
        let words: Vec<_> = text[..end].split_whitespace().collect();
        words.join(" ") + if end < text.len() { "…" } else { "" }
    }

    /// The line on which a span starts, or `None` in an override.
    pub fn line(&self, span: Span) -> Option<usize> {
        (span.start <= self.model.end).then(|| self.line_starts.partition_point(|&start| start <= span.start))
    }

    /// "line 3", for a message that points to a second place.
    pub fn place(&self, span: Span) -> String {
        self.line(span).map_or("an override".to_owned(), |line| format!("line {line}"))
    }

    /// The parts of a line before and after a position.
    pub fn line_around(&self, position: u32) -> (&str, &str) {
        let (before, after) = self.buffer.split_at(position as usize);
        (before.rsplit('\n').next().unwrap_or(""), after.split('\n').next().unwrap_or(""))
    }

    /// Whether a span stands between two digits, as the comma of `0,04` does.
    pub fn is_between_digits(&self, span: Span) -> bool {
        let digit = |c: char| c.is_ascii_digit();
        let before = &self.buffer[..span.start as usize];
        let whole = before.trim_end_matches(digit);
        let in_name = whole.ends_with(|c: char| c.is_alphabetic() || c == '_' || c == '.');
        whole.len() < before.len() && !in_name && self.buffer[span.end as usize..].starts_with(digit)
    }
}
