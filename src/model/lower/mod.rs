//! Statements to a [`Dae`]: names get their meanings, families are written out, and equations become rows.

mod columns;
mod data;
mod declare;
mod delays;
mod edges;
mod equations;
mod expand;
mod functions;
mod initial;
mod lists;
mod names;
mod queues;
mod rates;
mod reactions;
mod scope;
mod sensitivities;
mod solved;
mod watches;

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::Arc;

pub(super) use data::DataFiles;
use equations::Row;
use scope::{Meaning, Progress, Scope};
use watches::Event;

use crate::csv::Number;
use crate::linalg::Pattern;
use crate::model::diagnostics::limits::check_written_variables;
use crate::model::diagnostics::{ModelError, ModelErrorKind, Result, Source};
use crate::model::ir::{
    Builtin, Dae, Gradients, Guards, Id, Index, Lookup, ONE, Op, Parameters, RowName, Start, ZERO, flag,
};
use crate::model::syntax::parse;
use crate::system::{Columns, Delay};

/// How many names of a circle its error lists.
const MAX_LISTED: usize = 8;

/// A model in the graph, with its rows in the order of the variables.
struct Stated {
    rows: Vec<Row>,
    start: Start,
    columns: Columns,
    outputs: Vec<Id>,
    events: Vec<Event>,
    histories: Vec<(u32, Id)>,
    gradients: Gradients,
}

/// `numbers` holds the value of each override that is to be a parameter, and `varied` names those of sensitivities.
pub(super) fn lower(
    source: &Source,
    numbers: Vec<Option<Number>>,
    varied: &[String],
    files: &DataFiles,
) -> Result<Dae> {
    check_written_variables(source)?;
    let syntax = parse(source, |name| Builtin::find(name).is_some())?;
    let mut scope = Scope::new(source, &syntax, files);
    scope.graph.parameters = Parameters::new(numbers);
    let mut dae = if varied.is_empty() {
        let stated = scope.state()?;
        scope.assemble(stated)?
    } else {
        scope.with_sensitivities(varied)?
    };
    let guards = Guards::find(&mut dae.graph, dae.f.iter().chain(&dae.outputs).copied());
    let guarded =
        [&dae.f, &dae.jacobian, &dae.time_derivative, &dae.outputs].map(|roots| guards.apply(&mut dae.graph, roots));
    dae.guarded = guarded[0].is_some().then(|| guarded.map(Option::unwrap_or_default));
    dae.graph.index = Index::default();
    Ok(dae)
}

/// The names in a circle, whose last is its first, without the middle of a long one.
fn circle(names: impl Iterator<Item = String>) -> String {
    let mut names: Vec<_> = names.collect();
    if names.len() > MAX_LISTED + 1 {
        names.splice(MAX_LISTED..names.len() - 1, ["…".to_owned()]);
    }
    names.join(" → ")
}

