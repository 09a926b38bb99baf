//! A value for each variable and stage, with the stages side by side so that they fill vector registers.

use std::any::Any;

use crate::real::Real;
use crate::real::lanes::{Lanes, padded};

/// The size of a cache line, and of the widest register.
const ALIGNMENT: usize = 64;

/// Rows of doubles are padded with copies of their last entry, so that lanes need no masks.
#[doc(hidden)]
#[derive(Default)]
pub struct Rows<R> {
    storage: Vec<R>,
    start: usize,
    rows: usize,
    columns: usize,
    stride: usize,
}

impl<R: Real> Rows<R> {
    pub(crate) fn from_fn(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> R) -> Self {
        let mut result = Self::default();
        result.fill_with(rows, columns, entry);
        result
    }

    /// Leaves the entries unspecified.
    #[inline]
    pub(crate) fn reshape(&mut self, rows: usize, columns: usize) {
        if (rows, columns) != (self.rows, self.columns) {
            self.make_room(rows, columns);
        }
    }

    fn make_room(&mut self, rows: usize, columns: usize) {
        (self.rows, self.columns, self.stride) = (rows, columns, padded::<R>(columns));
        let spare = if size_of::<R>() == size_of::<f64>() { ALIGNMENT / size_of::<R>() } else { 0 };
        if self.storage.len() < self.start + rows * self.stride {
            self.storage = vec![R::zero(); rows * self.stride + spare];
            self.start = self.storage.as_ptr().align_offset(ALIGNMENT).min(spare);
        }
    }

    #[inline]
    pub(crate) fn fill_with(&mut self, rows: usize, columns: usize, entry: impl Fn(usize, usize) -> R) {
        self.reshape(rows, columns);
        let stride = self.stride.max(1);
        for (i, row) in self.all_mut().chunks_exact_mut(stride).enumerate() {
            (0..columns).for_each(|k| row[k] = entry(i, k));
            let last = row[columns - 1];
            row[columns..].fill(last);
        }
    }

    #[inline]
    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.reshape(other.rows, other.columns);
        self.all_mut().copy_from_slice(other.all());
    }

    #[inline(always)]
    pub(crate) fn as_doubles(&self) -> Option<&Rows<f64>> {
        (self as &dyn Any).downcast_ref()
    }

    #[inline(always)]
    pub(crate) fn as_doubles_mut(&mut self) -> Option<&mut Rows<f64>> {
        (self as &mut dyn Any).downcast_mut()
    }

    #[inline]
    pub(crate) fn rows(&self) -> usize {
        self.rows
    }

    #[inline]
    pub(crate) fn columns(&self) -> usize {
        self.columns
    }

    #[inline]
    pub(crate) fn stride(&self) -> usize {
        self.stride
    }

    /// With the padding.
    #[inline]
    pub(crate) fn all(&self) -> &[R] {
        &self.storage[self.start..][..self.rows * self.stride]
    }

    #[inline]
    pub(crate) fn all_mut(&mut self) -> &mut [R] {
        &mut self.storage[self.start..][..self.rows * self.stride]
    }

    #[inline]
    pub(crate) fn row(&self, i: usize) -> &[R] {
        &self.storage[self.start + i * self.stride..][..self.columns]
    }

    /// Leaves the padding as it is.
    #[inline]
    pub(crate) fn row_mut(&mut self, i: usize) -> &mut [R] {
        &mut self.storage[self.start + i * self.stride..][..self.columns]
    }

    #[inline]
    pub(crate) fn column(&self, k: usize) -> impl Iterator<Item = R> + '_ {
        (0..self.rows).map(move |i| self.storage[self.start + i * self.stride + k])
    }

    #[inline]
    pub(crate) fn copy_column(&self, k: usize, out: &mut [R]) {
        out.iter_mut().zip(self.column(k)).for_each(|(out, x)| *out = x);
    }

    /// Writes `start` plus a column.
    #[inline]
    pub(crate) fn add_column(&self, k: usize, start: &[R], out: &mut [R]) {
        out.iter_mut().zip(start.iter().zip(self.column(k))).for_each(|(out, (&start, x))| *out = start + x);
    }

    /// Writes one column after another.
    #[inline]
    pub(crate) fn transpose_into(&self, out: &mut [R]) {
        (0..self.columns).for_each(|k| self.copy_column(k, &mut out[k * self.rows..][..self.rows]));
    }

    #[inline]
    pub(crate) fn set(&mut self, i: usize, k: usize, value: R) {
        let row = &mut self.storage[self.start + i * self.stride..][..self.stride];
        if k + 1 == self.columns { row[k..].fill(value) } else { row[k] = value }
    }

    #[inline]
    pub(crate) fn set_column(&mut self, k: usize, values: impl Iterator<Item = R>) {
        values.enumerate().for_each(|(i, value)| self.set(i, k, value));
    }

    /// How many of these fill a row.
    #[inline(always)]
    pub(crate) fn chunks<V: Lanes<Item = R>>(&self) -> usize {
        self.stride / V::WIDTH
    }

    #[inline(always)]
    pub(crate) fn lanes<V: Lanes<Item = R>>(&self) -> &[V] {
        let all = self.all();
        assert!(all.is_empty() || all.as_ptr().cast::<V>().is_aligned());
        if all.is_empty() {
            &[]
        } else {
            // SAFETY: lanes are laid out as their items, and these are aligned.
            unsafe { std::slice::from_raw_parts(all.as_ptr().cast(), all.len() / V::WIDTH) }
        }
    }

    #[inline(always)]
    pub(crate) fn lanes_mut<V: Lanes<Item = R>>(&mut self) -> &mut [V] {
        let length = self.lanes::<V>().len();
        if length == 0 {
            &mut []
        } else {
            // SAFETY: as above.
            unsafe { std::slice::from_raw_parts_mut(self.all_mut().as_mut_ptr().cast(), length) }
        }
    }
}
