//! `refine-coeffs`: coefficient tables of Runge–Kutta and Rosenbrock methods to any number of digits.

mod files;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{ArgGroup, CommandFactory, Parser, ValueEnum};
use superstiff::tables::{self, Form, Format, RefineOptions, Regularization, Table, TableError};
use superstiff::text::DecodeError;

const EXAMPLES: &str = "\
Examples:
  refine-coeffs rodas5 --digits 100                        RODAS5 to 100 digits, as TOML
  refine-coeffs rodas5p --format c --form transformed      a header for a solver in C
  refine-coeffs rodas5 --lambda 1e-12                      with the fixed parameter of Vlasov's paper
  refine-coeffs --check mine.toml                          a report card, which names any misprint
  refine-coeffs --check mine.toml --strict --format json   the same for a library's CI
  refine-coeffs --from mine.toml --output refined.toml     refine it
  refine-coeffs --from mine.toml --pin gamma=0.26          another member of its family
  refine-coeffs --from mine.toml --optimize --embed        with the least error, and an error estimate
  refine-coeffs --all --digits 80 --output coeffs          regenerate the library's tables

Exit status: 0 done; 2 a bad name, number or table, which includes a table that fails --check.";

/// Refines the coefficients of Runge-Kutta and Rosenbrock methods until their conditions hold to any number of digits.
///
/// The table goes to standard output, and a report to standard error.
#[derive(Parser)]
#[command(name = "refine-coeffs", version, after_help = EXAMPLES, arg_required_else_help = true)]
#[command(group(ArgGroup::new("task").required(true)))]
#[command(group(ArgGroup::new("refining").multiple(true).conflicts_with_all(["check", "list", "completions"])))]
struct Arguments {
    /// A built-in table; --list names them
    #[arg(group = "task")]
    name: Option<String>,
    /// Refine the table in this file (- for standard input)
    #[arg(long, group = "task", value_name = "FILE")]
    from: Option<PathBuf>,
    /// Refine every built-in table into the directory that --output names
    #[arg(long, group = "task", requires = "output")]
    all: bool,
    /// Show the orders, errors and stability of the table in this file, and what is amiss
    #[arg(long, group = "task", value_name = "FILE")]
    check: Option<PathBuf>,
    /// List the built-in tables
    #[arg(long, group = "task")]
    list: bool,
    /// Print a completion script for a shell
    #[arg(long, group = "task", value_name = "SHELL")]
    completions: Option<clap_complete::Shell>,

    /// The decimal places to which the conditions must hold, 16 to 1000
    #[arg(short, long, group = "refining", value_name = "N", default_value_t = 40, allow_negative_numbers = true)]
    digits: u32,
    /// Write to this file, which is replaced only on success
    #[arg(short, long, group = "refining", value_name = "FILE")]
    output: Option<PathBuf>,
    /// The language of the output; json also serves for --check
    #[arg(long, conflicts_with_all = ["list", "completions"], value_enum, default_value_t, ignore_case = true)]
    format: Format,
    /// The form of a Rosenbrock table
    #[arg(long, group = "refining", value_enum, default_value_t, ignore_case = true)]
    form: Form,
    /// A fixed Tikhonov parameter, which converges linearly [default: the squared residual, quadratically]
    #[arg(long, group = "refining", allow_hyphen_values = true)]
    lambda: Option<f64>,
    /// Mend a misprint that one entry explains, rather than refuse the table
    #[arg(long, group = "refining")]
    mend: bool,
    /// Follow the table's family until this parameter has this value
    #[arg(long, group = "refining", conflicts_with = "all", value_name = "NAME=VALUE", value_parser = pin)]
    pin: Vec<(String, String)>,
    /// Spend the parameters that are not pinned on the least principal error, keeping the stability
    #[arg(long, alias = "optimise", group = "refining")]
    optimize: bool,
    /// Derive embedded weights if the table has none
    #[arg(long, group = "refining")]
    embed: bool,
    /// Fail on a warning
    #[arg(long, conflicts_with_all = ["list", "completions"])]
    strict: bool,
    /// The same as --format json
    #[arg(long, conflicts_with_all = ["list", "completions", "format"])]
    json: bool,
    /// Print no report
    #[arg(short, long, group = "refining")]
    quiet: bool,
}

impl Arguments {
    fn format(&self) -> Format {
        if self.json { Format::Json } else { self.format }
    }
}

fn pin(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write NAME=VALUE, as in gamma=0.26")?;
    Ok((name.trim().to_owned(), value.to_owned()))
}

