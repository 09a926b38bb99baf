//! The schemes, the controllers around them, and the registry that names them.
//!
//! A [`Scheme`] takes a step of a given size. A [`Stepper`] also judges the step and proposes the next;
//! [`control::controlled`] makes one of any scheme, and methods that adapt more than their step implement it directly.

mod automatic;
pub(crate) mod control;
mod custom;
mod exponential;
mod implicit;
mod interpolation;
mod lawson;
mod multistep;
mod polynomial;
mod radau;
mod registry;
mod rkmk2;
mod rosenbrock;
mod runge_kutta;
mod stages;
mod steadying;
mod step_control;
mod supervised;
mod textbook;
mod tolerance;

pub use interpolation::{Interpolation, ParseInterpolationError};
pub(crate) use radau::{ChebyshevSteps, Collocation, Shadow};
pub(crate) use registry::{BuildError, Family, Setup};
pub use registry::{Method, MethodInfo, Stability, Support, UnknownMethod};
pub use steadying::{Grids, Multigrid, MultigridError, Steadying, SteadyingError};
pub use step_control::{ParseStepControlError, StepControl};
pub(crate) use tolerance::Tolerance;

use crate::linalg::{Singular, TooLarge};
use crate::real::Real;
use crate::system::{NotFinite, Ode};

/// One step to be taken: from `(t, y)` to `t + h`, where `h` may be negative.
#[derive(Clone, Copy)]
pub(crate) struct Step<'a, R> {
    pub t: R,
    pub y: &'a [R],
    pub h: R,
    /// For judging the step, and for ending Newton's iteration.
    pub tolerance: &'a Tolerance<R>,
    /// Whether values inside the step will be used, and so must meet the tolerance too.
    pub interior: bool,
}

/// Why an attempt gave no result. The driver retries with a shorter step, unless memory is what is lacking.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Failure {
    NotFinite(NotFinite),
    Singular(Singular),
    NoConvergence,
    /// The step's matrix is too near a singular one for the working type.
    IllConditioned,
    TooLarge(TooLarge),
}

impl From<NotFinite> for Failure {
    fn from(cause: NotFinite) -> Self {
        Self::NotFinite(cause)
    }
}

impl From<Singular> for Failure {
    fn from(cause: Singular) -> Self {
        Self::Singular(cause)
    }
}

impl From<TooLarge> for Failure {
    fn from(cause: TooLarge) -> Self {
        Self::TooLarge(cause)
    }
}

/// A one-step formula. It keeps nothing from one step to the next that changes its result.
pub(crate) trait Scheme<R: Real> {
    /// Writes the solution at `t + h`.
    fn step(&mut self, ode: &mut Ode<R>, step: &Step<R>, y1: &mut [R]) -> Result<(), Failure>;

    /// Writes the last step's embedded error estimate. Called only if [`MethodInfo::embedded_order`] is set.
    fn estimate(&mut self, _error: &mut [R]) {}

    /// Lowers that estimate where the scheme knows it to overstate the error. Only the default control asks for this.
    fn discount(&mut self, _error: &mut [R]) {}

    /// The order of that estimate, if it is not the embedded solution's.
    fn estimate_order(&self) -> Option<u32> {
        None
    }

    /// Whether that estimate is zero on `y' = g(t)` or on `y' = λy`. The default control then takes Runge's rule.
    fn estimate_is_blind(&self) -> bool {
        false
    }

    /// Takes the stages of the last step that only its continuous output needs, given the `y` it began from.
    fn complete(&mut self, _ode: &mut Ode<R>, _y: &[R]) -> Result<(), Failure> {
        Ok(())
    }

    /// Writes the last step's continuous output at `t + θh`, given the `y` it began from.
    /// Called only if [`MethodInfo::continuous_order`] is set.
    fn interpolate(&mut self, _y: &[R], _theta: R, _out: &mut [R]) {}

    /// As [`Stepper::end_slope`].
    fn end_slope(&mut self, _ode: &Ode<R>, _out: &mut [R]) -> bool {
        false
    }

    /// Forgets what it keeps to save work, such as a Jacobian.
    fn restart(&mut self) {}
}

/// A stepper's judgement of an attempt.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Verdict {
    pub acceptable: bool,
    /// The size of the next step, or of the retry, as a multiple of this one.
    pub factor: f64,
}

/// A method as the driver sees it.
pub(crate) trait Stepper<R: Real> {
    /// Tries a step. Until [`Self::accept`], the driver may try again from the same point, whatever the verdict.
    /// With [`Setup::fixed`], the verdict is ignored.
    fn attempt(&mut self, ode: &mut Ode<R>, step: &Step<R>, y1: &mut [R]) -> Result<Verdict, Failure>;

    /// Writes the last attempt's solution at `t + θh`, for `0 ≤ θ ≤ 1`. Called before [`Self::accept`].
    fn interpolate(&mut self, ode: &mut Ode<R>, step: &Step<R>, theta: R, out: &mut [R]) -> Result<(), Failure>;

    /// The degree of a polynomial that represents [`Self::interpolate`] over the last attempt.
    fn degree(&self) -> usize;

    /// The last attempt as a collocation polynomial, if it is one.
    fn collocation(&mut self) -> Option<Collocation<'_, R>> {
        None
    }

    /// Keeps the last attempt, which ended at `y1`. The next one starts there, unless [`Self::restart`] comes first.
    fn accept(&mut self, _step: &Step<R>, _y1: &[R]) {}

    /// Forgets earlier steps and Jacobians, because `y` or `f` has just changed abruptly.
    fn restart(&mut self) {}

    /// Writes `f` at the last attempt's end as its implicit equations give it, or returns `false`. Evaluating it would
    /// multiply what Newton's method left by the stiffness.
    fn end_slope(&mut self, _ode: &Ode<R>, _out: &mut [R]) -> bool {
        false
    }

    /// Takes on another controller before the first step, or returns `false` if it cannot.
    fn set_control(&mut self, _control: StepControl) -> bool {
        false
    }

    /// Accepted steps by order or scheme, if the method changes its own.
    fn shares(&self) -> Vec<(String, u64)> {
        Vec::new()
    }
}
