//! Runs one pair side by side, and hands on the rows and events that they agree on.

use std::collections::{HashSet, VecDeque};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel, sync_channel};
use std::time::{Duration, Instant};

use rug::Float;

use super::LEAST_TIME_DIGITS;
use super::agreement::{Context, Dispute, Reading, Shortfall, size};
use super::level::{Findings, PrecisionLevel};
use super::pass::{Ending, Fired, Message, Record, Row, Run, Signals, Standing};
use crate::model::Model;
use crate::real::{Decimal, Precision};
use crate::solve::api::report::decimal;
use crate::solve::api::times::TimeList;
use crate::solve::api::*;
use crate::system::{AnyProblem, Columns};
use crate::threads::try_spawn;

/// Records that a run may be ahead of the comparison. It bounds the memory that rows take.
const LEAD: usize = 32;
const PROGRESS_INTERVAL: Duration = Duration::from_millis(50);
/// A change to an initial value is no rounding error if it is this many digits larger.
const CLEAR_OF_NOISE: f64 = 6.0;
/// After a dispute the runs go on for at most this multiple of their evaluations so far, and this many more.
const RUNNING_ON: (u64, u64) = (16, 20_000);
/// A run is cheap up to this product of its evaluations, variables and limbs: some tenths of a second.
const CHEAP_WORK: f64 = 1e6;
/// The work of a whole run is taken to be at most this multiple of the work up to a row.
const FURTHEST_GUESS: f64 = 100.0;

/// What earlier rounds have handed on, and this one must not repeat.
#[derive(Default)]
pub(super) struct Delivered {
    columns: bool,
    repairs: bool,
    rows: u64,
    events: u64,
    ties: HashSet<Question>,
    undefined: HashSet<String>,
    already_true: HashSet<String>,
}

pub(super) enum Outcome {
    Confirmed,
    Stopped {
        t: Float,
        cause: Cause,
        diagnosis: Option<Box<Diagnosis>>,
        precision: Precision,
    },
    /// The first thing in doubt, and the worst shortfall of any.
    Disputed {
        t: Decimal,
        doubt: Doubt,
        shortfall: Shortfall,
    },
}

/// One run's records that wait for their counterparts.
#[derive(Default)]
struct Inbox {
    repairs: Vec<InitialChange<Float>>,
    rows: VecDeque<Row>,
    events: VecDeque<Fired>,
    ending: Option<Ending>,
    /// As of the last record that was read before the pair was abandoned.
    standing: Standing,
    peaks: Vec<f64>,
}

impl Findings {
    fn new([first, second]: [Inbox; 2], next_row: Option<Decimal>) -> Self {
        let (signs, trajectory) =
            ([first.standing.signs, second.standing.signs], second.ending.and_then(|end| end.trajectory));
        Self {
            stats: [first.standing.stats, second.standing.stats],
            signs,
            loss: first.standing.loss.digits,
            peaks: if second.peaks.is_empty() { first.peaks } else { second.peaks },
            next_row,
            trajectory,
        }
    }
}

pub(super) struct Round<'a> {
    level: &'a PrecisionLevel,
    sink: &'a mut dyn Sink,
    delivered: &'a mut Delivered,
    signals: &'a [Signals; 2],
    inboxes: [Inbox; 2],
    start: Decimal,
    end: Decimal,
    /// The size of the span, or of 1 if that is less.
    time_scale: f64,
    times: TimeList<'static, Decimal>,
    columns: Columns,
    /// Of the variables.
    names: Vec<String>,
    scale: f64,
    rows: u64,
    events: u64,
    /// The first run's evaluations, up to its last row before any dispute.
    undisputed: u64,
    /// The condition of the last stop event seen.
    stop_label: String,
    model: Option<&'a Model>,
    /// Which values of the last row were zeros, and whether those are exact.
    zeros: (Vec<bool>, bool),
    /// Set by the first failure or dispute; nothing is handed on after it.
    outcome: Outcome,
}

