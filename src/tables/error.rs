//! Why a table cannot be read or refined.

use super::misprint::{Misprint, describe};
use super::{MAX_DIGITS, MIN_DIGITS};

/// Why a table cannot be read, refined or written.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message shows what its fields mean")]
pub enum TableError {
    /// No built-in table has this name.
    #[error("no table is named `{name}`{}; the tables are {}", did_you_mean(suggestion), super::names().collect::<Vec<_>>().join(", "))]
    UnknownName { name: String, suggestion: Option<&'static str> },
    /// The digits asked for are out of range.
    #[error("{digits} digits is outside the limits of {MIN_DIGITS} to {MAX_DIGITS}")]
    Digits { digits: u32 },
    /// The fixed regularization parameter is not a positive number.
    #[error("lambda must be a positive number, not {lambda}")]
    Lambda { lambda: f64 },
    /// The text is too long to be a table.
    #[error("the table is larger than the limit of {} MB", limit >> 20)]
    TooLarge { limit: usize },
    /// Something on a line of the text is wrong.
    #[error("line {line}: {problem}")]
    Malformed { line: usize, problem: String },
    /// A key that the table needs is absent.
    #[error("the table has no `{key}`")]
    Missing { key: &'static str },
    /// A pin names nothing in the table.
    #[error("pin `{name}` names no entry of this table; a pin is a key and its indices from 1, as in b_2")]
    UnknownPin { name: String },
    /// A pin's value is no number.
    #[error("pin `{name}`: {problem}")]
    #[non_exhaustive]
    PinValue { name: String, problem: String },
    /// The family has no member with the pinned value, or none that a path leads to.
    #[error("the table's family cannot be followed to pin `{name}`: it ends or turns back near {name} = {reached}")]
    #[non_exhaustive]
    FamilyEnds { name: String, reached: String },
    /// One entry explains why the conditions fail. If several are listed, nothing tells which it is.
    #[error("{}; as it stands, the table is too far from any solution", describe(misprints))]
    #[non_exhaustive]
    Misprint { misprints: Vec<Misprint> },
    /// A pin contradicts the conditions.
    #[error("pin `{name}` is not free: the conditions and the other pins give it another value; remove it")]
    PinNotFree { name: String },
    /// A required condition fails by more than rounding could explain.
    #[error(
        "the table is too far from any solution: {condition} is off by {miss}, which rounding does not explain; \
         look for a misprint, or claim a lower order"
    )]
    TooFar { condition: String, miss: String },
    /// Newton's method stalled.
    #[error("the table is too far from any solution: Newton's method stalls at a residual of {residual}")]
    NoSolution { residual: String },
    /// Newton's method stalled with a fixed parameter.
    #[error("with lambda = {lambda:e}, Newton's method stalls at a residual of {residual}; try a smaller lambda")]
    Overdamped { lambda: f64, residual: String },
    /// The solution found is another method.
    #[error("the table is too far from any solution: in the one found, {name} differs by {by}; look for a misprint")]
    Wandered { name: String, by: String },
    /// The stages do not determine a continuous output of the order asked for.
    #[error("these stages allow no continuous output of order {order}; lower or remove `dense_order`")]
    NoDenseOutput { order: u32 },
    /// The stages allow no embedded weights other than the step's own.
    #[error("no embedded weights of order {order} can be derived for this table")]
    #[non_exhaustive]
    NoEmbeddedWeights { order: u32 },
    /// Stages that depend on each other have a matrix without an inverse, so the solver cannot run them.
    #[error("the table cannot be run: the matrix of its coupled stages {first} to {last} has a singular leading block")]
    #[non_exhaustive]
    SingularStages { first: usize, last: usize },
    /// Something that only Rosenbrock tables have was asked of another kind.
    #[error("`{name}` is not a Rosenbrock table, so it has no transformed form")]
    NotRosenbrock { name: String },
}

pub(super) fn did_you_mean(suggestion: &Option<&str>) -> String {
    suggestion.map(|name| format!(" (did you mean `{name}`?)")).unwrap_or_default()
}

/// The known word that `word` is most likely a slip for.
pub(super) fn closest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word: String = word.to_lowercase().chars().take(40).collect();
    let distances = known.into_iter().map(|known| (strsim::damerau_levenshtein(&word, known), known));
    distances
        .filter(|&(distance, known)| distance <= known.len().div_ceil(4))
        .min_by_key(|pair| pair.0)
        .map(|pair| pair.1)
}
