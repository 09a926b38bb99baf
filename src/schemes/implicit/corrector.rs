//! Newton's linear system `(D ⊗ M/h − diag(Jᵢ)) Δ = r`, solved in one number type.

use std::sync::Arc;

use super::blocks::Blocks;
use super::decoupling::Decoupling;
use super::whole::Whole;
use crate::linalg::{Mass, Pattern, Rows, ShiftedLu, Singular, TooLarge};
use crate::real::lanes::{Lanes, in_lanes};
use crate::real::{Real, rough};
use crate::schemes::Failure;

/// `log₂` of the slowest contraction that the inner iteration goes on with.
const SLOWEST_INNER_RATE: f64 = -0.5;
const MOST_INNER_ITERATIONS: u32 = 60;
/// `log₂` of the most that the next term is trusted to fall by. A term may fall far below the last only because the
/// variables that led have converged, and leave the lead to slow ones.
const TRUSTED_RATE: f64 = -3.0;
/// The last bits of a correction are rounding noise.
const NOISY_BITS: f64 = 9.0;

/// How the system is solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mode {
    /// Simplified Newton: one Jacobian for all stages, and decoupled systems.
    Frozen,
    /// A Jacobian for each stage, and an inner iteration on the decoupled systems in the cheap type.
    Iterated,
    /// A Jacobian for each stage, and one system of size `s·n`.
    Full,
}

/// How exact a correction is worth making, as `log₂`.
#[derive(Clone, Copy)]
pub(super) struct Goal {
    /// The error that may be left, relative to the variables' sizes.
    pub size: f64,
    /// The relative error that the Jacobians already have.
    pub gain: f64,
    /// The right-hand side is `2^this` times too small.
    pub exponent: f64,
}

/// How the inner iteration went, as `log₂`.
#[derive(Clone, Copy)]
pub(super) struct Inner {
    pub rate: f64,
    /// The error that it has left, relative to the variables' sizes.
    pub left: f64,
}

/// Where the factors of `γM/h − J` are.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Filter {
    Missing,
    Own,
    Block(usize),
}

pub(super) struct Corrector<L: Real> {
    pattern: Arc<Pattern>,
    mass: Mass<L>,
    mass_entries: Vec<(usize, usize, L)>,
    /// The Jacobian at the middle stage and, unless that is frozen, those of all stages.
    pub jacobian: Vec<L>,
    pub jacobians: Rows<L>,
    /// The reciprocal of each variable's size.
    pub weights: Vec<L>,
    blocks: Blocks<L>,
    wholes: Vec<Whole<L>>,
    filter: Filter,
    filter_factors: ShiftedLu<L>,
    pub filter_shift: L,
    own_jacobian: Vec<L>,
    increments: [Rows<L>; 2],
    changes: Vec<L>,
}

impl<L: Real> Corrector<L> {
    pub fn new(pattern: &Arc<Pattern>, mass: Mass<L>) -> Result<Self, TooLarge> {
        let n = pattern.dimension();
        Ok(Self {
            filter_factors: ShiftedLu::new(pattern, &mass)?,
            mass_entries: mass.entries(n),
            pattern: pattern.clone(),
            jacobian: vec![L::zero(); pattern.slots()],
            jacobians: Rows::default(),
            weights: vec![L::zero(); n],
            blocks: Blocks::default(),
            wholes: Vec::new(),
            filter: Filter::Missing,
            filter_shift: L::zero(),
            own_jacobian: Vec::new(),
            increments: Default::default(),
            changes: Vec::new(),
            mass,
        })
    }

    /// Multiply-adds that a real factorization of size `n` takes, and a solve.
    pub fn cost(&self) -> (f64, f64) {
        self.filter_factors.cost()
    }

