//! Sensitivities as further variables: `M s' = J s + ∂f/∂p` for each parameter `p`, with `s = ∂y/∂p`.
//!
//! Initial values, resets, histories and outputs are differentiated in the same way. Where the time of a switch or an
//! event depends on `p`, the solver adds a jump, from the derivatives of the event functions that are prepared here.

use std::sync::Arc;

use super::Stated;
use super::equations::Row;
use super::scope::{Meaning, Scope};
use crate::linalg::Pattern;
use crate::model::Set;
use crate::model::diagnostics::ModelErrorKind::{Duplicate, Limit, NotConstant, NotFinite, UnknownName, Unsupported};
use crate::model::diagnostics::limits::{MAX_VARIABLES, grouped};
use crate::model::diagnostics::{ModelError, Result, nearest};
use crate::model::ir::{Dae, Gradients, Id, ONE, Sensitivities, Tangents, flag};
use crate::model::syntax::Form;
use crate::real::Decimal;
use crate::system::EventKind;
use crate::text::narrow;

pub(super) struct Parameter {
    /// As the user wrote it, and as the model shows it without a time.
    written: String,
    name: String,
    /// For an initial value, what stands for the time.
    time: Option<String>,
    /// Its variation and its value, once they are expanded.
    nodes: Option<(Id, Id)>,
}

impl Parameter {
    fn new(written: &str) -> Self {
        let text: String = narrow(written.replace(['′', '’'], "'")).split_whitespace().collect();
        let (name, time) = text.strip_suffix(')').and_then(|text| text.split_once('(')).unzip();
        Self {
            written: written.to_owned(),
            name: name.unwrap_or(&text).to_owned(),
            time: time.map(Into::into),
            nodes: None,
        }
    }
}

fn derivative_name(of: &str, by: &str) -> String {
    format!("d({of})/d({by})")
}

