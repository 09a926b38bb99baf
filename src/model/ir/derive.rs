//! Exact sparse gradients, in time that is linear in the graph for all but contrived models.
//!
//! The graph is cut at the nodes that more than one result uses. Within each piece derivatives flow backwards, which
//! suits a long sum; between pieces they flow forwards, so a shared sub-expression is differentiated once.

use std::ops::Range;

use super::graph::{Graph, Id, Node, ONE, ZERO, flag};
use super::op::{Choice, Function, Op};
use crate::model::Map;
use crate::model::diagnostics::limits::MAX_DERIVATIVES;
use crate::model::diagnostics::limits::grouped;
use crate::model::diagnostics::{ModelError, ModelErrorKind, Result};

/// The column of `∂/∂t`, which sorts after every variable's.
pub(crate) const TIME_COLUMN: u32 = u32::MAX;
const NOBODY: Id = Id::MAX;

/// The derivative of a piece with respect to one of its inputs: a leaf or another piece.
#[derive(Clone, Copy)]
struct Edge {
    piece: Id,
    input: Id,
    slope: Id,
}

#[derive(Default)]
pub(crate) struct Gradients {
    /// `(column, derivative)`, ascending within each piece.
    entries: Vec<(u32, Id)>,
    /// By the node at the top of the piece.
    of_piece: Vec<Range<u32>>,
}

impl Gradients {
    pub fn new(graph: &mut Graph, roots: &[Id]) -> Result<Self> {
        let edges = edges(graph, roots);
        let columns: Vec<_> = edges.iter().map(|edge| column(graph.node(edge.input))).collect();
        // A first pass without arithmetic refuses a huge dense Jacobian before any of it is built.
        let structure = Self::accumulate(&edges, &columns, None)?;
        if roots.iter().map(|&root| structure.row(root).len()).sum::<usize>() > MAX_DERIVATIVES {
            return Err(too_dense());
        }
        drop(structure);
        Self::accumulate(&edges, &columns, Some(graph))
    }

    pub fn of(&self, root: Id) -> &[(u32, Id)] {
        self.of_piece.get(root as usize).map_or(&[], |range| &self.entries[range.start as usize..range.end as usize])
    }

    pub fn time_derivative(&self, root: Id) -> Id {
        self.of(root).last().filter(|&&(column, _)| column == TIME_COLUMN).map_or(ZERO, |&(_, slope)| slope)
    }

    /// The derivatives of a root with respect to the variables.
    pub fn row(&self, root: Id) -> &[(u32, Id)] {
        let all = self.of(root);
        &all[..all.partition_point(|&(column, _)| column < TIME_COLUMN)]
    }

    fn accumulate(edges: &[Edge], columns: &[Option<u32>], mut graph: Option<&mut Graph>) -> Result<Self> {
        let mut gradients = Self::default();
        let (mut terms, mut columns, mut work) = (Vec::new(), columns.iter(), 0);
        for piece in edges.chunk_by(|a, b| a.piece == b.piece) {
            terms.clear();
            for (edge, column) in piece.iter().zip(&mut columns) {
                let inner = if column.is_some() { &[] } else { gradients.of(edge.input) };
                work += inner.len() + 1;
                if work > MAX_DERIVATIVES {
                    return Err(too_dense());
                }
                terms.extend(column.map(|column| (column, edge.slope)));
                let mut times = |slope| graph.as_mut().map_or(ONE, |graph| product(graph, edge.slope, slope));
                terms.extend(inner.iter().map(|&(column, slope)| (column, times(slope))));
            }
            terms.sort_by_key(|&(column, _)| column);
            let start = gradients.entries.len() as u32;
            for same in terms.chunk_by(|a, b| a.0 == b.0) {
                let total = |graph: &mut &mut Graph| same.iter().fold(ZERO, |sum, &(_, term)| graph.add(sum, term));
                let sum = graph.as_mut().map_or(ONE, total);
                gradients.entries.extend((sum != ZERO).then_some((same[0].0, sum)));
            }
            gradients.of_piece.resize(piece[0].piece as usize, 0..0);
            gradients.of_piece.push(start..gradients.entries.len() as u32);
        }
        Ok(gradients)
    }
}

impl Graph {
    /// The total derivative in time, with a leaf for each variable's derivative. `None` if `root` reads a delay.
    pub fn rate_of_change(&mut self, root: Id) -> Option<Id> {
        if self.has(root, flag::DELAYED) {
            return None;
        }
        let mut rates = Map::default();
        for id in self.reach(&[root], |id| !self.is_constant(id)) {
            let node = self.node(id);
            let rate = match node.op {
                Op::Time => ONE,
                Op::Variable => self.rate(node.args[0], 0),
                Op::Rate => self.rate(node.args[0], node.args[1] + 1),
                Op::Select(_) => {
                    let [yes, no] = [1, 2].map(|k| *rates.get(&node.args[k]).unwrap_or(&ZERO));
                    self.select(Choice::If, node.args[0], yes, no)
                }
                _ => smooth_operands(self, node).fold(ZERO, |sum, k| {
                    let slope = partial(self, id, k);
                    let term = product(self, slope, rates[&node.args[k]]);
                    self.add(sum, term)
                }),
            };
            rates.insert(id, rate);
        }
        Some(*rates.get(&root).unwrap_or(&ZERO))
    }
}

fn too_dense() -> ModelError {
    let message = format!("the Jacobian passes the limit of {} entries", grouped(MAX_DERIVATIVES as u64));
    ModelError::new(ModelErrorKind::Limit, message)
        .with_hint("make a sum that every equation reads an algebraic unknown, as in `0 = total - …`")
}

