//! `superstiff compare`: error against work and time.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use superstiff::analysis::{Trial, tighten};
use superstiff::real::{Decimal, Precision, Real};
use superstiff::schemes::{Interpolation, Method, StepControl};
use superstiff::solve::{Accuracy, MAX_DIGITS, Request};

use crate::error::{Error, Result, note};
use crate::interrupt;
use crate::laboratory::{self, NormArg, ReportArgs, TRIAL_HEADER, load_method, run_series, size, trial_cells};
use crate::model::ModelArgs;
use crate::plot::{Axis, Coordinate, Plot, Scale, Style};
use crate::request::{TimeArgs, count};
use crate::table::Table;

/// The reference has this many digits beyond the tightest tolerance, which methods of high order overshoot.
const REFERENCE_MARGIN: u32 = 8;
/// The most tolerances that a range is divided into.
const MOST_RUNGS: i64 = 10;

/// Compare methods and precisions: error against work and time, over a range of tolerances
#[derive(clap::Args)]
#[command(after_help = "Example:\n  superstiff compare vdp --methods radau,rodas5p --rtol 1e-4:1e-20 --plot work.svg")]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,

    #[command(flatten)]
    times: TimeArgs,

    /// The methods: names, or files with coefficient tables
    #[arg(long, alias = "method", value_name = "M1,M2,...", value_delimiter = ',', help_heading = "Runs")]
    #[arg(default_value = "radau,rodas5p,gear5")]
    methods: Vec<PathBuf>,

    /// The number types [default: the narrowest that suits each tolerance]
    #[arg(long, alias = "precisions", value_name = "f64|dd|BITS,...", value_delimiter = ',', help_heading = "Runs")]
    precision: Vec<Precision>,

    /// The relative tolerances: a list, or a range of powers of ten
    #[arg(long, value_name = "R1,R2,...|FROM:TO", value_delimiter = ',', value_parser = tolerances)]
    #[arg(default_value = "1e-4:1e-12", allow_hyphen_values = true, help_heading = "Runs")]
    rtol: Vec<Vec<Decimal>>,

    /// The absolute tolerance as a multiple of the relative one [default: 1e-6, or rounding noise]
    #[arg(long, value_name = "FACTOR", allow_hyphen_values = true, help_heading = "Runs")]
    atol_factor: Option<Decimal>,

    /// The step controller: predictive, elementary[:K] or runge[:K]
    #[arg(long, value_name = "NAME", default_value_t, help_heading = "Runs")]
    control: StepControl,

    /// How to find values between steps: auto, own, newton:POINTS or hermite:POINTS
    #[arg(long, value_name = "HOW", default_value_t, help_heading = "Runs")]
    interpolate: Interpolation,

    /// The most steps of one run
    #[arg(long, value_name = "N", value_parser = count, default_value = "1000000", help_heading = "Runs")]
    max_steps: u64,

    /// How many methods to run at once; 1 gives the cleanest times [default: one for each core]
    #[arg(long, short, value_name = "N", help_heading = "Runs")]
    jobs: Option<NonZeroUsize>,

    /// How errors are scaled before the largest is taken
    #[arg(long, value_enum, default_value = "relative", help_heading = "Output")]
    norm: NormArg,

    /// The work that the diagram shows
    #[arg(long, value_enum, default_value = "evaluations", help_heading = "Output")]
    work: Work,

    #[command(flatten)]
    report: ReportArgs,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Work {
    Evaluations,
    Steps,
    Factorizations,
    Seconds,
}

/// `⌈−log₁₀ rtol⌉`.
fn digits_of(rtol: &Decimal) -> i64 {
    1 - rtol.exponent() - i64::from(rtol.significant_digits())
}

/// One tolerance, or evenly spaced powers of ten between two.
fn tolerances(text: &str) -> std::result::Result<Vec<Decimal>, String> {
    let read = |text: &str| match text.parse::<Decimal>() {
        Ok(rtol) if Decimal::new(1, -i64::from(MAX_DIGITS)) <= rtol && rtol < Decimal::from(1) => Ok(rtol),
        Ok(_) => Err(format!("a tolerance must be under 1, and at least 1e-{MAX_DIGITS}")),
        Err(error) => Err(error.to_string()),
    };
    let Some((from, to)) = text.split_once(':') else { return Ok(vec![read(text)?]) };
    let ends = [read(from)?, read(to)?];
    let [loose, tight] = if ends[0] >= ends[1] { [0, 1] } else { [1, 0] }.map(|end| digits_of(&ends[end]));
    let stride = 2 * ((tight - loose - 1) / (2 * MOST_RUNGS) + 1);
    let between = (loose..tight).step_by(stride as usize).skip(1).map(|digits| Decimal::new(1, -digits));
    Ok(between.chain(ends).collect())
}

