//! Turns a solver's steps into curves: each step is divided until its pieces are straight to a part of a pixel.

use std::fmt;
use std::sync::{Mutex, MutexGuard, PoisonError};

use superstiff::real::prelude::*;
use superstiff::solve::{TracedStep, Tracer};

use crate::plot::{Axis, Coordinate, Scale, Series};

/// A chord may miss the curve by this part of the curve's extent.
const FLATNESS: f64 = 3e-4;
/// Below this part of a value, a bend is rounding noise.
const NOISE: f64 = 1e-13;
const MAX_HALVINGS: u32 = 10;
/// The time axis gets at least this many samples, and a logarithmic one this many for each decade too.
const SAMPLES: f64 = 1000.0;
const SAMPLES_PER_DECADE: f64 = 60.0;
/// A step that reaches back to zero is followed over this many decades on a logarithmic axis.
const DECADES_TO_ZERO: i32 = 6;

/// What is drawn against what.
#[derive(Clone)]
pub(super) struct Frame {
    pub axes: [Axis; 2],
    /// The columns of a row: one for each curve, and then the horizontal one unless that is the time.
    pub columns: Vec<usize>,
    /// One for each curve, without points.
    pub blanks: Vec<Series>,
}

impl Frame {
    pub fn is_against_time(&self) -> bool {
        self.columns.len() == self.blanks.len()
    }

    /// Adds the values of [`Self::columns`] at a time to the curves.
    pub fn push(&self, curves: &mut [Series], t: Coordinate, values: &[Coordinate]) {
        let x = values.get(curves.len()).copied().unwrap_or(t);
        curves.iter_mut().zip(values).for_each(|(curve, &y)| curve.push(x, y));
    }

    fn axis_of(&self, column: usize) -> &Axis {
        &self.axes[usize::from(column < self.blanks.len())]
    }
}

pub(super) struct Sampler {
    frame: Frame,
    /// The earliest and the latest time that are shown.
    window: [Coordinate; 2],
    drawing: Mutex<Drawing>,
}

#[derive(Default)]
struct Drawing {
    curves: Vec<Series>,
    /// The least and the greatest place of each column so far.
    extents: Vec<Option<(Coordinate, Coordinate)>>,
    last: Vec<Coordinate>,
}

struct Sample {
    fraction: Coordinate,
    values: Vec<Coordinate>,
}

impl Sampler {
    /// For a solve between these times.
    pub fn new(frame: Frame, [a, b]: [Coordinate; 2]) -> Self {
        let [low, high] = if frame.is_against_time() { frame.axes[0].ends() } else { [None; 2] };
        let window = [low.map_or(a.min(b), |low| low.max(a.min(b))), high.map_or(a.max(b), |high| high.min(a.max(b)))];
        Self { frame, window, drawing: Mutex::default() }
    }

    /// Empty if no step was taken.
    pub fn take_curves(&self) -> Vec<Series> {
        std::mem::take(&mut self.drawing().curves)
    }

    fn drawing(&self) -> MutexGuard<'_, Drawing> {
        self.drawing.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Fractions of the step, evenly spaced on the time axis over the part that is shown. They are close enough that the
    /// step's polynomial cannot swing unseen between them.
    fn grid(&self, step: &TracedStep) -> Vec<Coordinate> {
        let ([start, end], [first, last]) = (step.span, self.window);
        let (mut low, high, least) = (start.min(end).max(first), start.max(end).min(last), step.degree / 2 + 1);
        let evenly = |count: usize| (0..=count).map(move |k| Coordinate::ratio(k as i64, count as i64));
        if !self.frame.is_against_time() || start == end {
            return evenly(least).collect();
        }
        let is_log = self.frame.axes[0].scale == Scale::Log;
        if is_log && low <= Coordinate::zero() {
            low = high / Coordinate::from_int(10).powi(DECADES_TO_ZERO);
        }
        if low >= high {
            return Vec::new();
        }
        let times: Vec<_> = if is_log {
            let decades = |ratio: Coordinate| ratio.log10().to_double();
            let in_window = if first > Coordinate::zero() { decades(last / first) } else { f64::INFINITY };
            let count = least.max((decades(high / low) * SAMPLES_PER_DECADE.max(SAMPLES / in_window)).ceil() as usize);
            let factor = (high / low).powf(Coordinate::ratio(1, count as i64));
            std::iter::successors(Some(low), |&t| Some(t * factor)).take(count).chain([high]).collect()
        } else {
            let count = least.max((((high - low) / (last - first)).to_double() * SAMPLES).ceil() as usize);
            evenly(count).take(count).map(|part| low + part * (high - low)).chain([high]).collect()
        };
        let mut fractions: Vec<_> = times.into_iter().map(|t| (t - start) / (end - start)).collect();
        if end < start {
            fractions.reverse();
        }
        fractions
    }

