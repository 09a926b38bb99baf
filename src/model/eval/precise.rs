//! Values where a formula cancels or is 0/0: the graph in balls, with as many bits as it takes, and its limits.

use rug::Float;

use crate::model::ir::{Enclosure, Function, Graph, Id, Op};
use crate::real::ball::Ball;

/// Bits beyond those wanted, and the most that are tried: a multiple of the first attempt's, or a fixed number.
const SPARE_BITS: u32 = 24;
const MOST_BITS: (u32, u32) = (8, 4096);
/// Sweeps over the equations for the slope at a singular start.
const MOST_SWEEPS: usize = 12;
/// A limit is approached from these multiples of a small distance. One side may lie outside a domain.
const APPROACHES: [f64; 3] = [1.0, 2.75, -1.5];

/// The value of a leaf, or of a switch that is held.
type Inputs<'a> = &'a dyn Fn(Id) -> Option<Float>;

/// Some nodes at one point.
pub(crate) struct Precise<'a> {
    graph: &'a Graph,
    roots: &'a [Id],
    /// The nodes under the roots that vary, and the constants that those read; both ascending.
    order: Vec<Id>,
    constants: Vec<Id>,
    inputs: Inputs<'a>,
    /// The bits that a result must have.
    bits: u32,
}

/// The derivative of the solution, from which a limit along it is taken. `None` where it is not known.
pub(crate) type Slopes = [Option<Float>];

/// What a root has at a point.
enum Outcome {
    Value(Float),
    /// It may have a limit, since a denominator or the argument of a logarithm vanishes.
    Singular,
    Undefined,
}

impl<'a> Precise<'a> {
    pub fn new(graph: &'a Graph, roots: &'a [Id], inputs: Inputs<'a>, bits: u32) -> Self {
        let order = graph.reach(roots, |id| !graph.is_constant(id));
        let operands = order.iter().flat_map(|&id| graph.node(id).operands().to_vec()).chain(roots.iter().copied());
        let mut constants: Vec<_> = operands.filter(|&id| graph.is_constant(id)).collect();
        constants.sort_unstable();
        constants.dedup();
        Self { graph, roots, order, constants, inputs, bits }
    }

    /// Each root's value, or else its limit if that is the same from all directions. `depth` is the bits that the
    /// model's constants span. With `slopes`, only the directions along the solution count.
    pub fn values(&self, depth: u32, slopes: Option<&Slopes>) -> Vec<Option<Float>> {
        let here = self.at(self.inputs, 0);
        let is_singular = here.iter().any(|outcome| matches!(outcome, Outcome::Singular));
        let near = |factor, k, depth| Some(self.near(factor, (k, depth), slopes.unwrap_or(&[]), 2));
        let mut limits = if is_singular { self.limits(depth, &near) } else { vec![None; here.len()] };
        let value = |(outcome, limit): (Outcome, &mut Option<Float>)| match outcome {
            Outcome::Value(value) => Some(value),
            Outcome::Singular => limit.take(),
            Outcome::Undefined => None,
        };
        here.into_iter().zip(&mut limits).map(value).collect()
    }

    /// At a regular singular start, the roots are the slopes of these `variables`, and their limits depend on those
    /// slopes. This solves `s = lim f(t + η, y + ηs)`, given the other `slopes`.
    pub fn slopes_at_start(&self, depth: u32, variables: &[usize], slopes: &Slopes) -> Vec<Option<Float>> {
        self.limits(depth, &|factor, k, depth| {
            let (mut slopes, precision) = (slopes.to_vec(), 4 * depth);
            variables.iter().for_each(|&i| slopes[i] = Some(Float::new(precision)));
            let f = |slopes: &Slopes, root: usize| self.near(factor, (k, depth), slopes, 3).swap_remove(root);
            for _ in 0..MOST_SWEEPS {
                let mut is_settled = true;
                for (root, &i) in variables.iter().enumerate() {
                    let (s, value) = (slopes[i].clone()?, Float::with_val(precision, f(&slopes, root)?));
                    let step = value.clone() - &s;
                    if step.clone().abs() <= (value.clone().abs() >> self.bits) {
                        continue;
                    }
                    slopes[i] = Some(value.clone());
                    let gain = (Float::with_val(precision, f(&slopes, root)?) - value) / &step;
                    // From a gain of 1 on, as in `y' = 2y/t`, the initial value does not determine the solution.
                    let pull = Some(1u8 - gain).filter(|pull: &Float| *pull > 1e-6)?;
                    (slopes[i], is_settled) = (Some(s + step / pull), false);
                }
                if is_settled {
                    return self
                        .is_determined(&f, variables, &slopes)
                        .then(|| variables.iter().map(|&i| slopes[i].clone()).collect());
                }
            }
            None
        })
    }

    /// Whether a change of each slope dies out.
    fn is_determined(&self, f: &dyn Fn(&Slopes, usize) -> Option<Float>, variables: &[usize], slopes: &Slopes) -> bool {
        let gain = |(root, &i): (usize, &usize)| {
            let (mut changed, s) = (slopes.to_vec(), slopes[i].clone()?);
            let step = (s.clone().abs() + 1u8) >> 8u32;
            changed[i] = Some(s.clone() + &step);
            Some((f(&changed, root)? - s) / step)
        };
        variables.iter().enumerate().all(|each| gain(each).is_some_and(|gain| gain < 1.0 - 1e-6))
    }

