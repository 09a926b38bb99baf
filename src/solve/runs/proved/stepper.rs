//! Finds smooth steps that the checker accepts. Nothing here is trusted. Sizes and lengths are `log₂`.

use std::sync::Arc;

use rug::{Float, Rational};

use super::collocation::{Collocator, Demand, Equations, Job, LyapunovTerm, collocator, lyapunov};
use super::weights::{Weights, size};
use crate::linalg::Pattern;
use crate::model::ir::Id;
use crate::prove::{Choices, Evaluator, Field, Grids, Obstacle, Path, Polynomial, Proved, State, all_at, packed};
use crate::real::Precision;
use crate::real::ball::{Ball, Magnitude};
use crate::system::Stats;

/// Bits beyond a demand, for the collocation and for the checker.
const GUARD_BITS: (f64, f64) = (16.0, 48.0);
/// The collocation's exponents must be MPFR's.
const LEAST_BITS: u32 = 128;
/// A step aims this far under what the checker allows.
const SAFETY: f64 = 4.0;
const MOST_GROWTH: f64 = 3.0;
/// After a failure, steps stay this far under its length, a limit which then rises ever faster.
const CEILING_GAP: f64 = 0.5;
const CEILING_RISE: f64 = 0.125;
const MOST_STRAIN: f64 = 3.0;
const STRAIN_DECAY: f64 = 0.95;
/// The finest grid has this many intervals for each stage, or for each bit of the tolerance.
const FINEST_GRID: (usize, f64) = (4, 1.0);
/// A step may grow by this power of what its grid still could.
const GRID_GAIN: f64 = 1.5;
/// A layer is met with a step this much longer than the fastest time scale: one in `u`, and one in `W` alone.
const INTO_LAYER: (f64, f64) = (3.0, 5.0);

/// Why an attempt gave no step.
pub(super) enum Setback {
    /// A shorter step may do.
    Retry(Option<Obstacle>),
    /// The error bound is too wide, or a condition too close to call.
    Blocked(Obstacle),
    /// No number type is wide enough.
    Precision,
}

/// A collocator whose precision rises as it must.
#[derive(Default)]
struct Rising(Option<(Precision, Box<dyn Collocator>)>);

impl Rising {
    fn solve(&mut self, job: &Job, stats: &mut Stats) -> Result<Vec<Polynomial>, Setback> {
        let bits = LEAST_BITS.max((job.demand.bits + GUARD_BITS.0) as u32);
        let precision = Precision::at_least(bits).ok_or(Setback::Precision)?;
        self.0.take_if(|(current, _)| *current < precision);
        let (_, collocator) = self.0.get_or_insert_with(|| (precision, collocator(precision)));
        collocator.solve(job, stats).ok_or(Setback::Retry(None))
    }

    fn set_continued(&mut self, is_continued: bool) {
        self.0.iter_mut().for_each(|(_, collocator)| collocator.set_continued(is_continued));
    }
}

pub(super) struct Stepper {
    pub evaluator: Evaluator,
    pub weights: Weights,
    pub stats: Stats,
    /// The length of the next attempt, and how many have failed in a row.
    pub h: f64,
    failures: i32,
    /// The length that the last step should have had.
    ideal: Option<f64>,
    /// Twice the degrees that `u` and `W` needed in it.
    most_stages: [usize; 2],
    /// How far the next step may reach into a layer, if it meets one.
    layer: Option<f64>,
    /// The size of each variable over the last step.
    sizes: Vec<f64>,
    entries: Vec<Id>,
    pattern: Arc<Pattern>,
    lyapunov: (Arc<Pattern>, Vec<LyapunovTerm>),
    collocators: [Rising; 2],
    grids: Grids,
    /// A little under the length of the last attempt that failed, and how many have passed since.
    ceiling: (f64, u32),
    /// Grows with each shorter step that a nonlinearity has forced, and decays with the others.
    strain: f64,
}

pub(super) fn length(x: &Rational) -> f64 {
    size(&Ball::new(53, x))
}

/// `2^size`, to a few bits.
pub(super) fn power(size: f64) -> Rational {
    let leading = Rational::from_f64((size.fract().exp2() * 256.0).round() / 256.0).unwrap_or_default();
    leading << size.trunc() as i32
}

