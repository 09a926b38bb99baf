//! Collocation methods of any stage count, at any precision. Nodes lie in [0, 1].

use rug::ops::SubFrom;
use rug::{Assign, Float};

/// The Legendre polynomials `P₀ … P_degree` of [0, 1] at `c`.
pub(crate) fn legendre(degree: usize, c: &Float) -> Vec<Float> {
    let mut values = Vec::with_capacity(degree + 1);
    let (_, last) = last_two_legendre(degree, c, |value| values.push(value.clone()));
    values.push(last);
    values
}

/// `P_{degree−1}` and `P_degree`. Those before the last are shown to `visit`.
fn last_two_legendre(degree: usize, c: &Float, mut visit: impl FnMut(&Float)) -> (Float, Float) {
    let bits = c.prec();
    let x = Float::with_val(bits, c * 2u32) - 1u32;
    let (mut before, mut value, mut product) = (Float::new(bits), Float::with_val(bits, 1), Float::new(bits));
    for k in 0..degree as u32 {
        visit(&value);
        product.assign(&x * &value);
        before -= &product;
        before *= k;
        before /= k + 1;
        before.sub_from(&product);
        std::mem::swap(&mut before, &mut value);
    }
    (before, value)
}

/// The nodes of Radau IIA: the zeros of `P_s − P_{s−1}`, ascending. The last is 1.
pub(crate) fn radau_nodes(stages: usize, bits: u32) -> Vec<Float> {
    // Newton's step, with (P_s − P_{s−1})' = s (P_s + P_{s−1}) / c.
    let improve = |c: &mut Float| {
        let (before, last) = last_two_legendre(stages, c, |_| {});
        let (difference, sum) = (last.clone() - &before, last + &before);
        *c *= 1u32 - difference / (sum * stages as u32);
    };
    let interior = (1..stages).map(|j| {
        // The zeros of the Jacobi polynomial lie close to these, which is all that Newton's method needs.
        let angle = std::f64::consts::PI * (j as f64 - 0.25) / stages as f64;
        let guess = (0..4).fold((angle / 2.0).sin().powi(2), |c, _| {
            let next = |(before, last): (f64, f64), k: f64| {
                (last, ((2.0 * k + 1.0) * (2.0 * c - 1.0) * last - k * before) / (k + 1.0))
            };
            let (before, last) = (0..stages).map(|k| k as f64).fold((0.0, 1.0), next);
            c * (1.0 - (last - before) / ((last + before) * stages as f64))
        });
        let mut c = Float::with_val(63, guess);
        // Each step doubles the correct bits, less a few for the curvature. Near zero, doubles had fewer.
        let mut correct = 50 - 2 * stages.ilog2();
        while correct < bits {
            correct = (2 * correct - 4).min(bits);
            c.set_prec(correct + 24);
            improve(&mut c);
        }
        Float::with_val(bits, c)
    });
    interior.chain([Float::with_val(bits, 1)]).collect()
}

/// The barycentric weights `1 / Π_{m≠j} (x_j − x_m)`.
pub(crate) fn barycentric_weights(points: &[Float]) -> Vec<Float> {
    let weight = |(j, x): (usize, &Float)| {
        let others = points.iter().enumerate().filter(|&(m, _)| m != j);
        others.fold(Float::with_val(x.prec(), 1), |product, (_, other)| product * (x.clone() - other)).recip()
    };
    points.iter().enumerate().map(weight).collect()
}

/// The differentiation matrix: row `i` gives `u'(xᵢ)` from the values of the polynomial `u` at all the points.
///
/// For the points `0, c₁, …, c_s` of a collocation method, dropping the first row and column leaves `A⁻¹`.
pub(crate) fn differentiation_matrix(points: &[Float], weights: &[Float]) -> Vec<Vec<Float>> {
    let row = |(i, x): (usize, &Float)| {
        let entry = |j: usize| match i == j {
            true => Float::new(x.prec()),
            false => weights[j].clone() / ((x.clone() - &points[j]) * &weights[i]),
        };
        let mut row: Vec<_> = (0..points.len()).map(entry).collect();
        row[i] = -Float::with_val(x.prec(), Float::sum(row.iter()));
        row
    };
    points.iter().enumerate().map(row).collect()
}

#[cfg(test)]
mod tests {
    use rug::ops::Pow;

    use super::*;

    #[test]
    fn three_radau_nodes_have_their_closed_form() {
        let nodes = radau_nodes(3, 1000);
        let root = Float::with_val(1000, 6).sqrt();
        for (node, exact) in nodes.iter().zip([(4u32 - root.clone()) / 10u32, (4u32 + root) / 10u32]) {
            assert!((exact - node).abs() < 1e-299);
        }
    }

    #[test]
    fn radau_quadrature_has_degree_two_s_minus_two_at_any_stage_count() {
        for stages in [1, 2, 5, 8, 41, 151] {
            let nodes = radau_nodes(stages, 400);
            assert!(nodes.is_sorted_by(|a, b| a < b));
            let weight = |c: &Float| c.clone() / (legendre(stages, c)[stages - 1].clone() * stages as u32).square();
            let degree = 2 * stages as u32 - 2;
            let sum = nodes.iter().fold(Float::new(400), |sum, c| sum + weight(c) * c.clone().pow(degree));
            assert!((sum * (degree + 1) - 1u32).abs() < 1e-110, "{stages} stages");
        }
    }
}
