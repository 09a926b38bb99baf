//! The vector registers behind [`Lanes`].
//!
//! Each type has the parameter `R` only so that generic code can name it, and is used only where `R` is `f64`.
//! All but [`Portable`] are used only through [`in_vectors!`](super::in_vectors), which has asked the processor.

use std::array::from_fn;
use std::marker::PhantomData;
use std::ops::{Add, Div, Mul, Neg, Sub};

use super::{Lanes, Vector};
use crate::real::Real;

const SIGNIFICAND_BITS: u32 = f64::MANTISSA_DIGITS - 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
pub(crate) enum Instructions {
    Portable,
    Avx2,
    Avx512,
}

#[cfg(test)]
thread_local! {
    pub(super) static MOST: std::cell::Cell<Instructions> = const { std::cell::Cell::new(Instructions::Avx512) };
}

impl Instructions {
    /// For rows whose stride is a multiple of four.
    #[inline(always)]
    #[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
    pub fn best(stride: usize) -> Self {
        let best = cfg_select! {
            target_arch = "x86_64" => {
                if stride.is_multiple_of(8) && is_x86_feature_detected!("avx512f") {
                    Self::Avx512
                } else if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
                    Self::Avx2
                } else {
                    Self::Portable
                }
            }
            _ => Self::Portable,
        };
        cfg_select! {
            test => best.min(MOST.get()),
            _ => best,
        }
    }
}

/// Defines a type from the expression for each of its operations. `$call` goes around all of them.
macro_rules! vector {
    (
        $Name:ident($Register:ty), #[$enter:meta], $call:ident, |$a:ident, $b:ident, $c:ident, $d:ident| {
            $($Operator:ident::$operator:ident: $result:expr,)* ;
            neg: $neg:expr, splat: $splat:expr, absolute: $absolute:expr, larger: $larger:expr, largest: $largest:expr,
            fused: $fused:expr, if_less: $if_less:expr, all_less: $all_less:expr, shifted: $shifted:expr,
            times_i: $times_i:expr, read: $read:expr, write: $write:expr,
        }
    ) => {
        #[derive(Clone, Copy)]
        #[repr(transparent)]
        pub(crate) struct $Name<R>($Register, PhantomData<R>);

        $(impl<R> $Operator for $Name<R> {
            type Output = Self;

            #[inline(always)]
            fn $operator(self, other: Self) -> Self {
                let ($a, $b) = (self.0, other.0);
                Self($call!($result), PhantomData)
            }
        })*

        impl<R> Neg for $Name<R> {
            type Output = Self;

            #[inline(always)]
            fn neg(self) -> Self {
                let $a = self.0;
                Self($call!($neg), PhantomData)
            }
        }

        // SAFETY: the register holds doubles, and `R` is `f64`.
        unsafe impl<R: Real> Lanes for $Name<R> {
            type Item = R;

            #[inline(always)]
            fn splat(x: R) -> Self {
                let $a = x.to_double();
                Self($call!($splat), PhantomData)
            }

            #[inline(always)]
            fn absolute(self) -> Self {
                let $a = self.0;
                Self($call!($absolute), PhantomData)
            }

            #[inline(always)]
            fn larger(self, other: Self) -> Self {
                let ($a, $b) = (self.0, other.0);
                Self($call!($larger), PhantomData)
            }

            #[inline(always)]
            fn largest(self) -> R {
                let $a = self.0;
                R::from_double($call!($largest))
            }

            #[inline(always)]
            fn enter<T>(task: impl FnOnce() -> T) -> T {
                #[$enter]
                fn run<T>(task: impl FnOnce() -> T) -> T {
                    task()
                }
                $call!(run(task))
            }
        }

        impl Vector for $Name<f64> {
            #[inline(always)]
            fn fused(self, factor: Self, term: Self) -> Self {
                let ($a, $b, $c) = (self.0, factor.0, term.0);
                Self($call!($fused), PhantomData)
            }

            #[inline(always)]
            fn if_less(self, other: Self, yes: Self, no: Self) -> Self {
                let ($a, $b, $c, $d) = (self.0, other.0, yes.0, no.0);
                Self($call!($if_less), PhantomData)
            }

            #[inline(always)]
            fn all_less(self, other: Self) -> bool {
                let ($a, $b) = (self.0, other.0);
                $call!($all_less)
            }

            #[inline(always)]
            fn shifted_into_exponent(self) -> Self {
                let $a = self.0;
                Self($call!($shifted), PhantomData)
            }

            #[inline(always)]
            fn times_i(self) -> Self {
                let $a = self.0;
                Self($call!($times_i), PhantomData)
            }

            #[inline(always)]
            unsafe fn read($b: *const f64, $c: usize) -> Self {
                // SAFETY: the caller's.
                Self(unsafe { $read }, PhantomData)
            }

            #[inline(always)]
            unsafe fn write(self, $b: *mut f64, $c: usize) {
                let $a = self.0;
                // SAFETY: the caller's.
                unsafe { $write }
            }
        }
    };
}

