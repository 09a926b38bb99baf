//! Exact decimal numbers: what users type and what they read.

use std::cmp::Ordering;
use std::fmt;
use std::ops::{Add, Mul, Neg, Sub};
use std::str::FromStr;

use rug::float::Round;
use rug::{Float, Integer, Rational};

use super::{GUARD_BITS, Real, round_to_odd};

/// The largest power of ten that text may state, so that exact arithmetic on it stays quick.
const MAX_EXPONENT: u64 = 1_000_000;
/// `{}` turns to scientific form rather than write more zeros than these before, or after, the significant digits.
const MAX_LEADING_ZEROS: i64 = 3;
const MAX_TRAILING_ZEROS: i64 = 6;
/// How many characters of a bad number its error repeats.
const MAX_QUOTED: usize = 60;

/// An exact decimal number that remembers its significant digits.
///
/// Comparisons go by value. `{:e}` prints every significant digit and `{}` a short form of the same value.
///
/// ```
/// use superstiff::real::Decimal;
///
/// let x: Decimal = "0.0012500".parse()?;
/// assert_eq!(format!("{x:e} {x}"), "1.2500e-3 0.00125");
/// assert_eq!(x * Decimal::from(800), Decimal::from(1));
/// # Ok::<(), superstiff::real::ParseDecimalError>(())
/// ```
#[derive(Clone, Default)]
pub struct Decimal {
    coefficient: Integer,
    exponent: i64,
    /// A zero that stands for anything under `10^exponent`.
    bounded_zero: bool,
}

/// Text that is not a decimal number.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("cannot read `{text}` as a number: {cause}")]
#[non_exhaustive]
pub struct ParseDecimalError {
    /// The text, cut short if it is long.
    pub text: String,
    /// What is wrong with it.
    pub cause: DecimalFault,
}

/// Why text is not a decimal number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecimalFault {
    /// Nothing stands before the exponent.
    #[error("it has no digits")]
    NoDigits,
    /// A character that does not belong where it is.
    #[error("unexpected {0:?}")]
    Unexpected(char),
    /// NaN or an infinity.
    #[error("it must be finite")]
    NotFinite,
    /// Nothing follows the `e`.
    #[error("its exponent has no digits")]
    EmptyExponent,
    /// An exponent past ±1,000,000.
    #[error("its exponent passes the limit of ±{MAX_EXPONENT}")]
    ExponentTooLarge,
    /// `from_str_radix` was given a base other than ten.
    #[error("only base 10 is read, not base {0}")]
    Radix(u32),
}

impl ParseDecimalError {
    fn new(text: &str, cause: DecimalFault) -> Self {
        let text = match text.char_indices().nth(MAX_QUOTED) {
            Some((end, _)) => format!("{}…", &text[..end]),
            None => text.to_owned(),
        };
        Self { text, cause }
    }

    pub(super) fn radix(text: &str, radix: u32) -> Self {
        Self::new(text, DecimalFault::Radix(radix))
    }
}

impl Decimal {
    /// `coefficient · 10^exponent`, with every digit of the coefficient significant.
    pub fn new(coefficient: impl Into<Integer>, exponent: i64) -> Self {
        let coefficient = coefficient.into();
        let exponent = if coefficient.is_zero() { 0 } else { exponent };
        Self { coefficient, exponent, bounded_zero: false }
    }

    /// A zero that shows its bound, such as `0e-60`. It equals zero.
    pub fn zero_within(exponent: i64) -> Self {
        Self { coefficient: Integer::new(), exponent, bounded_zero: true }
    }

    /// `x` correctly rounded to this many digits (at least one), or `None` if it is not finite.
    pub fn round(x: &Float, significant_digits: u32) -> Option<Self> {
        if x.is_zero() {
            return Some(Self::default());
        }
        let (negative, digits, point) = x.to_sign_string_exp(10, Some(significant_digits.max(1) as usize));
        let exponent = i64::from(point?) - digits.len() as i64;
        let coefficient: Integer = digits.parse().ok()?;
        Some(Self::new(if negative { -coefficient } else { coefficient }, exponent))
    }

    /// A finite `x` with at most `digits` digits, and only those that this `error` leaves right to one unit.
    pub(crate) fn within(x: &Float, error: &Float, digits: u32) -> Self {
        let log10 = |x: Float| Float::with_val(64, x).abs().log10().to_f64();
        let size = log10(x.clone());
        let certain = size.floor() - log10(error.clone() << 1).ceil() + 1.0;
        if error.is_zero() || certain >= 1.0 {
            return Self::round(x, certain.min(f64::from(digits)) as u32).unwrap_or_default();
        }
        Self::zero_within(log10(x.clone().abs() + error).ceil() as i64)
    }

    /// The digits from the first that is not zero to the last place; none for a zero.
    pub fn significant_digits(&self) -> u32 {
        match self.coefficient.to_i64() {
            Some(short) => short.unsigned_abs().checked_ilog10().map_or(0, |log| log + 1),
            None => self.digits().len() as u32,
        }
    }

