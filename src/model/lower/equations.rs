//! Equations to the rows of `M y' = f`, ordered so that `M` is as close to the identity as it can be.

use super::expand::Site;
use super::scope::{Instance, Meaning, Scope};
use crate::model::Map;
use crate::model::diagnostics::ModelErrorKind::{Duplicate, EquationCount, Unsupported};
use crate::model::diagnostics::{ModelError, Result};
use crate::model::ir::{Id, ONE, Op, ZERO, flag};
use crate::model::syntax::Form;

pub(super) struct Row {
    /// `(variable, coefficient)`; none in an algebraic equation.
    pub mass: Vec<(u32, Id)>,
    pub f: Id,
    /// `None` for a row that ties a variable `x'` to `x`.
    pub instance: Option<Instance>,
}

impl Scope<'_> {
    /// Lists the equations, each with its entry if it reads `x' = …`.
    pub fn declare_equations(&mut self) -> Result<Vec<(Instance, Option<u32>)>> {
        let mut equations = Vec::new();
        for instance in self.instances_of(|statement| statement.form == Form::Equation)? {
            let mut entry = None;
            if self.syntax.name(self.statement(instance).left).is_some_and(|name| name.primes > 0) {
                let key = self.left_key(instance)?;
                if let Some(&earlier) = self.meanings.get(&key) {
                    return Err(self.conflict(key, earlier, instance));
                }
                if self.variables.is_empty() || !self.is_rate_of_definition(key) {
                    self.differentiated(key, self.left_span(instance))?;
                    let added = *entry.insert(self.add_entry(key, instance));
                    self.meanings.insert(key, Meaning::Derivative(added));
                }
            }
            equations.push((instance, entry));
        }
        Ok(equations)
    }

    pub fn rows(&mut self, equations: &[(Instance, Option<u32>)]) -> Result<Vec<Row>> {
        let mut rows = Vec::with_capacity(equations.len());
        for variable in 0..self.variables.len() {
            let entry = self.variable(variable);
            if entry.key.primes > 0 {
                let lower = self.differentiated(entry.key, self.left_span(entry.instance))?;
                let f = self.graph.leaf(Op::Variable, variable as u32);
                rows.push(Row { mass: vec![(lower, ONE)], f, instance: None });
            }
        }
        let mut algebraic: Map<Id, Instance> = Map::default();
        for &(instance, entry) in equations {
            let row = self.row(instance, entry)?;
            if row.mass.is_empty() {
                self.check_algebraic(row.f, instance, algebraic.insert(row.f, instance))?;
            }
            rows.push(row);
        }
        self.add_reactions(&mut rows)?;
        Ok(rows)
    }

    fn row(&mut self, instance: Instance, entry: Option<u32>) -> Result<Row> {
        let statement = self.statement(instance);
        let left = self.expand_site(Site { expr: statement.left, instance, on_left: true })?;
        // In `y = 1` with `y' = -y`, the first was meant as an initial value.
        if self.syntax.name(statement.left).is_some_and(|name| name.primes > 0) && !self.graph.has(left, flag::RATE) {
            let key = self.left_key(instance)?;
            self.differentiated(key, self.left_span(instance))?;
        }
        let right = match entry {
            Some(entry) => self.expand_entry(entry)?,
            None => self.expand(statement.right, instance)?,
        };
        if self.graph.node(left).op == Op::Rate && !self.graph.has(right, flag::RATE) {
            return Ok(Row { mass: vec![(self.graph.node(left).args[0], ONE)], f: right, instance: Some(instance) });
        }
        let graph = &mut self.graph;
        let residual = graph.sub(right, left);
        let Some(rates) = graph.factors(residual, flag::RATE, flag::RATE) else {
            let error = Unsupported.at(statement.span, "an equation must be linear in its highest derivatives");
            return Err(error.with_hint("name the derivative with `x' = v`, give `v` a first guess, and use `v` here"));
        };
        if let Some(&(rate, _)) = rates.iter().find(|&&(rate, _)| graph.node(rate).args[1] > 0) {
            let variable = graph.node(rate).args[0];
            let key = self.variable(variable as usize).key;
            return Err(self.missing_initial_value(key.with_primes(key.primes.saturating_add(1)), statement.span));
        }
        let mut f = graph.substitute(residual, flag::RATE, ZERO);
        let mut mass: Vec<_> = rates.into_iter().map(|(rate, c)| (graph.node(rate).args[0], graph.neg(c))).collect();
        if let [(_, coefficient)] = &mut mass[..]
            && graph.is_constant(*coefficient)
        {
            f = graph.div(f, std::mem::replace(coefficient, ONE));
        }
        mass.sort_unstable();
        self.check_constants(statement.left, instance)?;
        Ok(Row { mass, f, instance: Some(instance) })
    }

    fn check_algebraic(&self, f: Id, instance: Instance, same: Option<Instance>) -> Result<()> {
        let (span, indices) = (self.statement(instance).span, self.indices(instance));
        if !self.graph.has(f, flag::STATE) {
            let error = EquationCount.at(span, format!("this equation holds no variable{indices}"));
            return Err(error.with_hint("a variable is a name with an initial value, as in `x(0) = 1`"));
        }
        same.map_or(Ok(()), |first| {
            let message = format!("this equation{indices} repeats {}", self.source.place(self.left_span(first)));
            Err(Duplicate.at(span, message).with_hint("remove one of the two"))
        })
    }

    /// The row for each variable. `reads` gives the variables in a row's `f`.
    pub fn match_rows(&self, rows: &[Row], reads: impl Fn(usize) -> Vec<u32>) -> Result<Vec<usize>> {
        let mut matching = Matching { row_of: vec![None; self.variables.len()], visited: vec![0; rows.len()] };
        let differential: Vec<Vec<u32>> = rows.iter().map(|row| row.mass.iter().map(|&(v, _)| v).collect()).collect();
        let mut order: Vec<_> = (0..rows.len()).collect();
        order.sort_by_key(|&row| differential[row].len().wrapping_sub(1));
        order.retain(|&row| !matching.augment(row, &differential));
        order.retain(|&row| !matching.take_free(row, &reads(row)));
        let mut left_over = order.into_iter();
        let mut matched = Vec::with_capacity(rows.len());
        for (variable, row) in matching.row_of.into_iter().enumerate() {
            matched.push(row.or_else(|| left_over.next()).ok_or_else(|| self.no_equation(variable, rows.len()))?);
        }
        self.check_repeats(rows)?;
        match left_over.next().and_then(|row| rows[row].instance) {
            None => Ok(matched),
            Some(instance) => {
                let message = format!("this equation is one too many: {}", self.counts(rows.len()));
                let hint = "each algebraic unknown needs a first guess, as in `z(0) = 1`";
                Err(EquationCount.at(self.statement(instance).span, message).with_hint(hint))
            }
        }
    }

    fn counts(&self, equations: usize) -> String {
        let plural = |n: usize, what: &str| format!("{n} {what}{}", if n == 1 { "" } else { "s" });
        format!("the model has {} and {}", plural(self.variables.len(), "variable"), plural(equations, "equation"))
    }

    fn no_equation(&self, variable: usize, equations: usize) -> ModelError {
        let entry = self.variable(variable);
        let name = self.show(entry.key);
        EquationCount
            .at(self.left_span(entry.instance), format!("`{name}` has no equation: {}", self.counts(equations)))
            .with_hint(format!("add `{name}' = …` or `0 = …`; for a constant write `{name} = …`"))
    }

    /// Refuses two equations for one derivative alone, such as `x' = 1` and `2*x' = 1`.
    fn check_repeats(&self, rows: &[Row]) -> Result<()> {
        let mut first: Vec<Option<&Row>> = vec![None; self.variables.len()];
        for row in rows {
            if let [(variable, _)] = row.mass[..]
                && let Some(earlier) = first[variable as usize].replace(row)
                && let (Some(earlier), Some(instance)) = (earlier.instance, row.instance)
            {
                let name = self.show(self.variable(variable as usize).key);
                let message =
                    format!("`{name}'` already has an equation on {}", self.source.place(self.left_span(earlier)));
                let hint = "remove one of the two, or state their difference as `0 = …`";
                return Err(Duplicate.at(self.left_span(instance), message).with_hint(hint));
            }
        }
        Ok(())
    }
}

