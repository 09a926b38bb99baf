//! How a Rosenbrock table's true error compares with its estimate in a strongly damped mode.
//!
//! On Prothero and Robinson's equation `y' = λ(y − tᵏ) + ktᵏ⁻¹`, a step's error and its estimate are rational functions
//! of `z = hλ`, made of the stages' stability functions. Their ratio has a limit as `z → −∞`. A table that is exact for
//! `k = 2` still errs there once `λ` varies, and on nonlinear problems that term leads.

use rug::Float;

use super::table::Blocks;
use crate::real::prelude::*;

type Wide = Mp<4>;

/// `log₂|z|` that stands for infinity.
const STIFFNESS: i32 = 50;
/// `log₂` of the relative change in `λ` over the step: far under `1/|z|`, so that its square does not count.
const DRIFT: i32 = -70;
/// `log₂` of an error that is only the rounding of the table.
const NOISE: f64 = -180.0;

/// The largest limit of error over estimate, for each power of `t` up to one above `order` and for a drifting `λ`.
/// `None` if the table makes no error on these. The table is in the transformed form.
pub(super) fn error_over_estimate(table: &Blocks<Float>, order: u32) -> Option<f64> {
    let table = table.map(|_, entry| Wide::from_float(entry));
    let steady = (2..=order as i32 + 1).map(|power| (power, Wide::zero()));
    let steps = steady.chain([(2, Wide::one().ldexp(DRIFT))]).map(|(power, drift)| unit_step(&table, power, drift));
    let ratios = steps.filter(|[error, _]| error.log2_abs() > NOISE).map(|[error, estimate]| error / estimate);
    ratios.map(|ratio| ratio.abs().to_double()).reduce(f64::max)
}

/// The error and its estimate at `t = 1` for `y' = z(1 + drift·t)(y − tᵏ) + ktᵏ⁻¹`, from `y(0) = 0` and for `k ≥ 2`.
fn unit_step(table: &Blocks<Wide>, k: i32, drift: Wide) -> [Wide; 2] {
    let (one, z) = (Wide::one(), -Wide::one().ldexp(STIFFNESS));
    let f = |t: Wide, y: Wide| z * (one + drift * t) * (y - t.powi(k)) + Wide::from_int(k.into()) * t.powi(k - 1);
    let f_t = Wide::from_int(if k == 2 { 2 } else { 0 });
    let mut u = Vec::new();
    for (i, (a, c)) in table.rows("a").iter().zip(table.rows("c")).enumerate() {
        let right = f(table.row("alpha_sum")[i], Wide::dot(a, &u)) + Wide::dot(c, &u) + table.row("gamma_sum")[i] * f_t;
        u.push(right / (table.row("gamma")[0].recip() - z));
    }
    let [solution, embedded] = ["m", "m_embedded"].map(|key| Wide::dot(table.row(key), &u));
    [solution - one, solution - embedded]
}
