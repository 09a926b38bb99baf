//! The errors that delays read back from the past.

use super::Course;
use crate::real::Real;
use crate::schemes::{Collocation, Failure, Step};
use crate::solve::step::Polynomial;
use crate::system::{Ode, Trajectory, chebyshev_points};

/// The degree of the polynomial that is kept of each step's error.
const MOST_DEGREE: usize = 8;
/// A delayed value is moved by this power of two of its error, so that rounding does not hide the effect.
const MAGNIFICATION_BITS: i32 = 8;
/// A step that reads its own error is repeated until that changes by less than this power of two.
const SETTLED_BITS: i32 = -5;
const MOST_PASSES: u32 = 12;

#[derive(Default)]
pub(super) struct PastErrors<R> {
    /// Of the variables that the history keeps.
    steps: Trajectory<R>,
    points: Vec<R>,
}

impl<R: Real> PastErrors<R> {
    /// Fills `course`, given the forcing that does not come from delays, and the shift with `y'` at the start.
    pub fn propagate(
        &mut self,
        ode: &mut Ode<R>,
        step: &Step<R>,
        stages: &mut Collocation<R>,
        forcing: &[R],
        course: &mut Course<R>,
        (shift, velocity): (R, &[R]),
    ) -> Result<(), Failure> {
        let n = step.y.len();
        let [mut state, mut own, mut plain, mut moved] = [(); 4].map(|()| step.y.to_vec());
        for _ in 0..MOST_PASSES {
            let (mut x, mut overlaps) = (forcing.to_vec(), false);
            for (stage, (x, &node)) in x.chunks_exact_mut(n).zip(stages.nodes()).enumerate() {
                let t = step.t + node * step.h;
                stages.z.add_column(stage, step.y, &mut state);
                ode.at(t, &state).rhs(t, &state, &mut plain);
                let Some(history) = &ode.history else { return Ok(()) };
                let mut values = history.values.clone();
                for (k, ((value, &time), delay)) in
                    values.iter_mut().zip(&history.times).zip(ode.system.delays()).enumerate()
                {
                    let error = if time > step.t {
                        overlaps = true;
                        course.at(course.theta(time), &mut own);
                        Some(own[delay.variable] + shift * velocity[delay.variable])
                    } else {
                        self.steps.value(history.variables.partition_point(|&kept| kept < delay.variable), time)
                    };
                    // The Jacobian already carries the present error to a short delay.
                    let carried = if history.short[k] {
                        course.at(course.theta(t), &mut own);
                        own[delay.variable]
                    } else {
                        R::zero()
                    };
                    *value += (error.unwrap_or(R::zero()) - carried).ldexp(MAGNIFICATION_BITS);
                }
                ode.system.set_delayed(&values, &history.slopes);
                ode.system.rhs(t, &state, &mut moved);
                for (x, change) in x.iter_mut().zip(moved.iter().zip(&plain).map(|(&moved, &plain)| moved - plain)) {
                    *x += if change.is_finite() { change.ldexp(-MAGNIFICATION_BITS) } else { R::zero() };
                }
            }
            let (start, earlier) = course.values.split_at_mut(n);
            stages.propagate(ode, step, start, &mut x)?;
            let has_settled = |i: usize| {
                let column = || x[i..].iter().zip(&earlier[i..]).step_by(n);
                let size =
                    column().fold(step.tolerance.allowed(i, step.y[i], step.y[i]), |size, (x, _)| size.max(x.abs()));
                column().all(|(&x, &earlier)| (x - earlier).abs() <= size.ldexp(SETTLED_BITS))
            };
            let is_done = !overlaps || (0..n).all(has_settled);
            earlier.copy_from_slice(&x);
            if is_done {
                return Ok(());
            }
        }
        Err(Failure::NoConvergence)
    }

    /// Keeps the error of an accepted step, up to `until`.
    pub fn record(&mut self, ode: &Ode<R>, course: &Course<R>, polynomial: &Polynomial<R>, shift: R, until: R) {
        let Some(history) = &ode.history else { return };
        let degree = course.nodes.len().min(MOST_DEGREE);
        if self.points.len() != degree + 1 {
            self.points = chebyshev_points(degree);
        }
        let (mut samples, [mut error, mut velocity]) = (Vec::new(), [(); 2].map(|()| course.seeds.clone()));
        for theta in self.points.iter().map(|point| point.to_double() * course.theta(until)) {
            course.at(theta, &mut error);
            polynomial.velocity(theta, course.h, &mut velocity);
            samples.extend(history.variables.iter().map(|&i| error[i] + shift * velocity[i]));
        }
        self.steps.push(course.t, until, history.variables.len(), &samples);
        self.steps.forget_before(history.oldest());
    }
}
