//! The checker behind `--prove`: it turns piecewise polynomials, which it does not trust, into bounds on the true
//! solution. `docs/proofs.md` states the theorem and proves it. Bad input can make the checker fail, never lie.
//!
//! All times here increase: in a backward run they are the negatives of the model's.
//!
//! | file | job |
//! |---|---|
//! | `expressions` | a graph of expressions, its derivatives, and linear systems in it |
//! | `conditions` | the branches of switches, and those that exact arithmetic on the time decides |
//! | `copy` | from the model's graph to that one |
//! | `field` | the model as `y' = f(t, y)` with its constraints and events |
//! | `values` | the graph's values in real and complex balls |
//! | `chebyshev` | polynomials on a step, and the bound on a function from its samples |
//! | `state` | what is known of the solution at one time |
//! | `smooth` | the theorem for a step on which `f` is analytic |
//! | `claims` | how far along such a step the conditions keep their branches |
//! | `point` | the solution as an affine function of an earlier error, and the roots of constraints |
//! | `jump` | what happens at an instant: switches flip, events fire, and constraints are restored |
//! | `bridge` | short steps across the edges of conditions |
//! | `digits` | from a ball to decimal digits |

mod bridge;
mod chebyshev;
mod claims;
mod conditions;
mod copy;
mod digits;
mod expressions;
mod field;
mod jump;
mod point;
mod smooth;
mod state;
#[cfg(test)]
mod tests;
mod values;

pub(crate) use chebyshev::{Grids, Polynomial, all_at};
pub(crate) use conditions::Branches;
pub(crate) use copy::{OutOfScope, Place};
pub(crate) use digits::{bounds, significant_digits, zero_within};
pub(crate) use field::Field;
pub(crate) use jump::{Firing, Passage};
pub(crate) use smooth::{Choices, Path, Proved, packed};
pub(crate) use state::State;
pub(crate) use values::Evaluator;

/// Why the checker does not accept a step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Obstacle {
    /// The step does not fit the state: it is empty, passes an exact switching time, or has the wrong shape.
    Malformed,
    /// `f` could not be shown to be defined and analytic around the step.
    Singular,
    /// `W` misses its equation by `2^excess` times what the theorem allows.
    Ellipsoid { excess: f64 },
    /// The error bound is too wide for the nonlinearity of `f`.
    Tube,
    /// The condition with this index has no certain branch.
    Undecided(usize),
    /// The constraints could not be shown to have a root beside the first guess.
    Constraints,
}
