//! Fits each single unknown to the conditions, to find one whose error explains why they fail.

use rug::Float;

use super::gram_schmidt::{dot, norm};
use super::graph::{Equations, Graph, Node, precision};
use super::groups::{Miss, measure, reach};
use crate::tables::number::log10_abs;

/// The first sieve takes this many of the first conditions, and as many of the first that fail.
const WITNESSES: usize = 24;
/// An unknown passes the sieve if it leaves no more than this part of their residual.
const SIEVE: f64 = 0.03;
/// A residual this small is linear in its cause. A larger one is not lost in the rounding of doubles.
const LINEAR: f64 = 1e-9;
const MOST_ITERATIONS: usize = 12;

/// The best value of one unknown while the others stay.
pub(crate) struct Fit {
    pub index: usize,
    pub value: Float,
    /// log₁₀ of the largest relative miss that is left.
    pub miss: f64,
    /// log₁₀ of the change in the unknown that adds 1 to the relative miss.
    pub leverage: f64,
}

/// The fits that leave far less of the `residuals` at `x`, which `measured` describes. Low orders should come first.
pub(crate) fn single_fits(graph: &Graph, residuals: &[Node], measured: &[(Miss, Vec<f64>)], x: &[Float]) -> Vec<Fit> {
    let doubles: Vec<f64> = x.iter().map(Float::to_f64).collect();
    let worst = measured.iter().map(|(miss, _)| miss.relative).fold(f64::NEG_INFINITY, f64::max);
    let failing = (0..residuals.len()).filter(|&row| measured[row].0.relative > worst.min(-3.0) - 2.0).take(WITNESSES);
    let witnesses: Vec<usize> = (0..residuals.len().min(WITNESSES)).chain(failing).collect();
    let nodes: Vec<Node> = witnesses.iter().map(|&row| residuals[row]).collect();
    let weights: Vec<f64> = witnesses.iter().map(|&row| reach(&measured[row].1, &doubles).recip()).collect();
    let weighted =
        |values: Vec<f64>| values.iter().zip(&weights).map(|(value, weight)| value * weight).collect::<Vec<_>>();
    // Misses far below the range of doubles are scaled into it.
    let (exact, sieve) = (graph.evaluate(&nodes, x), graph.equations(nodes));
    let exponent = exact.iter().filter_map(Float::get_exp).max().unwrap_or(0);
    let scaled = weighted(exact.iter().map(|value| (value.clone() >> exponent).to_f64()).collect());
    let size = norm(&scaled) * f64::from(exponent).exp2();

    let guess = |index: usize| {
        let slopes = weighted(witnesses.iter().map(|&row| measured[row].1[index]).collect());
        let cosine = dot(&slopes, &scaled) / (norm(&slopes) * norm(&scaled));
        if cosine.is_nan() || size < LINEAR {
            return (1.0 - cosine * cosine < SIEVE * SIEVE).then(|| x[index].clone());
        }
        let at = |value: f64| {
            let mut moved = doubles.clone();
            moved[index] = value;
            weighted(sieve.in_doubles(&moved))
        };
        let fits = [doubles[index], -doubles[index]].map(|start| fit_in_doubles(&at, start));
        let (value, left) = if fits[1].1 < fits[0].1 || fits[0].1.is_nan() { fits[1] } else { fits[0] };
        (left < SIEVE * size).then(|| Float::with_val(precision(x), value))
    };
    let all = graph.equations(residuals.to_vec());
    let fit = |index: usize| {
        let mut x = x.to_vec();
        x[index] = guess(index)?;
        // The weights are those of the mended table, since a gross error distorts the sensitivities.
        let doubles: Vec<f64> = x.iter().map(Float::to_f64).collect();
        let rows = all.jacobian(&all.at(&x, 53));
        let weights: Vec<f64> = rows.iter().map(|row| reach(row, &doubles).recip()).collect();
        polish(&all, &weights, &mut x, index)?;
        let steepest = rows.iter().zip(&weights).map(|(row, weight)| row[index].abs() * weight).fold(0.0, f64::max);
        let misses = measure(graph, residuals.to_vec(), &x).into_iter().map(|(miss, _)| miss.relative);
        let miss = misses.fold(f64::NEG_INFINITY, f64::max);
        Some(Fit { index, value: x.swap_remove(index), miss, leverage: -steepest.log10() })
    };
    (0..x.len()).filter_map(fit).collect()
}

/// Gauss and Newton's method by differences. Returns the value, and the norm that it leaves.
fn fit_in_doubles(at: &dyn Fn(f64) -> Vec<f64>, mut value: f64) -> (f64, f64) {
    let mut residual = at(value);
    for _ in 0..MOST_ITERATIONS {
        let increment = 1e-6 * value.abs().max(0.1);
        let slopes: Vec<f64> = at(value + increment).iter().zip(&residual).map(|(a, b)| (a - b) / increment).collect();
        let next = value - dot(&slopes, &residual) / dot(&slopes, &slopes);
        let left = at(next);
        if norm(&left) >= 0.95 * norm(&residual) || !norm(&left).is_finite() {
            break;
        }
        (value, residual) = (next, left);
    }
    (value, norm(&residual))
}

/// The same at full precision, on all the conditions. `None` if it diverges.
fn polish(equations: &Equations, weights: &[f64], x: &mut [Float], index: usize) -> Option<()> {
    let (bits, mut previous) = (precision(x), f64::INFINITY);
    let direction: Vec<Float> = (0..x.len()).map(|other| Float::with_val(2, u8::from(other == index))).collect();
    for _ in 0..MOST_ITERATIONS {
        let point = equations.at(x, bits);
        let (values, slopes) = (equations.values(&point), equations.derivative(&point, &direction, bits));
        let with_slopes = |vector: &[Float]| {
            let terms =
                vector.iter().zip(&slopes).zip(weights).map(|((a, b), weight)| a.clone() * b * (weight * weight));
            terms.fold(Float::new(bits), |sum, term| sum + term)
        };
        let change = Some(with_slopes(&values) / with_slopes(&slopes)).filter(Float::is_finite)?;
        x[index] -= &change;
        let left = values.iter().zip(weights).map(|(value, weight)| log10_abs(value) + weight.log10());
        // A change far under the misfit can no longer lower it.
        if log10_abs(&change) > previous - 0.3 || log10_abs(&change) < left.fold(f64::NEG_INFINITY, f64::max) - 3.0 {
            break;
        }
        previous = log10_abs(&change);
    }
    Some(())
}
