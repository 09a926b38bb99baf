//! Lanes of wider numbers, each the unevaluated sum of `K` doubles that fall by about 53 bits from one to the next.
//!
//! One double stands for `f64`, two for [`Dd`] and four for [`Widest`]. An operation errs by no more than rounding its
//! operands would. Hida, Li and Bailey, *Algorithms for quad-double precision floating point arithmetic*.

use std::any::TypeId;

use super::Vector;
use crate::real::dd::exact::two_sum;
use crate::real::mp::sum_of_doubles;
use crate::real::{Dd, Mp, Real};

pub(crate) const MOST_DOUBLES: usize = 4;
pub(crate) type Doubles = [f64; MOST_DOUBLES];
/// The type that so many doubles stand for. They have its digits, but not its range.
pub(crate) type Widest = Mp<3>;
/// Under this, the last of four doubles comes close to underflow.
const LEAST_EXPONENT: i32 = -800;
const TINY: f64 = f64::from_bits(((LEAST_EXPONENT + 1023) as u64) << 52);
/// The second double is under this part of the first, unless those two have cancelled.
const GAP: f64 = 1e-14;

/// The doubles that stand for a type, or zero if none do.
#[inline(always)]
pub(crate) fn doubles_in<R: Real>() -> usize {
    match TypeId::of::<R>() {
        id if id == TypeId::of::<f64>() => 1,
        id if id == TypeId::of::<Dd>() => 2,
        id if id == TypeId::of::<Widest>() => MOST_DOUBLES,
        _ => 0,
    }
}

/// The doubles whose sum is `x`, unless it is beyond their range.
#[inline]
pub(crate) fn split<R: Real>(x: R) -> Option<Doubles> {
    if const { R::BITS <= Dd::BITS } {
        let x = x.cast::<Dd>();
        return Some([x.hi(), x.lo(), 0.0, 0.0]);
    }
    x.as_parts()?.to_doubles(LEAST_EXPONENT)
}

/// The sum of the first `count` parts.
#[inline]
pub(crate) fn join<R: Real>(count: usize, part: impl Fn(usize) -> f64) -> R {
    if const { R::BITS > Dd::BITS }
        && let Some(sum) = sum_of_doubles([part(0), part(1), part(2), part(3)])
    {
        return sum;
    }
    let last = R::from_double(part(count - 1));
    (0..count - 1).rev().fold(last, |sum, level| sum + R::from_double(part(level)))
}

/// Runs the body with a constant for each level in the range. Left as loops, the doubles would never reach registers.
macro_rules! levels {
    ($L:ident in $from:expr, $to:expr => $body:block) => { levels!($L, $from, $to, $body, 0 1 2 3) };
    ($L:ident, $from:expr, $to:expr, $body:block, $($value:literal)*) => {$({
        const $L: usize = $value;
        if const { $L < K && $L + 1 > $from && $L < $to } $body
    })*};
}

/// Positive in each lane where four doubles have failed to do what [`Widest`] does.
pub(crate) struct Doubt<V>(V);

impl<V: Vector> Doubt<V> {
    #[inline(always)]
    pub fn none() -> Self {
        Self(V::zeros())
    }

    #[inline(always)]
    pub fn has_arisen(&self) -> bool {
        self.0.largest() > 0.0
    }

    #[inline(always)]
    pub fn raise(&mut self) {
        self.0 = V::splat(1.0);
    }

    /// Notes a result that is tiny although neither operand is zero.
    #[inline(always)]
    fn watch_range(&mut self, result: V, a: V, b: V) {
        let smaller = -(-a.absolute()).larger(-b.absolute());
        self.0 = result.absolute().if_less(V::splat(TINY), smaller.larger(self.0), self.0);
    }
}

#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Expansion<V, const K: usize>(pub [V; K]);

impl<V: Vector, const K: usize> Expansion<V, K> {
    #[inline(always)]
    pub fn zero() -> Self {
        Self([V::zeros(); K])
    }

    #[inline(always)]
    pub fn of(x: V) -> Self {
        let mut result = Self::zero();
        result.0[0] = x;
        result
    }

    #[inline(always)]
    pub fn splat(parts: &Doubles) -> Self {
        let mut result = Self::zero();
        levels!(L in 0, K => { result.0[L] = V::splat(parts[L]) });
        result
    }

    /// From the first of `planes`, and those that follow `step` apart.
    #[inline(always)]
    pub fn load(planes: &[V], step: usize) -> Self {
        let mut result = Self::zero();
        levels!(L in 0, K => { result.0[L] = planes[L * step] });
        result
    }

    #[inline(always)]
    pub fn store(self, planes: &mut [V], step: usize) {
        levels!(L in 0, K => { planes[L * step] = self.0[L] });
    }

    /// Takes each `K` of them for one number.
    #[inline(always)]
    pub fn all_in(doubles: &mut [V]) -> &mut [Self] {
        // SAFETY: the type is transparent.
        unsafe { std::slice::from_raw_parts_mut(doubles.as_mut_ptr().cast(), doubles.len() / K) }
    }

    /// With doubles dropped or zeros added.
    #[inline(always)]
    pub fn resized<const J: usize>(self) -> Expansion<V, J> {
        let mut result = Expansion::<V, J>::zero();
        levels!(L in 0, J => { result.0[L] = self.0[L] });
        result
    }