/// How many rows one search for a free variable may visit, which keeps the matching linear in time.
const MAX_SEARCHED: usize = 64;

struct Matching {
    row_of: Vec<Option<usize>>,
    /// For each row, one more than the row whose search last passed it.
    visited: Vec<usize>,
}

impl Matching {
    fn take_free(&mut self, row: usize, variables: &[u32]) -> bool {
        let free = variables.iter().find(|&&variable| self.row_of[variable as usize].is_none());
        free.map(|&variable| self.row_of[variable as usize] = Some(row)).is_some()
    }

    /// Gives `row` one of its variables, if need be by moving other rows to other variables of theirs.
    fn augment(&mut self, row: usize, options: &[Vec<u32>]) -> bool {
        // Each row of the search, with the place of the row that wants its variable, and that variable.
        let mut queue = vec![(row, 0, 0)];
        for mut place in 0..MAX_SEARCHED {
            let Some(&(current, ..)) = queue.get(place) else { break };
            if self.take_free(current, &options[current]) {
                while place > 0 {
                    let (_, wanting, variable) = queue[place];
                    self.row_of[variable as usize] = Some(queue[wanting].0);
                    place = wanting;
                }
                return true;
            }
            for &variable in &options[current] {
                if let Some(owner) = self.row_of[variable as usize].filter(|&owner| self.visited[owner] != row + 1) {
                    self.visited[owner] = row + 1;
                    queue.push((owner, place, variable));
                }
            }
        }
        false
    }
}
