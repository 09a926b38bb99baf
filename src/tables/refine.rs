//! Refines a table: proofreads it, changes its design if that is asked for, and gives it the weights that it lacks.

use std::fmt;

use rug::Float;

use super::conditions::generate;
use super::misprint::describe;
use super::number::{ROUNDING_PLACES, cut, largest_log10, scientific};
use super::solver::{CONDITIONING_PLACES, DOUBLE_SLACK, Manifold, Regularization, summarize};
use super::table::{Accuracy, Table, WHOLE, Weights};
use super::{MAX_DIGITS, MIN_DIGITS, TableError};

/// Places written beyond the digits asked for, so that the conditions hold to those when evaluated from the text.
const GUARD_PLACES: u32 = 8;
/// log₁₀ of a relative miss that no rounding explains.
const PLAIN_MISS: f64 = -4.0;

/// How to refine a table.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RefineOptions {
    /// The decimal places to which the conditions must hold.
    pub digits: u32,
    /// The parameter of the Newton step.
    pub regularization: Regularization,
    /// Mend a misprint that one entry explains, rather than refuse the table.
    pub mend: bool,
    /// Spend the parameters that are not pinned on the least principal error, keeping the stability.
    pub optimize: bool,
    /// Derive embedded weights if the table has none.
    pub embed: bool,
}

impl RefineOptions {
    /// Refinement to `digits` places, converging quadratically.
    pub fn new(digits: u32) -> Self {
        Self { digits, regularization: Regularization::default(), mend: false, optimize: false, embed: false }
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
    /// The largest change of an entry of the step, in the form that the table was given in.
    pub distance: f64,
    /// The largest change of an entry of the continuous output; `None` if that was derived.
    pub dense_distance: Option<f64>,
    /// Signs of a misprint, and pins or properties that had to be dropped.
    pub warnings: Vec<String>,
    /// The principal error norm before and after, if it was minimized.
    optimized: Option<[f64; 2]>,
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
        let mut warnings = Vec::new();
        let given = self.proofread(options.mend, &mut warnings)?;
        let mut table = given.followed(&mut warnings)?.unwrap_or_else(|| given.clone());
        let mut optimized = None;
        if options.optimize {
            let error = |table: &Self| table.principal_error(Weights::Step, table.order())[0];
            let better = table.optimized()?;
            (optimized, table) = (Some([error(&table), error(&better)]), better);
        }
        let refined = table.completed(options, &mut warnings)?;
        warnings.extend(refined.table.blindness_warning());
        let [distance, dense_distance] = [false, true].map(|dense| given.distance(&refined.table, dense));
        Ok(Refined { distance: distance.unwrap_or_default(), dense_distance, warnings, optimized, ..refined })
    }

    /// Refines this table with the weights that it lacks.
    fn completed(&self, options: &RefineOptions, warnings: &mut Vec<String>) -> Result<Refined, TableError> {
        let asks_for_estimate = options.embed || self.orders[Weights::Embedded as usize].is_some();
        let lacks_estimate = asks_for_estimate && self.embedded_order().is_none();
        if !lacks_estimate && !self.lacks_dense_output() {
            return self.refine_entries(options).inspect(|refined| warnings.extend_from_slice(&refined.warnings));
        }
        // The digits of this first pass are fixed, so that the pins taken from it are too.
        let step = self.refine_entries(&RefineOptions::new(MIN_DIGITS))?;
        warnings.extend(step.warnings);
        // Only a precise table may show more of its design once it has all its weights.
        let is_precise = self.accuracy.claimed.is_none() && self.rounding() <= DOUBLE_SLACK + 1.0;
        let claimed = Accuracy::COMPUTED.claimed.filter(|_| !is_precise);
        let mut table = Self { accuracy: Accuracy { claimed, ..Accuracy::COMPUTED }, ..step.table };
        match lacks_estimate.then(|| table.with_embedded_weights()) {
            Some(Err(error)) if !options.embed => warnings.push(error.to_string()),
            Some(derived) => table = derived?,
            None => {}
        }
        let mut most = self.order();
        while table.lacks_dense_output() {
            let continuous = table.with_dense_output(most)?;
            most = continuous.dense_order().unwrap_or(1) - 1;
            match continuous.refine_entries(options) {
                // The stages only seemed to allow that order.
                Err(_) if most > 0 && self.dense_order().is_none() => {}
                outcome => return outcome,
            }
        }
        table.refine_entries(options)
    }

