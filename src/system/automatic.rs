//! The [`System`] of some [`Equations`], with derivatives by automatic differentiation.

use std::sync::Arc;

use super::colouring::{Colour, colour_columns};
use super::{Delay, Equations, EventFunction, System};
use crate::linalg::{Mass, Pattern};
use crate::real::{Dual, Jet, Real};

pub(super) struct Automatic<E, R> {
    equations: E,
    n: usize,
    sparsity: Option<(Arc<Pattern>, Vec<Colour>)>,
    watches: Vec<EventFunction>,
    /// The switches that the solver does not hold, in ascending order.
    free_switches: Vec<usize>,
    delays: Vec<Delay>,
    /// Room for the variables, then the delayed values.
    extended: Vec<R>,
    delayed_slopes: Vec<R>,
    duals: Jets<R, 2>,
    /// Few systems are ever asked for a series, so this is made on first use.
    series: Option<Jets<R, 4>>,
}

/// The argument and the result of `f` on jets.
struct Jets<R, const K: usize> {
    y: Vec<Jet<R, K>>,
    f: Vec<Jet<R, K>>,
}

impl<R: Real, const K: usize> Jets<R, K> {
    fn new(n: usize, delays: usize) -> Self {
        let zero = Jet::constant(R::zero());
        Self { y: vec![zero; n + delays], f: vec![zero; n] }
    }

    /// Evaluates `f` once the variables are set, given the delayed values and their slopes.
    #[inline]
    fn evaluate(&mut self, equations: &impl Equations, t: Jet<R, K>, delayed: &[R], slopes: &[R]) {
        let (variables, past) = self.y.split_at_mut(self.f.len());
        for (delay, past) in past.iter_mut().enumerate() {
            let speed = equations.delayed_time(delay, t, variables).coefficients()[1];
            // The past is known to first order only: NaN marks whatever would need more.
            let mut coefficients = [R::from_double(f64::NAN); K];
            coefficients[..2].copy_from_slice(&[delayed[delay], slopes[delay] * speed]);
            *past = Jet::new(coefficients);
        }
        equations.rhs(t, &self.y, &mut self.f);
    }
}

impl<E: Equations, R: Real> Automatic<E, R> {
    pub fn new(equations: E, n: usize) -> Self {
        let (watches, delays) = (equations.watches(), equations.delays());
        let with_colours = |pattern: Pattern| {
            let colours = colour_columns(&pattern);
            (Arc::new(pattern), colours)
        };
        Self {
            n,
            sparsity: equations.pattern().map(with_colours),
            free_switches: (0..watches.len()).filter(|&watch| watches[watch].kind.is_switch()).collect(),
            extended: vec![R::zero(); n + delays.len()],
            delayed_slopes: vec![R::zero(); delays.len()],
            duals: Jets::new(n, delays.len()),
            series: None,
            equations,
            watches,
            delays,
        }
    }

    /// Lets each free switch follow its condition, and returns the equations with their argument.
    #[inline]
    fn prepare<'a>(&'a mut self, t: R, mut y: &'a [R]) -> (&'a E, &'a [R]) {
        if !self.delays.is_empty() {
            self.extended[..self.n].copy_from_slice(y);
            y = &self.extended;
        }
        follow_conditions(&mut self.equations, &self.watches, &self.free_switches, t, y);
        (&self.equations, y)
    }

    fn prepare_duals(&mut self, t: R, y: &[R]) {
        self.prepare(t, y);
        for (dual, &y) in self.duals.y.iter_mut().zip(y) {
            *dual = Dual::constant(y);
        }
    }
}

impl<E: Equations, R: Real> System<R> for Automatic<E, R> {
    fn dimension(&self) -> usize {
        self.n
    }

    fn rhs(&mut self, t: R, y: &[R], f: &mut [R]) {
        let (equations, y) = self.prepare(t, y);
        equations.rhs(t, y, f);
    }

    fn jacobian(&mut self, t: R, y: &[R], values: &mut [R]) {
        self.prepare_duals(t, y);
        let Self { equations, n, sparsity, extended, delayed_slopes, duals, .. } = self;
        let differentiate = |duals: &mut Jets<R, 2>, columns: &[usize]| {
            columns.iter().for_each(|&j| duals.y[j] = Dual::new([y[j], R::one()]));
            duals.evaluate(equations, Dual::constant(t), &extended[*n..], delayed_slopes);
            columns.iter().for_each(|&j| duals.y[j] = Dual::constant(y[j]));
        };
        match sparsity {
            Some((_, colours)) => {
                for colour in colours {
                    differentiate(duals, &colour.columns);
                    colour.entries.iter().for_each(|&(i, slot)| values[slot] = duals.f[i].coefficients()[1]);
                }
            }
            None => {
                for j in 0..*n {
                    differentiate(duals, &[j]);
                    duals.f.iter().enumerate().for_each(|(i, f)| values[i * *n + j] = f.coefficients()[1]);
                }
            }
        }
    }

