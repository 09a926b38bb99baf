//! Algebraic unknowns that a constraint gives as a root, such as the flow in `0 = q*abs(q) − p`.
//!
//! Where the root passes through zero the constraint's Jacobian is singular, and the unknown has an infinite slope, which
//! no step can follow. But it is an explicit function of the other variables. So that function takes its place.

use super::equations::Row;
use super::scope::Scope;
use super::watches::Event;
use crate::model::ir::{Builtin, Choice, Function, Graph, Id, Node, ONE, Op, ZERO, flag};
use crate::model::{Map, Set};
use crate::system::Columns;

/// A constraint with more nodes than this is left as it is.
const MAX_SEARCHED: usize = 600;
/// The most other unknowns that are removed from one constraint.
const MAX_IN_SERIES: usize = 8;

/// `rest + factor·|q|^power`, with the sign of `q` on the second term if it is odd.
#[derive(Clone, Copy)]
struct Law {
    rest: Id,
    factor: Id,
    power: Id,
    is_odd: bool,
}

impl Scope<'_> {
    /// Returns each unknown that is solved for, with the output that gives it. Its own row then only keeps its place.
    pub fn solve_for_roots(
        &mut self,
        rows: &mut [Row],
        events: &mut [Event],
        (columns, outputs): (&mut Columns, &mut Vec<Id>),
    ) -> Vec<(usize, usize)> {
        let constraints: Vec<_> = (0..rows.len()).filter(|&k| rows[k].mass.is_empty()).collect();
        if !constraints.iter().any(|&k| self.graph.has(rows[k].f, flag::CURVED)) {
            return Vec::new();
        }
        let delayed = (0..self.graph.len() as Id).map(|id| self.graph.node(id)).filter(|node| node.op == Op::Delayed);
        let resets = events.iter().flat_map(|event| &event.resets).map(|&(variable, _)| variable);
        let mut network = Network {
            differential: rows.iter().flat_map(|row| &row.mass).map(|&(variable, _)| variable).collect(),
            kept: delayed.map(|node| node.args[1]).chain(resets).collect(),
            rows_of: Map::default(),
        };
        for &k in &constraints {
            for unknown in network.unknowns(&self.graph, rows[k].f) {
                network.rows_of.entry(unknown).or_default().push(k);
            }
        }
        let (mut replaced, mut solved, mut places) = (Map::default(), Vec::new(), Map::default());
        for k in constraints {
            for Solution { row, unknown, value } in network.solve(&mut self.graph, rows, k).unwrap_or_default() {
                let variable = self.graph.node(unknown).args[0];
                network.kept.insert(variable);
                replaced.insert(unknown, value);
                (rows[row].mass, rows[row].f) = (vec![(variable, ONE)], ZERO);
                solved.push((variable as usize, outputs.len()));
                places.insert(variable as usize, self.variables.len() + outputs.len());
                columns.outputs.push(self.show(self.variable(variable as usize).key));
                outputs.push(value);
            }
        }
        columns.places.iter_mut().for_each(|place| *place = *places.get(place).unwrap_or(place));
        let of_events = events
            .iter_mut()
            .flat_map(|event| event.resets.iter_mut().map(|reset| &mut reset.1).chain([&mut event.condition]));
        let roots: Vec<_> = rows
            .iter_mut()
            .map(|row| &mut row.f)
            .chain(outputs)
            .chain(of_events)
            .filter(|_| !solved.is_empty())
            .collect();
        let nodes = self.graph.marked(roots.iter().map(|root| **root));
        replace_in(&mut self.graph, nodes, &mut replaced);
        roots.into_iter().for_each(|root| *root = *replaced.get(root).unwrap_or(root));
        solved
    }
}

/// The constraints, and the algebraic unknowns in them.
struct Network {
    differential: Set<u32>,
    /// The variables that must stay in the state, or are already solved for.
    kept: Set<u32>,
    rows_of: Map<Id, Vec<usize>>,
}

struct Solution {
    row: usize,
    unknown: Id,
    value: Id,
}

impl Network {
    fn unknowns(&self, graph: &Graph, f: Id) -> Vec<Id> {
        let is_unknown =
            |&id: &Id| graph.node(id).op == Op::Variable && !self.differential.contains(&graph.node(id).args[0]);
        nodes_under(graph, f).into_iter().filter(is_unknown).collect()
    }

