//! `superstiff stiffness`.

use std::ops::ControlFlow;
use std::path::PathBuf;

use superstiff::analysis::{Stiffness, StiffnessError, StiffnessMeter};
use superstiff::real::Decimal;
use superstiff::real::prelude::*;
use superstiff::solve::{self, RunFailure, Sink, Times};

use crate::error::{Error, Result};
use crate::interrupt;
use crate::model::ModelArgs;
use crate::plot::{Axis, Plot, PlotFile, Scale, Style};
use crate::request::RequestArgs;
use crate::table::{Table, TableFormat};

/// The intervals between rows, when no times are given.
const INTERVALS: i64 = 16;
const PLOTTED_INTERVALS: i64 = 160;
/// With `--log-x`, the first row after the start lies this many decades before the end.
const DECADES: i64 = 16;
const DIGITS: u32 = 4;
/// From this many variables, each row takes seconds or more.
const SLOW_VARIABLES: usize = 200;
const MEASURES: [&str; 6] = ["radius", "abscissa", "ratio", "mu_1", "mu_2", "mu_inf"];

const AFTER_HELP: &str = "\
Columns:
  radius     the largest modulus of an eigenvalue of the Jacobian
  abscissa   the largest real part
  ratio      the fastest rate of decay over the slowest; empty if no mode decays
  mu_*       the logarithmic norms, which bound how fast a perturbation can grow at once
  lambda*    eigenvalues, by falling modulus

Examples:
  superstiff stiffness robertson --log-x
  superstiff stiffness model.ode --to 10 --plot stiffness.svg";

/// Print the Jacobian's eigenvalues, logarithmic norms and stiffness ratio along a solution
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,

    #[command(flatten)]
    request: RequestArgs,

    /// How many eigenvalues to show, the largest first
    #[arg(long, value_name = "N", default_value_t = 4, help_heading = "Output")]
    eigenvalues: usize,

    /// Space the rows, and the plot's axis, logarithmically in the time since the start
    #[arg(long, help_heading = "Output")]
    log_x: bool,

    /// The table's format
    #[arg(long, value_enum, default_value_t, help_heading = "Output")]
    format: TableFormat,

    /// Draw the measures in a .svg or .png file
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    plot: Option<PathBuf>,
}

pub fn run(args: Args) -> Result<()> {
    let loaded = args.model.load()?;
    let meter = StiffnessMeter::new(&loaded.model).map_err(Error::input)?;
    let mut request = args.request.resolve(&loaded.model, loaded.builtin)?;
    let file = args.plot.as_deref().map(PlotFile::open).transpose()?;
    let start = loaded.model.start();
    if request.times == Times::End {
        let intervals = if file.is_some() { PLOTTED_INTERVALS } else { INTERVALS };
        request.times = Times::At(spread(&start, &request.to, intervals, args.log_x));
    }
    if let variables @ SLOW_VARIABLES.. = loaded.model.variables().len() {
        crate::error::note(format_args!(
            "the eigenvalues of {variables} variables can take minutes; --at picks fewer rows"
        ));
    }
    request.options.cancel = Some(interrupt::catch());

    let measure = |gathered: &Measured| {
        let mut measurer = Measurer { meter, gathered, fault: None };
        let failure =
            solve::run(&loaded.model.showing_state(), &request, &mut measurer).err().map(|error| error.failure);
        let is_empty = gathered.with(|(rows, _)| rows.is_empty());
        match (measurer.fault, failure) {
            (Some((_, error @ (StiffnessError::HigherIndex | StiffnessError::OnlyConstraints))), _) if is_empty => {
                Err(Error::input(error))
            }
            (Some((t, error)), _) => Err(Error::incomplete(format_args!("stopped at t = {t}: {error}"))),
            (None, Some(RunFailure::Input(error))) if is_empty => Err(Error::input(error)),
            (None, failure) => failure.map_or(Ok(()), |failure| Err(Error::incomplete(failure))),
        }
    };
    let close = |(rows, file): (Vec<Row>, Option<PlotFile>), outcome: Result<()>| {
        let Some((_, first)) = rows.first() else { return outcome };
        let shown = args.eigenvalues.min(first.eigenvalues.len());
        if let Some(file) = file {
            let drawn = file.draw(&plot(&loaded.name, &rows, shown, args.log_x.then_some(&start)))?;
            if outcome.is_ok() {
                drawn.finish()?;
            } else {
                drawn.keep_partial("the plot so far")?.into_iter().for_each(crate::error::note);
            }
        }
        table(&rows, shown, args.format).print(args.format)?;
        outcome
    };
    let (gathered, outcome) =
        interrupt::watch((Vec::new(), file), measure, |gathered| close(gathered, Err(Error::interrupted())));
    close(gathered, outcome)
}

