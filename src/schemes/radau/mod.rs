//! Radau IIA of adaptive order: collocation at the `s` right Radau points, of order `2s − 1`.
//!
//! Hairer & Wanner, *Solving ODEs II*, 2nd ed., §IV.8, and *Stiff differential equations solved by Radau methods*.

mod chebyshev;
mod estimate;
mod guess;
mod order;
mod table;
mod variation;

use std::sync::Arc;

pub(crate) use chebyshev::ChebyshevSteps;
use estimate::{Estimate, Estimator, Solved};
use guess::Guess;
use order::OrderSelection;
use table::Table;
pub(crate) use variation::{Collocation, Shadow};

use super::implicit::{Convergence, StageSolver};
use super::{Failure, Family, MethodInfo, Setup, Stability, Step, Stepper, Support, Verdict};
use crate::linalg::Rows;
use crate::real::{Real, rough};
use crate::system::Ode;

/// With fixed steps the order cannot adapt, and is that of three stages.
const FIXED_STAGES: usize = 3;
/// Step factors are `log₂`. This one aims below the tolerance: a rejection costs more than a slightly shorter step.
const SAFETY: f64 = -0.15;
/// Each rejection lowers the aim by the first of these, and each accepted step takes the second part of that back.
const CAUTION: (f64, f64) = (0.05, 0.05);
const FACTOR_RANGE: (f64, f64) = (-3.3, 4.0);
/// A step that could grow by no more than this keeps its length, if that saves a factorization.
const KEEP_LENGTH: f64 = 0.3;
const LEAST_OBSERVED_ORDER: f64 = 2.0;
/// The step is held to where simplified Newton contracts by this much.
const SLOWEST_RATE: f64 = 0.17;
/// Steps between changes of order.
const SETTLING_STEPS: u32 = 2;
/// A lower order whose first step errs by this much (as `log₂`) was misjudged, as it is beside a polynomial solution.
/// The order then stays up for this many steps, and for twice as many each further time.
const MISJUDGED: (f64, u32) = (10.0, 16);
/// The range of [`NoiseBackoff`]'s pause, in attempts.
const PAUSES: (u32, u32) = (4, 64);

pub(super) struct Radau;

impl Family for Radau {
    fn methods() -> Vec<MethodInfo> {
        vec![MethodInfo {
            name: "radau".into(),
            order: 2 * FIXED_STAGES as u32 - 1,
            stages: FIXED_STAGES as u32,
            adaptive_order: true,
            embedded_order: Some(FIXED_STAGES as u32),
            continuous_order: Some(FIXED_STAGES as u32),
            stability: Stability::L,
            support: Support::Index3,
            advice: "Radau IIA, whose order grows with the digits asked. The default, and the choice for many digits.",
        }]
    }

    fn build<R: Real>(setup: &Setup<R>) -> Result<Box<dyn Stepper<R>>, Failure> {
        let digits = setup.tolerance.digits();
        let mut solver = StageSolver::new(setup.ode);
        if !setup.fixed {
            solver.prefer_shorter_steps();
        }
        let stages = if setup.fixed { FIXED_STAGES } else { order::initial(digits) };
        Ok(Box::new(Adaptive {
            tables: vec![(Table::get(stages), 0)],
            estimator: Estimator::new(setup.ode.dimension()),
            guess: Guess::default(),
            fixed: setup.fixed,
            control: Control { next_stages: stages, ..Control::default() },
            z: Rows::default(),
            basis: Vec::new(),
            solver,
            digits,
        }))
    }
}

struct Adaptive<R: Real> {
    /// The tables used so far with the steps that each took, the one in use first.
    tables: Vec<(Arc<Table<R>>, u64)>,
    solver: StageSolver<R>,
    estimator: Estimator<R>,
    guess: Guess<R>,
    fixed: bool,
    digits: f64,
    control: Control,
    /// The stages' increments over `y`.
    z: Rows<R>,
    basis: Vec<R>,
}

