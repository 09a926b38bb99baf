//! The checks that an accurate attempt must also pass.

mod branch;
mod growth;

use super::api::{Cause, Options};
use super::control::ErrorWeights;
use super::events::{Events, Missed};
use super::step::{Ruling, StepCheck, Trial};
use crate::real::Real;
use crate::schemes::Failure;

/// Retries in a row after which a step's interior is made accurate, so that it can be cut anywhere.
pub(super) const MOST_RETRIES: u32 = 8;
const MOST_POLE_RETRIES: u32 = 1000;

pub(super) struct Checks<R: Real> {
    pub branch: Option<branch::Branch<R>>,
    pub growth: Option<(growth::Growth, Vec<R>)>,
    pub events: Option<Search<R>>,
}

pub(super) struct Search<R>(pub Events<R>, bool);

impl<R: Real> Checks<R> {
    pub fn new(events: Option<Events<R>>, constrained: bool, weights: &ErrorWeights<R>, options: &Options<R>) -> Self {
        let adaptive = options.fixed_steps.is_none();
        Self {
            branch: (constrained && adaptive).then(Default::default),
            growth: weights.confirming().then(|| (Default::default(), weights.y0.clone())),
            events: events.map(|events| Search(events, adaptive)),
        }
    }

    pub fn events(&mut self) -> Option<&mut Events<R>> {
        self.events.as_mut().map(|search| &mut search.0)
    }
}

impl<R: Real> StepCheck<R> for Checks<R> {
    fn check(&mut self, trial: &mut Trial<R>) -> Result<Ruling<R>, Failure> {
        let checks: [Option<&mut dyn StepCheck<R>>; 3] = [
            self.branch.as_mut().map(|check| check as _),
            self.growth.as_mut().map(|check| check as _),
            self.events.as_mut().map(|check| check as _),
        ];
        for check in checks.into_iter().flatten() {
            match check.check(trial)? {
                Ruling::Accept => {}
                ruling => return Ok(ruling),
            }
        }
        Ok(Ruling::Accept)
    }
}

impl<R: Real> StepCheck<R> for branch::Branch<R> {
    fn check(&mut self, trial: &mut Trial<R>) -> Result<Ruling<R>, Failure> {
        let changes = self.changes(trial.ode, (trial.step.t, trial.step.y), (trial.t1, trial.y1));
        Ok(if changes { Ruling::Shorten(0.5) } else { Ruling::Accept })
    }
}

impl<R: Real> StepCheck<R> for (growth::Growth, Vec<R>) {
    fn check(&mut self, trial: &mut Trial<R>) -> Result<Ruling<R>, Failure> {
        let limit = 0.5 * trial.stepper.degree() as f64;
        let harmless = limit / trial.factor.max(1.0);
        let exponent = self.0.exponent(trial.ode, trial.t1, trial.y1, &self.1, trial.step.h, harmless);
        if exponent > 0.0 {
            trial.factor = trial.factor.min(limit / exponent).max(1e-3);
        }
        Ok(if exponent <= 1.5 * limit { Ruling::Accept } else { Ruling::Shorten(trial.factor) })
    }
}

impl<R: Real> StepCheck<R> for Search<R> {
    fn check(&mut self, trial: &mut Trial<R>) -> Result<Ruling<R>, Failure> {
        let (Self(events, adaptive), t0, slack, margin) =
            (self, trial.step.t, trial.slack(), trial.resolution.ldexp(4));
        let missed = if *adaptive { events.missed_feature(trial, trial.retries < MOST_RETRIES)? } else { None };
        let is_ahead = |t: R| (t - t0).abs() > margin;
        if let Some(Missed::Pulse(t)) = missed
            && is_ahead(t)
        {
            return Ok(Ruling::EndAt(t));
        }
        trial.crossing = events.first_crossing(trial, slack, trial.is_shown)?;
        let until = trial.until();
        // A pole beyond a switch belongs to a branch that is no longer taken.
        if let Some(Missed::Pole(t)) = missed
            && (t - t0).abs() < (until - t0).abs()
        {
            let may_approach = is_ahead(t) && trial.retries < MOST_POLE_RETRIES;
            return Ok(if may_approach { Ruling::Approach(t) } else { Ruling::GiveUp(Cause::StepTooSmall) });
        }
        // Next to either end, the continuous output is as good as that end.
        if (trial.t1 - until).abs() > margin && (until - t0).abs() > slack.abs() && !trial.step.interior {
            return Ok(Ruling::EndAt(until));
        }
        Ok(events.fell_through(trial, until)?.map_or(Ruling::Accept, |watch| Ruling::GiveUp(events.pile_up(watch))))
    }
}
