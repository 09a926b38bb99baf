//! The theorem for a step on which `f` is analytic.
//!
//! With `A = ∂f/∂y(t, u)`, the error `e = y − u` obeys `e' = Ae + r`, where `r` is the defect of `u` and a term of second
//! order in `e`. If `W' − AW − WAᵀ ⪰ Q/2` for a positive diagonal `Q`, then the bound of a [`State`] goes on holding,
//! with `V' = 2 rᵀQ⁻¹r`.

use rug::Rational;

use super::Obstacle;
use super::chebyshev::{Grid, Polynomial, Series, polynomials_at};
use super::state::{State, inflated, lasting_zeros, with_zeros};
use super::values::{Evaluator, Truths, is_positive};
use crate::real::ball::{Ball, ComplexBall, Magnitude};

/// `log₂ ρ` of the ellipses that are tried. Each bound takes the best.
const ELLIPSES: [u32; 6] = [1, 2, 3, 4, 6, 10];
/// The search along a step for a condition's first root may take this many trials for each bit of its depth.
const TRIALS_PER_BIT: u32 = 64;

/// The place of an entry of a symmetric matrix among those on and under the diagonal, row by row.
pub(crate) fn packed(i: usize, j: usize) -> usize {
    i.max(j) * (i.max(j) + 1) / 2 + i.min(j)
}

/// A polynomial `u` over one step, whose defect has been bounded.
pub(crate) struct Path<'a> {
    evaluator: &'a Evaluator<'a>,
    start: State,
    end: Rational,
    /// The branch that each switch is claimed to keep.
    truths: Truths,
    time: Series,
    /// `dx/dt`.
    rate: Ball,
    pub u: Vec<Series>,
    u_end: Vec<Ball>,
    /// Bounds on `|u' − f(t, u)|` over the step.
    pub defect: Vec<Magnitude>,
    grid: &'a Grid,
    /// The entries of `A` at each point of the grid, and their bounds on each ellipse where they are analytic.
    a_at_points: Vec<Vec<Vec<Ball>>>,
    a_on_ellipses: Vec<(u32, Vec<Vec<Magnitude>>)>,
}

/// A step over which the true solution exists, is unique, and lies within `√(V Wᵢᵢ)` of `uᵢ`.
pub(crate) struct Proved {
    /// At the end of the step, or earlier where a condition is about to change.
    pub state: State,
    /// Whether it is earlier.
    pub is_cut: bool,
    /// `log₂` of the part of its allowance that `W` used.
    pub excess: f64,
    span: [Rational; 2],
    u: Vec<Series>,
    diagonal: Vec<Series>,
}

impl<'a> Path<'a> {
    pub fn new(
        evaluator: &'a Evaluator<'a>,
        grid: &'a Grid,
        start: &State,
        (end, claims): (&Rational, &[Option<bool>]),
        u: &[Polynomial],
    ) -> Result<Self, Obstacle> {
        start.check_end(end)?;
        let (field, start) = (evaluator.field, start.absorbed(Magnitude::ONE));
        let truths: Truths = start.timed.truths.iter().zip(claims).map(|(timed, &claim)| timed.or(claim)).collect();
        if let Some(event) = field.events.iter().find(|event| truths[event.condition].is_none()) {
            return Err(Obstacle::Undecided(event.condition));
        }
        let half = Rational::from(end - &start.time) / 2u32;
        let time = Series(vec![evaluator.ball(&(half.clone() + &start.time)), evaluator.ball(&half)]);
        let rate = evaluator.ball(&half.recip());
        let (u_end, u) = (ends(u), series(&start.u, u, grid, evaluator.bits)?);
        let slopes: Vec<_> = u.iter().map(|u| u.derivative(&rate)).collect();

        let (mut remainders, mut a_on_ellipses) = (vec![Magnitude::INFINITY; u.len()], Vec::new());
        for power in ELLIPSES {
            let discs: Vec<_> = u.iter().map(|u| u.disc(power)).collect();
            let values = evaluator.complex(field.end_of_jacobian, &time.disc(power), &discs, &truths);
            for (i, remainder) in remainders.iter_mut().enumerate() {
                let most = slopes[i].on_ellipse(power).most() + values[field.f[i]].most();
                *remainder = remainder.min(grid.remainder(most, power));
            }
            let row = |row: &Vec<_>| row.iter().map(|&(_, entry)| values[entry].most()).collect();
            a_on_ellipses.push((power, field.jacobian.iter().map(row).collect()));
        }
        if !remainders.iter().all(|remainder| remainder.is_finite()) {
            return Err(Obstacle::Singular);
        }

        let (mut sampled, mut a_at_points) = (vec![Magnitude::ZERO; u.len()], Vec::new());
        for point in &grid.polynomials {
            let y: Vec<_> = u.iter().map(|u| u.at(point)).collect();
            let values = evaluator.real(field.end_of_jacobian, &time.at(point), &y, &truths);
            for (i, sampled) in sampled.iter_mut().enumerate() {
                *sampled = sampled.max((&slopes[i].at(point) - &values[field.f[i]]).most());
            }
            let row = |row: &Vec<_>| row.iter().map(|&(_, entry)| Ball::clone(&values[entry])).collect();
            a_at_points.push(field.jacobian.iter().map(row).collect());
        }
        let defect = sampled.into_iter().zip(remainders).map(|(most, rest)| grid.interpolant(most) + rest).collect();
        Ok(Self {
            evaluator,
            start,
            end: end.clone(),
            truths,
            time,
            rate,
            u,
            u_end,
            defect,
            grid,
            a_at_points,
            a_on_ellipses,
        })
    }

