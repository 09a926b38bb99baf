//! Solves to later and later times, until the remainder of the way cannot change a printed digit.

use std::f64::consts::LN_10;
use std::sync::atomic::Ordering;

use rug::Float;

use super::field::{Field, log10};
use super::remainder::{Remainder, Rest};
use super::scout::Scout;
use super::{Eigenvalue, Stability, SteadyError, SteadyOptions, SteadyState, spectrum};
use crate::model::Model;
use crate::real::Decimal;
use crate::solve::{Accuracy, Cause, MAX_DIGITS, Request, RunFailure, tabulate};
use crate::system::Problem;

/// The solves have this many digits more than the result.
const GUARD_DIGITS: u32 = 4;
/// As in a solve, a value this many digits further under its peak than it has digits may print with fewer.
const SMALL_DIGITS: f64 = 15.0;
/// The remainder is only a model of the way, so it counts this many times.
const SAFETY: u32 = 10;
/// How far times and sizes may go beyond what the model's constants span, in decades.
const REACH: f64 = 60.0;
/// How many times the digits of the solves are raised, when a longer solve does not help.
const MOST_RAISES: u32 = 2;
/// A longer solve helps if it gains this many digits for each decade of time.
const LEAST_GAIN: f64 = 0.05;
const MOST_SOLVES: usize = 12;
/// The decade of the longest time scale that is looked for. Each decade costs a digit of working precision.
const SLOWEST: f64 = 2000.0;

struct Search<'a> {
    model: &'a Model,
    /// The same with rows that hold its state.
    state: Model,
    options: &'a SteadyOptions,
    /// The decades that the model's constants span.
    range: f64,
}

/// A point of the solution, as far as it is known.
struct Point {
    t: Float,
    y: Vec<Float>,
    errors: Vec<Float>,
    /// The power of ten of each variable's largest size.
    peaks: Vec<f64>,
}

impl Point {
    fn new(field: &Field, t: &Decimal, row: &[Decimal], peaks: &[f64]) -> Self {
        let y: Vec<_> = row.iter().map(|y| field.number(y)).collect();
        let error = |(y, &peak): (&Decimal, &f64)| match y.is_zero() && y.exponent() == 0 {
            true if peak == f64::NEG_INFINITY => Float::new(field.bits),
            true => field.power_of_ten(peak - f64::from(field.bits) / 4.0),
            false => field.power_of_ten(y.exponent() as f64),
        };
        let errors = row.iter().zip(peaks).map(error).collect();
        let peaks = peaks.iter().zip(&y).map(|(peak, y)| peak.max(log10(y))).collect();
        Self { t: field.number(t), y, errors, peaks }
    }

    /// The peaks, with the largest standing in for those of variables that are all but zero.
    fn sizes(&self) -> Vec<f64> {
        let largest = self.peaks.iter().copied().filter(|peak| peak.is_finite()).reduce(f64::max).unwrap_or(0.0);
        self.peaks.iter().map(|peak| peak.max(largest - SMALL_DIGITS)).collect()
    }

    /// Adds the remainder of the way to the errors.
    fn widen(&mut self, rest: &Rest) {
        for ((error, y), limit) in self.errors.iter_mut().zip(&self.y).zip(&rest.y) {
            *error += (limit.clone() - y).abs() * SAFETY;
        }
    }
}

/// The eigenvalues at a limit. If the Jacobian is not defined there, they are those of a point beside it, or none.
struct Spectrum {
    eigenvalues: Vec<Eigenvalue>,
    is_defined: bool,
}

/// A column's limit, its error, and the power of ten of its largest size.
type Limit = (Float, Float, f64);

pub(super) fn search(model: &Model, options: &SteadyOptions) -> Result<SteadyState, SteadyError> {
    let search = Search { model, state: model.showing_state(), options, range: f64::from(model.constant_range()) };
    let dae = model.dae();
    let remainder = search.remainder(options.digits + GUARD_DIGITS, 0.0);
    if !remainder.field.reads_time() && dae.zero_at_start(&dae.f).len() == dae.f.len() {
        return search.at_start(&remainder.field);
    }
    let (scout, decade) = search.scout()?;
    search.confirm(&scout, decade)
}