vector!(Portable([f64; 4]), #[inline(never)], plainly, |a, b, c, d| {
    Add::add: from_fn(|k| a[k] + b[k]),
    Sub::sub: from_fn(|k| a[k] - b[k]),
    Mul::mul: from_fn(|k| a[k] * b[k]),
    Div::div: from_fn(|k| a[k] / b[k]),;
    neg: from_fn(|k| -a[k]),
    splat: [a; 4],
    absolute: from_fn(|k| a[k].abs()),
    larger: from_fn(|k| a[k].larger(b[k])),
    largest: a[0].larger(a[1]).larger(a[2].larger(a[3])),
    fused: from_fn(|k| a[k].mul_add(b[k], c[k])),
    if_less: from_fn(|k| if a[k] < b[k] { c[k] } else { d[k] }),
    all_less: (0..4).all(|k| a[k] < b[k]),
    shifted: from_fn(|k| f64::from_bits(a[k].to_bits() << SIGNIFICAND_BITS)),
    times_i: [-a[1], a[0], -a[3], a[2]],
    read: from_fn(|k| if k < c { *b.add(k) } else { 0.0 }),
    write: b.copy_from_nonoverlapping(a.as_ptr(), c),
});

macro_rules! plainly {
    ($operation:expr) => {
        $operation
    };
}
use plainly;

#[cfg(target_arch = "x86_64")]
pub(crate) use x86::{Avx2, Avx512};
#[cfg(not(target_arch = "x86_64"))]
pub(crate) use {Portable as Avx2, Portable as Avx512};

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use super::*;

    macro_rules! detected {
        ($operation:expr) => {
            // SAFETY: the type is in use, so the processor has its instructions.
            unsafe { $operation }
        };
    }

    vector!(Avx2(__m256d), #[target_feature(enable = "avx2,fma")], detected, |a, b, c, d| {
        Add::add: _mm256_add_pd(a, b),
        Sub::sub: _mm256_sub_pd(a, b),
        Mul::mul: _mm256_mul_pd(a, b),
        Div::div: _mm256_div_pd(a, b),;
        neg: _mm256_xor_pd(a, _mm256_set1_pd(-0.0)),
        splat: _mm256_set1_pd(a),
        absolute: _mm256_andnot_pd(_mm256_set1_pd(-0.0), a),
        larger: _mm256_max_pd(a, b),
        largest: {
            let pairs = _mm256_max_pd(a, _mm256_permute2f128_pd::<1>(a, a));
            _mm256_cvtsd_f64(_mm256_max_pd(pairs, _mm256_permute_pd::<1>(pairs)))
        },
        fused: _mm256_fmadd_pd(a, b, c),
        if_less: _mm256_blendv_pd(d, c, _mm256_cmp_pd::<_CMP_LT_OQ>(a, b)),
        all_less: _mm256_movemask_pd(_mm256_cmp_pd::<_CMP_LT_OQ>(a, b)) == 0xf,
        shifted: _mm256_castsi256_pd(_mm256_slli_epi64::<{ SIGNIFICAND_BITS as i32 }>(_mm256_castpd_si256(a))),
        times_i: _mm256_xor_pd(_mm256_permute_pd::<0b0101>(a), _mm256_setr_pd(-0.0, 0.0, -0.0, 0.0)),
        read: match c {
            4 => _mm256_loadu_pd(b),
            _ => _mm256_maskload_pd(b, _mm256_cmpgt_epi64(_mm256_set1_epi64x(c as i64), _mm256_setr_epi64x(0, 1, 2, 3))),
        },
        // In pieces: a masked store is very slow on some processors that have no wider registers.
        write: match c {
            4 => _mm256_storeu_pd(b, a),
            1 => *b = _mm256_cvtsd_f64(a),
            _ => {
                _mm_storeu_pd(b, _mm256_castpd256_pd128(a));
                if c == 3 {
                    *b.add(2) = _mm_cvtsd_f64(_mm256_extractf128_pd::<1>(a));
                }
            }
        },
    });

    vector!(Avx512(__m512d), #[target_feature(enable = "avx512f")], detected, |a, b, c, d| {
        Add::add: _mm512_add_pd(a, b),
        Sub::sub: _mm512_sub_pd(a, b),
        Mul::mul: _mm512_mul_pd(a, b),
        Div::div: _mm512_div_pd(a, b),;
        neg: _mm512_castsi512_pd(_mm512_xor_si512(_mm512_castpd_si512(a), _mm512_set1_epi64(i64::MIN))),
        splat: _mm512_set1_pd(a),
        absolute: _mm512_abs_pd(a),
        larger: _mm512_max_pd(a, b),
        largest: _mm512_reduce_max_pd(a),
        fused: _mm512_fmadd_pd(a, b, c),
        if_less: _mm512_mask_blend_pd(_mm512_cmp_pd_mask::<_CMP_LT_OQ>(a, b), d, c),
        all_less: _mm512_cmp_pd_mask::<_CMP_LT_OQ>(a, b) == 0xff,
        shifted: _mm512_castsi512_pd(_mm512_slli_epi64::<SIGNIFICAND_BITS>(_mm512_castpd_si512(a))),
        times_i: _mm512_mul_pd(_mm512_permute_pd::<0x55>(a), _mm512_setr4_pd(-1.0, 1.0, -1.0, 1.0)),
        read: _mm512_maskz_loadu_pd(u8::MAX >> (8 - c), b),
        write: _mm512_mask_storeu_pd(b, u8::MAX >> (8 - c), a),
    });
}
