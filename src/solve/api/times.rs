//! The output times of a solve, produced lazily.

use std::cmp::Ordering;

use super::validate::require_finite;
use super::{InputError, Times};
use crate::real::Real;

/// The most values, rows times columns, that one solve may be asked for.
const MAX_VALUES: u64 = 100_000_000;

pub(crate) type TimeList<'a, T> = Box<dyn Iterator<Item = T> + 'a>;

pub(crate) fn check_row_count(rows: f64, columns: usize) -> Result<(), InputError> {
    let fits = rows * columns as f64 <= MAX_VALUES as f64;
    if fits { Ok(()) } else { Err(InputError::TooManyValues { limit: MAX_VALUES }) }
}

/// `times` in the order that a solve from `start` to `end` reaches them.
pub(crate) fn in_order<T: PartialOrd + Clone + ToString>(
    times: &[T],
    start: &T,
    end: &T,
) -> Result<Vec<T>, InputError> {
    let (low, high) = if start <= end { (start, end) } else { (end, start) };
    if let Some(time) = times.iter().find(|&time| !(low <= time && time <= high)) {
        return Err(InputError::OutsideSpan {
            time: time.to_string().into(),
            start: start.to_string().into(),
            end: end.to_string().into(),
        });
    }
    let mut order: Vec<usize> = (0..times.len()).collect();
    let compare: &dyn Fn(&usize, &usize) -> Ordering =
        &|&i, &j| times[i].partial_cmp(&times[j]).unwrap_or(Ordering::Equal);
    sort_indices(&mut order, compare, start > end);
    Ok(order.into_iter().map(|i| times[i].clone()).collect())
}

/// Not generic, so that the sort is compiled once rather than for every number type.
pub(crate) fn sort_indices(order: &mut [usize], compare: &dyn Fn(&usize, &usize) -> Ordering, descending: bool) {
    order.sort_by(compare);
    if descending {
        order.reverse();
    }
}

pub(crate) fn requested_times<R: Real>(
    times: &Times<R>,
    start: R,
    end: R,
    columns: usize,
) -> Result<TimeList<'static, R>, InputError> {
    require_finite("the initial time", start)?;
    require_finite("the end time", end)?;
    Ok(match times {
        Times::End => Box::new([end].into_iter()),
        Times::Steps => Box::new([start].into_iter()),
        Times::At(times) => Box::new(in_order(times, &start, &end)?.into_iter()),
        &Times::Every(spacing) => {
            if spacing.is_zero() || !spacing.is_finite() {
                return Err(InputError::Range {
                    what: "the output spacing",
                    value: spacing.to_string(),
                    expected: "positive",
                });
            }
            let spacing = if end < start { -spacing.abs() } else { spacing.abs() };
            check_row_count(((end - start) / spacing).to_double(), columns)?;
            // A grid point that misses the end only by rounding is the end.
            let rounding = R::epsilon().ldexp(2) * (start.abs() + end.abs()) / spacing.abs();
            let before_end = ((end - start) / spacing - rounding).ceil().to_double() as i64;
            Box::new((0..before_end).map(move |k| start + R::from_int(k) * spacing).chain([end]))
        }
    })
}
