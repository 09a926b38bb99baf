//! Values that are known exactly, at the start or throughout.

use rug::Rational;
use rug::ops::Pow;

use super::constants::{MAX_EXACT_BITS, bits_of};
use super::dae::Dae;
use super::enclosure::Enclosure;
use super::graph::{Id, ZERO};
use super::op::Op;
use crate::model::Map;
use crate::real::ball::Ball;

impl Dae {
    /// Whether these variables, and then outputs, are zero throughout by the form of the equations alone.
    pub fn keeps_zero(&self, is_zero: &[bool]) -> bool {
        let (graph, Some((variables, outputs))) = (&self.graph, is_zero.split_at_checked(self.f.len())) else {
            return false;
        };
        let resets = self.resets.iter().flatten().map(|&(i, value)| (i as usize, value));
        let histories = self.histories.iter().map(|&(i, [value, _])| (i as usize, value));
        let stated = self.f.iter().copied().enumerate().chain(self.start.values.iter().copied().enumerate());
        let of_variables = stated.chain(resets).chain(histories).filter(|&(i, _)| variables[i]).map(|(_, id)| id);
        let of_outputs = self.outputs.iter().zip(outputs).filter(|(_, is_zero)| **is_zero).map(|(&id, _)| id);
        let roots: Vec<_> = of_variables.chain(of_outputs).collect();
        let mut vanishes = vec![false; graph.len()];
        for (id, _) in (0..).zip(graph.mark(roots.iter().copied())).filter(|&(_, is_read)| is_read) {
            let node = graph.node(id);
            let operand = |k: usize| vanishes[node.args[k] as usize];
            vanishes[id as usize] = match node.op {
                _ if graph.is_constant(id) => graph.exact(id).is_some_and(|value| value.is_zero()),
                Op::Variable => variables[node.args[0] as usize],
                Op::Delayed => variables[node.args[1] as usize],
                Op::Add | Op::Sub => operand(0) && operand(1),
                Op::Mul | Op::Chain => operand(0) || operand(1),
                Op::Neg | Op::Div | Op::Powi => operand(0),
                Op::Pow => operand(0) && graph.exact(node.args[1]).is_some_and(|exponent| exponent > 0),
                Op::Call(function) => operand(0) && function.value(0.0) == 0.0,
                Op::Select(_) => operand(1) && operand(2),
                _ => false,
            };
        }
        // Each of their rows must give its own derivative alone.
        let is_explicit = self.mass.as_ref().is_none_or(|mass| {
            let entries = mass.iter().filter(|&&(row, ..)| variables[row]);
            entries
                .map(|&(row, column, _)| (row, column))
                .eq((0..variables.len()).filter(|&i| variables[i]).map(|i| (i, i)))
        });
        is_explicit && roots.iter().all(|&root| vanishes[root as usize])
    }

    /// The outputs that are exactly zero at the initial values, as `1 − A/A0` is. No precision could confirm that.
    pub fn outputs_zero_at_start(&self) -> Vec<usize> {
        self.zero_at_start(&self.outputs)
    }

    /// The same for any `roots`.
    pub fn zero_at_start(&self, roots: &[Id]) -> Vec<usize> {
        let (graph, mut known) = (&self.graph, Map::<_, Rational>::default());
        for id in graph.marked(roots.iter().copied()) {
            let node = graph.node(id);
            let operand = |k: usize| known.get(&node.args[k]).cloned().or_else(|| graph.exact(node.args[k]));
            let value = || match node.op {
                Op::Time => graph.exact(self.start.node),
                Op::Variable => graph.exact(self.start.values[node.args[0] as usize]),
                Op::Neg => Some(-operand(0)?),
                Op::Add => Some(operand(0)? + operand(1)?),
                Op::Sub => Some(operand(0)? - operand(1)?),
                Op::Mul | Op::Chain => Some(operand(0)? * operand(1)?),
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
        (0..roots.len()).filter(|&k| roots[k] == ZERO || known.get(&roots[k]).is_some_and(Rational::is_zero)).collect()
    }
}
