//! Delay equations: their breaking points, and steps that read their own output.

mod breaks;
mod overlap;
mod short;

pub(super) use breaks::Breaks;
pub(super) use overlap::attempt_until_settled;
pub(super) use short::ShortDelays;
