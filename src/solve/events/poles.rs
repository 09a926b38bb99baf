//! Finds a pole of `f` that a step has crossed.
//!
//! A weak pole, such as that of `y/(K + y)` for a tiny `K`, shows only close by, and beyond it lies another solution.
//! A divisor's root may also be harmless, as in `sin(t)/t`, so `f` is sampled beside it.

use super::probe::{Probe, Sample};
use crate::real::Real;
use crate::schemes::Failure;
use crate::solve::step::Trial;
use crate::system::{Watch, WatchKind};

/// `log₂` of the part of the distance to a pole that a step leaves. Error control sees the pole once it is near enough.
const LEFT_BITS: i32 = -8;

pub(super) struct Poles<R> {
    /// `f` at one, two and four times a small distance before the root, and its rounding error at the first.
    values: [Vec<R>; 4],
}

impl<R: Real> Poles<R> {
    pub fn new() -> Self {
        Self { values: Default::default() }
    }

    /// A time shortly before a pole in the step, if there is one. `ends` are samples at the step's start and end.
    pub fn find(
        &mut self,
        probe: &mut Probe<R>,
        trial: &mut Trial<R>,
        watches: &[Watch],
        ends: [Sample; 2],
    ) -> Result<Option<R>, Failure> {
        for watch in (0..watches.len()).filter(|&watch| watches[watch].kind == WatchKind::Dip) {
            let [before, after] = ends.map(|end| probe.value(end, watch));
            if (before > R::zero() && after < R::zero()) || (before < R::zero() && after > R::zero()) {
                let root = last_before_root(probe, trial, watch, before > R::zero())?;
                if self.grows_toward(probe, trial, root)? {
                    return Ok(Some(root - (root - trial.step.t).ldexp(LEFT_BITS)));
                }
            }
        }
        Ok(None)
    }

    /// Whether some `fᵢ` changes more, the nearer `root` is, and by more than rounding explains.
    fn grows_toward(&mut self, probe: &mut Probe<R>, trial: &mut Trial<R>, root: R) -> Result<bool, Failure> {
        let near = trial.step.h.ldexp(-(R::BITS as i32) / 2).abs().max(R::epsilon().ldexp(4) * root.abs());
        self.values.iter_mut().for_each(|values| values.resize(probe.state.len(), R::zero()));
        for k in (0..3).rev() {
            let t = root - near.copysign(trial.step.h).ldexp(k as i32);
            trial.state_at(t, &mut probe.state)?;
            let system = trial.ode.at(t, &probe.state);
            system.rhs(t, &probe.state, &mut self.values[k]);
            if k == 0 && !system.rounding(t, &probe.state, &mut self.values[3]) {
                return Ok(false);
            }
        }
        let [first, second, third, noise] = &self.values;
        Ok((0..first.len()).any(|i| {
            let (inner, outer) = ((first[i] - second[i]).abs(), (second[i] - third[i]).abs());
            inner > R::ratio(3, 2) * outer && inner > noise[i].ldexp(3)
        }))
    }
}

/// Bisects to well within the distance at which `f` is then sampled.
fn last_before_root<R: Real>(
    probe: &mut Probe<R>,
    trial: &mut Trial<R>,
    watch: usize,
    starts_positive: bool,
) -> Result<R, Failure> {
    let (mut before, mut after) = (trial.step.t, trial.t1);
    for _ in 0..R::BITS / 2 + 6 {
        let middle = before + (after - before).ldexp(-1);
        let sample = probe.sample(trial, middle)?;
        let value = probe.value(sample, watch);
        probe.drop_from(sample);
        *(if !value.is_zero() && (value > R::zero()) == starts_positive { &mut before } else { &mut after }) = middle;
    }
    Ok(before)
}
