//! What is to be proved, and how messages speak of it.

use std::f64::consts::LOG2_10;
use std::sync::Arc;

use rug::{Float, Rational};

use super::stepper::length;
use crate::model::Model;
use crate::prove::{Evaluator, Field, Obstacle, OutOfScope, Place, State};
use crate::real::Decimal;
use crate::real::ball::Ball;
use crate::solve::api::{Accuracy, Cause, InputError, Request, RunFailure};
use crate::solve::runs::tabulate;
use crate::system::Problem;

/// Two passes fail at the same place if their times agree to this many digits, beyond twice the constants' range.
const SAME_PLACE_DIGITS: f64 = 10.0;
/// Digits enough to say where a proof stopped.
const LEAST_TIME_DIGITS: u32 = 8;
/// A pivot is replaced when another entry of its column is this many times larger.
const POOR_PIVOT: u32 = 4;
const GUESS_DIGITS: u32 = 20;
const GUESS_BITS: u32 = 256;

/// What is to be proved. Its times increase, and its lengths are `log₂`.
pub(super) struct Statement<'a> {
    pub model: &'a Model,
    pub request: &'a Request,
    pub digits: u32,
    pub field: Arc<Field>,
    /// About the consistent initial state.
    pub guess: Vec<Ball>,
    pub is_backward: bool,
    pub end: Rational,
    pub span: f64,
    /// How much shorter than the tolerance's part of the span a step may be.
    pub room_for_layers: f64,
}

impl<'a> Statement<'a> {
    pub fn new(model: &'a Model, request: &'a Request, digits: u32) -> Result<Self, InputError> {
        let (dae, span) = (model.dae(), (&request.to - model.start()).to_rational());
        let refuse = |OutOfScope { place, what }| {
            let place = match place {
                Place::Node(id) => model.place_of_node(id),
                Place::Row(row) => model.equation_name(row),
                Place::PresumedZero => model.place_of_presumed_zero(),
            };
            InputError::Unprovable { place: place.into(), what: what.into() }
        };
        let is_backward = span < 0;
        if is_backward && !dae.timetables.is_empty() {
            return Err(InputError::BackwardTimedEvent);
        }
        let stated = Field::stated(dae, is_backward).map_err(refuse)?;
        let mut guess: Vec<_> =
            dae.graph.values(&dae.start.values, GUESS_BITS).iter().map(|y| Ball::new(GUESS_BITS, y)).collect();
        // The ordinary solver chooses among the roots of the constraints.
        if dae.mass.is_some() {
            let at_start = tabulate(model, &Request::new(model.start(), Accuracy::Digits(GUESS_DIGITS)));
            for repair in at_start.map_or_else(|error| error.partial.repairs, |table| table.repairs) {
                guess[repair.variable] = Ball::new(GUESS_BITS, repair.used.to_rational());
            }
        }
        let start = if is_backward { -model.start().to_rational() } else { model.start().to_rational() };
        let field = Arc::new(stated.made_explicit(is_backward, (&start, &guess)).map_err(refuse)?);
        let end = if is_backward { -request.to.to_rational() } else { request.to.to_rational() };
        let span = if span == 0 { 0.0 } else { length(&span) };
        let room_for_layers = 2.0 * LOG2_10 * f64::from(model.constant_range());
        Ok(Self { model, request, digits, field, guess, is_backward, end, span, room_for_layers })
    }

    /// The same equations with pivots that suit a state, if those of `evaluator` have become poor there.
    pub fn with_better_pivots(&self, evaluator: &Evaluator, state: &State) -> Option<Arc<Field>> {
        let field = Some(&evaluator.field).filter(|field| !field.pivots.is_empty())?;
        let y = state.enclosure();
        let values = evaluator.everything(&evaluator.ball(state.time()), &y, state.branches());
        let is_poor = |(pivot, rivals): &(_, Vec<_>)| {
            rivals.iter().any(|&rival| values[rival].least() > values[*pivot].most() * POOR_PIVOT.into())
        };
        let stated = field.pivots.iter().any(is_poor).then(|| Field::stated(self.model.dae(), self.is_backward))?;
        stated.and_then(|field| field.made_explicit(self.is_backward, (state.time(), &y))).ok().map(Arc::new)
    }

    pub fn inner_time(&self, t: &Decimal) -> Rational {
        if self.is_backward { -t.to_rational() } else { t.to_rational() }
    }

    pub fn is_same_place(&self, last: &Rational, now: &Rational) -> bool {
        let left = if *now == self.end { self.span } else { length(&Rational::from(&self.end - now)) };
        length(&Rational::from(now - last)) < left - SAME_PLACE_DIGITS * LOG2_10 - self.room_for_layers
    }

    pub fn stopped(&self, reached: &Rational, cause: Cause) -> RunFailure {
        let t = Float::with_val(4 * self.digits + 64, reached);
        RunFailure::stopped(&if self.is_backward { -t } else { t }, self.digits.max(LEAST_TIME_DIGITS), cause, None)
    }

    pub fn explain(&self, obstacle: Obstacle) -> String {
        match obstacle {
            Obstacle::Tube => {
                "the error bound has grown too wide; the solution may blow up here, or amplify errors by \
                               more than --max-extra-digits allows"
                    .to_owned()
            }
            Obstacle::Undecided(condition) if self.field.conditions[condition].is_domain => {
                let place = self.model.place_of_node(self.field.conditions[condition].stated);
                format!("{place} is at the edge of its domain, where it is not analytic")
            }
            Obstacle::Undecided(condition) => {
                let label = match self.field.events.iter().find(|event| event.condition == condition) {
                    Some(event) => format!("`{}`", event.label),
                    None => self.model.place_of_node(self.field.conditions[condition].stated),
                };
                format!(
                    "{label} is too close to call; the solution may touch its edge, slide along it, or cross it at \
                     the same time as a row or another event"
                )
            }
            Obstacle::Constraints => {
                "the constraints have no simple root beside the values that the unknowns have".to_owned()
            }
            _ => "no step, however short, could be checked; the equations may be singular or not analytic here"
                .to_owned(),
        }
    }
}
