//! The solution as a function of time, and the part of it that delays look back to.

use std::collections::VecDeque;

use super::System;
use crate::real::Real;

/// `degree + 1` Chebyshev points of [0, 1], both ends included.
pub(crate) fn chebyshev_points<R: Real>(degree: usize) -> Vec<R> {
    let point = |j: usize| (R::pi() * R::ratio(j as i64, 2 * degree as i64)).sin().powi(2);
    (0..=degree).map(|j| if j == degree { R::one() } else { point(j) }).collect()
}

/// One step's continuous output, as Chebyshev series in `2(t − start)/(end − start) − 1`.
#[derive(Clone, Debug)]
struct Piece<R> {
    start: R,
    end: R,
    terms: usize,
    /// One series after another.
    series: Vec<R>,
}

impl<R: Real> Piece<R> {
    /// A series' value and slope at `t`, by Clenshaw's recurrence.
    fn evaluate(&self, index: usize, t: R) -> (R, R) {
        let series = &self.series[index * self.terms..][..self.terms];
        let stretch = R::from_int(2) / (self.end - self.start);
        let x = (t - self.start) * stretch - R::one();
        let two_x = x + x;
        let [mut b1, mut b2, mut d1, mut d2] = [R::zero(); 4];
        for &coefficient in series[1..].iter().rev() {
            (d1, d2) = (b1 + b1 + two_x * d1 - d2, d1);
            (b1, b2) = (coefficient + two_x * b1 - b2, b1);
        }
        (series[0] + x * b1 - b2, (b1 + x * d1 - d2) * stretch)
    }
}

/// The solution between the first and the last time reached: one polynomial for each step.
#[derive(Clone, Debug, Default)]
pub struct Trajectory<R> {
    pieces: VecDeque<Piece<R>>,
    /// `cos(πk/degree)` for `k < 2·degree`, for the degree used last.
    cosines: Vec<R>,
}

impl<R: Real> Trajectory<R> {
    /// Every variable at `t`, or `None` outside the times reached. At a reset it gives the values after it.
    pub fn at(&self, t: R) -> Option<Vec<R>> {
        let (first, last) = (self.pieces.front()?, self.pieces.back()?);
        let forward = first.start < first.end;
        let inside = if forward { first.start <= t && t <= last.end } else { last.end <= t && t <= first.start };
        let index = self.pieces.partition_point(|piece| if forward { piece.end <= t } else { piece.end >= t });
        let piece = self.pieces.get(index).unwrap_or(last);
        inside.then(|| (0..piece.series.len() / piece.terms).map(|i| piece.evaluate(i, t).0).collect())
    }

    /// Each step's start and end, and for one variable after another an equal number of coefficients: its Chebyshev
    /// series in `2(t − start)/(end − start) − 1`.
    pub fn pieces(&self) -> impl Iterator<Item = (R, R, &[R])> {
        self.pieces.iter().map(|piece| (piece.start, piece.end, &piece.series[..]))
    }

    /// The variable with this index at `t` in a forward solve, or `None` before the start.
    pub(crate) fn value(&self, index: usize, t: R) -> Option<R> {
        let piece = self.pieces.get(self.pieces.partition_point(|piece| piece.end <= t)).or(self.pieces.back())?;
        (piece.start <= t).then(|| piece.evaluate(index, t.min(piece.end)).0)
    }

    /// Frees the steps that ended before `time`.
    pub(crate) fn forget_before(&mut self, time: R) {
        while self.pieces.get(1).is_some_and(|next| next.end < time) {
            self.pieces.pop_front();
        }
    }

    /// Appends the polynomial through `samples`: `width` values at each of the [`chebyshev_points`] of the span.
    pub(crate) fn push(&mut self, start: R, end: R, width: usize, samples: &[R]) {
        let terms = samples.len() / width;
        let degree = terms - 1;
        if self.cosines.len() != 2 * degree {
            self.cosines = (0..2 * degree).map(|k| (R::pi() * R::ratio(k as i64, degree as i64)).cos()).collect();
        }
        let halved = |k: usize, x: R| if k == 0 || k == degree { x.ldexp(-1) } else { x };
        let scale = R::ratio(2, degree as i64);
        let mut series = Vec::with_capacity(samples.len());
        for i in 0..width {
            // Working with differences from the first sample keeps a constant exactly constant.
            let sample = |j: usize| halved(j, samples[j * width + i] - samples[i]);
            for k in 0..terms {
                let term = |j: usize| sample(j) * self.cosines[k * (degree - j) % (2 * degree)];
                series.push(halved(k, scale * (1..terms).fold(R::zero(), |sum, j| sum + term(j))));
            }
            series[i * terms] += samples[i];
        }
        self.pieces.push_back(Piece { start, end, terms, series });
    }
}