impl<'a> Round<'a> {
    pub fn run(
        problem: &'a dyn AnyProblem,
        request: &Request,
        level: &PrecisionLevel,
        sink: &mut dyn Sink,
        delivered: &mut Delivered,
    ) -> (Outcome, Findings) {
        let (signals, start) = (&[Signals::default(), Signals::default()], problem.erased_start());
        let mut round = Round {
            time_scale: size(&Float::with_val(64, (&request.to - &start).to_rational())).min(0.0),
            // The runs report a fault in the times.
            times: request.row_times(&start, 1).unwrap_or_else(|_| Box::new(std::iter::empty())),
            inboxes: Default::default(),
            columns: Columns::default(),
            names: Vec::new(),
            scale: 0.0,
            rows: 0,
            events: 0,
            undisputed: 0,
            stop_label: String::new(),
            model: Model::behind(problem),
            zeros: Default::default(),
            outcome: Outcome::Confirmed,
            level,
            sink,
            delivered,
            signals,
            start,
            end: request.to.clone(),
        };
        std::thread::scope(|scope| {
            round.listen([0, 1].map(|index| {
                let run = move |send: &dyn Fn(Message) -> bool| {
                    level.precisions[index].run(Run { problem, request, level, index, send, signals: &signals[index] });
                };
                let (records, receiver) = sync_channel(LEAD);
                if try_spawn(scope, move || run(&|record| records.send(record).is_ok())) {
                    return receiver;
                }
                // Without a thread the run goes first, and all its records wait.
                let (records, receiver) = channel();
                run(&|record| records.send(record).is_ok());
                receiver
            }));
        });
        round.finish();
        let next_row = round.times.next();
        (round.outcome, Findings::new(round.inboxes, next_row))
    }

    fn listen(&mut self, receivers: [Receiver<Message>; 2]) {
        let mut reported = Instant::now();
        while let Some(run) = self.run_behind() {
            match receivers[run].recv_timeout(PROGRESS_INTERVAL) {
                Ok((records, standing)) => records.into_iter().for_each(|record| self.file(run, record, &standing)),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return self.abandon(),
            }
            if !self.follows_first() {
                self.compare();
            }
            if reported.elapsed() >= PROGRESS_INTERVAL {
                reported = Instant::now();
                self.report_progress();
            }
        }
    }

    /// The run whose next record the comparison waits for.
    fn run_behind(&self) -> Option<usize> {
        let waiting = |&run: &usize| (self.inboxes[run].rows.len(), self.inboxes[run].events.len());
        (0..2).filter(|&run| self.inboxes[run].ending.is_none()).min_by_key(waiting)
    }

    fn abandon(&self) {
        self.signals.iter().for_each(|signals| signals.abandoned.store(true, Relaxed));
    }

    fn abandoned(&self) -> bool {
        self.signals[0].abandoned.load(Relaxed)
    }

    fn report_progress(&mut self) {
        let [first, second] = self.signals.each_ref().map(|signals| f64::from_bits(signals.fraction.load(Relaxed)));
        let (steps, precision) = (self.signals[1].steps.load(Relaxed), self.level.precisions[1]);
        if self.sink.progress(Progress { fraction: first.min(second), steps, precision }).is_break() {
            self.interrupt(None);
        }
    }

    fn interrupt(&mut self, t: Option<&Decimal>) {
        let t = Float::with_val(128, t.unwrap_or(&self.start).to_rational());
        self.outcome =
            Outcome::Stopped { t, cause: Cause::Interrupted, diagnosis: None, precision: self.level.precisions[1] };
        self.abandon();
    }

    fn file(&mut self, run: usize, record: Record, standing: &Standing) {
        let (counts, inbox) = (!self.abandoned(), &mut self.inboxes[run]);
        if counts {
            inbox.standing.clone_from(standing);
            match &record {
                Record::Row(row) => inbox.peaks = row.readings.iter().map(|reading| reading.peak).collect(),
                Record::End(ending) => inbox.peaks.clone_from(&ending.peaks),
                _ => {}
            }
        }
        match record {
            Record::Start(columns, names, scale) => {
                if !std::mem::replace(&mut self.delivered.columns, true) {
                    self.sink.columns(&columns.names);
                }
                (self.columns, self.names, self.scale) = (columns, names, scale);
            }
            Record::End(ending) => self.inboxes[run].ending = Some(ending),
            _ if self.abandoned() => {}
            Record::AlreadyTrue(condition) => {
                if run == 1 && self.delivered.already_true.insert(condition.clone()) {
                    self.sink.already_true(&condition);
                }
            }
            Record::InitialChange(repair) => self.inboxes[run].repairs.push(repair),
            Record::Row(row) => {
                // A run that has gone astray may pass its stop event, and the end may be far.
                match self.outcome {
                    _ if run == 1 => {}
                    Outcome::Confirmed => self.undisputed = row.evaluations,
                    _ if row.evaluations > RUNNING_ON.0 * self.undisputed + RUNNING_ON.1 => self.abandon(),
                    _ => {}
                }
                self.inboxes[run].rows.push_back(row);
            }
            Record::Event(fired) => {
                if fired.event.stops {
                    self.stop_label.clone_from(&fired.event.label);
                }
                self.inboxes[run].events.push_back(fired);
            }
            Record::Undecided(undecided) => self.decide(undecided),
            Record::Undefined(Undefined { t, label }) => {
                if run == 1
                    && matches!(self.outcome, Outcome::Confirmed)
                    && self.delivered.undefined.insert(label.clone())
                {
                    self.sink.undefined(Undefined { t: decimal(&t, LEAST_TIME_DIGITS), label });
                }
            }
        }
    }

