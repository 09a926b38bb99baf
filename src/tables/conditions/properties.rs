//! What a Rosenbrock or Runge–Kutta method may be designed to have beyond its order, in terms of its [`Matrices`].

use super::matrices::Matrices;
use crate::tables::forms::{Matrix, transposed};
use crate::tables::solver::{Conditions, Graph, Node, Role};

/// The highest degree of `g` for which the Prothero–Robinson equation `y' = λ(y − g) + g'` is tried.
const PROTHERO_ROBINSON_DEGREE: u32 = 5;
/// How many terms of the stability function at infinity are tried.
const TERMS_AT_INFINITY: usize = 4;
/// What the stage order's properties are called, before the number.
pub(in crate::tables) const STAGE_ORDER: &str = "stage order ";

/// `c⁰, c¹, …`, up to this power.
fn powers(graph: &mut Graph, m: &Matrices, highest: usize) -> Matrix {
    let mut powers = vec![m.ones.clone()];
    (0..highest).for_each(|k| powers.push(graph.entrywise(&powers[k], &m.c)));
    powers
}

fn scaled(graph: &mut Graph, factor: impl Into<rug::Rational>, v: &[Node]) -> Vec<Node> {
    let factor = graph.constant(factor);
    v.iter().map(|&entry| graph.mul(factor, entry)).collect()
}

/// `weights·v − value`.
fn residual(graph: &mut Graph, weights: &[Node], v: &[Node], value: impl Into<rug::Rational>) -> Node {
    let sum = graph.dot(weights, v);
    graph.excess(sum, value)
}

/// Stiff accuracy, damping at infinity, and the conditions against order reduction, for one row of weights.
pub(super) fn add_stiff(conditions: &mut Conditions, m: &Matrices, subject: &'static str, weights: &[Node]) {
    for (row, i) in m.b.iter().zip(1..) {
        let residuals = conditions.graph.differences(weights, row);
        let property = if m.is_implicit() { "stiffly accurate at stage" } else { "first same as last, at stage" };
        conditions.add_property(subject, format!("{property} {i}"), residuals);
    }
    if !m.is_implicit() {
        return;
    }
    // R(z) = 1 + z b·Y(z).
    let (series, mut vanishing) = (m.at_infinity(&mut conditions.graph, TERMS_AT_INFINITY), Vec::new());
    for (k, stages) in series.iter().enumerate().skip(usize::from(!m.starts_explicitly)) {
        vanishing.push(residual(&mut conditions.graph, weights, stages, -i32::from(k == 1)));
        let property = match k {
            0 => "R(inf) is finite".to_owned(),
            1 => "R(inf) = 0".to_owned(),
            _ => format!("R(z) falls as z^-{k}"),
        };
        conditions.add_property(subject, property, vanishing.clone());
    }
    let graph = &mut conditions.graph;
    let c2 = graph.entrywise(&m.c, &m.c);
    let w_c2 = m.w(graph, &c2);
    let ww_c2 = m.w(graph, &w_c2);
    let a_ww_c2 = graph.apply(&m.a, &ww_c2);
    let coupled = graph.entrywise(&m.c, &a_ww_c2);
    // These are among Lubich and Roche's conditions for index 2.
    for (name, vector, value) in
        [("c*AWW(c*c)", coupled.clone(), (2, 3)), ("W(c*AWW(c*c))", m.w(graph, &coupled), (2, 1))]
    {
        let residuals = vec![residual(&mut conditions.graph, weights, &vector, value)];
        conditions.add_property(subject, format!("index-2 condition on {name}"), residuals);
    }
    add_prothero_robinson(conditions, m, subject, weights);
}

