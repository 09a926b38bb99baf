//! A Butcher table in the form that it runs in.
//!
//! The stages fall into blocks along the diagonal of `A`. Each block is one explicit stage, or has an inverse `D`. A
//! stepper holds `vᵢ = h y'ᵢ` for an explicit stage, and the increment `vᵢ = Yᵢ − y` for an implicit one: weights on the
//! latter do not multiply what Newton's method left by the stiffness, and need no inverse of the mass matrix.

use rug::Float;

use super::TableError;
use super::conditions::Factors;
use super::forms::{Matrix, corrections, row_sums, transposed};
use super::solver::{Graph, Node};
use super::table::{Block, Blocks, Table};

/// A weight or entry smaller than this is what refinement leaves of a zero.
const VANISHING: f64 = 1e-13;

fn vanishes(x: &Float) -> bool {
    x.to_f64().abs() < VANISHING
}

impl Table {
    /// | key | holds |
    /// |---|---|
    /// | `c` | the nodes |
    /// | `d` | for an implicit stage its row of `D`, and for an explicit one nothing |
    /// | `a` | for an implicit stage the row of `DA` on the slopes before its block; for an explicit one its weights on `v` |
    /// | `m`, `m_embedded`, `m_low`, `h` | the weights on `v`, with the continuous output as in a Rosenbrock table |
    ///
    /// A method that is bounded at infinity loses embedded weights and a continuous output that are not.
    pub(super) fn running_form(&self, bits: u32) -> Result<Blocks<Float>, TableError> {
        let (table, s) = (self.standardized(), self.stages());
        let values: Vec<Float> = table.blocks.entries().map(|x| Float::with_val(x.prec().max(bits), x)).collect();
        let (x, graph) = (table.unknowns(), &mut Graph::new(values.len()));
        let padded = |row: &[Node]| [row, &vec![Node::ZERO; s - row.len()]].concat();
        let unit = |i: usize, length: usize| {
            (0..length).map(|j| if i == j { Node::ONE } else { Node::ZERO }).collect::<Vec<_>>()
        };
        let a: Matrix = x.rows("a").iter().map(|row| padded(row)).collect();
        let reach =
            |i: usize| table.blocks.rows("a")[i].iter().rposition(|entry| !vanishes(entry)).map_or(0, |j| j + 1);

        let (mut d, mut coupling) = (Matrix::new(), Matrix::new());
        while let Some(start) = Some(d.len()).filter(|&start| start < s) {
            let end = (start + 1..s).find(|&end| (start..end).all(|i| reach(i) <= end)).unwrap_or(s);
            if reach(start) <= start && end == start + 1 {
                d.push(Vec::new());
                coupling.push(Vec::new());
                continue;
            }
            let block: Matrix = a[start..end].iter().map(|row| row[start..end].to_vec()).collect();
            let factors = Factors::new(graph, transposed(&block), &values)
                .ok_or(TableError::SingularStages { first: start + 1, last: end })?;
            for i in 0..end - start {
                let row = factors.solve(graph, &unit(i, end - start));
                coupling.push(
                    (0..start).map(|j| graph.products(row.iter().zip(&a[start..]).map(|(&d, a)| (d, a[j])))).collect(),
                );
                d.push(row);
            }
        }
        let basis: Matrix = (0..s).map(|i| if d[i].is_empty() { unit(i, s) } else { a[i].clone() }).collect();
        let factors =
            Factors::new(graph, transposed(&basis), &values).ok_or(TableError::SingularStages { first: 1, last: s })?;
        for i in (0..s).filter(|&i| d[i].is_empty()) {
            coupling[i] = factors.solve(graph, &a[i])[..i].to_vec();
        }
        let mut blocks = vec![
            Block::vector("c", row_sums(graph, &a)),
            Block::triangle("a", coupling),
            Block::triangle("d", d.clone()),
        ];
        for (from, to) in [("b", "m"), ("b_embedded", "m_embedded"), ("b_low", "m_low")] {
            blocks.extend(x.rows(from).iter().map(|row| Block::vector(to, factors.solve(graph, row))));
        }
        if x.has("dense") {
            let h = corrections(graph, x.rows("dense"), 1);
            blocks.push(Block::rectangle("h", h.iter().map(|row| factors.solve(graph, row)).collect()));
        }

        let nodes = Blocks(blocks);
        let numbers = graph.evaluate(&nodes.entries().copied().collect::<Vec<_>>(), &values);
        let mut form = nodes.map(|position, _| numbers[position].clone());
        let is_bounded =
            |rows: &[Vec<Float>]| rows.iter().all(|row| row.iter().zip(&d).all(|(w, d)| !d.is_empty() || vanishes(w)));
        if is_bounded(form.rows("m")) {
            form.0.retain(|block| !["m_embedded", "m_low", "h"].contains(&block.key) || is_bounded(&block.rows));
        }
        Ok(form)
    }
}

/// Whether a table in that form reads `y'` at an explicit stage, which a singular mass matrix does not give.
pub(crate) fn reads_slopes(form: &Blocks<Float>) -> bool {
    let d = form.rows("d");
    d.iter().skip(1).any(Vec::is_empty) || (d.first().is_some_and(Vec::is_empty) && !vanishes(&form.row("m")[0]))
}
