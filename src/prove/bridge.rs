//! Steps across the edges of conditions. A *bridge* is about as short as the error bound, so that Picard's first-order
//! enclosure is accurate enough over it.

use rug::Rational;

use super::Obstacle;
use super::conditions::Branches;
use super::jump::{Jump, Passage};
use super::point::Point;
use super::state::{Fixed, State, inflated};
use super::values::Evaluator;
use crate::real::ball::Ball;

/// Guesses at a tube, beyond the one for each variable that a chain of variables at rest needs.
const SPARE_GUESSES: usize = 8;

/// A bridge from a state.
struct Bridge<'a> {
    evaluator: &'a Evaluator,
    state: &'a State,
    end: &'a Rational,
    times: Ball,
    length: Ball,
}

/// The solutions that start in a box at some time of a bridge, over the rest of it.
struct Flow {
    rates: Vec<Ball>,
    /// The conditions that stay on one branch.
    branches: Branches,
    /// `dg/dt` for each condition, where `g` is continuous.
    slopes: Vec<Option<Ball>>,
    fixed: Fixed,
}

fn rises(slope: &Option<Ball>) -> Option<bool> {
    slope.as_ref()?.sign().filter(|sign| sign.is_ne()).map(|sign| sign.is_gt())
}

impl<'a> Bridge<'a> {
    fn new(evaluator: &'a Evaluator, state: &'a State, end: &'a Rational) -> Result<Self, Obstacle> {
        state.check_end(end)?;
        let times = evaluator.ball(&state.time).union(&evaluator.ball(end));
        Ok(Self { evaluator, state, end, times, length: evaluator.ball(&Rational::from(end - &state.time)) })
    }

    /// A box that solutions from `y` do not leave.
    fn tube(&self, y: &[Ball], held: &[Option<i64>]) -> Result<Vec<Ball>, Obstacle> {
        let (field, elapsed) = (&self.evaluator.field, self.length.union(&Ball::new(self.evaluator.bits, 0)));
        let mut tube = y.to_vec();
        for _ in 0..y.len() + SPARE_GUESSES {
            let guess: Vec<_> = tube.iter().map(|y| y.centre().widened(inflated(y.radius()))).collect();
            let rates = self.evaluator.real(&field.under_f, &self.times, &guess, held).of(&field.f);
            tube = y.iter().zip(&rates).map(|(y, rate)| y + &(&elapsed * rate)).collect();
            // A solution cannot be the first to reach the edge of the guess, since until then it is in the tube.
            if guess.iter().zip(&tube).all(|(guess, tube)| guess.surrounds(tube)) {
                return Ok(tube);
            }
        }
        Err(Obstacle::Singular)
    }

    /// Holds each condition on the branch that it starts on, and sets free those that may leave it, unless `forced`.
    fn flow(&self, (y, fixed): (&[Ball], &Fixed), start: &Branches, forced: &[usize]) -> Result<Flow, Obstacle> {
        let (evaluator, field, mut held) = (self.evaluator, &self.evaluator.field, start.clone());
        loop {
            let tube = self.tube(y, &held)?;
            let values = evaluator.real(&field.under_jacobian, &self.times, &tube, &held);
            let is_lipschitz = field.jacobian.iter().flatten().all(|&(_, entry)| values[entry].is_bounded());
            let fixed = if is_lipschitz { fixed.clone() } else { Fixed(vec![None; y.len()]) };
            let fixed = fixed.lasting(evaluator, &self.times, &tube, &held);
            let values = evaluator.everything(&self.times, &fixed.narrow(tube), &held);
            let mut rates = values.of(&field.f);
            rates.push(Ball::new(evaluator.bits, 1));
            let slope = |k: usize| {
                let g = &field.conditions[k].g;
                let is_continuous = values[g.value].is_bounded() && g.inner.iter().all(|&k| values.branch(k).is_some());
                let terms = g.gradient.iter().map(|&(j, slope)| &values[slope] * &rates[j]);
                terms.reduce(|sum, term| &sum + &term).filter(|_| is_continuous)
            };
            let slopes: Vec<_> = (0..held.len()).map(slope).collect();
            // A condition that moves away from an edge keeps its branch, however near it starts.
            let stays = |k: usize, branch: i64| {
                let Some([low, high]) = field.conditions[k].reach(&values) else { return false };
                let rises = rises(&slopes[k]);
                (low == branch || rises == Some(true)) && (high == branch || rises == Some(false))
            };
            let is_exempt = |k: usize| forced.contains(&k) || self.state.timed.branches[k].is_some();
            let kept: Branches = (0..held.len()).map(|k| held[k].filter(|&b| is_exempt(k) || stays(k, b))).collect();
            if kept == held {
                let branches = (0..held.len()).map(|k| if start[k].is_some() { held[k] } else { values.branch(k) });
                return Ok(Flow { rates, branches: branches.collect(), slopes, fixed });
            }
            held = kept;
        }
    }

