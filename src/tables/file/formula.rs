//! Numbers as they stand in papers and in other solvers' source: `231//1000`, `0.5_dp`, `1/2 + sqrt(3)/6`.

use rug::ops::Pow;
use rug::{Float, Rational};

use super::value::excerpt;
use crate::real::Decimal;
use crate::tables::number::{Number, bits_for};

/// The most digits and the smallest power of ten in a number: more than the widest number type holds.
pub(super) const MOST_DIGITS: u32 = 1500;
/// Decimals shorter than this are taken as exact if the table also has longer ones.
pub(super) const ROUNDED_DIGITS: u32 = 7;
/// A fraction of this many digits in all may stand for an irrational number, to about as many digits.
const LONG_FRACTION: u32 = 16;
/// No coefficient of a usable scheme comes near this size.
const LARGEST: u32 = 1_000_000_000;
/// What gets pasted in place of a minus sign.
const DASHES: [char; 7] = ['−', '–', '—', '‐', '‑', '‒', '－'];
/// Calls that only give a number its type.
const WRAPPERS: [&str; 10] =
    ["sun_rconst", "rconst", "convert", "parse", "big", "bigfloat", "t", "decimal", "fraction", "mpf"];
/// The deepest nesting, and the highest power.
const MOST_DEPTH: u32 = 40;
const MOST_POWER: u32 = 64;

/// Reads a number exactly, or says what is wrong with it.
pub(in crate::tables) fn number(text: &str) -> Result<Number, String> {
    let quoted = |problem: &str| format!("`{}` {problem}", excerpt(text));
    if text.len() > MOST_DIGITS as usize {
        return Err(quoted(&format!("is over the limit of {MOST_DIGITS} digits")));
    }
    let plain = text.replace(DASHES, "-").replace("//", "/").replace("**", "^").replace(['×', '·'], "*").to_lowercase();
    let mut parser = Parser { rest: &plain, depth: 0, digits: Vec::new(), is_irrational: false };
    let value = parser.sum().and_then(|value| match parser.rest.trim_start().chars().next() {
        None => Ok(value),
        Some(',') => Err("has a comma; write the decimal point as `.`".to_owned()),
        Some(other) => Err(format!("is not a number: `{}` is out of place", excerpt(&other.to_string()))),
    });
    let value = value.map_err(|problem| quoted(&problem))?;
    if *value.as_abs() > LARGEST {
        return Err(quoted(&format!("is over the limit of {LARGEST:e} for a coefficient")));
    }
    let Parser { digits, is_irrational, .. } = parser;
    let length = (value.numer().as_abs().to_string().len() + value.denom().to_string().len()) as u32;
    let digits = match digits[..] {
        [only] if !is_irrational => only,
        _ if digits.iter().any(|digits| *digits >= Some(ROUNDED_DIGITS)) => digits.into_iter().max().flatten(),
        _ => (length >= LONG_FRACTION && !is_irrational).then(|| length - 2),
    };
    Ok(Number { value, digits, is_irrational, text: text.trim().to_owned(), line: 0 })
}

struct Parser<'a> {
    rest: &'a str,
    depth: u32,
    /// The significant digits of each literal, unless it is whole.
    digits: Vec<Option<u32>>,
    is_irrational: bool,
}

type Parsed = Result<Rational, String>;

impl<'a> Parser<'a> {
    fn eat(&mut self, symbol: char) -> bool {
        self.rest.trim_start().strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    fn take_while(&mut self, belongs: impl Fn(char) -> bool) -> &'a str {
        let (taken, rest) = self.rest.split_at(self.rest.find(|c| !belongs(c)).unwrap_or(self.rest.len()));
        self.rest = rest;
        taken
    }

    fn sum(&mut self) -> Parsed {
        let mut value = self.product()?;
        loop {
            match () {
                _ if self.eat('+') => value += self.product()?,
                _ if self.eat('-') => value -= self.product()?,
                _ => return Ok(value),
            }
        }
    }

    fn product(&mut self) -> Parsed {
        let mut value = self.power()?;
        loop {
            let next = self.rest.trim_start();
            match () {
                _ if self.eat('*') || next.starts_with('√') || next.starts_with("sqrt") => value *= self.power()?,
                _ if self.eat('/') => {
                    value /= Some(self.power()?).filter(|below| *below != 0).ok_or("divides by zero")?
                }
                _ => return Ok(value),
            }
            value = bounded(value)?;
        }
    }

    fn power(&mut self) -> Parsed {
        self.depth += 1;
        let value = match () {
            _ if self.depth > MOST_DEPTH => return Err("is nested too deeply".to_owned()),
            _ if self.eat('-') => -self.power()?,
            _ if self.eat('+') => self.power()?,
            _ => match (self.atom()?, self.eat('^')) {
                (base, true) => self.power().and_then(|exponent| self.raise(base, &exponent))?,
                (base, false) => base,
            },
        };
        self.depth -= 1;
        Ok(value)
    }

