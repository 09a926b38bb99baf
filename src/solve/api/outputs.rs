//! A system's outputs along a run: functions of the state that rows show beside it.

use crate::real::Real;
use crate::system::Ode;

/// An estimated error is also tried at this power of two of its size, since an output may be flat only where it stands.
const REACH_BITS: i32 = 4;

/// The outputs at the last row, with what confirmed digits need to know of each.
pub(crate) struct OutputValues<R> {
    pub values: Vec<R>,
    /// How far the errors that a step may make can move each, and how far the estimated global error can.
    pub allowed: Vec<R>,
    pub errors: Vec<R>,
    /// The largest magnitude of each so far.
    pub peaks: Vec<R>,
}

impl<R: Real> OutputValues<R> {
    pub fn new(ode: &Ode<R>) -> Self {
        let zeros = vec![R::zero(); ode.system.columns().map_or(0, |columns| columns.outputs.len())];
        Self { values: zeros.clone(), allowed: zeros.clone(), errors: zeros.clone(), peaks: zeros }
    }

    pub fn evaluate(&mut self, ode: &mut Ode<R>, t: R, y: &[R]) {
        if !self.values.is_empty() {
            ode.at(t, y).outputs(t, y, &mut self.values);
        }
        for (peak, value) in self.peaks.iter_mut().zip(&self.values).filter(|(_, value)| value.is_finite()) {
            *peak = peak.max(value.abs());
        }
    }

    /// Carries the variables' `allowed` errors, and their estimated `errors` if there are any, over to the outputs.
    pub fn bound(&mut self, ode: &mut Ode<R>, (t, y): (R, &[R]), allowed: &[R], errors: &[R]) {
        if self.values.is_empty() {
            return;
        }
        ode.at(t, y).output_errors(t, y, allowed, &mut self.allowed);
        if errors.is_empty() {
            return;
        }
        let larger: Vec<_> = errors.iter().zip(allowed).map(|(error, &allowed)| error.abs().max(allowed)).collect();
        ode.system.output_errors(t, y, &larger, &mut self.errors);
        let mut moved = self.values.clone();
        for reach in [R::one(), -R::one()].map(|sign| sign.ldexp(REACH_BITS)) {
            let state: Vec<_> = y.iter().zip(errors).map(|(&y, &error)| y + reach * error).collect();
            ode.at(t, &state).outputs(t, &state, &mut moved);
            for ((error, &moved), &value) in self.errors.iter_mut().zip(&moved).zip(&self.values) {
                let change = ((moved - value) / reach).abs();
                *error = if change > *error { change } else { *error };
            }
        }
    }
}
