//! Takes `D` apart, so that one Newton system of size `s·n` becomes real and complex systems of size `n`.
//!
//! The eigenvectors of `D` grow ill-conditioned with `s`, by about half a digit a stage. While the type can afford
//! that they are used, and the systems are independent. Beyond it the real Schur form serves at any `s`, at the price
//! of solving the systems in order.

use nalgebra::{DMatrix, Schur};

use crate::linalg::{Mixer, Rows};
use crate::real::lanes::padded;
use crate::real::{Complex, Dd, Real};

/// The part of a type's digits that the eigenvectors' condition may take.
const AFFORDABLE_LOSS: f64 = 0.44;

/// One or two rows of the transformed system: a real shift, or a complex one that stands for a conjugate pair.
#[derive(Clone, Copy)]
pub(super) struct Block<L> {
    /// The rows of its real and imaginary part. A real block has only one.
    pub re: usize,
    pub im: usize,
    pub shift: Complex<L>,
}

impl<L: Real> Block<L> {
    pub fn rows(&self) -> usize {
        if self.shift.im.is_zero() { 1 } else { 2 }
    }
}

/// `D = T (Λ + U) T⁻¹`, with `Λ` made of the blocks and `U` above them.
pub(super) struct Decoupling<L> {
    pub blocks: Vec<Block<L>>,
    pub into_blocks: Mixer<L>,
    pub out_of_blocks: Mixer<L>,
    /// The columns of `U`, unless it is zero.
    pub coupling: Option<Rows<L>>,
    /// If the blocks can be solved side by side, the real and the imaginary parts of their shifts. All their real
    /// parts then come first, padded as these are.
    pub shifts: Option<Rows<f64>>,
}

impl<L: Real> Decoupling<L> {
    /// `None` if the eigenvalue iteration does not converge.
    pub fn new<R: Real>(s: usize, matrix: &[R]) -> Option<Self> {
        // Errors in the factors only mix the stages of one variable, so they need not match the matrix's condition.
        if const { L::BITS <= f64::MANTISSA_DIGITS } {
            Some(Factors::<f64>::new(s, matrix.iter().map(|entry| entry.cast()).collect())?.cast())
        } else {
            Some(Factors::<Dd>::new(s, matrix.iter().map(|entry| entry.cast()).collect())?.cast())
        }
    }
}

struct Factors<S> {
    blocks: Vec<Block<S>>,
    t: DMatrix<S>,
    t_inverse: DMatrix<S>,
    /// `T⁻¹ D T`, unless it is block diagonal.
    triangle: Option<DMatrix<S>>,
}

impl<S: Real> Factors<S> {
    fn new(s: usize, entries: Vec<S>) -> Option<Self> {
        let d = DMatrix::from_row_slice(s, s, &entries);
        let (q, triangle) = Schur::try_new(d, S::epsilon(), 200 * s)?.unpack();
        let mut factors = Self { blocks: Vec::new(), t_inverse: q.transpose(), t: q, triangle: None };
        let triangle = factors.standardize(triangle)?;
        Some(factors.diagonalized(&triangle).unwrap_or(Self { triangle: Some(triangle), ..factors }))
    }

    /// Finds the blocks, and brings each pair's to `[α −β; β α]`, which acts like the complex number `α + iβ`.
    fn standardize(&mut self, mut triangle: DMatrix<S>) -> Option<DMatrix<S>> {
        let (s, mut k) = (triangle.nrows(), 0);
        while k < s {
            let is_pair = k + 1 < s && triangle[(k + 1, k)].abs() > S::epsilon() * triangle[(k, k)].abs();
            let mut shift = Complex::from(triangle[(k, k)]);
            if is_pair {
                let [a, b, c, d] = [(k, k), (k, k + 1), (k + 1, k), (k + 1, k + 1)].map(|entry| triangle[entry]);
                let gap = (d - a).ldexp(-1);
                shift = Complex::new(a + gap, Some((-b * c - gap * gap).sqrt()).filter(|&im| im > S::zero())?);
                let scale = (b * shift.im).abs().sqrt();
                let [p, q, r] = [b / scale, gap / scale, -shift.im / scale];
                // Right-multiplying by P = [p 0; q r], and left-multiplying by its inverse.
                for i in 0..s {
                    for matrix in [&mut triangle, &mut self.t] {
                        (matrix[(i, k)], matrix[(i, k + 1)]) =
                            (p * matrix[(i, k)] + q * matrix[(i, k + 1)], r * matrix[(i, k + 1)]);
                    }
                }
                for j in 0..s {
                    for matrix in [&mut triangle, &mut self.t_inverse] {
                        matrix[(k, j)] /= p;
                        matrix[(k + 1, j)] = (matrix[(k + 1, j)] - q * matrix[(k, j)]) / r;
                    }
                }
            }
            self.blocks.push(Block { re: k, im: k + usize::from(is_pair), shift });
            k += 1 + usize::from(is_pair);
        }
        Some(triangle)
    }

