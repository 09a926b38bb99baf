//! What the commands that examine methods share: methods by name or file, references, and reports.

use std::fs::File;
use std::io::Read;
use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use superstiff::analysis::{Norm, Reference, Trial};
use superstiff::real::prelude::*;
use superstiff::schemes::Method;
use superstiff::solve::{MAX_DIGITS, Request, RunFailure};
use superstiff::sweep::in_order;
use superstiff::tables::{self, StabilityFunction};
use superstiff::text;

use crate::error::{Error, Result, note};
use crate::interrupt;
use crate::model::Loaded;
use crate::output::{Output, extension};
use crate::plot::{Coordinate, Plot, PlotFile};
use crate::progress::Bar;
use crate::table::{Table, TableFormat};

#[derive(clap::Args)]
pub struct TableArgs {
    /// The form of the table [default: csv if --output ends in .csv, else text]
    #[arg(long, value_enum, help_heading = "Output")]
    format: Option<TableFormat>,

    /// Write the table to this file
    #[arg(long, short, value_name = "FILE", help_heading = "Output")]
    output: Option<PathBuf>,
}

impl TableArgs {
    pub fn open(&self) -> Result<Report> {
        let by_name = self.output.as_deref().filter(|path| extension(path) == "csv").map(|_| TableFormat::Csv);
        let format = self.format.or(by_name).unwrap_or_default();
        Ok(Report { output: Output::open(self.output.as_deref())?, format, plot: None })
    }
}

#[derive(clap::Args)]
pub struct ReportArgs {
    #[command(flatten)]
    table: TableArgs,

    /// Draw a diagram, as SVG or PNG
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    plot: Option<PathBuf>,
}

impl ReportArgs {
    /// Call this before the work, so that a bad path is refused early.
    pub fn open(&self) -> Result<Report> {
        if self.plot.is_some() && self.plot == self.table.output {
            return Err(Error::input("--output and --plot name the same file"));
        }
        Ok(Report { plot: self.plot.as_deref().map(PlotFile::open).transpose()?, ..self.table.open()? })
    }
}

/// The destinations of a table and its diagram.
pub struct Report {
    output: Output,
    format: TableFormat,
    plot: Option<PlotFile>,
}

impl Report {
    pub fn finish(self, table: &Table, plot: &dyn Fn() -> Plot) -> Result<()> {
        self.close(table, plot, Ok(()))
    }

    /// Writes what there is. If the work was cut short, files that exist are kept as they are.
    pub fn close(mut self, table: &Table, plot: &dyn Fn() -> Plot, outcome: Result<()>) -> Result<()> {
        let drawn = self.plot.take().map(|file| file.draw(&plot())).transpose();
        let saved = drawn.and_then(|drawn| drawn.map_or(Ok(()), |file| settle(file, outcome.is_ok())));
        self.close_table(table, outcome).and(saved)
    }

    pub fn close_table(mut self, table: &Table, outcome: Result<()>) -> Result<()> {
        table.write(&mut self.output, self.format)?;
        settle(self.output, outcome.is_ok()).and(outcome)
    }
}

pub fn settle(output: Output, complete: bool) -> Result<()> {
    if complete {
        output.finish()
    } else {
        output.keep_partial("the results so far").map(|kept| kept.into_iter().for_each(note))
    }
}

/// What a method's name or file stands for.
pub enum Subject {
    Method(Method),
    /// A Butcher tableau, of which only this is kept.
    Tableau(StabilityFunction),
}

/// A method by its name, or else from a file that holds its table. One that cannot be refined is used as written.
pub fn load_method(path: &Path) -> Result<Method> {
    read_method(path)?.map_or_else(|text| as_written_if_need_be(path, &text), Ok)
}

/// The same, but of a Butcher table only the stability function, which it has at any order.
pub fn load_subject(path: &Path) -> Result<Subject> {
    let text = match read_method(path)? {
        Ok(method) => return Ok(Subject::Method(method)),
        Err(text) => text,
    };
    match StabilityFunction::from_butcher(&text).map_err(|error| refusal(path, &error))? {
        Some(function) => Ok(Subject::Tableau(function)),
        None => as_written_if_need_be(path, &text).map(Subject::Method),
    }
}

/// The value of `--method` for a solve, whose digits need a table that can be refined.
pub fn sound_method(name: &str) -> std::result::Result<Method, String> {
    let from_table = |text: String| tables::Table::parse(&text).and_then(|table| Method::from_table(&table));
    read_method(Path::new(name))
        .map_err(|error| error.to_string())?
        .or_else(from_table)
        .map_err(|error| error.to_string())
}

fn refusal(path: &Path, reason: &dyn std::fmt::Display) -> Error {
    Error::input(format_args!("{}: {reason}", path.display()))
}

fn as_written_if_need_be(path: &Path, text: &str) -> Result<Method> {
    let table = tables::Table::parse(text).map_err(|error| refusal(path, &error))?;
    Ok(Method::from_table(&table).unwrap_or_else(|error| {
        note(format_args!("warning: {} is used as written, since it cannot be refined: {error}", path.display()));
        Method::from_unrefined_table(&table)
    }))
}

