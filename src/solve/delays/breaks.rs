//! The breaking points of delay equations: the times at which some derivative of the solution jumps.
//!
//! When a delayed time passes one, the jump recurs one derivative higher. Bellen & Zennaro, *Numerical Methods for
//! Delay Differential Equations*, ch. 2.

use crate::real::Real;
use crate::solve::api::Cause;
use crate::system::Ode;

/// Several unrelated delays breed points without end. Past this many ahead, error control handles the faint ones.
const MOST_PENDING: usize = 5000;
/// Jumps in derivatives up to this one are tracked however many there are.
const ALWAYS_TRACKED: u32 = 2;

pub(crate) struct Breaks<R> {
    /// Ascending times, each with the derivative that jumps there.
    points: Vec<(R, u32)>,
    /// For each delay, how many points its delayed time has passed.
    passed: Vec<usize>,
    constant: Vec<bool>,
    /// Jumps in higher derivatives than this are invisible to the method.
    deepest: u32,
    /// How much smoother a jump is each time it recurs: algebraic equations do not smooth it.
    smoothing: u32,
    delayed_times: Vec<R>,
}

impl<R: Real> Breaks<R> {
    pub fn new(ode: &Ode<R>, t0: R, deepest: u32) -> Self {
        let constant: Vec<_> = ode.system.delays().iter().map(|delay| delay.constant).collect();
        Self {
            points: if constant.is_empty() { Vec::new() } else { vec![(t0, 0)] },
            passed: vec![0; constant.len()],
            delayed_times: vec![R::zero(); constant.len()],
            constant,
            deepest,
            smoothing: u32::from(ode.mass.is_identity()),
        }
    }

    /// Times closer than this to `t` differ from it only by rounding.
    fn blur(&self, t: R) -> R {
        R::epsilon().ldexp(4) * self.points.first().map_or(t.abs(), |&(t0, _)| t.abs() + t0.abs())
    }

    /// Notes a jump in this derivative at `t`, the latest time so far.
    pub fn add(&mut self, t: R, derivative: u32) {
        let blur = self.blur(t);
        let pending = self.points.len() - self.passed.iter().copied().min().unwrap_or(0);
        let tracked = derivative <= self.deepest && (derivative <= ALWAYS_TRACKED || pending < MOST_PENDING);
        match self.points.last_mut() {
            Some((last, known)) if t - *last <= blur => *known = derivative.min(*known),
            Some(_) if tracked => self.points.push((t, derivative)),
            _ => {}
        }
    }

    /// Moves each delay to the segment that it reads at `(t, y)`. Says whether any moved.
    pub fn advance(&mut self, ode: &mut Ode<R>, t: R, y: &[R], slack: R) -> Result<bool, Cause> {
        let Some(history) = &mut ode.history else { return Ok(false) };
        ode.system.delayed_times(t, y, &mut self.delayed_times);
        let (blur, mut moved) = (self.blur(t), false);
        if let Some(delay) = self.delayed_times.iter().position(|&time| time > t + blur + slack) {
            return Err(Cause::LooksAhead { variable: ode.system.variable_name(ode.system.delays()[delay].variable) });
        }
        for delay in 0..self.passed.len() {
            // Steps land on a constant delay's crossings, but only to rounding.
            let time = self.delayed_times[delay] + if self.constant[delay] { blur } else { R::zero() };
            let passed = self.points.partition_point(|&(point, _)| point <= time);
            let earlier = std::mem::replace(&mut self.passed[delay], passed);
            if let Some(derivative) = self.points[earlier.min(passed)..earlier.max(passed)].iter().map(|p| p.1).min() {
                self.add(t, derivative + self.smoothing);
                moved = true;
            }
        }
        for (delay, segment) in history.segments.iter_mut().enumerate() {
            *segment = self.segment(delay);
        }
        if self.constant.iter().all(|&constant| constant) {
            history.forget_before(self.delayed_times.iter().fold(t, |oldest, &time| oldest.min(time)));
        }
        Ok(moved)
    }

    fn segment(&self, delay: usize) -> (Option<R>, Option<R>) {
        let point = |index: Option<usize>| Some(self.points.get(index?)?.0);
        (point(self.passed[delay].checked_sub(1)), point(Some(self.passed[delay])))
    }

    fn constant_delays(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.constant.len()).filter(|&delay| self.constant[delay])
    }

    /// The first time after `t` at which a constant delay reaches a breaking point.
    pub fn next_crossing(&self, t: R) -> Option<R> {
        let crossing = |delay| Some(self.segment(delay).1? + (t - self.delayed_times[delay]));
        self.constant_delays().filter_map(crossing).reduce(R::min)
    }

    /// The longest step, up to `length`, that sees all the detail of the history that it reads.
    pub fn resolving_history(&self, ode: &Ode<R>, t: R, length: R) -> R {
        let Some(history) = &ode.history else { return length };
        // A piece that has been read up to rounding must not hold the step back again.
        self.delayed_times.iter().fold(length, |length, &time| history.smooth_stretch(time + self.blur(t), length))
    }

    /// The longest step from `t` that needs no delayed value from inside itself, as far as constant delays decide.
    pub fn shortest_delay(&self, t: R) -> Option<R> {
        self.constant_delays().map(|delay| t - self.delayed_times[delay]).filter(|&lag| lag > R::zero()).reduce(R::min)
    }
}
