//! The elementary functions of real balls. MPFR rounds each value correctly, in the direction asked for.

use std::cmp::Ordering;

use rug::Float;
use rug::float::Round;
use rug::ops::{Pow, PowAssignRound};

use super::{Ball, Magnitude, rounding_error};

/// An angle beyond `2^(bits + this)` is not reduced: that would take as many bits of π.
const ANGLE_MARGIN: i32 = 64;

macro_rules! monotone {
    ($($name:ident $in_place:ident),*) => {$(
        pub fn $name(&self) -> Self {
            self.monotone(&Float::$in_place)
        }
    )*};
}

impl Ball {
    /// A function whose domain is an interval, and which is monotone on it.
    fn monotone(&self, function: &dyn Fn(&mut Float, Round) -> Ordering) -> Self {
        self.within_values_at(|| self.ends(), function)
    }

    /// A function that over this ball stays between its values at two points.
    fn within_values_at(
        &self,
        points: impl FnOnce() -> [Float; 2],
        function: &dyn Fn(&mut Float, Round) -> Ordering,
    ) -> Self {
        let at = |mut x: Float| {
            let direction = function(&mut x, Round::Nearest);
            Self { radius: rounding_error(&x, direction), middle: x }
        };
        let value = at(self.middle.clone());
        if self.is_exact() || !self.is_bounded() {
            return value.widened(self.radius);
        }
        let centre = value.centre();
        let [first, second] = points().map(|x| (&at(x) - &centre).most());
        centre.widened(first.max(second))
    }

    monotone!(
        sqrt sqrt_round, cbrt cbrt_round, exp exp_round, exp_m1 exp_m1_round, ln ln_round, ln_1p ln_1p_round,
        asin asin_round, acos acos_round, atan atan_round, sinh sinh_round, tanh tanh_round, asinh asinh_round,
        acosh acosh_round, atanh atanh_round, erf erf_round, erfc erfc_round
    );

    pub fn abs(&self) -> Self {
        Self { middle: self.middle.clone().abs(), radius: self.radius }
    }

    /// The least and the greatest absolute value.
    fn absolute_ends(&self) -> [Float; 2] {
        let [low, high] = self.abs().ends();
        [low.max(&Float::new(2)), high]
    }

    pub fn cosh(&self) -> Self {
        self.within_values_at(|| self.absolute_ends(), &Float::cosh_round)
    }

    pub fn powi(&self, n: u32) -> Self {
        let points = || if n.is_multiple_of(2) { self.absolute_ends() } else { self.ends() };
        self.within_values_at(points, &|x, round| x.pow_assign_round(n, round))
    }

    pub fn sin_cos(&self) -> (Self, Self) {
        let bits = self.bits();
        if self.middle.get_exp().is_some_and(|exponent| exponent - ANGLE_MARGIN > bits as i32) {
            let any = Self::new(bits, 0).widened(if self.is_bounded() { Magnitude::ONE } else { self.radius });
            return (any.clone(), any);
        }
        let (mut sin, mut cos) = (self.middle.clone(), Float::new(bits));
        let (of_sin, of_cos) = sin.sin_cos_round(&mut cos, Round::Nearest);
        let sin = Self { radius: rounding_error(&sin, of_sin), middle: sin };
        let cos = Self { radius: rounding_error(&cos, of_cos), middle: cos };
        let spread = |slope: &Self| {
            let spread = self.radius * (slope.most() + self.radius).min(Magnitude::ONE);
            if self.is_bounded() { spread.min(Magnitude::from(2)) } else { spread }
        };
        let (of_sin, of_cos) = (spread(&cos), spread(&sin));
        (sin.widened(of_sin), cos.widened(of_cos))
    }

    pub fn sin(&self) -> Self {
        self.sin_cos().0
    }

    pub fn cos(&self) -> Self {
        self.sin_cos().1
    }

    pub fn tan(&self) -> Self {
        let (sin, cos) = self.sin_cos();
        &sin / &cos
    }

    /// `self^exponent`. A negative base needs an exponent that is exactly a whole number.
    pub fn pow(&self, exponent: &Self) -> Self {
        let at_middles = Self::new(self.bits().max(exponent.bits()), (&self.middle).pow(&exponent.middle));
        let is_whole = exponent.is_exact() && exponent.middle.is_integer();
        let spread = match self.sign() {
            _ if self.is_exact() && exponent.is_exact() => Magnitude::ZERO,
            Some(Ordering::Equal) if exponent.sign() == Some(Ordering::Greater) => Magnitude::ZERO,
            // The power changes by the factor e^δ, where δ is the change of its logarithm.
            Some(sign) if sign.is_gt() || (sign.is_lt() && is_whole) => {
                let of_base = self.radius / self.least();
                let logarithm = self.abs().centre().with_bits(32).ln().most();
                at_middles.most() * (exponent.most() * of_base + logarithm * exponent.radius).exp_m1()
            }
            _ => Magnitude::INFINITY,
        };
        at_middles.widened(spread)
    }

    /// The angle of the point `(x, self)`. It is unbounded across the jump on the negative axis.
    pub fn atan2(&self, x: &Self) -> Self {
        // The sign of a zero must not choose the side of the jump.
        let y = if self.middle.is_zero() { self.middle.clone().abs() } else { self.middle.clone() };
        let at_middles = Self::new(self.bits().max(x.bits()), y.atan2_ref(&x.middle));
        if self.is_exact() && x.is_exact() {
            return at_middles;
        }
        let is_continuous = self.sign().is_some() || x.sign() == Some(Ordering::Greater);
        let distance = if is_continuous { self.least().max(x.least()) } else { Magnitude::ZERO };
        // The gradient is (x, −y)/(x² + y²).
        let [along_y, along_x] = [x, self].map(|other| (other.most() / distance).min(Magnitude::ONE));
        at_middles.widened((along_y * self.radius + along_x * x.radius) / distance)
    }
}
