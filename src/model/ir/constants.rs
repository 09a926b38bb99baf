//! The constant nodes of the graph: exact fractions where they stay small, otherwise expressions that are evaluated
//! with as many bits as each request needs.
//!
//! A constant that cancels to nothing, such as `sin(pi)`, becomes the node [`ZERO`] as it is built. So every other one
//! has a known sign and size.

use std::cmp::Ordering;
use std::f64::consts::LOG10_2;

use rug::ops::Pow;
use rug::{Float, Integer, Rational};

use super::enclosure::Enclosure;
use super::graph::{Graph, Id, Node, ONE, ZERO};
use super::op::{Function, Op};
use super::paged::Paged;
use crate::model::Map;
use crate::real::Decimal;
use crate::real::ball::{Ball, Magnitude};

/// Fractions are folded up to this many bits in numerator and denominator together.
pub(super) const MAX_EXACT_BITS: u32 = 16_384;
/// A literal with a larger power of ten is kept as a product with that power.
pub(super) const MAX_EXACT_EXPONENT: i64 = 2000;
/// The precision of the estimate that each inexact constant keeps, and how much of it must be right.
const ESTIMATE_BITS: u32 = 192;
const KNOWN_BITS: u32 = 64;
/// A value is zero if it cancels by this many bits plus [`ZERO_FACTOR`] times the spread of the numbers in it.
/// The factor lets `sin(x) − x` and its like show their first term, however small `x` is.
const ZERO_BITS: f64 = 1024.0;
const ZERO_FACTOR: f64 = 6.0;
/// The work allowed for cancelling constants, in operations at 1024 bits: a base, and a share for each node.
const BASE_WORK: f64 = 2e5;
const WORK_PER_NODE: f64 = 16.0;

/// Why an operation on constants has no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    DivisionByZero,
    Infinite,
    NotReal,
    Underflow,
    TooCostly,
}

#[derive(Clone, Default)]
pub(crate) struct Constants {
    fractions: Vec<Rational>,
    fraction_nodes: Map<Rational, Id>,
    estimates: Map<Id, Ball>,
    /// Decimal digits from a constant's first to the last that was stated in it.
    lengths: Paged<Id, f64>,
    work: f64,
    presumes_zero: bool,
    /// The first operation that failed; it gave [`ONE`].
    pub fault: Option<Fault>,
}

pub(super) fn bits_of(x: &Rational) -> u32 {
    x.numer().significant_bits().saturating_add(x.denom().significant_bits())
}

fn apply(node: Node, a: &Ball, b: &Ball) -> Ball {
    Ball::apply(node, a, b).expect("only smooth operations make inexact constants")
}

/// `log₂|x|`.
fn size(x: &Float) -> f64 {
    Magnitude::below(x).log2()
}

/// Whether the value is known to this many bits.
fn is_accurate(ball: &Ball, bits: u32) -> bool {
    ball.is_exact() || size(ball.middle()) - ball.radius().log2() >= f64::from(bits)
}

fn has_underflowed(ball: &Ball) -> bool {
    ball.most().log2() < f64::from(rug::float::exp_min()) + f64::from(KNOWN_BITS)
}

/// How many bits after the point a function's value agrees with its limit, as `tanh(1000)` does with 1.
fn hidden_bits(op: Op, argument: &Float) -> f64 {
    let x = argument.to_f64().abs();
    match op {
        Op::Call(Function::Tanh | Function::Expm1) => 3.0 * x,
        Op::Call(Function::Erf | Function::Erfc) => 1.5 * x * x,
        _ => 0.0,
    }
}

impl Graph {
    pub fn rational(&mut self, x: Rational) -> Id {
        if let Some(n) = x.numer().to_i32().filter(|_| x.is_integer()) {
            return self.integer(n);
        }
        if let Some(&id) = self.constants.fraction_nodes.get(&x) {
            return id;
        }
        let id = self.new_fraction(x.clone());
        self.constants.fraction_nodes.insert(x, id);
        id
    }