    /// This table without its misprint, if that does no harm or is to be mended, and without a claim for its embedded
    /// weights that they plainly miss.
    fn proofread(&self, mend: bool, warnings: &mut Vec<String>) -> Result<Self, TableError> {
        let suspects = self.likeliest_suspects();
        let misprints: Vec<_> = suspects.iter().map(|suspect| self.misprint(suspect)).collect();
        let mut table = match &suspects[..] {
            [only] if mend || only.is_harmless() => {
                warnings.push(format!("mended a {}", describe(&misprints)));
                self.mended(only)
            }
            _ if suspects.iter().all(|suspect| suspect.is_harmless()) => self.clone(),
            _ => return Err(TableError::Misprint { misprints }),
        };
        warnings.extend(table.misstated_sums());
        let misses = |order: &u32| table.miss(Weights::Embedded, *order).relative > table.tolerance().max(PLAIN_MISS);
        if let Some(claimed) = table.embedded_order().filter(misses) {
            let order = table.order_within(Weights::Embedded, table.tolerance()).max(1);
            warnings.push(format!("the embedded solution has order {order}, not {claimed}, and is refined as such"));
            table.orders[Weights::Embedded as usize] = Some(order);
        }
        Ok(table)
    }

    /// The largest change from this table to `other`, in its continuous output or in the rest.
    fn distance(&self, other: &Self, of_dense: bool) -> Option<f64> {
        let (mut largest, is_dense) = (None, |key: &str| key == "h" || key.starts_with("dense"));
        let exact = |position: usize, x: &Float| {
            self.typed.get(position).map_or(x.to_rational(), |typed| Some(typed.value.clone()))
        };
        for block in self.blocks.map(exact).0.iter().filter(|block| is_dense(block.key) == of_dense) {
            for (old, new) in block.rows.iter().zip(other.blocks.rows(block.key)) {
                let changes =
                    old.iter().flatten().zip(new).map(|(old, new)| Float::with_val(53, new - old).to_f64().abs());
                // Less than that is what Newton's method left.
                let changes =
                    changes.map(|change| if change.log10() < -f64::from(other.accuracy.places) { 0.0 } else { change });
                largest = changes.chain(largest).reduce(f64::max);
            }
        }
        largest
    }

    fn refine_entries(&self, options: &RefineOptions) -> Result<Refined, TableError> {
        let manifold = Manifold::through(generate(self).conditions, self.start())?;
        let mut places = options.digits + GUARD_PLACES;
        loop {
            let found = manifold.solve(places + ROUNDING_PLACES + CONDITIONING_PLACES, options.regularization)?;
            let residual = written_residual(&manifold, &found.values, places);
            let shortfall = residual + f64::from(options.digits);
            if shortfall > f64::from(MAX_DIGITS) {
                return Err(TableError::NoSolution { residual: scientific(residual) });
            } else if shortfall >= 0.0 {
                places += shortfall as u32 + 2;
                continue;
            }
            // The list goes with the table into every form, so it has the standard form's keys.
            let standard = |subject| {
                Weights::ALL
                    .into_iter()
                    .find(|&weights| self.subject(weights) == subject)
                    .map_or(subject, |weights| WHOLE.key(weights))
            };
            let table = Self {
                pins: found.pins,
                conditions: summarize(&manifold.conditions.groups, &manifold.imposed, &standard),
                accuracy: Accuracy { claimed: Some(options.digits), trusted: places, pin_digits: places, places },
                ..self.with_values(&found.values)
            };
            return Ok(Refined {
                equations: manifold.imposed.iter().map(Vec::len).sum(),
                unknowns: found.values.len(),
                rank: found.rank,
                log10_residuals: found.residuals,
                log10_written_residual: residual,
                distance: 0.0,
                dense_distance: None,
                warnings: found.warnings,
                optimized: None,
                table,
            });
        }
    }
}

fn written_residual(manifold: &Manifold, values: &[Float], places: u32) -> f64 {
    let written: Vec<Float> = values.iter().map(|x| Float::with_val(x.prec(), cut(x, places))).collect();
    largest_log10(&manifold.conditions.graph.evaluate(&manifold.imposed.concat(), &written))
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
            table.pins.iter().try_for_each(|pin| writeln!(out, "  {} = {}", pin.name, pin.number.canonical()))?;
        }
        writeln!(out, "iteration  residual")?;
        for (iteration, &residual) in self.log10_residuals.iter().enumerate() {
            writeln!(out, "{iteration:>9}  {}", scientific(residual))?;
        }
        writeln!(out, "residual of the table as written: {}", scientific(self.log10_written_residual))?;
        let absent = if table.claim(Weights::Dense).is_some() { "derived" } else { "none" };
        let dense = self.dense_distance.map_or(absent.to_owned(), |distance| scientific(distance.log10()));
        let distance = scientific(self.distance.log10());
        writeln!(out, "distance from the starting table: {distance} (continuous output: {dense})")?;
        if let Some([before, after]) = self.optimized {
            writeln!(out, "principal error norm: {after:.4e}, from {before:.4e}")?;
        }
        self.warnings.iter().try_for_each(|warning| writeln!(out, "warning: {warning}"))?;
        write!(out, "{}", table.stability().summary())
    }
}

impl Table {
    pub(super) fn headline(&self) -> String {
        let embedded = self.embedded_order().map(|order| format!(", embedded order {order}")).unwrap_or_default();
        let dense =
            self.claim(Weights::Dense).map(|order| format!(", continuous output of order {order}")).unwrap_or_default();
        format!("{}: {} stages, order {}{embedded}{dense}", self.name, self.stages(), self.order())
    }
}
