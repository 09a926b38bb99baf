//! Amplify: a run carries an estimate of its own global error.
//!
//! Each step adds what it was allowed to err by, with pseudo-random signs, and the linearised flow moves the sum.
//! The error is held as `w + τy'`: a shift `τ` along the solution, and the rest `w`. A shift is harmless however
//! steep a front it moves, and at a switch or reset it takes the place of the saltation matrix.

mod delayed;
mod energy;
mod growth;
mod jumps;

use delayed::PastErrors;
use growth::{Growth, Linearisation};

use crate::real::Real;
use crate::schemes::{Collocation, Failure, Shadow, Step};
use crate::solve::api::Loss;
use crate::solve::control::Role;
use crate::solve::step::{Polynomial, Ruling, StepCheck, Trial};
use crate::system::Ode;

/// `log₁₀` of the largest error, beside its variable's peak, for which the linearisation is trusted.
const LINEAR_UP_TO: f64 = -2.0;
/// An error that has grown to this power of two of its variable is not followed further.
const HOPELESS_BITS: f64 = 660.0;
/// Nor is a shift longer than the span, once the steps are this power of two shorter than that.
const ASTRAY_STEP_BITS: i32 = 30;
/// A step aims to keep `|hλ|` of a growing mode under the first of these for each stage, and must under the second.
const GROWTH_PER_STAGE: (f64, f64) = (0.6, 1.0);
/// A row is clear of a front if it is this power of two of the shift away.
const FRONT_BITS: i32 = 4;

pub(super) struct Amplify<R: Real> {
    /// `w` and `τ` at the time reached, and `y'` there.
    pub error: Vec<R>,
    pub shift: R,
    pub velocity: Vec<R>,
    /// The error over the trial, until it is accepted.
    course: Course<R>,
    record: Record<R>,
    /// The start and the length of the whole span.
    span: (R, R),
    /// Whether the type holds every constant, so that a value that has never changed is exact.
    holds_constants: bool,
    /// As in [`Role`], and the rounding errors of `f` if they are shared.
    shares_rounding: bool,
    relative_rounding: R,
    noise: Vec<R>,
    /// For each variable but the weights of slides, the size under which it is not followed as it rises from zero.
    floors: Vec<R>,
    random: fastrand::Rng,
    growth: Growth<R>,
    shadow: Option<Shadow<R>>,
    past: Option<PastErrors<R>>,
    scratch: [Vec<R>; 4],
}

/// `w` over one step.
#[derive(Default)]
struct Course<R> {
    t: R,
    h: R,
    nodes: Vec<f64>,
    /// At the start, and then at each node.
    values: Vec<R>,
    /// What the step itself adds.
    seeds: Vec<R>,
    /// The size of each variable that is not exact.
    sizes: Vec<R>,
}

impl<R: Real> Course<R> {
    fn theta(&self, t: R) -> f64 {
        ((t - self.t) / self.h).to_double()
    }

    fn at(&self, theta: f64, out: &mut [R]) {
        out.iter_mut().zip(&self.seeds).for_each(|(out, &seed)| *out = seed * R::from_double(theta));
        let points = || [0.0].iter().chain(&self.nodes).enumerate();
        for ((j, &own), values) in points().zip(self.values.chunks_exact(out.len())) {
            let others = points().filter(|&(k, _)| k != j).map(|(_, other)| (theta - other) / (own - other));
            let weight = if theta == 1.0 { f64::from(u8::from(j == self.nodes.len())) } else { others.product() };
            if weight != 0.0 {
                crate::linalg::vector::add_scaled(out, R::from_double(weight), values);
            }
        }
    }
}

/// The worst that the error has been.
struct Record<R> {
    /// The largest `|wᵢ|`.
    largest: Vec<R>,
    /// The last time at which the shift was longer than a front, how far that reaches, and `log₁₀` of the excess.
    front: Option<(R, R, f64)>,
    is_hopeless: bool,
}