    /// The power of ten of the last place: −7 for `1.2500e-3`, −60 for `0e-60`, 0 for an exact zero.
    pub fn exponent(&self) -> i64 {
        self.exponent
    }

    /// Whether the value is zero, exactly or within a bound.
    pub fn is_zero(&self) -> bool {
        self.coefficient.is_zero()
    }

    /// Whether the value is under zero.
    pub fn is_negative(&self) -> bool {
        self.coefficient.is_negative()
    }

    /// The absolute value, with the same digits.
    pub fn abs(&self) -> Self {
        Self { coefficient: self.coefficient.clone().abs(), ..*self }
    }

    /// The same value as a fraction.
    pub fn to_rational(&self) -> Rational {
        match self.exponent {
            _ if self.is_zero() => Rational::new(),
            0.. => Rational::from(self.coefficient_at(0)),
            _ => Rational::from((self.coefficient.clone(), power_of_ten(-self.exponent))),
        }
    }

    /// The nearest `R`: zero or infinite outside its range.
    pub fn to_real<R: Real>(&self) -> R {
        match self.as_short_fraction() {
            // Both are exact in the type, whose quotient is correctly rounded.
            Some((above, below)) if R::BITS == f64::MANTISSA_DIGITS => R::from_int(above) / R::from_int(below),
            _ => R::from_float(&self.rounded_to_odd(R::BITS + GUARD_BITS)),
        }
    }

    /// A numerator and a denominator that doubles hold exactly.
    fn as_short_fraction(&self) -> Option<(i64, i64)> {
        let power = 10i64.checked_pow(self.exponent.unsigned_abs().try_into().ok()?)?;
        let (coefficient, is_whole) = (self.coefficient.to_i64()?, self.exponent >= 0);
        let (above, below) = if is_whole { (coefficient.checked_mul(power)?, 1) } else { (coefficient, power) };
        (above.unsigned_abs() >> f64::MANTISSA_DIGITS == 0).then_some((above, below))
    }

    fn rounded_to_odd(&self, bits: u32) -> Float {
        let text = format!("{}e{}", self.coefficient, self.exponent);
        let exact = Float::parse(text).expect("an integer with an exponent is a valid float");
        match Float::with_val_round(bits, exact, Round::Zero) {
            // Rounding towards zero stops at the largest number, which must not pass for the value.
            (x, inexact) if inexact.is_ne() && x.get_exp() == Some(rug::float::exp_max()) => x << 1,
            (x, _) if x.is_zero() => x,
            truncated => round_to_odd(truncated),
        }
    }

    /// The same value without trailing zeros.
    pub(super) fn trimmed(&self) -> Self {
        let (coefficient, zeros) = self.coefficient.clone().remove_factor(&Integer::from(10));
        Self::new(coefficient, self.exponent + i64::from(zeros))
    }

    fn digits(&self) -> String {
        self.coefficient.as_abs().to_string()
    }

    /// The value in units of `10^exponent`, a place no higher than the last.
    fn coefficient_at(&self, exponent: i64) -> Integer {
        if self.is_zero() { Integer::new() } else { power_of_ten(self.exponent - exponent) * &self.coefficient }
    }

    /// `log₂|self|` to about a double's accuracy, at any magnitude.
    pub(crate) fn log2_abs(&self) -> f64 {
        let (fraction, exponent) = self.coefficient.to_f64_exp();
        fraction.abs().log2() + f64::from(exponent) + self.exponent as f64 * std::f64::consts::LOG2_10
    }

    /// `log₁₀|self|`, too high by at most `log₁₀ 2`.
    fn rough_log10(&self) -> f64 {
        f64::from(self.coefficient.significant_bits()) * std::f64::consts::LOG10_2 + self.exponent as f64
    }

    fn scientific(&self) -> String {
        if self.is_zero() {
            return if self.bounded_zero { format!("0e{}", self.exponent) } else { "0".to_owned() };
        }
        let digits = self.digits();
        let (first, rest) = digits.split_at(1);
        let point = if rest.is_empty() { "" } else { "." };
        format!("{first}{point}{rest}e{}", self.exponent + rest.len() as i64)
    }

    fn friendly(&self) -> String {
        if self.is_zero() {
            return self.scientific();
        }
        let short = self.trimmed();
        let digits = short.digits();
        let before_point = digits.len() as i64 + short.exponent;
        if short.exponent > MAX_TRAILING_ZEROS || -before_point > MAX_LEADING_ZEROS {
            short.scientific()
        } else if short.exponent >= 0 {
            digits + &"0".repeat(short.exponent as usize)
        } else if before_point > 0 {
            let (whole, fraction) = digits.split_at(before_point as usize);
            format!("{whole}.{fraction}")
        } else {
            format!("0.{}{digits}", "0".repeat(-before_point as usize))
        }
    }
}

fn power_of_ten(exponent: i64) -> Integer {
    Integer::u_pow_u(10, u32::try_from(exponent).expect("a power of ten that fits in memory")).into()
}

