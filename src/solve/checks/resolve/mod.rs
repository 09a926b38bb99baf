//! Resolve: a step may not pass over anything that it has not seen.
//!
//! The step is covered by complex discs, and the model's graph is run on each, as in Johansson, *Numerical integration
//! in arbitrary-precision ball arithmetic*. A disc is halved until every node is resolved on it or cannot move the
//! step by its tolerance. If one as small as the gap between two stages fails, the step ends before it.

mod declared;
mod singular;

use std::f64::consts::SQRT_2;

use crate::real::Real;
use crate::schemes::Failure;
use crate::solve::api::Cause;
use crate::solve::step::{Polynomial, Ruling, StepCheck, Stretch, Trial};
use crate::system::{Domain, Enclosure, NotFinite, Ode, Sharpness, Survey, Target};

/// The widest gap between `s` collocation points is the step over this times `s`.
const GAPS_PER_DEGREE: f64 = 0.64;
/// After a step that needed the smallest discs, the next may be this much longer.
const CAUTIOUS_GROWTH: f64 = 1.5;
/// For this many trials after a failure it may be no longer at all.
const WARY_TRIALS: u32 = 4;
/// Discs wider than any that passed in the last trial would mostly fail. They are tried once in this many.
const TRIALS_PER_WIDENING: u32 = 4;
const MOST_RETRIES: u32 = 1000;

/// What must be resolved beside the computed solution.
#[derive(Clone, Copy)]
pub(super) struct Rigour {
    /// The solutions within its tolerance.
    pub with_neighbours: bool,
    /// Those that it may have fallen behind. A variable that moves by less than its last bit in each step stands
    /// still, and does so in a confirming run of the same type too.
    pub with_drift: bool,
}

pub(super) struct Resolve<R> {
    sharpness: Sharpness,
    has_declared: bool,
    rigour: Rigour,
    sharp_variables: Vec<usize>,
    pending: Vec<Disc<R>>,
    /// The widest disc that passed in the last trial, in gaps, and the trials since a wider one was tried.
    widest: f64,
    trials: u32,
    /// The poles in this trial that have proved removable, with their times.
    removable: Vec<(u32, R)>,
    /// The last disc that failed, while the steps lead up to it.
    obstacle: Option<Stretch<R>>,
    wary: u32,
    /// `f` at points beside a pole, and a state.
    samples: [Vec<R>; 6],
}

#[derive(Clone, Copy)]
struct Disc<R> {
    stretch: Stretch<R>,
    /// Its diameter, in gaps between the stages. At zero the inputs keep to their values at the centre.
    gaps: f64,
}

/// What a survey of `f` found.
#[derive(Clone, Copy, Default)]
struct Finding {
    is_unresolved: bool,
    /// A node that is unbounded there, if that matters; otherwise zero.
    pole: u32,
    /// With the equation.
    domain: (Domain, usize),
}

impl Finding {
    fn is_clean(&self) -> bool {
        !self.is_unresolved && self.domain.0 == Domain::Inside
    }
}

impl<R: Real> Resolve<R> {
    /// `None` if there is nothing to look for.
    pub fn new(ode: &Ode<R>, is_constrained: bool, rigour: Rigour) -> Option<Self> {
        let sharpness = ode.system.sharpness();
        let has_declared = ode.system.watches().iter().any(|watch| !watch.kind.is_condition());
        (sharpness > Sharpness::Nowhere || has_declared || is_constrained).then(|| Self {
            sharpness,
            has_declared,
            rigour,
            sharp_variables: ode.system.sharp_variables().unwrap_or(&[]).to_vec(),
            pending: Vec::new(),
            widest: f64::INFINITY,
            trials: 0,
            removable: Vec::new(),
            obstacle: None,
            wary: 0,
            samples: Default::default(),
        })
    }

    fn survey(
        &mut self,
        trial: &mut Trial<R>,
        polynomial: &mut Polynomial<R>,
        Disc { stretch, gaps }: Disc<R>,
        in_doubles: bool,
    ) -> Result<Finding, Failure> {
        // The nodes of the abridged `f` have other numbers.
        let is_abridged =
            in_doubles && self.removable.is_empty() && trial.ode.system.sharp_variables().is_some() && !may_fold(trial);
        polynomial.enclose(trial, stretch, is_abridged.then_some(&self.sharp_variables), !in_doubles)?;
        if gaps == 0.0 {
            shrink_to_centre(&mut polynomial.survey);
        }
        // The rounding of doubles covers the drift of any type that two runs share.
        if self.rigour.with_drift && !in_doubles {
            let drift = R::epsilon() * R::from_int(trial.ode.stats.steps as i64);
            for y in polynomial.survey.state.iter_mut().filter(|y| !y.spread().is_zero()) {
                *y = y.with_ball(y.slope, y.rest + drift * y.centre.abs());
            }
        }
        let terms = &mut polynomial.survey.terms;
        terms.is_abridged = is_abridged;
        (terms.gaps, terms.in_doubles, terms.with_neighbours) = (gaps, in_doubles, self.rigour.with_neighbours);
        // Within two gaps of a removable pole, its node looks singular and is not.
        let reach = stretch.half.abs() + trial.step.h.abs() * R::from_double(2.0 / gaps_in(trial));
        terms.removable.clear();
        terms
            .removable
            .extend(self.removable.iter().filter(|pole| (pole.1 - stretch.centre).abs() <= reach).map(|pole| pole.0));
        polynomial.survey.target = Target::Rhs;
        if self.sharpness == Sharpness::Nowhere || !trial.ode.system.survey(&mut polynomial.survey) {
            return if self.has_declared {
                declared::survey(trial, polynomial, stretch)
            } else {
                Ok(Finding::default())
            };
        }
        let mut finding = Finding::default();
        for (i, f) in polynomial.survey.results.iter().enumerate() {
            finding.domain = finding.domain.max((f.domain, i));
            if !f.unseen.is_zero() && !is_negligible(trial, i, f.unseen, stretch.half.abs().ldexp(2)) {
                (finding.is_unresolved, finding.pole) = (true, finding.pole.max(f.pole));
            }
        }
        Ok(finding)
    }