impl<R: Real> Amplify<R> {
    pub fn new(ode: &Ode<R>, y0: &[R], span: std::ops::Range<R>, role: &Role<R>) -> Self {
        let holds_constants = role.holds_constants;
        let (zeros, mut random) = (vec![R::zero(); y0.len()], fastrand::Rng::with_seed(0));
        let initial = |&y: &R| if holds_constants { R::zero() } else { y * rounding::<R>() * signed(&mut random) };
        Self {
            error: y0.iter().map(initial).collect(),
            shift: R::zero(),
            velocity: zeros.clone(),
            course: Course { seeds: zeros.clone(), sizes: zeros.clone(), ..Course::default() },
            record: Record { largest: zeros.clone(), front: None, is_hopeless: false },
            span: (span.start, span.end - span.start),
            growth: Growth::new(ode),
            shadow: None,
            past: ode.history.as_ref().map(|_| PastErrors::default()),
            scratch: [(); 4].map(|()| zeros.clone()),
            relative_rounding: role.relative_rounding,
            noise: zeros,
            floors: role.seeds.iter().map(|&seed| seed * role.floor).collect(),
            holds_constants,
            shares_rounding: role.shares_rounding,
            random,
        }
    }

    /// Follows a change of the slides.
    pub fn reshape(&mut self, ode: &Ode<R>) {
        let Self { error, velocity, noise, record, course: Course { seeds, sizes, .. }, scratch, .. } = self;
        for vector in [error, velocity, noise, &mut record.largest, seeds, sizes].into_iter().chain(scratch) {
            vector.truncate(self.floors.len());
            vector.resize(ode.dimension(), R::zero());
        }
        (self.growth, self.shadow) = (Growth::new(ode), None);
    }

    pub fn is_hopeless(&self) -> bool {
        self.record.is_hopeless
    }

    /// Writes `w` at the trial's end, and what the trial itself adds to that.
    pub fn at_end(&self, out: &mut [R]) -> &[R] {
        self.course.at(1.0, out);
        &self.course.seeds
    }

    /// Solves `M w' = Jw − τ ∂f/∂t` over the step, with the errors of delayed values added.
    fn propagate(&mut self, ode: &mut Ode<R>, step: &Step<R>, stages: &mut Collocation<R>) -> Result<(), Failure> {
        let (n, nodes, course, state) = (step.y.len(), stages.nodes(), &mut self.course, &mut self.scratch[0]);
        (course.t, course.h) = (step.t, step.h);
        course.nodes.clear();
        course.nodes.extend(nodes.iter().map(|node| node.to_double()));
        course.seeds.fill(R::zero());
        course.values.clear();
        course.values.extend(self.error.iter().cycle().take((nodes.len() + 1) * n));
        // No difference of the runs shows an error that they share.
        if self.shares_rounding && ode.at(step.t, step.y).rounding(step.t, step.y, &mut self.noise) {
            self.noise.iter_mut().for_each(|noise| *noise *= self.relative_rounding * signed(&mut self.random));
        } else {
            self.noise.fill(R::zero());
        }
        let mut forcing = vec![R::zero(); nodes.len() * n];
        let is_forced = !self.shift.is_zero() && !ode.system.is_autonomous();
        for (stage, (g, &node)) in forcing.chunks_exact_mut(n).zip(nodes).enumerate() {
            if is_forced {
                let t = step.t + node * step.h;
                stages.z.add_column(stage, step.y, state);
                ode.at(t, state).time_derivative(t, state, g);
                let forced = |g: R, noise: R| if g.is_finite() { noise - self.shift * g } else { noise };
                g.iter_mut().zip(&self.noise).for_each(|(g, &noise)| *g = forced(*g, noise));
            } else {
                g.copy_from_slice(&self.noise);
            }
        }
        match &mut self.past {
            Some(past) => past.propagate(ode, step, stages, &forcing, course, (self.shift, &self.velocity)),
            None => stages
                .propagate(ode, step, &self.error, &mut forcing)
                .map(|()| course.values[n..].copy_from_slice(&forcing)),
        }
    }

