//! A model's expressions at single points, free of cancellation at any precision.

use std::cell::RefCell;

use rug::Float;
use rug::ops::Pow;

use crate::model::eval::Precise;
use crate::model::ir::{Dae, Graph, Id, Node, Op, flag};
use crate::real::Decimal;
use crate::system::EventKind;

pub(super) struct Field<'a> {
    pub dae: &'a Dae,
    pub bits: u32,
    /// `(row, column, value)`.
    pub mass: Vec<(usize, usize, Float)>,
    /// A copy of the graph, in which the pieces of tables are worked out as constants.
    scratch: RefCell<Option<Graph>>,
}

pub(super) fn log10(x: &Float) -> f64 {
    Float::with_val(64, x).abs().log10().to_f64()
}

impl<'a> Field<'a> {
    pub fn new(dae: &'a Dae, digits: f64) -> Self {
        let bits = (digits * std::f64::consts::LOG2_10) as u32;
        let mass = match &dae.mass {
            Some(entries) => {
                let values = dae.graph.values(&entries.iter().map(|entry| entry.2).collect::<Vec<_>>(), bits);
                entries.iter().zip(values).map(|(&(i, j, _), m)| (i, j, Float::with_val(bits, m))).collect()
            }
            None => (0..dae.f.len()).map(|i| (i, i, Float::with_val(bits, 1))).collect(),
        };
        Self { dae, bits, mass, scratch: RefCell::default() }
    }

    pub fn number(&self, x: &Decimal) -> Float {
        Float::with_val(self.bits, x.to_rational())
    }

    pub fn power_of_ten(&self, exponent: f64) -> Float {
        Float::with_val(self.bits, 10).pow(exponent.round() as i32)
    }

    /// Each root's value, if it has a finite one.
    pub fn each(&self, roots: &[Id], t: &Float, y: &[Float]) -> Vec<Option<Float>> {
        let graph = &self.dae.graph;
        let inputs = |id: Id| match graph.node(id) {
            Node { op: Op::Time, .. } => Some(t.clone()),
            Node { op: Op::Variable, args: [i, ..] } => Some(y[i as usize].clone()),
            node @ Node { op: Op::Piece, .. } => Some(self.piece(node, t, y).unwrap_or(Float::with_val(2, f64::NAN))),
            _ => None,
        };
        let values = Precise::new(graph, roots, &inputs, self.bits).values(self.bits, None);
        values.into_iter().map(|value| value.map(|x| Float::with_val(self.bits, x)).filter(Float::is_finite)).collect()
    }

    pub fn all(&self, roots: &[Id], t: &Float, y: &[Float]) -> Option<Vec<Float>> {
        self.each(roots, t, y).into_iter().collect()
    }

    fn piece(&self, node: Node, t: &Float, y: &[Float]) -> Option<Float> {
        let argument = self.all(node.operands(), t, y)?[0].to_rational()?;
        let mut scratch = self.scratch.borrow_mut();
        let graph = scratch.get_or_insert_with(|| self.dae.graph.clone());
        let argument = graph.rational(argument);
        let value = graph.rebuild(node.map(|_| argument));
        graph.values(&[value], self.bits).pop()
    }

    /// `σM − J`, with room for this many right-hand sides.
    pub fn shifted(&self, shift: &Float, jacobian: &[Float], sides: usize) -> Vec<Vec<Float>> {
        let n = self.dae.f.len();
        let mut rows = vec![vec![Float::new(self.bits); n + sides]; n];
        self.mass.iter().for_each(|(i, j, m)| rows[*i][*j] += shift * m);
        self.dae.pattern.entries().zip(jacobian).for_each(|((i, j), slope)| rows[i][j] -= slope);
        rows
    }

    /// Whether the condition of each event holds. One that is timed holds once its last time has passed.
    pub fn conditions(&self, t: &Float, y: &[Float]) -> Vec<bool> {
        let Dae { watches, watched, .. } = self.dae;
        let events = watches.iter().take_while(|watch| matches!(watch.kind, EventKind::Event | EventKind::Stop));
        let values = self.each(&watched[..events.clone().count()], t, y);
        let holds = |g: Float, inclusive: bool| g > 0 || (inclusive && g.is_zero());
        events.zip(values).map(|(watch, g)| watch.timed || g.is_some_and(|g| holds(g, watch.inclusive))).collect()
    }

    /// Whether the equations or the events read the time.
    pub fn reads_time(&self) -> bool {
        self.dae.f.iter().chain(&self.dae.watched).any(|&id| self.dae.graph.has(id, flag::TIME))
    }
}
