//! What is known of the true solution at one time.

use std::rc::Rc;

use rug::{Float, Rational};

use super::Obstacle;
use super::smooth::packed;
use super::values::{Evaluator, Timed, Truths};
use crate::real::ball::{Ball, Magnitude};

const MAX_NEWTON_STEPS: u32 = 60;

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
    /// The variables that are exactly zero.
    pub(super) zeros: Vec<bool>,
    /// A condition that holds has `g ≥ 0`, and one that does not has `g ≤ 0`.
    pub(super) truths: Truths,
    pub(super) timed: Rc<Timed>,
}

impl State {
    /// The initial state. Algebraic unknowns take the root beside their entries of `guess`.
    pub fn start(evaluator: &Evaluator, guess: &[Float]) -> Result<Self, Obstacle> {
        let field = evaluator.field;
        let (time, timed) = (evaluator.ball(&field.start), Timed::new(field, &field.start, false));
        let mut y = evaluator.real(field.end_of_f, &time, &[], &timed.truths).of(&field.initial);
        if !field.unknowns().is_empty() {
            field.unknowns().iter().for_each(|&j| y[j] = Ball::new(evaluator.bits, &guess[j]));
            y = consistent(evaluator, &time, y).ok_or(Obstacle::Constraints)?;
        }
        let truths = evaluator.decide(&time, &y, &timed.truths).1;
        Ok(Self::in_box(field.start.clone(), y, truths, Rc::new(timed)))
    }

    pub(super) fn in_box(time: Rational, y: Vec<Ball>, truths: Truths, timed: Rc<Timed>) -> Self {
        let (n, zero) = (y.len(), Ball::new(y[0].bits(), 0));
        let (u, w, zeros) = (vec![zero.clone(); n], vec![zero; packed(n, 0)], y.iter().map(Ball::is_zero).collect());
        Self { time, u, w, v: Magnitude::ZERO, offset: y, zeros, truths, timed }
    }

    /// The same knowledge with a plain `u` and no offset. A radius `ρᵢ` adds `ρᵢ²/share` to `Wᵢᵢ`, and `share` to `V`.
    pub fn absorbed(&self, share: Magnitude) -> Self {
        let mut state = self.clone();
        for (i, offset) in state.offset.iter_mut().enumerate() {
            let sum = &state.u[i] + offset;
            let (bits, radius) = (sum.bits(), sum.radius());
            (state.u[i], *offset) = (sum.centre(), Ball::new(bits, 0));
            if !radius.is_zero() {
                let widening = Ball::new(bits, (radius * radius / share).to_float());
                (state.w[packed(i, i)], state.v) = (&state.w[packed(i, i)] + &widening, state.v + share);
            }
        }
        state
    }

    /// A box around the true solution.
    pub(super) fn hull(&self) -> Vec<Ball> {
        let error = |i: usize| (self.w[packed(i, i)].most() * self.v).sqrt();
        self.u.iter().zip(&self.offset).enumerate().map(|(i, (u, offset))| (u + offset).widened(error(i))).collect()
    }

    /// The same, with exact zeros where they are known.
    pub fn enclosure(&self) -> Vec<Ball> {
        with_zeros(self.hull(), &self.zeros)
    }

    /// The conditions that have one sign in the box, widened by this factor.
    pub fn clear_truths(&self, evaluator: &Evaluator, margin: u32) -> Truths {
        let widened = |y: Ball| y.clone().widened(y.radius() * margin.into());
        let y: Vec<_> = self.hull().into_iter().map(widened).collect();
        evaluator.decide(&widened(evaluator.ball(&self.time)), &y, &self.timed.truths).1
    }

    pub fn time(&self) -> &Rational {
        &self.time
    }

    /// `u`, `W` and `V`.
    pub fn ellipsoid(&self) -> (&[Ball], &[Ball], Magnitude) {
        (&self.u, &self.w, self.v)
    }

    pub fn truths(&self) -> &[Option<bool>] {
        &self.truths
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

pub(super) fn with_zeros(y: Vec<Ball>, zeros: &[bool]) -> Vec<Ball> {
    y.into_iter().zip(zeros).map(|(y, &is_zero)| if is_zero { Ball::new(y.bits(), 0) } else { y }).collect()
}

/// Those of `zeros` whose rates vanish in the tube while they all do. If `f` is Lipschitz there, they stay zero.
pub(super) fn lasting_zeros(
    evaluator: &Evaluator,
    mut zeros: Vec<bool>,
    (times, tube): (&Ball, &[Ball]),
    truths: &[Option<bool>],
) -> Vec<bool> {
    while zeros.contains(&true) {
        let values = evaluator.real(evaluator.field.end_of_f, times, &with_zeros(tube.to_vec(), &zeros), truths);
        let lasting =
            zeros.iter().zip(&evaluator.field.f).map(|(&is_zero, &f)| is_zero && values[f].is_zero()).collect();
        if std::mem::replace(&mut zeros, lasting) == zeros {
            break;
        }
    }
    zeros
}

/// Interval Newton: if `z − g_z(Z)⁻¹ g(z)` lies inside a box `Z` around `z`, it holds the only root in `Z`.
fn consistent(evaluator: &Evaluator, time: &Ball, mut y: Vec<Ball>) -> Option<Vec<Ball>> {
    let (field, constraints) = (evaluator.field, &evaluator.field.constraints);
    let open = vec![None; field.conditions.len()];
    let newton = |y: &[Ball], around: &[Ball]| {
        let residuals = evaluator.real(field.end_of_f, time, y, &open).of(&constraints.g);
        let values = evaluator.real(field.end_of_f, time, &[around, &residuals].concat(), &open);
        let mut next = y.to_vec();
        field.unknowns().iter().zip(&constraints.correction).for_each(|(&j, &step)| next[j] = &y[j] - &values[step]);
        next
    };
    // Plain steps come first, so that the box is as narrow as the precision allows.
    for _ in 0..MAX_NEWTON_STEPS {
        let next = newton(&y, &y);
        field.unknowns().iter().for_each(|&j| y[j] = next[j].centre());
    }
    let (mut around, mut next) = (y.clone(), newton(&y, &y));
    for _ in 0..MAX_NEWTON_STEPS {
        field.unknowns().iter().for_each(|&j| around[j] = y[j].clone().widened(inflated((&next[j] - &y[j]).most())));
        next = newton(&y, &around);
        if field.unknowns().iter().all(|&j| around[j].surrounds(&next[j])) {
            return Some(next);
        }
    }
    None
}

/// A guess at a radius that will prove to be more than enough.
pub(super) fn inflated(radius: Magnitude) -> Magnitude {
    radius * Magnitude::from(2) + Magnitude::power_of_two(-(1 << 28))
}
