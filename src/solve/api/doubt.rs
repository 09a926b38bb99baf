//! Why digits could not be confirmed.

use std::fmt;

use crate::real::{Decimal, Precision};

/// The first value on which the last pair of runs disagreed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Unconfirmed {
    /// Its time, or about that of the event.
    pub t: Decimal,
    /// What is in doubt.
    pub doubt: Doubt,
    /// The digits that were asked for.
    pub digits: u32,
    /// The highest precision that was tried.
    pub precision: Precision,
}

/// What two runs disagreed on.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Doubt {
    /// A variable's value.
    #[non_exhaustive]
    Value {
        /// The variable.
        variable: String,
        /// The digits on which the runs agree.
        agreed: u32,
    },
    /// When an event fires, or whether it does.
    #[non_exhaustive]
    Event {
        /// The event's condition.
        condition: String,
    },
}

impl fmt::Display for Unconfirmed {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { t, digits, .. } = self;
        let working = self.precision.digits();
        match &self.doubt {
            Doubt::Value { variable, agreed } => write!(
                out,
                "could not confirm {digits} digits of {variable} at t = {t}: working with up to {working} digits, \
                 two runs agree on {agreed}. The problem amplifies errors by more than that allows, or the value \
                 lies on a jump; --max-extra-digits lets the solver go higher"
            ),
            Doubt::Event { condition } => write!(
                out,
                "could not confirm the event `{condition}` near t = {t}: working with up to {working} digits, two runs \
                 disagree on when it fires, or whether. Its condition may touch zero there without crossing"
            ),
        }
    }
}

impl std::error::Error for Unconfirmed {}
