//! Plots of curves and regions, as SVG or PNG.
//!
//! Open a [`PlotFile`] before the work, fill a [`Plot`], and hand it to [`PlotFile::draw`].

mod axis;
mod contour;
mod draw;
mod series;
mod thinning;

use std::io::Write;
use std::path::Path;

pub use axis::{Axis, Scale};
pub use series::{Series, Style};
use superstiff::real::Mp;

use crate::error::{Error, Result};
use crate::output::{Output, extension, is_stream};

/// A coordinate. Doubles would lose values such as 1e-400, and a span of 1 at t = 1e20.
pub type Coordinate = Mp<3>;

pub struct Plot {
    title: String,
    x: Axis,
    y: Axis,
    /// Filled in the order given; the legend lists those with a name.
    pub series: Vec<Series>,
    regions: Vec<contour::Region>,
    /// Whether the frame is a square, as the complex plane needs.
    pub square: bool,
}

impl Plot {
    pub fn new(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self { title: title.into(), x, y, series: Vec::new(), regions: Vec::new(), square: false }
    }

    /// Adds an empty curve, to push points onto.
    pub fn add_series(&mut self, name: impl Into<String>, style: Style) -> &mut Series {
        self.series.push_mut(Series::new(name, style, [&self.x, &self.y]))
    }

    /// Outlines the region where `level(x, y) <= 0`, and shades it if `filled`. Both axes need [`Axis::with_range`].
    pub fn add_region(&mut self, name: impl Into<String>, filled: bool, level: &dyn Fn(f64, f64) -> f64) {
        let loops = contour::trace(&|u, v| level(self.x.value_at(u), self.y.value_at(v)));
        self.regions.push(contour::Region { name: name.into(), filled, loops });
    }
}

/// The destination of a plot.
pub struct PlotFile {
    output: Output,
    png: bool,
}

impl PlotFile {
    /// Refuses a path that is unwritable, or neither SVG nor PNG. A stream with no extension gets SVG.
    pub fn open(path: &Path) -> Result<Self> {
        let png = match extension(path).as_str() {
            "png" => true,
            "svg" => false,
            "" if is_stream(path) => false,
            _ => return Err(Error::input(format_args!("the plot `{}` must end in .svg or .png", path.display()))),
        };
        Ok(Self { output: Output::open(Some(path))?, png })
    }

    /// Draws the plot, and leaves it to the caller to finish the file or to keep it as partial.
    pub fn draw(self, plot: &Plot) -> Result<Output> {
        self.draw_panels(std::slice::from_ref(plot))
    }

    /// As [`Self::draw`], for plots one above another. They share the first one's title and horizontal axis.
    pub fn draw_panels(mut self, panels: &[Plot]) -> Result<Output> {
        let image = if self.png { draw::png(panels) } else { draw::svg(panels) };
        let image = image.map_err(|error| Error::incomplete(format_args!("cannot draw the plot: {error}")))?;
        self.output.write_all(&image)?;
        Ok(self.output)
    }
}
