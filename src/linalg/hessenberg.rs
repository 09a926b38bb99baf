//! The eigenvalues of a small Hessenberg matrix, by Francis's double shifts.
//!
//! nalgebra's Schur form serves too, but it also updates the whole triangle and the basis, and resolves tiny
//! eigenvalues to their own size. That took a third of the time of some solves.

use nalgebra::DMatrix;
use num_complex::Complex64;

/// Sweeps without a new eigenvalue after which the shifts are disturbed, and after which the search ends.
const SWEEPS: (u32, u32) = (10, 200);

/// Each is exact for a matrix within some roundings of the largest entry. `None` if the iteration does not converge.
pub(crate) fn hessenberg_eigenvalues(mut h: DMatrix<f64>) -> Option<Vec<Complex64>> {
    let scale = Some(h.amax().max(f64::MIN_POSITIVE)).filter(|_| h.iter().all(|entry| entry.is_finite()))?;
    h /= scale;
    let (mut values, mut end, mut sweeps) = (Vec::with_capacity(h.nrows()), h.nrows(), 0);
    while let Some(last) = end.checked_sub(1) {
        let start = (1..end).rev().find(|&k| h[(k, k - 1)].abs() <= f64::EPSILON).unwrap_or(0);
        if start == last {
            values.push(Complex64::from(h[(last, last)] * scale));
            (end, sweeps) = (start, 0);
            continue;
        }
        let (a, d) = (h[(last - 1, last - 1)], h[(last, last)]);
        // The eigenvalues of the last two rows are `mean ± √square`.
        let (mut mean, mut square) =
            (0.5 * (a + d), 0.25 * (a - d) * (a - d) + h[(last - 1, last)] * h[(last, last - 1)]);
        if start + 1 == last {
            let root = Complex64::from(square).sqrt();
            values.extend([mean + root, mean - root].map(|value| value * scale));
            (end, sweeps) = (start, 0);
            continue;
        }
        sweeps = Some(sweeps + 1).filter(|&sweeps| sweeps < SWEEPS.1)?;
        if sweeps % SWEEPS.0 == 0 {
            let kick = h[(last, last - 1)].abs() + h[(last - 1, last - 2)].abs();
            (mean, square) = (d + 0.75 * kick, -0.4 * kick * kick);
        }
        sweep(&mut h, start, end, mean, square);
    }
    Some(values)
}

/// Chases the bulge of the shifts `mean ± √square` through the rows from `start` to `end`.
fn sweep(h: &mut DMatrix<f64>, start: usize, end: usize, mean: f64, square: f64) {
    let (n, h) = (h.nrows(), h.as_mut_slice());
    let at = |i: usize, j: usize| j * n + i;
    let [first, second] = [start, start + 1].map(|k| h[at(k, k)] - mean);
    let below = h[at(start + 1, start)];
    let mut v = [
        first * first - square + h[at(start, start + 1)] * below,
        below * (first + second),
        below * h[at(start + 2, start + 1)],
    ];
    for k in start..end - 1 {
        // The last reflection has two rows. Its third is the second again, with no weight.
        let rows = [k, k + 1, (k + 2).min(end - 1)];
        if k > start {
            v = rows.map(|i| h[at(i, k - 1)]);
            v[2] = if k + 2 < end { v[2] } else { 0.0 };
        }
        let length = v.iter().map(|x| x * x).sum::<f64>().sqrt().copysign(v[0]);
        v[0] += length;
        let weight = Some((length * v[0]).recip()).filter(|weight| weight.is_finite()).unwrap_or(0.0);
        let mut reflect = |places: [usize; 3]| {
            let part = weight * (v[0] * h[places[0]] + v[1] * h[places[1]] + v[2] * h[places[2]]);
            (0..3).for_each(|m| h[places[m]] -= part * v[m]);
        };
        (k.max(start + 1) - 1..end).for_each(|j| reflect(rows.map(|i| at(i, j))));
        (start..end.min(k + 4)).for_each(|i| reflect(rows.map(|j| at(i, j))));
        if k > start {
            rows[1..].iter().for_each(|&i| h[at(i, k - 1)] = 0.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_powers_of_the_eigenvalues_add_up_to_the_traces() {
        let mut random = fastrand::Rng::with_seed(3);
        for case in 0..400 {
            let n = random.usize(1..=16);
            let h = DMatrix::from_fn(n, n, |i, j| match case % 4 {
                _ if i > j + 1 => 0.0,
                // A cyclic shift, on which plain shifts make no progress.
                0 => f64::from(i == j + 1 || (i, j) == (0, n - 1)),
                1 => (random.f64() - 0.5) * 0.1f64.powi(i as i32),
                2 => f64::from(i == j) + 1e-9 * random.f64(),
                _ => random.f64() - 0.5,
            });
            let values = hessenberg_eigenvalues(h.clone()).unwrap();
            assert_eq!(values.len(), n);
            for power in 1..=n as u32 {
                let sum: Complex64 = values.iter().map(|value| value.powu(power)).sum();
                let size: f64 = values.iter().map(|value| value.norm().powi(power as i32)).sum();
                assert!((sum - h.pow(power).trace()).norm() < 1e-11 * size.max(1.0), "{h}");
            }
        }
    }
}
