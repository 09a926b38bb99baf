//! Generated problems at 5 to 40 digits: none may print a wrong digit, and nearly all must be solved.

use std::collections::BTreeMap;
use std::ops::{ControlFlow, Range};
use std::panic::catch_unwind;
use std::time::{Duration, Instant};

use superstiff::real::Decimal;
use superstiff::real::prelude::*;
use superstiff::solve::{self, Accuracy, Event, Progress, Request, Sink, Table, Times};
use superstiff::sweep::in_order;

use crate::generate::{Case, FAMILIES, Family, case, is_padded};
use crate::support::{X, decimals, fault, model, x};

/// A fiftieth of the usual limit. A problem that needs more counts as refused.
const MAX_STEPS: u64 = 20_000;

enum Verdict {
    Right,
    /// The solver said that it could not go on, and all that it gave until then was right.
    Refused(String),
    Wrong(String),
}

/// Twice each variable's largest sample, at its summits and on a grid fine enough in `log t` to catch every layer.
fn peaks(case: &Case, end: X) -> Vec<X> {
    let grid = (0..170).map(|k| end * x("0.7").powi(k));
    let samples = grid.chain(case.summits.iter().copied().filter(|&t| t <= end)).map(&case.exact);
    let largest = samples.reduce(|a, b| a.iter().zip(b).map(|(a, b)| a.abs().max(b.abs())).collect());
    largest.unwrap().iter().map(|peak| peak.abs().ldexp(1)).collect()
}

/// The first thing in a table that breaks the promise. One that is not complete may lack its last rows and events.
fn first_fault(case: &Case, table: &Table, is_complete: bool) -> Option<String> {
    let times = decimals(&case.times);
    if !times.starts_with(&table.t) || is_complete && table.t.len() < times.len() {
        return Some(format!("{} rows, the last at t = {:?}", table.t.len(), table.t.last().map(ToString::to_string)));
    }
    for (t, row) in table.t.iter().zip(&table.y) {
        let exact = (case.exact)(t.to_real());
        assert_eq!(row.len(), exact.len());
        let is_short = row.iter().any(|printed| printed.significant_digits() < case.digits);
        let peaks = if is_short { peaks(case, t.to_real()) } else { vec![X::zero(); row.len()] };
        for (i, printed) in row.iter().enumerate() {
            if let Some(fault) = fault(printed, exact[i], peaks[i], case.digits) {
                return Some(format!("{} at t = {t}: {fault}", table.columns[i]));
            }
        }
    }
    let (found, expected) = (table.events.len(), case.events.len());
    if found > expected || is_complete && found < expected {
        return Some(format!("{found} events for {expected}"));
    }
    let mut events = table.events.iter().zip(&case.events);
    events.find_map(|(event, &t)| fault(&event.t, t, X::zero(), case.digits)).map(|fault| format!("an event: {fault}"))
}

/// A table that interrupts its solve once the time is up.
struct Impatient {
    table: Table,
    started: Instant,
    patience: Duration,
}

impl Sink for Impatient {
    fn columns(&mut self, names: &[String]) {
        Sink::columns(&mut self.table, names);
    }

    fn row(&mut self, t: &Decimal, y: &[Decimal]) -> ControlFlow<()> {
        Sink::row(&mut self.table, t, y)
    }

    fn event(&mut self, event: Event<Decimal>) {
        self.table.events.push(event);
    }

