//! Formulas in the model language, at the present time or at another.

use std::collections::HashMap;

use super::Fault::{Invalid, Limit, Unsupported};
use super::expr::{Expr, Index, Op};
use super::names::Names;
use super::network::{Kind, Quantity, Stated};
use super::roles::{Cast, Change, Role};
use super::{Place, Result};

/// A little under the limit of a model's text.
const MAX_BYTES: usize = 60 << 20;

/// How tightly an operator binds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Binding {
    Or,
    And,
    Not,
    Comparison,
    Sum,
    Product,
    Power,
    Atom,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Era {
    Present,
    /// A time that a delay looks back to.
    Past,
    /// The start or before it, where the initial values hold.
    Initial,
}

/// When a formula is read, and the text of that time.
#[derive(Clone, Copy)]
pub struct When<'t>(pub Era, pub &'t str);

pub const NOW: When = When(Era::Present, "t");
pub const AT_START: When = When(Era::Initial, "0");

/// A formula as a function of the time, since the language can delay only variables.
pub struct Helper<'c> {
    pub name: String,
    pub era: Era,
    pub body: &'c Stated,
}

pub struct Printer<'c> {
    cast: &'c Cast,
    pub names: Names,
    pub helpers: Vec<Helper<'c>>,
    /// The helper for each quantity's value or rate.
    known: HashMap<(Index, bool, Era), usize>,
    /// The variables that are read in the past.
    pub delayed: Vec<Index>,
    /// The names of a helper's argument, of the index of a product, and of NaN once it is needed.
    pub time: String,
    index: String,
    pub undefined: Option<String>,
    out: String,
    written: usize,
    place: Place,
}

impl<'c> Printer<'c> {
    pub fn new(cast: &'c Cast) -> Self {
        let mut names = Names::new(&cast.network.quantities);
        let (time, index) = (names.fresh("time"), names.fresh("j"));
        let (helpers, known, delayed, out) = Default::default();
        Self { cast, names, helpers, known, delayed, time, index, undefined: None, out, written: 0, place: 0 }
    }

    pub fn print(&mut self, expr: &Expr, place: Place, when: When) -> Result<String> {
        self.place = place;
        self.apart(expr, Binding::Or, when)
    }

    fn apart(&mut self, expr: &Expr, least: Binding, when: When) -> Result<String> {
        let start = self.out.len();
        self.write(expr, least, when)?;
        Ok(self.out.split_off(start))
    }

    fn put(&mut self, text: &str) -> Result<()> {
        self.written += text.len();
        if self.written > MAX_BYTES {
            return Err(Limit.at(self.place, format!("the formulas pass the limit of {} MB", MAX_BYTES >> 20)));
        }
        self.out.push_str(text);
        Ok(())
    }

    fn write(&mut self, expr: &Expr, least: Binding, when: When) -> Result<()> {
        let binding = match expr.op() {
            Op::Delay => return self.delay(expr.operands(), least, when),
            Op::Or => Binding::Or,
            Op::And => Binding::And,
            Op::Not => Binding::Not,
            Op::Compare(_) | Op::Equal => Binding::Comparison,
            Op::Time if when.1.contains(' ') => Binding::Sum,
            Op::Sum | Op::Negate => Binding::Sum,
            Op::Product | Op::Divide => Binding::Product,
            Op::Power => Binding::Power,
            _ => Binding::Atom,
        };
        let (open, close) = if binding < least { ("(", ")") } else { ("", "") };
        self.put(open)?;
        self.bare(expr, when)?;
        self.put(close)
    }

    fn bare(&mut self, expr: &Expr, when: When) -> Result<()> {
        let operands = expr.operands();
        match expr.op() {
            Op::Number(digits) => self.put(digits),
            Op::Truth(holds) => self.put(if *holds { "1" } else { "0" }),
            Op::Pi => self.put("pi"),
            Op::Infinity => Err(Unsupported.at(self.place, "infinity is not supported; every number must be finite")),
            Op::Undefined => {
                let name = self.undefined.get_or_insert_with(|| self.names.fresh("undefined")).clone();
                self.put(&name)
            }
            Op::Time => self.put(when.1),
            &Op::Value(index) => self.value(index, when),
            &Op::Rate(index) => self.rate(index, when),
            Op::Delay => self.delay(operands, Binding::Or, when),
            Op::Saved => self.call("saved", operands, when),
            Op::Call(function) => self.call(function, operands, when),
            Op::If => self.call("if", operands, when),
            Op::Negate => self.put("-").and_then(|()| self.write(&operands[0], Binding::Product, when)),
            Op::Not => self.put("not ").and_then(|()| self.write(&operands[0], Binding::Atom, when)),
            Op::Sum => self.sum(operands, when),
            Op::Product => self.joined(operands, "*", Binding::Product, when),
            Op::Divide => {
                self.write(&operands[0], Binding::Product, when)?;
                // Before an `=`, `dx/dt` would be a derivative.
                let divisor = self.apart(&operands[1], Binding::Power, when)?;
                self.out += &if divisor.starts_with("dt") { format!("/({divisor})") } else { format!("/{divisor}") };
                Ok(())
            }
            Op::Power => self.joined(operands, "^", Binding::Atom, when),
            Op::Compare(relation) => self.joined(operands, &format!(" {relation} "), Binding::Sum, when),
            Op::Equal if self.is_fixed(expr, when) => self.joined(operands, " == ", Binding::Sum, when),
            Op::Equal => self.joined(&[1, 0, 1].map(|k| operands[k].clone()), " <= ", Binding::Sum, when),
            Op::And => self.joined(operands, " and ", Binding::And, when),
            Op::Or => self.joined(operands, " or ", Binding::Or, when),
            Op::Factorial if self.is_fixed(expr, when) => {
                let (index, last) = (self.index.clone(), self.apart(&operands[0], Binding::Or, when)?);
                // The root refuses a negative number, which the empty product would let pass.
                self.put(&format!("prod({index} for {index} in 1..sqrt({last})^2)"))
            }
            Op::Factorial => Err(Unsupported.at(self.place, "<factorial> of a value that varies is not supported")),
        }
    }

