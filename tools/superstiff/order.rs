//! `superstiff order`: the observed order as the step halves, with Runge's estimate and Richardson's extrapolation.

use std::f64::consts::LOG2_10;
use std::path::PathBuf;
use std::sync::Arc;

use superstiff::analysis::{Extrapolation, NestedGrids, Norm, Reference};
use superstiff::model::Model;
use superstiff::real::{Decimal, Precision, Real};
use superstiff::schemes::{Interpolation, Method};
use superstiff::solve::{self, Accuracy, Cause, Request, RunFailure};

use crate::error::{Error, Result, note};
use crate::interrupt;
use crate::laboratory::{self, NormArg, Report, ReportArgs, error_of, error_text, load_method, size};
use crate::model::ModelArgs;
use crate::plot::{Axis, Coordinate, Plot, Scale, Style};
use crate::request::{TimeArgs, count};
use crate::table::Table;

/// Errors within this many digits of what the stages are solved to no longer show the method.
const NOISY_DIGITS: f64 = 3.0;

/// Measure a method's order as the step halves, with Runge's error estimate and Richardson's extrapolation
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  superstiff order kaps --method rodas5,rodas5p --plot order.svg\n  \
                        superstiff order vdp --method spline7 --rtol 1e-10 --precision dd")]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,

    #[command(flatten)]
    times: TimeArgs,

    /// The methods: names, or files with coefficient tables
    #[arg(long, alias = "methods", value_name = "M1,M2,...", value_delimiter = ',', help_heading = "Grids")]
    #[arg(default_value = "radau")]
    method: Vec<PathBuf>,

    /// The first grid has this many equal steps
    #[arg(long, value_name = "N", value_parser = count, default_value = "8", help_heading = "Grids")]
    steps: u64,

    /// The first grid is the one that this tolerance leads to, for solutions with layers
    #[arg(long, value_name = "R", conflicts_with = "steps", allow_hyphen_values = true, help_heading = "Grids")]
    rtol: Option<Decimal>,

    /// How many grids, each with twice the steps of the last [default: 12, or 4 with --rtol]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(2..=40), help_heading = "Grids")]
    grids: Option<u32>,

    /// The most steps of one grid
    #[arg(long, value_name = "N", value_parser = count, default_value = "1000000", help_heading = "Grids")]
    max_steps: u64,

    /// The number type
    #[arg(long, value_name = "f64|dd|BITS", default_value = "192", help_heading = "Grids")]
    precision: Precision,

    /// How to find values between steps: own, newton:POINTS or hermite:POINTS
    #[arg(long, value_name = "HOW", default_value_t, help_heading = "Grids")]
    interpolate: Interpolation,

    /// How errors are scaled before the largest is taken
    #[arg(long, value_enum, default_value = "relative", help_heading = "Output")]
    norm: NormArg,

    #[command(flatten)]
    report: ReportArgs,
}

/// The results on one grid, as correct digits.
struct Level {
    steps: u64,
    digits: std::result::Result<f64, RunFailure>,
    /// By Runge's rule: the order and the digits; then the true digits after extrapolation.
    runge: Option<(f64, f64, f64)>,
}

pub fn run(args: Args) -> Result<()> {
    let loaded = args.model.load()?;
    let methods = args.method.iter().map(|path| load_method(path)).collect::<Result<Vec<_>>>()?;
    let (accuracy, digits) = (Accuracy::Tolerance(Some(args.precision)), NestedGrids::resolution(args.precision));
    let mut request = args.times.request(&loaded.model, loaded.builtin, accuracy, digits)?;
    if args.rtol.is_none() && args.steps > args.max_steps {
        return Err(Error::input(format_args!(
            "--steps passes the limit of {}; --max-steps raises it",
            args.max_steps
        )));
    }
    let report = args.report.open()?;
    let options = &mut request.options;
    (options.rtol, options.interpolation, options.max_steps) = (args.rtol.clone(), args.interpolate, args.max_steps);
    methods.iter().try_for_each(|method| check(&loaded.model, &request, method))?;
    request.options.cancel = Some(interrupt::catch());
    let (report, reference) =
        interrupt::prepare(report, || laboratory::reference(&loaded, &request, digits, args.norm.into()))?;

    let measure_all = |gathered: &interrupt::Gathered<(Report, Vec<Vec<Level>>)>| {
        let mut outcome = Ok(());
        for (index, method) in methods.iter().enumerate() {
            request.options.method = method.clone();
            gathered.with(|(_, series)| series.push(Vec::new()));
            let keep = |level| gathered.with(|(_, series)| series[index].push(level));
            args.measure(&loaded.model, &request, &reference, &keep);
            if let Some(failure) = gathered.with(|(_, series)| series[index].last()?.digits.clone().err()) {
                outcome = Err(error_of(&failure));
                if is_interrupt(&failure) {
                    break;
                } else if args.rtol.is_none() {
                    note(format_args!(
                        "{method}: equal steps cannot follow a layer; --rtol R starts from an adapted grid"
                    ));
                }
            }
        }
        outcome
    };
    let close = |(report, series): (Report, Vec<Vec<Level>>), outcome| {
        report.close(&tabulate(&methods, &series, &reference), &|| plot(&loaded.name, &methods, &series), outcome)
    };
    let (gathered, outcome) =
        interrupt::watch((report, Vec::new()), measure_all, |gathered| close(gathered, Err(Error::interrupted())));
    close(gathered, outcome)
}

