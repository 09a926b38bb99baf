//! Lanes of wider numbers, each the unevaluated sum of `K` doubles that fall by about 53 bits from one to the next.
//!
//! One double stands for `f64`, two for [`Dd`] and four for [`Widest`]. An operation errs by no more than rounding its
//! operands would. Hida, Li and Bailey, *Algorithms for quad-double precision floating point arithmetic*.

use std::any::TypeId;

use super::Vector;
use crate::real::{Dd, Mp, Real};

pub(crate) const MOST_DOUBLES: usize = 4;
pub(crate) type Doubles = [f64; MOST_DOUBLES];
/// The type that so many doubles stand for. They have its digits, but not its range.
pub(crate) type Widest = Mp<3>;
/// Under this, the last of four doubles comes close to underflow.
const TINY: f64 = 1e-240;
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
    let (mut parts, mut rest) = ([0.0; MOST_DOUBLES], x);
    for part in &mut parts {
        if !rest.is_zero() {
            *part = rest.to_double();
            rest -= R::from_double(*part);
        }
    }
    (x.is_zero() || (TINY..1.0 / TINY).contains(&parts[0].abs())).then_some(parts)
}

/// The sum of the first `count` parts.
#[inline]
pub(crate) fn join<R: Real>(count: usize, part: impl Fn(usize) -> f64) -> R {
    let last = R::from_double(part(count - 1));
    (0..count - 1).rev().fold(last, |sum, level| sum + R::from_double(part(level)))
}

/// Runs the body for each level in the range. Left as loops, the doubles would never reach registers.
macro_rules! levels {
    ($level:ident in $from:expr, $to:expr => $body:block) => { levels!($level, $from, $to, $body, 0 1 2 3) };
    ($level:ident, $from:expr, $to:expr, $body:block, $($value:literal)*) => {$(
        let $level: usize = $value;
        if const { $value < K } && ($from..$to).contains(&$level) $body
    )*};
}

#[inline(always)]
fn two_sum<V: Vector>(a: V, b: V) -> (V, V) {
    let sum = a + b;
    let b_part = sum - a;
    (sum, (a - (sum - b_part)) + (b - b_part))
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
        levels!(l in 0, K => { result.0[l] = V::splat(parts[l]) });
        result
    }

    /// From the first of `planes`, and those that follow `step` apart.
    #[inline(always)]
    pub fn load(planes: &[V], step: usize) -> Self {
        let mut result = Self::zero();
        levels!(l in 0, K => { result.0[l] = planes[l * step] });
        result
    }

    #[inline(always)]
    pub fn store(self, planes: &mut [V], step: usize) {
        levels!(l in 0, K => { planes[l * step] = self.0[l] });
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
        levels!(l in 0, J => { result.0[l] = self.0[l] });
        result
    }

    /// About the nearest double.
    #[inline(always)]
    pub fn rounded(self) -> V {
        let mut sum = self.0[0];
        levels!(l in 1, K => { sum = sum + self.0[l] });
        sum
    }

    #[inline(always)]
    pub fn negated(self) -> Self {
        let mut result = self;
        levels!(l in 0, K => { result.0[l] = -result.0[l] });
        result
    }

    /// Times a power of two.
    #[inline(always)]
    pub fn scaled(self, factor: V) -> Self {
        let mut result = self;
        levels!(l in 0, K => { result.0[l] = result.0[l] * factor });
        result
    }

    /// `yes` where `a < b`, and `no` elsewhere.
    #[inline(always)]
    pub fn if_less(a: V, b: V, yes: Self, no: Self) -> Self {
        let mut chosen = no;
        levels!(l in 0, K => { chosen.0[l] = a.if_less(b, yes.0[l], no.0[l]) });
        chosen
    }

    /// Adds a double of about this level's size. This and the next two leave the levels to be tidied.
    #[inline(always)]
    pub fn add_at(&mut self, level: usize, mut x: V) {
        levels!(l in level, K - 1 => { (self.0[l], x) = two_sum(self.0[l], x) });
        self.0[K - 1] = self.0[K - 1] + x;
    }

    /// Adds `a · x`, where `x` is a double of this level's size.
    #[inline(always)]
    pub fn add_multiple(&mut self, a: &Self, level: usize, x: V) {
        levels!(l in level, K - 1 => {
            let product = a.0[l - level] * x;
            self.add_at(l, product);
            self.add_at(l + 1, a.0[l - level].fused(x, -product));
        });
        self.0[K - 1] = self.0[K - 1] + a.0[K - 1 - level] * x;
    }

    #[inline(always)]
    pub fn add_product(&mut self, a: &Self, b: &Self) {
        levels!(l in 0, K => { self.add_multiple(a, l, b.0[l]) });
    }

    /// Passes each level's excess up. This suffices unless the first has cancelled.
    #[inline(always)]
    pub fn tidied(self) -> Self {
        let mut sum = self;
        levels!(l in 1, K => { (sum.0[l - 1], sum.0[l]) = two_sum(sum.0[l - 1], sum.0[l]) });
        sum
    }

    /// The same after cancellation.
    #[inline(always)]
    pub fn normalized(self) -> Self {
        let mut sum = self;
        if K > 2 {
            levels!(l in 1, K => { (sum.0[K - l - 1], sum.0[K - l]) = two_sum(sum.0[K - l - 1], sum.0[K - l]) });
        }
        sum.tidied()
    }

    #[inline(always)]
    pub fn plus(self, other: &Self) -> Self {
        let mut sum = self;
        levels!(l in 0, K => { sum.add_at(l, other.0[l]) });
        sum.normalized()
    }

    #[inline(always)]
    pub fn times(self, other: &Self) -> Self {
        let mut product = Self::of(self.0[0] * other.0[0]);
        if K == 1 {
            return product;
        }
        product.0[1] = self.0[0].fused(other.0[0], -product.0[0]);
        let mut rest = Self::zero();
        levels!(l in 1, K => { rest.0[l - 1] = self.0[l] });
        product.add_multiple(&rest, 1, other.0[0]);
        levels!(l in 1, K => { product.add_multiple(&self, l, other.0[l]) });
        product.tidied()
    }

    /// By long division, so that a quotient which is a double is exact.
    #[inline(always)]
    pub fn over(self, other: &Self) -> Self {
        let mut rest = self;
        let mut quotient = Self::zero();
        levels!(l in 0, K => {
            quotient.0[l] = if l + 1 < K { rest.0[l] + rest.0[l + 1] } else { rest.0[l] } / other.0[0];
            if l + 1 < K {
                rest.add_multiple(other, l, -quotient.0[l]);
                rest.add_at(l + 1, rest.0[l]);
            }
        });
        quotient.tidied()
    }

    #[inline(always)]
    pub fn checked_sum(self, other: &Self, doubt: &mut Doubt<V>) -> Self {
        let sum = self.plus(other);
        if K > 2 {
            doubt.0 = (sum.0[1].absolute() - V::splat(GAP) * sum.0[0].absolute()).larger(doubt.0);
        }
        sum
    }

    #[inline(always)]
    pub fn checked_product(self, other: &Self, doubt: &mut Doubt<V>) -> Self {
        let product = self.times(other);
        if K > 2 {
            doubt.watch_range(product.0[0], self.0[0], other.0[0]);
        }
        product
    }

    #[inline(always)]
    pub fn checked_quotient(self, other: &Self, doubt: &mut Doubt<V>) -> Self {
        let quotient = self.over(other);
        if K > 2 {
            doubt.watch_range(quotient.0[0], self.0[0], other.0[0]);
        }
        quotient
    }
}