impl Scope<'_> {
    fn state(&mut self) -> Result<Stated> {
        self.declare()?;
        let equations = self.declare_equations()?;
        let mut start = self.start()?;
        let histories = self.histories()?;
        let mut rows = self.rows(&equations)?;
        let stated_variables = self.variables.len();
        self.settle_mass(&mut rows);
        let mut events = self.events()?;
        let (mut columns, mut outputs) = self.columns(stated_variables)?;
        rows.append(&mut self.ties);
        start.values.resize(self.variables.len(), ZERO);
        columns.solved = self.solve_for_roots(&mut rows, &mut events, (&mut columns, &mut outputs));
        // A definition that nothing uses may still hold a mistake.
        (0..self.entries.len() as u32).try_for_each(|entry| self.expand_entry(entry).map(drop))?;
        self.check_bodies()?;
        self.check_overrides()?;

        let roots: Vec<_> = rows.iter().map(|row| row.f).chain(histories.iter().map(|&(_, value)| value)).collect();
        let gradients = Gradients::new(&mut self.graph, &roots)?;
        let order = self.match_rows(&rows, |row| gradients.row(rows[row].f).iter().map(|entry| entry.0).collect())?;
        let mut is_differential = vec![false; self.variables.len()];
        rows.iter().flat_map(|row| &row.mass).for_each(|&(variable, _)| is_differential[variable as usize] = true);
        columns.solved.iter().for_each(|&(variable, _)| is_differential[variable] = false);
        self.check_initial_reads(&start, &is_differential)?;

        let mut rows: Vec<_> = rows.into_iter().map(Some).collect();
        let rows = order.into_iter().filter_map(|row| rows[row].take()).collect();
        Ok(Stated { rows, start, columns, outputs, events, histories, gradients })
    }

    fn assemble(mut self, stated: Stated) -> Result<Dae> {
        let Stated { rows, columns, outputs, events, gradients, .. } = &stated;
        let f: Vec<_> = rows.iter().map(|row| row.f).collect();
        let watches = self.watches(rows, &f, outputs, events);
        let resets = events.iter().flat_map(|event| &event.resets).map(|&(_, value)| value);
        let used = self.graph.mark(f.iter().chain(outputs).chain(&watches.values).copied().chain(resets));
        let used = (0..used.len() as Id).filter(|&id| used[id as usize]);
        let delayed: Vec<_> = used.clone().filter(|&id| self.graph.node(id).op == Op::Delayed).collect();
        let delays = delayed.iter().map(|&id| self.delay(id)).collect();
        if self.graph.constants.fault.is_some() {
            let message = "a constant in the derivatives of the equations passes the limits of every number type";
            return Err(ModelError::new(ModelErrorKind::Limit, message));
        }

        let mass =
            || rows.iter().enumerate().flat_map(|(i, row)| row.mass.iter().map(move |&(j, m)| (i, j as usize, m)));
        let is_identity = rows.iter().enumerate().all(|(i, row)| row.mass == [(i as u32, ONE)]);
        let slopes: Vec<_> = f.iter().map(|&f| self.with_delayed_variables(f, gradients.row(f))).collect();
        let entries = slopes.iter().enumerate().flat_map(|(i, row)| row.iter().map(move |e| (i, e.0 as usize)));
        let histories = self.graph.mark(stated.histories.iter().map(|&(_, value)| value));
        let in_histories = (0..histories.len() as Id).filter(|&id| histories[id as usize]);
        let mut pieces: Vec<_> = used.clone().chain(in_histories.clone()).collect();
        pieces.retain(|&id| self.graph.node(id).op == Op::Piece);
        pieces.sort_unstable();
        pieces.dedup();
        Ok(Dae {
            lookups: self.lookups(&pieces, &watches.switches),
            pieces,
            variables: (0..rows.len()).map(|variable| self.variable_name(variable)).collect(),
            row_names: rows.iter().enumerate().map(|(i, row)| self.row_name(i, row)).collect(),
            mass: (!is_identity).then(|| mass().collect()),
            pattern: Arc::new(Pattern::from_valid(rows.len(), entries.collect())),
            jacobian: slopes.iter().flat_map(|row| row.iter().map(|&(_, slope)| slope)).collect(),
            time_derivative: f.iter().map(|&f| gradients.time_derivative(f)).collect(),
            f,
            guarded: None,
            watches: watches.list,
            watched: watches.values,
            switches: watches.switches,
            timetables: watches.timetables,
            resets: watches.resets,
            delays,
            delayed,
            histories: stated.histories.iter().map(|&(v, h)| (v, [h, gradients.time_derivative(h)])).collect(),
            constants: self.named_constants(columns, outputs),
            stated_constants: used.chain(in_histories).filter(|&id| self.graph.is_constant(id)).collect(),
            origins: self.origins.iter().map(|origin| (origin.nodes, self.syntax.span(origin.expr))).collect(),
            presumed_zero: self.presumed_zero,
            read_at_start: self
                .at_start
                .keys()
                .map(|&id| self.graph.node(id))
                .filter(|node| node.op == Op::Variable)
                .map(|node| node.args[0] as usize)
                .collect(),
            columns: stated.columns,
            outputs: stated.outputs,
            data: self.data,
            warnings: self.warnings,
            sensitivities: Default::default(),
            start: stated.start,
            graph: self.graph,
        })
    }

    fn variable_name(&self, variable: usize) -> String {
        self.hidden.get(&variable).map_or_else(|| self.show(self.variable(variable).key), |&name| name.to_owned())
    }

    /// A row of the Jacobian, with a zero for each variable that only delays read: short delays add their slopes.
    fn with_delayed_variables<'g>(&self, f: Id, row: &'g [(u32, Id)]) -> Cow<'g, [(u32, Id)]> {
        let (mut row, mut pending, mut seen) = (Cow::Borrowed(row), vec![f], BTreeSet::new());
        while let Some(id) = pending.pop() {
            if !self.graph.has(id, flag::DELAYED) || !seen.insert(id) {
                continue;
            }
            let node = self.graph.node(id);
            if let (Op::Delayed, Err(place)) = (node.op, row.binary_search_by_key(&node.args[1], |entry| entry.0)) {
                row.to_mut().insert(place, (node.args[1], ZERO));
            }
            pending.extend(node.operands());
        }
        row
    }

    fn delay(&mut self, id: Id) -> Delay {
        let [time, variable, _] = self.graph.node(id).args;
        let is_constant = self.graph.constant_lag(time).is_some();
        if is_constant { Delay::constant(variable as usize) } else { Delay::varying(variable as usize) }
    }

    fn lookups(&self, pieces: &[Id], switches: &[Id]) -> Vec<Vec<Lookup>> {
        // For each node, how many pieces lie one under the other in it.
        let mut depths = vec![0; pieces.last().map_or(0, |&last| last as usize + 1)];
        for id in 0..depths.len() {
            let node = self.graph.node(id as Id);
            let deepest = node.operands().iter().map(|&operand| depths[operand as usize]).max();
            depths[id] = deepest.unwrap_or(0) + usize::from(node.op == Op::Piece);
        }
        let place = |&id: &Id| (depths[id as usize], self.graph.node(id).args[0], self.graph.node(id).args[1]);
        let lookup = |fields: &[Id]| {
            let (_, argument, grid) = place(&fields[0]);
            let edges =
                self.graph.edges_of(fields[0]).map(|edges| edges.map(|edge| switches.binary_search(&edge).ok()));
            let edges = edges.and_then(|[lower, upper]| Some([lower?, upper?]));
            Lookup { argument, grid, fields: fields.to_vec(), edges }
        };
        let mut pieces = pieces.to_vec();
        pieces.sort_by_key(place);
        let levels = pieces.chunk_by(|a, b| place(a).0 == place(b).0);
        levels.map(|level| level.chunk_by(|a, b| place(a) == place(b)).map(lookup).collect()).collect()
    }

    fn row_name(&self, index: usize, row: &Row) -> RowName {
        match row.instance {
            Some(instance) if row.mass != [(index as u32, ONE)] => {
                RowName::Quoted(self.statement(instance).span, self.indices(instance).into())
            }
            instance => RowName::Derivative(instance.and_then(|instance| self.source.line(self.left_span(instance)))),
        }
    }

    fn named_constants(&self, columns: &Columns, outputs: &[Id]) -> Vec<(String, Id)> {
        let is_defined = |key| matches!(self.meanings.get(key), Some(Meaning::Definition(_)));
        let scalars = self.entries.iter().filter(|entry| entry.key.rank == 0 && is_defined(&entry.key));
        scalars
            .filter_map(|entry| match entry.progress {
                Progress::Done(id) if self.graph.is_constant(id) => Some((self.show(entry.key), id)),
                _ => None,
            })
            .chain(
                columns
                    .outputs
                    .iter()
                    .cloned()
                    .zip(outputs.iter().copied())
                    .filter(|&(_, id)| self.graph.is_constant(id)),
            )
            .collect()
    }
}
