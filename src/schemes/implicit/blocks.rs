//! The matrix `D ⊗ M/h − I ⊗ J`, factored as the real and complex systems that a [`Decoupling`] leaves.

use std::sync::Arc;

use rayon::prelude::*;

use super::decoupling::{Block, Decoupling};
use super::strategy::price;
use crate::linalg::vector::same_type;
use crate::linalg::{Batch, Mass, Rows, ShiftedLu, Singular, TooLarge};
use crate::real::lanes::{Lanes, in_lanes};
use crate::real::{Complex, Real};
use crate::schemes::Failure;

/// Work, in multiply-adds of doubles, above which handing it to another thread pays.
const WORTH_A_THREAD: f64 = 1e5;

/// The threads to share blocks among, if one of this many real multiply-adds is worth it.
#[inline]
fn threads_for<L: Real>(cost: f64) -> Option<&'static rayon::ThreadPool> {
    if 4.0 * price(L::BITS) * cost > WORTH_A_THREAD { crate::threads::pool() } else { None }
}

/// The factors of one block, and room for its right-hand side.
#[derive(Clone)]
enum Factored<L: Real> {
    Real(ShiftedLu<L>, Vec<L>),
    Pair(ShiftedLu<Complex<L>>, Vec<Complex<L>>),
}

impl<L: Real> Factored<L> {
    fn factor(&mut self, shift: Complex<L>, jacobian: &[L]) -> Result<(), Singular> {
        match self {
            Self::Real(lu, _) => lu.factor(shift.re, jacobian),
            Self::Pair(lu, _) => lu.factor(shift, jacobian),
        }
    }

    /// Solves for the block's columns of `work`, and keeps the solution.
    #[inline]
    fn solve(&mut self, block: &Block<L>, work: &Rows<L>) {
        match self {
            Self::Real(lu, x) => {
                work.copy_column(block.re, x);
                lu.solve(x);
            }
            Self::Pair(lu, x) => {
                let parts = work.column(block.re).zip(work.column(block.im));
                x.iter_mut().zip(parts).for_each(|(x, (re, im))| *x = Complex::new(re, im));
                lu.solve(x);
            }
        }
    }

    #[inline]
    fn solution(&self, i: usize) -> Complex<L> {
        match self {
            Self::Real(_, x) => x[i].into(),
            Self::Pair(_, x) => x[i],
        }
    }

    #[inline]
    fn write(&self, block: &Block<L>, work: &mut Rows<L>) {
        for i in 0..work.rows() {
            let (x, row) = (self.solution(i), work.row_mut(i));
            (row[block.im], row[block.re]) = (x.im, x.re);
        }
    }
}

#[derive(Default)]
pub(super) struct Blocks<L: Real> {
    parts: Option<Arc<Decoupling<L>>>,
    inverse_h: L,
    /// All the blocks side by side, once it is known whether the pattern allows that, and whether they are in use.
    batch: Option<Option<Batch>>,
    is_batched: bool,
    /// Otherwise the factors of the blocks in use, followed by spare ones.
    factored: Vec<Factored<L>>,
    solve_cost: f64,
    work: Rows<L>,
}

impl<L: Real> Blocks<L> {
    /// `like` has the pattern of every block.
    pub fn factor(
        &mut self,
        parts: &Arc<Decoupling<L>>,
        like: &ShiftedLu<L>,
        h: L,
        (n, jacobian): (usize, &[L]),
    ) -> Result<(), Failure> {
        if !self.parts.as_ref().is_some_and(|own| Arc::ptr_eq(own, parts)) {
            self.parts = Some(parts.clone());
        }
        let inverse_h = h.recip();
        (self.inverse_h, self.solve_cost) = (inverse_h, like.cost().1);
        self.is_batched = parts.shifts.as_ref().zip(same_type(jacobian)).is_some_and(|(shifts, jacobian)| {
            let batch = self.batch.get_or_insert_with(|| like.batch());
            batch.as_mut().is_some_and(|batch| batch.factor(shifts, inverse_h.to_double(), jacobian))
        });
        if self.is_batched {
            return Ok(());
        }
        self.arrange(&parts.blocks, like, n)?;
        let factor =
            |(factored, block): (&mut Factored<L>, &Block<L>)| factored.factor(block.shift * inverse_h, jacobian);
        if let Some(pool) = threads_for::<L>(like.cost().0) {
            let outcomes: Vec<_> =
                pool.install(|| self.factored.par_iter_mut().zip(&parts.blocks).map(factor).collect());
            Ok(outcomes.into_iter().try_for_each(|outcome| outcome)?)
        } else {
            Ok(self.factored.iter_mut().zip(&parts.blocks).try_for_each(factor)?)
        }
    }

