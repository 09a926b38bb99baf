//! Which digits of a value two runs confirm. Sizes are `log₁₀`, so that any exponent fits a double.

use rug::Float;

use super::level::CONFIRMING_GAP;
use crate::real::Decimal;
use crate::solve::api::report::decimal;
pub(super) use crate::tables::number::log10_abs as size;

/// A value more than this many digits beyond the demand below its variable's peak gets fewer digits.
const BELOW_PEAK: u32 = 15;
/// Runs that agree on fewer digits than this may do so by chance.
const LEAST_COMPARED: u32 = 6;
/// The runs may differ by this part of a unit in the last place (as `log₁₀`); rounding takes half a unit more.
const PART_OF_UNIT: f64 = -0.5;
/// A value this near above a power of ten may truly lie under it, where the last place is finer.
const HAIR: f64 = 1e-3;
/// An estimate of an error is trusted to within this many digits.
const SAFETY: f64 = 1.0;
/// With less than this between a value and its error, the value is not known at all.
const KNOWN: f64 = 2.0;

/// The digits asked for.
#[derive(Clone, Copy)]
pub(super) struct Demand {
    pub digits: u32,
    /// The decimal digits that the problem's constants span.
    pub range: u32,
}

/// One run's value of one variable.
pub(super) struct Reading {
    pub value: Float,
    /// The size of the error that one step was allowed; −∞ if the value is exact.
    pub allowed: f64,
    /// In the first run, the size of the global error that it expects of the confirming run.
    pub estimate: f64,
    /// The size of the variable's peak so far.
    pub peak: f64,
}

/// How many more digits the runs need.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) enum Shortfall {
    /// A variable has never risen to the size down to which it is followed. Knowing its peak may be enough.
    Depth,
    Digits(f64),
    /// The error grew too large for its estimate to hold, by at most this many digits.
    Lost(f64),
    /// A decision was too close to call.
    Tie,
    /// They share no digit, so all that is known is that they need more.
    Unknown,
}

pub(super) struct Dispute {
    pub agreed: u32,
    pub shortfall: Shortfall,
}

/// What is known about a variable beyond the two readings.
#[derive(Clone, Copy)]
pub(super) struct Context {
    /// The size of the smallest initial value that is not zero, or of 1 if that is less.
    pub scale: f64,
    /// Whether a zero may have come from underflow.
    pub may_underflow: bool,
    /// Whether another pair would take little time.
    pub is_cheap: bool,
}

/// The size of the most that the confirming run's value may be off by.
fn error_of([first, second]: [&Reading; 2]) -> f64 {
    let difference = size(&Float::with_val(64, &first.value - &second.value));
    difference.max(second.allowed.max(first.estimate) + SAFETY)
}

impl Demand {
    pub fn compared(self) -> u32 {
        self.digits.max(LEAST_COMPARED)
    }

    /// How many digits below its peak a variable still gets all its digits.
    pub fn depth(self) -> u32 {
        self.digits + BELOW_PEAK
    }

    /// How many digits below the smallest initial value any value is still owed its digits.
    fn deepest(self) -> u32 {
        2 * self.depth() + self.range
    }

    /// The confirming run's value with as many digits as stand, however few: for a value that is not worth another pair.
    pub fn salvage(self, readings: [&Reading; 2]) -> Decimal {
        let (value, error) = (&readings[1].value, error_of(readings));
        match (size(value) - error + PART_OF_UNIT) as u32 {
            _ if error == f64::NEG_INFINITY && value.is_zero() => Decimal::from(0),
            digits @ 2.. => decimal(value, digits.min(self.digits)),
            _ => Decimal::zero_within((size(value).max(error + SAFETY) + 2f64.log10()).ceil() as i64),
        }
    }

    /// The size of the error that leaves a value of this size all its digits.
    fn tolerated(self, value: f64) -> f64 {
        (value - HAIR).floor() + 1.0 - f64::from(self.compared()) + PART_OF_UNIT
    }

