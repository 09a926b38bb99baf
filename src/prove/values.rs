//! The values of the graph's nodes.

use std::cmp::Ordering;
use std::ops::Index;
use std::sync::Arc;

use rug::Rational;

use super::conditions::Branches;
use super::expressions::{Expressions, GUARDED};
use super::field::Field;
use crate::model::ir::{Enclosure, Id, Node, Op};
use crate::real::ball::{Ball, ComplexBall};

/// Longer fractions, as in a large spline, are left to the balls.
const MAX_EXACT_BITS: u32 = 1 << 14;

/// What the graph can be evaluated in.
pub(crate) trait Value: Clone {
    fn number(x: &Rational, bits: u32) -> Self;
    fn pi(bits: u32) -> Self;
    fn unknown(bits: u32) -> Self;
    fn apply(node: Node, a: &Self, b: &Self) -> Option<Self>;

    /// Whether a condition's value is exactly 1, or exactly 0.
    fn truth(&self) -> Option<bool>;

    /// The value where it is open which of two applies. `cause` is what would have to decide.
    fn either(_cause: &Self, _yes: &Self, _no: &Self) -> Option<Self> {
        None
    }
}

impl Value for Ball {
    fn number(x: &Rational, bits: u32) -> Self {
        Self::new(bits, x)
    }

    fn pi(bits: u32) -> Self {
        Self::pi(bits)
    }

    fn unknown(bits: u32) -> Self {
        Self::unbounded(bits)
    }

    fn apply(node: Node, a: &Self, b: &Self) -> Option<Self> {
        let increases = node.op != Op::Pow || b.sign() == Some(Ordering::Greater);
        if node.args[2] == GUARDED && a.sign().is_none() && increases {
            let highest: Self = Enclosure::apply(node, &Self::new(a.bits(), a.most().to_float()), b)?;
            return Some(Self::new(a.bits(), 0).widened(highest.most()));
        }
        Enclosure::apply(node, a, b)
    }

    fn truth(&self) -> Option<bool> {
        self.is_exact().then(|| !self.is_zero())
    }

    fn either(cause: &Self, yes: &Self, no: &Self) -> Option<Self> {
        cause.is_bounded().then(|| yes.union(no))
    }
}

impl Value for ComplexBall {
    fn number(x: &Rational, bits: u32) -> Self {
        Ball::new(bits, x).into()
    }

    fn pi(bits: u32) -> Self {
        Ball::pi(bits).into()
    }

    fn unknown(bits: u32) -> Self {
        Ball::unbounded(bits).into()
    }

    fn apply(node: Node, a: &Self, b: &Self) -> Option<Self> {
        Enclosure::apply(node, a, b)
    }

    fn truth(&self) -> Option<bool> {
        self.re().truth()
    }
}

/// A value and a constant slope in time, both exact; `None` for any other function.
pub(super) type Affine = Option<[Rational; 2]>;

impl Value for Affine {
    fn number(x: &Rational, _bits: u32) -> Self {
        Some([x.clone(), Rational::new()])
    }

    fn pi(_bits: u32) -> Self {
        None
    }

    fn unknown(_bits: u32) -> Self {
        None
    }

    fn apply(node: Node, a: &Self, b: &Self) -> Option<Self> {
        let is_short = |[x, _]: &[Rational; 2]| x.denom().significant_bits() <= MAX_EXACT_BITS;
        let ([a, da], [b, db]) = (a.clone().filter(is_short)?, b.clone().filter(is_short)?);
        Some(match node.op {
            Op::Neg => Some([-a, -da]),
            Op::Add => Some([a + b, da + db]),
            Op::Sub => Some([a - b, da - db]),
            Op::Mul if da == 0 || db == 0 => Some([a.clone() * &b, a * db + da * b]),
            Op::Div if db == 0 && b != 0 => Some([a / &b, da / b]),
            _ => None,
        })
    }

    fn truth(&self) -> Option<bool> {
        self.as_ref().map(|[value, _]| *value != 0)
    }
}

/// Gives the lowest and the highest branch that a condition may be on, once its `g` has a value.
type Locate<'a, V> = &'a mut dyn FnMut(usize, &Values<V>) -> Option<[i64; 2]>;

/// The constants, and the nodes that have been evaluated at one point.
pub(crate) struct Values<'a, V> {
    constants: &'a [Option<V>],
    own: Vec<Option<V>>,
    reaches: Vec<Option<[i64; 2]>>,
    pub(super) bits: u32,
}

impl<V> Index<Id> for Values<'_, V> {
    type Output = V;

    fn index(&self, id: Id) -> &V {
        let own = self.own.get(id as usize).and_then(Option::as_ref);
        own.or_else(|| self.constants[id as usize].as_ref()).expect("the node is among those evaluated")
    }
}

impl<'a, V: Value> Values<'a, V> {
    pub(super) fn new(constants: &'a [Option<V>], conditions: usize, bits: u32) -> Self {
        Self { constants, own: Vec::new(), reaches: vec![None; conditions], bits }
    }

