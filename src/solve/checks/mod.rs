//! The checks that an accurate attempt must also pass: the three principles, and the search for events.

mod amplify;
mod decide;
mod resolve;

use amplify::Amplify;
use decide::Decide;
use resolve::{Resolve, Rigour};

use super::api::{Loss, Note, Observer, Options, Question, Undecided};
use super::control::ErrorWeights;
use super::events::Events;
use super::step::{Polynomial, Ruling, StepCheck, Trial, slack};
use crate::real::Real;
use crate::schemes::Failure;
use crate::system::{Constraints, EventKind, Ode, Sharpness};

/// Retries in a row after which a step's interior is made accurate, so that it can be cut anywhere.
pub(super) const MOST_RETRIES: u32 = 8;
/// Samples of a method's continuous output that are enough to find a sharp node. Each may cost a step.
const SAMPLES_TO_RESOLVE: usize = 4;
/// A row is moved by this power of two of its error, so that rounding does not hide the effect.
const MAGNIFICATION_BITS: i32 = 8;

pub(super) struct Checks<R: Real> {
    pub events: Option<Events<R>>,
    resolve: Option<Resolve<R>>,
    /// `None` for fixed steps, which are not resolved.
    rigour: Option<Rigour>,
    /// These two are in the first run of a pair.
    amplify: Option<Amplify<R>>,
    decide: Option<Decide<R>>,
    polynomial: Polynomial<R>,
    /// The number of variables without the weights of slides.
    stated: usize,
    /// The error and `y'` at a row.
    row: [Vec<R>; 2],
}

impl<R: Real> Checks<R> {
    pub fn new(
        ode: &Ode<R>,
        events: Option<Events<R>>,
        is_constrained: bool,
        (weights, options): (&ErrorWeights<R>, &Options<R>),
        (span, y0): (std::ops::Range<R>, &[R]),
    ) -> Self {
        let role = weights.role.as_ref().filter(|role| !role.confirming);
        let most_samples = match () {
            _ if events.as_ref().is_some_and(|events| events.needs_interior) => usize::MAX,
            _ if ode.system.sharpness() == Sharpness::InTime && !is_constrained && role.is_none() => 1,
            _ => SAMPLES_TO_RESOLVE,
        };
        let rigour = Rigour { with_neighbours: role.is_some(), with_drift: role.is_some_and(|role| role.shares_type) };
        let rigour = options.fixed_steps.is_none().then_some(rigour);
        Self {
            resolve: rigour.and_then(|rigour| Resolve::new(ode, is_constrained, rigour)),
            rigour,
            amplify: role.map(|role| Amplify::new(ode, y0, span, role)),
            decide: role.filter(|_| events.is_some()).map(|role| Decide::new(ode, role.holds_times, is_constrained)),
            polynomial: Polynomial::new(most_samples),
            row: [(); 2].map(|()| role.map_or(Vec::new(), |_| y0.to_vec())),
            stated: y0.len(),
            events,
        }
    }

    /// Follows a change of the slides.
    pub fn reshape(&mut self, ode: &Ode<R>, is_constrained: bool) {
        self.events.iter_mut().for_each(|events| events.reshape(ode));
        self.resolve = self.rigour.and_then(|rigour| Resolve::new(ode, is_constrained, rigour));
        self.decide.iter_mut().for_each(|decide| decide.reshape(ode));
        if let Some(amplify) = &mut self.amplify {
            amplify.reshape(ode);
            self.row.iter_mut().for_each(|values| values.resize(ode.dimension(), R::zero()));
        }
    }

    /// The first ruling against the trial, if there is one.
    pub fn check(&mut self, trial: &mut Trial<R>) -> Result<Ruling<R>, Failure> {
        let Self { events, resolve, amplify, decide, polynomial, .. } = self;
        polynomial.clear();
        let mut estimate = amplify.as_mut().map(|amplify| Estimate(amplify, decide));
        // The search needs the error, and what lies beyond its crossing need not be resolved.
        let checks: [Option<&mut dyn StepCheck<R>>; 3] = [
            estimate.as_mut().map(|check| check as _),
            events.as_mut().map(|check| check as _),
            resolve.as_mut().map(|check| check as _),
        ];
        for check in checks.into_iter().flatten() {
            match check.check(trial, polynomial)? {
                Ruling::Accept => {}
                ruling => return Ok(ruling),
            }
        }
        Ok(Ruling::Accept)
    }

    /// Moves the error estimate to the end of an accepted trial, where the state is `y`.
    pub fn accept(
        &mut self,
        trial: &mut Trial<R>,
        y: &[R],
        peaks: &[R],
        next_row: Option<R>,
        observer: &mut dyn Observer<R>,
    ) {
        let Some(amplify) = &mut self.amplify else { return };
        amplify.accept(trial, &self.polynomial, peaks);
        if let (Some(decide), Some(events), false) = (&mut self.decide, &self.events, amplify.is_hopeless()) {
            let undecided = decide.at_crossing(trial, (events, amplify), y, next_row);
            self.report(undecided, peaks, observer);
        }
    }

    /// The estimated error at the time reached, apart from a shift along the solution.
    pub fn error(&self) -> Option<&[R]> {
        self.amplify.as_ref().map(|amplify| &amplify.error[..])
    }