fn column(node: Node) -> Option<u32> {
    match node.op {
        Op::Variable => Some(node.args[0]),
        Op::Time => Some(TIME_COLUMN),
        _ => None,
    }
}

/// The positions of the operands through which derivatives flow.
fn smooth_operands(graph: &Graph, node: Node) -> impl Iterator<Item = usize> + use<> {
    let varies = node.args.map(|id| (id as usize) < graph.len() && !graph.is_constant(id));
    let positions = match node.op {
        Op::Switch { .. } | Op::Piece => 0..0,
        Op::Select(_) => 1..3,
        op => 0..op.arity(),
    };
    positions.filter(move |&k| varies[k])
}

/// For each node, the top of the piece that it lies in.
fn pieces(graph: &Graph, roots: &[Id]) -> Vec<Id> {
    let mut piece = vec![NOBODY; graph.len()];
    roots.iter().filter(|&&root| !graph.is_constant(root)).for_each(|&root| piece[root as usize] = root);
    for id in (0..graph.len()).rev() {
        let (top, node) = (piece[id], graph.node(id as Id));
        if top != NOBODY {
            for operand in smooth_operands(graph, node).map(|k| node.args[k]) {
                let own = &mut piece[operand as usize];
                *own = if *own == NOBODY || *own == top { top } else { operand };
            }
        }
    }
    piece
}

/// The edges of every piece, the lowest piece first.
fn edges(graph: &mut Graph, roots: &[Id]) -> Vec<Edge> {
    let piece = pieces(graph, roots);
    let mut adjoints = vec![ZERO; piece.len()];
    let mut edges = Vec::new();
    for (id, &top) in piece.iter().enumerate().rev().filter(|&(_, &top)| top != NOBODY) {
        let (id, adjoint) = (id as Id, if top as usize == id { ONE } else { adjoints[id] });
        let node = graph.node(id);
        if column(node).is_some() && top == id {
            edges.push(Edge { piece: id, input: id, slope: ONE });
        }
        for k in smooth_operands(graph, node) {
            let (input, local) = (node.args[k], partial(graph, id, k));
            let slope = product(graph, adjoint, local);
            if piece[input as usize] == input || column(graph.node(input)).is_some() {
                edges.push(Edge { piece: top, input, slope });
            } else {
                adjoints[input as usize] = graph.add(adjoints[input as usize], slope);
            }
        }
    }
    edges.sort_by_key(|edge| edge.piece);
    edges
}

/// A node as a constant times the rest.
fn factors(graph: &mut Graph, id: Id) -> (Id, Id) {
    let Node { op, args: [a, b, _] } = graph.node(id);
    match op {
        _ if graph.is_constant(id) => (id, ONE),
        Op::Neg => (graph.integer(-1), a),
        Op::Mul if graph.is_constant(a) => (a, b),
        Op::Mul if graph.is_constant(b) => (b, a),
        _ => (ONE, id),
    }
}

/// A product of derivatives, with the constants gathered, in which zero beats infinity.
pub(super) fn product(graph: &mut Graph, a: Id, b: Id) -> Id {
    match (a, b) {
        (ZERO, _) | (_, ZERO) => ZERO,
        (ONE, other) | (other, ONE) => other,
        _ => {
            let ((c, x), (d, y)) = (factors(graph, a), factors(graph, b));
            let may_be_singular =
                x != ONE && y != ONE && (graph.has(x, flag::SINGULAR) || graph.has(y, flag::SINGULAR));
            let varying = if may_be_singular { graph.chain(x, y) } else { graph.mul(x, y) };
            let constant = if c == ONE { d } else { graph.mul(c, d) };
            graph.mul(constant, varying)
        }
    }
}

/// The derivative of a node with respect to its operand number `k`.
pub(super) fn partial(graph: &mut Graph, id: Id, k: usize) -> Id {
    let Node { op, args: [a, b, _] } = graph.node(id);
    match (op, k) {
        (Op::Add, _) | (Op::Sub, 0) => ONE,
        (Op::Neg, _) | (Op::Sub, _) => graph.integer(-1),
        (Op::Mul | Op::Chain, 0) => b,
        (Op::Mul | Op::Chain, _) | (Op::Select(_), 1) => a,
        (Op::Select(_), _) => graph.sub(ONE, a),
        (Op::Div, 0) => graph.div(ONE, b),
        (Op::Div, _) => {
            let quotient = graph.div(id, b);
            graph.neg(quotient)
        }
        (Op::Powi, _) => {
            let (n, lower) = (graph.rational(b.into()), graph.powi(a, b - 1));
            graph.mul(n, lower)
        }
        (Op::Pow, 0) => {
            let exponent = graph.sub(b, ONE);
            let lower = graph.pow(a, exponent);
            product(graph, b, lower)
        }
        (Op::Pow, _) if a == ZERO => ZERO,
        (Op::Pow, _) => {
            let logarithm = graph.call(Function::Ln, a);
            product(graph, id, logarithm)
        }
        (Op::Atan2, _) => {
            let (y, x) = (graph.powi(a, 2), graph.powi(b, 2));
            let (numerator, denominator) = (if k == 0 { b } else { graph.neg(a) }, graph.add(x, y));
            graph.div(numerator, denominator)
        }
        (Op::Call(function), _) => function.slope(graph, a, id),
        (Op::Delayed, _) => graph.leaf(Op::Slope, id),
        _ => unreachable!("{op:?} is never differentiated"),
    }
}
