//! Lays out a plot and draws it.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::Ruler;
use super::contour::Region;
use super::{Plot, Series, Style};

type Drawn<T = ()> = Result<T, Box<dyn std::error::Error>>;
type Fraction = (f64, f64);
type Pixel = (i32, i32);

/// The drawing's units per pixel. The backends take whole coordinates and do not smooth wide lines, so we draw large.
const UNIT: i32 = 4;
/// A PNG averages this many units each way, which leaves it sharp on a dense screen.
const UNITS_PER_DOT: usize = 3;
const FONT: &str = "DejaVu Sans, sans-serif";
const FONT_SIZE: i32 = 16 * UNIT;
const GAP: i32 = 9 * UNIT;
const FRAME: Pixel = (720 * UNIT, 480 * UNIT);
const LEAST_PANEL_HEIGHT: i32 = 160 * UNIT;
/// An axis has at most about this many labels, at least this far apart.
const MAX_TICKS: f64 = 9.0;
const TICK_SPACING: i32 = 28 * UNIT;
const LEGEND_SAMPLE: i32 = 26 * UNIT;
const LINE_SPACING: i32 = 20 * UNIT;
const MAX_NAME_CHARS: usize = 40;
const MAX_TITLE_CHARS: usize = 80;
/// Paul Tol's "muted" and "vibrant" colours, which most colour-blind readers can tell apart.
const COLOURS: [u32; 12] = [
    0x0077BB, 0xCC3311, 0x009988, 0xEE7733, 0x332288, 0xEE3377, 0x33BBEE, 0x999933, 0x882255, 0x117733, 0xAA4499,
    0x000000,
];

pub(super) fn svg(panels: &[Plot]) -> Drawn<Vec<u8>> {
    let page = Page::new(panels)?;
    let (width, height) = page.size;
    let mut text = String::new();
    page.draw(SVGBackend::with_string(&mut text, (width, height)).into_drawing_area(), false)?;
    let size = |unit| format!("width=\"{}\" height=\"{}\"", width / unit, height / unit);
    Ok(text.replacen(&size(1), &(size(UNIT as u32) + " stroke-linejoin=\"round\""), 1).into_bytes())
}

pub(super) fn png(panels: &[Plot]) -> Drawn<Vec<u8>> {
    let page = Page::new(panels)?;
    let (width, height) = (page.size.0 as usize, page.size.1 as usize);
    let mut large = vec![0; 3 * width * height];
    page.draw(BitMapBackend::with_buffer(&mut large, page.size).into_drawing_area(), true)?;
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, (width / UNITS_PER_DOT) as u32, (height / UNITS_PER_DOT) as u32);
    encoder.set_color(png::ColorType::Rgb);
    encoder.write_header()?.write_image_data(&shrink(&large, width))?;
    Ok(file)
}

/// Averages blocks of an RGB image.
fn shrink(image: &[u8], width: usize) -> Vec<u8> {
    const N: usize = UNITS_PER_DOT;
    let mut small = Vec::with_capacity(image.len() / (N * N));
    for band in image.chunks_exact(3 * width * N) {
        for at in (0..width / N).flat_map(|dot| 3 * N * dot..3 * N * dot + 3) {
            let sum: usize = (0..N * N).map(|k| usize::from(band[at + 3 * (k % N + k / N * width)])).sum();
            small.push((sum / (N * N)) as u8);
        }
    }
    small
}

/// Panels one above another.
struct Page<'a> {
    panels: Vec<Layout<'a>>,
    size: (u32, u32),
}

