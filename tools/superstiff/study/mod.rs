//! `superstiff study`: the comparison in Vlasov's *Numerical methods for super stiff ODE*, run again.

mod paper;

use std::cell::Cell;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use clap::builder::PossibleValuesParser;
use paper::{ENTRIES, Entry, PROBLEMS};
use superstiff::analysis::{Norm, Reference, Trial, tighten};
use superstiff::problems;
use superstiff::real::{Decimal, Precision, Real};
use superstiff::schemes::{Interpolation, StepControl};
use superstiff::solve::{Accuracy, Request, Times};

use crate::error::{Result, note};
use crate::interrupt;
use crate::laboratory::{self, TRIAL_HEADER, TableArgs, run_series, settle, size, trial_cells};
use crate::model::Loaded;
use crate::output::{Output, extension};
use crate::plot::{Axis, Coordinate, Plot, PlotFile, Scale, Style};
use crate::request::count;
use crate::table::{Table, TableFormat};

/// The largest safety factor that the paper allows its controller.
const SAFETY: f64 = 0.9;
/// Tolerances up to this many digits run in `Dd`, and tighter ones in the next precision.
const DIGITS_IN_DD: i64 = 24;
const REFERENCE_DIGITS: u32 = 40;
/// After a run that took more than the cap over this, the tolerance tightens by one digit and not by two.
const NEAR_THE_CAP: u64 = 8;

/// Run Vlasov's study again: fourteen methods on Kaps, Kreiss and Van der Pol at stiffness 1e12
///
/// Each method runs at tolerances 1e-2, 1e-4, … with the paper's controller and interpolation. The error is the
/// largest at the multiples of 0.01. A method's runs end before one that would pass the cap on steps. The whole study
/// takes minutes.
#[derive(clap::Args)]
pub struct Args {
    /// The problems [default: all three]
    #[arg(value_name = "PROBLEM", value_delimiter = ',', value_parser = PROBLEMS)]
    problems: Vec<String>,

    /// The methods [default: all]
    #[arg(long, alias = "method", value_name = "M1,M2,...", value_delimiter = ',')]
    #[arg(value_parser = PossibleValuesParser::new(ENTRIES.map(|entry| entry.method)))]
    methods: Vec<String>,

    /// The most steps of one run
    #[arg(long, value_name = "N", value_parser = count, default_value = "1000000")]
    max_steps: u64,

    /// End a method's runs once it has this many correct digits; the paper's best class ends at 30
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=36), default_value = "30")]
    digits: u32,

    /// End them also after a run of this many steps, if that run is beyond the method's class in the paper
    #[arg(long, value_name = "N", value_parser = count, default_value = "30000")]
    enough_steps: u64,

    /// How many methods to run at once [default: one for each core]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZeroUsize>,

    #[command(flatten)]
    table: TableArgs,

    /// Write every run to this file, as CSV
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    runs: Option<PathBuf>,

    /// Draw two diagrams of each problem: study.svg stands for study-kaps-work.svg, study-kaps-tolerance.svg, …
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    plot: Option<PathBuf>,
}

/// One problem, ready to be solved and judged.
struct Bench {
    /// Its place in [`PROBLEMS`].
    index: usize,
    loaded: Loaded,
    request: Request,
    reference: Reference,
}

/// One method's runs on one problem.
struct Series<'a> {
    bench: &'a Bench,
    entry: &'a Entry,
    trials: Vec<Trial>,
}

fn is_chosen(chosen: &[String], name: &str) -> bool {
    chosen.is_empty() || chosen.iter().any(|choice| choice == name)
}

pub fn run(args: Args) -> Result<()> {
    let indices: Vec<_> = (0..PROBLEMS.len()).filter(|&index| is_chosen(&args.problems, PROBLEMS[index])).collect();
    let report = args.table.open()?;
    let runs = args.runs.as_deref().map(|path| Output::open(Some(path))).transpose()?;
    let diagrams = args.plot.as_deref().map_or(Ok(Vec::new()), |path| open_diagrams(path, &indices))?;
    let cancel = interrupt::catch();
    let benches = indices.into_iter().map(|index| Bench::new(index, args.max_steps, &cancel));
    let ((report, runs, diagrams), benches) =
        interrupt::prepare((report, runs, diagrams), || benches.collect::<Result<Vec<_>>>())?;

    let entries = || ENTRIES.iter().filter(|entry| is_chosen(&args.methods, entry.method));
    let cases: Vec<_> = benches.iter().flat_map(|bench| entries().map(move |entry| (bench, entry))).collect();
    run_series(cases.len(), args.jobs, &cancel, &|index, keep| args.trials(cases[index], keep), |trials, outcome| {
        let all: Vec<_> =
            cases.iter().zip(trials).map(|(&(bench, entry), trials)| Series { bench, entry, trials }).collect();

        if let Some(mut runs) = runs {
            every_run(&all).write(&mut runs, TableFormat::Csv)?;
            settle(runs, outcome.is_ok())?;
        }
        for (index, diagram, file) in diagrams {
            settle(file.draw(&diagram.draw(index, &all))?, outcome.is_ok())?;
        }
        let short = all.iter().filter(|series| series.reaches_the_paper() == Some(false));
        short.for_each(|series| {
            note(format_args!("{} falls short of the paper on {}", series.entry.method, series.bench.loaded.name))
        });
        report.close_table(&summary(&all), outcome)
    })
}

