//! Lists, whether written out or read from a file, and interpolation in them.

use super::expand::Site;
use super::scope::{Instance, Key, Meaning, Progress, Scope};
use crate::csv;
use crate::model::Map;
use crate::model::diagnostics::ModelErrorKind::{Data, Duplicate, Io, Limit, NotConstant, Syntax};
use crate::model::diagnostics::limits::{MAX_STATEMENTS, grouped};
use crate::model::diagnostics::{ModelError, Result};
use crate::model::ir::{Grid, Id, Joint};
use crate::model::syntax::{ExprId, Kind, Symbol};

/// The functions that take lists. A model's own use of one of these names comes first.
#[derive(Clone, Copy)]
pub(super) enum ListFunction {
    Interpolate(Joint),
    Length,
}

pub(super) const LIST_FUNCTIONS: [(&str, ListFunction); 4] = [
    ("interp", ListFunction::Interpolate(Joint::Linear)),
    ("interp_step", ListFunction::Interpolate(Joint::Step)),
    ("interp_cubic", ListFunction::Interpolate(Joint::Cubic)),
    ("length", ListFunction::Length),
];

#[derive(Clone)]
pub(super) struct List {
    /// The statement that gives it, which may be an override.
    instance: Instance,
    pub length: usize,
    /// The values of a column.
    data: Option<Vec<Id>>,
}

#[derive(Default)]
pub(super) struct Lists {
    pub named: Map<Symbol, List>,
    /// The symbols of `named`, in the order of the text.
    order: Vec<Symbol>,
    elements: usize,
    grids: Map<Vec<Id>, u32>,
    curves: Map<(u32, Joint, Vec<Id>), u32>,
    /// The grid and the curve for two lists, which spares reading them at each call.
    of_names: Map<(Fixed, Fixed, Joint), (u32, u32)>,
}

/// A list that is the same at every call.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Fixed {
    Named(Symbol),
    Column(ExprId),
}

