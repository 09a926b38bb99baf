//! The choice of the stage count, by predicted work per unit of time.

use super::estimate::Estimate;
use crate::real::rough;

const FEWEST: usize = 3;
/// Beyond this the tables take more time and memory than longer steps save.
const MOST: usize = 321;
/// A change must promise to save this much (as `log₂`), since the prediction is rough and the change has its own cost.
const WORTHWHILE: f64 = 0.07;

/// The next stage count up: always odd, about a sixth more, and filling the vector registers as far as that allows.
fn above(stages: usize) -> usize {
    stages
        + if stages < 15 {
            2
        } else if stages < 39 {
            4
        } else {
            8 * (stages / 48).max(1)
        }
}

fn ladder() -> impl Iterator<Item = usize> {
    std::iter::successors(Some(FEWEST), |&stages| Some(above(stages)).filter(|&next| next <= MOST))
}

/// The stage count to start with, before anything is measured.
pub(super) fn initial(digits: f64) -> usize {
    let wanted = (0.5 * digits).max(0.8 * digits - 5.0).min(25.0 + 0.2 * digits);
    ladder().take_while(|&stages| stages as f64 <= wanted + 1.0).last().unwrap_or(FEWEST)
}

/// What the last step showed. Lengths are `log₂` of a multiple of that step's.
pub(super) struct OrderSelection {
    pub stages: usize,
    pub estimate: Estimate,
    /// The longest step that anything but accuracy allows.
    pub limit: f64,
    pub digits: f64,
}

impl OrderSelection {
    /// The longest step that accuracy allows, if each further degree multiplies the error by the measured decay.
    pub fn reach(&self, stages: usize) -> f64 {
        let (s, more) = (stages as f64, stages as f64 - self.stages as f64);
        let Estimate { smooth, rough, slowness, decay } = self.estimate;
        let reach =
            |error: f64, slowness: f64| -(error + (1.0 + slowness) * more * decay) / (s + 1.0 + slowness * (s - 1.0));
        reach(smooth, 1.0).min(reach(rough, slowness))
    }

    /// The best of the present stage count and its neighbours.
    pub fn best(&self, may_fall: bool, work: &dyn Fn(usize) -> f64) -> usize {
        let cost = |stages: usize| rough::log2(work(stages)) - self.reach(stages).min(self.limit);
        let lower = ladder().take_while(|&stages| may_fall && stages < self.stages).last();
        // A polynomial of higher degree than there are digits only magnifies rounding. With many digits, Newton's
        // iteration slows well before that, by more than the longer steps save.
        let most = (self.digits + 1.0).min((0.5 * self.digits + 7.0).max(0.6 * self.digits + 2.0));
        let higher = Some(above(self.stages)).filter(|&stages| stages <= MOST && stages as f64 <= most);
        let mut best = (self.stages, cost(self.stages) - WORTHWHILE);
        for stages in [lower, higher].into_iter().flatten() {
            let cost = cost(stages);
            best = if cost < best.1 { (stages, cost) } else { best };
        }
        best.0
    }
}