    /// Draws the step's own error, in each variable that moves or that an error can move.
    fn seed(&mut self, ode: &Ode<R>, step: &Step<R>, y1: &[R], stages: &Collocation<R>) {
        let (n, pattern, Course { values, seeds, sizes, .. }) = (y1.len(), ode.pattern(), &mut self.course);
        let (last, slope) = (values.len() - n, |slot: usize| stages.jacobians().row(slot)[stages.z.columns() - 1]);
        let (mut alignment, per_allowed) = (0.0, step.tolerance.relative.recip());
        for i in 0..n {
            let moves = stages.z.row(i).iter().any(|z| !z.is_zero());
            let reads_errors =
                || pattern.row(i).zip(pattern.columns(i)).any(|(k, &j)| slope(k) != 0.0 && !values[last + j].is_zero());
            let allowed = step.tolerance.allowed(i, step.y[i], y1[i]);
            let is_driven = || !ode.mass.is_identity() && values[last + i] != values[i] && !pattern.row(i).is_empty();
            // Zero stays exact for as long as nothing is added to it.
            let is_zero = y1[i].is_zero() && values[i].is_zero();
            if moves || !self.noise[i].is_zero() || (!is_zero && (reads_errors() || is_driven())) {
                seeds[i] = allowed * signed(&mut self.random);
                alignment += (seeds[i] / allowed).to_double() * (values[last + i] / allowed).to_double();
            }
            sizes[i] = if seeds[i].is_zero() && values[i].is_zero() { R::zero() } else { allowed * per_allowed };
        }
        for i in 0..n {
            if seeds[i].is_zero() {
                // The solve has only blurred this one.
                let kept = values[i];
                values[i..].iter_mut().step_by(n).for_each(|value| *value = kept);
            }
            // Errors of one sign add up, and must not cancel in the estimate by chance.
            seeds[i] = if alignment < 0.0 { -seeds[i] } else { seeds[i] };
        }
    }

    /// Moves to the time `until` in an accepted trial.
    pub fn accept(&mut self, trial: &mut Trial<R>, polynomial: &Polynomial<R>, peaks: &[R]) {
        if self.record.is_hopeless {
            return;
        }
        let (until, step) = (trial.until(), trial.step);
        if let Some(past) = &mut self.past {
            past.record(trial.ode, &self.course, polynomial, self.shift, until);
        }
        let theta = self.course.theta(until);
        self.course.at(theta, &mut self.error);
        polynomial.velocity(theta, step.h, &mut self.velocity);

        // By least squares, with the time counted as one more variable.
        let (elapsed, indices) = ((until - self.span.0).abs(), &trial.ode.indices);
        let counted = || (0..peaks.len()).filter(|&i| indices.get(i).is_none_or(|&index| index < 2));
        let size = |i: usize| peaks[i].max(self.course.sizes[i]);
        let (mut along, mut square, mut steepest) = (-self.shift / elapsed, R::one(), R::zero());
        for i in counted().filter(|&i| !self.velocity[i].is_zero() && !size(i).is_zero()) {
            let rate = self.velocity[i] * elapsed / size(i);
            (along, square, steepest) =
                (along + rate * self.error[i] / size(i), square + rate * rate, steepest.max(rate.abs()));
        }
        let hopeless = |i: usize| !self.error[i].is_finite() || (self.error[i] / size(i)).log2_abs() > HOPELESS_BITS;
        // With every row in doubt, a blow-up may be the error's own work, and is not worth following to its end.
        let span = self.span.1.abs();
        let is_astray = self.shift.abs() > span && step.h.abs() < span.ldexp(-ASTRAY_STEP_BITS);
        self.record.is_hopeless = is_astray || counted().any(hopeless);
        // A shift that is carried along is harmless. One that a single step makes out of a large error is not.
        for i in counted() {
            let whole = self.error[i] + self.shift * self.velocity[i];
            self.record.largest[i] = self.record.largest[i].max(self.error[i].abs().min(whole.abs()));
        }
        self.slide(along / square * elapsed);
        for i in counted() {
            self.record.largest[i] = self.record.largest[i].max(self.error[i].abs());
        }
        let excess = log10(self.shift / elapsed * steepest) - LINEAR_UP_TO;
        if excess > 0.0 && excess.is_finite() {
            let earlier = self.record.front.filter(|&(t, reach, _)| (until - t).abs() <= reach);
            let (reach, excess) =
                earlier.iter().fold((self.shift.abs().ldexp(FRONT_BITS), excess), |(reach, excess), front| {
                    (reach.max(front.1 - (until - front.0).abs()), excess.max(front.2))
                });
            self.record.front = Some((until, reach, excess));
        }
    }

    /// Moves this much more of the error into the shift.
    pub fn slide(&mut self, time: R) {
        if time.is_finite() {
            self.shift += time;
            crate::linalg::vector::add_scaled(&mut self.error, -time, &self.velocity);
        }
    }

