//! Finds a narrow pulse or front between the points at which a step evaluated `f`.
//!
//! Each feature has a prominence, roughly the logarithm of its effect on `f`. If that is much higher inside the step
//! than at either end, the step is cut to end on the summit. Error control then sees it, and decides if it matters.

use super::probe::{Probe, Sample};
use crate::real::Real;
use crate::schemes::Failure;
use crate::solve::step::Trial;
use crate::system::{Interval, Watch, WatchKind};

/// A summit counts if its prominence exceeds that at both ends by this much.
const MARGIN: f64 = 2.0;
/// A point this close to the highest possible prominence is as good as the summit.
const NEAR_SUMMIT: f64 = 0.25;
/// Splits allowed in one step, and more for each bit of precision, since each bit allows a narrower pulse.
const MOST_SPLITS: u32 = 200;

pub(super) fn prominence<R: Real>(kind: WatchKind, g: R) -> f64 {
    match kind {
        WatchKind::Peak => g.to_double(),
        WatchKind::Front => -g.to_double().abs(),
        _ => -g.log2_abs() * std::f64::consts::LN_2,
    }
}

fn highest_prominence<R: Real>(kind: WatchKind, Interval { lo, hi }: Interval<R>) -> f64 {
    prominence(kind, if kind == WatchKind::Peak { hi } else { R::zero().max(lo).min(hi) })
}

/// A part of the step that may hold the summit.
#[derive(Clone, Copy)]
struct Cell {
    samples: [Sample; 3],
    bound: f64,
    seen: f64,
}

pub(super) fn find<R: Real>(
    probe: &mut Probe<R>,
    trial: &mut Trial<R>,
    watches: &[Watch],
    [a, middle, b]: [Sample; 3],
) -> Result<Option<R>, Failure> {
    let bounded = if probe.reads_state() {
        let (left, right) = (probe.sample_between(trial, a, middle)?, probe.sample_between(trial, middle, b)?);
        probe.enclose(trial, &[a, left, middle, right, b])
    } else {
        probe.enclose(trial, &[a, b])
    };
    let threshold = |probe: &Probe<R>, watch: usize| {
        MARGIN
            + f64::max(
                prominence(watches[watch].kind, probe.value(a, watch)),
                prominence(watches[watch].kind, probe.value(b, watch)),
            )
    };
    let is_suspect = |&watch: &usize| {
        let (kind, bounds) = (watches[watch].kind, probe.bounds[watch]);
        let informative = bounded && (bounds.lo.is_finite() || bounds.hi.is_finite());
        !kind.is_condition() && informative && highest_prominence(kind, bounds) > threshold(probe, watch)
    };
    let suspects: Vec<usize> = (0..watches.len()).filter(is_suspect).collect();
    let mut splits_left = MOST_SPLITS + 2 * R::BITS;
    for watch in suspects {
        let climb = Climb { watch, kind: watches[watch].kind, threshold: threshold(probe, watch) };
        if let Some(summit) = climb.summit(probe, trial, [a, middle, b], &mut splits_left)? {
            return Ok(Some(summit));
        }
    }
    Ok(None)
}

struct Climb {
    watch: usize,
    kind: WatchKind,
    threshold: f64,
}

impl Climb {
    /// Branch and bound. It splits by turns the cell that could be highest and the one that is highest so far,
    /// so that pessimistic bounds cannot hold it up.
    fn summit<R: Real>(
        &self,
        probe: &mut Probe<R>,
        trial: &mut Trial<R>,
        whole: [Sample; 3],
        splits_left: &mut u32,
    ) -> Result<Option<R>, Failure> {
        let height = |probe: &Probe<R>, sample| prominence(self.kind, probe.value(sample, self.watch));
        let positive = |probe: &Probe<R>, sample| probe.value(sample, self.watch) > R::zero();
        let mut cells = vec![Cell { samples: whole, bound: f64::INFINITY, seen: 0.0 }];
        let (mut best, mut summit) = (self.threshold, None);
        while let Some(Cell { samples: [a, middle, b], .. }) = take_best(&mut cells, splits_left) {
            // A divisor that changes sign makes a pole, which is no pulse, or 0/0, which must not be stepped onto.
            if self.kind == WatchKind::Dip && [middle, b].iter().any(|&end| positive(probe, end) != positive(probe, a))
            {
                return Ok(None);
            }
            if height(probe, middle) > best && height(probe, middle).is_finite() {
                (best, summit) = (height(probe, middle), Some(probe.time(middle)));
            }
            for (from, to) in [(a, middle), (middle, b)] {
                let samples = [from, probe.sample_between(trial, from, to)?, to];
                if [from, to].iter().all(|&end| probe.time(end) != probe.time(samples[1]))
                    && probe.enclose(trial, &samples)
                {
                    let seen = samples.iter().map(|&sample| height(probe, sample)).fold(f64::NEG_INFINITY, f64::max);
                    cells.push(Cell { samples, bound: highest_prominence(self.kind, probe.bounds[self.watch]), seen });
                }
            }
            cells.retain(|cell| cell.bound > best + NEAR_SUMMIT);
        }
        Ok(summit)
    }
}

fn take_best(cells: &mut Vec<Cell>, splits_left: &mut u32) -> Option<Cell> {
    *splits_left = splits_left.checked_sub(1)?;
    let rank = |cell: &Cell| if splits_left.is_multiple_of(2) { cell.bound } else { cell.seen };
    let best = (0..cells.len()).max_by(|&i, &j| rank(&cells[i]).total_cmp(&rank(&cells[j])))?;
    Some(cells.remove(best))
}
