//! Tokens to an expression, by operator precedence with explicit stacks.

use super::lexer::{Mark, Token, plain_number};
use super::parser::Parser;
use super::tree::{Arithmetic, ExprId, Kind, Name, Relation};
use crate::model::diagnostics::ModelErrorKind::{Limit, Syntax};
use crate::model::diagnostics::limits::MAX_RANK;
use crate::model::diagnostics::{ModelError, Result, Span};
use crate::real::{Decimal, DecimalFault};

#[derive(Clone, Copy, PartialEq)]
enum Operator {
    Or,
    And,
    Not,
    Compare(Relation),
    Negate,
    Binary(Arithmetic),
}

impl Operator {
    fn precedence(self) -> u8 {
        match self {
            Self::Or => 1,
            Self::And => 2,
            Self::Not => 3,
            Self::Compare(_) => 4,
            Self::Binary(Arithmetic::Add | Arithmetic::Subtract) => 5,
            Self::Binary(Arithmetic::Multiply | Arithmetic::Divide) => 6,
            Self::Negate => 7,
            Self::Binary(Arithmetic::Power) => 8,
        }
    }
}

/// A name whose indices or arguments are being read.
#[derive(Clone, Copy)]
struct Head {
    name: Name,
    span: Span,
    /// Where its children start on the operand stack.
    base: usize,
}

struct Bracket {
    open: Token,
    head: Option<Head>,
    /// Where its operators start on their stack.
    floor: usize,
}

/// An expression with the span that includes any brackets around it.
#[derive(Clone, Copy)]
struct Operand {
    expr: ExprId,
    span: Span,
}

#[derive(Default)]
struct Stacks {
    operands: Vec<Operand>,
    operators: Vec<(Operator, Span)>,
    brackets: Vec<Bracket>,
}

impl Stacks {
    fn open(&mut self, open: Token, head: Option<Head>) {
        self.brackets.push(Bracket { open, head, floor: self.operators.len() });
    }

    fn pop(&mut self) -> Operand {
        self.operands.pop().expect("every operator follows its operands")
    }
}

