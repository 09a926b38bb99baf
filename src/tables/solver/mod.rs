//! Solves any set of order conditions to any number of digits. Nothing here knows a kind of scheme.
//!
//! A caller writes its conditions on a [`Graph`] and collects them in [`Conditions`]. Those that the start meets define
//! a [`Manifold`] of tables. Pins choose a point on it, which Newton's method then finds.

mod coincidences;
mod gram_schmidt;
mod graph;
mod groups;
mod misfit;
mod newton;
mod paths;
mod pins;

use rug::Float;

pub(crate) use graph::{Graph, Node, precision};
pub(crate) use groups::{Condition, Conditions, Group, Miss, Parameter, Role, measure, summarize};
pub(crate) use misfit::{Fit, single_fits};
pub use newton::Regularization;
use newton::{newton, newton_nearby};
pub(crate) use paths::Guard;
pub(crate) use pins::{Origin, Pin};

use super::TableError;
use super::number::{Number, bits_for, log10_abs, scientific};

/// log₁₀ of the relative miss that rounding to doubles can explain. It is the least slack that any table gets,
/// because tables printed to more digits often carry conditions that were only ever solved in doubles.
pub(crate) const DOUBLE_SLACK: f64 = -13.0;
/// log₁₀ of the relative miss, and of the move, that is accepted even if the table's digits cannot explain it.
const REPAIRABLE: f64 = -5.0;
/// log₁₀ of the relative miss that is refused however few digits the table has.
const HOPELESS: f64 = -2.0;
/// A table with at most this many digits, whose relative miss is under 10 to this power, is exact.
pub(crate) const SHORT_DIGITS: u32 = 6;
pub(crate) const EXACT: f64 = -25.0;
/// log₁₀ of the relative move after which the result is another method, not a refinement.
const FARTHEST: f64 = -1.0;
/// The residual, in bits, at which the rank of the Jacobian shows clearly in doubles.
const SETTLED_BITS: u32 = 66;
/// The places by which an entry may be less accurate than the residual.
pub(crate) const CONDITIONING_PLACES: u32 = 10;
/// How many doubtful properties may be given up, one at a time, before all the rest are.
const MOST_RETRIES: usize = 12;

/// The numbers to start from.
pub(crate) struct Start<'a> {
    pub values: Vec<Float>,
    /// The same as they were written; empty if they were computed.
    pub typed: &'a [Number],
    /// How many of their significant digits can be trusted.
    pub digits: u32,
    /// Whether they come from a refinement, so that what they meet only roughly was never imposed.
    pub is_refined: bool,
    /// The significant digits of a new pin.
    pub pin_digits: u32,
    pub pins: &'a [Pin],
}

/// The tables near a start that meet every condition which it meets.
pub(crate) struct Manifold<'a> {
    pub conditions: Conditions,
    /// For each group, the conditions that are imposed.
    pub imposed: Vec<Vec<Node>>,
    start: Start<'a>,
    /// The unknowns that may move: all but the zeros.
    free: Vec<usize>,
    /// The point on it that is nearest to the start.
    settled: Vec<Float>,
    /// log₁₀ of the start's relative error, and of the relative miss within which it meets a condition.
    noise: f64,
    slack: f64,
    /// log₁₀ of the largest relative move that is still a refinement.
    farthest: f64,
    warnings: Vec<String>,
}

/// A solution, and how it was found.
pub(crate) struct Solution {
    pub values: Vec<Float>,
    pub rank: usize,
    pub pins: Vec<Pin>,
    /// log₁₀ of the largest residual, at the start and after each iteration.
    pub residuals: Vec<f64>,
    pub warnings: Vec<String>,
}

impl<'a> Manifold<'a> {
    /// Chooses the conditions to impose.
    pub fn through(mut conditions: Conditions, start: Start<'a>) -> Result<Self, TableError> {
        coincidences::add(&mut conditions, &start);
        let misses = conditions.misses(&start.values);
        let (worst, miss) = conditions.worst_required(&misses);
        let rounding = 1.0 - f64::from(start.digits);
        if miss.relative > rounding.clamp(REPAIRABLE, HOPELESS) {
            return Err(TableError::TooFar { condition: worst, miss: scientific(miss.absolute) });
        }
        // A table such as 0.5, 0.25 has few digits and yet is exact.
        let is_exact = start.digits <= SHORT_DIGITS && miss.relative < EXACT;
        let noise = (miss.relative + 1.0).max(if is_exact { EXACT } else { rounding });
        let slack = noise.max(miss.relative + 2.0).max(if start.is_refined { noise + 1.0 } else { DOUBLE_SLACK });
        let is_suspect = miss.relative > rounding + 1.0;
        let suspicion = format!("the start misses {worst} by more than its digits explain; is one misprinted?");
        let mut manifold = Self {
            imposed: conditions.met(&misses, slack, slack <= DOUBLE_SLACK + 1.0),
            free: (0..start.values.len()).filter(|&index| !start.values[index].is_zero()).collect(),
            settled: start.values.clone(),
            farthest: if is_suspect { REPAIRABLE } else { (slack + 5.0).clamp(REPAIRABLE, FARTHEST) },
            warnings: is_suspect.then_some(suspicion).into_iter().collect(),
            conditions,
            start,
            noise,
            slack,
        };
        manifold.settle(&misses)?;
        Ok(manifold)
    }

