//! The expression graph. Equal expressions are one node, and every node follows its operands.
//!
//! Building a node simplifies only where neither the value's rounding nor the domain changes, except that a division
//! by a constant becomes a multiplication.

use super::constants::Constants;
use super::index::Index;
use super::op::{Choice, Function, Op};
use super::parameters::Parameters;
use super::pieces::Pieces;
use crate::model::{Map, Set};

pub(crate) type Id = u32;

pub(crate) const ZERO: Id = 0;
pub(crate) const ONE: Id = 1;
pub(crate) const TIME: Id = 2;

/// What is known of a node from its operands.
pub(crate) mod flag {
    pub const TIME: u8 = 1;
    pub const STATE: u8 = 2;
    pub const RATE: u8 = 4;
    pub const DELAYED: u8 = 8;
    /// Not affine in what it reads.
    pub const CURVED: u8 = 16;
    /// Not a polynomial, so perhaps infinite or undefined somewhere.
    pub const SINGULAR: u8 = 32;
    /// Only 0 or 1.
    pub const CONDITION: u8 = 64;
    pub const SWITCHED: u8 = 128;
    pub const VARYING: u8 = TIME | STATE | RATE;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Node {
    pub op: Op,
    pub args: [u32; 3],
}

impl Node {
    pub fn operands(&self) -> &[Id] {
        &self.args[..self.op.arity()]
    }

