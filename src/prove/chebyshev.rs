//! Polynomials on a step, as Chebyshev series in a position `x` from −1 to 1.
//!
//! The theorems are from Trefethen, *Approximation Theory and Approximation Practice*.

use std::collections::HashMap;
use std::rc::Rc;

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
        let (start, end) = (start.with_bits(bits), Ball::new(bits, &polynomial.end));
        let mut terms = vec![(&end + &start).ldexp(-1), (&end - &start).ldexp(-1)];
        terms.extend(polynomial.higher.iter().map(|coefficient| Ball::new(bits, coefficient)));
        for k in 2..terms.len() {
            terms[k % 2] = &terms[k % 2] - &terms[k];
        }
        Self(terms)
    }

    /// The derivative with respect to `x`, times `factor`.
    pub fn derivative(&self, factor: &Ball) -> Self {
        let factor = &factor.with_bits(self.0[0].bits());
        let mut terms = vec![Ball::new(factor.bits(), 0); self.0.len() + 1];
        for k in (1..self.0.len()).rev() {
            terms[k - 1] = &terms[k + 1] + &(&(&self.0[k] * factor) * &Ball::new(32, 2 * k as u32));
        }
        terms[0] = terms[0].ldexp(-1);
        terms.truncate(self.0.len());
        Self(terms)
    }

    /// The values at the points of a grid. Opposite points share their even and their odd part.
    pub fn sample(&self, grid: &Grid) -> Vec<Ball> {
        let (n, bits) = (grid.cosines.len() / 2, self.0[0].bits());
        let part = |j: usize, parity: usize| {
            let terms = self.0.iter().enumerate().skip(parity).step_by(2);
            Ball::sum_of_products(bits, terms.map(|(k, term)| (term, &grid.cosines[j * k % (2 * n)])))
        };
        let parts = (0..=n / 2).map(|j| (part(j, 0), part(j, 1)));
        parts.flat_map(|(even, odd)| [&even + &odd, &even - &odd]).take(n + 1).collect()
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

/// The values of several series at one position.
pub(crate) fn all_at(series: &[Series], x: &rug::Rational) -> Vec<Ball> {
    let (count, bits) = series.iter().fold((2, 2), |(count, bits), s| (s.0.len().max(count), s.0[0].bits().max(bits)));
    let polynomials = polynomials_at(x, count, bits);
    series.iter().map(|series| Ball::dot(&series.0, &polynomials)).collect()
}

/// The same at each point of a grid.
pub(super) fn samples(series: &[Series], grid: &Grid) -> Vec<Vec<Ball>> {
    let mut points = vec![Vec::with_capacity(series.len()); grid.intervals() + 1];
    for series in series {
        points.iter_mut().zip(series.sample(grid)).for_each(|(point, value)| point.push(value));
    }
    points
}

/// `T₀(x)`, `T₁(x)` and so on, `count` in all. The recurrence widens balls by under two bits in each term.
fn polynomials_at(x: &rug::Rational, count: usize, bits: u32) -> Vec<Ball> {
    let x = Ball::new(bits + 2 * count as u32, x);
    let (twice, mut values) = (x.ldexp(1), vec![Ball::new(bits, 1), x]);
    for k in 2..count {
        values.push(&(&twice * &values[k - 1]) - &values[k - 2]);
    }
    values
}

/// The points `cos(πj/N)` for `j` from 0 to `N`, in some order.
pub(crate) struct Grid {
    /// `cos(πm/N)` for `m` under `2N`.
    cosines: Vec<Ball>,
}

impl Grid {
    /// `N`.
    pub fn intervals(&self) -> usize {
        self.cosines.len() / 2
    }

    /// A bound over the step on an interpolant that is at most `sampled` at the points.
    ///
    /// Theorem 15.2: the Lebesgue constant is at most `1 + (2/π) ln(N + 1)`, and so under `1 + log₂(N + 1)/2`.
    pub(super) fn interpolant(&self, sampled: Magnitude) -> Magnitude {
        sampled * Magnitude::from((self.intervals() + 1).ilog2() + 3) / Magnitude::from(2)
    }
}

/// How far the interpolant is from a function that is analytic and at most `most` in the ellipse of `ρ = 2^power`.
///
/// Theorem 8.2: at most `4Mρ⁻ᴺ/(ρ − 1)`, which for `ρ ≥ 2` is at most `8Mρ⁻⁽ᴺ⁺¹⁾`.
pub(super) fn remainder(most: Magnitude, power: u32, intervals: usize) -> Magnitude {
    most * Magnitude::power_of_two(3 - i64::from(power) * (intervals as i64 + 1))
}

/// The grids that have been needed.
#[derive(Default)]
pub(crate) struct Grids(HashMap<(usize, u32), Rc<Grid>>);

impl Grids {
    pub(super) fn get(&mut self, intervals: usize, bits: u32) -> Rc<Grid> {
        let build = || {
            let angle = &Ball::pi(bits) / &Ball::new(bits, intervals);
            Rc::new(Grid { cosines: (0..2 * intervals).map(|m| (&angle * &Ball::new(bits, m)).cos()).collect() })
        };
        self.0.entry((intervals, bits)).or_insert_with(build).clone()
    }
}

/// The least even `N` of a geometric series that `suffices`, up to `most`.
pub(super) fn least_intervals(most: usize, suffices: impl Fn(usize) -> bool) -> Option<usize> {
    std::iter::successors(Some(4), |n| Some(n + 2 + n / 16 * 2)).take_while(|&n| n <= most).find(|&n| suffices(n))
}
