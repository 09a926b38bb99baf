//! The checker's own expression graph. It folds no constants, and simplifies only derivatives that are zero or one.

use std::collections::HashMap;

use rug::Rational;

use crate::model::ir::{Choice, Field, Function, Id, Node, Op};

pub(super) const ZERO: Id = 0;
pub(super) const ONE: Id = 1;
/// The third argument of a power whose value is read only where its base is not negative.
pub(super) const GUARDED: u32 = 1;

/// Every node follows its operands. Two operations differ from the model's:
///
/// - `Switch [g, k]` is the number of the branch that condition `k` is on.
/// - `Piece [switch, k, table]` is that branch's entry in a table of constants.
#[derive(Default)]
pub(crate) struct Expressions {
    pub nodes: Vec<Node>,
    pub(super) is_constant: Vec<bool>,
    pub(super) fractions: Vec<Rational>,
    pub(super) tables: Vec<Vec<Id>>,
    known: HashMap<Node, Id>,
    numbers: HashMap<Rational, Id>,
}

/// A node, with what the mean value theorem needs of it.
pub(crate) struct Expression {
    pub value: Id,
    /// The derivatives with switches held. The time counts as one more variable, after the last.
    pub(super) gradient: Vec<(usize, Id)>,
    /// The conditions and the variables that it reads.
    pub(super) inner: Vec<usize>,
    pub(super) reads: Vec<usize>,
}

impl Field for Expressions {
    type Number = Id;

    fn whole(&mut self, n: i32) -> Id {
        self.number(n)
    }

    fn apply(&mut self, op: Op, a: Id, b: Id) -> Id {
        self.node(op, [a, b, 0])
    }
}

impl Expressions {
    pub(super) fn new() -> Self {
        let mut graph = Self::default();
        assert_eq!([0, 1].map(|n| graph.number(n)), [ZERO, ONE]);
        graph
    }

    pub(super) fn node(&mut self, op: Op, args: [u32; 3]) -> Id {
        let node = Node { op, args };
        *self.known.entry(node).or_insert_with(|| {
            let has_constant_operands = node.operands().iter().all(|&id| self.is_constant[id as usize]);
            self.is_constant.push(has_constant_operands && !matches!(op, Op::Time | Op::Variable | Op::Switch { .. }));
            self.nodes.push(node);
            self.nodes.len() as Id - 1
        })
    }

    pub(super) fn number(&mut self, x: impl Into<Rational>) -> Id {
        let x = x.into();
        if let Some(&id) = self.numbers.get(&x) {
            return id;
        }
        self.fractions.push(x.clone());
        let id = self.node(Op::Fraction, [self.fractions.len() as u32 - 1, 0, 0]);
        self.numbers.insert(x, id);
        id
    }

    pub(super) fn neg(&mut self, a: Id) -> Id {
        if a == ZERO { ZERO } else { self.node(Op::Neg, [a, 0, 0]) }
    }

    fn add(&mut self, a: Id, b: Id) -> Id {
        match (a, b) {
            (ZERO, other) | (other, ZERO) => other,
            _ => self.node(Op::Add, [a, b, 0]),
        }
    }

    fn sub(&mut self, a: Id, b: Id) -> Id {
        match (a, b) {
            (_, ZERO) => a,
            (ZERO, _) => self.neg(b),
            _ => self.node(Op::Sub, [a, b, 0]),
        }
    }

    fn mul(&mut self, a: Id, b: Id) -> Id {
        match (a, b) {
            (ZERO, _) | (_, ZERO) => ZERO,
            (ONE, other) | (other, ONE) => other,
            _ => self.node(Op::Mul, [a, b, 0]),
        }
    }

    fn div(&mut self, a: Id, b: Id) -> Id {
        if b == ONE { a } else { self.node(Op::Div, [a, b, 0]) }
    }

    fn call(&mut self, function: Function, a: Id) -> Id {
        self.node(Op::Call(function), [a, 0, 0])
    }

    fn powi(&mut self, a: Id, n: u32) -> Id {
        if n == 1 { a } else { self.node(Op::Powi, [a, n, 0]) }
    }

    /// The nodes under `roots` that are not constant, ascending.
    pub fn under(&self, roots: &[Id]) -> Vec<Id> {
        let mut marked = vec![false; roots.iter().max().map_or(0, |&last| last as usize + 1)];
        roots.iter().for_each(|&root| marked[root as usize] = true);
        for id in (0..marked.len()).rev() {
            marked[id] &= !self.is_constant[id];
            if marked[id] {
                self.nodes[id].operands().iter().for_each(|&operand| marked[operand as usize] = true);
            }
        }
        (0..marked.len() as Id).filter(|&id| marked[id as usize]).collect()
    }

    /// `value` as a function of `n` variables and the time.
    pub(super) fn expression(&mut self, value: Id, n: usize) -> Expression {
        let under: Vec<_> = self.under(&[value]).into_iter().map(|id| self.nodes[id as usize]).collect();
        let switches = under.iter().filter(|node| matches!(node.op, Op::Switch { .. }));
        let inner = switches.map(|node| node.args[1] as usize).collect();
        let variables = under.iter().filter(|node| node.op == Op::Variable);
        let reads: Vec<_> = variables.map(|node| node.args[0] as usize).collect();
        let unit = |i: usize, j: usize| if i == j { ONE } else { ZERO };
        let slope = |&j: &usize| (j, self.derivatives(&[value], unit(n, j), |i| unit(i, j))[0]);
        let gradient = reads.iter().chain([&n]).map(slope).collect();
        Expression { value, gradient, inner, reads }
    }

