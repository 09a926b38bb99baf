//! Generates the conditions that a table of each kind claims or might meet.

mod matrices;
mod properties;
mod series;

pub(super) use matrices::{Factors, Matrices};
pub(super) use properties::STAGE_ORDER;

use super::solver::{Condition, Conditions, Graph, Group, Node, Parameter, Role};
use super::table::{Blocks, Kind, Table, WHOLE, Weights};
use super::trees::{self, Family, Tree};

/// The titles of the conditions on each family of trees.
pub(super) const FAMILIES: [(Family, &str); 4] = [
    (Family::Ode, "ODE conditions"),
    (Family::Differential, "index-1 conditions for y"),
    (Family::Algebraic, "index-1 conditions for z"),
    (Family::Inexact, "W-method conditions"),
];
/// A Runge–Kutta method's conditions of index 1 are tried to this order. Beyond it, its stage order stands for them.
const RUNGE_KUTTA_DAE_ORDER: u32 = 5;
/// The most letters of a condition from [`Matrices::differentiated_words`].
const LONGEST_WORD: u32 = 6;

/// What a scheme's stages are on one tree.
pub(super) struct Term {
    pub family: Family,
    pub order: u32,
    /// Exact weights give `1 / density`.
    pub density: u64,
    pub symmetry: u64,
    /// The half of a pair whose weights it is for.
    pub half: usize,
    /// The vector `Φ` that a row of weights multiplies.
    pub phi: Vec<Node>,
    /// `Φ` as a formula, and the elementary differential.
    formula: String,
    differential: String,
}

impl Term {
    fn new(trees: &[Tree], index: usize, phi: Vec<Node>, formula: String) -> Self {
        let (Tree { family, order, density, .. }, differential) = (&trees[index], trees::differential(trees, index));
        let (family, order, density, symmetry) = (*family, *order, *density, trees::symmetry(trees, index));
        Self { family, order, density, symmetry, half: 0, phi, formula, differential }
    }
}

/// A table's stages as functions of its entries, and the conditions that have been written on them.
pub(super) struct Expansion<'a> {
    table: &'a Table,
    pub conditions: Conditions,
    /// The standard form.
    pub x: Blocks<Node>,
    /// For each half; none for the kinds that run on B-series.
    pub matrices: Vec<Matrices>,
    pub terms: Vec<Term>,
}

impl<'a> Expansion<'a> {
    /// With the terms of ODE trees up to `order`, and of the other families up to `others`.
    pub fn new(table: &'a Table, order: u32, others: u32) -> Self {
        let (mut conditions, values, kind) = (Conditions::new(table.entry_names()), table.values(), table.kind);
        let graph = &mut conditions.graph;
        let x = table.standard(graph);
        let halves = kind.halves().iter().filter(|_| kind == Kind::Rosenbrock || kind.is_runge_kutta());
        let matrices: Vec<Matrices> = halves.map(|half| Matrices::new(graph, &x, (kind, half), &values)).collect();
        let terms = match &matrices[..] {
            [] => series::terms(graph, &x, kind, order),
            [implicit, explicit] => matrices::coupled_terms(graph, [&implicit.a, &explicit.a], order),
            [m, ..] if kind == Kind::Butcher => m.terms(graph, order, others.min(RUNGE_KUTTA_DAE_ORDER)),
            [m, ..] => m.terms(graph, order, others).into_iter().chain(m.inexact_terms(graph, others)).collect(),
        };
        Self { table, conditions, x, matrices, terms }
    }