    /// Adds a fraction without looking for its like.
    pub(super) fn new_fraction(&mut self, x: Rational) -> Id {
        self.constants.fractions.push(x);
        self.push(Node { op: Op::Fraction, args: [self.constants.fractions.len() as u32 - 1, 0, 0] })
    }

    pub(super) fn set_fraction(&mut self, id: Id, x: Rational) {
        let slot = self.node(id).args[0];
        self.constants.fractions[slot as usize] = x;
    }

    /// A plain constant of another graph, given the copies of its operands.
    pub(super) fn copy_constant(&mut self, other: &Graph, id: Id, copy_of: impl FnMut(Id) -> Id) -> Id {
        let copy = match (other.exact(id), other.node(id)) {
            (Some(exact), _) => self.rational(exact),
            (_, Node { op: Op::Pi, .. }) => self.leaf(Op::Pi, 0),
            (_, node) => self.fold(node.map(copy_of)),
        };
        self.note_length(copy, *other.constants.lengths.get(&id).unwrap_or(&0.0));
        copy
    }

    pub(super) fn is_half(&self, id: Id) -> bool {
        self.fraction(id).is_some_and(|x| *x.numer() == 1 && *x.denom() == 2)
    }

    pub fn literal(&mut self, x: &Decimal) -> Id {
        let exponent = x.exponent();
        let id = if exponent.abs() <= MAX_EXACT_EXPONENT || x.is_zero() {
            self.rational(x.to_rational())
        } else {
            let digits = self.rational((x * Decimal::new(1, -exponent)).to_rational());
            let (ten, exponent) = (self.integer(10), self.integer(exponent as i32));
            let power = self.pow(ten, exponent);
            self.mul(digits, power)
        };
        self.note_length(id, f64::from(x.significant_digits()) - 1.0);
        id
    }

    pub fn number(&mut self, x: &crate::csv::Number) -> Id {
        let numerator = self.literal(&x.numerator);
        x.denominator.as_ref().map_or(numerator, |denominator| {
            let denominator = self.literal(denominator);
            self.div(numerator, denominator)
        })
    }

    /// The order of two constants.
    pub fn compare(&mut self, a: Id, b: Id) -> Ordering {
        let is_plain = !self.parameters.is_symbolic(a) && !self.parameters.is_symbolic(b);
        if let Some((a, b)) = self.exact(a).zip(self.exact(b)).filter(|_| is_plain) {
            return a.cmp(&b);
        }
        let difference = self.sub(a, b);
        self.sign(difference)
    }

    /// The value of a constant that is a fraction but not a small integer.
    pub fn fraction(&self, id: Id) -> Option<&Rational> {
        let node = self.node(id);
        (node.op == Op::Fraction).then(|| &self.constants.fractions[node.args[0] as usize])
    }

    /// The graph and the node that hold a constant's value.
    fn holder(&self, id: Id) -> (&Graph, Id) {
        self.parameters.value(id).unwrap_or((self, id))
    }

    pub fn exact(&self, id: Id) -> Option<Rational> {
        let (graph, id) = self.holder(id);
        graph.small_integer(id).map(Rational::from).or_else(|| graph.fraction(id).cloned())
    }

    /// The value of a constant that has finitely many decimal digits.
    pub fn decimal(&self, id: Id) -> Option<Decimal> {
        let (numerator, denominator) = self.exact(id)?.into_numer_denom();
        let (rest, twos) = denominator.clone().remove_factor(&Integer::from(2));
        let (rest, fives) = rest.remove_factor(&Integer::from(5));
        let places = twos.max(fives);
        (rest == 1).then(|| Decimal::new(numerator * Integer::from(10).pow(places) / denominator, -i64::from(places)))
    }

