//! Numbers as spreadsheets write them: with either decimal mark, in groups of thousands, as percentages or as fractions.

use std::fmt;

use rug::Rational;

use super::CsvError;
use crate::real::Decimal;

/// Characters that only ever separate thousands.
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// The exact value of a cell. It prints as a model would state it: `0.25` or `1/3`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Number {
    /// The value, unless the cell is a fraction.
    pub numerator: Decimal,
    /// A fraction's denominator, which is not zero.
    pub denominator: Option<Decimal>,
}

impl Number {
    /// The same value as one fraction.
    pub fn to_rational(&self) -> Rational {
        self.denominator.iter().fold(self.numerator.to_rational(), |above, below| above / below.to_rational())
    }
}

impl fmt::Display for Number {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.numerator)?;
        self.denominator.iter().try_for_each(|denominator| write!(out, "/{denominator}"))
    }
}

/// What separates a number's whole part from its decimals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub enum Mark {
    /// As in 1,234.5
    Point,
    /// As in 1.234,5
    Comma,
}

impl Mark {
    /// The value of `text` if this is its decimal mark.
    fn read_decimal(self, text: &str) -> Option<Decimal> {
        let (decimal, grouping) = if self == Self::Point { ('.', ',') } else { (',', '.') };
        let (text, scale) = text.strip_suffix('%').map_or((text, 0), |rest| (rest.trim_end(), -2));
        let (whole, rest) = text.split_at(text.find([decimal, 'e', 'E', 'd', 'D']).unwrap_or(text.len()));
        let groups: Vec<_> = whole.split(|c| c == grouping || SPACERS.contains(&c)).collect();
        let leading = groups[0].trim_start_matches(['+', '-', '−']);
        let in_threes = (1..=3).contains(&leading.len())
            && !leading.starts_with('0')
            && groups[1..].iter().all(|group| group.len() == 3);
        // Nobody groups the digits before an exponent.
        let grouped_well = groups.len() == 1 || in_threes && !rest.contains(char::is_alphabetic);
        let plain = groups.concat() + &rest.replacen(decimal, ".", 1);
        Some(plain.parse::<Decimal>().ok().filter(|_| grouped_well)? * Decimal::new(1, scale))
    }

    /// The value of a decimal, or of one over another.
    fn read(self, text: &str) -> Option<Number> {
        let Some((above, below)) = text.split_once('/') else {
            return Some(Number { numerator: self.read_decimal(text)?, denominator: None });
        };
        // Padding with zeros marks a date.
        let is_padded =
            |part: &str| part.len() > 1 && part.starts_with('0') && part.bytes().all(|c| c.is_ascii_digit());
        let read = |part: &str| self.read_decimal(part).filter(|_| !is_padded(part));
        let denominator = read(below.trim()).filter(|below| !below.is_zero())?;
        Some(Number { numerator: read(above.trim())?, denominator: Some(denominator) })
    }

    /// The mark without which `text` would be no number.
    pub(super) fn shown_by(text: &str) -> Option<Self> {
        match [Self::Point, Self::Comma].map(|mark| text.contains(['.', ',']) && mark.read(text).is_some()) {
            [true, false] => Some(Self::Point),
            [false, true] => Some(Self::Comma),
            _ => None,
        }
    }
}

pub(super) fn is_number(text: &str) -> bool {
    Mark::Point.read(text).or_else(|| Mark::Comma.read(text)).is_some()
}

/// How one file writes its numbers.
pub(super) struct Numerals {
    /// The decimal mark, if the user or the file's numbers settle it.
    pub mark: Option<Mark>,
    /// Whether `1.234` is a fraction when nothing settles it. It is, except where decimal commas are to be expected.
    pub trusts_points: bool,
}

/// Why a cell gives no number.
pub(super) enum Fault {
    Unreadable(String),
    /// Its values with a decimal point and with a decimal comma.
    Ambiguous([String; 2]),
}

impl Fault {
    pub fn at(self, line: u64, column: &str, cell: String) -> CsvError {
        match self {
            Self::Unreadable(reason) => CsvError::NotANumber { line, column: column.to_owned(), reason },
            Self::Ambiguous(readings) => CsvError::Ambiguous { line, column: column.to_owned(), cell, readings },
        }
    }
}

impl Numerals {
    pub fn read(&self, text: &str) -> Result<Number, Fault> {
        if let Some(value) = self.mark.and_then(|mark| mark.read(text)) {
            return Ok(value);
        }
        let reason = match (self.mark, Mark::Point.read(text), Mark::Comma.read(text)) {
            _ if text.is_empty() => "the cell is empty".to_owned(),
            (_, None, None) if text.contains('/') => format!("`{text:.60}` is neither a number nor a fraction"),
            (_, None, None) => {
                text.parse::<Decimal>().map_or_else(|error| error.to_string(), |_| format!("`{text}` is no number"))
            }
            (None, Some(point), Some(comma)) if point == comma || self.trusts_points && !text.contains(',') => {
                return Ok(point);
            }
            (None, Some(point), Some(comma)) => return Err(Fault::Ambiguous([point.to_string(), comma.to_string()])),
            (mark, ..) => {
                let mark = if mark == Some(Mark::Comma) { "comma" } else { "point" };
                format!("`{text}` does not fit the decimal {mark} that the file is read with")
            }
        };
        Err(Fault::Unreadable(reason))
    }
}
