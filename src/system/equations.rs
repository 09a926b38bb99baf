//! A problem whose `f` is written once, for every number type.

use super::automatic::Automatic;
use super::{Delay, EventFunction, Ivp, Problem};
use crate::linalg::{Mass, Pattern};
use crate::real::{Decimal, Real};

/// The problem `M y' = f(t, y)`, written once for every number type.
///
/// All derivatives of `f` come from automatic differentiation, and every `Equations` is a [`Problem`].
/// Write constants with [`Real::ratio`] or [`Real::from_int`], so that they are right at every precision.
/// Only the first two methods are required.
///
/// ```
/// use superstiff::real::Real;
/// use superstiff::system::{Equations, Problem};
///
/// #[derive(Clone)]
/// struct VanDerPol {
///     stiffness: i64,
/// }
///
/// impl Equations for VanDerPol {
///     fn rhs<R: Real>(&self, _t: R, y: &[R], f: &mut [R]) {
///         f[0] = y[1];
///         f[1] = R::from_int(self.stiffness) * ((R::one() - y[0] * y[0]) * y[1] - y[0]);
///     }
///
///     fn initial<R: Real>(&self) -> Vec<R> {
///         vec![R::from_int(2), R::zero()]
///     }
/// }
///
/// let mut ivp = VanDerPol { stiffness: 1000 }.ivp::<f64>();
/// let mut jacobian = [0.0; 4];
/// ivp.system.jacobian(ivp.t0, &ivp.y0, &mut jacobian);
/// assert_eq!(jacobian, [0.0, 1.0, -1000.0, -3000.0]);
/// ```
pub trait Equations: Clone + Send + Sync + 'static {
    /// Writes every entry of `f(t, y)`. NaN makes the solver retry with a shorter step.
    ///
    /// In `y`, the `n` variables are followed by one value for each of the [`delays`](Self::delays).
    fn rhs<R: Real>(&self, t: R, y: &[R], f: &mut [R]);

    /// The initial values, which also give the number of variables. Those of algebraic unknowns are guesses.
    fn initial<R: Real>(&self) -> Vec<R>;

    /// The initial time; zero by default.
    fn initial_time(&self) -> Decimal {
        Decimal::default()
    }

    /// The constant mass matrix.
    fn mass<R: Real>(&self) -> Mass<R> {
        Mass::Identity
    }

    /// Every entry of the Jacobian that can be nonzero, if not all can.
    ///
    /// A Jacobian then takes about as many evaluations of `f` as a row has entries, and is factored sparsely.
    fn pattern(&self) -> Option<Pattern> {
        None
    }

    /// See [`Problem::needs_wide_exponent`].
    fn needs_wide_exponent(&self) -> bool {
        false
    }

    /// See [`Problem::constant_range`].
    fn constant_range(&self) -> u32 {
        0
    }

    /// The name of a variable, for messages and column headers.
    fn variable_name(&self, index: usize) -> String {
        format!("y{}", index + 1)
    }

    /// How a message refers to an equation, as in "… of *equation 3* is not finite".
    fn equation_name(&self, index: usize) -> String {
        format!("equation {}", index + 1)
    }

    /// The switches, events and sharp features that the solver must not step over.
    fn watches(&self) -> Vec<EventFunction> {
        Vec::new()
    }

    /// The value `g` of one of the [`watches`](Self::watches), given `y` as in [`rhs`](Self::rhs).
    /// It may depend on the switches that come before it. NaN means that the event function does not apply here.
    fn watched<R: Real>(&self, _watch: usize, _t: R, _y: &[R]) -> R {
        R::from_double(f64::NAN)
    }

    /// Says whether the condition of the switch with this index is to count as true from now on.
    ///
    /// Store the answer and let [`rhs`](Self::rhs) branch on it, not on the condition itself: `f` then stays smooth
    /// over a step. Each run works on its own clone.
    fn set_switch(&mut self, _watch: usize, _holds: bool) {}

    /// Applies the reset of the event with this index to the `n` variables.
    fn reset<R: Real>(&self, _watch: usize, _t: R, _y: &mut [R]) {}

    /// The delayed values that `f` reads.
    fn delays(&self) -> Vec<Delay> {
        Vec::new()
    }

    /// The time `α(t, y)` that one of the [`delays`](Self::delays) looks back to, such as `t − 1`.
    /// Here `y` holds the `n` variables only.
    fn delayed_time<R: Real>(&self, _delay: usize, t: R, _y: &[R]) -> R {
        t
    }

    /// A variable's value before the start, or `None` if it then equals its initial value.
    fn history<R: Real>(&self, _variable: usize, _t: R) -> Option<R> {
        None
    }
}

impl<E: Equations> Problem for E {
    fn ivp<R: Real>(&self) -> Ivp<R> {
        let y0 = self.initial();
        Ivp::new(Automatic::new(self.clone(), y0.len()), self.initial_time().to_real(), y0)
    }

    fn start(&self) -> Decimal {
        self.initial_time()
    }

    fn needs_wide_exponent(&self) -> bool {
        Equations::needs_wide_exponent(self)
    }

    fn constant_range(&self) -> u32 {
        Equations::constant_range(self)
    }
}
