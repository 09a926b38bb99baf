//! The values in a table's file, read with the line that each stands on.

use std::ops::RangeInclusive;

use toml::Spanned;
use toml::de::DeValue;

use crate::tables::TableError;
use crate::tables::number::Number;

/// How many characters of the user's text a message repeats.
const QUOTED: usize = 60;

/// A value under a key.
#[derive(Clone, Copy)]
pub(super) struct Value<'a> {
    pub key: &'a str,
    pub item: &'a Spanned<DeValue<'a>>,
    /// The whole file.
    pub text: &'a str,
}

pub(super) fn line_at(text: &str, offset: usize) -> usize {
    text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1
}

/// The user's text, short and printable.
pub(super) fn excerpt(text: &str) -> String {
    let cut = if text.chars().nth(QUOTED).is_some() { "…" } else { "" };
    text.chars().take(QUOTED).map(|c| if c.is_control() { ' ' } else { c }).chain(cut.chars()).collect()
}

impl<'a> Value<'a> {
    pub fn error(self, problem: impl std::fmt::Display) -> TableError {
        let line = line_at(self.text, self.item.span().start);
        TableError::Malformed { line, problem: format!("`{}`: {problem}", excerpt(self.key)) }
    }

    pub fn string(self) -> Result<&'a str, TableError> {
        self.item.get_ref().as_str().ok_or_else(|| self.error("expected a single value, not a list or a section"))
    }

    pub fn list(self) -> Result<Vec<Self>, TableError> {
        let items = self.item.get_ref().as_array().ok_or_else(|| self.error("expected a list in [ ]"))?;
        Ok(items.iter().map(|item| Self { item, ..self }).collect())
    }

    /// The keys of a section, in the order of the file.
    pub fn members(self) -> Option<Vec<Self>> {
        let table = self.item.get_ref().as_table()?;
        let mut members: Vec<_> = table.iter().map(|(key, item)| Self { key: key.get_ref(), item, ..self }).collect();
        // JSON has `null` for what a table lacks.
        members.retain(|member| member.item.get_ref().as_str() != Some("null"));
        members.sort_by_key(|member| member.item.span().start);
        Some(members)
    }

    pub fn whole(self, range: RangeInclusive<u32>) -> Result<u32, TableError> {
        let Number { value, .. } = self.number()?;
        let whole = value.numer().to_u32().filter(|whole| value.is_integer() && range.contains(whole));
        whole.ok_or_else(|| {
            self.error(format!("expected a whole number within the limits {} to {}", range.start(), range.end()))
        })
    }

    pub fn number(self) -> Result<Number, TableError> {
        let number = super::formula::number(self.string()?).map_err(|problem| self.error(problem))?;
        Ok(Number { line: line_at(self.text, self.item.span().start), ..number })
    }

    /// An entry that this value leaves out.
    pub fn zero(self) -> Number {
        Number { line: line_at(self.text, self.item.span().start), ..Number::exact(0.into()) }
    }

    /// Whether this is a list of lists.
    pub fn has_rows(self) -> bool {
        self.list().is_ok_and(|items| items.iter().any(|item| item.list().is_ok()))
    }

    /// The rows of a square matrix that is packed by rows into one list: its strict lower triangle, that with the
    /// diagonal, or all of it.
    pub fn unpacked(self, stages: usize) -> Result<Vec<Vec<Number>>, TableError> {
        let items = self.list()?;
        let lengths: [&dyn Fn(usize) -> usize; 3] = [&|i| i, &|i| i + 1, &|_| stages];
        let totals = lengths.map(|length| (0..stages).map(length).sum::<usize>());
        let Some(shape) = totals.iter().position(|&total| total == items.len()) else {
            let ([strict, lower, full], count, hint) = (totals, items.len(), self.comma_hint());
            return Err(self.error(format!(
                "the list has {count} entries, but {stages} stages packed by rows have {strict}, {lower} with the \
                 diagonal, or {full}{hint}"
            )));
        };
        let mut items = items.into_iter();
        (0..stages).map(|i| items.by_ref().take(lengths[shape](i)).map(Self::number).collect()).collect()
    }

    /// One coefficient as `width` real numbers. A complex one is `[re, im]`, or just its real part.
    pub fn coefficient(self, width: usize) -> Result<Vec<Number>, TableError> {
        let mut parts = match self.list() {
            Ok(parts) if width == 2 && parts.len() == 2 => {
                parts.into_iter().map(Self::number).collect::<Result<_, _>>()?
            }
            Ok(_) if width == 2 => return Err(self.error("expected a complex number as [\"re\", \"im\"]")),
            _ => vec![self.number()?],
        };
        parts.resize(width, self.zero());
        Ok(parts)
    }

    /// A list whose length lies in `lengths`; `what` names it in a message.
    pub fn list_of(self, lengths: RangeInclusive<usize>, what: &str) -> Result<Vec<Self>, TableError> {
        let items = self.list()?;
        if lengths.contains(&items.len()) {
            return Ok(items);
        }
        let expected = match (*lengths.start(), *lengths.end()) {
            (least, most) if least == most => format!("it must have {least}"),
            (least, most) => format!("the limits are {least} to {most}"),
        };
        Err(self.error(format!("{what} has {} entries, but {expected}{}", items.len(), self.comma_hint())))
    }

    /// A remark for a list in which a comma stands tight between two digits.
    pub fn comma_hint(self) -> &'static str {
        let written = self.text.get(self.item.span()).unwrap_or_default().replace('"', "");
        let is_tight = |near: &[u8]| near[1] == b',' && near[0].is_ascii_digit() && near[2].is_ascii_digit();
        if written.as_bytes().windows(3).any(is_tight) { "; is a comma meant as a decimal point?" } else { "" }
    }

    /// `length` coefficients, one after another.
    pub fn row(self, length: usize, width: usize, what: &str) -> Result<Vec<Number>, TableError> {
        let coefficients = self.list_of(length..=length, what)?.into_iter().map(|item| item.coefficient(width));
        Ok(coefficients.collect::<Result<Vec<_>, _>>()?.concat())
    }
}
