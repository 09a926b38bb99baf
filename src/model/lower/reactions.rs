//! Reactions to equations, by the law of mass action.

use super::equations::Row;
use super::scope::{Instance, Meaning, Scope};
use crate::model::diagnostics::ModelErrorKind::{Duplicate, Syntax};
use crate::model::diagnostics::Result;
use crate::model::ir::{Id, ONE, Op, ZERO};
use crate::model::syntax::{Arithmetic, ExprId, Form, Kind};

/// `coefficient*species` on one side of a reaction.
struct Term {
    coefficient: Id,
    amount: Id,
    /// `None` for a species that is a definition, and so is not used up.
    variable: Option<u32>,
}

impl Scope<'_> {
    /// Adds the equation of each variable that takes part in a reaction.
    pub fn add_reactions(&mut self, rows: &mut Vec<Row>) -> Result<()> {
        let reactions = self.instances_of(|statement| matches!(statement.form, Form::Reaction(_)))?;
        if reactions.is_empty() {
            return Ok(());
        }
        // For each species: its rate of change, a reaction that it is in, and whether that one changes it.
        let mut species: Vec<Option<(Id, Instance, bool)>> = vec![None; self.variables.len()];
        for instance in reactions {
            let statement = self.statement(instance);
            let sides = [self.terms(statement.left, instance)?, self.terms(statement.right, instance)?];
            let flux = self.flux(&sides, instance)?;
            let mut changes = Vec::new();
            for (side, terms) in sides.iter().enumerate() {
                for &Term { coefficient, variable, .. } in terms {
                    let change = if side == 0 { self.graph.neg(coefficient) } else { coefficient };
                    changes.extend(variable.map(|variable| (variable, change)));
                }
            }
            changes.sort_by_key(|&(variable, _)| variable);
            for same in changes.chunk_by(|a, b| a.0 == b.0) {
                let net = same.iter().fold(ZERO, |net, &(_, change)| self.graph.add(net, change));
                let (rate, place, is_changed) = species[same[0].0 as usize].get_or_insert((ZERO, instance, false));
                if net != ZERO {
                    let change = self.graph.mul(net, flux);
                    *rate = self.graph.add(*rate, change);
                    (*place, *is_changed) = (if *is_changed { *place } else { instance }, true);
                }
            }
        }
        self.add_species(&species, rows)
    }

    fn add_species(&self, species: &[Option<(Id, Instance, bool)>], rows: &mut Vec<Row>) -> Result<()> {
        let mut own_row = vec![None; species.len()];
        for row in &*rows {
            if let [(variable, _)] = row.mass[..] {
                own_row[variable as usize] = Some(row.instance);
            }
        }
        let in_constraints = self.graph.marked(rows.iter().filter(|row| row.mass.is_empty()).map(|row| row.f));
        let mut is_determined = vec![false; species.len()];
        rows.iter().flat_map(|row| &row.mass).for_each(|&(variable, _)| is_determined[variable as usize] = true);
        let nodes = in_constraints.into_iter().map(|id| self.graph.node(id));
        nodes.filter(|node| node.op == Op::Variable).for_each(|node| is_determined[node.args[0] as usize] = true);
        let is_short = rows.len() + species.iter().flatten().filter(|found| found.2).count() < species.len();

        for (variable, &found) in species.iter().enumerate() {
            let Some((f, instance, is_changed)) = found else { continue };
            if let Some(own) = own_row[variable].filter(|_| is_changed) {
                let name = self.show(self.variable(variable).key);
                let place = self.source.place(self.left_span(own.unwrap_or(self.variable(variable).instance)));
                let message = format!("this reaction changes `{name}`, which has an equation of its own on {place}");
                let hint = format!("state a source as `0 -> {name}: rate`, and a loss as `{name} -> 0: k`");
                return Err(Duplicate.at(self.statement(instance).span, message).with_hint(hint));
            }
            // A catalyst stays constant unless another equation says otherwise.
            if is_changed || (is_short && !is_determined[variable]) {
                rows.push(Row { mass: vec![(variable as u32, ONE)], f, instance: Some(instance) });
            }
        }
        Ok(())
    }

    /// The forward rate less the backward one.
    fn flux(&mut self, sides: &[Vec<Term>; 2], instance: Instance) -> Result<Id> {
        let Form::Reaction(constants) = &self.statement(instance).form else { return Ok(ZERO) };
        let mut rates = [ZERO; 2];
        for ((rate, &constant), side) in rates.iter_mut().zip(constants).zip(sides) {
            *rate = self.expand(constant, instance)?;
            self.refuse_rates(*rate, constant)?;
            for term in side.iter().filter(|term| term.coefficient != ZERO) {
                let power = self.graph.pow(term.amount, term.coefficient);
                *rate = self.graph.mul(*rate, power);
            }
        }
        self.check_constants(self.statement(instance).left, instance)?;
        Ok(self.graph.sub(rates[0], rates[1]))
    }

    fn terms(&mut self, side: ExprId, instance: Instance) -> Result<Vec<Term>> {
        let (mut pending, mut terms) = (vec![side], Vec::new());
        while let Some(expr) = pending.pop() {
            match (self.syntax.kind(expr), self.syntax.children(expr)) {
                (Kind::Number(k), _) if expr == side && self.syntax.literals[k as usize].is_zero() => {}
                (Kind::Binary(Arithmetic::Add), &[a, b]) => pending.extend([b, a]),
                (Kind::Binary(Arithmetic::Multiply), &[factor, species]) => {
                    let coefficient = self.expand(factor, instance)?;
                    if !self.graph.is_constant(coefficient) || self.graph.sign(coefficient).is_lt() {
                        let message = format!("{} is not a number of molecules", self.quote(factor, instance));
                        let hint = "a coefficient is a constant that is not negative; join species with `+`";
                        return Err(Syntax.at(self.syntax.span(factor), message).with_hint(hint));
                    }
                    terms.push(self.term(coefficient, species, instance)?);
                }
                _ => terms.push(self.term(ONE, expr, instance)?),
            }
        }
        Ok(terms)
    }

    fn term(&mut self, coefficient: Id, species: ExprId, instance: Instance) -> Result<Term> {
        let span = self.syntax.span(species);
        if self.syntax.name(species).is_none_or(|name| name.primes > 0) || !self.syntax.arguments(species).is_empty() {
            let error = Syntax.at(span, format!("{} is not a species", self.quote(species, instance)));
            return Err(error.with_hint("a side is a sum such as `A + 2*B`, or `0`"));
        }
        let key = self.target_key(species, instance)?;
        let variable = match self.meanings.get(&key) {
            Some(&Meaning::Variable(variable)) => Some(variable),
            Some(_) => None,
            None if key.rank > 0 => return Err(self.unknown(key, species, instance)),
            None => return Err(self.missing_initial_value(key, span)),
        };
        let amount = self.expand(species, instance)?;
        self.refuse_rates(amount, species)?;
        Ok(Term { coefficient, amount, variable })
    }
}
