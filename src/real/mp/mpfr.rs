//! All of `Mp`'s unsafe code: it lends inline limbs to MPFR through the custom interface.
//!
//! MPFR never reallocates or frees such limbs. Every [`Parts`] is a valid number, because only this module's parent
//! builds them, and every result is rounded to nearest.

use std::ffi::c_int;
use std::mem::MaybeUninit;
use std::ptr::NonNull;

use gmp_mpfr_sys::gmp;
use gmp_mpfr_sys::mpfr::{self, mpfr_t, rnd_t, rnd_t::RNDN};
use rug::Float;

use super::parts::{Head, Parts};
use crate::real::field::Function;
use crate::threads::free_caches_at_exit;

/// A function of two arguments.
#[derive(Clone, Copy)]
pub(super) enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    Pow,
    Atan2,
    Hypot,
}

/// An `mpfr_t` whose significand is `limbs`.
#[inline]
fn describe(head: Head, limbs: NonNull<[u64]>) -> mpfr_t {
    let kind = match head.exponent {
        Head::ZERO => mpfr::ZERO_KIND,
        Head::INFINITE => mpfr::INF_KIND,
        Head::NAN => mpfr::NAN_KIND,
        _ => mpfr::REGULAR_KIND,
    };
    let significand: NonNull<gmp::limb_t> = limbs.cast::<u64>();
    let mut raw = MaybeUninit::uninit();
    // SAFETY: `custom_init_set` writes all four fields and reads nothing.
    unsafe {
        let bits = 64 * limbs.len() as mpfr::prec_t;
        mpfr::custom_init_set(raw.as_mut_ptr(), kind, head.exponent.into(), bits, significand.as_ptr().cast());
        mpfr_t { sign: if head.negative { -1 } else { 1 }, ..raw.assume_init() }
    }
}

/// `x` as an operand, which MPFR only reads.
#[inline]
fn lend(x: Parts<'_>) -> mpfr_t {
    describe(x.head, x.limbs.into())
}

/// Lets `operation` write a result into `out`.
#[inline]
fn receive(out: &mut [u64], operation: impl FnOnce(*mut mpfr_t) -> c_int) -> Head {
    let mut raw = describe(Head { exponent: Head::NAN, negative: false }, out.into());
    operation(&mut raw);
    let negative = raw.sign < 0;
    // SAFETY: `raw` is a valid number.
    match unsafe { mpfr::custom_get_kind(&raw) }.abs() {
        mpfr::REGULAR_KIND => Head::clamped(raw.exp as _, negative),
        mpfr::ZERO_KIND => Head { exponent: Head::ZERO, negative },
        mpfr::INF_KIND => Head { exponent: Head::INFINITE, negative },
        _ => Head { exponent: Head::NAN, negative: false },
    }
}

pub(super) fn unary(function: Function, out: &mut [u64], x: Parts<'_>) -> Head {
    let call: unsafe extern "C" fn(*mut mpfr_t, *const mpfr_t, rnd_t) -> c_int = match function {
        Function::Floor => mpfr::rint_floor,
        Function::Ceil => mpfr::rint_ceil,
        Function::Round => mpfr::rint_round,
        Function::Trunc => mpfr::rint_trunc,
        Function::Sqrt => mpfr::sqrt,
        Function::Cbrt => mpfr::cbrt,
        Function::Exp => mpfr::exp,
        Function::Exp2 => mpfr::exp2,
        Function::ExpM1 => mpfr::expm1,
        Function::Ln => mpfr::log,
        Function::Ln1p => mpfr::log1p,
        Function::Log2 => mpfr::log2,
        Function::Log10 => mpfr::log10,
        Function::Sin => mpfr::sin,
        Function::Cos => mpfr::cos,
        Function::Tan => mpfr::tan,
        Function::Asin => mpfr::asin,
        Function::Acos => mpfr::acos,
        Function::Atan => mpfr::atan,
        Function::Sinh => mpfr::sinh,
        Function::Cosh => mpfr::cosh,
        Function::Tanh => mpfr::tanh,
        Function::Asinh => mpfr::asinh,
        Function::Acosh => mpfr::acosh,
        Function::Atanh => mpfr::atanh,
    };
    free_caches_at_exit();
    // SAFETY, here and below: operands and result are valid numbers whose limbs outlive the call.
    receive(out, |result| unsafe { call(result, &lend(x), RNDN) })
}

pub(super) fn binary(function: Binary, out: &mut [u64], x: Parts<'_>, y: Parts<'_>) -> Head {
    let call: unsafe extern "C" fn(*mut mpfr_t, *const mpfr_t, *const mpfr_t, rnd_t) -> c_int = match function {
        Binary::Add => mpfr::add,
        Binary::Sub => mpfr::sub,
        Binary::Mul => mpfr::mul,
        Binary::Div => mpfr::div,
        Binary::Rem => mpfr::fmod,
        Binary::Pow => mpfr::pow,
        Binary::Atan2 => mpfr::atan2,
        Binary::Hypot => mpfr::hypot,
    };
    free_caches_at_exit();
    receive(out, |result| unsafe { call(result, &lend(x), &lend(y), RNDN) })
}

pub(super) fn sin_cos(sin: &mut [u64], cos: &mut [u64], x: Parts<'_>) -> (Head, Head) {
    free_caches_at_exit();
    let mut cos_head = x.head;
    let sin_head = receive(sin, |sin| {
        cos_head = receive(cos, |cos| unsafe { mpfr::sin_cos(sin, cos, &lend(x), RNDN) });
        0
    });
    (sin_head, cos_head)
}

pub(super) fn integer_power(out: &mut [u64], x: Parts<'_>, n: i32) -> Head {
    free_caches_at_exit();
    receive(out, |result| unsafe { mpfr::pow_si(result, &lend(x), n.into(), RNDN) })
}

pub(super) fn pi(out: &mut [u64]) -> Head {
    free_caches_at_exit();
    receive(out, |result| unsafe { mpfr::const_pi(result, RNDN) })
}

pub(super) fn from_float(out: &mut [u64], x: &Float) -> Head {
    receive(out, |result| unsafe { mpfr::set(result, x.as_raw(), RNDN) })
}

pub(in crate::real) fn to_float(x: Parts<'_>) -> Float {
    let mut float = Float::new(64 * x.limbs.len() as u32);
    unsafe { mpfr::set(float.as_raw_mut(), &lend(x), RNDN) };
    float
}

pub(super) fn to_double(x: Parts<'_>) -> f64 {
    unsafe { mpfr::get_d(&lend(x), RNDN) }
}

/// The top `n + 1` limbs of the product of two `n`-limb numbers, too small by less than `n` units of the last.
/// `scratch` holds at least `n + 2` zeros.
pub(super) fn short_product<'a>(scratch: &'a mut [u64], a: &[u64], b: &[u64]) -> &'a [u64] {
    // Rows with a zero factor cost nothing, and a number cast from a narrower type has many.
    let (a, b) = if b[0] == 0 { (b, a) } else { (a, b) };
    let n = a.len();
    for (i, &factor) in a.iter().enumerate().filter(|&(_, &factor)| factor != 0) {
        let row = &b[n.saturating_sub(i + 2)..n];
        let sums = &mut scratch[i + 2 - row.len()..i + 2];
        // SAFETY: both slices have this length, which is not zero.
        scratch[i + 2] = unsafe { gmp::mpn_addmul_1(sums.as_mut_ptr(), row.as_ptr(), row.len() as _, factor) };
    }
    &scratch[1..n + 2]
}
