//! A model as the explicit system `y' = f(t, y)`, with its conditions and events.
//!
//! A mass matrix is eliminated. A constraint `0 = g(t, y, z)` is differentiated: from a consistent start, the solution of
//! `z' = −g_z⁻¹(g_t + g_y y')` keeps to the same root for as long as it exists.

use std::collections::HashMap;

use rug::{Float, Rational};

use super::expressions::{Expressions, ONE, ZERO};
use super::values::sizes_at;
use crate::model::ir::{Dae, Enclosure, Id, Node, Op};
use crate::real::ball::Ball;
use crate::system::WatchKind;

/// The ellipsoid has `n(n + 1)/2` entries, each with its own equation.
const MAX_VARIABLES: usize = 50;

/// Something in a model that the theorem does not cover.
#[derive(Debug)]
pub(crate) struct OutOfScope {
    pub place: Place,
    pub what: String,
}

/// A part of a [`Dae`].
#[derive(Clone, Copy, Debug)]
pub(crate) enum Place {
    Node(Id),
    Row(usize),
    PresumedZero,
}

fn refuse<T>(place: Place, what: &str) -> Result<T, OutOfScope> {
    Err(OutOfScope { place, what: what.to_owned() })
}

/// `g > 0`, or `g ≥ 0`.
pub(crate) struct Condition {
    /// The model's node for `g`.
    pub stated: Id,
    pub(super) g: Id,
    pub(super) inclusive: bool,
    /// `dg/dt` along the solution, while the inner conditions stay as they are.
    pub(super) slope: Id,
    /// The conditions and the variables that `g` reads.
    pub inner: Vec<usize>,
    pub(super) reads: Vec<usize>,
}

pub(crate) struct Event {
    pub watch: usize,
    pub label: String,
    pub is_timed: bool,
    pub condition: usize,
    /// None for a stop.
    pub resets: Vec<(usize, Id)>,
}

/// `0 = g`, for the unknowns `z`.
#[derive(Default)]
pub(super) struct Constraints {
    pub unknowns: Vec<usize>,
    pub g: Vec<Id>,
    /// `g_z⁻¹ r`, where `r` stands in further variables after the model's.
    pub correction: Vec<Id>,
}

pub(crate) struct Field {
    pub graph: Expressions,
    pub(super) start: Rational,
    pub(super) initial: Vec<Id>,
    pub f: Vec<Id>,
    pub(super) outputs: Vec<Id>,
    /// The columns and entries of each row of `∂f/∂y`.
    pub jacobian: Vec<Vec<(usize, Id)>>,
    /// Inner ones come before outer.
    pub conditions: Vec<Condition>,
    /// In the order of the model's watches.
    pub events: Vec<Event>,
    pub(super) constraints: Constraints,
    /// The nodes up to the last of `f`, and up to the last of the Jacobian. The conditions precede both.
    pub end_of_f: usize,
    pub end_of_jacobian: usize,
}

impl Field {
    /// Finishes what [`Self::stated`] began. `guess` is about the consistent initial state, and only chooses pivots.
    pub fn made_explicit(self, dae: &Dae, backward: bool, guess: &[Float]) -> Result<Self, OutOfScope> {
        let mut field = self;
        field.eliminate(dae, backward, guess)?;
        let (graph, f, conditions) = (&mut field.graph, &field.f, &mut field.conditions);
        field.end_of_f = graph.nodes.len();
        field.jacobian = vec![Vec::new(); f.len()];
        for j in 0..f.len() {
            let column = graph.derivatives(f, ZERO, |i| if i == j { ONE } else { ZERO });
            let entries = field.jacobian.iter_mut().zip(column).filter(|&(_, entry)| entry != ZERO);
            entries.for_each(|(row, entry)| row.push((j, entry)));
        }
        field.end_of_jacobian = graph.nodes.len();
        let g: Vec<_> = conditions.iter().map(|condition| condition.g).collect();
        let slopes = graph.derivatives(&g, ONE, |i| f[i]);
        conditions.iter_mut().zip(slopes).for_each(|(condition, slope)| condition.slope = slope);
        Ok(field)
    }

