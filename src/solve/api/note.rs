//! What a run toward confirmed digits knows of its own errors.

use super::Question;

/// Sent ahead of the row or event that it concerns.
#[doc(hidden)]
pub enum Note<'a, R> {
    /// The estimated error of each variable.
    Row {
        errors: &'a [R],
        loss: Loss,
    },
    /// The estimated error of an event's time, and of the variables then.
    Timing {
        error: R,
        errors: &'a [R],
        loss: Loss,
    },
    Undecided(Undecided<R>),
}

/// A decision whose margin was under the error estimate.
#[doc(hidden)]
pub struct Undecided<T> {
    pub t: T,
    pub question: Question,
}

/// Whether the error has stayed small enough for its estimate to hold.
#[derive(Clone, Copy, Default)]
#[doc(hidden)]
pub struct Loss {
    /// Decimal digits by which the error has passed the limit of the linearisation; not positive if it never has.
    pub digits: f64,
    /// The variable in which it did most.
    pub variable: usize,
}

/// What a run noticed that may explain a disagreement.
#[derive(Clone, Copy, Default)]
pub(crate) struct Signs {
    /// Rounding noise, not the tolerance, limited the accuracy somewhere.
    pub noisy: bool,
    /// A variable fell below its absolute tolerance, where its digits were let go.
    pub below_atol: bool,
    /// The error of such a variable grew until it mattered.
    pub rose_from_atol: bool,
    /// The error has grown so large that the rest of the run can tell nothing of use.
    pub is_lost: bool,
    /// The run ended because the model needs wider exponents than its type has.
    pub needs_range: bool,
}
