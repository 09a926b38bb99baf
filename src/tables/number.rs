//! The decimal text of coefficients, and sizes far outside the range of doubles.

use std::f64::consts::{LOG2_10, LOG10_2};

use rug::{Complete, Float, Integer, Rational};

/// Places, beyond those printed, to which a value is rounded before it is cut, so that 0.25 − 10⁻⁹⁹ prints as 0.25.
pub(super) const ROUNDING_PLACES: u32 = 12;

pub(crate) fn bits_for(digits: u32) -> u32 {
    (f64::from(digits) * LOG2_10).ceil() as u32
}

pub(super) fn power_of_ten(exponent: u32) -> Integer {
    Integer::u_pow_u(10, exponent).complete()
}

/// −∞ for zero, and +∞ for what is not a number.
pub(crate) fn log10_abs(x: &Float) -> f64 {
    if !x.is_finite() {
        return f64::INFINITY;
    }
    let (fraction, exponent) = x.to_f64_exp();
    fraction.abs().log10() + f64::from(exponent) * LOG10_2
}

pub(super) fn largest_log10(values: &[Float]) -> f64 {
    values.iter().map(log10_abs).fold(f64::NEG_INFINITY, f64::max)
}

/// `10^log10` to two digits, such as `3.2e-1004`.
pub(crate) fn scientific(log10: f64) -> String {
    if !log10.is_finite() {
        return if log10 < 0.0 { "0" } else { "infinity" }.to_owned();
    }
    // Shifted so that 9.96 becomes 1.0 times the next power.
    let exponent = (log10 - 0.995_f64.log10()).floor();
    format!("{:.1}e{}", 10_f64.powf(log10 - exponent), exponent as i64)
}

fn rounded(x: &Float, places: u32) -> Rational {
    let scale = power_of_ten(places);
    (x.to_rational().unwrap_or_default() * &scale).round() / scale
}

/// `x` cut after `places` decimal places. Cutting, unlike rounding, makes a shorter table a prefix of a longer one.
pub(super) fn cut(x: &Float, places: u32) -> Rational {
    let scale = power_of_ten(places);
    (rounded(x, places + ROUNDING_PLACES) * &scale).trunc() / scale
}

/// `x` rounded to `digits` significant digits, or to a whole number if it has more than those.
pub(super) fn significant(x: &Float, digits: u32) -> Rational {
    if x.is_zero() {
        return Rational::new();
    }
    rounded(x, (f64::from(digits) - 1.0 - log10_abs(x).floor()) as u32)
}

/// The fraction of least denominator, up to `largest`, that lies within `10^tolerance` of `x`.
pub(super) fn fraction_near(x: &Float, tolerance: f64, largest: f64) -> Option<Rational> {
    let mut rest = x.to_rational()?;
    let [mut older, mut old] = [(Integer::ZERO, Integer::from(1)), (Integer::from(1), Integer::ZERO)];
    loop {
        let (fraction, whole) = rest.fract_floor(Integer::new());
        let new = (older.0 + &whole * &old.0, older.1 + &whole * &old.1);
        let convergent = Rational::from(new.clone());
        if new.1.to_f64() > largest {
            return None;
        } else if fraction == 0 || log10_abs(&Float::with_val(53, x - &convergent)) <= tolerance {
            return Some(convergent);
        }
        (older, old, rest) = (old, new, fraction.recip());
    }
}

/// A number as it was written.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Number {
    pub value: Rational,
    /// Its significant digits, unless it is exact, as a whole number or a short fraction is.
    pub digits: Option<u32>,
    /// Whether `value` only stands for the irrational number that `text` gives.
    pub is_irrational: bool,
    pub text: String,
    pub line: usize,
}

impl Number {
    pub fn exact(value: Rational) -> Self {
        Self { text: exact_text(&value), value, ..Self::default() }
    }

    /// The text that gives this value back.
    pub fn canonical(&self) -> String {
        if self.is_irrational { self.text.clone() } else { exact_text(&self.value) }
    }

    /// Whether it could be `truth`, rounded or cut to its digits.
    pub fn is_rounded_from(&self, truth: &Float) -> bool {
        /// Shorter decimals are more likely meant as they stand.
        const FEWEST_DIGITS: u32 = 3;
        let size = log10_abs(&Float::with_val(64, &self.value)).floor();
        let gap = log10_abs(&Float::with_val(64, truth - &self.value));
        self.digits.is_some_and(|digits| digits >= FEWEST_DIGITS && gap < size + 0.995 - f64::from(digits))
    }
}

/// The exact text of `x`: a decimal if it has one, otherwise a fraction.
pub(super) fn exact_text(x: &Rational) -> String {
    let (odd, twos) = x.denom().clone().remove_factor(&Integer::from(2));
    let (rest, fives) = odd.remove_factor(&Integer::from(5));
    let places = twos.max(fives);
    if rest != 1 || places == 0 {
        return x.to_string();
    }
    let digits = (x.numer() * power_of_ten(places) / x.denom()).abs().to_string();
    let padded = "0".repeat((places as usize + 1).saturating_sub(digits.len())) + &digits;
    let (whole, fraction) = padded.split_at(padded.len() - places as usize);
    format!("{}{whole}.{fraction}", if *x < 0 { "-" } else { "" })
}
