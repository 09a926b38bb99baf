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
        function.value(a)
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
