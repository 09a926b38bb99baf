//! What the solver must follow through each step: events and switches.

use super::edges::order_of_arrival;
use super::equations::Row;
use super::scope::{Instance, Scope};
use crate::model::Set;
use crate::model::diagnostics::ModelErrorKind::{Duplicate, Unsupported};
use crate::model::diagnostics::Result;
use crate::model::ir::{Choice, Graph, Id, Node, ONE, Op, TIME, Timed, Timetable, flag};
use crate::model::syntax::{ExprId, Form};
use crate::system::{Arrival, EventFunction, EventKind, Stage};

/// How many nodes every event function may search for its variables, beyond its share of the graph.
const MIN_SEARCHED: usize = 256;

pub(super) struct Event {
    /// A switch, or the constant time of an `at`.
    pub condition: Id,
    pub resets: Vec<(u32, Id)>,
    pub instance: Instance,
    pub stops: bool,
    pub initially: bool,
    pub queue: Option<(u32, Stage)>,
}

/// The event functions: events first, then switches with inner ones before outer.
#[derive(Default)]
pub(super) struct Watches {
    pub list: Vec<EventFunction>,
    pub values: Vec<Id>,
    /// The switch nodes, in the order of their event functions.
    pub switches: Vec<Id>,
    pub timetables: Vec<Timetable>,
    pub resets: Vec<Vec<(u32, Id)>>,
}

impl Watches {
    fn push(&mut self, kind: EventKind, label: String, value: Id, inclusive: bool) -> &mut EventFunction {
        self.values.push(value);
        self.list.push_mut(EventFunction { inclusive, ..EventFunction::new(kind, label) })
    }
}

