//! Delay equations: their breaking points, and steps that read their own output.

mod breaks;
mod overlap;

pub(super) use breaks::Breaks;
pub(super) use overlap::attempt_until_settled;