    /// Puts factors of the right kind in each block's place, reusing those of other tableaus.
    fn arrange(&mut self, blocks: &[Block<L>], like: &ShiftedLu<L>, n: usize) -> Result<(), TooLarge> {
        for (place, block) in blocks.iter().enumerate() {
            let fits = |factored: &Factored<L>| matches!(factored, Factored::Real(..)) == (block.rows() == 1);
            if !self.factored[place..].iter().any(fits) {
                self.factored.push(match self.factored.iter().find(|factored| fits(factored)) {
                    Some(same) => same.clone(),
                    None if block.rows() == 1 => Factored::Real(like.clone(), vec![L::zero(); n]),
                    None => Factored::Pair(like.sibling()?, vec![Complex::default(); n]),
                });
            }
            let spare = self.factored[place..].iter().position(fits).unwrap_or(0);
            self.factored.swap(place, place + spare);
        }
        Ok(())
    }

    /// A real block with factors of its own whose shift is about `near/h`, and that shift.
    pub fn real_block(&self, near: f64) -> Option<(usize, L)> {
        let blocks = &self.parts.as_ref().filter(|_| !self.is_batched)?.blocks;
        // At many stages the computed eigenvalues scatter, and a real one need not be near the true one.
        let is_near = |block: &Block<L>| block.rows() == 1 && (block.shift.re.to_double() / near - 1.0).abs() < 0.1;
        blocks.iter().position(is_near).map(|real| (real, blocks[real].shift.re * self.inverse_h))
    }

    #[inline]
    pub fn solve_real(&mut self, block: usize, x: &mut [L]) {
        if let Factored::Real(lu, _) = &mut self.factored[block] {
            lu.solve(x);
        }
    }

    /// Replaces `x` by `(D ⊗ M/h − I ⊗ J)⁻¹x`.
    pub fn solve(&mut self, mass: &Mass<L>, x: &mut Rows<L>) {
        let (Some(parts), work) = (&self.parts, &mut self.work) else { return };
        parts.into_blocks.apply(x, work);
        if let (true, Some(Some(batch)), Some(work)) = (self.is_batched, &self.batch, work.as_doubles_mut()) {
            batch.solve(work);
        } else if let Some(pool) = threads_for::<L>(self.solve_cost).filter(|_| parts.coupling.is_none()) {
            let solve = |(factored, block): (&mut Factored<L>, _)| factored.solve(block, work);
            pool.install(|| self.factored.par_iter_mut().zip(&parts.blocks).for_each(solve));
            self.factored.iter().zip(&parts.blocks).for_each(|(factored, block)| factored.write(block, work));
        } else {
            let (factored, inverse_h) = (&mut self.factored[..], self.inverse_h);
            in_lanes!(L, work.stride(), Self::solve_in_order(parts, factored, (mass, inverse_h), work));
        }
        parts.out_of_blocks.apply(work, x);
    }

    /// From the last block to the first, each passing its solution on to those before it.
    #[inline(always)]
    fn solve_in_order<V: Lanes<Item = L>>(
        parts: &Decoupling<L>,
        factored: &mut [Factored<L>],
        (mass, inverse_h): (&Mass<L>, L),
        work: &mut Rows<L>,
    ) {
        let (n, chunks) = (work.rows(), work.chunks::<V>());
        for (factored, block) in factored.iter_mut().zip(&parts.blocks).rev() {
            factored.solve(block, work);
            if let Some(coupling) = &parts.coupling {
                let (columns, work, before) =
                    (coupling.lanes::<V>(), work.lanes_mut::<V>(), block.re.div_ceil(V::WIDTH));
                let (of_re, of_im) = (&columns[block.re * chunks..][..before], &columns[block.im * chunks..][..before]);
                for i in 0..n {
                    let rate = match mass {
                        Mass::Matrix(mass) => mass.row(i).map(|(j, entry)| factored.solution(j) * entry).sum(),
                        Mass::Identity => factored.solution(i),
                    };
                    let (re, im) = (V::splat(rate.re * inverse_h), V::splat(rate.im * inverse_h));
                    for (chunk, work) in work[i * chunks..][..before].iter_mut().enumerate() {
                        *work = *work - (of_re[chunk] * re + of_im[chunk] * im);
                    }
                }
            }
            factored.write(block, work);
        }
    }
}