#[derive(Debug, thiserror::Error)]
enum Error {
    #[error(transparent)]
    Table(#[from] TableError),
    #[error("{file}: {cause}")]
    InFile { file: String, cause: TableError },
    #[error("{file}: {cause}")]
    Encoding { file: String, cause: DecodeError },
    #[error("cannot {action} {file}: {cause}")]
    Io { action: &'static str, file: String, cause: std::io::Error },
    #[error("`{0}` is a file, not a table's name; to refine it, use --from {0}")]
    FileAsName(String),
    #[error("{file}: the table fails its check, first where {first}")]
    CheckFailed { file: String, first: String },
    #[error("with --strict, this warning is a failure: {0}")]
    Strict(String),
    #[error("{file}: {cause}; --mend refines it with that value")]
    Mendable { file: String, cause: TableError },
    #[error("a report card comes as text, or with --format json")]
    CardFormat,
}

fn main() -> ExitCode {
    match run(&Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            report(format_args!("error: {error}"));
            ExitCode::from(2)
        }
    }
}

/// Unlike `eprintln!`, this survives a closed standard error.
fn report(message: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{message}");
}

fn run(arguments: &Arguments) -> Result<(), Error> {
    match arguments {
        Arguments { name: Some(name), .. } => {
            let is_file = || Path::new(name).is_file().then(|| Error::FileAsName(name.clone()));
            let table = Table::published(name).map_err(|error| is_file().unwrap_or(error.into()))?;
            files::write(arguments.output.as_deref(), &refine(&table, arguments, arguments.form)?)
        }
        Arguments { from: Some(path), .. } => {
            let text = refine(&files::read(path)?, arguments, arguments.form).map_err(|error| {
                let (Error::Table(cause), file) = (&error, files::label(path)) else { return error };
                match cause {
                    TableError::Digits { .. } | TableError::Lambda { .. } => error,
                    TableError::Misprint { misprints, .. } if misprints.len() == 1 => {
                        Error::Mendable { file, cause: cause.clone() }
                    }
                    _ => Error::InFile { file, cause: cause.clone() },
                }
            })?;
            files::write(arguments.output.as_deref(), &text)
        }
        Arguments { all: true, output: Some(directory), .. } => refine_all(directory, arguments),
        Arguments { check: Some(path), .. } => check(path, arguments),
        Arguments { completions: Some(shell), .. } => {
            let mut script = Vec::new();
            let command =
                Arguments::command().mut_arg("name", |name| name.value_parser(Vec::from_iter(tables::names())));
            clap_complete::generate(*shell, &mut { command }, "refine-coeffs", &mut script);
            files::write(None, &String::from_utf8_lossy(&script))
        }
        _ => list(),
    }
}

fn refine(table: &Table, arguments: &Arguments, form: Form) -> Result<String, Error> {
    let mut options = RefineOptions::new(arguments.digits);
    options.regularization = arguments.lambda.map_or(Regularization::Residual, Regularization::Fixed);
    (options.mend, options.optimize, options.embed) = (arguments.mend, arguments.optimize, arguments.embed);
    let table = arguments.pin.iter().rev().try_fold(table.clone(), |table, (name, value)| table.pin(name, value))?;
    let refined = table.refine(&options)?;
    let text = refined.table.export(arguments.format(), form)?;
    if !arguments.quiet {
        report(&refined);
    }
    heed(&refined.warnings, arguments).map(|()| text)
}

fn heed(warnings: &[String], arguments: &Arguments) -> Result<(), Error> {
    warnings.first().filter(|_| arguments.strict).map_or(Ok(()), |first| Err(Error::Strict(first.clone())))
}

/// Writes nothing unless every table is refined.
fn refine_all(directory: &Path, arguments: &Arguments) -> Result<(), Error> {
    let text = |name| {
        let table = Table::published(name)?;
        refine(&table, arguments, if table.is_rosenbrock() { arguments.form } else { Form::Standard })
    };
    let texts = tables::names().map(text).collect::<Result<Vec<_>, _>>()?;
    let language = arguments.format().to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default();
    let (extension, separator) = match arguments.format() {
        Format::Rust => ("rs", "_"),
        Format::C => ("h", "_"),
        Format::Fortran => ("f90", "_"),
        Format::Julia => ("jl", "_"),
        Format::Python => ("py", "_"),
        _ => (language.as_str(), "-"),
    };
    let file = files::label(directory);
    std::fs::create_dir_all(directory).map_err(|cause| Error::Io { action: "create the directory", file, cause })?;
    tables::names().zip(texts).try_for_each(|(name, text)| {
        files::write(Some(&directory.join(name.replace('-', separator)).with_extension(extension)), &text)
    })
}

fn check(path: &Path, arguments: &Arguments) -> Result<(), Error> {
    let built_in = || Table::published(path.to_str()?).ok().filter(|_| !path.exists());
    let check = built_in().map_or_else(|| files::read(path), Ok)?.check();
    let card = match arguments.format() {
        Format::Json => check.to_json(),
        Format::Toml => check.to_string(),
        _ => return Err(Error::CardFormat),
    };
    files::write(None, &format!("{card}\n"))?;
    match check.failures.first() {
        Some(first) => Err(Error::CheckFailed { file: files::label(path), first: first.clone() }),
        None => heed(&check.warnings, arguments),
    }
}

fn list() -> Result<(), Error> {
    let mut text = "name           stages  order  embedded  continuous  source\n".to_owned();
    for name in tables::names() {
        let table = Table::published(name)?;
        let [embedded, dense] =
            [table.embedded_order(), table.dense_order()].map(|order| order.map_or("-".to_owned(), |n| n.to_string()));
        let (stages, order, source) = (table.stages(), table.order(), table.source().unwrap_or_default());
        text += &format!("{name:13}  {stages:>6}  {order:>5}  {embedded:>8}  {dense:>10}  {source}\n");
    }
    files::write(None, &text)
}
