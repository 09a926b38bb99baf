//! What each name means while a model is expanded into the graph.

use std::sync::Arc;

use super::data::DataFiles;
use super::equations::Row;
use super::functions::{Binding, UserFunction};
use super::lists::{LIST_FUNCTIONS, Lists};
use super::sensitivities::Parameter;
use crate::model::Map;
use crate::model::diagnostics::ModelErrorKind::{InitialValue, UnknownName};
use crate::model::diagnostics::limits::MAX_RANK;
use crate::model::diagnostics::{ModelError, Source, Span, nearest};
use crate::model::ir::{Builtin, Graph, Id, Paged, Serial};
use crate::model::syntax::{ExprId, Form, Statement, Symbol, Syntax};

/// One element of a name, such as `u[3]'`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Key {
    pub symbol: Symbol,
    pub primes: u8,
    pub rank: u8,
    pub indices: [i32; MAX_RANK],
}

impl Key {
    pub fn plain(symbol: Symbol) -> Self {
        Self { symbol, primes: 0, rank: 0, indices: [0; _] }
    }

    pub fn element(symbol: Symbol, index: i32) -> Self {
        Self { rank: 1, indices: [index, 0, 0], ..Self::plain(symbol) }
    }

    pub fn with_primes(self, primes: u8) -> Self {
        Self { primes, ..self }
    }
}

/// The last index runs fastest. Names without one are numbered as they first appear.
impl Serial for Key {
    fn number(&self) -> u32 {
        self.indices[..self.rank.into()].last().map_or(self.symbol, |&index| index as u32)
    }

    fn with_number(mut self, number: u32) -> Self {
        match self.indices[..self.rank.into()].last_mut() {
            Some(index) => *index = number as i32,
            None => self.symbol = number,
        }
        self
    }
}

/// One member of a family: its statement, and the values of that statement's indices.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Instance {
    pub statement: u32,
    pub values: [i32; MAX_RANK],
    /// Inside a function or a sum, one more than the place of the innermost binding.
    pub bindings: u32,
}

