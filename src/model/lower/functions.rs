//! A model's own functions, and its sums and products. Both bind names, and both are written out where they are used.

use super::expand::Site;
use super::scope::{Instance, Key, Scope};
use crate::model::Set;
use crate::model::diagnostics::ModelErrorKind::{Circular, Duplicate, Limit, Syntax};
use crate::model::diagnostics::limits::{MAX_FUNCTION_TERMS, MAX_TERMS, grouped};
use crate::model::diagnostics::{ModelError, Result};
use crate::model::ir::{Builtin, Id};
use crate::model::syntax::{ExprId, Form, Kind, Name, Symbol, TIME};

/// After this part of the limit on terms is spent, a sum is judged by what the sums around it will still need.
const SPENT_BEFORE_PROJECTING: u64 = MAX_TERMS / 50;

#[derive(Clone, Copy)]
pub(super) struct UserFunction {
    pub statement: u32,
    /// The terms of its body with the functions in it written out, once they are counted.
    terms: Option<u64>,
}

/// An argument of a function, or the index of a sum, in a chain that leads outward.
#[derive(Clone, Copy)]
pub(super) struct Binding {
    pub symbol: Symbol,
    pub value: Id,
    /// One more than the place of the next binding; 0 ends the chain.
    pub outer: u32,
    /// How often the expression in which it holds is still to be written out.
    pub repeats: u64,
}

