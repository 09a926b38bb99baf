//! The error of a Radau step.
//!
//! The embedded estimate `E` has order `s`: it is the error between the nodes. The step's end has order `2s − 1`, but
//! only where the solution is smooth and the mode is not stiff. So `E` is discounted twice, and the larger result
//! counts: by the measured decay of the solution's Legendre coefficients, and by a filter that removes slow modes.

use super::table::Table;
use crate::linalg::Rows;
use crate::real::{Real, rough};
use crate::schemes::implicit::StageSolver;
use crate::schemes::{Failure, Step};
use crate::system::Ode;

/// `log₂` of `E` over the first Legendre coefficient that the collocation polynomial lacks.
const ESTIMATE_PER_COEFFICIENT: f64 = 2.7;
/// `log₂` of the safety factor on the extrapolated decay.
const DECAY_SAFETY: f64 = 2.0;
/// `log₂` of the safety factor on the stiff part, whose coefficient can be small by chance.
const STIFF_SAFETY: f64 = 3.0;
/// Filtering stops once this many passes in a row remove less than this (as `log₂`), or the result no longer matters.
const IDLE_PASSES: u32 = 2;
const PASS_IS_IDLE: f64 = -0.1;
const NEGLIGIBLE: f64 = -2.0;
/// An embedded estimate that is negligible, and this far (as `log₂`) above what lower degrees predict, is noise.
const NOISE_GAP: f64 = 6.0;
/// `log₂` of the largest that the last Legendre coefficient may be beside its variable, unless the tolerance is looser.
const LEAST_SMOOTHNESS: f64 = -5.0;
/// The decay to assume where the solution moves by less than the tolerance.
const DECAY_AT_REST: f64 = -4.0;
/// Higher degrees are expected to decay at least this part as fast as lower ones, in the choice of an order.
const EARLY_WEIGHT: f64 = 0.7;

/// Sizes are `log₂`, in units of the tolerance.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Estimate {
    /// The part of the error that grows like `h^2s`.
    pub smooth: f64,
    /// The part that grows like `h^(s+1)`: in stiff modes, and between the nodes if those values are used.
    pub rough: f64,
    /// How far, from 0 to 1, the mode behind `rough` is from being stiff: at 1 it grows like `smooth`.
    pub slowness: f64,
    /// The ratio of each Legendre coefficient to the one before.
    pub decay: f64,
}

impl Estimate {
    fn new(s: usize, embedded: f64, decay: f64) -> Self {
        Self {
            smooth: embedded + ((s - 1) as f64 * decay + DECAY_SAFETY).min(0.0),
            rough: embedded,
            slowness: 0.0,
            decay,
        }
    }

    pub fn size(&self) -> f64 {
        self.smooth.max(self.rough)
    }
}

pub(super) struct Estimator<R> {
    /// By variable, and then one measure after another.
    mixed: Rows<R>,
    measures: Vec<R>,
    error: Vec<R>,
    slow: Vec<R>,
    /// What the last estimate would be without the noise of rounding and of Newton's iteration, if that dominated it.
    pub noiseless: Option<Estimate>,
    /// The embedded estimate of the last attempt.
    embedded: f64,
}

/// A solved step.
pub(super) struct Solved<'a, 'b, R: Real> {
    pub ode: &'a mut Ode<'b, R>,
    pub solver: &'a mut StageSolver<R>,
    pub table: &'a Table<R>,
    pub step: &'a Step<'a, R>,
    pub z: &'a Rows<R>,
}

impl<R: Real> Estimator<R> {
    pub fn new(n: usize) -> Self {
        let zeros = |length| vec![R::zero(); length];
        Self {
            mixed: Rows::default(),
            measures: zeros(5 * n),
            error: zeros(n),
            slow: zeros(n),
            noiseless: None,
            embedded: 0.0,
        }
    }

