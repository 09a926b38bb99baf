//! Every [`Real`] is a [`Scalar`], and so jets are too.

use super::interpret::Scalar;
use crate::model::ir::{Choice, Function};
use crate::real::Real;

impl<R: Real> Scalar for R {
    type Context = ();

    #[inline(always)]
    fn negation(&a: &R, _: &mut ()) -> R {
        -a
    }

    #[inline(always)]
    fn sum(&a: &R, &b: &R, _: &mut ()) -> R {
        a + b
    }

    #[inline(always)]
    fn difference(&a: &R, &b: &R, _: &mut ()) -> R {
        a - b
    }

    #[inline(always)]
    fn product(&a: &R, &b: &R, _: &mut ()) -> R {
        a * b
    }

    #[inline(always)]
    fn quotient(&a: &R, &b: &R, _: &mut ()) -> R {
        a / b
    }

    fn chain(&a: &R, &b: &R, _: &mut ()) -> R {
        if a.is_zero() || b.is_zero() { R::zero() } else { a * b }
    }

    fn whole_power(&a: &R, n: u32, _: &mut ()) -> R {
        powi(a, n)
    }

    fn power(&a: &R, &b: &R, _: &mut ()) -> R {
        pow(a, b)
    }

    fn angle(&y: &R, &x: &R, _: &mut ()) -> R {
        y.atan2(x)
    }

    fn call(function: Function, &a: &R, _: &mut ()) -> R {
        call(function, a)
    }

    fn switch(&g: &R, inclusive: bool, &hold: &R, _: &mut ()) -> R {
        match () {
            _ if g.is_nan() => g,
            _ if hold >= R::zero() => hold,
            _ if g > R::zero() || (inclusive && g.is_zero()) => R::one(),
            _ => R::zero(),
        }
    }

    fn select(_: Choice, &condition: &R, &yes: &R, &no: &R, _: &mut ()) -> R {
        match () {
            _ if condition.is_nan() => condition,
            _ if condition.is_zero() => no,
            _ => yes,
        }
    }
}

/// By squaring, in an order that is the same in every type and on every platform.
pub(crate) fn powi<R: Real>(x: R, n: u32) -> R {
    (0..n.ilog2()).rev().fold(x, |power, bit| if n >> bit & 1 == 1 { power * power * x } else { power * power })
}

/// Unlike IEEE's power, which has `1^NaN = NaN^0 = 1`, this hides no NaN.
pub(crate) fn pow<R: Real>(x: R, p: R) -> R {
    if x.is_nan() || p.is_nan() { x + p } else { x.powf(p) }
}

pub(crate) fn call<R: Real>(function: Function, x: R) -> R {
    use Function::*;
    match function {
        Sqrt => x.sqrt(),
        Cbrt => x.cbrt(),
        Exp => x.exp(),
        Expm1 => x.exp_m1(),
        Ln => x.ln(),
        Ln1p => x.ln_1p(),
        Sin => x.sin(),
        Cos => x.cos(),
        Tan => x.tan(),
        Asin => x.asin(),
        Acos => x.acos(),
        Atan => x.atan(),
        Sinh => x.sinh(),
        Cosh => x.cosh(),
        Tanh => x.tanh(),
        Asinh => x.asinh(),
        Acosh => x.acosh(),
        Atanh => x.atanh(),
        Erf => error_function(x, rug::Float::erf, R::one()),
        Erfc => error_function(x, rug::Float::erfc, -R::one()),
        Magnitude => x.abs(),
    }
}

/// `Real` has no error function, so MPFR gives its value. A jet's other terms follow from the Taylor series.
fn error_function<R: Real>(x: R, function: fn(rug::Float) -> rug::Float, sign: R) -> R {
    let exact = x.to_float();
    let centre = R::from_float(&exact);
    let value = R::from_float(&function(exact));
    let bell = (-centre * centre).exp();
    if !bell.is_finite() || bell.is_zero() {
        return value;
    }
    let d = x - centre;
    let cubic = ((centre * centre).ldexp(1) - R::one()) / R::from_int(3);
    value + sign * R::frac_2_sqrt_pi() * bell * d * (R::one() + d * (d * cubic - centre))
}
