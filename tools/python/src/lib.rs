//! `superstiff._native`: what the Python package calls. `superstiff/_native.pyi` gives its types.
//!
//! Exact numbers cross as text, and arrays of doubles as bytes.

mod callback;
mod decimals;
mod doubles;
mod first_step;
mod interrupt;
mod model;
mod outcome;
mod probes;
mod questions;
mod regrowth;
mod settings;
mod stepper;

use pyo3::prelude::*;
use superstiff::real::Decimal;
use superstiff::sweep::Range;

use outcome::input_error;

/// A built-in table refined to `digits` places, as TOML.
#[pyfunction]
fn refined_toml(py: Python<'_>, name: String, digits: u32) -> PyResult<String> {
    interrupt::abandonable(py, move || superstiff::tables::refined_toml(&name, digits))?.map_err(input_error)
}

/// The values that `superstiff sweep --vary` takes for a range.
#[pyfunction]
fn spaced(first: &str, last: &str, count: u64, logarithmic: bool) -> PyResult<Vec<String>> {
    let (first, last): (Decimal, Decimal) = (first.parse().map_err(input_error)?, last.parse().map_err(input_error)?);
    let range = if logarithmic { Range::logarithmic(first, last, count) } else { Range::linear(first, last, count) };
    let range = range.map_err(input_error)?;
    Ok((0..).map_while(|index| range.get(index)).map(|value| value.to_string()).collect())
}

/// Each built-in problem's name, text and usual end time.
#[pyfunction]
fn problems() -> Vec<(&'static str, &'static str, String)> {
    let all = superstiff::problems::all().iter();
    all.map(|problem| (problem.name(), problem.text(), problem.end().to_string())).collect()
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<model::Model>()?;
    module.add_class::<model::Source>()?;
    module.add_class::<interrupt::Cancel>()?;
    module.add_class::<stepper::Stepper>()?;
    module.add_function(wrap_pyfunction!(model::read_model, module)?)?;
    module.add_function(wrap_pyfunction!(decimals::tabulate, module)?)?;
    module.add_function(wrap_pyfunction!(doubles::integrate_model, module)?)?;
    module.add_function(wrap_pyfunction!(callback::integrate_callbacks, module)?)?;
    questions::register(module)?;
    module.add_function(wrap_pyfunction!(refined_toml, module)?)?;
    module.add_function(wrap_pyfunction!(spaced, module)?)?;
    module.add_function(wrap_pyfunction!(problems, module)?)
}
