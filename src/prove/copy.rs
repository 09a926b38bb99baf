//! Copies a model's expressions into the checker's graph, and refuses what the theorem does not cover.

use std::collections::HashMap;

use super::conditions::Condition;
use super::expressions::{Expression, Expressions, GUARDED, ONE, ZERO};
use crate::model::ir::{Choice, Dae, Field as _, Function, INTEGERS, Id, Joint, Node, Op, end_of_piece, field};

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

pub(super) fn refuse<T>(place: Place, what: &str) -> Result<T, OutOfScope> {
    Err(OutOfScope { place, what: what.to_owned() })
}

pub(super) struct Copier<'a> {
    dae: &'a Dae,
    is_backward: bool,
    copies: HashMap<Id, Id>,
    pub graph: Expressions,
    /// Inner ones come before outer.
    pub conditions: Vec<Condition>,
    pub switches: Vec<Id>,
}

impl<'a> Copier<'a> {
    pub fn new(dae: &'a Dae, is_backward: bool) -> Self {
        let graph = Expressions::new();
        Self { dae, is_backward, copies: HashMap::new(), graph, conditions: Vec::new(), switches: Vec::new() }
    }

    pub fn copy(&mut self, root: Id) -> Result<Id, OutOfScope> {
        for id in self.dae.graph.reach(&[root], |id| !self.copies.contains_key(&id)) {
            let copy = self.node(id)?;
            self.copies.insert(id, copy);
        }
        Ok(self.copies[&root])
    }

    pub fn all(&mut self, roots: &[Id]) -> Result<Vec<Id>, OutOfScope> {
        roots.iter().map(|&root| self.copy(root)).collect()
    }

    pub fn expression(&mut self, root: Id) -> Result<Expression, OutOfScope> {
        let value = self.copy(root)?;
        Ok(self.graph.expression(value, self.dae.f.len()))
    }

    /// The index of the condition `g > edge`, or `g ≥ edge`.
    pub fn comparison(&mut self, g: Id, edge: Option<Id>, inclusive: bool) -> Result<usize, OutOfScope> {
        let mut excess = self.copy(g)?;
        if let Some(edge) = edge {
            let edge = self.copy(edge)?;
            excess = self.graph.node(Op::Sub, [excess, edge, 0]);
        }
        Ok(self.condition(g, excess, Some(vec![ZERO]), inclusive))
    }

    fn node(&mut self, id: Id) -> Result<Id, OutOfScope> {
        if let Some(exact) = self.dae.graph.exact(id) {
            return Ok(self.graph.number(exact));
        }
        let Node { op, args } = self.dae.graph.node(id).map(|operand| self.copies[&operand]);
        Ok(match op {
            Op::Time if self.is_backward => {
                let time = self.graph.node(op, args);
                self.graph.neg(time)
            }
            Op::Switch { inclusive } => {
                let k = self.condition(id, args[0], Some(vec![ZERO]), inclusive);
                self.switches[k]
            }
            Op::Piece => self.piece(id, args)?,
            Op::Pow | Op::Call(Function::Sqrt) if !self.graph.is_constant[args[0] as usize] => self.root(id, op, args),
            Op::Pi | Op::Time | Op::Variable | Op::Select(_) | Op::Call(_) => self.graph.node(op, args),
            Op::Neg | Op::Add | Op::Sub | Op::Mul | Op::Div | Op::Powi | Op::Pow | Op::Atan2 => {
                self.graph.node(op, args)
            }
            // Where both factors have a value, this is their product.
            Op::Chain => self.graph.node(Op::Mul, args),
            Op::Delayed | Op::Slope => return refuse(Place::Node(id), "a delay"),
            Op::Integer | Op::Fraction | Op::Rate => return refuse(Place::Node(id), "this term"),
        })
    }

    /// A power as `if(base ≥ 0, power, 1/0)`, so that a bridge can leave the edge of its domain.
    fn root(&mut self, id: Id, op: Op, [base, exponent, _]: [u32; 3]) -> Id {
        let k = self.condition(id, base, Some(vec![ZERO]), true);
        self.conditions[k].is_domain = true;
        let (power, undefined) =
            (self.graph.node(op, [base, exponent, GUARDED]), self.graph.node(Op::Div, [ONE, ZERO, 0]));
        self.graph.node(Op::Select(Choice::If), [self.switches[k], power, undefined])
    }

    /// `floor(u)`, or one number of the piece of a table that `u` is in.
    fn piece(&mut self, id: Id, [u, grid, which]: [u32; 3]) -> Result<Id, OutOfScope> {
        if grid == INTEGERS {
            let k = self.condition(id, u, None, true);
            return Ok(self.switches[k]);
        }
        let grid = &self.dae.graph.pieces.grids[grid as usize];
        let knots = self.all(&grid.knots)?;
        let branches = 0..=knots.len();
        let table = match which.checked_sub(field::CURVES) {
            None => branches.map(|branch| end_of_piece(&mut self.graph, &knots, branch, which)).collect(),
            Some(place) => {
                let (joint, values) = &grid.curves[place as usize / 4];
                let values = self.all(values)?;
                let slopes = if *joint == Joint::Cubic { self.graph.spline(&knots, &values) } else { Vec::new() };
                let entry = |branch| self.graph.piece(*joint, [&knots, &values, &slopes], branch)[place as usize % 4];
                branches.map(entry).collect()
            }
        };
        self.graph.tables.push(table);
        let k = self.condition(id, u, Some(knots), true);
        Ok(self.graph.node(Op::Piece, [self.switches[k], k as u32, self.graph.tables.len() as u32 - 1]))
    }

    /// The index of a condition, which is added with its switch if it is new.
    fn condition(&mut self, stated: Id, g: Id, knots: Option<Vec<Id>>, inclusive: bool) -> usize {
        let is_same = |known: &Condition| (known.g.value, known.inclusive, &known.knots) == (g, inclusive, &knots);
        self.conditions.iter().position(is_same).unwrap_or_else(|| {
            self.switches.push(self.graph.node(Op::Switch { inclusive }, [g, self.conditions.len() as u32, 0]));
            let g = self.graph.expression(g, self.dae.f.len());
            self.conditions.push(Condition { stated, g, knots, inclusive, is_domain: false });
            self.conditions.len() - 1
        })
    }
}
