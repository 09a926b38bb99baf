//! Newton's linear system `(D ⊗ M/h − diag(Jᵢ)) Δ = r`, solved in one number type.

use std::sync::Arc;

use rayon::prelude::*;

use super::decoupling::{Block, Decoupling};
use crate::linalg::{Lu, Mass, Pattern, ShiftedLu, Singular, TooLarge};
use crate::real::{Complex, Real};
use crate::schemes::Failure;

/// Work, in multiply-adds of doubles, above which handing it to another thread pays.
const WORTH_A_THREAD: f64 = 1e5;
/// `log₂` of the slowest contraction that the inner iteration goes on with.
const SLOWEST_INNER_RATE: f64 = -0.5;
const MOST_INNER_ITERATIONS: u32 = 60;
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
}

/// The time of a multiply-add in a type of this many bits, in those of a double.
pub(super) fn price(bits: u32) -> f64 {
    let limbs = f64::from(bits) / 64.0;
    match bits {
        ..=53 => 1.0,
        54..=127 => 6.0,
        _ => 15.0 + 1.5 * limbs * limbs,
    }
}

/// The threads to share blocks among, if one of this many real multiply-adds is worth it.
#[inline]
fn threads_for<L: Real>(cost: f64) -> Option<&'static rayon::ThreadPool> {
    if 4.0 * price(L::BITS) * cost > WORTH_A_THREAD { crate::threads::pool() } else { None }
}

/// The factors of one block, and room for its right-hand side.
#[derive(Clone)]
enum Factored<L: Real> {
    Real(ShiftedLu<L>),
    Pair(ShiftedLu<Complex<L>>, Vec<Complex<L>>),
}

impl<L: Real> Factored<L> {
    fn factor(&mut self, shift: Complex<L>, jacobian: &[L]) -> Result<(), Singular> {
        match self {
            Self::Real(lu) => lu.factor(shift.re, jacobian),
            Self::Pair(lu, _) => lu.factor(shift, jacobian),
        }
    }

    #[inline]
    fn solve(&mut self, rows: &mut [L]) {
        match self {
            Self::Real(lu) => lu.solve(rows),
            Self::Pair(lu, packed) => {
                let (re, im) = rows.split_at_mut(packed.len());
                packed
                    .iter_mut()
                    .zip(re.iter().zip(&*im))
                    .for_each(|(packed, (&re, &im))| *packed = Complex::new(re, im));
                lu.solve(packed);
                packed
                    .iter()
                    .zip(re.iter_mut().zip(im))
                    .for_each(|(packed, (re, im))| (*re, *im) = (packed.re, packed.im));
            }
        }
    }
}

/// The matrix of size `s·n`, ordered variable by variable so that a band stays a band.
struct Whole<L: Real> {
    stages: usize,
    lu: Lu<L>,
    values: Vec<L>,
    /// For each entry of `M` and each stage, the slot of the first of its `s` columns.
    mass_slots: Vec<usize>,
    /// For each stage, the slot of each entry of its Jacobian.
    jacobian_slots: Vec<usize>,
}

impl<L: Real> Whole<L> {
    fn new(s: usize, pattern: &Pattern, mass: &[(usize, usize, L)]) -> Result<Self, TooLarge> {
        let mass_rows = || mass.iter().flat_map(|&(i, j, _)| (0..s).map(move |a| (i * s + a, j * s)));
        let jacobians = || (0..s).flat_map(|a| pattern.entries().map(move |(i, j)| (i * s + a, j * s + a)));
        let entries = mass_rows().flat_map(|(row, first)| (first..first + s).map(move |column| (row, column)));
        let whole = Arc::new(Pattern::from_valid(s * pattern.dimension(), entries.chain(jacobians()).collect()));
        Ok(Self {
            stages: s,
            values: vec![L::zero(); whole.slots()],
            mass_slots: mass_rows().filter_map(|(i, j)| whole.slot(i, j)).collect(),
            jacobian_slots: jacobians().filter_map(|(i, j)| whole.slot(i, j)).collect(),
            lu: Lu::new(whole)?,
        })
    }
}

