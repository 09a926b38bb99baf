//! Tokens to statements.

use super::leibniz;
use super::lexer::{Lexer, Mark, Token};
use super::tree::{ExprId, Form, Kind, Range, Statement, Syntax, TIME};
use crate::model::diagnostics::ModelErrorKind::{self, Duplicate, Limit};
use crate::model::diagnostics::limits::MAX_RANK;
use crate::model::diagnostics::{ModelError, Result, Source, Span};

pub(crate) const DECIMAL_COMMA: &str = "write decimals with a point, as in 0.04, and no separator of thousands";

pub(crate) struct Parser<'a> {
    pub source: &'a Source,
    pub syntax: Syntax,
    is_builtin: fn(&str) -> bool,
    /// The current line, which ends in [`Mark::End`].
    tokens: Vec<Token>,
    next: usize,
    /// How many ranges of sums are being read, one within the other.
    pub depth: u32,
}

/// `is_builtin` tells the names of the built-in functions.
pub(crate) fn parse(source: &Source, is_builtin: fn(&str) -> bool) -> Result<Syntax> {
    let mut parser = Parser { source, syntax: Syntax::new(), is_builtin, tokens: Vec::new(), next: 0, depth: 0 };
    parser.statements(source.model)?;
    parser.syntax.find_functions();
    source.shown.iter().try_for_each(|&span| parser.shown(span))?;
    parser.syntax.first_override = parser.syntax.statements.len();
    for &span in &source.overrides {
        let before = parser.syntax.statements.len();
        parser.statements(span)?;
        let added = &parser.syntax.statements[before..];
        if !matches!(added, [Statement { form: Form::Definition | Form::Initial, ranges, is_output: false, .. }] if ranges.is_empty())
        {
            let hint = "write NAME=VALUE, as in k=0.5 or x(0)=2";
            return Err(syntax_error(span, "an override sets one constant or one initial value").with_hint(hint));
        }
    }
    Ok(parser.syntax)
}

fn syntax_error(span: Span, message: impl Into<String>) -> ModelError {
    ModelErrorKind::Syntax.at(span, message)
}

