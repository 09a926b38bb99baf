//! Finds bridges that the checker accepts, where a condition is too near an edge for a smooth step. Lengths are `log₂`.

use rug::Rational;

use super::stepper::{Stepper, length, power};
use crate::model::ir::Op;
use crate::prove::{Branches, Evaluator, Obstacle, Passage, State};

/// A smooth step starts only where each condition is this many error bounds from its edges.
const MARGIN: u32 = 16;
/// After a smooth step that gets nowhere, the next bridge is this many bits longer than the last.
const LONGER: f64 = 4.0;
/// One bridge may widen the bound by this many bits, and one of a long chain by this fraction.
const MOST_LOSS: f64 = 20.0;
const LOSS_IN_CHAIN: f64 = 1.0 / 32.0;
const LONGEST_CHAIN: u32 = 300;
/// On the way to an edge, each trial is up to this many bits longer than the last.
const MOST_STRIDE: u32 = 6;
/// Bridges that are tried for a proper crossing, after one has passed the edge with a loss.
const PATIENCE: u32 = 3;

/// The branches of the conditions that `f` or an event reads at this point, or else one of them that is open.
pub(super) fn needed_branches(evaluator: &Evaluator, state: &State) -> Result<Branches, usize> {
    let field = &evaluator.field;
    let clear = state.clear_branches(evaluator, MARGIN);
    let mut needed = vec![None; clear.len()];
    if clear.is_empty() {
        return Ok(needed);
    }
    let values = evaluator.everything(&evaluator.ball(state.time()), &state.enclosure(), &clear);
    let mut pending = field.f.clone();
    for event in &field.events {
        needed[event.condition] = Some(clear[event.condition].ok_or(event.condition)?);
        pending.push(field.conditions[event.condition].g.value);
    }
    let mut is_read = vec![false; field.graph.nodes.len()];
    while let Some(id) = pending.pop() {
        let node = &field.graph.nodes[id as usize];
        let [a, b, c] = node.args;
        if matches!(node.op, Op::Switch { .. }) {
            let is_regular =
                !field.conditions[b as usize].is_domain || values[a].least() > values[a].radius() * MARGIN.into();
            needed[b as usize] = Some(clear[b as usize].filter(|_| is_regular).ok_or(b as usize)?);
        }
        match node.op {
            _ if std::mem::replace(&mut is_read[id as usize], true) => {}
            Op::Select(_) => pending.extend([if values[a].is_zero() { c } else { b }, a]),
            _ => pending.extend(node.operands()),
        }
    }
    Ok(needed)
}

/// The bridges since the last smooth step.
#[derive(Default)]
pub(super) struct Crossing {
    /// Whether an edge lies just ahead, so that it is not enough to be clear of all edges.
    pub is_ahead: bool,
    /// The length of the last, and where the search for the next begins.
    last: Option<f64>,
    shortest: Option<f64>,
    /// How many have settled nothing.
    chain: u32,
}

impl Crossing {
    pub fn after_step(is_cut: bool) -> Self {
        Self { is_ahead: is_cut, ..Self::default() }
    }

    pub fn lengthen(&mut self) {
        self.shortest = self.last.map(|last| last + LONGER);
    }

    /// About the shortest bridge that crosses an edge, or ends clear of all edges.
    pub fn find(&mut self, stepper: &Stepper, state: &State, limit: &Rational) -> Result<Passage, Obstacle> {
        let (evaluator, weights) = (&stepper.evaluator, &stepper.weights);
        let width = weights.width(&state.enclosure());
        let allowed = width.max(weights.tolerance);
        let mut step = power(self.shortest.take().unwrap_or(weights.resolution() + LONGER));
        let (mut end, mut blame) = (state.time().clone(), None);
        let (mut found, mut patience, mut link, mut clear) = (None, PATIENCE, None, None);
        for trial in 0u32.. {
            if end == *limit || patience == 0 {
                break;
            }
            end = (step.clone() + state.time()).min(limit.clone());
            patience -= u32::from(found.is_some());
            let Ok(mut open) = state.open_conditions(evaluator, &end) else { break };
            open.retain(|&k| state.branches()[k].is_some());
            self.is_ahead &= open.is_empty();
            step <<= if self.is_ahead { (1 + trial / 2).min(MOST_STRIDE) } else { 1 };
            if let Some(passage) = open.iter().find_map(|&k| state.cross(evaluator, k, &end).ok()) {
                return Ok(self.note(state, passage));
            }
            let next = match state.bridge(evaluator, &end) {
                Ok(next) => next,
                Err(obstacle) => {
                    blame = blame.or(Some(obstacle));
                    continue;
                }
            };
            let new_width = weights.width(&next.enclosure());
            if new_width > allowed + MOST_LOSS {
                break;
            }
            let has_changed =
                next.branches().iter().zip(state.branches()).any(|(new, old)| new.is_some() && new != old);
            match needed_branches(evaluator, &next) {
                _ if end == *limit || has_changed => found = found.or(Some(next)),
                Ok(_) if self.is_ahead => clear = Some(next),
                Ok(_) => found = found.or(Some(next)),
                Err(open) => {
                    blame = blame.or(Some(Obstacle::Undecided(open)));
                    let loss = (new_width - allowed).exp2() - (width - allowed).exp2();
                    link = if loss <= LOSS_IN_CHAIN { Some(next) } else { link };
                }
            }
            if found.is_some() && open.is_empty() {
                break;
            }
        }
        if let Some(next) = found.or(clear.filter(|_| blame.is_none())) {
            return Ok(self.note(state, Passage { state: next, firings: Vec::new() }));
        }
        // A solution that leaves an edge along a tangent gets clear of it only by many equal steps.
        self.chain += 1;
        let next = link.filter(|_| self.chain <= LONGEST_CHAIN).ok_or(blame.unwrap_or(Obstacle::Singular))?;
        self.shortest = Some(length(&Rational::from(next.time() - state.time())) - 1.0);
        Ok(self.note(state, Passage { state: next, firings: Vec::new() }))
    }

    fn note(&mut self, from: &State, passage: Passage) -> Passage {
        (self.is_ahead, self.last) = (false, Some(length(&Rational::from(passage.state.time() - from.time()))));
        passage
    }
}
