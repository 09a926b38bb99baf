//! Finds a pulse that lies between an end of the step and the nearest point at which the step evaluated `f`.
//!
//! In `t·exp(−kt)` the exponential is highest where its factor is zero, so `f` shows nothing at the step's end either.

use super::features::prominence;
use super::probe::{Probe, Sample};
use crate::real::Real;
use crate::schemes::Failure;
use crate::solve::step::Trial;
use crate::system::{Watch, WatchKind};

/// Prominence may fall by this much from an end to the nearest point.
const MOST_FALL: f64 = 2.0;
/// A prominence this far under what the tolerance can see is negligible, whatever its factor.
const NEGLIGIBLE: f64 = -100.0;
/// Error control would see a term this prominent. If it does not, the term is on a branch that is not taken.
const OVERWHELMING: f64 = 700.0;

/// Where the step should end instead, if a feature falls too steeply from its start or its end.
pub(super) fn find<R: Real>(
    probe: &mut Probe<R>,
    trial: &mut Trial<R>,
    watches: &[Watch],
    [start, middle, end]: [Sample; 3],
) -> Result<Option<R>, Failure> {
    let (t0, t1, h) = (trial.step.t, trial.t1, trial.step.h);
    let floor = NEGLIGIBLE + trial.step.tolerance.relative.log2_abs();
    // Collocation points crowd toward the ends.
    let nearest = R::ratio(1, trial.stepper.degree().pow(2).max(2) as i64);
    for (watch, Watch { kind, .. }) in watches.iter().enumerate() {
        if !matches!(kind, WatchKind::Peak | WatchKind::Front) {
            continue;
        }
        let [first, inside, last] = [start, middle, end].map(|sample| prominence(*kind, probe.value(sample, watch)));
        let mut height = |t: R| {
            let sample = probe.sample(trial, t)?;
            let height = prominence(*kind, probe.value(sample, watch));
            probe.drop_from(sample);
            Ok::<_, Failure>(height)
        };
        let mut length = h;
        if first > floor.max(inside + MOST_FALL) && first < OVERWHELMING {
            while height(t0 + nearest * length)? < first - MOST_FALL && length.log2_abs() > h.log2_abs() - 4096.0 {
                length = length.ldexp(-1);
            }
            if length != h {
                return Ok(Some(t0 + length));
            }
        }
        if last > floor.max(inside + MOST_FALL) && last < OVERWHELMING && height(t1 - nearest * h)? < last - MOST_FALL {
            length = h.ldexp(-1);
            while height(t1 - length.ldexp(-1))? < floor {
                length = length.ldexp(-1);
            }
            return Ok(Some(t1 - length).filter(|&t| t != t1));
        }
    }
    Ok(None)
}