impl<'a> Page<'a> {
    fn new(plots: &'a [Plot]) -> Drawn<Self> {
        plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
            .map_err(|_| "the built-in font is damaged")?;
        let first = plots.first().ok_or("it has no panel")?;
        let points = |plot: &'a Plot| plot.series.iter().flat_map(|series| &series.points);
        let x = first.x.fit(plots.iter().flat_map(points).map(|point| point.x), MAX_TICKS);
        let frame = match plots.len() as i32 {
            _ if first.square => (FRAME.1 * 5 / 4, FRAME.1 * 5 / 4),
            count => (FRAME.0, (FRAME.1 * (count + 3) / (4 * count)).max(LEAST_PANEL_HEIGHT)),
        };
        let most_ticks = f64::from(frame.1 / TICK_SPACING).min(MAX_TICKS);
        let ruler = |plot: &'a Plot| {
            plot.y.fit(points(plot).filter(|point| first.x.admits(point.x)).map(|point| point.y), most_ticks)
        };
        let rulers: Vec<_> = plots.iter().map(ruler).collect();
        let left = widest(rulers.iter().flat_map(|y| &y.ticks).map(|tick| &tick.1)) + FONT_SIZE + 3 * GAP;
        let mut top = if first.title.is_empty() { 2 * GAP } else { FONT_SIZE + 3 * GAP };
        let (mut panels, mut legend_width, mut bottom) = (Vec::new(), 0, 0);
        for (place, (plot, y)) in plots.iter().zip(rulers).enumerate() {
            let legend = legend(plot, &y.label);
            let (is_first, is_last, has_legend) = (place == 0, place + 1 == plots.len(), !legend.is_empty());
            panels.push(Layout { plot, x: x.clone(), y, corner: (left, top), frame, is_first, is_last, has_legend });
            legend_width = legend_width.max(widest(legend.iter()));
            let legend_height = legend.len() as i32 * LINE_SPACING;
            bottom = top + (frame.1 + 2 * FONT_SIZE + 3 * GAP).max(legend_height + GAP);
            top += frame.1.max(legend_height) + 2 * GAP;
        }
        // The last label of the horizontal axis may stand out beyond the frame.
        let right = (legend_width + LEGEND_SAMPLE + 4 * GAP) * legend_width.signum();
        let right = right.max(widest(x.ticks.iter().map(|tick| &tick.1)) / 2 + GAP);
        Ok(Self { panels, size: ((left + frame.0 + right) as u32, bottom as u32) })
    }

    fn draw<B: DrawingBackend<ErrorType: 'static>>(&self, area: DrawingArea<B, Shift>, bitmap: bool) -> Drawn {
        area.fill(&WHITE)?;
        self.panels.iter().try_for_each(|panel| panel.draw(&area, bitmap))?;
        Ok(area.present()?)
    }
}

/// The names that a legend lists. A lone curve needs none if the axis names it.
fn legend(plot: &Plot, label: &str) -> Vec<String> {
    let names = plot.regions.iter().map(|region| &region.name).chain(plot.series.iter().map(|series| &series.name));
    let names: Vec<_> = names.filter(|name| !name.is_empty()).map(|name| printable(name, MAX_NAME_CHARS)).collect();
    if names == [label] { Vec::new() } else { names }
}

/// One panel's place on the page.
struct Layout<'a> {
    plot: &'a Plot,
    x: Ruler,
    y: Ruler,
    /// The frame's top left corner, and its size.
    corner: Pixel,
    frame: Pixel,
    is_first: bool,
    is_last: bool,
    has_legend: bool,
}

impl Layout<'_> {
    fn pixel(&self, (u, v): Fraction) -> Pixel {
        let along = |fraction: f64, length: i32| (fraction.clamp(0.0, 1.0) * f64::from(length)).round() as i32;
        (self.corner.0 + along(u, self.frame.0), self.corner.1 + along(1.0 - v, self.frame.1))
    }

    fn draw<B: DrawingBackend<ErrorType: 'static>>(&self, area: &DrawingArea<B, Shift>, bitmap: bool) -> Drawn {
        let mut canvas = Canvas { area, layout: self, bitmap, colours_used: 0, legend_rows: 0 };
        canvas.axes()?;
        self.plot.regions.iter().try_for_each(|region| canvas.region(region))?;
        self.plot.series.iter().try_for_each(|series| canvas.series(series))?;
        canvas.frame()
    }
}

struct Canvas<'a, B: DrawingBackend> {
    area: &'a DrawingArea<B, Shift>,
    layout: &'a Layout<'a>,
    bitmap: bool,
    colours_used: usize,
    legend_rows: i32,
}