    /// Adds a group for each family and order up to `highest`. Those on ODE trees up to `claimed` are required.
    pub fn add_orders(&mut self, weights: Weights, claimed: u32, highest: u32) {
        let subject = self.table.subject(weights);
        for (family, title) in FAMILIES {
            for order in 1..=highest {
                let terms = (0..self.terms.len())
                    .filter(|&at| (self.terms[at].family, self.terms[at].order) == (family, order));
                let conditions: Vec<_> =
                    terms.collect::<Vec<_>>().into_iter().flat_map(|at| self.on_term(weights, at)).collect();
                let role = match weights {
                    _ if family == Family::Ode && order <= claimed => Role::Required,
                    // A tree has a condition for each power of θ, and some of them alone are no property.
                    Weights::Dense => Role::AllIfMet,
                    _ => Role::EachIfMet,
                };
                let is_incidental = role != Role::Required && (order > claimed || self.table.kind.is_runge_kutta());
                if !conditions.is_empty() {
                    let (property, order) = (title.to_owned(), Some(order));
                    self.conditions.groups.push(Group { subject, property, order, role, is_incidental, conditions });
                }
            }
        }
        if weights == Weights::Dense {
            self.add_dense_end();
        }
    }

    /// The coefficients of each power of θ in a half's continuous output, from the first on.
    pub fn dense_columns(&self, half: usize) -> Vec<Vec<Node>> {
        let (rows, width) = (self.x.rows(self.table.kind.halves()[half].key(Weights::Dense)), self.table.kind.width());
        let column = |j: usize| rows.iter().flat_map(|row| &row[j * width..][..width]).copied().collect();
        (0..rows.first().map_or(0, Vec::len) / width).map(column).collect()
    }

    /// The weights must give `1/density` on a tree. Those of a continuous output, `Σⱼ pᵢⱼθʲ`, must give `θ^ρ / density`
    /// on a tree of order `ρ`.
    fn on_term(&mut self, weights: Weights, index: usize) -> Vec<Condition> {
        let Term { order, density, half, phi, formula, differential, .. } = &self.terms[index];
        let key = self.table.kind.halves()[*half].key(weights);
        let rows = if weights == Weights::Dense { self.dense_columns(*half) } else { self.x.rows(key).to_vec() };
        // A formula would name matrices that a table in another form does not have.
        let is_as_written = !self.matrices.is_empty() && !self.table.blocks.has("c") && self.table.blocks.has(key);
        let on_row = |(row, power): (&Vec<Node>, u32)| {
            let (sum, is_zero) = (self.conditions.graph.dot(row, phi), weights == Weights::Dense && power != *order);
            let value = if is_zero { "0".to_owned() } else { rug::Rational::from((1, *density)).to_string() };
            let label = match weights {
                _ if !is_as_written && self.table.kind != Kind::Imex => format!("the condition on {differential}"),
                Weights::Dense => format!("(column {power} of {key})·{formula} = {value}"),
                _ => format!("{key}·{formula} = {value}"),
            };
            Condition { label, residual: if is_zero { sum } else { self.conditions.graph.excess(sum, (1, *density)) } }
        };
        rows.iter().zip(1..).map(on_row).collect()
    }

    /// The continuous output must be the step's solution at θ = 1.
    fn add_dense_end(&mut self) {
        let (subject, mut conditions) = (self.table.subject(Weights::Dense), Vec::new());
        for (index, half) in self.table.kind.halves().iter().enumerate() {
            let columns = self.dense_columns(index);
            for (i, &weight) in self.x.row(half.weights[0]).iter().enumerate() {
                let (graph, stage) = (&mut self.conditions.graph, i / self.table.kind.width() + 1);
                let sum = graph.products(columns.iter().map(|column| (column[i], Node::ONE)));
                let label = format!("row {stage} of {} sums to {}_{stage}", half.key(Weights::Dense), half.weights[0]);
                conditions.push(Condition { label, residual: graph.sub(sum, weight) });
            }
        }
        let (property, role) = ("ends at the step's solution".to_owned(), Role::Required);
        self.conditions.groups.push(Group { subject, property, order: None, role, is_incidental: false, conditions });
    }