    fn is_fixed(&self, expr: &Expr, when: When) -> bool {
        (when.0 == Era::Initial && when.1 == AT_START.1) || self.cast.change(expr) == Change::Never
    }

    fn joined(&mut self, operands: &[Expr], separator: &str, least: Binding, when: When) -> Result<()> {
        operands.iter().enumerate().try_for_each(|(k, operand)| {
            self.put(if k == 0 { "" } else { separator })?;
            self.write(operand, least, when)
        })
    }

    fn call(&mut self, function: &str, operands: &[Expr], when: When) -> Result<()> {
        self.put(function)?;
        self.put("(")?;
        self.joined(operands, ", ", Binding::Or, when)?;
        self.put(")")
    }

    fn sum(&mut self, terms: &[Expr], when: When) -> Result<()> {
        self.write(&terms[0], Binding::Sum, when)?;
        terms[1..].iter().try_for_each(|term| match term.op() {
            Op::Negate => self.put(" - ").and_then(|()| self.write(&term.operands()[0], Binding::Product, when)),
            _ => self.put(" + ").and_then(|()| self.write(term, Binding::Sum, when)),
        })
    }

    fn delay(&mut self, operands: &[Expr], least: Binding, when: When) -> Result<()> {
        let lag = self.apart(&operands[1], Binding::Product, when)?;
        let era = if when.0 == Era::Initial { Era::Initial } else { Era::Past };
        self.written += when.1.len();
        self.write(&operands[0], least, When(era, &format!("{} - {lag}", when.1)))
    }

    fn value(&mut self, index: Index, when: When) -> Result<()> {
        let (quantity, name) = (&self.cast.network.quantities[index], self.names.of_quantities[index].clone());
        match (&self.cast.roles[index], when.0) {
            (Role::Constant, _) => initial_value(quantity).and_then(|_| self.put(&name)),
            _ if when.0 == Era::Present || !self.cast.varies(index) => self.put(&name),
            (Role::Definition(rule), _) => self.helper((index, false), rule, when),
            (Role::Unknown, era) => {
                let reader = if era == Era::Past { "a `delay`" } else { "an initial value" };
                let what = "is not supported: only an algebraic rule that is not explicit in it gives its value";
                Err(Unsupported.at(self.place, format!("{reader} that reads `{}` {what}", quantity.name)))
            }
            (_, Era::Past) => {
                self.delayed.push(index);
                self.put(&format!("{name}({})", when.1))
            }
            _ => match self.history(index).filter(|_| when.1 != AT_START.1) {
                Some(history) => self.helper((index, false), history, when),
                None => self.put(&format!("{name}(0)")),
            },
        }
    }

    /// A variable's initial assignment, if it may give other values before the start.
    pub fn history(&self, index: Index) -> Option<&'c Stated> {
        let quantity = &self.cast.network.quantities[index];
        let is_kept = quantity.is_assigned && matches!(self.cast.roles[index], Role::Variable(_));
        quantity.initial.as_ref().filter(|initial| is_kept && self.cast.change(&initial.expr) != Change::Never)
    }

    fn rate(&mut self, index: Index, when: When) -> Result<()> {
        let name = self.names.of_quantities[index].clone();
        match (&self.cast.roles[index], when.0) {
            (Role::Variable(None), _) => self.put("0"),
            _ if !self.cast.varies(index) => self.put("0"),
            (_, Era::Present) => self.put(&format!("{name}'")),
            (Role::Variable(Some(rate)), Era::Initial) if when.1 == AT_START.1 => {
                self.helper((index, true), rate, when)
            }
            _ => {
                let what = if when.1 == AT_START.1 { "in an initial value" } else { "under a `delay`" };
                Err(Unsupported.at(self.place, format!("`rateOf({name})` is not supported {what}")))
            }
        }
    }

    fn helper(&mut self, (index, is_rate): (Index, bool), body: &'c Stated, When(era, time): When) -> Result<()> {
        let known = *self.known.entry((index, is_rate, era)).or_insert_with(|| {
            let (what, when) = (if is_rate { "_rate" } else { "" }, if era == Era::Past { "past" } else { "initial" });
            let name = self.names.fresh(&format!("{}{what}_{when}", self.names.of_quantities[index]));
            self.helpers.push(Helper { name, era, body });
            self.helpers.len() - 1
        });
        self.put(&format!("{}({time})", self.helpers[known].name))
    }
}

pub fn initial_value(quantity: &Quantity) -> Result<&Stated> {
    let is_number = |expr: &Expr| !matches!(expr.operands().first().unwrap_or(expr).op(), Op::Infinity | Op::Undefined);
    let what = match (&quantity.initial, quantity.kind) {
        (Some(initial), _) if initial.expr.size() > 3 || is_number(&initial.expr) => return Ok(initial),
        (Some(_), _) => return Err(Unsupported.at(quantity.place, format!("`{}` is infinite or NaN", quantity.name))),
        (None, Kind::Compartment) => "size",
        (None, Kind::Species) => "initial amount or concentration",
        (None, Kind::Parameter) => "value",
        (None, Kind::Reaction) => "kinetic law",
    };
    Err(Invalid.at(quantity.place, format!("`{}` has no {what}, and it is needed", quantity.name)))
}
