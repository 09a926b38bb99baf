//! The text of the model, section by section.

use std::collections::BTreeSet;

use super::Fault::Unsupported;
use super::expr::{Expr, Index, Op};
use super::formula::{AT_START, Era, Helper, NOW, Printer, When, initial_value};
use super::network::{Assignment, Event, Kind, Stated};
use super::roles::{Cast, Change, Role, Setters};
use super::{Place, Result, Translation};

/// How many firings of a delayed event may wait at once, unless the user sets another number.
const QUEUE_LENGTH: usize = 16;
/// The longest name that a comment repeats.
const MAX_TITLE: usize = 100;

struct Writer<'c> {
    cast: &'c Cast,
    printer: Printer<'c>,
    result: Translation,
    /// The heading of the next line, if that starts a section.
    heading: Option<&'static str>,
    queue_length: Option<String>,
}

pub fn write(cast: &Cast) -> Result<Translation> {
    let (printer, result) = (Printer::new(cast), Translation::default());
    let mut writer = Writer { cast, printer, result, heading: None, queue_length: None };
    let title = comment(&cast.network.title);
    writer.line(None, &format!("# Converted from SBML{}{title}", if title.is_empty() { "" } else { ": " }), "");
    writer.definitions()?;
    writer.equations()?;
    writer.events()?;
    writer.aliases();
    writer.helpers()?;
    Ok(writer.result)
}

/// On one line, whatever it holds.
fn comment(title: &str) -> String {
    let words = title.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join(" ").chars().take(MAX_TITLE).collect()
}

