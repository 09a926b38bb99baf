//! Finds the quotients that may be 0/0 by cancellation, such as `v/(exp(v) − 1)` and `(1 − cos(t))/t²`.
//!
//! A guarded copy of an expression is NaN near such a point. So the fast evaluation needs no branch, and says by itself
//! when a slower and more precise one must take over.

use super::graph::{Graph, Id, Node, ONE};
use super::op::{Choice, Function, Op};
use crate::model::Map;

/// A denominator is guarded where it cancels by this many bits, and a function's argument where it is this small.
const CANCELLED_BITS: u32 = 8;
const SMALL_BITS: u32 = 6;

/// For each guarded denominator, a node that is negative near its root.
pub(crate) struct Guards(Map<Id, Id>);

impl Guards {
    pub fn find(graph: &mut Graph, roots: impl IntoIterator<Item = Id>) -> Self {
        let nodes = graph.marked(roots);
        let divides = |id: &Id| Some(graph.node(*id)).filter(|node| node.op == Op::Div).map(|node| node.args[1]);
        let denominators: Vec<_> = nodes.iter().filter_map(divides).collect();
        if denominators.is_empty() {
            return Self(Map::default());
        }
        // The arguments of the functions that can cancel against something near zero, by what they are a multiple of.
        let sums = nodes.iter().map(|&id| graph.node(id)).filter(|node| matches!(node.op, Op::Add | Op::Sub));
        let logarithms = nodes.iter().copied().filter(|&id| graph.node(id).op == Op::Call(Function::Ln));
        let exposed =
            sums.flat_map(|sum| [sum.args[0], sum.args[1]]).chain(denominators.iter().copied()).chain(logarithms);
        let arguments = exposed.filter_map(|id| graph.small_argument(graph.unscaled(id)));
        let arguments: Map<_, _> = arguments.map(|u| (graph.unscaled(u), u)).collect();

        let mut guards = Map::default();
        for denominator in denominators {
            let near = |factor: Id| {
                let inner = graph.small_argument(factor).filter(|_| graph.vanishes_with_argument(factor));
                let small = arguments.get(&inner.map_or(factor, |u| graph.unscaled(u))).map(|&u| (u, ONE, SMALL_BITS));
                small.or_else(|| Some((factor, graph.cancelled_term(factor)?, CANCELLED_BITS)))
            };
            if let Some((value, scale, bits)) = graph.product_factors(denominator).into_iter().find_map(near) {
                let part = graph.rational((1, 1 << bits).into());
                let least = graph.mul(part, scale);
                let [value, least] = [value, least].map(|x| graph.powi(x, 2));
                guards.insert(denominator, graph.sub(value, least));
            }
        }
        Self(guards)
    }

    /// Guarded copies of `roots`, if there are any guards.
    pub fn apply(&self, graph: &mut Graph, roots: &[Id]) -> Option<Vec<Id>> {
        if self.0.is_empty() {
            return None;
        }
        let mut copies = Map::default();
        for id in graph.marked(roots.iter().copied()) {
            let node = graph.node(id);
            let mut copy = node.map(|operand| *copies.get(&operand).unwrap_or(&operand));
            if let Some(&guard) = self.0.get(&node.args[1]).filter(|_| node.op == Op::Div) {
                let (is_clear, not_a_number) = (graph.switch(guard, true), graph.call(Function::Sqrt, guard));
                copy.args[1] = graph.select(Choice::If, is_clear, copy.args[1], not_a_number);
            }
            // The solver knows these by their nodes.
            if copy != node && !matches!(node.op, Op::Switch { .. } | Op::Piece | Op::Delayed) {
                copies.insert(id, graph.intern(copy.op, copy.args));
            }
        }
        Some(roots.iter().map(|root| *copies.get(root).unwrap_or(root)).collect())
    }
}

impl Graph {
    /// A node without its sign and its constant factors.
    pub fn unscaled(&self, mut id: Id) -> Id {
        loop {
            id = match self.node(id) {
                _ if self.is_constant(id) => return id,
                Node { op: Op::Neg, args: [a, ..] } => a,
                Node { op: Op::Mul, args: [a, b, _] } if self.is_constant(a) => b,
                Node { op: Op::Mul, args: [a, b, _] } if self.is_constant(b) => a,
                _ => return id,
            };
        }
    }

    /// The factors that vary, as far as a short search finds them.
    fn product_factors(&self, root: Id) -> Vec<Id> {
        let (mut pending, mut factors) = (vec![root], Vec::new());
        for _ in 0..32 {
            let Some(id) = pending.pop().map(|id| self.unscaled(id)) else { break };
            match self.node(id) {
                _ if self.is_constant(id) => {}
                Node { op: Op::Mul, args: [a, b, _] } => pending.extend([a, b]),
                Node { op: Op::Powi | Op::Div, args: [a, ..] } => pending.push(a),
                _ => factors.push(id),
            }
        }
        factors
    }

    /// The `u` of `exp(u)`, `sin(u)` and their like, and of `ln(1 + u)` and `(1 + u)^p`.
    fn small_argument(&self, id: Id) -> Option<Id> {
        let Node { op, args: [u, ..] } = self.node(id);
        match op {
            _ if self.is_constant(id) || (op == Op::Pow && self.is_constant(u)) => None,
            Op::Pow | Op::Call(Function::Ln | Function::Sqrt | Function::Cbrt) => match self.node(u) {
                Node { op: Op::Add | Op::Sub, args: [ONE, u, _] } => Some(u),
                _ => None,
            },
            Op::Call(_) => Some(u),
            _ => None,
        }
    }

    fn vanishes_with_argument(&self, id: Id) -> bool {
        use Function::*;
        matches!(
            self.node(id).op,
            Op::Call(Expm1 | Ln | Ln1p | Sin | Tan | Asin | Atan | Sinh | Tanh | Asinh | Atanh | Erf)
        )
    }

    /// The size of what cancels at the root of `exp(u) − 1`, `cos(a) − cos(b)` or `ln(a/b)`.
    fn cancelled_term(&self, id: Id) -> Option<Id> {
        let Node { op, args: [a, b, _] } = self.node(id);
        let is_function =
            |term: Id| !self.is_constant(term) && matches!(self.node(self.unscaled(term)).op, Op::Call(_) | Op::Pow);
        let term = if op.arity() == 2 && self.is_constant(a) { a } else { b };
        match op {
            Op::Call(Function::Ln) => Some(ONE),
            Op::Sub => (is_function(a) || is_function(b)).then_some(term),
            Op::Add if self.is_constant(term) && self.sign(term).is_lt() => {
                (is_function(a) || is_function(b)).then_some(term)
            }
            _ => None,
        }
    }
}
