//! A solve stated in exact decimals, before a number type is chosen.

use super::times::{TimeList, check_row_count, in_order};
use super::{InputError, Options, Times};
use crate::real::{Decimal, Precision};
use crate::system::AnyProblem;

/// The most digits that can be asked for.
pub const MAX_DIGITS: u32 = 1000;
/// Decimal exponents beyond this leave a double, and a pair of them, no room for tolerances.
const NARROW_EXPONENT: i64 = 250;

/// How accurate a [`Request`]'s rows are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Accuracy {
    /// This many significant digits, each confirmed by a second run.
    Digits(u32),
    /// One unconfirmed run at the tolerances in [`Request::options`], in this precision or else the narrowest that suits.
    Tolerance(Option<Precision>),
}

/// What to solve for. Start from [`Request::new`] and set fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Request {
    /// The end time, after or before the initial one.
    pub to: Decimal,
    /// The times of the rows.
    pub times: Times<Decimal>,
    /// How accurate they are.
    pub accuracy: Accuracy,
    /// The method and its limits. Tolerances and fixed steps go only with [`Accuracy::Tolerance`].
    pub options: Options<Decimal>,
    /// How many digits a problem may lose to amplification before confirmation gives up; 300 by default.
    pub max_extra_digits: u32,
    /// Whether [`Accuracy::Digits`] are to be proved, not confirmed. Only a model can be.
    pub prove: bool,
    /// Whether each event comes with the variables before its reset.
    pub event_states: bool,
    /// Whether unconfirmed rows keep all the type's digits, as a measurement of their error needs.
    pub(crate) every_digit: bool,
}

impl Request {
    /// The solution at `to` alone.
    pub fn new(to: Decimal, accuracy: Accuracy) -> Self {
        Self {
            to,
            times: Times::End,
            accuracy,
            options: Options::default(),
            max_extra_digits: 300,
            prove: false,
            event_states: false,
            every_digit: false,
        }
    }

    /// The exact times of the rows, in the order that a solve from `start` reaches them.
    pub(crate) fn row_times(&self, start: &Decimal, columns: usize) -> Result<TimeList<'static, Decimal>, InputError> {
        let end = self.to.clone();
        Ok(match &self.times {
            Times::End => Box::new([end].into_iter()),
            Times::Steps => Box::new([start.clone()].into_iter()),
            Times::At(times) => {
                check_row_count(times.len() as f64, columns)?;
                Box::new(in_order(times, start, &end)?.into_iter())
            }
            Times::Every(spacing) => {
                if spacing.is_zero() {
                    return Err(InputError::Range {
                        what: "the output spacing",
                        value: "0".into(),
                        expected: "positive",
                    });
                }
                let spacing = if end < *start { -spacing.abs() } else { spacing.abs() };
                let before_end =
                    ((&end - start).to_rational() / spacing.to_rational()).ceil().numer().to_i64().unwrap_or(i64::MAX);
                check_row_count(before_end as f64, columns)?;
                let start = start.clone();
                Box::new((0..before_end).map(move |k| &start + &(&Decimal::from(k) * &spacing)).chain([end]))
            }
        })
    }

    /// Decimal digits from the first digit of the largest time to the first digit of the span: what a type needs
    /// before it can see the span at all.
    pub(crate) fn digits_hidden_in_time(&self, start: &Decimal) -> u32 {
        let span = &self.to - start;
        let largest = start.abs().max(self.to.abs());
        if span.is_zero() { 0 } else { (magnitude(&largest) - magnitude(&span)).max(0) as u32 }
    }
}

/// `⌊log₁₀|x|⌋` of a number that is not zero.
pub(crate) fn magnitude(x: &Decimal) -> i64 {
    x.exponent() + i64::from(x.significant_digits()) - 1
}

/// Whether the problem or the request holds a number that only MPFR's exponents leave room for.
pub(crate) fn needs_wide_exponent(problem: &dyn AnyProblem, request: &Request) -> bool {
    let options = &request.options;
    let start = problem.erased_start();
    let mut numbers =
        [&request.to, &start].into_iter().chain(&options.atol).chain(&options.first_step).chain(&options.max_step);
    problem.erased_needs_wide_exponent() || numbers.any(|x| !x.is_zero() && magnitude(x).abs() > NARROW_EXPONENT)
}
