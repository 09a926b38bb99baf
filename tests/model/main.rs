//! The ways to state a system: the model language, from text to evaluated systems, and Rust code.

mod builtins;
mod closures;
mod constants;
mod equations;
mod errors;
mod evaluation;
mod events;
mod functions;
mod generate;
mod language;
mod layers;
mod limits;
mod manual;
mod mass;
mod outputs;
mod pieces;
mod queues;
mod reactions;
mod sbml;
mod singular;
mod support;
mod test_set;
mod untidy;
mod watches;
