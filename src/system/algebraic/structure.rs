//! Which equations must be differentiated how often, found from which unknowns they depend on.
//!
//! Pantelides, "The consistent initialization of differential-algebraic systems", gives the algorithm;
//! Pryce, "A simple structural analysis method for DAEs", the offsets `c` and `d` and the stages.

use super::error::{AlgebraicFault, Refusal};

/// The most differentiations of an equation: index 3.
const MOST_DIFFERENTIATIONS: u8 = 2;
const NONE: usize = usize::MAX;

/// For each equation, the `(unknown, σ)` that it depends on, where `σ` is 1 if it has the derivative and else 0.
#[derive(PartialEq, Eq)]
pub(super) struct Incidence(Vec<Vec<(usize, u8)>>);

impl Incidence {
    /// From the unknowns that each equation reads, and the `(equation, unknown)` pairs with a derivative.
    pub fn new(read: Vec<Vec<usize>>, derivatives: &mut dyn Iterator<Item = (usize, usize)>) -> Self {
        let mut rows: Vec<Vec<_>> = read.into_iter().map(|row| row.into_iter().map(|j| (j, 0)).collect()).collect();
        derivatives.for_each(|(i, j)| rows[i].push((j, 1)));
        for row in &mut rows {
            row.sort_unstable_by_key(|&(j, sigma)| (1 - sigma, j));
            let derived = row.partition_point(|&(_, sigma)| sigma == 1);
            let plain = row.split_off(derived);
            for entry in plain {
                if row[..derived].binary_search(&(entry.0, 1)).is_err() {
                    row.push(entry);
                }
            }
        }
        Self(rows)
    }
}

/// An assignment of unknowns to equations, grown by breadth-first search.
struct Matching {
    equation_of: Vec<usize>,
    unknown_of: Vec<usize>,
    /// For each unknown that the last search saw, the equation through which it did.
    reached_from: Vec<usize>,
    seen_unknowns: Vec<usize>,
    seen_equations: Vec<usize>,
}

impl Matching {
    fn new(n: usize) -> Self {
        let none = vec![NONE; n];
        let (equation_of, unknown_of) = (none.clone(), none.clone());
        Self { equation_of, unknown_of, reached_from: none, seen_unknowns: Vec::new(), seen_equations: Vec::new() }
    }

    /// Finds an unknown for `start` among the usable entries, by reassigning others if need be.
    fn augment(&mut self, incidence: &Incidence, start: usize, usable: impl Fn(usize, usize, u8) -> bool) -> bool {
        self.seen_unknowns.drain(..).for_each(|j| self.reached_from[j] = NONE);
        self.seen_equations.clear();
        self.seen_equations.push(start);
        let mut next = 0;
        while let Some(&i) = self.seen_equations.get(next) {
            next += 1;
            for &(j, sigma) in &incidence.0[i] {
                if self.reached_from[j] == NONE && usable(i, j, sigma) {
                    self.reached_from[j] = i;
                    self.seen_unknowns.push(j);
                    if self.equation_of[j] == NONE {
                        self.reassign(j);
                        return true;
                    }
                    self.seen_equations.push(self.equation_of[j]);
                }
            }
        }
        false
    }

    fn reassign(&mut self, mut j: usize) {
        while j != NONE {
            let i = self.reached_from[j];
            self.equation_of[j] = i;
            j = std::mem::replace(&mut self.unknown_of[i], j);
        }
    }
}

/// Equations to be solved together, and their unknowns, each as `(number, order of derivative)`.
pub(super) struct Plan {
    /// The first [`Self::solved`] are to be satisfied. Any others say how an impulse moves the unknowns.
    pub equations: Vec<(usize, usize)>,
    pub solved: usize,
    /// First the unknown matched with each equation that is solved, then any that those leave free.
    /// The impulses, which have no value, take the columns after these.
    pub unknowns: Vec<(usize, usize)>,
    /// The `(row, column, unknown, σ)` entries of their Jacobian, row by row.
    pub entries: Vec<(usize, usize, usize, u8)>,
}

pub(super) struct Structure {
    pub incidence: Incidence,
    /// How often each equation is differentiated.
    c: Vec<u8>,
    /// The highest derivative of each unknown that then appears.
    d: Vec<u8>,
    matching: Matching,
    /// A constraint that is differentiated most often.
    pub highest_equation: usize,
}

impl Structure {
    pub fn new(incidence: Incidence, is_constraint: &[bool]) -> Result<Self, Refusal> {
        let n = is_constraint.len();
        // Differential equations go first, so that the equation left over is a constraint.
        let mut order: Vec<_> = (0..n).collect();
        order.sort_by_key(|&i| is_constraint[i]);
        let mut matching = Matching::new(n);
        if let Some(&i) = order.iter().find(|&&i| !matching.augment(&incidence, i, |_, _, _| true)) {
            return Err(AlgebraicFault::StructurallySingular.at(i));
        }
        let (mut c, mut d, mut matching) = (vec![0; n], vec![0; n], Matching::new(n));
        incidence.0.iter().flatten().for_each(|&(j, sigma)| d[j] = sigma.max(d[j]));
        for &start in &order {
            while !matching.augment(&incidence, start, |i, j, sigma| d[j] == c[i] + sigma) {
                matching.seen_unknowns.iter().for_each(|&j| d[j] += 1);
                matching.seen_equations.iter().for_each(|&i| c[i] += 1);
                if let Some(&i) = matching.seen_equations.iter().find(|&&i| c[i] > MOST_DIFFERENTIATIONS) {
                    return Err(AlgebraicFault::IndexTooHigh.at(i));
                }
            }
        }
        let highest_equation = (0..n).rev().max_by_key(|&i| (c[i], is_constraint[i])).unwrap_or(0);
        Ok(Self { incidence, c, d, matching, highest_equation })
    }

