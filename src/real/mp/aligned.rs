//! A small matrix in fixed point, whose products with vectors need no shift and no branch for each term.
//!
//! Each row, and each vector, is written in signed digits under its largest entry. The products of digits then add up
//! in plain integers, which takes a third of the time of a floating-point dot product.

use super::parts::{Head, Parts};
use crate::real::Real;

/// Two digits' product leaves an `i128` room for the sum of 2¹⁵ such.
const DIGIT_BITS: usize = 56;
/// Bits beyond the type's own, for the entries that are smaller than the largest and for the terms that are left out.
const GUARD_BITS: usize = 24;
/// A vector with more digits in an entry, or in all, is left to the dot product, which then multiplies faster.
const MOST_DIGITS: (usize, usize) = (10, 1024);
/// Of a sum, in the widest type that is served.
const MOST_LIMBS: usize = 68;

#[derive(Clone)]
pub(crate) struct Aligned {
    columns: usize,
    /// For each row, the first digits of all its entries, then the second, and so on.
    digits: Vec<i64>,
    exponents: Vec<i64>,
}

const fn digits_of<R: Real>() -> usize {
    (R::BITS as usize + GUARD_BITS).div_ceil(DIGIT_BITS)
}

/// The largest exponent of some numbers, and the bits from there down to the last that is set in any.
/// `None` unless they are finite multiprecision numbers.
#[inline]
fn extent<'a, R: Real>(numbers: impl Iterator<Item = &'a R>) -> Option<(i64, usize)> {
    let (mut top, mut bottom) = (-i64::from(Head::MAX), i64::from(Head::MAX));
    for number in numbers {
        let Parts { head, limbs } = number.as_parts().filter(|parts| parts.head.is_finite())?;
        if let Some(lowest) = limbs.iter().position(|&limb| limb != 0).filter(|_| !head.is_zero()) {
            let length = 64 * (limbs.len() - lowest) as i64 - i64::from(limbs[lowest].trailing_zeros());
            (top, bottom) = (top.max(head.exponent.into()), bottom.min(i64::from(head.exponent) - length));
        }
    }
    Some((top, (top - bottom).max(0) as usize))
}

/// Digit number `place` of a number, counted from `2^top` down, with the number's sign.
#[inline(always)]
fn digit<R: Real>(number: &R, top: i64, place: usize) -> i64 {
    let Some(Parts { head, limbs }) = number.as_parts() else { return 0 };
    let lowest = top - (DIGIT_BITS * (place + 1)) as i64 - (head.wide_exponent() - 64 * limbs.len() as i64);
    let limb = |k: i64| u128::from(limbs.get(k as usize).copied().unwrap_or(0));
    let window = limb((lowest >> 6) + 1) << 64 | limb(lowest >> 6);
    let magnitude = if head.is_zero() { 0 } else { (window >> (lowest & 63)) as i64 & ((1 << DIGIT_BITS) - 1) };
    if head.negative { -magnitude } else { magnitude }
}

impl Aligned {
    /// From the entries, row by row. `None` for a type without limbs.
    pub fn new<R: Real>(columns: usize, entries: &[R]) -> Option<Self> {
        (columns > 0 && digits_of::<R>() * DIGIT_BITS / 64 + 3 <= MOST_LIMBS).then_some(())?;
        let mut matrix = Self { columns, digits: Vec::new(), exponents: Vec::new() };
        for row in entries.chunks_exact(columns) {
            let (top, _) = extent(row.iter())?;
            matrix.exponents.push(top);
            for place in 0..digits_of::<R>() {
                matrix.digits.extend(row.iter().map(|entry| digit(entry, top, place)));
            }
        }
        Some(matrix)
    }

    /// Multiplies the vector of every `stride`th entry of `x` into the same places of `out`, or returns `false`.
    /// Each result errs by about a rounding of itself, and far less than one of the largest entries' product.
    pub fn apply<R: Real>(&self, stride: usize, x: &[R], out: &mut [R]) -> bool {
        let (columns, count, entries) = (self.columns, digits_of::<R>(), || x.iter().step_by(stride));
        let Some((top, bits)) = extent(entries()) else { return false };
        let used = bits.div_ceil(DIGIT_BITS).min(count);
        if used > MOST_DIGITS.0 || used * columns > MOST_DIGITS.1 {
            return false;
        }
        // With the last digits first, all products of one weight form a single dot product.
        let (mut vector, mut limbs) = ([0; MOST_DIGITS.1], [0; MOST_LIMBS]);
        for (digits, place) in vector.chunks_exact_mut(columns).zip((0..used).rev()) {
            digits.iter_mut().zip(entries()).for_each(|(out, entry)| *out = digit(entry, top, place));
        }
        let rows = self.digits.chunks_exact(count * columns).zip(&self.exponents);
        for (out, (row, exponent)) in out.iter_mut().step_by(stride).zip(rows) {
            let sum_at = |place: usize| {
                let terms = used.min(place + 1) * columns;
                let (a, b) =
                    (&row[(place + 1) * columns - terms..][..terms], &vector[used * columns - terms..][..terms]);
                a.iter().zip(b).map(|(&a, &b)| i128::from(a) * i128::from(b)).sum::<i128>()
            };
            *out = assemble(sum_at, exponent + top - (DIGIT_BITS * (count + 1)) as i64, &mut limbs);
        }
        true
    }
}