    fn add_weight_properties(&mut self, weights: Weights, order: u32) {
        let Self { table, conditions, x, matrices, .. } = self;
        let rows: Vec<&[Node]> = table.kind.halves().iter().map(|half| x.row(half.key(weights))).collect();
        for ((m, half), row) in matrices.iter().zip(table.kind.halves()).zip(&rows) {
            let subject = if table.kind == Kind::Imex { half.key(weights) } else { table.subject(weights) };
            properties::add_stiff(conditions, m, subject, row);
            let words = if m.is_implicit() {
                m.differentiated_words(&mut conditions.graph, LONGEST_WORD.min(order + 2))
            } else {
                Vec::new()
            };
            let residual = |(phi, value): (Vec<Node>, rug::Rational)| {
                let sum = conditions.graph.dot(row, &phi);
                conditions.graph.excess(sum, value)
            };
            let residuals = words.into_iter().map(residual).collect();
            conditions.add_incidental(subject, "further conditions with constraints", Role::EachIfMet, residuals);
            if table.kind.is_runge_kutta() {
                properties::add_columns(conditions, m, subject, row, order);
                if weights == Weights::Step && m.a.last().is_some_and(|last| last.len() == row.len()) {
                    properties::add_geometric(conditions, m, subject, row);
                }
            }
        }
        match &matrices[..] {
            [] if weights == Weights::Step => series::add_damping(conditions, x, table.kind),
            [implicit, explicit] => {
                properties::add_coupling(conditions, table.subject(weights), [(implicit, rows[0]), (explicit, rows[1])])
            }
            _ => {}
        }
    }

    /// Slopes that match at the step's ends, and a bound at infinity.
    fn add_dense_properties(&mut self) {
        for (index, m) in self.matrices.iter().enumerate().filter(|(_, m)| m.starts_explicitly) {
            let (columns, subject) = (self.dense_columns(index), self.table.kind.halves()[index].key(Weights::Dense));
            let (graph, s) = (&mut self.conditions.graph, m.ones.len());
            let at_start = graph.differences(&columns[0], &[Node::ONE]);
            let factors: Vec<Node> = (1..=columns.len()).map(|power| graph.constant(power)).collect();
            let slopes: Vec<Node> =
                super::forms::transposed(&columns).iter().map(|row| graph.dot(row, &factors)).collect();
            let limits = if m.is_implicit() { m.at_infinity(graph, 1) } else { Vec::new() };
            let bounded = limits.iter().flat_map(|limits| graph.apply(&columns, limits)).collect();
            self.conditions.add_property(subject, "starts with the slope of stage 1".to_owned(), at_start);
            self.conditions.add_property(subject, "R(inf) is finite".to_owned(), bounded);
            for stage in 1..s {
                let unit = [vec![Node::ZERO; stage], vec![Node::ONE]].concat();
                let residuals = self.conditions.graph.differences(&slopes, &unit);
                self.conditions.add_property(subject, format!("ends with the slope of stage {}", stage + 1), residuals);
            }
        }
    }

    fn add_stage_properties(&mut self) {
        let Self { table, conditions, matrices, .. } = self;
        for (m, half) in matrices.iter().zip(table.kind.halves()) {
            match table.kind {
                Kind::Rosenbrock => properties::add_shared_rows(conditions, m),
                _ => properties::add_rows(conditions, m, half.a, table.order()),
            }
        }
        if let [implicit, explicit] = &matrices[..] {
            let residuals = conditions.graph.differences(&implicit.c, &explicit.c);
            conditions.add_property("stages", "the same nodes in both halves".to_owned(), residuals);
        }
    }

    /// Names what can be pinned: the entries of every form, and the row sums. Compares those with what the file stated.
    pub fn add_parameters(&mut self) {
        let (table, width) = (self.table, self.table.kind.width());
        let derived = table.derived(&mut self.conditions.graph, &self.x);
        let all = Blocks([self.x.0.clone(), derived.0].concat());
        let written: std::collections::HashMap<&str, usize> =
            self.conditions.names.iter().map(String::as_str).zip(0..).collect();
        let mut parameters: Vec<Parameter> = Vec::new();
        for (name, &node) in all.names(width).into_iter().zip(all.entries()) {
            let unknown = written.get(name.as_str()).copied();
            // Both forms have γ.
            if name != "gamma" || parameters.is_empty() {
                parameters.push(Parameter { name, node: unknown.map_or(node, Node::unknown), unknown });
            }
        }
        parameters.sort_by_key(|parameter| parameter.unknown.unwrap_or(usize::MAX));
        self.conditions.parameters = parameters;
        for (stated, nodes) in stated(table, &all) {
            let pairs = nodes.iter().zip(&stated.rows[0]);
            let residuals = pairs.map(|(&node, number)| self.conditions.graph.excess(node, &number.value)).collect();
            self.conditions.add(stated.key, "the row sums".to_owned(), (Role::Stated, false), residuals);
        }
    }
}

