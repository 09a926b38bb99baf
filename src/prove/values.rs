//! The values of the graph's nodes.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::ops::Index;

use rug::{Float, Rational};

use super::expressions::Expressions;
use super::field::Field;
use crate::model::ir::{Enclosure, Id, Node, Op};
use crate::real::ball::{Ball, ComplexBall, Magnitude};

/// Enough to tell a pivot from zero in all but contrived matrices.
const PIVOT_BITS: u32 = 1024;

/// For each condition, whether it holds; `None` where it may do either.
pub(super) type Truths = Vec<Option<bool>>;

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
type Affine = Option<[Rational; 2]>;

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
        let ([a, da], [b, db]) = (a.clone()?, b.clone()?);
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

pub(crate) struct Values<'a, V: Clone>(Vec<Cow<'a, V>>);

impl<V: Clone> Index<Id> for Values<'_, V> {
    type Output = V;

    fn index(&self, id: Id) -> &V {
        &self.0[id as usize]
    }
}

impl<V: Clone> Values<'_, V> {
    pub fn of(&self, nodes: &[Id]) -> Vec<V> {
        nodes.iter().map(|&id| self[id].clone()).collect()
    }
}

/// Where the graph is evaluated. `switch` is given each condition's index and its `g`, inner ones first.
struct At<'a, V> {
    time: &'a V,
    y: &'a [V],
    switch: &'a mut dyn FnMut(usize, &V) -> Option<bool>,
}

/// The values of the first `count` nodes. `constants` may hold some that are known.
fn evaluate<'a, V: Value>(
    graph: &Expressions,
    count: usize,
    bits: u32,
    constants: &'a [Option<V>],
    At { time, y, switch }: At<V>,
) -> Values<'a, V> {
    let mut values = Values(Vec::with_capacity(count));
    let whole = |n: bool| V::number(&u8::from(n).into(), bits);
    for (id, &node) in graph.nodes[..count].iter().enumerate() {
        if let Some(Some(constant)) = constants.get(id) {
            values.0.push(Cow::Borrowed(constant));
            continue;
        }
        let [a, b, c] = node.args;
        let value = match node.op {
            Op::Fraction => Some(V::number(&graph.fractions[a as usize], bits)),
            Op::Pi => Some(V::pi(bits)),
            Op::Time => Some(time.clone()),
            Op::Variable => y.get(a as usize).cloned(),
            Op::Switch { .. } => {
                switch(b as usize, &values[a]).map(whole).or_else(|| V::either(&values[a], &whole(true), &whole(false)))
            }
            Op::Select(_) => match values[a].truth() {
                Some(holds) => Some(values[if holds { b } else { c }].clone()),
                None => V::either(&values[a], &values[b], &values[c]),
            },
            op => V::apply(node, &values[a], &values[node.args[op.arity() - 1]]),
        };
        values.0.push(Cow::Owned(value.unwrap_or_else(|| V::unknown(bits))));
    }
    values
}

/// Lower bounds on the sizes of some nodes at one point.
pub(super) fn sizes_at(graph: &Expressions, time: &Rational, y: &[Float], nodes: &[Id]) -> Vec<Magnitude> {
    let (time, y) = (Ball::new(PIVOT_BITS, time), y.iter().map(|y| Ball::new(PIVOT_BITS, y)).collect::<Vec<_>>());
    let values =
        evaluate(graph, graph.nodes.len(), PIVOT_BITS, &[], At { time: &time, y: &y, switch: &mut |_, _| None });
    nodes.iter().map(|&id| values[id].least()).collect()
}

/// Whether all of `g` is above zero, or all under it.
pub(super) fn is_positive(g: &Ball) -> Option<bool> {
    g.sign().filter(|sign| sign.is_ne()).map(Ordering::is_gt)
}

/// The conditions that are affine in the time, with exact coefficients. These need no balls.
#[derive(Clone)]
pub(super) struct Timed {
    /// They stay so on the open interval from now to `until`.
    pub truths: Truths,
    pub until: Option<Rational>,
}

