//! Automatic differentiation by truncated Taylor series.

mod series;

use std::any::Any;
use std::array;
use std::cmp::Ordering;

use super::field::{Function, Primitives, impl_field, power_by_squaring};
use super::mp::Parts;
use super::{ComplexField, Dd, Real};
use series::unless_zero;

/// The first `K` Taylor coefficients of a function, `c₀ + c₁ε + c₂ε² + …`, where `cₖ` is derivative `k` over `k!`.
///
/// A jet is itself a [`Real`], so code written over that trait computes derivatives when it is given jets.
/// Comparisons, printing and conversions to other types see only the value `c₀`.
///
/// ```
/// use superstiff::real::{Dual, Real};
///
/// fn f<R: Real>(x: R) -> R {
///     x * x.sqrt()
/// }
/// assert_eq!(f(Dual::new([4.0, 1.0])).coefficients(), [8.0, 3.0]);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Jet<R, const K: usize>([R; K]);

/// A value and its first derivative.
pub type Dual<R> = Jet<R, 2>;

impl<R: Real, const K: usize> Jet<R, K> {
    /// The series with these coefficients, the value first.
    #[inline]
    pub fn new(coefficients: [R; K]) -> Self {
        const { assert!(K > 0, "a jet needs at least its value") };
        Self(coefficients)
    }

    /// A value whose derivatives are zero.
    #[inline]
    pub fn constant(x: R) -> Self {
        Self::new([R::zero(); K]).with_value(x)
    }

    /// The coefficients, the value first.
    #[inline]
    pub fn coefficients(&self) -> [R; K] {
        self.0
    }

    /// The first coefficient.
    #[inline]
    pub fn value(&self) -> R {
        self.0[0]
    }

    #[inline]
    fn with_value(self, value: R) -> Self {
        Self(std::array::from_fn(|k| if k == 0 { value } else { self.0[k] }))
    }

    #[inline]
    fn map(self, function: impl Fn(R) -> R) -> Self {
        Self(std::array::from_fn(|k| function(self.0[k])))
    }

    fn is_constant(&self) -> bool {
        self.0[1..].iter().all(R::is_wholly_zero)
    }

    /// Coefficient `k ≥ 1` of a product in which some term was `0 · ∞`.
    ///
    /// Such a term vanishes if the zero is a derivative, or the value of a smooth factor: `x √x` has slope 0 at 0.
    /// `√x √x` stays NaN there, as nothing in its factors' coefficients determines the slope.
    #[cold]
    fn singular_product(self, other: Self, k: usize) -> R {
        let vanishes = |x: &Self, j: usize| x.0[j].is_zero() && (j > 0 || x.0.iter().all(R::is_finite));
        let terms = (0..=k).filter(|&j| !vanishes(&self, j) && !vanishes(&other, k - j));
        terms.fold(R::zero(), |sum, j| sum + self.0[j] * other.0[k - j])
    }

    /// A quotient in which some term was `0 · ∞` or `0 / 0`: of constants, or with a divisor that overflowed.
    #[cold]
    fn singular_quotient(self, other: Self) -> Self {
        let mut quotient = Self::constant(self.0[0] / other.0[0]);
        let is_pole = other.0[0].is_zero() && !other.is_constant();
        for k in 1..K {
            let term = |j: usize| unless_zero(other.0[j], quotient.0[k - j]);
            let known = (1..=k).filter(|&j| !quotient.0[k - j].is_zero());
            let rest = known.fold(self.0[k], |rest, j| rest - term(j));
            quotient.0[k] = if rest.is_zero() && !is_pole { rest } else { rest / other.0[0] };
        }
        quotient
    }
}

impl<R: Real, const K: usize> Primitives for Jet<R, K> {
    #[inline]
    fn plus(&self, other: &Self) -> Self {
        Self(array::from_fn(|k| self.0[k] + other.0[k]))
    }

    #[inline]
    fn minus(&self, other: &Self) -> Self {
        Self(array::from_fn(|k| self.0[k] - other.0[k]))
    }

    #[inline]
    fn times(&self, other: &Self) -> Self {
        Self(array::from_fn(|k| {
            let sum = (1..k + 1).fold(self.0[0] * other.0[k], |sum, j| sum + self.0[j] * other.0[k - j]);
            if k > 0 && sum.is_nan() { self.singular_product(*other, k) } else { sum }
        }))
    }

