//! The error through a switch or a reset.

use super::{Amplify, rounding};
use crate::linalg::vector::largest;
use crate::real::Real;
use crate::system::Ode;

/// The state is moved by this power of two of its error, which is also the margin of the reset's own decisions.
const MARGIN_BITS: i32 = 4;
/// A change on one side alone is a jump if it exceeds the error, in relative terms, by this power of two.
const JUMP_BITS: i32 = 12;

impl<R: Real> Amplify<R> {
    /// Rounding in a condition may move its instant `t` by this much. Where it cancels, both runs may round alike.
    pub fn blur_instant(&mut self, t: R, blur: R) {
        if blur.abs() > rounding::<R>() * t.abs().max(self.course.h.abs()) {
            self.slide((blur * self.relative_rounding).copysign(self.shift));
        }
    }

    /// Moves the error through the reset of an event, given the state before it.
    /// Returns `false` if the error leaves open which branch of a condition in the reset holds.
    pub fn reset(&mut self, ode: &mut Ode<R>, event: usize, t: R, y: &[R], peaks: &[R]) -> bool {
        let Self { error, shift, scratch: [plain, above, below, elsewhere], holds_constants, .. } = self;
        let (margin, apart) = (R::one().ldexp(MARGIN_BITS), R::one() + R::one().ldexp(-10));
        let nearby = |factor: R, i: usize| y[i] + factor * error[i];
        for (state, factor) in [(&mut *plain, R::zero()), (&mut *above, margin), (&mut *below, -margin)] {
            state.iter_mut().enumerate().for_each(|(i, state)| *state = nearby(factor, i));
            ode.at(t - factor * *shift, state).reset(event, t - factor * *shift, state);
        }
        elsewhere.iter_mut().zip(y).for_each(|(state, &y)| *state = y * apart);
        ode.at(t, y).reset(event, t * apart, elsewhere);
        let relative =
            error.iter().zip(peaks).filter(|(_, peak)| !peak.is_zero()).map(|(&error, &peak)| (error / peak).abs());
        let (relative, mut is_decided) =
            (relative.fold((*shift / t).abs().min(R::one()).max(R::epsilon()), R::max), true);
        let relative = if shift.is_zero() && t.is_zero() { R::epsilon() } else { relative };
        for i in 0..y.len() {
            let untouched = |state: &[R], factor: R| state[i] == y[i] + factor * error[i];
            if plain[i] == y[i] && untouched(above, margin) && untouched(below, -margin) {
                continue;
            }
            let [up, down] = [above[i] - plain[i], plain[i] - below[i]]
                .map(|change| if change.is_finite() { change / margin } else { R::zero() });
            let (smaller, larger) = if up.abs() < down.abs() { (up, down) } else { (down, up) };
            let size = y[i].abs() + plain[i].abs();
            let jumps = larger.abs() > smaller.abs().max(relative * size.max(peaks[i])).ldexp(JUMP_BITS);
            is_decided &= !jumps;
            let moved = if jumps { smaller } else { larger };
            // A count or a constant is exact, and so stays clear of the conditions that read it.
            let is_short = R::from_double(f64::from(plain[i].to_double() as f32)) == plain[i];
            let is_exact = moved.is_zero() && (is_short || (*holds_constants && elsewhere[i] == plain[i]));
            error[i] = if is_exact { moved } else { moved + (rounding::<R>() * size).copysign(moved) };
        }
        // Where the reset cancels, both runs may lose the same term.
        let (bounds, ordinary) = (elsewhere, rounding::<R>() * largest(y).max(largest(plain)));
        bounds.fill(R::zero());
        ode.at(t, y).reset_rounding(event, t, y, bounds);
        for (error, &bound) in error.iter_mut().zip(&*bounds).filter(|(_, bound)| **bound > ordinary) {
            *error += (bound * self.relative_rounding).copysign(*error);
        }
        is_decided
    }
}
