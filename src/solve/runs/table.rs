//! A run's rows, collected.

use std::ops::ControlFlow;

use super::run::run;
use crate::model::Model;
use crate::real::Decimal;
use crate::solve::api::{
    Accuracy, Enclosure, Event, InitialChange, Report, Request, RunFailure, Sink, Tie, Times, Undefined,
};
use crate::system::AnyProblem;

/// What a [`Request`] computed.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Table {
    /// The names of the columns: the variables, and a model's outputs.
    pub columns: Vec<String>,
    /// The requested times that were reached, and last that of a stop event if one fired.
    pub t: Vec<Decimal>,
    /// `y[k][i]` is column `i` at `t[k]`.
    pub y: Vec<Vec<Decimal>>,
    /// The events that fired, in order.
    pub events: Vec<Event<Decimal>>,
    /// In a proof, bounds on each entry of [`Self::y`], and on the time of each event. Otherwise they are empty.
    pub enclosures: Vec<Vec<Enclosure>>,
    /// See [`Self::enclosures`].
    pub event_enclosures: Vec<Enclosure>,
    /// The conditions of the events that held at the start, and so did not fire there.
    pub already_true: Vec<String>,
    /// The initial values that were changed.
    pub repairs: Vec<InitialChange<Decimal>>,
    /// The events whose conditions became NaN.
    pub undefined: Vec<Undefined<Decimal>>,
    /// The first tie of each kind.
    pub ties: Vec<Tie>,
    /// What the run used.
    pub report: Report,
}

/// A run that did not deliver all its rows.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{failure}")]
#[non_exhaustive]
pub struct TableError {
    /// What went wrong.
    pub failure: RunFailure,
    /// The rows that stand.
    pub partial: Box<Table>,
}

impl Sink for Table {
    fn columns(&mut self, names: &[String]) {
        self.columns = names.to_vec();
    }

    fn row(&mut self, t: &Decimal, y: &[Decimal]) -> ControlFlow<()> {
        self.t.push(t.clone());
        self.y.push(y.to_vec());
        ControlFlow::Continue(())
    }

    fn enclosures(&mut self, y: &[Enclosure]) {
        self.enclosures.push(y.to_vec());
    }

    fn event_enclosure(&mut self, t: &Enclosure) {
        self.event_enclosures.push(t.clone());
    }

    fn event(&mut self, event: Event<Decimal>) {
        self.events.push(event);
    }

    fn already_true(&mut self, condition: &str) {
        self.already_true.push(condition.to_owned());
    }

    fn repair(&mut self, repair: InitialChange<Decimal>) {
        self.repairs.push(repair);
    }

    fn undefined(&mut self, undefined: Undefined<Decimal>) {
        self.undefined.push(undefined);
    }

    fn tie(&mut self, tie: Tie) {
        self.ties.push(tie);
    }
}

/// As [`run`], but keeps the rows.
pub fn tabulate(problem: &dyn AnyProblem, request: &Request) -> Result<Table, TableError> {
    let mut table = Table::default();
    match run(problem, request, &mut table) {
        Ok(report) => Ok(Table { report, ..table }),
        Err(error) => {
            Err(TableError { failure: error.failure, partial: Box::new(Table { report: error.report, ..table }) })
        }
    }
}

/// The solution at `times`, to `digits` significant digits that are right to one unit in the last place.
///
/// The solver chooses precision and tolerance, and confirms each value with a second, different run.
pub fn solve_digits(problem: &dyn AnyProblem, times: &[Decimal], digits: u32) -> Result<Table, TableError> {
    tabulate(problem, &digits_at(problem, times, digits))
}

/// As [`solve_digits`], but every digit is proved, and the table holds the bounds.
///
/// ```
/// use superstiff::{model::Model, solve::prove_digits};
///
/// let table = prove_digits(&Model::parse("y' = -y^2 \n y(0) = 1")?, &["3".parse()?], 20)?;
/// let bounds = &table.enclosures[0][0];
/// assert!(bounds.lower <= "0.25".parse()? && bounds.upper >= "0.25".parse()?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn prove_digits(model: &Model, times: &[Decimal], digits: u32) -> Result<Table, TableError> {
    tabulate(model, &Request { prove: true, ..digits_at(model, times, digits) })
}

fn digits_at(problem: &dyn AnyProblem, times: &[Decimal], digits: u32) -> Request {
    let start = problem.erased_start();
    let farthest = times.iter().max_by_key(|&time| (time - &start).abs()).unwrap_or(&start);
    Request { times: Times::At(times.to_vec()), ..Request::new(farthest.clone(), Accuracy::Digits(digits)) }
}