    /// Solves row `k` for a root, after removing its other unknowns by rows that are linear in them.
    fn solve(&self, graph: &mut Graph, rows: &[Row], k: usize) -> Option<Vec<Solution>> {
        let is_free = |graph: &Graph, id: Id| !self.kept.contains(&graph.node(id).args[0]);
        let (mut f, mut chain) = (rows[k].f, Vec::<Solution>::new());
        let unknowns = if graph.has(f, flag::CURVED) { self.unknowns(graph, f) } else { Vec::new() };
        let is_power = |graph: &mut Graph, q: Id| law_in(graph, f, q).is_some_and(|law| law.power != ONE);
        let q = match unknowns[..] {
            [only] => only,
            _ => unknowns.iter().copied().take(MAX_IN_SERIES).find(|&q| is_power(graph, q))?,
        };
        while let Some(unknown) = self.unknowns(graph, f).into_iter().find(|&other| other != q) {
            if chain.len() == MAX_IN_SERIES || !is_free(graph, unknown) {
                return None;
            }
            let is_unused =
                |&row: &usize| row != k && rows[row].mass.is_empty() && chain.iter().all(|used| used.row != row);
            let next =
                self.rows_of.get(&unknown)?.iter().copied().take(MAX_IN_SERIES).filter(is_unused).find_map(|row| {
                    let g = chain.iter().fold(rows[row].f, |g, known| replace(graph, g, known));
                    let law =
                        law_in(graph, g, unknown).filter(|law| law.power == ONE && graph.is_constant(law.factor))?;
                    let ratio = graph.div(law.rest, law.factor);
                    Some(Solution { row, unknown, value: graph.neg(ratio) })
                })?;
            f = replace(graph, f, &next);
            chain.iter_mut().for_each(|known| known.value = replace(graph, known.value, &next));
            chain.push(next);
        }
        let last = Solution { row: k, unknown: Some(q).filter(|&q| is_free(graph, q))?, value: root(graph, f, q)? };
        chain.iter_mut().for_each(|known| known.value = replace(graph, known.value, &last));
        chain.push(last);
        chain.iter().all(|known| self.unknowns(graph, known.value).is_empty()).then_some(chain)
    }
}

/// The nodes that vary under a constraint; none if they are too many, or one is a delay.
fn nodes_under(graph: &Graph, f: Id) -> Vec<Id> {
    let budget = std::cell::Cell::new(MAX_SEARCHED);
    let nodes = graph.reach(&[f], |id| !graph.is_constant(id) && budget.replace(budget.get().saturating_sub(1)) > 0);
    if budget.get() == 0 || graph.has(f, flag::DELAYED) { Vec::new() } else { nodes }
}

fn replace(graph: &mut Graph, root: Id, known: &Solution) -> Id {
    let mut replaced = Map::from_iter([(known.unknown, known.value)]);
    let nodes = graph.reach(&[root], |id| graph.has(id, flag::STATE));
    replace_in(graph, nodes, &mut replaced);
    *replaced.get(&root).unwrap_or(&root)
}

/// Adds to `replaced` each of these ascending nodes that has a replaced operand.
fn replace_in(graph: &mut Graph, nodes: Vec<Id>, replaced: &mut Map<Id, Id>) {
    for id in nodes {
        let copy = graph.node(id).map(|operand| *replaced.get(&operand).unwrap_or(&operand));
        if copy != graph.node(id) {
            replaced.insert(id, graph.rebuild(copy));
        }
    }
}

/// `f` as an odd law in `q`, if it is one.
fn law_in(graph: &mut Graph, f: Id, q: Id) -> Option<Law> {
    // Only for the nodes that read `q`.
    let mut laws = Map::from_iter([(q, Some(Law { rest: ZERO, factor: ONE, power: ONE, is_odd: true }))]);
    for id in nodes_under(graph, f) {
        if graph.node(id).operands().iter().any(|operand| laws.contains_key(operand)) {
            let law = law_of(graph, id, q, &laws);
            laws.insert(id, law);
        }
    }
    laws.get(&f)?.filter(|law| law.is_odd && law.factor != ZERO)
}