    /// Goes higher for a decision that is too close to call, or else takes it as a tie.
    fn decide(&mut self, Undecided { t, question }: Undecided<Float>) {
        let t = decimal(&t, LEAST_TIME_DIGITS);
        if !self.level.settles_ties() || matches!(question, Question::Fires(_)) {
            self.dispute(t, Doubt::Event { condition: question.condition().to_owned() }, Shortfall::Tie);
        } else if matches!(self.outcome, Outcome::Confirmed) && self.delivered.ties.insert(question.clone()) {
            self.sink.tie(Tie { t, question });
        }
    }

    fn pair<T>(&mut self, queue: fn(&mut Inbox) -> &mut VecDeque<T>) -> Option<[T; 2]> {
        let ready = !self.abandoned() && self.inboxes.iter_mut().all(|inbox| !queue(inbox).is_empty());
        if ready {
            Some([queue(&mut self.inboxes[0]).pop_front()?, queue(&mut self.inboxes[1]).pop_front()?])
        } else {
            None
        }
    }

    /// Once the first run's own estimate rules out a row, the confirming run has nothing to add, and may itself be
    /// astray for long. The first then goes on alone, to learn how many digits it loses.
    fn follows_first(&mut self) -> bool {
        let Inbox { rows, events, .. } = &self.inboxes[0];
        let is_next = events.is_empty() && self.rows >= self.delivered.rows;
        if is_next && rows.front().is_some_and(|row| row.stop.is_none() && self.foresee(row).is_some()) {
            self.signals[1].abandoned.store(true, Relaxed);
        }
        if !self.signals[1].abandoned.load(Relaxed) || self.abandoned() {
            return false;
        }
        let first = &mut self.inboxes[0];
        first.events.clear();
        let (has_ended, last) = (first.ending.is_some(), first.ending.as_ref().and_then(|ending| ending.lost));
        for row in std::mem::take(&mut first.rows) {
            let t = self.times.next().unwrap_or_else(|| self.end.clone());
            if let Some((doubt, shortfall)) = self.foresee(&row) {
                self.dispute(t, doubt, shortfall);
            }
        }
        if let Some(loss) = last.filter(|loss| loss.digits > 0.0) {
            let t = self.times.next().unwrap_or_else(|| self.end.clone());
            self.dispute_loss(t, loss);
        }
        if has_ended {
            self.abandon();
        }
        true
    }

    /// The first value of a row that its estimate rules out, and the worst shortfall of any.
    fn foresee(&self, row: &Row) -> Option<(Doubt, Shortfall)> {
        if row.loss.digits > 0.0 {
            return Some(self.lost(row.loss));
        }
        let knows_peaks = !self.level.peaks.is_empty();
        let dispute = |(k, &place): (usize, &usize)| {
            Some((k, self.level.demand.foresee(&row.readings[place], self.scale, knows_peaks)?))
        };
        let mut disputes = self.columns.places.iter().enumerate().filter_map(dispute);
        let (k, Dispute { agreed, shortfall }) = disputes.next()?;
        let worst =
            disputes.fold(shortfall, |worst, (_, next)| if next.shortfall > worst { next.shortfall } else { worst });
        Some((Doubt::Value { variable: self.columns.names[k].clone(), agreed }, worst))
    }

