//! What a name in an expression stands for.

use super::expand::{Found, Site};
use super::scope::{Instance, Key, Local, Meaning, Progress, Scope};
use crate::model::diagnostics::ModelErrorKind::{Limit, NotConstant, Syntax};
use crate::model::diagnostics::limits::MAX_FURTHER_PRIMES;
use crate::model::diagnostics::{ModelError, ModelErrorKind, Result, Span};
use crate::model::ir::{self, Builtin, Id, Op, ZERO};
use crate::model::syntax::{self, DECIMAL_COMMA, ExprId, Name};

impl Scope<'_> {
    /// The value of an index or of the end of a range.
    pub fn whole_number(&mut self, node: Id, expr: ExprId, instance: Instance) -> Result<i32> {
        if let Some(n) = self.graph.small_integer(node) {
            return Ok(n);
        }
        let error = |scope: &Self, kind: ModelErrorKind, what: &str| {
            kind.at(scope.syntax.span(expr), format!("{} {what}", scope.quote(expr, instance)))
        };
        if !self.graph.is_constant(node) {
            return Err(error(self, NotConstant, "must be a constant, as it is an index"));
        }
        let floor = self.graph.floor(node);
        let is_whole = self.graph.sub(node, floor) == ZERO;
        self.check_constants(expr, instance)?;
        match self.graph.small_integer(floor) {
            Some(n) if is_whole => Ok(n),
            Some(_) => Err(error(self, NotConstant, "must be a whole number").with_hint("round it with floor or ceil")),
            None => Err(error(self, Limit, &format!("passes the limit of ±{} for an index", i32::MAX))),
        }
    }

    /// The element that a name refers to, given the values of its indices.
    pub fn key(&mut self, name: Name, site: Site, values: &[Id]) -> Result<Key> {
        let mut key = Key { symbol: name.symbol, primes: name.primes, rank: name.rank, indices: [0; _] };
        for (k, &node) in values[..name.rank.into()].iter().enumerate() {
            key.indices[k] = self.whole_number(node, self.syntax.children(site.expr)[k], site.instance)?;
        }
        Ok(key)
    }

    pub fn resolve(&mut self, name: Name, site: Site, values: &[Id]) -> Result<Found> {
        if let Some(function) = self.list_function(site.expr) {
            return self.call_on_lists(function, site, values).map(Found::Node);
        }
        let key = self.key(name, site, values)?;
        let arguments = &values[name.rank.into()..];
        let is_bare = values.is_empty() && name.primes == 0;
        match self.local(name.symbol, site.instance) {
            Some(Local::Index(value)) if is_bare => return Ok(Found::Node(self.graph.integer(value))),
            Some(Local::Bound(value)) if is_bare => return Ok(Found::Node(value)),
            Some(Local::Bound(_)) if name.rank == 0 => {
                let message = format!("`{}` stands for a plain value here", self.syntax.text(name.symbol));
                let hint = "an argument or an index takes no primes and no time; a product needs its `*`";
                return Err(Syntax.at(self.syntax.span(site.expr), message).with_hint(hint));
            }
            _ => {}
        }
        if let Some(function) = self.called(site.expr) {
            return self.enter_function(function, site, arguments).map(Found::Body);
        }
        if let Some(saved) = self.saved_value(key, site, arguments)? {
            return Ok(Found::Node(saved));
        }
        let meaning = self.meanings.get(&key).copied();
        let may_be_function = !arguments.is_empty() && name.primes == 0 && name.rank == 0;
        if may_be_function
            && !matches!(meaning, Some(Meaning::Variable(_)))
            && let Some(builtin) = Builtin::find(self.syntax.text(name.symbol))
        {
            return self.call(builtin, site, arguments).map(Found::Node);
        }
        if !matches!(arguments, [] | [ir::TIME]) {
            return self.at_other_time(key, site, arguments);
        }
        Ok(match meaning {
            Some(Meaning::Variable(variable)) => Found::Node(self.graph.leaf(Op::Variable, variable)),
            Some(Meaning::Definition(entry)) => Found::Entry(entry),
            Some(Meaning::Derivative(entry))
                if !site.on_left && self.entries[entry as usize].progress != Progress::Started =>
            {
                Found::Entry(entry)
            }
            _ if (!site.on_left || self.is_rate_of_definition(key))
                && let Some(found) = self.further_derivative(key, site)? =>
            {
                found
            }
            _ if name.primes > 0 => {
                let variable = self.differentiated(key, self.syntax.span(site.expr))?;
                Found::Node(self.graph.leaf(Op::Rate, variable))
            }
            _ if is_bare && name.symbol == syntax::TIME => Found::Node(ir::TIME),
            _ if is_bare && ["pi", "π"].contains(&self.syntax.text(name.symbol)) => {
                Found::Node(self.graph.leaf(Op::Pi, 0))
            }
            _ => return Err(self.unknown(key, site.expr, site.instance)),
        })
    }

    pub fn is_rate_of_definition(&self, key: Key) -> bool {
        key.primes > 0 && matches!(self.meanings.get(&key.with_primes(0)), Some(Meaning::Definition(_)))
    }

    /// A derivative that is worked out from the nearest lower one that has a meaning.
    fn further_derivative(&mut self, key: Key, site: Site) -> Result<Option<Found>> {
        let is_usable = |meaning: &Meaning| match *meaning {
            Meaning::Derivative(entry) => self.entries[entry as usize].progress != Progress::Started,
            _ => true,
        };
        let lower = |count: u8| {
            Some((count, *self.meanings.get(&key.with_primes(key.primes - count)).filter(|m| is_usable(m))?))
        };
        let Some((count, meaning)) = (1..=key.primes).find_map(lower) else { return Ok(None) };
        if count > MAX_FURTHER_PRIMES {
            let message =
                format!("`{}` passes the limit of {MAX_FURTHER_PRIMES} primes beyond what is stated", self.show(key));
            return Err(Limit.at(self.syntax.span(site.expr), message));
        }
        Ok(Some(match meaning {
            Meaning::Variable(variable) => Found::Node(self.graph.rate(variable, u32::from(count) - 1)),
            Meaning::Definition(entry) | Meaning::Derivative(entry) => Found::Derivative(entry, count),
        }))
    }

    /// The variable whose derivative `key` is.
    pub fn differentiated(&self, key: Key, span: Span) -> Result<u32> {
        let mut found = 0;
        for lower in (0..key.primes).map(|primes| key.with_primes(primes)) {
            match self.meanings.get(&lower) {
                Some(&Meaning::Variable(variable)) => found = variable,
                _ => return Err(self.missing_initial_value(lower, span)),
            }
        }
        Ok(found)
    }

    fn call(&mut self, builtin: Builtin, site: Site, arguments: &[Id]) -> Result<Id> {
        self.check_arguments(site, builtin.wrong_count(arguments.len()))?;
        Ok(builtin.apply(&mut self.graph, arguments))
    }

    /// Refuses a call that has not the `expected` number of arguments, or a comma that may be a decimal mark.
    pub fn check_arguments(&self, site: Site, expected: Option<&str>) -> Result<()> {
        let written = self.syntax.arguments(site.expr);
        let comma_after = |&argument: &ExprId| {
            let end = self.syntax.span(argument).end;
            Span { start: end, end: end + 1 }
        };
        let is_decimal = |&comma: &Span| self.source.is_between_digits(comma);
        let decimal_comma = written[..written.len() - 1].iter().map(comma_after).find(is_decimal);
        match (expected, decimal_comma) {
            (Some(expected), Some(_)) => Err(self.wrong_count(site, expected).with_hint(DECIMAL_COMMA)),
            (Some(expected), None) => Err(self.wrong_count(site, expected)),
            // A function of the model has one number of arguments, which settles what a comma is.
            (None, Some(comma)) if written.len() > 2 && self.called(site.expr).is_none() => {
                let hint = format!("{DECIMAL_COMMA}; between arguments, put a space after the comma");
                Err(Syntax.at(comma, "this comma is ambiguous").with_hint(hint))
            }
            _ => Ok(()),
        }
    }

    pub fn wrong_count(&self, site: Site, expected: &str) -> ModelError {
        let name = self.syntax.name(site.expr).map_or("", |name| self.syntax.text(name.symbol));
        let message = format!("`{name}` takes {expected}, not {}", self.syntax.arguments(site.expr).len());
        Syntax.at(self.syntax.span(site.expr), message)
    }
}
