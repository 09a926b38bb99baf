//! What a row of the solution shows: variables and outputs.

use super::scope::{Instance, Key, Meaning, Scope};
use crate::model::diagnostics::Result;
use crate::model::ir::{Id, Op};
use crate::model::syntax::{Form, TIME};
use crate::system::Columns;

impl Scope<'_> {
    /// The columns, and the nodes of their outputs. `stated` is the number of variables that the text has.
    pub fn columns(&mut self, stated: usize) -> Result<(Columns, Vec<Id>)> {
        let mut found = Vec::new();
        for instance in self.instances_of(|statement| statement.is_output)? {
            let key = self.left_key(instance)?;
            found.extend(self.named_columns(key, instance)?);
        }
        let shown = self.instances_of(|statement| statement.form == Form::Show)?;
        let (mut columns, mut outputs) = (Columns { stated, ..Columns::default() }, Vec::new());
        if shown.is_empty() {
            columns.names.extend((0..stated).map(|variable| self.show(self.variable(variable).key)));
            columns.places.extend(0..stated);
        } else {
            found.clear();
        }
        for instance in shown {
            let expr = self.statement(instance).left;
            let name = self.syntax.name(expr).filter(|_| self.syntax.children(expr).is_empty());
            match name.map(|name| Key::plain(name.symbol).with_primes(name.primes)) {
                Some(key) if key == Key::plain(TIME) => {}
                Some(key) if !self.members_of(key.symbol, key.primes).is_empty() => {
                    found.extend(self.named_columns(key, instance)?);
                }
                _ => found.push((self.source.slice(self.syntax.span(expr)).to_owned(), self.explicit(expr, instance)?)),
            }
        }
        for (name, node) in found {
            let variable = Some(self.graph.node(node)).filter(|node| node.op == Op::Variable);
            columns.places.push(variable.map_or(self.variables.len() + columns.outputs.len(), |v| v.args[0] as usize));
            if variable.is_none() {
                columns.outputs.push(name.clone());
                outputs.push(node);
            }
            columns.names.push(name);
        }
        Ok((columns, outputs))
    }

    /// The column with this name, or one for each element of a list or a family.
    fn named_columns(&mut self, key: Key, instance: Instance) -> Result<Vec<(String, Id)>> {
        let keys = if self.meanings.contains_key(&key) { vec![key] } else { self.members_of(key.symbol, key.primes) };
        let column = |key: Key| {
            let node = match self.meanings[&key] {
                Meaning::Variable(variable) => self.graph.leaf(Op::Variable, variable),
                Meaning::Definition(entry) | Meaning::Derivative(entry) => self.expand_entry(entry)?,
            };
            Ok((self.show(key), self.without_rates(node, self.statement(instance).right, instance)?))
        };
        keys.into_iter().map(column).collect()
    }
}