    /// As [`Self::survey`], with the constraints' Jacobian too.
    fn examine(
        &mut self,
        trial: &mut Trial<R>,
        polynomial: &mut Polynomial<R>,
        disc: Disc<R>,
        in_doubles: bool,
    ) -> Result<Finding, Failure> {
        let finding = self.survey(trial, polynomial, disc, in_doubles)?;
        if finding.is_unresolved || !may_fold(trial) {
            return Ok(finding);
        }
        polynomial.survey.target = Target::Jacobian;
        let is_surveyed = trial.ode.system.survey(&mut polynomial.survey);
        // Beside a removable singularity of `f`, no enclosure of its derivatives is ever bounded.
        let is_singular = !in_doubles
            && polynomial.survey.results.iter().any(|entry| !entry.unseen.is_zero() || !entry.spread().is_finite());
        let is_known = match (is_surveyed, is_singular) {
            (true, false) => true,
            (true, true) => {
                let inside = Stretch { half: disc.stretch.half * R::ratio(7, 8), ..disc.stretch };
                self.jacobian_from_ends(trial, inside, &mut polynomial.survey.results)?
            }
            (false, _) => self.jacobian_from_ends(trial, disc.stretch, &mut polynomial.survey.results)?,
        };
        let is_regular =
            |constraints: &mut &mut crate::system::Constraints<R>| constraints.are_regular(&polynomial.survey.results);
        Ok(Finding { is_unresolved: is_known && !trial.constraints.as_mut().is_none_or(is_regular), ..finding })
    }

    /// In doubles, and in the working type if those leave only a domain in doubt.
    fn is_clean(
        &mut self,
        trial: &mut Trial<R>,
        polynomial: &mut Polynomial<R>,
        disc: Disc<R>,
    ) -> Result<bool, Failure> {
        let finding = self.examine(trial, polynomial, disc, true)?;
        Ok(finding.is_clean() || (!finding.is_unresolved && self.examine(trial, polynomial, disc, false)?.is_clean()))
    }

    /// For equations that have no graph.
    fn jacobian_from_ends(
        &mut self,
        trial: &mut Trial<R>,
        stretch: Stretch<R>,
        entries: &mut Vec<Enclosure<R>>,
    ) -> Result<bool, Failure> {
        let state = &mut self.samples[0];
        state.resize(trial.y1.len(), R::zero());
        entries.clear();
        for t in [stretch.start(), stretch.end()] {
            // The ends of the step share their Jacobians with its neighbours.
            let t = [trial.step.t, trial.t1].into_iter().find(|&end| (end - t).abs() <= trial.resolution).unwrap_or(t);
            trial.state_at(t, state)?;
            if trial.ode.linearise(t, state).is_err() {
                return Ok(false);
            }
            let values = &trial.ode.jacobian.values;
            entries.extend(values[entries.len()..].iter().map(|&value| Enclosure::constant(value)));
            for (entry, &value) in entries.iter_mut().zip(values) {
                let Stretch { centre, half } = Stretch::between(entry.centre, value);
                *entry = Enclosure::new(centre, half, R::zero());
            }
        }
        Ok(true)
    }

