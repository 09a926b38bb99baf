//! Roots and inverse functions just outside their domains, where the error of a variable can put their arguments.

use super::interpret::apply;
use super::tape::Tape;
use crate::model::ir::{Function, Op};
use crate::real::Real;

/// The nearest point of the domain, if `x` lies outside that of a function which is finite on its edge.
pub(super) fn nearest_inside<R: Real>(op: Op, args: [u32; 3], values: &[R], is_derivative: bool) -> Option<R> {
    let (x, one) = (values[args[0] as usize], R::one());
    let is_root = |p: R| p != p.floor() && (is_derivative || p > R::zero());
    match op {
        Op::Call(Function::Sqrt) if x < R::zero() => Some(R::zero()),
        Op::Pow if x < R::zero() && is_root(values[args[1] as usize]) => Some(R::zero()),
        Op::Call(Function::Asin | Function::Acos) if x.abs() > one => Some(one.copysign(x)),
        Op::Call(Function::Acosh) if x < one => Some(one),
        _ => None,
    }
}

/// An operation with `x` for its first operand.
pub(super) fn apply_at<R: Real>(op: Op, args: [u32; 3], values: &[R], x: R) -> R {
    apply(op, [0, 1, 0], &[x, values[args[op.arity() - 1] as usize]], &mut ())
}

impl Tape {
    /// Runs the tape with each such function held at its value on the edge. So its slope is zero there, in a tape of
    /// derivatives. Says whether any argument was outside.
    pub fn run_extended<R: Real>(&self, values: &mut [R], is_derivative: bool) -> bool {
        let mut was_outside = false;
        for (op, step) in self.steps() {
            let edge = nearest_inside(op, step.args, values, is_derivative);
            was_outside |= edge.is_some();
            let value =
                edge.map_or_else(|| apply(op, step.args, values, &mut ()), |x| apply_at(op, step.args, values, x));
            let is_slope_of_root =
                is_derivative && was_outside && matches!(op, Op::Div | Op::Pow) && !value.is_finite();
            values[step.result as usize] = if is_slope_of_root { R::zero() } else { value };
        }
        was_outside
    }
}
