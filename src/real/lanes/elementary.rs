//! The functions that kinetics spends its time in. Each returns `None` unless it can serve every lane.

use std::array::from_fn;
use std::f64::consts::{LN_2, LOG2_E, TAU};
use std::sync::LazyLock;

use super::Vector;
use super::expansion::{Doubles, Expansion, MOST_DOUBLES};
use crate::real::dd::exact::nearest_doubles;
use crate::real::prelude::*;

/// Two tables of this length divide an octave into its square of steps. A series in what is left gains a double's
/// digits with every three terms.
const STEPS: usize = 256;
const TERMS_PER_DOUBLE: usize = 3;
/// A single double needs no table, and this many terms.
const TERMS_WITHOUT_TABLE: usize = 14;
/// Up to here, every double of an exponential is in range.
const MAX_EXP_ARGUMENT: f64 = 550.0;
/// `exp(y ln x)` multiplies the logarithm's error by `|y ln x|`; this holds the loss to about a digit.
const MAX_POWER_LOGARITHM: f64 = 16.0;
/// The table of cosines has this many steps to a turn. Up to the largest angle, their count is a small integer.
const ANGLES: usize = 512;
const MAX_ANGLE: f64 = 1e6;
/// Adding this leaves the nearest integer in the last bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
/// The first bits of `ln 2`, so few that their multiples are exact, and the rest.
const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() >> 32 << 32);
const LN_2_LOW: f64 = (LN_2 - LN_2_HIGH) + 2.319_046_813_846_299_6e-17;

const INVERSE_FACTORIALS: [f64; TERMS_WITHOUT_TABLE] = {
    let (mut terms, mut factorial, mut k) = ([1.0; TERMS_WITHOUT_TABLE], 1.0, 1);
    while k < TERMS_WITHOUT_TABLE {
        factorial *= k as f64;
        (terms[k], k) = (1.0 / factorial, k + 1);
    }
    terms
};

struct Tables {
    /// `2^(j/STEPS)` and `2^(j/STEPS²)`.
    powers: [[Doubles; STEPS]; 2],
    /// The logarithm of the finer step.
    step: Doubles,
    inverse_factorials: [Doubles; 2 * TERMS_PER_DOUBLE * MOST_DOUBLES],
    cosines: [Doubles; ANGLES],
    angle: Doubles,
}

/// The first two doubles of each entry are its nearest double-double.
static TABLES: LazyLock<Box<Tables>> = LazyLock::new(|| {
    type Wide = Mp<4>;
    let powers = |steps: usize| {
        let (factor, mut power) = (Wide::ratio(1, steps as i64).exp2(), Wide::one());
        from_fn(|_| {
            let entry = nearest_doubles(power);
            power *= factor;
            entry
        })
    };
    let (angle, mut factorial) = (Wide::two_pi() / Wide::from_int(ANGLES as i64), Wide::one());
    let (rotation, mut point, mut cosines) =
        (Complex::new(Wide::zero(), angle).exp(), Complex::from(Wide::one()), [[0.0; MOST_DOUBLES]; ANGLES]);
    // The zeros stay exact.
    for k in 0..ANGLES / 4 {
        (cosines[k], cosines[ANGLES / 2 - k]) = (nearest_doubles(point.re), nearest_doubles(-point.re));
        (cosines[(ANGLES - k) % ANGLES], cosines[ANGLES / 2 + k]) = (cosines[k], cosines[ANGLES / 2 - k]);
        point *= rotation;
    }
    Box::new(Tables {
        cosines,
        angle: nearest_doubles(angle),
        powers: [STEPS, STEPS * STEPS].map(powers),
        step: nearest_doubles(Wide::ln_2() / Wide::from_int((STEPS * STEPS) as i64)),
        inverse_factorials: from_fn(|k| {
            factorial *= Wide::from_int(k.max(1) as i64);
            nearest_doubles(factorial.recip())
        }),
    })
});

#[inline(always)]
fn nearest_integer<V: Vector>(x: V) -> V {
    (x + V::splat(ROUNDER)) - V::splat(ROUNDER)
}

#[inline(always)]
fn power_of_two<V: Vector>(integer: V) -> V {
    (integer + V::splat(ROUNDER + f64::from(f64::MAX_EXP - 1))).shifted_into_exponent()
}

#[inline(always)]
fn exp_of_double<V: Vector>(x: V) -> V {
    let octaves = nearest_integer(x * V::splat(LOG2_E));
    let r = (x - octaves * V::splat(LN_2_HIGH)) - octaves * V::splat(LN_2_LOW);
    // The even and the odd terms make two short chains.
    let (square, mut even, mut odd) = (r * r, V::zeros(), V::zeros());
    for k in (1..TERMS_WITHOUT_TABLE / 2).rev() {
        even = even * square + V::splat(INVERSE_FACTORIALS[2 * k]);
        odd = odd * square + V::splat(INVERSE_FACTORIALS[2 * k + 1]);
    }
    (V::splat(1.0) + (r + square * (even + r * odd))) * power_of_two(octaves)
}

impl<V: Vector, const K: usize> Expansion<V, K> {
    /// Goes on with Horner's rule through the terms that need `J` doubles.
    #[inline(always)]
    fn add_terms<const J: usize>(self, r: Self, coefficients: &[Doubles], stride: usize) -> Self {
        if const { J > K } {
            return self;
        }
        let (mut sum, r) = (self.resized::<J>(), r.resized::<J>());
        for term in (TERMS_PER_DOUBLE * (K - J)..TERMS_PER_DOUBLE * (K - J + 1)).rev() {
            let mut next = Expansion::<V, J>::splat(&coefficients[term * stride]);
            next.add_product(&sum, &r);
            sum = next;
        }
        sum.resized()
    }

