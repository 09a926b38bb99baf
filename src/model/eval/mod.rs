//! A [`Dae`](super::ir::Dae) as flat tapes, and the one interpreter that runs them in any [`Scalar`].

mod analytic;
mod edges;
mod enclosure;
mod interpret;
mod precise;
mod range;
mod reals;
mod rounding;
mod sharp;
mod sketch;
mod stages;
mod surveyor;
mod tables;
mod tape;
mod tapes;
#[cfg(test)]
mod tests;

#[allow(unused_imports)]
pub(crate) use interpret::{Scalar, apply};
pub(crate) use precise::Precise;
pub(crate) use stages::StageRegisters;
pub(crate) use surveyor::{Sketcher, Surveyor};
pub(crate) use tables::Tables;
pub(crate) use tape::{Layout, Tape};
pub(crate) use tapes::Tapes;
