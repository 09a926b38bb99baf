//! A small dense matrix applied across a stack of vectors, such as the stages of a step.

use std::iter::StepBy;
use std::slice::IterMut;

use super::vector::{same_type, same_type_mut};
use crate::real::{Aligned, Bands, Dd, Real};

/// Doubles are accumulated this many rows at a time, so that the sums stay in vector registers.
const WIDEST: usize = 16;
const LANES: usize = 8;
/// With fewer entries, aligning a vector takes longer than it saves.
const WORTH_ALIGNING: usize = 40;

/// The map `x ↦ (A ⊗ I) x`, where `x` holds one vector after another.
#[derive(Clone, Default)]
pub(crate) struct Mixer<R> {
    rows: usize,
    columns: usize,
    /// For doubles: bands of up to [`WIDEST`] rows, each column by column and padded to a multiple of four rows.
    /// For wider types, whose dot products beat a loop: row by row.
    entries: Vec<R>,
    /// The same once more, for double-doubles and for wider types.
    bands: Option<Bands>,
    aligned: Option<Aligned>,
}

impl<R: Real> Mixer<R> {
    const BANDED: bool = R::BITS <= f64::MANTISSA_DIGITS;

    pub fn new(rows: usize, columns: usize, entry: &dyn Fn(usize, usize) -> R) -> Self {
        let mut mixer = Self::default();
        mixer.refill(rows, columns, |i, row| row.take(columns).enumerate().for_each(|(j, place)| *place = entry(i, j)));
        mixer.bands = same_type::<R, Dd>(&mixer.entries)
            .and_then(|entries| Bands::new(rows, columns, &|i, j| entries[i * columns + j]));
        if rows * columns >= WORTH_ALIGNING {
            mixer.aligned = Aligned::new(columns, &mixer.entries);
        }
        mixer
    }

    /// Becomes another matrix, in the same storage. `fill` gets each row's index, and the places of its entries first.
    #[inline]
    pub fn refill(&mut self, rows: usize, columns: usize, mut fill: impl FnMut(usize, StepBy<IterMut<R>>)) {
        (self.rows, self.columns, self.bands, self.aligned) = (rows, columns, None, None);
        let padded = if Self::BANDED { rows.next_multiple_of(4) } else { rows };
        self.entries.clear();
        self.entries.resize(padded * columns, R::zero());
        for i in (0..rows).filter(|_| columns > 0) {
            let top = i - i % WIDEST;
            let (first, stride) =
                if Self::BANDED { (top * columns + i - top, (padded - top).min(WIDEST)) } else { (i * columns, 1) };
            fill(i, self.entries[first..].iter_mut().step_by(stride));
        }
    }

    /// `outᵢ = Σⱼ Aᵢⱼ xⱼ` for vectors of length `n`. `scratch` is at least as long as a row.
    #[inline]
    pub fn apply(&self, n: usize, x: &[R], out: &mut [R], scratch: &mut [R]) {
        let (x, out) = (&x[..self.columns * n], &mut out[..self.rows * n]);
        if const { Self::BANDED } {
            #[cfg(target_arch = "x86_64")]
            if is_x86_feature_detected!("avx2") {
                // SAFETY: the processor has AVX2.
                return unsafe { self.apply_with_avx2(n, x, out) };
            }
            self.apply_bands(n, x, out);
        } else if let (Some(bands), Some(x), Some(out)) = (&self.bands, same_type(x), same_type_mut(out)) {
            bands.apply(n, x, out);
        } else {
            let column = &mut scratch[..self.columns];
            for k in 0..n {
                if self.aligned.as_ref().is_some_and(|aligned| aligned.apply(n, &x[k..], &mut out[k..])) {
                    continue;
                }
                column.iter_mut().zip(x[k..].iter().step_by(n)).for_each(|(entry, &x)| *entry = x);
                for (out, row) in out[k..].iter_mut().step_by(n).zip(self.entries.chunks_exact(self.columns)) {
                    *out = R::dot(row, column);
                }
            }
        }
    }

    /// The same operations in wider registers, and so the same result.
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn apply_with_avx2(&self, n: usize, x: &[R], out: &mut [R]) {
        self.apply_bands(n, x, out);
    }

    #[inline(always)]
    fn apply_bands(&self, n: usize, x: &[R], out: &mut [R]) {
        for (band, out) in self.entries.chunks(WIDEST * self.columns).zip(out.chunks_mut(WIDEST * n)) {
            match band.len() / self.columns {
                4 => apply_band::<R, 4>(band, n, x, out),
                8 => apply_band::<R, 8>(band, n, x, out),
                12 => apply_band::<R, 12>(band, n, x, out),
                _ => apply_band::<R, WIDEST>(band, n, x, out),
            }
        }
    }
}

#[inline(always)]
fn apply_band<R: Real, const ROWS: usize>(band: &[R], n: usize, x: &[R], out: &mut [R]) {
    let (columns, _) = band.as_chunks::<ROWS>();
    // Long vectors fill the registers along their length, which needs no scattered stores.
    let whole = n - n % LANES;
    for k in (0..whole).step_by(LANES) {
        for (top, rows) in (0..ROWS).step_by(4).zip(out.chunks_mut(4 * n)) {
            let mut sums = [[R::zero(); LANES]; 4];
            for (j, column) in columns.iter().enumerate() {
                let x = &x[j * n + k..][..LANES];
                for (sums, &entry) in sums.iter_mut().zip(&column[top..top + 4]) {
                    (0..LANES).for_each(|lane| sums[lane] += entry * x[lane]);
                }
            }
            for (i, sums) in sums.iter().enumerate() {
                if let Some(out) = rows.get_mut(i * n + k..i * n + k + LANES) {
                    out.copy_from_slice(sums);
                }
            }
        }
    }
    for k in whole..n {
        let mut sums = [R::zero(); ROWS];
        for (j, column) in columns.iter().enumerate() {
            let x = x[j * n + k];
            for i in 0..ROWS {
                sums[i] += column[i] * x;
            }
        }
        for (i, sum) in sums.into_iter().enumerate() {
            if let Some(out) = out.get_mut(i * n + k) {
                *out = sum;
            }
        }
    }
}