impl Writer<'_> {
    fn line(&mut self, place: Option<Place>, statement: &str, title: &str) {
        if let Some(heading) = self.heading.take() {
            self.line(None, "", "");
            self.line(None, &format!("# {heading}"), "");
        }
        let title = comment(title);
        self.result.text.extend([statement, if title.is_empty() { "" } else { "  # " }, &title, "\n"]);
        self.result.places.push(place);
    }

    fn state(&mut self, left: &str, right: &Stated, when: When, title: &str) -> Result<()> {
        let formula = self.printer.print(&right.expr, right.place, when)?;
        self.line(Some(right.place), &format!("{left} = {formula}"), title);
        Ok(())
    }

    /// A quantity's name in the text, and what its comment says.
    fn name(&self, index: Index) -> (String, String) {
        let (quantity, name) = (&self.cast.network.quantities[index], &self.printer.names.of_quantities[index]);
        (name.clone(), if quantity.title == *name { String::new() } else { quantity.title.clone() })
    }

    fn definitions(&mut self) -> Result<()> {
        let all = || self.cast.network.quantities.iter().zip(&self.cast.roles).enumerate();
        let constants =
            [(Kind::Compartment, "Compartments"), (Kind::Parameter, "Parameters"), (Kind::Species, "Fixed species")];
        for (kind, heading) in constants {
            self.heading = Some(heading);
            for (index, (quantity, role)) in all().filter(|(_, (quantity, _))| quantity.kind == kind) {
                let (name, title) = self.name(index);
                match (role, initial_value(quantity)) {
                    (Role::Constant, Ok(value)) => self.state(&name, value, AT_START, &title)?,
                    (Role::Constant, Err(refusal)) => {
                        self.line(None, &format!("# {name} has no finite value"), "");
                        self.result.omitted.insert(name, refusal);
                    }
                    _ => {}
                }
            }
        }
        for (of_reactions, heading) in [(false, "Rules"), (true, "Rates of the reactions")] {
            self.heading = Some(heading);
            for (index, (quantity, role)) in all().filter(|(_, (it, _))| (it.kind == Kind::Reaction) == of_reactions) {
                let Role::Definition(rule) = role else { continue };
                let (name, title) = self.name(index);
                let output = if quantity.kind == Kind::Species { "output " } else { "" };
                self.state(&format!("{output}{name}"), rule, NOW, &title)?;
            }
        }
        Ok(())
    }

    fn equations(&mut self) -> Result<()> {
        let Cast { network, roles, .. } = self.cast;
        let is_variable = |&index: &Index| matches!(roles[index], Role::Variable(_) | Role::Unknown);
        let variables: Vec<_> = (0..roles.len()).filter(is_variable).collect();
        let zero = |index: Index| Stated { expr: Expr::number("0"), place: network.quantities[index].place };
        self.heading = Some("Equations");
        for &index in &variables {
            if let Role::Variable(rate) = &roles[index] {
                self.state(&format!("{}'", self.name(index).0), rate.as_ref().unwrap_or(&zero(index)), NOW, "")?;
            }
        }
        network.algebraic.iter().try_for_each(|rule| self.state("0", rule, NOW, ""))?;
        if variables.is_empty() {
            let name = self.printer.names.fresh("elapsed");
            self.line(None, &format!("{name}' = 1; {name}(0) = 0"), "A model needs a variable");
        }
        self.heading = Some("Initial values");
        for &index in &variables {
            let ((name, title), quantity) = (self.name(index), &network.quantities[index]);
            if quantity.initial.is_none() && matches!(roles[index], Role::Unknown) {
                self.line(Some(quantity.place), &format!("{name}(0) = 1"), "A first guess");
            } else {
                self.state(&format!("{name}(0)"), initial_value(quantity)?, AT_START, &title)?;
            }
        }
        Ok(())
    }

    fn events(&mut self) -> Result<()> {
        let Cast { network, .. } = self.cast;
        // Plain events serve as long as none can tell whether another went before it.
        let interacts = |(number, event): (usize, &Event)| {
            let saved = event.assignments.iter().filter(|_| event.saves_values).map(|assignment| &assignment.value);
            let is_foreign = |expr| ![Setters::None, Setters::One(number)].contains(&self.cast.setters(expr));
            event.priority.is_some() || saved.chain([&event.trigger.expr]).any(is_foreign)
        };
        let take_turns = network.events.len() > 1 && network.events.iter().enumerate().any(interacts);
        self.heading = Some("Events");
        network.events.iter().try_for_each(|event| self.event(event, take_turns))?;
        self.heading = Some("Constraints: the results hold only while these do");
        for Stated { expr, place } in &network.constraints {
            let broken = self.printer.print(&Op::Not.of([expr.clone().condition()]), *place, NOW)?;
            self.line(Some(*place), &format!("when {broken}, initially: stop"), "");
        }
        Ok(())
    }

    fn event(&mut self, event: &Event, takes_turns: bool) -> Result<()> {
        let (place, trigger) = (event.trigger.place, self.trigger(event)?);
        let is_queued = takes_turns || event.delay.is_some();
        let mut clauses = vec![self.printer.print(&trigger, place, NOW)?];
        let priority = event.priority.as_ref().filter(|_| takes_turns);
        for (word, expr) in [("delay", event.delay.as_ref()), ("priority", priority)] {
            if let Some(expr) = expr {
                clauses.push(format!("{word} {}", self.printer.print(expr, place, NOW)?));
            }
        }
        if is_queued && !event.is_persistent {
            clauses.push("cancellable".to_owned());
        } else if is_queued && self.is_moment(&trigger) {
            clauses.push("queue 1".to_owned());
        } else if is_queued {
            clauses.push(format!("queue {}", self.queue_length()));
        }
        clauses.extend(event.fires_initially.then(|| "initially".to_owned()));
        let mut resets = Vec::new();
        for Assignment { target, value, factor } in &event.assignments {
            let is_saved = is_queued && event.saves_values && self.cast.change(value) != Change::Never;
            let value = if is_saved { Op::Saved.of([value.clone()]) } else { value.clone() }.times(factor.clone());
            resets.push(format!("{} = {}", self.name(*target).0, self.printer.print(&value, place, NOW)?));
        }
        self.line(Some(place), &format!("when {}: {}", clauses.join(", "), resets.join(", ")), &event.title);
        Ok(())
    }

    fn queue_length(&mut self) -> String {
        if self.queue_length.is_none() {
            let name = self.printer.names.fresh("queue_length");
            self.line(None, &format!("{name} = {QUEUE_LENGTH}"), "How many firings of one event may wait at once");
            self.queue_length = Some(name);
        }
        self.queue_length.clone().unwrap_or_default()
    }

    /// Whether it compares the time with a constant, and so changes at most once.
    fn is_moment(&self, condition: &Expr) -> bool {
        let is = |a: &Expr, b: &Expr| *a.op() == Op::Time && self.cast.change(b) == Change::Never;
        matches!((condition.op(), condition.operands()), (Op::Compare(_) | Op::Equal, [a, b]) if is(a, b) || is(b, a))
    }

    /// A value that changes continuously is equal to another for no time at all, which a solver would step over.
    fn trigger(&self, event: &Event) -> Result<Expr> {
        let Stated { expr, place } = &event.trigger;
        if *expr.op() == Op::Equal && self.is_moment(expr) && (event.is_persistent || event.delay.is_none()) {
            let moment = expr.operands()[usize::from(*expr.operands()[0].op() == Op::Time)].clone();
            let is_ahead = Op::Compare(">=").of([moment.clone(), Expr::number("0")]);
            let reached = Op::Compare(">=").of([Op::Time.leaf(), moment]);
            return Ok(if event.fires_initially { Op::And.of([is_ahead, reached]) } else { reached });
        }
        let (mut pending, mut seen) = (vec![expr], BTreeSet::new());
        while let Some(part) = pending.pop() {
            let is_continuous = |operand| self.cast.change(operand) == Change::Continuously;
            match *part.op() {
                Op::Equal if part.operands().iter().any(is_continuous) => {
                    let message = "a trigger that tests a continuous value for equality is not supported; use < or >";
                    return Err(Unsupported.at(*place, message));
                }
                Op::Value(index) if let Role::Definition(rule) = &self.cast.roles[index] => {
                    let is_step = self.cast.change(part) == Change::InSteps;
                    pending.extend((is_step && seen.insert(index)).then_some(&rule.expr));
                }
                _ => pending.extend(part.operands()),
            }
        }
        Ok(expr.clone())
    }

    fn helpers(&mut self) -> Result<()> {
        self.heading = Some("Values at other times");
        let (time, mut done, mut histories) = (self.printer.time.clone(), 0, BTreeSet::new());
        loop {
            if let Some(&Helper { ref name, era, body }) = self.printer.helpers.get(done) {
                self.state(&format!("{name}({time})"), body, When(era, &time), "")?;
                done += 1;
            } else if let Some(index) = self.printer.delayed.pop() {
                if let Some(history) = self.printer.history(index).filter(|_| histories.insert(index)) {
                    self.state(&format!("history {}", self.name(index).0), history, When(Era::Initial, "t"), "")?;
                }
            } else {
                break;
            }
        }
        if let Some(name) = self.printer.undefined.clone() {
            self.heading = Some("NaN, as where no piece of a formula holds. It ends the run if it is ever used.");
            self.line(None, &format!("{name} = ln(-1 - t^2)"), "");
        }
        Ok(())
    }

    fn aliases(&mut self) {
        let names = self.printer.names.of_quantities.clone();
        for (quantity, name) in self.cast.network.quantities.iter().zip(&names) {
            let id = if quantity.has_own_name { &quantity.name } else { name };
            if id != name {
                self.result.aliases.extend([(id.clone(), name.clone()), (format!("{id}(0)"), format!("{name}(0)"))]);
            }
            let Some(species) = &quantity.species else { continue };
            let size = &names[species.compartment];
            let (amount, concentration) = match species.amount {
                Some(amount) => (names[amount].clone(), name.clone()),
                None if species.is_amount => (name.clone(), format!("{name}/{size}")),
                None => (format!("{name}*{size}"), name.clone()),
            };
            if let Some(index) = species.amount {
                let at_start = if matches!(self.cast.roles[index], Role::Constant) { "" } else { "(0)" };
                // A size that is an algebraic unknown has no value at the start to multiply by.
                if let Ok(size) = self.printer.print(&Op::Value(species.compartment).leaf(), quantity.place, AT_START) {
                    self.result.initial_amounts.insert(format!("{id}(0)"), [format!("{amount}{at_start}"), size]);
                }
            }
            let keys = [format!("amount({id})"), format!("concentration({id})")];
            self.result.aliases.extend(keys.into_iter().zip([amount, concentration]));
        }
    }
}
