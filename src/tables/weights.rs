//! Derives the weights that a table lacks: a continuous output, and embedded weights. Their conditions are linear.

use rug::Float;
use rug::ops::Pow;

use super::TableError;
use super::conditions::Expansion;
use super::file::MOST_BUTCHER_STAGES;
use super::forms::transposed;
use super::number::{largest_log10, log10_abs};
use super::table::{Block, Kind, Table, Weights};
use super::trees::Family;

/// Far more than the table has, since the recursion squares its condition.
const BITS: u32 = 512;
/// log₁₀ of what is left of a row that depends on earlier ones, and of a right side that agrees with theirs. A table
/// may have been designed for weights that were not given, and then allows them only to its own digits.
const DEPENDENT: f64 = -12.0;
/// log₁₀ of what refinement leaves of a zero.
const VANISHING: f64 = -22.0;
/// log₁₀ of the largest coefficient that derived weights may have, beyond which they lose too many digits.
const LARGEST_WEIGHT: f64 = 5.0;
/// An error coefficient of this part of `1/order!` costs as much as a weight of 1.
const ERROR_SCALE: f64 = 0.03;
/// The principal error of derived embedded weights, as a multiple of the step's own. Published pairs have 1 to 8.
const EMBEDDED_ERROR: f64 = 4.0;
/// The most by which their stability function may differ from the step's at infinity.
const EMBEDDED_AT_INFINITY: f64 = 0.5;
/// The nodes of stages that are added for a continuous output: the step's end, then points in no symmetry.
const ADDED_NODES: [(u32, u32); 12] =
    [(1, 1), (1, 5), (7, 9), (1, 2), (1, 10), (9, 10), (1, 3), (5, 8), (1, 4), (7, 10), (2, 5), (5, 6)];

/// One linear condition: exact weights at θ give `θ^order · exact` on `phi`.
struct Row {
    /// `None` for the condition that the stability function is bounded.
    family: Option<Family>,
    order: u32,
    phi: Vec<Float>,
    exact: Float,
    symmetry: f64,
}

fn dot(a: &[Float], b: &[Float]) -> Float {
    a.iter().zip(b).fold(Float::new(BITS), |sum, (a, b)| sum + a * b)
}

/// The solutions of least norm for several right sides, which take in one condition after another.
struct Solutions {
    x: Vec<Vec<Float>>,
    /// The projection on the directions that are still free.
    freedom: Vec<Vec<Float>>,
}

impl Solutions {
    fn new(length: usize, count: usize) -> Self {
        let unit = |i: usize| (0..length).map(|j| Float::with_val(BITS, u8::from(i == j))).collect();
        Self { x: vec![vec![Float::new(BITS); length]; count], freedom: (0..length).map(unit).collect() }
    }

    /// Imposes `phi·x = right`; `None` if that contradicts the conditions before. With `leeway`, a miss of that size
    /// is allowed at the cost of a weight of 1.
    fn impose(&mut self, phi: &[Float], right: impl Iterator<Item = Float>, leeway: f64) -> Option<()> {
        let direction: Vec<Float> = self.freedom.iter().map(|row| dot(row, phi)).collect();
        let square = dot(&direction, phi) + leeway * leeway;
        let misses: Vec<Float> = self.x.iter().zip(right).map(|(x, right)| right - dot(x, phi)).collect();
        if log10_abs(&square) < 2.0 * DEPENDENT {
            return (largest_log10(&misses) < DEPENDENT).then_some(());
        }
        let moves = misses.into_iter().chain(direction.iter().map(|entry| -entry.clone()));
        for (vector, factor) in self.x.iter_mut().chain(&mut self.freedom).zip(moves) {
            let factor = factor / &square;
            vector.iter_mut().zip(&direction).for_each(|(entry, direction)| *entry += &factor * direction);
        }
        Some(())
    }
}

/// The conditions on a table's weights, with the step's own weights.
struct System {
    rows: Vec<Row>,
    b: Vec<Float>,
    /// `R(∞) = 1 + b·this`, if the method is implicit.
    at_infinity: Option<Vec<Float>>,
}

