//! A model as the explicit system `y' = f(t, y)`, with its constraints and events.
//!
//! A mass matrix is eliminated. A constraint `0 = g(t, y, z)` is differentiated: from a consistent start, the solution of
//! `z' = −g_z⁻¹(g_t + g_y y')` keeps to the same root for as long as it exists.

use rug::Rational;

use super::conditions::Condition;
use super::copy::{Copier, OutOfScope, Place, refuse};
use super::expressions::{Expression, Expressions, ONE, ZERO};
use super::values::Values;
use crate::model::ir::{Choice, Dae, Id, Op};
use crate::real::ball::Ball;

/// The ellipsoid has `n(n + 1)/2` entries, each with its own equation.
const MAX_VARIABLES: usize = 50;
/// Enough to tell a pivot from zero in all but contrived matrices.
const PIVOT_BITS: u32 = 1024;

pub(crate) struct Event {
    /// The model's watch for it, and its text.
    pub watch: usize,
    pub label: String,
    pub condition: usize,
    /// Whether it is an `at`, which fires at the initial time too.
    pub is_timed: bool,
    /// None for a stop.
    pub(super) resets: Vec<(usize, Expression)>,
}

impl Event {
    pub fn stops(&self) -> bool {
        self.resets.is_empty()
    }
}

/// `0 = g`, for the unknowns `z`.
#[derive(Default)]
pub(super) struct Constraints {
    pub unknowns: Vec<usize>,
    pub g: Vec<Expression>,
    /// `g_z⁻¹ r`, where `r` stands in further variables after the model's.
    pub correction: Vec<Id>,
    /// The conditions at whose edges `g` may jump.
    pub jumps: Vec<usize>,
    /// The nodes under `g` and the correction.
    pub under: Vec<Id>,
}

#[derive(Default)]
pub(crate) struct Field {
    pub graph: Expressions,
    pub(super) start: Rational,
    pub(super) initial: Vec<Id>,
    pub f: Vec<Id>,
    /// The columns and entries of each row of `∂f/∂y`.
    pub jacobian: Vec<Vec<(usize, Id)>>,
    pub conditions: Vec<Condition>,
    /// In the order of the text.
    pub events: Vec<Event>,
    pub(super) constraints: Constraints,
    pub(super) outputs: Vec<Id>,
    /// Each pivot that varies, with the entries that it was chosen from. They affect only the widths of balls.
    pub pivots: Vec<(Id, Vec<Id>)>,
    /// The nodes to evaluate: for `f`, for `f` and its Jacobian, for all conditions, for the outputs, and for everything.
    pub under_f: Vec<Id>,
    pub under_jacobian: Vec<Id>,
    pub(super) under_switches: Vec<Id>,
    pub(super) under_outputs: Vec<Id>,
    pub(super) varying: Vec<Id>,
    mass: Vec<Vec<Id>>,
}