    fn time_derivative(&mut self, t: R, y: &[R], f_t: &mut [R]) {
        self.prepare_duals(t, y);
        self.duals.evaluate(&self.equations, Dual::new([t, R::one()]), &self.extended[self.n..], &self.delayed_slopes);
        for (f_t, f) in f_t.iter_mut().zip(&self.duals.f) {
            *f_t = f.coefficients()[1];
        }
    }

    fn pattern(&self) -> Option<Arc<Pattern>> {
        self.sparsity.as_ref().map(|(pattern, _)| pattern.clone())
    }

    fn mass(&self) -> Mass<R> {
        self.equations.mass()
    }

    fn series(&mut self, t: R, y: &[[R; 4]], f: &mut [[R; 4]]) -> bool {
        if !self.free_switches.is_empty() {
            self.extended.iter_mut().zip(y).for_each(|(value, y)| *value = y[0]);
            follow_conditions(&mut self.equations, &self.watches, &self.free_switches, t, &self.extended);
        }
        let jets = self.series.get_or_insert_with(|| Jets::new(self.n, self.delays.len()));
        jets.y.iter_mut().zip(y).for_each(|(jet, &y)| *jet = Jet::new(y));
        let time = Jet::new([t, R::one(), R::zero(), R::zero()]);
        jets.evaluate(&self.equations, time, &self.extended[self.n..], &self.delayed_slopes);
        f.iter_mut().zip(&jets.f).for_each(|(f, jet)| *f = jet.coefficients());
        true
    }

    fn variable_name(&self, index: usize) -> String {
        self.equations.variable_name(index)
    }

    fn equation_name(&self, index: usize) -> String {
        self.equations.equation_name(index)
    }

    fn watches(&self) -> &[EventFunction] {
        &self.watches
    }

    fn watched(&mut self, t: R, y: &[R], values: &mut [R]) {
        let (equations, y) = self.prepare(t, y);
        for (watch, value) in values.iter_mut().enumerate() {
            *value = equations.watched(watch, t, y);
        }
    }

    fn watched_slopes(&mut self, t: R, y: &[R], (dt, dy): (R, &[R]), slopes: &mut [R]) -> bool {
        self.prepare(t, y);
        self.duals.y.iter_mut().zip(y.iter().zip(dy)).for_each(|(dual, (&y, &dy))| *dual = Dual::new([y, dy]));
        let t = Dual::new([t, dt]);
        self.duals.evaluate(&self.equations, t, &self.extended[self.n..], &self.delayed_slopes);
        for (watch, slope) in slopes.iter_mut().enumerate() {
            *slope = self.equations.watched(watch, t, &self.duals.y).coefficients()[1];
        }
        true
    }

    fn set_switch(&mut self, watch: usize, holds: Option<bool>) {
        match (self.free_switches.binary_search(&watch), holds) {
            (Ok(place), Some(_)) => _ = self.free_switches.remove(place),
            (Err(place), None) => self.free_switches.insert(place, watch),
            _ => {}
        }
        if let Some(holds) = holds {
            self.equations.set_switch(watch, holds);
        }
    }

    fn reset(&mut self, watch: usize, t: R, y: &mut [R]) {
        self.prepare(t, y);
        self.equations.reset(watch, t, y);
    }

    fn delays(&self) -> &[Delay] {
        &self.delays
    }

    fn delayed_times(&mut self, t: R, y: &[R], times: &mut [R]) {
        for (delay, time) in times.iter_mut().enumerate() {
            *time = self.equations.delayed_time(delay, t, y);
        }
    }

    fn set_delayed(&mut self, values: &[R], slopes: &[R]) {
        self.extended[self.n..].copy_from_slice(values);
        self.delayed_slopes.copy_from_slice(slopes);
    }

    fn history(&mut self, variable: usize, t: R) -> Option<(R, R)> {
        let [value, slope] = self.equations.history(variable, Dual::new([t, R::one()]))?.coefficients();
        Some((value, slope))
    }
}

#[inline]
fn follow_conditions<R: Real>(
    equations: &mut impl Equations,
    watches: &[EventFunction],
    switches: &[usize],
    t: R,
    y: &[R],
) {
    for &watch in switches {
        let holds = watches[watch].holds(equations.watched(watch, t, y));
        equations.set_switch(watch, holds);
    }
}
