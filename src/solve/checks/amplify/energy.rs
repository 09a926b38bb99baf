//! A bound on growth by the logarithmic norm of an energy: that of the scaling in which coupled variables act on each
//! other equally, as they do in circuits and mechanics. Unlike Gershgorin's discs, it is blind to oscillation.

use nalgebra::DMatrix;

/// True only if no eigenvalue of `rates` has a real part above `limit`.
pub(super) fn grows_slower(rates: &DMatrix<f64>, limit: f64) -> bool {
    let (n, scales) = (rates.nrows(), balance(rates));
    let mut form = DMatrix::from_diagonal_element(n, n, limit);
    for (i, j) in (0..n).flat_map(|j| (0..n).map(move |i| (i, j))).filter(|&entry| rates[entry] != 0.0) {
        let half = 0.5 * rates[(i, j)] * (scales[i] / scales[j]);
        for (k, other) in [(i, j), (j, i)] {
            form[(k, other)] -= half;
            form[(k, k)] -= 4.0 * n as f64 * f64::EPSILON * half.abs();
        }
    }
    form.iter().all(|entry| entry.is_finite()) && form.cholesky().is_some()
}

/// Along a tree of the pairs that act on each other. Any positive scales would keep the bound true.
fn balance(rates: &DMatrix<f64>) -> Vec<f64> {
    let (mut scales, mut pending) = (vec![0f64; rates.nrows()], Vec::new());
    while let Some(i) = pending.pop().or_else(|| scales.iter().position(|&scale| scale == 0.0)) {
        scales[i] = if scales[i] == 0.0 { 1.0 } else { scales[i] };
        for j in 0..scales.len() {
            if scales[j] == 0.0 && rates[(j, i)] != 0.0 && rates[(i, j)] != 0.0 {
                scales[j] = (scales[i] * (rates[(i, j)] / rates[(j, i)]).abs().sqrt()).clamp(1e-100, 1e100);
                pending.push(j);
            }
        }
    }
    scales
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_scaled_network_passes_unless_it_has_a_mode_that_grows() {
        let (mut random, mut growing) = (fastrand::Rng::with_seed(4), 0);
        for case in 0..300 {
            let n = random.usize(2..9);
            let coupling = DMatrix::from_fn(n, n, |_, _| if random.bool() { 100.0 * random.f64() } else { 0.0 });
            let mut network = &coupling - coupling.transpose() - DMatrix::identity(n, n);
            network[(0, 0)] += if case % 2 == 0 { 0.0 } else { 40.0 * random.f64() };
            let units: Vec<_> = (0..n).map(|_| 10f64.powi(random.i32(-9..9))).collect();
            let passes = grows_slower(&DMatrix::from_fn(n, n, |i, j| network[(i, j)] * units[i] / units[j]), 3.0);
            let grows = network.complex_eigenvalues().iter().any(|mode| mode.re > 3.0);
            assert!(if case % 2 == 0 { passes } else { !(passes && grows) }, "{network}");
            growing += u32::from(grows);
        }
        assert!(growing > 50);
    }
}
