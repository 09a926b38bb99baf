//! The noise that rounding in `f` puts into a step. No tolerance below it can be met, however short the step.

use crate::linalg::ShiftedLu;
use crate::real::Real;
use crate::system::Ode;

/// Error estimates of high order magnify noise by about this many bits.
const MAGNIFICATION_BITS: i32 = 6;
/// Step control must see the noise in an algebraic variable as this many bits below the tolerance. That noise grows as
/// the step shrinks, so an estimate near the tolerance would walk the step down for ever.
const ALGEBRAIC_MARGIN_BITS: i32 = 6;

pub(crate) struct Rounding<R: Real> {
    /// Built on first use: most solves never need it.
    lu: Option<ShiftedLu<R>>,
    /// The rounding error of each `fᵢ`.
    pub in_f: Vec<R>,
    /// The error that this makes in each variable over a step.
    pub in_y: Vec<R>,
    trial: Vec<R>,
}

impl<R: Real> Rounding<R> {
    pub fn new(n: usize) -> Self {
        let zeros = vec![R::zero(); n];
        Self { lu: None, in_f: zeros.clone(), in_y: zeros.clone(), trial: zeros }
    }

    /// Fills [`Self::in_f`].
    pub fn measure_f(&mut self, ode: &mut Ode<R>, t: R, y: &[R]) {
        if !ode.at(t, y).rounding(t, y, &mut self.in_f) {
            let known = ode.linearise(t, y).is_ok();
            for (i, bound) in self.in_f.iter_mut().enumerate() {
                let terms = ode.jacobian.row(i).fold(R::zero(), |sum, (j, slope)| sum + (slope * y[j]).abs());
                *bound = if known { R::epsilon() * terms } else { R::zero() };
            }
        }
        self.in_f.iter_mut().filter(|bound| !bound.is_finite()).for_each(|bound| *bound = R::zero());
    }

    /// Fills [`Self::in_y`] for a step of `h`, and says whether any of it exceeds what `allowed` gives for its variable.
    pub fn exceeds(&mut self, ode: &mut Ode<R>, t: R, y: &[R], h: R, allowed: &dyn Fn(usize) -> R) -> bool {
        self.measure_f(ode, t, y);
        let any_above = |noise: &[R]| noise.iter().enumerate().any(|(i, &noise)| noise > allowed(i));
        // Stiffness only damps the noise, so the undamped bound often settles the question with no factorization.
        let undamped = h.abs().ldexp(MAGNIFICATION_BITS);
        self.in_y.iter_mut().zip(&self.in_f).for_each(|(noise, &bound)| *noise = undamped * bound);
        (!ode.mass.is_identity() || any_above(&self.in_y)) && self.damp(ode, t, y, h).is_some() && any_above(&self.in_y)
    }

    /// Passes the errors of `f` through an implicit Euler step, with like and with mixed signs.
    pub fn damp(&mut self, ode: &mut Ode<R>, t: R, y: &[R], h: R) -> Option<()> {
        ode.linearise(t, y).ok()?;
        if self.lu.is_none() {
            self.lu = ShiftedLu::new(ode.pattern(), &ode.mass).ok();
        }
        let lu = self.lu.as_mut()?;
        lu.factor(h.recip(), &ode.jacobian.values).ok()?;
        self.in_y.fill(R::zero());
        for mixed in [false, true] {
            for (i, (entry, &bound)) in self.trial.iter_mut().zip(&self.in_f).enumerate() {
                *entry = if mixed && i.count_ones() % 2 == 1 { -bound } else { bound };
            }
            lu.solve(&mut self.trial);
            for (noise, entry) in self.in_y.iter_mut().zip(&self.trial).filter(|(_, entry)| entry.is_finite()) {
                *noise = noise.max(entry.abs().ldexp(MAGNIFICATION_BITS));
            }
        }
        let mut is_differential = vec![ode.mass.is_identity(); y.len()];
        ode.mass.entries(y.len()).into_iter().for_each(|(_, j, mass)| is_differential[j] |= !mass.is_zero());
        let algebraic = self.in_y.iter_mut().zip(is_differential).filter(|(_, is_differential)| !is_differential);
        algebraic.for_each(|(noise, _)| *noise = noise.ldexp(ALGEBRAIC_MARGIN_BITS));
        // The tolerance of a variable of higher index is divided by this power of the step.
        for (noise, &index) in self.in_y.iter_mut().zip(&ode.indices) {
            *noise *= h.abs().min(R::one()).powi(i32::from(index) - 1);
        }
        Some(())
    }
}
