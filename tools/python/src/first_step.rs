//! The length of the first step, from two values of `f`.
//!
//! Hairer, Nørsett & Wanner, *Solving ODEs I*, 2nd ed., §II.4.

use superstiff::linalg::Mass;
use superstiff::solve::Options;
use superstiff::system::Ivp;

/// The step where `y` or `f` is too small to give a time scale.
const WITHOUT_SCALE: f64 = 1e-6;
const NEGLIGIBLE: f64 = 1e-5;
/// The part of its size by which `y` changes in the trial step, and the part of the tolerance that is aimed at.
const PART: f64 = 0.01;
/// The power of the step in the error estimate of a method of order five.
const POWER: f64 = 5.0;

/// `None` leaves the choice to the library.
pub fn first_step(ivp: &mut Ivp<f64>, to: f64, options: &Options<f64>) -> Option<f64> {
    let (t, y, rtol, span) = (ivp.t0, &ivp.y0, options.rtol?, to - ivp.t0);
    if !matches!(ivp.system.mass(), Mass::Identity) || span == 0.0 || !y.iter().all(|y| y.is_finite()) {
        return None;
    }
    let allowed = y.iter().zip(options.atol.iter().cycle()).map(|(y, atol)| atol + rtol * y.abs());
    let norm = |x: &[f64]| {
        let sizes = x.iter().zip(allowed.clone()).filter(|&(_, allowed)| allowed > 0.0);
        (sizes.map(|(x, allowed)| (x / allowed).powi(2)).sum::<f64>() / x.len() as f64).sqrt()
    };
    let (mut f, mut change) = (y.clone(), y.clone());
    ivp.system.rhs(t, y, &mut f);
    if !f.iter().all(|f| f.is_finite()) {
        return None;
    }
    let (size, slope) = (norm(y), norm(&f));
    let trial = if size.min(slope) < NEGLIGIBLE { WITHOUT_SCALE } else { PART * size / slope }.min(span.abs());
    let ahead: Vec<_> = y.iter().zip(&f).map(|(y, f)| y + trial.copysign(span) * f).collect();
    ivp.system.rhs(t + trial.copysign(span), &ahead, &mut change);
    change.iter_mut().zip(&f).for_each(|(change, f)| *change -= f);
    let length = (PART / slope.max(norm(&change) / trial)).powf(POWER.recip()).min(trial / PART);
    Some(length.max(64.0 * f64::EPSILON * t.abs())).filter(|length| length.is_normal())
}