    /// Judges a disc that cannot be halved further.
    fn judge(
        &mut self,
        trial: &mut Trial<R>,
        polynomial: &mut Polynomial<R>,
        disc: Disc<R>,
    ) -> Result<Ruling<R>, Failure> {
        let finding = loop {
            let finding = self.examine(trial, polynomial, disc, false)?;
            if !finding.is_unresolved {
                break finding;
            }
            match self.removable_pole(trial, polynomial, disc)? {
                Some(pole) if !self.removable.contains(&pole) => self.removable.push(pole),
                _ => break finding,
            }
        };
        if finding.is_unresolved {
            trial.is_blurred = self.sharpness == Sharpness::InState
                && self.survey(trial, polynomial, Disc { gaps: 0.0, ..disc }, false)?.is_unresolved;
            let is_first_failure = std::mem::replace(&mut self.wary, WARY_TRIALS + 1) < WARY_TRIALS;
            self.obstacle = Some(disc.stretch);
            let (ahead, length) = (disc.stretch.start() - trial.step.t, disc.stretch.half.ldexp(1));
            return Ok(match () {
                _ if trial.retries >= MOST_RETRIES => Ruling::GiveUp(Cause::StepTooSmall),
                _ if ahead.abs() > disc.stretch.half.abs().max(trial.resolution.ldexp(4)) => {
                    Ruling::EndAt(disc.stretch.start())
                }
                _ if is_first_failure => Ruling::Shorten(0.5),
                _ => Ruling::Shorten((length / trial.step.h).to_double().clamp(1e-3, 0.5)),
            });
        }
        let outside = if finding.is_clean() { None } else { self.outside_domain(trial, polynomial, disc)? };
        Ok(outside.map_or(Ruling::Accept, |equation| Ruling::Fail(NotFinite { equation, in_derivative: false }.into())))
    }
}

impl<R: Real> StepCheck<R> for Resolve<R> {
    fn check(&mut self, trial: &mut Trial<R>, polynomial: &mut Polynomial<R>) -> Result<Ruling<R>, Failure> {
        if self.sharpness == Sharpness::Nowhere && !self.has_declared && !may_fold(trial) {
            return Ok(Ruling::Accept);
        }
        let stretch = Stretch::between(trial.step.t, trial.until());
        let gaps = gaps_in(trial) * (stretch.half.ldexp(1) / trial.step.h).to_double();
        self.wary = self.wary.saturating_sub(1);
        if self.wary > 0 {
            trial.factor = trial.factor.min(CAUTIOUS_GROWTH.powf(1.0 / f64::from(self.wary)));
        }
        self.removable.clear();
        self.pending.clear();
        self.pending.push(Disc { stretch, gaps });
        self.trials = (self.trials + 1) % TRIALS_PER_WIDENING;
        let hopeless =
            std::mem::take(&mut self.widest).max(2.0) * if self.trials == 0 { f64::INFINITY } else { SQRT_2 };
        while let Some(disc) = self.pending.pop() {
            let is_smallest = disc.gaps <= 1.0;
            if is_smallest && disc.gaps < gaps {
                trial.factor = trial.factor.min(if self.wary > 0 { 0.99 } else { CAUTIOUS_GROWTH });
            }
            if disc.gaps <= hopeless && self.is_clean(trial, polynomial, disc)? {
                self.widest = self.widest.max(if disc.gaps == gaps { f64::INFINITY } else { disc.gaps });
                continue;
            }
            if !is_smallest {
                self.pending.extend(disc.stretch.halves().map(|stretch| Disc { stretch, gaps: disc.gaps / 2.0 }));
                continue;
            }
            match self.judge(trial, polynomial, disc)? {
                Ruling::Accept => {}
                ruling => return Ok(ruling),
            }
        }
        if let Some(obstacle) = self.obstacle.take_if(|obstacle| obstacle.start() == trial.t1) {
            trial.factor = trial.factor.min((obstacle.half.ldexp(1) / trial.step.h).to_double()).min(0.99);
        }
        Ok(Ruling::Accept)
    }
}

fn may_fold<R: Real>(trial: &mut Trial<R>) -> bool {
    trial.constraints.as_mut().is_some_and(|constraints| constraints.may_become_singular(trial.ode))
}

fn gaps_in<R: Real>(trial: &Trial<R>) -> f64 {
    GAPS_PER_DEGREE * trial.stepper.degree() as f64
}

/// Leaves each input only the width that rounding gives it.
fn shrink_to_centre<R: Real>(survey: &mut Survey<R>) {
    let inputs = survey.state.iter_mut().chain(survey.delayed.iter_mut().flatten()).chain([&mut survey.time]);
    for input in inputs.filter(|input| !input.spread().is_zero()) {
        *input = input.with_ball(R::zero(), (R::epsilon() * input.centre.abs()).ldexp(1));
    }
}

/// Whether an error of `change` in equation `i`, over this time, stays within the tolerance.
fn is_negligible<R: Real>(trial: &mut Trial<R>, i: usize, change: R, time: R) -> bool {
    let (step, y1) = (trial.step, trial.y1);
    let allowed = |j: usize| step.tolerance.allowed(j, step.y[j], y1[j]);
    let weighed = |row: &mut dyn Iterator<Item = (usize, R)>| {
        row.fold(R::zero(), |sum, (j, entry)| sum + entry.abs() * allowed(j))
    };
    let inertia = match &trial.ode.mass {
        crate::linalg::Mass::Matrix(mass) => weighed(&mut mass.row(i)),
        _ => allowed(i),
    };
    if inertia.is_zero() && trial.ode.linearise(step.t, step.y).is_ok() {
        return change.ldexp(1) <= weighed(&mut trial.ode.jacobian.row(i));
    }
    change * time <= inertia
}