    fn compare(&mut self) {
        while let Some(events) = self.pair(|inbox| &mut inbox.events) {
            self.compare_events(events);
        }
        while let Some(rows) = self.pair(|inbox| &mut inbox.rows) {
            self.compare_rows(rows);
        }
        for run in 0..2 {
            let Inbox { rows, events, ending: Some(ending), .. } = &self.inboxes[run] else { continue };
            let spent = rows.is_empty()
                && (events.is_empty()
                    || self.inboxes[1 - run].ending.is_some()
                    || !self.inboxes[1 - run].rows.is_empty());
            match &ending.failure {
                Some(_) if let Some(loss) = ending.lost.filter(|_| spent && !self.abandoned()) => {
                    let t = self.times.next().unwrap_or_else(|| self.end.clone());
                    self.dispute_loss(t, loss);
                    self.abandon();
                }
                // The other run has nothing more to be compared with.
                Some((t, cause)) if spent && !self.abandoned() => {
                    if *cause == Cause::Interrupted || matches!(self.outcome, Outcome::Confirmed) {
                        self.outcome = Outcome::Stopped {
                            t: t.clone(),
                            cause: cause.clone(),
                            diagnosis: ending.diagnosis.clone(),
                            precision: self.level.precisions[run],
                        };
                    }
                    self.abandon();
                }
                None if rows.is_empty() && !self.inboxes[1 - run].rows.is_empty() && !self.abandoned() => {
                    self.dispute_stop(None);
                }
                _ => {}
            }
        }
    }

    /// An event that only one run saw is in doubt.
    fn finish(&mut self) {
        if matches!(self.outcome, Outcome::Confirmed) {
            if let Some(Fired { event, .. }) = self.inboxes.iter_mut().find_map(|inbox| inbox.events.pop_front()) {
                self.dispute_event(event, Shortfall::Unknown);
            } else {
                self.deliver_repairs();
            }
        }
    }

    fn dispute(&mut self, t: Decimal, doubt: Doubt, shortfall: Shortfall) {
        match &mut self.outcome {
            Outcome::Confirmed => self.outcome = Outcome::Disputed { t, doubt, shortfall },
            Outcome::Disputed { shortfall: worst, .. } if shortfall > *worst => *worst = shortfall,
            _ => {}
        }
        // Otherwise the runs go on, to learn the worst loss and spare the next pair the same surprise.
        if shortfall >= Shortfall::Tie {
            self.abandon();
        }
    }

    fn dispute_event(&mut self, event: Event<Float>, shortfall: Shortfall) {
        self.dispute(decimal(&event.t, LEAST_TIME_DIGITS), Doubt::Event { condition: event.label }, shortfall);
    }

    fn lost(&self, Loss { digits, variable }: Loss) -> (Doubt, Shortfall) {
        (Doubt::Value { variable: self.names[variable].clone(), agreed: 0 }, Shortfall::Lost(digits))
    }

    fn dispute_loss(&mut self, t: Decimal, loss: Loss) {
        let (doubt, shortfall) = self.lost(loss);
        self.dispute(t, doubt, shortfall);
    }

    fn dispute_stop(&mut self, t: Option<Decimal>) {
        let t = t.or_else(|| self.times.next()).unwrap_or_else(|| self.start.clone());
        self.dispute(t, Doubt::Event { condition: self.stop_label.clone() }, Shortfall::Unknown);
    }

    fn settle_time(&self, times: [&Float; 2], estimate: f64) -> Result<Decimal, Dispute> {
        // The time of an event at t = 0 is noise, which shrinks from one run to the next and so becomes a bounded zero.
        let peak = |t: &Float| size(t).max(size(&Float::with_val(64, self.start.to_rational())));
        let floor = peak(times[1]) - f64::from(self.level.demand.depth() + 1);
        let allowed = size(times[1]).max(floor) - f64::from(self.level.tolerances[1]);
        let [first, second] = times.map(|t| Reading { value: t.clone(), allowed, estimate, peak: peak(t) });
        self.level
            .demand
            .settle([&first, &second], Context { scale: self.time_scale, may_underflow: false, is_cheap: true })
    }

    fn compare_events(&mut self, [first, second]: [Fired; 2]) {
        let (states, Fired { event: first, error, loss, .. }, second) =
            ([&first.state, &second.state], &first, second.event);
        self.events += 1;
        if self.events <= self.delivered.events {
            return;
        }
        match self.settle_time([&first.t, &second.t], *error) {
            _ if loss.digits > 0.0 => self.dispute_event(second, Shortfall::Lost(loss.digits)),
            _ if first.watch != second.watch => self.dispute_event(second, Shortfall::Unknown),
            Err(dispute) => self.dispute_event(second, dispute.shortfall),
            Ok(t) if matches!(self.outcome, Outcome::Confirmed) => {
                self.deliver_repairs();
                self.delivered.events += 1;
                let state =
                    states[0].iter().zip(states[1]).map(|pair| self.level.demand.salvage(pair.into())).collect();
                self.sink.event(Event { t, watch: second.watch, label: second.label, stops: second.stops, state });
            }
            Ok(_) => {}
        }
    }

