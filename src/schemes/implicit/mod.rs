//! The stage equations of implicit methods, solved by Newton's method:
//!
//!   `Σⱼ Dᵢⱼ M zⱼ / h = f(t + cᵢh, y + zᵢ) + gᵢ`,  with `D = A⁻¹`.
//!
//! Residuals are taken in the working precision with `D` itself. The corrections only have to be approximate, so they
//! are solved for in the cheapest type that the matrix's condition allows. Hairer & Wanner, *Solving ODEs II*, §IV.8.

mod corrector;
mod decoupling;
mod jacobians;
mod levels;
mod strategy;
mod variation;

use std::any::Any;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use corrector::{Goal, Mode};
use levels::Levels;
use strategy::Strategy;

use super::{Failure, Step};
use crate::linalg::Mixer;
use crate::real::{Dd, Real};
use crate::system::Ode;

/// `log₂` of the part of the tolerance that Newton's iteration may leave behind.
const TARGET: f64 = -5.0;
/// What is left on a constraint of higher index returns, differentiated, in the next step's error estimate.
const HIGHER_INDEX_TARGET: f64 = -12.0;
/// The iterations that may be spent on the sign of a variable that is within the tolerance of zero.
const SIGN_ITERATIONS: u32 = 3;
/// Bits allowed for the rounding errors that add up when `Dz` is updated with each correction.
const UPDATE_SPARE_BITS: f64 = 4.0;
/// A frozen Jacobian that contracts slower than this (as `log₂`) is given up.
const SLOWEST_RATE: f64 = -0.3;
/// Stage Jacobians are not taken anew for a change in the stages below this (as `log₂`): a double could not tell.
const UNNOTICED: f64 = -40.0;

/// The nodes `c` and the matrix `D` of a method.
pub(crate) struct Tableau<R> {
    pub nodes: Vec<R>,
    /// `D`, row by row.
    inverse: Vec<R>,
    mixer: Mixer<R>,
    mixer_in_doubles: Mixer<f64>,
    row_sums: Vec<R>,
    /// Tells tableaus apart, so that factors of one are not used for another.
    id: u64,
    /// `D` taken apart, in each type that corrections are solved in.
    decouplings: [OnceLock<Box<dyn Any + Send + Sync>>; levels::COUNT],
}

impl<R: Real> Tableau<R> {
    pub fn new(nodes: Vec<R>, inverse: Vec<R>) -> Self {
        static MADE: AtomicU64 = AtomicU64::new(0);
        let s = nodes.len();
        let mixer = Mixer::new(s, s, &|i, j| inverse[i * s + j]);
        let row_sums = inverse.chunks_exact(s).map(|row| row.iter().fold(R::zero(), |sum, &d| sum + d)).collect();
        Self {
            mixer_in_doubles: Mixer::new(s, s, &|i, j| inverse[i * s + j].to_double()),
            nodes,
            inverse,
            mixer,
            row_sums,
            id: MADE.fetch_add(1, Ordering::Relaxed),
            decouplings: Default::default(),
        }
    }

