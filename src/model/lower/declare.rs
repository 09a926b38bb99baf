//! Gives every name its meaning: applies overrides, counts the families, and only then lists their members.

use super::expand::Site;
use super::scope::{Entry, Instance, Key, Meaning, Progress, Scope};
use crate::model::diagnostics::ModelErrorKind::{Duplicate, InitialValue, Limit, NotConstant, UnknownName};
use crate::model::diagnostics::limits::{MAX_STATEMENTS, MAX_TERMS, MAX_VARIABLES, grouped};
use crate::model::diagnostics::{ModelError, Result, nearest};
use crate::model::ir::Id;
use crate::model::syntax::{ExprId, Form, Statement};

/// Ranges that depend on other indices are counted a member of those at a time, and this bounds that work.
const MAX_COUNTED: u64 = 1_000_000;

impl Scope<'_> {
    pub fn declare(&mut self) -> Result<()> {
        let syntax = self.syntax;
        let (statements, overrides) = syntax.statements.split_at(syntax.first_override);
        let is_indexed = |statement: &Statement| syntax.name(statement.left).is_some_and(|name| name.rank > 0);
        self.declare_functions()?;
        // Indices and ranges need the constants that have none, so those come first.
        for indexed in [false, true] {
            for (k, statement) in overrides.iter().enumerate().filter(|(_, s)| is_indexed(s) == indexed) {
                let key = self.left_key(Instance::of(statements.len() + k))?;
                self.overrides.insert((key, statement.form == Form::Initial), statements.len() + k);
            }
            if indexed {
                self.declare_elements()?;
            }
            for (k, statement) in statements.iter().enumerate().filter(|(_, s)| is_indexed(s) == indexed) {
                match statement.form == Form::Definition && statement.ranges.is_empty() {
                    true if !indexed && self.is_list(statement.right) => self.declare_list(Instance::of(k))?,
                    true => self.declare_instance(Instance::of(k))?,
                    false => {}
                }
            }
        }
        self.check_sizes()?;
        let is_left = |s: &Statement| s.form == Form::Initial || (s.form == Form::Definition && !s.ranges.is_empty());
        self.instances_of(is_left)?.into_iter().try_for_each(|instance| self.declare_instance(instance))?;
        self.declared = true;
        match self.overrides.iter().min_by_key(|&(_, &statement)| statement) {
            Some((&(key, is_initial), &statement)) => Err(self.unused_override(key, is_initial, statement)),
            None => Ok(()),
        }
    }

    pub fn left_key(&mut self, instance: Instance) -> Result<Key> {
        self.target_key(self.statement(instance).left, instance)
    }

    pub fn target_key(&mut self, expr: ExprId, instance: Instance) -> Result<Key> {
        let name = self.syntax.name(expr).expect("the parser lets only names be set");
        let mut values = [0; crate::model::diagnostics::limits::MAX_RANK];
        for (value, &index) in values.iter_mut().zip(&self.syntax.children(expr)[..name.rank.into()]) {
            *value = self.expand(index, instance)?;
        }
        self.key(name, Site { expr, instance, on_left: true }, &values)
    }

    /// The variable that a reset or a history sets.
    pub fn target_variable(&mut self, expr: ExprId, instance: Instance) -> Result<u32> {
        let key = self.target_key(expr, instance)?;
        let name = self.show(key);
        match self.meanings.get(&key) {
            Some(&Meaning::Variable(variable)) => Ok(variable),
            Some(Meaning::Definition(_)) => Err(UnknownName
                .at(self.syntax.span(expr), format!("`{name}` is not a variable"))
                .with_hint(format!("to let it change, write `{name}' = 0` and give it an initial value"))),
            Some(Meaning::Derivative(_)) => Err(UnknownName
                .at(self.syntax.span(expr), format!("`{name}` is not a variable"))
                .with_hint("its equation gives its value")),
            None => Err(self.unknown(key, expr, instance)),
        }
    }

    fn declare_instance(&mut self, stated: Instance) -> Result<()> {
        let key = self.left_key(stated)?;
        self.declare_key(key, stated).map(drop)
    }

    /// Returns the new entry.
    pub fn declare_key(&mut self, key: Key, stated: Instance) -> Result<u32> {
        self.check_not_function(key, stated)?;
        if let Some(list) = self.lists.named.get(&key.symbol).filter(|_| key == Key::plain(key.symbol)) {
            return Err(self.named_like_list(key, list, stated));
        }
        let is_initial = self.statement(stated).form == Form::Initial;
        if let Some(&earlier) = self.meanings.get(&key) {
            return Err(self.conflict(key, earlier, stated));
        }
        let replacement = self.overrides.remove(&(key, is_initial));
        self.replaced.extend(replacement.map(|statement| (stated, statement)));
        let entry = self.add_entry(key, replacement.map_or(stated, Instance::of));
        let meaning =
            if is_initial { Meaning::Variable(self.variables.len() as u32) } else { Meaning::Definition(entry) };
        self.variables.extend(is_initial.then_some(entry));
        self.meanings.insert(key, meaning);
        Ok(entry)
    }

    pub fn add_entry(&mut self, key: Key, instance: Instance) -> u32 {
        self.entries.push(Entry { key, instance, progress: Progress::Waiting });
        self.entries.len() as u32 - 1
    }

    /// The error for an instance that states what an earlier one did.
    pub fn conflict(&self, key: Key, earlier: Meaning, instance: Instance) -> ModelError {
        let name = self.show(key);
        let (entry, was) = match earlier {
            Meaning::Variable(variable) => (self.variables[variable as usize], "an initial value"),
            Meaning::Definition(entry) => (entry, "a definition"),
            Meaning::Derivative(entry) => (entry, "an equation"),
        };
        let first = self.entries[entry as usize].instance;
        let place = self.source.place(self.left_span(first));
        let (form, first_form) = (&self.statement(instance).form, &self.statement(first).form);
        let (kind, hint): (_, String) = match form {
            _ if first.statement == instance.statement => {
                (Duplicate, "each member of a family needs its own index".into())
            }
            _ if form == first_form => (Duplicate, "remove or rename one of the two".into()),
            Form::Equation => {
                (InitialValue, "the highest derivative follows from its equation: remove that value".into())
            }
            _ => {
                (Duplicate, format!("for a variable write `{name}' = …` or `0 = …`; a definition has no initial value"))
            }
        };
        let message = format!("`{name}` already has {was} on {place}");
        kind.at(self.left_span(instance), message).with_hint(hint)
    }

    fn unused_override(&self, key: Key, is_initial: bool, statement: usize) -> ModelError {
        let (name, span) = (self.show(key), self.left_span(Instance::of(statement)));
        let start = |variable: u32| {
            let stated = self.statement(self.variable(variable as usize).instance).left;
            self.source.quote(self.syntax.span(self.syntax.arguments(stated)[0]))
        };
        let names = || self.declared_names(&[Form::Definition, Form::Initial]);
        let hint = match (self.meanings.get(&key), nearest(self.syntax.text(key.symbol), names())) {
            (Some(&Meaning::Variable(variable)), _) => {
                format!("to set its initial value write {name}({})=…", start(variable))
            }
            (Some(_), _) => format!("it is a constant: write {name}=…"),
            _ if names().any(|other| other == self.syntax.text(key.symbol)) => {
                "check its indices and primes".to_owned()
            }
            (None, Some(other)) => format!("did you mean `{other}`?"),
            (None, None) => {
                let listed: Vec<_> = self.declared_names(&[Form::Definition]).take(12).collect();
                if listed.is_empty() {
                    "it has no constants".to_owned()
                } else {
                    format!("it defines {}", listed.join(", "))
                }
            }
        };
        let what = if is_initial { "variable" } else { "constant" };
        UnknownName.at(span, format!("the model has no {what} `{name}`")).with_hint(hint)
    }

    /// Checks that overrides put constants in the place of constants.
    pub fn check_overrides(&mut self) -> Result<()> {
        for (stated, statement) in self.replaced.clone() {
            let (original, instance) = (self.statement(stated), Instance::of(statement));
            if self.parameter_of(instance).is_none() {
                self.constant(self.statement(instance).right, instance, "an override")?;
            }
            // A value that cannot be computed may be the very reason for the override.
            if original.form == Form::Definition
                && self.expand(self.right_side(stated), stated).is_ok_and(|node| !self.graph.is_constant(node))
            {
                let message = format!("{} is not a constant", self.quote(original.left, stated));
                let hint = format!("{} makes it depend on the time or the variables", self.source.place(original.span));
                return Err(NotConstant.at(self.left_span(instance), message).with_hint(hint));
            }
        }
        Ok(())
    }

    pub fn constant(&mut self, expr: ExprId, instance: Instance, role: &str) -> Result<Id> {
        let node = self.expand(expr, instance)?;
        self.require_constant(node, expr, instance, role)
    }

    pub fn require_constant(&self, node: Id, expr: ExprId, instance: Instance, role: &str) -> Result<Id> {
        if self.graph.is_constant(node) {
            return Ok(node);
        }
        let message = format!("{role} must be a constant, but {} varies", self.quote(expr, instance));
        Err(NotConstant.at(self.syntax.span(expr), message).with_hint("for a variable's initial value write x(0)"))
    }

    fn check_sizes(&mut self) -> Result<()> {
        let (mut variables, mut equations, mut members, mut terms) = (0, 0, 0, 0);
        for (k, statement) in self.syntax.statements[..self.syntax.first_override].iter().enumerate() {
            let count = self.count(Instance::of(k), 0, &mut 0)?.min(u64::from(u32::MAX));
            variables += if statement.form == Form::Initial { count } else { 0 };
            equations += if statement.form == Form::Equation { count } else { 0 };
            members += count;
            self.members.push(count);
            if statement.form != Form::Function {
                terms = count.saturating_mul(self.terms_written_out(statement.exprs.clone())).saturating_add(terms);
            }
            let totals = [
                (variables.max(equations), MAX_VARIABLES, "variables"),
                (members, MAX_STATEMENTS, "statements, with its families written out"),
                (terms, MAX_TERMS, "terms, with its families and functions written out"),
            ];
            if let Some((_, limit, what)) = totals.into_iter().find(|(total, limit, _)| total > limit) {
                return Err(
                    Limit.at(statement.span, format!("the model passes the limit of {} {what}", grouped(limit)))
                );
            }
        }
        Ok(())
    }

    fn bounds(&mut self, instance: Instance, level: usize) -> Result<(i32, i32)> {
        let range = self.statement(instance).ranges[level];
        let mut bound = |expr| {
            let node = self.expand(expr, instance)?;
            self.whole_number(node, expr, instance)
        };
        Ok((bound(range.from)?, bound(range.to)?))
    }

    /// The number of members with the first `level` indices of `instance`, or at least enough to pass a limit.
    fn count(&mut self, mut instance: Instance, level: usize, work: &mut u64) -> Result<u64> {
        let ranges = &self.statement(instance).ranges;
        if level == ranges.len() {
            return Ok(1);
        }
        let (from, to) = self.bounds(instance, level)?;
        let reads_index = |expr: ExprId| self.syntax.mentions(expr, ranges[level].index);
        let inner_ranges_vary =
            ranges[level + 1..].iter().any(|range| reads_index(range.from) || reads_index(range.to));
        let mut total = 0u64;
        for value in from..=to {
            instance.values[level] = value;
            let inner = self.count(instance, level + 1, work)?;
            if !inner_ranges_vary {
                return Ok(inner.saturating_mul(u64::from(to.abs_diff(from)) + 1));
            }
            total = total.saturating_add(inner);
            *work += 1;
            if *work > MAX_COUNTED || total > MAX_STATEMENTS {
                return Ok(u64::MAX);
            }
        }
        Ok(total)
    }

    /// Appends the members with the first `level` indices of `instance`; the last index runs fastest.
    fn list(&mut self, mut instance: Instance, level: usize, members: &mut Vec<Instance>) -> Result<()> {
        if level == self.statement(instance).ranges.len() {
            members.push(instance);
        } else if self.count(instance, level, &mut 0)? > 0 {
            let (from, to) = self.bounds(instance, level)?;
            for value in from..=to {
                instance.values[level] = value;
                self.list(instance, level + 1, members)?;
            }
        }
        Ok(())
    }

    /// The members of the model's statements of some forms, in the order of the text.
    pub fn instances_of(&mut self, wanted: impl Fn(&Statement) -> bool) -> Result<Vec<Instance>> {
        let statements = &self.syntax.statements[..self.syntax.first_override];
        let (mut instances, mut members, mut first) = (Vec::new(), Vec::new(), 0);
        for group in statements.chunk_by(|_, next| next.alternates) {
            let chosen: Vec<_> = (first..first + group.len()).filter(|&k| wanted(&statements[k])).collect();
            first += group.len();
            if let Some(&leader) = chosen.first() {
                self.list(Instance::of(leader), 0, &mut members)?;
            }
            for Instance { values, .. } in members.drain(..) {
                instances.extend(chosen.iter().map(|&k| Instance { values, ..Instance::of(k) }));
            }
        }
        Ok(instances)
    }
}
