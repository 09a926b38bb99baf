//! MPFR numbers with a running bound on their error, which tells how many bits a constant expression needs.

use std::cmp::Ordering;

use rug::Float;
use rug::float::Round::Nearest;
use rug::float::Special;
use rug::ops::{AssignRound, Pow};

use super::graph::Node;
use super::op::{Function, Op};

#[derive(Clone, Debug)]
pub(crate) struct Ball {
    pub middle: Float,
    /// `log₂` of a first-order bound on the error: −∞ if the value is exact, +∞ if it is unknown.
    error: f64,
}

/// `log₂|x|`.
pub(crate) fn size(x: &Float) -> f64 {
    let (fraction, exponent) = x.to_f64_exp();
    fraction.abs().log2() + f64::from(exponent)
}

/// `log₂(2ᵃ + 2ᵇ)`.
fn log_sum(a: f64, b: f64) -> f64 {
    let (low, high) = (a.min(b), a.max(b));
    if high.is_infinite() { high } else { high + (low - high).exp2().ln_1p() * std::f64::consts::LOG2_E }
}

impl Ball {
    /// An exact value rounded to this many bits.
    pub fn new<T>(bits: u32, value: T) -> Self
    where
        Float: AssignRound<T, Round = rug::float::Round, Ordering = Ordering>,
    {
        Self::rounded(Float::with_val_round(bits, value, Nearest), f64::NEG_INFINITY)
    }

    fn rounded((middle, direction): (Float, Ordering), inherited: f64) -> Self {
        // A zero that is not exact has underflowed.
        let place = if middle.is_zero() { f64::from(rug::float::exp_min()) } else { size(&middle) };
        let own = if direction.is_eq() { f64::NEG_INFINITY } else { place - f64::from(middle.prec()) };
        Self { error: if middle.is_finite() { log_sum(inherited, own) } else { f64::INFINITY }, middle }
    }

    pub fn narrowed(&self, bits: u32) -> Self {
        Self::rounded(Float::with_val_round(bits, &self.middle, Nearest), self.error)
    }

    pub fn is_exact(&self) -> bool {
        self.error == f64::NEG_INFINITY
    }

    pub fn has_underflowed(&self) -> bool {
        self.middle.is_zero() && !self.is_exact() && self.error <= f64::from(rug::float::exp_min())
    }

    /// Whether the value is known to this many bits.
    pub fn is_accurate(&self, bits: u32) -> bool {
        self.is_exact() || (self.error.is_finite() && size(&self.middle) - self.error >= f64::from(bits))
    }

    /// The error after a function whose slope is `2^gain`.
    fn amplified(&self, gain: f64) -> f64 {
        let error = if self.is_exact() { self.error } else { self.error + gain };
        if error.is_nan() { f64::INFINITY } else { error }
    }

    /// The result of a node's operation on `a` and `b`; one with a single operand ignores `b`.
    pub fn apply(node: Node, a: &Ball, b: &Ball, bits: u32) -> Ball {
        let (x, y) = (&a.middle, &b.middle);
        let result = match node.op {
            Op::Neg => Float::with_val_round(bits, -x, Nearest),
            Op::Add => Float::with_val_round(bits, x + y, Nearest),
            Op::Sub => Float::with_val_round(bits, x - y, Nearest),
            Op::Mul => Float::with_val_round(bits, x * y, Nearest),
            Op::Div => Float::with_val_round(bits, x / y, Nearest),
            Op::Powi => Float::with_val_round(bits, x.pow(node.args[1]), Nearest),
            Op::Pow => Float::with_val_round(bits, x.pow(y), Nearest),
            Op::Atan2 => Float::with_val_round(bits, x.atan2_ref(y), Nearest),
            Op::Call(function) => call(function, x, bits),
            op => unreachable!("{op:?} is never an inexact constant"),
        };
        let (of_x, of_y, of_result) = (size(x), size(y), size(&result.0));
        // An operand that may be zero is as large as its error.
        let (at_most_x, at_most_y) = (log_sum(of_x, a.error), log_sum(of_y, b.error));
        let (gain_x, gain_y) = match node.op {
            Op::Mul => (at_most_y, at_most_x),
            Op::Div => (-of_y, at_most_x - 2.0 * of_y),
            Op::Powi => (of_result - of_x + f64::from(node.args[1]).log2(), f64::NEG_INFINITY),
            Op::Pow => (of_result - of_x + of_y, of_result + of_x.abs().clamp(1.0, 1e10).log2()),
            Op::Atan2 => (-of_x.max(of_y), at_most_x - 2.0 * of_x.max(of_y)),
            Op::Call(function) => (gain(function, x, of_result), f64::NEG_INFINITY),
            _ => (0.0, 0.0),
        };
        let from_y = if node.op.arity() == 2 { b.amplified(gain_y) } else { f64::NEG_INFINITY };
        Self::rounded(result, log_sum(a.amplified(gain_x), from_y))
    }
}

fn call(function: Function, x: &Float, bits: u32) -> (Float, Ordering) {
    use Function::*;
    // Reducing a huge angle takes as many bits of π; the caller decides whether to spend them.
    if matches!(function, Sin | Cos | Tan) && size(x) > f64::from(bits) {
        return (Float::with_val(bits, Special::Nan), Ordering::Equal);
    }
    let in_place = match function {
        Sqrt => Float::sqrt_round,
        Cbrt => Float::cbrt_round,
        Exp => Float::exp_round,
        Expm1 => Float::exp_m1_round,
        Ln => Float::ln_round,
        Ln1p => Float::ln_1p_round,
        Sin => Float::sin_round,
        Cos => Float::cos_round,
        Tan => Float::tan_round,
        Asin => Float::asin_round,
        Acos => Float::acos_round,
        Atan => Float::atan_round,
        Sinh => Float::sinh_round,
        Cosh => Float::cosh_round,
        Tanh => Float::tanh_round,
        Asinh => Float::asinh_round,
        Acosh => Float::acosh_round,
        Atanh => Float::atanh_round,
        Erf => Float::erf_round,
        Erfc => Float::erfc_round,
        Magnitude => return Float::with_val_round(bits, x.abs_ref(), Nearest),
    };
    let mut result = Float::with_val(bits, x);
    let direction = in_place(&mut result, Nearest);
    (result, direction)
}

/// `log₂` of a bound on a function's slope at `x`.
fn gain(function: Function, x: &Float, of_result: f64) -> f64 {
    use Function::*;
    let distance_to = |edge: i32| size(&Float::with_val(32, x - edge));
    match function {
        Sqrt | Cbrt => of_result - size(x),
        Exp => of_result,
        Expm1 | Sinh | Cosh => of_result.max(0.0) + 1.0,
        Ln => -size(x),
        Ln1p => -distance_to(-1),
        Tan => 2.0 * of_result.max(0.0) + 1.0,
        Asin | Acos | Acosh => -(distance_to(1) + distance_to(-1)) / 2.0,
        Atanh => -(distance_to(1) + distance_to(-1)),
        Erfc => of_result + size(x).max(0.0) + 2.0,
        Erf => 1.0,
        Sin | Cos | Atan | Tanh | Asinh | Magnitude => 0.0,
    }
}

/// How many bits after the point a function's value agrees with its limit, as `tanh(1000)` does with 1.
pub(crate) fn hidden_bits(op: Op, argument: &Float) -> f64 {
    let x = argument.to_f64().abs();
    match op {
        Op::Call(Function::Tanh | Function::Expm1) => 3.0 * x,
        Op::Call(Function::Erf | Function::Erfc) => 1.5 * x * x,
        _ => 0.0,
    }
}
