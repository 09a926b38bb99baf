//! What is wrong with a model, and where.

use std::fmt;

use super::source::{Source, Span};

/// How many characters of a long line an error shows on each side of its column.
const CONTEXT: usize = 60;
/// Longer names are not compared for suggestions, which takes quadratic time.
const MAX_COMPARED: usize = 64;

/// Why text is not a model. It prints the line, a caret under the fault, and a hint.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ModelError(Box<Details>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Details {
    kind: ModelErrorKind,
    message: String,
    hint: Option<String>,
    span: Option<Span>,
    excerpt: Option<Excerpt>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Excerpt {
    /// `None` in an override, or in a column that is to be shown.
    line: Option<usize>,
    is_shown: bool,
    column: usize,
    text: String,
    indent: usize,
    width: usize,
}

/// The kinds of [`ModelError`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ModelErrorKind {
    /// The file cannot be read.
    Io(std::io::ErrorKind),
    /// The bytes are not text.
    Encoding,
    /// The text breaks the grammar, or could be read in two ways.
    Syntax,
    /// A name, or an element of a family, that nothing defines.
    UnknownName,
    /// Something is stated twice.
    Duplicate,
    /// A definition depends on itself.
    Circular,
    /// An initial value is missing or superfluous, or the initial time is unclear.
    InitialValue,
    /// There are more or fewer equations than variables.
    EquationCount,
    /// A value that must be a constant, or a whole number, is not.
    NotConstant,
    /// A constant is infinite, not real, or beyond every number type.
    NotFinite,
    /// Valid mathematics that the language cannot state.
    Unsupported,
    /// The model passes a limit of size.
    Limit,
    /// A file of data is faulty, or lists do not suit their use.
    Data,
}

pub(crate) type Result<T> = std::result::Result<T, ModelError>;

impl ModelError {
    /// The kind of fault.
    pub fn kind(&self) -> ModelErrorKind {
        self.0.kind
    }

    /// The fault in one line, without its place.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// What may put it right.
    pub fn hint(&self) -> Option<&str> {
        self.0.hint.as_deref()
    }

    /// The line, from 1; `None` if the fault lies in an override or in the model as a whole.
    pub fn line(&self) -> Option<usize> {
        self.0.excerpt.as_ref()?.line
    }

    /// The column in characters, from 1.
    pub fn column(&self) -> Option<usize> {
        Some(self.0.excerpt.as_ref()?.column)
    }

    pub(crate) fn new(kind: ModelErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details { kind, message: message.into(), hint: None, span: None, excerpt: None }))
    }

    pub(crate) fn with_hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hint = Some(hint.into());
        self
    }

    /// Looks up the line and column of the error's span.
    pub(crate) fn located(mut self, source: &Source) -> Self {
        self.0.excerpt = self.0.span.map(|span| Excerpt::new(source, span));
        self
    }
}

impl ModelErrorKind {
    pub(crate) fn at(self, span: Span, message: impl Into<String>) -> ModelError {
        let mut error = ModelError::new(self, message);
        error.0.span = Some(span);
        error
    }
}

impl Excerpt {
    fn new(source: &Source, span: Span) -> Self {
        let (before, after) = source.line_around(span.start);
        let column = before.chars().count() + 1;
        let hidden = (column - 1).saturating_sub(CONTEXT);
        let printable = |c: char| if c.is_control() { ' ' } else { c };
        let mut text = if hidden > 0 { "…".to_owned() } else { String::new() };
        text.extend(before.chars().skip(hidden).map(printable));
        let indent = text.chars().count();
        text.extend(after.chars().take(CONTEXT).map(printable));
        if after.chars().nth(CONTEXT).is_some() {
            text.push('…');
        }
        let width = source.slice(span).chars().take_while(|&c| c != '\n').take(CONTEXT).count().max(1);
        Self { line: source.line(span), is_shown: source.is_shown(span), column, text, indent, width }
    }
}

impl fmt::Display for ModelError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { message, hint, excerpt, .. } = &*self.0;
        match excerpt {
            None => write!(out, "{message}")?,
            Some(Excerpt { line, is_shown, column, text, indent, width }) => {
                match line {
                    Some(line) => write!(out, "line {line}, column {column}: {message}")?,
                    None if *is_shown => write!(out, "in a column to show: {message}")?,
                    None => write!(out, "in an override: {message}")?,
                }
                write!(out, "\n    {text}\n    {}{}", " ".repeat(*indent), "^".repeat(*width))?;
            }
        }
        hint.iter().try_for_each(|hint| write!(out, "\nhint: {hint}"))
    }
}

impl std::error::Error for ModelError {}

/// The candidate that `name` is most likely a slip for, if any is close.
pub(crate) fn nearest<'a>(name: &str, candidates: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let length = name.chars().count();
    if length > MAX_COMPARED {
        return None;
    }
    let allowed = length.div_ceil(3).min(length.saturating_sub(1));
    let lower = name.to_lowercase();
    candidates
        .filter(|&candidate| candidate != name && candidate.chars().count().abs_diff(length) <= allowed)
        .map(|candidate| (strsim::osa_distance(&lower, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= allowed)
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, candidate)| candidate)
}