/// Each list that the file stated, with what it should be. Nodes that a pair shares are listed for each half.
pub(super) fn stated<'a, T>(
    table: &'a Table,
    derived: &'a Blocks<T>,
) -> Vec<(&'a super::table::Block<super::number::Number>, &'a [T])> {
    let mut lists = Vec::new();
    for block in &table.stated.0 {
        match block.key == WHOLE.c {
            true => lists.extend(table.kind.halves().iter().map(|half| (block, derived.row(half.c)))),
            false => lists.push((block, derived.row(block.key))),
        }
    }
    lists
}

/// Every candidate condition of `table`, on its entries as unknowns. The terms go one order beyond the table's.
pub(super) fn generate(table: &Table) -> Expansion<'_> {
    let highest = Weights::ALL.into_iter().filter_map(|weights| table.claim(weights)).max().unwrap_or(1);
    let mut expansion = Expansion::new(table, highest + 1, table.order());
    for weights in Weights::ALL {
        let Some(order) = table.claim(weights) else { continue };
        if weights == Weights::Dense {
            expansion.add_orders(weights, order, expansion.dense_columns(0).len() as u32);
            expansion.add_dense_properties();
        } else {
            expansion.add_orders(weights, order, order + 1);
            expansion.add_weight_properties(weights, order);
        }
    }
    expansion.add_stage_properties();
    expansion.add_parameters();
    expansion
}

/// Only the conditions of these orders.
pub(super) fn claimed(table: &Table, orders: [Option<u32>; 4]) -> Conditions {
    let mut expansion = Expansion::new(table, orders.into_iter().flatten().max().unwrap_or(1), 0);
    for (weights, order) in Weights::ALL.into_iter().zip(orders) {
        order.into_iter().for_each(|order| expansion.add_orders(weights, order, order));
    }
    expansion.conditions
}

impl Expansion<'_> {
    /// The numerator and denominator of the stability function of these weights, by rising powers. That of a pair is
    /// the function of this half.
    pub fn stability_polynomials(&mut self, weights: Weights, half: usize) -> [Vec<Node>; 2] {
        let graph = &mut self.conditions.graph;
        let Some(m) = self.matrices.get(half) else {
            return series::stability_polynomials(graph, &self.x, self.table.kind);
        };
        let b = self.x.row(self.table.kind.halves()[half].key(weights));
        // Stages that serve only the continuous output would add a common factor.
        let used = graph.evaluate(b, &self.table.values()).iter().rposition(|weight| !weight.is_zero());
        let stages = used.map_or(1, |last| (last + 1).max(m.b[last].len()));
        properties::stability_polynomials(graph, m, b, stages)
    }

    /// The coefficients of the local error of this order: each tree's residual over its symmetry.
    pub fn error_terms(&mut self, weights: Weights, order: u32) -> Vec<Node> {
        let terms = self.terms.iter().filter(|term| term.family == Family::Ode && term.order == order);
        let error = |term: &Term| {
            let graph: &mut Graph = &mut self.conditions.graph;
            let sum = graph.dot(self.x.row(self.table.kind.halves()[term.half].key(weights)), &term.phi);
            let (residual, factor) = (graph.excess(sum, (1, term.density)), graph.constant((1, term.symmetry)));
            graph.mul(residual, factor)
        };
        terms.map(error).collect()
    }
}