    /// What a bound on `r` adds to `V` over the step. Here and below, `Qᵢᵢ = 4^scaleᵢ`.
    pub fn share(&self, r: &[Magnitude], scale: &[i32]) -> Magnitude {
        let squares = r.iter().zip(scale).map(|(&r, &scale)| r * r * Magnitude::power_of_two(-2 * i64::from(scale)));
        Magnitude::from(4) * self.time.0[1].most() * squares.sum()
    }

    /// The step ends early at a condition's edge, which is sought to within `2^−depth` of the step.
    pub fn prove(&self, w: &[Polynomial], scale: &[i32], depth: u32) -> Result<Proved, Obstacle> {
        let (evaluator, n) = (self.evaluator, self.u.len());
        if scale.len() != n {
            return Err(Obstacle::Malformed);
        }
        let (w_end, w) = (ends(w), series(&self.start.w, w, self.grid, evaluator.bits)?);
        let used = self.lyapunov_residual(&w, scale) * Magnitude::from(2);
        if used > Magnitude::ONE {
            return Err(Obstacle::Ellipsoid { excess: used.log2() });
        }

        // While V stays under a cap, the solution stays in a tube. If that bounds V by less, it never leaves.
        let diagonal: Vec<_> = (0..n).map(|i| w[packed(i, i)].clone()).collect();
        let cap = inflated(self.start.v + Magnitude::from(2) * self.share(&self.defect, scale));
        let radii: Vec<_> = diagonal.iter().map(|w| (w.on_ellipse(0).most() * cap).sqrt()).collect();
        let v = self.start.v + self.share_with_second_order(&radii, scale);
        if v >= cap {
            return Err(Obstacle::Tube);
        }

        let x = self.reach_of_claims(&diagonal, v, depth);
        let span = [self.start.time.clone(), self.end.clone()];
        let time = (x.clone() + 1u32) / 2u32 * (span[1].clone() - &span[0]) + &span[0];
        let point = polynomials_at(&x, self.grid.points(), evaluator.bits);
        let at_end = |series: &[Series]| series.iter().map(|series| series.at(&point)).collect();
        let tube: Vec<_> = self.u.iter().zip(radii).map(|(u, radius)| u.on_ellipse(0).widened(radius)).collect();
        let zeros = lasting_zeros(evaluator, self.start.zeros.clone(), (&self.time.on_ellipse(0), &tube), &self.truths);
        let truths = if x == -1 { &self.start.truths } else { &self.truths }.clone();
        let (u, w) = if x == 1 { (self.u_end.clone(), w_end) } else { (at_end(&self.u), at_end(&w)) };
        let state = State { time, u, w, v, zeros, truths, ..self.start.clone() };
        Ok(Proved { state, is_cut: x != 1, excess: used.log2(), span, u: self.u.clone(), diagonal })
    }

