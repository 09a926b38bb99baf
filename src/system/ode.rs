//! A system as the schemes see it: counted, checked, and with its delayed values filled in.

use std::ops::AddAssign;
use std::sync::Arc;

use super::{History, Sliding, System};
use crate::linalg::{Mass, Matrix, Pattern, vector::first_not_finite};
use crate::real::Real;

/// The work that a solve did.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Accepted steps.
    pub steps: u64,
    /// Attempts that were thrown away.
    pub rejected: u64,
    /// Evaluations of `f`.
    pub evaluations: u64,
    /// Evaluations of the Jacobian.
    pub jacobians: u64,
    /// Matrix factorizations; the decoupled systems of one implicit step count as one.
    pub factorizations: u64,
    /// Newton iterations.
    pub iterations: u64,
    /// Accepted steps by order or scheme, for methods that change theirs along the run.
    pub shares: Vec<(String, u64)>,
}

impl AddAssign<&Stats> for Stats {
    fn add_assign(&mut self, other: &Stats) {
        self.steps += other.steps;
        self.rejected += other.rejected;
        self.evaluations += other.evaluations;
        self.jacobians += other.jacobians;
        self.factorizations += other.factorizations;
        self.iterations += other.iterations;
        for (name, steps) in &other.shares {
            match self.shares.iter_mut().find(|(known, _)| known == name) {
                Some((_, total)) => *total += steps,
                None => self.shares.push((name.clone(), *steps)),
            }
        }
    }
}

/// An equation, or one of its derivatives, gave NaN or infinity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct NotFinite {
    pub equation: usize,
    pub in_derivative: bool,
}

/// The equations during one solve.
pub(crate) struct Ode<'a, R: Real> {
    pub system: Sliding<'a, R>,
    pub mass: Mass<R>,
    /// `∂f/∂y` at the point last given to [`Self::linearise`].
    pub jacobian: Matrix<R>,
    /// `∂f/∂t` at that point.
    pub f_t: Vec<R>,
    /// The index of each variable, 1 to 3, if the system's index exceeds 1; empty otherwise.
    pub indices: Vec<u8>,
    pub history: Option<History<R>>,
    pub stats: Stats,
    linearised_at: Option<R>,
    linearised_y: Vec<R>,
}

impl<'a, R: Real> Ode<'a, R> {
    pub fn new(system: &'a mut dyn System<R>, t0: R, y0: &[R]) -> Self {
        let history = (!system.delays().is_empty()).then(|| History::new(system, t0, y0));
        let (n, system) = (system.dimension(), Sliding::new(system));
        Self {
            mass: system.mass(),
            jacobian: Matrix::zeros(system.pattern().unwrap_or_else(|| Arc::new(Pattern::dense(n)))),
            f_t: vec![R::zero(); n],
            indices: Vec::new(),
            history,
            stats: Stats::default(),
            linearised_at: None,
            linearised_y: vec![R::zero(); n],
            system,
        }
    }

    /// Takes the size that a change of the slides has given the system. Returns the indices, which no longer hold.
    pub fn reshape(&mut self) -> Vec<u8> {
        let n = self.system.dimension();
        self.mass = self.system.mass();
        self.jacobian = Matrix::zeros(self.system.pattern().unwrap_or_else(|| Arc::new(Pattern::dense(n))));
        (self.f_t, self.linearised_y, self.linearised_at) = (vec![R::zero(); n], vec![R::zero(); n], None);
        std::mem::take(&mut self.indices)
    }

    #[inline]
    pub fn dimension(&self) -> usize {
        self.f_t.len()
    }

    pub fn pattern(&self) -> &Arc<Pattern> {
        &self.jacobian.pattern
    }

    /// The system, ready to be evaluated at `(t, y)`.
    #[inline]
    pub fn at(&mut self, t: R, y: &[R]) -> &mut dyn System<R> {
        if let Some(history) = &mut self.history {
            history.supply(&mut *self.system, t, y);
        }
        &mut *self.system
    }