    #[inline]
    fn over(&self, other: &Self) -> Self {
        let mut quotient = *self;
        for k in 0..K {
            for j in 1..=k {
                quotient.0[k] -= other.0[j] * quotient.0[k - j];
            }
            quotient.0[k] /= other.0[0];
        }
        if quotient.0[K - 1].is_nan() { self.singular_quotient(*other) } else { quotient }
    }

    fn modulo(&self, other: &Self) -> Self {
        let value = self.0[0] % other.0[0];
        let quotient = ((self.0[0] - value) / other.0[0]).round();
        (*self - other.map(|c| unless_zero(c, quotient))).with_value(value)
    }

    #[inline]
    fn negated(self) -> Self {
        self.map(R::neg)
    }

    /// At zero the derivatives are those for growing ε.
    #[inline]
    fn magnitude(self) -> Self {
        let negative = self.0.iter().find(|c| !c.is_zero()).is_some_and(R::is_sign_negative);
        if negative { -self } else { self }.with_value(self.0[0].abs())
    }

    #[inline]
    fn compare(&self, other: &Self) -> Option<Ordering> {
        self.0[0].partial_cmp(&other.0[0])
    }

    #[inline]
    fn sign_bit(&self) -> bool {
        self.0[0].is_sign_negative()
    }

    #[inline]
    fn vanishes(&self) -> bool {
        self.0[0].is_zero()
    }

    #[inline]
    fn finite(&self) -> bool {
        self.0[0].is_finite()
    }

    #[inline]
    fn apply(&self, function: Function) -> Self {
        self.elementary(function)
    }

    #[inline]
    fn sine_and_cosine(&self) -> (Self, Self) {
        self.oscillation(self.0[0].sin_cos(), true)
    }

    #[inline]
    fn integer_power(&self, n: i32) -> Self {
        power_by_squaring(*self, n)
    }

    fn power(&self, exponent: &Self) -> Self {
        self.real_power(exponent)
    }

    fn angle(&self, x: &Self) -> Self {
        let value = self.0[0].atan2(x.0[0]);
        if self.is_constant() && x.is_constant() {
            return Self::constant(value);
        }
        if self.0[0].abs() <= x.0[0].abs() { (*self / *x).atan() } else { -(*x / *self).atan() }.with_value(value)
    }

    fn hypotenuse(&self, other: &Self) -> Self {
        let value = self.0[0].hypot(other.0[0]);
        // Scaling keeps the squares from overflowing.
        let scale = if value.is_zero() { R::one() } else { value };
        let (x, y) = (*self / Self::constant(scale), *other / Self::constant(scale));
        ((x * x + y * y).root() * Self::constant(scale)).with_value(value)
    }

    fn half_turn() -> Self {
        Self::constant(R::pi())
    }

    fn largest() -> Option<Self> {
        R::max_value().map(Self::constant)
    }
}

impl<R: Real, const K: usize> Real for Jet<R, K> {
    const BITS: u32 = R::BITS;

    #[inline]
    fn from_int(n: i64) -> Self {
        Self::constant(R::from_int(n))
    }

    #[inline]
    fn from_double(x: f64) -> Self {
        Self::constant(R::from_double(x))
    }

    #[inline]
    fn to_double(self) -> f64 {
        self.0[0].to_double()
    }

    fn from_float(x: &rug::Float) -> Self {
        Self::constant(R::from_float(x))
    }

    fn to_float(self) -> rug::Float {
        self.0[0].to_float()
    }

    #[inline]
    fn ldexp(self, exponent: i32) -> Self {
        self.map(|c| c.ldexp(exponent))
    }

    #[inline]
    fn log2_abs(self) -> f64 {
        self.0[0].log2_abs()
    }

    #[inline]
    fn ratio(numerator: i64, denominator: i64) -> Self {
        Self::constant(R::ratio(numerator, denominator))
    }

    #[inline]
    fn is_nan(self) -> bool {
        self.0[0].is_nan()
    }

    #[inline]
    fn cast<S: Real>(self) -> S {
        (&self as &dyn Any).downcast_ref().copied().unwrap_or_else(|| self.0[0].cast())
    }

    #[inline]
    fn is_wholly_zero(&self) -> bool {
        self.0.iter().all(R::is_wholly_zero)
    }

    #[inline]
    fn from_dd(x: Dd) -> Self {
        Self::constant(R::from_dd(x))
    }

    #[inline]
    fn from_parts(x: Parts<'_>) -> Self {
        Self::constant(R::from_parts(x))
    }
}

impl_field!([R: Real, const K: usize] Jet<R, K>);