/// Refuses a method that cannot take the model, before any time is spent: the solve is cancelled from the start.
fn check(model: &Model, request: &Request, method: &Method) -> Result<()> {
    let mut request = request.clone();
    (request.options.method, request.options.cancel) = (method.clone(), Some(Arc::new(true.into())));
    match solve::tabulate(model, &request).map_err(|error| error.failure) {
        Err(RunFailure::Input(error)) => Err(Error::input(error)),
        _ => Ok(()),
    }
}

fn is_interrupt(failure: &RunFailure) -> bool {
    matches!(failure, RunFailure::Stopped { cause: Cause::Interrupted, .. })
}

fn noise(reference: &Reference) -> f64 {
    reference.resolution() - NOISY_DIGITS
}

impl Args {
    /// Goes on after a grid that is too coarse to solve on, and stops once rounding takes over.
    fn measure(&self, model: &Model, request: &Request, reference: &Reference, keep: &dyn Fn(Level)) {
        let mut grids = match self.rtol {
            Some(_) => match NestedGrids::adapted(model, request, self.precision) {
                Ok(grids) => grids,
                Err(error) => {
                    let steps = error.partial.t.len().saturating_sub(1) as u64;
                    return keep(Level { steps, digits: Err(error.failure), runge: None });
                }
            },
            None => NestedGrids::even(model, request, self.precision, self.steps),
        };
        let count = self.grids.unwrap_or(if self.rtol.is_some() { 4 } else { 12 });
        let mut solved = Vec::new();
        for level in 0..count {
            let steps = grids.steps();
            if level > 0 && steps > self.max_steps {
                break;
            }
            let digits = match grids.solve_next().map_err(|error| error.failure) {
                Err(failure) => {
                    solved.clear();
                    Err(failure)
                }
                Ok(table) => Ok(reference.correct_digits(solved.push_mut(table.y))),
            };
            let ends = digits.as_ref().map_or_else(is_interrupt, |&digits| digits > noise(reference));
            let runge = runge(&solved, self.norm.into(), reference).filter(|_| !ends);
            keep(Level { steps, digits, runge });
            if ends {
                break;
            }
        }
    }
}

fn runge(solved: &[Vec<Vec<Decimal>>], norm: Norm, reference: &Reference) -> Option<(f64, f64, f64)> {
    let found = Extrapolation::new(solved.last_chunk::<3>()?.each_ref().map(Vec::as_slice), norm)?;
    Some((found.order, found.digits, reference.correct_digits(&found.rows)))
}

fn tabulate(methods: &[Method], series: &[Vec<Level>], reference: &Reference) -> Table {
    let header = ["method", "steps", "error", "order", "runge_order", "runge_error", "extrapolated_error", "note"];
    let mut table = Table::new(header);
    let measured = |digits| laboratory::measured_text(digits, reference);
    for (method, levels) in methods.iter().zip(series) {
        let mut before = None;
        for Level { steps, digits, runge } in levels {
            let clean = digits.as_ref().ok().copied().filter(|&digits| digits <= noise(reference));
            let order = clean.zip(before).map(|(now, before)| (now - before) * LOG2_10);
            before = clean;
            let note = match (digits, order) {
                (Err(failure), _) => failure.to_string(),
                _ if clean.is_none() => "rounding takes over; --precision goes further".to_owned(),
                (_, Some(order)) if order < f64::from(method.info().order) - 0.5 => {
                    format!("below the nominal {}", method.info().order)
                }
                _ => String::new(),
            };
            let estimates =
                runge.map(|(order, digits, after)| [format!("{order:.2}"), error_text(digits), measured(after)]);
            let error = digits.as_ref().map(|&digits| measured(digits)).unwrap_or_default();
            let order = order.map(|order| format!("{order:.2}")).unwrap_or_default();
            let observed = [method.to_string(), steps.to_string(), error, order];
            table.push(observed.into_iter().chain(estimates.unwrap_or_default()).chain([note]));
        }
    }
    table
}

fn plot(name: &str, methods: &[Method], series: &[Vec<Level>]) -> Plot {
    let title = format!("{name}, with the nominal orders in grey");
    let mut plot = Plot::new(title, Axis::new("steps", Scale::Log), Axis::new("error", Scale::Log));
    for (method, levels) in methods.iter().zip(series) {
        let points: Vec<_> =
            levels.iter().filter_map(|level| Some((level.steps as f64, *level.digits.as_ref().ok()?))).collect();
        let curve = plot.add_series(method.to_string(), Style::Marked);
        points.iter().for_each(|&(steps, digits)| curve.push(Coordinate::from_double(steps), size(digits)));
        let guide = plot.add_series("", Style::Guide);
        for &(steps, _) in &points {
            let gain = f64::from(method.info().order) * (steps / points[0].0).log10();
            guide.push(Coordinate::from_double(steps), size(points[0].1 + gain));
        }
    }
    plot
}
