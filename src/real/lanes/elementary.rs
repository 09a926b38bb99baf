//! The functions that kinetics spends its time in. Each returns `None` unless it can serve every lane.

use std::array::from_fn;
use std::f64::consts::{LN_2, LOG2_E};
use std::sync::LazyLock;

use super::Vector;
use super::expansion::{Doubles, Expansion, MOST_DOUBLES, split};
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
    inverse_factorials: [Doubles; TERMS_PER_DOUBLE * MOST_DOUBLES],
}

static TABLES: LazyLock<Box<Tables>> = LazyLock::new(|| {
    type Wide = Mp<4>;
    let parts = |x: Wide| split(x).expect("the entries are of moderate size");
    let powers = |steps: usize| {
        let (factor, mut power) = (Wide::ratio(1, steps as i64).exp2(), Wide::one());
        from_fn(|_| {
            let entry = parts(power);
            power *= factor;
            entry
        })
    };
    Box::new(Tables {
        powers: [STEPS, STEPS * STEPS].map(powers),
        step: parts(Wide::ln_2() / Wide::from_int((STEPS * STEPS) as i64)),
        inverse_factorials: from_fn(|k| parts(Wide::ratio(1, (1..=k as i64).product()))),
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
    fn add_terms<const J: usize>(self, r: Self, tables: &Tables) -> Self {
        if const { J > K } {
            return self;
        }
        let (mut sum, r) = (self.resized::<J>(), r.resized::<J>());
        for coefficient in tables.inverse_factorials[TERMS_PER_DOUBLE * (K - J)..][..TERMS_PER_DOUBLE].iter().rev() {
            let mut next = Expansion::<V, J>::splat(coefficient);
            next.add_product(&sum, &r);
            sum = next;
        }
        sum.resized()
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
        let (steps, mut r) = (nearest_integer(x * V::splat(per_octave * LOG2_E)), self);
        let [mut coarse, mut fine] = [Self::zero(); 2];
        for (lane, &steps) in steps.items().iter().enumerate() {
            let step = (steps + ROUNDER).to_bits() as usize;
            for level in 0..K {
                coarse.0[level].items_mut()[lane] = tables.powers[0][step / STEPS % STEPS][level];
                fine.0[level].items_mut()[lane] = tables.powers[1][step % STEPS][level];
            }
        }
        r.add_multiple(&Self::splat(&tables.step), 0, -steps);
        let r = r.normalized();
        let series = Self::zero().add_terms::<1>(r, tables).add_terms::<2>(r, tables);
        let series = series.add_terms::<3>(r, tables).add_terms::<4>(r, tables);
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
        factor.add_at(0, d.0[0] * (V::splat(1.0 / 3.0) - V::splat(0.25) * d.0[0]));
        let short = d.resized::<2>();
        let mut sum = d.plus(&short.times(&short).times(&factor).resized());
        sum.add_at(0, estimate);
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
