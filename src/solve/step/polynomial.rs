//! A trial's polynomial in doubles, from which the variables are enclosed on any stretch of the step.

use nalgebra::DMatrix;

use super::trial::Trial;
use crate::linalg::Rows;
use crate::linalg::vector::{add_scaled, largest};
use crate::real::lanes::{Lanes, in_lanes};
use crate::real::{Dd, Real};
use crate::schemes::Failure;
use crate::system::{Enclosure, Survey, chebyshev_points};

/// The part of a variable's change over the step that the conversion to doubles may get wrong.
const NOISE: f64 = 1.0 / (1u64 << 45) as f64;
/// A series that has not fallen to the noise by here is itself noise.
const MOST_TERMS: usize = 40;
/// So many variables are enclosed at once.
const SIDE_BY_SIDE: usize = 8;

/// The times `centre + half·x`, for `−1 ≤ x ≤ 1`.
#[derive(Clone, Copy)]
pub(crate) struct Stretch<R> {
    pub centre: R,
    pub half: R,
}

impl<R: Real> Stretch<R> {
    pub fn between(from: R, to: R) -> Self {
        let half = (to - from).ldexp(-1);
        Self { centre: from + half, half }
    }

    pub fn start(&self) -> R {
        self.centre - self.half
    }

    pub fn end(&self) -> R {
        self.centre + self.half
    }

    /// The later half first, as a stack wants them.
    pub fn halves(&self) -> [Self; 2] {
        let half = self.half.ldexp(-1);
        [Self { centre: self.centre + half, half }, Self { centre: self.centre - half, half }]
    }
}

/// A variable's increment over the step is `scale` times a power series in `2θ − 1`.
#[derive(Clone, Copy, Default)]
struct Fit<R> {
    /// Zero until it is fitted.
    terms: usize,
    scale: R,
    /// The last Chebyshev coefficient, which is about the error between the nodes.
    tail: f64,
}

#[derive(Default)]
pub(crate) struct Polynomial<R> {
    pub survey: Survey<R>,
    /// The most points at which to sample a method that has no collocation polynomial.
    most_samples: usize,
    fits: Vec<Fit<R>>,
    series: Vec<f64>,
    /// For each set of nodes so far, the matrix from values there to Chebyshev coefficients, column by column.
    transforms: Vec<((usize, bool), Vec<f64>)>,
    nodes: Vec<R>,
    /// Increments at the nodes, once they are needed.
    samples: Rows<R>,
    is_sampled: bool,
    state: Vec<R>,
    values: Vec<f64>,
    /// The series of a few variables, term by term.
    local: Rows<f64>,
}

impl<R: Real> Polynomial<R> {
    pub fn new(most_samples: usize) -> Self {
        Self { most_samples, ..Self::default() }
    }

    /// Forgets the last trial.
    pub fn clear(&mut self) {
        self.fits.clear();
        self.is_sampled = false;
    }

