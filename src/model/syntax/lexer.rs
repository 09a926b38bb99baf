//! Text to tokens, a line at a time, with the spellings that people type and paste.

use super::tree::Relation;
use crate::model::diagnostics::ModelErrorKind::{Limit, Syntax};
use crate::model::diagnostics::limits::MAX_NESTING;
use crate::model::diagnostics::{ModelError, Result, Source, Span};

pub(super) const COLUMN_FORM: &str = "write column(\"data.csv\", \"name\")";

const SUPERSCRIPTS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
const QUOTES: [char; 6] = ['"', '\'', '“', '”', '‘', '’'];
const ARROWS: [(&str, bool); 7] =
    [("->", false), ("→", false), ("⟶", false), ("<->", true), ("↔", true), ("⇌", true), ("⇄", true)];
const MINUS_SIGNS: [char; 7] = ['-', '−', '–', '—', '‐', '‑', '‒'];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mark {
    Number,
    Name,
    Primes(u8),
    Plus,
    Minus,
    Times,
    Over,
    Power,
    Compare(Relation),
    Equals,
    Open,
    Close,
    OpenIndex,
    CloseIndex,
    Comma,
    Colon,
    Range,
    Arrow {
        reversible: bool,
    },
    /// With its quotes.
    Text,
    End,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Token {
    pub mark: Mark,
    pub span: Span,
}

pub(crate) struct Lexer<'a> {
    source: &'a Source,
    rest: &'a str,
    end: usize,
}

impl<'a> Lexer<'a> {
    pub fn new(source: &'a Source, span: Span) -> Self {
        Self { source, rest: source.slice(span), end: span.end as usize }
    }

    /// The tokens up to the next semicolon or end of line, closed by [`Mark::End`]; `None` at the end of the text.
    pub fn line(&mut self) -> Result<Option<Vec<Token>>> {
        let mut tokens: Vec<Token> = Vec::new();
        let mut depth = 0;
        self.skip_empty_lines(true);
        loop {
            self.rest = self.rest.trim_start_matches(is_blank);
            match self.rest.chars().next() {
                None | Some(';') => break,
                Some('#') => self.skip_line(),
                Some('\\') if self.rest[1..].trim_start_matches(is_blank).starts_with('\n') => {
                    self.skip_line();
                    self.rest = &self.rest[1..];
                }
                Some('\n') => {
                    self.skip_empty_lines(false);
                    if !self.continues(tokens.last().map(|token| token.mark), depth) {
                        break;
                    }
                }
                Some(c) if c == '⁻' || SUPERSCRIPTS.contains(&c) => self.superscript(&mut tokens)?,
                Some(c) if QUOTES.contains(&c) && self.expects_text(&tokens) => tokens.push(self.text(c)?),
                Some(c) => {
                    let token = self.token(c)?;
                    depth += i64::from(matches!(token.mark, Mark::Open | Mark::OpenIndex));
                    depth -= i64::from(matches!(token.mark, Mark::Close | Mark::CloseIndex));
                    if depth > MAX_NESTING as i64 {
                        let message = format!("brackets nest deeper than the limit of {MAX_NESTING}");
                        return Err(Limit.at(token.span, message).with_hint("give the inner parts names of their own"));
                    }
                    tokens.push(token);
                }
            }
        }
        let Some(end) = tokens.last().map(|last| last.span.end) else { return Ok(None) };
        tokens.push(Token { mark: Mark::End, span: Span { start: end, end } });
        Ok(Some(tokens))
    }

    /// Whether a statement goes on in the next line. A line with its own `=` is never taken for the rest of an
    /// expression, so that a missing bracket is reported where it is missing.
    fn continues(&self, last: Option<Mark>, depth: i64) -> bool {
        use Mark::*;
        if depth == 0 && matches!(last, Some(Colon | Comma)) {
            return true;
        }
        let unfinished = depth > 0 || matches!(last, Some(Plus | Minus | Times | Over | Power | Equals | Arrow { .. }));
        let next = self.rest.split(['\n', '#', ';']).next().unwrap_or("");
        let assigns =
            |(at, _): (usize, &str)| !next[..at].ends_with(['<', '>', '=', '!']) && !next[at..].starts_with("==");
        unfinished && !next.match_indices('=').any(assigns)
    }

