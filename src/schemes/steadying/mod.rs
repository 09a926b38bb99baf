//! Radau IIA of order 5 with no Jacobian and no factorization.
//!
//! Faleichik & Bondar, *Implementing implicit methods for stiff problems by steadying*. The stage equations
//! `F(z) = h (A ⊗ I) f(y + z) − z = 0` are the rest point of `z' = F(z)`, which an explicit scheme runs toward.

mod iteration;
mod multigrid;
mod radau;
mod radius;

use std::rc::Rc;

pub use iteration::{Steadying, SteadyingError};
pub use multigrid::{Grids, Multigrid, MultigridError};
use radau::{Radau, STAGES};
use radius::SpectralRadius;

use super::supervised::{Notes, supervised};
use super::{Failure, Family, MethodInfo, Scheme, Setup, Stability, Step, Stepper, Support};
use crate::linalg::vector::{add_combination, add_scaled, largest};
use crate::real::{Decimal, Real};
use crate::system::Ode;

/// The paper's degree, and an angle just above the 0.85 of the eigenvalues of `A`.
const DEFAULTS: [&str; 2] = ["20", "0.9"];
/// The part of the tolerance that the iteration may leave behind.
const TARGET: f64 = 0.05;
/// Beyond this `1/ω`, the sweeps of a step grow in proportion to its length, so a longer one gains nothing.
const LONGEST_USEFUL: f64 = 200.0;
/// Beyond this `1/ω`, a prescribed step would take days.
const HOPELESS: f64 = 1e8;
/// Sweeps without a new smallest change, in units of the time that the slowest error needs to fall by `e`.
const PATIENCE: f64 = 2.0;
/// A sweep magnifies the rounding errors of `f` by up to this many bits.
const NOISE_BITS: i32 = 10;

/// The degree and angle in `steadying`, `steadying:DEGREE` or `steadying:DEGREE:ANGLE`.
fn parameters(name: &str) -> Option<(usize, Decimal)> {
    let mut words = name.split(':');
    words.next().filter(|&word| word == "steadying")?;
    let [degree, angle] = DEFAULTS.map(|default| words.next().unwrap_or(default));
    let (degree, angle) = (degree.parse().ok()?, angle.parse().ok()?);
    (words.next().is_none() && iteration::check(degree, &angle).is_ok()).then_some((degree, angle))
}

pub(super) struct SteadiedRadau;

impl Family for SteadiedRadau {
    fn methods() -> Vec<MethodInfo> {
        Self::find("steadying").into_iter().collect()
    }

    fn find(name: &str) -> Option<MethodInfo> {
        parameters(name).map(|_| MethodInfo {
            name: name.into(),
            order: 5,
            stages: STAGES as u32,
            adaptive_order: false,
            embedded_order: None,
            continuous_order: Some(3),
            stability: Stability::Conditional,
            support: Support::Plain,
            advice: "Radau IIA with no Jacobian or factorization; its work grows with the stiffness.",
        })
    }

    fn build<R: Real>(setup: &Setup<R>) -> Result<Box<dyn Stepper<R>>, Failure> {
        let iteration = parameters(&setup.info.name).and_then(|(degree, angle)| Steadying::new(degree, &angle).ok());
        let iteration = iteration.expect("the registry builds only names that it has found");
        let n = setup.ode.dimension();
        let zeros = |length| vec![R::zero(); length];
        supervised(setup, |notes| {
            Ok(Steadied {
                iteration: iteration.clone(),
                radau: Radau::new(),
                radius: SpectralRadius::new(n),
                z: zeros(STAGES * n),
                change: zeros(STAGES * n),
                slopes: zeros(STAGES * n),
                notes,
            })
        })
    }
}

struct Steadied<R> {
    iteration: Steadying<R>,
    radau: Radau<R>,
    radius: SpectralRadius<R>,
    notes: Rc<Notes>,
    z: Vec<R>,
    change: Vec<R>,
    slopes: Vec<R>,
}

impl<R: Real> Steadied<R> {
    /// Sweeps once, writes the new `y1`, and returns the change in units of the tolerance.
    fn sweep(&mut self, ode: &mut Ode<R>, step: &Step<R>, omega: R, y1: &mut [R]) -> Result<f64, Failure> {
        let Self { iteration, radau, z, change, slopes, .. } = self;
        let (n, mut outcome) = (y1.len(), Ok(()));
        let mut residual = |z: &[R], out: &mut [R]| {
            for ((&c, z), slope) in radau.nodes.iter().zip(z.chunks_exact(n)).zip(slopes.chunks_exact_mut(n)) {
                y1.copy_from_slice(step.y);
                add_scaled(y1, R::one(), z);
                outcome = outcome.and_then(|()| ode.f(step.t + c * step.h, y1, slope));
            }
            radau.residual(step.h, slopes, z, out);
        };
        change.copy_from_slice(z);
        iteration.sweep(&mut residual, omega, z);
        outcome?;
        ode.stats.iterations += 1;
        add_scaled(change, -R::one(), z);
        y1.copy_from_slice(step.y);
        add_scaled(y1, R::one(), &z[(STAGES - 1) * n..]);
        Ok(change.chunks_exact(n).map(|stage| step.tolerance.norm(stage, step.y, y1)).fold(0.0, f64::max))
    }

    /// Whether the last sweep changed nothing but rounding errors.
    fn is_noise(&self, y: &[R]) -> bool {
        largest(&self.change) <= (R::epsilon() * (largest(y) + largest(&self.z))).ldexp(NOISE_BITS)
    }
}

impl<R: Real> Scheme<R> for Steadied<R> {
    fn step(&mut self, ode: &mut Ode<R>, step: &Step<R>, y1: &mut [R]) -> Result<(), Failure> {
        let radius = self.radius.estimate(ode, step.t, step.y)?;
        let omega = radau::omega(step.h, radius);
        self.notes.log_longest.set(Some((LONGEST_USEFUL / radau::SPECTRAL_RADIUS).log2() - radius.log2_abs()));
        if omega * HOPELESS < 1.0 {
            return Err(Failure::NoConvergence);
        }
        let gain = self.iteration.slowest_gain(omega);
        let (mut smallest, mut idle) = (f64::INFINITY, 0.0);
        self.z.fill(R::zero());
        // The first sweeps of a very tight tolerance have changes beyond a double's range, and are not idle.
        let mut grace = (step.tolerance.digits() * std::f64::consts::LN_10 / gain) as u64;
        while idle * gain <= PATIENCE {
            let change = self.sweep(ode, step, R::from_double(omega), y1)?;
            if change <= TARGET * gain {
                return Ok(());
            }
            if change.is_infinite() && grace > 0 {
                grace -= 1;
            } else if change < smallest * (1.0 - gain / 8.0) {
                (smallest, idle) = (change, 0.0);
            } else {
                idle += 1.0;
            }
        }
        if self.is_noise(step.y) { Ok(()) } else { Err(Failure::NoConvergence) }
    }

    fn interpolate(&mut self, y: &[R], theta: R, out: &mut [R]) {
        out.copy_from_slice(y);
        add_combination(out, &self.radau.weights(theta), &self.z);
    }
}
