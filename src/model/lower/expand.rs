//! Expressions to nodes of the graph. Work waits on an explicit stack, so long sums and chains of definitions are safe.

use super::scope::{Instance, Key, Meaning, Origin, Progress, Scope};
use crate::model::diagnostics::ModelErrorKind::{Circular, Limit, NotConstant, NotFinite, Syntax, Unsupported};
use crate::model::diagnostics::{ModelError, ModelErrorKind, Result, Span};
use crate::model::ir::{self, Builtin, Choice, Fault, Function, Id, ONE, Op, ZERO, flag, power};
use crate::model::syntax::{self, Arithmetic, DECIMAL_COMMA, ExprId, Kind, Name, Relation};

/// How many names of a circle its error lists.
const MAX_LISTED: usize = 8;

/// An expression in one member of a family.
#[derive(Clone, Copy)]
pub(super) struct Site {
    pub expr: ExprId,
    pub instance: Instance,
    /// On the left of an equation `x'` stays a derivative. Elsewhere it stands for its own equation's right side.
    pub on_left: bool,
}

#[derive(Clone, Copy)]
enum Task {
    Visit(Site),
    /// The condition of an `if` is on the stack.
    Branch(Site),
    /// The children's values are on the stack from this height.
    Finish(Site, usize),
    Store(u32),
}

/// What a name stands for.
pub(super) enum Found {
    Node(Id),
    Entry(u32),
}

#[derive(Default)]
struct Machine {
    tasks: Vec<Task>,
    values: Vec<Id>,
}

