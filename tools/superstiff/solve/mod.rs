//! `superstiff solve`.

mod curves;
mod events;
mod rows;
mod stats;

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Instant;

use superstiff::model::Model;
use superstiff::real::Decimal;
use superstiff::solve::{self, Enclosure, Event, InitialChange, Progress, Request, RunFailure, Sink};

use crate::error::{Error, Result, note};
use crate::interrupt::{self, Gathered};
use crate::model::{ModelArgs, ShowArgs, split_names};
use crate::output::Output;
use crate::progress::Bar;
use crate::request::RequestArgs;
use curves::{Curves, PlotArgs};
use events::EventLog;
pub use events::{describe_already_true, describe_event};
use rows::{Format, Rows};

const EXAMPLES: &str = "\
Examples:
  superstiff solve model.ode --to 40 --digits 30
  superstiff solve vdp --set a=1e6 --at 0.5,1,2 --digits 20
  superstiff solve robertson --digits 30 --prove
  superstiff solve model.ode --to 2*pi --every 0.01 --output rows.json
  superstiff solve robertson --to 1e11 --plot curves.png --log-x --log-y
  superstiff solve kaps --to 1 --method rodas5p --precision 192 --rtol 1e-24 --stats

Exit status: 0 done; 2 bad input; 3 stopped early or not confirmed, after printing the rows that hold.";

/// Solve a model, and print its variables as CSV
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,

    #[command(flatten)]
    request: RequestArgs,

    /// Prove every digit, for models of up to 50 variables; JSON then also holds the bounds
    #[arg(long, conflicts_with_all = ["rtol", "atol", "precision", "steps"], help_heading = "Accuracy")]
    prove: bool,

    #[command(flatten)]
    show: ShowArgs,

    /// Add the derivative of each column by these constants and initial values, as in `k,'y(0)'`
    #[arg(long, value_name = "NAME,NAME,...", conflicts_with = "prove", help_heading = "Output")]
    sensitivity: Vec<String>,

    /// Write the rows to a .csv or .json file in place of stdout
    #[arg(long, short, value_name = "FILE", help_heading = "Output")]
    output: Option<PathBuf>,

    /// The format of the rows [default: by the extension of --output, or csv]
    #[arg(long, value_enum, help_heading = "Output")]
    format: Option<Format>,

    #[command(flatten)]
    plot: PlotArgs,

    /// Report each pass's precision, tolerance and work on stderr
    #[arg(long, help_heading = "Output")]
    stats: bool,
}

pub fn run(args: Args) -> Result<()> {
    let format = Format::choose(args.format, args.output.as_deref())?;
    let mut loaded = args.model.load_showing(args.show.columns())?;
    if !args.sensitivity.is_empty() {
        let varied = loaded.model.with_sensitivities(split_names(&args.sensitivity));
        loaded.model = varied.map_err(|error| Error::input(format_args!("--sensitivity: {error}")))?;
    }
    let model = &loaded.model;
    let mut request = args.request.resolve(model, loaded.builtin)?;
    request.event_states = format == Format::Json;
    request.prove = args.prove;
    let rows = Rows::new(Output::open(args.output.as_deref())?, format, model, args.prove);
    let curves = Curves::open(&args.plot, &loaded, &request)?;
    request.options.cancel = Some(interrupt::catch());

    let printer = Printer { model, rows, curves, events: EventLog::default(), bar: Bar::new(), fault: None };
    let started = Instant::now();
    let (mut printer, (report, failure)) = interrupt::watch(
        printer,
        |mut printer| match solve::run(model, &request, &mut printer) {
            Ok(report) => (report, None),
            Err(error) => (error.report, Some(error.failure)),
        },
        |printer| printer.close(&request, Some(Failure::Interrupted)),
    );
    match (printer.fault.take(), &failure) {
        (Some(fault), _) => return Err(fault.into()),
        (None, Some(RunFailure::Input(error))) if printer.rows.is_empty() => return Err(Error::input(error)),
        _ => {}
    }
    if args.stats {
        printer.tell(stats::describe(&request, &report, started.elapsed()), Ok(()));
    }
    printer.close(&request, failure.as_ref().map(Failure::Of))
}

/// Why the rows end early.
#[derive(Clone, Copy, thiserror::Error, Debug)]
enum Failure<'a> {
    #[error("{0}")]
    Of(&'a RunFailure),
    /// Ctrl-C came in the middle of a long step, which is not waited for.
    #[error("interrupted")]
    Interrupted,
}

/// Hands a run's output to the rows, the plot and the terminal.
struct Printer<'a> {
    model: &'a Model,
    rows: Rows<'a>,
    curves: Option<Curves<'a>>,
    events: EventLog,
    bar: Bar,
    /// The first failure to write, which ends the run.
    fault: Option<std::io::Error>,
}

