//! What a check can say about a trial.

use super::polynomial::Polynomial;
use super::trial::Trial;
use crate::real::Real;
use crate::schemes::Failure;
use crate::solve::api::Cause;

/// A judge of trials. It records nothing that outlasts a trial unless that is accepted.
pub(crate) trait StepCheck<R: Real> {
    fn check(&mut self, trial: &mut Trial<R>, polynomial: &mut Polynomial<R>) -> Result<Ruling<R>, Failure>;
}

/// What is to become of a trial.
pub(crate) enum Ruling<R> {
    Accept,
    /// Try again with this part of the length.
    Shorten(f64),
    /// Try again, ending at this time.
    EndAt(R),
    /// Try again, as if the attempt itself had failed.
    Fail(Failure),
    /// No step from here will do.
    GiveUp(Cause),
}