/// For `g = t^q` the stages miss `g` by `v = B d − c^q`, where `d` is `q c^(q−1)`, or `2 B·1` for q = 2. With
/// `z = hλ`, the step's error is then `z b·(I − zB)⁻¹ v`. It vanishes for every `z` if `b·(B − γI)^k v = 0` for every
/// k, whatever γ is, and its term in `1/z` is `−b·WWv`. The first is also called weak stage order.
fn add_prothero_robinson(conditions: &mut Conditions, m: &Matrices, subject: &'static str, b: &[Node]) {
    let powers = powers(&mut conditions.graph, m, PROTHERO_ROBINSON_DEGREE as usize);
    let last = m.b.len() - 1;
    let mut shifted = m.b.clone();
    for (i, row) in shifted.iter_mut().enumerate() {
        row.resize(row.len().max(i + 1), Node::ZERO);
        row[i] = if row[i] == m.b[last][last] { Node::ZERO } else { conditions.graph.sub(row[i], m.b[last][last]) };
    }
    for q in 2..=PROTHERO_ROBINSON_DEGREE {
        let graph = &mut conditions.graph;
        let slope = if q == 2 { graph.apply(&m.b, &m.ones) } else { powers[q as usize - 1].clone() };
        let d = scaled(graph, q, &slope);
        let b_d = graph.apply(&m.b, &d);
        let mut v = graph.differences(&b_d, &powers[q as usize]);
        let w_v = m.w(graph, &v);
        let ww_v = m.w(graph, &w_v);
        let leading = vec![graph.dot(b, &ww_v)];
        let mut all = Vec::new();
        for _ in &m.c {
            all.push(graph.dot(b, &v));
            v = graph.apply(&shifted, &v);
        }
        conditions.add_property(subject, format!("Prothero-Robinson, degree {q}, no term in 1/z"), leading);
        conditions.add_property(subject, format!("Prothero-Robinson, degree {q}, exact"), all);
    }
}

/// The ties between neighbouring rows of a Rosenbrock table.
pub(super) fn add_shared_rows(conditions: &mut Conditions, m: &Matrices) {
    for i in 1..m.a.len() {
        for (row, relation) in
            [(&m.b[i - 1], "starts from the solution of"), (&m.a[i - 1], "evaluates f at the point of")]
        {
            let residuals = conditions.graph.differences(&m.a[i], row);
            conditions.add_property("stages", format!("stage {} {relation} stage {i}", i + 1), residuals);
        }
    }
}

/// Butcher's simplifying assumptions on the rows of `A`, and its structure. Beyond order 4 they are what makes the
/// order conditions regular: these hold because two factors vanish together, and Newton's method would stall there.
pub(super) fn add_rows(conditions: &mut Conditions, m: &Matrices, subject: &'static str, order: u32) {
    let (s, graph) = (m.a.len(), &mut conditions.graph);
    let powers = powers(graph, m, order as usize);
    let defect = |k: usize| {
        let integral = graph.apply(&m.a, &powers[k - 1]);
        let integral = scaled(graph, k, &integral);
        graph.differences(&integral, &powers[k])
    };
    let defects: Matrix = (2..=order as usize).map(defect).collect();
    for q in 2..=order as usize {
        conditions.add_property(subject, format!("{STAGE_ORDER}{q}"), defects[..q - 1].concat());
    }
    for row in transposed(&defects).into_iter().skip(usize::from(m.starts_explicitly)) {
        conditions.add_incidental(subject, "orders of single stages", Role::WhileMet, row);
    }
    for (i, row) in m.a.iter().enumerate().filter(|(i, row)| row.len() > *i) {
        conditions.add_property(subject, format!("stage {} is explicit", i + 1), row[i..].to_vec());
    }
    if m.is_implicit() {
        let diagonal: Vec<Node> = (usize::from(m.starts_explicitly)..s).map(|i| m.a[i][i]).collect();
        let residuals = conditions.graph.differences(&diagonal[1..], &diagonal[..diagonal.len() - 1]);
        conditions.add_property(subject, "one value on the diagonal".to_owned(), residuals);
    }
    if m.is_implicit() && m.starts_explicitly {
        let limits = m.at_infinity(&mut conditions.graph, 1).concat().split_off(1);
        conditions.add(subject, "stages that vanish at infinity".to_owned(), (Role::EachIfMet, false), limits);
    }
}

/// The simplifying assumptions that involve a row of weights, and its order on quadratures and on linear equations.
pub(super) fn add_columns(conditions: &mut Conditions, m: &Matrices, subject: &'static str, b: &[Node], order: u32) {
    let (s, order, graph) = (m.a.len(), order as usize, &mut conditions.graph);
    let powers = powers(graph, m, (2 * s).max(order));
    let quadrature = (order..2 * s).map(|k| residual(graph, b, &powers[k], (1, k + 1))).collect();
    // Scaled to be near 1, since 1/k! would soon be met by any table.
    let (mut v, mut linear) = (m.ones.clone(), Vec::new());
    for k in 1..=2 * s {
        linear.extend((k > order).then(|| residual(graph, b, &v, 1)));
        let product = graph.apply(&m.a, &v);
        v = scaled(graph, k + 1, &product);
    }
    let defect = |k: usize| {
        let (weighted, rest) = (graph.entrywise(b, &powers[k - 1]), graph.differences(&m.ones, &powers[k]));
        let (sums, exact) = (graph.times(&weighted, &m.a), graph.entrywise(b, &rest));
        let sums = scaled(graph, k, &sums);
        graph.differences(&sums, &exact)
    };
    let defects: Matrix = (1..order).map(defect).collect();
    conditions.add(subject, "higher order on quadratures".to_owned(), (Role::WhileMet, true), quadrature);
    conditions.add(subject, "higher order on linear equations".to_owned(), (Role::WhileMet, true), linear);
    for column in transposed(&defects) {
        conditions.add_incidental(subject, "simplifying assumptions on single columns", Role::WhileMet, column);
    }
}

