//! A fit linearised at one point: the eigenvectors of `JᵀJ`, with each parameter in units of its own size.

use super::objective::Point;
use crate::analysis::spectrum::Wide;
use crate::linalg::diagonalise;
use crate::real::prelude::*;

/// A singular value counts as zero within this power of two of the errors in `J`.
const RANK_BITS: i32 = 3;
/// The normal equations lose the singular values that lie this many bits under the largest.
const RANGE_BITS: i32 = 110;
/// A parameter takes part in a null vector if its entry passes this, even where the errors are large.
const LEAST_PART_BITS: i32 = -10;

fn sum(terms: impl Iterator<Item = Wide>) -> Wide {
    terms.fold(Wide::zero(), |sum, term| sum + term)
}

pub(super) fn norm(x: &[Wide]) -> Wide {
    Wide::dot(x, x).sqrt()
}

pub(super) struct Linearisation<'a> {
    point: &'a Point,
    /// The unit of each parameter; zero for one that is held.
    pub units: Vec<Wide>,
    pub gradient: Vec<Wide>,
    /// The eigenvalues that the errors leave positive, with their vectors; and the vectors of the others.
    modes: Vec<(Wide, Vec<Wide>)>,
    null_space: Vec<Vec<Wide>>,
    /// How far the errors in `J` can turn a null vector.
    blur: Wide,
}

impl<'a> Linearisation<'a> {
    pub fn new(point: &'a Point, units: Vec<Wide>) -> Self {
        let (p, rows) = (units.len(), &point.jacobian);
        let entry = |j: usize, k: usize| sum(rows.iter().map(|row| row[j].value * row[k].value)) * units[j] * units[k];
        let mut normal: Vec<_> = (0..p * p).map(|place| entry(place / p, place % p)).collect();
        let mut vectors = normal.clone();
        diagonalise(p, &mut normal, &mut vectors);
        let largest = (0..p).fold(Wide::zero(), |largest, k| largest.max(normal[k * p + k]));
        let errors: Vec<_> =
            (0..p).map(|j| sum(rows.iter().map(|row| row[j].error * row[j].error)).sqrt() * units[j]).collect();
        let noise = norm(&errors).ldexp(RANK_BITS).max(largest.sqrt().ldexp(-RANGE_BITS));

        let pairs = vectors.chunks(p).enumerate().map(|(k, vector)| (normal[k * p + k], vector.to_vec()));
        // Nothing couples a parameter that is held, so its own unit vector is among them.
        let pairs = pairs.zip(&units).filter(|(_, unit)| !unit.is_zero()).map(|(pair, _)| pair);
        let (modes, null_space): (Vec<_>, Vec<_>) = pairs.partition(|(value, _)| *value > noise * noise);
        let blur = modes.iter().fold(Wide::one().ldexp(-RANGE_BITS), |blur, (value, _)| blur.max(noise / value.sqrt()));
        Self {
            point,
            gradient: (0..p).map(|j| point.gradient(j) * units[j]).collect(),
            units,
            modes,
            null_space: null_space.into_iter().map(|(_, vector)| vector).collect(),
            blur: blur.min(Wide::one().ldexp(LEAST_PART_BITS)),
        }
    }

    pub fn rank(&self) -> usize {
        self.modes.len()
    }

    /// `(JᵀJ + damping)⁺ x`.
    fn solve(&self, x: &[Wide], damping: Wide) -> Vec<Wide> {
        let mut solution = vec![Wide::zero(); x.len()];
        for (value, vector) in &self.modes {
            crate::linalg::vector::add_scaled(&mut solution, Wide::dot(vector, x) / (*value + damping), vector);
        }
        solution
    }

    /// The step of Gauss and Newton.
    pub fn full_step(&self) -> Vec<Wide> {
        self.solve(&self.gradient, Wide::zero()).into_iter().map(|x| -x).collect()
    }

    /// The step of Levenberg and Marquardt, damped until it is no longer than `radius`.
    pub fn step_within(&self, radius: Wide) -> Vec<Wide> {
        let mut damping = Wide::zero();
        loop {
            let step = self.solve(&self.gradient, damping);
            let length = norm(&step);
            if length <= radius * Wide::ratio(11, 10) || !length.is_finite() {
                return step.into_iter().map(|x| -x).collect();
            }
            // Newton's method on `1/length`, which is concave: Moré, *The Levenberg–Marquardt algorithm*, §5.
            damping += (length - radius) / radius * length * length / Wide::dot(&step, &self.solve(&step, damping));
        }
    }

    /// By how much the linearisation expects a step to lower the sum of squares.
    pub fn gain(&self, step: &[Wide]) -> Wide {
        let curvature = sum(self.modes.iter().map(|(value, vector)| *value * Wide::dot(vector, step).powi(2)));
        -Wide::dot(&self.gradient, step).ldexp(1) - curvature
    }

    /// `(JᵀJ)⁺`.
    pub fn covariance(&self) -> Vec<Vec<Wide>> {
        let p = self.units.len();
        let unit_vector = |j: usize| (0..p).map(|k| Wide::from_int((j == k).into())).collect::<Vec<_>>();
        (0..p).map(|j| self.solve(&unit_vector(j), Wide::zero())).collect()
    }

    /// How far the errors of the solve can move each entry of the full step.
    pub fn uncertainty(&self) -> Vec<Wide> {
        let rows = || self.point.jacobian.iter().zip(&self.point.residuals);
        let of_gradient: Vec<_> =
            (0..self.units.len()).map(|k| sum(rows().map(|(row, r)| row[k].error * r.value.abs()))).collect();
        let bound = |covariance: Vec<Wide>| {
            let weights: Vec<_> = covariance.iter().zip(&self.units).map(|(&entry, &unit)| entry * unit).collect();
            let of_residuals =
                rows().map(|(row, r)| sum(row.iter().zip(&weights).map(|(slope, &w)| slope.value * w)).abs() * r.error);
            sum(of_residuals) + sum(weights.iter().zip(&of_gradient).map(|(weight, &error)| weight.abs() * error))
        };
        self.covariance().into_iter().map(bound).collect()
    }

    /// The groups of parameters that null vectors join.
    pub fn groups(&self) -> Vec<Vec<usize>> {
        let projector = |j: usize, k: usize| sum(self.null_space.iter().map(|vector| vector[j] * vector[k]));
        let joins =
            |j: usize, k: usize| projector(j, k).abs() > self.blur * projector(j, j).max(projector(k, k)).sqrt();
        let mut groups: Vec<Vec<usize>> = Vec::new();
        for j in (0..self.units.len()).filter(|&j| projector(j, j).sqrt() > self.blur) {
            let mut joined: Vec<_> =
                groups.extract_if(.., |group| group.iter().any(|&k| joins(j, k))).flatten().collect();
            joined.push(j);
            joined.sort_unstable();
            groups.push(joined);
        }
        groups.sort();
        groups
    }
}