    pub fn factor_blocks(&mut self, parts: &Arc<Decoupling<L>>, s: usize, h: L) -> Result<(), Failure> {
        self.filter = Filter::Missing;
        self.blocks.factor(parts, &self.filter_factors, h, (self.weights.len(), &self.jacobian))?;
        if let Some((block, shift)) = self.blocks.real_block(gamma(s)) {
            (self.filter, self.filter_shift) = (Filter::Block(block), shift);
        }
        Ok(())
    }

    pub fn factor_whole(&mut self, d: &[L], s: usize, h: L) -> Result<(), Failure> {
        self.filter = Filter::Missing;
        if !self.wholes.iter().any(|whole| whole.stages == s) {
            // A few are kept, since the order swings back and forth.
            self.wholes.truncate(2);
            self.wholes.push(Whole::new(s, &self.pattern, &self.mass_entries)?);
        }
        let place = self.wholes.iter().position(|whole| whole.stages == s).unwrap_or(0);
        self.wholes[..=place].rotate_right(1);
        Ok(self.wholes[0].factor(d, &self.mass_entries, h, &self.jacobians)?)
    }

    /// Replaces a residual by its correction.
    #[inline]
    pub fn correct(&mut self, mode: Mode, x: &mut Rows<L>, goal: Goal) -> Result<Inner, Failure> {
        match mode {
            Mode::Frozen => self.blocks.solve(&self.mass, x),
            Mode::Full => self.wholes[0].solve(x),
            Mode::Iterated => return self.solve_iterated(x, goal),
        }
        Ok(Inner { rate: f64::NEG_INFINITY, left: f64::NEG_INFINITY })
    }

    /// Solves with a Jacobian for each stage, by summing `(P⁻¹(diag(Jᵢ) − I ⊗ J))ᵏ P⁻¹ r` over `k`.
    fn solve_iterated(&mut self, x: &mut Rows<L>, goal: Goal) -> Result<Inner, Failure> {
        self.increments[0].copy_from(x);
        self.increments[1].reshape(x.rows(), x.columns());
        x.all_mut().fill(L::zero());
        let first = self.add_term(x);
        let gain = goal.gain.max(first + goal.exponent) - 3.0;
        let enough = (first + gain.clamp(NOISY_BITS - f64::from(L::BITS), -6.0)).max(goal.size - goal.exponent - 1.0);
        let (mut left, mut passes, mut rate) = (first, 0, f64::NEG_INFINITY);
        while left > enough {
            in_lanes!(L, x.stride(), Self::multiply_by_differences(self));
            let size = self.add_term(x);
            passes += 1;
            rate = (size - first) / f64::from(passes);
            left = size + rate.max(TRUSTED_RATE);
            if rate.is_nan() || (passes >= 3 && rate > SLOWEST_INNER_RATE) || passes > MOST_INNER_ITERATIONS {
                break;
            }
        }
        if rate <= SLOWEST_INNER_RATE {
            Ok(Inner { rate, left: left + goal.exponent })
        } else {
            Err(Failure::NoConvergence)
        }
    }

    /// Applies `P⁻¹` to the increment and adds it. Returns `log₂` of its largest entry, relative to its variable's size.
    fn add_term(&mut self, sum: &mut Rows<L>) -> f64 {
        self.blocks.solve(&self.mass, &mut self.increments[0]);
        rough::log2(in_lanes!(L, sum.stride(), Self::add_increment(self, sum)))
    }

    #[inline(always)]
    fn add_increment<V: Lanes<Item = L>>(&self, sum: &mut Rows<L>) -> L {
        let (chunks, sum, increment) = (sum.chunks::<V>(), sum.lanes_mut::<V>(), self.increments[0].lanes::<V>());
        let mut largest = V::zeros();
        for (i, &weight) in self.weights.iter().enumerate() {
            for place in i * chunks..(i + 1) * chunks {
                sum[place] = sum[place] + increment[place];
                largest = largest.larger((increment[place] * V::splat(weight)).absolute());
            }
        }
        largest.largest()
    }

