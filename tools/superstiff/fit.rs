//! `superstiff fit`.

use std::io::Write;
use std::path::PathBuf;

use superstiff::csv::Mark;
use superstiff::fit::{Data, Fit, FitError, FitOptions, Measurement, Parameter, fit};
use superstiff::real::Decimal;
use superstiff::solve::{Accuracy, Request, Times, tabulate};

use crate::error::{Error, Result, note};
use crate::input;
use crate::interrupt;
use crate::model::{ModelArgs, assignment, split_names};
use crate::output::Output;
use crate::plot::{Axis, Coordinate, Plot, PlotFile, Scale, Series, Style};
use crate::request::count;
use crate::table::csv_line;

const EXAMPLES: &str = "\
Examples:
  superstiff fit model.ode data.csv --fit k1,k2
  superstiff fit model.ode data.csv --fit 'k,y(0)' --log k --bounds 'y(0)=0:10' --plot fit.svg

The data have a column `t`, and one for each measured variable or output. A column `sd(y)` holds the standard
deviations of `y`. Cells may be empty.

Exit status: 0 done; 2 bad input; 3 no minimum was found.";

/// A plot has a panel for each measured column, up to this many.
const MAX_PANELS: usize = 24;
/// Its curves pass through this many points.
const CURVE_POINTS: u64 = 1000;

/// Fit constants and initial values to measurements, by least squares
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,

    /// A CSV file of measurements, or `-` for standard input
    #[arg(value_hint = clap::ValueHint::FilePath)]
    data: PathBuf,

    /// The constants and initial values to find; the model's values are the first guess
    #[arg(long, value_name = "NAME,NAME,...", required = true)]
    fit: Vec<String>,

    /// Search for these on a logarithmic scale, which keeps them positive
    #[arg(long, value_name = "NAME,NAME,...")]
    log: Vec<String>,

    /// Keep a parameter within bounds, as in `k=0:10` or `k=0:`
    #[arg(long, value_name = "NAME=LOW:HIGH")]
    bounds: Vec<String>,

    /// Significant digits of the best values: 1 to 30
    #[arg(long, value_name = "N", default_value_t = 10, allow_negative_numbers = true, help_heading = "Accuracy")]
    digits: u32,

    /// Use only unconfirmed solves, with this relative tolerance or 1e-9, whichever is less
    #[arg(long, value_name = "R", conflicts_with = "digits", allow_hyphen_values = true, help_heading = "Accuracy")]
    rtol: Option<Decimal>,

    /// Give up after this many trial points [default: 300]
    #[arg(long, value_name = "N", value_parser = count, allow_hyphen_values = true, help_heading = "Accuracy")]
    max_trials: Option<u64>,

    /// The decimal mark in the data, where the file leaves it open
    #[arg(long, value_enum, value_name = "MARK")]
    decimal: Option<Mark>,

    /// Draw the data and the fitted curves in an .svg or .png file
    #[arg(long, value_name = "FILE", help_heading = "Plot")]
    plot: Option<PathBuf>,

    /// Make the time axis logarithmic
    #[arg(long, requires = "plot", help_heading = "Plot")]
    log_x: bool,

    /// Make the vertical axes logarithmic
    #[arg(long, requires = "plot", help_heading = "Plot")]
    log_y: bool,
}

impl Args {
    fn parameters(&self) -> Result<Vec<Parameter>> {
        let mut parameters: Vec<_> = split_names(&self.fit).into_iter().map(Parameter::new).collect();
        let names: Vec<_> = parameters.iter().map(|parameter| parameter.name.clone()).collect();
        let place = |option: &str, name: &str| {
            let place = names.iter().position(|known| known == name);
            place.ok_or_else(|| Error::input(format_args!("{option}: `{name}` is not among the parameters of --fit")))
        };
        for name in split_names(&self.log) {
            parameters[place("--log", &name)?].logarithmic = true;
        }
        for text in split_names(&self.bounds) {
            let malformed =
                || Error::input(format_args!("--bounds: write `{text}` as NAME=LOW:HIGH, as in k=0:10 or k=0:"));
            let (name, range) = assignment(&text).map_err(|_| malformed())?;
            let (lower, upper) = range.split_once(':').ok_or_else(malformed)?;
            let end = |text: &str| {
                let end = (!text.trim().is_empty()).then(|| text.parse::<Decimal>()).transpose();
                end.map_err(|error| Error::input(format_args!("--bounds: {error}")))
            };
            let parameter = &mut parameters[place("--bounds", &name)?];
            (parameter.lower, parameter.upper) = (end(lower)?, end(upper)?);
        }
        Ok(parameters)
    }
}

