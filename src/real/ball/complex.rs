//! Discs in the complex plane. A bounded result also proves that the function is analytic on its arguments.
//!
//! Each function is the principal branch, which continues the real function of the same name.

use std::cmp::Ordering;
use std::ops::{Add, Div, Mul, Neg, Sub};

use super::{Ball, Magnitude};

/// The complex numbers within a radius of a midpoint.
#[derive(Clone, Debug)]
pub struct ComplexBall {
    /// The two parts of the midpoint, each an exact ball unless the radius is infinite.
    re: Ball,
    im: Ball,
    radius: Magnitude,
}

/// The disc that has a real ball as its diameter.
impl From<Ball> for ComplexBall {
    fn from(re: Ball) -> Self {
        let im = Ball::new(re.bits(), 0);
        Self::new(re, im)
    }
}

impl ComplexBall {
    /// A disc around a rectangle.
    pub fn new(mut re: Ball, mut im: Ball) -> Self {
        let radius = re.radius + im.radius;
        if radius.is_finite() {
            (re.radius, im.radius) = (Magnitude::ZERO, Magnitude::ZERO);
        }
        Self { re, im, radius }
    }

    pub fn widened(self, by: Magnitude) -> Self {
        Self { radius: self.radius + by, ..self }
    }

    /// The real parts of its numbers.
    pub fn re(&self) -> Ball {
        self.re.clone().widened(self.radius)
    }

    /// Their imaginary parts.
    pub fn im(&self) -> Ball {
        self.im.clone().widened(self.radius)
    }

    pub fn is_bounded(&self) -> bool {
        self.radius.is_finite()
    }

    /// An upper bound on the absolute values in the disc.
    pub fn most(&self) -> Magnitude {
        self.most_of_middle() + self.radius
    }

    fn most_of_middle(&self) -> Magnitude {
        let (re, im) = (self.re.most(), self.im.most());
        if im.is_zero() { re } else { (re * re + im * im).sqrt() }
    }

    /// The absolute value of the midpoint.
    fn modulus(&self) -> Ball {
        let value = Ball::new(self.re.bits(), self.re.middle.hypot_ref(&self.im.middle));
        value.widened(self.re.radius + self.im.radius)
    }

    fn whole(&self, n: i32) -> Self {
        Ball::new(self.re.bits(), n).into()
    }

    fn unbounded(&self) -> Self {
        Ball::unbounded(self.re.bits()).into()
    }

    fn quarter_turn(&self) -> Self {
        Ball::pi(self.re.bits()).ldexp(-1).into()
    }

    fn ldexp(&self, exponent: i32) -> Self {
        let scaled = Self::new(self.re.ldexp(exponent), self.im.ldexp(exponent));
        scaled.widened(self.radius * Magnitude::power_of_two(exponent.into()))
    }

    fn times_i(&self) -> Self {
        Self { re: -&self.im, im: self.re.clone(), radius: self.radius }
    }

    /// `−i · function(i · self)`, which makes a circular function of a hyperbolic one.
    fn turned(&self, function: fn(&Self) -> Self) -> Self {
        -&function(&self.times_i()).times_i()
    }

    /// An odd function, from a formula that suits the right half-plane.
    fn odd(&self, function: impl Fn(&Self) -> Self) -> Self {
        if self.re.middle < 0 { -&function(&-self) } else { function(self) }
    }

    pub fn recip(&self) -> Self {
        let modulus = self.modulus();
        let spread = self.radius / modulus.least() / modulus.least().minus_rounded_down(self.radius);
        let part = |x: &Ball| &(x / &modulus) / &modulus;
        Self::new(part(&self.re), -&part(&self.im)).widened(spread)
    }

    pub fn powi(&self, n: u32) -> Self {
        let Some(top) = n.checked_ilog2() else { return &self.whole(1) + &(self * &self.whole(0)) };
        (0..top).rev().fold(self.clone(), |power, bit| {
            let square = &power * &power;
            if n >> bit & 1 == 1 { &square * self } else { square }
        })
    }

    pub fn exp(&self) -> Self {
        // Around zero the disc is smaller then, and stays small where the midpoint's value underflows.
        if self.radius > Magnitude::ONE && self.is_bounded() {
            let largest = Ball::new(self.re.bits(), &self.re().ends()[1]);
            return self.whole(0).widened(largest.exp().most());
        }
        let (size, (sin, cos)) = (self.re.exp(), self.im.sin_cos());
        Self::new(&size * &cos, &size * &sin).widened(size.most() * self.radius.exp_m1())
    }

    pub fn exp_m1(&self) -> Self {
        &self.exp() - &self.whole(1)
    }

    pub fn ln(&self) -> Self {
        let modulus = self.modulus();
        let to_cut = if self.re.middle < 0 { self.im.least() } else { modulus.least() };
        if to_cut <= self.radius {
            return self.unbounded();
        }
        let spread = self.radius / modulus.least().minus_rounded_down(self.radius);
        Self::new(modulus.ln(), self.im.atan2(&self.re)).widened(spread)
    }

    pub fn ln_1p(&self) -> Self {
        (self + &self.whole(1)).ln()
    }

    pub fn pow(&self, exponent: &Self) -> Self {
        (&self.ln() * exponent).exp()
    }