impl Field {
    /// The model as it is stated, with `f` still the right side of `M y' = f`.
    pub fn stated(dae: &Dae, is_backward: bool) -> Result<Self, OutOfScope> {
        // Every part is named, so that a new one cannot be overlooked. Those left unread are labels, derivatives, or
        // show in the graph as operations.
        let Dae {
            graph,
            start,
            f,
            mass,
            outputs,
            watches,
            watched,
            timetables,
            resets,
            guarded: _,
            read_at_start: _,
            presumed_zero: _,
            variables: _,
            columns: _,
            row_names: _,
            origins: _,
            jacobian: _,
            pattern: _,
            time_derivative: _,
            switches: _,
            pieces: _,
            lookups: _,
            delays: _,
            delayed: _,
            histories: _,
            constants: _,
            stated_constants: _,
            data: _,
            warnings: _,
            sensitivities: _,
        } = dae;
        let (n, time) = (f.len(), start.time.to_rational());
        if n > MAX_VARIABLES {
            return refuse(Place::Row(MAX_VARIABLES), &format!("more than {MAX_VARIABLES} variables"));
        }
        if graph.presumes_zero() {
            return refuse(Place::PresumedZero, "a constant that is taken as zero because it cancels too far to tell");
        }
        if let Some(k) = watches.iter().position(|watch| watch.initially || watch.queue.is_some()) {
            return refuse(Place::Node(watched[k]), "an event with a clause or a saved value");
        }
        let mut copier = Copier::new(dae, is_backward);
        let (initial, f, outputs) = (copier.all(&start.values)?, copier.all(f)?, copier.all(outputs)?);
        let mut matrix = vec![vec![ZERO; n]; n];
        for (i, j, entry) in mass.clone().unwrap_or_else(|| (0..n).map(|i| (i, i, crate::model::ir::ONE)).collect()) {
            matrix[i][j] = copier.copy(entry)?;
            assert!(graph.is_constant(entry), "a mass that varies has become a constraint");
        }
        let mut events = Vec::new();
        for (k, (watch, &g)) in watches.iter().zip(watched).enumerate().filter(|(_, (watch, _))| watch.kind.is_event())
        {
            let members = match timetables.iter().find(|timetable| timetable.watch == k) {
                Some(timetable) => timetable.members.iter().map(|at| (Some(at.time), &at.label, at.reset)).collect(),
                None => vec![(None, &watch.label, k)],
            };
            for (time, label, reset) in members {
                let condition = copier.comparison(g, time, watch.inclusive)?;
                let resets = resets[reset].iter().map(|&(i, value)| Ok((i as usize, copier.expression(value)?)));
                let resets = resets.collect::<Result<_, _>>()?;
                events.push(Event { watch: k, label: label.clone(), condition, is_timed: time.is_some(), resets });
            }
        }
        let Copier { graph, conditions, switches, .. } = copier;
        let (under_switches, under_outputs) = (graph.under(&switches), graph.under(&outputs));
        let start = if is_backward { -time } else { time };
        let parts = Self { under_switches, under_outputs, mass: matrix, ..Self::default() };
        Ok(Self { graph, start, initial, f, conditions, events, outputs, ..parts })
    }

    /// Finishes what [`Self::stated`] began. `near` is about a point of the solution, and only chooses pivots.
    pub fn made_explicit(mut self, is_backward: bool, near: (&Rational, &[Ball])) -> Result<Self, OutOfScope> {
        self.eliminate(is_backward, near)?;
        let (graph, f) = (&mut self.graph, &self.f);
        self.jacobian = vec![Vec::new(); f.len()];
        let mut roots = f.clone();
        for j in 0..f.len() {
            let column = graph.derivatives(f, ZERO, |i| if i == j { ONE } else { ZERO });
            roots.extend(&column);
            let entries = self.jacobian.iter_mut().zip(column).filter(|&(_, entry)| entry != ZERO);
            entries.for_each(|(row, entry)| row.push((j, entry)));
        }
        (self.under_f, self.under_jacobian) = (graph.under(f), graph.under(&roots));
        self.varying = (0..graph.nodes.len() as Id).filter(|&id| !graph.is_constant[id as usize]).collect();
        Ok(self)
    }

