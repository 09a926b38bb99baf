//! `C −= A B` for real and complex doubles, with the vector instructions that the processor has.
//!
//! Written here because `A` has few columns and the calls are many: the matrix product crates pack their operands
//! into memory that they allocate in every call.

use std::any::TypeId;

use crate::linalg::Scalar;
use crate::real::Complex;
use crate::real::lanes::{Vector, in_vectors};

/// Part of a matrix that is stored by columns.
#[derive(Clone, Copy)]
pub(super) struct Block<'a, T> {
    pub values: &'a [T],
    pub stride: usize,
}

/// `C −= A B`, where `A` is `rows × depth` and `B` is `depth × columns`.
#[inline]
pub(super) fn subtract_product<T: Scalar>(c: &mut [T], stride: usize, a: Block<T>, b: Block<T>, shape: [usize; 3]) {
    let is_complex = TypeId::of::<T>() == TypeId::of::<Complex<f64>>();
    if shape.contains(&0) {
        return;
    } else if !(is_complex || TypeId::of::<T>() == TypeId::of::<f64>()) {
        return plainly(c, stride, a, b, shape);
    }
    let [rows, depth, columns] = shape;
    assert!((columns - 1) * stride + rows <= c.len());
    assert!((depth - 1) * a.stride + rows <= a.values.len() && (columns - 1) * b.stride + depth <= b.values.len());
    let parts = if is_complex { 2 } else { 1 };
    let operands = Operands {
        c: c.as_mut_ptr().cast(),
        a: a.values.as_ptr().cast(),
        b: b.values.as_ptr().cast(),
        c_stride: stride * parts,
        a_stride: a.stride * parts,
        b_stride: b.stride * parts,
        depth,
    };
    // SAFETY: `T` is `parts` doubles, and the slices hold the matrices.
    unsafe { in_registers(&operands, is_complex, parts * rows, columns) }
}

pub(super) fn plainly<T: Scalar>(
    c: &mut [T],
    stride: usize,
    a: Block<T>,
    b: Block<T>,
    [rows, depth, columns]: [usize; 3],
) {
    for j in 0..columns {
        let target = &mut c[j * stride..][..rows];
        for (k, &weight) in b.values[j * b.stride..][..depth].iter().enumerate() {
            target.iter_mut().zip(&a.values[k * a.stride..]).for_each(|(c, &a)| *c -= a * weight);
        }
    }
}

/// The three matrices as doubles, a complex entry being two. Strides count doubles.
#[derive(Clone, Copy)]
struct Operands {
    c: *mut f64,
    a: *const f64,
    b: *const f64,
    c_stride: usize,
    a_stride: usize,
    b_stride: usize,
    depth: usize,
}

/// # Safety
/// The operands must hold `columns` columns of `height` doubles, as must those of the functions below.
unsafe fn in_registers(operands: &Operands, is_complex: bool, height: usize, columns: usize) {
    let stride = if height > 4 { 8 } else { 4 };
    // SAFETY: the caller's.
    unsafe {
        match is_complex {
            true => in_vectors!(f64, stride, whole[true](operands, height, columns)),
            false => in_vectors!(f64, stride, whole[false](operands, height, columns)),
        }
    }
}

#[inline(always)]
unsafe fn whole<V: Vector, const COMPLEX: bool>(operands: &Operands, height: usize, columns: usize) {
    let mut j = 0;
    // SAFETY: each call takes columns that are left. The largest tiles fill three quarters of the registers with sums.
    unsafe {
        while j < columns {
            let (c, b) = (operands.c.add(j * operands.c_stride), operands.b.add(j * operands.b_stride));
            let from_j = Operands { c, b, ..*operands };
            j += match columns - j {
                1 => strip::<V, COMPLEX, 4, 1>(from_j, height),
                2 => strip::<V, COMPLEX, 2, 2>(from_j, height),
                4.. if const { V::WIDTH > 4 || !COMPLEX } => strip::<V, COMPLEX, 3, 4>(from_j, height),
                _ => strip::<V, COMPLEX, 2, 3>(from_j, height),
            };
        }
    }
}

/// Updates `N` columns in tiles of `M` vectors, and returns `N`.
#[inline(always)]
unsafe fn strip<V: Vector, const COMPLEX: bool, const M: usize, const N: usize>(
    operands: Operands,
    height: usize,
) -> usize {
    let mut i = 0;
    // SAFETY: each tile ends within `height`.
    unsafe {
        while i + M * V::WIDTH <= height {
            tile::<V, COMPLEX, M, N>(operands, i, V::WIDTH);
            i += M * V::WIDTH;
        }
        let (vectors, last) = ((height - i).div_ceil(V::WIDTH), (height - i + V::WIDTH - 1) % V::WIDTH + 1);
        match vectors {
            0 => {}
            1 => tile::<V, COMPLEX, 1, N>(operands, i, last),
            2 if const { M > 2 } => tile::<V, COMPLEX, 2, N>(operands, i, last),
            3 if const { M > 3 } => tile::<V, COMPLEX, 3, N>(operands, i, last),
            _ => tile::<V, COMPLEX, M, N>(operands, i, last),
        }
    }
    N
}

/// Updates `M` vectors from row `i` in `N` columns. The last vector has only `last` lanes.
#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "the indices address memory as well as registers")]
unsafe fn tile<V: Vector, const COMPLEX: bool, const M: usize, const N: usize>(
    operands: Operands,
    i: usize,
    last: usize,
) {
    let Operands { c, a, b, c_stride, a_stride, b_stride, depth } = operands;
    let lanes = |v: usize| if v + 1 == M { last } else { V::WIDTH };
    // The products with the real and the imaginary parts of `B` are summed apart, and combined once.
    let (mut sums, parts) = ([[[V::zeros(); M]; 2]; N], if COMPLEX { 2 } else { 1 });
    // SAFETY: only the stated lanes are read and written.
    unsafe {
        for k in 0..depth {
            let mut entries = [V::zeros(); M];
            for v in 0..M {
                entries[v] = V::read(a.add(k * a_stride + i + v * V::WIDTH), lanes(v));
            }
            for j in 0..N {
                for part in 0..parts {
                    let weight = V::splat(*b.add(j * b_stride + parts * k + part));
                    for v in 0..M {
                        sums[j][part][v] = entries[v].fused(weight, sums[j][part][v]);
                    }
                }
            }
        }
        for j in 0..N {
            for v in 0..M {
                let (re, im, place) = (sums[j][0][v], sums[j][1][v], c.add(j * c_stride + i + v * V::WIDTH));
                (V::read(place, lanes(v)) - if COMPLEX { re + im.times_i() } else { re }).write(place, lanes(v));
            }
        }
    }
}