/// The method of this name, or else the text of this file.
fn read_method(path: &Path) -> Result<std::result::Result<Method, String>> {
    let name = path.to_string_lossy();
    let unknown = match name.parse::<Method>() {
        Ok(method) => return Ok(Ok(method)),
        Err(unknown) => unknown,
    };
    if path != "-" && !path.exists() && !name.contains(['/', '.']) {
        return Err(Error::input(unknown));
    }
    let source: Box<dyn Read> = if path == "-" {
        Box::new(std::io::stdin())
    } else {
        Box::new(File::open(path).map_err(|error| refusal(path, &error))?)
    };
    let mut bytes = Vec::new();
    source.take(tables::MAX_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(|error| refusal(path, &error))?;
    if bytes.len() > tables::MAX_BYTES {
        return Err(refusal(path, &format_args!("a table may have at most {} bytes", tables::MAX_BYTES)));
    }
    text::decode(&bytes).map(Err).map_err(|error| refusal(path, &error))
}

/// The value of a `--norm` option.
#[derive(Clone, Copy, clap::ValueEnum)]
pub enum NormArg {
    /// Each error over its variable's largest magnitude at the output times
    Relative,
    /// The errors as they are
    Absolute,
}

impl From<NormArg> for Norm {
    fn from(norm: NormArg) -> Self {
        match norm {
            NormArg::Relative => Self::Relative,
            NormArg::Absolute => Self::Absolute,
        }
    }
}

/// The exact solution to `digits` if there is one, and else a computed one.
pub fn reference(loaded: &Loaded, request: &Request, digits: u32, norm: Norm) -> Result<Reference> {
    let Loaded { name, model, builtin } = loaded;
    if let Some(exact) = builtin.and_then(|builtin| Reference::exact(builtin, model, request, digits, norm)) {
        note(format_args!("{name}: errors are measured against the exact solution"));
        return Ok(exact);
    }
    let digits = digits.min(MAX_DIGITS);
    let computed = Reference::computed(model, request, digits, norm).map_err(|error| match error.failure {
        RunFailure::Input(error) => Error::input(error),
        failure => Error::incomplete(format_args!("cannot make a reference of {digits} digits: {failure}")),
    })?;
    note(format_args!("{name}: errors are measured against a solution by radau with {digits} confirmed digits"));
    Ok(computed)
}

/// The exit status that a failed solve calls for.
pub fn error_of(failure: &RunFailure) -> Error {
    if matches!(failure, RunFailure::Input(_)) { Error::input(failure) } else { Error::incomplete(failure) }
}

/// Runs one series, and hands over each trial as it ends.
type SeriesWork<'a> = dyn Fn(usize, &dyn Fn(Trial)) + Sync + 'a;

/// Runs `count` series of trials on `jobs` threads, and gives them to `close`. After Ctrl-C it gives those begun.
pub fn run_series(
    count: usize,
    jobs: Option<NonZeroUsize>,
    cancel: &AtomicBool,
    work: &SeriesWork,
    close: impl FnOnce(Vec<Vec<Trial>>, Result<()>) -> Result<()> + Send,
) -> Result<()> {
    let run_all = |gathered: &interrupt::Gathered<(Vec<Vec<Trial>>, _)>| {
        let run_one = |index| {
            work(index as usize, &|trial| gathered.with(|(all, _)| all[index as usize].push(trial)));
        };
        let mut bar = Bar::new();
        in_order(0..count as u64, jobs, &run_one, &mut |index, ()| {
            bar.update((index + 1) as f64 / count as f64, || format!("{} of {count} series", index + 1));
            if cancel.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })
    };
    fn cut_short<T>((mut all, close): (Vec<Vec<T>>, impl FnOnce(Vec<Vec<T>>, Result<()>) -> Result<()>)) -> Result<()> {
        while all.pop_if(|trials| trials.is_empty()).is_some() {}
        close(all, Err(Error::interrupted()))
    }
    match interrupt::watch((vec![Vec::new(); count], close), run_all, cut_short) {
        ((all, close), ControlFlow::Continue(())) => close(all, Ok(())),
        (gathered, ControlFlow::Break(())) => cut_short(gathered),
    }
}

/// `10^−digits`, which a double may not hold.
pub fn size(digits: f64) -> Coordinate {
    Coordinate::from_int(10).powf(Coordinate::from_double(-digits))
}

/// `10^−digits` to three digits.
pub fn error_text(digits: f64) -> String {
    format!("{:.2e}", size(digits))
}

/// The same, or a bound where `reference` cannot tell.
pub fn measured_text(digits: f64, reference: &Reference) -> String {
    if digits < reference.resolution() { error_text(digits) } else { format!("<1e-{}", reference.resolution()) }
}

pub const TRIAL_HEADER: [&str; 10] = [
    "precision",
    "rtol",
    "error",
    "steps",
    "rejected",
    "evaluations",
    "jacobians",
    "factorizations",
    "seconds",
    "note",
];

pub fn trial_cells(trial: &Trial, reference: &Reference) -> [String; 10] {
    let Trial { rtol, precision, digits, stats, seconds, .. } = trial;
    [
        precision.map(|precision| precision.to_string()).unwrap_or_default(),
        format!("{rtol:e}"),
        digits.as_ref().map(|&digits| measured_text(digits, reference)).unwrap_or_default(),
        stats.steps.to_string(),
        stats.rejected.to_string(),
        stats.evaluations.to_string(),
        stats.jacobians.to_string(),
        stats.factorizations.to_string(),
        format!("{seconds:.2e}"),
        digits.as_ref().err().map(RunFailure::to_string).unwrap_or_default(),
    ]
}