    pub fn sqrt(&self) -> Self {
        if !self.ln().is_bounded() {
            return self.unbounded();
        }
        // |√(1 + w) − 1| ≤ |w| for |w| < 1.
        let root = Self { radius: Magnitude::ZERO, ..self.clone() }.ln().ldexp(-1).exp();
        let spread = root.most() * self.radius / self.modulus().least();
        root.widened(spread)
    }

    /// `±self`, by the sign of the real part. The cut is the imaginary axis.
    pub fn abs(&self) -> Self {
        match self.re().sign() {
            Some(Ordering::Greater) => self.clone(),
            Some(Ordering::Less) => -self,
            _ => self.unbounded(),
        }
    }

    /// The root that is real on the whole real axis. The cut is the imaginary axis.
    pub fn cbrt(&self) -> Self {
        self.odd(|z| (&z.abs().ln() / &z.whole(3)).exp())
    }

    pub fn sinh(&self) -> Self {
        (&self.exp() - &(-self).exp()).ldexp(-1)
    }

    pub fn cosh(&self) -> Self {
        (&self.exp() + &(-self).exp()).ldexp(-1)
    }

    pub fn tanh(&self) -> Self {
        let one = self.whole(1);
        self.odd(|z| &(&one + &(-z).ldexp(1).exp()).recip().ldexp(1) - &one)
    }

    pub fn sin(&self) -> Self {
        self.turned(Self::sinh)
    }

    pub fn cos(&self) -> Self {
        self.times_i().cosh()
    }

    pub fn tan(&self) -> Self {
        self.turned(Self::tanh)
    }

    pub fn asinh(&self) -> Self {
        self.odd(|z| (z + &(&(z * z) + &z.whole(1)).sqrt()).ln())
    }

    pub fn acosh(&self) -> Self {
        let one = self.whole(1);
        (self + &(&(self + &one).sqrt() * &(self - &one).sqrt())).ln()
    }

    pub fn atanh(&self) -> Self {
        (&self.ln_1p() - &(-self).ln_1p()).ldexp(-1)
    }

    pub fn asin(&self) -> Self {
        self.turned(Self::asinh)
    }

    pub fn acos(&self) -> Self {
        &self.quarter_turn() - &self.asin()
    }

    pub fn atan(&self) -> Self {
        self.turned(Self::atanh)
    }

    /// Continues the angle of `(x, self)` from a half-plane that holds all the real parts.
    pub fn atan2(&self, x: &Self) -> Self {
        let is_right = x.re().sign() == Some(Ordering::Greater);
        match self.re().sign() {
            _ if is_right && x.re.most() >= self.re.most() => (self / x).atan(),
            Some(Ordering::Greater) => &self.quarter_turn() - &(x / self).atan(),
            Some(Ordering::Less) => &-&self.quarter_turn() - &(x / self).atan(),
            _ if is_right => (self / x).atan(),
            _ => self.unbounded(),
        }
    }

    /// How far `erf` moves from the midpoint's real part. Its slope is `2/√π · e^(y² − x²)` in size.
    fn change_of_erf(&self) -> Magnitude {
        let reach = self.im.most() + self.radius;
        let [x, y] = [self.re().least(), reach].map(|bound| Ball::new(64, bound.to_float()));
        // Rounding a lower bound up to MPFR's least number changes its square by less than the product's radius.
        let exponent = Ball::new(64, &(&(&y * &y) - &(&x * &x)).ends()[1]);
        reach * Magnitude::from(2) * exponent.exp().most()
    }

    /// It is narrow only near the real axis.
    pub fn erf(&self) -> Self {
        Self::from(self.re.erf()).widened(self.change_of_erf())
    }

    pub fn erfc(&self) -> Self {
        Self::from(self.re.erfc()).widened(self.change_of_erf())
    }
}

impl Neg for &ComplexBall {
    type Output = ComplexBall;

    fn neg(self) -> ComplexBall {
        ComplexBall { re: -&self.re, im: -&self.im, radius: self.radius }
    }
}

impl Add for &ComplexBall {
    type Output = ComplexBall;

    fn add(self, other: Self) -> ComplexBall {
        ComplexBall::new(&self.re + &other.re, &self.im + &other.im).widened(self.radius + other.radius)
    }
}

impl Sub for &ComplexBall {
    type Output = ComplexBall;

    fn sub(self, other: Self) -> ComplexBall {
        ComplexBall::new(&self.re - &other.re, &self.im - &other.im).widened(self.radius + other.radius)
    }
}

impl Mul for &ComplexBall {
    type Output = ComplexBall;

    fn mul(self, other: Self) -> ComplexBall {
        let spread = self.most_of_middle() * other.radius + self.radius * other.most();
        let mut re = &self.re * &other.re;
        if self.im.is_zero() && other.im.is_zero() {
            return ComplexBall::from(re).widened(spread);
        }
        re = &re - &(&self.im * &other.im);
        ComplexBall::new(re, &(&self.re * &other.im) + &(&self.im * &other.re)).widened(spread)
    }
}

impl Div for &ComplexBall {
    type Output = ComplexBall;

    #[expect(clippy::suspicious_arithmetic_impl, reason = "a quotient is a product with the reciprocal")]
    fn div(self, other: Self) -> ComplexBall {
        self * &other.recip()
    }
}
