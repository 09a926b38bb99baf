//! Conditions. Knots divide the values of a function `g` into branches, which are numbered upward.
//!
//! A comparison has the one knot 0, and so the branches 0 and 1. `floor` has a knot at each whole number.

use std::cmp::Ordering;

use rug::{Float, Rational};

use super::expressions::{Expression, ZERO};
use super::values::{Affine, Evaluator, Value, Values};
use crate::model::ir::{Id, Op};
use crate::real::ball::Ball;

/// The branch of each condition; `None` where it is not known.
pub(crate) type Branches = Vec<Option<i64>>;

pub(crate) struct Condition {
    /// The model's node that it comes from.
    pub stated: Id,
    pub g: Expression,
    /// Ascending constants, or else the whole numbers.
    pub(super) knots: Option<Vec<Id>>,
    /// Whether a knot belongs to the branch above it.
    pub(super) inclusive: bool,
    /// Whether `g` is the base of a power, which is not analytic at the edge.
    pub is_domain: bool,
}

impl Condition {
    /// The lowest and the highest branch that the ball of `g` meets.
    pub(super) fn reach(&self, values: &Values<Ball>) -> Option<[i64; 2]> {
        let g = Some(&values[self.g.value]).filter(|g| g.is_bounded())?;
        if self.knots.is_some() {
            return Some(self.among_knots(|knot| (g - &values[knot]).sign()));
        }
        // The whole part of a huge number would not fit in memory.
        let floor =
            |x: Float| x.get_exp().is_none_or(|exponent| exponent < 62).then(|| x.floor().to_integer()?.to_i64());
        let [low, high] = g.ends().map(floor);
        Some([low??, high??])
    }

    /// `side` compares `g` with a knot, where it can.
    fn among_knots(&self, side: impl Fn(Id) -> Option<Ordering>) -> [i64; 2] {
        let knots = self.knots.as_deref().unwrap_or_default();
        let is_passed = |side: Ordering| side.is_gt() || (side.is_eq() && self.inclusive);
        let count = |if_unknown| knots.partition_point(|&knot| side(knot).map_or(if_unknown, is_passed)) as i64;
        [count(false), count(true)]
    }

    /// The knot at the upper or the lower end of a branch.
    pub(super) fn edge<V: Value>(&self, values: &Values<V>, branch: i64, is_upper: bool) -> Option<V> {
        let above = branch + i64::from(is_upper);
        match &self.knots {
            None => Some(V::number(&above.into(), values.bits)),
            Some(knots) => Some(values[*knots.get(usize::try_from(above - 1).ok()?)?].clone()),
        }
    }
}

impl super::Field {
    /// Whether condition `other` compares the same two terms as `k`: then `Some(true)` if in the same direction.
    pub(super) fn shares_edge(&self, k: usize, other: usize) -> Option<bool> {
        let terms = |k: usize| {
            let mut g = self.conditions[k].g.value;
            let is_negated = self.graph.nodes[g as usize].op == Op::Neg;
            g = if is_negated { self.graph.nodes[g as usize].args[0] } else { g };
            let node = self.graph.nodes[g as usize];
            let [a, b] = if node.op == Op::Sub { [node.args[0], node.args[1]] } else { [g, ZERO] };
            (self.conditions[k].knots.as_deref() == Some(&[ZERO])).then_some(if is_negated { [b, a] } else { [a, b] })
        };
        if k == other {
            return Some(true);
        }
        let ([a, b], theirs) = (terms(k)?, terms(other)?);
        (theirs == [a, b] || theirs == [b, a]).then_some(theirs == [a, b])
    }
}

/// The conditions that are affine in the time, with exact coefficients. These need no balls.
pub(super) struct Timed {
    pub branches: Branches,
    /// They stay so on the open interval from now to this time.
    pub until: Option<Rational>,
}

impl Timed {
    /// Just before `time`, at it, or just after it. Only the last lasts beyond `time`.
    pub fn new(evaluator: &Evaluator, time: &Rational, when: Ordering) -> Self {
        let mut until = when.is_le().then(|| time.clone());
        let mut locate = |k: usize, values: &Values<Affine>| {
            let condition = &evaluator.field.conditions[k];
            let [g, slope] = values[condition.g.value].as_ref()?;
            let trend = (slope.clone() * when as i8).cmp0();
            let [branch, highest] = match condition.knots {
                None => [g.clone().floor().numer().to_i64()? - i64::from(g.is_integer() && trend.is_lt()); 2],
                Some(_) => condition.among_knots(|knot| Some(g.cmp(&values[knot].as_ref()?[0]).then(trend))),
            };
            if let Some(edge) = condition.edge(values, branch, trend.is_gt()).filter(|_| trend.is_ne()) {
                let arrival = (edge?[0].clone() - g) / slope + time;
                until = until.take().into_iter().chain([arrival]).filter(|end| end >= time).min();
            }
            (branch == highest).then_some([branch; 2])
        };
        let branches = evaluator.affine(time, &mut locate);
        Self { branches, until }
    }
}
