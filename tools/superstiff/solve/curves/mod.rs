//! The plot of a solve.

mod args;
mod data;
mod panels;
mod sampler;
mod tracing;

use superstiff::model::Model;
use superstiff::real::Decimal;
use superstiff::real::prelude::*;
use superstiff::solve::{Cause, Request, RunFailure, Times};

use super::Failure;
use crate::error::{Error, Result, note};
use crate::interrupt;
use crate::model::Loaded;
use crate::plot::{Coordinate, Plot, PlotFile, Scale, Series, Style};
pub(super) use args::PlotArgs;
use sampler::Frame;

/// Unless the user chooses, a plot shows this many variables: as many as it has colours.
const MAX_CURVES: usize = 12;
/// More panels than this would not fit on a page.
const MAX_PANELS: usize = 24;
/// With more rows than this, markers would hide the line.
const MAX_MARKED_ROWS: usize = 100;
/// A logarithmic time axis that cannot reach the start begins a decade before a curve has moved by this part of its range.
const VISIBLE_CHANGE: f64 = 0.02;

pub(super) struct Curves<'a> {
    args: &'a PlotArgs,
    loaded: &'a Loaded,
    file: PlotFile,
    frame: Frame,
    /// The rows, which stand in for the curves after Ctrl-C.
    rows: Vec<Series>,
    last_row: Option<Decimal>,
    data: Vec<data::Points>,
}

impl<'a> Curves<'a> {
    pub fn open(args: &'a PlotArgs, loaded: &'a Loaded, request: &Request) -> Result<Option<Self>> {
        let Some(path) = &args.plot else { return Ok(None) };
        let (axes, names) = (args.axes()?, loaded.model.columns());
        let across = args.plot_x.as_ref().map(|name| find("--plot-x", name, names)).transpose()?;
        let latest = loaded.model.start().max(request.to.clone());
        if axes[0].scale == Scale::Log && across.is_none() && latest <= Decimal::from(0) {
            return Err(Error::input("--log-x needs positive times"));
        }
        let drawn = choose(&args.plot_only, across, names)?;
        if args.panels() == panels::Panels::Each && drawn.len() > MAX_PANELS {
            return Err(Error::input(format_args!("the plot passes the limit of {MAX_PANELS} panels")));
        }
        let names: Vec<_> = drawn.iter().map(|&column| names[column].as_str()).collect();
        let read = |path| data::read(path, args.decimal, args.plot_x.as_deref(), &names);
        let data = args.data.as_deref().map(read).transpose()?.unwrap_or_default();
        let style = if across.is_some() { Style::Orbit } else { Style::Line };
        let blank = |(colour, name): (usize, &&str)| Series::new(*name, style, axes.each_ref()).with_colour(colour);
        let blanks: Vec<_> = names.iter().enumerate().map(blank).collect();
        let (file, rows, columns) = (PlotFile::open(path)?, blanks.clone(), drawn.into_iter().chain(across).collect());
        Ok(Some(Self { args, loaded, file, frame: Frame { axes, columns, blanks }, rows, last_row: None, data }))
    }

    pub fn row(&mut self, t: &Decimal, y: &[Decimal]) {
        let values: Vec<_> = self.frame.columns.iter().map(|&column| y[column].to_real()).collect();
        self.frame.push(&mut self.rows, t.to_real(), &values);
        self.last_row = Some(t.clone());
    }

    /// Draws the plot. If it is incomplete, says why and where it was kept.
    pub fn close(self, request: &Request, failure: Option<Failure>) -> Result<Vec<String>> {
        let model = &self.loaded.model;
        let Some(end) = self.end(model, request, failure) else { return self.draw(request, Vec::new(), false) };
        let frame = self.frame.clone();
        let (this, (curves, stopped)) = interrupt::watch(
            self,
            |_| tracing::trace(model, request, &frame, end),
            |this| {
                let kept = this.draw(request, Vec::new(), false)?;
                Err(Error::Incomplete(
                    [incomplete(Failure::Interrupted)].into_iter().chain(kept).collect::<Vec<_>>().join("\n"),
                ))
            },
        );
        let is_complete = failure.is_none() && stopped.is_none();
        let reason = stopped.filter(|_| failure.is_none()).map(|stopped| incomplete(Failure::Of(&stopped)));
        Ok(reason.into_iter().chain(this.draw(request, curves, is_complete)?).collect())
    }

