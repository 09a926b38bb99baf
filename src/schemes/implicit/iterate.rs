//! The stages that Newton's method improves: packed into vector registers where possible, and otherwise plain.

use std::ops::Range;

use super::corrector::{Goal, Inner, Mode};
use super::levels::{Corrections, narrow};
use super::packed::Packed;
use super::{Setback, Stages};
use crate::linalg::Rows;
use crate::real::lanes::{Lanes, Widest};
use crate::real::{Dd, Real};
use crate::schemes::{Failure, Step};
use crate::system::Ode;

/// While the step and the errors allowed keep to these powers of two, no increment or residual of packed doubles that
/// matters underflows.
const STEP_EXPONENTS: Range<f64> = -200.0..100.0;
const LEAST_ALLOWED_EXPONENT: i32 = -900;

pub(super) struct Iterate<R> {
    packed: Packed,
    is_packed: bool,
    /// The increments over `y`, `D` times them, and `D` times their last correction.
    z: Rows<R>,
    slopes: Rows<R>,
    slope_changes: Rows<R>,
    /// The residual, and then the correction.
    correction: Rows<R>,
    /// Each stage's time, and `−1/h`.
    times: Vec<R>,
    factor: R,
    /// Room for one stage's state, `f` and slopes, and for all stages in doubles.
    stage: [Vec<R>; 3],
    doubles: [Rows<f64>; 2],
}

impl<R: Real> Iterate<R> {
    pub fn new(ode: &Ode<R>) -> Self {
        let [z, slopes, slope_changes, correction] = Default::default();
        let (stage, doubles) = ([(); 3].map(|()| vec![R::zero(); ode.dimension()]), Default::default());
        let (packed, times, factor) = (Packed::new(ode), Vec::new(), R::zero());
        Self { packed, is_packed: false, z, slopes, slope_changes, correction, times, factor, stage, doubles }
    }

    #[inline]
    fn is_packed(&self) -> bool {
        (const { R::BITS <= Widest::BITS }) && self.is_packed
    }

    /// Starts from the guess `z`. It can be packed only if the corrections are doubles.
    pub fn begin(&mut self, stages: Stages<R>, z: &Rows<R>, may_pack: bool, allowed: &[R]) {
        let is_in_range = || {
            let least = R::one().ldexp(LEAST_ALLOWED_EXPONENT);
            STEP_EXPONENTS.contains(&stages.step.h.log2_abs()) && allowed.iter().all(|&allowed| allowed > least)
        };
        self.is_packed = const { R::BITS <= Widest::BITS }
            && may_pack
            && (R::BITS <= Dd::BITS || is_in_range())
            && self.packed.begin(stages, z);
        if !self.is_packed() {
            self.z.copy_from(z);
            self.correction.reshape(z.rows(), z.columns());
            self.times.clear();
            self.times.extend(stages.tableau.nodes.iter().map(|&c| stages.step.t + c * stages.step.h));
            self.factor = -stages.step.h.recip();
        }
    }

    pub fn finish(&self, z: &mut Rows<R>) {
        if self.is_packed() { self.packed.finish(z) } else { z.copy_from(&self.z) }
    }

    #[inline]
    pub fn state(&self, step: &Step<R>, stage: usize, out: &mut [R]) {
        if self.is_packed() { self.packed.state(stage, out) } else { self.z.add_column(stage, step.y, out) }
    }

    /// The state at the last stage, to a double's accuracy at least.
    #[inline]
    pub fn rough_end(&self, step: &Step<R>, out: &mut [R]) {
        if self.is_packed() { self.packed.rough_end(out) } else { self.state(step, self.z.columns() - 1, out) }
    }

    /// Each stage's time and state, for [`System::jacobian_at_stages`](crate::system::System::jacobian_at_stages).
    pub fn points(&mut self, Stages { tableau, step, .. }: Stages<R>) -> &Rows<f64> {
        if self.is_packed() {
            return &self.packed.points;
        }
        let entry = |i: usize, k: usize| match i.checked_sub(1) {
            Some(i) => step.y[i] + self.z.row(i)[k],
            None => self.times[k],
        };
        self.doubles[0].fill_with(1 + step.y.len(), tableau.stages(), |i, k| entry(i, k).to_double());
        &self.doubles[0]
    }

    /// Takes `f(t + cᵢh, y + zᵢ) + gᵢ − Σⱼ Dᵢⱼ M zⱼ / h`. `Dz` is updated, if the last correction came from doubles
    /// and its slopes can be had to these many `bits`; they are NaN otherwise.
    #[inline]
    pub fn residual(&mut self, ode: &mut Ode<R>, stages: Stages<R>, bits: f64) -> Result<(), Setback> {
        let (Stages { tableau, step, offset }, n) = (stages, stages.step.y.len());
        let with_sums = bits + f64::from(2 * tableau.stages().ilog2() + 1);
        if self.is_packed() {
            let [state, f, _] = &mut self.stage;
            return self.packed.residual(ode, stages, with_sums, [state, f]);
        }
        if const { R::BITS > f64::MANTISSA_DIGITS } && with_sums <= f64::from(f64::MANTISSA_DIGITS) {
            let [correction, changes] = &mut self.doubles;
            let exponent = narrow(&self.correction, correction);
            tableau.mixer_in_doubles.apply(correction, changes);
            for i in 0..n {
                let changes = changes.row(i).iter().map(|&change| R::from_double(change).ldexp(exponent));
                self.slopes.row_mut(i).iter_mut().zip(changes).for_each(|(slope, change)| *slope += change);
            }
        } else if const { R::BITS > Dd::BITS } && bits <= f64::from(R::BITS) {
            // In a wide type, a correction that came from doubles multiplies much faster than `z`.
            tableau.mixer().apply_to_bits(&self.correction, with_sums as u32, &mut self.slope_changes);
            self.slopes
                .all_mut()
                .iter_mut()
                .zip(self.slope_changes.all())
                .for_each(|(slope, &change)| *slope += change);
        } else {
            tableau.mixer().apply(&self.z, &mut self.slopes);
        }
        let [state, f, slopes] = &mut self.stage;
        for (k, &t) in self.times.iter().enumerate() {
            self.z.add_column(k, step.y, state);
            ode.f(t, state, f).map_err(Failure::from)?;
            self.slopes.copy_column(k, slopes);
            ode.mass.add_product(f, self.factor, slopes);
            f.iter_mut().zip(offset.map_or(&[][..], |offset| &offset[k * n..])).for_each(|(f, &g)| *f += g);
            self.correction.set_column(k, f.iter().copied());
        }
        Ok(())
    }

    /// Solves for the correction and adds it. Writes each variable's largest in any stage.
    #[inline]
    pub fn correct(
        &mut self,
        corrections: &mut dyn Corrections<R>,
        (mode, goal): (Mode, Goal),
        largest: &mut [R],
    ) -> Result<Inner, Failure> {
        if self.is_packed()
            && let Some(corrector) = corrections.in_doubles()
        {
            let inner = corrector.correct(mode, &mut self.packed.correction, goal)?;
            self.packed.advance(largest);
            return Ok(inner);
        }
        let inner = corrections.correct(mode, &mut self.correction, goal)?;
        self.z.all_mut().iter_mut().zip(self.correction.all()).for_each(|(z, &correction)| *z += correction);
        for (i, largest) in largest.iter_mut().enumerate() {
            // NaN in the last stage wins; the solve spreads it to all stages.
            *largest = self.correction.row(i).iter().fold(R::zero(), |largest, entry| largest.larger(entry.abs()));
        }
        Ok(inner)
    }
}
