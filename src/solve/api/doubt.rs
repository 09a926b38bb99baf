//! Why digits could not be confirmed.

use std::fmt;

use crate::real::{Decimal, Precision};

/// The first value that the last pair of runs left in doubt.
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

/// What two runs disagreed on, or their error estimate left open.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Doubt {
    /// A variable's value.
    #[non_exhaustive]
    Value {
        /// The variable.
        variable: String,
        /// The digits on which the runs agree, and that the error estimate allows.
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
                 {agreed} are certain. The problem amplifies errors by more than that allows, or the value \
                 lies on a jump; --max-extra-digits lets the solver go higher"
            ),
            Doubt::Event { condition } => write!(
                out,
                "could not confirm the event `{condition}` near t = {t}: working with up to {working} digits, it stays \
                 open when it fires, or whether. Its condition may touch zero there without crossing"
            ),
        }
    }
}

impl std::error::Error for Unconfirmed {}
/// A decision that was still too close to call many digits beyond those asked for, and was taken as an exact tie.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tie {
    /// About its time.
    pub t: Decimal,
    /// What was to be decided.
    pub question: Question,
}

/// A discrete decision, with the conditions that it is about.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Question {
    /// Which of two conditions changes first.
    Order([String; 2]),
    /// Whether a row comes before a change of this condition.
    Row(String),
    /// Whether this switch, which touches its edge, changes.
    Branch(String),
    /// Which branch the reset of this event takes.
    Reset(String),
    /// Whether the solution reaches this condition on the edge of a domain, or stops just short of it.
    Arrives(String),
    /// Whether this event, whose condition touches its edge, fires. This one is never taken as a tie.
    Fires(String),
}

impl Question {
    pub(crate) fn condition(&self) -> &str {
        let (Self::Order([label, _])
        | Self::Row(label)
        | Self::Branch(label)
        | Self::Reset(label)
        | Self::Arrives(label)
        | Self::Fires(label)) = self;
        label
    }
}

impl fmt::Display for Tie {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "tie at t = {}: ", self.t)?;
        match &self.question {
            Question::Order([a, b]) => {
                write!(out, "`{a}` and `{b}` change together, and are taken in the order of the text")
            }
            Question::Row(label) => {
                write!(out, "`{label}` changes at the time of a row, which shows the values after it")
            }
            Question::Arrives(label) => write!(out, "`{label}` lies on the edge of a domain, and is taken as reached"),
            Question::Reset(label) => write!(out, "a condition in the reset of `{label}` is on its edge"),
            Question::Branch(label) | Question::Fires(label) => {
                write!(out, "`{label}` touches its edge without a clear crossing")
            }
        }
    }
}
