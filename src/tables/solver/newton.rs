//! Newton's method with Tikhonov regularization: `(JᵀJ + λI) Δ = −JᵀF`.
//!
//! The matrix is factored in doubles, and only while the iterate still moves in doubles. Each step is then refined
//! against the exact `J` until it is as accurate as the next iterate can use. So the iterates converge as they would
//! with a factorization at full precision, at the cost of some products with `J`.

use std::f64::consts::{LOG2_10, LOG10_2};

use rug::Float;

use super::gram_schmidt::{LeastSquares, shorten};
use super::graph::{Equations, Point};
use crate::tables::number::{largest_log10, log10_abs};

/// Bits carried beyond the goal, against cancellation in the conditions.
pub(super) const GUARD_BITS: u32 = 64;
/// The smallest `√λ` in a factorization: well above the rounding of `J`, and well below its true singular values.
const LEAST_DAMPING: f64 = 1e-13;
/// log₁₀ of the residual below which the iterate no longer moves in doubles.
const STILL: f64 = -18.0;
/// Decimal digits by which a step is more accurate than the convergence rate needs.
const SPARE_DIGITS: f64 = 3.0;
/// The iteration has stalled when this many steps fail to halve the residual.
const PATIENCE: usize = 15;
/// The steps that a start near a regular solution can need.
const NEARBY_STEPS: usize = 10;

/// The choice of `λ` in the Newton step `(JᵀJ + λI) Δ = −JᵀF`. Rows of `J` longer than 1 are first scaled to 1.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Regularization {
    /// `λ = ‖F‖²`, which converges quadratically.
    #[default]
    Residual,
    /// A fixed `λ`, which converges linearly. Vlasov's paper uses 10⁻¹².
    Fixed(f64),
}

/// Changes the `free` entries of `x` until every equation holds to `bits` binary places.
///
/// Returns log₁₀ of the largest residual at each iterate or, as the error, of the smallest that was reached.
pub(super) fn newton(
    equations: &Equations,
    x: &mut [Float],
    free: &[usize],
    bits: u32,
    regularization: Regularization,
) -> Result<Vec<f64>, f64> {
    iterate(equations, x, free, (bits, usize::MAX), regularization)
}

/// The same for a start that is of use only if it converges quickly.
pub(super) fn newton_nearby(equations: &Equations, x: &mut [Float], free: &[usize], bits: u32) -> Result<(), f64> {
    iterate(equations, x, free, (bits, NEARBY_STEPS), Regularization::Residual).map(drop)
}

fn iterate(
    equations: &Equations,
    x: &mut [Float],
    free: &[usize],
    (bits, most_steps): (u32, usize),
    regularization: Regularization,
) -> Result<Vec<f64>, f64> {
    let (goal, working_bits) = (-f64::from(bits) * LOG10_2, bits + GUARD_BITS);
    x.iter_mut().for_each(|entry| entry.set_prec(working_bits));
    let mut history: Vec<f64> = Vec::new();
    let mut reusable: Option<Factored> = None;
    let (mut best, mut best_at) = (f64::INFINITY, 0);
    loop {
        let point = equations.at(x, working_bits);
        let residual = equations.values(&point);
        let size = largest_log10(&residual);
        history.push(size);
        if size <= goal {
            return Ok(history);
        } else if history.len() > most_steps {
            return Err(best.min(size));
        } else if size < best - LOG10_2 {
            (best, best_at) = (size, history.len());
        } else if !size.is_finite() || history.len() >= best_at + PATIENCE {
            return Err(best.min(size));
        }

        let factored = reusable.take().unwrap_or_else(|| Factored::new(equations, &point, free, regularization));
        let lambda = lambda(&residual, &factored.scales, regularization);
        let gain = (-size).min(-log10_abs(&lambda)).min(size - goal).max(0.0);
        let step = Step { equations, point: &point, free, factored: &factored, residual, lambda };
        let changes = step.solve(x.len(), gain + SPARE_DIGITS);
        x.iter_mut().zip(changes).for_each(|(x, change)| *x += change);
        reusable = (size < STILL).then_some(factored);
    }
}

fn lambda(residual: &[Float], scales: &[f64], regularization: Regularization) -> Float {
    match regularization {
        Regularization::Fixed(lambda) => Float::with_val(53, lambda),
        Regularization::Residual => {
            let squares = residual.iter().zip(scales).map(|(r, scale)| Float::with_val(53, r * scale).square());
            squares.fold(Float::new(53), |sum, square| sum + square)
        }
    }
}

/// The Jacobian in doubles, with the factor by which each row was scaled.
struct Factored {
    least_squares: LeastSquares,
    scales: Vec<f64>,
    damping: f64,
}

impl Factored {
    fn new(equations: &Equations, point: &Point, free: &[usize], regularization: Regularization) -> Self {
        let mut rows = equations.jacobian(point);
        let scales: Vec<f64> = rows.iter_mut().map(|row| shorten(row)).collect();
        let damping = lambda(&equations.values(point), &scales, regularization).sqrt().to_f64().max(LEAST_DAMPING);
        Self { least_squares: LeastSquares::new(&rows, free, damping), scales, damping }
    }
}

/// The linear problem of one iteration: minimize `‖F + JΔ‖² + λ‖Δ‖²`.
struct Step<'a> {
    equations: &'a Equations<'a>,
    point: &'a Point,
    free: &'a [usize],
    factored: &'a Factored,
    residual: Vec<Float>,
    lambda: Float,
}

impl Step<'_> {
    /// `Δ` to `digits` significant digits, by iterative refinement.
    fn solve(&self, unknowns: usize, digits: f64) -> Vec<Float> {
        let bits = |digits: f64| (digits * LOG2_10) as u32 + GUARD_BITS;
        let mut step = vec![Float::new(bits(digits)); unknowns];
        let mut direction = vec![Float::new(53); unknowns];
        let mut predicted = self.residual.clone();
        let mut previous = f64::INFINITY;
        loop {
            let correction = self.correction(&predicted, &step);
            let size = largest_log10(&correction);
            if size >= previous - LOG10_2 {
                return step;
            }
            for (&index, change) in self.free.iter().zip(correction) {
                step[index] -= &change;
                direction[index] = change;
            }
            let remaining = digits + size - largest_log10(&step);
            if remaining <= 0.0 || !remaining.is_finite() {
                return step;
            }
            previous = size;
            let changes = self.equations.derivative(self.point, &direction, bits(remaining));
            predicted.iter_mut().zip(changes).for_each(|(residual, change)| *residual -= change);
        }
    }

    /// What to subtract from `step`, whose predicted residual is `F + JΔ`.
    fn correction(&self, predicted: &[Float], step: &[Float]) -> Vec<Float> {
        let Factored { least_squares, scales, damping } = self.factored;
        let upper = predicted.iter().zip(scales).map(|(r, scale)| Float::with_val(53, r * scale));
        let lower = self.free.iter().map(|&index| Float::with_val(53, &step[index] * &self.lambda) / damping);
        let right: Vec<Float> = upper.chain(lower).collect();
        // Residuals fall far below the range of doubles.
        let exponent = right.iter().filter_map(Float::get_exp).max().unwrap_or(0);
        let solution = least_squares.solve(right.into_iter().map(|entry| (entry >> exponent).to_f64()).collect());
        solution.into_iter().map(|entry| Float::with_val(53, entry) << exponent).collect()
    }
}
