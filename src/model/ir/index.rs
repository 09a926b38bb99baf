//! Finds the node that equals a given one, mostly by reading memory near the nodes that were built last.

use super::graph::{Id, Node};
use super::paged::{Paged, Serial};
use crate::model::Map;

/// A node lists this many of the nodes whose newest operand it is. Any further ones go to a hash table.
const MAX_LISTED: usize = 6;
/// Ends a list. The node zero is a leaf, and so is in none.
const END: Id = 0;

impl Serial for Node {
    fn number(&self) -> u32 {
        self.args[0]
    }

    fn with_number(mut self, number: u32) -> Self {
        self.args[0] = number;
        self
    }
}

#[derive(Clone, Default)]
pub(crate) struct Index {
    leaves: Paged<Node, Id>,
    /// For each node, the start of its list and its successor in another's.
    links: Vec<[Id; 2]>,
    others: Map<Node, Id>,
    /// Each operation on constants that was folded, with its result.
    pub folded: Map<Node, Id>,
}

impl Index {
    /// The like of `node` among `nodes`. If there is none, it is noted as the one that comes next.
    pub fn find_or_note(&mut self, nodes: &[Node], node: Node) -> Id {
        let next = nodes.len() as Id;
        let Some(&newest) = node.operands().iter().max() else {
            return self.leaves.get(&node).copied().unwrap_or_else(|| {
                self.leaves.insert(node, next);
                next
            });
        };
        self.links.resize(nodes.len(), [END; 2]);
        let (mut holder, mut link) = (newest, 0);
        for _ in 0..MAX_LISTED {
            match &mut self.links[holder as usize][link] {
                end @ &mut END => {
                    *end = next;
                    return next;
                }
                &mut user if nodes[user as usize] == node => return user,
                &mut user => (holder, link) = (user, 1),
            }
        }
        *self.others.entry(node).or_insert(next)
    }
}