/// What a system's delays read: the stated history, then the steps taken.
pub(crate) struct History<R> {
    /// The variables that are kept, ascending.
    pub variables: Vec<usize>,
    /// For each delay, the breaking points between which it reads. Beyond them it reads the smooth continuation,
    /// so that `f` stays smooth over a step. `None` is an open end.
    pub segments: Vec<(Option<R>, Option<R>)>,
    /// Whether a delay has read beyond the accepted steps since this was last cleared.
    pub overlapped: bool,
    /// The delays that are short beside the step under way.
    pub short: Vec<bool>,
    /// Whether a short delay reads the variable as it is given, plus the change that the history shows.
    pub is_anchored: bool,
    t0: R,
    y0: Vec<R>,
    steps: Trajectory<R>,
    /// Whether the last piece is a trial of the step under way.
    provisional: bool,
    reached: R,
    /// What was supplied last.
    pub times: Vec<R>,
    pub values: Vec<R>,
    pub slopes: Vec<R>,
}

impl<R: Real> History<R> {
    pub fn new(system: &dyn System<R>, t0: R, y0: &[R]) -> Self {
        let mut variables: Vec<_> = system.delays().iter().map(|delay| delay.variable).collect();
        let zeros = vec![R::zero(); variables.len()];
        variables.sort_unstable();
        variables.dedup();
        Self {
            variables,
            segments: vec![(None, None); zeros.len()],
            overlapped: false,
            short: vec![false; zeros.len()],
            is_anchored: false,
            t0,
            y0: y0.to_vec(),
            steps: Trajectory::default(),
            provisional: false,
            reached: t0,
            times: zeros.clone(),
            values: zeros.clone(),
            slopes: zeros,
        }
    }

    /// Sets the values at the start, once they are consistent.
    pub fn start_from(&mut self, y0: &[R]) {
        self.y0.copy_from_slice(y0);
    }

    /// Hands the system its delayed values at `(t, y)`.
    pub fn supply(&mut self, system: &mut dyn System<R>, t: R, y: &[R]) {
        system.delayed_times(t, y, &mut self.times);
        for delay in 0..self.times.len() {
            (self.values[delay], self.slopes[delay]) = self.read(system, delay, self.times[delay]);
            if self.is_anchored && self.short[delay] && !self.reads_before_start(delay) {
                let present = self.read(system, delay, t).0;
                self.values[delay] = y[system.delays()[delay].variable] + (self.values[delay] - present);
            }
        }
        system.set_delayed(&self.values, &self.slopes);
    }

    /// Whether a delay was last supplied from before the start.
    pub fn reads_before_start(&self, delay: usize) -> bool {
        let (from, to) = self.segments[delay];
        from.is_none() && (to.is_some() || self.times[delay] < self.t0)
    }

    fn read(&mut self, system: &mut dyn System<R>, delay: usize, time: R) -> (R, R) {
        let (variable, (from, to)) = (system.delays()[delay].variable, self.segments[delay]);
        let initial = (self.y0[variable], R::zero());
        if !time.is_finite() {
            return (time, time);
        }
        if self.reads_before_start(delay) {
            return system.history(variable, time).unwrap_or(initial);
        }
        self.overlapped |= to.is_none() && time > self.reached;
        let pieces = &self.steps.pieces;
        let before = |piece: &Piece<R>| piece.end <= time || from.is_some_and(|from| piece.end <= from);
        let index = pieces.partition_point(|piece| before(piece) && to.is_none_or(|to| piece.end < to));
        let column = self.variables.partition_point(|&kept| kept < variable);
        match (pieces.get(index), pieces.back()) {
            (Some(piece), _) => piece.evaluate(column, time),
            // A first guess beyond the last step; extrapolating a high degree would make a worse one.
            (None, Some(last)) => (last.evaluate(column, last.end).0, R::zero()),
            (None, None) => initial,
        }
    }

    /// Records a step from its samples, in place of any provisional one.
    pub fn record(&mut self, start: R, end: R, samples: &[R], provisional: bool) {
        self.discard_provisional();
        self.steps.push(start, end, self.variables.len(), samples);
        self.provisional = provisional;
        self.reached = if provisional { start } else { end };
    }

    pub fn discard_provisional(&mut self) {
        if std::mem::take(&mut self.provisional) {
            self.steps.pieces.pop_back();
        }
    }

    /// The longest stretch from `time` on, up to `length`, that holds no step much shorter than itself.
    /// Such a step may hold a pulse, which a long step that reads it would pass over.
    pub fn smooth_stretch(&self, time: R, mut length: R) -> R {
        let pieces = &self.steps.pieces;
        for piece in pieces.range(pieces.partition_point(|piece| piece.end <= time)..) {
            if piece.start - time >= length {
                break;
            }
            length = length.min((piece.start - time).max((piece.end - piece.start).ldexp(2)));
        }
        length
    }

    /// The earliest time that is still kept.
    pub fn oldest(&self) -> R {
        self.steps.pieces.front().map_or(self.t0, |piece| piece.start)
    }

    /// Frees the steps that ended before `time`.
    pub fn forget_before(&mut self, time: R) {
        self.steps.forget_before(time);
    }
}
