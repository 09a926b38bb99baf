//! The theorem for a step on which `f` is analytic.
//!
//! With `A = ∂f/∂y(t, u)`, the error `e = y − u` obeys `e' = Ae + r`, where `r` is the defect of `u` and a term of second
//! order in `e`. If `W' − AW − WAᵀ ⪰ Q/2` for a positive diagonal `Q`, then the bound of a [`State`] goes on holding,
//! with `V' = 2 rᵀQ⁻¹r`.

use rug::Rational;

use super::Obstacle;
use super::chebyshev::{Grids, Polynomial, Series, all_at, least_intervals, remainder, samples};
use super::claims::Tube;
use super::conditions::Branches;
use super::state::{State, inflated};
use super::values::Evaluator;
use crate::real::ball::{Ball, ComplexBall, Magnitude};

/// `log₂ ρ` of the ellipses that are tried. Each bound takes the best.
const ELLIPSES: [u32; 6] = [1, 2, 3, 4, 6, 10];

/// The place of an entry of a symmetric matrix among those on and under the diagonal, row by row.
pub(crate) fn packed(i: usize, j: usize) -> usize {
    i.max(j) * (i.max(j) + 1) / 2 + i.min(j)
}

/// The prover's choices for a step. Poor ones only widen the bounds.
pub(crate) struct Choices<'a> {
    /// `Qᵢᵢ = 4^scaleᵢ`.
    pub scale: &'a [i32],
    /// A share of `V` that is too small to matter.
    pub negligible: Magnitude,
    /// The most intervals of a grid.
    pub finest: usize,
    /// A step ends early at a condition's edge, which is sought to within `2^−depth` of the step.
    pub depth: u32,
}

