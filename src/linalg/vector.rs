//! Vector operations on slices.

use std::any::TypeId;

use crate::real::Real;
use crate::real::lanes::Lanes;

/// `out += factor · x`.
#[inline]
pub(crate) fn add_scaled<R: Real>(out: &mut [R], factor: R, x: &[R]) {
    for (out, &x) in out.iter_mut().zip(x) {
        *out += factor * x;
    }
}

/// `out += Σⱼ weightsⱼ · vectorsⱼ`, where `vectors` holds one vector after another.
pub(crate) fn add_combination<R: Real>(out: &mut [R], weights: &[R], vectors: &[R]) {
    for (&weight, vector) in weights.iter().zip(vectors.chunks_exact(out.len())) {
        add_scaled(out, weight, vector);
    }
}

/// The largest magnitude of any entry that is not NaN.
#[inline]
pub(crate) fn largest<R: Real>(x: &[R]) -> R {
    let larger = |a: R, b: &R| if b.abs() > a { b.abs() } else { a };
    if const { R::BITS > f64::MANTISSA_DIGITS } {
        return x.iter().fold(R::zero(), larger);
    }
    // Independent maxima run in vector registers.
    let (chunks, rest) = x.as_chunks::<8>();
    let lanes = chunks.iter().fold([R::zero(); 8], |lanes, x| std::array::from_fn(|k| larger(lanes[k], &x[k])));
    lanes[..if chunks.is_empty() { 0 } else { 8 }].iter().chain(rest).fold(R::zero(), larger)
}

/// The largest `|xᵢ|/scalesᵢ` that is not NaN; +∞ if an entry of `x` is not finite.
#[inline]
pub(crate) fn largest_ratio<R: Real>(x: &[R], scales: &[f64]) -> f64 {
    // The second of each pair turns NaN at an entry that is not finite.
    let larger = |[largest, check]: [f64; 2], x: R, scale: f64| {
        let size = x.to_double().abs();
        [(size / scale).larger(largest), check + 0.0 * size]
    };
    let ((chunks, rest), (of_chunks, of_rest)) = (x.as_chunks::<8>(), scales[..x.len()].as_chunks::<8>());
    let [mut largest, mut check] = rest.iter().zip(of_rest).fold([0.0; 2], |all, (&x, &scale)| larger(all, x, scale));
    if !chunks.is_empty() {
        // Independent maxima run in vector registers.
        let [mut maxima, mut checks] = [[0.0; 8]; 2];
        for (x, scales) in chunks.iter().zip(of_chunks) {
            (0..8).for_each(|k| [maxima[k], checks[k]] = larger([maxima[k], checks[k]], x[k], scales[k]));
        }
        (0..8).for_each(|k| (largest, check) = (maxima[k].larger(largest), check + checks[k]));
    }
    if check == 0.0 { largest } else { f64::INFINITY }
}

/// The index of the first entry that is NaN or infinite.
#[inline]
pub(crate) fn first_not_finite<R: Real>(x: &[R]) -> Option<usize> {
    // A pass with no early exit runs in vector registers.
    if x.iter().fold(true, |all, x| all & x.is_finite()) { None } else { x.iter().position(|x| !x.is_finite()) }
}

/// `x` itself, if it needs no conversion.
#[inline(always)]
pub(crate) fn same_type<R: Real, L: Real>(x: &[R]) -> Option<&[L]> {
    // SAFETY: the types are one and the same.
    (TypeId::of::<R>() == TypeId::of::<L>()).then(|| unsafe { &*(std::ptr::from_ref(x) as *const [L]) })
}

#[inline(always)]
pub(crate) fn same_type_mut<R: Real, L: Real>(x: &mut [R]) -> Option<&mut [L]> {
    // SAFETY: the types are one and the same.
    (TypeId::of::<R>() == TypeId::of::<L>()).then(|| unsafe { &mut *(std::ptr::from_mut(x) as *mut [L]) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_largest_ratio_is_found_in_any_place_and_so_is_an_entry_that_is_not_finite() {
        for (n, place) in (1..30).flat_map(|n| (0..n).map(move |place| (n, place))) {
            // A zero needs no scale.
            let scales: Vec<_> = (0..n).map(|i| if i == place { 2.0 } else { (i % 2) as f64 }).collect();
            let mut x = scales.clone();
            for (entry, ratio) in [(-7.0, 3.5), (f64::NAN, f64::INFINITY), (f64::NEG_INFINITY, f64::INFINITY)] {
                x[place] = entry;
                assert_eq!(largest_ratio(&x, &scales), ratio);
            }
        }
    }
}
