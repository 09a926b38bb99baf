//! Very sparse factors with pivots on the diagonal, computed from a list of every multiply-add.

use std::sync::Arc;

use super::pivot::is_stable;
use crate::linalg::{Pattern, Scalar};

/// `target −= factor · source`, where `factor` is a place in the factors.
#[derive(Clone, Copy)]
pub(super) struct Update {
    pub target: u32,
    pub factor: u32,
    pub source: u32,
}

/// The ends of one row's parts. Its entries are those of `L`, the pivot, then those of `U`.
#[derive(Clone, Copy)]
pub(super) struct Row {
    pub unknown: u32,
    pub pivot: u32,
    pub end: u32,
    pub updates_end: u32,
}

/// The elimination of one pattern in one order, giving `L D U` with unit triangles and `D` inverted.
pub(super) struct Program {
    /// Where each slot goes.
    pub places: Vec<u32>,
    pub rows: Vec<Row>,
    pub updates: Vec<Update>,
    /// For each entry of `L`, its place and that of its column's pivot.
    pub scalings: Vec<(u32, u32)>,
    pub forward: Vec<Update>,
    pub backward: Vec<Update>,
}

impl Program {
    /// `None` if elimination takes more than `most_work` multiply-adds.
    ///
    /// For doubles, neighbouring updates have different targets, so that they overlap in the processor.
    /// For wider types they share a target, so that they form a dot product.
    pub fn new(pattern: &Pattern, order: &[usize], most_work: usize, is_double: bool) -> Option<Self> {
        let n = order.len();
        let mut rank = vec![0; n];
        order.iter().zip(0..).for_each(|(&unknown, k)| rank[unknown] = k);
        let mut program = Self::with_room(n, pattern.slots());
        // The rank of each entry's column, and the place of each rank in the row under way.
        let mut columns: Vec<u32> = Vec::with_capacity(2 * pattern.slots());
        let mut place_of = vec![0; n];
        let mut last_row_with = vec![usize::MAX; n];
        for (k, &unknown) in order.iter().enumerate() {
            let start = columns.len();
            let mut add = |columns: &mut Vec<u32>, column: u32| {
                if std::mem::replace(&mut last_row_with[column as usize], k) != k {
                    columns.push(column);
                }
            };
            pattern.columns(unknown).iter().chain([&unknown]).for_each(|&j| add(&mut columns, rank[j]));
            let (mut next, mut work) = (start, program.updates.len());
            while let Some(&column) = columns.get(next) {
                next += 1;
                for place in program.rows.get(column as usize).map_or(0..0, Row::upper) {
                    let fill = columns[place];
                    add(&mut columns, fill);
                    work += 1;
                }
            }
            if work > most_work || u32::try_from(work.max(columns.len())).is_err() {
                return None;
            }
            columns[start..].sort_unstable();
            (start..columns.len()).for_each(|place| place_of[columns[place] as usize] = place as u32);
            let places = &mut program.places[pattern.row(unknown)];
            places.iter_mut().zip(pattern.columns(unknown)).for_each(|(place, &j)| *place = place_of[rank[j] as usize]);
            program.add_row(order, &columns, start as u32, &place_of, is_double);
        }
        program.backward.reverse();
        if is_double {
            program.forward.sort_by_key(|update| rank[update.source as usize]);
            program.backward.sort_by_key(|update| std::cmp::Reverse(rank[update.source as usize]));
        }
        Some(program)
    }

    fn with_room(n: usize, slots: usize) -> Self {
        Self {
            places: vec![0; slots],
            rows: Vec::with_capacity(n),
            updates: Vec::with_capacity(slots),
            scalings: Vec::with_capacity(slots),
            forward: Vec::with_capacity(slots),
            backward: Vec::with_capacity(slots),
        }
    }

