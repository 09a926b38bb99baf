//! Factors of `σM − J` in doubles for several complex shifts at once, one to a lane, with pivots on the diagonal.

use std::ops::{Mul, Sub};
use std::sync::Arc;

use super::listed::{Program, Update};
use super::narrow::{self, Entry, with_width};
use super::pivot::GROWTH_BITS;
use crate::linalg::scalar::SAFE_EXPONENT;
use crate::linalg::{Pattern, Rows};
use crate::real::lanes::{Vector, in_vectors};

/// The real and the imaginary parts of a register's worth of numbers.
#[derive(Clone, Copy)]
#[repr(transparent)]
struct Pair<V>([V; 2]);

impl<V: Vector> Pair<V> {
    #[inline(always)]
    fn all_in(parts: &[V]) -> &[Self] {
        // SAFETY: a pair is laid out as two vectors.
        unsafe { std::slice::from_raw_parts(parts.as_ptr().cast(), parts.len() / 2) }
    }

    #[inline(always)]
    fn all_in_mut(parts: &mut [V]) -> &mut [Self] {
        // SAFETY: as above.
        unsafe { std::slice::from_raw_parts_mut(parts.as_mut_ptr().cast(), parts.len() / 2) }
    }

    /// The entry `self · mass − slope` of the matrix with this shift.
    #[inline(always)]
    fn entry(self, mass: f64, slope: V) -> Self {
        Self([self.0[0] * V::splat(mass) - slope, self.0[1] * V::splat(mass)])
    }

    #[inline(always)]
    fn norm1(self) -> V {
        self.0[0].absolute() + self.0[1].absolute()
    }
}

impl<V: Vector> Sub for Pair<V> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self([self.0[0] - other.0[0], self.0[1] - other.0[1]])
    }
}

impl<V: Vector> Mul for Pair<V> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let ([a, b], [c, d]) = (self.0, other.0);
        Self([a * c - b * d, a * d + b * c])
    }
}

impl<V: Vector> Entry for Pair<V> {
    type Part = V;

    #[inline(always)]
    fn zeros() -> Self {
        Self([V::zeros(); 2])
    }

    #[inline(always)]
    fn inverted(self, original: Self) -> Option<Self> {
        let [least, most] = [V::splat(2f64.powi(-SAFE_EXPONENT)), V::splat(2f64.powi(SAFE_EXPONENT))];
        let ([re, im], limit) = (self.0, original.norm1() * V::splat(f64::from(1 << GROWTH_BITS)));
        let square = re * re + im * im;
        let inverse = V::splat(1.0) / square;
        (self.norm1().all_less(limit) & least.all_less(square) & square.all_less(most))
            .then_some(Self([re * inverse, -im * inverse]))
    }

    #[inline(always)]
    fn load(parts: &[V], unknown: usize, stride: usize) -> Self {
        Self([parts[2 * stride * unknown], parts[2 * stride * unknown + stride]])
    }

    #[inline(always)]
    fn store(self, parts: &mut [V], unknown: usize, stride: usize) {
        [parts[2 * stride * unknown], parts[2 * stride * unknown + stride]] = self.0;
    }
}

enum Shape {
    /// With the place of each entry of `M`, and its value.
    Listed(Arc<Program>, Vec<(usize, f64)>),
    /// A narrow band with this many diagonals on either side, and its entries of `M` and of `J`, row by row.
    Band(usize, Vec<[f64; 2]>),
}

pub(crate) struct Batch {
    shape: Shape,
    /// The place of each entry of `J`, among so many.
    jacobian: Vec<u32>,
    entries: usize,
    /// For each register's worth of shifts, all the entries.
    factors: Rows<f64>,
}

/// The slots that hold `J`, and those that hold `M`, with its values.
pub(super) type Parts<'a> = (&'a mut dyn Iterator<Item = usize>, Vec<(usize, f64)>);

impl Batch {
    pub(super) fn listed(program: Arc<Program>, (jacobian, mut mass): Parts) -> Self {
        mass.iter_mut().for_each(|(slot, _)| *slot = program.places[*slot] as usize);
        let (jacobian, entries) = (jacobian.map(|slot| program.places[slot]).collect(), program.entries());
        Self { shape: Shape::Listed(program, mass), jacobian, entries, factors: Rows::default() }
    }

    pub(super) fn band(pattern: &Pattern, width: usize, (jacobian, mass): Parts) -> Option<Self> {
        let entries = u32::try_from(pattern.dimension() * (2 * width + 1)).ok()? as usize;
        let places: Vec<_> = pattern.entries().map(|(i, j)| (i * 2 * width + width + j) as u32).collect();
        let (jacobian, mut values) = (jacobian.map(|slot| places[slot]).collect(), vec![[0.0; 2]; entries]);
        mass.into_iter().for_each(|(slot, mass)| values[places[slot] as usize][0] = mass);
        Some(Self { shape: Shape::Band(width, values), jacobian, entries, factors: Rows::default() })
    }

