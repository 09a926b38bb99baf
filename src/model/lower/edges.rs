//! Conditions on the edge of a domain, which the solution reaches in a finite time and never crosses.
//!
//! If `g' ∝ |g|^p` near `g = 0` and `p < 1`, then `g` arrives: with no speed left if `p > 0`, as in a tank that drains by
//! `−sqrt(h)`, or with an infinite speed if `p < 0`.

use super::equations::Row;
use super::watches::surface;
use crate::model::Map;
use crate::model::ir::{Choice, Function, Graph, Id, Node, Op, ZERO, flag};

/// An equation with more nodes than this is not searched.
const MAX_SEARCHED: usize = 500;

/// The `p` of the function `g`, which reads these variables, if it arrives.
pub(super) fn order_of_arrival(graph: &mut Graph, rows: &[Row], g: Id, reads: &[usize]) -> Option<f64> {
    let rates =
        reads.iter().take(4).map(|&i| &rows[i]).filter(|row| row.mass.len() == 1 && graph.has(row.f, flag::SINGULAR));
    let rates: Vec<_> = rates.map(|row| row.f).collect();
    let budget = std::cell::Cell::new(MAX_SEARCHED);
    let nodes =
        graph.reach(&rates, |id| graph.has(id, flag::STATE) && budget.replace(budget.get().saturating_sub(1)) > 0);
    if budget.get() == 0 {
        return None;
    }
    let (own, root) = (surface(graph, graph.unscaled(g)), root_of(graph, g));
    // The power of `g` that each node is a multiple of.
    let mut orders = Map::<Id, f64>::default();
    for id in nodes {
        let Node { op, args: [a, b, c] } = graph.node(id);
        let is_multiple = surface(graph, graph.unscaled(id)) == own
            || (matches!(op, Op::Add | Op::Sub) && root.is_some_and(|root| vanishes_at(graph, id, root)));
        let of = |id: Id| *orders.get(&id).unwrap_or(&0.0);
        // A term that varies may have come to rest by then, as an inflow that has stopped.
        let least = |a: Id, b: Id| match [a, b].map(|id| id == ZERO || (of(id) == 0.0 && !graph.is_constant(id))) {
            [true, _] => of(b),
            [_, true] => of(a),
            _ => of(a).min(of(b)),
        };
        let order = match op {
            _ if is_multiple => 1.0,
            Op::Neg | Op::Select(Choice::Abs) => of(if op == Op::Neg { a } else { b }),
            Op::Add | Op::Sub => least(a, b),
            Op::Select(_) => least(b, c),
            Op::Mul => of(a) + of(b),
            Op::Div => of(a) - of(b),
            Op::Powi => of(a) * f64::from(b),
            Op::Call(Function::Sqrt) => of(a) / 2.0,
            Op::Call(Function::Cbrt) => of(a) / 3.0,
            Op::Pow if graph.is_constant(b) && of(a) != 0.0 => {
                let (order, exponent) = (of(a), graph.fix(b));
                order * graph.values(&[exponent], 53)[0].to_f64()
            }
            _ => 0.0,
        };
        orders.insert(id, order);
    }
    rates.iter().filter_map(|f| orders.get(f).copied()).filter(|&p| p < 1.0 && p != 0.0).reduce(f64::min)
}

/// The variable and its value at which `g` vanishes, if `g` is affine in one variable alone.
fn root_of(graph: &mut Graph, g: Id) -> Option<(Id, Id)> {
    let factors = if graph.has(g, flag::TIME | flag::CURVED) { None } else { graph.coefficients(g, flag::STATE) };
    let [(variable, factor)] = factors?[..] else { return None };
    let offset = graph.substitute(g, flag::STATE, ZERO);
    let quotient = graph.div(offset, factor);
    Some((variable, graph.neg(quotient)))
}

/// For a polynomial in that variable alone, such as `1 − y²`.
fn vanishes_at(graph: &mut Graph, id: Id, (variable, value): (Id, Id)) -> bool {
    let is_alone = || {
        graph
            .reach(&[id], |id| !graph.is_constant(id))
            .iter()
            .all(|&id| id == variable || graph.node(id).op.arity() > 0)
    };
    !graph.has(id, flag::SINGULAR | flag::DELAYED) && is_alone() && graph.substitute(id, flag::STATE, value) == ZERO
}
