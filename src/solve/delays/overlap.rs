//! A delay shorter than the step reads the step's own output, so the step is repeated until that stops changing.

use super::ShortDelays;
use crate::linalg::vector::first_not_finite;
use crate::real::Real;
use crate::schemes::{Failure, Step, Stepper, Verdict};
use crate::solve::step::{Samples, Trial};
use crate::system::{NotFinite, Ode};

/// A pass that changes the step's own delayed values by less than this part of the tolerance is the last.
const SETTLED: f64 = 0.1;

/// Attempts a step that ends at `t1`, and writes its end to `y1`. `scratch` has room for a state.
pub(crate) fn attempt_until_settled<R: Real>(
    ode: &mut Ode<R>,
    (stepper, short): (&mut dyn Stepper<R>, &mut ShortDelays<R>),
    step: (Step<R>, R),
    samples: &mut Samples<R>,
    [y1, scratch]: [&mut [R]; 2],
) -> Result<Verdict, Failure> {
    if ode.history.is_none() {
        return repeat(ode, stepper, step, samples, [y1, scratch]);
    }
    let is_anchored = short.choose(ode, &step.0);
    if let Some(history) = &mut ode.history {
        history.discard_provisional();
        (history.overlapped, history.is_anchored) = (false, is_anchored);
        samples.values.clear();
    }
    let outcome = repeat(ode, stepper, step, samples, [y1, scratch]);
    if let Some(history) = &mut ode.history {
        history.is_anchored = false;
        // Each way of reading converges where the other may not. Only Newton's method bears an inexact Jacobian.
        if history.overlapped && outcome.is_err_and(|failure| failure == Failure::NoConvergence) {
            short.are_wanted = !is_anchored && stepper.collocation().is_some();
            stepper.restart();
        }
    }
    outcome
}

fn repeat<R: Real>(
    ode: &mut Ode<R>,
    stepper: &mut dyn Stepper<R>,
    (step, t1): (Step<R>, R),
    samples: &mut Samples<R>,
    [y1, scratch]: [&mut [R]; 2],
) -> Result<Verdict, Failure> {
    let (mut changes, mut passes) = ([f64::INFINITY; 2], 0);
    loop {
        let verdict = stepper.attempt(ode, &step, y1)?;
        if let Some(equation) = first_not_finite(y1) {
            return Err(NotFinite { equation, in_derivative: false }.into());
        }
        if ode.history.as_ref().is_none_or(|history| !history.overlapped) {
            return Ok(verdict);
        }
        let mut trial = Trial::new(ode, stepper, step, t1, y1);
        samples.take(&mut trial, t1, true, scratch)?;
        let change = samples.change(&trial);
        ode.history.iter_mut().for_each(|history| history.record(step.t, t1, &samples.values, true));
        ode.forget_linearisation();
        if change <= SETTLED || (change <= 1.0 && change >= changes[1]) {
            return Ok(verdict);
        }
        passes += 1;
        if change > changes[0] || passes >= 10 + 2 * step.tolerance.digits() as u32 {
            ode.history.iter_mut().for_each(|history| history.discard_provisional());
            return Err(Failure::NoConvergence);
        }
        changes = [changes[1], change];
    }
}