    /// Fits these variables, or all.
    pub fn fit(&mut self, trial: &mut Trial<R>, variables: Option<&[usize]>) -> Result<(), Failure> {
        let n = trial.y1.len();
        self.fits.resize(n, Fit::default());
        self.state.resize(n, R::zero());
        let mut wanted = each(variables, n).filter(|&i| self.fits[i].terms == 0).peekable();
        if wanted.peek().is_none() {
            return Ok(());
        }
        if trial.stepper.collocation().is_none() && !self.is_sampled {
            self.sample(trial)?;
        }
        let (step, y1, collocation) = (trial.step, trial.y1, trial.stepper.collocation());
        let (nodes, z) = collocation.map_or((&self.nodes[..], &self.samples), |stages| (stages.nodes(), stages.z));
        let (s, stride) = (nodes.len(), MOST_TERMS.min(nodes.len() + 1));
        // A method may change between steps that are sampled and steps that have stages.
        let key = (s, self.is_sampled);
        let known = self.transforms.iter().position(|transform| transform.0 == key).unwrap_or_else(|| {
            self.transforms.push((key, transform(&nodes.iter().map(|node| node.to_double()).collect::<Vec<_>>())));
            self.transforms.len() - 1
        });
        self.series.resize(n * stride, 0.0);
        for i in each(variables, n) {
            let (fit, series) = (&mut self.fits[i], &mut self.series[i * stride..][..stride]);
            if fit.terms > 0 {
                continue;
            }
            let largest = largest(z.row(i));
            // What wiggles within the tolerance is not the solution.
            if largest <= step.tolerance.allowed(i, step.y[i], y1[i]) {
                series[..2].fill(0.5);
                *fit = Fit { terms: 2, scale: z.row(i)[s - 1], tail: 0.0 };
                continue;
            }
            let exponent = if R::BITS <= Dd::BITS { 0 } else { largest.log2_abs() as i32 };
            self.values.clear();
            self.values
                .extend(z.row(i).iter().map(|&z| if exponent == 0 { z } else { z.ldexp(-exponent) }.to_double()));
            let size = largest.ldexp(-exponent).to_double();
            series.fill(0.0);
            for (&value, column) in self.values.iter().zip(self.transforms[known].1.chunks_exact(stride)) {
                add_scaled(series, value / size, column);
            }
            let terms =
                series.iter().rposition(|coefficient| coefficient.abs() > NOISE / 8.0).map_or(2, |k| k.max(1) + 1);
            *fit = Fit { terms, scale: largest, tail: series[stride - 1].abs() };
            to_powers(&mut series[..terms]);
        }
        Ok(())
    }

    fn sample(&mut self, trial: &mut Trial<R>) -> Result<(), Failure> {
        let degree = trial.stepper.degree().min(self.most_samples).max(1);
        if self.nodes.len() != degree {
            self.nodes = chebyshev_points(degree).split_off(1);
        }
        self.samples.reshape(self.state.len(), degree);
        for (k, &node) in self.nodes.iter().enumerate() {
            trial
                .state_at(if node.is_one() { trial.t1 } else { trial.step.t + node * trial.step.h }, &mut self.state)?;
            self.samples.set_column(k, self.state.iter().zip(trial.step.y).map(|(&y, &start)| y - start));
        }
        self.is_sampled = true;
        Ok(())
    }

    fn series(&self, i: usize) -> &[f64] {
        &self.series[i * (self.series.len() / self.fits.len())..][..self.fits[i].terms]
    }

    /// Writes `y'` at this part of a step of `h`, once all variables are fitted.
    pub fn velocity(&self, theta: f64, h: R, out: &mut [R]) {
        let (x, stretch) = (2.0 * theta - 1.0, h.recip().ldexp(1));
        for (i, out) in out.iter_mut().enumerate() {
            let slope = self.series(i).iter().enumerate().skip(1).rev().fold(0.0, |sum, (k, a)| sum * x + k as f64 * a);
            *out = self.fits[i].scale * R::from_double(slope) * stretch;
        }
    }