    #[inline(always)]
    fn multiply_by_differences<V: Lanes<Item = L>>(&mut self) {
        self.increments.swap(0, 1);
        let [product, x] = &mut self.increments;
        let (chunks, x, product, own) =
            (x.chunks::<V>(), x.lanes::<V>(), product.lanes_mut::<V>(), self.jacobians.lanes::<V>());
        for i in 0..self.weights.len() {
            for chunk in 0..chunks {
                let mut sum = V::zeros();
                for (slot, &j) in self.pattern.row(i).zip(self.pattern.columns(i)) {
                    sum = sum + (own[slot * chunks + chunk] - V::splat(self.jacobian[slot])) * x[j * chunks + chunk];
                }
                product[i * chunks + chunk] = sum;
            }
        }
    }

    /// Factors `γM/h − J` with this stage's Jacobian, or else makes sure of it for the middle one.
    #[inline]
    pub fn prepare_filter(&mut self, s: usize, h: L, stage: Option<usize>) -> Result<(), Singular> {
        if stage.is_some() || self.filter == Filter::Missing {
            (self.filter, self.filter_shift) = (Filter::Missing, L::from_double(gamma(s)) / h);
            self.own_jacobian.clear();
            self.own_jacobian.extend(stage.into_iter().flat_map(|stage| self.jacobians.column(stage)));
            let jacobian = if stage.is_some() { &self.own_jacobian } else { &self.jacobian };
            self.filter_factors.factor(self.filter_shift, jacobian)?;
            self.filter = Filter::Own;
        }
        Ok(())
    }

    #[inline]
    pub fn filter(&mut self, x: &mut [L]) {
        match self.filter {
            Filter::Block(block) => self.blocks.solve_real(block, x),
            _ => self.filter_factors.solve(x),
        }
    }

    /// `log₂` of how much a relative change in the Jacobian's entries changes a solution: a bound if that is below
    /// `harmless`, otherwise an estimate from solving for such changes.
    /// The variables that start as `zeros` have no size yet to compare their changes with.
    pub fn condition(&mut self, (s, h): (usize, L), harmless: f64, zeros: &[usize]) -> Result<f64, Singular> {
        let (n, mut changes) = (self.weights.len(), std::mem::take(&mut self.changes));
        changes.clear();
        changes.extend((0..n).map(|i| {
            let terms = self.pattern.columns(i).iter().zip(&self.jacobian[self.pattern.row(i)]);
            terms.fold(L::zero(), |sum, (&j, &slope)| sum + (slope / self.weights[j]).abs())
        }));
        let mut condition = self.size_apart_from(zeros, &changes) + rough::log2(h);
        if !(condition < harmless && self.mass.is_identity()) {
            self.prepare_filter(s, h, None)?;
            changes.extend_from_within(..);
            (0..n).filter(|i| i.count_ones() % 2 == 1).for_each(|i| changes[i] = -changes[i]);
            changes.chunks_exact_mut(n).for_each(|change| self.filter(change));
            condition = self.size_apart_from(zeros, &changes);
        }
        self.changes = changes;
        Ok(condition)
    }

    /// `log₂` of the largest entry of some vectors, relative to its variable's size. `variables` ascend.
    fn size_apart_from(&self, variables: &[usize], vectors: &[L]) -> f64 {
        let mut largest = L::zero();
        for vector in vectors.chunks_exact(self.weights.len()) {
            let mut left_out = variables.iter().peekable();
            for (i, (&x, &weight)) in vector.iter().zip(&self.weights).enumerate() {
                largest =
                    largest.larger((x * if left_out.next_if_eq(&&i).is_some() { L::zero() } else { weight }).abs());
            }
        }
        rough::log2(largest)
    }
}

/// A fit to the real eigenvalue of Radau IIA's `D`. The filter needs no more than its size.
fn gamma(s: usize) -> f64 {
    1.3255 * s as f64 - 0.33
}
