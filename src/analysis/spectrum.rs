//! Eigenvalues of a Jacobian, over a range of moduli that doubles cannot span.

use nalgebra::{DMatrix, DVector, Schur};
use num_traits::Zero;

use crate::real::{Complex, ComplexField, Mp, Real};

/// 76 digits: a ratio of 1e30 leaves the slowest eigenvalue 46 of them.
pub(crate) type Wide = Mp<4>;

/// Above this size doubles are tried first, since the wide type takes seconds.
const LARGE: usize = 24;
/// Doubles serve if no eigenvalue lies more than this many bits under the norm.
const DOUBLE_RANGE_BITS: f64 = 24.0;
/// Two computations that agree to this many bits have found an eigenvalue, not a rounding error.
const AGREEMENT_BITS: f64 = 20.0;
/// Only what lies this many bits under the norm can be a rounding error of zero, even of a multiple one.
const NOISE_BITS: f64 = 50.0;
const ITERATIONS_PER_ROW: usize = 60;
const ATTEMPTS: usize = 4;

/// All eigenvalues, in no order. Parts that are only rounding errors are zero. `None` if the iteration fails.
pub(crate) fn eigenvalues(matrix: &DMatrix<Wide>) -> Option<Vec<Complex<Wide>>> {
    let (core, isolated) = isolate(matrix);
    let mut values: Vec<_> = isolated.into_iter().map(|i| matrix[(i, i)].into()).collect();
    if !core.is_empty() {
        let core = matrix.select_rows(&core).select_columns(&core);
        values.extend(in_doubles(&core).or_else(|| in_wide_type(&core))?);
    }
    Some(values)
}

/// The largest eigenvalue of a symmetric matrix.
pub(super) fn largest_symmetric(matrix: &DMatrix<Wide>) -> Option<Wide> {
    let largest = || eigenvalues(matrix)?.into_iter().map(|value| value.re).reduce(|a, b| if a > b { a } else { b });
    largest_in_doubles(matrix).or_else(largest)
}

/// Rounding moves a symmetric matrix's eigenvalues no more than its entries, so one computation is enough.
fn largest_in_doubles(matrix: &DMatrix<Wide>) -> Option<Wide> {
    let (scaled, exponent) = narrowed(matrix)?;
    let largest = scaled.symmetric_eigenvalues().max();
    (largest.log2_abs() > -DOUBLE_RANGE_BITS).then(|| Wide::from_double(largest).ldexp(exponent))
}

/// A large matrix in doubles, over the power of two that brings its entries near 1.
fn narrowed(matrix: &DMatrix<Wide>) -> Option<(DMatrix<f64>, i32)> {
    let exponent = Some(log_norm(matrix)).filter(|log| log.is_finite() && matrix.nrows() > LARGE)? as i32;
    Some((matrix.map(|entry| entry.ldexp(-exponent).to_double()), exponent))
}

/// Splits off the variables that no other drives, or that drive no other: their eigenvalues lie on the diagonal.
/// A chain of equal decays is the worst case for an iteration, and is exact this way.
fn isolate(matrix: &DMatrix<Wide>) -> (Vec<usize>, Vec<usize>) {
    let (mut core, mut isolated): (Vec<_>, _) = ((0..matrix.nrows()).collect(), Vec::new());
    loop {
        let alone = |entry: &dyn Fn(usize) -> Wide, i: usize| core.iter().all(|&j| j == i || entry(j).is_zero());
        match core.iter().position(|&i| alone(&|j| matrix[(i, j)], i) || alone(&|j| matrix[(j, i)], i)) {
            Some(place) => isolated.push(core.remove(place)),
            None => return (core, isolated),
        }
    }
}

fn log_norm<R: Real>(matrix: &DMatrix<R>) -> f64 {
    matrix.iter().map(|entry| entry.log2_abs()).fold(f64::NEG_INFINITY, f64::max)
}

