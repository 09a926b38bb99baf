//! What is known of the true solution at one time.

use std::rc::Rc;

use rug::Rational;

use super::Obstacle;
use super::conditions::{Branches, Timed};
use super::smooth::packed;
use super::values::Evaluator;
use crate::real::ball::{Ball, Magnitude};

/// The true solution is `u + e + δ`, where `δ` lies in `offset`, and for every vector `ℓ`
///
///   `ℓᵀWℓ ≥ 0`  and  `(ℓᵀe)² ≤ V · ℓᵀWℓ`.
///
/// `u` and the symmetric `W` are exact, though they may be known only through their balls. Only the checker makes states.
#[derive(Clone)]
pub(crate) struct State {
    pub(super) time: Rational,
    pub(super) u: Vec<Ball>,
    pub(super) w: Vec<Ball>,
    pub(super) v: Magnitude,
    pub(super) offset: Vec<Ball>,
    pub(super) fixed: Fixed,
    /// A condition's `g` lies on this branch, or at one of its ends.
    pub(super) branches: Branches,
    pub(super) timed: Rc<Timed>,
}

impl State {
    /// The same knowledge with plain numbers for `u` and `W`, and no offset. A radius `ρᵢ` adds `ρᵢ²/share` to `Wᵢᵢ`, and `share` to `V`.
    pub fn absorbed(&self, share: Magnitude) -> Self {
        let mut state = self.clone();
        for (i, sum) in self.centres().into_iter().enumerate() {
            let (bits, radius) = (sum.bits(), sum.radius());
            (state.u[i], state.offset[i]) = (sum.centre(), Ball::new(bits, 0));
            if !radius.is_zero() {
                let widening = Ball::new(bits, (radius * radius / share).to_float());
                (state.w[packed(i, i)], state.v) = (&state.w[packed(i, i)] + &widening, state.v + share);
            }
        }
        State { w: rounded_up(&state.w, state.u.len()), ..state }
    }

    /// `u + δ`.
    pub fn centres(&self) -> Vec<Ball> {
        self.u.iter().zip(&self.offset).map(|(u, offset)| u + offset).collect()
    }

    /// Bounds on `|eᵢ|`.
    pub(super) fn errors(&self) -> Vec<Magnitude> {
        (0..self.u.len()).map(|i| (self.w[packed(i, i)].most() * self.v).sqrt()).collect()
    }

    /// A box around the true solution.
    pub fn enclosure(&self) -> Vec<Ball> {
        self.fixed.narrow(self.centres().into_iter().zip(self.errors()).map(|(y, error)| y.widened(error)))
    }

    /// The outputs at a time near this state's, with no exact switching time between, for any point of a box.
    pub fn outputs(&self, evaluator: &Evaluator, time: &Rational, y: &[Ball]) -> Vec<Ball> {
        evaluator.outputs(&evaluator.ball(time), y, &self.timed.branches)
    }

    /// The conditions that are on one branch in the box, widened by this factor.
    pub fn clear_branches(&self, evaluator: &Evaluator, margin: u32) -> Branches {
        let widened = |y: Ball| y.clone().widened(y.radius() * margin.into());
        let (time, y): (_, Vec<_>) = (evaluator.ball(&self.time), self.enclosure().into_iter().map(widened).collect());
        evaluator.real(&evaluator.field.under_switches, &widened(time), &y, &self.timed.branches).branches()
    }

    pub fn time(&self) -> &Rational {
        &self.time
    }

    /// `u`, `W` and `V`.
    pub fn ellipsoid(&self) -> (&[Ball], &[Ball], Magnitude) {
        (&self.u, &self.w, self.v)
    }

    pub fn branches(&self) -> &[Option<i64>] {
        &self.branches
    }

    /// The next exact switching time. No step passes it, and none leaves it before [`Self::switch`].
    pub fn next_switch(&self) -> Option<&Rational> {
        self.timed.until.as_ref()
    }

    pub(super) fn check_end(&self, end: &Rational) -> Result<(), Obstacle> {
        let fits = *end > self.time && self.next_switch().is_none_or(|switch| end <= switch);
        if fits { Ok(()) } else { Err(Obstacle::Malformed) }
    }
}

/// A matrix `⪰` each semidefinite one in these balls, since `2|ℓᵢℓⱼ| ≤ ℓᵢ² dᵢ/dⱼ + ℓⱼ² dⱼ/dᵢ` for any positive `d`.
fn rounded_up(w: &[Ball], n: usize) -> Vec<Ball> {
    let d: Vec<_> = (0..n).map(|i| w[packed(i, i)].most().sqrt()).collect();
    let entry = |(i, j): (usize, usize)| {
        let own = &w[packed(i, j)];
        if d[i].is_zero() || d[j].is_zero() {
            return Ball::new(own.bits(), 0);
        }
        let others = (0..n).filter(|&k| i == j && !d[k].is_zero()).map(|k| w[packed(i, k)].radius() * d[i] / d[k]);
        Ball::new(own.bits(), &own.centre().widened(others.sum()).ends()[1])
    };
    (0..n).flat_map(|i| (0..=i).map(move |j| (i, j))).map(entry).collect()
}

impl Evaluator {
    pub(super) fn outputs(&self, time: &Ball, y: &[Ball], held: &[Option<i64>]) -> Vec<Ball> {
        self.real(&self.field.under_outputs, time, y, held).of(&self.field.outputs)
    }
}

/// The variables that have not moved since they were given a value, such as a counter or an absent species.
#[derive(Clone)]
pub(super) struct Fixed(pub Vec<Option<Ball>>);

impl Fixed {
    pub fn narrow(&self, y: impl IntoIterator<Item = Ball>) -> Vec<Ball> {
        y.into_iter().zip(&self.0).map(|(y, fixed)| fixed.clone().unwrap_or(y)).collect()
    }

    /// Those whose rates vanish in the tube while they all stay. If `f` is Lipschitz there, they do stay.
    pub fn lasting(&self, evaluator: &Evaluator, times: &Ball, tube: &[Ball], held: &[Option<i64>]) -> Self {
        let (field, mut fixed) = (&evaluator.field, self.clone());
        while fixed.0.iter().any(Option::is_some) {
            let values = evaluator.real(&field.under_f, times, &fixed.narrow(tube.to_vec()), held);
            let moving = fixed.0.iter_mut().zip(&field.f).filter(|&(_, &f)| !values[f].is_zero());
            if moving.filter_map(|(value, _)| value.take()).count() == 0 {
                break;
            }
        }
        fixed
    }
}

/// A guess at a radius that will prove to be more than enough.
pub(super) fn inflated(radius: Magnitude) -> Magnitude {
    radius * Magnitude::from(2) + Magnitude::power_of_two(-(1 << 28))
}
