//! Logarithms and powers for choosing steps. The library's would take a tenth of a small system's time.

use super::Real;

/// `log₂|x|` to within 0.002, and exact at powers of two.
#[inline]
pub(crate) fn log2<R: Real>(x: R) -> f64 {
    let double = x.to_double();
    if !double.is_normal() {
        return x.log2_abs();
    }
    let (exponent, fraction) = (double.to_bits() >> 52 & 0x7ff, double.to_bits() & ((1 << 52) - 1));
    let u = f64::from_bits(1f64.to_bits() | fraction) - 1.0;
    (exponent as i32 - 1023) as f64 + u + u * (1.0 - u) * (0.42286 - 0.15639 * u)
}

/// `2ˣ` to within a part in 5000, and exact at whole numbers.
#[inline]
pub(crate) fn exp2(x: f64) -> f64 {
    const BIAS: f64 = 1023.0;
    if x.abs() < BIAS - 1.0 {
        let biased = (x + BIAS) as u32;
        let u = x - (f64::from(biased) - BIAS);
        (1.0 + u - u * (1.0 - u) * (0.30410 + 0.07902 * u)) * f64::from_bits(u64::from(biased) << 52)
    } else {
        x.exp2()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_are_as_close_as_they_say() {
        let mut random = fastrand::Rng::with_seed(2);
        for x in (0..2000).map(|_| (random.f64() - 0.5) * 2000.0) {
            assert!((log2(-x.exp2()) - x).abs() < 0.002 && (exp2(x) / x.exp2() - 1.0).abs() < 2e-4, "{x}");
        }
        assert_eq!((log2(8.0), exp2(0.0), exp2(-3.0), exp2(f64::NEG_INFINITY)), (3.0, 1.0, 0.125, 0.0));
        assert!(log2(0.0) == f64::NEG_INFINITY && exp2(f64::NAN).is_nan());
    }
}
