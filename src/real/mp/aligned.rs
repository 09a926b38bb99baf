//! A small matrix in fixed point, whose products with vectors need no shift and no branch for each term.
//!
//! Each row, and each vector, is written in signed digits under its largest entry. The products of digits then add up
//! in plain integers, several to an instruction.

use std::array::from_fn;

use super::parts::{Head, Parts};
use crate::real::Real;
use crate::real::lanes::Instructions;

/// Two digits' product leaves an `i64` room for the sum of [`MOST_TERMS`] such.
const DIGIT_BITS: usize = 26;
const MOST_TERMS: usize = 1020;
/// Bits beyond the type's own, for the entries that are smaller than the largest and for the terms that are left out.
const GUARD_BITS: usize = 16;
/// So many digits of the matrix, times so many of the vector, fill the vector registers. A double has one such group.
const LANES: usize = 8;
const GROUP: usize = 3;
/// A vector with more groups is left to the dot product, which then multiplies faster.
const MOST_GROUPS: usize = 3;
/// Of a sum, in the widest type that is served.
const MOST_LIMBS: usize = 68;

#[derive(Clone)]
pub(crate) struct Aligned {
    columns: usize,
    /// For each row, the first digits of all its entries, then the next, and so on.
    digits: Vec<[i32; LANES]>,
    exponents: Vec<i64>,
}

const fn digits_of<R: Real>() -> usize {
    (R::BITS as usize + GUARD_BITS).div_ceil(DIGIT_BITS)
}