impl Instance {
    pub fn of(statement: usize) -> Self {
        Self { statement: statement as u32, ..Self::default() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Progress {
    Waiting,
    Started,
    Done(Id),
}

/// The right side of an instance, which is expanded when it is first needed.
#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub key: Key,
    pub instance: Instance,
    pub progress: Progress,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Meaning {
    Variable(u32),
    /// The entry of `name = value`.
    Definition(u32),
    /// The entry of `x' = value`.
    Derivative(u32),
}

#[derive(Clone, Copy)]
pub(super) enum Local {
    Bound(Id),
    Index(i32),
}

/// The text that first produced a run of nodes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Origin {
    pub nodes: (Id, Id),
    pub expr: ExprId,
    pub instance: Instance,
}

pub(super) struct Scope<'a> {
    pub source: &'a Source,
    pub syntax: &'a Syntax,
    pub graph: Graph,
    pub meanings: Paged<Key, Meaning>,
    pub entries: Vec<Entry>,
    /// The entry of each variable's initial value.
    pub variables: Vec<u32>,
    /// Each override's statement, by what it sets and whether that is an initial value.
    pub overrides: Map<(Key, bool), usize>,
    /// The instances that overrides took the place of, with those overrides.
    pub replaced: Vec<(Instance, usize)>,
    /// Ascending, and only for nodes that an event function may need to name.
    pub origins: Vec<Origin>,
    pub presumed_zero: Option<Span>,
    /// Each `x(0)` on a right side: the variable, the time and the place.
    pub initial_reads: Vec<(u32, Id, ExprId, Instance)>,
    /// The stated histories, once they are known.
    pub histories: Map<u32, Id>,
    pub literals: Vec<Option<Id>>,
    /// Whether every name has its meaning.
    pub declared: bool,
    pub functions: Map<Symbol, UserFunction>,
    pub bindings: Vec<Binding>,
    /// The number of members of each statement, and of the terms that sums have added.
    pub members: Vec<u64>,
    pub summed_terms: u64,
    /// How many expansions wait for the one under way.
    pub depth: u32,
    pub lists: Lists,
    pub files: &'a DataFiles,
    pub data: Vec<(String, Arc<[u8]>)>,
    pub warnings: Vec<String>,
    /// The value of nodes at the start, once the initial time is known.
    pub at_start: Map<Id, Id>,
    /// The derivative of each variable that a row gives alone, and higher ones that were worked out.
    pub rates: Vec<Option<Id>>,
    pub higher_rates: Map<(u32, u32), Id>,
    /// The rows that tie each derivative that has become an unknown to its variable.
    pub ties: Vec<Row>,
    /// The parameters of sensitivities.
    pub varied: Vec<Parameter>,
    /// While the resets of a `when` are expanded: each `saved(…)` as a variable, with the value that it is to hold.
    pub saved: Option<Vec<(u32, Id)>>,
    /// What messages call the variables of queues.
    pub hidden: Map<usize, &'static str>,
}

impl<'a> Scope<'a> {
    pub fn new(source: &'a Source, syntax: &'a Syntax, files: &'a DataFiles) -> Self {
        Self {
            source,
            syntax,
            graph: Graph::new(),
            meanings: Paged::default(),
            entries: Vec::new(),
            variables: Vec::new(),
            overrides: Map::default(),
            replaced: Vec::new(),
            origins: Vec::new(),
            presumed_zero: None,
            initial_reads: Vec::new(),
            histories: Map::default(),
            literals: vec![None; syntax.literals.len()],
            declared: false,
            functions: Map::default(),
            bindings: Vec::new(),
            members: Vec::new(),
            summed_terms: 0,
            depth: 0,
            lists: Lists::default(),
            files,
            data: Vec::new(),
            warnings: Vec::new(),
            at_start: Map::default(),
            rates: Vec::new(),
            higher_rates: Map::default(),
            ties: Vec::new(),
            varied: Vec::new(),
            saved: None,
            hidden: Map::default(),
        }
    }

    pub fn statement(&self, instance: Instance) -> &'a Statement {
        &self.syntax.statements[instance.statement as usize]
    }

    /// The number of the parameter that an instance sets, if it is such an override.
    pub fn parameter_of(&self, instance: Instance) -> Option<usize> {
        let k = (instance.statement as usize).checked_sub(self.syntax.first_override)?;
        self.graph.parameters.is_number(k).then_some(k)
    }

    pub fn left_span(&self, instance: Instance) -> Span {
        self.syntax.span(self.statement(instance).left)
    }

    /// The entry of a variable's initial value.
    pub fn variable(&self, variable: usize) -> Entry {
        self.entries[self.variables[variable] as usize]
    }

    /// The elements of a list or a family, in the order of their indices.
    pub fn members_of(&self, symbol: Symbol, primes: u8) -> Vec<Key> {
        if let Some(list) = self.lists.named.get(&symbol).filter(|_| primes == 0 && self.declared) {
            return (1..=list.length as i32).map(|k| Key::element(symbol, k)).collect();
        }
        let keys =
            self.entries.iter().map(|entry| entry.key).filter(|key| (key.symbol, key.primes) == (symbol, primes));
        let mut keys: Vec<_> = keys.filter(|key| self.meanings.contains_key(key)).collect();
        keys.sort_by_key(|key| (key.rank, key.indices));
        keys
    }

    /// The value of an argument, or of the index of a sum or a family.
    pub fn local(&self, symbol: Symbol, instance: Instance) -> Option<Local> {
        let bound = self.bindings_of(instance).find(|binding| binding.symbol == symbol);
        let index = || self.statement(instance).ranges.iter().position(|range| range.index == symbol);
        bound.map(|binding| Local::Bound(binding.value)).or_else(|| Some(Local::Index(instance.values[index()?])))
    }

