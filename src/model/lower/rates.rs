//! Derivatives that no statement gives alone: those with a factor that varies, and those that events and outputs read.

use super::equations::Row;
use super::scope::{Instance, Progress, Scope};
use crate::model::Map;
use crate::model::diagnostics::ModelErrorKind::Unsupported;
use crate::model::diagnostics::Result;
use crate::model::ir::{Id, ONE, Op, ZERO, flag};
use crate::model::syntax::ExprId;

impl Scope<'_> {
    /// Makes the mass constant, and notes each derivative that a row then gives alone.
    ///
    /// A row with one unknown derivative is divided by its factor. In any other row with a factor that varies, each
    /// derivative becomes an algebraic unknown of its own, so that no pivot has to be chosen before the solve.
    pub fn settle_mass(&mut self, rows: &mut [Row]) {
        let varies = |scope: &Self, row: &Row| {
            row.mass.iter().any(|&(_, m)| !scope.graph.is_constant(m) || scope.graph.parameters.is_varied(m))
        };
        self.rates = vec![None; self.variables.len()];
        for row in &*rows {
            if let [(variable, ONE)] = row.mass[..] {
                self.rates[variable as usize] = Some(row.f);
            }
        }
        let mut varying: Vec<_> = (0..rows.len()).filter(|&k| varies(self, &rows[k])).collect();
        varying.sort_by_key(|&k| rows[k].mass.len());
        for &k in &varying {
            self.insert_rates(&mut rows[k], 0);
        }
        let stated = self.variables.len();
        let unknown: Vec<_> = (varying.iter().map(|&k| &rows[k]).filter(|row| varies(self, row)))
            .flat_map(|row| row.mass.iter().map(|&(variable, _)| variable))
            .collect();
        unknown.into_iter().for_each(|variable| _ = self.first_rate(variable));
        for row in rows.iter_mut() {
            if varies(self, row) || (self.variables.len() > stated && row.mass.len() > 1) {
                self.insert_rates(row, usize::from(!varies(self, row)));
            }
        }
    }

    /// Moves the known derivatives of a row to its right side, and solves for the last one if only one is left.
    /// Does nothing if fewer than `least` are known.
    fn insert_rates(&mut self, row: &mut Row, least: usize) {
        let (known, unknown): (Vec<_>, Vec<_>) = row.mass.iter().partition(|&&(v, _)| self.rates[v as usize].is_some());
        if known.len() < least {
            return;
        }
        for (variable, m) in known {
            let term = self.graph.mul(m, self.rates[variable as usize].unwrap_or(ZERO));
            row.f = self.graph.sub(row.f, term);
        }
        row.mass = unknown;
        if let [(variable, m)] = &mut row.mass[..] {
            row.f = self.graph.div(row.f, std::mem::replace(m, ONE));
            self.rates[*variable as usize] = Some(row.f);
        }
    }

    /// A variable's derivative. One that no row gives alone becomes an algebraic unknown.
    fn first_rate(&mut self, variable: u32) -> Id {
        if let Some(known) = self.rates[variable as usize] {
            return known;
        }
        let of = self.variable(variable as usize);
        let entry = self.add_entry(of.key.with_primes(of.key.primes.saturating_add(1)), of.instance);
        self.entries[entry as usize].progress = Progress::Done(ZERO);
        let node = self.graph.leaf(Op::Variable, self.variables.len() as u32);
        self.variables.push(entry);
        self.rates[variable as usize] = Some(node);
        self.rates.push(None);
        self.ties.push(Row { mass: vec![(variable, ONE)], f: node, instance: None });
        node
    }

    /// Expands an expression into one of the time and the variables alone.
    pub fn explicit(&mut self, expr: ExprId, instance: Instance) -> Result<Id> {
        let node = self.expand(expr, instance)?;
        self.without_rates(node, expr, instance)
    }

    pub fn without_rates(&mut self, node: Id, expr: ExprId, instance: Instance) -> Result<Id> {
        let explicit = self.with_rates(node);
        self.check_constants(expr, instance)?;
        explicit.ok_or_else(|| {
            let error = Unsupported.at(self.syntax.span(expr), "this reads the derivative of a delayed value");
            error.with_hint("an equation with a delay gives only the derivative on its left")
        })
    }

    pub fn refuse_rates(&self, node: Id, expr: ExprId) -> Result<()> {
        if self.graph.has(node, flag::RATE) {
            let error = Unsupported.at(self.syntax.span(expr), "a reaction cannot read this derivative");
            return Err(error.with_hint("write its equation as `x' = …`"));
        }
        Ok(())
    }

    /// `root` with each derivative as the equations give it. The recursion lowers the order of the derivatives.
    fn with_rates(&mut self, root: Id) -> Option<Id> {
        let mut replaced = Map::default();
        for id in self.graph.reach(&[root], |id| self.graph.has(id, flag::RATE)) {
            let node = self.graph.node(id).map(|operand| *replaced.get(&operand).unwrap_or(&operand));
            let new =
                if node.op == Op::Rate { self.rate(node.args[0], node.args[1])? } else { self.graph.rebuild(node) };
            replaced.insert(id, new);
        }
        Some(*replaced.get(&root).unwrap_or(&root))
    }

    /// A variable's derivative of order `1 + further`.
    fn rate(&mut self, variable: u32, further: u32) -> Option<Id> {
        if further == 0 {
            return Some(self.first_rate(variable));
        }
        if let Some(&known) = self.higher_rates.get(&(variable, further)) {
            return Some(known);
        }
        let lower = self.rate(variable, further - 1)?;
        let with_first_rates = self.graph.rate_of_change(lower)?;
        let rate = self.with_rates(with_first_rates)?;
        self.higher_rates.insert((variable, further), rate);
        Some(rate)
    }
}
