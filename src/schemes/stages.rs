//! The stage vectors of a step, and the solution and continuous output that they combine to.

use rug::Float;

use crate::linalg::vector::add_scaled;
use crate::real::Real;

/// A coefficient in `R`. What is left of a zero after refinement becomes zero again, so that it costs nothing.
pub(super) fn rounded<R: Real>(entry: &Float) -> R {
    let is_noise = entry.get_exp().is_none_or(|exponent| exponent < -(R::BITS as i32) - 4);
    if is_noise { R::zero() } else { R::from_float(entry) }
}

/// `out += Σⱼ weightsⱼ · vectorsⱼ`, skipping zero weights.
#[inline]
pub(super) fn accumulate<R: Real>(out: &mut [R], weights: &[R], vectors: &[R]) {
    for (&weight, vector) in weights.iter().zip(vectors.chunks_exact(out.len())) {
        if !weight.is_zero() {
            add_scaled(out, weight, vector);
        }
    }
}

/// `out = y + Σⱼ weightsⱼ · vectorsⱼ`. Adding `y` last leaves one rounding error of its size, not one for each term.
pub(super) fn advance<R: Real>(out: &mut [R], y: &[R], weights: &[R], vectors: &[R]) {
    out.fill(R::zero());
    accumulate(out, weights, vectors);
    out.iter_mut().zip(y).for_each(|(out, &y)| *out += y);
}

pub(super) struct Stages<R> {
    /// One vector after another.
    pub vectors: Vec<R>,
    m: Vec<R>,
    h: Vec<Vec<R>>,
    weights: Vec<R>,
    /// Whether the stages that only `h` reads were computed. If not, the continuous output is the chord.
    pub is_complete: bool,
}

impl<R: Real> Stages<R> {
    pub fn new(dimension: usize, m: &[R], h: &[Vec<R>]) -> Self {
        Self {
            vectors: vec![R::zero(); dimension * m.len()],
            m: m.to_vec(),
            h: h.to_vec(),
            weights: m.to_vec(),
            is_complete: true,
        }
    }

    /// `y₁ = y + Σᵢ mᵢuᵢ`.
    pub fn finish(&self, y: &[R], y1: &mut [R]) {
        advance(y1, y, &self.m, &self.vectors);
    }

    /// `y(θ) = y + θ Σᵢ (mᵢ + (1 − θ)(h₁ᵢ + θh₂ᵢ + …)) uᵢ`, which is `y` and `y₁` exactly at the ends.
    pub fn interpolate(&mut self, y: &[R], theta: R, out: &mut [R]) {
        let rest = if self.is_complete { R::one() - theta } else { R::zero() };
        for (i, (weight, &m)) in self.weights.iter_mut().zip(&self.m).enumerate() {
            let correction = self.h.iter().rev().fold(R::zero(), |sum, row| sum * theta + row[i]);
            *weight = theta * (m + rest * correction);
        }
        advance(out, y, &self.weights, &self.vectors);
    }
}
