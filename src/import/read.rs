//! The elements of every instance, gathered into one network.

use std::collections::HashMap;

use super::Fault::{Invalid, Unknown, Unsupported};
use super::Result;
use super::expr::{Expr, Index, Op};
use super::hierarchy::{Element, Hierarchy};
use super::network::{Assignment, Event, Kind, Network, Quantity, Rule, Species, Stated};
use super::xml::{attribute, flag, number, place, required, tag};

const SIDES: [&str; 2] = ["listOfReactants", "listOfProducts"];
pub const LOCAL_LISTS: [&str; 2] = ["listOfParameters", "listOfLocalParameters"];

/// How many units of the main model make one of an instance.
#[derive(Clone, Default)]
pub struct Scale {
    pub time: Option<Expr>,
    pub extent: Option<Expr>,
}

pub struct Reader<'a> {
    pub hierarchy: &'a Hierarchy<'a>,
    pub network: Network,
    pub scales: Vec<Scale>,
    /// The terms that have been read or written out.
    pub terms: usize,
    indices: HashMap<Element<'a>, Index>,
}

pub fn read<'a>(hierarchy: &'a Hierarchy<'a>) -> Result<Network> {
    let scales = vec![Scale::default(); hierarchy.instances.len()];
    let mut reader = Reader { hierarchy, network: Network::default(), scales, terms: 0, indices: HashMap::new() };
    let main = hierarchy.instances[0].model;
    reader.network.title = attribute(main, "name").or(attribute(main, "id")).unwrap_or_default().to_owned();
    for stage in [Reader::declare, Reader::scale, Reader::species, Reader::rules, Reader::reactions, Reader::events] {
        hierarchy.models().try_for_each(|model| stage(&mut reader, model))?;
    }
    Ok(reader.network)
}

fn product(factors: impl IntoIterator<Item = Expr>) -> Option<Expr> {
    factors.into_iter().reduce(Expr::times)
}

impl<'a> Reader<'a> {
    fn declare(&mut self, model: Element<'a>) -> Result<()> {
        let hierarchy = self.hierarchy;
        for compartment in hierarchy.members(model, "listOfCompartments") {
            self.add(compartment, Kind::Compartment, "size")?;
        }
        for species in hierarchy.members(model, "listOfSpecies") {
            self.add(species, Kind::Species, "initialAmount")?;
        }
        for parameter in hierarchy.members(model, "listOfParameters") {
            self.add(parameter, Kind::Parameter, "value")?;
        }
        for reaction in hierarchy.members(model, "listOfReactions") {
            self.add(reaction, Kind::Reaction, "")?;
            let law = hierarchy.child(reaction, "kineticLaw");
            for parameter in law.iter().flat_map(|&law| LOCAL_LISTS.map(|list| hierarchy.members(law, list))).flatten()
            {
                self.add(parameter, Kind::Parameter, "value")?;
            }
            let references = SIDES.map(|side| hierarchy.members(reaction, side)).into_iter().flatten();
            for reference in references.filter(|it| hierarchy.level > 2 && attribute(it.node, "id").is_some()) {
                self.add(reference, Kind::Parameter, "stoichiometry")?;
            }
        }
        Ok(())
    }

    fn add(&mut self, element: Element<'a>, kind: Kind, value: &str) -> Result<()> {
        let (node, place) = (element.node, place(element.node));
        // Level 3 has no defaults, so a file that omits `constant` is taken at its rules.
        let is_constant = self.hierarchy.level == 2 && matches!(kind, Kind::Compartment | Kind::Parameter);
        self.indices.insert(element, self.network.quantities.len());
        self.network.quantities.push(Quantity {
            name: self.hierarchy.name(element)?,
            has_own_name: self.hierarchy.has_own_name(element),
            title: attribute(node, "name").unwrap_or_default().to_owned(),
            place,
            kind,
            is_constant: flag(node, "constant", is_constant || tag(node) == "localParameter")?,
            initial: number(node, value)?.map(|expr| Stated { expr, place }),
            is_assigned: false,
            rule: None,
            species: None,
            is_reset: false,
        });
        Ok(())
    }