impl Parser<'_> {
    pub fn peek(&self) -> Token {
        self.peek_at(0)
    }

    pub fn peek_at(&self, ahead: usize) -> Token {
        self.tokens[(self.next + ahead).min(self.tokens.len() - 1)]
    }

    pub fn advance(&mut self) -> Token {
        let token = self.peek();
        self.next += usize::from(token.mark != Mark::End);
        token
    }

    pub fn is_word(&self, ahead: usize, word: &str) -> bool {
        let token = self.peek_at(ahead);
        token.mark == Mark::Name && self.source.slice(token.span).eq_ignore_ascii_case(word)
    }

    pub fn take_word(&mut self, word: &str) -> bool {
        let found = self.is_word(0, word);
        self.next += usize::from(found);
        found
    }

    /// Takes a comma that separates, as opposed to one in `0,04`.
    pub fn take_comma(&mut self) -> bool {
        let found = self.peek().mark == Mark::Comma && !self.source.is_between_digits(self.peek().span);
        self.next += usize::from(found);
        found
    }

    pub fn require(&mut self, mark: Mark, what: &str, hint: &str) -> Result<Token> {
        match self.peek() {
            token if token.mark == mark => Ok(self.advance()),
            token => Err(self.slip().unwrap_or_else(|| self.expected(what, token).with_hint(hint))),
        }
    }

    pub fn expected(&self, what: &str, found: Token) -> ModelError {
        let error = syntax_error(
            found.span,
            match found.mark {
                Mark::End => format!("expected {what}, but the line ends"),
                _ => format!("expected {what}, found `{}`", self.source.quote(found.span)),
            },
        );
        match found.mark {
            Mark::OpenIndex => error.with_hint("group with ( ); [ ] holds indices"),
            Mark::CloseIndex => error.with_hint("[ ] holds indices, or a list of one or more values"),
            _ => error,
        }
    }

    /// The error for a next token that cannot follow a value.
    pub fn unexpected(&self) -> ModelError {
        self.slip().unwrap_or_else(|| self.expected("an operator", self.peek()))
    }

    /// The error for a common slip at the next token, which follows a value.
    fn slip(&self) -> Option<ModelError> {
        let (before, token) = (self.tokens[self.next.checked_sub(1)?], self.peek());
        let (left, right) = (self.source.quote(before.span), self.source.quote(token.span));
        let (message, hint) = match token.mark {
            Mark::Comma if self.source.is_between_digits(token.span) => {
                let number = self.source.quote(before.span.to(self.peek_at(1).span));
                (format!("the comma in `{number}` is ambiguous"), DECIMAL_COMMA.to_owned())
            }
            Mark::Name | Mark::Number | Mark::Open
                if matches!(before.mark, Mark::Name | Mark::Number | Mark::Close) =>
            {
                let hint = match (before.mark, token.mark) {
                    (Mark::Number, Mark::Number) => "write a number without spaces and with one point".to_owned(),
                    (Mark::Name, _) if left == "at" => "a timed event reads `at 12: x = x + 1`".to_owned(),
                    (Mark::Name, _) if (self.is_builtin)(&left) => format!("write {left}({right})"),
                    _ => format!("for a product write `{left}*{right}`"),
                };
                (format!("an operator is missing between `{left}` and `{right}`"), hint)
            }
            Mark::Primes(_) if before.mark == Mark::Close => {
                ("only a variable can take a prime".to_owned(), "write y' or, with an index, y[1]'".to_owned())
            }
            Mark::Arrow { .. } => ("an arrow belongs in a reaction".to_owned(), "write `A + B -> C: k`".to_owned()),
            Mark::Close | Mark::CloseIndex => (format!("this `{right}` closes nothing"), "remove it".to_owned()),
            _ => return None,
        };
        Some(syntax_error(token.span, message).with_hint(hint))
    }

    fn statements(&mut self, span: Span) -> Result<()> {
        let mut lexer = Lexer::new(self.source, span);
        while let Some(tokens) = lexer.line()? {
            (self.tokens, self.next) = (self.with_primes(tokens), 0);
            let first = self.syntax.statements.len();
            while self.peek().mark != Mark::End {
                self.statement()?;
                self.share_ranges(first);
                if !self.take_comma() && self.peek().mark != Mark::End {
                    return Err(self.unexpected());
                }
            }
        }
        Ok(())
    }

    fn shown(&mut self, span: Span) -> Result<()> {
        let (mut lexer, first) = (Lexer::new(self.source, span), self.syntax.exprs.len() as ExprId);
        let (Some(tokens), None) = (lexer.line()?, lexer.line()?) else {
            return Err(syntax_error(span, "a column is one name or one expression"));
        };
        (self.tokens, self.next) = (tokens, 0);
        let expr = self.expression()?;
        self.push_statement((Form::Show, expr, expr), span, first, Vec::new());
        if self.peek().mark == Mark::End { Ok(()) } else { Err(self.unexpected()) }
    }

    /// Extends the last statement's `for` to those before it in its line that use its indices.
    fn share_ranges(&mut self, first_in_line: usize) {
        let syntax = &mut self.syntax;
        let ranges = syntax.statements[syntax.statements.len() - 1].ranges.clone();
        for k in (first_in_line..syntax.statements.len() - 1).rev() {
            let Statement { left, right, ranges: ref own, ref form, .. } = syntax.statements[k];
            let uses = |range: &Range| syntax.mentions(left, range.index) || syntax.mentions(right, range.index);
            if !own.is_empty() || *form == Form::Function || !ranges.iter().any(uses) {
                break;
            }
            syntax.statements[k].ranges = ranges.clone();
            syntax.statements[k + 1].alternates = true;
        }
    }

    /// Rewrites Leibniz's notation before each `=`. After it, `dx/dt` may well be a quotient of two constants.
    fn with_primes(&self, tokens: Vec<Token>) -> Vec<Token> {
        let is_dt = |token: &Token| token.mark == Mark::Name && self.source.slice(token.span).starts_with("dt");
        if !tokens.iter().any(is_dt) {
            return tokens;
        }
        let mut rewritten = Vec::with_capacity(tokens.len());
        for (index, part) in tokens.split_inclusive(|token| token.mark == Mark::Equals).enumerate() {
            let last_comma = part.iter().rposition(|token| token.mark == Mark::Comma);
            let start = match part.last() {
                Some(Token { mark: Mark::Equals, .. }) if index == 0 => 0,
                Some(Token { mark: Mark::Equals, .. }) => last_comma.unwrap_or(part.len()),
                _ => part.len(),
            };
            rewritten.extend(&part[..start]);
            rewritten.extend(leibniz::rewrite(self.source, &part[start..]));
        }
        rewritten
    }

    /// `at`, `output` and `history` are keywords only where a name could not stand.
    fn statement(&mut self) -> Result<()> {
        let (start, first, separator) = (self.peek().span, self.syntax.exprs.len() as ExprId, self.first_separator());
        let precedes_name = self.peek_at(1).mark == Mark::Name;
        let is_output = precedes_name && !self.is_word(1, "and") && !self.is_word(1, "or") && self.take_word("output");
        let parts = if is_output {
            self.output()?
        } else if self.take_word("when") {
            self.event(false)?
        } else if separator == Mark::Colon && self.take_word("at") {
            self.event(true)?
        } else if matches!(separator, Mark::Arrow { .. }) {
            self.reaction()?
        } else if precedes_name && self.take_word("history") {
            let (left, right) = self.assignment()?;
            (Form::History, left, right)
        } else {
            let (left, right) = self.sides()?;
            (self.classify(left)?, left, right)
        };
        let (span, last) = (start.to(self.tokens[self.next - 1].span), self.syntax.exprs.len() as ExprId);
        let ranges = self.ranges()?;
        if parts.0 == Form::Function && !ranges.is_empty() {
            return Err(syntax_error(span, "a function cannot be a family").with_hint("make the index an argument"));
        }
        let statement = self.push_statement(parts, span, first, ranges);
        (statement.is_output, statement.exprs.end) = (is_output, last);
        Ok(())
    }

    fn push_statement(
        &mut self,
        parts: (Form, ExprId, ExprId),
        span: Span,
        first: ExprId,
        ranges: Vec<Range>,
    ) -> &mut Statement {
        let ((form, left, right), exprs) = (parts, first..self.syntax.exprs.len() as ExprId);
        let statement =
            Statement { form, left, right, ranges: ranges.into(), alternates: false, span, is_output: false, exprs };
        self.syntax.statements.push_mut(statement)
    }

    fn output(&mut self) -> Result<(Form, ExprId, ExprId)> {
        const HINT: &str = "write `output C = A/V`; `--show` picks columns that the model already defines";
        let left = self.expression()?;
        self.require(Mark::Equals, "`=`", HINT)?;
        match self.classify(left)? {
            Form::Definition => Ok((Form::Definition, left, self.expression()?)),
            _ => Err(syntax_error(self.syntax.span(left), "an output needs a name of its own").with_hint(HINT)),
        }
    }

    fn sides(&mut self) -> Result<(ExprId, ExprId)> {
        let left = self.expression()?;
        let hint = "a statement reads `k = 2`, `y' = -k*y` or `y(0) = 1`; to continue a line, end it with an operator";
        self.require(Mark::Equals, "`=`", hint)?;
        Ok((left, self.expression()?))
    }

    /// `variable = value`.
    pub fn assignment(&mut self) -> Result<(ExprId, ExprId)> {
        let (left, right) = self.sides()?;
        self.syntax.drop_time_argument(left);
        if self.syntax.name(left).is_none() || !self.syntax.arguments(left).is_empty() {
            return Err(syntax_error(self.syntax.span(left), "expected a variable before `=`"));
        }
        Ok((left, right))
    }

    fn classify(&mut self, left: ExprId) -> Result<Form> {
        let Some(name) = self.syntax.name(left) else { return Ok(Form::Equation) };
        let span = self.syntax.span(left);
        if name.symbol == TIME {
            let hint = "the initial time is the one in the initial values, as in y(0) = 1";
            return Err(Duplicate.at(span, "`t` is the time and cannot be set").with_hint(hint));
        }
        let is_function = name.primes == 0 && name.rank == 0 && (self.is_builtin)(self.syntax.text(name.symbol));
        if !is_function {
            self.syntax.drop_time_argument(left);
        }
        match *self.syntax.arguments(left) {
            [] if name.primes == 0 => Ok(Form::Definition),
            [] => Ok(Form::Equation),
            [time] if !is_function || matches!(self.syntax.kind(time), Kind::Number(_)) => Ok(Form::Initial),
            _ if is_function => Ok(Form::Equation),
            ref arguments => match arguments.iter().find(|&&argument| self.syntax.plain_name(argument).is_none()) {
                None if name.primes == 0 && name.rank == 0 => Ok(Form::Function),
                wrong => Err(syntax_error(
                    wrong.map_or(span, |&argument| self.syntax.span(argument)),
                    "a function and its arguments must be plain names",
                )
                .with_hint("write `f(x, y) = x*y`; indices go in [ ]")),
            },
        }
    }

    pub fn ranges(&mut self) -> Result<Vec<Range>> {
        const HINT: &str = "a family ends in `for i in 1..n`";
        let mut ranges: Vec<Range> = Vec::new();
        loop {
            let another = self.is_word(1, "for") || (!ranges.is_empty() && self.is_word(2, "in"));
            let after_comma = another && self.take_comma();
            if !self.take_word("for") && !after_comma {
                return Ok(ranges);
            }
            let name = self.advance();
            if name.mark != Mark::Name || !self.take_word("in") {
                return Err(syntax_error(name.span, "expected an index and `in`").with_hint(HINT));
            }
            let index = self.syntax.intern(self.source.slice(name.span));
            if index == TIME || ranges.iter().any(|range| range.index == index) {
                let message = format!("`{}` is already in use here", self.source.quote(name.span));
                return Err(Duplicate.at(name.span, message).with_hint("give the index another name"));
            }
            if ranges.len() == MAX_RANK {
                return Err(Limit.at(name.span, format!("a family has more than the limit of {MAX_RANK} ranges")));
            }
            let from = self.expression()?;
            self.require(Mark::Range, "`..`", HINT)?;
            ranges.push(Range { index, from, to: self.expression()? });
        }
    }
}