impl Timed {
    /// Just after `time`, or else at that instant.
    pub fn new(field: &Field, time: &Rational, is_after: bool) -> Self {
        let mut timed = Self { truths: vec![None; field.conditions.len()], until: (!is_after).then(|| time.clone()) };
        let mut switch = |k: usize, g: &Affine| {
            let [value, slope] = g.as_ref()?;
            if *slope != 0 && value.cmp0() == slope.cmp0().reverse() {
                let root = time - value.clone() / slope;
                timed.until = timed.until.take().into_iter().chain([root]).min();
            }
            let sign = if is_after { value.cmp0().then(slope.cmp0()) } else { value.cmp0() };
            timed.truths[k] = Some(sign.is_gt() || (sign.is_eq() && field.conditions[k].inclusive));
            timed.truths[k]
        };
        let at = At { time: &Some([time.clone(), 1.into()]), y: &[], switch: &mut switch };
        evaluate(&field.graph, field.end_of_f, 0, &[], at);
        timed
    }
}

/// A field with its constants enclosed at one precision.
pub(crate) struct Evaluator<'a> {
    pub field: &'a Field,
    pub bits: u32,
    real: Vec<Option<Ball>>,
    complex: Vec<Option<ComplexBall>>,
}

impl<'a> Evaluator<'a> {
    pub fn new(field: &'a Field, bits: u32) -> Self {
        let at = At { time: &Ball::unbounded(bits), y: &[], switch: &mut |_, _| None };
        let values = evaluate(&field.graph, field.graph.nodes.len(), bits, &[], at);
        let mut is_constant: Vec<bool> = Vec::new();
        for node in &field.graph.nodes {
            let has_constant_operands = node.operands().iter().all(|&id| is_constant[id as usize]);
            is_constant.push(has_constant_operands && !matches!(node.op, Op::Time | Op::Variable | Op::Switch { .. }));
        }
        let real: Vec<_> =
            values.0.into_iter().zip(is_constant).map(|(value, keep)| keep.then(|| value.into_owned())).collect();
        let complex = real.iter().map(|value| value.clone().map(ComplexBall::from)).collect();
        Self { field, bits, real, complex }
    }

    /// The first `count` nodes, with each switch on the branch that `truths` gives, or else on both.
    pub fn real(&self, count: usize, time: &Ball, y: &[Ball], truths: &[Option<bool>]) -> Values<'_, Ball> {
        evaluate(&self.field.graph, count, self.bits, &self.real, At { time, y, switch: &mut |k, _| truths[k] })
    }

    /// The same on discs. What depends on an open switch is unbounded.
    pub(super) fn complex(
        &self,
        count: usize,
        time: &ComplexBall,
        y: &[ComplexBall],
        truths: &[Option<bool>],
    ) -> Values<'_, ComplexBall> {
        evaluate(&self.field.graph, count, self.bits, &self.complex, At { time, y, switch: &mut |k, _| truths[k] })
    }

    /// All nodes, and `given` completed by the conditions that have one sign for all these times and states.
    pub fn decide(&self, time: &Ball, y: &[Ball], given: &[Option<bool>]) -> (Values<'_, Ball>, Truths) {
        let (graph, mut truths) = (&self.field.graph, given.to_vec());
        let mut switch = |k: usize, g: &Ball| {
            truths[k] = truths[k].or(is_positive(g));
            truths[k]
        };
        (evaluate(graph, graph.nodes.len(), self.bits, &self.real, At { time, y, switch: &mut switch }), truths)
    }

    /// The model's outputs for these states, at some one of `times`, which is `exact` if that is known.
    pub fn outputs(&self, times: &Ball, exact: Option<&Rational>, y: &[Ball]) -> Vec<Ball> {
        if self.field.outputs.is_empty() {
            return Vec::new();
        }
        let open = || vec![None; self.field.conditions.len()];
        let truths = exact.map_or_else(open, |time| Timed::new(self.field, time, false).truths);
        self.decide(times, y, &truths).0.of(&self.field.outputs)
    }

    pub fn ball(&self, x: &Rational) -> Ball {
        Ball::new(self.bits, x)
    }
}