    /// The model as it is stated, with `f` still the right side of `M y' = f`.
    pub fn stated(dae: &Dae, backward: bool) -> Result<Self, OutOfScope> {
        // Every part is named, so that a new one cannot be overlooked. Those left unread are labels, derivatives, or
        // show in the graph as operations.
        let Dae {
            graph: stated,
            start,
            f,
            mass: _,
            watches,
            watched,
            resets,
            timetables,
            outputs,
            columns: _,
            read_at_start: _,
            pieces: _,
            lookups: _,
            data: _,
            warnings: _,
            presumed_zero: _,
            variables: _,
            row_names: _,
            origins: _,
            jacobian: _,
            pattern: _,
            time_derivative: _,
            switches: _,
            delays: _,
            delayed: _,
            histories: _,
            constants: _,
            stated_constants: _,
        } = dae;
        if f.len() > MAX_VARIABLES {
            return refuse(Place::Row(MAX_VARIABLES), &format!("more than {MAX_VARIABLES} variables"));
        }
        if stated.presumes_zero() {
            return refuse(Place::PresumedZero, "a constant that is taken as zero because it cancels too far to tell");
        }
        let time = start.time.to_rational();
        let mut field = Self {
            graph: Expressions::new(),
            start: if backward { -time } else { time },
            initial: Vec::new(),
            f: Vec::new(),
            outputs: Vec::new(),
            jacobian: Vec::new(),
            conditions: Vec::new(),
            events: Vec::new(),
            constraints: Constraints::default(),
            end_of_f: 0,
            end_of_jacobian: 0,
        };
        let mut copies = HashMap::new();
        let mut copy = |field: &mut Self, root: Id| {
            for id in stated.reach(&[root], |id| !copies.contains_key(&id)) {
                copies.insert(id, field.copy_node(dae, id, &copies, backward)?);
            }
            Ok(copies[&root])
        };
        field.initial = start.values.iter().map(|&value| copy(&mut field, value)).collect::<Result<_, _>>()?;
        field.f = f.iter().map(|&f| copy(&mut field, f)).collect::<Result<_, _>>()?;
        field.outputs = outputs.iter().map(|&output| copy(&mut field, output)).collect::<Result<_, _>>()?;
        for (k, (watch, &g)) in watches.iter().zip(watched).enumerate().filter(|(_, (watch, _))| watch.kind.is_event())
        {
            let members = match timetables.iter().find(|timetable| timetable.watch == k) {
                Some(timetable) => timetable.members.iter().map(|at| (Some(at.time), &at.label, at.reset)).collect(),
                None => vec![(None, &watch.label, k)],
            };
            for (time, label, reset) in members {
                if (watch.kind == WatchKind::Stop) != resets[reset].is_empty() {
                    return refuse(Place::Node(g), "this kind of event");
                }
                let copied = copy(&mut field, g)?;
                // `t > T` becomes true at `T` even if that is the start.
                let condition = match time.map(|time| copy(&mut field, time)).transpose()? {
                    Some(time) => {
                        let elapsed = field.graph.sub(copied, time);
                        field.condition(g, elapsed, false)
                    }
                    None => field.condition(g, copied, watch.inclusive),
                };
                let resets = resets[reset].iter().map(|&(i, value)| Ok((i as usize, copy(&mut field, value)?)));
                let resets = resets.collect::<Result<_, _>>()?;
                field.events.push(Event {
                    watch: k,
                    label: label.clone(),
                    is_timed: time.is_some(),
                    condition,
                    resets,
                });
            }
        }
        Ok(field)
    }

    fn copy_node(&mut self, dae: &Dae, id: Id, copies: &HashMap<Id, Id>, backward: bool) -> Result<Id, OutOfScope> {
        let Node { op, args: stated } = dae.graph.node(id);
        if let Some(exact) = dae.graph.exact(id) {
            return Ok(self.graph.number(exact));
        }
        let mut args = stated;
        args[..op.arity()].iter_mut().for_each(|operand| *operand = copies[operand]);
        match op {
            Op::Time if backward => {
                let time = self.graph.node(op, args);
                return Ok(self.graph.neg(time));
            }
            Op::Switch { inclusive } => args[1] = self.condition(stated[0], args[0], inclusive) as u32,
            Op::Pi | Op::Time | Op::Variable | Op::Select(_) => {}
            Op::Call(_) if Ball::apply(dae.graph.node(id), &Ball::new(2, 0), &Ball::new(2, 0)).is_some() => {}
            Op::Neg | Op::Add | Op::Sub | Op::Mul | Op::Div | Op::Powi | Op::Pow | Op::Atan2 => {}
            Op::Piece => {
                return refuse(Place::Node(id), "`floor`, `ceil`, `mod` or interpolation of something that varies");
            }
            Op::Delayed => return refuse(Place::Node(id), "a delay"),
            _ => return refuse(Place::Node(id), "this function"),
        }
        Ok(self.graph.node(op, args))
    }

    /// The index of a condition, which is added with its switch if it is new.
    fn condition(&mut self, stated: Id, g: Id, inclusive: bool) -> usize {
        self.conditions.iter().position(|known| (known.g, known.inclusive) == (g, inclusive)).unwrap_or_else(|| {
            let under: Vec<_> = self.graph.under(&[g]).into_iter().map(|id| self.graph.nodes[id as usize]).collect();
            let switches = under.iter().filter(|node| matches!(node.op, Op::Switch { .. }));
            let inner = switches.map(|node| node.args[1] as usize).collect();
            let reads = under.iter().filter(|node| node.op == Op::Variable).map(|node| node.args[0] as usize).collect();
            self.graph.node(Op::Switch { inclusive }, [g, self.conditions.len() as u32, 0]);
            self.conditions.push(Condition { stated, g, inclusive, slope: ZERO, inner, reads });
            self.conditions.len() - 1
        })
    }

