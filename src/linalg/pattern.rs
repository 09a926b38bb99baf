//! Which entries of a square matrix may be nonzero.

use std::ops::Range;

use super::TooLarge;

/// A column index, the Jacobian, and a real and a complex matrix with their factors.
const BYTES_PER_DENSE_ENTRY: u128 = 64;

/// The positions of a square matrix's entries, row by row with ascending columns.
///
/// An entry's place in that order is its *slot*. In a dense pattern, entry `(i, j)` has slot `i·n + j`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern {
    row_starts: Vec<usize>,
    columns: Vec<usize>,
    /// How many more blocks on the diagonal have the pattern of the first. They are coupled only to that one.
    pub(crate) repeats: usize,
}

impl Pattern {
    /// Every entry of an `n × n` matrix.
    pub fn dense(n: usize) -> Self {
        Self { row_starts: (0..=n).map(|i| i * n).collect(), columns: (0..n).flat_map(|_| 0..n).collect(), repeats: 0 }
    }

    /// The given `(row, column)` entries, in any order, repeated or not. `None` if one lies outside the matrix.
    pub fn from_entries(n: usize, entries: impl IntoIterator<Item = (usize, usize)>) -> Option<Self> {
        let entries: Vec<_> = entries.into_iter().collect();
        entries.iter().all(|&(i, j)| i < n && j < n).then(|| Self::from_valid(n, entries))
    }

    /// Whether a dense matrix of doubles, its pattern and its factors fit in memory. Ask before [`Self::dense`].
    pub(crate) fn dense_fits(n: usize) -> Result<(), TooLarge> {
        TooLarge::check((n as u128).pow(2).saturating_mul(BYTES_PER_DENSE_ENTRY))
    }

    /// As [`Self::from_entries`], for entries known to lie inside the matrix.
    pub(crate) fn from_valid(n: usize, mut entries: Vec<(usize, usize)>) -> Self {
        entries.sort();
        entries.dedup();
        let mut row_starts = vec![0; n + 1];
        for &(i, _) in &entries {
            row_starts[i + 1] += 1;
        }
        for i in 0..n {
            row_starts[i + 1] += row_starts[i];
        }
        Self { row_starts, columns: entries.iter().map(|&(_, j)| j).collect(), repeats: 0 }
    }

    /// The number of rows, and of columns.
    #[inline]
    pub fn dimension(&self) -> usize {
        self.row_starts.len() - 1
    }

    /// The number of entries.
    #[inline]
    pub fn slots(&self) -> usize {
        self.columns.len()
    }

    /// Every `(row, column)`, in slot order.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        (0..self.dimension()).flat_map(move |i| self.columns(i).iter().map(move |&j| (i, j)))
    }

    /// The slot of entry `(row, column)`, if the pattern has it.
    #[inline]
    pub fn slot(&self, row: usize, column: usize) -> Option<usize> {
        let n = self.dimension();
        let columns = (row < n && column < n).then(|| self.columns(row))?;
        Some(self.row_starts[row] + if columns.len() == n { column } else { columns.binary_search(&column).ok()? })
    }

    /// How many diagonals hold entries below the main one, and above it.
    pub(crate) fn bandwidths(&self) -> (usize, usize) {
        let widen = |(below, above): (usize, usize), (i, j): (usize, usize)| {
            (below.max(i.saturating_sub(j)), above.max(j.saturating_sub(i)))
        };
        self.entries().fold((0, 0), widen)
    }

    /// The pattern whose rows are this one's columns.
    pub(crate) fn transposed(&self) -> Self {
        Self::from_valid(self.dimension(), self.entries().map(|(i, j)| (j, i)).collect())
    }

    #[inline]
    pub(crate) fn row(&self, i: usize) -> Range<usize> {
        self.row_starts[i]..self.row_starts[i + 1]
    }

    #[inline]
    pub(crate) fn columns(&self, i: usize) -> &[usize] {
        &self.columns[self.row(i)]
    }
}
