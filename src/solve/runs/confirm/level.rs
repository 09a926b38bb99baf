//! The tolerances and precisions of a pair of runs, and of the next pair if they disagree.

use rug::Float;

use super::agreement::{Demand, Shortfall, size};
use crate::model::Model;
use crate::real::{Decimal, Precision};
use crate::solve::api::request::needs_wide_exponent;
use crate::solve::api::{DecimalTrajectory, InputError, Request, Signs, Times};
use crate::system::{AnyProblem, Stats};

/// The first run's tolerance is this many digits beyond the demand, for the errors of many steps to add up in.
const MARGIN: u32 = 3;
/// The confirming run's tolerance is this many digits beyond the first's.
pub(super) const CONFIRMING_GAP: u32 = 3;
/// A run that stops with this many spare digits has not stopped for want of them.
const AMPLE_DIGITS: u32 = 60;
/// With this many digits to spare, the first run's type serves the confirming run too.
const SPARE_DIGITS: u32 = 4;
/// The least that a pair goes up by when it cannot tell how much it lost.
const BLIND_RAISE: u32 = 16;
/// The range of [`PrecisionLevel::deeper`], once a variable under its floor may be the cause of a dispute.
const DEEPER: (u32, u32) = (80, 17_280);
/// Two runs whose last times share this many digits have stopped at the same obstacle.
const SAME_PLACE_DIGITS: f64 = 5.0;
/// A decision is a tie if it is still open this many digits beyond the demand and all that the input states.
const TIE_DIGITS: u32 = 20;
/// Times that round alike are equal if the type has this many digits beyond those that the input states.
const SPARE_TIME_DIGITS: u32 = 5;

/// What a pair of runs found, up to the record that decided its outcome.
pub(super) struct Findings {
    pub stats: [Stats; 2],
    pub signs: [Signs; 2],
    /// The digits by which the first run's error has passed the limit of its linearisation.
    pub loss: f64,
    /// The confirming run's, if it has told any.
    pub peaks: Vec<f64>,
    pub trajectory: Option<DecimalTrajectory>,
    /// The time of the first row that was not compared.
    pub next_row: Option<Decimal>,
}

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
    /// The digits that the constants span whose rounding has no bound. A model bounds that of `f`.
    unbounded: u32,
    /// The error estimate can then answer for the rounding of two runs in one type. If such a pair does not settle the
    /// digits, that bound may be why, and later pairs have two types.
    may_share: bool,
    pub shares_type: bool,
    first_tolerance: u32,
    most_extra: u32,
    /// Digits that the times take up before they begin to differ.
    hidden: u32,
    /// The digits that the constants span, or that a row's time has if that is more.
    stated: u32,
    /// Ties do not count: they say nothing of the digits that are lost.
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

fn longest_time(request: &Request) -> u32 {
    let times = match &request.times {
        Times::At(times) => &times[..],
        Times::Every(spacing) => std::slice::from_ref(spacing),
        _ => &[],
    };
    times.iter().chain([&request.to]).map(Decimal::significant_digits).max().unwrap_or(0)
}