impl Search<'_> {
    fn remainder(&self, digits: u32, decade: f64) -> Remainder<'_> {
        Remainder::new(self.model.dae(), f64::from(digits) + SMALL_DIGITS + self.range, decade)
    }

    /// The same from a row. A rate such as `exp(−E/T)` may be far slower there than any constant of the model.
    fn remainder_from(&self, (t, row): (&Decimal, &[Decimal]), digits: u32, decade: f64) -> Remainder<'_> {
        let field = Field::new(self.model.dae(), f64::from(digits) + SMALL_DIGITS);
        let y: Vec<_> = row.iter().map(|y| field.number(y)).collect();
        let slopes = field.each(&field.dae.jacobian, &field.number(t), &y);
        let scales = slopes.iter().flatten().map(|slope| -log10(slope)).filter(|&scale| scale < SLOWEST);
        self.remainder(digits, scales.fold(decade, f64::max))
    }

    /// About `10^decade` after the start.
    fn time(&self, decade: f64) -> Decimal {
        self.model.start()
            + Decimal::new((10f64.powf(decade - decade.floor() + 1.0)).ceil() as i64, decade.floor() as i64 - 1)
    }

    fn follow(&self, remainder: &Remainder, point: &Point) -> Result<Option<Rest>, SteadyError> {
        let cancel = self.options.options.cancel.as_deref();
        let rest = remainder.follow(&point.t, &point.y, &point.sizes(), cancel);
        if cancel.is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            return Err(RunFailure::stopped(&point.t, GUARD_DIGITS, Cause::Interrupted, None).into());
        }
        Ok(rest)
    }

    /// A solution that starts at rest stays there, even if no error estimate could show that.
    fn at_start(&self, field: &Field) -> Result<SteadyState, SteadyError> {
        let dae = self.model.dae();
        let y: Vec<_> =
            dae.graph.values(&dae.start.values, field.bits).iter().map(|y| Float::with_val(field.bits, y)).collect();
        let errors = y.iter().map(|y| y.clone().abs() >> (field.bits / 2)).collect();
        let point = Point { t: field.number(&self.model.start()), errors, peaks: y.iter().map(log10).collect(), y };
        let rest = Rest { t: field.power_of_ten(f64::from(field.bits)), y: point.y.clone() };
        let limits = self.limits(field, &point, &rest, &[])?;
        match self.shortfall(&limits, &point, true) {
            (missing, column) if missing > 0.0 => Err(self.unconfirmed(column, &self.model.start())),
            _ => Ok(self.deliver(&limits, self.spectrum(field, &point, &rest, &self.unknowns().collect::<Vec<_>>())?)),
        }
    }

    /// The first cheap run that ends near a limit, and the decade of its length.
    fn scout(&self) -> Result<(Scout, f64), SteadyError> {
        let (first, reach) = (-self.range.min(3.0), 2.0 * self.range + REACH);
        let mut decade = first;
        loop {
            let scout = Scout::run(&self.state, self.time(decade), reach, self.options)?;
            let remainder = self.remainder_from((&scout.last.0, &scout.last.1), 0, decade);
            let point = Point::new(&remainder.field, &scout.last.0, &scout.last.1, &scout.peaks());
            let is_late = !remainder.field.reads_time() || decade >= self.latest_time();
            if is_late && self.follow(&remainder, &point)?.is_some() {
                return Ok((scout, decade));
            } else if decade >= reach {
                return Err(scout.verdict());
            }
            decade = reach.min(decade + 1.0 + ((decade - first) / 4.0).floor());
        }
    }

    /// The decade of a time beyond any that the model's constants can state, alone or as a quotient.
    fn latest_time(&self) -> f64 {
        let dae = self.model.dae();
        let (highest, lowest, _) = dae.extent(dae.stated_constants.iter().copied());
        highest - lowest + 3.0
    }

    fn confirm(&self, scout: &Scout, near: f64) -> Result<SteadyState, SteadyError> {
        let (mut decade, mut digits) = (near + 1.0, self.options.digits + GUARD_DIGITS);
        let (mut raises, mut has_waited, mut before, mut column) = (0, false, None, None);
        for _ in 0..MOST_SOLVES {
            let mut request = Request::new(self.time(decade), Accuracy::Digits(digits));
            request.options = self.options.options.clone();
            let table = tabulate(&self.state, &request).map_err(|error| error.failure)?;
            let (t, row) = (&table.t[0], &table.y[0]);
            if let Some(stop) = table.events.iter().find(|event| event.stops) {
                return Err(SteadyError::Unsettled {
                    reason: format!("the event `{}` stops it", stop.label),
                    t: t.clone(),
                });
            }
            let remainder = self.remainder_from((t, row), digits, decade);
            let (field, mut point) = (&remainder.field, Point::new(&remainder.field, t, row, &scout.peaks()));
            let Some(rest) = self.follow(&remainder, &point)? else {
                (decade, before, column) = (decade + 2.0, None, None);
                continue;
            };
            point.widen(&rest);

            // A solution may linger by an unstable state, but not for longer than its stated digits explain.
            let live: Vec<_> = self.unknowns().filter(|&i| !point.errors[i].is_zero()).collect();
            let spectrum = self.spectrum(field, &point, &rest, &live)?;
            let largest = spectrum.eigenvalues.first().map(|value| value.re.clone());
            if let Some(rate) = largest.clone().filter(|rate| *rate > Decimal::default()) {
                if std::mem::replace(&mut has_waited, true) {
                    let reason = "it is next to an unstable state, and no precision can tell whether it stays there,";
                    return Err(SteadyError::Unsettled { reason: reason.to_owned(), t: t.clone() });
                }
                let wait =
                    (LN_10 * (self.range + f64::from(digits) + SMALL_DIGITS)).log10() - log10(&field.number(&rate));
                decade = decade.max(wait) + 0.3;
                continue;
            }
            // Along a neutral direction, rounding the row could hide the side of the limit that the solution is on.
            if largest.is_some_and(|rate| rate.is_zero()) && f64::from(digits) < self.stated_digits() {
                digits = (self.stated_digits() as u32).min(MAX_DIGITS);
                if digits < MAX_DIGITS {
                    continue;
                }
            }

            let limits = self.limits(field, &point, &rest, &scout.samples)?;
            let (missing, worst) = self.shortfall(&limits, &point, raises > 0);
            if missing <= 0.0 {
                let all: Vec<_> = self.unknowns().collect();
                let spectrum = if all == live { spectrum } else { self.spectrum(field, &point, &rest, &all)? };
                return Ok(self.deliver(&limits, spectrum));
            }
            column = Some(worst);
            match before.replace((decade, missing)).map(|(then, missed)| (missed - missing) / (decade - then)) {
                None => decade += 1.0,
                Some(gain) if gain >= LEAST_GAIN => decade += (missing / gain + 0.5).min(REACH).ceil(),
                Some(_) if raises == MOST_RAISES => break,
                Some(_) => {
                    digits = MAX_DIGITS.min(digits + self.options.digits + GUARD_DIGITS + SMALL_DIGITS as u32);
                    (raises, before) = (raises + 1, None);
                }
            }
        }
        let t = self.time(decade);
        Err(match column {
            Some(column) => self.unconfirmed(column, &t),
            None => SteadyError::Unsettled { reason: "it is still changing".to_owned(), t },
        })
    }

    /// The digits that tell each initial value from its neighbours, with some to spare.
    fn stated_digits(&self) -> f64 {
        let dae = self.model.dae();
        let nonzero = dae.start.values.iter().filter(|&&id| dae.graph.sign(id).is_ne());
        nonzero.map(|&id| dae.graph.places(id)).map(|(first, last)| first - last + 3.0).fold(0.0, f64::max)
    }

    fn unconfirmed(&self, column: usize, t: &Decimal) -> SteadyError {
        let (name, digits) = (&self.model.columns()[column], self.options.digits);
        SteadyError::Unsettled { reason: format!("{name} is not yet within {digits} digits of a limit"), t: t.clone() }
    }

    /// The variables that have equations. The others only keep the place of an output.
    fn unknowns(&self) -> impl Iterator<Item = usize> {
        let dae = self.model.dae();
        (0..dae.f.len()).filter(|&i| dae.columns.solved.iter().all(|solved| solved.0 != i))
    }

    fn spectrum(&self, field: &Field, point: &Point, rest: &Rest, chosen: &[usize]) -> Result<Spectrum, SteadyError> {
        // The second point lies on the side that the solution comes from, and so on its branch of any switch. If
        // errors have taken a variable below zero and out of a domain, it lies above.
        let beside = |may_be_below: bool| -> Vec<_> {
            let moved = |((limit, y), error): ((&Float, &Float), &Float)| {
                if may_be_below && y < limit { limit.clone() - error } else { limit.clone() + error }
            };
            rest.y.iter().zip(&point.y).zip(&point.errors).map(moved).collect()
        };
        let has_jacobian = |y: &[Float]| field.all(&field.dae.jacobian, &rest.t, y).is_some();
        let spectrum = match [true, false].map(beside).iter().find(|y| has_jacobian(y)) {
            Some(other) => {
                let is_defined = has_jacobian(&rest.y);
                let eigenvalues =
                    spectrum::at(field, &rest.t, [if is_defined { &rest.y } else { other }, other], chosen);
                eigenvalues.map(|eigenvalues| Spectrum { eigenvalues, is_defined })
            }
            None if has_jacobian(&rest.y) => None,
            None => Some(Spectrum { eigenvalues: Vec::new(), is_defined: false }),
        };
        spectrum.ok_or_else(|| SteadyError::Unsettled {
            reason: "it is next to a state whose eigenvalues cannot be found, so that its stability is open,"
                .to_owned(),
            t: Decimal::round(&point.t, GUARD_DIGITS).unwrap_or_default(),
        })
    }

    fn limits(
        &self,
        field: &Field,
        point: &Point,
        rest: &Rest,
        samples: &[(Decimal, Vec<Decimal>)],
    ) -> Result<Vec<Limit>, SteadyError> {
        let dae = self.model.dae();
        let outputs = |t: &Float, y: &[Float]| {
            let values = field.each(&dae.outputs, t, y).into_iter().zip(&dae.columns.outputs);
            let undefined = |name| SteadyError::Unsettled {
                reason: format!("the variables come to rest where the output {name} is NaN or infinite,"),
                t: Decimal::round(&point.t, GUARD_DIGITS).unwrap_or_default(),
            };
            values.map(|(value, name)| value.ok_or_else(|| undefined(name))).collect::<Result<Vec<_>, _>>()
        };
        let (values, at_rest) = (outputs(&point.t, &point.y)?, outputs(&rest.t, &rest.y)?);
        let mut errors: Vec<_> =
            values.iter().zip(at_rest).map(|(value, limit)| (limit - value).abs() * SAFETY).collect();
        for i in (0..point.y.len()).filter(|&i| !values.is_empty() && !point.errors[i].is_zero()) {
            let mut moved = point.y.clone();
            moved[i] += &point.errors[i];
            for ((error, value), moved) in errors.iter_mut().zip(&values).zip(outputs(&point.t, &moved)?) {
                *error += (moved - value).abs();
            }
        }
        let mut peaks: Vec<_> = values.iter().map(log10).collect();
        for (t, row) in samples {
            let sample =
                field.each(&dae.outputs, &field.number(t), &row.iter().map(|y| field.number(y)).collect::<Vec<_>>());
            peaks.iter_mut().zip(sample).for_each(|(peak, value)| *peak = value.map_or(*peak, |x| peak.max(log10(&x))));
        }
        let zip = |values: &[Float], errors: &[Float], peaks: &[f64]| -> Vec<Limit> {
            (0..values.len()).map(|i| (values[i].clone(), errors[i].clone(), peaks[i])).collect()
        };
        Ok(dae
            .columns
            .pick(&zip(&point.y, &point.errors, &point.peaks), &zip(&values, &errors, &peaks))
            .cloned()
            .collect())
    }

    /// The most digits that a column lacks, and that column. `is_lenient` lets one that is all but zero show a bound.
    fn shortfall(&self, limits: &[Limit], point: &Point, is_lenient: bool) -> (f64, usize) {
        let digits = f64::from(self.options.digits);
        let least_peak = point.sizes().into_iter().fold(f64::NEG_INFINITY, f64::max) - digits - SMALL_DIGITS;
        let missing = |(value, error, peak): &Limit| {
            let peak = if is_lenient { peak.max(least_peak) } else { *peak };
            let of_digits = log10(error) + 1.0 + digits - log10(value);
            let of_size = log10(&(value.clone().abs() + error)) + digits + SMALL_DIGITS - peak;
            // On the way to zero a value gains no digits of its own, and only its size shows progress.
            let missing = if *error >= *value.as_abs() { of_size } else { of_digits.min(of_size) };
            if error.is_zero() { 0.0 } else { missing.min(f64::from(MAX_DIGITS)) }
        };
        limits.iter().map(missing).zip(0..).max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default()
    }

    fn deliver(&self, limits: &[Limit], Spectrum { eigenvalues, is_defined }: Spectrum) -> SteadyState {
        let stability = if is_defined { spectrum::stability(&eigenvalues) } else { Stability::Unknown };
        let eigenvalues = if is_defined { eigenvalues } else { Vec::new() };
        let values =
            limits.iter().map(|(value, error, _)| Decimal::within(value, error, self.options.digits)).collect();
        SteadyState { columns: self.model.columns().to_vec(), values, eigenvalues, stability }
    }
}