    pub fn show(&self, key: Key) -> String {
        let mut text = self.syntax.text(key.symbol).to_owned();
        for (k, index) in key.indices[..key.rank.into()].iter().enumerate() {
            text.push(if k == 0 { '[' } else { ',' });
            text += &index.to_string();
        }
        text.extend((key.rank > 0).then_some(']'));
        text.extend((0..key.primes).map(|_| '\''));
        text
    }

    /// " for i = 3, j = 4" in a family, otherwise nothing.
    pub fn indices(&self, instance: Instance) -> String {
        let of_family = self.statement(instance).ranges.iter().map(|range| range.index).zip(instance.values);
        let whole = |binding: &Binding| Some((binding.symbol, self.graph.small_integer(binding.value)?));
        let bound: Vec<_> = self.bindings_of(instance).filter_map(whole).collect();
        let lead = |k| if k == 0 { " for" } else { "," };
        let all = of_family.chain(bound.into_iter().rev()).enumerate();
        all.map(|(k, (index, value))| format!("{} {} = {value}", lead(k), self.syntax.text(index))).collect()
    }

    /// An expression as messages quote it.
    pub fn quote(&self, expr: ExprId, instance: Instance) -> String {
        format!("`{}`{}", self.source.quote(self.syntax.span(expr)), self.indices(instance))
    }