/// The start, the end, and times in between.
fn spread(start: &Decimal, end: &Decimal, intervals: i64, logarithmic: bool) -> Vec<Decimal> {
    let span = end - start;
    let fraction = |k: i64| match logarithmic {
        true => 10f64.powf(-((DECADES * (intervals - k)) as f64) / intervals as f64),
        false => k as f64 / intervals as f64,
    };
    let offset = |k: i64| shortest(&round(span.to_real::<Mp<4>>() * Mp::from_double(fraction(k))));
    let inside = (i64::from(!logarithmic)..intervals).map(|k| start + offset(k));
    let mut times: Vec<_> = [start.clone()].into_iter().chain(inside).chain([end.clone()]).collect();
    times.dedup();
    times
}

fn round(x: Mp<4>) -> Decimal {
    Decimal::round(&x.to_float(), DIGITS).filter(|_| !x.is_zero()).unwrap_or_else(|| 0.into())
}

/// The same number without trailing zeros.
fn shortest(x: &Decimal) -> Decimal {
    let float = x.to_real::<Mp<4>>().to_float();
    (1..DIGITS)
        .filter_map(|digits| Decimal::round(&float, digits))
        .find(|short| short == x)
        .unwrap_or_else(|| x.clone())
}

type Row = (Decimal, Stiffness);
type Measured = interrupt::Gathered<(Vec<Row>, Option<PlotFile>)>;

struct Measurer<'a> {
    meter: StiffnessMeter,
    gathered: &'a Measured,
    fault: Option<(Decimal, StiffnessError)>,
}

impl Sink for Measurer<'_> {
    fn row(&mut self, t: &Decimal, y: &[Decimal]) -> ControlFlow<()> {
        match self.meter.at(t, y) {
            Ok(stiffness) => self.gathered.with(|(rows, _)| rows.push((t.clone(), stiffness))),
            Err(error) => self.fault = Some((t.clone(), error)),
        }
        if self.fault.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

/// CSV gives an eigenvalue two columns, so that every cell is a number.
fn table(rows: &[Row], shown: usize, format: TableFormat) -> Table {
    let parts: &[&str] = if format == TableFormat::Csv { &["_re", "_im"] } else { &[""] };
    let names = (1..=shown).flat_map(|k| parts.iter().map(move |part| format!("lambda{k}{part}")));
    let mut table = Table::new(["t"].into_iter().chain(MEASURES).map(String::from).chain(names));
    let number = |x: Mp<4>| round(x).to_string();
    let eigenvalue = |value: &Complex<Mp<4>>| match format {
        TableFormat::Csv => vec![number(value.re), number(value.im)],
        TableFormat::Text if value.im.is_zero() => vec![number(value.re)],
        TableFormat::Text => {
            vec![format!("{}{}{}i", number(value.re), if value.im > Mp::zero() { "+" } else { "" }, number(value.im))]
        }
    };
    for (t, row) in rows {
        let measures = [Some(row.spectral_radius), Some(row.spectral_abscissa), row.ratio]
            .into_iter()
            .chain(row.logarithmic_norms.map(Some));
        let cells = [t.to_string()].into_iter().chain(measures.map(|measure| measure.map(number).unwrap_or_default()));
        table.push(cells.chain(row.eigenvalues.iter().take(shown).flat_map(eigenvalue)));
    }
    table
}

/// On a logarithmic axis, a measure that is not positive leaves a gap.
fn plot(name: &str, rows: &[Row], shown: usize, log_origin: Option<&Decimal>) -> Plot {
    let x = match log_origin {
        Some(start) => Axis::new(if start.is_zero() { "|t|" } else { "time since the start" }, Scale::Log),
        None => Axis::new("t", Scale::Linear),
    };
    let mut plot = Plot::new(format!("Stiffness of {name}"), x, Axis::new("rate, or ratio", Scale::Log));
    let mut curve = |name: String, style: Style, measure: &dyn Fn(&Stiffness) -> Option<Mp<4>>| {
        let series = plot.add_series(name, style);
        for (t, row) in rows {
            let t = log_origin.map_or_else(|| t.clone(), |start| (t - start).abs());
            series.push(t.to_real(), measure(row).unwrap_or_default());
        }
    };
    for k in 0..shown {
        curve(format!("|λ{}|", k + 1), Style::Line, &|row| Some(row.eigenvalues.get(k)?.modulus()));
    }
    curve("stiffness ratio".into(), Style::Line, &|row| row.ratio);
    curve("abscissa, if positive".into(), Style::Line, &|row| Some(row.spectral_abscissa));
    curve("μ2, if positive".into(), Style::Line, &|row| Some(row.logarithmic_norms[1]));
    plot
}
