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
    /// The `(variable, value)` resets; none for a stop.
    When(Box<[(ExprId, ExprId)]>),
}

/// `left = right`; in a `when`, both are the condition.
#[derive(Clone, Debug)]
pub(crate) struct Statement {
    pub form: Form,
    pub left: ExprId,
    pub right: ExprId,
    pub ranges: Box<[Range]>,
    /// Whether it shares its `for` with the statement before it, so that their members alternate.
    pub alternates: bool,
    pub span: Span,
    /// The number of expressions in it.
    pub terms: u32,
}

#[derive(Default)]
pub(crate) struct Syntax {
    /// Every expression follows its children.
    pub exprs: Vec<Expr>,
    children: Vec<ExprId>,
    pub literals: Vec<Decimal>,
    pub names: Vec<String>,
    symbols: std::collections::HashMap<String, Symbol>,
    /// The model's statements, then one for each override.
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

    fn is_time(&self, expr: ExprId) -> bool {
        self.name(expr) == Some(Name { symbol: TIME, primes: 0, rank: 0 }) && self.children(expr).is_empty()
    }

    /// Whether a symbol is written anywhere in an expression.
    pub fn mentions(&self, expr: ExprId, symbol: Symbol) -> bool {
        let start = self.span(expr).start;
        let is_symbol = |inner| self.name(inner).is_some_and(|name| name.symbol == symbol);
        (0..=expr).rev().take_while(|&inner| self.span(inner).start >= start).any(is_symbol)
    }
}