pub(super) struct Corrector<L: Real> {
    n: usize,
    pattern: Arc<Pattern>,
    mass: Mass<L>,
    mass_entries: Vec<(usize, usize, L)>,
    inverse_h: L,
    /// One Jacobian, or one for each stage. The inner iteration keeps their differences from the middle one.
    jacobians: Vec<L>,
    /// The reciprocal of each variable's size.
    pub weights: Vec<L>,
    /// The right-hand side, and then the solution.
    pub x: Vec<L>,
    /// The factors of the blocks in use, followed by spare ones.
    blocks: Vec<Factored<L>>,
    wholes: Vec<Whole<L>>,
    filter: ShiftedLu<L>,
    /// The block whose factors serve as the filter's, if one does, and the filter's shift.
    filter_block: Option<usize>,
    pub filter_shift: L,
    work: Vec<L>,
    increment: Vec<L>,
    scratch: Vec<L>,
}

impl<L: Real> Corrector<L> {
    pub fn new(pattern: &Arc<Pattern>, mass: Mass<L>) -> Result<Self, TooLarge> {
        let n = pattern.dimension();
        Ok(Self {
            filter: ShiftedLu::new(pattern, &mass)?,
            mass_entries: mass.entries(n),
            pattern: pattern.clone(),
            inverse_h: L::zero(),
            jacobians: Vec::new(),
            weights: vec![L::zero(); n],
            x: Vec::new(),
            blocks: Vec::new(),
            wholes: Vec::new(),
            filter_block: None,
            filter_shift: L::zero(),
            work: Vec::new(),
            increment: Vec::new(),
            scratch: Vec::new(),
            n,
            mass,
        })
    }

    /// Multiply-adds that a real factorization of size `n` takes, and a solve.
    pub fn cost(&self) -> (f64, f64) {
        self.filter.cost()
    }

    /// Stages are set in their order.
    pub fn set_jacobian<R: Real>(&mut self, stage: usize, values: &[R]) {
        self.jacobians.truncate(stage * values.len());
        self.jacobians.extend(values.iter().map(|value| value.cast::<L>()));
    }

    fn middle_jacobian(&self, mode: Mode, s: usize) -> std::ops::Range<usize> {
        let first = if mode == Mode::Frozen { 0 } else { (s - 1) / 2 * self.pattern.slots() };
        first..first + self.pattern.slots()
    }

    fn begin(&mut self, s: usize, h: L) {
        self.inverse_h = h.recip();
        self.filter_block = None;
        self.work.resize(s * self.n, L::zero());
        self.scratch.resize(s.max(2) + 2 * self.n, L::zero());
    }

    /// Puts factors of the right kind in each block's place, reusing those of other tableaus.
    fn arrange(&mut self, blocks: &[Block<L>]) -> Result<(), TooLarge> {
        for (place, block) in blocks.iter().enumerate() {
            let fits = |factored: &Factored<L>| matches!(factored, Factored::Real(_)) == (block.rows() == 1);
            if !self.blocks[place..].iter().any(fits) {
                self.blocks.push(match self.blocks.iter().find(|factored| fits(factored)) {
                    Some(like) => like.clone(),
                    None if block.rows() == 1 => Factored::Real(self.filter.clone()),
                    None => Factored::Pair(self.filter.sibling()?, vec![Complex::default(); self.n]),
                });
            }
            let spare = self.blocks[place..].iter().position(fits).unwrap_or(0);
            self.blocks.swap(place, place + spare);
        }
        Ok(())
    }

    pub fn factor_blocks(&mut self, parts: &Decoupling<L>, mode: Mode, s: usize, h: L) -> Result<(), Failure> {
        self.begin(s, h);
        self.arrange(&parts.blocks)?;
        let (jacobian, inverse_h) = (&self.jacobians[self.middle_jacobian(mode, s)], self.inverse_h);
        let factor =
            |(factored, block): (&mut Factored<L>, &Block<L>)| factored.factor(block.shift * inverse_h, jacobian);
        if let Some(pool) = threads_for::<L>(self.cost().0) {
            let outcomes: Vec<_> = pool.install(|| self.blocks.par_iter_mut().zip(&parts.blocks).map(factor).collect());
            outcomes.into_iter().try_for_each(|outcome| outcome)?;
        } else {
            self.blocks.iter_mut().zip(&parts.blocks).try_for_each(factor)?;
        }
        // At many stages the computed eigenvalues scatter, and a real one need not be near the true one.
        let real = parts
            .blocks
            .iter()
            .position(|block| block.rows() == 1 && (block.shift.re.to_double() / gamma(s) - 1.0).abs() < 0.1);
        self.filter_block = real;
        self.filter_shift = real.map_or(L::zero(), |real| parts.blocks[real].shift.re * inverse_h);
        Ok(())
    }

