//! The tolerances and precisions of a pair of runs, and of the next pair if they disagree.

use rug::Float;

use super::agreement::{Demand, Shortfall, size};
use super::pass::Ending;
use crate::real::{Decimal, Precision};
use crate::solve::api::request::needs_wide_exponent;
use crate::solve::api::{InputError, Request};
use crate::system::AnyProblem;

/// The first run's tolerance is this many digits beyond the demand, for the errors of many steps to add up in.
const MARGIN: u32 = 3;
/// The confirming run's tolerance is this many digits beyond the first's.
const CONFIRMING_GAP: u32 = 3;
/// A run that stops with this many spare digits has not stopped for want of them.
const AMPLE_DIGITS: u32 = 60;
/// The least that a pair goes up by when it cannot tell how much it lost.
const BLIND_RAISE: u32 = 16;
/// The range of [`PrecisionLevel::deeper`], once a variable under its floor may be the cause of a dispute.
const DEEPER: (u32, u32) = (80, 17_280);
/// Two runs whose last times share this many digits have stopped at the same obstacle.
const SAME_PLACE_DIGITS: f64 = 5.0;

#[derive(Clone)]
pub(super) struct PrecisionLevel {
    pub demand: Demand,
    /// `−log₁₀` of the relative tolerance of the first and the confirming run.
    pub tolerances: [u32; 2],
    pub precisions: [Precision; 2],
    /// `log₁₀` of each variable's peak, as earlier runs saw it; empty at first.
    pub peaks: Vec<f64>,
    /// Digits by which variables are followed further down than the demand needs.
    pub deeper: u32,
    first_tolerance: u32,
    most_extra: u32,
    /// Digits that the times take up before they begin to differ.
    hidden: u32,
    disputes: u32,
    stopped_at: Option<Float>,
}

fn holding(digits: u32) -> Option<Precision> {
    Precision::ladder().find(|rung| rung.digits() >= digits)
}

/// The digits that a run at this tolerance needs. High orders magnify rounding more.
fn working_digits(tolerance: u32) -> u32 {
    tolerance + if tolerance + 2 <= Precision::DD.digits() { 2 } else { 3 + tolerance / 50 }
}

impl PrecisionLevel {
    pub fn new(problem: &dyn AnyProblem, request: &Request, digits: u32) -> Result<Self, InputError> {
        let demand = Demand { digits, range: problem.erased_constant_range() };
        // A spare digit costs less, the more digits there are, and may save a whole pair of runs.
        let tolerance = demand.compared() + MARGIN + (digits / 14).min(6);
        let level = Self {
            demand,
            tolerances: [0; 2],
            precisions: [Precision::F64; 2],
            peaks: Vec::new(),
            first_tolerance: tolerance,
            most_extra: request.max_extra_digits,
            hidden: request.digits_hidden_in_time(&problem.erased_start()),
            deeper: 0,
            disputes: 0,
            stopped_at: None,
        };
        let least = if needs_wide_exponent(problem, request) { Precision::DD.digits() + 1 } else { 0 };
        let what = "the digits asked for, with those that the times take up,";
        level
            .at(tolerance, least)
            .ok_or(InputError::Unrepresentable { what, precision: Precision::widest().to_string() })
    }

    fn at(&self, tolerance: u32, least_digits: u32) -> Option<Self> {
        let first = holding(least_digits.max(working_digits(tolerance) + self.hidden))?;
        let sees_every_term = holding(self.demand.range + MARGIN).unwrap_or(Precision::widest());
        let precisions = [first, first.wider()?.max(sees_every_term)];
        Some(Self { tolerances: [tolerance, tolerance + CONFIRMING_GAP], precisions, ..self.clone() })
    }

    pub fn rtol(&self, run: usize) -> Decimal {
        Decimal::new(1, -i64::from(self.tolerances[run]))
    }

    /// Wider types, after a run in `failed` could not go on at `t`. Unless an earlier run stopped there too, its own
    /// errors may have led it astray, and the tolerances are tightened as well.
    pub fn past_failure(&self, failed: Precision, t: &Float) -> Option<Self> {
        let spare = AMPLE_DIGITS.min(self.most_extra);
        let is_repeat = (self.stopped_at.as_ref())
            .is_some_and(|earlier| size(&Float::with_val(64, t - earlier)) <= size(t) - SAME_PLACE_DIGITS);
        let room = (self.first_tolerance + spare).saturating_sub(self.tolerances[0]);
        let raise = if is_repeat { 0 } else { room.min(BLIND_RAISE / if self.stopped_at.is_some() { 1 } else { 2 }) };
        let may_widen = self.precisions[0].digits() < self.tolerances[0] + self.hidden + spare;
        let least = if may_widen { failed.digits() + 1 } else { self.precisions[0].digits() };
        let next = self.at(self.tolerances[0] + raise, least).filter(|_| may_widen || raise > 0)?;
        Some(Self { stopped_at: Some(t.clone()), ..next })
    }

    /// The same with variables followed further down, if one sank under its floor. That costs only exponent range.
    pub fn deepened(&self, endings: &[Ending; 2]) -> Option<Self> {
        let deeper = (6 * self.deeper).clamp(DEEPER.0, DEEPER.1);
        let for_range = if deeper > DEEPER.0 { Precision::DD.digits() + 1 } else { 0 };
        let helps = deeper > self.deeper && endings.iter().any(|ending| ending.signs.below_atol);
        let next = self.at(self.tolerances[0], self.precisions[0].digits().max(for_range)).filter(|_| helps)?;
        Some(Self { deeper, ..next })
    }

    /// A pair that makes up for the digits that this one lost.
    pub fn past_shortfall(&self, shortfall: Shortfall, endings: &[Ending; 2]) -> Option<Self> {
        let extra = self.tolerances[0] - self.first_tolerance;
        // Blind raises double the extra digits, so that the last pair costs most of the total.
        let blind = extra.max(BLIND_RAISE).max(self.demand.digits.min(2 * BLIND_RAISE));
        let wanted = match shortfall {
            Shortfall::Digits(digits) => (digits.ceil() as u32 + MARGIN).max(extra / 4),
            Shortfall::Unknown => blind,
        };
        let room = Precision::ladder().filter_map(|rung| Some(rung.wider().and(Some(rung))?.digits())).last()?;
        let most = (0..=self.most_extra.min(room))
            .rev()
            .find(|more| working_digits(self.first_tolerance + more) + self.hidden <= room)?;
        let is_stubborn = shortfall == Shortfall::Unknown || self.disputes > 0;
        // Following a variable further down is much cheaper than more digits, and may be all that is needed.
        let may_deepen = is_stubborn && self.deepened(endings).is_some();
        let wanted = if may_deepen && shortfall == Shortfall::Unknown { BLIND_RAISE / 2 } else { wanted };
        let raise = Some(wanted.min(most.saturating_sub(extra))).filter(|&raise| raise > 0)?;
        // A tighter tolerance in the same type does nothing against rounding, which a second dispute also suggests.
        let rounding = endings[0].signs.noisy || self.disputes > 0;
        let least = (self.precisions[0].digits() + if rounding { raise } else { 0 }).min(room);
        let next = self
            .at(self.tolerances[0] + raise, least.min(working_digits(self.tolerances[0] + raise) + self.most_extra))?;
        let next = Self { peaks: endings[1].peaks.clone(), disputes: self.disputes + 1, ..next };
        next.deepened(endings).filter(|_| may_deepen).or(Some(next))
    }
}
