//! Expressions to nodes of the graph. Work waits on an explicit stack, so long sums and chains of definitions are safe.

use super::lists::ListFunction;
use super::scope::{Instance, Key, Origin, Progress, Scope};
use crate::model::diagnostics::ModelErrorKind::{Circular, Limit, NotConstant, NotFinite, Syntax, Unsupported};
use crate::model::diagnostics::limits::MAX_RECURSION;
use crate::model::diagnostics::{ModelError, Result, Span};
use crate::model::ir::{Builtin, Choice, Fault, Function, Id, ONE, Op, ZERO, flag, power};
use crate::model::syntax::{Arithmetic, ExprId, Form, Kind, Name, Relation};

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
    /// The ends of a sum's range are on the stack.
    StartSum(Site),
    /// The sum so far and its term number `index` are on the stack.
    AddTerm {
        site: Site,
        index: i32,
        last: i32,
    },
    /// Replaces the value on the stack by its derivative in time.
    Differentiate(Site),
    /// Replaces the value on the stack by its value at the start.
    MakeInitial(Site),
    /// Works out a node's value at the start, for the initial value at this site.
    AtStart(Id, Site),
    /// Pushes or pops the value at the start of a node.
    Recall(Id),
    Remember(Id),
}

/// What a name stands for.
pub(super) enum Found {
    Node(Id),
    Entry(u32),
    /// An entry with this many primes.
    Derivative(u32, u8),
    /// The body of a function.
    Body(Site),
}

#[derive(Default)]
struct Machine {
    tasks: Vec<Task>,
    values: Vec<Id>,
}

impl Machine {
    fn pop(&mut self) -> Id {
        self.values.pop().expect("each task follows those that give its values")
    }
}

