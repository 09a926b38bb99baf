//! Events that wait between their trigger and their resets, for a delay or for their turn.
//!
//! The queue of such an event is a table of variables that are not printed, sorted by the time due. So whatever
//! follows the state through a reset, such as the estimate of the error, follows the queue too.

use super::equations::Row;
use super::expand::Site;
use super::scope::{Instance, Key, Progress, Scope};
use super::watches::Event;
use crate::model::diagnostics::ModelErrorKind::{Limit, Unsupported};
use crate::model::diagnostics::Result;
use crate::model::diagnostics::limits::{MAX_QUEUE, MAX_VARIABLES, grouped};
use crate::model::ir::{Choice, Id, Node, ONE, Op, TIME, ZERO};
use crate::model::syntax::{self, Clauses};
use crate::system::Stage;

/// How many firings of one event may wait, with a delay and without one, unless it says otherwise.
const DELAYED_LENGTH: usize = 16;
const PROMPT_LENGTH: usize = 2;

/// One column of a queue: its variable in each place, and what a trigger enters.
struct Field {
    places: Vec<u32>,
    entered: Id,
}

impl Scope<'_> {
    /// `saved(value)` in a reset: the variable that will hold the value when the event is due.
    pub fn saved_value(&mut self, key: Key, site: Site, arguments: &[Id]) -> Result<Option<Id>> {
        let is_call = self.syntax.text(key.symbol) == "saved" && key == Key::plain(key.symbol);
        let is_in_event = matches!(self.statement(site.instance).form, syntax::Form::Event { .. });
        let (&[value], true) = (arguments, is_call && is_in_event && !self.meanings.contains_key(&key)) else {
            return Ok(None);
        };
        let value = self.without_rates(value, site.expr, site.instance)?;
        let is_nested = |&id: &Id| self.saved.iter().flatten().any(|saved| self.is_variable(id, saved.0));
        if self.saved.is_none() || self.graph.reach(&[value], |_| true).iter().any(is_nested) {
            let error = Unsupported.at(self.syntax.span(site.expr), "`saved` cannot stand here");
            return Err(error.with_hint("it belongs in a reset of `when`, as in `when x > 1, delay 2: y = saved(x)`"));
        }
        if self.graph.is_constant(value) {
            return Ok(Some(value));
        }
        let variable = self.hidden_variable("a saved value", site.instance)?;
        self.saved.iter_mut().for_each(|saved| saved.push((variable, value)));
        Ok(Some(self.read(variable)))
    }

    fn is_variable(&self, id: Id, variable: u32) -> bool {
        matches!(self.graph.node(id), Node { op: Op::Variable, args: [found, ..] } if found == variable)
    }

    fn read(&mut self, variable: u32) -> Id {
        self.graph.leaf(Op::Variable, variable)
    }

    /// A variable that is zero until a reset changes it.
    fn hidden_variable(&mut self, name: &'static str, instance: Instance) -> Result<u32> {
        let variable = self.variables.len() as u32;
        if u64::from(variable) >= MAX_VARIABLES {
            let message = format!("the queues of events pass the limit of {} variables", grouped(MAX_VARIABLES));
            return Err(Limit.at(self.left_span(instance), message));
        }
        let entry = self.add_entry(Key::plain(syntax::TIME), instance);
        self.entries[entry as usize].progress = Progress::Done(ZERO);
        self.variables.push(entry);
        self.rates.push(Some(ZERO));
        self.ties.push(Row { mass: vec![(variable, ONE)], f: ZERO, instance: None });
        self.hidden.insert(variable as usize, name);
        Ok(variable)
    }

    /// The events that enter `event` in its queue, cancel it, guard the queue, and carry it out.
    pub fn queued(&mut self, event: Event, clauses: &Clauses, saved: Vec<(u32, Id)>, owner: u32) -> Result<Vec<Event>> {
        let Event { condition, instance, .. } = event;
        let part = |condition, resets, stage| Event {
            condition,
            resets,
            instance,
            stops: false,
            initially: false,
            queue: Some((owner, stage)),
        };
        let delay = self.event_delay(clauses, instance)?;
        let length = self.queue_length(clauses, delay, instance)?;
        // A last place beyond the length shows an overflow. What is cancelled as it turns false cannot wait twice.
        let places = if clauses.cancellable { 1 } else { length + 1 };
        let mut fields = vec![self.field(None, "a queue", ONE, places, instance)?];
        if delay != ZERO {
            let due = self.graph.add(TIME, delay);
            fields.push(self.field(None, "its delay", due, places, instance)?);
        }
        for (first, value) in saved {
            fields.push(self.field(Some(first), "a saved value", value, places, instance)?);
        }

        let (mut entry, mut parts) = (self.enter_in_order(&fields, delay), Vec::new());
        if !self.graph.is_constant(delay) {
            let latest = self.hidden_variable("its delay", instance)?;
            entry.push((latest, delay));
            let latest = self.read(latest);
            let negated = self.graph.neg(latest);
            parts.push(part(self.graph.switch(negated, false), Vec::new(), Stage::NegativeDelay));
        }
        parts.push(Event { initially: event.initially, ..part(condition, entry, Stage::Trigger) });
        if clauses.cancellable {
            let Node { op, args: [g, ..] } = self.graph.node(condition);
            let negated = self.graph.neg(g);
            let is_false = self.graph.switch(negated, op != Op::Switch { inclusive: true });
            parts.push(part(is_false, fields.iter().map(|field| (field.places[0], ZERO)).collect(), Stage::Cancel));
        } else {
            parts.push(part(self.is_taken(&fields, length), Vec::new(), Stage::Overflow { length }));
        }

        let (is_due, mut resets) = (self.is_due(&fields, delay), event.resets);
        for Field { places, .. } in &fields {
            let next = |k: usize| (places[k], places.get(k + 1).map_or(ZERO, |&next| self.read(next)));
            resets.extend((0..places.len()).map(next));
        }
        // The solver learns a priority by trying the resets on a copy of the state.
        let mut priority = None;
        if let Some(expr) = clauses.priority {
            let variable = self.hidden_variable("its priority", instance)?;
            resets.push((variable, self.explicit(expr, instance)?));
            priority = Some(variable as usize);
        }
        parts.push(Event { stops: event.stops, ..part(is_due, resets, Stage::Due { priority }) });
        Ok(parts)
    }

    fn event_delay(&mut self, clauses: &Clauses, instance: Instance) -> Result<Id> {
        let Some(expr) = clauses.delay else { return Ok(ZERO) };
        let delay = self.explicit(expr, instance)?;
        if self.graph.is_constant(delay) && self.graph.sign(delay).is_lt() {
            let message = format!("the delay {} is negative", self.quote(expr, instance));
            return Err(Unsupported.at(self.syntax.span(expr), message));
        }
        Ok(delay)
    }

    fn queue_length(&mut self, clauses: &Clauses, delay: Id, instance: Instance) -> Result<usize> {
        let Some(expr) = clauses.queue else { return Ok(if delay == ZERO { PROMPT_LENGTH } else { DELAYED_LENGTH }) };
        let node = self.constant(expr, instance, "the length of a queue")?;
        let length = usize::try_from(self.whole_number(node, expr, instance)?).ok();
        let message = format!("the length of a queue must lie between 1 and the limit of {MAX_QUEUE}");
        length.filter(|n| (1..=MAX_QUEUE).contains(n)).ok_or_else(|| Limit.at(self.syntax.span(expr), message))
    }

    fn field(
        &mut self,
        first: Option<u32>,
        name: &'static str,
        entered: Id,
        places: usize,
        instance: Instance,
    ) -> Result<Field> {
        let rest = (usize::from(first.is_some())..places).map(|_| self.hidden_variable(name, instance));
        Ok(Field { places: first.map(Ok).into_iter().chain(rest).collect::<Result<_>>()?, entered })
    }

    fn is_taken(&mut self, fields: &[Field], place: usize) -> Id {
        let taken = self.read(fields[0].places[place]);
        let (twice, free) = (self.graph.add(taken, taken), ONE);
        let sign = self.graph.sub(twice, free);
        self.graph.switch(sign, false)
    }

    /// It needs no switch of its own, as the first field is exactly 0 or 1.
    fn is_due(&mut self, fields: &[Field], delay: Id) -> Id {
        if delay == ZERO {
            return self.is_taken(fields, 0);
        }
        let (taken, due) = (self.read(fields[0].places[0]), self.read(fields[1].places[0]));
        let (lateness, free) = (self.graph.sub(TIME, due), self.graph.sub(ONE, taken));
        let lateness = self.graph.mul(taken, lateness);
        let g = self.graph.sub(lateness, free);
        self.graph.switch(g, true)
    }

    /// The resets that put a new entry behind those that are due no later.
    fn enter_in_order(&mut self, fields: &[Field], delay: Id) -> Vec<(u32, Id)> {
        let (mut resets, mut previous_stays) = (Vec::new(), ONE);
        for k in 0..fields[0].places.len() {
            let mut stays = self.is_taken(fields, k);
            if !self.graph.is_constant(delay) {
                let due = self.read(fields[1].places[k]);
                let lead = self.graph.sub(fields[1].entered, due);
                let is_earlier = self.graph.switch(lead, true);
                stays = self.graph.select(Choice::If, stays, is_earlier, ZERO);
            }
            for Field { places, entered } in fields {
                let (own, previous) = (self.read(places[k]), self.read(places[k.saturating_sub(1)]));
                let moved = self.graph.select(Choice::If, previous_stays, *entered, previous);
                resets.push((places[k], self.graph.select(Choice::If, stays, own, moved)));
            }
            previous_stays = stays;
        }
        resets
    }
}
