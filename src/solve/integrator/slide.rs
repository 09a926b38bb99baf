//! Where sliding along a switch begins and ends. Each slide adds its weight to the variables.

use super::start::build_stepper;
use super::{Integrator, State, proceed};
use crate::real::Real;
use crate::schemes::{Setup, Support};
use crate::solve::api::{Cause, Event, Observer};
use crate::solve::events::is_continuous;
use crate::system::{AlgebraicFault, Constraints};

/// A point is on an edge if it is within this power of two of what the tolerance allows.
const REACH_BITS: i32 = 4;
/// For this power of two of an instant after sliding has ended, chattering is numerical error.
const LEAVING_BITS: i32 = 10;

impl<R: Real> Integrator<'_, R> {
    /// The switch of each slide, and the value of its event function.
    pub(super) fn edges(&mut self) -> Vec<(usize, R)> {
        let switches: Vec<_> = self.ode.system.slides().iter().map(|slide| slide.switch).collect();
        switches.into_iter().map(|switch| (switch, self.distance(switch).0)).collect()
    }

    /// An event function, and how near zero it is as good as zero.
    fn distance(&mut self, watch: usize) -> (R, R) {
        let (State { t, y, .. }, tolerance) = (&self.state, &self.weights.tolerance);
        self.ode.at(*t, y);
        self.ode.system.distance(watch, *t, y, &|j| tolerance.allowed(j, y[j], y[j]).ldexp(REACH_BITS))
    }

    /// Begins to slide along a switch that chatters, or else gives it some hysteresis.
    pub(super) fn answer_chattering(&mut self) -> Result<(), Cause> {
        let instant = self.instant();
        while let Some(suspect) = self.checks.events.as_mut().and_then(|events| events.suspects.pop()) {
            let (State { t, y, left, .. }, switch) = (&self.state, suspect.switch);
            let is_leaving =
                left.is_some_and(|(edge, time)| edge == switch && (*t - time).abs() <= instant.ldexp(LEAVING_BITS));
            // The limit of a slide that has just ended.
            if switch >= self.ode.system.watches().len() {
                continue;
            }
            let holds = self.checks.events.as_ref().is_some_and(|events| events.holds(switch));
            let may_slide = suspect.may_slide
                && !is_leaving
                && !self.ode.system.follows_a_slide(switch)
                && !is_continuous(&mut self.ode, (switch, holds), (*t, y), &self.weights.tolerance);
            if !(may_slide && self.begin_sliding(switch, suspect.chatters)?) {
                self.checks.events.iter_mut().for_each(|events| events.widen_band(switch, suspect.band));
            }
        }
        Ok(())
    }

    /// Says whether the two sides of the edge both lead to it.
    fn begin_sliding(&mut self, switch: usize, chatters: bool) -> Result<bool, Cause> {
        let (reach, t, slide) = (self.distance(switch).1, self.state.t, self.ode.system.slides().len());
        if !self.ode.system.begin(switch, t, &self.state.y, reach) {
            return Ok(false);
        }
        let indices = self.ode.reshape();
        let mut y = self.state.y.clone();
        y.push(R::ratio(1, 2));
        let constraints = Constraints::analyse(&mut self.ode, t, &y).and_then(|mut constraints| {
            constraints.restore(&mut self.ode, t, &mut y)?;
            Ok(constraints)
        });
        let is_dependent = constraints.as_ref().is_err_and(|error| {
            matches!(error.cause, AlgebraicFault::DependentDerivative | AlgebraicFault::StructurallySingular)
        });
        let weight = y[y.len() - 1];
        let attracts = constraints.is_ok() && R::zero() < weight && weight < R::one();
        if (attracts || chatters) && slide > 0 && (is_dependent || self.ode.system.is_ambiguous(t, &y)) {
            return Err(self.ambiguous());
        }
        match constraints {
            Ok(constraints) if attracts && self.options.method.info().support >= Support::Index3 => {
                self.reshape(Some(constraints), y)?;
                self.checks.events.iter_mut().for_each(|events| events.follow_slide(&self.ode.system.slides()[slide]));
                Ok(true)
            }
            _ if attracts => Err(Cause::EventsPileUp { condition: self.ode.system.watches()[switch].label.clone() }),
            _ => {
                let slide = self.ode.system.end(slide);
                self.ode.reshape();
                self.ode.indices = indices;
                self.checks.events.iter_mut().for_each(|events| events.release(&mut self.ode, &slide, None));
                Ok(false)
            }
        }
    }

    fn ambiguous(&self) -> Cause {
        let label = |switch: usize| format!("`{}`", self.ode.system.watches()[switch].label);
        let conditions: Vec<_> = self.ode.system.slides().iter().map(|slide| label(slide.switch)).collect();
        Cause::AmbiguousSliding { conditions: conditions.join(" and ") }
    }

    /// Whether a weight has left `[0, 1]`. An error if the slides have come to depend on one another.
    pub(super) fn sliding_may_end(&mut self) -> Result<bool, Cause> {
        let State { t, y, .. } = &self.state;
        if self.ode.system.is_ambiguous(*t, y) {
            return Err(self.ambiguous());
        }
        Ok(self.stray_weight().is_some())
    }

    /// The slide whose weight is furthest outside `[0, 1]`, and whether it is above.
    fn stray_weight(&self) -> Option<(usize, bool)> {
        let excess = |&(_, &weight): &(usize, &R)| (weight - R::one()).max(-weight);
        let weights = self.state.y[self.ode.system.stated()..].iter().enumerate();
        let strays = weights.filter(|weight| excess(weight) > R::zero());
        strays.reduce(|a, b| if excess(&b) > excess(&a) { b } else { a }).map(|(k, &weight)| (k, weight > R::one()))
    }

    /// Restores the constraints, and ends each slide that cannot go on. `edges` are as they were before a jump, if
    /// there has been one.
    pub(super) fn restore_constraints(&mut self, edges: &[(usize, R)]) -> Result<(), Cause> {
        let stated = self.ode.system.stated();
        if !edges.is_empty() {
            // With the weights held, nothing draws the state back to an edge that the jump has taken it from.
            (stated..self.state.y.len()).for_each(|i| self.ode.system.pin(i - stated, Some(self.state.y[i])));
            self.make_consistent()?;
            (stated..self.state.y.len()).for_each(|i| self.ode.system.pin(i - stated, None));
            for &(switch, before) in edges {
                let (now, reach) = self.distance(switch);
                let slide = self.ode.system.slides().iter().position(|slide| slide.switch == switch);
                if let Some(slide) = slide.filter(|_| now.abs() > before.abs() + reach) {
                    self.end_sliding(slide, now > R::zero())?;
                }
            }
        }
        loop {
            let outcome = self.make_consistent();
            let ending = match self.ode.system.slides().len().checked_sub(1) {
                // A jump can take away the very force that kept the state on an edge.
                Some(last) if outcome.is_err() => Some((last, self.state.y[stated + last] > R::ratio(1, 2))),
                _ => outcome.map(|()| self.stray_weight())?,
            };
            let Some((slide, above)) = ending else { return Ok(()) };
            self.state.left = Some((self.ode.system.slides()[slide].switch, self.state.t));
            self.end_sliding(slide, above)?;
        }
    }

    fn make_consistent(&mut self) -> Result<(), Cause> {
        let Some(constraints) = &mut self.constraints else { return Ok(()) };
        let (ode, State { t, y, .. }) = (&mut self.ode, &mut self.state);
        let mut outcome = constraints.make_consistent(ode, *t, y);
        // The solution may lie on other branches than those that are held.
        if let Some(events) = self.checks.events.as_ref().filter(|_| outcome.is_err()) {
            events.set_free(ode, true);
            outcome = constraints.make_consistent(ode, *t, y).or(outcome);
            events.set_free(ode, false);
        }
        outcome.map_err(Cause::Algebraic)?;
        self.weights.follow_constraints(constraints, &self.ode);
        Ok(())
    }

    fn end_sliding(&mut self, slide: usize, above: bool) -> Result<(), Cause> {
        let (t, mut y) = (self.state.t, self.state.y.clone());
        y.remove(self.ode.system.stated() + slide);
        let slide = self.ode.system.end(slide);
        self.ode.reshape();
        let tolerance = &self.weights.tolerance;
        if let Some(events) = &mut self.checks.events {
            events.release(&mut self.ode, &slide, Some(above));
            for &(member, _) in &slide.members {
                let band = self.ode.system.distance(member, t, &y, &|j| tolerance.allowed(j, y[j], y[j])).1;
                events.widen_band(member, band);
            }
        }
        let mut constraints = Constraints::analyse(&mut self.ode, t, &y).map_err(Cause::Algebraic)?;
        constraints.restore(&mut self.ode, t, &mut y).map_err(Cause::Algebraic)?;
        self.reshape(Some(constraints).filter(|constraints| constraints.index() > 0), y)
    }

    /// Gives everything that has an entry for each variable its new size.
    fn reshape(&mut self, constraints: Option<Constraints<R>>, y: Vec<R>) -> Result<(), Cause> {
        self.ode.indices = constraints.as_ref().map_or(Vec::new(), Constraints::variable_indices);
        self.weights.reshape(&self.ode);
        constraints.iter().for_each(|constraints| self.weights.follow_constraints(constraints, &self.ode));
        self.checks.reshape(&self.ode, constraints.is_some());
        let (info, tolerance, fixed) =
            (self.options.method.info(), &self.weights.tolerance, self.options.fixed_steps.is_some());
        let stepper = build_stepper(&Setup { info, ode: &self.ode, tolerance, fixed }, self.options, None)?;
        let shares = std::mem::replace(&mut self.stepper, stepper).shares();
        self.ode.stats += &crate::system::Stats { shares, ..Default::default() };
        self.constraints = constraints;
        self.state = State { spent: self.state.spent, left: self.state.left, ..State::new(self.state.t, y) };
        Ok(())
    }

    /// Reports, as events, the slides that have ended and begun since these were the edges.
    pub(super) fn report_slides(&mut self, edges: &[(usize, R)], observer: &mut dyn Observer<R>) -> Result<(), Cause> {
        let before: Vec<_> = edges.iter().map(|edge| edge.0).collect();
        let now: Vec<_> = self.ode.system.slides().iter().map(|slide| slide.switch).collect();
        for (switches, others, what) in [(&before, &now, "ends"), (&now, &before, "begins")] {
            for &watch in switches.iter().filter(|switch| !others.contains(switch)) {
                let label = format!("sliding along {} {what}", self.ode.system.watches()[watch].label);
                // From a start on the edge, it takes a few steps of no length to find that the solution stays there.
                let is_at_start = (self.state.t - self.schedule.start).abs() <= self.instant().ldexp(REACH_BITS)
                    && self.checks.events.as_ref().is_some_and(|events| events.began_on_edge.contains(&watch));
                self.checks.note_timing(is_at_start, &self.weights.peaks, observer);
                let t = if is_at_start { self.schedule.start } else { self.state.t };
                let event = Event { t, watch, label, stops: false, state: Vec::new() };
                proceed(observer.event(event, self.y()))?;
            }
        }
        Ok(())
    }
}
