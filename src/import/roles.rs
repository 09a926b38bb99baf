//! Decides what is a constant, a definition or a variable, and what each may depend on.

use std::collections::BTreeSet;

use petgraph::algo::toposort;
use petgraph::graph::{DiGraph, NodeIndex};

use super::Fault::Invalid;
use super::expr::{Expr, Index, Op};
use super::network::{Network, Quantity, Rule, Species, Stated};
use super::{Result, algebraic};

#[derive(Clone, Debug)]
pub enum Role {
    /// It keeps its initial value, if it has one.
    Constant,
    Definition(Stated),
    /// With its rate. Without one, only events change it.
    Variable(Option<Stated>),
    /// The algebraic rules determine it.
    Unknown,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Change {
    #[default]
    Never,
    InSteps,
    Continuously,
}

/// The events that can change a value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Setters {
    #[default]
    None,
    One(usize),
    Several,
}

impl Setters {
    fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::None, only) | (only, Self::None) => only,
            _ if self == other => self,
            _ => Self::Several,
        }
    }
}

pub struct Cast {
    pub network: Network,
    pub roles: Vec<Role>,
    changes: Vec<Change>,
    setters: Vec<Setters>,
}

pub fn assign(mut network: Network) -> Result<Cast> {
    let unknowns = algebraic::unknowns(&mut network)?;
    let role = |(index, quantity): (Index, &Quantity)| match (&quantity.rule, &quantity.species) {
        _ if unknowns.contains(&index) => Role::Unknown,
        (Some(Rule::Assignment(rule)), _) => Role::Definition(rule.clone()),
        (Some(Rule::Rate(rule)), _) => Role::Variable(Some(rule.clone())),
        (None, Some(species)) if !species.flows.is_empty() => {
            let expr = inflow(species).over((!species.is_amount).then(|| Op::Value(species.compartment).leaf()));
            Role::Variable(Some(Stated { expr, place: quantity.place }))
        }
        _ if quantity.is_reset => Role::Variable(None),
        _ => Role::Constant,
    };
    let roles = network.quantities.iter().enumerate().map(role).collect();
    let mut cast = Cast { network, roles, changes: Vec::new(), setters: Vec::new() };
    cast.keep_histories();
    cast.trace()?;
    cast.follow_amounts();
    cast.trace()?;
    Ok(cast)
}

fn reachable(mut pending: Vec<Index>, edges: &[Vec<Index>]) -> BTreeSet<Index> {
    let mut seen = BTreeSet::new();
    while let Some(index) = pending.pop() {
        if seen.insert(index) {
            pending.extend(&edges[index]);
        }
    }
    seen
}

fn inflow(species: &Species) -> Expr {
    Op::Sum.over(species.flows.clone(), Expr::number("0")).times(species.conversion.clone())
}

impl Cast {
    /// An initial assignment also holds before the start. So what it makes depend on the time is no constant to a delay.
    fn keep_histories(&mut self) {
        let mut readers = vec![Vec::new(); self.roles.len()];
        let (mut reads, mut timed) = (readers.clone(), Vec::new());
        for (index, quantity) in self.network.quantities.iter().enumerate() {
            let formula = match &self.roles[index] {
                Role::Definition(rule) => Some(rule),
                _ => quantity.initial.as_ref().filter(|_| quantity.is_assigned),
            };
            let size = quantity.species.as_ref().filter(|species| !species.is_amount).map(|it| it.compartment);
            reads[index].extend(size);
            for part in formula.iter().flat_map(|formula| formula.expr.parts()) {
                match *part.op() {
                    Op::Time => timed.push(index),
                    Op::Value(read) => {
                        reads[index].push(read);
                        readers[read].push(index);
                    }
                    _ => {}
                }
            }
        }
        let (mut pending, mut delayed): (Vec<_>, _) = (self.network.formulas().collect(), Vec::new());
        while let Some(expr) = pending.pop() {
            match expr.op() {
                Op::Delay => delayed.extend(expr.values()),
                _ => pending.extend(expr.operands()),
            }
        }
        for &index in reachable(delayed, &reads).intersection(&reachable(timed, &readers)) {
            if matches!(self.roles[index], Role::Constant) {
                self.roles[index] = Role::Variable(None);
            }
        }
    }
    /// A change of a compartment's size keeps the amounts in it. So there, the amount is the variable.
    fn follow_amounts(&mut self) {
        let mut amounts = vec![None; self.roles.len()];
        for (index, found) in amounts.iter_mut().enumerate() {
            let quantity = &self.network.quantities[index];
            let Some(species) = quantity.species.as_ref().filter(|species| !species.is_amount) else { continue };
            let (compartment, place) = (species.compartment, quantity.place);
            let (size, concentration) = (Op::Value(compartment).leaf(), Op::Value(index).leaf());
            let role = match (&self.roles[index], &quantity.rule) {
                _ if self.changes[compartment] == Change::Never => continue,
                (Role::Definition(_) | Role::Unknown, _) => continue,
                // A rate rule gives the concentration itself, except where an event moves the size.
                (_, Some(Rule::Rate(rule))) => {
                    if self.setters[compartment] == Setters::None || matches!(self.roles[compartment], Role::Unknown) {
                        continue;
                    }
                    let terms =
                        [size.clone().times(rule.expr.clone()), concentration.times(Op::Rate(compartment).leaf())];
                    Role::Variable(Some(Stated { expr: Op::Sum.of(terms), ..*rule }))
                }
                (Role::Variable(Some(_)), _) => Role::Variable(Some(Stated { expr: inflow(species), place })),
                (role, _) => role.clone(),
            };
            let as_amount = |Stated { expr, place }: &Stated| match expr.operands() {
                [amount, divisor] if *expr.op() == Op::Divide && divisor.op() == size.op() => {
                    Stated { expr: amount.clone(), place: *place }
                }
                _ => Stated { expr: expr.clone().times(size.clone()), place: *place },
            };
            let amount = Quantity {
                name: format!("{}_amount", quantity.name),
                has_own_name: false,
                title: String::new(),
                initial: quantity.initial.as_ref().map(as_amount),
                rule: None,
                species: None,
                ..*quantity
            };
            let expr = Op::Value(self.roles.len()).leaf().over(size.clone());
            *found = Some((self.roles.len(), size));
            self.network.quantities[index].species.iter_mut().for_each(|it| it.amount = Some(self.roles.len()));
            self.roles[index] = Role::Definition(Stated { expr, place });
            self.roles.push(role);
            self.network.quantities.push(amount);
        }
        for assignment in self.network.events.iter_mut().flat_map(|event| &mut event.assignments) {
            if let Some((amount, size)) = amounts[assignment.target].clone() {
                (assignment.target, assignment.factor) = (amount, Some(size));
            }
        }
    }