    /// The dispute that the first run's estimate makes certain, whatever the confirming run finds.
    /// Unless it `knows_peaks`, a run follows each variable only down to a part of the `scale` of the initial values.
    pub fn foresee(self, first: &Reading, scale: f64, knows_peaks: bool) -> Option<Dispute> {
        let (value, error) = (size(&first.value), first.estimate + SAFETY);
        let least_known = first.estimate + f64::from(CONFIRMING_GAP) + KNOWN;
        let negligible = (first.peak - f64::from(self.depth())).max(scale - f64::from(self.deepest()));
        let (needed, is_owed) = match () {
            _ if value >= least_known => (error - self.tolerated(value), value > negligible),
            _ => (error + SAFETY - negligible, first.peak >= least_known),
        };
        let is_faint = !knows_peaks && first.peak < scale - f64::from(self.depth());
        // The runs will differ by more than the confirming run errs.
        let shortfall = if is_faint { Shortfall::Depth } else { Shortfall::Digits(needed + SAFETY) };
        (is_owed && needed > 0.0).then_some(Dispute { agreed: (value - error) as u32, shortfall })
    }

    /// The confirming run's value, with the digits that stand.
    pub fn settle(self, [first, second]: [&Reading; 2], context: Context) -> Result<Decimal, Dispute> {
        let (value, error) = (size(&second.value), error_of([first, second]));
        if error == f64::NEG_INFINITY && second.value.is_zero() {
            // Just enough to leave the types whose exponents are a double's.
            let wider = Dispute { agreed: 0, shortfall: Shortfall::Digits(7.0) };
            return if context.may_underflow { Err(wider) } else { Ok(Decimal::from(0)) };
        }
        let tolerated = self.tolerated(value);
        if error <= tolerated {
            return Ok(decimal(&second.value, self.digits));
        }
        // A variable that is zero throughout has only noise for a peak, and that shrinks from one run to the next.
        let vanishes = second.peak == f64::NEG_INFINITY || second.peak <= first.peak - KNOWN;
        let is_noise = vanishes || second.peak <= error + SAFETY;
        let depth = if vanishes && !context.is_cheap { self.compared() } else { self.deepest() };
        let as_noise = context.scale - f64::from(depth);
        let negligible =
            if is_noise { as_noise } else { as_noise.max(first.peak.min(second.peak) - f64::from(self.depth())) };
        let bound = value.max(error + SAFETY) + 2f64.log10();
        let agreed = (value - error).max(0.0);
        if bound <= negligible {
            let digits = ((agreed - SAFETY) as u32).min(self.digits);
            return Ok(if digits >= 2 {
                decimal(&second.value, digits)
            } else {
                Decimal::zero_within(bound.ceil() as i64)
            });
        }
        let shortfall = if agreed >= KNOWN {
            Shortfall::Digits(error - tolerated)
        } else if is_noise || error > second.peak - KNOWN {
            Shortfall::Unknown
        } else {
            Shortfall::Digits(error + 2.0 * SAFETY - negligible)
        };
        Err(Dispute { agreed: agreed as u32, shortfall })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn settle(first: &str, second: &str, allowed: f64, peak: f64) -> Result<String, Shortfall> {
        let reading = |text| Reading {
            value: Float::with_val(300, Float::parse(text).unwrap()),
            allowed,
            estimate: allowed,
            peak,
        };
        let context = Context { scale: 0.0, may_underflow: false, is_cheap: true };
        let settled = Demand { digits: 8, range: 0 }.settle([&reading(first), &reading(second)], context);
        settled.map(|value| format!("{value:e}")).map_err(|dispute| dispute.shortfall)
    }

    #[test]
    fn agreeing_runs_give_the_second_value_rounded() {
        assert_eq!(settle("1.234567849", "1.234567851", -14.0, 0.1), Ok("1.2345679e0".into()));
    }

    #[test]
    fn a_difference_in_the_last_place_is_a_dispute() {
        assert!(matches!(settle("9.9999990", "9.9999991", -14.0, 1.0), Err(Shortfall::Digits(lost)) if lost < 1.0));
        assert_eq!(settle("3", "-7", -14.0, 1.0), Err(Shortfall::Unknown));
    }

    #[test]
    fn equal_values_below_the_tolerance_confirm_only_their_bound() {
        assert_eq!(settle("1.5e-50", "1.5e-50", -40.0, 0.0), Ok("0e-37".into()));
    }

    #[test]
    fn only_a_value_far_below_its_peak_may_have_fewer_digits() {
        assert_eq!(settle("1.23450e-30", "1.23451e-30", -50.0, 0.0), Ok("1.235e-30".into()));
        assert!(settle("1.23450e-20", "1.23451e-20", -50.0, 0.0).is_err());
    }
}
