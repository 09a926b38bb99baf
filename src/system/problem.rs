//! A system with its initial values, in one number type or in any.

use std::any::Any;

use super::System;
use crate::real::{Decimal, Precision, Real, Task};

/// An initial value problem in one number type.
#[non_exhaustive]
pub struct Ivp<R: Real> {
    /// The equations.
    pub system: Box<dyn System<R>>,
    /// The initial time.
    pub t0: R,
    /// The initial values. Those of algebraic unknowns are guesses.
    pub y0: Vec<R>,
}

impl<R: Real> Ivp<R> {
    /// The problem of solving `system` from `y(t0) = y0`.
    pub fn new(system: impl System<R> + 'static, t0: R, y0: Vec<R>) -> Self {
        Self { system: Box::new(system), t0, y0 }
    }
}

/// An initial value problem that can be stated in every number type, so that the solver may choose one.
pub trait Problem: Sync {
    /// The problem in `R`, with every constant right to `R`'s precision.
    fn ivp<R: Real>(&self) -> Ivp<R>;

    /// The initial time, exactly. [`Ivp::t0`] must be this, rounded.
    fn start(&self) -> Decimal {
        Decimal::from(0)
    }

    /// Whether a constant lies beyond about 1e±250, so that `f64` and `Dd` cannot be used.
    fn needs_wide_exponent(&self) -> bool {
        false
    }

    /// Decimal digits from the first digit of the problem's largest constant to the last digit of its smallest.
    /// A confirming run has at least that many, so that two runs cannot agree by both losing a small term.
    fn constant_range(&self) -> u32 {
        0
    }

    /// The problem itself, if it is a model: a proof needs its expressions.
    #[doc(hidden)]
    fn as_any(&self) -> Option<&dyn Any> {
        None
    }
}

/// A [`Problem`] behind a pointer. Every `Problem` is one; the solver is then compiled once, not once per problem.
pub trait AnyProblem: Sync {
    /// The [`Ivp`] in the type of `precision`.
    #[doc(hidden)]
    fn erased_ivp(&self, precision: Precision) -> Box<dyn Any>;

    #[doc(hidden)]
    fn erased_start(&self) -> Decimal;

    #[doc(hidden)]
    fn erased_needs_wide_exponent(&self) -> bool;

    #[doc(hidden)]
    fn erased_constant_range(&self) -> u32;

    #[doc(hidden)]
    fn erased_as_any(&self) -> Option<&dyn Any> {
        None
    }
}

impl<P: Problem> AnyProblem for P {
    fn erased_ivp(&self, precision: Precision) -> Box<dyn Any> {
        struct Instantiate<'a, P>(&'a P);
        impl<P: Problem> Task for Instantiate<'_, P> {
            type Output = Box<dyn Any>;
            fn run<R: Real>(self) -> Box<dyn Any> {
                Box::new(self.0.ivp::<R>())
            }
        }
        precision.run(Instantiate(self))
    }

    fn erased_start(&self) -> Decimal {
        self.start()
    }

    fn erased_needs_wide_exponent(&self) -> bool {
        self.needs_wide_exponent()
    }

    fn erased_constant_range(&self) -> u32 {
        self.constant_range()
    }

    fn erased_as_any(&self) -> Option<&dyn Any> {
        self.as_any()
    }
}

impl dyn AnyProblem + '_ {
    /// The problem in `R`, for a [`Task`] that a [`Precision`] runs.
    pub(crate) fn instantiate<R: Real>(&self) -> Ivp<R> {
        let ivp = Precision::at_least(R::BITS).and_then(|rung| self.erased_ivp(rung).downcast().ok());
        *ivp.expect("tasks run only in the ladder's types")
    }
}