    /// Works out how each quantity changes, and by which events.
    fn trace(&mut self) -> Result<()> {
        let mut graph = DiGraph::<(), (), usize>::default();
        self.roles.iter().for_each(|_| _ = graph.add_node(()));
        for (index, role) in self.roles.iter().enumerate() {
            if let Role::Definition(rule) = role {
                graph.extend_with_edges(rule.expr.values().map(|read| (NodeIndex::new(read), NodeIndex::new(index))));
            }
        }
        let order = toposort(&graph, None).map_err(|cycle| {
            let index = cycle.node_id().index();
            let Quantity { name, place, .. } = &self.network.quantities[index];
            let place = if let Role::Definition(rule) = &self.roles[index] { rule.place } else { *place };
            Invalid.at(place, format!("the formula for `{name}` depends on itself"))
        })?;
        (self.changes, self.setters) = (vec![Change::Never; order.len()], vec![Setters::None; order.len()]);
        for (number, event) in self.network.events.iter().enumerate() {
            for assignment in &event.assignments {
                self.setters[assignment.target] = self.setters[assignment.target].and(Setters::One(number));
            }
        }
        for index in order.into_iter().map(NodeIndex::index) {
            (self.changes[index], self.setters[index]) = match &self.roles[index] {
                Role::Constant => (Change::Never, Setters::None),
                Role::Definition(rule) => (self.change(&rule.expr), self.setters(&rule.expr)),
                Role::Variable(None) => (Change::InSteps, self.setters[index]),
                Role::Variable(Some(_)) => (Change::Continuously, self.setters[index]),
                Role::Unknown => (Change::Continuously, self.any_event()),
            };
        }
        Ok(())
    }

    fn any_event(&self) -> Setters {
        if self.network.events.is_empty() { Setters::None } else { Setters::Several }
    }

    pub fn varies(&self, index: Index) -> bool {
        self.changes[index] != Change::Never
    }

    pub fn change(&self, expr: &Expr) -> Change {
        let most = |operands: &[Expr]| operands.iter().map(|operand| self.change(operand)).max().unwrap_or_default();
        match *expr.op() {
            Op::Time => Change::Continuously,
            Op::Value(index) => self.changes[index],
            Op::Rate(index) if !matches!(self.roles[index], Role::Constant) => Change::Continuously,
            Op::Delay => self.change(&expr.operands()[0]),
            Op::Compare(_) | Op::Equal | Op::Call("floor" | "ceil") => most(expr.operands()).min(Change::InSteps),
            _ => most(expr.operands()),
        }
    }

    pub fn setters(&self, expr: &Expr) -> Setters {
        let of_part = |part: &Expr| match *part.op() {
            Op::Value(index) => self.setters[index],
            Op::Rate(_) => self.any_event(),
            _ => Setters::None,
        };
        expr.parts().map(of_part).fold(Setters::None, Setters::and)
    }
}