    fn compare_rows(&mut self, [first, second]: [Row; 2]) {
        self.rows += 1;
        let requested = self.times.next();
        if self.rows <= self.delivered.rows {
            return;
        }
        let t = match (&first.stop, &second.stop, requested) {
            (None, None, Some(t)) => t,
            (Some(a), Some(b), _) => self.settle_time([a, b], f64::NEG_INFINITY).unwrap_or_else(|dispute| {
                let t = decimal(b, LEAST_TIME_DIGITS);
                self.dispute(t.clone(), Doubt::Event { condition: self.stop_label.clone() }, dispute.shortfall);
                t
            }),
            (.., requested) => return self.dispute_stop(requested),
        };
        if first.loss.digits > 0.0 {
            return self.dispute_loss(t, first.loss);
        }
        let may_underflow =
            self.level.precisions[1] <= Precision::DD && t != self.start && !self.has_exact_zeros(&second);
        let context = Context { scale: self.scale, may_underflow, is_cheap: self.is_cheap(&t, second.evaluations) };
        let mut values = Vec::with_capacity(self.columns.places.len());
        for k in 0..self.columns.places.len() {
            match self.level.demand.settle([&first, &second].map(|row| &row.readings[self.columns.places[k]]), context)
            {
                Ok(value) => values.push(value),
                Err(Dispute { agreed, shortfall }) => {
                    self.dispute(
                        t.clone(),
                        Doubt::Value { variable: self.columns.names[k].clone(), agreed },
                        shortfall,
                    );
                }
            }
        }
        if matches!(self.outcome, Outcome::Confirmed) {
            self.deliver_repairs();
            self.delivered.rows += 1;
            if self.sink.row(&t, &values).is_break() {
                self.interrupt(Some(&t));
            }
        }
    }

    /// Whether the form of the model explains every value that has never left zero.
    fn has_exact_zeros(&mut self, row: &Row) -> bool {
        let is_zero = |reading: &Reading| reading.value.is_zero() && reading.allowed == f64::NEG_INFINITY;
        let zeros: Vec<_> = row.readings.iter().map(is_zero).collect();
        if zeros != self.zeros.0 {
            let are_exact = !zeros.contains(&true) || self.model.is_some_and(|model| model.dae().keeps_zero(&zeros));
            self.zeros = (zeros, are_exact);
        }
        self.zeros.1
    }

    /// Whether the whole pair takes little work, if so many evaluations have reached `t`.
    fn is_cheap(&self, t: &Decimal, evaluations: u64) -> bool {
        let [behind, whole] = [t, &self.end].map(|t| (t - &self.start).to_real::<f64>().abs());
        let limbs = f64::from(self.level.precisions[1].bits()) / 64.0;
        evaluations as f64 * self.names.len() as f64 * limbs * (whole / behind).min(FURTHEST_GUESS) <= CHEAP_WORK
    }

    /// Reports the changes that both runs made, with the digits that they share.
    fn deliver_repairs(&mut self) {
        if std::mem::replace(&mut self.delivered.repairs, true) {
            return;
        }
        let [first, second] = &self.inboxes;
        for InitialChange { variable, given, used } in
            second.repairs.iter().filter(|repair| repair.variable < self.columns.stated)
        {
            let Ok(place) = first.repairs.binary_search_by_key(variable, |repair| repair.variable) else { continue };
            let difference = size(&Float::with_val(64, used - &first.repairs[place].used));
            // A change beyond the digits asked for can still be amplified into them, so it gets the digits that show it.
            let depth = size(used) - size(&Float::with_val(64, used - given));
            let is_clear =
                depth + CLEAR_OF_NOISE < (size(used) - difference).min(self.level.precisions[0].digits().into());
            let shown = self.level.demand.digits.max(if is_clear { depth as u32 + 2 } else { 0 });
            let digits = (size(used) - difference - 1.0).min(f64::from(shown)) as u32;
            let used = if digits > 0 || used.is_zero() {
                decimal(used, digits.max(1))
            } else {
                Decimal::zero_within(difference as i64 + 3)
            };
            let given = decimal(given, shown);
            if given != used {
                self.sink.repair(InitialChange { variable: *variable, given, used });
            }
        }
    }
}
