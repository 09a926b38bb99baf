//! The stage equations of implicit methods, solved by Newton's method:
//!
//!   `Σⱼ Dᵢⱼ M zⱼ / h = f(t + cᵢh, y + zᵢ) + gᵢ`,  with `D = A⁻¹`.
//!
//! Residuals are taken in the working precision with `D` itself. The corrections only have to be approximate, so they
//! are solved for in the cheapest type that the matrix's condition allows. Hairer & Wanner, *Solving ODEs II*, §IV.8.

mod blocks;
mod corrector;
mod decoupling;
mod iterate;
mod jacobians;
mod levels;
mod packed;
mod strategy;
mod tableau;
mod variation;
mod whole;

use corrector::{Goal, Mode};
use iterate::Iterate;
use levels::Levels;
use strategy::Strategy;
pub(crate) use tableau::Tableau;

use super::{Failure, Step};
use crate::linalg::Rows;
use crate::linalg::vector::largest_ratio;
use crate::real::{Dd, Real, rough};
use crate::system::Ode;

/// `log₂` of the part of the tolerance that Newton's iteration may leave behind.
const TARGET: f64 = -5.0;
/// What is left on a constraint of higher index returns, differentiated, in the next step's error estimate.
const HIGHER_INDEX_TARGET: f64 = -12.0;
/// The iterations that may be spent on the sign of a variable that is within the tolerance of zero.
const SIGN_ITERATIONS: u32 = 3;
/// Bits allowed for the rounding errors that add up when `Dz` is updated with each correction.
const UPDATE_SPARE_BITS: f64 = 4.0;
/// Constraints magnify those errors, which would then set the step's length.
const UPDATE_SPARE_BITS_WITH_MASS: f64 = 32.0;
/// A frozen Jacobian that contracts slower than this (as `log₂`) is given up.
const SLOWEST_RATE: f64 = -0.3;
/// Stage Jacobians are not taken anew for a change in the stages below this (as `log₂`): a double could not tell.
const UNNOTICED: f64 = -40.0;

/// How an iteration went.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Convergence {
    pub iterations: u32,
    /// The contraction that one frozen Jacobian gave, which grows with the step; zero under full Newton.
    pub rate: f64,
}

/// One set of stage equations.
#[derive(Clone, Copy)]
struct Stages<'a, R> {
    tableau: &'a Tableau<R>,
    step: &'a Step<'a, R>,
    /// One stage after another.
    offset: Option<&'a [R]>,
}

pub(crate) struct StageSolver<R: Real> {
    levels: Levels<R>,
    strategy: Strategy,
    /// The mode of the last solve.
    mode: Mode,
    /// The tableau and step that the frozen Jacobian is factored for, while it is worth keeping.
    factored: Option<(u64, R)>,
    /// Each variable's place on the Jacobian's diagonal and on the mass matrix's, where it has both.
    diagonal: Vec<(usize, R)>,
    /// The size of those entries in the Jacobian in use.
    stiffness: Vec<R>,
    jacobian: Vec<R>,
    /// `hJ` at each stage, if the variational equation is being solved too.
    stage_jacobians: Rows<f64>,
    /// The error allowed in each variable.
    allowed: Vec<R>,
    /// The same in doubles, or their `log₂` for a type of wider range.
    scales: Vec<f64>,
    /// Room for the variables' sizes.
    sizes: Vec<f64>,
    state: Vec<R>,
    iterate: Iterate<R>,
    /// Each variable's largest correction in any stage, in the last iteration and in the one before.
    largest: Vec<R>,
    earlier: Vec<R>,
    /// Room for stages that a caller has one after another.
    transposed: Rows<R>,
}

impl<R: Real> StageSolver<R> {
    pub fn new(ode: &Ode<R>) -> Self {
        let (n, pattern) = (ode.dimension(), ode.pattern());
        let on_diagonal = |(i, j, mass): (usize, usize, R)| Some((pattern.slot(i, j).filter(|_| i == j)?, mass.abs()));
        let diagonal: Vec<_> = ode.mass.entries(n).into_iter().filter_map(on_diagonal).collect();
        Self {
            levels: Levels::default(),
            strategy: Strategy::default(),
            mode: Mode::Frozen,
            factored: None,
            stiffness: vec![R::zero(); diagonal.len()],
            diagonal,
            jacobian: vec![R::zero(); pattern.slots()],
            stage_jacobians: Rows::default(),
            allowed: vec![R::zero(); n],
            scales: vec![0.0; n],
            sizes: Vec::new(),
            state: vec![R::zero(); n],
            iterate: Iterate::new(ode),
            largest: vec![R::zero(); n],
            earlier: vec![R::zero(); n],
            transposed: Rows::default(),
        }
    }

