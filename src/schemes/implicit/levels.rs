//! Chooses the type that Newton's corrections are solved in, and converts to and from it.

use std::any::Any;

use super::corrector::{Corrector, Goal, Inner, Mode};
use super::{Setback, Stages};
use crate::linalg::vector::{largest, same_type_mut};
use crate::linalg::{Rows, Singular, TooLarge};
use crate::real::{Dd, Mp, Real};
use crate::schemes::{Failure, Step};
use crate::system::Ode;

/// The levels are `f64`, `Dd`, four limbs, and the working type itself.
pub(super) const COUNT: usize = 4;
const BITS: [u32; COUNT] = [f64::MANTISSA_DIGITS, Dd::BITS, Mp::<4>::BITS, u32::MAX];
/// The first level whose exponents are not a double's.
const WIDE_EXPONENTS: usize = 2;
/// Sizes within this power of two of 1 leave a double room for their products.
const SAFE_EXPONENT: f64 = 330.0;
/// A cheaper type must leave this many bits of each correction right, or the working type must leave that many.
const LEAST_GAIN: f64 = 13.0;
const LEAST_GAIN_IN_WORKING_TYPE: f64 = 3.0;
/// The bits to spare before going back to a cheaper type.
const HYSTERESIS: f64 = 8.0;

/// A [`Corrector`] of some type, seen from the working type `R`.
pub(super) trait Corrections<R: Real> {
    fn bits(&self) -> u32;
    fn cost(&self) -> (f64, f64);
    /// The corrector itself, if it works in doubles.
    fn in_doubles(&mut self) -> Option<&mut Corrector<f64>>;
    /// Sets that of one stage out of so many, or else the frozen one.
    fn set_jacobian(&mut self, stage: Option<(usize, usize)>, values: &[R]);
    /// Factors the matrix, and returns `log₂` of its condition.
    fn factor(&mut self, stages: Stages<R>, mode: Mode, allowed: &[R]) -> Result<f64, Failure>;
    /// Replaces a residual by its correction.
    fn correct(&mut self, mode: Mode, x: &mut Rows<R>, goal: Goal) -> Result<Inner, Failure>;
    fn prepare_filter(&mut self, stages: usize, h: R, stage: Option<usize>) -> Result<(), Singular>;
    fn filter(&mut self, x: &mut [R]) -> R;
}

struct Level<L: Real> {
    index: usize,
    corrector: Corrector<L>,
    converted: Vec<L>,
    stages: Rows<L>,
    zeros: Vec<usize>,
}

/// The power of two by which to divide `x`, if it is too large or small for the type `L`.
#[inline]
fn exponent_for<R: Real, L: Real>(x: &[R]) -> i32 {
    let size = if const { L::BITS < R::BITS && L::BITS <= Dd::BITS } { largest(x).log2_abs() } else { 0.0 };
    if size.is_finite() && size.abs() > SAFE_EXPONENT / 2.0 { size as i32 } else { 0 }
}

#[inline]
fn scaled<R: Real>(x: R, exponent: i32) -> R {
    if exponent == 0 { x } else { x.ldexp(exponent) }
}

/// Converts `x`, divided by the power of two whose exponent it returns.
pub(super) fn narrow<R: Real, L: Real>(x: &Rows<R>, out: &mut Rows<L>) -> i32 {
    let exponent = exponent_for::<R, L>(x.all());
    out.fill_with(x.rows(), x.columns(), |i, k| scaled(x.row(i)[k], -exponent).cast());
    exponent
}

impl<R: Real, L: Real> Corrections<R> for Level<L> {
    fn bits(&self) -> u32 {
        L::BITS
    }

    fn cost(&self) -> (f64, f64) {
        self.corrector.cost()
    }

    fn in_doubles(&mut self) -> Option<&mut Corrector<f64>> {
        (&mut self.corrector as &mut dyn Any).downcast_mut()
    }

    fn set_jacobian(&mut self, stage: Option<(usize, usize)>, values: &[R]) {
        let (Corrector { jacobian, jacobians, .. }, converted) =
            (&mut self.corrector, values.iter().map(|value| value.cast()));
        match stage {
            Some((stage, stages)) => {
                jacobians.reshape(values.len(), stages);
                jacobians.set_column(stage, converted);
            }
            None => jacobian.iter_mut().zip(converted).for_each(|(entry, value)| *entry = value),
        }
    }

    fn factor(&mut self, Stages { tableau, step, .. }: Stages<R>, mode: Mode, allowed: &[R]) -> Result<f64, Failure> {
        let (s, h, corrector) = (tableau.stages(), step.h.cast::<L>(), &mut self.corrector);
        if mode != Mode::Frozen {
            corrector.jacobians.copy_column((s - 1) / 2, &mut corrector.jacobian);
        }
        match mode {
            Mode::Full => corrector.factor_whole(&tableau.converted(self.index).d, s, h)?,
            _ => corrector.factor_blocks(tableau.parts(self.index).ok_or(Failure::NoConvergence)?, s, h)?,
        }
        // A variable at rest at zero may have no size at all.
        let most = L::one().ldexp(if L::BITS <= Dd::BITS { 2 * SAFE_EXPONENT as i32 } else { 1 << 28 });
        let per_allowed = step.tolerance.relative;
        corrector
            .weights
            .iter_mut()
            .zip(allowed)
            .for_each(|(weight, &allowed)| *weight = (per_allowed / allowed).cast::<L>().min(most));
        let harmless = f64::from(f64::MANTISSA_DIGITS) - LEAST_GAIN - HYSTERESIS;
        self.zeros.clear();
        self.zeros.extend((0..step.y.len()).filter(|&i| step.y[i].is_zero()));
        Ok(corrector.condition((s, h), harmless, &self.zeros)?)
    }