    /// Sets the survey's inputs for a stretch. Only an `exact` centre has more digits than a double.
    pub fn enclose(
        &mut self,
        trial: &mut Trial<R>,
        stretch: Stretch<R>,
        variables: Option<&[usize]>,
        exact: bool,
    ) -> Result<(), Failure> {
        self.fit(trial, variables)?;
        let (step, n) = (trial.step, trial.y1.len());
        self.survey.terms.is_abridged = false;
        if exact && variables != Some(&[]) {
            trial.state_at(stretch.centre, &mut self.state)?;
        }
        let [x, radius] = [stretch.centre - step.t, stretch.half].map(|length| 2.0 * (length / step.h).to_double());
        self.survey.time = widened(Enclosure::new(stretch.centre, stretch.half, R::zero()), R::zero());
        self.survey.state.resize(n, Enclosure::default());
        for (k, i) in each(variables, n).enumerate() {
            let lane = k % SIDE_BY_SIDE;
            if lane == 0 {
                let terms = self.gather(each(variables, n).skip(k));
                in_lanes!(f64, SIDE_BY_SIDE, expand(&mut self.local, terms, x - 1.0, radius));
            }
            let Fit { terms, scale, tail } = self.fits[i];
            let [value, slope, rest] = [self.local.row(0)[lane], self.local.row(1)[lane], self.local.row(2)[lane]];
            let rest = rest + radius * (NOISE * (terms * terms) as f64 + if self.is_sampled { tail } else { 0.0 });
            let scaled = |part: f64| scale * R::from_double(part);
            let centre = if exact { self.state[i] } else { step.y[i] + scaled(value) };
            let [slope, rest, tail] = [scaled(slope), scaled(rest), scaled(tail)];
            let rests_at_zero = step.y[i].is_zero() && scale.is_zero();
            let allowed = if rests_at_zero { R::zero() } else { step.tolerance.allowed(i, step.y[i], trial.y1[i]) };
            let error = if step.interior { allowed } else { allowed + tail.abs() };
            // Two terms are a chord, which rounding cannot bend.
            let rest = if terms == 2 && !exact { R::zero() } else { rest.abs() };
            self.survey.state[i] = widened(Enclosure::new(centre, slope, rest), error);
        }
        self.enclose_delayed(trial, stretch)
    }

    /// Puts the series of the first few of these variables in [`Self::local`], and returns their most terms.
    fn gather(&mut self, variables: impl Iterator<Item = usize>) -> usize {
        let (stride, mut terms) = (self.series.len() / self.fits.len(), 0);
        self.local.reshape(stride.max(3), SIDE_BY_SIDE);
        self.local.all_mut().fill(0.0);
        for (lane, i) in variables.take(SIDE_BY_SIDE).enumerate() {
            let (rows, _) = self.local.all_mut().as_chunks_mut::<SIDE_BY_SIDE>();
            rows.iter_mut()
                .zip(&self.series[i * stride..][..self.fits[i].terms])
                .for_each(|(row, &term)| row[lane] = term);
            terms = terms.max(self.fits[i].terms);
        }
        terms
    }

    /// From samples: a step is never much longer than the steps that it reads.
    fn enclose_delayed(&mut self, trial: &mut Trial<R>, stretch: Stretch<R>) -> Result<(), Failure> {
        let delays = trial.ode.system.delays().len();
        self.survey.delayed.clear();
        self.survey.delayed.resize(delays, Some(Enclosure::default()));
        for (place, t) in
            [stretch.start(), stretch.end(), stretch.centre].into_iter().enumerate().filter(|_| delays > 0)
        {
            if trial.ode.system.delays().iter().any(|delay| !delay.constant) {
                trial.state_at(t, &mut self.state)?;
            }
            trial.ode.at(t, &self.state);
            let Some(history) = &trial.ode.history else { break };
            for (delay, slot) in self.survey.delayed.iter_mut().enumerate() {
                let (value, Enclosure { lo: a, hi: b, .. }) = (history.values[delay], slot.unwrap_or_default());
                *slot = match place {
                    0 => Some(Enclosure::constant(value)),
                    1 => Some(Enclosure { hi: value, ..Enclosure::constant(a) }),
                    _ if history.reads_before_start(delay) => None,
                    _ => {
                        let (guess, variable) =
                            (Enclosure::through([a, value, b]), trial.ode.system.delays()[delay].variable);
                        let tangent = history.slopes[delay] * stretch.half;
                        let twist =
                            if trial.ode.system.delays()[delay].constant { guess.slope - tangent } else { R::zero() };
                        let error = trial.step.tolerance.allowed(variable, a, b);
                        Some(widened(Enclosure::new(value, guess.slope, guess.rest + twist.abs()), error))
                    }
                };
            }
        }
        Ok(())
    }
}