/// At least this many bits. MPFR is fastest with one bit to spare in the last limb.
pub(super) fn whole_limbs(bits: f64) -> u32 {
    (bits as u32 + 1).next_multiple_of(64) - 1
}

impl Stepper {
    pub fn new(evaluator: Evaluator, weights: Weights, h: f64) -> Self {
        let (field, n) = (evaluator.field.clone(), evaluator.field.dimension());
        let places = field.jacobian.iter().enumerate().flat_map(|(i, row)| row.iter().map(move |&(j, _)| (i, j)));
        let pattern = Arc::new(Pattern::from_valid(n, places.collect()));
        let entry =
            |(i, j): (usize, usize)| field.jacobian[i].iter().find(|entry| entry.0 == j).map_or(0, |entry| entry.1);
        Self {
            sizes: (0..n).map(|i| weights.unit(i)).collect(),
            entries: pattern.entries().map(entry).collect(),
            lyapunov: lyapunov(&pattern),
            stats: Stats::default(),
            collocators: Default::default(),
            grids: Grids::default(),
            ceiling: (f64::INFINITY, 0),
            strain: 0.0,
            failures: 0,
            ideal: None,
            most_stages: [usize::MAX; 2],
            layer: Some(INTO_LAYER.0),
            evaluator,
            weights,
            pattern,
            h,
        }
    }

    /// The widest type that has been used.
    pub fn precision(&self) -> Precision {
        let used = self.collocators.iter().filter_map(|rising| Some(rising.0.as_ref()?.0));
        used.max().or(Precision::at_least(LEAST_BITS)).unwrap_or(Precision::widest())
    }

    /// Notes that the equations or the state have changed abruptly.
    pub fn restart(&mut self) {
        (self.layer, self.ideal, self.ceiling) = (Some(INTO_LAYER.0), None, (f64::INFINITY, 0));
        self.collocators.iter_mut().for_each(|collocator| collocator.set_continued(false));
    }

    /// One attempt from `state` towards `limit`, with each switch held as in `branches`.
    pub fn attempt(&mut self, state: &State, limit: &Rational, branches: &[Option<i64>]) -> Result<Proved, Setback> {
        let state = state.absorbed(self.share_for_offset(state));
        if self.weights.follow(state.ellipsoid().0, state.ellipsoid().1) {
            self.layer = self.layer.or(Some(INTO_LAYER.1));
        }
        let (end, demands) = self.plan(&state, limit, branches)?;
        let outcome = self.solve_and_check(&state, &end, branches, &demands);
        let h = length(&(end.clone() - state.time()));
        match outcome {
            Ok((proved, growth)) => {
                self.collocators[0].set_continued(!proved.is_cut);
                // Where steps have been shrinking, they will go on doing so.
                let ideal = h + growth.min(MOST_GROWTH);
                let growth = growth + self.ideal.replace(ideal).map_or(0.0, |last| (ideal - last).clamp(-1.0, 0.0));
                let growth = if self.failures > 0 { growth.min(0.0) } else { growth.min(MOST_GROWTH) };
                self.ceiling = (self.ceiling.0 + CEILING_RISE * f64::from(self.ceiling.1), self.ceiling.1 + 1);
                let next = (h + growth).min(self.ceiling.0.max(h));
                self.h = if end == *limit { self.h.max(next) } else { next };
                (self.failures, self.strain) = (0, self.strain * STRAIN_DECAY);
                Ok(proved)
            }
            Err((mut setback, change)) => {
                // The bound on the term of second order is crude on a long step. Shorter ones must not go on for ever.
                if matches!(setback, Setback::Blocked(Obstacle::Tube)) && self.strain < MOST_STRAIN {
                    (setback, self.strain) = (Setback::Retry(Some(Obstacle::Tube)), self.strain + 1.0);
                }
                self.ceiling = (h - CEILING_GAP, 0);
                // Inside a layer the residual hardly answers to the step's length, so failures in a row cut ever more.
                self.h = h + change.clamp(-MOST_GROWTH, -0.1) - f64::from(self.failures.min(16)) / 2.0;
                (self.failures, self.most_stages) = (self.failures + 1, [usize::MAX; 2]);
                self.stats.rejected += 1;
                Err(setback)
            }
        }
    }

