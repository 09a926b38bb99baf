//! The instructions for each operation. They mirror the interpreter and `Dd` rounding for rounding.
//!
//! `Dd`'s care for infinities is left out: they turn into NaN, and the interpreter then does the evaluation again.

use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::{InstBuilder, Value};
use cranelift_frontend::FunctionBuilder;

use super::Width;
use crate::model::ir::{Function, Op};

/// The high and the low double. In `f64` both are the one value.
pub(super) type Number = [Value; 2];

pub(super) struct Arithmetic<'a, 'b> {
    pub code: &'a mut FunctionBuilder<'b>,
    pub width: Width,
}

impl Arithmetic<'_, '_> {
    /// `None` for an operation that is left to a call of the interpreter.
    pub fn apply(&mut self, op: Op, [a, b, c]: [Number; 3], exponent: u32) -> Option<Number> {
        let is_double = self.width == Width::Double;
        Some(match op {
            Op::Neg => self.neg(a),
            Op::Add => self.add(a, b),
            Op::Sub if is_double => [self.code.ins().fsub(a[0], b[0]); 2],
            Op::Sub => {
                let negated = self.neg(b);
                self.add(a, negated)
            }
            Op::Mul => self.mul(a, b),
            Op::Div if is_double => [self.code.ins().fdiv(a[0], b[0]); 2],
            Op::Call(Function::Sqrt) if is_double => [self.code.ins().sqrt(a[0]); 2],
            Op::Powi => (0..exponent.ilog2()).rev().fold(a, |power, bit| {
                let square = self.mul(power, power);
                if exponent >> bit & 1 == 1 { self.mul(square, a) } else { square }
            }),
            Op::Chain => {
                let (zero, product) = (self.constant(0.0), self.mul(a, b));
                let unless_b = self.choose(FloatCC::Equal, b, zero, product);
                self.choose(FloatCC::Equal, a, zero, unless_b)
            }
            Op::Switch { inclusive } => {
                let (zero, one) = (self.constant(0.0), self.constant(1.0));
                let holds = if inclusive { FloatCC::GreaterThanOrEqual } else { FloatCC::GreaterThan };
                let free = self.choose(holds, a, one, zero);
                let held = self.choose(FloatCC::GreaterThanOrEqual, b, b, free);
                self.choose(FloatCC::Unordered, a, a, held)
            }
            Op::Select(_) => {
                let chosen = self.choose(FloatCC::Equal, a, c, b);
                self.choose(FloatCC::Unordered, a, a, chosen)
            }
            _ => return None,
        })
    }

    fn each(&mut self, mut word: impl FnMut(&mut FunctionBuilder, usize) -> Value) -> Number {
        let high = word(self.code, 0);
        [high, if self.width == Width::Double { high } else { word(self.code, 1) }]
    }

    fn constant(&mut self, x: f64) -> Number {
        self.each(|code, k| code.ins().f64const([x, 0.0][k]))
    }

    /// `yes` if `x` stands in this relation to zero, otherwise `no`.
    fn choose(&mut self, relation: FloatCC, x: Number, yes: Number, no: Number) -> Number {
        let zero = self.code.ins().f64const(0.0);
        let holds = self.code.ins().fcmp(relation, x[0], zero);
        self.each(|code, k| code.ins().select(holds, yes[k], no[k]))
    }

    fn neg(&mut self, a: Number) -> Number {
        self.each(|code, k| code.ins().fneg(a[k]))
    }

    fn add(&mut self, a: Number, b: Number) -> Number {
        if self.width == Width::Double {
            return [self.code.ins().fadd(a[0], b[0]); 2];
        }
        let ([sum, error], [low_sum, low_error]) = (self.two_sum(a[0], b[0]), self.two_sum(a[1], b[1]));
        let middle = self.code.ins().fadd(error, low_sum);
        let [high, low] = self.fast_two_sum(sum, middle);
        let low = self.code.ins().fadd(low_error, low);
        self.fast_two_sum(high, low)
    }

    fn mul(&mut self, a: Number, b: Number) -> Number {
        let code = &mut *self.code;
        let product = code.ins().fmul(a[0], b[0]);
        if self.width == Width::Double {
            return [product; 2];
        }
        let negated = code.ins().fneg(product);
        let error = code.ins().fma(a[0], b[0], negated);
        let (left, right) = (code.ins().fmul(a[0], b[1]), code.ins().fmul(a[1], b[0]));
        let cross = code.ins().fadd(left, right);
        let (errors, zero) = (code.ins().fadd(error, cross), code.ins().f64const(0.0));
        let opposite = code.ins().fsub(zero, errors);
        let low = code.ins().fneg(opposite);
        self.fast_two_sum(product, low)
    }

    fn two_sum(&mut self, a: Value, b: Value) -> Number {
        let code = &mut *self.code;
        let sum = code.ins().fadd(a, b);
        let b_part = code.ins().fsub(sum, a);
        let a_part = code.ins().fsub(sum, b_part);
        let (a_rest, b_rest) = (code.ins().fsub(a, a_part), code.ins().fsub(b, b_part));
        [sum, code.ins().fadd(a_rest, b_rest)]
    }

    fn fast_two_sum(&mut self, a: Value, b: Value) -> Number {
        let sum = self.code.ins().fadd(a, b);
        let b_part = self.code.ins().fsub(sum, a);
        [sum, self.code.ins().fsub(b, b_part)]
    }
}