    /// Only inside `column(` does a quote open a string. Elsewhere it is a prime.
    fn expects_text(&self, tokens: &[Token]) -> bool {
        match tokens {
            [.., name, Token { mark: Mark::Open, .. }] => self.source.slice(name.span).eq_ignore_ascii_case("column"),
            [.., text, comma] => (text.mark, comma.mark) == (Mark::Text, Mark::Comma),
            _ => false,
        }
    }

    fn text(&mut self, quote: char) -> Result<Token> {
        let is_double = |c: char| matches!(c, '"' | '“' | '”');
        let ends = |&(_, c): &(usize, char)| c == '\n' || (QUOTES.contains(&c) && is_double(c) == is_double(quote));
        match self.rest.char_indices().skip(1).find(ends) {
            Some((at, close)) if close != '\n' => Ok(self.take(Mark::Text, at + close.len_utf8())),
            _ => {
                let error = Syntax.at(self.take(Mark::End, quote.len_utf8()).span, "this quote is never closed");
                Err(error.with_hint(COLUMN_FORM))
            }
        }
    }

    fn skip_line(&mut self) {
        self.rest = &self.rest[self.rest.find('\n').unwrap_or(self.rest.len())..];
    }

    /// `//`, `%` and `!` open a comment only before a statement: after a value they could be meant as operators.
    fn skip_empty_lines(&mut self, semicolons: bool) {
        loop {
            self.rest = self.rest.trim_start_matches(|c| is_blank(c) || c == '\n' || (semicolons && c == ';'));
            if !self.rest.starts_with(['#', '%', '!']) && !self.rest.starts_with("//") {
                return;
            }
            self.skip_line();
        }
    }

    fn take(&mut self, mark: Mark, bytes: usize) -> Token {
        let start = self.end - self.rest.len();
        self.rest = &self.rest[bytes..];
        Token { mark, span: Span::new(start, start + bytes) }
    }

    fn length_of(&self, belongs: impl Fn(char) -> bool) -> usize {
        self.rest.len() - self.rest.trim_start_matches(belongs).len()
    }

    fn superscript(&mut self, tokens: &mut Vec<Token>) -> Result<()> {
        tokens.push(self.take(Mark::Power, 0));
        if self.rest.starts_with('⁻') {
            tokens.push(self.take(Mark::Minus, '⁻'.len_utf8()));
        }
        tokens.push(self.take(Mark::Number, self.length_of(|c| SUPERSCRIPTS.contains(&c))));
        self.rest = self.rest.trim_start_matches(is_blank);
        let (message, hint) = match self.rest {
            rest if rest.starts_with('^') || rest.starts_with("**") => {
                ("a power after a superscript is ambiguous", "write (x^2)^3 or x^(2^3)")
            }
            rest if rest.starts_with('(') => {
                ("a bracket after a superscript is ambiguous", "write sin(x)^2, or x^2*(…) for a product")
            }
            _ => return Ok(()),
        };
        Err(Syntax.at(self.take(Mark::End, 1).span, message).with_hint(hint))
    }

    fn token(&mut self, c: char) -> Result<Token> {
        let second = self.rest[c.len_utf8()..].chars().next();
        if c.is_ascii_digit() || (c == '.' && second.is_some_and(|c| c.is_ascii_digit())) {
            return Ok(self.take(Mark::Number, number_length(self.rest)));
        }
        if in_name(c) && (c.is_alphabetic() || c == '_') {
            return Ok(self.take(Mark::Name, self.length_of(in_name)));
        }
        if let Some(&(arrow, reversible)) = ARROWS.iter().find(|(arrow, _)| self.rest.starts_with(arrow)) {
            return Ok(self.take(Mark::Arrow { reversible }, arrow.len()));
        }
        let pair = match (c, second) {
            ('*', Some('*')) => Some(Mark::Power),
            ('.', Some('.')) => Some(Mark::Range),
            ('<', Some('=')) => Some(Mark::Compare(Relation::AtMost)),
            ('>', Some('=')) => Some(Mark::Compare(Relation::AtLeast)),
            ('=', Some('=')) => Some(Mark::Compare(Relation::Equal)),
            ('!', Some('=')) => Some(Mark::Compare(Relation::Unequal)),
            ('/', Some('/')) => return Err(self.stray(c)),
            _ => None,
        };
        match (pair, single(c)) {
            (Some(mark), _) => Ok(self.take(mark, 2)),
            (None, Some(mark)) => Ok(self.take(mark, c.len_utf8())),
            (None, None) => Err(self.stray(c)),
        }
    }