    pub fn index(&self) -> u8 {
        self.c[self.highest_equation] + 1
    }

    /// How often an equation is differentiated.
    pub fn offset(&self, equation: usize) -> u8 {
        self.c[equation]
    }

    /// How often all of them are.
    pub fn differentiations(&self) -> usize {
        self.c.iter().map(|&c| usize::from(c)).sum()
    }

    /// For each unknown, one more than the highest derivative of a perturbation that reaches it.
    pub fn classes(&self) -> Vec<u8> {
        let n = self.c.len();
        let mut readers = vec![Vec::new(); n];
        let mut own_sigma = vec![0; n];
        for (i, row) in self.incidence.0.iter().enumerate() {
            let own = self.matching.unknown_of[i];
            row.iter()
                .for_each(|&(j, sigma)| if j == own { own_sigma[j] = sigma } else { readers[j].push((own, sigma)) });
        }
        // An unknown that its equation integrates starts in class 0. The matching is optimal, so no cycle gains.
        let mut classes: Vec<u8> = own_sigma.iter().map(|sigma| 1 - sigma).collect();
        let mut pending: Vec<_> = (0..n).collect();
        while let Some(j) = pending.pop() {
            for &(reader, sigma) in &readers[j] {
                let class = (classes[j] + sigma).saturating_sub(own_sigma[reader]);
                if class > classes[reader] {
                    classes[reader] = class;
                    pending.push(reader);
                }
            }
        }
        classes.into_iter().map(|class| class.max(1)).collect()
    }

    /// What to solve, one after another: for a pendulum its positions, its velocities, and its multiplier.
    pub fn plans(&self, by_impulse: bool) -> Vec<Plan> {
        let early = (1..self.index()).rev().map(|lag| {
            let (solved, others): (Vec<_>, Vec<_>) = (0..self.c.len()).partition(|&i| self.c[i] >= lag);
            self.plan(&solved, if by_impulse { &others } else { &[] }, lag)
        });
        early.chain([self.plan(&self.last_equations(), &[], 0)]).collect()
    }

    /// For each equation, the `(equation matched with the unknown, unknown, σ)` of its entries in the system's Jacobian.
    pub fn system_jacobian(&self) -> Vec<Vec<(usize, usize, u8)>> {
        let row = |i| self.leading(i).map(|(j, sigma)| (self.matching.equation_of[j], j, sigma)).collect();
        (0..self.c.len()).map(row).collect()
    }

    /// The entries of equation `i` that hold the highest derivatives.
    fn leading(&self, i: usize) -> impl Iterator<Item = (usize, u8)> {
        self.incidence.0[i].iter().copied().filter(move |&(j, sigma)| self.d[j] == self.c[i] + sigma)
    }

    /// The equations that the undifferentiated unknowns need. The rest would only give derivatives.
    fn last_equations(&self) -> Vec<usize> {
        let mut needed = vec![false; self.c.len()];
        let mut pending: Vec<_> = (0..self.d.len()).filter(|&j| self.d[j] == 0).collect();
        while let Some(j) = pending.pop() {
            let i = self.matching.equation_of[j];
            if !std::mem::replace(&mut needed[i], true) {
                pending.extend(self.leading(i).map(|(j, _)| j));
            }
        }
        (0..needed.len()).filter(|&i| needed[i]).collect()
    }

    /// The plan for these equations, each differentiated `lag` times less than in the end.
    fn plan(&self, solved: &[usize], others: &[usize], lag: u8) -> Plan {
        let equations = || solved.iter().chain(others).copied();
        let mut unknowns: Vec<_> = equations().map(|i| self.matching.unknown_of[i]).collect();
        unknowns.sort_by_key(|&j| self.d[j] < lag);
        let mut column_of = vec![NONE; self.d.len()];
        unknowns.iter().enumerate().for_each(|(column, &j)| column_of[j] = column);
        let mut entries = Vec::new();
        for (row, i) in equations().enumerate() {
            for (j, sigma) in self.leading(i) {
                if column_of[j] == NONE {
                    column_of[j] = unknowns.len();
                    unknowns.push(j);
                }
                entries.push((row, column_of[j], j, sigma));
            }
        }
        let order = |j: usize| Some((j, usize::from(self.d[j].checked_sub(lag)?)));
        Plan {
            equations: equations().map(|i| (i, usize::from(self.c[i].saturating_sub(lag)))).collect(),
            solved: solved.len(),
            unknowns: unknowns.into_iter().filter_map(order).collect(),
            entries,
        }
    }
}
