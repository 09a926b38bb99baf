//! Several numbers at once, such as one variable at all the stages of a step.
//!
//! Code is written once for any [`Lanes`], and [`in_lanes!`] runs it in the widest registers that the processor has.
//! Every operation acts on each lane alone and is correctly rounded, so no result depends on that choice.

mod elementary;
mod expansion;
mod registers;
#[cfg(test)]
mod tests;

use std::any::TypeId;
use std::ops::{Add, Div, Mul, Neg, Sub};

pub(crate) use expansion::{Doubles, Doubt, Expansion, Widest, doubles_in, join, split};
pub(crate) use registers::{Avx2, Avx512, Instructions, Portable};

use super::Real;

/// [`Self::WIDTH`] numbers side by side. Every [`Real`] is one lane of itself.
///
/// # Safety
///
/// The type must have the layout of an array of its items, but for its alignment.
pub(crate) unsafe trait Lanes:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self> + Neg<Output = Self>
{
    type Item: Real;
    const WIDTH: usize = size_of::<Self>() / size_of::<Self::Item>();

    fn splat(x: Self::Item) -> Self;
    fn absolute(self) -> Self;
    /// `other` where either is NaN.
    fn larger(self, other: Self) -> Self;
    /// The largest lane; NaN if all are.
    fn largest(self) -> Self::Item;

    /// Does a task with this type's instructions. It gets them only in what is inlined into it.
    #[inline(always)]
    fn enter<T>(task: impl FnOnce() -> T) -> T {
        task()
    }

    #[inline(always)]
    fn zeros() -> Self {
        Self::splat(num_traits::zero())
    }

    #[inline(always)]
    fn items(&self) -> &[Self::Item] {
        // SAFETY: that is the type's layout.
        unsafe { std::slice::from_raw_parts(std::ptr::from_ref(self).cast(), Self::WIDTH) }
    }

    #[inline(always)]
    fn items_mut(&mut self) -> &mut [Self::Item] {
        // SAFETY: as above.
        unsafe { std::slice::from_raw_parts_mut(std::ptr::from_mut(self).cast(), Self::WIDTH) }
    }
}

/// Lanes of doubles in a vector register.
pub(crate) trait Vector: Lanes<Item = f64> {
    /// `self · factor + term` with one rounding.
    fn fused(self, factor: Self, term: Self) -> Self;
    /// `yes` where `self < other`, and `no` elsewhere.
    fn if_less(self, other: Self, yes: Self, no: Self) -> Self;
    fn all_less(self, other: Self) -> bool;
    /// The last bits of each significand, moved into the exponent.
    fn shifted_into_exponent(self) -> Self;
    /// Takes each two lanes for a complex number.
    fn times_i(self) -> Self;

    /// The first `count` lanes from memory of any alignment, and zeros.
    ///
    /// # Safety
    /// So many doubles must be there, and `count` from 1 to the width.
    unsafe fn read(from: *const f64, count: usize) -> Self;

    /// # Safety
    /// As for [`Self::read`].
    unsafe fn write(self, to: *mut f64, count: usize);
}

// SAFETY: a number is laid out as an array of one.
unsafe impl<R: Real> Lanes for R {
    type Item = R;

    #[inline(always)]
    fn splat(x: R) -> R {
        x
    }

    #[inline(always)]
    fn absolute(self) -> R {
        self.abs()
    }

    #[inline(always)]
    fn larger(self, other: R) -> R {
        if self > other { self } else { other }
    }

    #[inline(always)]
    fn largest(self) -> R {
        self
    }
}

/// The length to which a row of so many numbers is padded. For one or two, lanes would gain nothing.
#[inline]
pub(crate) fn padded<R: Real>(length: usize) -> usize {
    match length {
        _ if TypeId::of::<R>() != TypeId::of::<f64>() => length,
        ..=2 => length,
        3..=4 => 4,
        _ => length.next_multiple_of(8),
    }
}

/// `in_lanes!(R, stride, f(x, y))` calls `f::<V>(x, y)` with the best `V: Lanes<Item = R>` for rows of that stride.
macro_rules! in_lanes {
    ($R:ty, $stride:expr, $($f:ident)::+ ($($argument:expr),*)) => {
        if const { size_of::<$R>() == size_of::<f64>() }
            && std::any::TypeId::of::<$R>() == std::any::TypeId::of::<f64>()
            && $stride > 2
        {
            $crate::real::lanes::in_vectors!($R, $stride, $($f)::+ ($($argument),*))
        } else {
            $($f)::+::<$R> ($($argument),*)
        }
    };
}

/// The same for a [`Vector`], on rows of more than two doubles. Further generic arguments of `f` go in brackets.
macro_rules! in_vectors {
    ($R:ty, $stride:expr, $($f:ident)::+ $([$K:literal])? ($($argument:expr),*)) => {{
        use $crate::real::lanes::{Avx2, Avx512, Instructions, Lanes, Portable};
        match Instructions::best($stride) {
            Instructions::Avx512 => {
                Avx512::<$R>::enter(#[inline(always)] || $($f)::+::<Avx512<$R> $(, $K)?>($($argument),*))
            }
            Instructions::Avx2 => Avx2::<$R>::enter(#[inline(always)] || $($f)::+::<Avx2<$R> $(, $K)?>($($argument),*)),
            Instructions::Portable => {
                Portable::<$R>::enter(#[inline(always)] || $($f)::+::<Portable<$R> $(, $K)?>($($argument),*))
            }
        }
    }};
}

/// `in_expansions!(doubles, stride, f(x, y))` calls `f::<V, K>(x, y)` with `K` that number of doubles.
macro_rules! in_expansions {
    ($doubles:expr, $stride:expr, $($f:ident)::+ ($($argument:expr),*)) => {
        match $doubles {
            1 => $crate::real::lanes::in_vectors!(f64, $stride, $($f)::+ [1] ($($argument),*)),
            2 => $crate::real::lanes::in_vectors!(f64, $stride, $($f)::+ [2] ($($argument),*)),
            _ => $crate::real::lanes::in_vectors!(f64, $stride, $($f)::+ [4] ($($argument),*)),
        }
    };
}

pub(crate) use {in_expansions, in_lanes, in_vectors};
