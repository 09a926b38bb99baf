//! The one form of a model: an expression graph, and the [`Dae`] that names its roots.

mod builtins;
mod constants;
mod dae;
mod derive;
mod enclosure;
mod functions;
mod graph;
mod op;
mod parameters;

pub(crate) use builtins::{Builtin, power};
pub(crate) use constants::Fault;
pub(crate) use dae::{Dae, RowName, Start};
pub(crate) use derive::Gradients;
pub(crate) use enclosure::Enclosure;
pub(crate) use graph::{Graph, Id, Node, ONE, TIME, ZERO, flag};
pub(crate) use op::{Choice, Function, Op};
pub(crate) use parameters::{Number, Parameters};
