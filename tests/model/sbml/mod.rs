//! SBML: small models with solutions in closed form, and what is refused.

mod events;
mod formulas;
mod networks;
mod refusals;
mod writing;

use superstiff::model::{Model, ModelBuilder};

use crate::support::{assert_values, table};

const DIGITS: u32 = 20;

#[track_caller]
fn showing(xml: &str, columns: &[&str]) -> Model {
    ModelBuilder::new(xml).show(columns.iter().copied()).build().unwrap_or_else(|error| panic!("{error}, in {xml}"))
}

/// Checks columns at one time against constant expressions.
#[track_caller]
fn assert_shows(xml: &str, time: &str, expected: &[(&str, &str)]) {
    let (columns, values): (Vec<_>, Vec<_>) = expected.iter().copied().unzip();
    assert_values(&table(&showing(xml, &columns), &[time], DIGITS).y[0], &values, DIGITS);
}
