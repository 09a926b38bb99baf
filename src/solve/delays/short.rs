//! Delays that are much shorter than the step, in terms that are stiff.
//!
//! Such a delayed value is read as the present value plus a difference from the step's own output. Its derivative
//! then belongs to Newton's matrix, as in Guglielmi & Hairer, *Implementing Radau IIA methods for stiff delay
//! differential equations*.

use crate::linalg::{Matrix, ShiftedLu};
use crate::real::Real;
use crate::schemes::Step;
use crate::system::Ode;

/// The power iteration measures the gain over its last two rounds.
const ROUNDS: usize = 6;

#[derive(Default)]
pub(crate) struct ShortDelays<R: Real> {
    /// Whether repeating the step with plain delayed values has failed.
    pub are_wanted: bool,
    lu: Option<(usize, ShiftedLu<R>)>,
}

impl<R: Real> ShortDelays<R> {
    /// Marks the delays that this step reads as short ones, and says whether there are any.
    pub fn choose(&mut self, ode: &mut Ode<R>, step: &Step<R>) -> bool {
        let Some(history) = &mut ode.history else { return false };
        let (was_used, mut longest) = (history.short.contains(&true), R::zero());
        ode.system.delayed_times(step.t, step.y, &mut history.times);
        for ((short, &time), segment) in history.short.iter_mut().zip(&history.times).zip(&history.segments) {
            *short = self.are_wanted && segment.1.is_none() && (step.t - time).ldexp(1) <= step.h;
            longest = if *short { longest.max(step.t - time) } else { longest };
        }
        let is_used = history.short.contains(&true) && self.is_stable(ode, step, longest.max(R::epsilon() * step.h));
        if !is_used {
            ode.history.iter_mut().for_each(|history| history.short.fill(false));
        }
        if is_used || was_used {
            ode.forget_linearisation();
        }
        is_used
    }

    /// Whether the gain around the delays is under 1 at the frequency `1/lag`. Otherwise they may drive an
    /// oscillation that fast, which long steps would damp.
    fn is_stable(&mut self, ode: &mut Ode<R>, step: &Step<R>, lag: R) -> bool {
        let (n, mut plain) = (ode.dimension(), Matrix::zeros(ode.pattern().clone()));
        let mut delayed = plain.clone();
        ode.at(step.t, step.y).jacobian(step.t, step.y, &mut plain.values);
        ode.add_short_delays(step.t, step.y, &mut delayed.values);
        if self.lu.as_ref().is_none_or(|lu| lu.0 != plain.values.len()) {
            self.lu = ShiftedLu::new(ode.pattern(), &ode.mass).ok().map(|lu| (plain.values.len(), lu));
        }
        let Some((_, lu)) = self.lu.as_mut() else { return false };
        if lu.factor(lag.recip(), &plain.values).is_err() {
            return false;
        }
        let mut random = fastrand::Rng::with_seed(0);
        let mut x: Vec<_> = (0..n).map(|_| R::from_double(1.0 + random.f64())).collect();
        let sizes = [(); ROUNDS].map(|()| {
            let mut next = vec![R::zero(); n];
            delayed.add_product(&mut next, R::one(), &x);
            lu.solve(&mut next);
            x = next;
            x.iter().fold(R::zero(), |sum, x| sum + x.abs())
        });
        sizes[ROUNDS - 1] <= sizes[ROUNDS - 3]
    }
}
