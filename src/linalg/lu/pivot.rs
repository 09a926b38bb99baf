//! Which entries may serve as pivots.

use super::Singular;
use super::matching::Matching;
use crate::linalg::scalar::{LEVELS_PER_BIT, ZERO_LEVEL, level};
use crate::linalg::{Pattern, Scalar};
use crate::real::Real;

/// A diagonal pivot may exceed the entry it began as by this many bits, which the solution may then lose.
pub(super) const GROWTH_BITS: i32 = 7;
/// The matched row is the pivot unless it is this far under the largest entry of its column.
const MATCHED_SLACK: i64 = 3 * LEVELS_PER_BIT;
/// A column waits for a later front if all its candidates are this far under its largest entry.
const DELAY_SLACK: i64 = 6 * LEVELS_PER_BIT;

/// Whether a diagonal pivot, given with its reciprocal, is safe.
///
/// A pivot that is too small shows as a later one that is too large. Where none does, the entries that it magnified
/// lie on no cycle of the matrix's graph, and some scaling of the unknowns makes them small.
#[inline]
pub(super) fn is_stable<T: Scalar>(pivot: T, reciprocal: T, original: T) -> bool {
    let limit = original.norm1() * T::RealField::from_int(1 << GROWTH_BITS);
    (pivot.norm1() <= limit) & pivot.is_finite() & reciprocal.is_finite()
}

pub(super) enum Rule<'a, T> {
    /// The diagonal of this matrix, or failure.
    Diagonal { pattern: &'a Pattern, values: &'a [T] },
    /// Threshold pivoting on scaled rows.
    Threshold(&'a Matching),
}

impl<T: Scalar> Rule<'_, T> {
    /// Picks the pivot of a column among its first `eligible` entries, and returns its place and reciprocal.
    /// `None` if they are all too small. `rows` names the row of each entry.
    #[inline]
    pub fn choose(
        &self,
        column: u32,
        entries: &[T],
        rows: &[u32],
        eligible: usize,
    ) -> Result<Option<(usize, T)>, Singular> {
        let column = column as usize;
        let place = match self {
            Self::Diagonal { .. } => 0,
            Self::Threshold(matching) => match by_threshold(matching, column, entries, rows, eligible) {
                Some(place) => place,
                None => return Ok(None),
            },
        };
        let (pivot, reciprocal) = (entries[place], entries[place].reciprocal());
        let original = match self {
            Self::Diagonal { pattern, values } => pattern.slot(column, column).map_or(T::zero(), |slot| values[slot]),
            Self::Threshold(_) => pivot,
        };
        if is_stable(pivot, reciprocal, original) { Ok(Some((place, reciprocal))) } else { Err(Singular { column }) }
    }
}

fn by_threshold<T: Scalar>(
    matching: &Matching,
    column: usize,
    entries: &[T],
    rows: &[u32],
    eligible: usize,
) -> Option<usize> {
    let scaled = |place: usize| level(entries[place]) + matching.weight(rows[place] as usize);
    let (mut best, mut highest, mut matched) = (0, i64::MIN, None);
    let matched_row = matching.row_of(column);
    for (place, &row) in rows[..eligible].iter().enumerate() {
        let level = scaled(place);
        if level > highest {
            (best, highest) = (place, level);
        }
        if row as usize == matched_row {
            matched = Some((place, level));
        }
    }
    let largest = (eligible..entries.len()).map(scaled).fold(highest, i64::max);
    match matched {
        Some((place, level)) if level + MATCHED_SLACK >= highest && level + DELAY_SLACK >= largest => Some(place),
        _ => (highest + DELAY_SLACK >= largest || largest < ZERO_LEVEL / 2).then_some(best),
    }
}