impl Args {
    fn trials(&self, (bench, entry): (&Bench, &Entry), keep: &dyn Fn(Trial)) {
        let (mut asked, stride) = (0, Cell::new(2));
        let requests = std::iter::from_fn(|| {
            asked += stride.get();
            (asked < i64::from(REFERENCE_DIGITS)).then(|| bench.request(entry, asked))
        });
        let paper = entry.classes[bench.index].digits().map_or(0, |(_, most)| most);
        for trial in tighten(&bench.loaded.model, requests, &bench.reference) {
            keep(trial.clone());
            let Trial { digits, stats, .. } = &trial;
            let enough = if stats.steps >= self.enough_steps { paper.min(self.digits) } else { self.digits };
            if digits.as_ref().is_ok_and(|&digits| digits >= f64::from(enough)) {
                break;
            }
            stride.set(if stats.steps > self.max_steps / NEAR_THE_CAP { 1 } else { 2 });
        }
    }
}

impl Bench {
    fn new(index: usize, max_steps: u64, cancel: &Arc<AtomicBool>) -> Result<Self> {
        let builtin = problems::find(PROBLEMS[index]).expect("the study's problems are built in");
        let loaded = Loaded { name: builtin.name().to_owned(), model: builtin.model(), builtin: Some(builtin) };
        let mut request = Request::new(builtin.end(), Accuracy::Tolerance(None));
        (request.times, request.options.max_steps) = (Times::Every(Decimal::new(1, -2)), max_steps);
        request.options.cancel = Some(cancel.clone());
        let reference = laboratory::reference(&loaded, &request, REFERENCE_DIGITS, Norm::Absolute)?;
        Ok(Self { index, loaded, request, reference })
    }

    /// The run at an absolute and relative tolerance of `10^−digits`.
    fn request(&self, entry: &Entry, digits: i64) -> Request {
        let mut request = self.request.clone();
        request.accuracy =
            Accuracy::Tolerance(if digits <= DIGITS_IN_DD { Some(Precision::DD) } else { Precision::DD.wider() });
        let (options, tolerance) = (&mut request.options, Decimal::new(1, -digits));
        options.method = entry.method.parse().expect("the study's methods are in the registry");
        (options.rtol, options.atol) = (Some(tolerance.clone()), vec![tolerance]);
        if entry.interpolation != Interpolation::Automatic {
            (options.interpolation, options.control) = (entry.interpolation, StepControl::Elementary(SAFETY));
        }
        request
    }
}

impl Series<'_> {
    fn measured(&self) -> impl Iterator<Item = (f64, &Trial)> {
        self.trials.iter().filter_map(|trial| Some((*trial.digits.as_ref().ok()?, trial)))
    }

    fn best(&self) -> Option<(f64, &Trial)> {
        self.measured().max_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// Whether the best run is in the paper's class or above it, if the paper gives one.
    fn reaches_the_paper(&self) -> Option<bool> {
        let (least, _) = self.entry.classes[self.bench.index].digits()?;
        Some(self.best().is_some_and(|(digits, _)| digits >= f64::from(least)))
    }
}

fn summary(all: &[Series]) -> Table {
    let header = ["problem", "in_paper", "method", "paper_digits", "digits", "rtol", "steps", "evaluations", "note"];
    let mut table = Table::new(header);
    for series @ Series { bench, entry, trials } in all {
        let names =
            [&bench.loaded.name, entry.in_paper, entry.method, &entry.classes[bench.index].text()].map(str::to_owned);
        let best = series.best().map(|(digits, Trial { rtol, stats, .. })| {
            [format!("{digits:.1}"), format!("{rtol:e}"), stats.steps.to_string(), stats.evaluations.to_string()]
        });
        let ending =
            trials.last().and_then(|last| Some(format!("at {:e}, {}", last.rtol, last.digits.as_ref().err()?)));
        table.push(names.into_iter().chain(best.unwrap_or_default()).chain([ending.unwrap_or_default()]));
    }
    table
}

fn every_run(all: &[Series]) -> Table {
    let mut table = Table::new(["problem", "method"].into_iter().chain(TRIAL_HEADER));
    for Series { bench, entry, trials } in all {
        let names = || [bench.loaded.name.clone(), entry.method.to_owned()].into_iter();
        trials.iter().for_each(|trial| table.push(names().chain(trial_cells(trial, &bench.reference))));
    }
    table
}

/// The paper's two kinds of diagram.
#[derive(Clone, Copy)]
enum Diagram {
    Work,
    Tolerance,
}

fn open_diagrams(path: &Path, indices: &[usize]) -> Result<Vec<(usize, Diagram, PlotFile)>> {
    let mut files = Vec::new();
    for &index in indices {
        for (diagram, kind) in [(Diagram::Work, "work"), (Diagram::Tolerance, "tolerance")] {
            let mut name = path.with_extension("").into_os_string();
            name.push(format!("-{}-{kind}.{}", PROBLEMS[index], extension(path)));
            files.push((index, diagram, PlotFile::open(Path::new(&name))?));
        }
    }
    Ok(files)
}

impl Diagram {
    fn draw(self, index: usize, all: &[Series]) -> Plot {
        let across = match self {
            Self::Work => "evaluations of f",
            Self::Tolerance => "tolerance",
        };
        let mut plot = Plot::new(PROBLEMS[index], Axis::new(across, Scale::Log), Axis::new("error", Scale::Log));
        for series in all.iter().filter(|series| series.bench.index == index) {
            let curve = plot.add_series(series.entry.method, Style::Marked);
            for (digits, trial) in series.measured() {
                let x = match self {
                    Self::Work => Coordinate::from_double(trial.stats.evaluations as f64),
                    Self::Tolerance => trial.rtol.to_real(),
                };
                curve.push(x, size(digits));
            }
        }
        plot
    }
}