    #[inline]
    pub fn f(&mut self, t: R, y: &[R], f: &mut [R]) -> Result<(), NotFinite> {
        self.stats.evaluations += 1;
        self.at(t, y).rhs(t, y, f);
        first_not_finite(f).map_or(Ok(()), |equation| Err(NotFinite { equation, in_derivative: false }))
    }

    /// Fills in the variables that the system gives as functions of the others.
    pub fn complete(&mut self, t: R, y: &mut [R]) {
        let Some(columns) = self.system.columns().filter(|columns| !columns.solved.is_empty()) else { return };
        let (mut outputs, solved) = (vec![R::zero(); columns.outputs.len()], columns.solved.clone());
        self.at(t, y).outputs(t, y, &mut outputs);
        solved.into_iter().filter(|&(_, k)| outputs[k].is_finite()).for_each(|(i, k)| y[i] = outputs[k]);
    }

    /// Writes `∂f/∂y` into the pattern's slots.
    pub fn jacobian_into(&mut self, t: R, y: &[R], values: &mut [R]) -> Result<(), NotFinite> {
        self.stats.jacobians += 1;
        self.at(t, y).jacobian(t, y, values);
        if self.history.is_some() {
            self.add_short_delays(t, y, values);
        }
        let entry = first_not_finite(values).and_then(|slot| self.pattern().entries().nth(slot));
        entry.map_or(Ok(()), |(equation, _)| Err(NotFinite { equation, in_derivative: true }))
    }

    /// Adds the derivatives by the values of short delays, which have just been supplied, to those by their variables.
    /// They are difference quotients: only Newton's matrix and the error estimate use them.
    pub fn add_short_delays(&mut self, t: R, y: &[R], values: &mut [R]) {
        let Some(history) = self.history.as_ref().filter(|history| history.short.contains(&true)) else { return };
        let (mut plain, mut moved, mut delayed) = (y.to_vec(), y.to_vec(), history.values.clone());
        self.system.rhs(t, y, &mut plain);
        for delay in (0..delayed.len()).filter(|&delay| history.short[delay]) {
            let (variable, value) = (self.system.delays()[delay].variable, history.values[delay]);
            let size = value.abs().max((history.slopes[delay] * (t - history.times[delay])).abs());
            delayed[delay] += R::epsilon().sqrt() * if size.is_zero() { R::one() } else { size };
            self.system.set_delayed(&delayed, &history.slopes);
            self.system.rhs(t, y, &mut moved);
            let change = std::mem::replace(&mut delayed[delay], value) - value;
            for (i, slope) in moved.iter().zip(&plain).map(|(&moved, &plain)| (moved - plain) / change).enumerate() {
                if let Some(slot) = self.jacobian.pattern.slot(i, variable).filter(|_| slope.is_finite()) {
                    values[slot] += slope;
                }
            }
        }
        self.system.set_delayed(&history.values, &history.slopes);
    }

    /// Brings [`Self::jacobian`] and [`Self::f_t`] to `(t, y)`. A retry from the same point costs nothing.
    pub fn linearise(&mut self, t: R, y: &[R]) -> Result<(), NotFinite> {
        if self.linearised_at == Some(t) && self.linearised_y == y {
            return Ok(());
        }
        self.linearised_at = None;
        let mut values = std::mem::take(&mut self.jacobian.values);
        let outcome = self.jacobian_into(t, y, &mut values);
        self.jacobian.values = values;
        outcome?;
        self.system.time_derivative(t, y, &mut self.f_t);
        if let Some(equation) = first_not_finite(&self.f_t) {
            return Err(NotFinite { equation, in_derivative: true });
        }
        self.linearised_at = Some(t);
        self.linearised_y.copy_from_slice(y);
        Ok(())
    }

    /// Notes that `f` itself has changed, as it does at a switch.
    pub fn forget_linearisation(&mut self) {
        self.linearised_at = None;
    }
}
