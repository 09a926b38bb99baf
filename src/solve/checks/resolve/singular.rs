//! Looks closely at a disc in which a node has a pole, or an argument may leave its domain.

use super::{Disc, Finding, Resolve};
use crate::real::Real;
use crate::schemes::Failure;
use crate::solve::step::{Polynomial, Stretch, Trial};
use crate::system::Domain;

/// Surveys that one search may take, for each bit of precision.
const SURVEYS_PER_BIT: u32 = 4;
/// `f` is sampled this power of two further from a pole than the search has come.
const STAND_OFF_BITS: i32 = 4;
/// A pole is sought up to `2^-this` of the step outside it.
const OUTSIDE_BITS: i32 = 10;

impl<R: Real> Resolve<R> {
    /// Halves a stretch for as long as `suspect` holds, and returns the first part that is `found`.
    fn bisect(
        &mut self,
        trial: &mut Trial<R>,
        polynomial: &mut Polynomial<R>,
        whole: Stretch<R>,
        suspect: fn(&Finding) -> bool,
        found: &dyn Fn(&Finding, Stretch<R>) -> bool,
    ) -> Result<Option<(Finding, Stretch<R>)>, Failure> {
        let mut pending = vec![whole];
        for _ in 0..SURVEYS_PER_BIT * R::BITS {
            let Some(stretch) = pending.pop() else { break };
            let finding = self.survey(trial, polynomial, Disc { stretch, gaps: 1.0 }, false)?;
            if found(&finding, stretch) {
                return Ok(Some((finding, stretch)));
            }
            if suspect(&finding) && stretch.half.abs() > R::epsilon() * stretch.centre.abs() {
                pending.extend(stretch.halves());
            }
        }
        Ok(None)
    }

    /// An equation that is certainly undefined somewhere in the disc.
    pub(super) fn outside_domain(
        &mut self,
        trial: &mut Trial<R>,
        polynomial: &mut Polynomial<R>,
        disc: Disc<R>,
    ) -> Result<Option<usize>, Failure> {
        let is_outside = |finding: &Finding, _| finding.domain.0 == Domain::Outside;
        let found =
            self.bisect(trial, polynomial, disc.stretch, |finding| finding.domain.0 != Domain::Inside, &is_outside)?;
        Ok(found.map(|(finding, _)| finding.domain.1))
    }

    /// A node with a pole in or beside the disc at which `f` is continuous, as `sin(t)/t` is at 0, and its time.
    pub(super) fn removable_pole(
        &mut self,
        trial: &mut Trial<R>,
        polynomial: &mut Polynomial<R>,
        Disc { stretch, .. }: Disc<R>,
    ) -> Result<Option<(u32, R)>, Failure> {
        let (t0, until, reach) = (trial.step.t, trial.until(), stretch.half * R::from_int(3));
        // A pole on the edge of a switch may lie just outside the step, by the error of the variables.
        let beyond = trial.step.h.abs().ldexp(-OUTSIDE_BITS);
        let within = |t: R| t.max(t0.min(until) - beyond).min(t0.max(until) + beyond);
        let around = Stretch::between(within(stretch.centre - reach), within(stretch.centre + reach));
        // Closer than this, rounding can hide a double root.
        let near = trial.step.h.abs().ldexp(-(R::BITS as i32) / 2).max(R::epsilon().ldexp(2) * stretch.centre.abs());
        let is_pinned = |finding: &Finding, stretch: Stretch<R>| finding.pole != 0 && stretch.half.abs() <= near;
        let Some((finding, root)) = self.bisect(trial, polynomial, around, |finding| finding.pole != 0, &is_pinned)?
        else {
            return Ok(None);
        };
        let distance = near.ldexp(STAND_OFF_BITS).copysign(trial.step.h);
        let [before, after] = [root.centre - t0, until - root.centre].map(|room| room / distance > R::from_int(4));
        let toward = if before { -distance } else { distance };
        let is_removable = self.is_continuous(trial, root.centre, toward, before && after)?;
        Ok(is_removable.then_some((finding.pole, root.centre)))
    }

    /// Whether each `fᵢ` changes less, the nearer `root` is, or by no more than rounding explains.
    fn is_continuous(
        &mut self,
        trial: &mut Trial<R>,
        root: R,
        offset: R,
        on_both_sides: bool,
    ) -> Result<bool, Failure> {
        self.samples.iter_mut().for_each(|values| values.resize(trial.y1.len(), R::zero()));
        let [state, noise, beyond, third, second, first] = &mut self.samples;
        let multiples = [if on_both_sides { -1 } else { 1 }, 4, 2, 1];
        for (f, multiple) in [&mut *beyond, &mut *third, &mut *second, &mut *first].into_iter().zip(multiples) {
            let t = root + offset * R::from_int(multiple);
            trial.state_at(t, state)?;
            trial.ode.at(t, state).rhs(t, state, f);
        }
        if !trial.ode.system.rounding(root + offset, state, noise) {
            noise
                .iter_mut()
                .zip(&*first)
                .for_each(|(noise, f)| *noise = f.abs() * R::epsilon().sqrt().ldexp(STAND_OFF_BITS));
        }
        Ok((0..first.len()).all(|i| {
            let [across, inner, outer] =
                [beyond[i] - first[i], first[i] - second[i], second[i] - third[i]].map(|change| change.abs());
            let noise = noise[i].ldexp(3);
            !(inner > R::ratio(3, 2) * outer && inner > noise || across > inner.max(outer).ldexp(3) + noise.ldexp(1))
        }))
    }
}
