//! Formulas, with functions written out and identifiers resolved.

use std::rc::Rc;

/// The number of a quantity of the network.
pub type Index = usize;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Op {
    /// Without a sign, and with the digits of the file.
    Number(Box<str>),
    Truth(bool),
    Pi,
    Infinity,
    /// NaN, or a `piecewise` of which no piece holds.
    Undefined,
    Time,
    Value(Index),
    Rate(Index),
    /// A formula and a lag.
    Delay,
    /// The value at an event's trigger.
    Saved,
    Negate,
    Sum,
    Product,
    Divide,
    Power,
    Factorial,
    Call(&'static str),
    Compare(&'static str),
    Equal,
    And,
    Or,
    Not,
    If,
}

#[derive(Clone, Debug)]
pub struct Expr(Rc<Node>);

#[derive(Debug)]
struct Node {
    op: Op,
    operands: Vec<Expr>,
    size: usize,
    depth: usize,
}

impl Op {
    pub fn of(self, operands: impl Into<Vec<Expr>>) -> Expr {
        let operands = operands.into();
        let size = operands.iter().map(Expr::size).fold(1, usize::saturating_add);
        let depth = 1 + operands.iter().map(Expr::depth).max().unwrap_or(0);
        Expr(Rc::new(Node { op: self, operands, size, depth }))
    }

    pub fn leaf(self) -> Expr {
        self.of([])
    }

    /// An operator that takes any number of operands, and is `empty` without one.
    pub fn over(self, mut operands: Vec<Expr>, empty: Expr) -> Expr {
        if operands.len() > 1 { self.of(operands) } else { operands.pop().unwrap_or(empty) }
    }
}

impl Expr {
    /// For digits that are known to be a number.
    pub fn number(digits: &str) -> Self {
        Op::Number(digits.into()).leaf()
    }

    /// A `double` of XML Schema.
    pub fn decimal(text: &str) -> Option<Self> {
        let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
        let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
        let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
        let value = match unsigned {
            _ if unsigned.eq_ignore_ascii_case("inf") => Op::Infinity.leaf(),
            _ if unsigned.eq_ignore_ascii_case("nan") => return Some(Op::Undefined.leaf()),
            _ if !is_digits(&mantissa.replacen('.', "", 1)) => return None,
            _ if !is_digits(exponent.strip_prefix(['+', '-']).unwrap_or(exponent)) => return None,
            _ => Self::number(unsigned),
        };
        Some(if text.starts_with('-') { value.negated() } else { value })
    }

    pub fn op(&self) -> &Op {
        &self.0.op
    }

    pub fn operands(&self) -> &[Self] {
        &self.0.operands
    }

    /// Its number of terms, written out.
    pub fn size(&self) -> usize {
        self.0.size
    }

    pub fn depth(&self) -> usize {
        self.0.depth
    }

    /// Itself and every part of it.
    pub fn parts(&self) -> impl Iterator<Item = &Self> {
        let mut pending = vec![self];
        std::iter::from_fn(move || pending.pop().inspect(|part| pending.extend(part.operands())))
    }

    /// The quantities whose values it reads.
    pub fn values(&self) -> impl Iterator<Item = Index> {
        self.parts().filter_map(|part| if let Op::Value(index) = *part.op() { Some(index) } else { None })
    }

    /// Whether it is this whole number, as in `2` or `2.0`.
    pub fn is(&self, whole: &str) -> bool {
        let Op::Number(digits) = self.op() else { return false };
        let (before, after) = digits.split_once('.').unwrap_or((digits, ""));
        before == whole && after.bytes().all(|byte| byte == b'0')
    }

    pub fn negated(self) -> Self {
        if *self.op() == Op::Negate { self.operands()[0].clone() } else { Op::Negate.of([self]) }
    }

    pub fn minus(self, other: Self) -> Self {
        Op::Sum.of([self, other.negated()])
    }

    pub fn times(self, factor: impl Into<Option<Self>>) -> Self {
        match factor.into() {
            Some(factor) if self.is("1") => factor,
            Some(factor) if !factor.is("1") => Op::Product.of([self, factor]),
            _ => self,
        }
    }

    pub fn over(self, divisor: impl Into<Option<Self>>) -> Self {
        match (divisor.into(), self.op()) {
            (None, _) => self,
            (Some(divisor), Op::Negate) => Op::Divide.of([self.negated(), divisor]).negated(),
            (Some(divisor), _) => Op::Divide.of([self, divisor]),
        }
    }

    /// A number counts as true unless it is zero.
    pub fn condition(self) -> Self {
        if self.is_condition() { self } else { Op::Not.of([Op::Equal.of([self, Self::number("0")])]) }
    }

    fn is_condition(&self) -> bool {
        match self.op() {
            Op::Truth(_) | Op::Compare(_) | Op::Equal | Op::And | Op::Or | Op::Not => true,
            Op::If => self.operands()[1..].iter().all(Self::is_condition),
            Op::Delay => self.operands()[0].is_condition(),
            _ => false,
        }
    }
}
