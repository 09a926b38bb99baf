//! Moves along a manifold of tables: to where the pins say, or down to the least of some residuals.

use rug::Float;

use super::gram_schmidt::{LeastSquares, norm, shorten};
use super::newton::{GUARD_BITS, newton_nearby};
use super::{Manifold, Node, Origin, Pin, largest_move};
use crate::tables::TableError;
use crate::tables::number::{Number, exact_text, significant};

/// The residual of a point on the way, and of the last one, in bits.
const PATH_BITS: u32 = 40;
const END_BITS: u32 = 110;
/// log₁₀ of the longest relative correction. A longer one may have jumped to another branch.
const LONGEST_CORRECTION: f64 = -1.3;
/// The shortest step, as a part of the way, and the most steps that are tried.
const SHORTEST_STEP: f64 = 1e-5;
const MOST_STEPS: usize = 200;
/// How much more the conditions weigh in a step of descent than what it minimizes.
const CONDITION_WEIGHT: f64 = 1e7;
/// The range of the damping of that step.
const DAMPING: (f64, f64) = (1e-3, 1e3);
/// The descent ends at a step that gains less than this part.
const LEAST_GAIN: f64 = 1e-11;
/// Shortened steps after which a guard that keeps failing has its quantities held.
const GUARD_PATIENCE: u32 = 3;

type Predicate<'a> = dyn Fn(&[Float]) -> bool + 'a;

/// Something that a descent must keep true.
pub(crate) struct Guard<'a> {
    pub holds: Box<Predicate<'a>>,
    /// Quantities that keep it true while they stay as they are.
    pub quantities: Vec<Node>,
}

impl Manifold<'_> {
    /// Follows the family from the start to the values of the given pins. Returns that point, and the pins that hold
    /// there. Parameters with simple values stay if that leads there, and the others move as little as they can.
    pub fn follow(&self) -> Result<(Vec<Float>, Vec<Pin>), TableError> {
        let mut plan = self.plan()?;
        plan.pins.retain(|(pin, _)| pin.origin <= Origin::Simple);
        let mut outcome = self.continuation(&plan.pins);
        if outcome.is_err() && plan.pins.iter().any(|(pin, _)| pin.origin != Origin::Given) {
            plan.pins.retain(|(pin, _)| pin.origin == Origin::Given);
            outcome = self.continuation(&plan.pins);
        }
        let x = outcome?;
        self.review(&plan, &x, 0)?;
        Ok((x, plan.pins.into_iter().map(|(pin, _)| pin).collect()))
    }

    fn continuation(&self, pins: &[(Pin, usize)]) -> Result<Vec<Float>, TableError> {
        let from = self.values_of(pins, &self.settled);
        let correct = |x: &mut [Float], part: f64, bits: u32| {
            let between = |((pin, index), from): (&(Pin, usize), &Float)| {
                let rest = (from.clone() - &pin.number.value) * (1.0 - part);
                let number = Number::exact(rest.to_rational().unwrap_or_default() + &pin.number.value);
                (Pin { number, ..pin.clone() }, *index)
            };
            let pins: Vec<_> = pins.iter().zip(&from).map(between).collect();
            let (graph, outputs, free) = self.pinned(&pins, x, bits + GUARD_BITS);
            let predicted = x.to_vec();
            newton_nearby(&graph.equations(outputs), x, &free, bits).is_ok()
                && largest_move(&predicted, x).1 <= LONGEST_CORRECTION
        };
        let (mut x, mut part, mut step) = (self.settled.clone(), 0.0, 1.0_f64 / 64.0);
        let mut slope = vec![0.0; x.len()];
        for _ in 0..MOST_STEPS {
            step = step.min(1.0 - part);
            let mut next: Vec<Float> = x.iter().zip(&slope).map(|(x, slope)| x.clone() + slope * step).collect();
            if correct(&mut next, part + step, if part + step < 1.0 { PATH_BITS } else { END_BITS }) {
                slope = next.iter().zip(&x).map(|(new, old)| Float::with_val(53, new - old).to_f64() / step).collect();
                (x, part, step) = (next, part + step, 2.0 * step);
            } else {
                step /= 4.0;
            }
            if part == 1.0 {
                return Ok(x);
            } else if step < SHORTEST_STEP.min(1.0 - part) {
                break;
            }
        }
        let gaps = pins.iter().zip(&from).map(|((pin, _), from)| (from.clone() - &pin.number.value).to_f64().abs());
        let farthest = gaps.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(index, _)| index);
        let reached = self.values_of(pins, &x).get(farthest).map(|value| exact_text(&significant(value, 4)));
        let name = pins.get(farthest).map(|(pin, _)| pin.name.clone());
        Err(TableError::FamilyEnds { name: name.unwrap_or_default(), reached: reached.unwrap_or_default() })
    }

    /// The point where the Euclidean norm of `residuals` is locally least, among those where the given pins and the
    /// guards hold. This is the method of Levenberg and Marquardt, with each step projected back.
    pub fn descend(&self, residuals: &[Node], guards: &[Guard]) -> Result<Vec<Float>, TableError> {
        let (mut plan, mut x) = (self.plan()?, self.settled.clone());
        plan.pins.retain(|(pin, _)| pin.origin == Origin::Given);
        let (mut graph, mut held, free) = self.pinned(&plan.pins, &mut x, END_BITS + GUARD_BITS);
        let (mut damping, mut failures) = (1.0, vec![0; guards.len()]);
        for _ in 0..MOST_STEPS {
            let doubles = |x: &[Float]| graph.evaluate(residuals, x).iter().map(Float::to_f64).collect::<Vec<_>>();
            let (values, equations) = (doubles(&x), graph.equations([&held[..], residuals].concat()));
            let (size, mut rows) = (norm(&values), equations.jacobian(&equations.at(&x, END_BITS)));
            for (index, row) in rows.iter_mut().enumerate() {
                let factor = if index < held.len() { (shorten(row), CONDITION_WEIGHT).1 } else { 1.0 / size };
                row.iter_mut().for_each(|entry| *entry *= factor);
            }
            let right = vec![0.0; held.len()].into_iter().chain(values.iter().map(|value| value / size));
            let step = LeastSquares::new(&rows, &free, damping).solve(right.chain(vec![0.0; free.len()]).collect());
            let mut next = x.clone();
            free.iter().zip(step).for_each(|(&index, change)| next[index] -= change);
            let projection = newton_nearby(&graph.equations(held.clone()), &mut next, &free, END_BITS);
            let gain = projection.map_or(-1.0, |()| 1.0 - norm(&doubles(&next)) / size);
            match guards.iter().position(|guard| gain > 0.0 && !(guard.holds)(&next)) {
                None if gain > 0.0 => (x, damping) = (next, (damping / 3.0).max(DAMPING.0)),
                Some(index) if failures[index] == GUARD_PATIENCE => {
                    let quantities = &guards[index].quantities;
                    for (&node, value) in quantities.iter().zip(graph.evaluate(quantities, &x)) {
                        held.push(graph.excess(node, value.to_rational().unwrap_or_default()));
                    }
                    failures[index] += 1;
                }
                broken => {
                    broken.into_iter().for_each(|index| failures[index] += 1);
                    damping *= 3.0;
                }
            }
            if gain.abs() < LEAST_GAIN || gain.is_nan() || damping > DAMPING.1 {
                break;
            }
        }
        Ok(x)
    }
}
