//! Step-size control around a one-step scheme: by its embedded estimate, or by Runge's rule.
//!
//! Hairer, Nørsett & Wanner, *Solving ODEs I*, 2nd ed., §II.4; Hairer & Wanner, *Solving ODEs II*, 2nd ed., §IV.8.

use super::{Failure, Scheme, Setup, Step, StepControl, Stepper, Tolerance, Verdict};
use crate::real::Real;
use crate::system::Ode;

/// Where continuous output is checked. Not the middle, where a symmetric error vanishes.
const CHECK_POINT: f64 = 0.382;
/// Aims below the tolerance, so that few steps are rejected.
const SAFETY: f64 = 0.9;
/// One estimate is trusted to change the step by no more than these factors.
const FACTOR_RANGE: (f64, f64) = (0.1, 8.0);
/// An error far below the tolerance says little about how the error is trending.
const SMALLEST_TELLING_ERROR: f64 = 1e-2;

/// Turns error norms into step sizes, with Gustafsson's prediction from the trend of the last two steps.
#[derive(Clone, Copy, Default)]
pub(crate) struct Controller {
    control: StepControl,
    /// `log₂|h|` and the error of the last accepted step.
    accepted: Option<(f64, f64)>,
    latest: (f64, f64),
    just_rejected: bool,
}

impl Controller {
    pub fn new(control: StepControl) -> Self {
        Self { control, ..Self::default() }
    }

    /// Judges a step of a method of this order, whose error estimate has the order `estimated`.
    pub fn judge_by_order<R: Real>(&mut self, h: R, error: f64, order: u32, estimated: u32) -> Verdict {
        // At order 1 the elementary formula would swing between two lengths for ever.
        let power = if self.control == StepControl::Predictive { estimated.min(order) + 1 } else { order.max(2) };
        self.judge(h, error, f64::from(power))
    }

    /// Judges a step of size `h` whose error, in units of the tolerance, behaves like `h^power`.
    pub fn judge<R: Real>(&mut self, h: R, error: f64, power: f64) -> Verdict {
        let error = if error.is_nan() { f64::INFINITY } else { error };
        let (log_h, acceptable) = (h.log2_abs(), error <= 1.0);
        let safety = self.control.safety();
        let mut log_factor = -error.log2() / power;
        if let Some((earlier_log_h, earlier_error)) = self.accepted.filter(|_| acceptable && safety.is_none()) {
            let trend = log_h - earlier_log_h + earlier_error.log2() / power + log_factor;
            log_factor += trend.min(0.0);
        }
        let largest = if self.just_rejected { 1.0 } else { FACTOR_RANGE.1 };
        self.just_rejected = !acceptable;
        self.latest = (log_h, error.max(SMALLEST_TELLING_ERROR));
        Verdict { acceptable, factor: (safety.unwrap_or(SAFETY) * log_factor.exp2()).clamp(FACTOR_RANGE.0, largest) }
    }

    /// Notes that the step judged last was kept.
    pub fn accept(&mut self) {
        self.accepted = Some(self.latest);
    }

    /// Forgets the earlier steps.
    pub fn restart(&mut self) {
        *self = Self::new(self.control);
    }
}

/// Makes a stepper of the scheme that `build` returns; Runge's rule needs two of them.
pub(crate) fn controlled<R: Real, S: Scheme<R> + 'static>(
    setup: &Setup<R>,
    build: impl Fn() -> Result<S, Failure>,
) -> Result<Box<dyn Stepper<R>>, Failure> {
    Ok(Box::new(Controlled::new(setup, Box::new(build()?), Box::new(build()?))))
}

struct Controlled<R> {
    /// Takes the whole step, and under Runge's rule then the second half.
    main: Box<dyn Scheme<R>>,
    /// Takes the first half.
    helper: Box<dyn Scheme<R>>,
    order: u32,
    embedded_order: Option<u32>,
    distrusts_estimate: bool,
    continuous: bool,
    fixed: bool,
    takes_mean: bool,
    controller: Controller,
    middle: Vec<R>,
    error: Vec<R>,
}