    /// About the nearest double.
    #[inline(always)]
    pub fn rounded(self) -> V {
        let mut sum = self.0[0];
        levels!(L in 1, K => { sum = sum + self.0[L] });
        sum
    }

    #[inline(always)]
    pub fn negated(self) -> Self {
        let mut result = self;
        levels!(L in 0, K => { result.0[L] = -result.0[L] });
        result
    }

    /// Times a power of two.
    #[inline(always)]
    pub fn scaled(self, factor: V) -> Self {
        let mut result = self;
        levels!(L in 0, K => { result.0[L] = result.0[L] * factor });
        result
    }

    /// `yes` where `a < b`, and `no` elsewhere.
    #[inline(always)]
    pub fn if_less(a: V, b: V, yes: Self, no: Self) -> Self {
        let mut chosen = no;
        levels!(L in 0, K => { chosen.0[L] = a.if_less(b, yes.0[L], no.0[L]) });
        chosen
    }

    /// Adds a double of about this level's size. This and the next two leave the levels to be tidied.
    #[inline(always)]
    pub fn add_at<const LEVEL: usize>(&mut self, term: V) {
        let mut x = term;
        levels!(L in LEVEL, K - 1 => { (self.0[L], x) = two_sum(self.0[L], x) });
        self.0[K - 1] = self.0[K - 1] + x;
    }

    /// Adds `a · x`, where `x` is a double of this level's size.
    #[inline(always)]
    pub fn add_multiple<const LEVEL: usize>(&mut self, a: &Self, x: V) {
        levels!(L in LEVEL, K - 1 => {
            let product = a.0[L - LEVEL] * x;
            self.add_at::<L>(product);
            self.add_at::<{ L + 1 }>(a.0[L - LEVEL].fused(x, -product));
        });
        self.0[K - 1] = self.0[K - 1] + a.0[K - 1 - LEVEL] * x;
    }

    #[inline(always)]
    pub fn add_product(&mut self, a: &Self, b: &Self) {
        levels!(L in 0, K => { self.add_multiple::<L>(a, b.0[L]) });
    }

    /// Passes each level's excess up. This suffices unless the first has cancelled.
    #[inline(always)]
    pub fn tidied(self) -> Self {
        let mut sum = self;
        levels!(L in 0, K - 1 => { (sum.0[L], sum.0[L + 1]) = two_sum(sum.0[L], sum.0[L + 1]) });
        sum
    }

    /// The same after cancellation.
    #[inline(always)]
    pub fn normalized(self) -> Self {
        let mut sum = self;
        if const { K > 2 } {
            levels!(L in 1, K => { (sum.0[K - L - 1], sum.0[K - L]) = two_sum(sum.0[K - L - 1], sum.0[K - L]) });
        }
        sum.tidied()
    }

    #[inline(always)]
    pub fn plus(self, other: &Self) -> Self {
        let mut sum = self;
        levels!(L in 0, K => { sum.add_at::<L>(other.0[L]) });
        sum.normalized()
    }

    #[inline(always)]
    pub fn times(self, other: &Self) -> Self {
        let mut product = Self::of(self.0[0] * other.0[0]);
        if const { K == 1 } {
            return product;
        }
        product.0[1] = self.0[0].fused(other.0[0], -product.0[0]);
        let mut rest = Self::zero();
        levels!(L in 0, K - 1 => { rest.0[L] = self.0[L + 1] });
        product.add_multiple::<1>(&rest, other.0[0]);
        levels!(L in 1, K => { product.add_multiple::<L>(&self, other.0[L]) });
        product.tidied()
    }

    /// By long division, so that a quotient which is a double is exact.
    #[inline(always)]
    pub fn over(self, other: &Self) -> Self {
        let mut rest = self;
        let mut quotient = Self::zero();
        levels!(L in 0, K => {
            quotient.0[L] = if L + 1 < K { rest.0[L] + rest.0[L + 1] } else { rest.0[L] } / other.0[0];
            if const { L + 1 < K } {
                rest.add_multiple::<L>(other, -quotient.0[L]);
                rest.add_at::<{ L + 1 }>(rest.0[L]);
            }
        });
        quotient.tidied()
    }

    #[inline(always)]
    pub fn checked_sum(self, other: &Self, doubt: &mut Doubt<V>) -> Self {
        let sum = self.plus(other);
        if const { K > 2 } {
            doubt.0 = (sum.0[1].absolute() - V::splat(GAP) * sum.0[0].absolute()).larger(doubt.0);
        }
        sum
    }

    #[inline(always)]
    pub fn checked_product(self, other: &Self, doubt: &mut Doubt<V>) -> Self {
        let product = self.times(other);
        if const { K > 2 } {
            doubt.watch_range(product.0[0], self.0[0], other.0[0]);
        }
        product
    }

    #[inline(always)]
    pub fn checked_quotient(self, other: &Self, doubt: &mut Doubt<V>) -> Self {
        let quotient = self.over(other);
        if const { K > 2 } {
            doubt.watch_range(quotient.0[0], self.0[0], other.0[0]);
        }
        quotient
    }
}
