//! An explicit method while the problem is not stiff, and Radau while it is.
//!
//! A problem is stiff where its fastest mode limits an explicit step, although the solution does not show that mode.
//! The mode's rate ρ comes from power iteration on differences of `f`, so an explicit run needs no Jacobian. Compare
//! Petzold, *Automatic selection of methods for solving stiff and nonstiff systems of ordinary differential equations*.

use super::radau::Radau;
use super::{BuildError, Collocation, Failure, Family, Method, MethodInfo, Setup, Step, Stepper, Verdict};
use crate::linalg::vector::largest;
use crate::real::Real;
use crate::system::{BlackBox, Ode};

/// The explicit method for up to so many digits, with its stability interval. Beyond the last, Radau's high orders win.
const EXPLICIT: [(f64, &str, f64); 3] = [(5.5, "tsit5", 3.5), (12.5, "dop853", 6.4), (20.5, "vern9", 4.5)];
/// Accepted steps between two measurements of ρ.
const MEASURE_EVERY: u32 = 4;
/// Parts of the stability interval: `hρ` over the first is held by stability, and over the second hopelessly so.
const AT_THE_EDGE: (f64, f64) = (0.7, 4.0);
/// Under these values of `hρ`, an explicit step and a step of Radau are not held by that mode at all.
const UNHINDERED: (f64, f64) = (0.2, 0.1);
/// The ratio of ρ to the solution's own rate over which to leave the explicit method, and under which to return.
const SEPARATION: (f64, f64) = (20.0, 8.0);
/// Measurements in a row that must favour a change. Those for a return double whenever one proves premature.
const PATIENCE: u32 = 2;
const SHORT_STAY: u32 = 24;
/// `log₂` of the least size, beside the largest variable, by which a variable's perturbation is scaled.
const LEAST_SCALE: i32 = -20;
/// Where `f` may hide a pulse, a step grows by at most this factor, and Radau must gain as much to be taken.
const BLIND_GROWTH: f64 = 3.0;
/// An attempt that must be shortened to under this part is a sign of a jump in `f`.
const SHARP_CUT: f64 = 0.5;
/// The entry of [`EXPLICIT`] for an `f` that is to be sampled densely.
const DENSE_SAMPLING: (f64, &str, f64) = (f64::INFINITY, "dopri5", 3.3);

pub(super) struct Automatic;

impl Family for Automatic {
    fn methods() -> Vec<MethodInfo> {
        let advice = "An explicit method where the problem is not stiff, and radau where it is. \
                      Only radau with a mass matrix, equal steps or more than 20 digits.";
        Radau::methods().into_iter().map(|radau| MethodInfo { name: "auto".into(), advice, ..radau }).collect()
    }

    fn build<R: Real>(setup: &Setup<R>) -> Result<Box<dyn Stepper<R>>, Failure> {
        let implicit = Radau::build(setup)?;
        let black_box = setup.ode.system.black_box();
        let choices = if black_box.is_some_and(|f| f.is_low_order) { &[DENSE_SAMPLING][..] } else { &EXPLICIT };
        let digits = setup.tolerance.digits();
        let chosen = choices.iter().find(|entry| digits <= entry.0 && !setup.fixed && setup.ode.mass.is_identity());
        let Some((method, &(_, name, interval))) =
            chosen.and_then(|entry| Some((entry.1.parse::<Method>().ok()?, entry)))
        else {
            return Ok(implicit);
        };
        let explicit = match method.build(&Setup { info: method.info(), ..*setup }) {
            Ok(explicit) => explicit,
            Err(BuildError::Failed(failure)) => return Err(failure),
            Err(BuildError::Table(_)) => return Ok(implicit),
        };
        let zeros = || vec![R::zero(); setup.ode.dimension()];
        let gauge = Gauge { mode: zeros(), chord: zeros(), last_h: None, rate: None, scratch: [zeros(), zeros()] };
        let is_stiff = black_box.is_some_and(|f| f.is_stiff);
        let choice = Choice { is_stiff, interval, patience: PATIENCE, ..Choice::default() };
        // Checking the continuous output takes a second step. At the lowest order the step's own estimate covers it.
        let checks_interior = name != EXPLICIT[0].1 && black_box.is_none();
        let steppers = [explicit, implicit];
        Ok(Box::new(Switching {
            steppers,
            gauge,
            choice,
            name,
            explicit_steps: 0,
            checks_interior,
            black_box,
            cuts: 0.0,
        }))
    }
}

