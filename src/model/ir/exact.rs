//! Values that are known exactly at the start.

use rug::Rational;
use rug::ops::Pow;

use super::constants::{MAX_EXACT_BITS, bits_of};
use super::dae::Dae;
use super::enclosure::Enclosure;
use super::op::Op;
use crate::model::Map;
use crate::real::ball::Ball;

impl Dae {
    /// The outputs that are exactly zero at the initial values, as `1 − A/A0` is. No precision could confirm that.
    pub fn outputs_zero_at_start(&self) -> Vec<usize> {
        let (graph, mut known) = (&self.graph, Map::<_, Rational>::default());
        for id in graph.marked(self.outputs.iter().copied()) {
            let node = graph.node(id);
            let operand = |k: usize| known.get(&node.args[k]).cloned().or_else(|| graph.exact(node.args[k]));
            let value = || match node.op {
                Op::Time => graph.exact(self.start.node),
                Op::Variable => graph.exact(self.start.values[node.args[0] as usize]),
                Op::Neg => Some(-operand(0)?),
                Op::Add => Some(operand(0)? + operand(1)?),
                Op::Sub => Some(operand(0)? - operand(1)?),
                Op::Mul => Some(operand(0)? * operand(1)?),
                Op::Div => Some(operand(0)? / operand(1).filter(|x| !x.is_zero())?),
                Op::Powi => Some(operand(0).filter(|x| bits_of(x) <= MAX_EXACT_BITS / node.args[1])?.pow(node.args[1])),
                Op::Switch { inclusive } => operand(0).map(|g| u8::from(g > 0 || (inclusive && g == 0)).into()),
                Op::Select(_) => operand(if operand(0)? == 0 { 2 } else { 1 }),
                Op::Pow => operand(0).filter(|base| *base == 0 && operand(1).is_some_and(|exponent| exponent > 0)),
                // Such as `ln(1)`.
                Op::Call(_) => {
                    let argument = Ball::new(64, &operand(0)?);
                    let is_small = |ball: &Ball| ball.middle().get_exp().is_none_or(|exponent| exponent.abs() < 64);
                    Ball::apply(node, &argument, &argument)
                        .filter(|x| x.is_exact() && is_small(x))?
                        .middle()
                        .to_rational()
                }
                _ => None,
            };
            if let Some(value) = value().filter(|value| bits_of(value) <= MAX_EXACT_BITS) {
                known.insert(id, value);
            }
        }
        (0..self.outputs.len()).filter(|&k| known.get(&self.outputs[k]).is_some_and(Rational::is_zero)).collect()
    }
}
