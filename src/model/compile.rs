//! The passes from text to tapes, and their result, which every number type shares.

use super::diagnostics::{Result, Source};
use super::eval::Tapes;
use super::ir::Dae;
use super::lower::lower;

/// Constants beyond this power of ten, up or down, leave too little of a double's range for a solve.
const WIDE_EXPONENT: f64 = 250.0;

pub(super) struct Compiled {
    pub dae: Dae,
    pub tapes: Tapes,
    pub constant_range: u32,
    pub needs_wide_exponent: bool,
}

pub(super) fn compile(source: &Source) -> Result<Compiled> {
    let dae = lower(source)?;
    let tapes = Tapes::new(&dae);
    let (first, _, last) = dae.extent(dae.stated_constants.iter().copied());
    let (largest, smallest, _) = dae.extent(tapes.constants.iter().map(|&(_, id)| id));
    let needs_wide_exponent = largest > WIDE_EXPONENT || smallest < -WIDE_EXPONENT;
    Ok(Compiled { dae, tapes, constant_range: (first - last) as u32 + 1, needs_wide_exponent })
}