impl Scope<'_> {
    pub fn expand(&mut self, expr: ExprId, instance: Instance) -> Result<Id> {
        self.expand_site(Site { expr, instance, on_left: false })
    }

    pub fn expand_site(&mut self, site: Site) -> Result<Id> {
        self.run(Machine { tasks: vec![Task::Visit(site)], values: Vec::new() })
    }

    pub fn expand_entry(&mut self, entry: u32) -> Result<Id> {
        self.expand_entry_at(entry, Span::default())
    }

    pub fn expand_entry_at(&mut self, entry: u32, used_at: Span) -> Result<Id> {
        let mut machine = Machine::default();
        self.enter(entry, used_at, &mut machine)?;
        self.run(machine)
    }

    fn run(&mut self, machine: Machine) -> Result<Id> {
        self.depth += 1;
        let result = self.run_tasks(machine);
        self.depth -= 1;
        result
    }

    fn run_tasks(&mut self, mut machine: Machine) -> Result<Id> {
        while let Some(task) = machine.tasks.pop() {
            match task {
                Task::Visit(site) => self.visit(site, &mut machine)?,
                Task::Branch(site) => self.branch(site, &mut machine)?,
                Task::Finish(site, base) => self.finish(site, base, &mut machine)?,
                Task::StartSum(site) => self.start_sum(site, &mut machine)?,
                Task::AddTerm { site, index, last } => self.add_term(site, index, last, &mut machine)?,
                Task::Differentiate(site) => self.differentiate(site, &mut machine)?,
                Task::MakeInitial(site) => self.make_initial(site, &mut machine)?,
                Task::AtStart(node, site) => self.evaluate_at_start(node, site, &mut machine)?,
                Task::Recall(node) => machine.values.push(self.at_start[&node]),
                Task::Remember(node) => _ = self.at_start.insert(node, machine.pop()),
                Task::Store(entry) => {
                    let value = self.with_variation(entry, machine.pop());
                    machine.values.push(value);
                    self.entries[entry as usize].progress = Progress::Done(value);
                }
            }
        }
        Ok(machine.values[0])
    }

    fn visit(&self, site: Site, machine: &mut Machine) -> Result<()> {
        let mut children = self.syntax.children(site.expr);
        match self.syntax.kind(site.expr) {
            Kind::If => {
                machine.tasks.push(Task::Branch(site));
                children = &children[..1];
            }
            Kind::Sum { .. } => {
                machine.tasks.push(Task::StartSum(site));
                children = &children[1..];
            }
            Kind::List | Kind::Column | Kind::Text => {
                let hint = "give a list a name, as in `k = [1, 2]`, and read it as k[1]; group with ( )";
                return Err(Syntax.at(self.syntax.span(site.expr), "a list cannot stand here").with_hint(hint));
            }
            _ if let Some(function) = self.list_function(site.expr) => {
                if self.depth > MAX_RECURSION {
                    let message = format!("lists are read within lists deeper than the limit of {MAX_RECURSION}");
                    return Err(Limit.at(self.syntax.span(site.expr), message));
                }
                machine.tasks.push(Task::Finish(site, machine.values.len()));
                children =
                    &children[..usize::from(matches!(function, ListFunction::Interpolate(_)) && children.len() == 3)];
            }
            kind => {
                machine.tasks.push(Task::Finish(site, machine.values.len()));
                children = &children[usize::from(self.is_power_of_e(kind, site))..];
            }
        }
        machine.tasks.extend(children.iter().rev().map(|&expr| Task::Visit(Site { expr, ..site })));
        Ok(())
    }

    fn is_product(&self, site: Site) -> bool {
        matches!(self.syntax.kind(site.expr), Kind::Sum { is_product: true, .. })
    }

    fn start_sum(&mut self, site: Site, machine: &mut Machine) -> Result<()> {
        let ends = &self.syntax.children(site.expr)[1..];
        let last = self.whole_number(machine.pop(), ends[1], site.instance)?;
        let first = self.whole_number(machine.pop(), ends[0], site.instance)?;
        machine.values.push(if self.is_product(site) { ONE } else { ZERO });
        if first <= last {
            self.charge_sum(site, u64::from(last.abs_diff(first)) + 1)?;
            self.visit_term(site, first, last, machine);
        }
        Ok(())
    }

    fn visit_term(&mut self, site: Site, index: i32, last: i32, machine: &mut Machine) {
        let Kind::Sum { index: symbol, .. } = self.syntax.kind(site.expr) else { return };
        let repeats = self.repeats(site.instance).saturating_mul(u64::from(last.abs_diff(index)) + 1);
        let value = self.graph.integer(index);
        let instance = self.bind(site.instance, symbol, value, repeats);
        let term = Site { expr: self.syntax.children(site.expr)[0], instance, ..site };
        machine.tasks.extend([Task::AddTerm { site, index, last }, Task::Visit(term)]);
    }

    fn add_term(&mut self, site: Site, index: i32, last: i32, machine: &mut Machine) -> Result<()> {
        let (term, so_far) = (machine.pop(), machine.pop());
        machine.values.push(if self.is_product(site) {
            self.graph.mul(so_far, term)
        } else {
            self.graph.add(so_far, term)
        });
        if index < last {
            self.visit_term(site, index + 1, last, machine);
        }
        self.check_constants(site.expr, site.instance)
    }

    fn differentiate(&mut self, site: Site, machine: &mut Machine) -> Result<()> {
        let Some(rate) = self.graph.rate_of_change(machine.pop()) else {
            let message = format!("{} is the derivative of a delayed value", self.quote(site.expr, site.instance));
            return Err(Unsupported
                .at(self.syntax.span(site.expr), message)
                .with_hint("only variables can be delayed"));
        };
        machine.values.push(rate);
        self.check_constants(site.expr, site.instance)
    }

    fn make_initial(&mut self, site: Site, machine: &mut Machine) -> Result<()> {
        let value = machine.pop();
        if self.graph.is_constant(value)
            || self.at_start.is_empty()
            || self.graph.has(value, flag::RATE | flag::DELAYED)
        {
            let hint = "an initial value may read the time and other variables, but no delay and no unknown derivative";
            let value = self.require_constant(value, site.expr, site.instance, "an initial value");
            machine.values.push(value.map_err(|error| error.with_hint(hint))?);
        } else {
            machine.tasks.extend([Task::Recall(value), Task::AtStart(value, site)]);
        }
        Ok(())
    }

    /// Only the branch that is taken is worked out, since the other may have no value.
    fn evaluate_at_start(&mut self, id: Id, site: Site, machine: &mut Machine) -> Result<()> {
        let known = |id: Id| if self.graph.is_constant(id) { Some(id) } else { self.at_start.get(&id).copied() };
        if known(id).is_some() {
            return Ok(());
        }
        let node = self.graph.node(id);
        let needed = match (node.op, node.operands().first().and_then(|&first| known(first))) {
            (Op::Variable, _) => {
                machine.tasks.push(Task::Remember(id));
                return self.enter(self.variables[node.args[0] as usize], self.syntax.span(site.expr), machine);
            }
            (Op::Select(_), None) => &node.args[..1],
            (Op::Select(_), Some(ZERO)) => &node.args[2..],
            (Op::Select(_), Some(_)) => &node.args[1..2],
            _ => node.operands(),
        };
        if let Some(&operand) = needed.iter().find(|&&operand| known(operand).is_none()) {
            machine.tasks.extend([Task::AtStart(id, site), Task::AtStart(operand, site)]);
            return Ok(());
        }
        let node = node.map(|operand| known(operand).unwrap_or(ZERO));
        let value = self.graph.rebuild(node);
        self.at_start.insert(id, value);
        self.check_constants(site.expr, site.instance)
    }

    /// `e` means Euler's number only in `e^x`: elsewhere it is more likely a constant that was left out.
    fn is_power_of_e(&self, kind: Kind, site: Site) -> bool {
        let is_e = |base: ExprId, name: Name| {
            self.syntax.text(name.symbol) == "e"
                && name.primes == 0
                && self.syntax.children(base).is_empty()
                && self.local(name.symbol, site.instance).is_none()
                && !self.meanings.contains_key(&Key::plain(name.symbol))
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
            Found::Derivative(entry, primes) => {
                machine.tasks.extend((0..primes).map(|_| Task::Differentiate(site)));
                self.enter(entry, self.syntax.span(site.expr), machine)?;
            }
            Found::Body(body) => machine.tasks.push(Task::Visit(body)),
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
            _ if self.graph.is_constant(excess) => {
                Ok(if (self.graph.decisive(excess) == ZERO) == (relation == Equal) { ONE } else { ZERO })
            }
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
                let site = Site { expr: self.right_side(instance), instance, on_left: false };
                let initial = (self.statement(instance).form == Form::Initial).then_some(Task::MakeInitial(site));
                machine.tasks.extend([Task::Store(entry)].into_iter().chain(initial).chain([Task::Visit(site)]));
            }
        }
        Ok(())
    }

    fn circle(&self, entry: u32, used_at: Span, tasks: &[Task]) -> ModelError {
        let started = tasks.iter().filter_map(|task| if let Task::Store(entry) = task { Some(*entry) } else { None });
        let name = |entry: u32| self.show(self.entries[entry as usize].key);
        let names = started.skip_while(|&other| other != entry).chain([entry]).map(name);
        Circular
            .at(used_at, format!("circular definition: {}", super::circle(names)))
            .with_hint("a definition is not an assignment; state an implicit relation as `0 = …` with a first guess")
    }
}

/// Whether an operator's result never needs an event function.
fn is_plain_arithmetic(kind: Kind) -> bool {
    matches!(kind, Kind::Negate | Kind::Binary(Arithmetic::Add | Arithmetic::Subtract))
}