fn in_doubles(matrix: &DMatrix<Wide>) -> Option<Vec<Complex<Wide>>> {
    let (scaled, exponent) = narrowed(matrix)?;
    let pairs = twice(&scaled)?;
    let is_resolved = |[a, b]: &[Complex<f64>; 2]| {
        a.re.log2_abs() > -DOUBLE_RANGE_BITS && agree(a.re, b.re) && agree(a.norm(), b.norm())
    };
    let widen = |x: f64| Wide::from_double(x).ldexp(exponent);
    pairs.iter().all(is_resolved).then(|| pairs.iter().map(|[a, _]| Complex::new(widen(a.re), widen(a.im))).collect())
}

fn in_wide_type(matrix: &DMatrix<Wide>) -> Option<Vec<Complex<Wide>>> {
    let noise = log_norm(matrix) - NOISE_BITS;
    let clean = |a: Wide, b: Wide| if agree(a, b) || a.log2_abs() > noise { a } else { Wide::zero() };
    Some(twice(matrix)?.into_iter().map(|[a, b]| Complex::new(clean(a.re, b.re), clean(a.im, b.im))).collect())
}

fn agree<R: Real>(a: R, b: R) -> bool {
    (a - b).log2_abs() <= a.log2_abs() - AGREEMENT_BITS
}

/// Each eigenvalue, beside the nearest from a second computation with other rounding errors.
fn twice<R: Real>(matrix: &DMatrix<R>) -> Option<Vec<[Complex<R>; 2]>> {
    // The scales differ by row and by entry's place, so that even a conservation law is rounded anew.
    let scale = |i: usize| R::from_int(i as i64 + 2).sqrt();
    let similar = DMatrix::from_fn(matrix.nrows(), matrix.nrows(), |i, j| matrix[(j, i)] * scale(i) / scale(j));
    let others = by_schur(similar)?;
    let with_nearest = |value: Complex<R>| {
        let distance = |other: &&Complex<R>| (value - *other).norm1().log2_abs();
        Some([value, *others.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)))?])
    };
    by_schur(matrix.clone())?.into_iter().map(with_nearest).collect()
}

/// nalgebra's iteration has no exceptional shifts, and can cycle. A reflection of the matrix breaks the cycle.
fn by_schur<R: Real>(mut matrix: DMatrix<R>) -> Option<Vec<Complex<R>>> {
    let n = matrix.nrows();
    for attempt in 1..=ATTEMPTS {
        if let Some(schur) = Schur::try_new(matrix.clone(), R::epsilon(), ITERATIONS_PER_ROW * n + 4 * R::BITS as usize)
        {
            return Some(of_blocks(&schur.unpack().1));
        }
        let normal = DVector::from_fn(n, |i, _| R::from_double(((i * i + attempt) as f64).cos())).normalize();
        let reflection = DMatrix::identity(n, n) - &normal * normal.transpose() * R::from_int(2);
        matrix = &reflection * matrix * &reflection;
    }
    None
}

/// The eigenvalues of a quasi-triangular matrix. A 2 × 2 block may hold two real ones that are nearly equal.
fn of_blocks<R: Real>(t: &DMatrix<R>) -> Vec<Complex<R>> {
    let mut values = Vec::new();
    while let i = values.len()
        && i < t.nrows()
    {
        if i + 1 == t.nrows() || t[(i + 1, i)].is_zero() {
            values.push(t[(i, i)].into());
            continue;
        }
        let (mean, half_gap) = ((t[(i, i)] + t[(i + 1, i + 1)]).ldexp(-1), (t[(i, i)] - t[(i + 1, i + 1)]).ldexp(-1));
        let discriminant = half_gap * half_gap + t[(i, i + 1)] * t[(i + 1, i)];
        let root = discriminant.abs().sqrt();
        let offset = if discriminant < R::zero() { Complex::new(R::zero(), root) } else { root.into() };
        values.extend([offset + mean, -offset + mean]);
    }
    values
}