impl PrecisionLevel {
    pub fn new(problem: &dyn AnyProblem, request: &Request, digits: u32) -> Result<Self, InputError> {
        let demand = Demand { digits, range: problem.erased_constant_range() };
        // A spare digit costs less, the more digits there are, and may save a whole pair of runs.
        let tolerance = demand.compared() + MARGIN + (digits / 14).min(6);
        let model = Model::behind(problem);
        let level = Self {
            demand,
            tolerances: [0; 2],
            precisions: [Precision::F64; 2],
            peaks: Vec::new(),
            unbounded: model.map_or(demand.range, |model| model.dae().unbounded_range()),
            may_share: model.is_some(),
            shares_type: false,
            first_tolerance: tolerance,
            most_extra: request.max_extra_digits,
            hidden: request.digits_hidden_in_time(&problem.erased_start()),
            stated: demand.range.max(longest_time(request)),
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
        let (wider, needed) = (first.wider()?, working_digits(tolerance + CONFIRMING_GAP) + self.hidden);
        let may_share = self.may_share && !self.shares_type;
        let for_constants = tolerance + CONFIRMING_GAP + self.hidden + self.unbounded;
        let shares_type = may_share && first.digits() >= for_constants.max(needed + SPARE_DIGITS);
        // Far up the ladder the next type is much dearer, and this one often has ample digits.
        let is_ample = first.digits() >= needed + self.demand.range + BLIND_RAISE && wider.bits() > 2 * first.bits();
        // Without a bound on rounding, only a type that holds the constants shows a term that the first run lost.
        let apart = holding(self.unbounded + MARGIN).unwrap_or(Precision::widest()).max(wider);
        let precisions = [first, if shares_type || is_ample { first } else { apart }];
        let tolerances = [tolerance, tolerance + CONFIRMING_GAP];
        Some(Self { tolerances, precisions, may_share, shares_type, ..self.clone() })
    }

    pub fn shares_rounding(&self) -> bool {
        self.shares_type || !self.holds_constants()
    }

    pub fn holds_constants(&self) -> bool {
        self.precisions[0].digits() >= self.demand.range + MARGIN
    }

    pub fn holds_times(&self) -> bool {
        self.precisions[0].digits() >= self.stated + self.hidden + SPARE_TIME_DIGITS
    }

    pub fn settles_ties(&self) -> bool {
        self.extra() >= (self.stated + TIE_DIGITS).min(self.most())
    }

    pub fn is_last(&self) -> bool {
        self.extra() > 0 && self.extra() >= self.most()
    }

    fn extra(&self) -> u32 {
        self.tolerances[0] - self.first_tolerance
    }

    /// The digits of the widest type that a first run can have.
    fn room() -> u32 {
        Precision::ladder().filter(|rung| rung.wider().is_some()).last().map_or(0, Precision::digits)
    }

    /// The most extra digits that are allowed and that a type can hold.
    fn most(&self) -> u32 {
        let fits = |more: &u32| working_digits(self.first_tolerance + more) + self.hidden <= Self::room();
        (0..=self.most_extra.min(Self::room())).rev().find(fits).unwrap_or(0)
    }

    pub fn rtol(&self, run: usize) -> Decimal {
        Decimal::new(1, -i64::from(self.tolerances[run]))
    }

    /// The pair after a run in `failed` could not go on at `t`. Unless an earlier run stopped there too, its own
    /// errors may have led it astray, and the tolerances are tightened. If one did, an ample type has the last try.
    pub fn past_failure(&self, failed: Precision, t: &Float, findings: &Findings) -> Option<Self> {
        // The place of an obstacle must also be clear of the next row, which may lie just before it.
        let to_row = findings.next_row.as_ref().map(|row| size(&Float::with_val(64, t - &row.to_rational())));
        let clear = to_row.map_or(size(t), |to_row| to_row.min(size(t))) - SAME_PLACE_DIGITS;
        let is_repeat =
            self.stopped_at.as_ref().is_some_and(|earlier| size(&Float::with_val(64, t - earlier)) <= clear);
        let next = if is_repeat {
            let ample = self.tolerances[0] + self.hidden + self.demand.range + AMPLE_DIGITS.min(self.most_extra);
            self.at(self.tolerances[0], ample.min(Self::room())).filter(|next| next.precisions[0] > self.precisions[0])
        } else if findings.loss > 0.0 || self.stopped_at.is_some() {
            self.past_shortfall(Shortfall::Lost(findings.loss), findings)
        } else {
            let raise = (BLIND_RAISE / 2).min(self.most().saturating_sub(self.extra()));
            self.at(self.tolerances[0] + raise, (failed.digits() + 1).min(Self::room())).filter(|_| self.most_extra > 0)
        };
        Some(Self { stopped_at: Some(t.clone()), ..next? })
    }

    pub fn with_wide_exponents(&self) -> Option<Self> {
        Self { shares_type: false, ..self.clone() }.at(self.tolerances[0], Precision::DD.digits() + 1)
    }

    /// The same with variables followed further down, if one sank under its floor. That costs only exponent range.
    pub fn deepened(&self, findings: &Findings) -> Option<Self> {
        let deeper = (6 * self.deeper).clamp(DEEPER.0, DEEPER.1);
        let for_range = if deeper > DEEPER.0 { Precision::DD.digits() + 1 } else { 0 };
        let helps = deeper > self.deeper && findings.signs.iter().any(|signs| signs.below_atol);
        let next = self.at(self.tolerances[0], self.precisions[0].digits().max(for_range)).filter(|_| helps)?;
        Some(Self { deeper, ..next })
    }

    /// A pair that makes up for the digits that this one lost.
    pub fn past_shortfall(&self, shortfall: Shortfall, findings: &Findings) -> Option<Self> {
        let (extra, room) = (self.extra(), Self::room());
        // Blind raises double the extra digits, so that the last pair costs most of the total.
        let blind = extra.max(BLIND_RAISE).max(self.demand.digits.min(2 * BLIND_RAISE));
        let compared = self.demand.compared() + MARGIN;
        let wanted = match shortfall {
            Shortfall::Depth => {
                return Some(Self { peaks: findings.peaks.clone(), ..self.clone() });
            }
            Shortfall::Digits(digits) => (digits.ceil() as u32 + MARGIN).max(extra / 4),
            // The estimate goes on growing where the true error would have levelled off.
            Shortfall::Lost(digits) => (digits.ceil() as u32).saturating_add(compared).clamp(blind, 3 * blind),
            // Most close calls are no ties, and a few more digits decide them.
            Shortfall::Tie if extra < BLIND_RAISE / 2 => BLIND_RAISE / 2 - extra,
            Shortfall::Tie if !self.settles_ties() => self.stated + TIE_DIGITS - extra,
            Shortfall::Tie | Shortfall::Unknown => blind,
        };
        // Following a variable further down is much cheaper than more digits, and may be all that is needed.
        let is_blind = match shortfall {
            Shortfall::Lost(_) => findings.signs[0].rose_from_atol,
            Shortfall::Tie => self.settles_ties(),
            other => other == Shortfall::Unknown,
        };
        let is_stubborn = is_blind || (self.disputes > 0 && matches!(shortfall, Shortfall::Digits(_)));
        let may_deepen = is_stubborn && self.deepened(findings).is_some();
        let wanted = if may_deepen && is_blind { BLIND_RAISE / 2 } else { wanted };
        let raise = Some(wanted.min(self.most().saturating_sub(extra))).filter(|&raise| raise > 0)?;
        // A tighter tolerance in the same type does nothing against rounding. A second dispute suggests that too, but
        // only of a type without ample digits.
        let (is_noisy, tolerance) = (findings.signs[0].noisy, self.tolerances[0] + raise);
        // Much of what doubles lose may be their own rounding, and a pair in Dd costs a fraction of a wider one.
        if is_noisy && self.precisions[0] == Precision::F64 && matches!(shortfall, Shortfall::Digits(_)) {
            let mut pairs =
                (1..=raise).rev().filter_map(|raise| self.at(self.tolerances[0] + raise, Precision::DD.digits()));
            if let Some(next) = pairs.find(|next| next.precisions[1] == Precision::DD) {
                return Some(Self { peaks: findings.peaks.clone(), ..next });
            }
        }
        let spare = if is_noisy { self.most_extra } else { self.most_extra.min(self.demand.range + BLIND_RAISE) };
        let held = self.precisions[0].digits();
        let raised = held + if is_noisy || self.disputes > 0 { raise } else { 0 };
        let next = self.at(tolerance, raised.min(working_digits(tolerance) + spare).max(held).min(room))?;
        let disputes = self.disputes + u32::from(shortfall != Shortfall::Tie);
        let next = Self { peaks: findings.peaks.clone(), disputes, ..next };
        // This pair has not run, so its types have not failed.
        Self { shares_type: false, ..next.clone() }.deepened(findings).filter(|_| may_deepen).or(Some(next))
    }
}
