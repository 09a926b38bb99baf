//! The promise: every printed digit is right, or the solver says why not.

mod algebraic;
mod campaign;
mod cases;
mod delays;
mod effort;
mod events;
mod fits;
mod generate;
mod hard_cases;
mod library;
mod principles;
mod proofs;
mod references;
mod sensitivities;
mod sliding;
mod stalls;
mod steady;
mod support;
