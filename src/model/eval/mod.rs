//! A [`Dae`](super::ir::Dae) as flat tapes, and the one interpreter that runs them in any [`Scalar`].

mod interpret;
pub(crate) mod interval;
mod reals;
mod rounding;
mod tape;
mod tapes;

#[allow(unused_imports)]
pub(crate) use interpret::{Scalar, apply};
pub(crate) use tape::{Layout, Tape};
pub(crate) use tapes::Tapes;
