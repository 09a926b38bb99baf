//! A table as a stepper needs it: in the form that it runs in, and as accurate as its number type.

use std::f64::consts::LOG10_2;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use rug::Float;

use super::damped_error::error_over_estimate;
use super::table::{Blocks, Kind};
use super::{RefineOptions, Table, TableError, transformed};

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
}

impl Supply {
    /// Refines `table`, now to the stored digits and later as far as a type needs.
    pub fn refining(table: &Table) -> Result<Self, TableError> {
        Ok(Self::of_refined(table.refine(&RefineOptions::new(STORED_DIGITS))?.table))
    }

    pub fn of_refined(table: Table) -> Self {
        Self { digits: table.digits(), table, cache: Mutex::default(), damped_share: OnceLock::new() }
    }

    /// Leaves the entries of `table` as they are.
    pub fn as_written(table: &Table) -> Self {
        Self { digits: None, ..Self::of_refined(table.clone()) }
    }

    pub fn table(&self) -> &Table {
        &self.table
    }

    /// The part of the error estimate that is true error in strongly damped modes, if the estimate overstates it there.
    pub fn damped_share(&self) -> Option<f64> {
        let Table { kind, blocks, .. } = &self.table;
        *self.damped_share.get_or_init(|| {
            let blocks = Some(blocks).filter(|_| *kind == Kind::Rosenbrock && self.table.has_estimate())?;
            let transformed = transformed::transform(blocks, blocks.entries().map(Float::prec).max()?);
            error_over_estimate(&transformed, self.table.order()).filter(|&share| share < 1.0)
        })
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
        let Table { kind, blocks, .. } = refined.as_ref().map_or(&self.table, |refined| &refined.table);
        let bits = blocks.entries().map(Float::prec).fold(bits, u32::max);
        let blocks = Arc::new(match kind {
            Kind::Rosenbrock => transformed::transform(blocks, bits),
            _ => transformed::with_running_weights(blocks, kind.width(), bits),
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
