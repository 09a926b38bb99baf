//! An axis: its scale, its range and its ticks.

use std::f64::consts::LOG10_2;

use superstiff::real::Decimal;
use superstiff::real::prelude::*;

use super::Coordinate;

/// Ticks that would need more digits than this are labelled by their distance from an offset.
const MAX_LABEL_DIGITS: i64 = 6;
/// Ticks whose size lies in these decades are written without an exponent.
const PLAIN_DECADES: std::ops::RangeInclusive<i64> = -3..=4;
/// A fitted range leaves this part of itself free at each end.
const MARGIN: f64 = 0.03;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scale {
    Linear,
    Log,
}

impl Scale {
    /// The value in the axis's own units, if the axis can show it.
    pub fn place(self, value: Coordinate) -> Option<Coordinate> {
        match self {
            _ if !value.is_finite() => None,
            Self::Linear => Some(value),
            Self::Log => (value > Coordinate::zero()).then(|| Coordinate::from_double(value.log2_abs() * LOG10_2)),
        }
    }

    /// The inverse of [`Self::place`], to a double's accuracy on a logarithmic axis.
    pub(super) fn value(self, place: Coordinate) -> Coordinate {
        let bits = place.to_double() / LOG10_2;
        if self == Self::Log { Coordinate::from_double(bits.fract().exp2()).ldexp(bits as i32) } else { place }
    }
}

#[derive(Clone)]
pub struct Axis {
    label: String,
    pub scale: Scale,
    /// The values at the low and the high end, where they are fixed.
    ends: [Option<Coordinate>; 2],
}

impl Axis {
    /// An axis that fits the points.
    pub fn new(label: impl Into<String>, scale: Scale) -> Self {
        Self { label: label.into(), scale, ends: [None; 2] }
    }

    pub fn labelled(&self, label: &str) -> Self {
        Self { label: label.to_owned(), ..*self }
    }

    /// Fixes the range; what lies outside is clipped.
    pub fn with_range(self, low: f64, high: f64) -> Self {
        self.with_ends([low, high].map(|end| (low < high).then(|| Coordinate::from_double(end))))
    }

    /// Fixes one end, or both.
    pub fn with_ends(self, ends: [Option<Coordinate>; 2]) -> Self {
        Self { ends, ..self }
    }

    pub fn ends(&self) -> [Option<Coordinate>; 2] {
        self.ends
    }

    fn end_places(&self) -> [Option<Coordinate>; 2] {
        self.ends.map(|end| self.scale.place(end?))
    }

    /// A range of places, with each end that is fixed put in.
    pub fn narrowed(&self, (low, high): (Coordinate, Coordinate)) -> (Coordinate, Coordinate) {
        let [fixed_low, fixed_high] = self.end_places();
        (fixed_low.unwrap_or(low), fixed_high.unwrap_or(high))
    }

    /// Whether a place lies between the fixed ends.
    pub(super) fn admits(&self, place: Coordinate) -> bool {
        let (low, high) = self.narrowed((place, place));
        low <= place && place <= high
    }

    /// The value at this fraction of a fixed range.
    pub(super) fn value_at(&self, fraction: f64) -> f64 {
        let (low, high) = self.narrowed((Coordinate::zero(), Coordinate::one()));
        self.scale.value(low + Coordinate::from_double(fraction) * (high - low)).to_double()
    }

    /// With at most about `most_ticks` labels.
    pub(super) fn fit(&self, places: impl Iterator<Item = Coordinate>, most_ticks: f64) -> Ruler {
        let shown = places.filter(|&place| self.admits(place)).chain(self.end_places().into_iter().flatten());
        let padded = self.padded(extent(shown).unwrap_or_default());
        let (low, high) = Some(self.narrowed(padded)).filter(|(low, high)| low < high).unwrap_or(padded);
        let mut ruler = Ruler { label: self.label.clone(), low, high, most_ticks, ticks: Vec::new() };
        match self.scale {
            Scale::Linear => ruler.mark_evenly(low, high, self.scale),
            Scale::Log if (high - low).to_double() >= 1.0 => ruler.mark_decades(),
            Scale::Log => {
                let [low, high] = [low, high].map(|place| Coordinate::from_int(10).powf(place));
                ruler.mark_evenly(low, high, self.scale);
            }
        }
        ruler
    }

    fn padded(&self, (low, high): (Coordinate, Coordinate)) -> (Coordinate, Coordinate) {
        let margin = match self.scale {
            _ if low < high => (high - low) * Coordinate::from_double(MARGIN),
            Scale::Linear if !low.is_zero() => low.abs().ldexp(-3),
            _ => Coordinate::one(),
        };
        (low - margin, high + margin)
    }
}

/// The least and the greatest.
pub(super) fn extent(values: impl Iterator<Item = Coordinate>) -> Option<(Coordinate, Coordinate)> {
    values.map(|value| (value, value)).reduce(|(low, high), (value, _)| (low.min(value), high.max(value)))
}

/// An axis fitted to its points.
#[derive(Clone)]
pub(super) struct Ruler {
    pub label: String,
    /// Each tick's fraction of the axis, and its label; a minor tick has none.
    pub ticks: Vec<(f64, String)>,
    low: Coordinate,
    high: Coordinate,
    most_ticks: f64,
}