    fn eliminate(&mut self, dae: &Dae, backward: bool, guess: &[Float]) -> Result<(), OutOfScope> {
        let (n, right) = (self.f.len(), self.f.clone());
        let mut mass = vec![vec![ZERO; n]; n];
        match &dae.mass {
            None => (0..n).for_each(|i| mass[i][i] = ONE),
            Some(entries) => {
                let mut copies = HashMap::new();
                for id in dae.graph.reach(&entries.iter().map(|entry| entry.2).collect::<Vec<_>>(), |_| true) {
                    if !dae.graph.is_constant(id) {
                        return refuse(
                            Place::Row(entries.iter().find(|e| e.2 >= id).map_or(0, |e| e.0)),
                            "a mass that varies",
                        );
                    }
                    copies.insert(id, self.copy_node(dae, id, &copies, backward)?);
                }
                entries.iter().for_each(|&(i, j, entry)| mass[i][j] = copies[&entry]);
            }
        }
        let (rows, algebraic): (Vec<_>, Vec<_>) = (0..n).partition(|&i| mass[i].iter().any(|&entry| entry != ZERO));
        let (columns, unknowns): (Vec<_>, Vec<_>) = (0..n).partition(|&j| mass.iter().any(|row| row[j] != ZERO));
        if rows.len() != columns.len() {
            let row = rows.iter().find(|&&i| mass[i].iter().filter(|&&entry| entry != ZERO).count() > 1);
            return refuse(Place::Row(row.map_or(0, |&i| i)), "constraints whose unknowns also have derivatives");
        }
        let start = self.start.clone();
        let choose = |graph: &Expressions, nodes: &[Id]| {
            if let [(only, ONE)] =
                nodes.iter().copied().enumerate().filter(|&(_, id)| id != ZERO).collect::<Vec<_>>()[..]
            {
                return Some(only);
            }
            let sizes = sizes_at(graph, &start, guess, nodes);
            (0..nodes.len())
                .filter(|&k| !sizes[k].is_zero())
                .reduce(|best, k| if sizes[k] > sizes[best] { k } else { best })
        };
        let graph = &mut self.graph;
        let mut row = |&i: &usize| {
            let right = if backward { graph.neg(right[i]) } else { right[i] };
            columns.iter().map(|&j| mass[i][j]).chain([right]).collect()
        };
        let system = rows.iter().map(&mut row).collect();
        let rates = graph.solve(system, choose).or_else(|k| refuse(Place::Row(rows[k]), "a singular mass matrix"))?;
        self.f = vec![ZERO; n];
        columns.iter().zip(rates).for_each(|(&j, rate)| self.f[j] = rate);

        let g: Vec<_> = algebraic.iter().map(|&i| right[i]).collect();
        for (&i, &g) in algebraic.iter().zip(&g) {
            if graph.under(&[g]).iter().any(|&id| matches!(graph.nodes[id as usize].op, Op::Switch { .. })) {
                return refuse(Place::Row(i), "a switch inside a constraint");
            }
            if self.events.iter().any(|event| !event.resets.is_empty()) {
                return refuse(Place::Row(i), "a constraint together with resets");
            }
        }
        let g_z: Vec<_> =
            unknowns.iter().map(|&j| graph.derivatives(&g, ZERO, |i| if i == j { ONE } else { ZERO })).collect();
        let solve = |graph: &mut Expressions, right: Vec<Id>| {
            let system = (0..g.len()).map(|i| g_z.iter().map(|column| column[i]).chain([right[i]]).collect()).collect();
            let what = "a constraint that is not of index 1 at the start";
            graph.solve(system, choose).or_else(|k| refuse(Place::Row(algebraic[k]), what))
        };
        let drift = graph.derivatives(&g, ONE, |i| self.f[i]);
        for ((&j, &g), rate) in unknowns.iter().zip(&g).zip(solve(graph, drift)?) {
            // Zero times g keeps the solution where g itself is defined.
            let domain = graph.node(Op::Mul, [ZERO, g, 0]);
            self.f[j] = graph.node(Op::Sub, [domain, rate, 0]);
        }
        let residuals = (n..n + g.len()).map(|k| graph.node(Op::Variable, [k as u32, 0, 0])).collect();
        self.constraints = Constraints { correction: solve(graph, residuals)?, unknowns, g };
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