impl System {
    fn of(table: &Table, order: u32) -> Self {
        let Expansion { conditions, x, matrices, terms, .. } = &mut Expansion::new(table, order + 1, order);
        let (graph, values) = (&mut conditions.graph, table.values());
        let implicit = matrices.first().filter(|m| m.is_implicit());
        let series = implicit.map_or(Vec::new(), |m| m.at_infinity(graph, 2));
        let b = x.row("b");
        let nodes: Vec<_> =
            terms.iter().map(|term| &term.phi[..]).chain([b]).chain(series.iter().map(Vec::as_slice)).collect();
        let numbers: Vec<Float> =
            graph.evaluate(&nodes.concat(), &values).iter().map(|x| Float::with_val(BITS, x)).collect();
        let mut vectors = numbers.chunks(b.len()).map(<[Float]>::to_vec);
        let row = |(term, phi): (&super::conditions::Term, _)| {
            let exact = Float::with_val(BITS, term.density).recip();
            Row { family: Some(term.family), order: term.order, phi, exact, symmetry: term.symmetry as f64 }
        };
        let mut rows: Vec<Row> = terms.iter().zip(&mut vectors).map(row).collect();
        let b = vectors.next().unwrap_or_default();
        rows.extend(vectors.next().map(|phi| Row {
            family: None,
            order: 0,
            phi,
            exact: Float::new(BITS),
            symmetry: 1.0,
        }));
        Self { rows, b, at_infinity: vectors.next() }
    }

    /// The sets of conditions that weights of this order should meet, from the most to the fewest. All hold for `b`.
    fn choices(&self, order: u32) -> impl Iterator<Item = Vec<&Row>> {
        let holds = |row: &Row| log10_abs(&(dot(&self.b, &row.phi) - &row.exact)) < VANISHING;
        (0..3).map(move |level| {
            let is_wanted = |row: &&Row| match row.family {
                None | Some(Family::Ode) => row.order <= order,
                Some(Family::Differential) => row.order <= order && level < 2,
                // An error in z does not accumulate, so one order less there gives the same accuracy.
                Some(Family::Algebraic) => row.order < order && level < 2,
                Some(Family::Inexact) => row.order <= order && level < 1,
            };
            self.rows.iter().filter(is_wanted).filter(|row| holds(row)).collect()
        })
    }

    fn of_order(&self, order: u32) -> impl Iterator<Item = &Row> {
        self.rows.iter().filter(move |row| row.family == Some(Family::Ode) && row.order == order)
    }

    /// Weights of this order at each θ. Stiff methods need them small; the others get those of least error.
    fn weights_at(&self, thetas: &[Float], order: u32, is_explicit: bool) -> Option<Vec<Vec<Float>>> {
        self.choices(order).find_map(|rows| {
            let mut solutions = Solutions::new(self.b.len(), thetas.len());
            let mut impose = |row: &Row, leeway: f64| {
                solutions.impose(&row.phi, thetas.iter().map(|theta| theta.clone().pow(row.order) * &row.exact), leeway)
            };
            rows.into_iter().try_for_each(|row| impose(row, 0.0))?;
            let leeway = ERROR_SCALE / (1..=order + 1).map(f64::from).product::<f64>();
            self.of_order(order + 1).filter(|_| is_explicit).try_for_each(|row| impose(row, leeway * row.symmetry))?;
            Some(solutions.x)
        })
    }

    /// For each stage, the coefficients of θ, θ², … in the polynomial through its weights at evenly spaced θ.
    fn dense(&self, order: u32, is_explicit: bool) -> Option<Vec<Vec<Float>>> {
        let thetas: Vec<Float> = (1..=order).map(|k| Float::with_val(BITS, k) / order).collect();
        let mut weights = self.weights_at(&thetas, order, is_explicit)?;
        weights[order as usize - 1].clone_from(&self.b);
        let mut polynomials = Solutions::new(order as usize, self.b.len());
        for (theta, weights) in thetas.iter().zip(weights) {
            let powers: Vec<Float> = (1..=order).map(|power| theta.clone().pow(power)).collect();
            polynomials.impose(&powers, weights.into_iter(), 0.0)?;
        }
        (largest_log10(&polynomials.x.concat()) <= LARGEST_WEIGHT).then_some(polynomials.x)
    }

    /// Weights that vanish on `rows`, and on the next order are as near as can be to the solution's Taylor term.
    fn error_weights(&self, rows: &[&Row], order: u32) -> Option<Vec<Float>> {
        let mut solutions = Solutions::new(self.b.len(), 1);
        rows.iter().try_for_each(|row| solutions.impose(&row.phi, [Float::new(BITS)].into_iter(), 0.0))?;
        let leeway = ERROR_SCALE / (1..=order + 1).map(f64::from).product::<f64>();
        for row in self.of_order(order + 1) {
            solutions.impose(&row.phi, [row.exact.clone()].into_iter(), leeway * row.symmetry)?;
        }
        solutions.x.pop().filter(|weights| largest_log10(weights) > DEPENDENT / 2.0)
    }
}

/// A derived weight at the table's precision, without what is left of a zero.
fn tidied(weight: &Float, bits: u32) -> Float {
    if log10_abs(weight) < VANISHING { Float::new(bits) } else { Float::with_val(bits, weight) }
}