impl Scope<'_> {
    pub fn expand(&mut self, expr: ExprId, instance: Instance) -> Result<Id> {
        self.expand_site(Site { expr, instance, on_left: false })
    }

    pub fn expand_site(&mut self, site: Site) -> Result<Id> {
        self.run(Machine { tasks: vec![Task::Visit(site)], values: Vec::new() })
    }

    pub fn expand_entry(&mut self, entry: u32) -> Result<Id> {
        let mut machine = Machine::default();
        self.enter(entry, Span::default(), &mut machine)?;
        self.run(machine)
    }

    fn run(&mut self, mut machine: Machine) -> Result<Id> {
        while let Some(task) = machine.tasks.pop() {
            match task {
                Task::Visit(site) => self.visit(site, &mut machine),
                Task::Branch(site) => self.branch(site, &mut machine)?,
                Task::Finish(site, base) => self.finish(site, base, &mut machine)?,
                Task::Store(entry) => {
                    self.entries[entry as usize].progress = Progress::Done(machine.values[machine.values.len() - 1]);
                }
            }
        }
        Ok(machine.values[0])
    }

    fn visit(&self, site: Site, machine: &mut Machine) {
        let mut children = self.syntax.children(site.expr);
        match self.syntax.kind(site.expr) {
            Kind::If => {
                machine.tasks.push(Task::Branch(site));
                children = &children[..1];
            }
            kind => {
                machine.tasks.push(Task::Finish(site, machine.values.len()));
                children = &children[usize::from(self.is_power_of_e(kind, site))..];
            }
        }
        machine.tasks.extend(children.iter().rev().map(|&expr| Task::Visit(Site { expr, ..site })));
    }

    /// `e` means Euler's number only in `e^x`: elsewhere it is more likely a constant that was left out.
    fn is_power_of_e(&self, kind: Kind, site: Site) -> bool {
        let is_e = |base: ExprId, name: Name| {
            self.syntax.text(name.symbol) == "e"
                && name.primes == 0
                && self.syntax.children(base).is_empty()
                && self.index_value(name.symbol, site.instance).is_none()
                && !self.meanings.contains_key(&Key { symbol: name.symbol, primes: 0, rank: 0, indices: [0; _] })
        };
        let base = || self.syntax.children(site.expr)[0];
        kind == Kind::Binary(Arithmetic::Power) && self.syntax.name(base()).is_some_and(|name| is_e(base(), name))
    }

    fn branch(&self, site: Site, machine: &mut Machine) -> Result<()> {
        let children = self.syntax.children(site.expr);
        let visit = |child: usize| Task::Visit(Site { expr: children[child], ..site });
        let base = machine.values.len() - 1;
        match machine.values[base] {
            condition @ (ZERO | ONE) => {
                machine.values.pop();
                machine.tasks.push(visit(if condition == ONE { 1 } else { 2 }));
            }
            condition if self.graph.has(condition, flag::CONDITION) => {
                machine.tasks.extend([Task::Finish(site, base), visit(2), visit(1)]);
            }
            _ => {
                let message = format!("{} is not a condition", self.quote(children[0], site.instance));
                return Err(Syntax.at(self.syntax.span(children[0]), message).with_hint("compare, as in `x > 0`"));
            }
        }
        Ok(())
    }

    fn finish(&mut self, site: Site, base: usize, machine: &mut Machine) -> Result<()> {
        let first_new = self.graph.len() as Id;
        let (kind, values) = (self.syntax.kind(site.expr), &machine.values[base..]);
        let handed_on = values.last().copied().filter(|_| matches!(kind, Kind::Compare { chained: true, .. }));
        let found = self.combine(kind, site, values)?;
        self.check_constants(site.expr, site.instance)?;
        machine.values.truncate(base);
        match found {
            Found::Entry(entry) => self.enter(entry, self.syntax.span(site.expr), machine)?,
            Found::Node(node) => {
                let nodes = (first_new, self.graph.len() as Id);
                if nodes.0 < nodes.1 && self.graph.has(node, flag::CURVED) && !is_plain_arithmetic(kind) {
                    self.origins.push(Origin { nodes, expr: site.expr, instance: site.instance });
                }
                machine.values.push(node);
                machine.values.extend(handed_on);
            }
        }
        Ok(())
    }

    fn combine(&mut self, kind: Kind, site: Site, values: &[Id]) -> Result<Found> {
        let graph = &mut self.graph;
        Ok(Found::Node(match (kind, values) {
            (Kind::Name(name), _) => return self.resolve(name, site, values),
            (Kind::Number(literal), _) => {
                let literal = literal as usize;
                *self.literals[literal].get_or_insert_with(|| graph.literal(&self.syntax.literals[literal]))
            }
            (Kind::Negate, &[a]) => graph.neg(a),
            (Kind::Binary(Arithmetic::Add), &[a, b]) => graph.add(a, b),
            (Kind::Binary(Arithmetic::Subtract), &[a, b]) => graph.sub(a, b),
            (Kind::Binary(Arithmetic::Multiply), &[a, b]) => graph.mul(a, b),
            (Kind::Binary(Arithmetic::Divide), &[a, b]) => graph.div(a, b),
            (Kind::Binary(Arithmetic::Power), &[a, b]) => power(graph, a, b),
            (Kind::Binary(Arithmetic::Power), &[exponent]) => graph.call(Function::Exp, exponent),
            (Kind::If, &[condition, yes, no]) => graph.select(Choice::If, condition, yes, no),
            (Kind::Compare { relation, .. }, &[a, b]) => self.compare(relation, a, b, site)?,
            (Kind::Compare { relation, .. }, &[so_far, a, b]) => {
                let next = self.compare(relation, a, b, site)?;
                self.graph.select(Choice::If, so_far, next, ZERO)
            }
            _ => unreachable!("the parser gives each operator its operands"),
        }))
    }

    fn compare(&mut self, relation: Relation, a: Id, b: Id, site: Site) -> Result<Id> {
        use Relation::*;
        let excess = if matches!(relation, Less | AtMost) { self.graph.sub(b, a) } else { self.graph.sub(a, b) };
        match relation {
            Less | AtMost | Greater | AtLeast => Ok(self.graph.switch(excess, matches!(relation, AtMost | AtLeast))),
            _ if self.graph.is_constant(excess) => Ok(if (excess == ZERO) == (relation == Equal) { ONE } else { ZERO }),
            _ => Err(NotConstant
                .at(self.syntax.span(site.expr), "only constants can be tested for equality")
                .with_hint("a varying value passes through a point in no time; compare with <, <=, > or >=")),
        }
    }

    /// Reports an operation on constants that failed within this expression.
    pub fn check_constants(&mut self, expr: ExprId, instance: Instance) -> Result<()> {
        if self.presumed_zero.is_none() && self.graph.presumes_zero() {
            self.presumed_zero = Some(self.syntax.span(expr));
        }
        let Some(fault) = self.graph.constants.fault.take() else { return Ok(()) };
        let called = self.syntax.name(expr).map(|name| self.syntax.text(name.symbol));
        let domain = called.and_then(|name| match Builtin::find(name)? {
            Builtin::Plain(function) if matches!(fault, Fault::NotReal | Fault::Infinite) => {
                Some(format!("{name}(x) needs {}", function.domain()?))
            }
            _ => None,
        });
        let (kind, what, hint) = match fault {
            Fault::DivisionByZero => (NotFinite, "divides by zero", "`if` on constants skips a branch that cannot be"),
            Fault::Infinite => (NotFinite, "is infinite, or too large for any number type", "check its constants"),
            Fault::NotReal => (NotFinite, "is not a real number", "check the sign and size of its argument"),
            Fault::Underflow => (NotFinite, "is too small for any number type", "write 0 if it does not matter"),
            Fault::TooCostly => (Limit, "needs more digits than the limit for constants", "write it in a simpler form"),
        };
        Err(kind
            .at(self.syntax.span(expr), format!("{} {what}", self.quote(expr, instance)))
            .with_hint(domain.unwrap_or(hint.into())))
    }

    fn enter(&mut self, entry: u32, used_at: Span, machine: &mut Machine) -> Result<()> {
        let instance = self.entries[entry as usize].instance;
        match self.entries[entry as usize].progress {
            Progress::Done(node) => machine.values.push(self.graph.parameters.current(node)),
            Progress::Started => return Err(self.circle(entry, used_at, &machine.tasks)),
            Progress::Waiting if let Some(k) = self.parameter_of(instance) => {
                machine.values.push(self.graph.parameter(k));
                machine.tasks.push(Task::Store(entry));
            }
            Progress::Waiting => {
                self.entries[entry as usize].progress = Progress::Started;
                let site = Site { expr: self.statement(instance).right, instance, on_left: false };
                machine.tasks.extend([Task::Store(entry), Task::Visit(site)]);
            }
        }
        Ok(())
    }

    fn circle(&self, entry: u32, used_at: Span, tasks: &[Task]) -> ModelError {
        let started = tasks.iter().filter_map(|task| if let Task::Store(entry) = task { Some(*entry) } else { None });
        let name = |entry: u32| self.show(self.entries[entry as usize].key);
        let mut names: Vec<_> = started.skip_while(|&other| other != entry).take(MAX_LISTED + 1).map(name).collect();
        if let Some(more) = names.get_mut(MAX_LISTED) {
            *more = "…".to_owned();
        }
        names.push(name(entry));
        Circular
            .at(used_at, format!("circular definition: {}", names.join(" → ")))
            .with_hint("a definition is not an assignment; state an implicit relation as `0 = …` with a first guess")
    }

    fn index_value(&self, symbol: syntax::Symbol, instance: Instance) -> Option<i32> {
        let position = self.statement(instance).ranges.iter().position(|range| range.index == symbol)?;
        Some(instance.values[position])
    }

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

    fn resolve(&mut self, name: Name, site: Site, values: &[Id]) -> Result<Found> {
        let key = self.key(name, site, values)?;
        let arguments = &values[name.rank.into()..];
        let is_bare = values.is_empty() && name.primes == 0;
        if is_bare && let Some(value) = self.index_value(name.symbol, site.instance) {
            return Ok(Found::Node(self.graph.integer(value)));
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
        let (span, written) = (self.syntax.span(site.expr), self.syntax.arguments(site.expr));
        let name = || self.syntax.name(site.expr).map_or("", |name| self.syntax.text(name.symbol));
        let comma_after = |&argument: &ExprId| {
            let end = self.syntax.span(argument).end;
            Span { start: end, end: end + 1 }
        };
        let commas = written[..written.len() - 1].iter().map(comma_after).filter(|_| arguments.len() > 1);
        let decimal_comma = commas.clone().find(|&comma| self.source.is_between_digits(comma));
        if let Some(expected) = builtin.wrong_count(arguments.len()) {
            let error = Syntax.at(span, format!("`{}` takes {expected}, not {}", name(), arguments.len()));
            return Err(if decimal_comma.is_some() { error.with_hint(DECIMAL_COMMA) } else { error });
        }
        if let Some(comma) = decimal_comma.filter(|_| arguments.len() > 2) {
            let hint = format!("{DECIMAL_COMMA}; between arguments, put a space after the comma");
            return Err(Syntax.at(comma, "this comma is ambiguous").with_hint(hint));
        }
        if builtin.needs_constants() && !arguments.iter().all(|&argument| self.graph.is_constant(argument)) {
            let hint = "for a periodic switch write if(sin(2*pi*t/period) > 0, a, b), or reset a clock with `when`";
            return Err(Unsupported.at(span, format!("`{}` takes only constants", name())).with_hint(hint));
        }
        Ok(builtin.apply(&mut self.graph, arguments))
    }
}

/// Whether an operator's result never needs a watch.
fn is_plain_arithmetic(kind: Kind) -> bool {
    matches!(kind, Kind::Negate | Kind::Binary(Arithmetic::Add | Arithmetic::Subtract))
}