/// What step and order control remember. Lengths are `log₂`.
#[derive(Default)]
struct Control {
    next_stages: usize,
    steps_at_order: u32,
    /// Whether the order has fallen since the last attempt, the steps for which it may not, and that pause's length.
    has_fallen: bool,
    held_up: u32,
    hold: u32,
    /// The length that accuracy and convergence would have allowed for the last accepted step, and for the last attempt.
    ideal: Option<f64>,
    latest_ideal: Option<f64>,
    /// The length proposed last.
    proposed: Option<f64>,
    /// Whether an attempt from this point came to nothing, and its length and error if that was why.
    retrying: bool,
    rejected: Option<(f64, f64)>,
    backoff: NoiseBackoff,
    /// How far under [`SAFETY`] the steps aim, because the estimate has been erratic.
    caution: f64,
}

/// Decides when a proposal may discount the noise in the estimate. Each rejection that this causes doubles a pause.
#[derive(Default)]
struct NoiseBackoff {
    discounted: bool,
    pause: u32,
    pause_left: u32,
}

impl NoiseBackoff {
    fn choose(&mut self, estimate: Estimate, noiseless: Option<Estimate>, retrying: bool) -> Estimate {
        self.pause_left = self.pause_left.saturating_sub(1);
        if self.discounted && (retrying || estimate.size() > 0.0) {
            self.pause = (2 * self.pause).clamp(PAUSES.0, PAUSES.1);
            self.pause_left = self.pause;
        } else if self.discounted {
            self.pause /= 2;
        }
        let noiseless = noiseless.filter(|_| self.pause_left == 0 && !retrying);
        self.discounted = noiseless.is_some();
        noiseless.unwrap_or(estimate)
    }
}

impl<R: Real> Adaptive<R> {
    fn use_stages(&mut self, stages: usize) {
        let place = self.tables.iter().position(|(table, _)| table.stages() == stages).unwrap_or_else(|| {
            self.tables.push((Table::get(stages), 0));
            self.tables.len() - 1
        });
        self.control.has_fallen = stages < self.tables[0].0.stages();
        self.tables.swap(0, place);
        self.control.steps_at_order = 0;
    }

    fn judge(&mut self, length: f64, estimate: Estimate, convergence: Convergence, retrying: bool) -> Verdict {
        let (stages, control) = (self.tables[0].0.stages(), &mut self.control);
        let (error, acceptable) = (estimate.size(), estimate.size() <= 0.0);
        let newton_limit = rough::log2(SLOWEST_RATE / convergence.rate).max(-1.0);
        let estimate = control.backoff.choose(estimate, self.estimator.noiseless, retrying);
        let was_cut = control.proposed.is_some_and(|proposed| length < proposed - 1.0) && !retrying;
        let selection =
            OrderSelection { stages, estimate, limit: if was_cut { 0.0 } else { newton_limit }, digits: self.digits };
        let reach = selection.reach(stages);
        control.next_stages = stages;
        control.held_up = control.held_up.saturating_sub(1);
        if std::mem::take(&mut control.has_fallen) && error > MISJUDGED.0 {
            control.hold = control.hold.saturating_mul(2).max(MISJUDGED.1);
            control.held_up = control.hold;
        }
        // While the step is still growing freely, the estimate says little about the orders.
        if acceptable
            && !retrying
            && control.steps_at_order >= SETTLING_STEPS
            && (was_cut || reach.min(newton_limit) < 1.0)
        {
            control.next_stages = selection.best(control.held_up == 0, &|stages| self.solver.work(stages));
        }
        if acceptable && reach > newton_limit + 1.0 && newton_limit < 1.0 {
            self.solver.note_held_back();
        }
        // Gustafsson's prediction: where the ideal step has been shrinking, it will go on doing so.
        let limited = |reach: f64| (reach + SAFETY).min(newton_limit);
        let (now, next) = (limited(reach), limited(selection.reach(control.next_stages)));
        let trend = control
            .ideal
            .filter(|_| acceptable && now < 1.5)
            .map_or(0.0, |earlier| (length + now - earlier).clamp(-2.5, 0.0));
        control.latest_ideal = Some(length + next).filter(|_| next < 2.0);
        // Over a transient that the step does not resolve, the error falls at a lower order, which two rejections show.
        let by_observed_order = control
            .rejected
            .filter(|earlier| !acceptable && earlier.0 > length)
            .map(|earlier| SAFETY - error / ((earlier.1 - error) / (earlier.0 - length)).max(LEAST_OBSERVED_ORDER));
        let most = if retrying { by_observed_order.unwrap_or(0.0) } else { FACTOR_RANGE.1 };
        control.caution = match acceptable {
            true => control.caution * (1.0 - CAUTION.1),
            false => (control.caution + if retrying { 0.0 } else { CAUTION.0 }).min(-3.0 * SAFETY),
        };
        let mut factor = (next + trend - if acceptable { control.caution } else { 0.0 }).min(most).max(FACTOR_RANGE.0);
        if acceptable
            && control.next_stages == stages
            && self.solver.rewards_equal_steps()
            && (SAFETY / 2.0..KEEP_LENGTH).contains(&factor)
        {
            factor = 0.0;
        }
        control.proposed = Some(length + factor);
        control.retrying = !acceptable;
        control.rejected = (!acceptable).then_some((length, error));
        Verdict { acceptable, factor: rough::exp2(factor) }
    }
}

