//! Text to statements and expressions, with no knowledge of what a name means.

mod events;
mod expression;
mod heads;
mod leibniz;
mod lexer;
mod parser;
mod tree;

pub(crate) use parser::{DECIMAL_COMMA, parse};
pub(crate) use tree::*;
