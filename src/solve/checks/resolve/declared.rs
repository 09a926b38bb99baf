//! Equations in Rust code have no graph, but may declare the arguments of their sharp nodes.

use super::Finding;
use crate::real::Real;
use crate::schemes::Failure;
use crate::solve::step::{Polynomial, Stretch, Trial};
use crate::system::{Enclosure, EventKind, Interval};

/// An exponent this far under the tolerance's is negligible, whatever its factor.
const NEGLIGIBLE: f64 = -100.0;
/// Error control would see a term this large. If it does not, the term is on a branch that is not taken.
const OVERWHELMING: f64 = 700.0;

/// Judges each declared function by the system's own bounds, or else by three samples.
pub(super) fn survey<R: Real>(
    trial: &mut Trial<R>,
    polynomial: &mut Polynomial<R>,
    stretch: Stretch<R>,
) -> Result<Finding, Failure> {
    let (count, survey) = (trial.ode.system.watches().len(), &polynomial.survey);
    let (mut state, mut bounds) = (trial.y1.to_vec(), vec![Interval::default(); count]);
    let ranges: Vec<_> = survey.state.iter().map(Enclosure::range).collect();
    let is_bounded = trial.ode.system.enclose(survey.time.range(), &ranges, &mut bounds);
    let mut samples = [(); 3].map(|()| vec![R::zero(); count]);
    for (values, t) in samples.iter_mut().zip([stretch.start(), stretch.centre, stretch.end()]) {
        trial.state_at(t, &mut state)?;
        trial.ode.at(t, &state).watched(t, &state, values);
    }
    let (floor, mut finding) = (NEGLIGIBLE + trial.step.tolerance.relative.log2_abs(), Finding::default());
    for (k, function) in trial.ode.system.watches().iter().enumerate() {
        let stated = Some(Enclosure::within(bounds[k])).filter(|g| is_bounded && g.rest.is_finite());
        let g = stated.unwrap_or(Enclosure::through(samples.each_ref().map(|values| values[k])));
        let [spread, lo, hi, size] = [g.spread(), g.lo, g.hi, g.centre.abs()].map(R::to_double);
        let node = k as u32 + 1;
        // NaN says that the function does not apply here, and fails each of these tests.
        finding.is_unresolved |= match function.kind {
            EventKind::Peak => spread > survey.terms.gaps.max(1.0) && hi > floor && lo < OVERWHELMING,
            EventKind::Front => spread > 0.5 * size.hypot(1.5),
            EventKind::Dip if !survey.terms.removable.contains(&node) => {
                finding.pole = if g.lo <= R::zero() && R::zero() <= g.hi { node } else { finding.pole };
                g.spread().ldexp(1) > g.centre.abs()
            }
            _ => false,
        };
    }
    Ok(finding)
}
