//! Refines a table, and gives it a continuous output if it has none.

use std::fmt;

use rug::Float;

use super::conditions::{FAMILIES, generate};
use super::number::{ROUNDING_PLACES, cut, exact_text, largest_log10, log10_abs, scientific};
use super::solver::{
    self, CONDITIONING_PLACES, Conditions, Group, Regularization, Role, SETTLED_BITS, Solution, summarize,
};
use super::table::{Accuracy, Block, Shape, Table};
use super::{MAX_DIGITS, MIN_DIGITS, TableError};

/// Places written beyond the digits asked for, so that the conditions hold to those when evaluated from the text.
const GUARD_PLACES: u32 = 8;
/// The linear conditions of a continuous output are solved with so small a `λ` that a step or two suffice.
const DENSE_LAMBDA: f64 = 1e-20;
/// The free parameters of a derived continuous output are pinned to this few digits, which rounding does not reach.
const DENSE_PIN_DIGITS: u32 = 6;
/// log₁₀ of the largest coefficient that a derived continuous output may have, beyond which it loses too many digits.
const LARGEST_DENSE: f64 = 4.0;

/// How to refine a table.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RefineOptions {
    /// The decimal places to which the conditions must hold.
    pub digits: u32,
    /// The parameter of the Newton step.
    pub regularization: Regularization,
}

impl RefineOptions {
    /// Refinement to `digits` places, converging quadratically.
    pub fn new(digits: u32) -> Self {
        Self { digits, regularization: Regularization::default() }
    }
}

/// A refined table, and how it was found. It displays as a report.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Refined {
    /// The result.
    pub table: Table,
    /// The number of equations imposed.
    pub equations: usize,
    /// The number of real entries in the table.
    pub unknowns: usize,
    /// The rank of the equations; pins take up the other unknowns.
    pub rank: usize,
    /// log₁₀ of the largest residual, at the start and after each iteration.
    pub log10_residuals: Vec<f64>,
    /// log₁₀ of the largest residual of the table as it is written.
    pub log10_written_residual: f64,
    /// The largest change of an entry of the step.
    pub distance: f64,
    /// The largest change of an entry of the continuous output; `None` if that was derived.
    pub dense_distance: Option<f64>,
    /// Signs of a misprint, and pins or properties that had to be dropped.
    pub warnings: Vec<String>,
}

impl Table {
    /// The nearby table that meets every condition that this one meets, to the digits asked for.
    ///
    /// Parameters that the conditions leave free keep their pinned values, or else their present ones, so the result
    /// does not depend on the digits. A table without a continuous output gets one, of the highest order possible.
    pub fn refine(&self, options: &RefineOptions) -> Result<Refined, TableError> {
        match *options {
            RefineOptions { digits, .. } if !(MIN_DIGITS..=MAX_DIGITS).contains(&digits) => {
                Err(TableError::Digits { digits })
            }
            RefineOptions { regularization: Regularization::Fixed(lambda), .. }
                if !(lambda > 0.0 && lambda.is_finite()) =>
            {
                Err(TableError::Lambda { lambda })
            }
            _ => self.refine_without_limits(options),
        }
    }

    /// The widest number type needs more digits than a user may ask for.
    pub(super) fn refine_without_limits(&self, options: &RefineOptions) -> Result<Refined, TableError> {
        crate::threads::free_caches_at_exit();
        if self.has_dense_output() {
            return self.refine_entries(options, self);
        }
        // The digits of this first pass are fixed, so that the pins taken from it are too.
        let step = self.refine_entries(&RefineOptions::new(MIN_DIGITS), self)?;
        let refined = step.table.with_dense_output()?.refine_entries(options, self)?;
        Ok(Refined { warnings: step.warnings, ..refined })
    }

    fn refine_entries(&self, options: &RefineOptions, original: &Self) -> Result<Refined, TableError> {
        let (conditions, start) = (generate(self), self.values());
        let mut places = options.digits + GUARD_PLACES;
        loop {
            let goal = places + ROUNDING_PLACES + CONDITIONING_PLACES;
            let solution = solver::solve(&conditions, &self.start(&start), goal, options.regularization)?;
            let residual = written_residual(&conditions, &solution, places);
            let shortfall = residual + f64::from(options.digits);
            if shortfall < 0.0 {
                let accuracy = Accuracy { claimed: Some(options.digits), trusted: places, pin_digits: places, places };
                return Ok(self.refined(original, &conditions, solution, accuracy, residual));
            } else if shortfall > f64::from(MAX_DIGITS) {
                return Err(TableError::NoSolution { residual: scientific(residual) });
            }
            places += shortfall as u32 + 2;
        }
    }

    fn refined(
        &self,
        original: &Self,
        all: &Conditions,
        found: Solution,
        accuracy: Accuracy,
        residual: f64,
    ) -> Refined {
        let table = Self {
            blocks: self.blocks.map(|position, _| found.values[position].clone()),
            pins: found.pins,
            conditions: summarize(&all.groups, &found.imposed),
            accuracy,
            ..self.clone()
        };
        let distance = |block: &Block<Float>| {
            let pairs = block.rows.iter().flatten().zip(table.blocks.rows(block.key).iter().flatten());
            pairs.map(|(old, new)| Float::with_val(53, old - new).to_f64().abs()).fold(0.0, f64::max)
        };
        let blocks = &original.blocks.0;
        Refined {
            equations: found.imposed.iter().map(Vec::len).sum(),
            unknowns: found.values.len(),
            rank: found.rank,
            log10_residuals: found.residuals,
            log10_written_residual: residual,
            distance: blocks.iter().filter(|block| block.key != "dense").map(distance).fold(0.0, f64::max),
            dense_distance: blocks.iter().find(|block| block.key == "dense").map(distance),
            warnings: found.warnings,
            table,
        }
    }

