//! The statements with a colon: events and reactions.

use super::lexer::Mark;
use super::parser::Parser;
use super::tree::{Clauses, ExprId, Form};
use crate::model::diagnostics::ModelErrorKind::Syntax;
use crate::model::diagnostics::Result;

impl Parser<'_> {
    /// The first `=`, `:` or arrow from here on, which tells the kind of a statement.
    pub(super) fn first_separator(&self) -> Mark {
        let is_separator = |mark: &Mark| matches!(mark, Mark::Equals | Mark::Colon | Mark::Arrow { .. } | Mark::End);
        (0..).map(|ahead| self.peek_at(ahead).mark).find(is_separator).unwrap_or(Mark::End)
    }

    /// What follows `when`, or `at` if it is `timed`.
    pub(super) fn event(&mut self, timed: bool) -> Result<(Form, ExprId, ExprId)> {
        let trigger = self.expression()?;
        let clauses = Box::new(if timed { Clauses::default() } else { self.clauses()? });
        let hint = match timed {
            true => "write `at 12: x = x + 1`, and for several times `at 12*i: x = x + 1 for i in 0..9`",
            false => "write `when x < 0: stop` or `when x < 0: v = -v`; compare with < or >",
        };
        self.require(Mark::Colon, "`:`", hint)?;
        let mut resets = Vec::new();
        if self.peek_at(1).mark == Mark::Equals || !self.take_word("stop") {
            resets.push(self.assignment()?);
            while !self.is_word(1, "for") && self.take_comma() && self.peek().mark != Mark::End {
                resets.push(self.assignment()?);
            }
        }
        Ok((Form::Event { timed, resets: resets.into(), clauses }, trigger, trigger))
    }

    fn clauses(&mut self) -> Result<Clauses> {
        let mut clauses = Clauses::default();
        while self.take_comma() {
            let word = self.peek();
            let is_repeated = match () {
                _ if self.take_word("delay") => clauses.delay.replace(self.expression()?).is_some(),
                _ if self.take_word("priority") => clauses.priority.replace(self.expression()?).is_some(),
                _ if self.take_word("queue") => clauses.queue.replace(self.expression()?).is_some(),
                _ if self.take_word("cancellable") => std::mem::replace(&mut clauses.cancellable, true),
                _ if self.take_word("initially") => std::mem::replace(&mut clauses.initially, true),
                _ => {
                    let error = self.expected("`delay`, `priority`, `queue`, `cancellable` or `initially`", word);
                    return Err(error.with_hint("write `when x > 1, delay 2: …`; join conditions with `and` or `or`"));
                }
            };
            if is_repeated {
                return Err(Syntax.at(word.span, format!("`{}` is given twice", self.source.quote(word.span))));
            }
        }
        Ok(clauses)
    }

    pub(super) fn reaction(&mut self) -> Result<(Form, ExprId, ExprId)> {
        const HINT: &str = "write `2*A + B -> C: k`, or `A <-> B: forward, backward`; an empty side is `0`";
        let side = |parser: &mut Self| match parser.peek() {
            token if matches!(token.mark, Mark::Arrow { .. } | Mark::Colon) => {
                Err(parser.expected("a species", token).with_hint(HINT))
            }
            _ => parser.expression(),
        };
        let reactants = side(self)?;
        let reversible = self.peek().mark == Mark::Arrow { reversible: true };
        let arrow = self.require(Mark::Arrow { reversible }, "an arrow", HINT)?;
        let products = side(self)?;
        self.require(Mark::Colon, "`:` and a rate constant", HINT)?;
        let mut rates = vec![self.expression()?];
        let is_rate = |parser: &Self| {
            let goes_on = parser.peek_at(1).mark != Mark::End && !parser.is_word(1, "for");
            goes_on && ((reversible && rates.len() == 1) || parser.first_separator() == Mark::End)
        };
        if is_rate(self) && self.take_comma() {
            rates.push(self.expression()?);
        }
        let has_more = self.peek().mark == Mark::Comma && self.first_separator() == Mark::End;
        if self.peek().mark == Mark::Comma && self.source.is_between_digits(self.peek().span) {
            return Err(self.unexpected());
        }
        if rates.len() != 1 + usize::from(reversible)
            || (has_more && self.peek_at(1).mark != Mark::End && !self.is_word(1, "for"))
        {
            let expected = if reversible { "exactly two rate constants" } else { "one rate constant" };
            let message = format!("`{}` takes {expected}", self.source.quote(arrow.span));
            return Err(Syntax.at(arrow.span, message).with_hint(HINT));
        }
        Ok((Form::Reaction(rates.into()), reactants, products))
    }
}
