//! Factors of `σM − J` in doubles for several complex shifts at once, one to a lane, with pivots on the diagonal.

use std::sync::Arc;

use super::listed::{Program, Update};
use super::pivot::GROWTH_BITS;
use crate::linalg::Rows;
use crate::linalg::scalar::SAFE_EXPONENT;
use crate::real::lanes::{Vector, in_vectors};

/// The real and the imaginary part.
type Pair<V> = [V; 2];

pub(crate) struct Batch {
    program: Arc<Program>,
    /// The place of each entry of `J`, and those of `M` with their values.
    jacobian: Vec<u32>,
    mass: Vec<(usize, f64)>,
    /// For each register's worth of shifts, all the entries.
    factors: Rows<f64>,
}

#[inline(always)]
fn product<V: Vector>([a, b]: Pair<V>, [c, d]: Pair<V>) -> Pair<V> {
    [a * c - b * d, a * d + b * c]
}

impl Batch {
    pub(super) fn new(
        program: Arc<Program>,
        jacobian: &mut dyn Iterator<Item = usize>,
        mut mass: Vec<(usize, f64)>,
    ) -> Self {
        mass.iter_mut().for_each(|(slot, _)| *slot = program.places[*slot] as usize);
        Self { jacobian: jacobian.map(|slot| program.places[slot]).collect(), mass, program, factors: Rows::default() }
    }

    /// The two rows of `shifts` hold their real and imaginary parts, which are taken `scale` times.
    /// False if the diagonal does not serve.
    pub fn factor(&mut self, shifts: &Rows<f64>, scale: f64, jacobian: &[f64]) -> bool {
        self.factors.reshape(2 * self.program.entries(), shifts.stride());
        in_vectors!(f64, shifts.stride(), Self::factor_in(self, shifts, scale, jacobian))
    }

    #[inline(always)]
    fn factor_in<V: Vector>(&mut self, shifts: &Rows<f64>, scale: f64, jacobian: &[f64]) -> bool {
        let (program, chunks, shifts) = (&*self.program, shifts.chunks::<V>(), shifts.lanes::<V>());
        let (all, _) = self.factors.lanes_mut::<V>().as_chunks_mut::<2>();
        let [least, most] = [V::splat(2f64.powi(-SAFE_EXPONENT)), V::splat(2f64.powi(SAFE_EXPONENT))];
        for chunk in 0..chunks {
            let factors = &mut all[chunk * program.entries()..][..program.entries()];
            factors.fill([V::zeros(); 2]);
            for (&place, &slope) in self.jacobian.iter().zip(jacobian) {
                factors[place as usize][0] = V::splat(-slope);
            }
            for &(place, mass) in &self.mass {
                let mass = V::splat(mass * scale);
                factors[place] = [factors[place][0] + shifts[chunk] * mass, shifts[chunks + chunk] * mass];
            }
            let mut done = 0;
            for row in &program.rows {
                let (place, end) = (row.pivot as usize, row.updates_end as usize);
                let limit = (factors[place][0].absolute() + factors[place][1].absolute())
                    * V::splat(f64::from(1 << GROWTH_BITS));
                for &Update { target, factor, source } in &program.updates[std::mem::replace(&mut done, end)..end] {
                    let [re, im] = product(factors[factor as usize], factors[source as usize]);
                    let target = &mut factors[target as usize];
                    *target = [target[0] - re, target[1] - im];
                }
                let [re, im] = factors[place];
                let square = re * re + im * im;
                if !((re.absolute() + im.absolute()).all_less(limit) & least.all_less(square) & square.all_less(most)) {
                    return false;
                }
                let inverse = V::splat(1.0) / square;
                let reciprocal = [re * inverse, -im * inverse];
                factors[place] = reciprocal;
                for entry in &mut factors[row.upper()] {
                    *entry = product(*entry, reciprocal);
                }
            }
            for &(place, pivot) in &program.scalings {
                factors[place as usize] = product(factors[place as usize], factors[pivot as usize]);
            }
        }
        true
    }

    /// Each row of `x` holds the real parts of one unknown, and then its imaginary parts.
    #[inline]
    pub fn solve(&self, x: &mut Rows<f64>) {
        in_vectors!(f64, self.factors.stride(), Self::solve_in(self, x));
    }

    #[inline(always)]
    fn solve_in<V: Vector>(&self, x: &mut Rows<f64>) {
        let (program, chunks) = (&*self.program, self.factors.chunks::<V>());
        let (all, _) = self.factors.lanes::<V>().as_chunks::<2>();
        for chunk in 0..chunks {
            let (factors, x) = (&all[chunk * program.entries()..], &mut x.lanes_mut::<V>()[chunk..]);
            substitute(&program.forward, factors, chunks, x);
            for row in &program.rows {
                let place = 2 * chunks * row.unknown as usize;
                [x[place], x[place + chunks]] = product([x[place], x[place + chunks]], factors[row.pivot as usize]);
            }
            substitute(&program.backward, factors, chunks, x);
        }
    }
}

#[inline(always)]
fn substitute<V: Vector>(updates: &[Update], factors: &[Pair<V>], chunks: usize, x: &mut [V]) {
    for update in updates {
        let (target, source) = (2 * chunks * update.target as usize, 2 * chunks * update.source as usize);
        let [re, im] = product(factors[update.factor as usize], [x[source], x[source + chunks]]);
        (x[target], x[target + chunks]) = (x[target] - re, x[target + chunks] - im);
    }
}