/// These variables, or all. It skips in constant time.
fn each(variables: Option<&[usize]>, n: usize) -> impl Iterator<Item = usize> {
    variables.unwrap_or(&[]).iter().copied().chain(0..if variables.is_none() { n } else { 0 })
}

/// With this error, and with a range that holds a root which rounding has put just outside it.
fn widened<R: Real>(value: Enclosure<R>, error: R) -> Enclosure<R> {
    let rounding = (R::epsilon() * (value.centre.abs() + value.slope.abs())).ldexp(1);
    let margin = if value.spread().is_zero() { R::zero() } else { rounding };
    Enclosure { error: error + rounding, ..Enclosure::new(value.centre, value.slope, value.rest + margin) }
}

/// The first Chebyshev coefficients of the polynomial that is 0 at `θ = 0`, from its values at these nodes.
fn transform(nodes: &[f64]) -> Vec<f64> {
    let size = nodes.len() + 1;
    let angle = |j: usize| if j == 0 { -1.0 } else { (2.0 * nodes[j - 1] - 1.0).min(1.0) }.acos();
    let inverse = DMatrix::from_fn(size, size, |j, k| (k as f64 * angle(j)).cos()).try_inverse();
    let inverse = inverse.expect("the nodes are distinct");
    (1..size).flat_map(|j| (0..size.min(MOST_TERMS)).map(move |k| (k, j))).map(|entry| inverse[entry]).collect()
}

/// From Chebyshev coefficients to those of the powers.
fn to_powers(series: &mut [f64]) {
    let n = series.len();
    for k in 0..n - 2 {
        for j in (k..n - 2).rev() {
            series[j] -= series[j + 2];
        }
        series[k + 2..].iter_mut().for_each(|coefficient| *coefficient *= 2.0);
    }
}

/// Replaces the first three terms of each series by its value at `x`, and by its linear term and a bound on its higher
/// ones over a disc around that.
#[inline(always)]
fn expand<V: Lanes<Item = f64>>(series: &mut Rows<f64>, terms: usize, x: f64, radius: f64) {
    let (chunks, all, radius) = (series.chunks::<V>(), series.lanes_mut::<V>(), V::splat(radius));
    for chunk in 0..chunks {
        let (series, mut rest) = (&mut all[chunk..], V::zeros());
        // In this order the products of one pass do not wait for each other.
        for first in (0..terms - 1).rev().filter(|_| x != 0.0) {
            for k in first..terms - 1 {
                series[k * chunks] = series[k * chunks] + V::splat(x) * series[(k + 1) * chunks];
            }
        }
        for k in (2..terms).rev() {
            rest = rest * radius + series[k * chunks].absolute();
        }
        (series[chunks], series[2 * chunks]) = (series[chunks] * radius, rest * radius * radius);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_series_stays_within_its_expansion_around_any_point() {
        let mut random = fastrand::Rng::with_seed(1);
        for (terms, x) in (2..12).flat_map(|terms| [0.0, 0.01, -0.3].map(|x: f64| (terms, x))) {
            let (mut series, centre) = ((0..terms).map(|_| random.f64() - 0.5).collect::<Vec<_>>(), random.f64() - 0.5);
            let exact: f64 = series.iter().enumerate().map(|(k, a)| a * (k as f64 * (centre + x).acos()).cos()).sum();
            to_powers(&mut series);
            let mut local = Rows::from_fn(terms + 1, 1, |k, _| series.get(k).copied().unwrap_or(0.0));
            expand::<f64>(&mut local, terms, centre, x.abs());
            let [value, slope, rest] = [0, 1, 2].map(|k| local.row(k)[0]);
            assert!((value + slope * x.signum() - exact).abs() < rest + 1e-11 && rest <= 1e4 * x * x, "{terms} terms");
        }
    }
}