/// Which method is in use, and the evidence against it.
#[derive(Default)]
struct Choice {
    is_stiff: bool,
    interval: f64,
    steps: u32,
    is_due: bool,
    votes: u32,
    patience: u32,
}

impl Choice {
    /// Weighs `hρ` and the same for the solution's own rate, if there is one. Returns whether to change.
    fn vote(&mut self, fastest: f64, own: Option<f64>) -> bool {
        let own = own.unwrap_or(fastest);
        let favours_change = match self.is_stiff {
            true => fastest < UNHINDERED.1 || (fastest < SEPARATION.1 * own && fastest < self.interval),
            false => {
                fastest > AT_THE_EDGE.0 * self.interval || (fastest > UNHINDERED.0 && fastest > SEPARATION.0 * own)
            }
        };
        self.votes = if favours_change { self.votes + 1 } else { 0 };
        self.votes >= if self.is_stiff { self.patience } else { PATIENCE }
    }

    fn change(&mut self) {
        if !self.is_stiff {
            self.patience = if self.steps < SHORT_STAY { self.patience.saturating_mul(2) } else { PATIENCE };
        }
        (self.is_stiff, self.steps, self.votes) = (!self.is_stiff, 0, 0);
    }
}

struct Gauge<R> {
    /// The iterate, which turns toward the fastest mode along the run.
    mode: Vec<R>,
    /// The last step's mean slope and length.
    chord: Vec<R>,
    last_h: Option<R>,
    /// The largest `|h y''|/|y'|` since the last measurement. Steps that each end on a switch show none.
    rate: Option<f64>,
    scratch: [Vec<R>; 2],
}

impl<R: Real> Gauge<R> {
    /// `|h|ρ` at the step's start. Two iterations, since a pair of imaginary eigenvalues alternates.
    fn fastest(&mut self, ode: &mut Ode<R>, &Step { t, y, h, .. }: &Step<R>) -> Option<f64> {
        let (Self { mode, scratch: [f, point], .. }, size) =
            (self, Some(largest(y)).filter(|size| !size.is_zero()).unwrap_or(R::one()));
        ode.f(t, y, f).ok()?;
        let (mut product, mut random) = (1.0, fastrand::Rng::with_seed(0));
        let norm = Some(largest(mode)).filter(|norm| norm.is_finite() && !norm.is_zero());
        // A mode that has died out of the iterate must be able to come back.
        for mode in mode.iter_mut() {
            *mode = norm.map_or(R::zero(), |norm| *mode / norm) + R::from_double(1e-3 * (random.f64() - 0.5));
        }
        for _ in 0..2 {
            let relative = |(mode, y): (&R, &R)| mode.abs() / y.abs().max(size.ldexp(LEAST_SCALE));
            let length = mode.iter().zip(y).map(relative).fold(R::zero(), R::max).recip().ldexp(-26);
            let before = length * largest(mode);
            point.iter_mut().zip(y.iter().zip(&*mode)).for_each(|(point, (&y, &mode))| *point = y + length * mode);
            if ode.f(t, point, mode).is_err() {
                // The other side may lie within the domain.
                point.iter_mut().zip(y).for_each(|(point, &y)| *point = y + (y - *point).abs());
                ode.f(t, point, mode).ok()?;
            }
            mode.iter_mut().zip(&*f).for_each(|(mode, &f)| *mode -= f);
            product *= (h * largest(mode) / before).to_double().abs();
            if product == 0.0 {
                break;
            }
        }
        Some(product.sqrt())
    }

    fn note(&mut self, step: &Step<R>, y1: &[R]) {
        let ([bends, _], over_h) = (&mut self.scratch, step.h.recip());
        for ((chord, bend), (&y, &y1)) in self.chord.iter_mut().zip(&mut *bends).zip(step.y.iter().zip(y1)) {
            let slope = (y1 - y) * over_h;
            *bend = slope - std::mem::replace(chord, slope);
        }
        if let Some(last) = self.last_h.replace(step.h) {
            let rate = (largest(bends) / largest(&self.chord) * step.h / (step.h + last)).to_double() * 2.0;
            self.rate = Some(self.rate.unwrap_or(0.0).max(rate));
        }
    }
}

struct Switching<R: Real> {
    /// The explicit one, and Radau.
    steppers: [Box<dyn Stepper<R>>; 2],
    gauge: Gauge<R>,
    choice: Choice,
    name: &'static str,
    explicit_steps: u64,
    checks_interior: bool,
    black_box: Option<BlackBox>,
    /// The sharp cuts of a step so far.
    cuts: f64,
}