impl Scope<'_> {
    pub fn declare_functions(&mut self) -> Result<()> {
        let statements = self.syntax.statements.iter().enumerate();
        let functions: Vec<_> = statements.filter(|(_, statement)| statement.form == Form::Function).collect();
        for &(k, statement) in &functions {
            let function = UserFunction { statement: k as u32, terms: None };
            if let Some(first) = self.functions.insert(self.head(k as u32), function) {
                return Err(self.named_like_function(Instance::of(k), first));
            }
            let arguments = self.syntax.arguments(statement.left);
            let mut seen = Set::default();
            if let Some(&again) = arguments.iter().find(|&&argument| !seen.insert(self.syntax.plain_name(argument))) {
                let message = format!("{} is an argument twice", self.quote(again, Instance::of(k)));
                return Err(Duplicate.at(self.syntax.span(again), message).with_hint("give each its own name"));
            }
        }
        functions.into_iter().try_for_each(|(k, _)| self.count_function(self.head(k as u32)))
    }

    /// Refuses a name that nothing defines in the body of a function, even if nothing calls it.
    pub fn check_bodies(&self) -> Result<()> {
        if self.functions.is_empty() {
            return Ok(());
        }
        let statements = &self.syntax.statements;
        let mut known: Set<_> = statements.iter().filter_map(|s| Some(self.syntax.name(s.left)?.symbol)).collect();
        known.insert(TIME);
        for (k, statement) in statements.iter().enumerate().filter(|(_, s)| s.form == Form::Function) {
            let bound_by = |expr| match self.syntax.kind(expr) {
                Kind::Sum { index, .. } => Some(index),
                _ => self.syntax.plain_name(expr).filter(|_| expr < statement.left),
            };
            let bound: Set<_> = statement.exprs.clone().filter_map(bound_by).collect();
            for expr in self.syntax.subtree(statement.right) {
                let Some(Name { symbol, .. }) = self.syntax.name(expr) else { continue };
                let text = self.syntax.text(symbol);
                let is_built_in = ["pi", "π", "e"].contains(&text) || Builtin::find(text).is_some();
                if !(known.contains(&symbol)
                    || bound.contains(&symbol)
                    || is_built_in
                    || self.list_function(expr).is_some())
                {
                    return Err(self.unknown(Key::plain(symbol), expr, Instance::of(k)));
                }
            }
        }
        Ok(())
    }

    fn head(&self, statement: u32) -> Symbol {
        let left = self.syntax.statements[statement as usize].left;
        self.syntax.name(left).expect("a function has a name").symbol
    }

    /// Refuses a definition or a variable with the name of a function.
    pub fn check_not_function(&self, key: Key, instance: Instance) -> Result<()> {
        let function = self.functions.get(&key.symbol).filter(|_| key.rank == 0);
        function.map_or(Ok(()), |&function| Err(self.named_like_function(instance, function)))
    }

    fn named_like_function(&self, instance: Instance, function: UserFunction) -> ModelError {
        let place = self.source.place(self.left_span(Instance::of(function.statement as usize)));
        let message = format!("`{}` is also a function, on {place}", self.syntax.text(self.head(function.statement)));
        Duplicate.at(self.left_span(instance), message).with_hint("remove or rename one of the two")
    }

    /// The function of the model that an expression calls.
    pub fn called(&self, expr: ExprId) -> Option<UserFunction> {
        let name = self.syntax.name(expr).filter(|name| name.rank == 0 && !self.syntax.arguments(expr).is_empty())?;
        self.functions.get(&name.symbol).copied()
    }

    /// Counts a function's terms, after those of the functions that it calls.
    fn count_function(&mut self, root: Symbol) -> Result<()> {
        let syntax = self.syntax;
        let body = |function: UserFunction| syntax.statements[function.statement as usize].right;
        let mut path = vec![(root, syntax.subtree(body(self.functions[&root])))];
        let mut started = Set::from_iter([root]);
        while let Some((symbol, rest)) = path.last_mut() {
            let symbol = *symbol;
            let uncounted = rest.find_map(|expr| Some((expr, self.called(expr).filter(|f| f.terms.is_none())?)));
            if let Some((call, callee)) = uncounted {
                let name = self.head(callee.statement);
                if !started.insert(name) {
                    let names = path.iter().map(|step| step.0).skip_while(|&other| other != name).chain([name]);
                    let names = names.map(|symbol| syntax.text(symbol).to_owned());
                    let error = Circular.at(syntax.span(call), format!("recursive function: {}", super::circle(names)));
                    return Err(
                        error.with_hint("for a recurrence state a family, as in `a[i] = 2*a[i-1] for i in 1..n`")
                    );
                }
                path.push((name, syntax.subtree(body(callee))));
                continue;
            }
            let function = self.functions[&symbol];
            let terms = self.terms_written_out(syntax.subtree(body(function)));
            if terms > MAX_FUNCTION_TERMS {
                let (name, limit) = (syntax.text(symbol), grouped(MAX_FUNCTION_TERMS));
                let message = format!("`{name}` passes the limit of {limit} terms, with its functions written out");
                let error = Limit.at(self.left_span(Instance::of(function.statement as usize)), message);
                return Err(error.with_hint("pass a value that is needed twice as an argument, or give it a name"));
            }
            self.functions.insert(symbol, UserFunction { terms: Some(terms), ..function });
            path.pop();
        }
        Ok(())
    }

    pub fn terms_written_out(&self, exprs: std::ops::Range<ExprId>) -> u64 {
        if self.functions.is_empty() {
            return exprs.len() as u64;
        }
        exprs.map(|expr| 1 + self.called(expr).and_then(|function| function.terms).unwrap_or(0)).sum()
    }

    /// The body of a function, in which its arguments have these values.
    pub fn enter_function(&mut self, function: UserFunction, call: Site, values: &[Id]) -> Result<Site> {
        let mut instance = Instance::of(function.statement as usize);
        let statement = self.statement(instance);
        let arguments = self.syntax.arguments(statement.left);
        let plural = if arguments.len() == 1 { "" } else { "s" };
        let expected = (arguments.len() != values.len()).then(|| format!("{} argument{plural}", arguments.len()));
        self.check_arguments(call, expected.as_deref()).map_err(|error| match error.hint() {
            Some(_) => error,
            None => {
                let (place, head) = (self.source.place(statement.span), self.quote(statement.left, instance));
                error.with_hint(format!("{place} defines {head}"))
            }
        })?;
        if self.syntax.name(call.expr).is_some_and(|name| name.primes > 0) {
            let error = Syntax.at(self.syntax.span(call.expr), "a function cannot take a prime");
            return Err(error.with_hint("give its value a name, as in `u = f(x)`; `u'` is then its rate of change"));
        }
        let repeats = self.repeats(call.instance);
        for (&argument, &value) in arguments.iter().zip(values) {
            let symbol = self.syntax.plain_name(argument).expect("the parser lets only names be arguments");
            instance = self.bind(instance, symbol, value, repeats);
        }
        Ok(Site { expr: statement.right, instance, on_left: false })
    }

    pub fn bind(&mut self, instance: Instance, symbol: Symbol, value: Id, repeats: u64) -> Instance {
        self.bindings.push(Binding { symbol, value, outer: instance.bindings, repeats });
        Instance { bindings: self.bindings.len() as u32, ..instance }
    }

    /// The innermost first.
    pub fn bindings_of(&self, instance: Instance) -> impl Iterator<Item = &Binding> {
        let at = |place: u32| self.bindings.get((place as usize).checked_sub(1)?);
        std::iter::successors(at(instance.bindings), move |binding| at(binding.outer))
    }

    pub fn repeats(&self, instance: Instance) -> u64 {
        let of_family = || self.members.get(instance.statement as usize).copied().unwrap_or(1);
        self.bindings_of(instance).next().map_or_else(of_family, |binding| binding.repeats)
    }

    /// Counts the terms of a sum against the limit before it is written out.
    pub fn charge_sum(&mut self, site: Site, count: u64) -> Result<()> {
        let body = self.syntax.children(site.expr)[0];
        let terms = count.saturating_mul(self.terms_written_out(self.syntax.subtree(body)));
        self.summed_terms = self.summed_terms.saturating_add(terms);
        let projected = if self.summed_terms > SPENT_BEFORE_PROJECTING { self.repeats(site.instance) } else { 0 };
        if self.summed_terms.max(terms.saturating_mul(projected)) > MAX_TERMS {
            let message =
                format!("the model passes the limit of {} terms, with its sums written out", grouped(MAX_TERMS));
            let hint = "give a sum that many statements read a name of its own";
            return Err(Limit.at(self.syntax.span(site.expr), message).with_hint(hint));
        }
        Ok(())
    }
}
