//! The step-size state: what the attempts so far say about the length of the next.

use std::ops::Range;

use super::weights::ErrorWeights;
use crate::linalg::vector::largest;
use crate::real::Real;
use crate::schemes::Failure;
use crate::solve::api::Options;
use crate::system::Ode;

/// A confirming run shortens every step that error control did not choose, so that the two runs share no errors.
pub(crate) const CONFIRMING_STRIDE: f64 = 0.63;
/// The first step of a method that adapts its order, as a part of the shortest time scale.
const FIRST_FRACTION: f64 = 0.05;
/// By now the step has shrunk by thousands of decades, and the cause is not its length.
const MOST_REJECTIONS: u32 = 100;
/// Rejections in a row after which each further one shortens the step ten times more than the last.
const PATIENCE: u32 = 4;
/// After this many, the run gives way to one with a smaller absolute tolerance.
const MOST_STRAYS: u32 = 300;

pub(crate) struct StepSize<R> {
    /// The length proposed for the next attempt.
    pub proposed: R,
    /// The length of the last accepted step.
    pub accepted: R,
    /// The time at which a check has asked the next attempt to end, and how many such retries came in a row.
    pub retry_until: Option<R>,
    pub retries: u32,
    /// Why the last attempt gave no result, if it gave none.
    pub failure: Option<Failure>,
    /// Whether the last step ended on a prescribed time.
    pub landed: bool,
    rejections: u32,
    /// Twice the attempts that failed, less those that did not, since some variable fell below its absolute tolerance.
    /// A root or logarithm of such a variable makes steps fail without end.
    strays: u32,
}

impl<R: Real> StepSize<R> {
    pub fn new(
        ode: &mut Ode<R>,
        options: &Options<R>,
        weights: &ErrorWeights<R>,
        span: Range<R>,
        y: &[R],
        f: &[R],
    ) -> Self {
        let info = options.method.info();
        let by_order = 0.5 * 10f64.powf(-weights.tolerance.digits() / f64::from(info.order + 1));
        let stride = if weights.confirming() { CONFIRMING_STRIDE } else { 1.0 };
        let fraction = if info.adaptive_order { FIRST_FRACTION } else { by_order };
        let length = span.end - span.start;
        let proposed = match (options.first_step, options.fixed_steps) {
            (_, Some(_)) => length.abs(),
            (Some(first), None) => first,
            (None, None) => {
                first_step(ode, span.start, y, f, length, fraction).max(R::epsilon().ldexp(6) * span.start.abs())
            }
        };
        Self {
            proposed: proposed * R::from_double(stride),
            accepted: R::zero(),
            retry_until: None,
            retries: 0,
            failure: None,
            landed: true,
            rejections: 0,
            strays: 0,
        }
    }

    /// Notes how an attempt ended, and says whether failures have become hopeless.
    pub fn note_attempt(&mut self, failure: Option<Failure>, below_atol: bool) -> bool {
        self.failure = failure;
        self.strays = if failure.is_some() && below_atol { self.strays + 2 } else { self.strays.saturating_sub(1) };
        self.strays > MOST_STRAYS
    }

    /// The factor for the retry of an attempt that gave no result.
    pub fn factor_after_failure(&self) -> f64 {
        0.5f64.powi(self.rejections.min(2) as i32 + 1)
    }

    /// Proposes the length after an attempt that was accurate enough.
    pub fn propose(&mut self, length: R, factor: f64) {
        let proposed = length * R::from_double(factor);
        // A step cut short to land somewhere says little about how long a free one may be.
        let was_cut = factor >= 1.0 && length.ldexp(1) < self.proposed;
        self.proposed = if was_cut { proposed.max(self.proposed) } else { proposed };
        self.rejections = 0;
    }

    /// Whether the rejections in a row have just become too many for the step's length to be their cause.
    pub fn is_stuck(&self) -> bool {
        self.rejections == PATIENCE
    }

    /// Proposes a shorter retry, or returns `false` if there have been too many.
    pub fn shorten(&mut self, proposed: R, resolution: R) -> bool {
        self.rejections += 1;
        let impatience = R::from_int(10).powi(self.rejections.saturating_sub(PATIENCE) as i32);
        // Impatience alone must not end the solve.
        self.proposed = (proposed / impatience).max(proposed.min(resolution.ldexp(8)));
        self.rejections <= MOST_REJECTIONS
    }
}

/// A small part of the shortest time in which the span ends, `y` changes or `f` changes.
/// The controller corrects a poor choice in a few attempts.
fn first_step<R: Real>(ode: &mut Ode<R>, t: R, y: &[R], f: &[R], span: R, fraction: f64) -> R {
    let mut time = span.abs();
    let mut shorten = |size: R, rate: R| {
        if size > R::zero() && size < rate * time {
            time = size / rate;
        }
    };
    shorten(largest(y), largest(f));
    if ode.mass.is_identity() && ode.linearise(t, y).is_ok() {
        let mut change = ode.f_t.clone();
        ode.jacobian.add_product(&mut change, R::one(), f);
        shorten(largest(f), largest(&change));
    }
    // A start next to zero has no time scale of its own. Rejections shorten a step much faster than success lengthens it.
    time.max(span.abs().min(R::one()) * R::epsilon().powi(2)) * R::from_double(fraction)
}
