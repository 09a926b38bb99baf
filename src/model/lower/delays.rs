//! Values at other times than `t`: delayed values, initial values on a right side, and histories.

use super::expand::{Found, Site};
use super::scope::{Instance, Key, Meaning, Scope};
use crate::model::Map;
use crate::model::diagnostics::ModelErrorKind::{Duplicate, Syntax, Unsupported};
use crate::model::diagnostics::Result;
use crate::model::ir::{Choice, Id, Op, ZERO, flag};
use crate::model::syntax::{self, Form};

impl Scope<'_> {
    /// `name(argument)`, where the argument is not `t` itself.
    pub fn at_other_time(&mut self, key: Key, site: Site, arguments: &[Id]) -> Result<Found> {
        let (span, name) = (self.syntax.span(site.expr), self.show(key));
        let product = format!("for a product write `{name}*(…)`");
        let &[time] = arguments else {
            return Err(match self.meanings.contains_key(&key) {
                true => Syntax.at(span, format!("`{name}` is not a function")).with_hint("indices go in [ ]"),
                false => self.unknown(key, site.expr, site.instance),
            });
        };
        let variable = match self.meanings.get(&key) {
            Some(&Meaning::Variable(variable)) => variable,
            _ if key.primes > 0 => {
                self.differentiated(key, span)?;
                let error = Unsupported.at(span, format!("the derivative `{name}` cannot be read at another time"));
                return Err(error.with_hint("only variables can be delayed"));
            }
            None if key.symbol != syntax::TIME => return Err(self.unknown(key, site.expr, site.instance)),
            _ => {
                let error = Syntax.at(span, format!("`{name}` is neither a function nor a variable"));
                return Err(error.with_hint(format!("{product}; only variables can be delayed")));
            }
        };
        if self.graph.is_constant(time) {
            self.initial_reads.push((variable, self.graph.fix(time), site.expr, site.instance));
            return Ok(Found::Entry(self.variables[variable as usize]));
        }
        if !self.graph.has(time, flag::TIME) && !self.syntax.mentions(site.expr, syntax::TIME) {
            let error = Syntax.at(span, format!("{} is ambiguous", self.quote(site.expr, site.instance)));
            return Err(error.with_hint(format!("{product}; a delayed value has `t` in its time, as in {name}(t - 1)")));
        }
        self.delayed(variable, time, site).map(Found::Node)
    }

    fn delayed(&mut self, variable: u32, time: Id, site: Site) -> Result<Id> {
        let lag = self.graph.constant_lag(time);
        let (what, hint) = match lag {
            Some(ZERO) => return Ok(self.graph.leaf(Op::Variable, variable)),
            Some(lag) if self.graph.sign(lag).is_lt() => ("lies in the future", "a delay looks back, as in y(t - 1)"),
            _ if self.graph.has(time, flag::DELAYED | flag::RATE) => (
                "has a delayed value or a derivative in its time",
                "make that time an algebraic unknown, as in `0 = lag - y(t - 1)`",
            ),
            _ => return Ok(self.delayed_value(variable, time)),
        };
        let message = format!("{} {what}", self.quote(site.expr, site.instance));
        Err(Unsupported.at(self.syntax.span(site.expr), message).with_hint(hint))
    }

    /// The solver knows a history only by its values, so one with switches goes into the equations themselves.
    fn delayed_value(&mut self, variable: u32, time: Id) -> Id {
        let graph = &mut self.graph;
        let delayed = graph.delayed(variable, time);
        let Some(&history) = self.histories.get(&variable) else { return delayed };
        if !graph.has(history, flag::SWITCHED) {
            return delayed;
        }
        let past = graph.substitute(history, flag::TIME, time);
        let remaining = graph.sub(graph.start_time, time);
        let before_start = graph.switch(remaining, false);
        graph.select(Choice::If, before_start, past, delayed)
    }

    /// The stated history of each variable that has one.
    pub fn histories(&mut self) -> Result<Vec<(u32, Id)>> {
        let mut stated: Map<u32, Instance> = Map::default();
        let mut histories = Vec::new();
        for instance in self.instances_of(|statement| statement.form == Form::History)? {
            let statement = self.statement(instance);
            let variable = self.target_variable(statement.left, instance)?;
            if let Some(first) = stated.insert(variable, instance) {
                let name = self.show(self.variable(variable as usize).key);
                let message = format!("`{name}` already has a history on {}", self.source.place(self.left_span(first)));
                return Err(Duplicate.at(self.left_span(instance), message).with_hint("keep one of them"));
            }
            let value = self.expand(statement.right, instance)?;
            if self.graph.has(value, flag::STATE | flag::RATE) {
                let error = Unsupported.at(self.syntax.span(statement.right), "a history cannot read variables");
                return Err(error.with_hint("write it in terms of `t` and constants"));
            }
            histories.push((variable, value));
        }
        self.histories = histories.iter().copied().collect();
        Ok(histories)
    }
}
