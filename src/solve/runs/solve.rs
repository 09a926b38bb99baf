//! One run in one number type.

use crate::real::Real;
use crate::solve::api::{Observer, Options, Solution, SolveError, Times};
use crate::solve::integrator::Integrator;
use crate::system::Ivp;

/// Solves from the initial time to `to`, forward or backward, keeping each step's error within the tolerance.
///
/// The error at the end can be larger; [`solve_digits`](super::solve_digits) bounds that.
pub fn solve<R: Real>(
    ivp: &mut Ivp<R>,
    to: R,
    times: &Times<R>,
    options: &Options<R>,
) -> Result<Solution<R>, SolveError<R>> {
    let mut rows = Solution::default();
    match solve_with(ivp, to, times, options, &mut rows) {
        Ok(rest) => Ok(Solution { trajectory: rest.trajectory, stats: rest.stats, ..rows }),
        Err(SolveError { t, cause, diagnosis, partial }) => {
            let partial = Box::new(Solution { trajectory: partial.trajectory, stats: partial.stats, ..rows });
            Err(SolveError { t, cause, diagnosis, partial })
        }
    }
}

/// As [`solve`], but rows, events and repairs go to `observer` and are not kept, so memory does not grow.
pub fn solve_with<R: Real>(
    ivp: &mut Ivp<R>,
    to: R,
    times: &Times<R>,
    options: &Options<R>,
    observer: &mut dyn Observer<R>,
) -> Result<Solution<R>, SolveError<R>> {
    Integrator::new(ivp, to, times, options)?.run(observer)
}