/// The two properties that geometric integration asks for.
pub(super) fn add_geometric(conditions: &mut Conditions, m: &Matrices, subject: &'static str, b: &[Node]) {
    let (s, graph) = (m.a.len(), &mut conditions.graph);
    let a = |i: usize, j: usize| m.a[i].get(j).copied().unwrap_or(Node::ZERO);
    let (mut symplectic, mut symmetric) = (Vec::new(), Vec::new());
    for (i, j) in (0..s).flat_map(|i| (0..s).map(move |j| (i, j))) {
        let (mixed, product) = (graph.products([(b[i], a(i, j)), (b[j], a(j, i))]), graph.mul(b[i], b[j]));
        symplectic.extend((j <= i).then(|| graph.sub(mixed, product)));
        let mirrored = graph.sum(&[a(i, j), a(s - 1 - i, s - 1 - j)]);
        symmetric.push(graph.sub(mirrored, b[j]));
    }
    conditions.add_property(subject, "symplectic".to_owned(), symplectic);
    conditions.add_property(subject, "symmetric".to_owned(), symmetric);
}

/// What ties the halves of a pair together. Each comes with its weights.
pub(super) fn add_coupling(conditions: &mut Conditions, subject: &'static str, halves: [(&Matrices, &[Node]); 2]) {
    let [(implicit, b_implicit), (explicit, b_explicit)] = halves;
    let residuals = conditions.graph.differences(b_implicit, b_explicit);
    conditions.add_property(subject, "the same in both halves".to_owned(), residuals);
    if implicit.is_implicit() && implicit.starts_explicitly {
        let graph = &mut conditions.graph;
        let limits = implicit.at_infinity(graph, 1).concat();
        let forced = graph.apply(&explicit.a, &limits);
        let damped = implicit.w(graph, &forced);
        let (direct, indirect) = (graph.dot(b_explicit, &limits), graph.dot(b_implicit, &damped));
        let residuals = vec![graph.sub(direct, indirect)];
        conditions.add_property(subject, "R(inf) does not depend on the explicit part".to_owned(), residuals);
    }
}

/// `R(z) = 1 + Σₖ zᵏ b·Bᵏ⁻¹1` has the denominator `det(I − zB)`. Only the first `stages` count.
pub(super) fn stability_polynomials(graph: &mut Graph, m: &Matrices, b: &[Node], stages: usize) -> [Vec<Node>; 2] {
    let (mut series, mut v) = (vec![Node::ONE], m.ones.clone());
    for _ in 0..stages {
        series.push(graph.dot(b, &v));
        v = graph.apply(&m.b, &v);
    }
    let denominator = determinant(graph, &m.b[..stages]);
    [graph.convolve(&series, &denominator, stages + 1), denominator]
}

/// `det(I − zM)` by rising powers: a product if `M` is triangular, and otherwise by Faddeev and LeVerrier's recurrence.
fn determinant(graph: &mut Graph, m: &[Vec<Node>]) -> Vec<Node> {
    let (s, mut coefficients) = (m.len(), vec![Node::ONE]);
    let is_triangular = m.iter().enumerate().all(|(i, row)| row.len() <= i + 1);
    let mut power = vec![vec![Node::ZERO; s]; s];
    for k in 1..=s {
        if is_triangular {
            let factor = graph.sub(Node::ZERO, m[k - 1].get(k - 1).copied().unwrap_or(Node::ZERO));
            coefficients = graph.convolve(&coefficients, &[Node::ONE, factor], k + 1);
            continue;
        }
        (0..s).for_each(|i| power[i][i] = graph.sum(&[power[i][i], coefficients[k - 1]]));
        power = power.iter().map(|row| graph.times(row, m)).collect();
        let factor = graph.constant((-1, k as i32));
        coefficients.push(graph.products((0..s).map(|i| (factor, power[i][i]))));
    }
    coefficients
}