    /// `near(factor, k, depth)` gives the roots at the distance `factor·2^−depth`, in direction number `k`.
    fn limits(&self, depth: u32, near: &dyn Fn(f64, usize, u32) -> Option<Vec<Option<Float>>>) -> Vec<Option<Float>> {
        let around = |depth: u32| {
            let all: Vec<_> = APPROACHES.iter().enumerate().filter_map(|(k, &factor)| near(factor, k, depth)).collect();
            move |root: usize| all.iter().filter_map(|values| values[root].clone()).collect::<Vec<_>>()
        };
        let agreed = |values: &[Float]| {
            let [first, rest @ ..] = values else { return None };
            let agrees = |other: &Float| (first.clone() - other).abs() <= (first.clone().abs() >> self.bits);
            (!rest.is_empty() && rest.iter().all(agrees)).then(|| first.clone())
        };
        let depth = depth + self.bits + SPARE_BITS;
        let (close, closer) = (around(depth), std::cell::LazyCell::new(|| around(2 * depth)));
        let limit = |root: usize| {
            agreed(&close(root)).or_else(|| agreed(&closer(root))).or_else(|| {
                let largest = |values: Vec<Float>| {
                    (values.len() > 1).then(|| values.into_iter().map(Float::abs).reduce(|a, b| a.max(&b)))?
                };
                (largest(closer(root))? <= largest(close(root))? >> SPARE_BITS).then(|| Float::new(2))
            })
        };
        (0..self.roots.len()).map(limit).collect()
    }

    /// The roots a distance `η` away. A variable moves by its slope, and in a generic direction by `η^order`; one whose
    /// slope is not known moves only in that direction, by `η`.
    fn near(&self, factor: f64, (k, depth): (usize, u32), slopes: &Slopes, order: u32) -> Vec<Option<Float>> {
        let moved = |id: Id| {
            let (node, value) = (self.graph.node(id), (self.inputs)(id)?);
            let generic = factor * (1.0 + fastrand::Rng::with_seed(u64::from(id) * 3 + k as u64).f64());
            let precision = value.prec() + (order + 1) * depth;
            let part = |x: f64, power: u32| Float::with_val(precision, x) >> (power * depth);
            let shift = match (node.op, slopes.get(node.args[0] as usize)) {
                (Op::Time, _) => part(factor, 1),
                (Op::Variable, Some(Some(slope))) => part(factor, 1) * slope + part(generic, order),
                (Op::Variable | Op::Delayed, _) => part(generic, 1),
                _ => return Some(value),
            };
            let room = value.get_exp().unwrap_or(0).max(0).unsigned_abs();
            Some(Float::with_val(precision + room, &value + &shift))
        };
        let value = |outcome| if let Outcome::Value(value) = outcome { Some(value) } else { None };
        self.at(&moved, order * depth).into_iter().map(value).collect()
    }

    /// Doubles the precision until every root is accurate or has no value.
    fn at(&self, inputs: Inputs, extra_bits: u32) -> Vec<Outcome> {
        let first = 2 * self.bits + SPARE_BITS + extra_bits;
        let mut bits = first;
        loop {
            let (balls, vanishing) = self.evaluate(inputs, bits);
            let is_last = bits >= MOST_BITS.1.max(MOST_BITS.0 * first);
            let outcome = |ball: &Ball| match vanishing {
                _ if ball.radius().log2() + f64::from(self.bits + 8) <= ball.most().log2() && ball.is_bounded() => {
                    Some(Outcome::Value(ball.middle().clone()))
                }
                _ if ball.is_bounded() => is_last.then(|| Outcome::Value(Float::new(2))),
                None => Some(Outcome::Undefined),
                Some(is_exact) => (is_exact || is_last).then_some(Outcome::Singular),
            };
            if let Some(outcomes) = balls.iter().map(outcome).collect() {
                return outcomes;
            }
            bits *= 2;
        }
    }

    /// The roots; and if a denominator or the argument of a logarithm may be zero, whether it is so exactly.
    fn evaluate(&self, inputs: Inputs, bits: u32) -> (Vec<Ball>, Option<bool>) {
        let constants = self.graph.values(&self.constants, bits + SPARE_BITS);
        let constants: Vec<_> = constants.iter().map(|value| Ball::new(bits, value)).collect();
        let (mut balls, mut vanishing) = (Vec::<Ball>::with_capacity(self.order.len()), None);
        let find = |balls: &[Ball], id: Id| match self.order.binary_search(&id) {
            Ok(place) => balls[place].clone(),
            Err(_) => constants[self.constants.partition_point(|&other| other < id)].clone(),
        };
        for &id in &self.order {
            let node = self.graph.node(id);
            if let Some(input) = inputs(id) {
                balls.push(Ball::new(bits, &input));
                continue;
            }
            let (a, b) = (find(&balls, node.args[0]), find(&balls, node.args[node.op.arity() - 1]));
            let critical = match node.op {
                Op::Div => Some(&b),
                Op::Pow | Op::Call(Function::Ln) => Some(&a),
                _ => None,
            };
            if let Some(critical) = critical.filter(|x| x.is_bounded() && x.least().is_zero()) {
                vanishing = vanishing.max(Some(critical.is_zero()));
            }
            balls.push(match node.op {
                Op::Switch { .. } | Op::Select(_) if !a.is_bounded() => a,
                Op::Switch { inclusive } => Ball::new(bits, u8::from(*a.middle() > 0 || (inclusive && a.is_zero()))),
                Op::Select(_) if a.is_zero() => b,
                Op::Select(_) => find(&balls, node.args[1]),
                Op::Chain if a.is_zero() || b.is_zero() => Ball::new(bits, 0),
                Op::Chain => &a * &b,
                _ => Ball::apply(node, &a, &b).unwrap_or_else(|| Ball::unbounded(bits)),
            });
        }
        (self.roots.iter().map(|&root| find(&balls, root)).collect(), vanishing)
    }
}
