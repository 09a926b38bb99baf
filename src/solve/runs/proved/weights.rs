//! The matrix `Q`, and the accuracy that it asks of `u` and `W`. Sizes are `log₂`.
//!
//! `Q` is `unit²/span`, where each variable's unit is about its largest size so far. A step may add the square of the
//! tolerance to `V`. Without amplification, the error bound is then about the unit times the tolerance. Where errors
//! have been amplified, `Q` follows `W` at a distance, so that no step is far more exact than the solution is known.

use super::collocation::Demand;
use crate::linalg::Pattern;
use crate::prove::packed;
use crate::real::ball::Ball;

/// A variable may outgrow its unit by this much, and `√Q` miss its aim by that. A new `Q` starts a layer in `W`, which
/// takes short steps.
const UNIT_SLACK: f64 = 20.0;
const SCALE_SLACK: u32 = 8;
/// `√(Q span)` stays under `√W` by this much, and by this part of the tolerance's bits. A closer `Q` would blur a thin
/// ellipsoid, which matters if its long axis shrinks again.
const DISTANCE: (f64, f64) = (16.0, 0.25);
/// Newton's iteration aims this far under the allowed defect, which leaves room for the checker's overestimates.
const NEWTON_MARGIN: f64 = 12.0;
/// About the square of the stage count: how much differentiation magnifies an error in the stages.
const DIFFERENTIATION: f64 = 10.0;
const RESOLUTION_MARGIN: f64 = 8.0;
/// A demand never asks for fewer bits.
const LEAST_BITS: f64 = 50.0;
/// The defect has only the stage order, so the stages must be nearly as many as the digits.
const STAGES_PER_BIT: f64 = 0.2;
const STAGES: [usize; 19] = [9, 13, 17, 21, 25, 29, 33, 41, 49, 57, 65, 81, 97, 113, 129, 161, 193, 257, 321];

pub(super) fn size(x: &Ball) -> f64 {
    x.most().log2()
}

fn largest(sizes: impl IntoIterator<Item = f64>) -> f64 {
    sizes.into_iter().fold(f64::NEG_INFINITY, f64::max)
}

#[derive(Clone)]
pub(super) struct Weights {
    pub tolerance: f64,
    half_span: f64,
    units: Vec<f64>,
    /// Of `√Qᵢᵢ`.
    pub scale: Vec<i32>,
}

impl Weights {
    pub fn new(tolerance: f64, span: f64, sizes: &[f64]) -> Self {
        let half_span = span / 2.0;
        Self {
            tolerance,
            half_span,
            units: sizes.to_vec(),
            scale: sizes.iter().map(|size| (size - half_span) as i32).collect(),
        }
    }

    /// The size that variable `i` is measured against.
    pub fn unit(&self, i: usize) -> f64 {
        self.units[i]
    }

    /// The time to within which the edge of a condition is found.
    pub fn resolution(&self) -> f64 {
        2.0 * self.half_span + self.tolerance - RESOLUTION_MARGIN
    }

    /// The largest radius in a box, against the units.
    pub fn width(&self, y: &[Ball]) -> f64 {
        largest(y.iter().enumerate().map(|(i, y)| y.radius().log2() - self.unit(i)))
    }

    /// Moves `Q` if it has come too far from its aim, and says whether it did.
    pub fn follow(&mut self, u: &[Ball], w: &[Ball]) -> bool {
        if u.iter().zip(&self.units).any(|(u, unit)| size(u) > unit + UNIT_SLACK) {
            self.units.iter_mut().zip(u).for_each(|(unit, u)| *unit = unit.max(size(u)));
        }
        let distance = if u.len() == 1 { DISTANCE.0 } else { DISTANCE.0.max(-DISTANCE.1 * self.tolerance) };
        let aim = |i: usize| (self.units[i].max(size(&w[packed(i, i)]) / 2.0 - distance) - self.half_span) as i32;
        let aims: Vec<_> = (0..u.len()).map(aim).collect();
        let is_far = aims.iter().zip(&self.scale).any(|(aim, scale)| aim.abs_diff(*scale) > SCALE_SLACK);
        if is_far {
            self.scale = aims;
        }
        is_far
    }

    /// The defect that variable `i` is allowed over a step of length `h`.
    pub fn defect(&self, i: usize, h: f64) -> f64 {
        self.tolerance + f64::from(self.scale[i]) - h / 2.0
    }

    /// For each variable, the factor from an error in its stages to the defects, all measured against `√Q`.
    pub fn gains(&self, pattern: &Pattern, a: &[Ball], h: f64) -> Vec<f64> {
        let mut gains = vec![DIFFERENTIATION - h; self.scale.len()];
        for ((i, k), entry) in pattern.entries().zip(a).filter(|(_, entry)| entry.is_bounded()) {
            gains[k] = gains[k].max(size(entry) + f64::from(self.scale[k] - self.scale[i]));
        }
        gains
    }

    /// `sizes` are about those of `u` over the step.
    pub fn demand_on_u(&self, sizes: &[f64], gains: &[f64], h: f64, most_stages: usize) -> Demand {
        let absolute = gains.iter().enumerate().map(|(i, gain)| self.defect(i, h) - gain - NEWTON_MARGIN).collect();
        demand(absolute, sizes, STAGES_PER_BIT, most_stages)
    }

    pub fn demand_on_w(&self, w: &[Ball], gains: &[f64], h: f64, most_stages: usize) -> Demand {
        let (n, q) = (gains.len(), |i: usize| f64::from(self.scale[i]));
        let root = |i: usize| largest([size(&w[packed(i, i)]) / 2.0, q(i) + h / 2.0]);
        let entries = || (0..n).flat_map(|i| (0..=i).map(move |j| (i, j)));
        let margin = NEWTON_MARGIN + (n as f64).log2();
        let absolute = entries().map(|(i, j)| q(i) + q(j) - gains[i].max(gains[j]) - margin).collect();
        let sizes: Vec<_> = entries().map(|(i, j)| root(i) + root(j)).collect();
        // W changes at twice the rates of u.
        demand(absolute, &sizes, 1.5 * STAGES_PER_BIT, most_stages)
    }
}

fn demand(absolute: Vec<f64>, sizes: &[f64], stages_per_bit: f64, most_stages: usize) -> Demand {
    let bits = largest(sizes.iter().zip(&absolute).map(|(size, absolute)| size - absolute));
    let wanted = (stages_per_bit * bits).min(most_stages as f64);
    let stages = STAGES.into_iter().find(|&stages| stages as f64 >= wanted).unwrap_or(STAGES[STAGES.len() - 1]);
    Demand { absolute, bits: bits.max(LEAST_BITS), stages }
}