    fn progress(&mut self, _: Progress) -> ControlFlow<()> {
        if self.started.elapsed() > self.patience { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

fn judge(case: &Case, patience: Duration) -> Verdict {
    let times = decimals(&case.times);
    let mut request = Request::new(times[times.len() - 1].clone(), Accuracy::Digits(case.digits));
    (request.times, request.options.max_steps) = (Times::At(times), MAX_STEPS);
    let mut sink = Impatient { table: Table::default(), started: Instant::now(), patience };
    match solve::run(&model(&case.text), &request, &mut sink) {
        Ok(_) => first_fault(case, &sink.table, true).map_or(Verdict::Right, Verdict::Wrong),
        Err(error) => first_fault(case, &sink.table, false).map_or(Verdict::Refused(error.to_string()), Verdict::Wrong),
    }
}

#[derive(Default)]
struct Tally {
    right: u64,
    refused: u64,
    wrong: u64,
    time: Duration,
    /// With its seed.
    slowest: (Duration, u64),
}

impl Tally {
    fn count(&mut self, verdict: &Verdict, time: Duration, seed: u64) {
        match verdict {
            Verdict::Right => self.right += 1,
            Verdict::Refused(_) => self.refused += 1,
            Verdict::Wrong(_) => self.wrong += 1,
        }
        self.time += time;
        self.slowest = self.slowest.max((time, seed));
    }

    fn print(&self, name: &str) {
        let Self { right, refused, wrong, time, slowest: (slowest, seed) } = self;
        println!("{name:<18}{right:>7}{refused:>9}{wrong:>7}{time:>10.1?}{slowest:>10.1?} (seed {seed})");
    }
}

fn describe(what: &str, family: Family, seed: u64) {
    let Case { text, times, digits, .. } = case(family, seed);
    println!("{} {seed}: {what}\n  {text}\n  --at {times} --digits {digits} --max-steps {MAX_STEPS}", family.0);
}

/// Solves each family's problem for each seed, on all cores.
fn run(families: &[Family], seeds: Range<u64>, patience: Duration) {
    let width = families.len() as u64;
    let locate = |index: u64| (families[(index % width) as usize], index / width);
    let work = |index| {
        let ((family, seed), started) = (locate(index), Instant::now());
        let verdict = catch_unwind(|| judge(&case(family, seed), patience));
        (verdict.unwrap_or_else(|_| Verdict::Wrong("a panic".into())), started.elapsed())
    };
    let (mut tallies, mut all) = (BTreeMap::<_, Tally>::new(), Tally::default());
    let _ = in_order::<_, ()>(seeds.start * width..seeds.end * width, None, &work, &mut |index, (verdict, time)| {
        let (family, seed) = locate(index);
        match &verdict {
            Verdict::Right => {}
            Verdict::Refused(reason) => describe(&format!("refused: {reason}"), family, seed),
            Verdict::Wrong(fault) => describe(&format!("WRONG: {fault}"), family, seed),
        }
        tallies.entry((family.0, is_padded(seed))).or_default().count(&verdict, time, seed);
        all.count(&verdict, time, seed);
        ControlFlow::Continue(())
    });
    println!("{:<18}{:>7}{:>9}{:>7}{:>10}{:>10}", "family", "right", "refused", "wrong", "time", "slowest");
    for ((name, padded), tally) in &tallies {
        tally.print(&format!("{name}{}", if *padded { ", padded" } else { "" }));
    }
    all.print("all");
    assert!(all.right > 0 && all.wrong == 0 && 99 * all.refused <= all.right);
}

#[test]
fn a_slice_of_the_stiff_modes() {
    run(&FAMILIES[..1], 0..40, Duration::MAX);
}

#[test]
fn a_slice_of_the_other_families() {
    run(&FAMILIES[1..], 0..15, Duration::MAX);
}

/// `SUPERSTIFF_SEEDS=100..200` and `SUPERSTIFF_FAMILY=pulses,fronts` choose another part. A problem that takes
/// over 20 s counts as refused.
#[test]
#[ignore = "takes minutes; see docs/digits.md"]
fn the_whole_campaign() {
    let seeds = std::env::var("SUPERSTIFF_SEEDS").map_or(0..500, |range| {
        let ends = range.split_once("..").and_then(|(start, end)| Some(start.parse().ok()?..end.parse().ok()?));
        ends.expect("SUPERSTIFF_SEEDS must be a range such as 0..100")
    });
    let families = std::env::var("SUPERSTIFF_FAMILY").map_or(FAMILIES.to_vec(), |names| {
        let find = |name| FAMILIES.into_iter().find(|family| family.0 == name);
        let known = FAMILIES.map(|family| family.0);
        names.split(',').map(|name| find(name).unwrap_or_else(|| panic!("{name} is none of {known:?}"))).collect()
    });
    run(&families, seeds, Duration::from_secs(20));
}