    /// Makes a failure ask for a shorter step first, and for full Newton only if failures go on.
    pub fn prefer_shorter_steps(&mut self) {
        self.strategy.sparing = true;
    }

    /// Drops the Jacobian, because `f` or `y` has changed abruptly.
    pub fn restart(&mut self) {
        self.factored = None;
    }

    /// Whether the next step can skip its factorization by keeping this one's length, and that is worth some length.
    pub fn rewards_equal_steps(&self) -> bool {
        self.factored.is_some()
    }

    /// Notes that convergence, not accuracy, has just limited the step.
    pub fn note_held_back(&mut self) {
        self.strategy.note_stall();
    }

    /// The time that a solve with this many stages would take, in multiply-adds of doubles.
    pub fn work(&self, stages: usize) -> f64 {
        self.strategy.work(stages)
    }

    /// As [`Self::solve`], with one stage after another in `z`, and `g` in `offset`.
    pub fn solve_with_offset(
        &mut self,
        ode: &mut Ode<R>,
        tableau: &Tableau<R>,
        step: &Step<R>,
        offset: Option<&[R]>,
        z: &mut [R],
    ) -> Result<(), Failure> {
        let (n, mut rows) = (step.y.len(), std::mem::take(&mut self.transposed));
        rows.fill_with(n, tableau.stages(), |i, k| z[k * n + i]);
        let outcome = self.solve_stages(ode, Stages { tableau, step, offset }, &mut rows);
        rows.transpose_into(z);
        self.transposed = rows;
        outcome.map(drop)
    }

    /// Improves the guess in `z` until it solves the stage equations with `g = 0`. A failure leaves the guess.
    pub fn solve(
        &mut self,
        ode: &mut Ode<R>,
        tableau: &Tableau<R>,
        step: &Step<R>,
        z: &mut Rows<R>,
    ) -> Result<Convergence, Failure> {
        self.solve_stages(ode, Stages { tableau, step, offset: None }, z)
    }

    fn solve_stages(&mut self, ode: &mut Ode<R>, stages: Stages<R>, z: &mut Rows<R>) -> Result<Convergence, Failure> {
        let (Stages { tableau, step, .. }, s, mut is_in_range) = (stages, z.columns(), true);
        self.begin(ode, step, z)?;
        loop {
            let reused = self.mode == Mode::Frozen && self.factored == Some((tableau.id, step.h));
            self.start_from(stages, z, is_in_range);
            let outcome = self.iterate(ode, stages, reused);
            let keeps = outcome.is_ok_and(|convergence| self.strategy.note_success(self.mode, s, convergence));
            self.factored = keeps.then_some((tableau.id, step.h));
            match outcome {
                Ok(convergence) => {
                    self.iterate.finish(z);
                    return Ok(convergence);
                }
                Err(Setback::OutOfRange) => is_in_range = false,
                Err(Setback::Imprecise) if self.levels.widen(ode)? => {}
                Err(Setback::Failed(Failure::NoConvergence)) if reused => {}
                Err(Setback::Failed(Failure::NoConvergence)) if self.strategy.turns_to_full(self.mode, s) => {
                    self.mode = Mode::Full
                }
                Err(Setback::Failed(Failure::TooLarge(_))) if self.mode == Mode::Full => {
                    self.strategy.full_too_large = true;
                    return Err(Failure::NoConvergence);
                }
                Err(Setback::Failed(failure)) => return Err(failure),
                Err(Setback::Imprecise) => {
                    return Err(self.levels.singular.take().map_or(Failure::IllConditioned, Failure::Singular));
                }
                Err(Setback::StiffnessDropped) if reused => {}
                Err(Setback::StiffnessDropped) => return Err(Failure::NoConvergence),
            }
        }
    }