    /// The largest row sum of `|W' − AW − WAᵀ − Q|ᵢⱼ / √(QᵢᵢQⱼⱼ)` over the step. By Gershgorin's theorem, ½ will do.
    fn lyapunov_residual(&self, w: &[Series], scale: &[i32]) -> Magnitude {
        let (jacobian, n) = (&self.evaluator.field.jacobian, self.u.len());
        let entries = || (0..n).flat_map(|i| (0..=i).map(move |j| (i, j)));
        // The terms of (AW + WAᵀ)ᵢⱼ: the row and the place in it of an entry of A, and the place of an entry of W.
        let of_aw = |i: usize, j| jacobian[i].iter().enumerate().map(move |(k, &(m, _))| (i, k, packed(m, j)));
        let terms = |i, j| of_aw(i, j).chain(of_aw(j, i));
        let q: Vec<_> = scale.iter().map(|&scale| Ball::new(self.evaluator.bits, 1).ldexp(scale).powi(2)).collect();
        let slopes: Vec<_> = w.iter().map(|w| w.derivative(&self.rate)).collect();

        let mut sampled = vec![Magnitude::ZERO; w.len()];
        for (point, a) in self.grid.polynomials.iter().zip(&self.a_at_points) {
            let w: Vec<_> = w.iter().map(|w| w.at(point)).collect();
            for (place, (i, j)) in entries().enumerate() {
                let rest = terms(i, j).fold(slopes[place].at(point), |rest, (i, k, m)| &rest - &(&a[i][k] * &w[m]));
                sampled[place] = sampled[place].max(if i == j { (&rest - &q[i]).most() } else { rest.most() });
            }
        }
        // The interpolant of the constant Q is exact.
        let mut remainders = vec![Magnitude::INFINITY; w.len()];
        for (power, a) in &self.a_on_ellipses {
            let w: Vec<_> = w.iter().map(|w| w.on_ellipse(*power).most()).collect();
            for (place, (i, j)) in entries().enumerate() {
                let most = slopes[place].on_ellipse(*power).most() + terms(i, j).map(|(i, k, m)| a[i][k] * w[m]).sum();
                remainders[place] = remainders[place].min(self.grid.remainder(most, *power));
            }
        }
        let scaled = |i: usize, j: usize| {
            let bound = self.grid.interpolant(sampled[packed(i, j)]) + remainders[packed(i, j)];
            bound * Magnitude::power_of_two(-i64::from(scale[i]) - i64::from(scale[j]))
        };
        (0..n).map(|i| (0..n).map(|j| scaled(i, j)).sum()).fold(Magnitude::ZERO, Magnitude::max)
    }

    /// The share of all of `r` while `|eᵢ| ≤ radiiᵢ`.
    ///
    /// If `φ(θ) = fᵢ(t, u + θe)` is analytic and at most `M` for `|θ| ≤ K`, and `K ≥ 2`, then Cauchy's estimates give
    /// `|φ(1) − φ(0) − φ'(0)| ≤ 2M/K²`. Every `K` is valid, and a bisection finds a good one.
    fn share_with_second_order(&self, radii: &[Magnitude], scale: &[i32]) -> Magnitude {
        let (field, time) = (self.evaluator.field, self.time.disc(0));
        let centres: Vec<_> = self.u.iter().map(|u| u.disc(0)).collect();
        let second_order = |log_k: i64| -> Vec<_> {
            let disc = |(u, &radius): (&ComplexBall, _)| u.clone().widened(Magnitude::power_of_two(log_k) * radius);
            let discs: Vec<_> = centres.iter().zip(radii).map(disc).collect();
            let values = self.evaluator.complex(field.end_of_f, &time, &discs, &self.truths);
            field.f.iter().map(|&f| values[f].most() * Magnitude::power_of_two(1 - 2 * log_k)).collect()
        };
        let (mut low, mut high) = (1, 2 * i64::from(self.evaluator.bits));
        let mut best = vec![Magnitude::INFINITY; radii.len()];
        let negligible = (self.share(&self.defect, scale) + self.start.v / Magnitude::from(1024)) / Magnitude::from(64);
        while low < high && self.share(&best, scale) > negligible {
            let middle = (low + high) / 2;
            let [here, further] = [middle, middle + 1].map(second_order);
            best.iter_mut().zip(&here).for_each(|(best, &bound)| *best = best.min(bound));
            if self.share(&further, scale) < self.share(&here, scale) { low = middle + 1 } else { high = middle }
        }
        self.share(&best.into_iter().zip(&self.defect).map(|(rest, &defect)| rest + defect).collect::<Vec<_>>(), scale)
    }

