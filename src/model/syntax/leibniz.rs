//! Leibniz's notation on the left of an equation: `dy/dt`, `d(y)/dt`, `d^2y/dt^2` and `d2y/dt2` become primes.

use super::lexer::{Mark, Token, plain_number};
use crate::model::diagnostics::{Source, Span};

/// The longest run of tokens that is tried as one derivative, which keeps the search linear.
const MAX_TOKENS: usize = 64;

/// Rewrites the derivatives in `left`.
pub(crate) fn rewrite(source: &Source, mut left: &[Token]) -> Vec<Token> {
    let mut rewritten = Vec::with_capacity(left.len());
    while let Some(&first) = left.first() {
        let mut reader = Reader { source, tokens: &left[..left.len().min(MAX_TOKENS)], next: 0 };
        let derivative = reader.derivative();
        left = &left[if derivative.is_some() { reader.next } else { 1 }..];
        match derivative {
            Some(tokens) => rewritten.extend(tokens),
            None => rewritten.push(first),
        }
    }
    rewritten
}

struct Reader<'a> {
    source: &'a Source,
    tokens: &'a [Token],
    next: usize,
}

impl Reader<'_> {
    fn take(&mut self, mark: Mark) -> Option<Token> {
        let token = *self.tokens.get(self.next).filter(|token| token.mark == mark)?;
        self.next += 1;
        Some(token)
    }

    fn raised_order(&mut self) -> Option<u8> {
        if self.take(Mark::Power).is_none() {
            return Some(1);
        }
        plain_number(self.source.slice(self.take(Mark::Number)?.span)).parse().ok()
    }

    fn derivative(&mut self) -> Option<Vec<Token>> {
        let head = self.take(Mark::Name)?;
        let joined = self.source.slice(head.span).strip_prefix('d')?;
        let name = joined.trim_start_matches(|c: char| c.is_ascii_digit());
        let order = match &joined[..joined.len() - name.len()] {
            "" if name.is_empty() => self.raised_order()?,
            "" => 1,
            digits => digits.parse().ok()?,
        };
        let bracketed = name.is_empty() && self.take(Mark::Open).is_some();
        let mut tokens = match name {
            "" => vec![self.take(Mark::Name)?],
            _ => vec![Token { span: Span { start: head.span.end - name.len() as u32, ..head.span }, ..head }],
        };
        if let Some(open) = self.take(Mark::OpenIndex) {
            let length = self.tokens[self.next..].iter().position(|token| token.mark == Mark::CloseIndex)? + 1;
            tokens.push(open);
            tokens.extend(&self.tokens[self.next..][..length]);
            self.next += length;
        }
        if bracketed {
            self.take(Mark::Close)?;
        }
        self.take(Mark::Over)?;
        let lower_order = match self.source.slice(self.take(Mark::Name)?.span).strip_prefix("dt")? {
            "" => self.raised_order()?,
            digits => digits.parse().ok()?,
        };
        tokens.push(Token { mark: Mark::Primes(order), span: self.tokens[self.next - 1].span });
        (order == lower_order && order > 0).then_some(tokens)
    }
}