/// A polynomial `u` over one step, whose defect has been bounded.
pub(crate) struct Path<'a> {
    evaluator: &'a Evaluator,
    choices: &'a Choices<'a>,
    start: State,
    end: Rational,
    /// The branch that each switch is claimed to keep.
    branches: Branches,
    time: Series,
    /// `dx/dt`.
    rate: Ball,
    pub u: Vec<Series>,
    u_end: Vec<Ball>,
    /// Bounds on `|u' − f(t, u)|` over the step.
    pub defect: Vec<Magnitude>,
    /// The intervals of the grid that this took.
    pub intervals: usize,
    /// Bounds on the entries of `A` in each ellipse, where they are analytic.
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
        (evaluator, grids): (&'a Evaluator, &mut Grids),
        choices: &'a Choices,
        start: &State,
        (end, claims): (&Rational, &[Option<i64>]),
        u: &[Polynomial],
    ) -> Result<Self, Obstacle> {
        start.check_end(end)?;
        let (field, start) = (&evaluator.field, start.absorbed(Magnitude::ONE));
        // No condition changes its branch between two steps.
        let held = |k: usize| start.timed.branches[k].or(claims[k].and(start.branches[k].or(claims[k])));
        let branches: Branches = (0..field.conditions.len()).map(held).collect();
        if choices.scale.len() != field.dimension() {
            return Err(Obstacle::Malformed);
        }
        if let Some(event) = field.events.iter().find(|event| branches[event.condition].is_none()) {
            return Err(Obstacle::Undecided(event.condition));
        }
        let half = Rational::from(end - &start.time) / 2u32;
        let time = Series(vec![evaluator.ball(&(half.clone() + &start.time)), evaluator.ball(&half)]);
        let rate = evaluator.ball(&half.recip());
        let (u_end, u) = (ends(u), series(&start.u, u, evaluator.bits)?);
        let slopes: Vec<_> = u.iter().map(|u| u.derivative(&rate)).collect();

        let (mut d_on_ellipses, mut a_on_ellipses) = (Vec::<Vec<_>>::new(), Vec::new());
        for power in ELLIPSES {
            let discs: Vec<_> = u.iter().map(|u| u.disc(power)).collect();
            let values = evaluator.complex(&field.under_jacobian, &time.disc(power), &discs, &branches);
            let defect = |(slope, &f): (&Series, _)| slope.on_ellipse(power).most() + values[f].most();
            d_on_ellipses.push(slopes.iter().zip(&field.f).map(defect).collect());
            let row = |row: &Vec<_>| row.iter().map(|&(_, entry)| values[entry].most()).collect();
            a_on_ellipses.push((power, field.jacobian.iter().map(row).collect()));
        }
        let remainders = |intervals: usize| -> Vec<_> {
            let of = |i: usize| {
                ELLIPSES.iter().zip(&d_on_ellipses).map(move |(&power, d)| remainder(d[i], power, intervals))
            };
            (0..u.len()).map(|i| of(i).fold(Magnitude::INFINITY, Magnitude::min)).collect()
        };
        let suffices = |intervals| share(&time, &remainders(intervals), choices.scale) <= choices.negligible;
        let intervals = least_intervals(choices.finest, suffices).ok_or(Obstacle::Singular)?;
        let (grid, mut sampled) = (grids.get(intervals, evaluator.bits), vec![Magnitude::ZERO; u.len()]);
        let [ys, rates] = [&u, &slopes].map(|series| samples(series, &grid));
        for ((t, y), rates) in time.sample(&grid).iter().zip(ys).zip(rates) {
            let values = evaluator.real(&field.under_f, t, &y, &branches);
            for (i, sampled) in sampled.iter_mut().enumerate() {
                *sampled = sampled.max((&rates[i] - &values[field.f[i]]).most());
            }
        }
        let defect = sampled.into_iter().zip(remainders(intervals)).map(|(most, rest)| grid.interpolant(most) + rest);
        let (defect, end) = (defect.collect(), end.clone());
        Ok(Self { evaluator, choices, start, end, branches, time, rate, u, u_end, defect, intervals, a_on_ellipses })
    }

    /// What a bound on `r` adds to `V` over the step.
    pub fn share(&self, r: &[Magnitude]) -> Magnitude {
        share(&self.time, r, self.choices.scale)
    }

    /// The theorem for a polynomial `W`, which is checked with this many bits.
    pub fn prove(&self, w: &[Polynomial], bits: u32, grids: &mut Grids) -> Result<Proved, Obstacle> {
        let (evaluator, n) = (self.evaluator, self.u.len());
        let (w_end, w) = (ends(w), series(&self.start.w, w, bits)?);
        let used = self.lyapunov_residual(&w, grids).ok_or(Obstacle::Singular)? * Magnitude::from(2);
        if used > Magnitude::ONE {
            return Err(Obstacle::Ellipsoid { excess: used.log2() });
        }

        // While V stays under a cap, the solution stays in a tube. If that bounds V by less, it never leaves.
        let diagonal: Vec<_> = (0..n).map(|i| w[packed(i, i)].clone()).collect();
        let cap = inflated(self.start.v + Magnitude::from(2) * self.share(&self.defect));
        let radii: Vec<_> = diagonal.iter().map(|w| (w.on_ellipse(0).most() * cap).sqrt()).collect();
        let v = self.start.v + self.share_with_second_order(&radii);
        if v >= cap {
            return Err(Obstacle::Tube);
        }

        let tube: Vec<_> = self.u.iter().zip(radii).map(|(u, radius)| u.on_ellipse(0).widened(radius)).collect();
        let fixed = self.start.fixed.lasting(evaluator, &self.time.on_ellipse(0), &tube, &self.branches);
        let is_claimed = |&k: &usize| self.branches[k].is_some() && self.start.timed.branches[k].is_none();
        let claimed: Vec<_> = (0..self.branches.len()).filter(is_claimed).collect();
        let tube = Tube { time: &self.time, u: &self.u, w: &diagonal, v, fixed: &fixed };
        let x = tube.reach_of_claims(evaluator, (&claimed, &self.branches), self.choices.depth);
        let span = [self.start.time.clone(), self.end.clone()];
        let time = (x.clone() + 1u32) / 2u32 * (span[1].clone() - &span[0]) + &span[0];
        let branches = if x == -1 { &self.start.branches } else { &self.branches }.clone();
        let (u, w) = if x == 1 { (self.u_end.clone(), w_end) } else { (all_at(&self.u, &x), all_at(&w, &x)) };
        let state = State { time, u, w, v, fixed, branches, ..self.start.clone() };
        Ok(Proved { state, is_cut: x != 1, excess: used.log2(), span, u: self.u.clone(), diagonal })
    }

    /// The largest row sum of `|W' − AW − WAᵀ − Q|ᵢⱼ / √(QᵢᵢQⱼⱼ)` over the step. By Gershgorin's theorem, ½ will do.
    fn lyapunov_residual(&self, w: &[Series], grids: &mut Grids) -> Option<Magnitude> {
        let (evaluator, scale) = (self.evaluator, self.choices.scale);
        let (field, n, bits) = (&evaluator.field, self.u.len(), w[0].0[0].bits());
        let entries = || (0..n).flat_map(|i| (0..=i).map(move |j| (i, j))).enumerate();
        // The terms of (AW + WAᵀ)ᵢⱼ: the row and the place in it of an entry of A, and the place of an entry of W.
        let of_aw = |i: usize, j| field.jacobian[i].iter().enumerate().map(move |(k, &(m, _))| (i, k, packed(m, j)));
        let terms = |i, j| of_aw(i, j).chain(of_aw(j, i));
        let largest_row_sum = |bounds: Vec<Magnitude>| {
            let scaled =
                |i, j| bounds[packed(i, j)] * Magnitude::power_of_two(-i64::from(scale[i]) - i64::from(scale[j]));
            (0..n).map(|i| (0..n).map(|j| scaled(i, j)).sum()).fold(Magnitude::ZERO, Magnitude::max)
        };
        let slopes: Vec<_> = w.iter().map(|w| w.derivative(&self.rate)).collect();

        // The interpolant of the constant Q is exact.
        let on_ellipse = |&(power, ref a): &(u32, Vec<Vec<Magnitude>>)| {
            let w: Vec<_> = w.iter().map(|w| w.on_ellipse(power).most()).collect();
            let product = |i, j| terms(i, j).map(|(i, k, m)| a[i][k] * w[m]).sum();
            let bounds = entries().map(|(place, (i, j))| slopes[place].on_ellipse(power).most() + product(i, j));
            (power, largest_row_sum(bounds.collect()))
        };
        let on_ellipses: Vec<_> = self.a_on_ellipses.iter().map(on_ellipse).collect();
        let rest = |intervals: usize| {
            on_ellipses
                .iter()
                .fold(Magnitude::INFINITY, |best, &(power, most)| best.min(remainder(most, power, intervals)))
        };
        let intervals =
            least_intervals(self.choices.finest, |intervals| rest(intervals) < Magnitude::power_of_two(-8))?;

        let [fine, grid] = [evaluator.bits, bits].map(|bits| grids.get(intervals, bits));
        let q: Vec<_> = scale.iter().map(|&scale| Ball::new(bits, 1).ldexp(scale).powi(2)).collect();
        let mut sampled = vec![Magnitude::ZERO; w.len()];
        let points = self.time.sample(&fine).into_iter().zip(samples(&self.u, &fine));
        for ((t, y), (w, slopes)) in points.zip(samples(w, &grid).into_iter().zip(samples(&slopes, &grid))) {
            let values = evaluator.real(&field.under_jacobian, &t, &y, &self.branches);
            let row = |row: &Vec<_>| row.iter().map(|&(_, entry)| Ball::with_bits(&values[entry], bits)).collect();
            let a: Vec<Vec<_>> = field.jacobian.iter().map(row).collect();
            for (place, (i, j)) in entries() {
                let rest =
                    &slopes[place] - &Ball::sum_of_products(bits, terms(i, j).map(|(i, k, m)| (&a[i][k], &w[m])));
                sampled[place] = sampled[place].max(if i == j { (&rest - &q[i]).most() } else { rest.most() });
            }
        }
        Some(grid.interpolant(largest_row_sum(sampled)) + rest(intervals))
    }

    /// The share of all of `r` while `|eᵢ| ≤ radiiᵢ`.
    ///
    /// If `φ(θ) = fᵢ(t, u + θe)` is analytic and at most `M` for `|θ| ≤ K`, and `K ≥ 2`, then Cauchy's estimates give
    /// `|φ(1) − φ(0) − φ'(0)| ≤ 2M/K²`. Every `K` is valid, and a bisection finds a good one.
    fn share_with_second_order(&self, radii: &[Magnitude]) -> Magnitude {
        let (field, time) = (&self.evaluator.field, self.time.disc(0));
        let centres: Vec<_> = self.u.iter().map(|u| u.disc(0)).collect();
        let second_order = |log_k: i64| -> Vec<_> {
            let disc = |(u, &radius): (&ComplexBall, _)| u.clone().widened(Magnitude::power_of_two(log_k) * radius);
            let discs: Vec<_> = centres.iter().zip(radii).map(disc).collect();
            let values = self.evaluator.complex(&field.under_f, &time, &discs, &self.branches);
            field.f.iter().map(|&f| values[f].most() * Magnitude::power_of_two(1 - 2 * log_k)).collect()
        };
        let (mut low, mut high) = (1, 2 * i64::from(self.evaluator.bits));
        let mut best = vec![Magnitude::INFINITY; radii.len()];
        let negligible = (self.share(&self.defect) + self.start.v / Magnitude::from(1024)) / Magnitude::from(64);
        while low < high && self.share(&best) > negligible {
            let middle = (low + high) / 2;
            let [here, further] = [middle, middle + 1].map(second_order);
            best.iter_mut().zip(&here).for_each(|(best, &bound)| *best = best.min(bound));
            if self.share(&further) < self.share(&here) { low = middle + 1 } else { high = middle }
        }
        self.share(&best.into_iter().zip(&self.defect).map(|(rest, &defect)| rest + defect).collect::<Vec<_>>())
    }
}

/// `2 rᵀQ⁻¹r` times the length of a step.
fn share(time: &Series, r: &[Magnitude], scale: &[i32]) -> Magnitude {
    let squares = r.iter().zip(scale).map(|(&r, &scale)| r * r * Magnitude::power_of_two(-2 * i64::from(scale)));
    Magnitude::from(4) * time.0[1].most() * squares.sum()
}

fn ends(polynomials: &[Polynomial]) -> Vec<Ball> {
    polynomials.iter().map(|polynomial| Ball::new(polynomial.end.prec(), &polynomial.end)).collect()
}

fn series(starts: &[Ball], polynomials: &[Polynomial], bits: u32) -> Result<Vec<Series>, Obstacle> {
    if starts.len() != polynomials.len() {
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
            let widened = |(u, w): (Ball, Ball)| u.widened((w.most() * self.state.v).sqrt());
            self.state.fixed.narrow(all_at(&self.u, &x).into_iter().zip(all_at(&self.diagonal, &x)).map(widened))
        })
    }
}
