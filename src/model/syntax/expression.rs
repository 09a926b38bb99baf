//! Tokens to an expression, by operator precedence with explicit stacks.

use super::lexer::{COLUMN_FORM, Mark, Token, plain_number};
use super::parser::{DECIMAL_COMMA, Parser};
use super::tree::{Arithmetic, ExprId, Kind, Name, Relation};
use crate::model::diagnostics::ModelErrorKind::{Limit, Syntax};
use crate::model::diagnostics::limits::{MAX_RANK, MAX_RECURSION};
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
    /// Where its values start on theirs.
    base: usize,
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
        self.brackets.push(Bracket { open, head, floor: self.operators.len(), base: self.operands.len() });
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
            Mark::Open | Mark::OpenIndex => stacks.open(token, None),
            Mark::Number => {
                stacks.operands.push(Operand { expr: self.number(text, token.span)?, span: token.span });
                return Ok(true);
            }
            Mark::Name if self.peek().mark == Mark::Open && self.peek_at(1).mark == Mark::Text => {
                let operand = self.column(token.span)?;
                stacks.operands.push(operand);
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

    /// What follows the word `column`.
    fn column(&mut self, word: Span) -> Result<Operand> {
        self.advance();
        let file = self.advance().span;
        let mut take = |mark, what| match self.advance() {
            token if token.mark == mark => Ok(token.span),
            token => Err(self.expected(what, token).with_hint(COLUMN_FORM)),
        };
        take(Mark::Comma, "`,` and the name of a column")?;
        let name = take(Mark::Text, "the name of a column in quotes")?;
        let span = word.to(take(Mark::Close, "`)`")?);
        let children = [file, name].map(|text| self.syntax.push(Kind::Text, text, &[]));
        Ok(Operand { expr: self.syntax.push(Kind::Column, span, &children), span })
    }

    /// The ranges and the closing bracket of `sum(term for …)`. Its term is the last operand.
    fn finish_sum(&mut self, head: Head, stacks: &mut Stacks) -> Result<()> {
        let word = self.syntax.text(head.name.symbol).to_ascii_lowercase();
        if !["sum", "prod"].contains(&&*word) || head.name.primes > 0 || stacks.operands.len() != head.base + 1 {
            let error = Syntax.at(self.peek().span, "only `sum` and `prod` take a `for` inside their brackets");
            return Err(error.with_hint("write sum(u[j]^2 for j in 1..n), or close the bracket before `for`"));
        }
        if self.depth == MAX_RECURSION {
            return Err(Limit.at(head.span, format!("sums nest in ranges deeper than the limit of {MAX_RECURSION}")));
        }
        self.depth += 1;
        let ranges = self.ranges()?;
        self.depth -= 1;
        let span = head.span.to(self.require(Mark::Close, "`)`", "write sum(u[j]^2 for j in 1..n)")?.span);
        let expr = ranges.iter().rev().fold(stacks.pop().expr, |term, range| {
            self.syntax.push(
                Kind::Sum { index: range.index, is_product: word == "prod" },
                span,
                &[term, range.from, range.to],
            )
        });
        stacks.operands.push(Operand { expr, span });
        Ok(())
    }

    /// Refuses `[0,5, 1,5]`, in which some commas join digits and others come before a space.
    fn finish_list(&mut self, bracket: &Bracket, stacks: &mut Stacks) -> Result<()> {
        let (elements, span) = (stacks.operands.split_off(bracket.base), bracket.open.span.to(self.advance().span));
        let gaps = || elements.windows(2).map(|pair| Span { start: pair[0].span.end, end: pair[1].span.start });
        let joining = gaps().find(|&gap| self.source.slice(gap) == "," && self.source.is_between_digits(gap));
        if let Some(comma) = joining.filter(|_| gaps().any(|gap| self.source.slice(gap) == ", ")) {
            let hint = format!("{DECIMAL_COMMA}; between elements, put a space after the comma");
            return Err(Syntax.at(comma, "this comma is ambiguous").with_hint(hint));
        }
        let children: Vec<_> = elements.iter().map(|element| element.expr).collect();
        stacks.operands.push(Operand { expr: self.syntax.push(Kind::List, span, &children), span });
        Ok(())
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
            (Mark::Open, Mark::Name, Some(head)) if self.is_word(0, "for") => {
                self.finish_sum(head, stacks).map(|()| true)
            }
            (Mark::OpenIndex, Mark::Comma, None) if self.peek_at(1).mark == Mark::CloseIndex => {
                self.advance();
                self.finish_list(&bracket, stacks).map(|()| true)
            }
            (Mark::OpenIndex, Mark::CloseIndex, None) => self.finish_list(&bracket, stacks).map(|()| true),
            (_, Mark::Comma, Some(_)) | (Mark::OpenIndex, Mark::Comma, None) if !self.is_certain_decimal_comma() => {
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
