//! Continuous output whose number type was chosen at run time.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use super::report::decimal;
use crate::real::{Decimal, Real};
use crate::system::Trajectory;

type Evaluate = dyn Fn(&Decimal) -> Option<Vec<Decimal>> + Send + Sync;

/// The solution between the first and the last time reached. Its values meet the pass's tolerance and are not confirmed.
#[derive(Clone)]
pub struct DecimalTrajectory(Arc<AssertUnwindSafe<Box<Evaluate>>>);

impl DecimalTrajectory {
    pub(crate) fn new<R: Real>(trajectory: Trajectory<R>, digits: u32) -> Self {
        let rounded = move |y: Vec<R>| y.into_iter().map(|y| decimal(&y.to_float(), digits)).collect();
        Self(Arc::new(AssertUnwindSafe(Box::new(move |t| trajectory.at(t.to_real()).map(rounded)))))
    }

    /// Every variable at `t`, or `None` outside the times reached.
    pub fn at(&self, t: &Decimal) -> Option<Vec<Decimal>> {
        (self.0.0)(t)
    }
}

impl fmt::Debug for DecimalTrajectory {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("DecimalTrajectory").finish_non_exhaustive()
    }
}