impl Parser<'_> {
    /// Reads as far as the tokens continue an expression.
    pub fn expression(&mut self) -> Result<ExprId> {
        let mut stacks = Stacks::default();
        let mut complete = false;
        loop {
            if !complete {
                complete = self.operand(&mut stacks)?;
            } else if let Some(operator) = self.infix() {
                let groups_right = operator == Operator::Binary(Arithmetic::Power);
                self.reduce(&mut stacks, operator.precedence() + u8::from(groups_right));
                stacks.operators.push((operator, self.advance().span));
                complete = false;
            } else {
                self.reduce(&mut stacks, 0);
                match stacks.brackets.pop() {
                    Some(bracket) => complete = self.within(bracket, &mut stacks)?,
                    None => return Ok(stacks.pop().expr),
                }
            }
        }
    }

    /// Reads one token where a value must start, and tells whether that value is now complete.
    fn operand(&mut self, stacks: &mut Stacks) -> Result<bool> {
        let token = self.advance();
        let text = self.source.slice(token.span);
        match token.mark {
            Mark::Plus => {}
            Mark::Minus => stacks.operators.push((Operator::Negate, token.span)),
            Mark::Name if text == "not" => stacks.operators.push((Operator::Not, token.span)),
            Mark::Open => stacks.open(token, None),
            Mark::Number => {
                stacks.operands.push(Operand { expr: self.number(text, token.span)?, span: token.span });
                return Ok(true);
            }
            Mark::Name => {
                let name = Name { symbol: self.syntax.intern(text), primes: 0, rank: 0 };
                return self.after_name(Head { name, span: token.span, base: stacks.operands.len() }, stacks);
            }
            _ => return Err(self.expected("a number, a name or `(`", token)),
        }
        Ok(false)
    }

    fn number(&mut self, text: &str, span: Span) -> Result<ExprId> {
        let mut bytes = [0; 8];
        let key = bytes.get_mut(..text.len()).map(|short| short.copy_from_slice(text.as_bytes())).map(|()| bytes);
        let literal = match key.and_then(|key| self.syntax.shared_literals.get(&key)) {
            Some(&literal) => literal,
            None => {
                self.syntax.literals.push(decimal(text, span)?);
                let literal = self.syntax.literals.len() as u32 - 1;
                self.syntax.shared_literals.extend(key.map(|key| (key, literal)));
                literal
            }
        };
        Ok(self.syntax.push(Kind::Number(literal), span, &[]))
    }

    fn after_name(&mut self, mut head: Head, stacks: &mut Stacks) -> Result<bool> {
        while let Mark::Primes(primes) = self.peek().mark {
            head.span = head.span.to(self.advance().span);
            let sum = head.name.primes.checked_add(primes);
            head.name.primes = sum.ok_or_else(|| Limit.at(head.span, "a derivative passes the limit of order 255"))?;
        }
        if matches!(self.peek().mark, Mark::Open | Mark::OpenIndex) {
            stacks.open(self.advance(), Some(head));
            return Ok(false);
        }
        self.finish_name(head, stacks)?;
        Ok(true)
    }

    fn finish_name(&mut self, Head { name, span, base }: Head, stacks: &mut Stacks) -> Result<()> {
        let children: Vec<_> = stacks.operands.drain(base..).map(|operand| operand.expr).collect();
        let is_if = self.syntax.text(name.symbol).eq_ignore_ascii_case("if") && children.len() > usize::from(name.rank);
        if is_if && (children.len() != 3 || name.rank > 0 || name.primes > 0) {
            return Err(Syntax.at(span, "`if` takes a condition and two values").with_hint("write if(a < b, x, y)"));
        }
        let kind = if is_if { Kind::If } else { Kind::Name(name) };
        stacks.operands.push(Operand { expr: self.syntax.push(kind, span, &children), span });
        Ok(())
    }

    /// Reads the token after a value in a bracket, and tells whether a value is then complete.
    fn within(&mut self, bracket: Bracket, stacks: &mut Stacks) -> Result<bool> {
        let token = self.peek();
        match (bracket.open.mark, token.mark, bracket.head) {
            (_, Mark::Comma, Some(_)) if !self.is_certain_decimal_comma() => {
                self.advance();
                stacks.brackets.push(bracket);
                Ok(false)
            }
            (Mark::Open, Mark::Close, None) => {
                let inner = stacks.pop();
                stacks.operands.push(Operand { span: bracket.open.span.to(self.advance().span), ..inner });
                Ok(true)
            }
            (Mark::Open, Mark::Close, Some(mut head)) => {
                head.span = head.span.to(self.advance().span);
                self.finish_name(head, stacks).map(|()| true)
            }
            (Mark::OpenIndex, Mark::CloseIndex, Some(mut head)) => {
                head.span = head.span.to(self.advance().span);
                let rank = stacks.operands.len() - head.base;
                if rank > MAX_RANK {
                    return Err(Limit.at(head.span, format!("a name has more than the limit of {MAX_RANK} indices")));
                }
                head.name.rank = rank as u8;
                self.after_name(head, stacks)
            }
            (_, Mark::End | Mark::Close | Mark::CloseIndex, _) => Err(self.unclosed(bracket.open)),
            (_, Mark::Equals, _) => Err(self.unclosed(bracket.open).with_hint("close it; to compare, write `==`")),
            _ => Err(self.unexpected()),
        }
    }

    fn unclosed(&self, open: Token) -> ModelError {
        let close = if open.mark == Mark::Open { ')' } else { ']' };
        let message = format!("this `{}` is never closed", self.source.slice(open.span));
        Syntax.at(open.span, message).with_hint(format!("add the missing `{close}`"))
    }

    /// Whether the next token is a comma as in `0,04`, which even a list of arguments cannot explain.
    fn is_certain_decimal_comma(&self) -> bool {
        let fraction = self.source.slice(self.peek_at(1).span).as_bytes();
        matches!(fraction, [b'0', b'0'..=b'9', ..]) && self.source.is_between_digits(self.peek().span)
    }

    fn infix(&self) -> Option<Operator> {
        Some(match self.peek().mark {
            Mark::Plus => Operator::Binary(Arithmetic::Add),
            Mark::Minus => Operator::Binary(Arithmetic::Subtract),
            Mark::Times => Operator::Binary(Arithmetic::Multiply),
            Mark::Over => Operator::Binary(Arithmetic::Divide),
            Mark::Power => Operator::Binary(Arithmetic::Power),
            Mark::Compare(relation) => Operator::Compare(relation),
            _ if self.is_word(0, "and") => Operator::And,
            _ if self.is_word(0, "or") => Operator::Or,
            _ => return None,
        })
    }

    /// Applies the waiting operators of the innermost bracket that bind at least this tightly.
    fn reduce(&mut self, stacks: &mut Stacks, precedence: u8) {
        let floor = stacks.brackets.last().map_or(0, |bracket| bracket.floor);
        while stacks.operators.len() > floor
            && let Some((operator, at)) = stacks.operators.pop_if(|(operator, _)| operator.precedence() >= precedence)
        {
            let right = stacks.pop();
            let is_prefix = matches!(operator, Operator::Negate | Operator::Not);
            let left = if is_prefix { Operand { span: at, ..right } } else { stacks.pop() };
            stacks.operands.push(Operand { expr: self.combine(operator, left, right), span: left.span.to(right.span) });
        }
    }

    fn combine(&mut self, operator: Operator, left: Operand, right: Operand) -> ExprId {
        let (a, b, span) = (left.expr, right.expr, left.span.to(right.span));
        let mut truth = |text| self.number(text, span).expect("0 and 1 are numbers");
        let branches = match operator {
            Operator::Or => [truth("1"), b],
            Operator::And => [b, truth("0")],
            Operator::Not => [truth("0"), truth("1")],
            Operator::Negate => return self.syntax.push(Kind::Negate, span, &[b]),
            Operator::Binary(arithmetic) => return self.syntax.push(Kind::Binary(arithmetic), span, &[a, b]),
            Operator::Compare(relation) => {
                let before = &mut self.syntax.exprs[a as usize];
                if let Kind::Compare { chained, .. } = &mut before.kind {
                    *chained = before.span == left.span;
                }
                return self.syntax.push(Kind::Compare { relation, chained: false }, span, &[a, b]);
            }
        };
        self.syntax.push(Kind::If, span, &[a, branches[0], branches[1]])
    }
}

fn decimal(text: &str, span: Span) -> Result<Decimal> {
    plain_number(text).parse::<Decimal>().map_err(|error| {
        let kind = if error.cause == DecimalFault::ExponentTooLarge { Limit } else { Syntax };
        kind.at(span, error.to_string())
    })
}