impl Ruler {
    pub fn fraction(&self, place: Coordinate) -> f64 {
        ((place - self.low) / (self.high - self.low)).to_double()
    }

    fn mark(&mut self, place: Coordinate, label: String) {
        let fraction = self.fraction(place);
        if (-1e-9..=1.0 + 1e-9).contains(&fraction) {
            self.ticks.push((fraction, label.replace('-', "−")));
        }
    }

    fn mark_evenly(&mut self, low: Coordinate, high: Coordinate, scale: Scale) {
        let (multiple, decade) = round_step(log10(high - low) - self.most_ticks.log10());
        let step = Decimal::new(multiple, decade);
        let size = log10(low.abs().max(high.abs())).floor() as i64;
        let multiple_below = |step: &Decimal| {
            let count = (low / step.to_real()).floor().to_float().to_integer().unwrap_or_default();
            Decimal::new(count, 0) * step
        };
        let crowded = size - decade >= MAX_LABEL_DIGITS;
        let offset = if crowded { roundest(low, high) } else { Decimal::from(0) };
        if crowded {
            let sign = if offset.is_negative() { '+' } else { '−' };
            self.label = format!("{} {sign} {}", self.label, offset.abs());
        }
        let plain = PLAIN_DECADES.contains(&if crowded { decade } else { size });
        let first = multiple_below(&step);
        for k in 0..=self.most_ticks as i64 + 1 {
            let value = &first + Decimal::from(k) * &step;
            let shown = &value - &offset;
            let label = if plain { shown.to_string() } else { short_scientific(&shown) };
            if let Some(place) = scale.place(value.to_real()) {
                self.mark(place, label);
            }
        }
    }

    fn mark_decades(&mut self) {
        let (low, high) = (self.low.to_double(), self.high.to_double());
        let (multiple, decade) = round_step(((high - low) / self.most_ticks).log10().max(0.0));
        let stride = multiple * 10i64.pow(decade as u32);
        for k in (low / stride as f64).floor() as i64..=(high / stride as f64).ceil() as i64 {
            let power = k * stride;
            self.mark(Coordinate::from_int(power), format!("1e{power}"));
            for digit in (2..10).filter(|_| stride == 1) {
                let labelled = high - low < 2.5 && [2, 5].contains(&digit);
                let label = if labelled { format!("{digit}e{power}") } else { String::new() };
                self.mark(Coordinate::from_double(power as f64 + f64::from(digit).log10()), label);
            }
        }
    }
}

fn log10(x: Coordinate) -> f64 {
    x.log2_abs() * LOG10_2
}

/// The least of 1, 2 or 5 times a power of ten whose logarithm reaches `log10`, as that factor and power.
fn round_step(log10: f64) -> (i64, i64) {
    let decade = log10.floor();
    let multiple = [1, 2, 5].into_iter().find(|&multiple| (multiple as f64).log10() >= log10 - decade);
    multiple.map_or((1, decade as i64 + 1), |multiple| (multiple, decade as i64))
}

/// The number in the range that has the fewest digits.
fn roundest(low: Coordinate, high: Coordinate) -> Decimal {
    let middle = (low + high).ldexp(-1).to_float();
    let mut candidates = (1..Coordinate::BITS / 3).filter_map(|digits| Decimal::round(&middle, digits));
    candidates.find(|candidate| (low..=high).contains(&candidate.to_real())).unwrap_or_default()
}

fn short_scientific(value: &Decimal) -> String {
    let text = format!("{value:e}");
    match text.split_once('e') {
        Some((digits, power)) => format!("{}e{power}", digits.trim_end_matches('0').trim_end_matches('.')),
        None => text,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(scale: Scale, ends: [&str; 2]) -> (String, String) {
        let places = ends.into_iter().filter_map(|end| scale.place(Coordinate::parse(end).unwrap()));
        let Ruler { label, ticks, .. } = Axis::new("t", scale).fit(places, 9.0);
        (label, ticks.into_iter().map(|tick| tick.1).filter(|text| !text.is_empty()).collect::<Vec<_>>().join(" "))
    }

    #[test]
    fn ticks_are_round_at_any_magnitude() {
        assert_eq!(labels(Scale::Linear, ["0", "1"]).1, "0 0.2 0.4 0.6 0.8 1");
        assert_eq!(labels(Scale::Linear, ["-1e-400", "1e-400"]).1, "−1e−400 −5e−401 0 5e−401 1e−400");
        assert_eq!(labels(Scale::Log, ["1e-1000", "1"]).1, "1e−1000 1e−800 1e−600 1e−400 1e−200 1e0");
        assert_eq!(labels(Scale::Log, ["2", "3"]).1, "2 2.2 2.4 2.6 2.8 3");
    }

    #[test]
    fn a_short_range_far_from_zero_is_labelled_from_an_offset() {
        let (label, ticks) = labels(Scale::Linear, ["1e20", "100000000000000000001"]);
        assert_eq!((label.as_str(), ticks.as_str()), ("t − 1e20", "0 0.2 0.4 0.6 0.8 1"));
    }
}