impl Scope<'_> {
    pub fn is_list(&self, expr: ExprId) -> bool {
        matches!(self.syntax.kind(expr), Kind::List | Kind::Column)
    }

    /// Learns the length of `name = […]` or `name = column(…)`. Its elements are declared later.
    pub fn declare_list(&mut self, stated: Instance) -> Result<()> {
        let key = self.left_key(stated)?;
        self.check_not_function(key, stated)?;
        let instance = self.overrides.remove(&(key, false)).map_or(stated, Instance::of);
        let right = self.statement(instance).right;
        let list = match self.syntax.kind(right) {
            Kind::List => List { instance, length: self.syntax.children(right).len(), data: None },
            Kind::Column => self.column(right).map(|data| List { instance, length: data.len(), data: Some(data) })?,
            _ => {
                let (name, span) = (self.show(key), self.syntax.span(right));
                let hint = format!("give a list, as in {name}=[1, 2], or one element, as in {name}[1]=2");
                return Err(Syntax.at(span, format!("`{name}` is a list")).with_hint(hint));
            }
        };
        self.lists.elements += list.length;
        if self.lists.elements as u64 > MAX_STATEMENTS {
            let message = format!("the model passes the limit of {} elements of lists", grouped(MAX_STATEMENTS));
            return Err(Limit.at(self.syntax.span(right), message));
        }
        if let Some(first) = self.lists.named.get(&key.symbol) {
            return Err(self.named_like_list(key, first, stated));
        }
        self.lists.order.push(key.symbol);
        self.lists.named.insert(key.symbol, list);
        Ok(())
    }

    pub fn named_like_list(&self, key: Key, list: &List, instance: Instance) -> ModelError {
        let message =
            format!("`{}` is also a list, on {}", self.show(key), self.source.place(self.left_span(list.instance)));
        Duplicate.at(self.left_span(instance), message).with_hint("remove or rename one of the two")
    }

    pub fn declare_elements(&mut self) -> Result<()> {
        for symbol in self.lists.order.clone() {
            let List { mut instance, length, data } = self.lists.named[&symbol].clone();
            if let Some(&earlier) = self.meanings.get(&Key::plain(symbol)) {
                return Err(self.conflict(Key::plain(symbol), earlier, instance));
            }
            for k in 0..length {
                instance.values[0] = k as i32;
                let entry = self.declare_key(Key::element(symbol, k as i32 + 1), instance)? as usize;
                if let Some(data) =
                    data.as_ref().filter(|_| self.entries[entry].instance.statement == instance.statement)
                {
                    self.entries[entry].progress = Progress::Done(self.with_variation(entry as u32, data[k]));
                }
            }
        }
        Ok(())
    }

    /// The expression that an instance states: for an element of a list, that element.
    pub fn right_side(&self, instance: Instance) -> ExprId {
        let statement = self.statement(instance);
        let is_element = self.syntax.kind(statement.right) == Kind::List
            && (self.syntax.plain_name(statement.left).and_then(|symbol| self.lists.named.get(&symbol)))
                .is_some_and(|list| list.instance.statement == instance.statement);
        if is_element { self.syntax.children(statement.right)[instance.values[0] as usize] } else { statement.right }
    }

    fn column(&mut self, call: ExprId) -> Result<Vec<Id>> {
        let [file, name] = [0, 1].map(|k| self.syntax.span(self.syntax.children(call)[k]));
        let (file_name, column_name) = (self.source.unquoted(file), self.source.unquoted(name));
        let path = self.files.path(file_name);
        let contents = self.files.read(file_name).map_err(|error| {
            let hint = "a relative name starts from the folder of the model's file, or else from the current one";
            Io(error.kind()).at(file, format!("cannot read {}: {error}", path.display())).with_hint(hint)
        })?;
        let column = csv::column(&*contents, column_name).map_err(|error| {
            let (span, hint) = match error {
                csv::CsvError::NoColumn { .. } => (name, "name a column as its header does"),
                _ => (file, "the file needs a header, and a number in each cell of this column"),
            };
            Data.at(span, format!("{}: {error}", path.display())).with_hint(hint)
        })?;
        if !self.data.iter().any(|(known, _)| known == file_name) {
            self.warnings.extend(column.warnings.iter().map(|warning| warning.about(path.display())));
            self.data.push((file_name.to_owned(), contents));
        }
        Ok(column.values.iter().map(|number| self.graph.number(number)).collect())
    }

    /// The function of lists that an expression calls.
    pub fn list_function(&self, expr: ExprId) -> Option<ListFunction> {
        let name = self.syntax.name(expr).filter(|name| name.primes == 0 && name.rank == 0)?;
        let text = self.syntax.arguments(expr).first().map(|_| self.syntax.text(name.symbol))?;
        let &(_, function) = LIST_FUNCTIONS.iter().find(|(known, _)| known.eq_ignore_ascii_case(text))?;
        let is_taken =
            self.meanings.contains_key(&Key::plain(name.symbol)) || self.functions.contains_key(&name.symbol);
        (!is_taken).then_some(function)
    }

    /// `values` holds the arguments that are not lists.
    pub fn call_on_lists(&mut self, function: ListFunction, site: Site, values: &[Id]) -> Result<Id> {
        match (function, self.syntax.arguments(site.expr)) {
            (ListFunction::Length, &[list]) => {
                let named = self.syntax.plain_name(list).and_then(|symbol| self.lists.named.get(&symbol));
                let length = match named {
                    Some(list) => list.length,
                    None => self.elements(list, site.instance)?.len(),
                };
                Ok(self.graph.integer(length as i32))
            }
            (ListFunction::Interpolate(joint), &[_, x, y]) => {
                let fixed = |list: ExprId| match self.syntax.plain_name(list) {
                    Some(symbol) => self.local(symbol, site.instance).is_none().then_some(Fixed::Named(symbol)),
                    None => (self.syntax.kind(list) == Kind::Column).then_some(Fixed::Column(list)),
                };
                let names = fixed(x).zip(fixed(y)).map(|(x, y)| (x, y, joint));
                let (grid, curve) = match names.and_then(|names| self.lists.of_names.get(&names)) {
                    Some(&known) => known,
                    None => self.curve(joint, [x, y], site.instance)?,
                };
                self.lists.of_names.extend(names.map(|names| (names, (grid, curve))));
                Ok(self.graph.interpolate(values[0], grid, curve))
            }
            (function, _) => {
                let (expected, hint) = match function {
                    ListFunction::Length => ("one argument", "write length(k) for a list k"),
                    _ => ("three arguments", "give a value and two lists, as in interp(t, days, rain)"),
                };
                Err(self.wrong_count(site, expected).with_hint(hint))
            }
        }
    }

    /// The grid of the list `x`, and the curve on it through the list `y`.
    fn curve(&mut self, joint: Joint, [x, y]: [ExprId; 2], instance: Instance) -> Result<(u32, u32)> {
        let (knots, values) = (self.elements(x, instance)?, self.elements(y, instance)?);
        if knots.len() != values.len() {
            let (of_x, of_y) = (self.quote(x, instance), self.quote(y, instance));
            let message =
                format!("the lists differ in length: {of_x} has {}, and {of_y} has {}", knots.len(), values.len());
            return Err(Data.at(self.syntax.span(y), message).with_hint("give one value for each point"));
        }
        let grid = match self.lists.grids.get(&knots) {
            Some(&grid) => grid,
            None => {
                self.check_ascending(&knots, x, instance)?;
                self.graph.pieces.grids.push(Grid { knots: knots.clone(), curves: Vec::new() });
                *self.lists.grids.entry(knots).or_insert(self.graph.pieces.grids.len() as u32 - 1)
            }
        };
        let curves = &mut self.graph.pieces.grids[grid as usize].curves;
        let curve = self.lists.curves.entry((grid, joint, values)).or_insert_with_key(|(.., values)| {
            curves.push((joint, values.clone()));
            curves.len() as u32 - 1
        });
        Ok((grid, *curve))
    }

    fn check_ascending(&mut self, knots: &[Id], list: ExprId, instance: Instance) -> Result<()> {
        let Some(k) = knots.windows(2).position(|pair| self.graph.compare(pair[0], pair[1]).is_ge()) else {
            return Ok(());
        };
        let message =
            format!("{} must ascend, but element {} is not above element {}", self.quote(list, instance), k + 2, k + 1);
        let hint = "sort the points, and give each only once; `interp_step` makes jumps";
        Err(Data.at(self.syntax.span(list), message).with_hint(hint))
    }

    /// The constants of a list, of a column, or of a family with one index.
    fn elements(&mut self, list: ExprId, instance: Instance) -> Result<Vec<Id>> {
        let (span, mut elements) = (self.syntax.span(list), Vec::new());
        match self.syntax.kind(list) {
            Kind::Column => return self.column(list),
            Kind::List => {
                for &element in self.syntax.children(list) {
                    elements.push(self.expand(element, instance)?);
                }
            }
            _ => {
                let symbol = self.syntax.plain_name(list).filter(|&symbol| self.local(symbol, instance).is_none());
                for key in symbol.map(|symbol| self.members_of(symbol, 0)).unwrap_or_default() {
                    elements.push(match self.meanings[&key] {
                        Meaning::Definition(entry) if key.rank == 1 => self.expand_entry_at(entry, span)?,
                        _ => crate::model::ir::TIME,
                    });
                }
            }
        }
        if elements.is_empty() {
            let hint = "write a list as [1, 2, 3] or column(\"data.csv\", \"name\"), or give the name of one";
            return Err(Syntax.at(span, format!("{} is not a list", self.quote(list, instance))).with_hint(hint));
        }
        if !elements.iter().all(|&element| self.graph.is_constant(element)) {
            let error = NotConstant.at(span, format!("{} is not a list of constants", self.quote(list, instance)));
            return Err(error.with_hint("only the first argument may depend on the time or the variables"));
        }
        Ok(elements)
    }
}