    fn raise(&mut self, base: Rational, exponent: &Rational) -> Parsed {
        let within = |n: &rug::Integer| n.to_i32().filter(|n| n.unsigned_abs() <= MOST_POWER);
        let (Some(power), Some(root)) = (within(exponent.numer()), within(exponent.denom())) else {
            return Err(format!("has a power beyond the limit of {MOST_POWER}"));
        };
        if base == 0 && power < 0 {
            return Err("divides by zero".to_owned());
        } else if root == 1 {
            return bounded(base.pow(power));
        }
        self.is_irrational = true;
        let value = Float::with_val(bits_for(MOST_DIGITS), base).root(root as u32).pow(power);
        bounded(value.to_rational().ok_or("takes the root of a negative number")?)
    }

    fn atom(&mut self) -> Parsed {
        if self.eat('√') {
            return self.power().and_then(|base| self.raise(base, &Rational::from((1, 2))));
        } else if self.rest.trim_start().starts_with('(') {
            return self.argument();
        }
        self.rest = self.rest.trim_start();
        if self.rest.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
            return self.literal();
        }
        let name = self.take_while(|c| c.is_alphanumeric() || "_.∞".contains(c));
        match name.rsplit('.').next().unwrap_or_default() {
            "sqrt" | "dsqrt" | "sqrtl" => self.argument().and_then(|base| self.raise(base, &Rational::from((1, 2)))),
            "cbrt" => self.argument().and_then(|base| self.raise(base, &Rational::from((1, 3)))),
            "nan" | "inf" | "infinity" | "∞" => Err("is not finite".to_owned()),
            name if WRAPPERS.contains(&name) => self.argument(),
            _ => Err("is not a number, a fraction, or a formula of those with sqrt and cbrt".to_owned()),
        }
    }

    /// What stands in parentheses, perhaps after a type and in quotes, as in `parse(T, "0.5")`.
    fn argument(&mut self) -> Parsed {
        let is_open = self.eat('(');
        let is_type = |word: &str| word.starts_with(char::is_alphabetic) && word.chars().all(char::is_alphanumeric);
        self.rest =
            self.rest.split_once(',').filter(|(word, _)| is_type(word.trim())).map_or(self.rest, |parts| parts.1);
        let quote = ['"', '\''].into_iter().find(|&quote| self.eat(quote));
        let value = if is_open || quote.is_some() { self.sum()? } else { return Err("lacks a `(`".to_owned()) };
        let is_closed = quote.is_none_or(|quote| self.eat(quote)) && (!is_open || self.eat(')'));
        match () {
            _ if is_closed => Ok(value),
            _ if self.eat(',') => Err("has a comma; write the decimal point as `.`".to_owned()),
            _ => Err("lacks a `)`".to_owned()),
        }
    }

    /// A decimal, with any suffix for its type: `_dp` or `_8` in Fortran, `L`, `f` or `Q` in C, `f64` in Rust.
    fn literal(&mut self) -> Parsed {
        let is_digit = |c: char| c.is_ascii_digit();
        let mut mantissa = self.take_while(|c| is_digit(c) || "._".contains(c));
        if let Some((number, "4" | "8" | "16")) = mantissa.split_once('_').filter(|(number, _)| number.contains('.')) {
            mantissa = number;
        }
        let mut text = mantissa.replace('_', "");
        let unsigned =
            self.rest.strip_prefix(['e', 'd', 'q']).map(|rest| rest.strip_prefix(['+', '-']).unwrap_or(rest));
        if let Some(unsigned) = unsigned.filter(|rest| rest.starts_with(is_digit) && !mantissa.ends_with('_')) {
            let sign = &self.rest[1..self.rest.len() - unsigned.len()];
            self.rest = unsigned;
            text += &format!("e{sign}{}", self.take_while(is_digit));
        }
        if mantissa.ends_with('_') || self.rest.starts_with('_') {
            self.take_while(|c| c.is_ascii_alphanumeric() || c == '_');
        } else if let Some(rest) =
            ["f64", "f32", "l", "f", "q"].iter().find_map(|suffix| self.rest.strip_prefix(suffix))
        {
            self.rest = rest;
        }
        let decimal: Decimal = text.parse().map_err(|_| "is not a number within the limits".to_owned())?;
        if decimal.exponent().unsigned_abs() > u64::from(MOST_DIGITS) {
            return Err(format!("is over the limit of {MOST_DIGITS} digits"));
        }
        self.digits.push((decimal.exponent() < 0 && !decimal.is_zero()).then(|| decimal.significant_digits()));
        Ok(decimal.to_rational())
    }
}

/// Keeps products and powers from growing without bound.
fn bounded(value: Rational) -> Parsed {
    let bits = value.numer().significant_bits().max(value.denom().significant_bits());
    if bits > 32 * bits_for(MOST_DIGITS) { Err("is over the limit of a formula's size".to_owned()) } else { Ok(value) }
}