    /// What an offset should add to `V`, so that `V` and `W` grow by about equal parts.
    fn share_for_offset(&self, state: &State) -> Magnitude {
        let (_, w, v) = state.ellipsoid();
        let centres = state.centres();
        let against = |i: usize| self.weights.unit(i).max(size(&w[packed(i, i)]) / 2.0);
        let offset = (0..centres.len()).map(|i| centres[i].radius().log2() - against(i)).fold(f64::MIN, f64::max);
        let share = (offset + offset.max(v.log2() / 2.0)).clamp(2.0 * self.weights.tolerance, 0.0);
        Magnitude::power_of_two(share as i64)
    }

    /// Goes on with the same equations, written with other pivots.
    pub fn replace(&mut self, field: &Arc<Field>) {
        let fresh = Self::new(Evaluator::new(field, self.evaluator.bits), self.weights.clone(), self.h);
        *self = Self { stats: std::mem::take(&mut self.stats), layer: self.layer, ..fresh };
    }

    /// Chooses the step's end, the demands on `u` and `W`, and the checker's precision.
    fn plan(
        &mut self,
        state: &State,
        limit: &Rational,
        branches: &[Option<i64>],
    ) -> Result<(Rational, [Demand; 2]), Setback> {
        let (field, (u, w, _)) = (self.evaluator.field.clone(), state.ellipsoid());
        let values = self.evaluator.real(&field.under_jacobian, &self.evaluator.ball(state.time()), u, branches);
        let (f, a) = (values.of(&field.f), values.of(&self.entries));
        if let Some(reach) = self.layer.take() {
            let opposite =
                |(i, j): (usize, usize)| self.pattern.slot(j, i).map_or(f64::NEG_INFINITY, |slot| size(&a[slot]));
            let rates = self.pattern.entries().zip(&a).map(|(place, entry)| (size(entry) + opposite(place)) / 2.0);
            self.h = rates.filter(|rate| rate.is_finite()).fold(self.h, |h, rate| h.min(reach - rate));
        }
        let rest = length(&(limit.clone() - state.time()));
        let (end, h) = if self.h >= rest { (limit.clone(), rest) } else { (power(self.h) + state.time(), self.h) };
        let end = end.min(limit.clone());

        let gains = self.weights.gains(&self.pattern, &a, h);
        let sizes: Vec<_> = self.sizes.iter().zip(u).map(|(&last, u)| last.max(size(u))).collect();
        let demands = [
            self.weights.demand_on_u(&sizes, &gains, h, self.most_stages[0]),
            self.weights.demand_on_w(w, &gains, h, self.most_stages[1]),
        ];
        // Terms of f may cancel in ways that its Jacobian does not show.
        let noise = f.iter().enumerate().map(|(i, f)| f.radius().log2() - self.weights.defect(i, h));
        let for_noise = noise.filter(|noise| noise.is_finite()).map(|noise| noise + f64::from(self.evaluator.bits));
        let for_time = length(&end) - h - self.weights.tolerance;
        let bits = for_noise.chain(demands.iter().map(|demand| demand.bits)).fold(for_time, f64::max) + GUARD_BITS.1;
        if bits > 2.0 * f64::from(Precision::widest().bits()) {
            return Err(Setback::Precision);
        }
        if bits > f64::from(self.evaluator.bits) {
            (self.evaluator, self.grids) = (Evaluator::new(&field, whole_limbs(bits)), Grids::default());
        }
        Ok((end, demands))
    }

