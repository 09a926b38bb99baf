//! What the terminal is told of events. A few get a line each, and the rest a summary.

use std::collections::HashMap;

use superstiff::real::Decimal;
use superstiff::solve::Event;

/// Events, and notes on conditions, that get a line each.
const MAX_LINES: u64 = 10;
/// Conditions that the summary counts apart.
const MAX_CONDITIONS: usize = 5;

#[derive(Default)]
pub(super) struct EventLog {
    count: u64,
    /// For each condition, the number of the first event that had it, and how many did.
    conditions: HashMap<String, (u64, u64)>,
    last: Option<Decimal>,
    already_true: u64,
}

impl EventLog {
    /// The line for an event, if it gets one. A stop always does.
    pub fn event(&mut self, event: &Event<Decimal>) -> Option<String> {
        if event.stops {
            return Some(describe_event(event));
        }
        self.count += 1;
        // The members of a family count together.
        let condition = event.label.rsplit_once(" for ").filter(|(_, indices)| indices.contains(" = "));
        let condition = condition.map_or(&*event.label, |(condition, _)| condition);
        self.conditions.entry(condition.to_owned()).or_insert((self.count, 0)).1 += 1;
        self.last = Some(event.t.clone());
        (self.count <= MAX_LINES).then(|| describe_event(event))
    }

    pub fn already_true(&mut self, condition: &str) -> Option<String> {
        self.already_true += 1;
        (self.already_true <= MAX_LINES).then(|| format!("note: {}", describe_already_true(condition)))
    }

    /// What the lines left out.
    pub fn summary(&self) -> Vec<String> {
        let mut conditions: Vec<_> = self.conditions.iter().collect();
        conditions.sort_by_key(|&(_, &(first, _))| first);
        let counts =
            conditions.iter().take(MAX_CONDITIONS).map(|(condition, (_, count))| format!("{count} × `{condition}`"));
        let counts: Vec<_> = counts.chain((conditions.len() > MAX_CONDITIONS).then(|| "…".to_owned())).collect();
        let events = self.last.as_ref().filter(|_| self.count > MAX_LINES).map(|last| {
            format!("{} events in all, the last at t = {last}: {}; JSON lists each", self.count, counts.join(", "))
        });
        let notes = (self.already_true > MAX_LINES)
            .then(|| format!("note: {} conditions in all already hold at the start", self.already_true));
        notes.into_iter().chain(events).collect()
    }
}

pub fn describe_event(Event { t, label, stops, .. }: &Event<Decimal>) -> String {
    format!("event at t = {t}: {label}{}", if *stops { " (stop)" } else { "" })
}

pub fn describe_already_true(condition: &str) -> String {
    format!("`when {condition}` already holds at the start, so it does not fire there; `at` fires at a given time")
}