    fn stray(&mut self, c: char) -> ModelError {
        let hint = match c {
            '/' => "a comment starts with `#`; for a whole quotient write floor(a/b)",
            '%' => "a comment starts with `#`; for a remainder write mod(a, b)",
            '!' | '&' => "a comment starts with `#`; conditions are joined by `and`, `or` and `not`",
            '|' => "write abs(x) for an absolute value, and `or` between conditions",
            '{' | '}' => "group with ( ), and index with [ ]",
            '.' => "write *, / and ^ without a point, and a function without its module",
            '√' => "write sqrt(x)",
            '∞' => "every number in a model is finite",
            _ => "a model holds names, numbers, + - * / ^, brackets, and comments after `#`",
        };
        Syntax.at(self.take(Mark::End, c.len_utf8()).span, format!("unexpected character {c:?}")).with_hint(hint)
    }
}

fn single(c: char) -> Option<Mark> {
    Some(match c {
        '\'' | '′' | '’' | '‘' | '´' | 'ʹ' | 'ʼ' => Mark::Primes(1),
        '"' | '″' | '”' => Mark::Primes(2),
        '‴' => Mark::Primes(3),
        '+' => Mark::Plus,
        '*' | '×' | '·' | '⋅' | '∗' | '∙' => Mark::Times,
        '/' | '÷' | '∕' | '⁄' => Mark::Over,
        '^' => Mark::Power,
        '<' => Mark::Compare(Relation::Less),
        '>' => Mark::Compare(Relation::Greater),
        '≤' | '⩽' => Mark::Compare(Relation::AtMost),
        '≥' | '⩾' => Mark::Compare(Relation::AtLeast),
        '≠' => Mark::Compare(Relation::Unequal),
        '=' => Mark::Equals,
        '(' => Mark::Open,
        ')' => Mark::Close,
        '[' => Mark::OpenIndex,
        ']' => Mark::CloseIndex,
        ',' => Mark::Comma,
        ':' => Mark::Colon,
        _ if MINUS_SIGNS.contains(&c) => Mark::Minus,
        _ => return None,
    })
}

/// White space within a line, with the invisible characters that pasting brings and the old end-of-file mark.
fn is_blank(c: char) -> bool {
    c != '\n' && (c.is_whitespace() || matches!(c, '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}' | '\u{1a}'))
}

fn in_name(c: char) -> bool {
    let is_accent = matches!(c, '\u{300}'..='\u{36f}');
    c == '_' || is_accent || (c.is_alphanumeric() && !SUPERSCRIPTS.contains(&c) && single(c).is_none())
}

fn number_length(text: &str) -> usize {
    let digit = |c: char| c.is_ascii_digit();
    let mut rest = text.trim_start_matches(digit);
    if rest.starts_with('.') && !rest.starts_with("..") {
        rest = rest[1..].trim_start_matches(digit);
    }
    if let Some(signed) = rest.strip_prefix(['e', 'E', 'd', 'D']) {
        let exponent = signed.strip_prefix(|c| c == '+' || MINUS_SIGNS.contains(&c)).unwrap_or(signed);
        if exponent.starts_with(digit) {
            rest = exponent.trim_start_matches(digit);
        }
    }
    text.len() - rest.len()
}

/// A number token with plain digits and minus signs.
pub(crate) fn plain_number(text: &str) -> String {
    let plain = |c: char| match SUPERSCRIPTS.iter().position(|&raised| raised == c) {
        Some(digit) => char::from(b'0' + digit as u8),
        None if MINUS_SIGNS.contains(&c) => '-',
        None => c,
    };
    text.chars().map(plain).collect()
}
