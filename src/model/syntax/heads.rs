//! Tells the definition of a function, `f(x) = …`, from an initial value, `y(t0) = …`.

use super::tree::{ExprId, Form, Statement, Symbol, Syntax};
use crate::model::Set;

impl Syntax {
    /// The symbol of a name that has no indices, primes or arguments.
    pub fn plain_name(&self, expr: ExprId) -> Option<Symbol> {
        self.name(expr).filter(|name| name.primes == 0 && self.children(expr).is_empty()).map(|name| name.symbol)
    }

    /// The head and the argument of a statement `head(argument) = …` that could be either.
    fn doubtful_head(&self, statement: &Statement) -> Option<(Symbol, Symbol)> {
        let head = self.name(statement.left).filter(|name| name.primes == 0 && name.rank == 0)?;
        let argument = self.plain_name(*self.arguments(statement.left).first()?)?;
        let is_doubtful = statement.form == Form::Initial && statement.ranges.is_empty();
        (is_doubtful && !["pi", "π"].contains(&self.text(argument))).then_some((head.symbol, argument))
    }

    /// A head is a function unless the model uses it as a variable. If its argument is a defined name, and so may be
    /// the initial time, the right side must use that argument too.
    pub(super) fn find_functions(&mut self) {
        if !self.statements.iter().any(|statement| self.doubtful_head(statement).is_some()) {
            return;
        }
        let (mut differentiated, mut read_now) = (Set::default(), Set::default());
        for expr in 0..self.exprs.len() as ExprId {
            let Some(name) = self.name(expr) else { continue };
            differentiated.extend((name.primes > 0).then_some(name.symbol));
            if name.rank == 0 && self.arguments(expr).iter().all(|&argument| self.is_time(argument)) {
                read_now.insert(name.symbol);
            }
        }
        let definitions = self.statements.iter().filter(|statement| statement.form == Form::Definition);
        let defined: Set<Symbol> = definitions.filter_map(|statement| self.plain_name(statement.left)).collect();
        for k in 0..self.statements.len() {
            let Some((head, argument)) = self.doubtful_head(&self.statements[k]) else { continue };
            let may_be_initial = defined.contains(&argument)
                && (read_now.contains(&head) || !self.mentions(self.statements[k].right, argument));
            if !differentiated.contains(&head) && !may_be_initial {
                self.statements[k].form = Form::Function;
            }
        }
    }
}
