//! Numbers as spreadsheets write them: with either decimal mark, in groups of thousands, or as percentages.

use superstiff::real::Decimal;

/// Characters that only ever separate thousands.
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Mark {
    Point,
    Comma,
}

impl Mark {
    /// The value of `text` if this is its decimal mark.
    fn read(self, text: &str) -> Option<Decimal> {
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

    /// The mark without which `text` would be no number.
    fn shown_by(text: &str) -> Option<Self> {
        match [Self::Point, Self::Comma].map(|mark| mark.read(text).is_some()) {
            [true, false] => Some(Self::Point),
            [false, true] => Some(Self::Comma),
            _ => None,
        }
    }
}

/// How one file writes its numbers.
pub(super) struct Numerals {
    /// The decimal mark, if the user or the file's numbers settle it.
    mark: Option<Mark>,
    /// Whether `1.234` is a fraction when nothing settles it. It is, except where decimal commas are to be expected.
    trusts_points: bool,
}

impl Numerals {
    pub fn infer<'a>(given: Option<Mark>, mut cells: impl Iterator<Item = &'a str>, semicolons: bool) -> Self {
        Self { mark: given.or_else(|| cells.find_map(Mark::shown_by)), trusts_points: !semicolons }
    }

    /// The number in its plain form, or why the cell is none.
    pub fn read(&self, text: &str) -> Result<String, String> {
        let value = match (self.mark, Mark::Point.read(text), Mark::Comma.read(text)) {
            _ if text.is_empty() => return Err("the cell is empty".to_owned()),
            (_, None, None) => {
                return Err(text
                    .parse::<Decimal>()
                    .map_or_else(|error| error.to_string(), |_| format!("`{text}` is no number")));
            }
            (Some(Mark::Point), Some(value), _) | (Some(Mark::Comma), _, Some(value)) => value,
            (None, Some(point), Some(comma)) if point == comma || self.trusts_points && !text.contains(',') => point,
            (None, Some(point), Some(comma)) => {
                return Err(format!(
                    "`{text}` may be {point} or {comma}; say which with --decimal point or --decimal comma"
                ));
            }
            (mark, ..) => {
                let mark = if mark == Some(Mark::Comma) { "comma" } else { "point" };
                return Err(format!("`{text}` does not fit the decimal {mark} that the file is read with"));
            }
        };
        Ok(value.to_string())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(cells: &[&str], semicolons: bool) -> Result<String, String> {
        let numerals = Numerals::infer(None, cells.iter().copied(), semicolons);
        Ok(cells.iter().map(|cell| numerals.read(cell)).collect::<Result<Vec<_>, _>>()?.join(" "))
    }

    #[test]
    fn one_clear_number_settles_the_mark_for_the_file() {
        assert_eq!(
            read(&["1,234", "0,04", "1.500", "−1,00E+03", "4,5 %"], true).unwrap(),
            "1.234 0.04 1500 -1000 0.045"
        );
        assert_eq!(
            read(&["1,234", "12,345.5", "1.500", "1'000", "1\u{a0}000.5"], false).unwrap(),
            "1234 12345.5 1.5 1000 1000.5"
        );
        assert_eq!(read(&["1.234", "7"], false).unwrap(), "1.234 7");
    }

    #[test]
    fn what_could_mean_two_things_is_refused() {
        assert!(read(&["1,234", "7"], false).unwrap_err().contains("may be 1234 or 1.234"));
        assert!(read(&["1.234", "7"], true).unwrap_err().contains("may be 1.234 or 1234"));
        assert!(read(&["0.5", "0,25"], true).unwrap_err().contains("`0,25` does not fit the decimal point"));
        for cell in ["(5)", "1/2/2024", "1.2.2024", "#DIV/0!", "1 2", "5-", "$5", "%"] {
            assert!(read(&[cell], false).unwrap_err().contains(cell), "{cell}");
        }
    }
}
