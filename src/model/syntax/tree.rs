//! A model as it was written. Expressions live in flat arrays, so that nothing recurses over them, not even `Drop`.

use std::borrow::Cow;

use crate::model::Map;
use crate::model::diagnostics::Span;
use crate::real::Decimal;

pub(crate) type ExprId = u32;
pub(crate) type Symbol = u32;

/// The symbol of `t`.
pub(crate) const TIME: Symbol = 0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Relation {
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equal,
    Unequal,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
}

/// `name[indices]''(arguments)`. Its children are the indices, then the arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Name {
    pub symbol: Symbol,
    pub primes: u8,
    pub rank: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// An index into [`Syntax::literals`].
    Number(u32),
    Name(Name),
    Negate,
    Binary(Arithmetic),
    /// In `a < b < c` the first comparison is `chained`: it is the second one's left child, and hands `b` on to it.
    Compare {
        relation: Relation,
        chained: bool,
    },
    /// Also stands for `and`, `or` and `not`.
    If,
    /// Its children are the term, and the two ends of the index's range.
    Sum {
        index: Symbol,
        is_product: bool,
    },
    List,
    /// Its children are the names of a file and of a column.
    Column,
    Text,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Expr {
    pub kind: Kind,
    pub span: Span,
    first_child: u32,
    children: u32,
}

/// `index in from..to`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Range {
    pub index: Symbol,
    pub from: ExprId,
    pub to: ExprId,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    Definition,
    Initial,
    Equation,
    History,
    Function,
    /// `at` if it is `timed`, otherwise `when`, with the `(variable, value)` resets; none for a stop.
    Event {
        timed: bool,
        resets: Box<[(ExprId, ExprId)]>,
        clauses: Box<Clauses>,
    },
    /// With its one or two rate constants.
    Reaction(Box<[ExprId]>),
    /// A column that the user of the model asks for.
    Show,
}

/// What may follow the condition of `when`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Clauses {
    pub delay: Option<ExprId>,
    pub priority: Option<ExprId>,
    pub queue: Option<ExprId>,
    pub cancellable: bool,
    pub initially: bool,
}

impl Clauses {
    pub fn need_queue(&self) -> bool {
        self.cancellable || self.delay.or(self.priority).or(self.queue).is_some()
    }
}

/// `left = right`, or the two sides of a reaction. In an event both are the condition or the time.
#[derive(Clone, Debug)]
pub(crate) struct Statement {
    pub form: Form,
    pub left: ExprId,
    pub right: ExprId,
    pub ranges: Box<[Range]>,
    /// Whether it shares its `for` with the statement before it, so that their members alternate.
    pub alternates: bool,
    pub span: Span,
    pub is_output: bool,
    /// The expressions in it, without those of its ranges.
    pub exprs: std::ops::Range<ExprId>,
}

#[derive(Default)]
pub(crate) struct Syntax {
    /// Every expression follows its children.
    pub exprs: Vec<Expr>,
    children: Vec<ExprId>,
    pub literals: Vec<Decimal>,
    pub names: Vec<String>,
    symbols: std::collections::HashMap<String, Symbol>,
    /// The model's statements, then one for each shown column, then one for each override.
    pub statements: Vec<Statement>,
    pub first_override: usize,
    /// The literals that are short enough to be worth sharing, by their bytes.
    pub shared_literals: Map<[u8; 8], u32>,
}

impl Syntax {
    pub fn new() -> Self {
        let mut syntax = Self::default();
        syntax.intern("t");
        syntax
    }

    pub fn intern(&mut self, name: &str) -> Symbol {
        // Keyboards and fonts give the micro sign for μ.
        let name = if name.contains('µ') { Cow::Owned(name.replace('µ', "μ")) } else { Cow::Borrowed(name) };
        if let Some(&symbol) = self.symbols.get(&*name) {
            return symbol;
        }
        let symbol = self.names.len() as Symbol;
        self.names.push(name.to_string());
        self.symbols.insert(name.into_owned(), symbol);
        symbol
    }

    pub fn push(&mut self, kind: Kind, span: Span, children: &[ExprId]) -> ExprId {
        self.exprs.push(Expr { kind, span, first_child: self.children.len() as u32, children: children.len() as u32 });
        self.children.extend(children);
        self.exprs.len() as ExprId - 1
    }

    pub fn kind(&self, expr: ExprId) -> Kind {
        self.exprs[expr as usize].kind
    }

    pub fn span(&self, expr: ExprId) -> Span {
        self.exprs[expr as usize].span
    }

    pub fn children(&self, expr: ExprId) -> &[ExprId] {
        let Expr { first_child, children, .. } = self.exprs[expr as usize];
        &self.children[first_child as usize..][..children as usize]
    }

    pub fn name(&self, expr: ExprId) -> Option<Name> {
        if let Kind::Name(name) = self.kind(expr) { Some(name) } else { None }
    }

    pub fn text(&self, symbol: Symbol) -> &str {
        &self.names[symbol as usize]
    }

    /// What stands in the round brackets of a name.
    pub fn arguments(&self, expr: ExprId) -> &[ExprId] {
        self.name(expr).map_or(&[], |name| &self.children(expr)[name.rank.into()..])
    }

    /// Turns `y(t)` into `y`.
    pub fn drop_time_argument(&mut self, expr: ExprId) {
        if matches!(*self.arguments(expr), [argument] if self.is_time(argument)) {
            self.exprs[expr as usize].children -= 1;
        }
    }

    pub(super) fn is_time(&self, expr: ExprId) -> bool {
        self.name(expr) == Some(Name { symbol: TIME, primes: 0, rank: 0 }) && self.children(expr).is_empty()
    }

    /// An expression with all that is in it.
    pub fn subtree(&self, expr: ExprId) -> std::ops::Range<ExprId> {
        let first = std::iter::successors(Some(expr), |&inner| self.children(inner).first().copied()).last();
        first.unwrap_or(expr)..expr + 1
    }

    /// Whether a symbol is written anywhere in an expression, other than in a sum that has it as its index.
    pub fn mentions(&self, expr: ExprId, symbol: Symbol) -> bool {
        let mut rest = self.subtree(expr);
        while let Some(inner) = rest.next_back() {
            match self.kind(inner) {
                Kind::Name(name) if name.symbol == symbol => return true,
                Kind::Sum { index, .. } if index == symbol => rest.end = self.subtree(inner).start,
                _ => {}
            }
        }
        false
    }
}