/// The number whose digits, before their carries, are `sum_at` each place. The last has the weight `2^unit`.
#[inline(always)]
fn assemble<R: Real>(sum_at: impl Fn(usize) -> i128, unit: i64, limbs: &mut [u64; MOST_LIMBS]) -> R {
    let count = digits_of::<R>();
    let limbs = &mut limbs[..(count * DIGIT_BITS / 64 + 3).min(MOST_LIMBS)];
    let (mut carry, mut pending, mut bits, mut length) = (0i128, 0u128, 0, 0);
    // In two's complement. The further digits take up the last carry, and then repeat its sign.
    for place in (-5..count as isize).rev() {
        carry += usize::try_from(place).map_or(0, &sum_at);
        pending |= (carry as u128 & ((1 << DIGIT_BITS) - 1)) << bits;
        (carry, bits) = (carry >> DIGIT_BITS, bits + DIGIT_BITS);
        if bits >= 64 && length < limbs.len() {
            limbs[length] = pending as u64;
            (pending, bits, length) = (pending >> 64, bits - 64, length + 1);
        } else if length == limbs.len() {
            break;
        }
    }
    let negative = carry < 0;
    let (mask, mut carry) = (u64::from(negative).wrapping_neg(), negative);
    limbs.iter_mut().for_each(|limb| (*limb, carry) = (*limb ^ mask).overflowing_add(carry.into()));
    let Some(highest) = limbs.iter().rposition(|&limb| limb != 0) else { return R::zero() };
    let zeros = limbs[highest].leading_zeros();
    for k in (1..limbs.len()).rev() {
        limbs[k] = ((u128::from(limbs[k]) << 64 | u128::from(limbs[k - 1])) << zeros >> 64) as u64;
    }
    limbs[0] <<= zeros;
    let head = Head::clamped(unit + 64 * (highest as i64 + 1) - i64::from(zeros), negative);
    let limbs = if head.is_regular() { &limbs[..=highest] } else { &[0] };
    R::from_parts(Parts { head, limbs })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::real::Mp;

    fn agrees_with_dot_products<R: Real>(random: &mut fastrand::Rng) {
        for case in 0..200 {
            let (rows, columns, spread) = (random.usize(1..6), random.usize(1..40), [1, 30, 400][case % 3]);
            let mut number = |is_short: bool| {
                let double = R::from_double(if random.u8(..8) == 0 { 0.0 } else { random.f64() - 0.5 });
                (if is_short { double } else { double / R::from_int(7) }).ldexp(random.i32(-spread..spread))
            };
            let entries: Vec<R> = (0..rows * columns).map(|_| number(false)).collect();
            let x: Vec<R> = (0..columns).map(|_| number(case % 2 == 0)).collect();
            let mut out = vec![R::one(); rows];
            if !Aligned::new(columns, &entries).unwrap().apply(1, &x, &mut out) {
                assert!(R::BITS > 512 && (case % 2 == 1 || spread == 400));
                continue;
            }
            let largest = |x: &[R]| x.iter().fold(R::zero(), |largest, x| largest.max(x.abs()));
            for (row, found) in entries.chunks(columns).zip(out) {
                let exact = R::dot(row, &x);
                assert!(
                    (found - exact).abs() <= R::epsilon() * (exact.abs() + (largest(row) * largest(&x)).ldexp(-14))
                );
            }
        }
    }

    #[test]
    fn products_are_right_to_a_rounding() {
        let random = &mut fastrand::Rng::with_seed(5);
        agrees_with_dot_products::<Mp<1>>(random);
        agrees_with_dot_products::<Mp<3>>(random);
        agrees_with_dot_products::<Mp<4>>(random);
        agrees_with_dot_products::<Mp<20>>(random);
    }

    #[test]
    fn what_is_not_finite_is_left_to_the_dot_product() {
        let (one, mut out) = (Mp::<3>::from_int(1), [Mp::<3>::from_int(0)]);
        assert!(!Aligned::new(2, &[one; 2]).unwrap().apply(1, &[one, Mp::from_double(f64::NAN)], &mut out));
        assert!(Aligned::new(1, &[1.0]).is_none());
    }
}