    /// Gives up the zeros and the incidental conditions, which may leave a small table no room to move.
    pub fn loosen(&mut self) {
        let groups = self.conditions.groups.iter().zip(&mut self.imposed);
        groups.filter(|(group, _)| group.is_incidental).for_each(|(_, imposed)| imposed.clear());
        self.free = (0..self.settled.len()).collect();
    }

    /// Moves to the nearest solution, where the rank can be read.
    ///
    /// A property can seem to hold when it does not. That shows as no solution within the table's own rounding. The
    /// optional conditions are then ranked from the surest on, and bisection finds the first that spoils those before it.
    fn settle(&mut self, misses: &[Vec<Miss>]) -> Result<(), TableError> {
        let Self { conditions, imposed, start, free, .. } = self;
        let (required, mut optional) = (conditions.required(), Vec::new());
        for (index, group) in conditions.groups.iter().enumerate().filter(|(_, group)| group.role != Role::Required) {
            let doubt =
                |miss: &Miss| (miss.relative.max(DOUBLE_SLACK + 1.0), group.is_incidental, group.order.is_none());
            let members =
                group.conditions.iter().zip(&misses[index]).filter(|(one, _)| imposed[index].contains(&one.residual));
            match group.role {
                Role::AllIfMet if imposed[index].is_empty() => {}
                Role::AllIfMet => optional.push((doubt(&Miss::worst(&misses[index])), index, imposed[index].clone())),
                _ => optional.extend(members.map(|(one, miss)| (doubt(miss), index, vec![one.residual]))),
            }
        }
        optional.sort_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(std::cmp::Ordering::Equal));
        let settled = |optional: &[(_, usize, Vec<Node>)]| {
            let outputs = required.iter().chain(optional.iter().flat_map(|(_, _, nodes)| nodes)).copied().collect();
            let mut values = start.values.clone();
            newton_nearby(&conditions.graph.equations(outputs), &mut values, free, SETTLED_BITS)?;
            Ok((largest_move(&start.values, &values).1, values))
        };
        let mut reach = self.slack + 2.0;
        for retries in 0.. {
            match settled(&optional) {
                Ok((moved, values)) if moved <= reach => {
                    self.settled = values;
                    break;
                }
                _ if retries > 0 => {}
                _ => {
                    let (least, _) =
                        settled(&[]).map_err(|stall| TableError::NoSolution { residual: scientific(stall) })?;
                    reach = reach.max(least + 1.0);
                }
            }
            let counts: Vec<usize> = (1..=optional.len()).collect();
            let sound =
                counts.partition_point(|&count| settled(&optional[..count]).is_ok_and(|(moved, _)| moved <= reach));
            let end = if retries < MOST_RETRIES { optional.len().min(sound + 1) } else { optional.len() };
            for (_, index, nodes) in optional.drain(sound..end) {
                imposed[index].retain(|node| !nodes.contains(node));
                let group = &conditions.groups[index];
                let warning = format!("`{}` seems to hold, but not in any solution nearby", group.title());
                self.warnings.extend((!group.is_incidental && !self.warnings.contains(&warning)).then_some(warning));
            }
        }
        Ok(())
    }

    /// The pinned point, to `digits` decimal places.
    pub fn solve(&self, digits: u32, regularization: Regularization) -> Result<Solution, TableError> {
        let plan = self.plan()?;
        let (bits, mut values) =
            (bits_for(digits), if self.is_precise() { &self.start.values } else { &self.settled }.clone());
        let (graph, outputs, free) = self.pinned(&plan.pins, &mut values, bits + newton::GUARD_BITS);
        let residuals =
            newton(&graph.equations(outputs), &mut values, &free, bits, regularization).map_err(|stall| {
                match regularization {
                    Regularization::Fixed(lambda) => TableError::Overdamped { lambda, residual: scientific(stall) },
                    Regularization::Residual => TableError::NoSolution { residual: scientific(stall) },
                }
            })?;
        let (moved, by) = largest_move(&self.start.values, &values);
        if by > self.farthest {
            return Err(TableError::Wandered { name: self.conditions.names[moved].clone(), by: scientific(by) });
        }
        let dropped = self.review(&plan, &values, digits.saturating_sub(CONDITIONING_PLACES))?;
        let pins = plan.pins.into_iter().map(|(pin, _)| pin).collect();
        Ok(Solution { values, rank: plan.rank, pins, residuals, warnings: [self.warnings.clone(), dropped].concat() })
    }

    fn is_precise(&self) -> bool {
        self.slack <= DOUBLE_SLACK + 1.0
    }
}

/// The entry that moved most, and log₁₀ of its move, relative where the entry exceeds 1.
fn largest_move(from: &[Float], to: &[Float]) -> (usize, f64) {
    let moves = from.iter().zip(to).map(|(a, b)| log10_abs(&Float::with_val(53, a - b)) - log10_abs(a).max(0.0));
    moves.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0, f64::NEG_INFINITY))
}
