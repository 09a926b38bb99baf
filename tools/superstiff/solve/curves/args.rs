//! The options of a solve's plot.

use std::path::PathBuf;

use superstiff::csv::Mark;
use superstiff::real::Decimal;

use super::panels::Panels;
use crate::error::{Error, Result};
use crate::plot::{Axis, Scale};

#[derive(clap::Args)]
#[command(next_help_heading = "Plot")]
pub struct PlotArgs {
    /// Draw the variables, in a .svg or .png file
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,

    /// Draw only this variable; repeat it for more
    #[arg(long, value_name = "NAME", requires = "plot")]
    pub(super) plot_only: Vec<String>,

    /// Draw against this variable in place of the time: a phase plane
    #[arg(long, value_name = "NAME", requires = "plot")]
    pub(super) plot_x: Option<String>,

    /// Which variables share a panel [default: size; one with --log-y, --y-range or --y-label]
    #[arg(long, value_enum, value_name = "HOW", requires = "plot")]
    panels: Option<Panels>,

    /// Make the horizontal axis logarithmic
    #[arg(long, requires = "plot")]
    log_x: bool,

    /// Make the vertical axis logarithmic
    #[arg(long, requires = "plot")]
    log_y: bool,

    /// The ends of the horizontal axis; either may be left out
    #[arg(long, value_name = "LOW:HIGH", value_parser = range, allow_hyphen_values = true, requires = "plot")]
    x_range: Option<Range>,

    /// The ends of the vertical axis; either may be left out
    #[arg(long, value_name = "LOW:HIGH", value_parser = range, allow_hyphen_values = true, requires = "plot")]
    y_range: Option<Range>,

    /// The plot's title; '' for none [default: the model's name]
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, requires = "plot")]
    pub(super) title: Option<String>,

    /// The label of the horizontal axis
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, requires = "plot")]
    x_label: Option<String>,

    /// The label of the vertical axis; with --panels, repeat it for each panel
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, requires = "plot")]
    pub(super) y_label: Vec<String>,

    /// Add points from a CSV file, whose columns are named `t` and as the variables are
    #[arg(long, value_name = "FILE", requires = "plot")]
    pub(super) data: Option<PathBuf>,

    /// The decimal mark in --data, where the file leaves it open
    #[arg(long, value_enum, value_name = "MARK", requires = "data")]
    pub(super) decimal: Option<Mark>,
}

type Range = [Option<Decimal>; 2];

fn range(text: &str) -> std::result::Result<Range, Box<dyn std::error::Error + Send + Sync>> {
    let (low, high) = text.split_once(':').ok_or("write LOW:HIGH, as in 0:1.5")?;
    let end = |text: &str| (!text.trim().is_empty()).then(|| text.parse::<Decimal>()).transpose();
    match [end(low)?, end(high)?] {
        [Some(low), Some(high)] if low >= high => Err("the low end must be under the high end".into()),
        ends => Ok(ends),
    }
}

impl PlotArgs {
    /// The vertical axis has no label yet.
    pub(super) fn axes(&self) -> Result<[Axis; 2]> {
        let axis = |name: char, label: &str, is_log: bool, range: &Option<Range>| {
            let ends = range.clone().unwrap_or_default();
            if is_log && ends.iter().flatten().any(|end| *end <= Decimal::from(0)) {
                return Err(Error::input(format_args!("--{name}-range must be positive with --log-{name}")));
            }
            let axis = Axis::new(label, if is_log { Scale::Log } else { Scale::Linear });
            Ok(axis.with_ends(ends.map(|end| end.map(|end| end.to_real()))))
        };
        let x_label = self.x_label.as_ref().or(self.plot_x.as_ref()).map_or("t", String::as_str);
        Ok([axis('x', x_label, self.log_x, &self.x_range)?, axis('y', "", self.log_y, &self.y_range)?])
    }

    pub(super) fn panels(&self) -> Panels {
        let has_one_axis = self.log_y || self.y_range.is_some() || self.y_label.len() == 1;
        self.panels.unwrap_or(if has_one_axis { Panels::One } else { Panels::Size })
    }
}
