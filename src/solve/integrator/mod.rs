//! The one loop that every method runs in: choose a step, attempt it, judge it, and act on what it holds.

mod accept;
mod attempt;
mod choose;
mod diagnose;
mod rows;
mod sensitivities;
mod settle;
mod slide;
mod start;
mod trace;

use std::ops::ControlFlow;
use std::sync::atomic::Ordering;

use super::api::times::{TimeList, requested_times};
use super::api::{
    Cause, InitialChange, Loss, Observer, Options, OutputValues, Point, Signs, Solution, SolveError, Times,
};
use super::checks::Checks;
use super::control::{ErrorWeights, Role, Schedule, Stall, StepSize};
use super::delays::{Breaks, ShortDelays};
use super::step::Samples;
use crate::real::Real;
use crate::schemes::Stepper;
use crate::system::{Constraints, Ivp, Ode, Stats, Trajectory};

/// A solve that its caller advances step by step.
///
/// ```
/// use superstiff::system::Problem;
/// use superstiff::{Integrator, Model, Options, Times, solve::Status};
///
/// let mut ivp = Model::parse("y' = -y \n y(0) = 1")?.ivp::<f64>();
/// let options = Options::with_rtol(1e-10);
/// let mut integrator = Integrator::new(&mut ivp, 50.0, &Times::End, &options)?;
/// while integrator.step()? == Status::Running && integrator.y()[0] > 0.01 {}
/// assert!(integrator.t() < 50.0 && (integrator.y()[0] - (-integrator.t()).exp()).abs() < 1e-10);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Integrator<'a, R: Real> {
    ode: Ode<'a, R>,
    stepper: Box<dyn Stepper<R>>,
    constraints: Option<Constraints<R>>,
    breaks: Breaks<R>,
    short_delays: ShortDelays<R>,
    /// While the conditions settle, if the time of that depends on the parameters of sensitivities.
    moving: Option<sensitivities::Instant<R>>,
    has_sensitivities: bool,
    options: &'a Options<R>,
    schedule: Schedule<'a, R>,
    weights: ErrorWeights<R>,
    size: StepSize<R>,
    stall: Stall<R>,
    checks: Checks<R>,
    state: State<R>,
    outputs: OutputValues<R>,
    trajectory: Option<Trajectory<R>>,
    /// The changes to the initial values, until the first step reports them.
    unreported: Option<Vec<InitialChange<R>>>,
    status: Status,
}

/// Where an [`Integrator`] stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// There are more steps to take.
    Running,
    /// It has reached the end time.
    Finished,
    /// A stop event has fired.
    Stopped,
}

/// The solution reached, and room for the attempt under way.
struct State<R> {
    t: R,
    y: Vec<R>,
    /// The state before the last step.
    earlier: Vec<R>,
    /// The switch along which sliding last came to its end, and when.
    left: Option<(usize, R)>,
    /// The end of the attempt, and a state inside it.
    y1: Vec<R>,
    inside: Vec<R>,
    /// Its continuous output, for delays and for the trajectory.
    samples: [Samples<R>; 2],
    /// Steps that count toward the limit.
    spent: u64,
}

impl<R: Real> State<R> {
    fn new(t: R, y: Vec<R>) -> Self {
        let [earlier, y1, inside] = [(); 3].map(|()| y.clone());
        Self { t, y, earlier, left: None, y1, inside, samples: Default::default(), spent: 0 }
    }
}

/// One solve's orders.
pub(super) struct Plan<'a, R> {
    pub to: R,
    /// In the order that the solve reaches them.
    pub outputs: TimeList<'a, R>,
    /// Whether the end of each step is a row too.
    pub every_step: bool,
    pub options: &'a Options<R>,
    pub role: Option<Role<R>>,
    /// Whether the solve is repeated in a wider type if rounding stops it.
    pub may_widen: bool,
}

struct Unobserved;

