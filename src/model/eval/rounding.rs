//! A running bound on the rounding error of a tape. It is of first order, but where the slope vanishes: the square of
//! a difference that has cancelled to zero is not exact.

use super::edges::{apply_at, nearest_inside};
use super::interpret::apply;
use super::reals::powi;
use super::tape::Tape;
use crate::model::ir::{Choice, Function, Op};
use crate::real::Real;

/// An argument counts as on the edge of its domain if it is outside by no more than this power of two of its error.
const EDGE_BITS: i32 = 4;
/// Errors of higher order are cut off at this power of two, since a bound that overflows counts as none.
const HUGE_BITS: i32 = 500;

impl Tape {
    /// Runs the tape, and carries along each register's error in units of the type's epsilon.
    /// Says whether every root has its argument in its domain, to within that error.
    pub fn run_with_errors<R: Real>(&self, values: &mut [R], errors: &mut [R]) -> bool {
        let mut is_inside = true;
        for (op, run) in self.runs() {
            for step in run {
                let (x, edge) = (step.args[0] as usize, nearest_inside(op, step.args, values, false));
                let within =
                    edge.filter(|&edge| (values[x] - edge).abs() <= (R::epsilon() * errors[x]).ldexp(EDGE_BITS));
                is_inside &= edge.is_none() || within.is_some();
                let (value, error) = match within {
                    Some(edge) => {
                        let inward = (R::epsilon() * errors[x]).ldexp(EDGE_BITS).copysign(edge - values[x]);
                        let [value, nearby] = [edge, edge + inward].map(|x| apply_at(op, step.args, values, x));
                        (value, (nearby - value).abs() / R::epsilon() + value.abs())
                    }
                    None => {
                        let value = apply(op, step.args, values, &mut ());
                        (value, error(op, step.args, value, values, errors))
                    }
                };
                (values[step.result as usize], errors[step.result as usize]) = (value, error);
            }
        }
        is_inside
    }
}

fn error<R: Real>(op: Op, args: [u32; 3], result: R, values: &[R], errors: &[R]) -> R {
    let (value, error) = (|k: usize| values[args[k] as usize], |k: usize| errors[args[k] as usize]);
    // An exact operand adds nothing, even where the slope is infinite.
    let through = |k: usize, slope: R| if error(k).is_zero() { R::zero() } else { error(k) * slope.abs() };
    let (absolute, huge) = (|k: usize| R::epsilon() * error(k), || R::one().ldexp(HUGE_BITS) / R::epsilon());
    let inherited = match op {
        Op::Neg => return error(0),
        Op::Switch { .. } => return R::zero(),
        // Where the branches of a kink are closer than their errors, either may hold.
        Op::Select(Choice::Min | Choice::Max)
            if (value(1) - value(2)).abs() <= R::epsilon() * (error(1) + error(2)) =>
        {
            return error(1).max(error(2));
        }
        Op::Select(_) => return error(if value(0).is_zero() { 2 } else { 1 }),
        Op::Add | Op::Sub => error(0) + error(1),
        Op::Div => (error(0) + through(1, result)) / value(1).abs(),
        Op::Powi if value(0).is_zero() => through(0, powi(absolute(0), args[1] - 1)).min(huge()),
        Op::Powi => through(0, R::from_int(args[1].into()) * powi(value(0), args[1] - 1)),
        Op::Pow if value(0).is_zero() => (absolute(0).powf(value(1)) / R::epsilon()).min(huge()),
        Op::Pow => {
            let logarithm = R::from_double(value(0).log2_abs() * std::f64::consts::LN_2);
            through(0, value(1) * result / value(0)) + through(1, result * logarithm)
        }
        Op::Atan2 => (through(0, value(1)) + through(1, value(0))) / (powi(value(0), 2) + powi(value(1), 2)),
        Op::Call(function @ (Function::Sin | Function::Cos | Function::Cosh)) => {
            through(0, slope(function, value(0), result).max(absolute(0).min(R::one())))
        }
        Op::Call(function) => match through(0, slope(function, value(0), result)) {
            // A root has no slope at its branch point, where it turns an error δ into about √δ.
            error_bound if result.is_finite() && !error_bound.is_finite() => (error(0) / R::epsilon()).sqrt(),
            error_bound => error_bound,
        },
        _ if value(0).is_zero() && value(1).is_zero() => through(0, absolute(1)).min(huge()),
        _ => through(0, value(1)) + through(1, value(0)),
    };
    inherited + result.abs()
}

/// The size of a function's slope, from its value where that saves an evaluation.
fn slope<R: Real>(function: Function, x: R, value: R) -> R {
    use Function::*;
    let one = R::one();
    let complement = |x: R| ((one - x) * (one + x)).abs();
    match function {
        Sqrt => one / (value + value),
        Cbrt => one / (R::from_int(3) * value * value),
        Exp => value,
        Expm1 => value + one,
        Ln => one / x,
        Ln1p => one / (one + x),
        Sin | Cos => complement(value).sqrt(),
        Tan => one + value * value,
        Asin | Acos | Acosh => one / complement(x).sqrt(),
        Atan => one / (one + x * x),
        Sinh => value.abs().max(one),
        Cosh => value * x.abs().min(one),
        Tanh => complement(value),
        Asinh => one / x.abs().max(one),
        Atanh => one / complement(x),
        Erf | Erfc => R::frac_2_sqrt_pi() * (-x * x).exp(),
    }
}