    /// This table with the continuous output of least norm, to about the accuracy of doubles.
    fn with_dense_output(&self) -> Result<Self, TableError> {
        let orders = self.dense_order.map_or(1..=self.order, |order| order..=order);
        let found = orders.rev().flat_map(|order| [(order, true), (order, false)]).find_map(|(order, index_one)| {
            let zeros = vec![Float::new(53); order as usize * self.kind.width()];
            let mut table = Self { dense_order: Some(order), ..self.clone() };
            table.blocks.0.push(Block { key: "dense", shape: Shape::Rectangle, rows: vec![zeros; self.stages()] });
            table.solve_for_dense(order, index_one)
        });
        found.ok_or(TableError::NoDenseOutput { order: self.dense_order.unwrap_or(1) })
    }

    fn solve_for_dense(self, order: u32, index_one: bool) -> Option<Self> {
        let conditions = generate(&self);
        // An error in z does not accumulate, so one order less there gives the same accuracy.
        let is_algebraic_top = |group: &Group| group.property == FAMILIES[2].1 && group.order == Some(order);
        let wanted = |group: &&Group| group.role == Role::Required || (index_one && !is_algebraic_top(group));
        let groups = conditions.groups.iter().filter(|group| group.subject == "dense").filter(wanted);
        let equations = conditions.graph.equations(groups.flat_map(|g| &g.conditions).map(|c| c.residual).collect());

        let mut values = self.values();
        let first = values.len() - self.blocks.rows("dense").iter().map(Vec::len).sum::<usize>();
        let free: Vec<usize> = (first..values.len()).collect();
        solver::newton(&equations, &mut values, &free, SETTLED_BITS, Regularization::Fixed(DENSE_LAMBDA)).ok()?;
        let blocks = self.blocks.map(|position, _| values[position].clone());
        let accuracy = Accuracy { claimed: None, trusted: 15, pin_digits: DENSE_PIN_DIGITS, ..self.accuracy };
        (largest_log10(&values[first..]) <= LARGEST_DENSE).then_some(Self { blocks, accuracy, ..self })
    }
}

fn written_residual(conditions: &Conditions, solution: &Solution, places: u32) -> f64 {
    let written: Vec<Float> = solution.values.iter().map(|x| Float::with_val(x.prec(), cut(x, places))).collect();
    let equations = conditions.graph.equations(solution.imposed.concat());
    equations.values(&equations.at(&written, written[0].prec())).iter().map(log10_abs).fold(f64::NEG_INFINITY, f64::max)
}

impl fmt::Display for Refined {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        /// More pins than this are left to the table itself.
        const PINS_SHOWN: usize = 16;
        let Self { table, equations, unknowns, rank, .. } = self;
        writeln!(out, "{}", table.headline())?;
        writeln!(out, "conditions imposed:")?;
        table.conditions.iter().try_for_each(|line| writeln!(out, "  {line}"))?;
        writeln!(out, "{equations} equations in {unknowns} unknowns, of rank {rank}; {} pins", table.pins.len())?;
        if table.pins.len() <= PINS_SHOWN {
            table.pins.iter().try_for_each(|pin| writeln!(out, "  {} = {}", pin.name, exact_text(&pin.value)))?;
        }
        writeln!(out, "iteration  residual")?;
        for (iteration, &residual) in self.log10_residuals.iter().enumerate() {
            writeln!(out, "{iteration:>9}  {}", scientific(residual))?;
        }
        writeln!(out, "residual of the table as written: {}", scientific(self.log10_written_residual))?;
        let dense = self.dense_distance.map_or("derived".to_owned(), |distance| scientific(distance.log10()));
        let distance = scientific(self.distance.log10());
        writeln!(out, "distance from the starting table: {distance} (continuous output: {dense})")?;
        self.warnings.iter().try_for_each(|warning| writeln!(out, "warning: {warning}"))?;
        write!(out, "{}", table.stability_line())
    }
}

impl Table {
    pub(super) fn headline(&self) -> String {
        let embedded = self.embedded_order.map(|order| format!(", embedded order {order}")).unwrap_or_default();
        let dense = self.dense_order.map(|order| format!(", continuous output of order {order}")).unwrap_or_default();
        format!("{}: {} stages, order {}{embedded}{dense}", self.name, self.stages(), self.order)
    }

    pub(super) fn stability_line(&self) -> String {
        let stability = self.stability();
        let angle = match stability.angle() {
            Some(90.0) => "stability angle: 90 degrees (A-stable)".to_owned(),
            Some(angle) => format!("stability angle: {:.2} degrees (not A-stable)", angle.min(89.99)),
            None => "stability angle: none (unstable on the negative real axis)".to_owned(),
        };
        let limit = format!("{:.6}", stability.at_infinity());
        let limit = limit.trim_end_matches('0').trim_end_matches('.');
        format!("{angle}; R(inf) = {}", if limit == "-0" { "0" } else { limit })
    }
}
