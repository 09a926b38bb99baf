//! Order, stability, stiffness and work-precision measurements.

mod nested;
mod reference;
pub(crate) mod spectrum;
mod stability;
mod stiffness;
mod work;

pub use nested::{Extrapolation, NestedGrids};
pub use reference::{Norm, Reference};
pub use stability::Amplification;
pub use stiffness::{Stiffness, StiffnessError, StiffnessMeter};
pub use work::{Trial, tighten};
