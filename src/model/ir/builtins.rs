//! The functions that a model may call, in terms of the graph's operations.

use super::constants::Fault;
use super::graph::{Graph, Id, ONE, ZERO};
use super::op::{Choice, Function, Op};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Builtin {
    Plain(Function),
    Reciprocal(Function),
    Logarithm { base: i32 },
    Abs,
    Sign,
    Min,
    Max,
    Pow,
    Hypot,
    Atan2,
    Floor,
    Ceil,
    Mod,
}

/// The functions that are written in terms of others.
const COMPOSED: &[(&str, Builtin)] = {
    use Builtin::*;
    use Function::*;
    &[
        ("log2", Logarithm { base: 2 }),
        ("log10", Logarithm { base: 10 }),
        ("sec", Reciprocal(Cos)),
        ("csc", Reciprocal(Sin)),
        ("cot", Reciprocal(Tan)),
        ("sech", Reciprocal(Cosh)),
        ("csch", Reciprocal(Sinh)),
        ("coth", Reciprocal(Tanh)),
        ("abs", Abs),
        ("sign", Sign),
        ("sgn", Sign),
        ("min", Min),
        ("max", Max),
        ("pow", Pow),
        ("hypot", Hypot),
        ("atan2", Atan2),
        ("floor", Floor),
        ("ceil", Ceil),
        ("mod", Mod),
    ]
};

impl Builtin {
    pub fn all() -> impl Iterator<Item = (&'static str, Self)> {
        let plain =
            Function::NAMED.iter().flat_map(|&(f, names)| names.iter().map(move |&name| (name, Self::Plain(f))));
        plain.chain(COMPOSED.iter().copied())
    }

    pub fn find(name: &str) -> Option<Self> {
        Self::all().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, builtin)| builtin)
    }

    /// `None` if it takes this many arguments; otherwise how many it does take.
    pub fn wrong_count(self, count: usize) -> Option<&'static str> {
        match self {
            Self::Min | Self::Max => (count < 2).then_some("two or more arguments"),
            Self::Pow | Self::Hypot | Self::Atan2 | Self::Mod => (count != 2).then_some("two arguments"),
            _ => (count != 1).then_some("one argument"),
        }
    }

    pub fn apply(self, graph: &mut Graph, arguments: &[Id]) -> Id {
        let (a, b) = (arguments[0], arguments[arguments.len() - 1]);
        match self {
            Self::Plain(Function::Sqrt) if graph.node(a).op == Op::Powi && graph.node(a).args[1] == 2 => {
                Self::Abs.apply(graph, &graph.node(a).args[..1])
            }
            Self::Plain(function) => graph.call(function, a),
            Self::Reciprocal(Function::Tan) if graph.is_constant(a) => {
                let (cosine, sine) = (graph.call(Function::Cos, a), graph.call(Function::Sin, a));
                graph.div(cosine, sine)
            }
            Self::Reciprocal(function) => {
                let value = graph.call(function, a);
                graph.div(ONE, value)
            }
            Self::Logarithm { base } => {
                let base = graph.integer(base);
                let (value, unit) = (graph.call(Function::Ln, a), graph.call(Function::Ln, base));
                graph.div(value, unit)
            }
            Self::Abs => {
                let (positive, negated) = (graph.switch(a, false), graph.neg(a));
                graph.select(Choice::Abs, positive, a, negated)
            }
            Self::Sign => {
                let negated = graph.neg(a);
                let (positive, negative) = (graph.switch(a, false), graph.switch(negated, false));
                graph.sub(positive, negative)
            }
            Self::Min => arguments[1..].iter().fold(a, |least, &next| extreme(graph, Choice::Min, least, next)),
            Self::Max => arguments[1..].iter().fold(a, |most, &next| extreme(graph, Choice::Max, most, next)),
            Self::Pow => power(graph, a, b),
            Self::Hypot => {
                let (x, y) = (graph.powi(a, 2), graph.powi(b, 2));
                let sum = graph.add(x, y);
                graph.call(Function::Sqrt, sum)
            }
            Self::Atan2 => angle(graph, a, b),
            Self::Floor => graph.round_down(a),
            Self::Ceil => {
                let negated = graph.neg(a);
                let floor = graph.round_down(negated);
                graph.neg(floor)
            }
            Self::Mod => remainder(graph, a, b),
        }
    }
}

pub(crate) fn power(graph: &mut Graph, base: Id, exponent: Id) -> Id {
    if graph.is_constant(base) && !graph.is_constant(exponent) && graph.sign(base).is_lt() {
        return graph.fail(Fault::NotReal);
    }
    graph.pow(base, exponent)
}

/// `atan2(y, x)` in pieces that are smooth across its cut, which thereby becomes a switch.
fn angle(graph: &mut Graph, y: Id, x: Id) -> Id {
    let direct = graph.atan2(y, x);
    if graph.is_constant(direct) {
        return direct;
    }
    let (minus_y, minus_x, pi) = (graph.neg(y), graph.neg(x), graph.leaf(Op::Pi, 0));
    let (is_right, is_above, minus_pi) = (graph.switch(x, true), graph.switch(y, true), graph.neg(pi));
    let (opposite, turn) = (graph.atan2(minus_y, minus_x), graph.select(Choice::If, is_above, pi, minus_pi));
    let turned = graph.add(opposite, turn);
    graph.select(Choice::If, is_right, direct, turned)
}

fn extreme(graph: &mut Graph, choice: Choice, a: Id, b: Id) -> Id {
    let excess = graph.sub(a, b);
    let above = graph.switch(excess, false);
    if choice == Choice::Max { graph.select(choice, above, a, b) } else { graph.select(choice, above, b, a) }
}

/// The remainder with the sign of the divisor, as periodic indices need it.
fn remainder(graph: &mut Graph, a: Id, b: Id) -> Id {
    match (graph.small_integer(a), graph.small_integer(b)) {
        (Some(a), Some(b @ 1..)) => graph.integer(a.rem_euclid(b)),
        _ if a == ZERO && b != ZERO && graph.is_constant(b) => ZERO,
        _ => {
            let quotient = graph.div(a, b);
            let whole = graph.round_down(quotient);
            let multiple = graph.mul(whole, b);
            let remainder = graph.sub(a, multiple);
            graph.pieces.remainders.insert(remainder);
            remainder
        }
    }
}
