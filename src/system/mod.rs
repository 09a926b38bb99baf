//! What a user states: right-hand side, Jacobian, mass matrix, events and delays.

mod algebraic;
mod automatic;
mod closures;
mod colouring;
mod columns;
mod equations;
mod event_function;
mod history;
mod matrix_free;
mod modified_newton;
mod ode;
mod problem;
mod sliding;
mod survey;
mod varied;

use std::sync::Arc;

pub(crate) use algebraic::Constraints;
pub use algebraic::{AlgebraicError, AlgebraicFault};
pub use closures::Closures;
#[doc(hidden)]
pub use columns::Columns;
pub use equations::Equations;
#[doc(hidden)]
pub use event_function::Edges;
pub(crate) use event_function::{Arrival, Stage};
#[doc(hidden)]
pub use event_function::{EventFunction as Watch, EventKind as WatchKind};
pub use event_function::{EventFunction, EventKind, Interval};
pub use history::Trajectory;
pub(crate) use history::{History, chebyshev_points};
pub use matrix_free::MatrixFree;
pub use modified_newton::{ModifiedNewton, RootError};
pub use ode::Stats;
pub(crate) use ode::{NotFinite, Ode};
pub use problem::{AnyProblem, Ivp, Problem};
pub(crate) use sliding::{Slide, Sliding};
pub(crate) use survey::{Domain, Enclosure, Target, Terms};
#[doc(hidden)]
pub use survey::{Sharpness, Survey};
#[doc(hidden)]
pub use varied::Varied;

use crate::linalg::{Mass, Pattern, Rows};
use crate::real::Real;

/// The equations `M y' = f(t, y)` in one number type, with their derivatives.
///
/// Implement this to supply your own Jacobian. Only the first four methods are required.
pub trait System<R: Real>: Send {
    /// The number of equations, and of variables.
    fn dimension(&self) -> usize;

    /// Writes `f(t, y)`. NaN makes the solver retry with a shorter step.
    fn rhs(&mut self, t: R, y: &[R], f: &mut [R]);

    /// Writes `∂f/∂y` into the slots of [`Self::pattern`]; without a pattern, `∂fᵢ/∂yⱼ` goes to `values[i·n + j]`.
    fn jacobian(&mut self, t: R, y: &[R], values: &mut [R]);

    /// Writes `f` at all the stages of a step, each number as the doubles that stand for it. `points` has the time and
    /// then the variables. Returns `false` to be asked stage by stage.
    #[doc(hidden)]
    fn rhs_at_stages(&mut self, _points: &Rows<f64>, _f: &mut Rows<f64>) -> bool {
        false
    }

    /// The same for the Jacobian, in single doubles.
    #[doc(hidden)]
    fn jacobian_at_stages(&mut self, _points: &Rows<f64>, _values: &mut Rows<f64>) -> bool {
        false
    }

    /// Writes `∂f/∂t`.
    fn time_derivative(&mut self, t: R, y: &[R], f_t: &mut [R]);

    /// The entries of the Jacobian that can be nonzero, if not all can.
    fn pattern(&self) -> Option<Arc<Pattern>> {
        None
    }

    /// The constant mass matrix.
    fn mass(&self) -> Mass<R> {
        Mass::Identity
    }

    /// Writes the first four Taylor coefficients of `f(t + s, y(s))` in `s`, given those of `y`.
    /// Returns `false` if the system cannot.
    fn series(&mut self, _t: R, _y: &[[R; 4]], _f: &mut [[R; 4]]) -> bool {
        false
    }

    /// Writes a bound on the rounding error of each `fᵢ`, with that of `t` and `y` carried through.
    /// Returns `false` to have it estimated from the Jacobian, which misses cancellation against constants.
    fn rounding(&mut self, _t: R, _y: &[R], _bound: &mut [R]) -> bool {
        false
    }

    /// Whether a value on the way to a result may have left a double's range, unseen.
    #[doc(hidden)]
    fn strains_range(&mut self, _t: R, _y: &[R]) -> bool {
        false
    }

    /// The name of a variable, for messages and column headers.
    fn variable_name(&self, index: usize) -> String {
        format!("y{}", index + 1)
    }

    #[doc(hidden)]
    fn columns(&self) -> Option<&Columns> {
        None
    }

    /// Writes the outputs of [`Self::columns`].
    #[doc(hidden)]
    fn outputs(&mut self, _t: R, _y: &[R], _values: &mut [R]) {}

    /// Writes how far rounding, and these errors in `y`, can move each output.
    #[doc(hidden)]
    fn output_errors(&mut self, _t: R, _y: &[R], _errors: &[R], _bounds: &mut [R]) {}

    /// Comes before each solve, with its initial values.
    #[doc(hidden)]
    fn set_edges(&mut self, _y0: &[R], _edges: &Edges<R>) {}

    /// How a report refers to the event that an event function fires next.
    #[doc(hidden)]
    fn event_label(&self, watch: usize) -> &str {
        &self.watches()[watch].label
    }

    /// Moves a timed event function to its first event at or after `start`, or else to its next one.
    #[doc(hidden)]
    fn advance_timetable(&mut self, _watch: usize, _start: Option<R>) {}

