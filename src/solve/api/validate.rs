//! Checks on the input, before the first step.

use super::{InputError, Options};
use crate::linalg::{Mass, Pattern, TooLarge};
use crate::real::{Decimal, Precision, Real};
use crate::schemes::{Interpolation, StepControl, Tolerance};
use crate::system::Ivp;

/// A tolerance must leave this many bits for the rounding errors of a step.
const SPARE_BITS: f64 = 4.0;
/// The Jacobian, the matrix of a step, and its factors.
const FEWEST_MATRICES: u128 = 3;
const DEFAULT_ATOL_PER_RTOL: i64 = 1_000_000;

impl From<TooLarge> for InputError {
    fn from(TooLarge { bytes }: TooLarge) -> Self {
        Self::TooLarge { bytes }
    }
}

pub(crate) fn require_finite<R: Real>(what: &str, value: R) -> Result<(), InputError> {
    if value.is_finite() { Ok(()) } else { Err(InputError::NotFinite { what: what.into(), value: value.to_string() }) }
}

fn require<R: Real>(holds: bool, what: &'static str, value: R, expected: &'static str) -> Result<(), InputError> {
    if holds { Ok(()) } else { Err(InputError::Range { what, value: value.to_string(), expected }) }
}

fn require_size(what: &'static str, found: usize, expected: usize) -> Result<(), InputError> {
    if found == expected { Ok(()) } else { Err(InputError::Size { what, expected, found }) }
}

/// The bits that a type needs to meet a relative tolerance of `2^log2_rtol`.
pub(crate) fn bits_needed(log2_rtol: f64) -> u32 {
    (SPARE_BITS - log2_rtol).ceil() as u32
}

pub(crate) fn too_tight(rtol: &Decimal, needed_bits: u32, bits: u32) -> InputError {
    let rung = Precision::at_least(bits).filter(|rung| rung.bits() == bits);
    InputError::ToleranceTooTight {
        rtol: rtol.to_string(),
        precision: rung.map_or_else(|| bits.to_string(), |rung| rung.to_string()),
        needed: Precision::at_least(needed_bits),
    }
}

pub(crate) fn check_problem<R: Real>(ivp: &Ivp<R>, to: R) -> Result<(), InputError> {
    let system = &*ivp.system;
    let n = system.dimension();
    if n == 0 {
        return Err(InputError::Empty);
    }
    require_size("the vector of initial values", ivp.y0.len(), n)?;
    let entries = system.pattern().map_or((n as u128).pow(2), |pattern| pattern.slots() as u128);
    TooLarge::check(entries.saturating_mul(FEWEST_MATRICES * size_of::<R>() as u128))?;
    match system.pattern() {
        Some(pattern) => require_size("the Jacobian's pattern", pattern.dimension(), n)?,
        None => Pattern::dense_fits(n)?,
    }
    if let Mass::Matrix(mass) = system.mass() {
        require_size("the mass matrix", mass.pattern.dimension(), n)?;
        mass.values.iter().try_for_each(|&entry| require_finite("an entry of the mass matrix", entry))?;
    }
    require_finite("the initial time", ivp.t0)?;
    require_finite("the end time", to)?;
    require_finite("the span", to - ivp.t0)?;
    if let Some(i) = ivp.y0.iter().position(|y| !y.is_finite()) {
        require_finite(&format!("the initial value of {}", system.variable_name(i)), ivp.y0[i])?;
    }
    let watched = system.watches().iter().flat_map(|watch| watch.reads.iter().flatten().copied());
    if let Some(i) = system.delays().iter().map(|delay| delay.variable).chain(watched).find(|&i| i >= n) {
        let what = "the index of a delayed or watched variable";
        return Err(InputError::Range { what, value: i.to_string(), expected: "below the number of variables" });
    }
    if !system.delays().is_empty() && to < ivp.t0 {
        return Err(InputError::BackwardDelay);
    }
    if to < ivp.t0 && system.watches().iter().any(|watch| watch.timed) {
        return Err(InputError::BackwardTimedEvent);
    }
    if to < ivp.t0 && system.watches().iter().any(|watch| watch.queue.is_some()) {
        return Err(InputError::BackwardQueue);
    }
    Ok(())
}

pub(crate) fn check_options<R: Real>(options: &Options<R>, n: usize) -> Result<Tolerance<R>, InputError> {
    let zero = R::zero();
    let rtol = options.rtol.unwrap_or_else(|| R::one().ldexp(-(2 * R::BITS as i32 / 3)));
    require(zero < rtol && rtol < R::one(), "the relative tolerance", rtol, "between 0 and 1")?;
    let needed_bits = bits_needed(rtol.log2_abs());
    if needed_bits > R::BITS {
        return Err(too_tight(&Decimal::round(&rtol.to_float(), 2).unwrap_or_else(|| 0.into()), needed_bits, R::BITS));
    }
    for &atol in &options.atol {
        require(atol >= zero && atol.is_finite(), "the absolute tolerance", atol, "finite and not negative")?;
    }
    for (what, length) in [("the first step", options.first_step), ("the longest step", options.max_step)] {
        length.map_or(Ok(()), |length| require(length > zero, what, length, "positive"))?;
    }
    options.stops.iter().try_for_each(|&stop| require_finite("a time to step onto", stop))?;
    require(options.fixed_steps != Some(0), "the number of fixed steps", zero, "positive")?;
    check_machinery(options.control, options.interpolation)?;
    let absolute = match options.atol[..] {
        [] => vec![rtol / R::from_int(DEFAULT_ATOL_PER_RTOL); n],
        [atol] => vec![atol; n],
        _ => options.atol.clone(),
    };
    require_size("the vector of absolute tolerances", absolute.len(), n)?;
    Ok(Tolerance { relative: rtol, absolute })
}

fn check_machinery(control: StepControl, interpolation: Interpolation) -> Result<(), InputError> {
    let refusal = |what, value, expected| Err(InputError::Range { what, value, expected });
    match (control.is_valid(), interpolation.is_valid()) {
        (false, _) => refusal("the step control", control.to_string(), StepControl::FORMS),
        (_, false) => refusal("the interpolation", interpolation.to_string(), Interpolation::FORMS),
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::real::Mp;
    use crate::system::Closures;

    #[test]
    fn a_jacobian_is_measured_in_its_own_type_before_it_is_allocated() {
        let (n, zero) = (10_000, Mp::<64>::from_int(0));
        let ivp = Ivp::new(Closures::new(n, |_, _, _| {}, |_, _, _| {}), zero, vec![zero; n]);
        assert!(matches!(check_problem(&ivp, zero), Err(InputError::TooLarge { bytes }) if bytes > 100 << 30));
    }
}