pub fn run(args: Args) -> Result<()> {
    if args.data == args.model.model && args.data.as_os_str() == "-" {
        return Err(Error::input("the model and the data cannot both come from standard input"));
    }
    let (parameters, loaded) = (args.parameters()?, args.model.load()?);
    let data = Data::read(input::open(&args.data)?, &loaded.model, args.decimal).map_err(|error| {
        let reason = if let FitError::Csv(error) = &error { input::explain(error) } else { error.to_string() };
        Error::input(format_args!("{}: {reason}", args.data.display()))
    })?;
    data.warnings.iter().for_each(note);
    let plot = args.plot.as_deref().map(PlotFile::open).transpose()?;
    if plot.is_some() && measured_columns(&data.measurements).len() > MAX_PANELS {
        return Err(Error::input(format_args!("the plot passes the limit of {MAX_PANELS} panels")));
    } else if args.log_x && data.measurements.iter().all(|measurement| measurement.t <= Decimal::default()) {
        return Err(Error::input("--log-x needs positive times"));
    }

    let mut options = FitOptions::new(args.digits);
    if args.rtol.is_some() {
        (options.accuracy, options.options.rtol) = (Accuracy::Tolerance(None), args.rtol.clone());
    }
    options.max_trials = args.max_trials.unwrap_or(options.max_trials);
    options.options.cancel = Some(interrupt::catch());
    let (plot, found) = interrupt::prepare(plot, || Ok(fit(&loaded.model, &data.measurements, &parameters, &options)))?;
    let found = found.map_err(|error| if error.is_input() { Error::input(error) } else { Error::incomplete(error) })?;

    print(&found)?;
    let has_deviations = data.measurements.iter().any(|measurement| measurement.deviation.is_some());
    let what = if has_deviations { "chi-squared" } else { "sum of squares" };
    note(format_args!("{what} {:e} with {} degrees of freedom", found.sum_of_squares, found.degrees_of_freedom));
    found.warnings().iter().for_each(note);
    plot.map_or(Ok(()), |file| file.draw_panels(&panels(&args, &loaded.name, &found, &data.measurements)?)?.finish())
}

fn print(found: &Fit) -> Result<()> {
    let mut output = Output::stdout();
    writeln!(output, "name,value,standard_error")?;
    for estimate in &found.estimates {
        let is_open = found.indistinguishable.iter().any(|group| group.contains(&estimate.name));
        let missing = if is_open { "inf" } else { "" };
        let error = estimate.standard_error.as_ref().map_or(missing.to_owned(), |error| format!("{error:e}"));
        writeln!(output, "{}", csv_line([estimate.name.clone(), format!("{:e}", estimate.value), error]))?;
    }
    output.finish()
}

fn measured_columns(data: &[Measurement]) -> Vec<&str> {
    let mut names = Vec::new();
    for Measurement { column, .. } in data {
        names.extend((!names.contains(&column.as_str())).then_some(column.as_str()));
    }
    names
}

/// Times from the start, or on a logarithmic axis from the first measurement, to the last measurement.
fn curve_times(start: &Decimal, data: &[Measurement], is_logarithmic: bool) -> Vec<Decimal> {
    let times = || data.iter().map(|measurement| &measurement.t);
    let end = times().max_by_key(|&t| (t - start).abs()).unwrap_or(start);
    let spaced = match times().filter(|&t| *t > Decimal::default()).min().filter(|_| is_logarithmic) {
        Some(first) => superstiff::sweep::Range::logarithmic(first.clone(), end.clone(), CURVE_POINTS),
        None => superstiff::sweep::Range::linear(start.clone(), end.clone(), CURVE_POINTS),
    };
    let mut all: Vec<_> =
        spaced.iter().flat_map(|range| (0..).map_while(|k| range.get(k))).chain(times().cloned()).collect();
    all.retain(|t| start.min(end) <= t && t <= start.max(end));
    all.sort_by_key(|t| (t - start).abs());
    all.dedup();
    all
}

fn panels(args: &Args, title: &str, found: &Fit, data: &[Measurement]) -> Result<Vec<Plot>> {
    let names = measured_columns(data);
    let model = found.model.to_builder().show(names.iter().copied()).build().map_err(Error::incomplete)?;
    let times = curve_times(&model.start(), data, args.log_x);
    let mut request = Request::new(times[times.len() - 1].clone(), Accuracy::Digits(4));
    (request.times, request.options.cancel) = (Times::At(times), Some(interrupt::catch()));
    let table =
        tabulate(&model, &request).map_err(|error| Error::incomplete(format_args!("cannot draw the fit: {error}")))?;

    let scale = |is_log| if is_log { Scale::Log } else { Scale::Linear };
    let point = |t: &Decimal, y: &Decimal| (t.to_real::<Coordinate>(), y.to_real::<Coordinate>());
    let panel = |(k, name): (usize, &&str)| {
        let (x, y) = (Axis::new("t", scale(args.log_x)), Axis::new(*name, scale(args.log_y)));
        let [mut curve, mut rings] = [(name.to_string(), Style::Line), (format!("{name} (data)"), Style::Rings)]
            .map(|(name, style)| Series::new(name, style, [&x, &y]).with_colour(k));
        curve.extend(table.t.iter().zip(&table.y).map(|(t, row)| point(t, &row[k])));
        rings.extend(data.iter().filter(|m| m.column == *name).map(|m| point(&m.t, &m.value)));
        let mut plot = Plot::new(title, x, y);
        plot.series = vec![curve, rings];
        plot
    };
    Ok(names.iter().enumerate().map(panel).collect())
}