    pub fn sign(&self, id: Id) -> Ordering {
        if let Some((graph, value)) = self.parameters.value(id) {
            return graph.sign(value);
        }
        match self.small_integer(id) {
            Some(n) => n.cmp(&0),
            None => self.estimate(id).middle().cmp0().unwrap_or(Ordering::Equal),
        }
    }

    /// The powers of ten of a nonzero constant's first digit, and of the last that was stated in it.
    pub fn places(&self, id: Id) -> (f64, f64) {
        if let Some((graph, value)) = self.parameters.value(id) {
            return graph.places(value);
        }
        // Without the nudge, rounding could put the first digit of 0.001 at −4.
        let first = |log2: f64| (log2 * LOG10_2 + 1e-9).floor();
        if let Some(n) = self.small_integer(id) {
            return (first(f64::from(n).abs().log2()), 0.0);
        }
        let first = first(size(self.estimate(id).middle()));
        (first, first - self.constants.lengths.get(&id).unwrap_or(&0.0))
    }

    fn note_length(&mut self, id: Id, digits: f64) {
        if digits > 0.0 && self.small_integer(id).is_none() {
            self.constants.lengths.insert(id, digits.max(*self.constants.lengths.get(&id).unwrap_or(&0.0)));
        }
    }

    /// The largest whole number that is not above a constant.
    pub fn floor(&mut self, id: Id) -> Id {
        let id = self.fix(id);
        if let Some(exact) = self.exact(id) {
            return self.rational(exact.floor());
        }
        let bits = size(self.estimate(id).middle()).max(0.0) as u32;
        if bits > MAX_EXACT_BITS {
            return self.fail(Fault::TooCostly);
        }
        let nearest = self.values(&[id], bits + KNOWN_BITS)[0].to_integer().unwrap_or_default();
        let nearest = self.rational(nearest.into());
        let excess = self.sub(id, nearest);
        if self.sign(excess).is_lt() { self.sub(nearest, ONE) } else { nearest }
    }

    pub fn fail(&mut self, fault: Fault) -> Id {
        self.constants.fault.get_or_insert(fault);
        ONE
    }

    /// The result of an operation whose operands are all constants.
    pub fn fold(&mut self, node: Node) -> Id {
        let node = node.map(|operand| self.parameters.current(operand));
        if let Some(n) = self.fold_small(node) {
            return self.integer(n);
        }
        if let Some(&id) = self.index.folded.get(&node) {
            return id;
        }
        if node.operands().iter().any(|&operand| self.parameters.is_symbolic(operand)) {
            return self.fold_symbolic(node);
        }
        let id = match self.fold_exact(node) {
            _ if node.op == Op::Div && node.args[1] == ZERO => Err(Fault::DivisionByZero),
            Some(exact) => Ok(self.rational(exact)),
            None => self.fold_inexact(node),
        };
        match id {
            Ok(id) => {
                self.index.folded.insert(node, id);
                self.inherit_length(node, id);
                id
            }
            Err(fault) => self.fail(fault),
        }
    }

    /// Index arithmetic, which must not allocate.
    fn fold_small(&self, node: Node) -> Option<i32> {
        let a = self.small_integer(node.args[0])?;
        let b = || self.small_integer(node.args[1]);
        match node.op {
            Op::Neg => a.checked_neg(),
            Op::Add => a.checked_add(b()?),
            Op::Sub => a.checked_sub(b()?),
            Op::Mul => a.checked_mul(b()?),
            _ => None,
        }
    }

    fn fold_exact(&self, node: Node) -> Option<Rational> {
        let small = |id: Id| self.fraction(id).is_none_or(|x| bits_of(x) <= MAX_EXACT_BITS);
        let operand = |k: usize| small(node.args[k]).then(|| self.exact(node.args[k]))?;
        let a = operand(0)?;
        match node.op {
            Op::Neg => Some(-a),
            Op::Add => Some(a + operand(1)?),
            Op::Sub => Some(a - operand(1)?),
            Op::Mul => Some(a * operand(1)?),
            Op::Div if node.args[1] != ZERO => Some(a / operand(1)?),
            Op::Powi if bits_of(&a).saturating_mul(node.args[1]) <= MAX_EXACT_BITS => Some(a.pow(node.args[1])),
            _ => None,
        }
    }

