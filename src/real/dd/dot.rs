//! The dot product: a sum of the leading products, with all their errors gathered in a second double.
//!
//! Ogita, Rump and Oishi, *Accurate sum and dot product*, algorithm Dot2.

use super::Dd;
use super::exact::two_sum;
use crate::real::Real;

/// Independent sums, as many as a vector register holds.
const LANES: usize = 4;
/// The gathered errors are themselves rounded, by an amount that grows with the square of the number of terms.
/// Longer products are therefore summed in blocks.
const BLOCK: usize = 64;

/// `Σ aᵢbᵢ`, with the same bits on every processor.
#[inline]
pub(super) fn dot(a: &[Dd], b: &[Dd]) -> Dd {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
        // SAFETY: the processor has both.
        return unsafe { vectorized(a, b) };
    }
    portable(a, b)
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,fma")]
fn vectorized(a: &[Dd], b: &[Dd]) -> Dd {
    in_blocks(a, b)
}

#[inline(never)]
fn portable(a: &[Dd], b: &[Dd]) -> Dd {
    in_blocks(a, b)
}

#[inline(always)]
fn in_blocks(a: &[Dd], b: &[Dd]) -> Dd {
    let n = a.len().min(b.len());
    let mut total = Dd::from_int(0);
    let mut start = 0;
    while start < n {
        let end = n.min(start + BLOCK);
        let part = block(&a[start..end], &b[start..end]);
        total = if start == 0 { part } else { total + part };
        start = end;
    }
    if total.hi().is_finite() { total } else { term_by_term(a, b) }
}

/// Tells an infinity from NaN, which the error terms do not.
#[cold]
fn term_by_term(a: &[Dd], b: &[Dd]) -> Dd {
    a.iter().zip(b).map(|(&a, &b)| a * b).sum()
}

#[inline(always)]
fn add_product(sum: f64, errors: f64, a: Dd, b: Dd) -> (f64, f64) {
    let product = a.hi() * b.hi();
    let low = a.lo().mul_add(b.hi(), a.hi().mul_add(b.lo(), a.hi().mul_add(b.hi(), -product)));
    let (sum, error) = two_sum(sum, product);
    (sum, errors + (error + low))
}

#[inline(always)]
fn merge((sum, errors): (f64, f64), other: (f64, f64)) -> (f64, f64) {
    let (sum, error) = two_sum(sum, other.0);
    (sum, error + (errors + other.1))
}

#[inline(always)]
fn block(a: &[Dd], b: &[Dd]) -> Dd {
    let (mut sum, mut errors, mut done) = (0.0, 0.0, 0);
    if a.len() >= 2 * LANES {
        let (mut sums, mut lane_errors) = ([0.0; LANES], [0.0; LANES]);
        for (a, b) in a.as_chunks::<LANES>().0.iter().zip(b.as_chunks::<LANES>().0) {
            for i in 0..LANES {
                (sums[i], lane_errors[i]) = add_product(sums[i], lane_errors[i], a[i], b[i]);
            }
        }
        let lane = |i: usize| (sums[i], lane_errors[i]);
        (sum, errors) = merge(merge(lane(0), lane(1)), merge(lane(2), lane(3)));
        done = a.len() / LANES * LANES;
    }
    for (&a, &b) in a[done..].iter().zip(&b[done..]) {
        (sum, errors) = add_product(sum, errors, a, b);
    }
    let (hi, lo) = two_sum(sum, errors);
    Dd::pair(hi, lo)
}

/// A small matrix, stored so that each product with a vector takes a register's worth of rows at a time.
#[derive(Clone)]
pub(crate) struct Bands {
    columns: usize,
    /// For each band of rows and each column, the high and the low doubles.
    entries: Vec<[[f64; LANES]; 2]>,
}

impl Bands {
    /// `None` if the rows are too long for one sum.
    pub fn new(rows: usize, columns: usize, entry: &dyn Fn(usize, usize) -> Dd) -> Option<Self> {
        let band = |top: usize, j: usize| {
            let column: [Dd; LANES] =
                std::array::from_fn(|i| if top + i < rows { entry(top + i, j) } else { Dd::from_int(0) });
            [column.map(Dd::hi), column.map(Dd::lo)]
        };
        let entries = || (0..rows).step_by(LANES).flat_map(|top| (0..columns).map(move |j| band(top, j))).collect();
        (1..=BLOCK).contains(&columns).then(|| Self { columns, entries: entries() })
    }

    /// `out = Ax`, with the same bits on every processor. Infinities turn into NaN.
    pub fn apply(&self, x: &[Dd], out: &mut [Dd]) {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
            // SAFETY: the processor has both.
            return unsafe { self.apply_vectorized(x, out) };
        }
        self.apply_inline(x, out);
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2,fma")]
    fn apply_vectorized(&self, x: &[Dd], out: &mut [Dd]) {
        self.apply_inline(x, out);
    }

    #[inline(always)]
    fn apply_inline(&self, x: &[Dd], out: &mut [Dd]) {
        for (out, band) in out.chunks_mut(LANES).zip(self.entries.chunks_exact(self.columns)) {
            let (mut sums, mut errors) = ([0.0; LANES], [0.0; LANES]);
            for ([high, low], &x) in band.iter().zip(x) {
                for i in 0..LANES {
                    (sums[i], errors[i]) = add_product(sums[i], errors[i], Dd::pair(high[i], low[i]), x);
                }
            }
            // Stored side by side, the lanes are computed side by side.
            let (sums, errors) = std::hint::black_box((sums, errors));
            for (i, out) in out.iter_mut().enumerate() {
                let (hi, lo) = two_sum(sums[i], errors[i]);
                *out = Dd::pair(hi, if hi.is_finite() { lo } else { 0.0 });
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bands_give_the_dot_products_of_their_rows() {
        let terms: Vec<Dd> = (1..400).map(|k| Dd::ratio(k % 7 - 3, k)).collect();
        for (rows, columns) in [(1, 1), (5, 3), (8, 17), (6, 64)] {
            let bands = Bands::new(rows, columns, &|i, j| terms[i * columns + j]).unwrap();
            let (mut out, mut plain) = (vec![Dd::from_int(9); rows], vec![Dd::from_int(9); rows]);
            bands.apply(&terms, &mut out);
            bands.apply_inline(&terms, &mut plain);
            assert_eq!(out, plain);
            for (i, &found) in out.iter().enumerate() {
                assert!((found - dot(&terms[i * columns..], &terms[..columns])).hi().abs() < 1e-29);
            }
        }
    }

    #[test]
    fn every_processor_gets_the_same_bits() {
        let terms: Vec<Dd> = (1..200).map(|k| Dd::ratio(k % 7 - 3, k)).collect();
        for n in 0..150 {
            assert_eq!(dot(&terms[..n], &terms[9..n + 9]), portable(&terms[..n], &terms[9..n + 9]));
        }
    }
}