/// Whether `text` starts with a minus sign, and what follows any sign.
fn split_sign(text: &str) -> (bool, &str) {
    match text.strip_prefix(['-', '−']) {
        Some(rest) => (true, rest),
        None => (false, text.strip_prefix('+').unwrap_or(text)),
    }
}

fn only_digits(text: &str) -> Result<&str, DecimalFault> {
    text.chars().find(|c| !c.is_ascii_digit()).map_or(Ok(text), |c| Err(DecimalFault::Unexpected(c)))
}

fn parse_exponent(text: &str) -> Result<i64, DecimalFault> {
    let (negative, digits) = split_sign(text);
    if only_digits(digits)?.is_empty() {
        return Err(DecimalFault::EmptyExponent);
    }
    let size = digits.parse::<u64>().ok().filter(|&size| size <= MAX_EXPONENT).ok_or(DecimalFault::ExponentTooLarge)?;
    Ok(if negative { -(size as i64) } else { size as i64 })
}

fn parse(text: &str) -> Result<Decimal, DecimalFault> {
    let (negative, body) = split_sign(text.trim());
    if ["nan", "inf", "infinity", "∞"].iter().any(|word| body.eq_ignore_ascii_case(word)) {
        return Err(DecimalFault::NotFinite);
    }
    let (mantissa, exponent) = body.split_once(['e', 'E', 'd', 'D']).map_or((body, None), |(m, e)| (m, Some(e)));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = [only_digits(whole)?, only_digits(fraction)?].concat();
    if digits.is_empty() {
        return Err(DecimalFault::NoDigits);
    }
    let stated = exponent.map(parse_exponent).transpose()?;
    let last_place = stated.unwrap_or(0) - fraction.len() as i64;
    let coefficient: Integer = digits.parse().map_err(|_| DecimalFault::NoDigits)?;
    Ok(if digits == "0" && stated.is_some() {
        Decimal::zero_within(last_place)
    } else {
        Decimal::new(if negative { -coefficient } else { coefficient }, last_place)
    })
}

impl FromStr for Decimal {
    type Err = ParseDecimalError;

    /// Reads forms such as `-1.5e-3`, `1.5D−3`, `.5` and `5.`, and ignores white space around them.
    fn from_str(text: &str) -> Result<Self, ParseDecimalError> {
        parse(text).map_err(|cause| ParseDecimalError::new(text, cause))
    }
}

impl From<i64> for Decimal {
    fn from(n: i64) -> Self {
        Self::new(n, 0)
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad_integral(!self.is_negative(), "", &self.friendly())
    }
}

impl fmt::LowerExp for Decimal {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad_integral(!self.is_negative(), "", &self.scientific())
    }
}

impl fmt::Debug for Decimal {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::LowerExp::fmt(self, out)
    }
}

impl Ord for Decimal {
    fn cmp(&self, other: &Self) -> Ordering {
        let signs = self.coefficient.cmp0().cmp(&other.coefficient.cmp0());
        if signs.is_ne() || self.is_zero() {
            return signs;
        }
        // Aligning numbers of very different size would build a huge power of ten.
        let gap = self.rough_log10() - other.rough_log10();
        if gap.abs() > 1.0 {
            return if (gap < 0.0) == self.is_negative() { Ordering::Greater } else { Ordering::Less };
        }
        let place = self.exponent.min(other.exponent);
        self.coefficient_at(place).cmp(&other.coefficient_at(place))
    }
}

impl PartialOrd for Decimal {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Decimal {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Decimal {}

impl Neg for Decimal {
    type Output = Self;

    fn neg(self) -> Self {
        Self { coefficient: -self.coefficient, ..self }
    }
}

impl Neg for &Decimal {
    type Output = Decimal;

    fn neg(self) -> Decimal {
        -self.clone()
    }
}

fn sum(a: &Decimal, b: &Decimal) -> Decimal {
    let place = [a, b].iter().filter(|x| !x.is_zero()).map(|x| x.exponent).min().unwrap_or(0);
    Decimal::new(a.coefficient_at(place) + b.coefficient_at(place), place)
}

fn difference(a: &Decimal, b: &Decimal) -> Decimal {
    sum(a, &-b)
}

fn product(a: &Decimal, b: &Decimal) -> Decimal {
    Decimal::new(&a.coefficient * &b.coefficient, a.exponent + b.exponent)
}

macro_rules! impl_exact {
    ($Op:ident $op:ident $function:ident) => {
        impl_exact!($Op $op $function: Decimal, Decimal; Decimal, &Decimal; &Decimal, Decimal; &Decimal, &Decimal);
    };
    ($Op:ident $op:ident $function:ident: $($A:ty, $B:ty);*) => {$(
        impl $Op<$B> for $A {
            type Output = Decimal;

            fn $op(self, other: $B) -> Decimal {
                $function(&self, &other)
            }
        }
    )*};
}

impl_exact!(Add add sum);
impl_exact!(Sub sub difference);
impl_exact!(Mul mul product);