impl Scope<'_> {
    /// The value of an entry, with its variation added if it is a parameter.
    pub fn with_variation(&mut self, entry: u32, value: Id) -> Id {
        if self.varied.is_empty() || !self.graph.is_constant(value) {
            return value;
        }
        let entry = self.entries[entry as usize];
        let (name, form) = (self.show(entry.key), &self.statement(entry.instance).form);
        let is_it =
            |p: &Parameter| p.name == name && *form == if p.time.is_some() { Form::Initial } else { Form::Definition };
        let Some(k) = self.varied.iter().position(is_it) else { return value };
        let variation = self.graph.variation(k);
        let varied = self.graph.add(value, variation);
        self.varied[k].nodes = Some((variation, varied));
        varied
    }

    pub(super) fn with_sensitivities(mut self, names: &[String]) -> Result<Dae> {
        self.varied = names.iter().map(|name| Parameter::new(name)).collect();
        let mut stated = self.state()?;
        let (variations, values): (Vec<_>, Vec<_>) = self.check_parameters(&stated)?.into_iter().unzip();
        let n = stated.rows.len();
        if (n * (names.len() + 1)) as u64 > MAX_VARIABLES {
            let message = format!("the sensitivities pass the limit of {} variables", grouped(MAX_VARIABLES));
            return Err(ModelError::new(Limit, message));
        }
        let jumps = self.switches_with_jumps(&stated);
        let mut tangents: Vec<_> = (1..).zip(variations).map(|(k, id)| Tangents::new(id, k * n as u32)).collect();
        self.add_tangents(&mut stated, &mut tangents, names)?;

        let mut dae = self.assemble(stated)?;
        for (i, by) in (n..dae.f.len()).map(|i| (i, &names[i / n - 1])) {
            dae.variables[i] = derivative_name(&dae.variables[i % n], by);
        }
        repeat_jacobian(&mut dae, n);
        let (of_watches, of_timed) = moves(&mut dae, &mut tangents, &jumps);
        dae.sensitivities = Sensitivities { names: names.to_vec(), values, of_watches, of_timed };
        match dae.graph.constants.fault {
            Some(_) => Err(ModelError::new(NotFinite, "the derivative of a condition by a parameter is infinite")),
            None => Ok(dae),
        }
    }

    /// The variation and the value of each parameter.
    fn check_parameters(&self, stated: &Stated) -> Result<Vec<(Id, Id)>> {
        let mut nodes = Vec::new();
        for (k, parameter) in self.varied.iter().enumerate() {
            let Parameter { written, name, time, .. } = parameter;
            if self.varied[..k].iter().any(|other| other.name == *name && other.time.is_some() == time.is_some()) {
                return Err(ModelError::new(Duplicate, format!("the parameter `{written}` is named twice")));
            }
            let is_start = |time: &String| {
                let value = self.named_constants(&stated.columns, &[]).into_iter().find(|(name, _)| name == time);
                value.map_or(time.parse::<Decimal>().ok(), |(_, id)| self.graph.decimal(id)).as_ref()
                    == Some(&stated.start.time)
            };
            let found = parameter.nodes.filter(|_| time.as_ref().is_none_or(is_start));
            nodes.push(found.ok_or_else(|| self.no_parameter(parameter, &stated.start.time))?);
        }
        if let Some(k) = self.graph.parameters.fixed_variation {
            let message = format!("the solution has no derivative by `{}`", self.varied[k].written);
            let hint =
                "it sets an index, a size or the initial time, is rounded, or lies on the edge of a constant condition";
            return Err(ModelError::new(Unsupported, message).with_hint(hint));
        }
        let grids = self.graph.pieces.grids.iter();
        let tables = grids.flat_map(|grid| grid.curves.iter().flat_map(|(_, values)| values).chain(&grid.knots));
        let read = self.graph.reach(&tables.copied().collect::<Vec<_>>(), |id| self.graph.parameters.is_varied(id));
        if let Some(k) = nodes.iter().position(|(variation, _)| read.contains(variation)) {
            let message = format!(
                "sensitivities to `{}` are not supported, as a table of `interp` reads it",
                self.varied[k].written
            );
            return Err(ModelError::new(Unsupported, message)
                .with_hint("scale or shift the argument or the result of `interp`"));
        }
        Ok(nodes)
    }

    fn no_parameter(&self, Parameter { written, name, time, .. }: &Parameter, start: &Decimal) -> ModelError {
        let names: Vec<_> = self.entries.iter().map(|entry| self.show(entry.key)).collect();
        let meaning =
            names.iter().position(|known| known == name).and_then(|k| self.meanings.get(&self.entries[k].key));
        let element = names.iter().find(|known| known.strip_prefix(name).is_some_and(|rest| rest.starts_with('[')));
        let (kind, hint) = match (meaning, element) {
            (Some(Meaning::Variable(_)), _) => (NotConstant, format!("for its initial value write {name}({start})")),
            (Some(Meaning::Definition(_)), _) if time.is_some() => (UnknownName, format!("`{name}` is not a variable")),
            (Some(_), _) => (NotConstant, "it depends on the time or the variables".to_owned()),
            (None, Some(element)) => (UnknownName, format!("name each element, as in {element}")),
            (None, None) => match nearest(name, names.iter().map(String::as_str)) {
                Some(other) => (UnknownName, format!("did you mean `{other}`?")),
                None => (UnknownName, "a parameter needs a name in the model, as in `k = 0.04`".to_owned()),
            },
        };
        ModelError::new(kind, format!("`{written}` is not a constant or an initial value of the model")).with_hint(hint)
    }

    /// The switches at which `f` or an event's condition may jump. A kink in a constraint may make an unknown jump.
    fn switches_with_jumps(&mut self, Stated { rows, events, .. }: &Stated) -> Set<Id> {
        let f: Vec<_> = rows.iter().map(|row| row.f).collect();
        let watches = self.watches(rows, &f, &[], events);
        let in_constraints = self.graph.mark(rows.iter().filter(|row| row.mass.len() != 1).map(|row| row.f));
        let kinds = watches.list[watches.list.len() - watches.switches.len()..].iter().map(|watch| watch.kind);
        let jumps = |&(id, kind): &(Id, EventKind)| kind == EventKind::Jump || in_constraints[id as usize];
        watches.switches.iter().copied().zip(kinds).filter(jumps).map(|(id, _)| id).collect()
    }

    fn add_tangents(&mut self, stated: &mut Stated, tangents: &mut [Tangents], names: &[String]) -> Result<()> {
        let Stated { rows, start, columns, outputs, events, histories, gradients } = stated;
        let (n, graph) = (rows.len(), &mut self.graph);
        let (own_columns, own_outputs, own_histories) = (columns.places.clone(), outputs.len(), histories.len());
        let own_resets: Vec<_> = events.iter().map(|event| event.resets.len()).collect();
        let all = n * (names.len() + 1);
        columns.places.clear();
        for k in 0..=names.len() {
            let place = |&place: &usize| if place < n { k * n + place } else { all + k * own_outputs + place - n };
            columns.places.extend(own_columns.iter().map(place));
        }
        for ((tangents, by), offset) in tangents.iter_mut().zip(names).zip((n as u32..).step_by(n)) {
            for i in 0..n {
                let mass = rows[i].mass.iter().map(|&(variable, m)| (offset + variable, m)).collect();
                rows.push(Row { mass, f: tangents.of(graph, rows[i].f), instance: rows[i].instance });
                start.values.push(tangents.of(graph, start.values[i]));
            }
            self.variables.extend_from_within(..n);
            for k in 0..own_outputs {
                outputs.push(tangents.of(graph, outputs[k]));
                columns.outputs.push(derivative_name(&columns.outputs[k], by));
            }
            (0..own_columns.len()).for_each(|k| columns.names.push(derivative_name(&columns.names[k], by)));
            let resets = events.iter_mut().map(|event| &mut event.resets).zip(own_resets.iter().copied());
            for (values, own) in resets.chain([(&mut *histories, own_histories)]) {
                (0..own).for_each(|k| values.push((offset + values[k].0, tangents.of(graph, values[k].1))));
            }
            if let Some(delay) = tangents.moving_delay {
                let variable = self.variable(self.graph.node(delay).args[1] as usize).key;
                let message = format!(
                    "sensitivities to `{by}` are not supported, as the delay of {} depends on it or on the variables",
                    self.show(variable)
                );
                return Err(ModelError::new(Unsupported, message));
            }
            if graph.constants.fault.is_some() {
                let message = format!("a constant of the model has no finite derivative by `{by}` at this value");
                return Err(ModelError::new(NotFinite, message));
            }
        }
        let roots: Vec<_> = rows.iter().map(|row| row.f).chain(histories.iter().map(|&(_, value)| value)).collect();
        *gradients = Gradients::new(graph, &roots)?;
        Ok(())
    }
}