    /// How a message refers to an equation, as in "… of *equation 3* is not finite".
    fn equation_name(&self, index: usize) -> String {
        format!("equation {}", index + 1)
    }

    /// The switches, events and sharp features that the solver must not step over.
    fn watches(&self) -> &[EventFunction] {
        &[]
    }

    /// Writes the value of each event function. Switches inside a watched expression stay as they were set.
    /// NaN means that the event function does not apply here.
    fn watched(&mut self, _t: R, _y: &[R], _values: &mut [R]) {}

    /// Writes the derivative of each event function along a change of `t` and `y`. Returns `false` if the system
    /// cannot; a solution that slides along a switch then ends the solve.
    fn watched_slopes(&mut self, _t: R, _y: &[R], _along: (R, &[R]), _slopes: &mut [R]) -> bool {
        false
    }

    /// Writes bounds on each event function over a box of times and states. Returns `false` if the system cannot.
    fn enclose(&mut self, _t: Interval<R>, _y: &[Interval<R>], _bounds: &mut [Interval<R>]) -> bool {
        false
    }

    /// Fills in the results of a survey. Returns `false` if the system has no graph.
    #[doc(hidden)]
    fn survey(&mut self, _survey: &mut Survey<R>) -> bool {
        false
    }

    #[doc(hidden)]
    fn sharpness(&self) -> Sharpness {
        Sharpness::Nowhere
    }

    /// The variables that the sharp parts of `f` depend on, if a survey of those alone is quicker.
    #[doc(hidden)]
    fn sharp_variables(&self) -> Option<&[usize]> {
        None
    }

    /// For an `f` that is dear to call and cannot be seen into.
    #[doc(hidden)]
    fn black_box(&self) -> Option<BlackBox> {
        None
    }

    /// Whether `∂f/∂t` is known to be zero.
    #[doc(hidden)]
    fn is_autonomous(&self) -> bool {
        false
    }

    /// Whether the Jacobian's entry in this slot is known to be constant.
    #[doc(hidden)]
    fn is_constant_slope(&self, _slot: usize) -> bool {
        false
    }

    /// Holds the switch with this index on one branch whatever its condition says, so that `f` stays smooth
    /// over a step. `None`, the state of a new system, lets the condition choose.
    fn set_switch(&mut self, _watch: usize, _holds: Option<bool>) {}

    /// Applies the reset of the event with this index.
    fn reset(&mut self, _watch: usize, _t: R, _y: &mut [R]) {}

    /// Writes a bound on the rounding error of each event function, if there is one.
    #[doc(hidden)]
    fn watched_rounding(&mut self, _t: R, _y: &[R], _bound: &mut [R]) {}

    /// Writes a bound on the rounding error of each variable that this reset gives a value, if there is one.
    #[doc(hidden)]
    fn reset_rounding(&mut self, _watch: usize, _t: R, _y: &[R], _bound: &mut [R]) {}

    /// `Some` if the variables include sensitivities.
    #[doc(hidden)]
    fn varied(&mut self) -> Option<&mut dyn Varied<R>> {
        None
    }

    /// The delayed values `y(α(t, y))` that `f` reads.
    fn delays(&self) -> &[Delay] {
        &[]
    }

    /// Writes the time `α(t, y)` that each delay looks back to.
    fn delayed_times(&mut self, _t: R, _y: &[R], _times: &mut [R]) {}

    /// Receives each delayed value and its slope `y'(α)`, for the next evaluation at the same `(t, y)`.
    /// The Jacobian and `∂f/∂t` include the slope times the derivative of `α`.
    fn set_delayed(&mut self, _values: &[R], _slopes: &[R]) {}

    /// A variable's value and slope before the start, or `None` if it then equals its initial value.
    fn history(&mut self, _variable: usize, _t: R) -> Option<(R, R)> {
        None
    }
}

/// How `auto` is to treat an `f` in which only its own samples can find a pulse.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct BlackBox {
    /// Explicit steps do not grow beyond this length.
    pub explicit: f64,
    /// Radau's steps keep to this length, or to the part `1/parts` of the time since `start` if that is longer.
    pub longest: f64,
    pub start: f64,
    pub parts: f64,
    /// Each sign of a jump in `f` lowers the limit on all steps, until it is `explicit` over this.
    pub refinement: f64,
    /// Whether the explicit method is SciPy's default: Dormand and Prince's of order five, with the RMS norm.
    pub is_low_order: bool,
    /// Whether to use Radau throughout.
    pub is_stiff: bool,
}

/// One delayed value that a system reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Delay {
    /// The variable that is read.
    pub variable: usize,
    /// Whether it is read at `t − τ` with a constant `τ`, so that older history can be forgotten.
    pub constant: bool,
}

impl Delay {
    /// A variable read at `t − τ`.
    pub fn constant(variable: usize) -> Self {
        Self { variable, constant: true }
    }

    /// A variable read at a time that depends on `t` and `y` in any way.
    pub fn varying(variable: usize) -> Self {
        Self { variable, constant: false }
    }
}