    pub fn stages(&self) -> usize {
        self.nodes.len()
    }
}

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
    /// Room for a Jacobian, a correction and its slopes in doubles.
    doubles: [Vec<f64>; 3],
    /// `hJ` at each stage, if the variational equation is being solved too.
    stage_jacobians: Vec<f64>,
    /// The error allowed in each variable.
    allowed: Vec<R>,
    state: Vec<R>,
    /// `D` times the stages, and times their last correction.
    slopes: Vec<R>,
    slope_changes: Vec<R>,
    /// The residual, and then the correction.
    correction: Vec<R>,
    /// Each variable's largest correction in any stage.
    largest: Vec<R>,
    guess: Vec<R>,
    scratch: Vec<R>,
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
            doubles: Default::default(),
            stage_jacobians: Vec::new(),
            allowed: vec![R::zero(); n],
            state: vec![R::zero(); n],
            slopes: Vec::new(),
            slope_changes: Vec::new(),
            largest: vec![R::zero(); n],
            correction: Vec::new(),
            guess: Vec::new(),
            scratch: Vec::new(),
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

    /// Improves the guess in `z` until it solves the stage equations, whose `g` is `offset`.
    pub fn solve(
        &mut self,
        ode: &mut Ode<R>,
        tableau: &Tableau<R>,
        step: &Step<R>,
        offset: Option<&[R]>,
        z: &mut [R],
    ) -> Result<Convergence, Failure> {
        let (stages, s) = (Stages { tableau, step, offset }, tableau.stages());
        self.guess.clear();
        self.guess.extend_from_slice(z);
        self.begin(ode, s, step, z)?;
        loop {
            let reused = self.mode == Mode::Frozen && self.factored == Some((tableau.id, step.h));
            let outcome = self.iterate(ode, stages, reused, z);
            let keeps = outcome.is_ok_and(|convergence| self.strategy.note_success(self.mode, s, convergence));
            self.factored = keeps.then_some((tableau.id, step.h));
            match outcome {
                Ok(convergence) => return Ok(convergence),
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
            z.copy_from_slice(&self.guess);
        }
    }

    /// Chooses the type of the corrections and the kind of iteration.
    #[inline]
    fn begin(&mut self, ode: &Ode<R>, stages: usize, step: &Step<R>, z: &[R]) -> Result<(), Failure> {
        self.slopes.resize(z.len(), R::zero());
        self.correction.resize(z.len(), R::zero());
        self.scratch.resize(stages, R::zero());
        self.weigh(ode, step, &z[z.len() - step.y.len()..]);
        if self.levels.begin(ode, step, &self.allowed)? {
            self.factored = None;
        }
        self.strategy.begin::<R>(ode, step.tolerance, self.levels.current());
        self.mode = self.strategy.mode(stages);
        Ok(())
    }

    fn iterate(
        &mut self,
        ode: &mut Ode<R>,
        stages: Stages<R>,
        reused: bool,
        z: &mut [R],
    ) -> Result<Convergence, Setback> {
        let (step, n, s, frozen) = (stages.step, ode.dimension(), stages.tableau.stages(), self.mode == Mode::Frozen);
        let log_rtol = step.tolerance.relative.log2_abs();
        // Sizes are log₂, in units of the tolerance. Rounding makes it pointless to aim below `target`.
        let wanted = if ode.indices.is_empty() { TARGET } else { HIGHER_INDEX_TARGET };
        let target = wanted.max(3.0 - f64::from(R::BITS) - log_rtol);
        let noise = target.max(TARGET) + 3.0;
        let most = if frozen { 8.0 - log_rtol / 3.0 } else { 12.0 - log_rtol / 10.0 };
        let (mut previous, mut moved, mut stalls) = (f64::NAN, f64::INFINITY, 0);
        let (mut rate, mut slowest) = (0.0, f64::NEG_INFINITY);
        for iteration in 1..=most as u32 {
            self.differentiate(stages.tableau, z, previous + UPDATE_SPARE_BITS - target);
            self.residual(ode, stages, z)?;
            // `moved` is how far the stages are from where their Jacobians were taken, relative to their size.
            let iterations_left = || 2.0 + self.strategy.iterations_per_linearisation(self.mode, s);
            let finishes_anyway = || previous + iterations_left() * moved.max(rate_or_unknown(rate)) <= target;
            if if frozen {
                iteration == 1 && !reused
            } else {
                iteration == 1 || (moved > UNNOTICED && !finishes_anyway())
            } {
                self.linearise(ode, stages, z)?;
                moved = f64::NEG_INFINITY;
            }
            ode.stats.iterations += 1;
            let goal = Goal { size: target + log_rtol, gain: moved };
            let inner_rate = self.levels.current().correct(stages.tableau, self.mode, &mut self.correction, goal)?;
            z.iter_mut().zip(&self.correction).for_each(|(z, &correction)| *z += correction);
            if iteration <= 2 {
                self.weigh(ode, step, &z[z.len() - n..]);
            }
            let size = self.correction_size().ok_or(Failure::NoConvergence)?;
            moved = moved.max(size + log_rtol);
            rate = size - previous;
            // What is left after this correction, if the next ones shrink no faster.
            let left = if rate < 0.0 { size + rate - (1.0 - rate.exp2()).log2() } else { f64::INFINITY };
            let is_noise = size <= target - 2.0 || (rate >= SLOWEST_RATE && size <= noise);
            // Constraints magnify rounding, and one rounding error beside another says nothing of the contraction.
            if !frozen || previous > noise || ode.mass.is_identity() {
                slowest = slowest.max(if frozen { rate } else { inner_rate });
            }
            if (left <= target || is_noise) && (iteration >= SIGN_ITERATIONS || self.signs_are_settled(step, z)) {
                self.check_stiffness(ode, stages, z)?;
                let rate = if is_noise && frozen && iteration <= 2 { 0.0 } else { slowest.exp2().min(1.0) };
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

    /// Fills [`Self::slopes`]. Updating them is quicker, if the last correction's slopes can be had to these many `bits`.
    /// In a wide type, a correction that came from doubles multiplies much faster than `z`.
    fn differentiate(&mut self, tableau: &Tableau<R>, z: &[R], bits: f64) {
        let (n, [_, correction, changes]) = (self.state.len(), &mut self.doubles);
        let from_doubles =
            const { R::BITS > f64::MANTISSA_DIGITS } && self.levels.current().bits() == f64::MANTISSA_DIGITS;
        if from_doubles && bits + 2.0 * (tableau.stages() as f64).log2() <= f64::from(f64::MANTISSA_DIGITS) {
            let exponent = levels::narrow(&self.correction, correction);
            changes.resize(z.len(), 0.0);
            tableau.mixer_in_doubles.apply(n, correction, changes, &mut []);
            let widened = changes.iter().map(|&change| R::from_double(change));
            let scaled = widened.map(|change| if exponent == 0 { change } else { change.ldexp(exponent) });
            self.slopes.iter_mut().zip(scaled).for_each(|(slope, change)| *slope += change);
        } else if const { R::BITS > Dd::BITS } && from_doubles && bits <= f64::from(R::BITS) {
            self.slope_changes.resize(z.len(), R::zero());
            tableau.mixer.apply(n, &self.correction, &mut self.slope_changes, &mut self.scratch);
            self.slopes.iter_mut().zip(&self.slope_changes).for_each(|(slope, &change)| *slope += change);
        } else {
            tableau.mixer.apply(n, z, &mut self.slopes, &mut self.scratch);
        }
    }

    /// `f(t + cᵢh, y + zᵢ) + gᵢ − Σⱼ Dᵢⱼ M zⱼ / h`.
    fn residual(
        &mut self,
        ode: &mut Ode<R>,
        Stages { tableau, step, offset }: Stages<R>,
        z: &[R],
    ) -> Result<(), Failure> {
        let (n, factor) = (step.y.len(), -step.h.recip());
        for (i, &c) in tableau.nodes.iter().enumerate() {
            let stage = i * n..(i + 1) * n;
            self.move_to(step, &z[stage.clone()]);
            ode.f(step.t + c * step.h, &self.state, &mut self.correction[stage.clone()])?;
            ode.mass.add_product(&mut self.correction[stage.clone()], factor, &self.slopes[stage]);
        }
        self.correction.iter_mut().zip(offset.unwrap_or(&[])).for_each(|(residual, &g)| *residual += g);
        Ok(())
    }

    #[inline]
    fn move_to(&mut self, step: &Step<R>, z: &[R]) {
        for ((state, &y), &z) in self.state.iter_mut().zip(step.y).zip(z) {
            *state = y + z;
        }
    }

    /// Fills [`Self::allowed`]. A variable of index `k` is known only to the tolerance over `h^(k−1)`.
    fn weigh(&mut self, ode: &Ode<R>, step: &Step<R>, increment: &[R]) {
        for (i, (allowed, (&y, &z))) in self.allowed.iter_mut().zip(step.y.iter().zip(increment)).enumerate() {
            *allowed = step.tolerance.allowed(i, y, y + z);
        }
        for (allowed, &index) in self.allowed.iter_mut().zip(&ode.indices) {
            *allowed /= step.h.abs().min(R::one()).powi(i32::from(index) - 1);
        }
    }

    /// Whether each variable's last correction was small beside the variable. One that lies under its absolute
    /// tolerance could otherwise be left on the wrong side of zero, where kinetics blows up.
    fn signs_are_settled(&self, step: &Step<R>, z: &[R]) -> bool {
        let ends = step.y.iter().zip(&z[z.len() - step.y.len()..]).map(|(&y, &z)| y + z);
        ends.zip(&self.largest).all(|(end, &correction)| correction.ldexp(3) <= end.abs())
    }

    /// Also fills [`Self::largest`].
    fn correction_size(&mut self) -> Option<f64> {
        self.largest.fill(R::zero());
        for stage in self.correction.chunks_exact(self.largest.len()) {
            for (largest, entry) in self.largest.iter_mut().zip(stage) {
                // Written so that NaN in the last stage wins; the solve spreads it to all stages.
                *largest = if entry.abs() <= *largest { *largest } else { entry.abs() };
            }
        }
        Some(log_norm(&self.largest, &self.allowed)).filter(|&size| size < f64::INFINITY)
    }

    /// `log₂` of the largest entry of `error`, in units of what the last step was allowed.
    pub fn size(&self, error: &[R]) -> f64 {
        log_norm(error, &self.allowed)
    }

    /// Readies [`Self::filter`] for a vector that holds `f(t, y)`, after a solve.
    pub fn filter_at(&mut self, ode: &mut Ode<R>, tableau: &Tableau<R>, h: R, t: R, y: &[R]) -> Result<(), Failure> {
        // Where Newton's method needed more than one Jacobian, so does the filter.
        let own_jacobian = self.mode != Mode::Frozen;
        if own_jacobian {
            self.state.copy_from_slice(y);
            self.evaluate_jacobian(ode, t);
        }
        Ok(self.levels.current().prepare_filter(tableau.stages(), h, own_jacobian.then_some(&self.jacobian))?)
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
}

impl From<Failure> for Setback {
    fn from(failure: Failure) -> Self {
        Self::Failed(failure)
    }
}

fn rate_or_unknown(rate: f64) -> f64 {
    if rate.is_nan() { f64::NEG_INFINITY } else { rate }
}

/// `log₂ max |xᵢ| / allowedᵢ`; +∞ if that is NaN. An exact zero needs no allowance.
fn log_norm<R: Real>(x: &[R], allowed: &[R]) -> f64 {
    let mut largest = R::zero();
    for (x, &allowed) in x.iter().zip(allowed) {
        if !x.is_finite() {
            return f64::INFINITY;
        }
        // Dividing only for a new maximum saves most of the divisions.
        if x.abs() > largest * allowed {
            largest = x.abs() / allowed;
        }
    }
    rough_log2(largest)
}

/// To within 0.002, and exact at powers of two. The library's takes a tenth of a small system's time.
#[inline]
fn rough_log2<R: Real>(x: R) -> f64 {
    let double = x.to_double();
    if !double.is_normal() {
        return x.log2_abs();
    }
    let (exponent, fraction) = (double.to_bits() >> 52 & 0x7ff, double.to_bits() & ((1 << 52) - 1));
    let u = f64::from_bits(1f64.to_bits() | fraction) - 1.0;
    (exponent as f64 - 1023.0 + u) + u * (1.0 - u) * (0.42286 - 0.15639 * u)
}
