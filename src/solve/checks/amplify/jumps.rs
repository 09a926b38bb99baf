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
    /// Whether a condition whose rounding moves its instant `t` by `blur` has cancelled. Both runs may then round alike.
    pub fn is_blurred(&self, t: R, blur: R) -> bool {
        blur.abs() > rounding::<R>() * t.abs().max(self.course.h.abs())
    }

    pub fn blur_instant(&mut self, blur: R) {
        self.slide((blur * self.relative_rounding).copysign(self.shift));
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
            let is_exact = moved.is_zero() && (is_short(plain[i]) || (*holds_constants && elsewhere[i] == plain[i]));
            error[i] = if is_exact { moved } else { moved + (rounding::<R>() * size).copysign(moved) };
        }
        // Where the reset cancels, both runs may lose the same term. A difference of counts loses none.
        let (bounds, most) = (elsewhere, largest(y));
        bounds.fill(R::zero());
        ode.at(t, y).reset_rounding(event, t, y, bounds);
        for (i, &bound) in bounds.iter().enumerate() {
            let size = if is_short(y[i]) && is_short(plain[i]) { most } else { y[i].abs() };
            if bound > rounding::<R>() * size.max(plain[i].abs()) {
                let shared = (bound * self.relative_rounding).copysign(error[i]);
                error[i] += shared;
            }
        }
        is_decided
    }
}

/// Whether a value has as few bits as a count.
fn is_short<R: Real>(x: R) -> bool {
    R::from_double(f64::from(x.to_double() as f32)) == x
}