    /// How far to trace. After a failure that is just short of it, so that the plot's run need not meet it again.
    fn end(&self, model: &Model, request: &Request, failure: Option<Failure>) -> Option<Decimal> {
        let t = match failure {
            None => return Some(request.to.clone()),
            Some(Failure::Of(RunFailure::Stopped { t, cause, .. })) if *cause != Cause::Interrupted => t,
            Some(Failure::Of(RunFailure::Unconfirmed(unconfirmed))) => &unconfirmed.t,
            Some(_) => return None,
        };
        let start = model.start();
        let short = &start + (t - &start) * Decimal::new(995, -3);
        [short].into_iter().chain(self.last_row.clone()).max_by_key(|t| (t - &start).abs())
    }

    fn draw(mut self, request: &Request, curves: Vec<Series>, is_complete: bool) -> Result<Vec<String>> {
        if curves.is_empty() && self.last_row.is_none() && !is_complete {
            return Ok(Vec::new());
        }
        let rows = std::mem::take(&mut self.rows);
        let few = matches!(&request.times, Times::At(times) if times.len() <= MAX_MARKED_ROWS);
        let marks = rows.iter().filter(|_| few).map(|rows| rows.clone().restyled(String::new(), Style::Dots));
        let marks: Vec<_> = marks.collect();
        let panels = self.panels(if curves.is_empty() { rows } else { curves }, &marks);
        if panels.iter().flat_map(|panel| &panel.series).any(Series::hides_negatives) {
            note("note: the plot's logarithmic axis leaves out negative values");
        }
        let output = self.file.draw_panels(&panels)?;
        if is_complete {
            output.finish().map(|()| Vec::new())
        } else {
            Ok(output.keep_partial("the plot so far")?.into_iter().collect())
        }
    }

    fn panels(&self, mut curves: Vec<Series>, marks: &[Series]) -> Vec<Plot> {
        let measured = |(blank, points): (&Series, &data::Points)| {
            let mut series = blank.clone().restyled(format!("{} (data)", blank.name), Style::Rings);
            series.extend(points.iter().copied());
            series
        };
        let data: Vec<_> = self.frame.blanks.iter().zip(&self.data).map(measured).collect();
        let [x, y] = &self.frame.axes;
        let starts_at_zero = self.frame.is_against_time() && self.loaded.model.start() <= Decimal::from(0);
        if x.scale == Scale::Log && starts_at_zero && x.ends()[0].is_none() {
            let moves = curves.iter().filter_map(|curve| Some(curve.first_move(VISIBLE_CHANGE)? - Coordinate::one()));
            let begin = moves.chain(marks.iter().chain(&data).filter_map(Series::leftmost)).reduce(RealField::min);
            curves.iter_mut().zip(begin.iter().cycle()).for_each(|(curve, &begin)| curve.begin_at(begin));
        }
        let size = |(curve, series): (usize, &Series)| {
            data.get(curve).map_or(f64::NEG_INFINITY, Series::size).max(series.size())
        };
        let groups = self.args.panels().group(&curves.iter().enumerate().map(size).collect::<Vec<_>>());
        let panel = |(place, group): (usize, &Vec<usize>)| {
            let only = if let [only] = group[..] { curves[only].name.as_str() } else { "" };
            let label = self.args.y_label.get(place).map_or(only, String::as_str);
            let mut plot =
                Plot::new(self.args.title.as_ref().unwrap_or(&self.loaded.name), x.clone(), y.labelled(label));
            plot.series.extend(group.iter().map(|&curve| curves[curve].clone()));
            let points = [marks, &data].into_iter().flat_map(|all| group.iter().filter_map(|&curve| all.get(curve)));
            plot.series
                .extend(points.filter(|series| series.leftmost().is_some() || series.hides_negatives()).cloned());
            plot
        };
        groups.iter().enumerate().map(panel).collect()
    }
}

fn incomplete(why: Failure) -> String {
    format!("the plot is incomplete: {why}")
}

fn find(option: &str, name: &str, names: &[String]) -> Result<usize> {
    let unknown = || Error::input(format_args!("{option}: the model has no variable `{name}` among its columns"));
    names.iter().position(|known| known == name).ok_or_else(unknown)
}

/// The columns to draw. By default that leaves out the one that they are drawn `across`.
fn choose(chosen: &[String], across: Option<usize>, names: &[String]) -> Result<Vec<usize>> {
    if !chosen.is_empty() {
        return chosen.iter().map(|name| find("--plot-only", name, names)).collect();
    }
    let all: Vec<_> = (0..names.len()).filter(|&column| Some(column) != across).collect();
    if all.is_empty() {
        return Err(Error::input("--plot-x needs a second variable to draw"));
    } else if all.len() > MAX_CURVES {
        note(format_args!("note: the plot shows {MAX_CURVES} of {} variables; --plot-only chooses them", all.len()));
    }
    let count = all.len().min(MAX_CURVES);
    Ok((0..count).map(|k| all[k * all.len() / count]).collect())
}