impl<B: DrawingBackend<ErrorType: 'static>> Canvas<'_, B> {
    fn axes(&self) -> Drawn {
        let layout = self.layout;
        let grid = |label: &str| (if label.is_empty() { grey(240) } else { grey(215) }).stroke_width(UNIT as u32);
        for (u, label) in &layout.x.ticks {
            let foot = layout.pixel((*u, 0.0));
            self.line(vec![foot, layout.pixel((*u, 1.0))], grid(label))?;
            if layout.is_last {
                self.text(label, (foot.0, foot.1 + GAP + FONT_SIZE / 2), HPos::Center)?;
            }
        }
        for (v, label) in &layout.y.ticks {
            let foot = layout.pixel((0.0, *v));
            self.line(vec![foot, layout.pixel((1.0, *v))], grid(label))?;
            self.text(label, (foot.0 - GAP, foot.1), HPos::Right)?;
        }
        let (centre, bottom) = layout.pixel((0.5, 0.0));
        if layout.is_first {
            self.text(&printable(&layout.plot.title, MAX_TITLE_CHARS), (centre, layout.corner.1 / 2), HPos::Center)?;
        }
        if layout.is_last {
            let below = bottom + 3 * (GAP + FONT_SIZE) / 2;
            self.text(&printable(&layout.x.label, MAX_TITLE_CHARS), (centre, below), HPos::Center)?;
        }
        let upright = text_style(HPos::Center).transform(FontTransform::Rotate270);
        let beside = (GAP + FONT_SIZE / 2, layout.pixel((0.0, 0.5)).1);
        Ok(self.area.draw_text(&printable(&layout.y.label, MAX_TITLE_CHARS), &upright, beside)?)
    }

    fn frame(&self) -> Drawn {
        let corners = [(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0), (0.0, 0.0)];
        self.line(corners.map(|corner| self.layout.pixel(corner)).to_vec(), grey(70).stroke_width(UNIT as u32))
    }

    fn region(&mut self, region: &Region) -> Drawn {
        let colour = self.next_colour();
        let stroke = colour.stroke_width(2 * UNIT as u32);
        if let Some(&hub) = region.loops.first().and_then(|first| first.first()).filter(|_| region.filled) {
            // Going out to each loop and back the same way makes one polygon with the loops' holes.
            let outline = region.loops.iter().flat_map(|points| points.iter().copied().chain([hub]));
            let outline: Vec<_> = outline.map(|point| self.layout.pixel(point)).collect();
            self.area.draw(&Polygon::new(outline, colour.mix(0.15)))?;
        }
        region.loops.iter().try_for_each(|points| self.curve(points, stroke))?;
        self.legend(&region.name, stroke, Style::Line)
    }

    fn series(&mut self, series: &Series) -> Drawn {
        let stroke = match series.style {
            Style::Guide => grey(130).stroke_width(UNIT as u32),
            _ => series.colour.map_or_else(|| self.next_colour(), colour).stroke_width(2 * UNIT as u32),
        };
        let Layout { x, y, .. } = self.layout;
        for run in series.points.chunk_by(|_, next| next.joined) {
            let run: Vec<_> = run.iter().map(|point| (x.fraction(point.x), y.fraction(point.y))).collect();
            if series.style.has_line() {
                self.curve(&run, stroke)?;
            }
            if series.style.has_markers() || run.len() == 1 {
                let mut visible = run.iter().filter(|&&point| clip(point, point).is_some());
                visible.try_for_each(|&point| self.marker(self.layout.pixel(point), stroke, series.style))?;
            }
        }
        self.legend(&series.name, stroke, series.style)
    }

    fn next_colour(&mut self) -> RGBColor {
        self.colours_used += 1;
        colour(self.colours_used - 1)
    }

