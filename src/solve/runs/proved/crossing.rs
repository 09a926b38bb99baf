//! Finds bridges that the checker accepts, where a condition is too near its edge for a smooth step.

use rug::Rational;

use super::stepper::power;
use crate::model::ir::Op;
use crate::prove::{Evaluator, Firing, Obstacle, State};

/// A smooth step starts only where each condition is this many error bounds from its edge.
const MARGIN: u32 = 16;

/// The truths of the conditions that `f` or an event reads at this point, or else one of them that is open.
pub(super) fn needed_truths(evaluator: &Evaluator, state: &State) -> Result<Vec<Option<bool>>, usize> {
    let field = evaluator.field;
    let truths = state.clear_truths(evaluator, MARGIN);
    let values = evaluator.real(field.end_of_f, &evaluator.ball(state.time()), &state.enclosure(), &truths);
    let mut needed = vec![None; truths.len()];
    let mut is_read = vec![false; field.end_of_f];
    field.f.iter().for_each(|&f| is_read[f as usize] = true);
    for (id, node) in field.graph.nodes[..field.end_of_f].iter().enumerate().rev() {
        let [a, b, c] = node.args;
        let is_switch = matches!(node.op, Op::Switch { .. });
        if !(is_read[id] || (is_switch && field.events.iter().any(|event| event.condition == b as usize))) {
            continue;
        }
        if is_switch {
            needed[b as usize] = Some(truths[b as usize].ok_or(b as usize)?);
        }
        match node.op {
            Op::Select(_) => {
                [a, if values[a].is_zero() { c } else { b }].iter().for_each(|&id| is_read[id as usize] = true)
            }
            _ => node.operands().iter().for_each(|&id| is_read[id as usize] = true),
        }
    }
    Ok(needed)
}

/// What a bridge is for. Lengths are `log₂`.
pub(super) struct Crossing<'a> {
    pub limit: &'a Rational,
    pub shortest: f64,
    /// Beyond this length, one that has only reached the limit has cost too much accuracy.
    pub longest: f64,
    /// Whether an edge lies just ahead, so that it is not enough to be clear of all edges.
    pub is_ahead: bool,
}

impl Crossing<'_> {
    /// About the shortest bridge after which an event has fired, a condition has changed, or all are clear.
    pub fn find(&self, evaluator: &Evaluator, state: &State) -> Result<(State, Option<Firing>), Obstacle> {
        let (mut end, mut length) = (state.time().clone(), power(self.shortest));
        let mut open = None;
        while end < *self.limit {
            end = (length.clone() + state.time()).min(self.limit.clone());
            let is_short = length < power(self.longest);
            length *= 2u32;
            let (next, firing) = match state.bridge(evaluator, &end) {
                Ok(crossed) => crossed,
                Err(Obstacle::Undecided(condition)) => {
                    open = Some(condition);
                    continue;
                }
                Err(other) => return Err(open.map_or(other, Obstacle::Undecided)),
            };
            let has_changed = next.truths().iter().zip(state.truths()).any(|(new, old)| new.is_some() && new != old);
            let needed = needed_truths(evaluator, &next);
            if firing.is_some() || has_changed || (end == *self.limit && is_short) || (needed.is_ok() && !self.is_ahead)
            {
                return Ok((next, firing));
            }
            open = open.or(needed.err());
        }
        Err(open.map_or(Obstacle::Singular, Obstacle::Undecided))
    }
}
