//! Which quantities the algebraic rules determine.

use std::collections::BTreeSet;

use super::Fault::Invalid;
use super::Result;
use super::expr::{Expr, Index, Op};
use super::network::{Kind, Network, Quantity, Rule, Stated};

/// Finds the unknowns of the algebraic rules. A rule that plainly gives its only unknown becomes an assignment rule,
/// so that initial values can depend on it. Returns the other unknowns.
pub fn unknowns(network: &mut Network) -> Result<BTreeSet<Index>> {
    let Network { quantities, algebraic, .. } = network;
    let is_free = |quantity: &Quantity| {
        let is_reacting = quantity.species.as_ref().is_some_and(|species| !species.flows.is_empty());
        !quantity.is_constant && quantity.rule.is_none() && quantity.kind != Kind::Reaction && !is_reacting
    };
    let mut unknowns: BTreeSet<_> =
        algebraic.iter().flat_map(|rule| rule.expr.values()).filter(|&index| is_free(&quantities[index])).collect();
    // Where there is a choice, what an event sets or the file gives a value is not the unknown.
    let stated: [fn(&Quantity) -> bool; 2] = [|quantity| quantity.is_reset, |quantity| quantity.initial.is_some()];
    for is_stated in stated {
        let rest: BTreeSet<_> = unknowns.iter().copied().filter(|&index| !is_stated(&quantities[index])).collect();
        if rest.len() >= algebraic.len() {
            unknowns = rest;
        }
    }
    if let Some(first) = algebraic.first().filter(|_| unknowns.len() != algebraic.len()) {
        let names: Vec<_> = unknowns.iter().take(8).map(|&index| format!(" `{}`", quantities[index].name)).collect();
        let (rules, count) = (algebraic.len(), unknowns.len());
        let message = format!("{rules} algebraic rules cannot determine the {count} quantities that nothing else does");
        return Err(Invalid.at(first.place, format!("{message}{}{}", if count > 0 { ":" } else { "" }, names.concat())));
    }
    if let Some(quantity) = unknowns.iter().map(|&index| &quantities[index]).find(|quantity| quantity.is_reset) {
        let message = format!("an event sets `{}`, which an algebraic rule determines", quantity.name);
        return Err(Invalid.at(quantity.place, message));
    }
    algebraic.retain(|rule| {
        let [unknown] = rule.expr.values().filter(|index| unknowns.contains(index)).collect::<Vec<_>>()[..] else {
            return true;
        };
        let solved = isolate(&rule.expr, Expr::number("0"), unknown).filter(|value| !needs(quantities, value, unknown));
        let Some(expr) = solved else { return true };
        quantities[unknown].rule = Some(Rule::Assignment(Stated { expr, place: rule.place }));
        unknowns.remove(&unknown);
        false
    });
    Ok(unknowns)
}

/// Solves `left = right` for an unknown that stands once on the left, under sums and numerical factors alone.
fn isolate(left: &Expr, right: Expr, unknown: Index) -> Option<Expr> {
    let (inner, others): (Vec<_>, Vec<_>) =
        left.operands().iter().cloned().partition(|operand| operand.values().any(|index| index == unknown));
    let is_nonzero = |factor: &Expr| match (factor.op(), factor.operands()) {
        (Op::Number(_), _) => has_nonzero_digit(factor),
        (Op::Negate, [number]) => has_nonzero_digit(number),
        _ => false,
    };
    let right = match left.op() {
        Op::Value(_) => return Some(right),
        Op::Negate => right.negated(),
        Op::Sum => {
            let terms = Some(right).filter(|right| !right.is("0")).into_iter();
            Op::Sum.over(terms.chain(others.into_iter().map(Expr::negated)).collect(), Expr::number("0"))
        }
        Op::Product if others.iter().all(is_nonzero) => right.over(Op::Product.over(others, Expr::number("1"))),
        _ => return None,
    };
    isolate(inner.first()?, right, unknown)
}

fn has_nonzero_digit(expr: &Expr) -> bool {
    let Op::Number(digits) = expr.op() else { return false };
    digits.bytes().take_while(|byte| !byte.eq_ignore_ascii_case(&b'e')).any(|byte| matches!(byte, b'1'..=b'9'))
}

/// Whether a formula may depend on `unknown` at the same instant.
fn needs(quantities: &[Quantity], expr: &Expr, unknown: Index) -> bool {
    let (mut seen, mut pending) = (BTreeSet::new(), vec![expr]);
    while let Some(expr) = pending.pop() {
        for part in expr.parts() {
            match *part.op() {
                Op::Rate(_) => return true,
                Op::Value(index) if seen.insert(index) => {
                    let Quantity { rule, species, .. } = &quantities[index];
                    let size = species.as_ref().filter(|species| !species.is_amount).map(|species| species.compartment);
                    for read in size.into_iter().chain([index]) {
                        match (read == unknown, if read == index { rule } else { &quantities[read].rule }) {
                            (true, _) => return true,
                            (_, Some(Rule::Assignment(rule))) => pending.push(&rule.expr),
                            _ => {}
                        }
                    }
                }
                _ => {}
            }
        }
    }
    false
}
