//! The one form of a model: an expression graph, and the [`Dae`] that names its roots.

mod builtins;
mod constants;
mod dae;
mod derive;
mod enclosure;
mod exact;
mod functions;
mod graph;
mod guards;
mod index;
mod op;
mod paged;
mod parameters;
mod pieces;
mod tangent;

pub(crate) use builtins::{Builtin, power};
pub(crate) use constants::Fault;
pub(crate) use dae::{Dae, Lookup, RowName, Sensitivities, Start, Timed, Timetable};
pub(crate) use derive::Gradients;
pub(crate) use enclosure::Enclosure;
pub(crate) use graph::{Graph, Id, Node, ONE, TIME, ZERO, flag};
pub(crate) use guards::Guards;
pub(crate) use index::Index;
pub(crate) use op::{Choice, Function, Op};
pub(crate) use paged::{Paged, Serial};
pub(crate) use parameters::{Parameters, parameter_value};
pub(crate) use pieces::{Field, Grid, INTEGERS, Joint, end_of_piece, field};
pub(crate) use tangent::Tangents;