    fn correct(&mut self, mode: Mode, x: &mut Rows<R>, goal: Goal) -> Result<Inner, Failure> {
        if let Some(x) = (x as &mut dyn Any).downcast_mut() {
            return self.corrector.correct(mode, x, goal);
        }
        let exponent = narrow(x, &mut self.stages);
        let inner = self.corrector.correct(mode, &mut self.stages, Goal { exponent: exponent.into(), ..goal })?;
        x.fill_with(x.rows(), x.columns(), |i, k| scaled(self.stages.row(i)[k].cast(), exponent));
        Ok(inner)
    }

    fn prepare_filter(&mut self, stages: usize, h: R, stage: Option<usize>) -> Result<(), Singular> {
        self.corrector.prepare_filter(stages, h.cast(), stage)
    }

    fn filter(&mut self, x: &mut [R]) -> R {
        if let Some(x) = same_type_mut(x) {
            self.corrector.filter(x);
        } else {
            let exponent = exponent_for::<R, L>(x);
            self.converted.clear();
            self.converted.extend(x.iter().map(|&x| scaled(x, -exponent).cast::<L>()));
            self.corrector.filter(&mut self.converted);
            x.iter_mut().zip(&self.converted).for_each(|(x, filtered)| *x = scaled(filtered.cast(), exponent));
        }
        self.corrector.filter_shift.cast()
    }
}

/// The correctors that a solve has needed so far.
pub(super) struct Levels<R: Real> {
    built: Vec<(usize, Box<dyn Corrections<R>>)>,
    /// The level in use is the first of those built.
    wanted: usize,
    /// Why the last factorization failed, if a pivot vanished.
    pub singular: Option<Singular>,
    /// `log₂` of the last matrix's condition.
    pub condition: f64,
}

impl<R: Real> Default for Levels<R> {
    fn default() -> Self {
        Self { built: Vec::new(), wanted: 0, singular: None, condition: f64::INFINITY }
    }
}

impl<R: Real> Levels<R> {
    fn build(index: usize, ode: &Ode<R>) -> Result<Box<dyn Corrections<R>>, TooLarge> {
        fn level<R: Real, L: Real>(index: usize, ode: &Ode<R>) -> Result<Box<dyn Corrections<R>>, TooLarge> {
            Ok(Box::new(Level {
                index,
                corrector: Corrector::<L>::new(ode.pattern(), ode.mass.cast())?,
                converted: Vec::new(),
                stages: Rows::default(),
                zeros: Vec::new(),
            }))
        }
        if const { R::BITS > BITS[0] } && index == 0 {
            level::<R, f64>(index, ode)
        } else if const { R::BITS > BITS[1] } && index == 1 {
            level::<R, Dd>(index, ode)
        } else if const { R::BITS > BITS[2] } && index == 2 {
            level::<R, Mp<4>>(index, ode)
        } else {
            level::<R, R>(index, ode)
        }
    }

    #[inline]
    pub fn current(&mut self) -> &mut dyn Corrections<R> {
        &mut *self.built[0].1
    }

    /// Puts a level in use, and says whether that is a change.
    fn select(&mut self, index: usize, ode: &Ode<R>) -> Result<bool, TooLarge> {
        let place = self.built.iter().position(|&(built, _)| built == index);
        if place.is_none() {
            self.built.push((index, Self::build(index, ode)?));
        }
        let last = self.built.len() - 1;
        self.built.swap(0, place.unwrap_or(last));
        Ok(place != Some(0))
    }

    /// Chooses the level for a step, and says whether that is a change.
    pub fn begin(&mut self, ode: &Ode<R>, step: &Step<R>, allowed: &[R]) -> Result<bool, TooLarge> {
        let mut index = self.wanted;
        if const { R::BITS > Dd::BITS } && index < WIDE_EXPONENTS {
            let in_use = allowed.iter().zip(step.y).filter(|(_, y)| !y.is_zero()).map(|(&allowed, _)| allowed);
            let (least, most) = in_use.fold((step.tolerance.relative, step.tolerance.relative), |(least, most), x| {
                (least.min(x), most.max(x))
            });
            let sizes = [least / step.tolerance.relative, most / step.tolerance.relative, step.h];
            index = if sizes.iter().all(|size| size.log2_abs().abs() < SAFE_EXPONENT) { index } else { WIDE_EXPONENTS };
        }
        self.select(index, ode)
    }

    /// Goes one level up, if there is one.
    pub fn widen(&mut self, ode: &Ode<R>) -> Result<bool, TooLarge> {
        let index = self.built[0].0;
        if BITS[index] >= R::BITS {
            return Ok(false);
        }
        self.wanted = index + 1;
        self.select(index + 1, ode)
    }

    pub fn factor(&mut self, stages: Stages<R>, mode: Mode, allowed: &[R]) -> Result<(), Setback> {
        self.singular = None;
        let condition = match self.current().factor(stages, mode, allowed) {
            Err(Failure::Singular(singular)) => {
                self.singular = Some(singular);
                return Err(Setback::Imprecise);
            }
            outcome => outcome?,
        };
        self.condition = condition;
        let bits = self.current().bits();
        let least = if bits < R::BITS { LEAST_GAIN } else { LEAST_GAIN_IN_WORKING_TYPE };
        if self.wanted > 0 && condition + LEAST_GAIN + HYSTERESIS < f64::from(BITS[self.wanted - 1]) {
            self.wanted -= 1;
        }
        if condition + least <= f64::from(bits) { Ok(()) } else { Err(Setback::Imprecise) }
    }
}