    fn inherit_length(&mut self, node: Node, id: Id) {
        if self.small_integer(id).is_some() {
            return;
        }
        let places = node.operands().iter().filter(|&&operand| operand != ZERO).map(|&operand| self.places(operand));
        let length = match node.op {
            Op::Add | Op::Sub => self.places(id).0 - places.fold(f64::INFINITY, |least, (_, last)| least.min(last)),
            _ => places.fold(0.0, |most, (first, last)| f64::max(most, first - last)),
        };
        self.note_length(id, length);
    }

    fn fold_inexact(&mut self, node: Node) -> Result<Id, Fault> {
        if let Some(id) = self.at_edge_of_domain(node)? {
            return Ok(id);
        }
        let [a, b] = [0, node.op.arity() - 1].map(|k| self.estimate(node.args[k]));
        let mut ball = apply(node, &a, &b);
        let id = self.push(node);
        if !is_accurate(&ball, KNOWN_BITS) {
            ball = self.refine(id)?.with_bits(ESTIMATE_BITS);
        }
        if ball.is_exact() && (ball.middle().is_zero() || size(ball.middle()).abs() < f64::from(MAX_EXACT_BITS)) {
            return Ok(self.rational(ball.middle().to_rational().unwrap_or_default()));
        }
        self.constants.estimates.insert(id, ball);
        Ok(id)
    }

    /// Settles `acos(2*sin(pi/6))` and `tan(pi/2)`, whose arguments rounding would put on either side of the edge.
    fn at_edge_of_domain(&mut self, node: Node) -> Result<Option<Id>, Fault> {
        use Function::*;
        let argument = node.args[0];
        match node.op {
            Op::Call(Tan) if self.call(Cos, argument) == ZERO => Err(Fault::Infinite),
            Op::Call(function @ (Asin | Acos | Acosh | Atanh | Ln1p)) if self.exact(argument).is_none() => {
                let edge = self.integer(self.sign(argument) as i32);
                Ok((self.sub(argument, edge) == ZERO).then(|| self.call(function, edge)))
            }
            _ => Ok(None),
        }
    }

    /// Raises the precision until a constant that cancels shows its value, or must be zero.
    fn refine(&mut self, root: Id) -> Result<Ball, Fault> {
        let order = self.reach(&[root], |_| true);
        let spread = order[..order.len() - 1].iter().map(|&id| self.spread(id)).fold(0.0, f64::max);
        let mut bits = ESTIMATE_BITS;
        loop {
            bits *= 2;
            self.constants.work += order.len() as f64 * (f64::from(bits) / 1024.0).powf(1.5);
            if self.constants.work > BASE_WORK + WORK_PER_NODE * self.len() as f64 {
                return Err(Fault::TooCostly);
            }
            let ball = self.evaluate(&order, bits).pop().expect("the root comes last");
            match ball.middle() {
                _ if is_accurate(&ball, KNOWN_BITS) => return Ok(ball),
                _ if has_underflowed(&ball) => return Err(Fault::Underflow),
                _ if f64::from(bits) < ZERO_BITS + ZERO_FACTOR * spread => {}
                x if x.is_nan() => return Err(Fault::NotReal),
                x if x.is_infinite() => return Err(Fault::Infinite),
                _ if !ball.is_bounded() => return Err(Fault::NotReal),
                _ if is_accurate(&ball, 1) => {}
                _ => {
                    self.constants.presumes_zero |= !self.is_root_of_wave(root);
                    return Ok(Ball::new(ESTIMATE_BITS, 0));
                }
            }
        }
    }