impl<R: Real> Stepper<R> for Adaptive<R> {
    fn attempt(&mut self, ode: &mut Ode<R>, step: &Step<R>, y1: &mut [R]) -> Result<Verdict, Failure> {
        let (n, table) = (y1.len(), &*self.tables[0].0);
        let retrying = std::mem::replace(&mut self.control.retrying, true);
        self.guess.predict(table, n, step.h, &mut self.z);
        let convergence = match self.solver.solve(ode, &table.tableau, step, &mut self.z) {
            // The guess can leave the domain of `f`, or lead astray, where the last values do not.
            Err(_) if (retrying || self.fixed) && self.guess.h.take().is_some() => {
                self.z.all_mut().fill(R::zero());
                self.solver.solve(ode, &table.tableau, step, &mut self.z)?
            }
            // At a singular start, as of `m/V` in an empty tank, `f` has a value only along the solution.
            Err(Failure::NotFinite(_))
                if self.guess.h.is_none() && ode.mass.is_identity() && ode.linearise(step.t, step.y).is_err() =>
            {
                ode.f(step.t, step.y, y1)?;
                self.z.fill_with(n, table.stages(), |i, k| table.tableau.nodes[k] * step.h * y1[i]);
                self.solver.solve(ode, &table.tableau, step, &mut self.z)?
            }
            outcome => outcome?,
        };
        self.z.add_column(table.stages() - 1, step.y, y1);
        if self.fixed {
            return Ok(Verdict { acceptable: true, factor: 1.0 });
        }
        let mut solved = Solved { ode, solver: &mut self.solver, table, step, z: &self.z };
        let estimate = self.estimator.estimate(&mut solved, self.control.rejected.is_some())?;
        Ok(self.judge(rough::log2(step.h), estimate, convergence, retrying))
    }

    fn interpolate(&mut self, _ode: &mut Ode<R>, step: &Step<R>, theta: R, out: &mut [R]) -> Result<(), Failure> {
        self.basis.resize(self.z.columns(), R::zero());
        self.tables[0].0.basis(theta, &mut self.basis);
        out.iter_mut().zip(step.y).enumerate().for_each(|(i, (out, &y))| *out = y + R::dot(&self.basis, self.z.row(i)));
        Ok(())
    }

    fn degree(&self) -> usize {
        self.tables[0].0.stages()
    }

    fn collocation(&mut self) -> Option<Collocation<'_, R>> {
        Some(Collocation { solver: &mut self.solver, tableau: &self.tables[0].0.tableau, z: &self.z })
    }

    fn accept(&mut self, step: &Step<R>, _y1: &[R]) {
        let (table, steps) = &mut self.tables[0];
        *steps += 1;
        self.guess.remember(table, step.h, &self.z);
        self.control.steps_at_order += 1;
        self.control.ideal = self.control.latest_ideal;
        if self.control.next_stages != table.stages() {
            self.use_stages(self.control.next_stages);
        }
    }

    fn restart(&mut self) {
        self.guess.h = None;
        self.control.ideal = None;
        self.solver.restart();
    }

    fn shares(&self) -> Vec<(String, u64)> {
        shares(self.tables.iter().map(|(table, steps)| (table.stages(), *steps)).collect())
    }
}

fn shares(mut steps_by_stages: Vec<(usize, u64)>) -> Vec<(String, u64)> {
    steps_by_stages.retain(|&(_, steps)| steps > 0);
    steps_by_stages.sort_unstable();
    steps_by_stages.into_iter().map(|(stages, steps)| (format!("order {}", 2 * stages - 1), steps)).collect()
}
