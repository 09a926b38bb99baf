//! The names in the model's text. An identifier keeps its spelling unless the language needs that word.

use std::collections::HashSet;

use super::mathml::FUNCTIONS;
use super::network::Quantity;

/// Their case does not matter.
const KEYWORDS: [&str; 9] = ["and", "or", "not", "if", "when", "for", "in", "column", "stop"];
/// With the functions of MathML, the other names that a converted model may use.
const BUILT_IN: [&str; 9] = ["t", "pi", "sqrt", "cbrt", "log10", "min", "max", "prod", "saved"];

pub struct Names {
    pub of_quantities: Vec<String>,
    taken: HashSet<String>,
}

fn is_reserved(name: &str) -> bool {
    KEYWORDS.iter().any(|word| word.eq_ignore_ascii_case(name))
        || BUILT_IN.contains(&name)
        || FUNCTIONS.iter().any(|&(_, function)| function == name)
}

impl Names {
    pub fn new(quantities: &[Quantity]) -> Self {
        let keeps = |quantity: &Quantity| quantity.has_own_name && !is_reserved(&quantity.name);
        let taken =
            quantities.iter().filter(|quantity| keeps(quantity)).map(|quantity| quantity.name.clone()).collect();
        let mut names = Self { of_quantities: Vec::new(), taken };
        let name =
            |quantity: &Quantity| if keeps(quantity) { quantity.name.clone() } else { names.fresh(&quantity.name) };
        Self { of_quantities: quantities.iter().map(name).collect(), ..names }
    }

    /// The wish, with as many `_` after it as make it new.
    pub fn fresh(&mut self, wish: &str) -> String {
        let mut name = wish.to_owned();
        while is_reserved(&name) || !self.taken.insert(name.clone()) {
            name.push('_');
        }
        name
    }
}