    /// `rejected` says that the last estimate was of an attempt from the same point.
    pub fn estimate(&mut self, solved: &mut Solved<R>, rejected: bool) -> Result<Estimate, Failure> {
        let (n, s, step) = (self.error.len(), solved.table.stages(), solved.step);
        solved.table.measures.apply(solved.z, &mut self.mixed);
        self.mixed.transpose_into(&mut self.measures);
        let shift = self.filtered_defect(solved, step.t, step.y, 0)?;
        let mut embedded = solved.solver.size(&self.error);
        // A start slightly off the slow manifold, or off a constraint, gives an estimate that no shorter step lowers.
        let is_stuck = rejected && self.embedded < embedded + 1.0;
        self.embedded = embedded;
        if is_stuck && embedded > 0.0 && (embedded < 7.0 || !solved.ode.mass.is_identity()) {
            self.keep_slow_modes(solved, shift);
            std::mem::swap(&mut self.error, &mut self.slow);
            embedded = solved.solver.size(&self.error);
        }

        let measure = |k: usize| solved.solver.size(&self.measures[k * n..][..n]);
        let middle = measure(2).max(0.5 * (measure(1) + measure(3)));
        let degrees = (s + 1 - solved.table.middle_degree) as f64;
        let decay = ((embedded - ESTIMATE_PER_COEFFICIENT - middle) / degrees).min(0.0).max(-f64::from(R::BITS));
        let smooth = Estimate::new(s, embedded, decay).smooth;
        let (rough, slowness) = if step.interior {
            (embedded.max(self.interior_error(solved)?), 0.0)
        } else if solved.ode.indices.is_empty() {
            self.stiff_part(solved, decay + STIFF_SAFETY, smooth.min(0.0) * (s + 1) as f64 / (2 * s) as f64)
        } else {
            (embedded, 0.0)
        };
        // A stiff or algebraic variable can end a step exactly on another root. Only a torn polynomial shows that.
        let log_rtol = rough::log2(step.tolerance.relative);
        let smoothness = (0.25 * log_rtol).min(LEAST_SMOOTHNESS).max(log_rtol);
        let torn = solved.solver.size(&self.measures[4 * n..]) + log_rtol - smoothness;
        let (rough, slowness) = if torn > rough { (torn, 0.0) } else { (rough, slowness) };
        // The lower degrees are further from noise, and from the errors of a variable that should be zero.
        solved.z.copy_column(s - 1, &mut self.slow);
        let increment = solved.solver.size(&self.slow);
        let early = ((middle - increment) / (solved.table.middle_degree - 1) as f64).min(0.0).max(-f64::from(R::BITS));
        let early = if increment < 0.0 { early.min(DECAY_AT_REST) } else { early };
        let expected = Estimate::new(s, middle + degrees * early + ESTIMATE_PER_COEFFICIENT, early);
        let is_noise = embedded.max(rough) < NEGLIGIBLE && early < decay && expected.rough < embedded - NOISE_GAP;
        self.noiseless = (is_noise && s > 3).then_some(Estimate { rough: expected.rough.min(rough), ..expected });
        Ok(Estimate { smooth, rough, slowness, decay: decay.min(EARLY_WEIGHT * early) })
    }

    /// Puts `(γM/h − J)⁻¹ (f(t, y) − M u'/h)` in [`Self::error`], with `u'` from this row of the measures: the
    /// first at the step's start, and the second in its middle.
    fn filtered_defect(&mut self, solved: &mut Solved<R>, t: R, y: &[R], row: usize) -> Result<R, Failure> {
        let (n, h) = (y.len(), solved.step.h);
        solved.ode.f(t, y, &mut self.error)?;
        solved.ode.mass.add_product(&mut self.error, -h.recip(), &self.measures[row * n..][..n]);
        solved.solver.filter_near(&solved.table.tableau, h, row * (solved.table.middle_degree - 1))?;
        Ok(solved.solver.filter(&mut self.error))
    }

    /// Puts `(M − hJ/γ)⁻¹ M` times the error in [`Self::slow`].
    fn keep_slow_modes(&mut self, solved: &mut Solved<R>, shift: R) {
        self.slow.fill(R::zero());
        solved.ode.mass.add_product(&mut self.slow, shift, &self.error);
        solved.solver.filter(&mut self.slow);
    }

    /// The error at the step's end in stiff modes, or a bound under `enough`, and its slowness. It is `8s·aₛ₊₁/(hλ)`, where `aₛ₊₁` is
    /// `decay` times the last Legendre coefficient. The embedded estimate would show the last step's error instead.
    ///
    /// Each pass multiplies a mode by `z/(z − γ)`, with `z = hλ`. After `s − 1` passes that is close to the ratio of
    /// the mode's true error to its estimate, for slow and stiff modes alike.
    fn stiff_part(&mut self, solved: &mut Solved<R>, decay: f64, enough: f64) -> (f64, f64) {
        let (n, s) = (self.error.len(), solved.table.stages());
        let factor = R::from_double(8.0 * s as f64 * rough::exp2(decay.max(-40.0))) / solved.step.h;
        self.error.fill(R::zero());
        solved.ode.mass.add_product(&mut self.error, factor, &self.measures[4 * n..]);
        let shift = solved.solver.filter(&mut self.error);
        let mut size = solved.solver.size(&self.error);
        let (mut idle, mut gains) = (0, [0f64; 2]);
        for _ in 1..s {
            if size < enough + NEGLIGIBLE || idle == IDLE_PASSES {
                return (size, 0.0);
            }
            self.keep_slow_modes(solved, shift);
            self.error.iter_mut().zip(&self.slow).for_each(|(error, &slow)| *error -= slow);
            let before = std::mem::replace(&mut size, solved.solver.size(&self.error));
            idle = if size > before + PASS_IS_IDLE { idle + 1 } else { 0 };
            gains = [gains[1], size - before];
        }
        (size, (1.0 - rough::exp2(gains[0] + gains[1])).max(0.0))
    }

    /// In a stiff or algebraic variable the nodes can be exact while the polynomial strays between them.
    /// The defect there shows it.
    fn interior_error(&mut self, solved: &mut Solved<R>) -> Result<f64, Failure> {
        let (step, mut state) = (solved.step, std::mem::take(&mut self.slow));
        solved.table.at_gap.apply(solved.z, &mut self.mixed);
        self.mixed.transpose_into(&mut self.measures);
        self.mixed.add_column(0, step.y, &mut state);
        let outcome = self.filtered_defect(solved, step.t + solved.table.gap * step.h, &state, 1);
        self.slow = state;
        outcome.map(|_| solved.solver.size(&self.error))
    }
}
