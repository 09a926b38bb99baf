//! The initial time and the initial values.

use super::scope::{Instance, Scope};
use crate::model::diagnostics::ModelErrorKind::{InitialValue, Unsupported};
use crate::model::diagnostics::{ModelError, Result};
use crate::model::ir::{Id, Start, TIME};
use crate::model::syntax::ExprId;
use crate::real::Decimal;

impl Scope<'_> {
    pub fn start(&mut self) -> Result<Start> {
        let stated: Vec<_> = (0..self.variables.len()).map(|variable| self.variable(variable).instance).collect();
        let replaced = self.replaced.iter().map(|&(instance, _)| instance);
        let replaced: Vec<_> = replaced.filter(|&instance| self.time_expr(instance).is_some()).collect();
        let Some(&first) = replaced.first().or(stated.first()) else {
            let hint = "a model needs equations and initial values, as in `y' = -y` and `y(0) = 1`";
            return Err(ModelError::new(InitialValue, "the model has no variables").with_hint(hint));
        };
        let (node, time) = self.initial_time(first)?;
        self.graph.start_time = node;
        self.at_start.insert(TIME, node);
        for &instance in stated.iter().chain(&replaced) {
            let Some(expr) = self.time_expr(instance) else { continue };
            if self.stated_time(expr, instance)? != node {
                let place = self.source.place(self.left_span(first));
                let message = format!("this initial time differs from t = {time} on {place}");
                let hint = "give every initial value at the same time; indices go in [ ]";
                return Err(InitialValue.at(self.syntax.span(expr), message).with_hint(hint));
            }
        }
        let values = (0..stated.len()).map(|variable| self.expand_entry(self.variables[variable]));
        let values = values.collect::<Result<_>>()?;
        Ok(Start { time, node, values })
    }

    fn time_expr(&self, instance: Instance) -> Option<ExprId> {
        self.syntax.arguments(self.statement(instance).left).first().copied()
    }

    fn stated_time(&mut self, expr: ExprId, instance: Instance) -> Result<Id> {
        let hint = "`name(…) = …` gives an initial value here, since the model uses the name as a variable";
        let node = self.constant(expr, instance, "the initial time").map_err(|error| error.with_hint(hint))?;
        Ok(self.graph.fix(node))
    }

    fn initial_time(&mut self, instance: Instance) -> Result<(Id, Decimal)> {
        let expr = self.time_expr(instance).expect("an initial value has a time");
        let node = self.stated_time(expr, instance)?;
        let inexact = || {
            let message = format!("the initial time {} is not an exact decimal", self.quote(expr, instance));
            let hint = "output times are decimals; start at 0, and write `t + t0` for `t` in the equations";
            InitialValue.at(self.syntax.span(expr), message).with_hint(hint)
        };
        Ok((node, self.graph.decimal(node).ok_or_else(inexact)?))
    }

    /// Checks that each `x(c)` on a right side is an initial value, and not a guess that the solver may change.
    pub fn check_initial_reads(&self, start: &Start, is_differential: &[bool]) -> Result<()> {
        for &(variable, time, expr, instance) in &self.initial_reads {
            let name = || self.show(self.variable(variable as usize).key);
            let (what, hint) = if time != start.node {
                let name = name();
                (
                    "is a value at a fixed time after or before the start",
                    format!("for a product write `{name}*(…)`; indices go in [ ]"),
                )
            } else if !is_differential[variable as usize] && self.time_expr(instance).is_none() {
                ("is only a first guess", format!("`{}` is an algebraic unknown; name the value as a constant", name()))
            } else {
                continue;
            };
            let message = format!("{} {what}", self.quote(expr, instance));
            return Err(Unsupported.at(self.syntax.span(expr), message).with_hint(hint));
        }
        Ok(())
    }
}