    /// The symbols that statements of these forms have on their left.
    pub fn declared_names(&self, forms: &[Form]) -> impl Iterator<Item = &'a str> {
        let syntax = self.syntax;
        let statements = syntax.statements[..syntax.first_override].iter().filter(|s| forms.contains(&s.form));
        statements.filter_map(move |statement| Some(syntax.text(syntax.name(statement.left)?.symbol)))
    }

    pub fn missing_initial_value(&self, key: Key, span: Span) -> ModelError {
        let name = self.show(key);
        let error = InitialValue.at(span, format!("`{name}` has no initial value"));
        let start = self.syntax.statements.iter().find(|statement| statement.form == Form::Initial);
        let start = start.map_or("0".into(), |s| self.source.quote(self.syntax.span(self.syntax.arguments(s.left)[0])));
        match self.meanings.get(&key) {
            Some(&Meaning::Definition(entry)) => {
                let place = self.source.place(self.left_span(self.entries[entry as usize].instance));
                error.with_hint(format!("{place} makes it a definition; for a variable write `{name}({start}) = …`"))
            }
            _ => error.with_hint(format!("add a line `{name}({start}) = …`")),
        }
    }

    /// The error for a name that has no meaning.
    pub fn unknown(&self, key: Key, expr: ExprId, instance: Instance) -> ModelError {
        let (span, name) = (self.syntax.span(expr), self.syntax.text(key.symbol));
        if let Some(function) = self.functions.get(&key.symbol).filter(|_| key.rank == 0) {
            let head = self.statement(Instance::of(function.statement as usize)).left;
            let (place, head) = (self.source.place(self.syntax.span(head)), self.source.quote(self.syntax.span(head)));
            let hint = format!("{place} defines `{head}`; in an initial value, the time must be a constant");
            return UnknownName.at(span, format!("`{name}` is a function, and needs its arguments")).with_hint(hint);
        }
        if let Some(list) = self.lists.named.get(&key.symbol).filter(|_| self.declared) {
            let message = format!("`{}` is not defined{}", self.show(key), self.indices(instance));
            return UnknownName
                .at(span, message)
                .with_hint(format!("the list has {name}[1] to {name}[{}]", list.length));
        }
        let is_declared = self.declared_names(&[Form::Definition, Form::Initial]).any(|other| other == name);
        let has_equation = self.declared_names(&[Form::Equation]).any(|other| other == name);
        let has_own_equation = matches!(self.meanings.get(&key.with_primes(1)), Some(Meaning::Derivative(_)));
        if has_own_equation || (has_equation && !is_declared) {
            return self.missing_initial_value(key, span);
        }
        if is_declared {
            let same_rank =
                self.entries.iter().any(|entry| (entry.key.symbol, entry.key.rank) == (key.symbol, key.rank));
            let hint = match () {
                _ if !self.declared => "a range or an index on the left may use only constants that are not families",
                _ if same_rank => "check the ranges, or state this element on a line of its own, as in `u[0] = 0`",
                _ => "it is stated with another number of indices",
            };
            let message = format!("`{}` is not defined{}", self.show(key), self.indices(instance));
            return UnknownName.at(span, message).with_hint(hint);
        }
        let head = self.statement(instance).left;
        if self.syntax.arguments(head).contains(&expr)
            && let Some(function) = self.syntax.name(head).map(|head| self.syntax.text(head.symbol))
            && Builtin::find(function).is_some()
        {
            let hint = format!("`{function}` is built in; a function of your own needs another name");
            return UnknownName.at(span, format!("unknown name `{name}`")).with_hint(hint);
        }
        let called = !self.syntax.arguments(expr).is_empty();
        let what = if called { "function or variable" } else { "name" };
        UnknownName.at(span, format!("unknown {what} `{name}`")).with_hint(self.advice(name, called, instance))
    }

    fn advice(&self, name: &str, called: bool, instance: Instance) -> String {
        let names = || self.declared_names(&[Form::Definition, Form::Initial]);
        let is_name = |part: &str| part == "t" || names().any(|other| other == part);
        let indices = self.statement(instance).ranges.iter().map(|range| range.index);
        let indices = indices.chain(self.bindings_of(instance).map(|b| b.symbol)).map(|index| self.syntax.text(index));
        let functions =
            Builtin::all().map(|(function, _)| function).chain(LIST_FUNCTIONS.map(|(function, _)| function));
        let functions =
            functions.map(|name| -> &str { name }).chain(self.declared_names(&[Form::Function])).filter(|_| called);
        let split = name.char_indices().take(16).map(|(at, _)| name.split_at(at));
        if Builtin::find(name).is_some() {
            format!("a function needs brackets, as in {name}(x)")
        } else if called && ["sum", "prod"].contains(&name) {
            format!("write {name}(u[j] for j in 1..n)")
        } else if called && name == "column" {
            "put the names in quotes, as in column(\"data.csv\", \"name\")".to_owned()
        } else if name == "e" {
            "for Euler's number write exp(1)".to_owned()
        } else if ["inf", "infinity", "nan"].contains(&name.to_lowercase().as_str()) {
            "every number in a model is finite".to_owned()
        } else if let Some(other) = names().find(|other| looks_the_same(other, name)) {
            format!("`{other}` looks the same, but has letters of another alphabet")
        } else if let Some((a, b)) = split.clone().find(|&(a, b)| is_name(a) && is_name(b)) {
            format!("for a product write `{a}*{b}`")
        } else if let Some((_, variable)) = split.clone().find(|&(a, b)| a == "d" && is_name(b) && b != "t") {
            format!("write a derivative as {variable}'; the independent variable is always `t`")
        } else if let Some(other) = nearest(name, functions.chain(names()).chain(indices).chain(["t", "pi"])) {
            format!("did you mean `{other}`?")
        } else {
            format!("define it with `{name} = …`, or give a variable its initial value with `{name}(0) = …`")
        }
    }
}

/// Whether two names differ only in Cyrillic and Greek letters that look like Latin ones.
fn looks_the_same(a: &str, b: &str) -> bool {
    const FOREIGN: &str = "аекорсухАВЕКМНОРСТХοκνΑΒΕΚΜΝΟΡΤΧ";
    const LATIN: &str = "aekopcyxABEKMHOPCTXokvABEKMNOPTX";
    let latin = |c: char| FOREIGN.chars().zip(LATIN.chars()).find(|pair| pair.0 == c).map_or(c, |pair| pair.1);
    a.chars().map(latin).eq(b.chars().map(latin))
}