    /// The derivatives of `roots`, with switches held, where the time and the variables change at these rates.
    pub(super) fn derivatives(&mut self, roots: &[Id], of_time: Id, of_variable: impl Fn(usize) -> Id) -> Vec<Id> {
        let mut slopes = vec![ZERO; self.nodes.len()];
        for id in self.under(roots) {
            let node = self.nodes[id as usize];
            let [a, b, c] = [0, 1, 2].map(|k| node.operands().get(k).map_or(ZERO, |&id| slopes[id as usize]));
            slopes[id as usize] = match node.op {
                Op::Time => of_time,
                Op::Variable => of_variable(node.args[0] as usize),
                Op::Switch { .. } | Op::Piece => ZERO,
                _ if [a, b, c] == [ZERO; 3] => ZERO,
                Op::Select(_) => self.node(Op::Select(Choice::If), [node.args[0], b, c]),
                _ => self.chain_rule(id, a, b),
            };
        }
        roots.iter().map(|&root| slopes[root as usize]).collect()
    }

    /// The derivative of `value`, an operation on `a` and `b` whose own derivatives are `da` and `db`.
    fn chain_rule(&mut self, value: Id, da: Id, db: Id) -> Id {
        let Node { op, args: [a, b, _] } = self.nodes[value as usize];
        // The result is (x·da + y·db)/divisor.
        let (x, y, divisor) = match op {
            Op::Neg => return self.neg(da),
            Op::Add => return self.add(da, db),
            Op::Sub => return self.sub(da, db),
            Op::Mul => (b, a, ONE),
            Op::Div => (ONE, self.neg(value), b),
            Op::Powi => {
                let (n, lower) = (self.number(b), self.powi(a, b - 1));
                (self.mul(n, lower), ZERO, ONE)
            }
            Op::Pow => {
                let (ratio, logarithm) = (self.div(b, a), self.call(Function::Ln, a));
                (self.mul(value, ratio), self.mul(value, logarithm), ONE)
            }
            Op::Atan2 => {
                let (first, second) = (self.powi(a, 2), self.powi(b, 2));
                (b, self.neg(a), self.add(first, second))
            }
            Op::Call(function) => {
                let (numerator, divisor) = self.slope(function, a, value);
                (numerator, ZERO, divisor)
            }
            _ => (ONE, ONE, ZERO),
        };
        let (first, second) = (self.mul(x, da), self.mul(y, db));
        let sum = self.add(first, second);
        self.div(sum, divisor)
    }

    /// The derivative of `value = function(x)` as a numerator and a divisor.
    fn slope(&mut self, function: Function, x: Id, value: Id) -> (Id, Id) {
        use Function::*;
        let square = self.powi(if matches!(function, Tan | Tanh) { value } else { x }, 2);
        let (numerator, divisor) = match function {
            Exp => (value, ONE),
            Expm1 => (self.add(value, ONE), ONE),
            Ln => (ONE, x),
            Ln1p => (ONE, self.add(ONE, x)),
            Sqrt => (ONE, self.add(value, value)),
            Cbrt => {
                let twice = self.add(x, x);
                (value, self.add(twice, x))
            }
            Sin => (self.call(Cos, x), ONE),
            Cos => (self.call(Sin, x), ONE),
            Sinh => (self.call(Cosh, x), ONE),
            Cosh => (self.call(Sinh, x), ONE),
            Tan => (self.add(ONE, square), ONE),
            Tanh => (self.sub(ONE, square), ONE),
            Atan | Asinh => (ONE, self.add(ONE, square)),
            Atanh | Asin | Acos => (ONE, self.sub(ONE, square)),
            Acosh => (ONE, self.sub(square, ONE)),
            Erf | Erfc => {
                let exponent = self.neg(square);
                let bell = self.call(Exp, exponent);
                (self.add(bell, bell), self.node(Op::Pi, [0; 3]))
            }
        };
        let has_root = matches!(function, Asin | Acos | Asinh | Acosh | Erf | Erfc);
        let numerator = if matches!(function, Cos | Acos | Erfc) { self.neg(numerator) } else { numerator };
        (numerator, if has_root { self.call(Sqrt, divisor) } else { divisor })
    }

    /// Solves the square system whose rows end in their right sides, by Gauss's elimination. Every entry of the result
    /// divides by its pivots, so it is unbounded where one may vanish.
    ///
    /// `choose` gives the place of the best pivot among some nodes. Where it finds none, a row that is left is returned.
    pub(super) fn solve(
        &mut self,
        rows: Vec<Vec<Id>>,
        choose: &mut dyn FnMut(&Self, &[Id]) -> Option<usize>,
    ) -> Result<Vec<Id>, usize> {
        let (n, mut rows) = (rows.len(), rows.into_iter().enumerate().collect::<Vec<_>>());
        for k in 0..n {
            let column: Vec<_> = rows[k..].iter().map(|(_, row)| row[k]).collect();
            let best = choose(self, &column).ok_or(rows[k].0)?;
            rows.swap(k, k + best);
            let pivot = rows[k].1.clone();
            for (_, row) in rows[k + 1..].iter_mut().filter(|(_, row)| row[k] != ZERO) {
                let factor = self.div(row[k], pivot[k]);
                for j in k + 1..=n {
                    let multiple = self.mul(factor, pivot[j]);
                    row[j] = self.sub(row[j], multiple);
                }
            }
        }
        let mut x = vec![ZERO; n];
        for (k, (_, row)) in rows.iter().enumerate().rev() {
            let rest = (k + 1..n).fold(row[n], |rest, j| {
                let known = self.mul(row[j], x[j]);
                self.sub(rest, known)
            });
            x[k] = self.div(rest, row[k]);
        }
        Ok(x)
    }
}
