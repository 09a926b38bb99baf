//! The points of one curve, thinned as they arrive so that memory stays bounded.

use superstiff::real::prelude::*;

use super::axis::extent;
use super::{Axis, Coordinate, Scale, thinning};

/// A curve is thinned when it reaches this many points.
const MAX_POINTS: usize = 1 << 14;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    Line,
    /// A line that may turn back and cross itself.
    Orbit,
    /// Markers with no line.
    Dots,
    /// Hollow markers with no line, for measurements.
    Rings,
    /// A line with a marker on each point.
    Marked,
    /// A thin grey line, for a reference such as an expected slope.
    Guide,
}

impl Style {
    pub(super) fn has_line(self) -> bool {
        !matches!(self, Self::Dots | Self::Rings)
    }

    pub(super) fn has_markers(self) -> bool {
        matches!(self, Self::Marked | Self::Dots | Self::Rings)
    }
}

/// A point in the axes' own units: on a logarithmic axis, decades.
#[derive(Clone, Copy)]
pub(super) struct Point {
    pub x: Coordinate,
    pub y: Coordinate,
    /// Whether a line comes to it from the point before.
    pub joined: bool,
}

#[derive(Clone)]
pub struct Series {
    pub name: String,
    pub(super) style: Style,
    /// Its place in the palette, if not the next.
    pub(super) colour: Option<usize>,
    pub(super) points: Vec<Point>,
    axes: [Axis; 2],
    pen_down: bool,
    hides_negatives: bool,
    /// The number of points at which it is next thinned.
    room: usize,
}

impl Series {
    pub fn new(name: impl Into<String>, style: Style, axes: [&Axis; 2]) -> Self {
        Self {
            name: name.into(),
            style,
            colour: None,
            points: Vec::new(),
            axes: axes.map(Axis::clone),
            pen_down: false,
            hides_negatives: false,
            room: MAX_POINTS,
        }
    }

    pub fn with_colour(self, colour: usize) -> Self {
        Self { colour: Some(colour), ..self }
    }

    /// The same points in the same colour.
    pub fn restyled(self, name: String, style: Style) -> Self {
        Self { name, style, ..self }
    }

    /// Adds a point. One that the axes cannot show (not finite, or not positive on a logarithmic axis) leaves a gap.
    pub fn push<R: Real>(&mut self, x: R, y: R) {
        let [x_scale, y_scale] = self.axes.each_ref().map(|axis| axis.scale);
        let shown = x_scale.place(x.cast()).zip(y_scale.place(y.cast()));
        self.hides_negatives |= y_scale == Scale::Log && y < R::zero()
            || self.style == Style::Orbit && x_scale == Scale::Log && x < R::zero();
        self.points.extend(shown.map(|(x, y)| Point { x, y, joined: self.pen_down }));
        self.pen_down = shown.is_some();
        if self.points.len() >= self.room {
            self.thin();
        }
    }

    fn thin(&mut self) {
        let window = |axis: usize, place: fn(&Point) -> Coordinate| {
            self.axes[axis].narrowed(extent(self.points.iter().map(place)).unwrap_or_default())
        };
        let windows = [window(0, |point| point.x), window(1, |point| point.y)];
        match self.style {
            Style::Line | Style::Marked | Style::Guide => thinning::graph(&mut self.points, windows[0], MAX_POINTS / 2),
            Style::Orbit => thinning::orbit(&mut self.points, windows),
            Style::Dots | Style::Rings => {}
        }
        self.room = MAX_POINTS.max(2 * self.points.len());
    }

    /// Whether a logarithmic axis has left out a negative value.
    pub fn hides_negatives(&self) -> bool {
        self.hides_negatives
    }

    fn values(&self) -> impl Iterator<Item = Coordinate> {
        self.points.iter().map(|point| self.axes[1].scale.value(point.y))
    }

    /// `log₂` of the largest magnitude.
    pub fn size(&self) -> f64 {
        self.values().map(Real::log2_abs).fold(f64::NEG_INFINITY, f64::max)
    }

    /// The distance from the least value to the greatest.
    pub fn height(&self) -> Coordinate {
        extent(self.values()).map_or(Coordinate::zero(), |(low, high)| high - low)
    }

    /// Gives every point the same value.
    pub fn flatten(&mut self, value: Coordinate) {
        match self.axes[1].scale.place(value) {
            Some(place) => self.points.iter_mut().for_each(|point| point.y = place),
            None => self.points.clear(),
        }
    }

    /// In the horizontal axis's own units, as the next two are.
    pub fn leftmost(&self) -> Option<Coordinate> {
        extent(self.points.iter().map(|point| point.x)).map(|(low, _)| low)
    }

    /// Where the curve has first moved by this part of its range.
    pub fn first_move(&self, part: f64) -> Option<Coordinate> {
        let (first, visible) = (self.values().next()?, self.height() * Coordinate::from_double(part));
        self.values().position(|value| (value - first).abs() > visible).map(|index| self.points[index].x)
    }

    /// Drops the points left of `x`.
    pub fn begin_at(&mut self, x: Coordinate) {
        self.points.retain(|point| point.x >= x);
    }
}

impl<R: Real> Extend<(R, R)> for Series {
    fn extend<I: IntoIterator<Item = (R, R)>>(&mut self, points: I) {
        points.into_iter().for_each(|(x, y)| self.push(x, y));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn series(style: Style, vertical: Scale) -> Series {
        Series::new("", style, [&Axis::new("", Scale::Linear), &Axis::new("", vertical)])
    }

    #[test]
    fn a_cycle_keeps_its_shape_however_often_it_is_drawn() {
        let mut series = series(Style::Orbit, Scale::Linear);
        series.extend((0..300_000).map(|k| (f64::from(k) * 0.02).sin_cos()));
        assert!(series.points.len() < MAX_POINTS);
        let mut sectors = [false; 100];
        for pair in series.points.windows(2).filter(|pair| pair[1].joined) {
            let [x, y] = [pair[0].x + pair[1].x, pair[0].y + pair[1].y].map(|sum| sum.to_double() / 2.0);
            assert!(x.hypot(y) > 0.999, "a chord cuts through the circle");
            sectors[((y.atan2(x) / std::f64::consts::TAU + 0.5) * 100.0) as usize % 100] = true;
        }
        assert_eq!(sectors, [true; 100]);
    }

    #[test]
    fn thinning_bounds_the_points_and_keeps_spikes_and_ends() {
        let mut series = series(Style::Line, Scale::Linear);
        let height = |k| match k {
            12_345 => 7.0,
            150_001 => -9.0,
            _ => f64::from(k).sin(),
        };
        series.extend((0..200_000).map(|k| (f64::from(k), height(k))));
        assert!(series.points.len() < MAX_POINTS);
        for k in [0, 12_345, 150_001, 199_999] {
            assert!(series.points.iter().any(|p| (p.x.to_double(), p.y.to_double()) == (f64::from(k), height(k))));
        }
    }

    #[test]
    fn a_value_that_a_logarithmic_axis_cannot_show_leaves_a_gap() {
        let mut series = series(Style::Line, Scale::Log);
        series.extend([(0.0, 1.0), (1.0, 10.0), (2.0, 0.0), (3.0, -1.0), (4.0, f64::NAN), (5.0, 100.0)]);
        assert_eq!(series.points.iter().map(|point| point.joined).collect::<Vec<_>>(), [false, true, false]);
    }
}
