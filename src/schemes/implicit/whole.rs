//! Newton's matrix of size `s·n`, factored as one.

use std::sync::Arc;

use crate::linalg::{Lu, Pattern, Rows, Singular, TooLarge};
use crate::real::Real;

/// It is ordered variable by variable, so that a band stays a band.
pub(super) struct Whole<L: Real> {
    pub stages: usize,
    lu: Lu<L>,
    values: Vec<L>,
    /// For each entry of `M` and each stage, the slot of the first of its `s` columns.
    mass_slots: Vec<usize>,
    /// For each entry of the Jacobian, its slot in each stage.
    jacobian_slots: Vec<usize>,
    x: Vec<L>,
}

impl<L: Real> Whole<L> {
    pub fn new(s: usize, pattern: &Pattern, mass: &[(usize, usize, L)]) -> Result<Self, TooLarge> {
        let mass_rows = || mass.iter().flat_map(|&(i, j, _)| (0..s).map(move |a| (i * s + a, j * s)));
        let jacobians = || pattern.entries().flat_map(|(i, j)| (0..s).map(move |a| (i * s + a, j * s + a)));
        let entries = mass_rows().flat_map(|(row, first)| (first..first + s).map(move |column| (row, column)));
        let whole = Arc::new(Pattern::from_valid(s * pattern.dimension(), entries.chain(jacobians()).collect()));
        Ok(Self {
            stages: s,
            values: vec![L::zero(); whole.slots()],
            mass_slots: mass_rows().filter_map(|(i, j)| whole.slot(i, j)).collect(),
            jacobian_slots: jacobians().filter_map(|(i, j)| whole.slot(i, j)).collect(),
            lu: Lu::new(whole)?,
            x: Vec::new(),
        })
    }

    pub fn factor(&mut self, d: &[L], mass: &[(usize, usize, L)], h: L, jacobians: &Rows<L>) -> Result<(), Singular> {
        let (Self { lu, values, mass_slots, jacobian_slots, stages: s, .. }, inverse_h) = (self, h.recip());
        values.fill(L::zero());
        for (&(.., mass), slots) in mass.iter().zip(mass_slots.chunks_exact(*s)) {
            let factor = mass * inverse_h;
            for (&first, row) in slots.iter().zip(d.chunks_exact(*s)) {
                values[first..first + *s].iter_mut().zip(row).for_each(|(value, &d)| *value = factor * d);
            }
        }
        for (entry, slots) in jacobian_slots.chunks_exact(*s).enumerate() {
            slots.iter().zip(jacobians.row(entry)).for_each(|(&slot, &slope)| values[slot] -= slope);
        }
        lu.factor(values).map_err(|Singular { column }| Singular { column: column / *s })
    }

    pub fn solve(&mut self, x: &mut Rows<L>) {
        self.x.clear();
        (0..x.rows()).for_each(|i| self.x.extend_from_slice(x.row(i)));
        self.lu.solve(&mut self.x);
        x.fill_with(x.rows(), self.stages, |i, k| self.x[i * self.stages + k]);
    }
}
