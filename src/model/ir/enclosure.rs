//! The graph's smooth operations on real and complex balls.

use super::graph::{Graph, Id, Node};
use super::op::{Function, Op};
use crate::real::ball::{Ball, ComplexBall};

/// A ball of either kind.
pub(crate) trait Enclosure: Clone + From<Ball> {
    /// The result of a node's operation on `a` and `b`; one with a single operand ignores `b`.
    /// `None` for an operation that is not a smooth function of its operands.
    fn apply(node: Node, a: &Self, b: &Self) -> Option<Self>;
}

macro_rules! impl_enclosure {
    ($($Kind:ty),*) => {$(
        impl Enclosure for $Kind {
            fn apply(node: Node, a: &Self, b: &Self) -> Option<Self> {
                use Function::*;
                Some(match node.op {
                    Op::Neg => -a,
                    Op::Add => a + b,
                    Op::Sub => a - b,
                    Op::Mul => a * b,
                    Op::Div => a / b,
                    Op::Powi => a.powi(node.args[1]),
                    Op::Pow => a.pow(b),
                    Op::Atan2 => a.atan2(b),
                    Op::Call(Sqrt) => a.sqrt(),
                    Op::Call(Cbrt) => a.cbrt(),
                    Op::Call(Exp) => a.exp(),
                    Op::Call(Expm1) => a.exp_m1(),
                    Op::Call(Ln) => a.ln(),
                    Op::Call(Ln1p) => a.ln_1p(),
                    Op::Call(Sin) => a.sin(),
                    Op::Call(Cos) => a.cos(),
                    Op::Call(Tan) => a.tan(),
                    Op::Call(Asin) => a.asin(),
                    Op::Call(Acos) => a.acos(),
                    Op::Call(Atan) => a.atan(),
                    Op::Call(Sinh) => a.sinh(),
                    Op::Call(Cosh) => a.cosh(),
                    Op::Call(Tanh) => a.tanh(),
                    Op::Call(Asinh) => a.asinh(),
                    Op::Call(Acosh) => a.acosh(),
                    Op::Call(Atanh) => a.atanh(),
                    Op::Call(Erf) => a.erf(),
                    Op::Call(Erfc) => a.erfc(),
                    _ => return None,
                })
            }
        }
    )*};
}

impl_enclosure!(Ball, ComplexBall);

impl Graph {
    /// The ball of a constant that has no operands.
    pub fn leaf_ball(&self, id: Id, bits: u32) -> Option<Ball> {
        match self.node(id).op {
            Op::Pi => Some(Ball::pi(bits)),
            Op::Integer => self.small_integer(id).map(|n| Ball::new(bits, n)),
            _ => self.fraction(id).map(|x| Ball::new(bits, x)),
        }
    }
}
