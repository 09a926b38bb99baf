//! Constraints whose index shows only by cancellation, as those of floating capacitors.
//!
//! The system's Jacobian is then singular, although its pattern is not. A constant combination of the constraints
//! has lost the leading unknowns, and takes the place of one of them. Tan, Nedialkov & Pryce, *Conversion methods
//! for improving structural analysis of differential-algebraic equation systems*.

use std::collections::BTreeMap;

use super::null_spaces::{Term, null_spaces};
use super::reduced::{Reduced, Row};
use super::structure::Structure;
use crate::linalg::Matrix;
use crate::real::Real;

/// Combines the constraints that are dependent where `∂f/∂y` is `jacobian`, and says whether there were any.
pub(super) fn combine<R: Real>(reduced: &mut Reduced<R>, structure: &Structure, jacobian: &Matrix<R>) -> bool {
    let (n, mut entries) = (reduced.is_constraint.len(), Vec::new());
    let mut row = Row::new(n);
    for (i, leading) in structure.system_jacobian().into_iter().enumerate() {
        reduced.jacobian_row(i, jacobian, &mut row);
        entries.extend(leading.into_iter().map(|(_, j, sigma)| (i, j, reduced.leading(i, j, sigma, &row))));
    }
    let is_finite = entries.iter().all(|entry| entry.2.is_finite());
    let Some(matrix) = Matrix::from_entries(n, &entries).filter(|_| is_finite) else { return false };
    let is_usable = |(own, terms): &(usize, Vec<Term<R>>)| {
        let is_alike = |i: usize| reduced.is_constraint[i] && structure.offset(i) == structure.offset(*own);
        terms.len() > 1 && terms.iter().all(|term| is_alike(term.index))
    };
    let vectors = null_spaces(&matrix).0.into_iter().filter(is_usable);
    let combinations: Vec<_> =
        vectors.filter_map(|(own, terms)| Some((own, expanded(reduced, own, &terms)?))).collect();
    let is_found = !combinations.is_empty();
    combinations.into_iter().for_each(|(own, others)| reduced.combined[own] = others);
    is_found
}

/// The stated equations in a combination of constraints, apart from `own`, whose weight is made 1.
fn expanded<R: Real>(reduced: &Reduced<R>, own: usize, terms: &[Term<R>]) -> Option<Vec<Term<R>>> {
    let mut sums = BTreeMap::<usize, (R, R)>::new();
    for (outer, inner) in terms.iter().flat_map(|term| reduced.combination(term.index).map(move |inner| (term, inner)))
    {
        let sum = sums.entry(inner.index).or_default();
        *sum = (sum.0 + outer.weight * inner.weight, sum.1 + outer.size * inner.size);
    }
    let (pivot, _) = sums.remove(&own).filter(|&(weight, size)| weight.abs() > R::epsilon().sqrt() * size)?;
    let term =
        |(index, (weight, size)): (usize, (R, R))| Term { index, weight: weight / pivot, size: size / pivot.abs() };
    Some(sums.into_iter().map(term).collect())
}
