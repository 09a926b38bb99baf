//! Shows an accepted step to the tracer.

use super::choose::Choice;
use super::{Integrator, State};
use crate::real::prelude::*;
use crate::solve::api::TracedStep;
use crate::solve::step::Trial;

impl<R: Real> Integrator<'_, R> {
    pub(super) fn trace(&mut self, choice: &Choice<R>, until: R) {
        let Some(tracer) = self.options.tracer.as_ref().filter(|_| !self.weights.is_preliminary()) else { return };
        let (is_first, degree) = (self.ode.stats.steps == 0, self.stepper.degree());
        let State { t, y, y1, inside, .. } = &mut self.state;
        let step = choice.step(*t, y, &self.weights.tolerance);
        let mut trial = Trial::new(&mut self.ode, &mut *self.stepper, step, choice.t1, y1);
        let outputs = &mut self.outputs.values;
        let evaluate = &mut |fraction: Mp<3>, columns: &[usize]| {
            let time = if fraction.is_one() { until } else { *t + fraction.cast::<R>() * (until - *t) };
            trial.state_at(time, inside).ok()?;
            trial.ode.at(time, inside).outputs(time, inside, outputs);
            let places = trial.ode.system.columns().map(|columns| &columns.places);
            let value = |column: usize| {
                let place = places.map_or(Some(&column), |places| places.get(column))?;
                inside[..trial.ode.system.stated()]
                    .iter()
                    .chain(&*outputs)
                    .nth(*place)
                    .filter(|value| value.is_finite())
            };
            columns.iter().map(|&column| Some(value(column)?.cast())).collect()
        };
        tracer.step(&mut TracedStep { is_first, span: [t.cast(), until.cast()], degree, evaluate });
    }
}