/// Gives each block on the diagonal the very nodes of the first, so that one factorization serves them all.
fn repeat_jacobian(dae: &mut Dae, n: usize) {
    let (pattern, mut entries, mut jacobian) = (&dae.pattern, Vec::new(), Vec::new());
    let row = |i: usize| pattern.columns(i).iter().copied().zip(dae.jacobian[pattern.row(i)].iter().copied());
    for i in 0..dae.f.len() {
        let coupling = row(i).filter(|&(j, _)| j < n && i >= n);
        for (j, slope) in coupling.chain(row(i % n).map(|(j, slope)| (i / n * n + j, slope))) {
            entries.push((i, j));
            jacobian.push(slope);
        }
    }
    let mut pattern = Pattern::from_valid(dae.f.len(), entries);
    pattern.repeats = dae.f.len() / n - 1;
    (dae.pattern, dae.jacobian) = (Arc::new(pattern), jacobian);
}

/// The derivatives of the event functions, and of `t − T` for each timed event.
fn moves(dae: &mut Dae, tangents: &mut [Tangents], jumps: &Set<Id>) -> (Vec<Vec<Id>>, Vec<Vec<Id>>) {
    let (graph, first_switch) = (&mut dae.graph, dae.watches.len() - dae.switches.len());
    let mut of_watches = vec![Vec::new(); dae.watches.len()];
    for (k, (moves, &g)) in of_watches.iter_mut().zip(&dae.watched).enumerate() {
        if k.checked_sub(first_switch).is_none_or(|switch| jumps.contains(&dae.switches[switch])) {
            // With delays the solver refuses any instant that moves, so it need only know that this one may.
            let is_delayed = graph.has(g, flag::DELAYED);
            moves.extend(tangents.iter_mut().map(|tangents| if is_delayed { ONE } else { tangents.of(graph, g) }));
        }
    }
    let mut of_timed = vec![Vec::new(); dae.resets.len()];
    for member in dae.timetables.iter().flat_map(|timetable| &timetable.members) {
        for tangents in &mut *tangents {
            let later = tangents.of(graph, member.time);
            of_timed[member.reset].push(graph.neg(later));
        }
    }
    (of_watches, of_timed)
}