    /// Writes the error and `y'` at a time `inside` the trial, or else at the time reached.
    pub fn at_row(&self, inside: Option<(R, &Polynomial<R>)>, with_shift: bool, [error, velocity]: [&mut [R]; 2]) {
        match inside.filter(|_| !self.record.is_hopeless) {
            Some((t, polynomial)) => {
                self.course.at(self.course.theta(t), error);
                polynomial.velocity(self.course.theta(t), self.course.h, velocity);
            }
            None => {
                error.copy_from_slice(&self.error);
                velocity.copy_from_slice(&self.velocity);
            }
        }
        crate::linalg::vector::add_scaled(error, if with_shift { self.shift } else { R::zero() }, velocity);
    }

    /// Whether the linearisation has held up to now, and for a row at this time.
    pub fn loss(&self, row: Option<R>, peaks: &[R]) -> Loss {
        let excess = |i: usize| {
            Some(log10(self.record.largest[i] / peaks[i].max(self.floors[i])) - LINEAR_UP_TO)
                .filter(|_| !peaks[i].is_zero())
        };
        let worst = (0..self.floors.len()).filter_map(|i| Some((excess(i)?, i))).max_by(|a, b| a.0.total_cmp(&b.0));
        let (digits, variable) = worst.unwrap_or((f64::NEG_INFINITY, 0));
        let front = self
            .record
            .front
            .filter(|&(at, reach, _)| row.is_some_and(|t| (t - at).abs() <= reach))
            .map(|front| front.2);
        let least = if self.record.is_hopeless { Some(HOPELESS_BITS * std::f64::consts::LOG10_2) } else { front };
        Loss { digits: least.map_or(digits, |least| least.max(digits)), variable }
    }
}

impl<R: Real> StepCheck<R> for Amplify<R> {
    fn check(&mut self, trial: &mut Trial<R>, polynomial: &mut Polynomial<R>) -> Result<Ruling<R>, Failure> {
        if self.record.is_hopeless {
            return Ok(Ruling::Accept);
        }
        polynomial.fit(trial, None)?;
        let (Trial { ode, stepper, step, y1, .. }, mut shadow) = (&mut *trial, self.shadow.take());
        let mut stages = match stepper.collocation().is_some() {
            true => stepper.collocation().ok_or(Failure::NoConvergence)?,
            false => shadow.get_or_insert_with(|| Shadow::new(ode)).follow(ode, *stepper, step, y1)?,
        };
        let (nodes, outcome) = (stages.nodes(), self.propagate(ode, step, &mut stages));
        let (aim, most) = (GROWTH_PER_STAGE.0 * nodes.len() as f64, GROWTH_PER_STAGE.1 * nodes.len() as f64);
        let fastest = outcome.map(|()| {
            self.seed(ode, step, y1, &stages);
            let (jacobians, sizes, harmless) =
                (stages.jacobians(), &self.course.sizes, (step.h / self.span.1).to_double());
            let flow = Linearisation { step, nodes, z: stages.z, jacobians, sizes, followed: 0.8 * aim, harmless };
            let fastest = self.growth.fastest(ode, &flow, 0);
            if fastest <= most || step.t != self.span.0 || ode.linearise(step.t, step.y).is_ok() {
                return fastest;
            }
            // From a singular start a mode may grow like a power of `t`. No step is short beside its rate at first.
            self.growth.fastest(ode, &flow, nodes.len() - 1)
        });
        self.shadow = shadow;
        Ok(match fastest {
            Err(_) => Ruling::Shorten(0.3),
            Ok(fastest) if fastest > most => Ruling::Shorten((aim / fastest).max(1e-3)),
            Ok(fastest) => {
                trial.factor = trial.factor.min(aim / fastest);
                Ruling::Accept
            }
        })
    }
}

/// The relative rounding error of a value, magnified so that it stands for the confirming run's in the same type too.
fn rounding<R: Real>() -> R {
    R::epsilon().ldexp(10)
}

/// Between a half and one, of either sign.
fn signed<R: Real>(random: &mut fastrand::Rng) -> R {
    let x = random.f64() - 0.5;
    R::from_double(x + 0.5f64.copysign(x))
}

fn log10<R: Real>(x: R) -> f64 {
    x.log2_abs() * std::f64::consts::LOG10_2
}