impl Table {
    fn bits(&self) -> u32 {
        super::solver::precision(&self.values())
    }

    fn is_explicit(&self) -> bool {
        self.kind == Kind::Butcher && self.blocks.rows("a").iter().enumerate().all(|(i, row)| row.len() <= i)
    }

    /// This refined table with a continuous output: of the order that it asks for, or else of the highest possible
    /// up to `most`.
    /// An explicit table gets the further stages that the order which it asks for needs.
    pub(super) fn with_dense_output(&self, most: u32) -> Result<Self, TableError> {
        let (asked, mut table, mut nodes) = (self.dense_order(), self.clone(), ADDED_NODES.iter());
        let refusal = TableError::NoDenseOutput { order: asked.unwrap_or(1) };
        loop {
            let (system, bits) = (System::of(&table, asked.unwrap_or(most)), table.bits());
            let mut orders = (1..=asked.unwrap_or(most)).rev();
            let found = orders.find_map(|order| Some((order, system.dense(order, self.is_explicit())?)));
            let (order, polynomials) = found.ok_or(refusal.clone())?;
            if asked.is_none_or(|asked| asked == order) {
                let row = |parts: &[Vec<Float>]| transposed(parts).concat().iter().map(|x| tidied(x, bits)).collect();
                table
                    .blocks
                    .0
                    .push(Block::rectangle("dense", polynomials.chunks(self.kind.width()).map(row).collect()));
                table.orders[Weights::Dense as usize] = Some(order);
                return Ok(table);
            }
            let can_grow = self.is_explicit() && table.stages() < MOST_BUTCHER_STAGES;
            let &(above, below) = nodes.next().filter(|_| can_grow).ok_or(refusal.clone())?;
            let theta = Float::with_val(BITS, above) / below;
            let at = |row: &Vec<Float>| row.iter().rev().fold(Float::new(BITS), |sum, p| (sum + p) * &theta);
            // A table whose last weight is zero may already end with the step's end.
            if theta < 1 || !system.b.last().is_some_and(Float::is_zero) {
                table = table.with_stage(polynomials.iter().map(|row| tidied(&at(row), bits)).collect());
            }
        }
    }

    fn with_stage(&self, row: Vec<Float>) -> Self {
        let (mut table, zero) = (self.standardized(), Float::new(self.bits()));
        for block in &mut table.blocks.0 {
            if block.key == "a" { block.rows.push(row.clone()) } else { block.rows[0].push(zero.clone()) }
        }
        table
    }

    /// This refined table with embedded weights: of the order that it asks for, or else of the highest order at which
    /// their estimate is not blind.
    pub(super) fn with_embedded_weights(&self) -> Result<Self, TableError> {
        let (asked, system) = (self.orders[Weights::Embedded as usize], System::of(self, self.order()));
        let size = EMBEDDED_ERROR * self.principal_error(Weights::Step, self.order())[0];
        let with = |order: u32, rows: Vec<&Row>| {
            let error = system.error_weights(&rows, order)?;
            let terms = system.of_order(order + 1).map(|row| dot(&error, &row.phi).to_f64() / row.symmetry);
            let mut scale = size / terms.fold(0.0, f64::hypot);
            if let Some(vector) = &system.at_infinity {
                // Toward a smaller limit, or else not by much.
                let (limit, change) = (1.0 + dot(&system.b, vector).to_f64(), dot(&error, vector).to_f64());
                scale = scale.min(EMBEDDED_AT_INFINITY / change.abs()).copysign(if limit.abs() < 1e-9 {
                    1.0
                } else {
                    limit * change
                });
            }
            let embedded: Vec<Float> =
                system.b.iter().zip(error).map(|(b, error)| tidied(&(b - error * scale), self.bits())).collect();
            let mut table = (largest_log10(&embedded) <= LARGEST_WEIGHT).then(|| self.clone())?;
            table.blocks.0.push(Block::vector("b_embedded", embedded));
            table.orders[Weights::Embedded as usize] = Some(order);
            Some(table)
        };
        let orders = asked.map_or(1..=self.order() - 1, |order| order..=order).rev();
        let orders = orders.filter(|_| matches!(self.kind, Kind::Rosenbrock | Kind::Butcher));
        let found: Vec<Self> =
            orders.flat_map(|order| system.choices(order).filter_map(move |rows| with(order, rows))).collect();
        let best = found.iter().find(|table| table.blindness().is_empty()).or(found.first());
        best.cloned().ok_or(TableError::NoEmbeddedWeights { order: asked.unwrap_or(1) })
    }
}