    fn eliminate(&mut self, is_backward: bool, (time, y): (&Rational, &[Ball])) -> Result<(), OutOfScope> {
        let Self { graph, f, mass, conditions, pivots, .. } = self;
        let (n, right) = (f.len(), f.clone());
        let (rows, algebraic): (Vec<_>, Vec<_>) = (0..n).partition(|&i| mass[i].iter().any(|&entry| entry != ZERO));
        let (columns, unknowns): (Vec<_>, Vec<_>) = (0..n).partition(|&j| mass.iter().any(|row| row[j] != ZERO));
        if rows.len() != columns.len() {
            let row = rows.iter().find(|&&i| mass[i].iter().filter(|&&entry| entry != ZERO).count() > 1);
            return refuse(Place::Row(row.map_or(0, |&i| i)), "constraints whose unknowns also have derivatives");
        }
        let time = Ball::new(PIVOT_BITS, time);
        let (mut values, mut evaluated) = (Values::new(&[], conditions.len(), PIVOT_BITS), 0);
        let mut choose = |graph: &Expressions, column: &[Id]| {
            let new: Vec<_> = (evaluated..graph.nodes.len() as Id).collect();
            values.evaluate(graph, &new, (&time, y), &mut |k, values| conditions[k].reach(values));
            evaluated = graph.nodes.len() as Id;
            let size = |k: usize| values[column[k]].least();
            let candidates = (0..column.len()).filter(|&k| !size(k).is_zero());
            let best = candidates.reduce(|best, k| if size(k) > size(best) { k } else { best })?;
            pivots.extend((!graph.is_constant[column[best] as usize]).then(|| (column[best], column.to_vec())));
            Some(best)
        };

        let mut row = |&i: &usize| {
            let right = if is_backward { graph.neg(right[i]) } else { right[i] };
            columns.iter().map(|&j| mass[i][j]).chain([right]).collect()
        };
        let system = rows.iter().map(&mut row).collect();
        let rates =
            graph.solve(system, &mut choose).or_else(|k| refuse(Place::Row(rows[k]), "a singular mass matrix"))?;
        f.fill(ZERO);
        columns.iter().zip(rates).for_each(|(&j, rate)| f[j] = rate);

        let g: Vec<_> = algebraic.iter().map(|&i| right[i]).collect();
        let g_z: Vec<_> =
            unknowns.iter().map(|&j| graph.derivatives(&g, ZERO, |i| if i == j { ONE } else { ZERO })).collect();
        let mut solve = |graph: &mut Expressions, right: Vec<Id>| {
            let system = (0..g.len()).map(|i| g_z.iter().map(|column| column[i]).chain([right[i]]).collect()).collect();
            let what = "a constraint that is not of index 1 at the start";
            graph.solve(system, &mut choose).or_else(|k| refuse(Place::Row(algebraic[k]), what))
        };
        let drift = graph.derivatives(&g, ONE, |i| f[i]);
        for ((&j, &g), rate) in unknowns.iter().zip(&g).zip(solve(graph, drift)?) {
            // Zero times g keeps the solution where g itself is defined, and its switches are held.
            let domain = graph.node(Op::Mul, [ZERO, g, 0]);
            f[j] = graph.node(Op::Sub, [domain, rate, 0]);
        }
        let residuals = (n..n + g.len()).map(|k| graph.node(Op::Variable, [k as u32, 0, 0])).collect();
        let correction = solve(graph, residuals)?;
        let (jumps, under) = (jumps(graph, &g), graph.under(&[&g[..], &correction].concat()));
        let g = g.into_iter().map(|g| graph.expression(g, n)).collect();
        self.constraints = Constraints { unknowns, g, correction, jumps, under };
        Ok(())
    }

    pub fn dimension(&self) -> usize {
        self.f.len()
    }

    /// The algebraic variables.
    pub fn unknowns(&self) -> &[usize] {
        &self.constraints.unknowns
    }
}

/// The conditions under `roots`, but for those that only `abs`, `min` and `max` read.
fn jumps(graph: &Expressions, roots: &[Id]) -> Vec<usize> {
    let under = graph.under(roots);
    let read = under.iter().flat_map(|&id| {
        let node = &graph.nodes[id as usize];
        let is_continuous = matches!(node.op, Op::Select(choice) if choice != Choice::If);
        &node.operands()[is_continuous.into()..]
    });
    let switches = read.chain(roots).map(|&id| graph.nodes[id as usize]);
    switches.filter(|node| matches!(node.op, Op::Switch { .. })).map(|node| node.args[1] as usize).collect()
}