/// Of a sum, with its last carry and its sign.
const fn limbs_of<R: Real>() -> usize {
    (digits_of::<R>() * DIGIT_BITS + 64 - DIGIT_BITS + 1).div_ceil(64)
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
fn digit<R: Real>(number: &R, top: i64, place: usize) -> i32 {
    let Some(Parts { head, limbs }) = number.as_parts() else { return 0 };
    let lowest = top - (DIGIT_BITS * (place + 1)) as i64 - (head.wide_exponent() - 64 * limbs.len() as i64);
    let limb = |k: i64| u128::from(limbs.get(k as usize).copied().unwrap_or(0));
    let window = limb((lowest >> 6) + 1) << 64 | limb(lowest >> 6);
    let magnitude = if head.is_zero() { 0 } else { (window >> (lowest & 63)) as i32 & ((1 << DIGIT_BITS) - 1) };
    if head.negative { -magnitude } else { magnitude }
}

impl Aligned {
    /// From the entries, row by row. `None` for a type without limbs.
    pub fn new<R: Real>(columns: usize, entries: &[R]) -> Option<Self> {
        (columns > 0 && limbs_of::<R>() <= MOST_LIMBS).then_some(())?;
        let mut matrix = Self { columns, digits: Vec::new(), exponents: Vec::new() };
        for row in entries.chunks_exact(columns) {
            let (top, _) = extent(row.iter())?;
            matrix.exponents.push(top);
            for first in (0..digits_of::<R>()).step_by(LANES) {
                matrix.digits.extend(row.iter().map(|entry| from_fn(|lane| digit(entry, top, first + lane))));
            }
        }
        Some(matrix)
    }

    /// Writes the product with `x`, or returns `false`.
    /// Each result errs by about a rounding of itself, and by far less than `2^-bits` of the largest entries' product.
    pub fn apply<R: Real>(&self, x: &[R], bits: u32, out: &mut [R]) -> bool {
        let (columns, count) = (self.columns, digits_of::<R>());
        let needed = (bits as usize + GUARD_BITS).div_ceil(DIGIT_BITS).min(count);
        let Some((top, length)) = extent(x.iter()) else { return false };
        let groups = length.div_ceil(DIGIT_BITS).min(needed).div_ceil(GROUP);
        if groups > MOST_GROUPS || GROUP * groups * columns > MOST_TERMS {
            return false;
        }
        let mut vector = [[0; GROUP]; MOST_TERMS / GROUP];
        let vector = &mut vector[..groups * columns];
        for (digits, first) in vector.chunks_exact_mut(columns).zip((0..).step_by(GROUP)) {
            digits.iter_mut().zip(x).for_each(|(out, x)| *out = from_fn(|k| digit(x, top, first + k)));
        }
        let (mut sums, mut limbs) = ([0; 64 * MOST_LIMBS / DIGIT_BITS + LANES + GROUP], [0; MOST_LIMBS]);
        let sums = &mut sums[..count + LANES + GROUP];
        let rows = self.digits.chunks_exact(count.div_ceil(LANES) * columns).zip(&self.exponents);
        for (out, (row, exponent)) in out.iter_mut().zip(rows) {
            sums.fill(0);
            multiply(columns, row, vector, &mut sums[..needed + LANES + GROUP]);
            *out = assemble(sums, exponent + top - (DIGIT_BITS * (count + 1)) as i64, &mut limbs);
        }
        true
    }
}

/// Adds each product of two digits to the sum of its weight, as far as there are sums.
#[inline]
fn multiply(columns: usize, row: &[[i32; LANES]], vector: &[[i32; GROUP]], sums: &mut [i64]) {
    match Instructions::best(LANES) {
        // SAFETY: the processor has these instructions.
        #[cfg(target_arch = "x86_64")]
        Instructions::Avx512 => unsafe { multiply_with_avx512(columns, row, vector, sums) },
        #[cfg(target_arch = "x86_64")]
        Instructions::Avx2 => unsafe { multiply_with_avx2(columns, row, vector, sums) },
        _ => multiply_by(columns, row, vector, sums, products),
    }
}

#[inline(always)]
fn multiply_by(
    columns: usize,
    row: &[[i32; LANES]],
    vector: &[[i32; GROUP]],
    sums: &mut [i64],
    products: impl Fn(&[[i32; LANES]], &[[i32; GROUP]]) -> [[i64; LANES]; GROUP],
) {
    let (mut bands, mut first) = (row, 0);
    while let Some(band) = bands.split_off(..columns) {
        let (mut groups, mut place) = (vector, first);
        while let Some(group) = groups.split_off(..columns).filter(|_| place + LANES + GROUP < sums.len()) {
            let (parts, sums) = (products(band, group), &mut sums[place..][..LANES + GROUP - 1]);
            for (k, part) in parts.iter().enumerate() {
                (0..LANES).for_each(|lane| sums[k + lane] += part[lane]);
            }
            place += GROUP;
        }
        first += LANES;
    }
}

fn products(band: &[[i32; LANES]], group: &[[i32; GROUP]]) -> [[i64; LANES]; GROUP] {
    from_fn(|k| from_fn(|lane| band.iter().zip(group).map(|(a, x)| i64::from(a[lane]) * i64::from(x[k])).sum()))
}

/// Left to itself, the compiler fills the registers along the sum, and is no faster than without them.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn multiply_with_avx2(columns: usize, row: &[[i32; LANES]], vector: &[[i32; GROUP]], sums: &mut [i64]) {
    use std::arch::x86_64::*;
    use std::mem::transmute;

    multiply_by(columns, row, vector, sums, |band, group| {
        let mut parts = [[_mm256_setzero_si256(); 2]; GROUP];
        for (&a, x) in band.iter().zip(group) {
            // SAFETY: both types are plain integers, here and below.
            let [low, high] = unsafe { transmute::<[i32; LANES], [__m128i; 2]>(a) };
            let (low, high) = (_mm256_cvtepi32_epi64(low), _mm256_cvtepi32_epi64(high));
            for (part, &x) in parts.iter_mut().zip(x) {
                let x = _mm256_set1_epi32(x);
                *part = [
                    _mm256_add_epi64(part[0], _mm256_mul_epi32(low, x)),
                    _mm256_add_epi64(part[1], _mm256_mul_epi32(high, x)),
                ];
            }
        }
        unsafe { transmute::<[[__m256i; 2]; GROUP], [[i64; LANES]; GROUP]>(parts) }
    });
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f")]
fn multiply_with_avx512(columns: usize, row: &[[i32; LANES]], vector: &[[i32; GROUP]], sums: &mut [i64]) {
    use std::arch::x86_64::*;
    use std::mem::transmute;

    multiply_by(columns, row, vector, sums, |band, group| {
        let mut parts = [_mm512_setzero_si512(); GROUP];
        for (&a, x) in band.iter().zip(group) {
            // SAFETY: both types are plain integers, here and below.
            let a = _mm512_cvtepi32_epi64(unsafe { transmute::<[i32; LANES], __m256i>(a) });
            for (part, &x) in parts.iter_mut().zip(x) {
                *part = _mm512_add_epi64(*part, _mm512_mul_epi32(a, _mm512_set1_epi32(x)));
            }
        }
        unsafe { transmute::<[__m512i; GROUP], [[i64; LANES]; GROUP]>(parts) }
    });
}

/// The number whose digits, before their carries, are the first `sums`. The last has the weight `2^unit`.
#[inline(always)]
fn assemble<R: Real>(sums: &[i64], unit: i64, limbs: &mut [u64; MOST_LIMBS]) -> R {
    let (mut sums, limbs) = (sums[..digits_of::<R>()].iter().rev(), &mut limbs[..limbs_of::<R>()]);
    let (mut carry, mut pending, mut bits) = (0i64, 0u128, 0);
    // In two's complement. The further digits take up the last carry, and then repeat its sign.
    for limb in &mut *limbs {
        while bits < 64 {
            carry += sums.next().unwrap_or(&0);
            pending |= ((carry & ((1 << DIGIT_BITS) - 1)) as u128) << bits;
            (carry, bits) = (carry >> DIGIT_BITS, bits + DIGIT_BITS);
        }
        (*limb, pending, bits) = (pending as u64, pending >> 64, bits - 64);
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
            let (mut out, bits) = (vec![R::one(); rows], if case % 5 == 0 { random.u32(..R::BITS) } else { R::BITS });
            if !Aligned::new(columns, &entries).unwrap().apply(&x, bits, &mut out) {
                assert!(R::BITS > 192 && (case % 2 == 1 || spread == 400));
                continue;
            }
            let largest = |x: &[R]| x.iter().fold(R::zero(), |largest, x| largest.max(x.abs()));
            for (row, found) in entries.chunks(columns).zip(out) {
                let exact = R::dot(row, &x);
                let dropped = (largest(row) * largest(&x)).ldexp(-7 - bits as i32);
                assert!((found - exact).abs() <= R::epsilon() * exact.abs() + dropped);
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
    fn every_processor_gets_the_same_sums() {
        let mut random = fastrand::Rng::with_seed(6);
        let mut digit = |_| random.i32(1 - (1 << DIGIT_BITS)..1 << DIGIT_BITS);
        let row: Vec<_> = (0..14).map(|_| from_fn(&mut digit)).collect();
        let vector: Vec<_> = (0..21).map(|_| from_fn(&mut digit)).collect();
        let [mut chosen, mut portable] = [[0; 16 + LANES + GROUP]; 2];
        multiply(7, &row, &vector, &mut chosen);
        multiply_by(7, &row, &vector, &mut portable, products);
        assert_eq!(chosen, portable);
    }

    #[test]
    fn what_is_not_finite_is_left_to_the_dot_product() {
        let (one, mut out) = (Mp::<3>::from_int(1), [Mp::<3>::from_int(0)]);
        assert!(!Aligned::new(2, &[one; 2]).unwrap().apply(&[one, Mp::from_double(f64::NAN)], 192, &mut out));
        assert!(Aligned::new(1, &[1.0]).is_none());
    }
}
