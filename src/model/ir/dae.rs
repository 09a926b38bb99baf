//! A model as `M y' = f(t, y)` with its events and delays, all as nodes of one graph.

use std::sync::Arc;

use super::graph::{Graph, Id, ZERO};
use crate::linalg::Pattern;
use crate::model::diagnostics::Span;
use crate::real::Decimal;
use crate::system::{Delay, Watch};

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

/// Rows are in the order of the variables.
#[derive(Clone)]
pub(crate) struct Dae {
    pub graph: Graph,
    pub variables: Vec<String>,
    pub row_names: Vec<RowName>,
    pub start: Start,
    /// `(row, column, value)`, or `None` for the identity.
    pub mass: Option<Vec<(usize, usize, Id)>>,
    pub f: Vec<Id>,
    /// `∂f/∂y`, in the slots of `pattern`.
    pub jacobian: Vec<Id>,
    pub pattern: Arc<Pattern>,
    pub time_derivative: Vec<Id>,
    /// Events first, then switches with inner ones before outer.
    pub watches: Vec<Watch>,
    /// The function `g` of each watch.
    pub watched: Vec<Id>,
    /// The switch nodes, ascending, which is the order of their watches.
    pub switches: Vec<Id>,
    /// For each event, the variables that it resets with their new values.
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
}

impl Dae {
    /// The powers of ten of the highest and the lowest first digit, and of the lowest last digit, among 1, the initial
    /// values, the mass and `constants`.
    pub fn extent(&self, constants: impl Iterator<Item = Id>) -> (f64, f64, f64) {
        let mass = self.mass.iter().flatten().map(|&(.., m)| m);
        let all = self.start.values.iter().copied().chain([self.start.node]).chain(mass).chain(constants);
        let places = all.filter(|&id| id != ZERO).map(|id| self.graph.places(id));
        places.fold((0.0, 0.0, 0.0), |(high, low, end), (first, last)| (first.max(high), first.min(low), last.min(end)))
    }
}