    /// `Σₖ rᵏ/(first + k·stride)!`, where three terms gain a double's digits.
    #[inline(always)]
    fn series(r: Self, first: usize, stride: usize) -> Self {
        let coefficients = &TABLES.inverse_factorials[first..];
        let high = Self::zero().add_terms::<1>(r, coefficients, stride).add_terms::<2>(r, coefficients, stride);
        high.add_terms::<3>(r, coefficients, stride).add_terms::<4>(r, coefficients, stride)
    }

    /// For each lane, the entry of a periodic table at `place` of its whole number.
    #[inline(always)]
    fn looked_up<const N: usize>(table: &[Doubles; N], integers: V, place: impl Fn(usize) -> usize) -> Self {
        let mut entries = Self::zero();
        for (lane, bits) in (integers + V::splat(ROUNDER)).items().iter().map(|x| x.to_bits()).enumerate() {
            let entry = &table[place(bits as usize) % N];
            (0..K).for_each(|level| entries.0[level].items_mut()[lane] = entry[level]);
        }
        entries
    }

    /// Less so many of these steps.
    #[inline(always)]
    fn reduced(self, steps: V, step: &Doubles) -> Self {
        let mut rest = self;
        rest.add_multiple::<0>(&Self::splat(step), -steps);
        rest.normalized()
    }

    /// The cosine of the angle less so many quarter turns. It errs by about as much as the angle's rounding moves it.
    #[inline(always)]
    pub fn cosine(self, quarters: usize) -> Option<Self> {
        if !self.0[0].absolute().all_less(V::splat(MAX_ANGLE)) {
            return None;
        }
        let (tables, steps) = (&**TABLES, nearest_integer(self.0[0] * V::splat(ANGLES as f64 / TAU)));
        let r = if const { K == 1 } {
            self.resized::<2>().reduced(steps, &tables.angle).resized()
        } else {
            self.reduced(steps, &tables.angle)
        };
        let mut sum = Self::zero();
        let square = r.times(&r).negated();
        for (odd, factor) in [Self::of(V::splat(1.0)), r].iter().enumerate() {
            let place = |step: usize| step.wrapping_add(odd * ANGLES / 4).wrapping_sub(quarters * ANGLES / 4);
            sum.add_product(
                &Self::series(square, odd, 2).times(factor),
                &Self::looked_up(&tables.cosines, steps, place),
            );
        }
        Some(sum.normalized())
    }

    #[inline(always)]
    pub fn exp(self) -> Option<Self> {
        let x = self.0[0];
        if !x.absolute().all_less(V::splat(MAX_EXP_ARGUMENT)) {
            return None;
        }
        if const { K == 1 } {
            return Some(Self::of(exp_of_double(x)));
        }
        let (tables, per_octave) = (&**TABLES, (STEPS * STEPS) as f64);
        let steps = nearest_integer(x * V::splat(per_octave * LOG2_E));
        let coarse = Self::looked_up(&tables.powers[0], steps, |step| step / STEPS);
        let fine = Self::looked_up(&tables.powers[1], steps, |step| step);
        let series = Self::series(self.reduced(steps, &tables.step), 0, 1);
        let octaves = nearest_integer((steps - V::splat(0.5 * (per_octave - 1.0))) * V::splat(1.0 / per_octave));
        Some(series.times(&coarse.times(&fine)).scaled(power_of_two(octaves)))
    }

    /// The same, compiled only once.
    #[inline(never)]
    fn exp_apart(self) -> Option<Self> {
        V::enter(
            #[inline(always)]
            || self.exp(),
        )
    }

    /// A double's estimate `y`, plus `ln(x e⁻ʸ)`. Near 1 it has only the absolute accuracy that `x` has.
    #[inline(always)]
    pub fn ln(self) -> Option<Self> {
        if const { K == 1 } {
            return None;
        }
        let mut estimate = self.0[0];
        estimate.items_mut().iter_mut().for_each(|x| *x = x.ln());
        let mut defect = Self::of(V::splat(-1.0));
        defect.add_product(&self, &Self::of(-estimate).exp_apart()?);
        let d = defect.normalized().tidied();
        // −½ + d/3 − d²/4 needs only two doubles.
        let mut factor = Expansion::<V, 2>::of(V::splat(-0.5));
        factor.add_at::<0>(d.0[0] * (V::splat(1.0 / 3.0) - V::splat(0.25) * d.0[0]));
        let short = d.resized::<2>();
        let mut sum = d.plus(&short.times(&short).times(&factor).resized());
        sum.add_at::<0>(estimate);
        Some(sum.normalized().tidied())
    }

    #[inline(always)]
    pub fn power(self, exponent: &Self) -> Option<Self> {
        // A whole power is exact where it fits.
        let fraction = (exponent.0[0] - nearest_integer(exponent.0[0])).absolute();
        if !V::zeros().all_less(fraction) {
            return None;
        }
        let logarithm = self.ln()?.times(exponent);
        if logarithm.0[0].absolute().all_less(V::splat(MAX_POWER_LOGARITHM)) { logarithm.exp_apart() } else { None }
    }
}
