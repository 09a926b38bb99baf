//! Turns enclosures into digits under the rule for small values, and hands each row and event on once.

use std::f64::consts::LOG10_2;
use std::ops::ControlFlow;

use crate::prove::{bounds, significant_digits, zero_within};
use crate::real::Decimal;
use crate::real::ball::{Ball, Magnitude};
use crate::solve::api::{Enclosure, Event, InitialChange, Sink};
use crate::system::Columns;

/// A value more than this many digits beyond the demand below its variable's peak gets fewer digits.
const BELOW_PEAK: u32 = 15;
/// The ends of an enclosure have this many digits beyond the demand.
const ENCLOSURE_DIGITS: u32 = 10;

/// The first value that a pass could not give its digits.
pub(super) struct Shortfall {
    pub t: Decimal,
    pub what: String,
    /// The most digits that any value lacked.
    pub digits: f64,
}

pub(super) struct Delivery<'a> {
    pub sink: &'a mut dyn Sink,
    /// Of the variables, and then of the outputs.
    names: &'a [String],
    columns: Columns,
    digits: u32,
    /// A variable that is never told from zero must be shown to be under this.
    noise: Magnitude,
    /// Lower bounds on each variable's peak so far.
    pub peaks: Vec<Magnitude>,
    /// How many items have gone out, and how many this pass has come to.
    delivered: u64,
    reached: u64,
    /// The rows among those that have gone out.
    pub rows: u64,
    repaired: Vec<usize>,
    already_true: Vec<usize>,
    pub shortfall: Option<Shortfall>,
}

/// At most `10^−digits`.
fn tenth_power(digits: u32) -> Magnitude {
    Magnitude::power_of_two(-1 - (f64::from(digits) / LOG10_2).ceil() as i64)
}

impl<'a> Delivery<'a> {
    /// `scale` is the size of the smallest initial value, and `range` the digits that the model's constants span.
    pub fn new(
        sink: &'a mut dyn Sink,
        names: &'a [String],
        columns: Columns,
        digits: u32,
        scale: Magnitude,
        range: u32,
    ) -> Self {
        let noise = scale * tenth_power(2 * (digits + BELOW_PEAK) + range);
        Self {
            sink,
            names,
            columns,
            digits,
            noise,
            peaks: Vec::new(),
            delivered: 0,
            reached: 0,
            rows: 0,
            repaired: Vec::new(),
            already_true: Vec::new(),
            shortfall: None,
        }
    }

    pub fn begin_pass(&mut self) {
        (self.peaks, self.reached, self.shortfall) = (vec![Magnitude::ZERO; self.names.len()], 0, None);
    }

    pub fn note_sizes(&mut self, y: &[Ball]) {
        self.peaks.iter_mut().zip(y).for_each(|(peak, y)| *peak = peak.max(y.least()));
    }

    /// A value's proved digits, or else how many more the bound needs.
    fn settle(&self, value: &Ball, peak: Magnitude) -> Result<Decimal, f64> {
        if let Some(all) = significant_digits(value, self.digits) {
            return Ok(all);
        }
        if !value.is_bounded() {
            return Err(self.digits.into());
        }
        let negligible = if peak.is_zero() { self.noise } else { peak * tenth_power(self.digits + BELOW_PEAK) };
        let error = value.radius().log2();
        let known = (value.least().log2() - error) * LOG10_2;
        if value.most() <= negligible {
            return self.salvage(value).ok_or(self.digits.into());
        }
        let to_negligible = (error - negligible.log2()) * LOG10_2;
        Err(if value.least() > negligible { f64::from(self.digits) - known } else { to_negligible }.max(0.0) + 1.0)
    }

    /// The bits that make rounding negligible even in a value that cannot be told from zero.
    pub fn bits_for_zeros(&self) -> u32 {
        -self.noise.log2() as u32
    }

    /// Whether the next item is still owed. After a shortfall, items are only measured.
    fn is_owed(&mut self) -> bool {
        self.reached += 1;
        self.reached > self.delivered
    }

    fn stands(&mut self) -> bool {
        self.delivered += u64::from(self.shortfall.is_none());
        self.shortfall.is_none()
    }

    fn value(&mut self, t: &Decimal, what: &str, value: &Ball, peak: Magnitude) -> Decimal {
        self.settle(value, peak).unwrap_or_else(|digits| {
            let first = self.shortfall.get_or_insert_with(|| Shortfall { t: t.clone(), what: what.to_owned(), digits });
            first.digits = first.digits.max(digits);
            Decimal::from(0)
        })
    }

    /// `y` holds the variables, and then the outputs.
    pub fn row(&mut self, t: &Decimal, y: &[Ball]) -> ControlFlow<()> {
        self.note_sizes(y);
        if !self.is_owed() {
            return ControlFlow::Continue(());
        }
        let places = self.columns.places.clone();
        let values: Vec<_> = places.iter().map(|&i| self.value(t, &self.names[i], &y[i], self.peaks[i])).collect();
        if !self.stands() {
            return ControlFlow::Continue(());
        }
        let enclosures: Vec<_> = places.iter().map(|&i| self.enclosure(&y[i])).collect();
        self.rows += 1;
        self.sink.enclosures(&enclosures);
        self.sink.row(t, &values)
    }

    fn enclosure(&self, ball: &Ball) -> Enclosure {
        let [lower, upper] = bounds(ball, self.digits + ENCLOSURE_DIGITS).expect("a ball that has digits is bounded");
        Enclosure { lower, upper }
    }

    /// Returns the event's time as it is printed. `span` is the length of the whole run.
    pub fn event(&mut self, time: &Ball, span: Magnitude, mut event: Event<Decimal>) -> Decimal {
        if !self.is_owed() {
            return self.settle(time, span).unwrap_or(event.t);
        }
        event.t = self.value(&event.t, &format!("the time of `{}`", event.label), time, span);
        let t = event.t.clone();
        if self.stands() {
            self.sink.event_enclosure(&self.enclosure(time));
            self.sink.event(event);
        }
        t
    }

    /// The stated variables at an event, each with as many digits as are proved.
    pub fn state(&self, y: &[Ball]) -> Vec<Decimal> {
        let (mut state, outputs) = (y[..self.columns.stated].to_vec(), &y[y.len() - self.columns.outputs.len()..]);
        self.columns.solved.iter().for_each(|&(i, k)| state[i] = outputs[k].clone());
        state.iter().map(|y| self.salvage(y)).collect::<Option<_>>().unwrap_or_default()
    }

    /// The digits that a ball has, down to a zero that shows its bound.
    fn salvage(&self, value: &Ball) -> Option<Decimal> {
        let known = (value.least().log2() - value.radius().log2()) * LOG10_2 + 1.0;
        let counts = (self.digits.min(2)..=self.digits.min(known as u32)).rev();
        counts.into_iter().find_map(|digits| significant_digits(value, digits)).or_else(|| zero_within(value))
    }

    pub fn already_true(&mut self, watch: usize, condition: &str) {
        if !self.already_true.contains(&watch) {
            self.already_true.push(watch);
            self.sink.already_true(condition);
        }
    }

    /// Reports an initial value that differs from the one given.
    pub fn repair(&mut self, t: &Decimal, variable: usize, given: Decimal, used: &Ball) {
        let used = self.value(t, &self.names[variable], used, used.least());
        if self.shortfall.is_none() && !self.repaired.contains(&variable) {
            self.repaired.push(variable);
            self.sink.repair(InitialChange { variable, given, used });
        }
    }
}
