//! Zeros and equal entries, in any form of a table, as conditions to keep.

use rug::Float;

use super::pins::simple;
use super::{Conditions, DOUBLE_SLACK, Node, Role, Start};

/// Values this close are candidates; whether they coincide is then judged as for any other condition.
const NEAR: f64 = 1e-9;

/// Simple values are left to the pins: two halves are equal by chance, and need not stay so when a pin moves.
pub(super) fn add(conditions: &mut Conditions, start: &Start) {
    let nodes: Vec<Node> = conditions.parameters.iter().map(|parameter| parameter.node).collect();
    let values = conditions.graph.evaluate(&nodes, &start.values);
    let noise = (1.0 - f64::from(start.digits)).max(DOUBLE_SLACK);
    let (mut residuals, mut sized) = (Vec::new(), Vec::<(f64, &Float, Node)>::new());
    for (value, &node) in values.iter().zip(&nodes).filter(|(value, _)| !value.is_zero()) {
        match value.to_f64().abs() {
            ..NEAR => residuals.push(node),
            size if simple(value, noise, start.digits).is_none() => sized.push((size, value, node)),
            _ => {}
        }
    }
    // Those that are zero for no other reason than that unknowns are need no equation, but do no harm either.
    let derived = conditions.parameters.iter().zip(&values).filter(|(p, value)| p.unknown.is_none() && value.is_zero());
    residuals.extend(derived.map(|(parameter, _)| parameter.node).filter(|&node| node != Node::ZERO));
    sized.sort_by(|a, b| a.0.total_cmp(&b.0));
    for pair in sized.windows(2).filter(|pair| pair[1].0 - pair[0].0 < NEAR * pair[1].0 && pair[0].2 != pair[1].2) {
        let ((_, x, a), (_, y, b), graph) = (pair[0], pair[1], &mut conditions.graph);
        residuals.push(if x.is_sign_negative() == y.is_sign_negative() { graph.sub(a, b) } else { graph.sum(&[a, b]) });
    }
    conditions.add_incidental("entries", "", Role::EachIfMet, residuals);
}
