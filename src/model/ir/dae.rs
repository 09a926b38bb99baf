//! A model as `M y' = f(t, y)` with its events and delays, all as nodes of one graph.

use std::sync::Arc;

use super::graph::{Graph, Id};
use super::op::Op;
use crate::linalg::Pattern;
use crate::model::Set;
use crate::model::diagnostics::Span;
use crate::real::{Decimal, Real};
use crate::system::{Columns, Delay, EventFunction};

/// How messages refer to a row.
#[derive(Clone)]
pub(crate) enum RowName {
    /// The row that gives its variable's derivative alone, with its line unless it is implied.
    Derivative(Option<usize>),
    /// The statement, and the indices if it is a family.
    Quoted(Span, Box<str>),
}

/// The initial time, exactly and as a node, and the initial values.
#[derive(Clone)]
pub(crate) struct Start {
    pub time: Decimal,
    pub node: Id,
    pub values: Vec<Id>,
}

/// An argument whose piece of a grid is an input of the tapes.
#[derive(Clone)]
pub(crate) struct Lookup {
    pub argument: Id,
    pub grid: u32,
    /// Its nodes among [`Dae::pieces`].
    pub fields: Vec<Id>,
    /// The places of its two edges among the switches, if the solver follows them.
    pub edges: Option<[usize; 2]>,
}

impl Lookup {
    /// Whether its piece follows the argument, given the holds of the switches. It stays while both edges are held.
    pub fn is_free<R: Real>(&self, holds: &[R]) -> bool {
        self.edges.is_none_or(|edges| edges.iter().any(|&edge| holds[edge] < R::zero()))
    }
}

/// The events `at` a time that follow one another in the text, and share an event function.
#[derive(Clone)]
pub(crate) struct Timetable {
    pub watch: usize,
    pub members: Vec<Timed>,
}

#[derive(Clone)]
pub(crate) struct Timed {
    pub time: Id,
    pub label: String,
    /// Its place in [`Dae::resets`].
    pub reset: usize,
}

/// The parameters of sensitivities. For each, the variables and the columns are followed by their derivatives.
#[derive(Clone, Default)]
pub(crate) struct Sensitivities {
    pub names: Vec<String>,
    pub values: Vec<Id>,
    /// For each event function, its derivative by each parameter; nothing if no sensitivity jumps where it changes.
    pub of_watches: Vec<Vec<Id>>,
    /// The same for the members of the timetables, by their places in [`Dae::resets`].
    pub of_timed: Vec<Vec<Id>>,
}

/// Rows are in the order of the variables.
#[derive(Clone)]
pub(crate) struct Dae {
    pub graph: Graph,
    /// Those of the text, and after them the derivatives that a varying mass made into unknowns.
    pub variables: Vec<String>,
    pub columns: Columns,
    /// The node of each column that is not a variable.
    pub outputs: Vec<Id>,
    pub row_names: Vec<RowName>,
    pub start: Start,
    /// The variables that initial values are derived from.
    pub read_at_start: Set<usize>,
    /// `(row, column, value)`, or `None` for the identity.
    pub mass: Option<Vec<(usize, usize, Id)>>,
    pub f: Vec<Id>,
    /// `∂f/∂y`, in the slots of `pattern`.
    pub jacobian: Vec<Id>,
    pub pattern: Arc<Pattern>,
    pub time_derivative: Vec<Id>,
    /// If they have [`Guards`](super::Guards), the guarded copies of `f`, its two derivatives, and the outputs.
    pub guarded: Option<[Vec<Id>; 4]>,
    /// Events first, then switches with inner ones before outer.
    pub watches: Vec<EventFunction>,
    /// The node of each event function. For one with a timetable it is `t`, from which the next time is to be taken.
    pub watched: Vec<Id>,
    /// In the order of their event functions.
    pub timetables: Vec<Timetable>,
    /// The switch nodes, ascending, which is the order of their event functions.
    pub switches: Vec<Id>,
    /// The nodes [`Op::Piece`], ascending.
    pub pieces: Vec<Id>,
    /// In levels. An argument reads only the pieces of earlier levels.
    pub lookups: Vec<Vec<Lookup>>,
    /// For each event, and then for the members of the timetables: the variables that are reset, with
    /// their new values.
    pub resets: Vec<Vec<(u32, Id)>>,
    pub delays: Vec<Delay>,
    /// The node of each delay, ascending.
    pub delayed: Vec<Id>,
    /// A variable with its value and slope before the start.
    pub histories: Vec<(u32, [Id; 2])>,
    /// The constants that have a name and no index.
    pub constants: Vec<(String, Id)>,
    /// The constants that the equations, events and histories read, without those that only derivatives do.
    pub stated_constants: Vec<Id>,
    /// The text behind each range of nodes that is not affine, ascending.
    pub origins: Vec<((Id, Id), Span)>,
    /// Where the text first made [`Graph::presumes_zero`] true.
    pub presumed_zero: Option<Span>,
    /// The name and the contents of each file that a column came from.
    pub data: Vec<(String, Arc<[u8]>)>,
    pub warnings: Vec<String>,
    pub sensitivities: Sensitivities,
}

impl Dae {
    /// The powers of ten of the highest and the lowest first digit, and of the lowest last digit, among 1, the initial
    /// values, the mass, the tables and `constants`.
    pub fn extent(&self, constants: impl Iterator<Item = Id>) -> (f64, f64, f64) {
        self.places(self.start.values.iter().copied().chain(self.constants_outside_expressions()).chain(constants))
    }

    /// The digits that the constants span whose rounding no bound on `f` or on an output covers: those of the conditions,
    /// resets, delays and histories, and of the mass and the tables. The variables that those read count with the sizes
    /// of their initial values.
    pub fn unbounded_range(&self) -> u32 {
        let resets = self.resets.iter().flatten().map(|&(_, value)| value);
        let histories = self.histories.iter().map(|&(_, [value, _])| value);
        let is_read = self.graph.mark(self.watched.iter().chain(&self.delayed).copied().chain(resets).chain(histories));
        let read = || (0..is_read.len() as Id).filter(|&id| is_read[id as usize]);
        let variables = read().map(|id| self.graph.node(id)).filter(|node| node.op == Op::Variable);
        let (highest, lowest, _) = self.places(variables.map(|node| self.start.values[node.args[0] as usize]));
        let constants = read().filter(|&id| self.graph.is_constant(id));
        let (first, _, last) = self.places(constants.chain(self.constants_outside_expressions()));
        (first.max(highest) - last.min(lowest)) as u32 + 1
    }

    /// The mass, the tables, the times of timed events and the initial time.
    fn constants_outside_expressions(&self) -> impl Iterator<Item = Id> {
        let mass = self.mass.iter().flatten().map(|&(.., m)| m);
        let grids = self.graph.pieces.grids.iter();
        let tables = grids.flat_map(|grid| grid.curves.iter().flat_map(|(_, values)| values).chain(&grid.knots));
        let times = self.timetables.iter().flat_map(|timetable| &timetable.members).map(|member| &member.time);
        tables.chain(times).copied().chain([self.start.node]).chain(mass)
    }

    /// As [`Self::extent`], among 1 and these constants alone.
    fn places(&self, constants: impl Iterator<Item = Id>) -> (f64, f64, f64) {
        let places = constants.filter(|&id| self.graph.sign(id).is_ne()).map(|id| self.graph.places(id));
        places.fold((0.0, 0.0, 0.0), |(high, low, end), (first, last)| (first.max(high), first.min(low), last.min(end)))
    }
}