    fn legend(&mut self, name: &str, stroke: ShapeStyle, style: Style) -> Drawn {
        if name.is_empty() || !self.layout.has_legend {
            return Ok(());
        }
        let (right, top) = self.layout.pixel((1.0, 1.0));
        let (left, middle) = (right + 2 * GAP, top + self.legend_rows * LINE_SPACING + LINE_SPACING / 2);
        self.legend_rows += 1;
        if style.has_line() {
            self.line(vec![(left, middle), (left + LEGEND_SAMPLE, middle)], stroke)?;
        }
        if style.has_markers() {
            self.marker((left + LEGEND_SAMPLE / 2, middle), stroke, style)?;
        }
        self.text(&printable(name, MAX_NAME_CHARS), (left + LEGEND_SAMPLE + GAP, middle), HPos::Left)
    }

    /// Draws the parts of a curve that lie inside the frame.
    fn curve(&self, points: &[Fraction], stroke: ShapeStyle) -> Drawn {
        let mut path = Vec::new();
        for (from, to) in points.windows(2).filter_map(|pair| clip(pair[0], pair[1])) {
            let (from, to) = (self.layout.pixel(from), self.layout.pixel(to));
            if path.last() != Some(&from) {
                self.line(std::mem::replace(&mut path, vec![from]), stroke)?;
            }
            path.extend((to != from).then_some(to));
        }
        self.line(path, stroke)
    }

    fn line(&self, path: Vec<Pixel>, stroke: ShapeStyle) -> Drawn {
        if !self.bitmap && path.len() > 1 {
            return Ok(self.area.draw(&PathElement::new(path, stroke))?);
        }
        // The bitmap backend's mitred joints grow spikes at sharp turns, so ours are round.
        for pair in path.windows(2) {
            self.area.draw(&PathElement::new(pair, stroke))?;
            self.area.draw(&Circle::new(pair[1], stroke.stroke_width / 2, stroke.filled()))?;
        }
        Ok(())
    }

    fn marker(&self, at: Pixel, stroke: ShapeStyle, style: Style) -> Drawn {
        self.area.draw(&Circle::new(at, 4 * UNIT, stroke.filled()))?;
        // Once the colours repeat, hollow markers tell the curves apart.
        if style == Style::Rings || self.colours_used > COLOURS.len() {
            self.area.draw(&Circle::new(at, 5 * UNIT / 2, WHITE.filled()))?;
        }
        Ok(())
    }

    fn text(&self, text: &str, at: Pixel, side: HPos) -> Drawn {
        if !text.is_empty() {
            self.area.draw_text(text, &text_style(side), at)?;
        }
        Ok(())
    }
}

fn colour(place: usize) -> RGBColor {
    let [_, red, green, blue] = COLOURS[place % COLOURS.len()].to_be_bytes();
    RGBColor(red, green, blue)
}

fn grey(level: u8) -> RGBColor {
    RGBColor(level, level, level)
}

fn text_style(side: HPos) -> TextStyle<'static> {
    TextStyle::from((FONT, FONT_SIZE).into_font()).pos(Pos::new(side, VPos::Center))
}

fn widest<'a>(texts: impl Iterator<Item = &'a String>) -> i32 {
    let font = (FONT, FONT_SIZE).into_font();
    texts.filter_map(|text| font.box_size(text).ok()).map(|(width, _)| width as i32).max().unwrap_or(0)
}

/// The backend escapes markup, but XML has no way to write a control character.
fn printable(text: &str, limit: usize) -> String {
    let shown =
        text.chars().take(limit).map(|c| if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') { ' ' } else { c });
    shown.chain(text.chars().nth(limit).map(|_| '…')).collect()
}

/// The part of a segment inside the unit square, by Liang and Barsky's method.
pub(super) fn clip(from: Fraction, to: Fraction) -> Option<(Fraction, Fraction)> {
    let (mut enter, mut leave) = (0f64, 1f64);
    for (start, change) in [(from.0, to.0 - from.0), (from.1, to.1 - from.1)] {
        if change != 0.0 {
            let (a, b) = (-start / change, (1.0 - start) / change);
            (enter, leave) = (enter.max(a.min(b)), leave.min(a.max(b)));
        } else if !(0.0..=1.0).contains(&start) {
            return None;
        }
    }
    let at = |s: f64| (from.0 * (1.0 - s) + to.0 * s, from.1 * (1.0 - s) + to.1 * s);
    (enter <= leave).then(|| (at(enter), at(leave)))
}
