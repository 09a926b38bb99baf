//! A table as a stepper needs it: in the form that it runs in, and as accurate as its number type.

use std::f64::consts::LOG10_2;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use rug::Float;

use super::damped_error::error_over_estimate;
use super::table::{Blocks, Kind, Weights};
use super::{MIN_DIGITS, RefineOptions, Table, TableError, forms};

/// The digits of the tables that the library holds, which serve every type of up to four limbs.
const STORED_DIGITS: u32 = 80;

/// Coefficients with the digits that they were refined to.
type Cached = (Option<u32>, Arc<Blocks<Float>>);

/// The coefficients of one scheme at every precision.
#[derive(Debug)]
pub(crate) struct Supply {
    table: Table,
    /// The digits of `table`, or `None` if it is to be used as it is.
    digits: Option<u32>,
    cache: Mutex<Vec<Cached>>,
    damped_share: OnceLock<Option<f64>>,
    is_blind: OnceLock<bool>,
}

impl Supply {
    /// Refines `table`, now to the stored digits and later as far as a type needs. A pair runs its implicit half.
    pub fn refining(table: &Table) -> Result<Self, TableError> {
        if table.kind == Kind::Imex {
            return Self::refining(&table.refine(&RefineOptions::new(MIN_DIGITS))?.table.implicit_half());
        }
        Ok(Self::of_refined(table.refine(&RefineOptions::new(STORED_DIGITS))?.table))
    }

    pub fn of_refined(table: Table) -> Self {
        Self {
            digits: table.digits(),
            table,
            cache: Mutex::default(),
            damped_share: OnceLock::new(),
            is_blind: OnceLock::new(),
        }
    }

    /// Leaves the entries of `table` as they are.
    pub fn as_written(table: &Table) -> Self {
        Self { digits: None, ..Self::of_refined(table.implicit_half()) }
    }

    pub fn table(&self) -> &Table {
        &self.table
    }

    /// The part of the error estimate that is true error in strongly damped modes, if the estimate overstates it there.
    pub fn damped_share(&self) -> Option<f64> {
        *self.damped_share.get_or_init(|| {
            let table = Some(&self.table).filter(|table| table.kind == Kind::Rosenbrock && table.has_estimate())?;
            let transformed = table.in_form(0, &|graph, x| forms::transformed(graph, &x));
            error_over_estimate(&transformed, table.order()).filter(|&share| share < 1.0)
        })
    }

    /// Whether the error estimate vanishes on a whole class of equations on which the step errs.
    pub fn estimate_is_blind(&self) -> bool {
        *self.is_blind.get_or_init(|| !self.table.blindness().is_empty())
    }

    /// The orders of the embedded solution, of the second one and of the continuous output, if the table has them.
    pub fn orders(&self) -> [Option<u32>; 3] {
        [Weights::Embedded, Weights::Low, Weights::Dense].map(|weights| self.table.claim(weights))
    }

    /// The entries, accurate to `bits`, with the weights as `m` and the continuous output as `h`.
    pub fn coefficients(&self, bits: u32) -> Result<Arc<Blocks<Float>>, TableError> {
        let needed = (f64::from(bits) * LOG10_2).ceil() as u32;
        let further = self.digits.filter(|&digits| digits < needed).map(|_| needed);
        let mut cache = self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, blocks)) = cache.iter().find(|(digits, _)| *digits == further) {
            return Ok(Arc::clone(blocks));
        }
        let refined =
            further.map(|digits| self.table.refine_without_limits(&RefineOptions::new(digits))).transpose()?;
        let table = refined.as_ref().map_or(&self.table, |refined| &refined.table);
        let blocks = Arc::new(match table.kind {
            Kind::Rosenbrock => table.in_form(bits, &|graph, x| forms::transformed(graph, &x)),
            Kind::Butcher | Kind::Imex => table.running_form(bits)?,
            kind => table.in_form(bits, &|graph, x| forms::with_running_weights(graph, x, kind.width())),
        });
        cache.push((further, Arc::clone(&blocks)));
        Ok(blocks)
    }
}

/// Two supplies are equal if their tables are written alike.
impl PartialEq for Supply {
    fn eq(&self, other: &Self) -> bool {
        self.digits == other.digits && self.table.to_toml() == other.table.to_toml()
    }
}