/// The `q` at which `f` is zero, if that is a root of something.
fn root(graph: &mut Graph, f: Id, q: Id) -> Option<Id> {
    let (Law { rest, factor, power, .. }, nodes) = (law_in(graph, f, q)?, nodes_under(graph, f));
    let is_root = |&id: &Id| graph.node(id).op == Op::Call(Function::Sqrt) && may_vanish(graph, graph.node(id).args[0]);
    if graph.sign(power).is_le() || (power == ONE && !nodes.iter().any(is_root)) {
        return None;
    }
    let ratio = graph.div(rest, factor);
    let value = graph.neg(ratio);
    if power == ONE {
        return Some(value);
    }
    let exponent = graph.div(ONE, power);
    let [forward, backward] = [value, ratio].map(|x| {
        let part = Builtin::Max.apply(graph, &[x, ZERO]);
        graph.pow(part, exponent)
    });
    let (is_forward, backward) = (graph.switch(value, false), graph.neg(backward));
    Some(graph.select(Choice::Joined, is_forward, forward, backward))
}

/// Not so a sum such as `1 + x²`.
fn may_vanish(graph: &Graph, id: Id) -> bool {
    graph.node(graph.unscaled(id)).op != Op::Add
}

fn law_of(graph: &mut Graph, id: Id, q: Id, laws: &Map<Id, Option<Law>>) -> Option<Law> {
    let Node { op, args: [a, b, _] } = graph.node(id);
    let is_step = |id: Id, of: Option<Id>| {
        graph.node(id).op == Op::Switch { inclusive: false } && Some(graph.node(id).args[0]) == of
    };
    if op == Op::Sub
        && is_step(a, Some(q))
        && is_step(b, Some(graph.node(b).args[0]).filter(|&g| graph.negated(g) == Some(q)))
    {
        return Some(Law { rest: ZERO, factor: ONE, power: ZERO, is_odd: true });
    }
    let law = |id: Id| laws.get(&id).copied().flatten();
    let pure = |id: Id| law(id).filter(|law| law.rest == ZERO);
    let size = |id: Id| pure(id).filter(|law| law.factor == ONE && !law.is_odd);
    let mut both = |law: Law, op: Op, other: Id| {
        let [rest, factor] =
            [law.rest, law.factor].map(|x| if x == ZERO { x } else { graph.rebuild(Node { op, args: [x, other, 0] }) });
        Some(Law { rest, factor, ..law })
    };
    match op {
        Op::Neg => both(law(a)?, op, 0),
        Op::Mul | Op::Div if !laws.contains_key(&b) => both(law(a)?, op, b),
        Op::Mul if !laws.contains_key(&a) => both(law(b)?, op, a),
        Op::Mul => {
            let (x, y) = (pure(a)?, pure(b)?);
            let (factor, power) = (graph.mul(x.factor, y.factor), graph.add(x.power, y.power));
            Some(Law { rest: ZERO, factor, power, is_odd: x.is_odd != y.is_odd })
        }
        Op::Add | Op::Sub => {
            let like = law(a).or(law(b))?;
            let term = |id: Id| match laws.get(&id) {
                Some(law) => law.filter(|law| (law.power, law.is_odd) == (like.power, like.is_odd)),
                None => Some(Law { rest: id, factor: ZERO, ..like }),
            };
            let (x, y) = (term(a)?, term(b)?);
            let [rest, factor] =
                [[x.rest, y.rest, 0], [x.factor, y.factor, 0]].map(|args| graph.rebuild(Node { op, args }));
            Some(Law { rest, factor, ..like })
        }
        Op::Select(Choice::Abs) => pure(b).filter(|law| law.factor == ONE).map(|law| Law { is_odd: false, ..law }),
        Op::Powi => {
            let (x, n) = (pure(a)?, graph.rational(b.into()));
            Some(Law {
                rest: ZERO,
                factor: graph.powi(x.factor, b),
                power: graph.mul(x.power, n),
                is_odd: x.is_odd && b % 2 == 1,
            })
        }
        Op::Pow if graph.is_constant(b) => size(a).map(|x| Law { power: graph.mul(x.power, b), ..x }),
        _ => None,
    }
}