impl Printer<'_> {
    fn close(self, request: &Request, failure: Option<Failure>) -> Result<()> {
        let Self { mut rows, curves, events, bar, .. } = self;
        drop(bar);
        rows.end(failure)?;
        events.summary().into_iter().for_each(note);
        // What went wrong, then where to find what was kept.
        let mut messages: Vec<String> = failure.iter().map(ToString::to_string).collect();
        messages.extend(rows.close(failure.is_none())?);
        if let Some(curves) = curves {
            messages.extend(curves.close(request, failure)?);
        }
        if messages.is_empty() { Ok(()) } else { Err(Error::Incomplete(messages.join("\n"))) }
    }

    fn check(&mut self, written: std::io::Result<()>) -> ControlFlow<()> {
        self.fault = self.fault.take().or(written.err());
        if self.fault.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// Prints on stderr, after the rows that came before.
    fn tell(&mut self, message: String, written: std::io::Result<()>) {
        self.bar.hide();
        let written = written.and_then(|()| self.rows.flush());
        if self.check(written).is_continue() {
            note(message);
        }
    }
}

impl Sink for Printer<'_> {
    fn row(&mut self, t: &Decimal, y: &[Decimal]) -> ControlFlow<()> {
        if let Some(curves) = &mut self.curves {
            curves.row(t, y);
        }
        if self.rows.may_reach_screen() {
            self.bar.hide();
        }
        let written = self.rows.row(t, y);
        self.check(written)
    }

    fn enclosures(&mut self, y: &[Enclosure]) {
        self.rows.row_enclosures = y.to_vec();
    }

    fn event_enclosure(&mut self, t: &Enclosure) {
        self.rows.event_enclosure = Some(t.clone());
    }

    fn event(&mut self, event: Event<Decimal>) {
        let written = self.rows.event(&event);
        match self.events.event(&event) {
            Some(line) => self.tell(line, written),
            None => _ = self.check(written),
        }
    }

    fn already_true(&mut self, condition: &str) {
        if let Some(line) = self.events.already_true(condition) {
            self.tell(line, Ok(()));
        }
    }

    fn repair(&mut self, repair: InitialChange<Decimal>) {
        self.rows.repair(&repair);
        self.tell(describe_repair(&repair, self.model), Ok(()));
    }

    fn undefined(&mut self, undefined: solve::Undefined<Decimal>) {
        self.tell(undefined.to_string(), Ok(()));
    }

    fn tie(&mut self, tie: solve::Tie) {
        self.tell(tie.to_string(), Ok(()));
    }

    fn progress(&mut self, progress: Progress) -> ControlFlow<()> {
        let written = self.rows.flush_if_due();
        show_progress(&mut self.bar, progress);
        self.check(written)
    }
}

impl Sink for &Gathered<Printer<'_>> {
    fn row(&mut self, t: &Decimal, y: &[Decimal]) -> ControlFlow<()> {
        self.with(|printer| printer.row(t, y))
    }

    fn enclosures(&mut self, y: &[Enclosure]) {
        self.with(|printer| printer.enclosures(y));
    }

    fn event_enclosure(&mut self, t: &Enclosure) {
        self.with(|printer| printer.event_enclosure(t));
    }

    fn event(&mut self, event: Event<Decimal>) {
        self.with(|printer| printer.event(event));
    }

    fn already_true(&mut self, condition: &str) {
        self.with(|printer| printer.already_true(condition));
    }

    fn repair(&mut self, repair: InitialChange<Decimal>) {
        self.with(|printer| printer.repair(repair));
    }

    fn undefined(&mut self, undefined: solve::Undefined<Decimal>) {
        self.with(|printer| printer.undefined(undefined));
    }

    fn tie(&mut self, tie: solve::Tie) {
        self.with(|printer| printer.tie(tie));
    }

    fn progress(&mut self, progress: Progress) -> ControlFlow<()> {
        self.with(|printer| printer.progress(progress))
    }
}

fn show_progress(bar: &mut Bar, Progress { fraction, steps, precision, .. }: Progress) {
    bar.update(fraction, || format!("{steps} steps with {} digits", precision.digits()));
}

pub fn describe_repair(InitialChange { variable, given, used, .. }: &InitialChange<Decimal>, model: &Model) -> String {
    let name = &model.variables()[*variable];
    let derived = model.is_read_at_start(*variable).then(|| format!("; the initial values that read it keep {given}"));
    let derived = derived.unwrap_or_default();
    format!("changed the initial value of {name} from {given} to {used}, to satisfy the algebraic equations{derived}")
}