    fn flow_from_start(&self, forced: &[usize]) -> Result<Flow, Obstacle> {
        self.flow((&self.state.enclosure(), &self.state.fixed), &self.state.branches, forced)
    }

    /// Refuses a flow in which an event may fire, or a constraint jump.
    fn quiet(&self, flow: Flow) -> Result<Flow, Obstacle> {
        let field = &self.evaluator.field;
        let events =
            field.events.iter().map(|event| event.condition).filter(|&k| rises(&flow.slopes[k]) != Some(false));
        let open = events.chain(field.constraints.jumps.iter().copied()).find(|&k| flow.branches[k].is_none());
        open.map_or(Ok(flow), |k| Err(Obstacle::Undecided(k)))
    }

    /// `state`, which has been carried along a flow to the end.
    fn arrive(&self, state: State, flow: Flow) -> State {
        let state = State { time: self.end.clone(), fixed: flow.fixed, ..state };
        let (nodes, time) = (&self.evaluator.field.under_switches, self.evaluator.ball(self.end));
        State { branches: self.evaluator.real(nodes, &time, &state.enclosure(), &flow.branches).branches(), ..state }
    }
}

impl State {
    /// The conditions that may change their branch on the way to `end`.
    pub fn open_conditions(&self, evaluator: &Evaluator, end: &Rational) -> Result<Vec<usize>, Obstacle> {
        let branches = Bridge::new(evaluator, self, end)?.flow_from_start(&[])?.branches;
        Ok((0..branches.len()).filter(|&k| branches[k].is_none()).collect())
    }

    /// The state at `end`, if no event fires. Where `f` may jump, the bound widens by the jump times the length.
    pub fn bridge(&self, evaluator: &Evaluator, end: &Rational) -> Result<State, Obstacle> {
        let bridge = Bridge::new(evaluator, self, end)?;
        let flow = bridge.quiet(bridge.flow_from_start(&[])?)?;
        let offset = self.offset.iter().zip(&flow.rates).map(|(offset, rate)| offset + &(&bridge.length * rate));
        Ok(bridge.arrive(State { offset: offset.collect(), ..self.clone() }, flow))
    }

    /// The state at `end`, if condition `k` crosses an edge on the way. The time of the crossing is a function of the
    /// error, which gives the saltation matrix and leaves a remainder of second order.
    pub fn cross(&self, evaluator: &Evaluator, k: usize, end: &Rational) -> Result<Passage, Obstacle> {
        let (bridge, field) = (Bridge::new(evaluator, self, end)?, &evaluator.field);
        let (condition, one) = (&field.conditions[k], Ball::new(evaluator.bits, 1));
        let alike: Vec<_> = (0..self.branches.len()).filter(|&other| field.shares_edge(k, other).is_some()).collect();
        let before = bridge.quiet(bridge.flow_from_start(&alike)?)?;
        let (Some(branch), Some(slope), Some(rises)) = (self.branches[k], &before.slopes[k], rises(&before.slopes[k]))
        else {
            return Err(Obstacle::Undecided(k));
        };
        let constants = evaluator.real(&[], &one, &[], &[]);
        let edge = condition.edge(&constants, branch, rises).ok_or(Obstacle::Undecided(k))?;

        let mut point = Point::of(self, evaluator);
        let wait = point.images(evaluator, &[&condition.g], &before.branches)[0].beyond(&edge, &-&(&one / slope));
        if point.range(&wait).most() >= bridge.length.least() {
            return Err(Obstacle::Undecided(k));
        }
        point.forms.iter_mut().zip(&before.rates).for_each(|(form, rate)| *form = form.plus(rate, &wait));

        let mut flipped = before.branches.clone();
        alike.iter().for_each(|&other| flipped[other] = field.shares_edge(k, other).map(|same| (same == rises).into()));
        flipped[k] = Some(if rises { branch + 1 } else { branch - 1 });
        let jump = Jump::new(evaluator, point, before.branches, [&self.timed; 2]).settle(flipped, Vec::new())?;
        let Jump { mut point, branches, firings, is_stopped, .. } = jump;
        if is_stopped {
            return Ok(Passage { state: self.clone(), firings });
        }
        let after = bridge.quiet(bridge.flow((&point.enclosure().1, &point.fixed()), &branches, &[])?)?;
        let left = point.forms[field.dimension()].beyond(&evaluator.ball(end), &-&one);
        point.forms.iter_mut().zip(&after.rates).for_each(|(form, rate)| *form = form.plus(rate, &left));
        Ok(Passage { state: bridge.arrive(point.carry(self), after), firings })
    }
}
