//! The common elementary functions, by a table and a short Taylor series.
//!
//! Each returns `None` for the rare arguments that it cannot serve to full accuracy, and MPFR takes those.

use std::array;
use std::f64::consts::{FRAC_2_PI, LOG2_E};
use std::sync::LazyLock;

use super::exact::{fast_two_sum, nearest_doubles, two_product, two_sum};
use super::{Dd, Wide};
use crate::real::prelude::*;

/// The table of exponentials has this many steps to an octave, which leaves `|r| < 0.0014` to the series.
const EXP_STEPS: i32 = 256;
/// For `exp` itself a second table divides each of those steps into this many, which leaves `|r| < 2.7e-6`.
const FINE_STEPS: i32 = 512;
/// Up to here, neither double of an exponential overflows or underflows.
const MAX_EXP_ARGUMENT: f64 = 660.0;
/// The table of sines has this many steps to a radian, and reaches just past π/4.
const ANGLE_STEPS: f64 = 64.0;
const ANGLES: usize = 52;
/// Three doubles of π/2 reduce an angle up to `MAX_ANGLE` accurately, unless it cancels to under `MIN_REDUCED_ANGLE`.
const MAX_ANGLE: f64 = 1e6;
const MIN_REDUCED_ANGLE: f64 = 1e-9;
/// `exp(y ln x)` multiplies the logarithm's error by `|y ln x|`; this holds the loss to about a digit.
const MAX_POWER_LOGARITHM: f64 = 16.0;

struct Tables {
    inverse_factorials: [Dd; 14],
    /// `2^(j/EXP_STEPS) − 1` for `j` from `−EXP_STEPS/2`.
    exp_m1: [Dd; EXP_STEPS as usize],
    /// `2^(j/EXP_STEPS)` for `j` from 0, and `2^(j/(EXP_STEPS · FINE_STEPS)) − 1`.
    coarse: [Dd; EXP_STEPS as usize],
    fine: [Dd; FINE_STEPS as usize],
    /// The logarithm of a fine step. The first part is so short that its products with a count of steps are exact.
    fine_step: [f64; 3],
    sin_cos: [(Dd, Dd); ANGLES],
    ln_2: [f64; 3],
    quarter_turn: [f64; 3],
}

static TABLES: LazyLock<Tables> = LazyLock::new(|| {
    let one = Wide::one();
    let factor = Wide::ratio(1, EXP_STEPS.into()).exp2();
    let mut exp_m1 = powers(Wide::ratio(1, 2).sqrt(), factor, one);
    exp_m1[EXP_STEPS as usize / 2] = Dd::zero();
    let rotation = Complex::new(Wide::zero(), Wide::from_double(1.0 / ANGLE_STEPS)).exp();
    let mut point = Complex::from(one);
    let fine_step = Wide::ln_2() / Wide::from_int((EXP_STEPS * FINE_STEPS).into());
    let short = f64::from_bits(fine_step.to_double().to_bits() >> 28 << 28);
    let [second, third, _] = nearest_doubles(fine_step - Wide::from_double(short));
    Tables {
        coarse: powers(one, factor, Wide::zero()),
        fine: powers(one, fine_step.exp(), one),
        fine_step: [short, second, third],
        inverse_factorials: array::from_fn(|k| Wide::ratio(1, (1..=k as i64).product()).cast()),
        exp_m1,
        sin_cos: array::from_fn(|_| {
            let entry = (point.im.cast(), point.re.cast());
            point *= rotation;
            entry
        }),
        ln_2: nearest_doubles(Wide::ln_2()),
        quarter_turn: nearest_doubles(Wide::frac_pi_2()),
    }
});

/// `first · baseʲ − less` for `j` from 0.
fn powers<const N: usize>(first: Wide, base: Wide, less: Wide) -> [Dd; N] {
    let mut power = first;
    array::from_fn(|_| {
        let entry = (power - less).cast();
        power *= base;
        entry
    })
}

/// The nearest integer to a moderate `x`, without the call that `round` is on a plain x86-64.
fn nearest(x: f64) -> i32 {
    (x + 0.5f64.copysign(x)) as i32
}

/// `x − k · period`, accurate in spite of the cancellation.
#[inline(always)]
fn reduce(x: Dd, k: f64, period: [f64; 3]) -> Dd {
    let exactly = |part| {
        let (hi, lo) = two_product(k, part);
        Dd::pair(hi, lo)
    };
    x - exactly(period[0]) - (exactly(period[1]) + Dd::from_double(k * period[2]))
}

/// `Σⱼ xʲ / (first + j · stride)!` over `terms` terms, of which only the first `wide` need more than a double.
#[inline(always)]
fn series(x: Dd, first: usize, stride: usize, wide: usize, terms: usize) -> Dd {
    let inverse_factorials = &TABLES.inverse_factorials;
    let coefficient = |j: usize| inverse_factorials[first + j * stride];
    let tail = (wide..terms).rev().fold(0.0, |sum, j| sum * x.hi() + coefficient(j).hi());
    // A closure would be too large to inline.
    let mut sum = Dd::from_double(tail);
    for j in (0..wide).rev() {
        sum = coefficient(j).plus_smaller(sum * x);
    }
    sum
}

/// `m` and `f` with `eˣ = 2ᵐ (1 + f)`, where `f` is accurate even if it is tiny.
fn split_exp(x: Dd) -> Option<(i32, Dd)> {
    if x.hi().abs() > MAX_EXP_ARGUMENT || x.is_nan() {
        return None;
    }
    let tables = &*TABLES;
    let steps = nearest(x.hi() * (f64::from(EXP_STEPS) * LOG2_E));
    let r = reduce(x, f64::from(steps) / f64::from(EXP_STEPS), tables.ln_2);
    let small = r.plus_smaller(r * r * series(r, 2, 1, 4, 9));
    let index = steps + EXP_STEPS / 2;
    let entry = tables.exp_m1[index.rem_euclid(EXP_STEPS) as usize];
    Some((index.div_euclid(EXP_STEPS), entry + small.plus_smaller(entry * small)))
}

