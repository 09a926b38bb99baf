//! Factors of a matrix whose diagonal repeats one block, as that of a system with its sensitivities does:
//!
//! ```text
//! A
//! C₁  A
//! C₂     A
//! ```
//!
//! Only `A` is factored. A block whose values differ from the first's after all gets factors of its own.

use std::sync::Arc;

use super::{Lu, Pattern, Scalar, Singular, TooLarge};

#[derive(Clone)]
pub(super) struct RepeatedLu<T: Scalar> {
    first: Lu<T>,
    /// `None` for a matrix that is one block.
    rest: Option<Box<Rest<T>>>,
}

#[derive(Clone)]
struct Rest<T: Scalar> {
    shape: Arc<Shape>,
    own: Vec<Option<Lu<T>>>,
    /// The values of the `Cₖ`, and room for those of one block.
    coupling: Vec<T>,
    block: Vec<T>,
}

struct Shape {
    size: usize,
    /// For each block after the first: its slots, and the places of its `Cₖ` among `coupling`.
    blocks: Vec<(Vec<usize>, std::ops::Range<usize>)>,
    /// `(row in the block, column, slot)`.
    coupling: Vec<(usize, usize, usize)>,
}

impl Shape {
    /// The first block and the shape, if the pattern has it.
    fn of(pattern: &Pattern, repeats: usize) -> Option<(Pattern, Self)> {
        let size = pattern.dimension() / (repeats + 1);
        let first = Pattern::from_entries(size, pattern.entries().take_while(|&(i, _)| i < size))?;
        let mut shape = Self { size, blocks: Vec::new(), coupling: Vec::new() };
        for start in (1..=repeats).map(|k| k * size) {
            let (mut slots, before) = (Vec::new(), shape.coupling.len());
            for i in 0..size {
                let (row, columns) = (pattern.row(start + i), pattern.columns(start + i));
                let (coupled, own) = columns.split_at(columns.partition_point(|&j| j < size));
                if !own.iter().copied().eq(first.columns(i).iter().map(|j| start + j)) {
                    return None;
                }
                shape.coupling.extend(coupled.iter().zip(row.clone()).map(|(&j, slot)| (i, j, slot)));
                slots.extend(row.skip(coupled.len()));
            }
            shape.blocks.push((slots, before..shape.coupling.len()));
        }
        Some((first, shape))
    }
}

impl<T: Scalar> Rest<T> {
    fn new(shape: Arc<Shape>) -> Box<Self> {
        Box::new(Self { own: vec![None; shape.blocks.len()], coupling: Vec::new(), block: Vec::new(), shape })
    }
}

impl<T: Scalar> RepeatedLu<T> {
    pub fn new(pattern: Pattern, repeats: usize) -> Result<Self, TooLarge> {
        let (first, shape) = (repeats > 0).then(|| Shape::of(&pattern, repeats)).flatten().unzip();
        Ok(Self { first: Lu::new(Arc::new(first.unwrap_or(pattern)))?, rest: shape.map(Arc::new).map(Rest::new) })
    }

    pub fn sibling<S: Scalar<RealField = T::RealField>>(&self) -> Result<RepeatedLu<S>, TooLarge> {
        Ok(RepeatedLu {
            first: self.first.sibling()?,
            rest: self.rest.as_ref().map(|rest| Rest::new(rest.shape.clone())),
        })
    }

    /// The factors of a matrix that is one block.
    pub fn single(&self) -> Option<&Lu<T>> {
        self.rest.is_none().then_some(&self.first)
    }

    /// Multiply-adds that one factorization takes, and one solve.
    pub fn cost(&self) -> (f64, f64) {
        let (factor, solve) = self.first.cost();
        let (blocks, coupled) = self.rest.as_ref().map_or((0, 0), |rest| (rest.own.len(), rest.shape.coupling.len()));
        (factor, (blocks + 1) as f64 * solve + coupled as f64)
    }

    pub fn factor(&mut self, values: &[T]) -> Result<(), Singular> {
        let Some(Rest { shape, own, coupling, block }) = self.rest.as_deref_mut() else {
            return self.first.factor(values);
        };
        let first = &values[..shape.blocks[0].0.len()];
        self.first.factor(first)?;
        coupling.clear();
        coupling.extend(shape.coupling.iter().map(|&(.., slot)| values[slot]));
        for (k, ((slots, _), own)) in shape.blocks.iter().zip(own).enumerate() {
            block.clear();
            block.extend(slots.iter().map(|&slot| values[slot]));
            if block == first {
                *own = None;
            } else if let Err(Singular { column }) = own.get_or_insert_with(|| self.first.clone()).factor(block) {
                return Err(Singular { column: (k + 1) * shape.size + column });
            }
        }
        Ok(())
    }

    #[inline]
    pub fn solve(&mut self, x: &mut [T]) {
        let Some(Rest { shape, own, coupling, .. }) = self.rest.as_deref_mut() else { return self.first.solve(x) };
        let (first, rest) = x.split_at_mut(shape.size);
        self.first.solve(first);
        for ((x, own), (_, places)) in rest.chunks_mut(shape.size).zip(own).zip(&shape.blocks) {
            for (&(i, j, _), &value) in shape.coupling[places.clone()].iter().zip(&coupling[places.clone()]) {
                x[i] -= value * first[j];
            }
            own.as_mut().unwrap_or(&mut self.first).solve(x);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_that_repeat_and_blocks_that_differ_give_the_solution() {
        let mut random = fastrand::Rng::with_seed(18);
        for _ in 0..50 {
            let (n, repeats) = (random.usize(1..12), random.usize(1..5));
            let mut block = |diagonal: f64| {
                let places = (0..n * n).map(|k| (k / n, k % n));
                let entry =
                    |(i, j)| (i == j || random.bool()).then(|| (i, j, random.f64() + diagonal * f64::from(i == j)));
                places.filter_map(entry).collect::<Vec<_>>()
            };
            let first = block(12.0);
            let mut entries = first.clone();
            for k in 1..=repeats {
                let factor = if k == 2 { 3.0 } else { 1.0 };
                entries.extend(block(0.0).iter().map(|&(i, j, value)| (k * n + i, j, value)));
                entries.extend(first.iter().map(|&(i, j, value)| (k * n + i, k * n + j, factor * value)));
            }
            let matrix = crate::linalg::Matrix::from_entries(n * (repeats + 1), &entries).unwrap();
            let mut lu = RepeatedLu::new((*matrix.pattern).clone(), repeats).unwrap();
            lu.factor(&matrix.values).unwrap();
            let own = lu.rest.as_ref().unwrap().own.iter().flatten().count();
            assert_eq!(own, usize::from(repeats >= 2));

            let exact: Vec<f64> = (0..n * (repeats + 1)).map(|_| random.f64()).collect();
            let mut x = vec![0.0; exact.len()];
            matrix.add_product(&mut x, 1.0, &exact);
            lu.solve(&mut x);
            assert!(x.iter().zip(&exact).all(|(x, exact)| (x - exact).abs() < 1e-13));
        }
    }
}