impl<R> Observer<R> for Unobserved {
    fn row(&mut self, _point: &Point<R>) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

fn proceed(flow: ControlFlow<()>) -> Result<(), Cause> {
    if flow.is_break() { Err(Cause::Interrupted) } else { Ok(()) }
}

impl<'a, R: Real> Integrator<'a, R> {
    /// Checks the input and makes the initial values consistent, for a solve to `to` with rows at `times`.
    pub fn new(ivp: &'a mut Ivp<R>, to: R, times: &Times<R>, options: &'a Options<R>) -> Result<Self, SolveError<R>> {
        let refusal = |error| SolveError::at_start(ivp.t0, Cause::Input(error));
        let outputs = requested_times(times, ivp.t0, to, ivp.y0.len()).map_err(refusal)?;
        Self::with_plan(
            ivp,
            Plan { to, outputs, every_step: matches!(times, Times::Steps), options, role: None, may_widen: false },
        )
    }

    pub(super) fn with_plan(ivp: &'a mut Ivp<R>, plan: Plan<'a, R>) -> Result<Self, SolveError<R>> {
        let t = ivp.t0;
        Self::start(ivp, plan).map_err(|cause| SolveError::at_start(t, cause))
    }

    /// The time reached.
    pub fn t(&self) -> R {
        self.state.t
    }

    /// The variables there, after any reset.
    pub fn y(&self) -> &[R] {
        &self.state.y[..self.ode.system.stated()]
    }

    /// The work done so far.
    pub fn stats(&self) -> Stats {
        let mut stats = self.ode.stats.clone();
        stats += &Stats { shares: self.stepper.shares(), ..Stats::default() };
        stats
    }

    /// The continuous output so far, if [`Options::keep_trajectory`] asks for it.
    pub fn trajectory(&self) -> Option<&Trajectory<R>> {
        self.trajectory.as_ref()
    }

    pub(super) fn signs(&self) -> (Signs, Loss) {
        (self.weights.signs, self.checks.loss(&self.weights.peaks))
    }

    /// Takes one step, after as many attempts as it needs. At the end it does nothing.
    pub fn step(&mut self) -> Result<Status, SolveError<R>> {
        let status = self.step_with(&mut Unobserved);
        self.ode.complete(self.state.t, &mut self.state.y);
        status
    }

    /// As [`Self::step`], handing the step's rows and events to `observer`.
    pub fn step_with(&mut self, observer: &mut dyn Observer<R>) -> Result<Status, SolveError<R>> {
        match self.advance(observer) {
            Ok(()) => Ok(self.status),
            Err(cause) => {
                let partial = Box::new(Solution { stats: self.stats(), ..Solution::default() });
                Err(SolveError { t: self.state.t, diagnosis: self.diagnose(&cause).map(Box::new), cause, partial })
            }
        }
    }

    /// Steps to the end. The result holds the work done and the trajectory; the rest goes to `observer`.
    pub(super) fn run(&mut self, observer: &mut dyn Observer<R>) -> Result<Solution<R>, SolveError<R>> {
        loop {
            match self.step_with(observer) {
                Ok(Status::Running) => {}
                Ok(_) => {
                    return Ok(Solution {
                        trajectory: self.trajectory.take(),
                        stats: self.stats(),
                        ..Solution::default()
                    });
                }
                Err(mut error) => {
                    error.partial.trajectory = self.trajectory.take();
                    return Err(error);
                }
            }
        }
    }

    fn advance(&mut self, observer: &mut dyn Observer<R>) -> Result<(), Cause> {
        if let Some(changes) = self.unreported.take() {
            changes.into_iter().for_each(|change| observer.repair(change));
            self.depart(observer)?;
        }
        while self.status == Status::Running {
            if self.options.cancel.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
                return Err(Cause::Interrupted);
            }
            self.check_progress()?;
            let choice = self.choose_step()?;
            if choice.negligible {
                self.state.t = choice.t1;
                return self.arrive(choice.t1, observer);
            }
            if let Some(accepted) = self.attempt(&choice)? {
                return self.accept(&choice, accepted, observer);
            }
        }
        Ok(())
    }

    fn note_end(&mut self) {
        if self.status == Status::Running && !self.schedule.precedes(self.state.t, self.schedule.end) {
            self.status = Status::Finished;
        }
    }

    fn time_resolution(&self) -> R {
        self.schedule.resolution(self.state.t)
    }
}
