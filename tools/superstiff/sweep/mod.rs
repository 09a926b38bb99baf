//! `superstiff sweep`.

mod cases;
mod rows;
mod sheet;
mod store;

use std::collections::BTreeSet;
use std::io::{self, Seek};
use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use superstiff::model::{Model, ModelErrorKind};
use superstiff::solve::{self, Cause, InputError, RunFailure};
use superstiff::sweep::in_order;

use crate::error::{Error, Result, note};
use crate::interrupt::{self, Gathered};
use crate::model::{Loaded, ModelArgs, ShowArgs};
use crate::progress::Bar;
use crate::request::RequestArgs;
use cases::{Cases, Factor};
use rows::CaseRows;
use sheet::SheetArgs;
use store::{Identity, Store, StoreArgs};

const EXAMPLES: &str = "\
Examples:
  superstiff sweep model.ode --to 10 --vary k=1e3:1e12:log:100
  superstiff sweep vdp --vary a=1e3,1e6 --vary 'x(0)=1:2:lin:11' --digits 20
  superstiff sweep model.ode --to 10 --cases cases.csv --output results.csv --resume

Exit status: 0 done; 2 bad input; 3 a case failed, or the sweep was interrupted.";

/// Solve a model for many values of its constants, on all cores
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, group = clap::ArgGroup::new("what").args(["vary", "cases"]).required(true).multiple(true))]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,

    /// Values for a constant or an initial value: FIRST:LAST:lin:COUNT, FIRST:LAST:log:COUNT or V1,V2,...
    ///
    /// Several make a grid, in which the last changes fastest.
    #[arg(long, value_name = "NAME=VALUES", value_parser = Factor::parse, help_heading = "Cases")]
    vary: Vec<Factor>,

    /// A CSV file with a column for each constant and a row for each case
    #[arg(long, value_name = "FILE", help_heading = "Cases")]
    cases: Option<PathBuf>,

    #[command(flatten)]
    sheet: SheetArgs,

    /// How many cases to solve at once [default: one for each core]
    #[arg(long, short, value_name = "N", help_heading = "Cases")]
    jobs: Option<NonZeroUsize>,

    #[command(flatten)]
    request: RequestArgs,

    #[command(flatten)]
    show: ShowArgs,

    #[command(flatten)]
    store: StoreArgs,
}

pub fn run(args: Args) -> Result<()> {
    if args.model.model == *"-" && args.cases.as_ref().is_some_and(|path| path == "-") {
        return Err(Error::input("the model and the cases cannot both come from standard input"));
    }
    let loaded = args.model.load_showing(args.show.columns())?;
    let sheet = args.cases.as_ref().map(|path| sheet::read(path, &args.sheet, &loaded.model)).transpose()?;
    let cases = Cases::new(sheet.into_iter().chain(args.vary).collect(), &loaded.model)?;
    let first = cases.model(cases.cells(0), &loaded.model).unwrap_or_else(|_| loaded.model.clone());
    check_request(&args.request, &first, &loaded)?;

    let header = rows::header(&cases, first.columns());
    let identity = || Identity::new(&loaded.model, &args.show.columns(), &cases, &args.request);
    let store = Store::open(&args.store, &header, &identity, cases.count())?;
    if store.done > 0 {
        note(format_args!("resuming: {} of {} cases are already there", store.done, cases.count()));
    }
    let sweep =
        Sweep { loaded: &loaded, cases: &cases, request: &args.request, first: &first, cancel: interrupt::catch() };
    let (store, outcome) =
        interrupt::watch(store, |store| sweep.run(args.jobs, store), |store| Err(sweep.interruption(&store)));
    outcome?;
    match store.failed {
        0 => Ok(()),
        failed => {
            Err(Error::incomplete(format_args!("{failed} of {} cases failed; their rows say why", cases.count())))
        }
    }
}

/// Refuses options that would fail every case in the same way, by starting a solve that is already cancelled.
fn check_request(args: &RequestArgs, model: &Model, loaded: &Loaded) -> Result<()> {
    let mut request = args.resolve(model, loaded.builtin)?;
    request.options.cancel = Some(Arc::new(AtomicBool::new(true)));
    match solve::tabulate(model, &request).map_err(|error| error.failure) {
        Err(RunFailure::Input(
            InputError::StartNotFinite { .. }
            | InputError::NotFinite { .. }
            | InputError::Algebraic(_)
            | InputError::Unrepresentable { .. },
        )) => Ok(()),
        Err(RunFailure::Input(error)) => Err(Error::input(error)),
        _ => Ok(()),
    }
}