/// Chemistry is mostly this function. Unlike `eˣ − 1` it needs no relative accuracy in the series, so doubles serve.
pub(super) fn exp(x: Dd) -> Option<Dd> {
    if x.hi().abs() > MAX_EXP_ARGUMENT || x.is_nan() {
        return None;
    }
    let Tables { coarse, fine, fine_step, .. } = &*TABLES;
    let steps = nearest(x.hi() * (f64::from(EXP_STEPS * FINE_STEPS) * LOG2_E));
    let count = f64::from(steps);
    let (product, product_error) = two_product(count, fine_step[1]);
    let (rough, first_error) = two_sum(x.hi() - count * fine_step[0], -product);
    let (r, second_error) = two_sum(rough, x.lo());
    let r_low = (first_error + second_error) - (product_error + count * fine_step[2]);

    let (square, square_error) = two_product(r, r);
    let (series, series_error) = fast_two_sum(r, 0.5 * square);
    let tail = r * square * (1.0 / 6.0 + r * (1.0 / 24.0 + r * (1.0 / 120.0)));
    let series_low = tail + (series_error + (r_low + (r_low * series + 0.5 * square_error)));

    let entry = coarse[steps.div_euclid(FINE_STEPS).rem_euclid(EXP_STEPS) as usize];
    let entry = entry.plus_smaller(entry * fine[steps.rem_euclid(FINE_STEPS) as usize]);
    let (change, change_error) = two_product(entry.hi(), series);
    let (sum, sum_error) = fast_two_sum(entry.hi(), change);
    let (hi, lo) =
        fast_two_sum(sum, sum_error + (entry.lo() + (entry.hi() * series_low + (change_error + entry.lo() * series))));
    let scale = f64::from_bits(((steps.div_euclid(EXP_STEPS * FINE_STEPS) + 1023) as u64) << 52);
    Some(Dd::pair(hi * scale, lo * scale))
}

pub(super) fn exp_m1(x: Dd) -> Option<Dd> {
    split_exp(x).map(|(m, f)| if m == 0 { f } else { f.ldexp(m) + (Dd::one().ldexp(m) - Dd::one()) })
}

/// `ln(1 + z)` for `|z| < ½`: a double's estimate `y`, plus `ln((1 + z) e⁻ʸ)`, for which two terms are enough.
fn ln_near_one(z: Dd) -> Option<Dd> {
    let estimate = Dd::from_double(z.hi().ln_1p());
    let f = exp_m1(-estimate)?;
    let defect = (z + f + z * f).hi();
    Some(estimate + Dd::from_double(defect) - Dd::from_double(0.5 * defect * defect))
}

pub(super) fn ln(x: Dd) -> Option<Dd> {
    if !(x.hi().is_normal() && x.hi() > 0.0) {
        return None;
    }
    let m = nearest(x.hi().log2());
    let fraction = ln_near_one(x.ldexp(-m) - Dd::one())?;
    Some(if m == 0 { fraction } else { reduce(fraction, f64::from(-m), TABLES.ln_2) })
}

pub(super) fn ln_1p(x: Dd) -> Option<Dd> {
    if x.hi().abs() < 0.25 { ln_near_one(x) } else { ln(Dd::one() + x) }
}

pub(super) fn power(x: Dd, y: Dd) -> Option<Dd> {
    let logarithm = y * ln(x)?;
    if logarithm.hi().abs() <= MAX_POWER_LOGARITHM { exp(logarithm) } else { None }
}

pub(super) fn sinh(x: Dd) -> Option<Dd> {
    let f = exp_m1(x.abs())?;
    Some((f + f / (f + Dd::one())).ldexp(-1).copysign(x))
}

pub(super) fn cosh(x: Dd) -> Option<Dd> {
    exp(x.abs()).map(|e| (e + e.recip()).ldexp(-1))
}

pub(super) fn tanh(x: Dd) -> Option<Dd> {
    let f = exp_m1(x.abs().ldexp(1))?;
    Some((f / (f + Dd::from_int(2))).copysign(x))
}

pub(super) fn sin_cos(x: Dd) -> Option<(Dd, Dd)> {
    if x.hi().abs() > MAX_ANGLE || x.is_nan() {
        return None;
    }
    let tables = &*TABLES;
    let quarters = nearest(x.hi() * FRAC_2_PI);
    let r = reduce(x, quarters.into(), tables.quarter_turn);
    if quarters != 0 && r.hi().abs() < MIN_REDUCED_ANGLE {
        return None;
    }
    let step = nearest(r.hi().abs() * ANGLE_STEPS);
    let t = r.abs() - Dd::from_double(f64::from(step) / ANGLE_STEPS);
    let square = -t * t;
    let sin_t = t.plus_smaller(t * square * series(square, 3, 2, 3, 6));
    let cos_t_m1 = square * series(square, 2, 2, 3, 6);
    let (s, c) = tables.sin_cos[step as usize];
    let sin = (s + (c * sin_t + s * cos_t_m1)).copysign(r);
    let cos = c.plus_smaller(c * cos_t_m1 - s * sin_t);
    Some(match quarters & 3 {
        0 => (sin, cos),
        1 => (cos, -sin),
        2 => (-sin, -cos),
        _ => (-cos, sin),
    })
}