    /// The same with `U = 0`, if the eigenvectors are well enough conditioned.
    fn diagonalized(&self, triangle: &DMatrix<S>) -> Option<Self> {
        let s = triangle.nrows();
        let affordable = AFFORDABLE_LOSS * f64::from(S::BITS);
        // The eigenvectors of the triangle form a unit upper triangular matrix.
        let mut vectors = DMatrix::<S>::identity(s, s);
        for (index, block) in self.blocks.iter().enumerate() {
            let vector = self.eigenvector(triangle, index);
            for (i, entry) in vector.iter().enumerate().take(block.re) {
                vectors[(i, block.re)] = entry.re;
                if block.rows() == 2 {
                    vectors[(i, block.re + 1)] = -entry.im;
                }
            }
            Some(()).filter(|()| vector.iter().all(|entry| entry.l1_norm().log2_abs() < affordable))?;
        }
        let mut t_inverse = self.t_inverse.clone();
        for (i, k, j) in (0..s).rev().flat_map(|i| (i + 1..s).flat_map(move |k| (0..s).map(move |j| (i, k, j)))) {
            let below = t_inverse[(k, j)];
            t_inverse[(i, j)] -= vectors[(i, k)] * below;
        }
        let t = DMatrix::from_fn(s, s, |i, j| (0..s).fold(S::zero(), |sum, k| sum + self.t[(i, k)] * vectors[(k, j)]));
        let largest =
            |entries: &mut dyn Iterator<Item = &S>| entries.map(|entry| entry.log2_abs()).fold(f64::MIN, f64::max);
        let loss = (0..s)
            .map(|k| largest(&mut t.column(k).iter()) + largest(&mut t_inverse.row(k).iter()))
            .fold(0.0, f64::max);
        (loss < affordable).then(|| Self { blocks: self.blocks.clone(), t, t_inverse, triangle: None })
    }

    /// By back substitution, scaled to `(1, −i)` in its own block.
    fn eigenvector(&self, triangle: &DMatrix<S>, index: usize) -> Vec<Complex<S>> {
        let own = self.blocks[index];
        let mut v = vec![Complex::from(S::zero()); own.re];
        v.extend([Complex::from(S::one()), -Complex::i()].iter().take(own.rows()));
        for block in self.blocks[..index].iter().rev() {
            let (k, rest) = (block.re, block.re + block.rows()..v.len());
            let sum = |i: usize, v: &[Complex<S>]| rest.clone().map(|j| v[j] * triangle[(i, j)]).sum::<Complex<S>>();
            let (gap, beta) = (own.shift - block.shift.re, block.shift.im);
            if block.rows() == 1 {
                v[k] = sum(k, &v) / gap;
            } else {
                let (first, second, determinant) = (sum(k, &v), sum(k + 1, &v), gap * gap + beta * beta);
                (v[k], v[k + 1]) =
                    ((gap * first - second * beta) / determinant, (gap * second + first * beta) / determinant);
            }
        }
        v
    }

    fn cast<L: Real>(&self) -> Decoupling<L> {
        let (s, count) = (self.t.nrows(), self.blocks.len());
        let is_batched = L::BITS <= f64::MANTISSA_DIGITS && self.triangle.is_none() && s > 2;
        let lanes = padded::<f64>(count.max(3));
        // The row of `T⁻¹` that goes to each place.
        let mut sources = vec![None; if is_batched { 2 * lanes } else { s }];
        let block = |(k, block): (usize, &Block<S>)| {
            let (re, im) = if is_batched { (k, k + lanes * (block.rows() - 1)) } else { (block.re, block.im) };
            (sources[re], sources[im]) = (Some(block.re), Some(block.im));
            Block { re, im, shift: Complex::new(block.shift.re.cast(), block.shift.im.cast()) }
        };
        let blocks = self.blocks.iter().enumerate().map(block).collect();
        let above_block = |triangle: &DMatrix<S>, i: usize, j: usize| {
            let is_above = self.blocks.iter().any(|block| i < block.re && block.re <= j);
            if is_above { triangle[(i, j)].cast() } else { L::zero() }
        };
        let shift = |part: usize, k: usize| {
            let Complex { re, im } = self.blocks[k.min(count - 1)].shift;
            [re, im][part].to_double()
        };
        Decoupling {
            blocks,
            into_blocks: Mixer::new(sources.len(), s, &|i, j| {
                sources[i].map_or(L::zero(), |i| self.t_inverse[(i, j)].cast())
            }),
            out_of_blocks: Mixer::new(s, sources.len(), &|i, j| {
                sources[j].map_or(L::zero(), |j| self.t[(i, j)].cast())
            }),
            coupling: self.triangle.as_ref().map(|triangle| Rows::from_fn(s, s, |j, i| above_block(triangle, i, j))),
            shifts: is_batched.then(|| Rows::from_fn(2, lanes, shift)),
        }
    }
}
