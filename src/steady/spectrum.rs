//! The eigenvalues at a steady state, with the digits that its uncertainty leaves them.

use nalgebra::DMatrix;
use rug::Float;

use super::field::{Field, log10};
use super::{Eigenvalue, Stability, dense};
use crate::analysis::spectrum::{Wide, eigenvalues};
use crate::real::Decimal;
use crate::real::prelude::*;

const DIGITS: u32 = 5;
/// A part that differs by more than this power of two between two computations is only their error.
const AGREEMENT_BITS: i32 = -7;
/// With a mass matrix, the two computations shift the spectrum by these powers of ten of its scale.
const SHIFTS: [f64; 2] = [-12.0, -9.0];

/// The finite eigenvalues of the `chosen` variables, from two points that are equally good. The largest comes first.
pub(super) fn at(field: &Field, t: &Float, points: [&[Float]; 2], chosen: &[usize]) -> Option<Vec<Eigenvalue>> {
    let (values, scale) = of_pencil(field, (t, points[0]), chosen, SHIFTS[0])?;
    let (others, _) = of_pencil(field, (t, points[1]), chosen, SHIFTS[1])?;
    let mut found = Vec::new();
    for value in values {
        let distances = others.iter().map(|&other| value - other);
        let error = distances.min_by(|a, b| a.norm1().log2_abs().total_cmp(&b.norm1().log2_abs())).unwrap_or(value);
        let is_known = |part: Wide, error: Wide| error.abs() < part.abs().ldexp(AGREEMENT_BITS);
        let part = |part: Wide, error: Wide| match is_known(part, error) {
            true => Decimal::within(&part.to_float(), &error.abs().to_float(), DIGITS),
            false => Decimal::default(),
        };
        // Rounding turns the infinite eigenvalues of constraints into huge ones that do not repeat.
        if is_known(value.norm1(), error.norm1()) || field.dae.mass.is_none() || value.norm1() < scale {
            let shows = value.im.abs() > value.re.abs().ldexp(-20);
            let im = if shows { part(value.im, error.im) } else { Decimal::default() };
            found.push(Eigenvalue { re: part(value.re, error.re), im });
        }
    }
    found.sort_by(|a, b| (&b.re, &b.im).cmp(&(&a.re, &a.im)));
    Some(found)
}

pub(super) fn stability(eigenvalues: &[Eigenvalue]) -> Stability {
    match eigenvalues.first() {
        Some(largest) if largest.re.is_zero() => Stability::Neutral,
        Some(largest) if !largest.re.is_negative() => Stability::Unstable,
        _ => Stability::Stable,
    }
}

/// The `λ` with `J v = λ M v`, and their scale. With a mass they follow from those of `(σM − J)⁻¹M`, which are `1/(σ − λ)`.
fn of_pencil(
    field: &Field,
    (t, y): (&Float, &[Float]),
    chosen: &[usize],
    shift: f64,
) -> Option<(Vec<Complex<Wide>>, Wide)> {
    let (jacobian, n) = (field.all(&field.dae.jacobian, t, y)?, y.len());
    let largest =
        |values: &mut dyn Iterator<Item = &Float>| values.map(log10).filter(|x| x.is_finite()).reduce(f64::max);
    let scale =
        largest(&mut jacobian.iter()).unwrap_or(0.0) - largest(&mut field.mass.iter().map(|m| &m.2)).unwrap_or(0.0);
    let has_mass = field.dae.mass.is_some();
    // A rate of the model is often a round number, which the shift must not hit.
    let shift = if has_mass {
        field.power_of_ten(scale + shift) / Float::with_val(field.bits, 2).sqrt()
    } else {
        Float::new(2)
    };
    let mut rows = field.shifted(&shift, &jacobian, n);
    field.mass.iter().for_each(|(i, j, m)| rows[*i][n + j] += m);
    let columns: Vec<_> = chosen.iter().copied().chain(chosen.iter().map(|j| n + j)).collect();
    let rows: Vec<Vec<_>> = chosen.iter().map(|&i| columns.iter().map(|&j| rows[i][j].clone()).collect()).collect();
    let rows = if has_mass { dense::solve(rows)? } else { rows };
    let values = eigenvalues(&DMatrix::from_fn(chosen.len(), chosen.len(), |i, j| Wide::from_float(&rows[i][j])))?;
    let original = |value: Complex<Wide>| match has_mass {
        true => (!value.is_zero()).then(|| -value.inv() + Wide::from_float(&shift)),
        false => Some(-value),
    };
    Some((values.into_iter().filter_map(original).collect(), Wide::from_float(&field.power_of_ten(scale))))
}
