//! The operations of the expression graph and of the tapes.

pub(crate) use super::functions::Function;

/// What a selection was written as. All evaluate alike, but their bounds and their smoothness differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Choice {
    If,
    /// An `if` whose branches meet.
    Joined,
    Abs,
    Min,
    Max,
}

/// An operation on up to three arguments `a`, `b`, `c`. The first [`Op::arity`] are operands, the rest plain numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Op {
    /// The bits of an `i32` in `a`.
    Integer,
    /// Any other exact fraction.
    Fraction,
    Pi,
    Time,
    /// Variable number `a`.
    Variable,
    /// The derivative of order `1 + b` of variable `a`, until the equations replace it.
    Rate,
    /// Variable `b` at the time `a`.
    Delayed,
    /// The derivative of the delayed value whose node is `a`.
    Slope,
    /// Field `c` of the piece of grid `b` that `a` is in. Like a delayed value, it is an input of the tapes.
    Piece,
    Neg,
    Add,
    Sub,
    Mul,
    Div,
    /// A product in the chain rule: zero if either factor is, even if the other is infinite or NaN.
    Chain,
    /// `a` to the plain power `b ≥ 2`.
    Powi,
    Pow,
    Atan2,
    Call(Function),
    /// 1 if `a > 0` (or `a ≥ 0`), otherwise 0, unless it is held; NaN if `a` is.
    Switch {
        inclusive: bool,
    },
    /// `b` if `a` is 1, `c` if it is 0; NaN if `a` is.
    Select(Choice),
}

impl Op {
    pub fn arity(self) -> usize {
        use Op::*;
        match self {
            Integer | Fraction | Pi | Time | Variable | Rate | Slope => 0,
            Delayed | Piece | Neg | Powi | Call(_) | Switch { .. } => 1,
            Add | Sub | Mul | Div | Chain | Pow | Atan2 => 2,
            Select(_) => 3,
        }
    }
}
