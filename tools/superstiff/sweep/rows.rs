//! The rows of one case, as CSV.

use std::io::{self, Write};
use std::ops::ControlFlow;

use superstiff::model::Model;
use superstiff::real::Decimal;
use superstiff::solve::{Event, InitialChange, Sink, Tie, Undefined};
use tempfile::SpooledTempFile;

use super::cases::Cases;
use crate::solve::{describe_already_true, describe_event, describe_repair};
use crate::table::{csv_cell, csv_line};

/// The `status` of a row that more rows of its case follow, and the two of a case's last row.
pub(super) const MORE: &str = "more";
pub(super) const DONE: &str = "done";
pub(super) const FAILED: &str = "failed";
/// Beyond this many bytes, a case's rows wait for their turn on disk.
const BYTES_IN_MEMORY: usize = 1 << 16;
/// A message lists no more changed initial values than this.
const MAX_REPAIRS: usize = 10;

/// The header line. A name that the model uses too gets a leading underscore.
pub(super) fn header(cases: &Cases, variables: &[String]) -> String {
    let given: Vec<_> = cases.columns().map(|column| column.name.clone()).collect();
    let own = |name: &str| {
        let mut name = name.to_owned();
        while given.contains(&name) || variables.contains(&name) {
            name.insert(0, '_');
        }
        [name]
    };
    let apart = |name: &String| if given.contains(name) { own(name) } else { [name.clone()] };
    let variables: &[_] = &variables.iter().flat_map(apart).collect::<Vec<_>>();
    csv_line([&own("case"), &given[..], &own("t"), variables, &own("status"), &own("message")].concat()) + "\n"
}

pub(super) struct Finished {
    pub text: SpooledTempFile,
    pub failed: bool,
}

pub(super) struct CaseRows<'a> {
    text: SpooledTempFile,
    /// The case's number and values.
    prefix: String,
    model: &'a Model,
    /// The latest row, which waits to learn its status.
    latest: Option<String>,
    notes: Vec<String>,
    written: io::Result<()>,
}

impl<'a> CaseRows<'a> {
    pub fn new(case: u64, cells: &[String], model: &'a Model) -> Self {
        let prefix = format!("{},{}", case + 1, csv_line(cells));
        Self {
            text: SpooledTempFile::new(BYTES_IN_MEMORY),
            prefix,
            model,
            latest: None,
            notes: Vec::new(),
            written: Ok(()),
        }
    }

    fn write_latest(&mut self, status: &str, message: &str) {
        if let Some(row) = self.latest.take().filter(|_| self.written.is_ok()) {
            let line = format!("{},{row},{status},{}\n", self.prefix, csv_cell(&message.replace(['\r', '\n'], " ")));
            self.written = self.text.write_all(line.as_bytes());
        }
    }

    /// A failed case ends with a row of its own, which has no values.
    pub fn finish(mut self, failure: Option<String>) -> io::Result<Finished> {
        let failed = failure.is_some();
        if failed {
            self.write_latest(MORE, "");
        }
        self.latest.get_or_insert_with(|| ",".repeat(self.model.columns().len()));
        let message = failure.into_iter().chain(self.notes.drain(..)).collect::<Vec<_>>().join("; ");
        self.write_latest(if failed { FAILED } else { DONE }, &message);
        self.written.map(|()| Finished { text: self.text, failed })
    }

    /// Tells an interruption by the user from one by a failure to write.
    pub fn abandon(self) -> io::Result<()> {
        self.written
    }
}

impl Sink for CaseRows<'_> {
    fn row(&mut self, t: &Decimal, y: &[Decimal]) -> ControlFlow<()> {
        self.write_latest(MORE, "");
        self.latest = Some(y.iter().fold(t.to_string(), |row, value| row + &format!(",{value:e}")));
        if self.written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    fn event(&mut self, event: Event<Decimal>) {
        self.notes.extend(event.stops.then(|| describe_event(&event)));
    }

    fn already_true(&mut self, condition: &str) {
        self.notes.extend((self.notes.len() < MAX_REPAIRS).then(|| describe_already_true(condition)));
    }

    fn undefined(&mut self, undefined: Undefined<Decimal>) {
        self.notes.extend((self.notes.len() < MAX_REPAIRS).then(|| undefined.to_string()));
    }

    fn tie(&mut self, tie: Tie) {
        self.notes.extend((self.notes.len() < MAX_REPAIRS).then(|| tie.to_string()));
    }

    fn repair(&mut self, repair: InitialChange<Decimal>) {
        self.notes.extend((self.notes.len() < MAX_REPAIRS).then(|| describe_repair(&repair, self.model)));
    }
}
