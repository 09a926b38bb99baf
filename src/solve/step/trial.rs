//! An attempt that is accurate enough, before it is accepted.

use crate::real::Real;
use crate::schemes::{Failure, Step, Stepper, Tolerance};
use crate::system::{Constraints, Ode};

/// A time found inside a step is uncertain by this many tolerances of the step's length.
const SLACK: i64 = 10;

/// An attempted step with its continuous output.
pub(crate) struct Trial<'a, 'b, R: Real> {
    pub ode: &'a mut Ode<'b, R>,
    pub stepper: &'a mut dyn Stepper<R>,
    pub constraints: Option<&'a mut Constraints<R>>,
    pub step: Step<'a, R>,
    pub t1: R,
    pub y1: &'a [R],
    /// Whether `t1` is the time of a row.
    pub is_shown: bool,
    /// Times closer than this differ only by rounding.
    pub resolution: R,
    /// Attempts from this point that a check has already sent back.
    pub retries: u32,
    /// The most that the next step may be, as a multiple of this one.
    pub factor: f64,
    /// The first change of a condition, after which the step does not count.
    pub crossing: Option<Crossing<R>>,
    /// Whether a check has sent it back for a node that rounding keeps from being resolved on any step.
    pub is_blurred: bool,
    /// How near zero each event function may come before its sign is in doubt; empty if errors are not estimated.
    pub margins: Vec<R>,
}

impl<'a, 'b, R: Real> Trial<'a, 'b, R> {
    pub fn new(
        ode: &'a mut Ode<'b, R>,
        stepper: &'a mut dyn Stepper<R>,
        step: Step<'a, R>,
        t1: R,
        y1: &'a [R],
    ) -> Self {
        let (resolution, factor) = (R::zero(), f64::INFINITY);
        Self {
            ode,
            stepper,
            step,
            t1,
            y1,
            is_shown: false,
            resolution,
            retries: 0,
            factor,
            crossing: None,
            is_blurred: false,
            constraints: None,
            margins: Vec::new(),
        }
    }

    pub fn state_at(&mut self, t: R, out: &mut [R]) -> Result<(), Failure> {
        if t == self.step.t || t == self.t1 {
            out.copy_from_slice(if t == self.t1 { self.y1 } else { self.step.y });
            return Ok(());
        }
        self.stepper.interpolate(self.ode, &self.step, (t - self.step.t) / self.step.h, out)
    }

    /// The time up to which the step counts.
    pub fn until(&self) -> R {
        self.crossing.map_or(self.t1, |crossing| crossing.t)
    }

    pub fn slack(&self) -> R {
        slack(self.step.tolerance, self.step.h)
    }
}

/// The uncertainty of a time found inside a step of `h`, signed like the step.
pub(crate) fn slack<R: Real>(tolerance: &Tolerance<R>, h: R) -> R {
    (R::from_int(SLACK) * tolerance.relative).min(R::one().ldexp(-20)) * h
}

/// Where a step must end, because a condition changes there.
#[derive(Clone, Copy)]
pub(crate) struct Crossing<R> {
    /// The first time at which the condition has changed.
    pub t: R,
    /// One of the event functions that change.
    pub watch: usize,
    pub side: Side,
}

/// Which values a row shows that cannot be told from the time of a crossing.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Side {
    /// Those before a switch on the time alone, whose condition has its old value on the edge.
    Before,
    /// Those after any other condition on the time alone.
    After,
    /// Those after a condition on the state, whose time is known only to the tolerance.
    Blurred,
}