    /// Whether some constant has been taken as zero only because it cancels so far, which proves nothing.
    pub fn presumes_zero(&self) -> bool {
        self.constants.presumes_zero || self.parameters.presumes_zero()
    }

    /// Whether a node is a sine or a cosine at a multiple of π that is exactly one of its roots.
    fn is_root_of_wave(&self, id: Id) -> bool {
        let Node { op: Op::Call(function), args: [mut angle, ..] } = self.node(id) else { return false };
        let mut multiple = Rational::from(1);
        while self.node(angle).op != Op::Pi {
            let Node { op, args: [a, b, _] } = self.node(angle);
            let exact = |id| (op.arity() == 2).then(|| self.exact(id)).flatten();
            (angle, multiple) = match (op, exact(a), exact(b)) {
                (Op::Neg, ..) => (a, -multiple),
                (Op::Mul, Some(factor), _) => (b, multiple * factor),
                (Op::Mul, _, Some(factor)) => (a, multiple * factor),
                (Op::Div, _, Some(divisor)) => (a, multiple / divisor),
                _ => return false,
            };
        }
        matches!(
            (function, multiple.denom().to_u8()),
            (Function::Sin | Function::Tan, Some(1)) | (Function::Cos, Some(2))
        )
    }

    /// How many bits of a sum this constant could cancel, or hide.
    fn spread(&self, id: Id) -> f64 {
        let node = self.node(id);
        match self.exact(id) {
            Some(exact) => f64::from(bits_of(&exact)),
            None if node.op == Op::Pi => 0.0,
            None => size(self.estimate(id).middle()).abs() + hidden_bits(node.op, self.estimate(node.args[0]).middle()),
        }
    }

    fn estimate(&self, id: Id) -> Ball {
        self.leaf_ball(id, ESTIMATE_BITS).unwrap_or_else(|| self.constants.estimates[&id].clone())
    }

    /// Evaluates ascending constant nodes that include all their operands.
    fn evaluate(&self, order: &[Id], bits: u32) -> Vec<Ball> {
        let mut balls: Vec<Ball> = Vec::with_capacity(order.len());
        for &id in order {
            let node = self.node(id);
            let operand = |k: usize| &balls[order.partition_point(|&other| other < node.args[k])];
            let result = || apply(node, operand(0), operand(node.op.arity() - 1));
            balls.push(self.leaf_ball(id, bits).unwrap_or_else(result));
        }
        balls
    }

    /// The values of constants, each right to at least this many bits.
    pub fn values(&self, ids: &[Id], bits: u32) -> Vec<Float> {
        let (symbolic, plain): (Vec<Id>, Vec<Id>) = ids.iter().partition(|&&id| self.parameters.is_symbolic(id));
        let holder = symbolic.first().map_or(self, |&id| self.holder(id).0);
        let symbolic: Vec<_> = symbolic.into_iter().map(|id| self.holder(id).1).collect();
        let mut found = [self.plain_values(&plain, bits), holder.plain_values(&symbolic, bits)].map(Vec::into_iter);
        ids.iter().filter_map(|&id| found[usize::from(self.parameters.is_symbolic(id))].next()).collect()
    }

    fn plain_values(&self, ids: &[Id], bits: u32) -> Vec<Float> {
        let mut values = vec![Float::new(1); ids.len()];
        let mut pending: Vec<_> = (0..ids.len()).collect();
        let mut working = bits + KNOWN_BITS;
        // This ends, as each constant was accurate at some precision when it was built.
        while !pending.is_empty() {
            let order = self.reach(&pending.iter().map(|&k| ids[k]).collect::<Vec<_>>(), |_| true);
            let balls = self.evaluate(&order, working);
            pending.retain(|&k| {
                let ball = &balls[order.partition_point(|&other| other < ids[k])];
                values[k] = ball.middle().clone();
                !is_accurate(ball, bits)
            });
            working *= 2;
        }
        values
    }
}