    /// Chooses the type of the corrections and the kind of iteration.
    #[inline]
    fn begin(&mut self, ode: &Ode<R>, step: &Step<R>, z: &Rows<R>) -> Result<(), Failure> {
        z.add_column(z.columns() - 1, step.y, &mut self.state);
        self.weigh(ode, step);
        if self.levels.begin(ode, step, &self.allowed)? {
            self.factored = None;
        }
        self.strategy.begin::<R>(ode, step.tolerance, self.levels.current());
        self.mode = self.strategy.mode(z.columns());
        Ok(())
    }

    fn start_from(&mut self, stages: Stages<R>, z: &Rows<R>, is_in_range: bool) {
        self.iterate.begin(stages, z, is_in_range && self.levels.current().in_doubles().is_some(), &self.allowed);
    }

    fn iterate(&mut self, ode: &mut Ode<R>, stages: Stages<R>, reused: bool) -> Result<Convergence, Setback> {
        let (step, s, frozen) = (stages.step, stages.tableau.stages(), self.mode == Mode::Frozen);
        let log_rtol = rough::log2(step.tolerance.relative);
        // Sizes are log₂, in units of the tolerance. Rounding makes it pointless to aim below `target`.
        let wanted = if ode.indices.is_empty() { TARGET } else { HIGHER_INDEX_TARGET };
        let target = wanted.max(3.0 - f64::from(R::BITS) - log_rtol);
        let noise = target.max(TARGET) + 3.0;
        let most = if frozen { 8.0 - log_rtol / 3.0 } else { 12.0 - log_rtol / 10.0 };
        let (mut previous, mut moved, mut stalls) = (f64::NAN, f64::INFINITY, 0);
        let (mut rate, mut slowest) = (0.0, f64::NEG_INFINITY);
        let spare = match self.levels.current().in_doubles() {
            Some(_) if ode.mass.is_identity() => UPDATE_SPARE_BITS,
            Some(_) => UPDATE_SPARE_BITS_WITH_MASS,
            None => f64::NAN,
        };
        for iteration in 1..=most as u32 {
            self.iterate.residual(ode, stages, previous + spare - target)?;
            // `moved` is how far the stages are from where their Jacobians were taken, relative to their size.
            let iterations_left = || 2.0 + self.strategy.iterations_per_linearisation(self.mode, s);
            let finishes_anyway = || previous + iterations_left() * moved.max(rate_or_unknown(rate)) <= target;
            if if frozen {
                iteration == 1 && !reused
            } else {
                iteration == 1 || (moved > UNNOTICED && !finishes_anyway())
            } {
                self.linearise(ode, stages)?;
                moved = f64::NEG_INFINITY;
            }
            ode.stats.iterations += 1;
            let goal = Goal { size: target + log_rtol, gain: moved, exponent: 0.0 };
            std::mem::swap(&mut self.largest, &mut self.earlier);
            let inner = self.iterate.correct(self.levels.current(), (self.mode, goal), &mut self.largest)?;
            if iteration < SIGN_ITERATIONS {
                self.iterate.rough_end(step, &mut self.state);
                self.weigh(ode, step);
            }
            let size =
                Some(self.size(&self.largest)).filter(|&size| size < f64::INFINITY).ok_or(Failure::NoConvergence)?;
            moved = moved.max(size + log_rtol);
            rate = size - previous;
            // What is left after this correction, if the next ones shrink no faster.
            let left = if rate < 0.0 { size + rate - rough::log2(1.0 - rough::exp2(rate)) } else { f64::INFINITY };
            let is_noise = size <= target - 2.0 || (rate >= SLOWEST_RATE && size <= noise);
            // Constraints magnify rounding, and one rounding error beside another says nothing of the contraction.
            if !frozen || previous > noise || ode.mass.is_identity() {
                slowest = slowest.max(if frozen { rate } else { inner.rate });
            }
            let has_converged = || left.max(inner.left - log_rtol) <= target && !self.has_straggler(target - TARGET);
            if (is_noise || has_converged()) && (iteration >= SIGN_ITERATIONS || self.signs_are_settled()) {
                self.check_stiffness(ode, stages)?;
                let rate = if is_noise && frozen && iteration <= 2 { 0.0 } else { rough::exp2(slowest).min(1.0) };
                return Ok(Convergence { iterations: iteration, rate });
            }
            // Far from the solution, and on constraints of higher index, the first corrections need not shrink.
            let hopeless = frozen && iteration > 2 && size + rate * (most - f64::from(iteration)) > target;
            stalls += u32::from(rate >= SLOWEST_RATE && !is_noise);
            let patience = if frozen { u32::from(!ode.indices.is_empty()) } else { 2 }
                + if self.strategy.sparing { 0 } else { 2 * u32::from(!frozen) };
            if stalls > patience || hopeless {
                break;
            }
            previous = size;
        }
        Err(Failure::NoConvergence.into())
    }