    /// The two rows of `shifts` hold their real and imaginary parts, which are taken `scale` times.
    /// False if the diagonal does not serve.
    pub fn factor(&mut self, shifts: &Rows<f64>, scale: f64, jacobian: &[f64]) -> bool {
        self.factors.reshape(2 * self.entries, shifts.stride());
        if let Shape::Band(_, values) = &mut self.shape {
            self.jacobian.iter().zip(jacobian).for_each(|(&place, &slope)| values[place as usize][1] = slope);
        }
        in_vectors!(f64, shifts.stride(), Self::factor_in(self, shifts, scale, jacobian))
    }

    #[inline(always)]
    fn factor_in<V: Vector>(&mut self, shifts: &Rows<f64>, scale: f64, jacobian: &[f64]) -> bool {
        let (chunks, shifts, all) = (shifts.chunks::<V>(), shifts.lanes::<V>(), self.factors.lanes_mut::<V>());
        for chunk in 0..chunks {
            let factors = &mut Pair::all_in_mut(all)[chunk * self.entries..][..self.entries];
            let shift = Pair([shifts[chunk] * V::splat(scale), shifts[chunks + chunk] * V::splat(scale)]);
            let serves = match &self.shape {
                Shape::Band(width, values) => with_width!(width, factor_band[V](factors, shift, values)),
                Shape::Listed(program, mass) => {
                    factors.fill(Pair::zeros());
                    for (&place, &slope) in self.jacobian.iter().zip(jacobian) {
                        factors[place as usize].0[0] = V::splat(-slope);
                    }
                    for &(place, mass) in mass {
                        factors[place] = shift.entry(mass, -factors[place].0[0]);
                    }
                    factor_listed(program, factors)
                }
            };
            if !serves {
                return false;
            }
        }
        true
    }

    /// Each row of `x` holds the real parts of one unknown, and then its imaginary parts.
    #[inline]
    pub fn solve(&self, x: &mut Rows<f64>) {
        match &self.shape {
            Shape::Listed(program, _) => in_vectors!(f64, self.factors.stride(), Self::solve_listed(self, program, x)),
            &Shape::Band(width, _) => in_vectors!(f64, self.factors.stride(), Self::solve_band(self, width, x)),
        }
    }

    #[inline(always)]
    fn solve_listed<V: Vector>(&self, program: &Program, x: &mut Rows<f64>) {
        let (chunks, all) = (self.factors.chunks::<V>(), Pair::all_in(self.factors.lanes::<V>()));
        for chunk in 0..chunks {
            let (factors, x) = (&all[chunk * self.entries..], &mut x.lanes_mut::<V>()[chunk..]);
            substitute(&program.forward, factors, chunks, x);
            for row in &program.rows {
                let unknown = row.unknown as usize;
                (Pair::load(x, unknown, chunks) * factors[row.pivot as usize]).store(x, unknown, chunks);
            }
            substitute(&program.backward, factors, chunks, x);
        }
    }

    #[inline(always)]
    fn solve_band<V: Vector>(&self, width: usize, x: &mut Rows<f64>) {
        let (chunks, all) = (self.factors.chunks::<V>(), Pair::all_in(self.factors.lanes::<V>()));
        for (chunk, factors) in all.chunks_exact(self.entries).enumerate() {
            with_width!(width, narrow::solve[Pair<V>](factors, &mut x.lanes_mut::<V>()[chunk..], chunks));
        }
    }
}

#[inline(always)]
fn factor_band<V: Vector, const W: usize>(factors: &mut [Pair<V>], shift: Pair<V>, values: &[[f64; 2]]) -> bool {
    narrow::factor::<_, W>(
        factors,
        #[inline(always)]
        |i, row| {
            for (place, &[mass, slope]) in values[i * (2 * W + 1)..][..2 * W + 1].iter().enumerate() {
                row[place] = shift.entry(mass, V::splat(slope));
            }
        },
    )
}

#[inline(always)]
fn factor_listed<V: Vector>(program: &Program, factors: &mut [Pair<V>]) -> bool {
    let mut done = 0;
    for row in &program.rows {
        let (place, end) = (row.pivot as usize, row.updates_end as usize);
        let original = factors[place];
        for &Update { target, factor, source } in &program.updates[std::mem::replace(&mut done, end)..end] {
            factors[target as usize] = factors[target as usize] - factors[factor as usize] * factors[source as usize];
        }
        let Some(reciprocal) = factors[place].inverted(original) else { return false };
        factors[place] = reciprocal;
        for entry in &mut factors[row.upper()] {
            *entry = *entry * reciprocal;
        }
    }
    for &(place, pivot) in &program.scalings {
        factors[place as usize] = factors[place as usize] * factors[pivot as usize];
    }
    true
}

#[inline(always)]
fn substitute<V: Vector>(updates: &[Update], factors: &[Pair<V>], chunks: usize, x: &mut [V]) {
    for &Update { target, factor, source } in updates {
        let change = factors[factor as usize] * Pair::load(x, source as usize, chunks);
        (Pair::load(x, target as usize, chunks) - change).store(x, target as usize, chunks);
    }
}
