//! Polynomials on a step, as Chebyshev series in a position `x` from −1 to 1.
//!
//! The theorems are from Trefethen, *Approximation Theory and Approximation Practice*.

use rug::Float;

use crate::real::ball::{Ball, ComplexBall, Magnitude};

/// A polynomial whose value at the start is not the prover's to choose, so that there can be no jump.
#[derive(Clone)]
pub(crate) struct Polynomial {
    pub end: Float,
    /// The coefficients of `T₂`, `T₃` and so on. Those of `T₀` and `T₁` follow from the two ends.
    pub higher: Vec<Float>,
}

/// Balls around the coefficients of one exact polynomial.
#[derive(Clone)]
pub(crate) struct Series(pub Vec<Ball>);

impl Series {
    pub fn new(start: &Ball, polynomial: &Polynomial, bits: u32) -> Self {
        let end = Ball::new(bits, &polynomial.end);
        let mut terms = vec![(&end + start).ldexp(-1), (&end - start).ldexp(-1)];
        terms.extend(polynomial.higher.iter().map(|coefficient| Ball::new(bits, coefficient)));
        for k in 2..terms.len() {
            terms[k % 2] = &terms[k % 2] - &terms[k];
        }
        Self(terms)
    }

    /// The derivative with respect to `x`, times `factor`.
    pub fn derivative(&self, factor: &Ball) -> Self {
        let mut terms = vec![Ball::new(factor.bits(), 0); self.0.len() + 1];
        for k in (1..self.0.len()).rev() {
            terms[k - 1] = &terms[k + 1] + &(&(&self.0[k] * factor) * &Ball::new(32, 2 * k as u32));
        }
        terms[0] = terms[0].ldexp(-1);
        terms.truncate(self.0.len());
        Self(terms)
    }

    /// The value where `T₀`, `T₁` and so on are `polynomials`.
    pub fn at(&self, polynomials: &[Ball]) -> Ball {
        Ball::dot(&self.0, &polynomials[..self.0.len()])
    }

    /// Its values in the filled Bernstein ellipse of `ρ = 2^power`, where `|Tₖ| ≤ (ρᵏ + ρ⁻ᵏ)/2`. The ellipse of
    /// `ρ = 1` is the step itself.
    pub fn on_ellipse(&self, power: u32) -> Ball {
        let most = |k: i64| Magnitude::power_of_two(k - 1) + Magnitude::power_of_two(-k - 1);
        let terms = self.0.iter().zip(0..).skip(1).map(|(term, k)| term.most() * most(k * i64::from(power)));
        self.0[0].clone().widened(terms.sum())
    }

    pub fn disc(&self, power: u32) -> ComplexBall {
        self.on_ellipse(power).into()
    }
}

/// `T₀(x)`, `T₁(x)` and so on, `count` in all. The recurrence widens balls by under two bits in each term.
pub(crate) fn polynomials_at(x: &rug::Rational, count: usize, bits: u32) -> Vec<Ball> {
    let x = Ball::new(bits + 2 * count as u32, x);
    let (twice, mut values) = (x.ldexp(1), vec![Ball::new(bits, 1), x]);
    for k in 2..count {
        values.push(&(&twice * &values[k - 1]) - &values[k - 2]);
    }
    values
}

/// The points `cos(πj/N)` for `j` from 0 to `N`.
pub(crate) struct Grid {
    /// `T₀`, `T₁` and so on at each point.
    pub(super) polynomials: Vec<Vec<Ball>>,
}

impl Grid {
    /// It serves polynomials up to the degree `N`, which is at least 1.
    pub fn new(intervals: usize, bits: u32) -> Self {
        let n = intervals.max(1);
        let angle = &Ball::pi(bits) / &Ball::new(bits, n);
        let cosines: Vec<_> = (0..2 * n).map(|m| (&angle * &Ball::new(bits, m)).cos()).collect();
        Self { polynomials: (0..=n).map(|j| (0..=n).map(|k| cosines[j * k % (2 * n)].clone()).collect()).collect() }
    }

    pub fn points(&self) -> usize {
        self.polynomials.len()
    }

    /// A bound over the step on an interpolant that is at most `sampled` at the points.
    ///
    /// Theorem 15.2: the Lebesgue constant is at most `1 + (2/π) ln(N + 1)`, and so under `1 + log₂(N + 1)/2`.
    pub(super) fn interpolant(&self, sampled: Magnitude) -> Magnitude {
        sampled * Magnitude::from(self.points().ilog2() + 3) / Magnitude::from(2)
    }

    /// How far the interpolant is from a function that is analytic and at most `most` in the ellipse of `ρ = 2^power`.
    ///
    /// Theorem 8.2: at most `4Mρ⁻ᴺ/(ρ − 1)`, which for `ρ ≥ 2` is at most `8Mρ⁻⁽ᴺ⁺¹⁾`.
    pub(super) fn remainder(&self, most: Magnitude, power: u32) -> Magnitude {
        most * Magnitude::power_of_two(3 - i64::from(power) * self.points() as i64)
    }
}