    /// The estimated error of the last row; empty if there is no estimate.
    pub fn row_error(&self) -> &[R] {
        &self.row[0]
    }

    pub fn loss(&self, peaks: &[R]) -> Loss {
        self.amplify.as_ref().map(|amplify| amplify.loss(None, peaks)).unwrap_or_default()
    }

    /// Whether the estimate has passed all measure, or the limit of its linearisation in the last pair of runs.
    pub fn is_lost(&self, weights: &ErrorWeights<R>) -> bool {
        let is_last = weights.role.as_ref().is_some_and(|role| role.is_last);
        self.amplify
            .as_ref()
            .is_some_and(|amplify| amplify.is_hopeless() || (is_last && self.loss(&weights.peaks).digits > 0.0))
    }

    /// Passes on an open decision, unless the error is so large that all are.
    pub fn report(&self, undecided: Option<Undecided<R>>, peaks: &[R], observer: &mut dyn Observer<R>) {
        let Some((undecided, amplify)) = undecided.zip(self.amplify.as_ref()) else { return };
        if amplify.loss(Some(undecided.t), peaks).digits <= 0.0 {
            observer.note(Note::Undecided(undecided));
        }
    }

    /// Tells the error of the time reached, before an event is reported there.
    pub fn note_timing(&self, is_exact: bool, peaks: &[R], observer: &mut dyn Observer<R>) {
        if let Some(amplify) = &self.amplify {
            let (error, errors) = (if is_exact { R::zero() } else { amplify.shift }, &amplify.error[..self.stated]);
            observer.note(Note::Timing { error, errors, loss: amplify.loss(None, peaks) });
        }
    }

    /// Before an event is reported and its reset is applied to `y`.
    pub fn before_event(
        &mut self,
        ode: &mut Ode<R>,
        event: usize,
        (t, y): (R, &[R]),
        peaks: &[R],
        observer: &mut dyn Observer<R>,
    ) {
        self.note_timing(false, peaks, observer);
        let Some(amplify) = &mut self.amplify else { return };
        let is_stop = ode.system.watches()[event].kind == EventKind::Stop;
        if !is_stop && !amplify.is_hopeless() && !amplify.reset(ode, event, t, y, peaks) {
            let question = Question::Reset(ode.system.watches()[event].label.clone());
            self.report(Some(Undecided { t, question }), peaks, observer);
        }
    }

    /// Before a row is reported. It lies in the trial, or at the time reached, and `h` is that step's length.
    pub fn before_row(
        &mut self,
        (ode, constraints): (&mut Ode<R>, Option<&mut Constraints<R>>),
        (t, y): (R, &[R]),
        (place, h): (Place, R),
        weights: &ErrorWeights<R>,
        observer: &mut dyn Observer<R>,
    ) {
        let (Some(amplify), [error, velocity]) = (&self.amplify, &mut self.row) else { return };
        // A stop's row moves with the stop's time.
        amplify.at_row(
            (place == Place::Inside).then_some((t, &self.polynomial)),
            place != Place::AtStop,
            [error, velocity],
        );
        let decide = self.decide.as_mut().zip(self.events.as_ref()).filter(|_| place != Place::AtStop && !h.is_zero());
        let step = (h, slack(&weights.tolerance, h));
        let undecided =
            decide.and_then(|(decide, events)| decide.at_row((ode, events), (t, y), (error, velocity), step));
        if let Some(constraints) = constraints.filter(|_| !ode.indices.is_empty()) {
            derive_errors(ode, constraints, (t, y), error);
        }
        observer.note(Note::Row {
            errors: &error[..self.stated],
            loss: amplify.loss(Some(t).filter(|_| place != Place::AtStop), &weights.peaks),
        });
        self.report(undecided, &weights.peaks, observer);
    }
}

/// The estimate of a variable of higher index is mostly the last step's disturbance, divided by its length. This puts
/// in its place what the errors of the others make of it.
fn derive_errors<R: Real>(ode: &mut Ode<R>, constraints: &mut Constraints<R>, (t, y): (R, &[R]), error: &mut [R]) {
    let high: Vec<_> = (0..y.len()).filter(|&i| ode.indices[i] > 1).collect();
    high.iter().for_each(|&i| error[i] = R::zero());
    let mut moved: Vec<_> = y.iter().zip(&*error).map(|(&y, error)| y + error.ldexp(MAGNIFICATION_BITS)).collect();
    if constraints.make_consistent(ode, t, &mut moved).is_ok() {
        high.iter().for_each(|&i| error[i] = (moved[i] - y[i]).ldexp(-MAGNIFICATION_BITS));
    }
}

/// Where a row lies.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    Inside,
    Reached,
    AtStop,
}

/// The error estimate over a trial, and the margins that it gives the event functions.
struct Estimate<'a, R: Real>(&'a mut Amplify<R>, &'a mut Option<Decide<R>>);

impl<R: Real> StepCheck<R> for Estimate<'_, R> {
    fn check(&mut self, trial: &mut Trial<R>, polynomial: &mut Polynomial<R>) -> Result<Ruling<R>, Failure> {
        let ruling = self.0.check(trial, polynomial)?;
        if let (Ruling::Accept, Some(decide), false) = (&ruling, &mut self.1, self.0.is_hopeless()) {
            decide.margins(trial, self.0);
        }
        Ok(ruling)
    }
}