    fn sample(&self, drawing: &mut Drawing, step: &mut TracedStep, fraction: Coordinate) -> Option<Sample> {
        let values = step.at(fraction, &self.frame.columns)?;
        for (column, (extent, &value)) in drawing.extents.iter_mut().zip(&values).enumerate() {
            if let Some(place) = self.frame.axis_of(column).scale.place(value) {
                *extent = Some(extent.map_or((place, place), |(low, high)| (low.min(place), high.max(place))));
            }
        }
        Some(Sample { fraction, values })
    }

    fn is_bent(&self, drawing: &Drawing, samples: [&Sample; 3]) -> bool {
        let bends = |column: usize| {
            let axis = self.frame.axis_of(column);
            let [a, middle, b] = samples.map(|sample| axis.scale.place(sample.values[column]));
            let (low, high) = axis.narrowed(drawing.extents[column]?);
            let visible = (high - low).abs() * Coordinate::from_double(FLATNESS);
            Some((middle? - (a? + b?).ldexp(-1)).abs() > visible.max(middle?.abs() * Coordinate::from_double(NOISE)))
        };
        (0..self.frame.columns.len()).any(|column| bends(column) == Some(true))
    }

    /// Draws the points that the curves need between two samples.
    fn fill(&self, drawing: &mut Drawing, step: &mut TracedStep, [a, b]: [&Sample; 2], halvings_left: u32) {
        let Some(middle) = self.sample(drawing, step, (a.fraction + b.fraction).ldexp(-1)) else { return };
        if halvings_left > 0 && self.is_bent(drawing, [a, &middle, b]) {
            self.fill(drawing, step, [a, &middle], halvings_left - 1);
            self.draw(drawing, step, &middle);
            self.fill(drawing, step, [&middle, b], halvings_left - 1);
        }
    }

    fn draw(&self, drawing: &mut Drawing, step: &TracedStep, Sample { fraction, values }: &Sample) {
        // A step starts where the last one ended, unless an event lies between them.
        if !fraction.is_zero() || *values != drawing.last {
            let [start, end] = step.span;
            self.frame.push(&mut drawing.curves, start + *fraction * (end - start), values);
            drawing.last.clone_from(values);
        }
    }
}

impl Tracer for Sampler {
    fn step(&self, step: &mut TracedStep) {
        let drawing = &mut *self.drawing();
        if step.is_first {
            let extents = vec![None; self.frame.columns.len()];
            *drawing = Drawing { curves: self.frame.blanks.clone(), extents, last: Vec::new() };
        }
        let grid = self.grid(step);
        let mut fractions = [&[Coordinate::zero()], &grid[..], &[Coordinate::one()]].concat();
        fractions.dedup();
        let samples: Vec<_> = fractions.into_iter().filter_map(|part| self.sample(drawing, step, part)).collect();
        let is_shown =
            |sample: &Sample| grid.first().zip(grid.last()).is_some_and(|(a, b)| (a..=b).contains(&&sample.fraction));
        for (k, sample) in samples.iter().enumerate() {
            self.draw(drawing, step, sample);
            if let Some(next) = samples.get(k + 1).filter(|next| is_shown(sample) && is_shown(next)) {
                self.fill(drawing, step, [sample, next], MAX_HALVINGS);
            }
        }
    }
}

impl fmt::Debug for Sampler {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Sampler").finish_non_exhaustive()
    }
}