    /// With the result goes the change of length that it suggests.
    fn solve_and_check(
        &mut self,
        state: &State,
        end: &Rational,
        branches: &[Option<i64>],
        [on_u, on_w]: &[Demand; 2],
    ) -> Result<(Proved, f64), (Setback, f64)> {
        let Self { evaluator, weights, stats, entries, grids, collocators: [for_u, for_w], .. } = self;
        let (evaluator, field, (u, w, _)) = (&*evaluator, &evaluator.field, state.ellipsoid());
        let (h, start) = (end.clone() - state.time(), evaluator.ball(state.time()));
        let at = |nodes: &[Id], under: &[Id], elapsed: &Float, y: &[Ball]| {
            evaluator.real(under, &(&start + &Ball::new(evaluator.bits, elapsed)), y, branches).of(nodes)
        };
        let balls = |y: &[Float]| y.iter().map(|y| Ball::new(evaluator.bits, y)).collect::<Vec<_>>();
        let halve = |setback| (setback, -1.0);

        let equations = Equations::Solution {
            f: &|elapsed, y| at(&field.f, &field.under_f, &elapsed, &balls(y)),
            jacobian: &|elapsed, y| at(entries, &field.under_jacobian, &elapsed, &balls(y)),
        };
        let u = for_u
            .solve(&Job { equations, pattern: &self.pattern, start: u, h: &h, demand: on_u }, stats)
            .map_err(halve)?;
        let choices = Choices {
            scale: &weights.scale,
            negligible: Magnitude::power_of_two(2 * (weights.tolerance - 2.0 * SAFETY) as i64),
            finest: (FINEST_GRID.0 * on_u.stages.max(on_w.stages)).max((FINEST_GRID.1 * on_u.bits) as usize),
            depth: (length(&h) - weights.resolution()).max(1.0) as u32,
        };
        let path = Path::new((evaluator, grids), &choices, state, (end, branches), &u);
        let path = path.map_err(|obstacle| halve(setback(obstacle)))?;
        let excess = path.share(&path.defect).log2() / 2.0 - weights.tolerance;
        // A grid grows without bound as the step nears a singularity.
        let of_u =
            change(excess, &u, on_u).min(GRID_GAIN * (0.85 * choices.finest as f64 / path.intervals as f64).log2());
        if excess > 0.0 {
            return Err((Setback::Retry(None), of_u));
        }

        let series = &path.u;
        let a = |elapsed: Float, _: &[Float]| {
            let x = elapsed.to_rational().unwrap_or_default() / &h * 2u32 - 1u32;
            at(entries, &field.under_jacobian, &elapsed, &all_at(series, &x))
        };
        let equations = Equations::Lyapunov { a: &a, terms: &self.lyapunov.1, scale: &weights.scale };
        let job = Job { equations, pattern: &self.lyapunov.0, start: w, h: &h, demand: on_w };
        let w = for_w.solve(&job, stats).map_err(halve)?;
        match path.prove(&w, whole_limbs(on_w.bits + GUARD_BITS.1), grids) {
            Ok(proved) => {
                self.sizes = path.u.iter().map(|u| size(&u.on_ellipse(0))).collect();
                self.most_stages = [2 * needed_degree(&u, on_u) + 4, 2 * needed_degree(&w, on_w) + 4];
                let growth = of_u.min(change(proved.excess, &w, on_w));
                Ok((proved, growth))
            }
            Err(obstacle @ Obstacle::Ellipsoid { excess }) => Err((setback(obstacle), change(excess, &w, on_w))),
            Err(obstacle) => Err(halve(setback(obstacle))),
        }
    }
}

fn setback(obstacle: Obstacle) -> Setback {
    match obstacle {
        Obstacle::Singular | Obstacle::Ellipsoid { .. } => Setback::Retry(Some(obstacle)),
        _ => Setback::Blocked(obstacle),
    }
}

/// The change of length that a residual of `excess` times its allowance suggests.
fn change(excess: f64, polynomials: &[Polynomial], demand: &Demand) -> f64 {
    let stages = demand.stages as f64;
    let by_order = -(excess + SAFETY) / stages;
    if excess > -SAFETY {
        return by_order;
    }
    // Rounding hides how small the truncation error is. The degree at which the coefficients sink into it tells.
    by_order.max(0.5 * demand.bits * (1.0 / needed_degree(polynomials, demand) as f64 - 1.0 / stages))
}

fn needed_degree(polynomials: &[Polynomial], demand: &Demand) -> usize {
    let degree = |(polynomial, &floor): (&Polynomial, &f64)| {
        polynomial.higher.iter().rposition(|c| Magnitude::above(c).log2() > floor + SAFETY).map_or(2, |k| k + 3)
    };
    polynomials.iter().zip(&demand.absolute).map(degree).max().unwrap_or(2)
}
