//! LU factorization of matrices with a fixed pattern: dense, banded or sparse, real or complex, at any precision.
//!
//! The matrices of implicit schemes are badly scaled, but their diagonal is usually the right choice of pivots.
//! So that is tried first, by code that neither searches nor swaps, and kept if no pivot outgrew its diagonal entry:
//! a test that no scaling of rows or columns can fool. Otherwise [`matching`] scales the rows by powers of two,
//! and pivots are chosen by threshold until the diagonal serves again.

mod band;
mod batch;
mod dissection;
mod front;
mod listed;
mod matching;
mod multifrontal;
mod narrow;
mod ordering;
mod pivot;
mod plan;
mod product;
#[cfg(test)]
mod tests;
mod tiny;
mod tree;

use std::sync::Arc;

use band::Band;
pub(crate) use batch::Batch;
use listed::Listed;
use matching::Matching;
use multifrontal::Multifrontal;
use narrow::Narrow;
use pivot::Rule;
use plan::{Plan, Shortcut};
use tiny::Tiny;

use super::{Pattern, Scalar, TooLarge, scalar::level};

/// A column had no usable pivot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Singular {
    pub column: usize,
}

/// Factors of matrices that share a pattern. Clones share its analysis.
#[derive(Clone)]
pub(crate) struct Lu<T: Scalar> {
    plan: Arc<Plan>,
    /// Factors with pivots in a fixed order, for the patterns where special code pays.
    direct: Option<Direct<T>>,
    /// Factors with any pivots, made on first use.
    general: Option<General<T>>,
    matching: Option<Box<Matching>>,
    /// Whether the last matrix was factored by `direct`.
    is_direct: bool,
    /// Whether the last matrix needed pivots off the diagonal.
    is_pivoted: bool,
    /// Room for values or a right-hand side in the plan's order of rows, if that is not the caller's.
    reordered: Vec<T>,
}

#[derive(Clone)]
enum Direct<T: Scalar> {
    Tiny(Tiny<T>),
    Narrow(Narrow<T>),
    Listed(Listed<T>),
}

#[derive(Clone)]
enum General<T: Scalar> {
    Band(Box<Band<T>>),
    Multifrontal(Box<Multifrontal<T>>),
}

impl<T: Scalar> Lu<T> {
    pub fn new(pattern: Arc<Pattern>) -> Result<Self, TooLarge> {
        Self::with_plan(Arc::new(Plan::new(pattern, T::IS_DOUBLE, size_of::<T>())?))
    }

    /// Room for real factors beside complex ones, or the other way round, without a second analysis.
    pub fn sibling<S: Scalar<RealField = T::RealField>>(&self) -> Result<Lu<S>, TooLarge> {
        Lu::with_plan(self.plan.clone())
    }

    /// Room for many complex matrices of this pattern side by side, if that is quicker than one after another.
    /// `jacobian` and `mass` give the slots of their two parts.
    pub fn batch(&self, jacobian: &mut dyn Iterator<Item = usize>, mass: Vec<(usize, f64)>) -> Option<Batch> {
        match self.plan.shortcut {
            // Where rows had to move, the diagonal seldom serves.
            _ if self.plan.reordering.is_some() => None,
            Shortcut::Narrow(width) => Batch::band(&self.plan.pattern, width, (jacobian, mass)),
            _ => Some(Batch::listed(self.plan.program_for_batches()?, (jacobian, mass))),
        }
    }

    fn with_plan(plan: Arc<Plan>) -> Result<Self, TooLarge> {
        TooLarge::check(plan.room * size_of::<T>() as u128)?;
        let direct = match &plan.shortcut {
            Shortcut::Tiny if const { T::IS_DOUBLE } => Some(Direct::Tiny(Tiny::new(&plan.pattern))),
            &Shortcut::Narrow(width) if const { T::IS_DOUBLE } => {
                Some(Direct::Narrow(Narrow::new(&plan.pattern, width)))
            }
            Shortcut::Listed(program) => Some(Direct::Listed(Listed::new(program.clone()))),
            _ => None,
        };
        Ok(Self {
            plan,
            direct,
            general: None,
            matching: None,
            is_direct: false,
            is_pivoted: false,
            reordered: Vec::new(),
        })
    }

    /// Multiply-adds that one factorization takes, and one solve.
    pub fn cost(&self) -> (f64, f64) {
        self.plan.cost
    }

    /// Factors the matrix with these values in the pattern's slots.
    pub fn factor(&mut self, values: &[T]) -> Result<(), Singular> {
        let plan = &*self.plan;
        if let Some(reordering) = &plan.reordering {
            self.reordered.clear();
            self.reordered.extend(reordering.slots.iter().map(|&slot| values[slot]));
        }
        let values = if plan.reordering.is_some() { &self.reordered } else { values };
        let pattern = &*plan.pattern;
        self.is_direct = match &mut self.direct {
            Some(Direct::Tiny(tiny)) => tiny.factor(values),
            Some(Direct::Narrow(narrow)) => !self.is_pivoted && narrow.factor(pattern, values),
            Some(Direct::Listed(listed)) => !self.is_pivoted && listed.factor(values),
            None => false,
        };
        if self.is_direct {
            return Ok(());
        }
        if self.direct.is_none() && !self.is_pivoted {
            let general = self.general.get_or_insert_with(|| General::new(plan));
            if general.factor(pattern, values, &Rule::Diagonal { pattern, values }).is_ok() {
                return Ok(());
            }
        }
        let matching = self.matching.get_or_insert_default();
        matching.update(pattern, values.iter().map(|&value| level(value)));
        if let Some(Direct::Tiny(tiny)) = &mut self.direct {
            self.is_direct = tiny.follow(pattern, matching) && tiny.factor(values);
        }
        if !self.is_direct {
            let general = self.general.get_or_insert_with(|| General::new(plan));
            self.is_pivoted = general.factor(pattern, values, &Rule::Threshold(matching))?;
        }
        Ok(())
    }

    /// Replaces `x` by `A⁻¹x`, for the matrix that was last factored with success.
    #[inline]
    pub fn solve(&mut self, x: &mut [T]) {
        if let Some(reordering) = &self.plan.reordering {
            self.reordered.clear();
            self.reordered.extend(reordering.rows.iter().map(|&row| x[row]));
            x.copy_from_slice(&self.reordered);
        }
        match (&mut self.direct, &mut self.general) {
            (Some(Direct::Tiny(tiny)), _) if self.is_direct => tiny.solve(x),
            (Some(Direct::Narrow(narrow)), _) if self.is_direct => narrow.solve(x),
            (Some(Direct::Listed(listed)), _) if self.is_direct => listed.solve(x),
            (_, Some(general)) => general.solve(x),
            (_, None) => {}
        }
    }
}

impl<T: Scalar> General<T> {
    fn new(plan: &Plan) -> Self {
        match plan.band {
            Some(widths) => Self::Band(Box::new(Band::new(plan.pattern.dimension(), widths))),
            None => Self::Multifrontal(Box::new(Multifrontal::new(plan.tree()))),
        }
    }

    /// Says whether any pivot lies off the diagonal.
    fn factor(&mut self, pattern: &Pattern, values: &[T], rule: &Rule<T>) -> Result<bool, Singular> {
        match self {
            Self::Band(band) => band.factor(pattern, values, rule),
            Self::Multifrontal(multifrontal) => multifrontal.factor(values, rule),
        }
    }

    fn solve(&mut self, x: &mut [T]) {
        match self {
            Self::Band(band) => band.solve(x),
            Self::Multifrontal(multifrontal) => multifrontal.solve(x),
        }
    }
}