    /// Lists the work of the next row, whose entries are the `columns` from `start` on.
    fn add_row(&mut self, order: &[usize], columns: &[u32], start: u32, place_of: &[u32], is_double: bool) {
        let (k, first_update) = (self.rows.len(), self.updates.len());
        let (unknown, pivot, end) = (order[k] as u32, place_of[k], columns.len() as u32);
        let substitution =
            |factor: u32| Update { target: unknown, factor, source: order[columns[factor as usize] as usize] as u32 };
        for factor in start..pivot {
            let earlier = self.rows[columns[factor as usize] as usize];
            let update =
                |source: usize| Update { target: place_of[columns[source] as usize], factor, source: source as u32 };
            self.updates.extend(earlier.upper().map(update));
            self.scalings.push((factor, earlier.pivot));
        }
        if !is_double {
            self.updates[first_update..].sort_by_key(|update| update.target);
        }
        self.forward.extend((start..pivot).map(substitution));
        self.backward.extend((pivot + 1..end).map(substitution));
        self.rows.push(Row { unknown, pivot, end, updates_end: self.updates.len() as u32 });
    }

    pub fn entries(&self) -> usize {
        self.rows.last().map_or(0, |row| row.end as usize)
    }

    /// Multiply-adds that one factorization takes, and one solve.
    pub fn cost(&self) -> (f64, f64) {
        ((self.updates.len() + self.entries()) as f64, self.entries() as f64)
    }
}

impl Row {
    #[inline]
    pub fn upper(&self) -> std::ops::Range<usize> {
        self.pivot as usize + 1..self.end as usize
    }
}

#[derive(Clone)]
pub(super) struct Listed<T: Scalar> {
    program: Arc<Program>,
    factors: Vec<T>,
    operands: Operands<T>,
}

/// Room to gather a dot product.
#[derive(Clone)]
struct Operands<T: Scalar> {
    factors: Vec<T>,
    sources: Vec<T>,
    scratch: Vec<T::RealField>,
}

impl<T: Scalar> Operands<T> {
    /// Applies the updates to `x`. Their factors are in `factors`, or else in `x` itself.
    #[inline(always)]
    fn apply(&mut self, updates: &[Update], factors: Option<&[T]>, x: &mut [T]) {
        if T::IS_DOUBLE {
            for update in updates {
                let product = factors.unwrap_or(x)[update.factor as usize] * x[update.source as usize];
                x[update.target as usize] -= product;
            }
        } else {
            self.apply_as_dots(updates, factors, x);
        }
    }

    fn apply_as_dots(&mut self, updates: &[Update], factors: Option<&[T]>, x: &mut [T]) {
        for group in updates.chunk_by(|a, b| a.target == b.target) {
            self.factors.clear();
            self.factors.extend(group.iter().map(|update| factors.unwrap_or(x)[update.factor as usize]));
            self.sources.clear();
            self.sources.extend(group.iter().map(|update| x[update.source as usize]));
            x[group[0].target as usize] -= T::inner(&self.factors, &self.sources, &mut self.scratch);
        }
    }
}

impl<T: Scalar> Listed<T> {
    pub fn new(program: Arc<Program>) -> Self {
        let operands = Operands { factors: Vec::new(), sources: Vec::new(), scratch: Vec::new() };
        Self { factors: vec![T::zero(); program.entries()], program, operands }
    }

    /// False if the diagonal does not serve.
    pub fn factor(&mut self, values: &[T]) -> bool {
        let (program, factors) = (&*self.program, &mut self.factors[..]);
        factors.fill(T::zero());
        program.places.iter().zip(values).for_each(|(&place, &value)| factors[place as usize] = value);
        let mut done = 0;
        for row in &program.rows {
            let (place, end) = (row.pivot as usize, row.updates_end as usize);
            let original = factors[place];
            self.operands.apply(&program.updates[std::mem::replace(&mut done, end)..end], None, factors);
            let reciprocal = factors[place].reciprocal();
            if !is_stable(factors[place], reciprocal, original) {
                return false;
            }
            factors[place] = reciprocal;
            factors[row.upper()].iter_mut().for_each(|entry| *entry *= reciprocal);
        }
        for &(place, pivot) in &program.scalings {
            factors[place as usize] *= factors[pivot as usize];
        }
        true
    }

    pub fn solve(&mut self, x: &mut [T]) {
        let (program, factors) = (&*self.program, &self.factors[..]);
        self.operands.apply(&program.forward, Some(factors), x);
        program.rows.iter().for_each(|row| x[row.unknown as usize] *= factors[row.pivot as usize]);
        self.operands.apply(&program.backward, Some(factors), x);
    }
}
