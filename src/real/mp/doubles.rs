//! Between limbs and a sum of four doubles, in integers, which spares the wide type's sums and differences.

use super::parts::{Head, Parts};
use crate::real::Real;

const DIGITS: i32 = f64::MANTISSA_DIGITS as i32;

impl Parts<'_> {
    /// The first 212 bits, in four pieces. `None` unless the number is zero, or within `2^±least` of 1.
    #[inline]
    pub(in crate::real) fn to_doubles(self, least: i32) -> Option<[f64; 4]> {
        let Self { head, limbs } = self;
        if !(least..-least).contains(&head.exponent) {
            return head.is_zero().then(|| [self.nearest_double(), 0.0, 0.0, 0.0]);
        }
        let limb = |k: i32| u128::from(limbs.len().checked_sub(k as usize + 1).map_or(0, |k| limbs[k]));
        let piece = |k: i32| {
            let (first, skipped) = (k * DIGITS / 64, k * DIGITS % 64);
            let bits = (limb(first) << 64 | limb(first + 1)) << skipped >> (128 - DIGITS);
            let unit = ((head.exponent - (k + 1) * DIGITS + 1023) as u64) << 52 | u64::from(head.negative) << 63;
            bits as i64 as f64 * f64::from_bits(unit)
        };
        Some([piece(0), piece(1), piece(2), piece(3)])
    }
}

/// The sum, rounded from about 250 bits. `None` unless the first is normal, and the others are well under it.
#[inline]
pub(in crate::real) fn sum_of_doubles<R: Real>(parts: [f64; 4]) -> Option<R> {
    let exponent = |x: f64| (x.to_bits() >> 52 & 0x7ff) as i32;
    let (top, negative) = (exponent(parts[0]), parts[0] < 0.0);
    // In two's complement, with the first part's leading bit second from the top.
    let (mut high, mut low) = (0u128, 0u128);
    for (k, &part) in parts.iter().enumerate().filter(|&(k, &part)| k == 0 || part != 0.0) {
        let gap = top - exponent(part);
        if !part.is_normal() || (k > 0 && gap < 4) {
            return None;
        }
        let significand = i128::from(part.to_bits() & ((1 << 52) - 1) | 1 << 52) << (127 - DIGITS);
        let signed = if (part < 0.0) == negative { significand } else { -significand };
        let (upper, lower) = match gap {
            ..128 => (signed >> gap, (signed as u128) << 1 << (127 - gap)),
            _ => (signed >> 127, (signed >> (gap - 128).min(127)) as u128),
        };
        let (sum, carry) = low.overflowing_add(lower);
        (high, low) = (high.wrapping_add(upper as u128).wrapping_add(carry.into()), sum);
    }
    let zeros = high.leading_zeros();
    let (high, low) = (high << zeros | low >> 1 >> (127 - zeros), low << zeros);
    let limbs = [low as u64, (low >> 64) as u64, high as u64, (high >> 64) as u64];
    Some(R::from_parts(Parts { head: Head { exponent: top - 1021 - zeros as i32, negative }, limbs: &limbs }))
}
