//! A model as SBML states it, without submodels, local names or functions.

use super::Place;
use super::expr::{Expr, Index};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Compartment,
    Species,
    /// Also a local parameter, and a stoichiometry with an identifier.
    Parameter,
    Reaction,
}

/// A formula, and the element that states it.
#[derive(Clone, Debug)]
pub struct Stated {
    pub expr: Expr,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub enum Rule {
    Assignment(Stated),
    Rate(Stated),
}

#[derive(Clone, Debug)]
pub struct Species {
    pub compartment: Index,
    /// Whether its identifier stands for its amount, and not its concentration.
    pub is_amount: bool,
    pub is_boundary: bool,
    pub conversion: Option<Expr>,
    /// What each reaction adds to its amount in unit time.
    pub flows: Vec<Expr>,
    /// The quantity that holds its amount, where that is needed beside its concentration.
    pub amount: Option<Index>,
}

#[derive(Clone, Debug)]
pub struct Quantity {
    pub name: String,
    pub has_own_name: bool,
    /// The name for people.
    pub title: String,
    pub place: Place,
    pub kind: Kind,
    pub is_constant: bool,
    pub initial: Option<Stated>,
    /// Whether an initial assignment gives its initial value. That also holds before the start.
    pub is_assigned: bool,
    pub rule: Option<Rule>,
    pub species: Option<Species>,
    pub is_reset: bool,
}

#[derive(Clone, Debug)]
pub struct Event {
    pub title: String,
    pub trigger: Stated,
    pub delay: Option<Expr>,
    pub priority: Option<Expr>,
    pub fires_initially: bool,
    pub is_persistent: bool,
    pub saves_values: bool,
    pub assignments: Vec<Assignment>,
}

#[derive(Clone, Debug)]
pub struct Assignment {
    pub target: Index,
    pub value: Expr,
    /// It is read when the event is carried out, even if the value is saved.
    pub factor: Option<Expr>,
}

#[derive(Debug, Default)]
pub struct Network {
    pub title: String,
    pub quantities: Vec<Quantity>,
    pub algebraic: Vec<Stated>,
    pub events: Vec<Event>,
    pub constraints: Vec<Stated>,
}

impl Network {
    pub fn formulas(&self) -> impl Iterator<Item = &Expr> {
        let quantities = self.quantities.iter();
        let rules = quantities.clone().flat_map(|it| &it.rule).map(|(Rule::Assignment(rule) | Rule::Rate(rule))| rule);
        let stated =
            rules.chain(quantities.clone().flat_map(|it| &it.initial)).chain(&self.algebraic).chain(&self.constraints);
        let flows = quantities.flat_map(|it| &it.species).flat_map(|species| &species.flows);
        let of_events = self.events.iter().flat_map(|event| {
            let values = event.assignments.iter().map(|assignment| &assignment.value);
            values.chain([&event.trigger.expr]).chain(&event.delay).chain(&event.priority)
        });
        stated.map(|stated| &stated.expr).chain(flows).chain(of_events)
    }
}
