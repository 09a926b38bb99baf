//! What is left of a solution's way, from a point near its limit.
//!
//! Linearly implicit Euler steps, `(M/h − J) d = f`, grow until `h` dwarfs every time scale of the model. They keep each
//! linear conservation law exactly, end as Newton's method, and magnify any drift along a neutral direction.

use std::sync::atomic::{AtomicBool, Ordering};

use rug::Float;

use super::dense;
use super::field::{Field, log10};

/// Each step is this many decades longer than the last. Faster growth would magnify what the last step left undone.
const GROWTH: f64 = 1.0;
/// A point is near its limit if the way stays within this power of ten of each variable's size.
const NEAR: f64 = -3.0;
/// Steps for each decade of depth, which is enough for a root of multiplicity five.
const STEPS_PER_DECADE: f64 = 12.0;

pub(super) struct Remainder<'a> {
    pub field: Field<'a>,
    /// Decades under a variable's size from which a change counts as none.
    depth: f64,
    /// The decade of the longest step.
    longest: f64,
}

/// Where the steps have come to rest.
pub(super) struct Rest {
    pub t: Float,
    pub y: Vec<Float>,
}

impl<'a> Remainder<'a> {
    /// For points that are reached after `10^elapsed`.
    pub fn new(dae: &'a crate::model::ir::Dae, depth: f64, elapsed: f64) -> Self {
        let longest = elapsed.max(0.0) + 2.0 * depth;
        Self { field: Field::new(dae, longest + 2.0 * depth), depth, longest }
    }

    /// `sizes` are powers of ten. `None` if the way leads far from `start`, fires an event, or has no end.
    pub fn follow(&self, t: &Float, start: &[Float], sizes: &[f64], cancel: Option<&AtomicBool>) -> Option<Rest> {
        let (field, dae) = (&self.field, self.field.dae);
        let (mut t, mut y, mut holds) = (t.clone(), start.to_vec(), field.conditions(t, start));
        let mut f = field.all(&dae.f, &t, &y).or_else(|| {
            // The errors of the solve may have taken a variable past zero, and out of the domain of a power.
            let passed = y.iter_mut().zip(sizes).filter(|(y, size)| **y < 0 && log10(y) <= *size + NEAR);
            passed.for_each(|(y, _)| *y = Float::new(field.bits));
            field.all(&dae.f, &t, &y)
        })?;
        let (mut decade, mut growth) = (None, GROWTH);
        for _ in 0..(self.longest + STEPS_PER_DECADE * self.depth) as usize {
            if cancel.is_some_and(|flag| flag.load(Ordering::Relaxed)) {
                return None;
            }
            // An infinite slope, as of `sqrt(h)` at zero, is left out. That can only make the steps slower.
            let jacobian = field.each(&dae.jacobian, &t, &y).into_iter();
            let jacobian: Vec<_> = jacobian.map(|slope| slope.unwrap_or(Float::new(field.bits))).collect();
            let decade = decade.get_or_insert_with(|| -jacobian.iter().map(log10).fold(0.0, f64::max) - 1.0);
            let mut rows = field.shifted(&field.power_of_ten(-*decade), &jacobian, 0);
            rows.iter_mut().zip(f).for_each(|(row, f)| row.push(f));
            let step: Vec<_> = dense::solve(rows)?.into_iter().flatten().collect();
            let mut next: Vec<_> = y.iter().zip(&step).map(|(y, step)| y.clone() + step).collect();
            t += field.power_of_ten(*decade);
            f = field.all(&dae.f, &t, &next).or_else(|| {
                // A variable that tends to zero may have passed it, and left the domain of a power.
                let passed = next.iter_mut().zip(&y).filter(|(next, y)| next.cmp0() != y.cmp0());
                passed.for_each(|(next, _)| *next = Float::new(field.bits));
                field.all(&dae.f, &t, &next)
            })?;
            y = next;

            let held = std::mem::replace(&mut holds, field.conditions(&t, &y));
            let is_far = (0..y.len()).any(|i| log10(&(y[i].clone() - &start[i])) > sizes[i] + NEAR);
            let is_still = step.iter().zip(sizes).all(|(step, size)| log10(step) <= size - self.depth);
            if is_far || holds.iter().zip(held).any(|(&holds, held)| holds && !held) {
                return None;
            } else if is_still && *decade >= self.longest {
                return Some(Rest { t, y });
            }
            growth = if is_still { 2.0 * growth } else { GROWTH };
            *decade = self.longest.min(*decade + growth);
        }
        None
    }
}