    pub fn factor_whole(&mut self, d: &[L], s: usize, h: L) -> Result<(), Failure> {
        self.begin(s, h);
        if !self.wholes.iter().any(|whole| whole.stages == s) {
            // A few are kept, since the order swings back and forth.
            self.wholes.truncate(2);
            self.wholes.push(Whole::new(s, &self.pattern, &self.mass_entries)?);
        }
        let place = self.wholes.iter().position(|whole| whole.stages == s).unwrap_or(0);
        self.wholes[..=place].rotate_right(1);
        let Whole { lu, values, mass_slots, jacobian_slots, .. } = &mut self.wholes[0];
        values.fill(L::zero());
        for (&(.., mass), slots) in self.mass_entries.iter().zip(mass_slots.chunks_exact(s)) {
            let factor = mass * self.inverse_h;
            for (&first, row) in slots.iter().zip(d.chunks_exact(s)) {
                values[first..first + s].iter_mut().zip(row).for_each(|(value, &d)| *value = factor * d);
            }
        }
        jacobian_slots.iter().zip(&self.jacobians).for_each(|(&slot, &slope)| values[slot] -= slope);
        lu.factor(values).map_err(|Singular { column }| Singular { column: column / s }.into())
    }

    pub fn solve_whole(&mut self) {
        let (n, whole) = (self.n, &mut self.wholes[0]);
        let s = whole.stages;
        let places = || (0..s).flat_map(|a| (0..n).map(move |i| i * s + a));
        places().zip(&self.x).for_each(|(place, &x)| self.work[place] = x);
        whole.lu.solve(&mut self.work);
        places().zip(&mut self.x).for_each(|(place, x)| *x = self.work[place]);
    }

    /// Replaces `x` by `(D ⊗ M/h − I ⊗ J)⁻¹x`.
    pub fn solve_blocks(&mut self, parts: &Decoupling<L>, x: &mut [L]) {
        let n = self.n;
        let (coupled, scratch) = self.scratch.split_at_mut(2 * n);
        parts.into_blocks.apply(n, x, &mut self.work, scratch);
        if parts.coupling.is_empty()
            && let Some(pool) = threads_for::<L>(self.filter.cost().1)
        {
            let mut rest = &mut self.work[..];
            let rows: Vec<_> = parts.blocks.iter().filter_map(|block| rest.split_off_mut(..block.rows() * n)).collect();
            pool.install(|| self.blocks.par_iter_mut().zip(rows).for_each(|(factored, rows)| factored.solve(rows)));
        } else {
            for (index, block) in parts.blocks.iter().enumerate().rev() {
                let (rows, solved) = self.work[block.row * n..].split_at_mut(block.rows() * n);
                if let Some(coupling) = parts.coupling.get(index).filter(|_| !solved.is_empty()) {
                    coupling.apply(n, solved, coupled, scratch);
                    for (row, coupled) in rows.chunks_exact_mut(n).zip(coupled.chunks_exact(n)) {
                        self.mass.add_product(row, -self.inverse_h, coupled);
                    }
                }
                self.blocks[index].solve(rows);
            }
        }
        parts.out_of_blocks.apply(n, &self.work, x, scratch);
    }

    /// Solves with a Jacobian for each stage, by summing `(P⁻¹(diag(Jᵢ) − I ⊗ J))ᵏ P⁻¹ r` over `k`.
    /// [`Self::x`] is `2^exponent` times too small. Returns `log₂` of the contraction.
    pub fn solve_iterated(
        &mut self,
        parts: &Decoupling<L>,
        s: usize,
        goal: Goal,
        exponent: f64,
    ) -> Result<f64, Failure> {
        let (mut x, mut increment) = (std::mem::take(&mut self.x), std::mem::take(&mut self.increment));
        self.solve_blocks(parts, &mut x);
        increment.clone_from(&x);
        let first = self.size(&x);
        let gain = goal.gain.max(first + exponent) - 3.0;
        let enough = (first + gain.clamp(NOISY_BITS - f64::from(L::BITS), -6.0)).max(goal.size - exponent - 1.0);
        let (mut size, mut passes, mut rate) = (first, 0, f64::NEG_INFINITY);
        while size + if passes == 0 { 0.0 } else { rate } > enough {
            self.multiply_by_differences(s, &mut increment);
            self.solve_blocks(parts, &mut increment);
            x.iter_mut().zip(&increment).for_each(|(x, &increment)| *x += increment);
            size = self.size(&increment);
            passes += 1;
            rate = (size - first) / f64::from(passes);
            if rate.is_nan() || (passes >= 3 && rate > SLOWEST_INNER_RATE) || passes > MOST_INNER_ITERATIONS {
                break;
            }
        }
        (self.x, self.increment) = (x, increment);
        if rate <= SLOWEST_INNER_RATE { Ok(rate) } else { Err(Failure::NoConvergence) }
    }