impl<R: Real> Controlled<R> {
    fn new(setup: &Setup<R>, main: Box<dyn Scheme<R>>, helper: Box<dyn Scheme<R>>) -> Self {
        let zeros = vec![R::zero(); setup.ode.dimension()];
        // A function that is sampled densely gets the steps that its author is used to: the plain rule, on a mean error.
        let takes_mean = setup.ode.system.black_box().is_some_and(|f| f.is_low_order);
        Self {
            distrusts_estimate: main.estimate_is_blind(),
            embedded_order: setup.info.embedded_order.map(|order| main.estimate_order().unwrap_or(order)),
            main,
            helper,
            order: setup.info.order,
            continuous: setup.info.continuous_order.is_some(),
            fixed: setup.fixed,
            takes_mean,
            controller: if takes_mean {
                Controller::new(StepControl::Elementary(SAFETY))
            } else {
                Controller::default()
            },
            middle: zeros.clone(),
            error: zeros,
        }
    }

    fn estimated_order(&self) -> Option<u32> {
        self.embedded_order.filter(|_| !self.distrusts_estimate)
    }

    fn takes_halves(&self) -> bool {
        !self.fixed && self.estimated_order().is_none()
    }

    /// How far the whole step's continuous output lies from a shorter step. On stiff and algebraic variables it can
    /// be far off while the step's end is right.
    fn interior_error(&mut self, ode: &mut Ode<R>, step: &Step<R>, y1: &[R]) -> Result<f64, Failure> {
        self.helper.step(ode, &Step { h: step.h * R::from_double(CHECK_POINT), ..*step }, &mut self.middle)?;
        self.main.complete(ode, step.y)?;
        self.main.interpolate(step.y, R::from_double(CHECK_POINT), &mut self.error);
        self.error.iter_mut().zip(&self.middle).for_each(|(error, &middle)| *error -= middle);
        Ok(step.tolerance.norm(&self.error, step.y, y1))
    }
}

impl<R: Real> Stepper<R> for Controlled<R> {
    fn attempt(&mut self, ode: &mut Ode<R>, step: &Step<R>, y1: &mut [R]) -> Result<Verdict, Failure> {
        self.main.step(ode, step, y1)?;
        if self.fixed {
            return Ok(Verdict { acceptable: true, factor: 1.0 });
        }
        let half = Step { h: step.h.ldexp(-1), ..*step };
        let checks_interior = step.interior && self.continuous;
        let interior_error = if checks_interior { self.interior_error(ode, step, y1)? } else { 0.0 };
        if self.takes_halves() {
            self.helper.step(ode, &half, &mut self.middle)?;
            // The difference is not divided by 2ᵖ − 1: stiff problems lower the order that this would rely on.
            self.error.copy_from_slice(y1);
            self.main.step(ode, &Step { t: step.t + half.h, y: &self.middle, ..half }, y1)?;
            self.error.iter_mut().zip(y1.iter()).for_each(|(error, &halves)| *error -= halves);
        } else {
            self.main.estimate(&mut self.error);
            if self.controller.control == StepControl::Predictive {
                self.main.discount(&mut self.error);
            }
        }
        let norm = if self.takes_mean { Tolerance::mean_norm } else { Tolerance::norm };
        let error = norm(step.tolerance, &self.error, step.y, y1).max(interior_error);
        Ok(self.controller.judge_by_order(step.h, error, self.order, self.estimated_order().unwrap_or(self.order)))
    }

    fn interpolate(&mut self, ode: &mut Ode<R>, step: &Step<R>, theta: R, out: &mut [R]) -> Result<(), Failure> {
        let doubled = theta + theta;
        if !self.continuous && theta.is_zero() {
            out.copy_from_slice(step.y);
        } else if !self.continuous {
            self.helper.step(ode, &Step { h: theta * step.h, ..*step }, out)?;
        } else if !self.takes_halves() {
            self.main.complete(ode, step.y)?;
            self.main.interpolate(step.y, theta, out);
        } else if doubled < R::one() {
            self.helper.complete(ode, step.y)?;
            self.helper.interpolate(step.y, doubled, out);
        } else {
            self.main.complete(ode, &self.middle)?;
            self.main.interpolate(&self.middle, doubled - R::one(), out);
        }
        Ok(())
    }

    fn degree(&self) -> usize {
        self.order as usize + 1
    }

    fn accept(&mut self, _step: &Step<R>, _y1: &[R]) {
        self.controller.accept();
    }

    fn restart(&mut self) {
        self.controller.restart();
        self.main.restart();
        self.helper.restart();
    }

    fn end_slope(&mut self, ode: &Ode<R>, out: &mut [R]) -> bool {
        self.main.end_slope(ode, out)
    }

    fn set_control(&mut self, control: StepControl) -> bool {
        self.controller = Controller::new(control);
        // The elementary control is a paper's, which takes every estimate as it is.
        self.distrusts_estimate = matches!(control, StepControl::Runge(_));
        true
    }
}
