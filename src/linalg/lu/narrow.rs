//! Factors of a narrow band of doubles, with pivots on the diagonal, in code that is unrolled for each width.
//!
//! They are `L D U` with unit triangles and `D` inverted, stored one diagonal after another. Stored by rows, the
//! products of a row would be joined in one vector, whose shuffles double the time from one unknown to the next.

use std::ops::{Mul, Sub};

use super::pivot::is_stable;
use crate::linalg::{Pattern, Scalar};

pub(super) const WIDEST: usize = 4;

/// A row of a band of width `W`, with its diagonal entry in place `W`.
pub(super) type BandRow<E> = [E; 2 * WIDEST + 1];

/// A number, or several side by side.
pub(super) trait Entry: Copy + Sub<Output = Self> + Mul<Output = Self> {
    /// What a right-hand side consists of.
    type Part;

    fn zeros() -> Self;
    /// The reciprocal of a pivot that began as `original`, if it is safe.
    fn inverted(self, original: Self) -> Option<Self>;
    /// An unknown whose parts lie `stride` apart.
    fn load(parts: &[Self::Part], unknown: usize, stride: usize) -> Self;
    fn store(self, parts: &mut [Self::Part], unknown: usize, stride: usize);
}

impl<T: Scalar> Entry for T {
    type Part = T;

    #[inline(always)]
    fn zeros() -> T {
        T::zero()
    }

    #[inline(always)]
    fn inverted(self, original: T) -> Option<T> {
        let reciprocal = self.reciprocal();
        is_stable(self, reciprocal, original).then_some(reciprocal)
    }

    #[inline(always)]
    fn load(parts: &[T], unknown: usize, _: usize) -> T {
        parts[unknown]
    }

    #[inline(always)]
    fn store(self, parts: &mut [T], unknown: usize, _: usize) {
        parts[unknown] = self;
    }
}

/// Calls `function::<E, W>` with the constant that equals `width`.
macro_rules! with_width {
    ($width:expr, $($function:ident)::+ [$E:ty] $arguments:tt) => {
        match $width {
            1 => $($function)::+::<$E, 1> $arguments,
            2 => $($function)::+::<$E, 2> $arguments,
            3 => $($function)::+::<$E, 3> $arguments,
            _ => $($function)::+::<$E, { $crate::linalg::lu::narrow::WIDEST }> $arguments,
        }
    };
}
pub(super) use with_width;

#[derive(Clone)]
pub(super) struct Narrow<T> {
    width: usize,
    factors: Vec<T>,
}

impl<T: Scalar> Narrow<T> {
    pub fn new(pattern: &Pattern, width: usize) -> Self {
        Self { width, factors: vec![T::zero(); pattern.dimension() * (2 * width + 1)] }
    }

    /// False if the diagonal does not serve.
    pub fn factor(&mut self, pattern: &Pattern, values: &[T]) -> bool {
        fn sized<T: Scalar, const W: usize>(factors: &mut [T], pattern: &Pattern, values: &[T]) -> bool {
            factor::<T, W>(factors, |i, row| {
                pattern.columns(i).iter().zip(&values[pattern.row(i)]).for_each(|(&j, &value)| row[W + j - i] = value);
            })
        }
        (const { T::IS_DOUBLE }) && with_width!(self.width, sized[T](&mut self.factors, pattern, values))
    }

    pub fn solve(&self, x: &mut [T]) {
        if const { T::IS_DOUBLE } {
            with_width!(self.width, solve[T](&self.factors, x, 1));
        }
    }
}

/// `fill` writes the entries of a row of the matrix over zeros. False if the diagonal does not serve.
#[inline(always)]
pub(super) fn factor<E: Entry, const W: usize>(factors: &mut [E], fill: impl Fn(usize, &mut BandRow<E>)) -> bool {
    let n = factors.len() / (2 * W + 1);
    // The rows of `U` just above, the nearest first, and their inverted pivots.
    let (mut above, mut reciprocals) = ([[E::zeros(); W]; W], [E::zeros(); W]);
    for i in 0..n {
        let mut entries = [E::zeros(); 2 * WIDEST + 1];
        fill(i, &mut entries);
        // A copy by fixed places can stay in registers.
        let mut row: BandRow<E> = std::array::from_fn(|place| entries[place]);
        for back in (0..W).rev() {
            let entry = row[W - 1 - back];
            factors[(W - 1 - back) * n + i] = entry * reciprocals[back];
            for ahead in 0..W {
                row[W - back + ahead] = row[W - back + ahead] - entry * above[back][ahead];
            }
        }
        let Some(reciprocal) = row[W].inverted(entries[W]) else { return false };
        let mut scaled = [reciprocal; W];
        factors[W * n + i] = reciprocal;
        for ahead in 0..W {
            scaled[ahead] = row[W + 1 + ahead] * reciprocal;
            factors[(W + 1 + ahead) * n + i] = scaled[ahead];
        }
        (above, reciprocals) = (pushed(scaled, above), pushed(reciprocal, reciprocals));
    }
    true
}

#[inline(always)]
pub(super) fn solve<E: Entry, const W: usize>(factors: &[E], x: &mut [E::Part], stride: usize) {
    let n = factors.len() / (2 * W + 1);
    let diagonal = |place: usize| &factors[place * n..][..n];
    let (lower, upper) = (std::array::from_fn(|k| diagonal(W - 1 - k)), std::array::from_fn(|k| diagonal(W + 1 + k)));
    let mut latest = [E::zeros(); W];
    for (i, &reciprocal) in diagonal(W).iter().enumerate() {
        latest = substituted(E::load(x, i, stride), &lower, i, latest);
        (latest[0] * reciprocal).store(x, i, stride);
    }
    latest = [E::zeros(); W];
    for i in (0..n).rev() {
        latest = substituted(E::load(x, i, stride), &upper, i, latest);
        latest[0].store(x, i, stride);
    }
}

/// With row `i` of a triangle, whose nearest diagonal is first. The latest unknowns stay in registers, and the newest
/// is needed last.
#[inline(always)]
fn substituted<E: Entry, const W: usize>(mut sum: E, triangle: &[&[E]; W], i: usize, latest: [E; W]) -> [E; W] {
    for k in (0..W).rev() {
        sum = sum - triangle[k][i] * latest[k];
    }
    pushed(sum, latest)
}

/// The window with a new first item, and without its last.
#[inline(always)]
fn pushed<E: Copy, const W: usize>(first: E, window: [E; W]) -> [E; W] {
    std::array::from_fn(|k| if k == 0 { first } else { window[k - 1] })
}
