//! The sizes beyond which a model is refused.

use super::error::{ModelErrorKind, Result};
use super::source::{Source, Span};

pub(crate) const MAX_BYTES: usize = 64 << 20;
pub(crate) const MAX_VARIABLES: u64 = 1_000_000;
pub(crate) const MAX_NESTING: usize = 1000;
/// Indices of a name, and ranges of a family.
pub(crate) const MAX_RANK: usize = 3;
/// Statements after families are expanded.
pub(crate) const MAX_STATEMENTS: u64 = 10_000_000;
/// Names, numbers and operations after families are expanded.
pub(crate) const MAX_TERMS: u64 = 100_000_000;
/// Those of one function, with the functions that it calls written out.
pub(crate) const MAX_FUNCTION_TERMS: u64 = 1_000_000;
/// Sums within the range of a sum, and interpolation within a list.
pub(crate) const MAX_RECURSION: u32 = 8;
/// Primes beyond those that a variable's equation or a definition has.
pub(crate) const MAX_FURTHER_PRIMES: u8 = 4;
/// Firings of one event that wait at once.
pub(crate) const MAX_QUEUE: usize = 10_000;
/// Entries of the Jacobian and of the gradients of shared sub-expressions: a dense matrix of order 5000.
pub(crate) const MAX_DERIVATIVES: usize = 25_000_000;

/// Refuses too many initial values that are written out one by one, without the seconds that parsing them takes.
///
/// It counts only statements that plainly start with `name(0) =`. The exact count comes after parsing.
pub(crate) fn check_written_variables(source: &Source) -> Result<()> {
    let (mut count, mut start) = (0, 0);
    for line in source.slice(source.model).split_inclusive('\n') {
        let code = line.split(['#', '%', '!']).next().unwrap_or(line);
        if !code.contains("..") && !code.contains("//") {
            count += code.split([';', ',']).filter(|statement| is_initial_value(statement)).count() as u64;
        }
        if count > MAX_VARIABLES {
            let message = format!("the model passes the limit of {} variables", grouped(MAX_VARIABLES));
            return Err(ModelErrorKind::Limit.at(Span::new(start, start + code.len()), message));
        }
        start += line.len();
    }
    Ok(())
}

fn is_initial_value(statement: &str) -> bool {
    let after_name = statement.trim_start().trim_start_matches(|c: char| c.is_alphanumeric() || "_'[]".contains(c));
    let after_time =
        after_name.strip_prefix('(').map(|time| time.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.'));
    let value = after_time.and_then(|rest| rest.strip_prefix(')')?.trim_start().strip_prefix('='));
    value.is_some_and(|value| !value.starts_with('='))
}

/// A number with commas between its thousands.
pub(crate) fn grouped(n: u64) -> String {
    if n < 1000 { n.to_string() } else { format!("{},{:03}", grouped(n / 1000), n % 1000) }
}
