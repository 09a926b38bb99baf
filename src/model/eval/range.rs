//! Whether a tape comes near the ends of a double's range, beyond which a value is lost with no sign in the result.

use super::interpret::apply;
use super::tape::Tape;
use crate::model::ir::Op;
use crate::real::Real;

/// Factors under this leave an underflow negligible, and overflow in no single step.
const MODERATE: f64 = 1e100;

impl Tape {
    /// Whether a value on the way to a result is huge, as in `eˣ/(1 + eˣ⁺¹)`, or could magnify one that has underflowed.
    pub fn strains_range<R: Real>(&self, values: &mut [R]) -> bool {
        let mut is_strained = vec![false; values.len()];
        for (op, step) in self.steps() {
            let value = apply(op, step.args, values, &mut ());
            let operand = |k: usize| values[step.args[k] as usize].to_double().abs();
            // An infinity from a pole is exact.
            let is_regular = || (0..op.arity()).all(|k| operand(k) > 0.0 && operand(k).is_finite());
            let strains = match op {
                _ if value.to_double().abs() > MODERATE => is_regular(),
                Op::Div => operand(1) > 0.0 && operand(1) * MODERATE < 1.0,
                Op::Pow => operand(0) * MODERATE < 1.0 && 3.0 * operand(1) < 1.0,
                _ => false,
            };
            let is_read = |&k: &usize| !matches!(op, Op::Select(_)) || k != if operand(0) == 0.0 { 1 } else { 2 };
            let inherits = (0..op.arity()).filter(is_read).any(|k| is_strained[step.args[k] as usize]);
            (values[step.result as usize], is_strained[step.result as usize]) = (value, strains || inherits);
        }
        self.outputs.iter().any(|&at| is_strained[at as usize])
    }
}
