//! Statements to a [`Dae`]: names get their meanings, families are written out, and equations become rows.

mod declare;
mod delays;
mod equations;
mod expand;
mod initial;
mod scope;
mod watches;

use std::sync::Arc;

use equations::Row;
use scope::{Meaning, Progress, Scope};
use watches::Event;

use crate::linalg::Pattern;
use crate::model::Map;
use crate::model::diagnostics::limits::check_written_variables;
use crate::model::diagnostics::{ModelError, ModelErrorKind, Result, Source};
use crate::model::ir::{Builtin, Dae, Gradients, Id, Number, ONE, Op, Parameters, RowName, Start};
use crate::model::syntax::parse;
use crate::system::Delay;

/// A model in the graph, with its rows in the order of the variables.
struct Stated {
    rows: Vec<Row>,
    start: Start,
    events: Vec<Event>,
    histories: Vec<(u32, Id)>,
    gradients: Gradients,
}

/// `numbers` holds the value of each override that is to be a parameter.
pub(super) fn lower(source: &Source, numbers: Vec<Option<Number>>) -> Result<Dae> {
    check_written_variables(source)?;
    let syntax = parse(source, |name| Builtin::find(name).is_some())?;
    let mut scope = Scope::new(source, &syntax);
    scope.graph.parameters = Parameters::new(numbers);
    let stated = scope.state()?;
    scope.assemble(stated)
}

impl Scope<'_> {
    fn state(&mut self) -> Result<Stated> {
        self.declare()?;
        let equations = self.declare_equations()?;
        let start = self.start()?;
        self.start_time = start.node;
        let histories = self.histories()?;
        let rows = self.rows(&equations)?;
        let events = self.events()?;
        // A definition that nothing uses may still hold a mistake.
        (0..self.entries.len() as u32).try_for_each(|entry| self.expand_entry(entry).map(drop))?;
        self.check_overrides()?;

        let roots: Vec<_> = rows.iter().map(|row| row.f).chain(histories.iter().map(|&(_, value)| value)).collect();
        let gradients = Gradients::new(&mut self.graph, &roots)?;
        let order = self.match_rows(&rows, |row| gradients.row(rows[row].f).iter().map(|entry| entry.0).collect())?;
        let mut is_differential = vec![false; self.variables.len()];
        rows.iter().flat_map(|row| &row.mass).for_each(|&(variable, _)| is_differential[variable as usize] = true);
        self.check_initial_reads(&start, &is_differential)?;

        let mut rows: Vec<_> = rows.into_iter().map(Some).collect();
        let rows = order.into_iter().filter_map(|row| rows[row].take()).collect();
        Ok(Stated { rows, start, events, histories, gradients })
    }

    fn assemble(mut self, stated: Stated) -> Result<Dae> {
        let Stated { rows, events, gradients, .. } = &stated;
        let f: Vec<_> = rows.iter().map(|row| row.f).collect();
        let watches = self.watches(&f, events);
        let resets = events.iter().flat_map(|event| &event.resets).map(|&(_, value)| value);
        let used = self.graph.mark(f.iter().chain(&watches.values[..events.len()]).copied().chain(resets));
        let used = (0..used.len() as Id).filter(|&id| used[id as usize]);
        let delayed: Vec<_> = used.clone().filter(|&id| self.graph.node(id).op == Op::Delayed).collect();
        let delays = delayed.iter().map(|&id| self.delay(id)).collect();
        if self.graph.constants.fault.is_some() {
            let message = "a constant in the derivatives of the equations passes the limits of every number type";
            return Err(ModelError::new(ModelErrorKind::Limit, message));
        }
        self.graph.known = Map::default();

        let mass =
            || rows.iter().enumerate().flat_map(|(i, row)| row.mass.iter().map(move |&(j, m)| (i, j as usize, m)));
        let is_identity = rows.iter().enumerate().all(|(i, row)| row.mass == [(i as u32, ONE)]);
        let entries = f.iter().enumerate().flat_map(|(i, &f)| gradients.row(f).iter().map(move |e| (i, e.0 as usize)));
        let histories = self.graph.mark(stated.histories.iter().map(|&(_, value)| value));
        let in_histories = (0..histories.len() as Id).filter(|&id| histories[id as usize]);
        Ok(Dae {
            variables: (0..rows.len()).map(|variable| self.show(self.variable(variable).key)).collect(),
            row_names: rows.iter().enumerate().map(|(i, row)| self.row_name(i, row)).collect(),
            mass: (!is_identity).then(|| mass().collect()),
            pattern: Arc::new(Pattern::from_valid(rows.len(), entries.collect())),
            jacobian: f.iter().flat_map(|&f| gradients.row(f)).map(|&(_, slope)| slope).collect(),
            time_derivative: f.iter().map(|&f| gradients.time_derivative(f)).collect(),
            f,
            watches: watches.list,
            watched: watches.values,
            switches: watches.switches,
            resets: events.iter().map(|event| event.resets.clone()).collect(),
            delays,
            delayed,
            histories: stated.histories.iter().map(|&(v, h)| (v, [h, gradients.time_derivative(h)])).collect(),
            constants: self.named_constants(),
            stated_constants: used.chain(in_histories).filter(|&id| self.graph.is_constant(id)).collect(),
            origins: self.origins.iter().map(|origin| (origin.nodes, self.syntax.span(origin.expr))).collect(),
            presumed_zero: self.presumed_zero,
            start: stated.start,
            graph: self.graph,
        })
    }

    fn delay(&mut self, id: Id) -> Delay {
        let [time, variable, _] = self.graph.node(id).args;
        let is_constant = self.graph.constant_lag(time).is_some();
        if is_constant { Delay::constant(variable as usize) } else { Delay::varying(variable as usize) }
    }

    fn row_name(&self, index: usize, row: &Row) -> RowName {
        match row.instance {
            Some(instance) if row.mass != [(index as u32, ONE)] => {
                RowName::Quoted(self.statement(instance).span, self.indices(instance).into())
            }
            instance => RowName::Derivative(instance.and_then(|instance| self.source.line(self.left_span(instance)))),
        }
    }

    fn named_constants(&self) -> Vec<(String, Id)> {
        let is_defined = |key| matches!(self.meanings.get(key), Some(Meaning::Definition(_)));
        let scalars = self.entries.iter().filter(|entry| entry.key.rank == 0 && is_defined(&entry.key));
        scalars
            .filter_map(|entry| match entry.progress {
                Progress::Done(id) if self.graph.is_constant(id) => Some((self.show(entry.key), id)),
                _ => None,
            })
            .collect()
    }
}
