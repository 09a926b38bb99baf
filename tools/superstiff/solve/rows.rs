//! A run's rows as CSV or JSON, written as they come.

use std::io::{self, Seek, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use superstiff::model::Model;
use superstiff::real::Decimal;
use superstiff::solve::{Cause, Enclosure, Event, InitialChange, RunFailure};
use tempfile::SpooledTempFile;

use super::Failure;
use crate::error::{Error, Result};
use crate::output::{Output, extension, is_stream};
use crate::table::csv_line;

const JSON_VERSION: u32 = 1;
/// A row waits in the buffer no longer than about this.
const FLUSH_INTERVAL: Duration = Duration::from_millis(50);
/// JSON lists the events and the enclosures after the rows; beyond this many bytes they wait on disk.
const EVENT_BYTES_IN_MEMORY: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Csv,
    Json,
}

impl Format {
    pub fn choose(given: Option<Self>, path: Option<&Path>) -> Result<Self> {
        let Some(path) = path else { return Ok(given.unwrap_or(Self::Csv)) };
        let named = <Self as clap::ValueEnum>::from_str(&extension(path), true).ok();
        let refuse = |reason| Err(Error::input(format_args!("the output `{}` {reason}", path.display())));
        match (given, named) {
            (Some(given), Some(named)) if given != named => refuse("has an extension that contradicts --format"),
            (Some(format), _) | (_, Some(format)) => Ok(format),
            _ if is_stream(path) => Ok(Self::Csv),
            _ => refuse("must end in .csv or .json, or --format must say which it is"),
        }
    }
}

fn bounds(enclosure: &Enclosure) -> Value {
    json!([format!("{:e}", enclosure.lower), format!("{:e}", enclosure.upper)])
}

/// Writes nothing before the first row or the end, so that a refused run prints nothing.
pub(super) struct Rows<'a> {
    output: Output,
    format: Format,
    model: &'a Model,
    count: u64,
    flushed: Instant,
    events: SpooledTempFile,
    any_event: bool,
    repairs: Vec<Value>,
    /// In a proof, the bounds on the rows so far, on the next row, and on the time of the next event.
    enclosures: Option<SpooledTempFile>,
    pub row_enclosures: Vec<Enclosure>,
    pub event_enclosure: Option<Enclosure>,
}

impl<'a> Rows<'a> {
    pub fn new(output: Output, format: Format, model: &'a Model, is_proof: bool) -> Self {
        let enclosures = (is_proof && format == Format::Json).then(|| SpooledTempFile::new(EVENT_BYTES_IN_MEMORY));
        let (events, flushed) = (SpooledTempFile::new(EVENT_BYTES_IN_MEMORY), Instant::now());
        Self {
            output,
            format,
            model,
            count: 0,
            flushed,
            events,
            any_event: false,
            repairs: Vec::new(),
            enclosures,
            row_enclosures: Vec::new(),
            event_enclosure: None,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    pub fn may_reach_screen(&self) -> bool {
        self.output.may_reach_screen()
    }

    fn begin(&mut self) -> io::Result<()> {
        let columns: Vec<&str> = ["t"].into_iter().chain(self.model.columns().iter().map(String::as_str)).collect();
        match self.format {
            Format::Csv => writeln!(self.output, "{}", csv_line(columns)),
            Format::Json => write!(
                self.output,
                "{{\n\"format\": \"superstiff-solution\",\n\"version\": {JSON_VERSION},\n\"columns\": {},\n\"rows\": [",
                json!(columns)
            ),
        }
    }

    pub fn row(&mut self, t: &Decimal, y: &[Decimal]) -> io::Result<()> {
        if self.is_empty() {
            self.begin()?;
        }
        let (open, between, close) = match self.format {
            Format::Csv => ("", ",", "\n"),
            Format::Json => (if self.is_empty() { "\n[\"" } else { ",\n[\"" }, "\",\"", "\"]"),
        };
        if let Some(file) = &mut self.enclosures {
            let (separator, row) = (if self.count == 0 { "" } else { "," }, self.row_enclosures.iter().map(bounds));
            file.write_all(format!("{separator}\n{}", Value::from_iter(row)).as_bytes())?;
        }
        self.count += 1;
        write!(self.output, "{open}{t}")?;
        y.iter().try_for_each(|value| write!(self.output, "{between}{value:e}"))?;
        self.output.write_all(close.as_bytes())?;
        self.flush_if_due()
    }

    pub fn event(&mut self, event: &Event<Decimal>) -> io::Result<()> {
        if self.format != Format::Json {
            return Ok(());
        }
        let separator = if std::mem::replace(&mut self.any_event, true) { "," } else { "" };
        let values = event.state.iter().map(|value| json!(format!("{value:e}")));
        let state: serde_json::Map<_, _> = self.model.variables().iter().cloned().zip(values).collect();
        let mut entry =
            json!({ "t": event.t.to_string(), "condition": event.label, "stops": event.stops, "state": state });
        if let Some(enclosure) = self.event_enclosure.take() {
            entry["enclosure"] = bounds(&enclosure);
        }
        self.events.write_all(format!("{separator}\n{entry}").as_bytes())
    }

    pub fn repair(&mut self, repair: &InitialChange<Decimal>) {
        if self.format == Format::Json {
            let (given, used) = (repair.given.to_string(), format!("{:e}", repair.used));
            self.repairs
                .push(json!({ "variable": self.model.variables()[repair.variable], "given": given, "used": used }));
        }
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.flushed = Instant::now();
        self.output.flush()
    }

    pub fn flush_if_due(&mut self) -> io::Result<()> {
        if self.flushed.elapsed() >= FLUSH_INTERVAL { self.flush() } else { Ok(()) }
    }

    /// Writes what follows the last row.
    pub fn end(&mut self, failure: Option<Failure>) -> io::Result<()> {
        if self.is_empty() {
            self.begin()?;
        }
        if self.format == Format::Json {
            let status = match failure {
                None => "done",
                Some(Failure::Interrupted | Failure::Of(RunFailure::Stopped { cause: Cause::Interrupted, .. })) => {
                    "interrupted"
                }
                Some(Failure::Of(RunFailure::Unconfirmed(_))) => "unconfirmed",
                Some(_) => "stopped",
            };
            if let Some(enclosures) = &mut self.enclosures {
                write!(self.output, "\n],\n\"proved\": true,\n\"enclosures\": [")?;
                enclosures.rewind()?;
                io::copy(enclosures, &mut self.output)?;
            }
            write!(self.output, "\n],\n\"events\": [")?;
            self.events.rewind()?;
            io::copy(&mut self.events, &mut self.output)?;
            let (repairs, error) = (json!(self.repairs), json!(failure.map(|failure| failure.to_string())));
            writeln!(self.output, "],\n\"repairs\": {repairs},\n\"status\": \"{status}\",\n\"error\": {error}\n}}")?;
        }
        self.flush()
    }

    /// After a failure, says where the rows were kept.
    pub fn close(self, succeeded: bool) -> Result<Option<String>> {
        match succeeded {
            true => self.output.finish().map(|()| None),
            false if self.is_empty() && self.output.replaces_a_file() => Ok(None),
            false => self.output.keep_partial("the rows so far"),
        }
    }
}