    /// The quantity that stands for an element, and the factor by which it is larger.
    pub fn quantity(&self, element: Element<'a>, user: Element) -> Result<(Index, Option<Expr>)> {
        let index = |element: Element<'a>| {
            self.indices.get(&element).copied().ok_or_else(|| {
                let what = if self.hierarchy.is_deleted(element) { "has been deleted" } else { "has no value" };
                let id = attribute(element.node, "id").unwrap_or_default();
                Unknown.at(place(user.node), format!("the <{}> `{id}` {what}", tag(element.node)))
            })
        };
        let (survivor, factors) = self.hierarchy.survivor(element);
        let value = |factor| match self.hierarchy.survivor(factor) {
            (factor, further) if further.is_empty() => Ok(Op::Value(index(factor)?).leaf()),
            _ => Err(Unsupported.at(place(user.node), "a conversion factor that is itself converted is not supported")),
        };
        Ok((index(survivor)?, product(factors.into_iter().map(value).collect::<Result<Vec<_>>>()?)))
    }

    /// The same for what an attribute names.
    fn named(&self, user: Element<'a>, name: &str) -> Result<(Index, Option<Expr>)> {
        self.quantity(self.hierarchy.find(user, required(user.node, name)?)?, user)
    }

    fn named_of_kind(&self, user: Element<'a>, name: &str, kind: Kind) -> Result<(Index, Option<Expr>)> {
        let found = self.named(user, name)?;
        let quantity = &self.network.quantities[found.0];
        let message = || format!("`{}` is not a {name}", quantity.name);
        if quantity.kind == kind { Ok(found) } else { Err(Invalid.at(place(user.node), message())) }
    }

    fn factor(&self, user: Element<'a>, name: &str) -> Result<Option<Expr>> {
        let found = attribute(user.node, name).map(|_| self.named(user, name)).transpose()?;
        Ok(found.map(|(index, factor)| Op::Value(index).leaf().over(factor)))
    }

    fn scale(&mut self, model: Element<'a>) -> Result<()> {
        let Some(submodel) = self.hierarchy.instances[model.instance].origin else { return Ok(()) };
        let Scale { time, extent } = self.scales[submodel.instance].clone();
        self.scales[model.instance] = Scale {
            time: product(time.into_iter().chain(self.factor(submodel, "timeConversionFactor")?)),
            extent: product(extent.into_iter().chain(self.factor(submodel, "extentConversionFactor")?)),
        };
        Ok(())
    }

    fn species(&mut self, model: Element<'a>) -> Result<()> {
        for element in self.hierarchy.members(model, "listOfSpecies") {
            let (node, place) = (element.node, place(element.node));
            let (compartment, _) = self.named_of_kind(element, "compartment", Kind::Compartment)?;
            let container = self.hierarchy.survivor(self.hierarchy.find(element, required(node, "compartment")?)?).0;
            let is_point = number(container.node, "spatialDimensions")?.is_some_and(|dimensions| dimensions.is("0"))
                && self.network.quantities[compartment].initial.is_none();
            let (is_amount, size) =
                (is_point || flag(node, "hasOnlySubstanceUnits", false)?, Op::Value(compartment).leaf());
            let initial = match (number(node, "initialAmount")?, number(node, "initialConcentration")?) {
                (Some(_), Some(_)) => {
                    return Err(Invalid.at(place, "a species has an initial amount or a concentration, not both"));
                }
                (Some(amount), None) if !is_amount => Some(amount.over(size)),
                (None, Some(concentration)) if is_amount => Some(concentration.times(size)),
                (amount, concentration) => amount.or(concentration),
            };
            let conversion = self.factor(element, "conversionFactor")?.or(self.factor(model, "conversionFactor")?);
            let is_boundary = flag(node, "boundaryCondition", false)?;
            let quantity = &mut self.network.quantities[self.indices[&element]];
            quantity.initial = initial.map(|expr| Stated { expr, place });
            let (flows, amount) = Default::default();
            quantity.species = Some(Species { compartment, is_amount, is_boundary, conversion, flows, amount });
        }
        Ok(())
    }

    /// The target of a rule or of an event's assignment.
    fn variable(&self, user: Element<'a>) -> Result<(Index, Option<Expr>)> {
        let found = self.named(user, "variable")?;
        let quantity = &self.network.quantities[found.0];
        let fault = match &quantity.rule {
            _ if quantity.kind == Kind::Reaction => "is a reaction",
            _ if quantity.is_constant => "is constant",
            Some(Rule::Assignment(_)) => "has an assignment rule",
            Some(Rule::Rate(_)) if tag(user.node) != "eventAssignment" => "has a rate rule",
            _ => return Ok(found),
        };
        Err(Invalid.at(place(user.node), format!("<{}> sets `{}`, which {fault}", tag(user.node), quantity.name)))
    }

    /// An element without a formula has no effect, as level 3 version 2 defines.
    fn rules(&mut self, model: Element<'a>) -> Result<()> {
        for rule in self.hierarchy.members(model, "listOfRules") {
            let Some(Stated { expr, place }) = self.math(rule)? else { continue };
            if tag(rule.node) == "algebraicRule" {
                self.network.algebraic.push(Stated { expr, place });
                continue;
            }
            let (index, factor) = self.variable(rule)?;
            let expr = expr.times(factor);
            self.network.quantities[index].rule = Some(match tag(rule.node) {
                "rateRule" => Rule::Rate(Stated { expr: expr.over(self.scales[model.instance].time.clone()), place }),
                _ => Rule::Assignment(Stated { expr, place }),
            });
        }
        for assignment in self.hierarchy.members(model, "listOfInitialAssignments") {
            let Some(Stated { expr, place }) = self.math(assignment)? else { continue };
            let (index, factor) = self.named(assignment, "symbol")?;
            let quantity = &mut self.network.quantities[index];
            let is_ruled = matches!(quantity.rule, Some(Rule::Assignment(_))) || quantity.kind == Kind::Reaction;
            if std::mem::replace(&mut quantity.is_assigned, true) || is_ruled {
                return Err(Invalid.at(place, format!("another formula already gives `{}` its value", quantity.name)));
            }
            quantity.initial = Some(Stated { expr: expr.times(factor), place });
        }
        for constraint in self.hierarchy.members(model, "listOfConstraints") {
            let stated = self.math(constraint)?;
            self.network.constraints.extend(stated);
        }
        Ok(())
    }

    fn reactions(&mut self, model: Element<'a>) -> Result<()> {
        for reaction in self.hierarchy.members(model, "listOfReactions") {
            let index = self.indices[&reaction];
            if flag(reaction.node, "fast", false)? {
                let name = &self.network.quantities[index].name;
                return Err(
                    Unsupported.at(place(reaction.node), format!("the fast reaction `{name}` is not supported"))
                );
            }
            let Scale { time, extent } = self.scales[model.instance].clone();
            let law = self.math_of(reaction, "kineticLaw")?;
            self.network.quantities[index].rule =
                law.map(|law| Rule::Assignment(Stated { expr: law.expr.times(extent).over(time), ..law }));
            for side in SIDES {
                for reference in self.hierarchy.members(reaction, side) {
                    self.add_flow(reference, index, side == SIDES[0])?;
                }
            }
        }
        Ok(())
    }

    fn add_flow(&mut self, reference: Element<'a>, reaction: Index, is_used_up: bool) -> Result<()> {
        let ((index, _), place) = (self.named_of_kind(reference, "species", Kind::Species)?, place(reference.node));
        let stoichiometry = match (self.math_of(reference, "stoichiometryMath")?, self.indices.get(&reference)) {
            (Some(formula), _) => Some(formula.expr),
            (None, Some(&index)) => Some(Op::Value(index).leaf()),
            _ => number(reference.node, "stoichiometry")?.or((self.hierarchy.level == 2).then(|| Expr::number("1"))),
        };
        let Quantity { name, is_constant, rule, species, .. } = &mut self.network.quantities[index];
        let Some(species) = species.as_mut().filter(|species| !species.is_boundary) else { return Ok(()) };
        if *is_constant || rule.is_some() {
            let what = if *is_constant { "is constant" } else { "has a rule" };
            let message = format!("a reaction changes `{name}`, which {what}; make it a `boundaryCondition`");
            return Err(Invalid.at(place, message));
        }
        let missing = || Invalid.at(place, format!("`{name}` has no `stoichiometry` here, and level 3 has no default"));
        let flow = stoichiometry.ok_or_else(missing)?.times(Op::Value(reaction).leaf());
        species.flows.push(if is_used_up { flow.negated() } else { flow });
        Ok(())
    }

    fn events(&mut self, model: Element<'a>) -> Result<()> {
        for event in self.hierarchy.members(model, "listOfEvents") {
            let Some(trigger) = self.hierarchy.child(event, "trigger") else { continue };
            let Some(condition) = self.math(trigger)? else { continue };
            let mut assignments: Vec<Assignment> = Vec::new();
            for assignment in self.hierarchy.members(event, "listOfEventAssignments") {
                let Some(value) = self.math(assignment)? else { continue };
                let (target, factor) = self.variable(assignment)?;
                self.network.quantities[target].is_reset = true;
                assignments.push(Assignment { target, value: value.expr.times(factor), factor: None });
            }
            let time = self.scales[model.instance].time.clone();
            let event = Event {
                title: attribute(event.node, "name").or(attribute(event.node, "id")).unwrap_or_default().to_owned(),
                trigger: Stated { expr: condition.expr.condition(), place: place(event.node) },
                delay: self.math_of(event, "delay")?.map(|delay| delay.expr.times(time)),
                priority: self.math_of(event, "priority")?.map(|priority| priority.expr),
                fires_initially: !flag(trigger.node, "initialValue", true)?,
                is_persistent: flag(trigger.node, "persistent", true)?,
                saves_values: flag(event.node, "useValuesFromTriggerTime", true)?,
                assignments,
            };
            self.network.events.extend(Some(event).filter(|event| !event.assignments.is_empty()));
        }
        Ok(())
    }

    fn math_of(&mut self, parent: Element<'a>, name: &str) -> Result<Option<Stated>> {
        self.hierarchy.child(parent, name).map_or(Ok(None), |child| self.math(child))
    }
}
