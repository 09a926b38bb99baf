//! Notices variables that have decayed below their absolute tolerance, and could grow again from there.
//!
//! Error control has lost their values by then, and long steps would go on to damp them or flip their signs.

/// Writes `f(t, y)`.
pub type Rates = Box<dyn FnMut(f64, &[f64], &mut [f64]) + Send>;

/// A variable is small if its absolute tolerance allows an error of one part in this many.
const SMALL: f64 = 10.0;
/// The e-folds over the rest of the span that count as growth.
const GROWTH: f64 = 3.0;
/// A rate under this part of the rates that it comes from may be rounding error.
const NOISE: f64 = 1e-6;
/// Small variables are looked at after this part of the span or this many steps, and whenever one is small no longer.
const INTERVAL: (f64, u32) = (1.0 / 16.0, 16);
/// The most variables whose whole block of the Jacobian is worth its evaluations.
const MOST_IN_BLOCK: usize = 6;
/// `log₂` of Euler's step, in units of a block's norm, and the squarings that follow.
const SQUARING: (i32, i32) = (-24, 48);

#[derive(Clone, Copy, Default)]
struct History {
    /// Whether it has been clearly negative, and clearly positive.
    signs: [bool; 2],
    small_steps: u32,
}

impl History {
    /// One that changes its sign may be small for a step without having decayed.
    fn has_decayed(self) -> bool {
        self.signs != [false; 2] && self.small_steps > u32::from(self.signs == [true; 2])
    }

    /// 0 if it has had both.
    fn sign(self) -> f64 {
        f64::from(self.signs[1]) - f64::from(self.signs[0])
    }
}

pub struct Regrowth {
    rates: Rates,
    small: Vec<f64>,
    histories: Vec<History>,
    to: f64,
    span: f64,
    /// The time of the last look, and the steps since.
    looked: (f64, u32),
}

impl Regrowth {
    pub fn new(rates: Rates, atol: &[f64], (t0, to): (f64, f64), y0: &[f64]) -> Self {
        let small = atol.iter().cycle().take(y0.len()).map(|atol| SMALL * atol).collect();
        let histories = vec![History::default(); y0.len()];
        let mut new = Self { rates, small, histories, to, span: to - t0, looked: (t0, 0) };
        new.note(y0);
        new
    }

    /// After each step. Gives the decayed variables if some of them grow by themselves.
    pub fn step(&mut self, t: f64, y: &[f64]) -> Option<Vec<usize>> {
        // A variable that is exactly zero has been put there, and no tolerance would bring it back.
        let decayed = || (0..self.small.len()).filter(|&i| self.histories[i].has_decayed() && y[i] != 0.0);
        let is_due = (t - self.looked.0) / self.span >= INTERVAL.0 || self.looked.1 >= INTERVAL.1;
        let leaves = decayed().any(|i| y[i].abs() > self.small[i]);
        let suspects: Vec<_> = if is_due || leaves { decayed().collect() } else { Vec::new() };
        self.looked = if suspects.is_empty() { (self.looked.0, self.looked.1.saturating_add(1)) } else { (t, 0) };
        let grows = !suspects.is_empty() && self.grow(t, y, &suspects);
        self.note(y);
        grows.then_some(suspects)
    }

    fn note(&mut self, y: &[f64]) {
        for ((history, &small), &y) in self.histories.iter_mut().zip(&self.small).zip(y) {
            history.signs[usize::from(y > 0.0)] |= y.abs() > small;
            history.small_steps = if y.abs() > small { 0 } else { history.small_steps.saturating_add(1) };
        }
    }

    fn grow(&mut self, t: f64, y: &[f64], group: &[usize]) -> bool {
        let mut f = y.to_vec();
        (self.rates)(t, y, &mut f);
        let least_rate = GROWTH / (self.to - t).abs().max(INTERVAL.0 * self.span.abs());
        let shift = group.iter().fold(0.0, |shift: f64, &i| shift.max(self.small[i] / SMALL));
        // The change of `f` in the solve's direction, for a unit change of these variables.
        let mut response = |direction: &[(usize, f64)]| {
            let (mut shifted, mut change) = (y.to_vec(), y.to_vec());
            direction.iter().for_each(|&(i, sign)| shifted[i] += sign * shift);
            (self.rates)(t, &shifted, &mut change);
            change.iter_mut().zip(&f).for_each(|(change, f)| *change = (*change - f) / shift.copysign(self.span));
            change
        };
        if group.len() <= MOST_IN_BLOCK {
            let columns = group.iter().map(|&j| response(&[(j, 1.0)]));
            let block: Vec<_> = columns.flat_map(|column| group.iter().map(move |&i| column[i])).collect();
            return fastest_growth(&block, group.len()) > least_rate;
        }
        // Of many, those of one sign are tried together. Some that decay fast could hide the rest, so they then drop out.
        let mut direction: Vec<_> = group.iter().map(|&i| (i, self.histories[i].sign())).collect();
        direction.retain(|&(_, sign)| sign != 0.0);
        (0..2).any(|_| {
            let change = if direction.is_empty() { Vec::new() } else { response(&direction) };
            let rates = direction.iter().map(|&(i, sign)| sign * change[i]);
            let (sum, size, count) = (rates.clone().sum::<f64>(), rates.map(f64::abs).sum::<f64>(), direction.len());
            direction.retain(|&(i, sign)| sign * change[i] > 0.0);
            sum > NOISE * size && sum > least_rate * count as f64
        })
    }
}

fn largest(x: &[f64]) -> f64 {
    x.iter().fold(0.0, |largest, x| largest.max(x.abs()))
}

/// The largest real part of an eigenvalue if it is clearly positive, from the growth of the exponential by squaring.
fn fastest_growth(matrix: &[f64], n: usize) -> f64 {
    let (norm, step) = (largest(matrix), 2f64.powi(SQUARING.0));
    let mut power: Vec<_> = (0..n * n).map(|k| f64::from(k / n == k % n) + step * matrix[k] / norm).collect();
    let mut rate = 0.0;
    for squarings in 1..=SQUARING.1 {
        let entry = |k: usize| (0..n).map(|j| power[k / n * n + j] * power[j * n + k % n]).sum();
        power = (0..n * n).map(entry).collect();
        let size = largest(&power);
        power.iter_mut().for_each(|entry| *entry /= size);
        rate += size.ln() / (step * 2f64.powi(squarings));
    }
    // A variable that grows alone is found however fast the others decay.
    let alone = |&i: &usize| (0..n).all(|j| j == i || matrix[i * n + j] * matrix[j * n + i] >= 0.0);
    (0..n).filter(alone).map(|i| matrix[i * n + i]).fold(if rate > NOISE { rate * norm } else { 0.0 }, f64::max)
}