impl<R: Real> Switching<R> {
    fn active(&mut self) -> &mut dyn Stepper<R> {
        &mut *self.steppers[usize::from(self.choice.is_stiff)]
    }

    fn change(&mut self) {
        self.choice.change();
        self.active().restart();
    }

    /// Where `f` has jumped, it may do so again.
    fn limit(&self, f: BlackBox) -> f64 {
        f.explicit / (1.0 + self.cuts).min(f.refinement)
    }

    /// The multiple of this step that Radau may take without passing over a pulse. Infinite if `f` can hide none.
    fn leeway(&self, &Step { t, h, .. }: &Step<R>) -> f64 {
        let longest = |f: BlackBox| f.longest.max((t.to_double() - f.start).abs() / f.parts).min(self.limit(f));
        self.black_box.map_or(f64::INFINITY, |f| longest(f) / h.to_double().abs())
    }

    fn attempt_active(&mut self, ode: &mut Ode<R>, step: &Step<R>, y1: &mut [R]) -> Result<Verdict, Failure> {
        let (is_stiff, leeway) = (self.choice.is_stiff, self.leeway(step));
        let interior = step.interior && (is_stiff || self.checks_interior);
        let verdict = self.active().attempt(ode, &Step { interior, ..*step }, y1)?;
        self.cuts += f64::from(!verdict.acceptable && verdict.factor < SHARP_CUT && self.gauge.last_h.is_some());
        let explicit = |f: BlackBox| (self.limit(f) / step.h.to_double().abs()).min(BLIND_GROWTH);
        let most = self.black_box.filter(|_| !is_stiff).map_or(leeway, explicit).max(SHARP_CUT);
        Ok(Verdict { factor: verdict.factor.min(most), ..verdict })
    }
}

impl<R: Real> Stepper<R> for Switching<R> {
    fn attempt(&mut self, ode: &mut Ode<R>, step: &Step<R>, y1: &mut [R]) -> Result<Verdict, Failure> {
        let is_free = !self.black_box.is_some_and(|f| f.is_stiff);
        let may_change = is_free && (self.choice.is_stiff || self.leeway(step) > BLIND_GROWTH);
        if std::mem::take(&mut self.choice.is_due) && may_change {
            // Where ρ cannot be measured, Radau is the safe choice.
            let (fastest, own) =
                (self.gauge.fastest(ode, step).unwrap_or(f64::INFINITY), std::mem::take(&mut self.gauge.rate));
            if self.choice.vote(fastest, own) {
                self.change();
            }
        }
        let outcome = self.attempt_active(ode, step, y1);
        // Stiffness that sets in at once could ask for a step too short for the time to resolve.
        let is_far_off = !self.choice.is_stiff && !outcome.is_ok_and(|verdict| verdict.factor > 0.2);
        if is_far_off
            && may_change
            && self.gauge.fastest(ode, step).is_some_and(|fastest| fastest > AT_THE_EDGE.1 * self.choice.interval)
        {
            self.change();
            return self.attempt_active(ode, step, y1);
        }
        outcome
    }

    fn interpolate(&mut self, ode: &mut Ode<R>, step: &Step<R>, theta: R, out: &mut [R]) -> Result<(), Failure> {
        self.active().interpolate(ode, step, theta, out)
    }

    fn degree(&self) -> usize {
        self.steppers[usize::from(self.choice.is_stiff)].degree()
    }

    fn collocation(&mut self) -> Option<Collocation<'_, R>> {
        self.active().collocation()
    }

    fn accept(&mut self, step: &Step<R>, y1: &[R]) {
        self.active().accept(step, y1);
        self.gauge.note(step, y1);
        self.explicit_steps += u64::from(!self.choice.is_stiff);
        self.choice.steps = self.choice.steps.wrapping_add(1);
        self.choice.is_due = self.choice.steps.is_multiple_of(MEASURE_EVERY);
    }

    fn restart(&mut self) {
        self.gauge.last_h = None;
        self.active().restart();
    }

    fn end_slope(&mut self, ode: &Ode<R>, out: &mut [R]) -> bool {
        self.active().end_slope(ode, out)
    }

    fn shares(&self) -> Vec<(String, u64)> {
        let implicit = self.steppers[1].shares().into_iter().map(|(order, steps)| (format!("radau {order}"), steps));
        (self.explicit_steps > 0)
            .then(|| (self.name.to_owned(), self.explicit_steps))
            .into_iter()
            .chain(implicit)
            .collect()
    }
}
