//! Sums, products and wider numbers as doubles together with their rounding errors.

use crate::real::Real;
use crate::real::lanes::Lanes;

/// `x` as a sum of doubles, each the nearest to what is left.
pub(crate) fn nearest_doubles<R: Real, const N: usize>(mut x: R) -> [f64; N] {
    std::array::from_fn(|_| {
        let part = x.to_double();
        x -= R::from_double(part);
        part
    })
}

/// `a + b` and its error.
#[inline(always)]
pub(crate) fn two_sum<V: Lanes<Item = f64>>(a: V, b: V) -> (V, V) {
    let sum = a + b;
    let b_part = sum - a;
    (sum, (a - (sum - b_part)) + (b - b_part))
}

/// `a + b` and its error, if `|a| ≥ |b|` or `a` is zero.
#[inline(always)]
pub(super) fn fast_two_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    (sum, b - (sum - a))
}

/// `a · b` and its error.
#[inline(always)]
pub(super) fn two_product(a: f64, b: f64) -> (f64, f64) {
    let product = a * b;
    (product, multiply_subtract(a, b, product))
}

/// `a · b − c` with one rounding.
///
/// A build for any x86-64 would make `mul_add` a call, which spills every register. Testing for the instruction in
/// place costs a predictable branch, and gives the same bits.
#[inline(always)]
pub(super) fn multiply_subtract(a: f64, b: f64, c: f64) -> f64 {
    #[cfg(all(target_arch = "x86_64", not(target_feature = "fma")))]
    if is_x86_feature_detected!("fma") {
        let mut result = c;
        // SAFETY: the processor has the instruction, which touches only these registers. Without `pure`, the
        // compiler cannot move it ahead of the test.
        unsafe {
            std::arch::asm!(
                "vfmsub231sd {}, {}, {}", inout(xmm_reg) result, in(xmm_reg) a, in(xmm_reg) b,
                options(nomem, nostack, preserves_flags),
            );
        }
        return result;
    } else {
        std::hint::cold_path();
    }
    a.mul_add(b, -c)
}