    pub fn of(&self, nodes: &[Id]) -> Vec<V> {
        nodes.iter().map(|&id| self[id].clone()).collect()
    }

    /// The one branch that a condition was evaluated on.
    pub(super) fn branch(&self, k: usize) -> Option<i64> {
        self.reaches[k].and_then(|[low, high]| (low == high).then_some(low))
    }

    pub fn branches(&self) -> Branches {
        (0..self.reaches.len()).map(|k| self.branch(k)).collect()
    }

    /// Adds ascending nodes.
    pub(super) fn evaluate(&mut self, graph: &Expressions, nodes: &[Id], (time, y): (&V, &[V]), locate: Locate<V>) {
        let bits = self.bits;
        self.own.resize_with(nodes.last().map_or(0, |&last| last as usize + 1).max(self.own.len()), || None);
        for &id in nodes {
            let node @ Node { op, args: [a, b, c] } = graph.nodes[id as usize];
            let value = match op {
                Op::Fraction => Some(V::number(&graph.fractions[a as usize], bits)),
                Op::Pi => Some(V::pi(bits)),
                Op::Time => Some(time.clone()),
                Op::Variable => y.get(a as usize).cloned(),
                Op::Switch { .. } => {
                    self.reaches[b as usize] = locate(b as usize, self);
                    self.reaches[b as usize].and_then(|reach| {
                        let [low, high] = reach.map(|branch| V::number(&branch.into(), bits));
                        if reach[0] == reach[1] { Some(low) } else { V::either(&self[a], &low, &high) }
                    })
                }
                Op::Piece => self.reaches[b as usize].and_then(|[low, high]| {
                    let (&first, rest) = graph.tables[c as usize].get(low as usize..=high as usize)?.split_first()?;
                    rest.iter().try_fold(self[first].clone(), |all, &next| V::either(&self[a], &all, &self[next]))
                }),
                Op::Select(_) => match self[a].truth() {
                    Some(holds) => Some(self[if holds { b } else { c }].clone()),
                    None => V::either(&self[a], &self[b], &self[c]),
                },
                _ => V::apply(node, &self[a], &self[node.args[op.arity() - 1]]),
            };
            self.own[id as usize] = Some(value.unwrap_or_else(|| V::unknown(bits)));
        }
    }
}

fn constants<V: Value>(graph: &Expressions, bits: u32) -> Vec<Option<V>> {
    let nodes: Vec<_> = (0..graph.nodes.len() as Id).filter(|&id| graph.is_constant[id as usize]).collect();
    let mut values = Values::new(&[], 0, bits);
    values.evaluate(graph, &nodes, (&V::unknown(bits), &[]), &mut |_, _| None);
    values.own
}

/// A field with its constants enclosed at one precision.
pub(crate) struct Evaluator {
    pub field: Arc<Field>,
    pub bits: u32,
    real: Vec<Option<Ball>>,
    complex: Vec<Option<ComplexBall>>,
    affine: Vec<Option<Affine>>,
}

impl Evaluator {
    pub fn new(field: &Arc<Field>, bits: u32) -> Self {
        let real = constants::<Ball>(&field.graph, bits);
        let complex = real.iter().map(|value| value.clone().map(ComplexBall::from)).collect();
        let affine = if field.conditions.is_empty() { Vec::new() } else { constants(&field.graph, bits) };
        Self { field: field.clone(), bits, real, complex, affine }
    }

    /// `nodes`, with each condition on the branch that is `held`, or else on all that its ball meets.
    pub fn real(&self, nodes: &[Id], time: &Ball, y: &[Ball], held: &[Option<i64>]) -> Values<'_, Ball> {
        let mut values = Values::new(&self.real, held.len(), self.bits);
        values.evaluate(&self.field.graph, nodes, (time, y), &mut |k, values| match held[k] {
            Some(branch) => Some([branch; 2]),
            None => self.field.conditions[k].reach(values),
        });
        values
    }

    /// The same for all nodes.
    pub fn everything(&self, time: &Ball, y: &[Ball], held: &[Option<i64>]) -> Values<'_, Ball> {
        self.real(&self.field.varying, time, y, held)
    }

    /// On discs, what depends on a condition that is not held is unbounded.
    pub(super) fn complex(
        &self,
        nodes: &[Id],
        time: &ComplexBall,
        y: &[ComplexBall],
        held: &[Option<i64>],
    ) -> Values<'_, ComplexBall> {
        let mut values = Values::new(&self.complex, held.len(), self.bits);
        values.evaluate(&self.field.graph, nodes, (time, y), &mut |k, _| held[k].map(|branch| [branch; 2]));
        values
    }

    pub(super) fn affine(&self, time: &Rational, locate: Locate<Affine>) -> Branches {
        let mut values = Values::new(&self.affine, self.field.conditions.len(), self.bits);
        values.evaluate(&self.field.graph, &self.field.under_switches, (&Some([time.clone(), 1.into()]), &[]), locate);
        values.branches()
    }

    pub fn ball(&self, x: &Rational) -> Ball {
        Ball::new(self.bits, x)
    }
}