/// Why the model would refuse any value for `name`, if it would.
fn check_name(model: &Model, name: &str) -> std::result::Result<(), String> {
    match model.to_builder().set(name, "1").build() {
        // The trial value is then at fault, and not the name.
        Err(error)
            if error.line().is_some() || matches!(error.kind(), ModelErrorKind::NotFinite | ModelErrorKind::Limit) =>
        {
            Ok(())
        }
        Err(error) => Err(crate::model::in_one_line(&error)),
        Ok(_) => Ok(()),
    }
}

struct Sweep<'a> {
    loaded: &'a Loaded,
    cases: &'a Cases,
    request: &'a RequestArgs,
    first: &'a Model,
    cancel: Arc<AtomicBool>,
}

impl Sweep<'_> {
    fn run(&self, jobs: Option<NonZeroUsize>, store: &Gathered<Store>) -> Result<()> {
        let (total, mut bar) = (self.cases.count(), Bar::new());
        let (done, may_reach_screen) = store.with(|store| (store.done, store.may_reach_screen()));
        // Rows wait in the buffer only if those of the next case are ready to follow.
        let ready = Mutex::new(BTreeSet::new());
        let ready = || ready.lock().unwrap_or_else(PoisonError::into_inner);
        let solve = |case| self.solve(case).inspect(|rows| ready().extend(rows.is_some().then_some(case)));
        let outcome = in_order(done..total, jobs, &solve, &mut |case, rows| {
            if may_reach_screen {
                bar.hide();
            }
            ready().remove(&case);
            let is_followed = ready().contains(&(case + 1));
            if let Err(error) = store.with(|store| self.deliver(rows, store, is_followed)) {
                self.cancel.store(true, Ordering::Relaxed);
                return ControlFlow::Break(error);
            }
            bar.update((case + 1) as f64 / total as f64, || format!("{} of {total} cases", case + 1));
            ControlFlow::Continue(())
        });
        outcome.break_value().map_or(Ok(()), Err)
    }

    fn interruption(&self, store: &Store) -> Error {
        let advice = if store.is_resumable() { "; --resume goes on from there" } else { "" };
        Error::incomplete(format_args!("interrupted after {} of {} cases{advice}", store.done, self.cases.count()))
    }

    fn deliver(&self, rows: io::Result<Option<rows::Finished>>, store: &mut Store, is_followed: bool) -> Result<()> {
        let mut rows = rows?.ok_or_else(|| self.interruption(store))?;
        rows.text.rewind()?;
        io::copy(&mut rows.text, store.writer())?;
        if !is_followed {
            store.writer().flush()?;
        }
        store.done += 1;
        store.failed += u64::from(rows.failed);
        Ok(())
    }

    /// `None` if it was interrupted: such a case is left out whole, for a resumed sweep to solve.
    fn solve(&self, case: u64) -> io::Result<Option<rows::Finished>> {
        if self.cancel.load(Ordering::Relaxed) {
            return Ok(None);
        }
        let cells = self.cases.cells(case);
        let mut rows = CaseRows::new(case, &cells, self.first);
        let failure = match self.prepare(cells) {
            Ok((model, request)) => match solve::run(&model, &request, &mut rows).map_err(|error| error.failure) {
                Err(RunFailure::Stopped { cause: Cause::Interrupted, .. }) => return rows.abandon().map(|()| None),
                outcome => outcome.err().map(|failure| failure.to_string()),
            },
            Err(reason) => Some(reason),
        };
        rows.finish(failure).map(Some)
    }

    fn prepare(&self, cells: Vec<String>) -> std::result::Result<(Model, solve::Request), String> {
        let model = self.cases.model(cells, &self.loaded.model).map_err(|error| crate::model::in_one_line(&error))?;
        if (model.variables(), model.columns()) != (self.first.variables(), self.first.columns()) {
            return Err("its variables differ from the first case's, so it needs a sweep of its own".to_owned());
        }
        let mut request = self.request.resolve(&model, self.loaded.builtin).map_err(|error| error.to_string())?;
        request.options.cancel = Some(self.cancel.clone());
        Ok((model, request))
    }
}