pub fn run(args: Args) -> Result<()> {
    let loaded = args.model.load()?;
    let methods = args.methods.iter().map(|path| load_method(path)).collect::<Result<Vec<_>>>()?;
    let mut rtols = args.rtol.concat();
    rtols.sort_by(|a, b| b.cmp(a));
    rtols.dedup();
    let digits = rtols.last().map_or(0, digits_of) as u32 + REFERENCE_MARGIN;
    let mut request = args.times.request(&loaded.model, loaded.builtin, Accuracy::Tolerance(None), digits)?;
    let report = args.report.open()?;
    let cancel = interrupt::catch();
    request.options.cancel = Some(cancel.clone());
    let (report, reference) =
        interrupt::prepare(report, || laboratory::reference(&loaded, &request, digits, args.norm.into()))?;

    let chosen = args.precision.iter().copied().map(Some);
    let precisions: Vec<_> = chosen.chain(args.precision.is_empty().then_some(None)).collect();
    let cases: Vec<_> =
        methods.iter().flat_map(|method| precisions.iter().map(move |&type_| (method, type_))).collect();
    let work = |index: usize, keep: &dyn Fn(Trial)| {
        let requests = rtols.iter().map(|rtol| args.trial(&request, cases[index], rtol));
        tighten(&loaded.model, requests, &reference).for_each(keep);
    };
    run_series(cases.len(), args.jobs, &cancel, &work, |series, outcome| {
        let mut table = Table::new(["method"].into_iter().chain(TRIAL_HEADER));
        for (&(method, _), trials) in cases.iter().zip(&series) {
            for trial in trials {
                table.push([method.to_string()].into_iter().chain(trial_cells(trial, &reference)));
            }
            if let Some(next) =
                rtols.get(trials.len()).filter(|_| trials.last().is_some_and(|last| last.digits.is_ok()))
            {
                note(format_args!(
                    "{method}: left out {next:e} and tighter, which would pass {} steps",
                    args.max_steps
                ));
            }
        }
        // A failed run is a finding; only a comparison with no result at all has failed.
        let mut results = series.iter().flatten().map(|trial| &trial.digits);
        let outcome: Result<()> = match results.clone().next() {
            Some(Err(failure)) if results.all(|result| result.is_err()) => {
                outcome.and(Err(laboratory::error_of(failure)))
            }
            _ => outcome,
        };
        if let Err(Error::Input(_)) = outcome {
            return outcome;
        }
        report.close(&table, &|| plot(&loaded.name, args.work, &cases, &series), outcome)
    })
}

type Case<'a> = (&'a Method, Option<Precision>);

impl Args {
    fn trial(&self, base: &Request, (method, precision): Case, rtol: &Decimal) -> Request {
        let mut request = base.clone();
        request.accuracy = Accuracy::Tolerance(precision);
        let options = &mut request.options;
        (options.method, options.control, options.interpolation) = (method.clone(), self.control, self.interpolate);
        options.atol = self.atol_factor.iter().map(|factor| factor * rtol).collect();
        (options.rtol, options.max_steps) = (Some(rtol.clone()), self.max_steps);
        request
    }
}

impl Work {
    fn label(self) -> &'static str {
        match self {
            Self::Evaluations => "evaluations of f",
            Self::Steps => "steps",
            Self::Factorizations => "factorizations",
            Self::Seconds => "seconds",
        }
    }

    fn of(self, trial: &Trial) -> f64 {
        match self {
            Self::Evaluations => trial.stats.evaluations as f64,
            Self::Steps => trial.stats.steps as f64,
            Self::Factorizations => trial.stats.factorizations as f64,
            Self::Seconds => trial.seconds,
        }
    }
}

fn plot(name: &str, work: Work, cases: &[Case], series: &[Vec<Trial>]) -> Plot {
    let mut plot = Plot::new(name, Axis::new("error", Scale::Log), Axis::new(work.label(), Scale::Log));
    for ((method, precision), trials) in cases.iter().zip(series) {
        let label = precision.map_or_else(|| method.to_string(), |precision| format!("{method}, {precision}"));
        let curve = plot.add_series(label, Style::Marked);
        for trial in trials {
            trial.digits.iter().for_each(|&digits| curve.push(size(digits), Coordinate::from_double(work.of(trial))));
        }
    }
    plot
}