    /// The same operation on other operands.
    pub fn map(mut self, mut replace: impl FnMut(Id) -> Id) -> Self {
        self.args[..self.op.arity()].iter_mut().for_each(|operand| *operand = replace(*operand));
        self
    }
}

#[derive(Clone, Default)]
pub(crate) struct Graph {
    nodes: Vec<Node>,
    flags: Vec<u8>,
    /// Needed only while nodes are being built.
    pub index: Index,
    pub constants: Constants,
    pub parameters: Parameters,
    pub pieces: Pieces,
    /// The initial time, once it is known.
    pub start_time: Id,
}

impl Graph {
    pub fn new() -> Self {
        let mut graph = Self::default();
        let first = [graph.integer(0), graph.integer(1), graph.leaf(Op::Time, 0)];
        debug_assert_eq!(first, [ZERO, ONE, TIME]);
        graph
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn node(&self, id: Id) -> Node {
        self.nodes[id as usize]
    }

    /// Whether a node has any of these flags.
    pub fn has(&self, id: Id, flags: u8) -> bool {
        self.flags[id as usize] & flags != 0
    }

    pub fn is_constant(&self, id: Id) -> bool {
        !self.has(id, flag::VARYING)
    }

    /// Adds a node without looking for its like.
    pub fn push(&mut self, node: Node) -> Id {
        self.flags.push(self.flags_of(node));
        self.nodes.push(node);
        self.nodes.len() as Id - 1
    }

    fn flags_of(&self, node: Node) -> u8 {
        use flag::*;
        let [a, b, c] = node.args;
        let inherited = node.operands().iter().fold(0, |all, &id| all | self.flags[id as usize]) & !CONDITION;
        match node.op {
            Op::Integer if a <= 1 => CONDITION,
            Op::Time => TIME,
            Op::Variable => STATE,
            Op::Rate => RATE,
            Op::Delayed | Op::Slope => inherited | STATE | DELAYED | CURVED,
            _ if inherited & VARYING == 0 => 0,
            Op::Neg | Op::Add | Op::Sub => inherited,
            Op::Mul if self.is_constant(a) || self.is_constant(b) => inherited,
            Op::Mul | Op::Powi => inherited | CURVED,
            Op::Switch { .. } => inherited | CURVED | SINGULAR | SWITCHED | CONDITION,
            Op::Piece => inherited | CURVED | SINGULAR | SWITCHED,
            Op::Select(_) if self.has(b, CONDITION) && self.has(c, CONDITION) => inherited | CONDITION,
            _ => inherited | CURVED | SINGULAR,
        }
    }

    pub(super) fn intern(&mut self, op: Op, args: [u32; 3]) -> Id {
        let node = Node { op, args };
        if op.arity() > 0 && op != Op::Delayed && node.operands().iter().all(|&id| self.is_constant(id)) {
            return self.fold(node);
        }
        let id = self.index.find_or_note(&self.nodes, node);
        if id as usize == self.len() { self.push(node) } else { id }
    }

    pub fn leaf(&mut self, op: Op, number: u32) -> Id {
        self.intern(op, [number, 0, 0])
    }

    pub fn integer(&mut self, n: i32) -> Id {
        self.leaf(Op::Integer, n as u32)
    }

    pub fn small_integer(&self, id: Id) -> Option<i32> {
        let node = self.node(id);
        (node.op == Op::Integer).then_some(node.args[0] as i32)
    }

    /// A variable's derivative of order `1 + further`.
    pub fn rate(&mut self, variable: u32, further: u32) -> Id {
        self.intern(Op::Rate, [variable, further, 0])
    }

    pub fn delayed(&mut self, variable: u32, time: Id) -> Id {
        self.intern(Op::Delayed, [time, variable, 0])
    }

    /// `x` if the node is `−x`.
    pub fn negated(&self, id: Id) -> Option<Id> {
        let node = self.node(id);
        (node.op == Op::Neg).then_some(node.args[0])
    }

    pub fn neg(&mut self, a: Id) -> Id {
        self.negated(a).unwrap_or_else(|| self.intern(Op::Neg, [a, 0, 0]))
    }

    pub fn add(&mut self, a: Id, b: Id) -> Id {
        match (self.negated(a), self.negated(b)) {
            _ if a == ZERO => b,
            _ if b == ZERO => a,
            (_, Some(b)) => self.sub(a, b),
            (Some(a), _) => self.sub(b, a),
            _ => self.intern(Op::Add, [a.min(b), a.max(b), 0]),
        }
    }

    pub fn sub(&mut self, a: Id, b: Id) -> Id {
        match self.negated(b) {
            _ if b == ZERO => a,
            _ if a == ZERO => self.neg(b),
            _ if a == b && !self.has(a, flag::SINGULAR) => ZERO,
            Some(b) => self.add(a, b),
            None => self.intern(Op::Sub, [a, b, 0]),
        }
    }

    pub fn mul(&mut self, a: Id, b: Id) -> Id {
        let (a, b) = if self.is_constant(b) { (b, a) } else { (a, b) };
        match (self.small_integer(a), self.negated(b)) {
            (Some(0), _) if !self.has(b, flag::SINGULAR) => ZERO,
            (Some(1), _) => b,
            (Some(-1), _) => self.neg(b),
            (_, Some(b)) if self.is_constant(a) && !self.is_constant(b) => {
                let a = self.neg(a);
                self.mul(a, b)
            }
            _ if a == b => self.powi(a, 2),
            _ => self.intern(Op::Mul, [a.min(b), a.max(b), 0]),
        }
    }

    pub fn div(&mut self, a: Id, b: Id) -> Id {
        if self.is_constant(b) && !self.is_constant(a) {
            let reciprocal = self.intern(Op::Div, [ONE, b, 0]);
            return self.mul(a, reciprocal);
        }
        self.intern(Op::Div, [a, b, 0])
    }

    pub fn chain(&mut self, a: Id, b: Id) -> Id {
        if self.is_constant(a) && self.is_constant(b) {
            return self.mul(a, b);
        }
        self.intern(Op::Chain, [a.min(b), a.max(b), 0])
    }

    pub fn powi(&mut self, a: Id, n: u32) -> Id {
        match n {
            0 => {
                let domain = self.mul(ZERO, a);
                self.add(ONE, domain)
            }
            1 => a,
            _ => self.intern(Op::Powi, [a, n, 0]),
        }
    }

    pub fn pow(&mut self, a: Id, b: Id) -> Id {
        let b = self.exponent(b);
        if let Some(n) = self.small_integer(b) {
            let power = self.powi(a, n.unsigned_abs());
            return if n < 0 { self.div(ONE, power) } else { power };
        }
        if self.is_half(b) { self.call(Function::Sqrt, a) } else { self.intern(Op::Pow, [a, b, 0]) }
    }

    pub fn atan2(&mut self, y: Id, x: Id) -> Id {
        self.intern(Op::Atan2, [y, x, 0])
    }

    pub fn call(&mut self, function: Function, a: Id) -> Id {
        self.intern(Op::Call(function), [a, 0, 0])
    }

    /// The condition `g > 0`, or `g ≥ 0`.
    pub fn switch(&mut self, g: Id, inclusive: bool) -> Id {
        if !self.is_constant(g) {
            return self.intern(Op::Switch { inclusive }, [g, 0, 0]);
        }
        let g = self.decisive(g);
        if self.sign(g).is_gt() || (inclusive && g == ZERO) { ONE } else { ZERO }
    }

    pub fn select(&mut self, choice: Choice, condition: Id, yes: Id, no: Id) -> Id {
        match condition {
            ONE => yes,
            ZERO => no,
            _ => self.intern(Op::Select(choice), [condition, yes, no]),
        }
    }

    /// The nodes under `roots` that pass `enter` and are reached through such nodes, operands first.
    pub fn reach(&self, roots: &[Id], enter: impl Fn(Id) -> bool) -> Vec<Id> {
        let mut seen = Set::default();
        let mut pending = roots.to_vec();
        let mut found = Vec::new();
        while let Some(id) = pending.pop() {
            if enter(id) && seen.insert(id) {
                found.push(id);
                pending.extend(self.node(id).operands());
            }
        }
        found.sort_unstable();
        found
    }

    /// For every node, whether it lies under `roots`, not counting the insides of constants.
    pub fn mark(&self, roots: impl IntoIterator<Item = Id>) -> Vec<bool> {
        let mut marked = vec![false; self.len()];
        roots.into_iter().for_each(|root| marked[root as usize] = true);
        for id in (0..self.len()).rev() {
            if marked[id] && !self.is_constant(id as Id) {
                self.nodes[id].operands().iter().for_each(|&operand| marked[operand as usize] = true);
            }
        }
        marked
    }

    /// The nodes under `roots` that vary, ascending.
    pub fn marked(&self, roots: impl IntoIterator<Item = Id>) -> Vec<Id> {
        let marked = self.mark(roots);
        (0..marked.len() as Id).filter(|&id| marked[id as usize] && !self.is_constant(id)).collect()
    }

    /// The node of this operation on these arguments, simplified.
    pub fn rebuild(&mut self, Node { op, args: [a, b, c] }: Node) -> Id {
        match op {
            Op::Neg => self.neg(a),
            Op::Add => self.add(a, b),
            Op::Sub => self.sub(a, b),
            Op::Mul => self.mul(a, b),
            Op::Div => self.div(a, b),
            Op::Chain => self.chain(a, b),
            Op::Switch { inclusive } => self.switch(a, inclusive),
            Op::Select(choice) => self.select(choice, a, b, c),
            Op::Piece => self.piece_field(a, b, c),
            _ => self.intern(op, [a, b, c]),
        }
    }

    /// `root` with `value` in place of every leaf that has this flag.
    pub fn substitute(&mut self, root: Id, leaves: u8, value: Id) -> Id {
        let mut replaced = Map::default();
        for id in self.reach(&[root], |id| self.has(id, leaves)) {
            let node = self.node(id).map(|operand| *replaced.get(&operand).unwrap_or(&operand));
            replaced.insert(id, if node.op.arity() == 0 { value } else { self.rebuild(node) });
        }
        *replaced.get(&root).unwrap_or(&root)
    }

    /// The constant coefficient of each leaf with this flag; `None` unless `root` is affine in those leaves.
    pub fn coefficients(&mut self, root: Id, leaves: u8) -> Option<Vec<(Id, Id)>> {
        self.factors(root, leaves, flag::VARYING)
    }

    /// As [`Self::coefficients`], where a coefficient is any node without the flags `barred`.
    pub fn factors(&mut self, root: Id, leaves: u8, barred: u8) -> Option<Vec<(Id, Id)>> {
        let mut weights = Map::from_iter([(root, ONE)]);
        let mut found = Vec::new();
        for id in self.reach(&[root], |id| self.has(id, leaves)).into_iter().rev() {
            let (Node { op, args: [a, b, c] }, weight) = (self.node(id), weights[&id]);
            let shares = match op {
                Op::Neg => vec![(a, self.neg(weight))],
                Op::Add => vec![(a, weight), (b, weight)],
                Op::Sub => vec![(a, weight), (b, self.neg(weight))],
                Op::Mul | Op::Chain if !self.has(a, barred) => vec![(b, self.mul(a, weight))],
                Op::Mul | Op::Chain if !self.has(b, barred) => vec![(a, self.mul(b, weight))],
                Op::Div if !self.has(b, barred) => vec![(a, self.div(weight, b))],
                Op::Select(_) if !self.has(a, barred) => {
                    vec![(b, self.select(Choice::If, a, weight, ZERO)), (c, self.select(Choice::If, a, ZERO, weight))]
                }
                _ if op.arity() > 0 => return None,
                _ => {
                    found.extend((weight != ZERO).then_some((id, weight)));
                    continue;
                }
            };
            for (operand, share) in shares {
                let total = weights.entry(operand).or_insert(ZERO);
                *total = self.add(*total, share);
            }
        }
        Some(found)
    }

    /// `τ`, if this time is `t − τ`.
    pub fn constant_lag(&mut self, time: Id) -> Option<Id> {
        if self.has(time, flag::STATE | flag::RATE) || !matches!(self.coefficients(time, flag::TIME)?[..], [(_, ONE)]) {
            return None;
        }
        let at_zero = self.substitute(time, flag::TIME, ZERO);
        Some(self.neg(at_zero))
    }
}