    /// A position up to which every claimed condition has its sign throughout the tube.
    fn reach_of_claims(&self, diagonal: &[Series], v: Magnitude, deepest: u32) -> Rational {
        let (evaluator, field) = (self.evaluator, self.evaluator.field);
        let is_claimed = |&k: &usize| self.truths[k].is_some() && self.start.timed.truths[k].is_none();
        let claimed: Vec<_> = (0..self.truths.len()).filter(is_claimed).collect();
        if claimed.is_empty() {
            return 1.into();
        }
        let one = Ball::new(evaluator.bits, 1);
        let with_slopes = |series: &Series| {
            let slope = series.derivative(&one);
            (series.clone(), slope.derivative(&one).on_ellipse(0).most(), slope)
        };
        let [u, w, time] = [&self.u[..], diagonal, std::slice::from_ref(&self.time)]
            .map(|series| series.iter().map(with_slopes).collect::<Vec<_>>());

        // The next part to be tried has the radius 2^−depth.
        let (mut reached, mut depth, mut has_held) = (Rational::from(-1), 0u32, false);
        for _ in 0..TRIALS_PER_BIT * deepest {
            let half = Rational::from(1) >> depth;
            let (middle, radius) = (reached.clone() + &half, Magnitude::power_of_two(-i64::from(depth)));
            let holds = middle.clone() + &half <= 1 && {
                let point = polynomials_at(&middle, self.grid.points(), evaluator.bits);
                let over_part = |(series, curvature, slope): &(Series, Magnitude, Series)| {
                    series.at(&point).widened(radius * (slope.at(&point).most() + radius * *curvature))
                };
                let tube = u.iter().zip(&w).map(|(u, w)| over_part(u).widened((over_part(w).most() * v).sqrt()));
                let tube: Vec<_> = tube.collect();
                let values = evaluator.real(field.end_of_f, &over_part(&time[0]), &tube, &self.truths);
                claimed.iter().all(|&k| is_positive(&values[field.conditions[k].g]) == self.truths[k])
            };
            (reached, depth) =
                if holds { (middle + half, depth.saturating_sub(has_held.into())) } else { (reached, depth + 1) };
            has_held = holds;
            if reached == 1 || depth > deepest {
                break;
            }
        }
        reached
    }
}

fn ends(polynomials: &[Polynomial]) -> Vec<Ball> {
    polynomials.iter().map(|polynomial| Ball::new(polynomial.end.prec(), &polynomial.end)).collect()
}

fn series(starts: &[Ball], polynomials: &[Polynomial], grid: &Grid, bits: u32) -> Result<Vec<Series>, Obstacle> {
    if starts.len() != polynomials.len() || polynomials.iter().any(|p| p.higher.len() + 2 > grid.points()) {
        return Err(Obstacle::Malformed);
    }
    Ok(starts.iter().zip(polynomials).map(|(start, polynomial)| Series::new(start, polynomial, bits)).collect())
}

impl Proved {
    /// A box around the true solution at a time of the step; `None` at any other.
    pub fn enclosure_at(&self, time: &Rational) -> Option<Vec<Ball>> {
        let [start, end] = &self.span;
        (start..=&self.state.time).contains(&time).then(|| {
            let x = Rational::from(time - start) / Rational::from(end - start) * 2u32 - 1u32;
            let count = self.u.iter().chain(&self.diagonal).map(|series| series.0.len()).max().unwrap_or(0);
            let point = polynomials_at(&x, count, self.u[0].0[0].bits());
            let at = |(u, w): (&Series, &Series)| u.at(&point).widened((w.at(&point).most() * self.state.v).sqrt());
            with_zeros(self.u.iter().zip(&self.diagonal).map(at).collect(), &self.state.zeros)
        })
    }
}