impl Scope<'_> {
    pub fn events(&mut self) -> Result<Vec<Event>> {
        let mut events = Vec::new();
        for instance in self.instances_of(|statement| matches!(statement.form, Form::Event { .. }))? {
            let statement = self.statement(instance);
            let Form::Event { timed, resets: stated, clauses } = &statement.form else { continue };
            let mut condition = if *timed { self.event_time(instance)? } else { self.condition(instance)? };
            let (mut resets, mut targets) = (Vec::new(), Set::default());
            self.saved = (!timed).then(Vec::new);
            for &(target, value) in stated {
                let variable = self.target_variable(target, instance)?;
                if !targets.insert(variable) {
                    let message = format!("{} is reset twice", self.quote(target, instance));
                    return Err(Duplicate.at(self.syntax.span(target), message).with_hint("resets take place at once"));
                }
                resets.push((variable, self.explicit(value, instance)?));
            }
            let (saved, initially) = (self.saved.take().unwrap_or_default(), clauses.initially);
            if initially && condition == ONE {
                let elapsed = self.graph.sub(TIME, self.graph.start_time);
                condition = self.graph.switch(elapsed, true);
            }
            // A constant condition never *becomes* true.
            if *timed || !self.graph.is_constant(condition) {
                let event = Event { condition, resets, instance, stops: stated.is_empty(), initially, queue: None };
                if clauses.need_queue() || !saved.is_empty() {
                    events.extend(self.queued(event, clauses, saved, events.len() as u32)?);
                } else {
                    events.push(event);
                }
            } else if condition == ONE && statement.ranges.is_empty() {
                let condition = self.label(statement.left, instance);
                self.warnings.push(format!(
                    "note: `when {condition}` always holds, so it never fires; `at` fires at a given time"
                ));
            }
        }
        Ok(events)
    }

    fn event_time(&mut self, instance: Instance) -> Result<Id> {
        let expr = self.statement(instance).left;
        let node = self.expand(expr, instance)?;
        let hint = "for a time that depends on the variables write `when t >= …: …`";
        self.require_constant(node, expr, instance, "the time of `at`").map_err(|error| error.with_hint(hint))
    }

    /// One comparison is followed as it stands. Any other condition is 0 or 1 as the switches in it are held.
    fn condition(&mut self, instance: Instance) -> Result<Id> {
        let condition = self.explicit(self.statement(instance).left, instance)?;
        if !self.graph.has(condition, flag::CONDITION) {
            let error = Unsupported.at(self.left_span(instance), "`when` takes a condition");
            return Err(error.with_hint("compare, as in `when x < 0: …`; for a time write `at 12: …`"));
        }
        let is_instant = |&id: &Id| {
            let Node { op, args: [g, ..] } = self.graph.node(id);
            matches!(op, Op::Switch { .. })
                && self.graph.negated(g).is_some_and(|g| self.graph.pieces.remainders.contains(&g))
        };
        if self.graph.reach(&[condition], |id| self.graph.has(id, flag::CONDITION)).iter().any(is_instant) {
            let error = Unsupported.at(self.left_span(instance), "`mod` passes through zero in no time");
            return Err(
                error.with_hint("`mod(t, 24) < 1` becomes true at the same times; or write `at 24*i: … for i in 1..n`")
            );
        }
        if matches!(self.graph.node(condition).op, Op::Switch { .. }) {
            return Ok(condition);
        }
        let opposite = self.graph.sub(ONE, condition);
        let sign = self.graph.sub(condition, opposite);
        Ok(self.graph.switch(sign, false))
    }

    pub fn watches(&mut self, rows: &[Row], f: &[Id], outputs: &[Id], events: &[Event]) -> Watches {
        let mut watches = Watches::default();
        self.add_events(events, &mut watches);
        // A reset may come at the very edge of a piece of the time, so it needs that piece held.
        let in_resets = self.graph.marked(events.iter().flat_map(|event| &event.resets).map(|&(_, value)| value));
        let is_timed_piece = |&id: &Id| self.graph.node(id).op == Op::Piece && !self.graph.has(id, flag::STATE);
        let results: Vec<_> =
            f.iter().chain(outputs).copied().chain(in_resets.into_iter().filter(is_timed_piece)).collect();
        let used = self.with_edges(results.iter().chain(&watches.values).copied());
        let shown = self.with_edges(outputs.iter().chain(&watches.values).copied());
        let first_switch = watches.list.len();
        self.add_switches(&results, &used, &mut watches);
        let edges: Set<Id> = used.iter().filter_map(|&id| self.graph.edges_of(id)).flatten().collect();
        for (watch, id) in watches.list[first_switch..].iter_mut().zip(&watches.switches) {
            (watch.is_shown, watch.is_edge) = (shown.binary_search(id).is_ok(), edges.contains(id));
        }
        let decides = self.graph.marked(watches.values[..first_switch].iter().copied());
        let limit = MIN_SEARCHED + 4 * self.graph.len() / watches.list.len().max(1);
        for (watch, &value) in watches.list.iter_mut().zip(&watches.values) {
            watch.reads = reads(&self.graph, value, limit);
            watch.surface = (!watch.timed).then(|| surface(&self.graph, value));
            if let Some(reads) = watch.reads.as_ref().filter(|_| {
                watch.kind.is_event() || (watch.kind == EventKind::Jump && decides.binary_search(&value).is_ok())
            }) {
                watch.arrival = order_of_arrival(&mut self.graph, rows, value, reads).map(Arrival::new);
            }
        }
        watches
    }

    fn add_events(&self, events: &[Event], watches: &mut Watches) {
        let is_timed = |event: &Event| self.graph.is_constant(event.condition);
        let label = |event: &Event| self.label(self.statement(event.instance).left, event.instance);
        let share = |a: &Event, b: &Event| is_timed(a) && is_timed(b) && a.stops == b.stops;
        watches.resets = vec![Vec::new(); events.chunk_by(share).count()];
        for (watch, group) in events.chunk_by(share).enumerate() {
            let kind = if group[0].stops { EventKind::Stop } else { EventKind::Event };
            if !is_timed(&group[0]) {
                let Node { op, args: [g, ..] } = self.graph.node(group[0].condition);
                let function = watches.push(kind, label(&group[0]), g, op == Op::Switch { inclusive: true });
                (function.initially, function.queue) = (group[0].initially, group[0].queue);
                watches.resets[watch].clone_from(&group[0].resets);
                continue;
            }
            let member = |event: &Event| {
                watches.resets.push(event.resets.clone());
                Timed { time: event.condition, label: format!("at {}", label(event)), reset: watches.resets.len() - 1 }
            };
            let members: Vec<_> = group.iter().map(member).collect();
            let label = if let [only] = &members[..] { only.label.clone() } else { "at …".to_owned() };
            watches.push(kind, label, TIME, true).timed = true;
            watches.timetables.push(Timetable { watch, members });
        }
    }

    /// The nodes under `roots`, and under the edges of the pieces among them.
    fn with_edges(&self, roots: impl Iterator<Item = Id> + Clone) -> Vec<Id> {
        let read = self.graph.marked(roots.clone());
        let edges: Vec<_> = read.iter().filter_map(|&id| self.graph.edges_of(id)).flatten().collect();
        if edges.is_empty() { read } else { self.graph.marked(roots.chain(edges)) }
    }

    fn add_switches(&self, f: &[Id], used: &[Id], watches: &mut Watches) {
        let is_switch = |id: &Id| matches!(self.graph.node(*id).op, Op::Switch { .. });
        let mut jumps: Set<Id> = f.iter().chain(&watches.values).copied().filter(is_switch).collect();
        for node in used.iter().map(|&id| self.graph.node(id)) {
            let continuous = matches!(node.op, Op::Select(choice) if choice != Choice::If);
            jumps.extend(node.operands()[continuous.into()..].iter().copied().filter(is_switch));
        }
        jumps.extend(
            used.iter().filter(|&&id| self.graph.is_stepped(id)).filter_map(|&id| self.graph.edges_of(id)).flatten(),
        );
        for id in used.iter().copied().filter(is_switch) {
            let Node { op, args: [g, ..] } = self.graph.node(id);
            let kind = if jumps.contains(&id) { EventKind::Jump } else { EventKind::Kink };
            watches.push(kind, self.origin_label(id), g, op == Op::Switch { inclusive: true });
            watches.switches.push(id);
        }
    }

    fn label(&self, expr: ExprId, instance: Instance) -> String {
        self.source.quote(self.syntax.span(expr)) + &self.indices(instance)
    }

    fn origin_label(&self, id: Id) -> String {
        let place = self.origins.partition_point(|origin| origin.nodes.1 <= id);
        match self.origins.get(place).filter(|origin| origin.nodes.0 <= id) {
            Some(origin) => self.label(origin.expr, origin.instance),
            None => "a term of the equations".to_owned(),
        }
    }
}

/// The same for conditions that are written alike, or differ in their sign alone.
pub(super) fn surface(graph: &Graph, g: Id) -> [u32; 2] {
    match graph.node(graph.negated(g).unwrap_or(g)) {
        Node { op: Op::Sub, args: [a, b, _] } => [a.min(b), a.max(b)],
        _ => [graph.negated(g).unwrap_or(g); 2],
    }
}

/// The variables under a node, delayed ones included; `None` if finding them passes `limit` nodes.
fn reads(graph: &Graph, root: Id, limit: usize) -> Option<Vec<usize>> {
    let (mut seen, mut pending, mut variables) = (Set::default(), vec![root], Vec::new());
    while let Some(id) = pending.pop() {
        if graph.has(id, flag::STATE) && seen.insert(id) {
            let node = graph.node(id);
            match node.op {
                Op::Variable => variables.push(node.args[0] as usize),
                Op::Delayed => variables.push(node.args[1] as usize),
                _ if seen.len() > limit => return None,
                _ => {}
            }
            pending.extend(node.operands());
        }
    }
    variables.sort_unstable();
    variables.dedup();
    Some(variables)
}
