//! The smooth functions of one argument. Each is one row of one table: names, value, derivative and domain.

use std::cell::RefCell;
use std::ops::{Add, Div, Mul, Neg, Sub};

use super::graph::{Graph, Id};
use super::op::Op;
use crate::real::Real;

macro_rules! functions {
    ($($(#[$doc:meta])* $Name:ident $names:tt, $value:expr, $slope:expr, $domain:literal;)*) => {
        /// A function of one argument.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub(crate) enum Function {
            $($(#[$doc])* $Name,)*
        }

        impl Function {
            /// Each function with the names by which a model calls it.
            pub const NAMED: &[(Self, &[&str])] = &[$((Self::$Name, &$names),)*];

            pub fn value<R: Real>(self, x: R) -> R {
                match self {
                    $(Self::$Name => ($value)(x),)*
                }
            }

            /// The derivative of the node `value = self(x)`.
            pub fn slope(self, graph: &mut Graph, x: Id, value: Id) -> Id {
                use Function::*;
                let slope: for<'a, 'g> fn(Term<'a, 'g>, Term<'a, 'g>) -> Term<'a, 'g> = match self {
                    $($Name => $slope,)*
                };
                let graph = &RefCell::new(graph);
                slope(Term { graph, id: x }, Term { graph, id: value }).id
            }

            /// The condition on `x` for a finite real value, if there is one.
            pub fn domain(self) -> Option<&'static str> {
                let domain = match self {
                    $(Self::$Name => $domain,)*
                };
                (!domain.is_empty()).then_some(domain)
            }
        }
    };
}

// A derivative is given in `x` and the value `y`, in a form that does not cancel.
functions! {
    Sqrt ["sqrt"], R::sqrt, |_, y| (y + y).inverse(), "x ≥ 0";
    Cbrt ["cbrt"], R::cbrt, |x, y| y.square().inverse() / x.whole(3), "";
    Exp ["exp"], R::exp, |_, y| y, "";
    Expm1 ["expm1"], R::exp_m1, |x, _| x.call(Exp), "";
    Ln ["ln", "log"], R::ln, |x, _| x.inverse(), "x > 0";
    Ln1p ["log1p"], R::ln_1p, |x, _| x.plus_one().inverse(), "x > −1";
    Sin ["sin"], R::sin, |x, _| x.call(Cos), "";
    Cos ["cos"], R::cos, |x, _| -x.call(Sin), "";
    Tan ["tan"], R::tan, |_, y| y.square().plus_one(), "cos(x) ≠ 0";
    Asin ["asin", "arcsin"], R::asin, |x, _| x.one_minus_square().call(Sqrt).inverse(), "−1 ≤ x ≤ 1";
    Acos ["acos", "arccos"], R::acos, |x, _| -x.one_minus_square().call(Sqrt).inverse(), "−1 ≤ x ≤ 1";
    Atan ["atan", "arctan"], R::atan, |x, _| x.square().plus_one().inverse(), "";
    Sinh ["sinh"], R::sinh, |x, _| x.call(Cosh), "";
    Cosh ["cosh"], R::cosh, |x, _| x.call(Sinh), "";
    Tanh ["tanh"], R::tanh, |x, _| x.call(Cosh).square().inverse(), "";
    Asinh ["asinh"], R::asinh, |x, _| x.square().plus_one().call(Sqrt).inverse(), "";
    Acosh ["acosh"], R::acosh, |x, _| (-x.one_minus_square()).call(Sqrt).inverse(), "x ≥ 1";
    Atanh ["atanh"], R::atanh, |x, _| x.one_minus_square().inverse(), "−1 < x < 1";
    Erf ["erf"], |x| error_function(x, rug::Float::erf, R::one()), |x, _| x.bell(), "";
    Erfc ["erfc"], |x| error_function(x, rug::Float::erfc, -R::one()), |x, _| -x.bell(), "";
}

/// `Real` has no error function, so MPFR gives its value. A jet's other terms follow from the Taylor series.
fn error_function<R: Real>(x: R, function: fn(rug::Float) -> rug::Float, sign: R) -> R {
    let exact = x.to_float();
    let centre = R::from_float(&exact);
    let value = R::from_float(&function(exact));
    let bell = (-centre * centre).exp();
    if !bell.is_finite() || bell.is_zero() {
        return value;
    }
    let d = x - centre;
    let cubic = ((centre * centre).ldexp(1) - R::one()) / R::from_int(3);
    value + sign * R::frac_2_sqrt_pi() * bell * d * (R::one() + d * (d * cubic - centre))
}

/// A node with its graph, so that a derivative reads like its formula.
#[derive(Clone, Copy)]
struct Term<'a, 'g> {
    graph: &'a RefCell<&'g mut Graph>,
    id: Id,
}

impl Term<'_, '_> {
    fn build(self, node: impl FnOnce(&mut Graph, Id) -> Id) -> Self {
        Self { id: node(&mut self.graph.borrow_mut(), self.id), ..self }
    }

    /// A whole number in the same graph.
    fn whole(self, n: i32) -> Self {
        self.build(|graph, _| graph.integer(n))
    }

    fn call(self, function: Function) -> Self {
        self.build(|graph, x| graph.call(function, x))
    }

    fn square(self) -> Self {
        self.build(|graph, x| graph.powi(x, 2))
    }

    fn inverse(self) -> Self {
        self.whole(1) / self
    }

    fn plus_one(self) -> Self {
        self.whole(1) + self
    }

    fn one_minus_square(self) -> Self {
        (self.whole(1) - self) * self.plus_one()
    }

    /// `2/√π · exp(−x²)`.
    fn bell(self) -> Self {
        let half_height = self.build(|graph, _| graph.leaf(Op::Pi, 0)).call(Function::Sqrt).inverse();
        (half_height + half_height) * (-self.square()).call(Function::Exp)
    }
}

impl Neg for Term<'_, '_> {
    type Output = Self;

    fn neg(self) -> Self {
        self.build(Graph::neg)
    }
}

macro_rules! binary_operators {
    ($($Trait:ident $method:ident),*) => {$(
        impl $Trait for Term<'_, '_> {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                self.build(|graph, a| graph.$method(a, other.id))
            }
        }
    )*};
}

binary_operators!(Add add, Sub sub, Mul mul, Div div);
