//! Derivatives by one parameter along a solution, in forward mode.

use super::derive::{partial, product};
use super::graph::{Graph, Id, ONE, ZERO};
use super::op::{Choice, Op};
use crate::model::Map;

/// The derivative of each node by one variation. That of variable `i` is variable `offset + i`.
pub(crate) struct Tangents {
    offset: u32,
    known: Map<Id, Id>,
    /// A delayed value whose time has a derivative. The tangents leave that out.
    pub moving_delay: Option<Id>,
}

impl Tangents {
    pub fn new(variation: Id, offset: u32) -> Self {
        Self { offset, known: Map::from_iter([(variation, ONE)]), moving_delay: None }
    }

    pub fn of(&mut self, graph: &mut Graph, root: Id) -> Id {
        let is_open = |id| (!graph.is_constant(id) || graph.parameters.is_varied(id)) && !self.known.contains_key(&id);
        for id in graph.reach(&[root], is_open) {
            let tangent = self.of_node(graph, id);
            self.known.insert(id, tangent);
        }
        self.get(root)
    }

    fn get(&self, id: Id) -> Id {
        *self.known.get(&id).unwrap_or(&ZERO)
    }

    fn of_node(&mut self, graph: &mut Graph, id: Id) -> Id {
        let node = graph.node(id);
        let [a, b, c] = node.args;
        match node.op {
            Op::Variable => graph.leaf(Op::Variable, self.offset + a),
            Op::Switch { .. } | Op::Piece => ZERO,
            Op::Select(_) if self.get(b) == self.get(c) => self.get(b),
            Op::Select(_) => graph.select(Choice::If, a, self.get(b), self.get(c)),
            Op::Delayed => {
                self.moving_delay = self.moving_delay.or((self.get(a) != ZERO).then_some(id));
                graph.delayed(self.offset + b, a)
            }
            _ => (0..node.op.arity()).filter(|&k| self.get(node.args[k]) != ZERO).fold(ZERO, |sum, k| {
                let slope = partial(graph, id, k);
                // A root has a value where its slope is infinite, and keeps it if its argument does not move. Anywhere
                // else 0·∞ must stay NaN, so that the solver looks for the limit.
                let times = if matches!(node.op, Op::Pow | Op::Call(_)) { product } else { Graph::mul };
                let term = times(graph, slope, self.get(node.args[k]));
                graph.add(sum, term)
            }),
        }
    }
}