    /// Fills [`Self::allowed`], for a step that ends at [`Self::state`]. A variable of index `k` is known only to the
    /// tolerance over `h^(k−1)`.
    fn weigh(&mut self, ode: &Ode<R>, step: &Step<R>) {
        for (i, (allowed, (&y, &end))) in self.allowed.iter_mut().zip(step.y.iter().zip(&self.state)).enumerate() {
            *allowed = step.tolerance.allowed(i, y, end);
        }
        for (allowed, &index) in self.allowed.iter_mut().zip(&ode.indices) {
            *allowed /= step.h.abs().min(R::one()).powi(i32::from(index) - 1);
        }
        for (scale, &allowed) in self.scales.iter_mut().zip(&self.allowed) {
            *scale = if const { R::BITS <= Dd::BITS } { allowed.to_double() } else { rough::log2(allowed) };
        }
    }

    /// Whether a variable's own corrections shrink so slowly that the next would exceed `2^most` tolerances. The
    /// largest corrections do not show that, if those of other variables have fallen from far above.
    fn has_straggler(&self, most: f64) -> bool {
        let most = R::from_double(rough::exp2(most));
        let mut corrections = self.largest.iter().zip(&self.earlier).zip(&self.allowed);
        corrections
            .any(|((&last, &earlier), &allowed)| last > most * allowed && last * (last / earlier) > most * allowed)
    }

    /// Whether each variable's last correction was small beside the variable. One that lies under its absolute
    /// tolerance could otherwise be left on the wrong side of zero, where kinetics blows up.
    fn signs_are_settled(&self) -> bool {
        self.state.iter().zip(&self.largest).all(|(end, &correction)| correction.ldexp(3) <= end.abs())
    }

    /// `log₂` of the largest entry of `error`, in units of what the last step was allowed; +∞ if one is not finite.
    /// An exact zero needs no allowance.
    #[inline]
    pub fn size(&self, error: &[R]) -> f64 {
        if const { R::BITS <= Dd::BITS } {
            return rough::log2(largest_ratio(error, &self.scales));
        }
        let size = |(&x, allowed): (&R, &f64)| if x.is_finite() { rough::log2(x) - allowed } else { f64::INFINITY };
        error.iter().zip(&self.scales).map(size).fold(f64::NEG_INFINITY, f64::max)
    }

    /// Readies [`Self::filter`] for a vector that holds `f` near this stage, after a solve.
    pub fn filter_near(&mut self, tableau: &Tableau<R>, h: R, stage: usize) -> Result<(), Failure> {
        // Where Newton's method needed more than one Jacobian, so does the filter.
        let own = (self.mode != Mode::Frozen).then_some(stage);
        Ok(self.levels.current().prepare_filter(tableau.stages(), h, own)?)
    }

    /// Replaces `x` by `(γM/h − J)⁻¹x`, where `γ` is about `D`'s real eigenvalue. Returns `γ/h`.
    pub fn filter(&mut self, x: &mut [R]) -> R {
        self.levels.current().filter(x)
    }
}

/// Why an iteration ended without a solution.
#[derive(Clone, Copy)]
enum Setback {
    Failed(Failure),
    /// The matrix is too ill-conditioned for the type that the corrections are solved in.
    Imprecise,
    StiffnessDropped,
    /// `f` has left the range of packed doubles.
    OutOfRange,
}

impl From<Failure> for Setback {
    fn from(failure: Failure) -> Self {
        Self::Failed(failure)
    }
}

fn rate_or_unknown(rate: f64) -> f64 {
    if rate.is_nan() { f64::NEG_INFINITY } else { rate }
}
