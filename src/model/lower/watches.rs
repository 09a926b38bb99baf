//! What the solver must follow through each step: events and switches.

use super::scope::{Instance, Scope};
use crate::model::Set;
use crate::model::diagnostics::ModelErrorKind::{Duplicate, Unsupported};
use crate::model::diagnostics::Result;
use crate::model::ir::{Choice, Graph, Id, Node, Op, flag};
use crate::model::syntax::{ExprId, Form};
use crate::system::{Watch, WatchKind};

/// How many nodes every watch may search for its variables, beyond its share of the graph.
const MIN_SEARCHED: usize = 256;

pub(super) struct Event {
    /// A switch.
    pub condition: Id,
    pub resets: Vec<(u32, Id)>,
    pub instance: Instance,
}

/// The watches: events first, then switches with inner ones before outer.
#[derive(Default)]
pub(super) struct Watches {
    pub list: Vec<Watch>,
    pub values: Vec<Id>,
    /// The switch nodes, in the order of their watches.
    pub switches: Vec<Id>,
}

impl Watches {
    fn push(&mut self, kind: WatchKind, label: String, value: Id, inclusive: bool) {
        self.list.push(Watch { inclusive, ..Watch::new(kind, label) });
        self.values.push(value);
    }
}

impl Scope<'_> {
    pub fn events(&mut self) -> Result<Vec<Event>> {
        let mut events = Vec::new();
        for instance in self.instances_of(|statement| matches!(statement.form, Form::When(_)))? {
            let statement = self.statement(instance);
            let Form::When(stated) = &statement.form else { continue };
            let condition = self.explicit(statement.left, instance)?;
            let is_switch = matches!(self.graph.node(condition).op, Op::Switch { .. });
            if !(is_switch || self.graph.is_constant(condition)) || !self.graph.has(condition, flag::CONDITION) {
                let hint = "write `when x < 0: …`; for two conditions compare their min or max with 0";
                return Err(Unsupported.at(self.left_span(instance), "`when` takes one comparison").with_hint(hint));
            }
            let (mut resets, mut targets) = (Vec::new(), Set::default());
            for &(target, value) in stated {
                let variable = self.target_variable(target, instance)?;
                if !targets.insert(variable) {
                    let message = format!("{} is reset twice", self.quote(target, instance));
                    return Err(Duplicate.at(self.syntax.span(target), message).with_hint("resets take place at once"));
                }
                resets.push((variable, self.explicit(value, instance)?));
            }
            // A constant condition never *becomes* true.
            events.extend(is_switch.then_some(Event { condition, resets, instance }));
        }
        Ok(events)
    }

    /// Expands an expression that must be computable from the time and the variables.
    fn explicit(&mut self, expr: ExprId, instance: Instance) -> Result<Id> {
        let node = self.expand(expr, instance)?;
        if self.graph.has(node, flag::RATE) {
            let error = Unsupported.at(self.syntax.span(expr), "this reads a derivative that no equation gives alone");
            return Err(error.with_hint("write its equation as `x' = …`"));
        }
        Ok(node)
    }

    pub fn watches(&mut self, f: &[Id], events: &[Event]) -> Watches {
        let mut watches = Watches::default();
        for event in events {
            let Node { op, args: [g, ..] } = self.graph.node(event.condition);
            let kind = if event.resets.is_empty() { WatchKind::Stop } else { WatchKind::Event };
            let label = self.label(self.statement(event.instance).left, event.instance);
            watches.push(kind, label, g, op == Op::Switch { inclusive: true });
        }
        let used = self.graph.mark(f.iter().chain(&watches.values).copied());
        let used: Vec<_> =
            (0..used.len() as Id).filter(|&id| used[id as usize] && !self.graph.is_constant(id)).collect();
        self.add_switches(f, &used, &mut watches);
        let limit = MIN_SEARCHED + 4 * self.graph.len() / watches.list.len().max(1);
        for (watch, &value) in watches.list.iter_mut().zip(&watches.values) {
            watch.reads = reads(&self.graph, value, limit);
            watch.surface = Some(surface(&self.graph, value));
        }
        watches
    }

    fn add_switches(&self, f: &[Id], used: &[Id], watches: &mut Watches) {
        let is_switch = |id: &Id| matches!(self.graph.node(*id).op, Op::Switch { .. });
        let mut jumps: Set<Id> = f.iter().chain(&watches.values).copied().filter(is_switch).collect();
        for node in used.iter().map(|&id| self.graph.node(id)) {
            let continuous = matches!(node.op, Op::Select(choice) if choice != Choice::If);
            jumps.extend(node.operands()[continuous.into()..].iter().copied().filter(is_switch));
        }
        for id in used.iter().copied().filter(is_switch) {
            let Node { op, args: [g, ..] } = self.graph.node(id);
            let kind = if jumps.contains(&id) { WatchKind::Jump } else { WatchKind::Kink };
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
fn surface(graph: &Graph, g: Id) -> [u32; 2] {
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
