//! The matrix `σM − J` that every implicit scheme solves with.

use std::sync::Arc;

use super::repeated::RepeatedLu;
use super::{Batch, Mass, Pattern, Scalar, Singular, TooLarge};
use crate::real::Real;

/// Factors of `σM − J`, for a real or complex shift `σ`. Clones share the analysis of the pattern.
#[derive(Clone)]
pub(crate) struct ShiftedLu<T: Scalar> {
    lu: RepeatedLu<T>,
    slots: Arc<Slots<T::RealField>>,
    values: Vec<T>,
}

/// Where the entries of `J` and `M` go in the pattern of their sum.
struct Slots<R> {
    /// `None` if that is the pattern of `J`.
    jacobian: Option<Vec<usize>>,
    mass: Vec<(usize, R)>,
}

impl<T: Scalar> ShiftedLu<T> {
    pub fn new(jacobian: &Pattern, mass: &Mass<T::RealField>) -> Result<Self, TooLarge> {
        let n = jacobian.dimension();
        let mass = mass.entries(n);
        let positions = || mass.iter().map(|&(i, j, _)| (i, j));
        let (union, jacobian_slots) = if positions().all(|(i, j)| jacobian.slot(i, j).is_some()) {
            (jacobian.clone(), None)
        } else {
            let union = Pattern::from_valid(n, jacobian.entries().chain(positions()).collect());
            let mut slots = Vec::with_capacity(jacobian.slots());
            for i in 0..n {
                let mut columns = jacobian.columns(i).iter().peekable();
                slots.extend(
                    union.row(i).zip(union.columns(i)).filter_map(|(slot, j)| columns.next_if_eq(&j).and(Some(slot))),
                );
            }
            (union, Some(slots))
        };
        let mass = mass.iter().filter_map(|&(i, j, m)| Some((union.slot(i, j)?, m))).collect();
        let (count, lu) = (union.slots(), RepeatedLu::new(union, jacobian.repeats)?);
        Ok(Self { lu, slots: Arc::new(Slots { jacobian: jacobian_slots, mass }), values: vec![T::zero(); count] })
    }

    /// Room for the same matrix with the other kind of shift, real or complex, without a second analysis.
    pub fn sibling<S: Scalar<RealField = T::RealField>>(&self) -> Result<ShiftedLu<S>, TooLarge> {
        Ok(ShiftedLu { lu: self.lu.sibling()?, slots: self.slots.clone(), values: vec![S::zero(); self.values.len()] })
    }

    /// Room for the same matrix in doubles with many shifts at once, if that is quicker than one after another.
    pub fn batch(&self) -> Option<Batch> {
        let mass = self.slots.mass.iter().map(|&(slot, mass)| (slot, mass.to_double())).collect();
        match &self.slots.jacobian {
            Some(slots) => self.lu.single()?.batch(&mut slots.iter().copied(), mass),
            None => self.lu.single()?.batch(&mut (0..self.values.len()), mass),
        }
    }

    /// Multiply-adds that one factorization takes, and one solve.
    pub fn cost(&self) -> (f64, f64) {
        self.lu.cost()
    }

    /// Factors `shift·M − J`, given the values of `J` in its pattern's slots.
    pub fn factor(&mut self, shift: T, jacobian: &[T::RealField]) -> Result<(), Singular> {
        let negated = jacobian.iter().map(|&value| T::from_real(-value));
        match &self.slots.jacobian {
            None => self.values.iter_mut().zip(negated).for_each(|(value, negated)| *value = negated),
            Some(slots) => {
                self.slots.mass.iter().for_each(|&(slot, _)| self.values[slot] = T::zero());
                slots.iter().zip(negated).for_each(|(&slot, negated)| self.values[slot] = negated);
            }
        }
        for &(slot, mass) in &self.slots.mass {
            self.values[slot] += shift.scale(mass);
        }
        self.lu.factor(&self.values)
    }

    /// Replaces `x` by `(σM − J)⁻¹x`.
    #[inline]
    pub fn solve(&mut self, x: &mut [T]) {
        self.lu.solve(x);
    }
}