    fn multiply_by_differences(&mut self, s: usize, x: &mut [L]) {
        let middle = &self.jacobians[self.middle_jacobian(Mode::Iterated, s)];
        let product = &mut self.scratch[..self.n];
        for (x, jacobian) in x.chunks_exact_mut(self.n).zip(self.jacobians.chunks_exact(middle.len().max(1))) {
            for (i, product) in product.iter_mut().enumerate() {
                let row = self.pattern.row(i);
                let terms = self.pattern.columns(i).iter().zip(jacobian[row.clone()].iter().zip(&middle[row]));
                *product = terms.fold(L::zero(), |sum, (&j, (&own, &middle))| sum + (own - middle) * x[j]);
            }
            x.copy_from_slice(product);
        }
        if middle.is_empty() {
            x.fill(L::zero());
        }
    }

    /// `log₂` of the largest entry, relative to its variable's size.
    fn size(&self, x: &[L]) -> f64 {
        let mut largest = L::zero();
        for stage in x.chunks_exact(self.n) {
            for (&x, &weight) in stage.iter().zip(&self.weights) {
                let size = (x * weight).abs();
                largest = if size <= largest { largest } else { size };
            }
        }
        largest.log2_abs()
    }

    fn size_apart_from(&mut self, variables: &[usize], x: &[L]) -> f64 {
        self.scratch.iter_mut().zip(variables).for_each(|(kept, &i)| *kept = std::mem::take(&mut self.weights[i]));
        let size = self.size(x);
        self.scratch.iter().zip(variables).for_each(|(&kept, &i)| self.weights[i] = kept);
        size
    }

    /// Factors `γM/h − J` with the given Jacobian, or else makes sure of it for the one in use.
    pub fn prepare_filter(&mut self, s: usize, h: L, jacobian: Result<&[L], Mode>) -> Result<(), Singular> {
        if jacobian.is_err() && self.filter_block.is_some() {
            return Ok(());
        }
        (self.filter_block, self.filter_shift) = (None, L::from_double(gamma(s)) / h);
        let jacobian = match jacobian {
            Ok(given) => given,
            Err(mode) => &self.jacobians[self.middle_jacobian(mode, s)],
        };
        self.filter.factor(self.filter_shift, jacobian)
    }

    #[inline]
    pub fn filter(&mut self, x: &mut [L]) {
        match self.filter_block {
            Some(block) => self.blocks[block].solve(x),
            None => self.filter.solve(x),
        }
    }

    /// `log₂` of how much a relative change in the Jacobian's entries changes a solution: a bound if that is below
    /// `harmless`, otherwise an estimate from solving for such changes.
    /// The variables that start as `zeros` have no size yet to compare their changes with.
    pub fn condition(
        &mut self,
        (mode, s, h): (Mode, usize, L),
        harmless: f64,
        zeros: &[usize],
    ) -> Result<f64, Singular> {
        let mut changes = std::mem::take(&mut self.increment);
        let jacobian = &self.jacobians[self.middle_jacobian(mode, s)];
        changes.clear();
        changes.extend((0..self.n).map(|i| {
            let terms = self.pattern.columns(i).iter().zip(&jacobian[self.pattern.row(i)]);
            terms.fold(L::zero(), |sum, (&j, &slope)| sum + (slope / self.weights[j]).abs())
        }));
        let mut condition = self.size_apart_from(zeros, &changes) + h.log2_abs();
        if !(condition < harmless && self.mass.is_identity()) {
            self.prepare_filter(s, h, Err(mode))?;
            changes.extend_from_within(..);
            (0..self.n).filter(|i| i.count_ones() % 2 == 1).for_each(|i| changes[i] = -changes[i]);
            changes.chunks_exact_mut(self.n).for_each(|change| self.filter(change));
            condition = self.size_apart_from(zeros, &changes);
        }
        self.increment = changes;
        Ok(condition)
    }
}

/// A fit to the real eigenvalue of Radau IIA's `D`. The filter needs no more than its size.
fn gamma(s: usize) -> f64 {
    1.3255 * s as f64 - 0.33
}
