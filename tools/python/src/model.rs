//! A compiled model.

use std::path::PathBuf;

use pyo3::prelude::*;
use superstiff::model::{self, ModelBuilder};
use superstiff::system::Problem;

use crate::interrupt::abandonable;
use crate::outcome::input_error;

pyo3::import_exception!(superstiff._errors, ModelError);

/// A text this short, with no family and no file to read, is compiled too quickly to need a thread for Ctrl-C.
const QUICK_BYTES: usize = 20_000;

fn model_error(error: model::ModelError) -> PyErr {
    ModelError::new_err((error.to_string(), error.line(), error.column()))
}

/// The text of a model file, in any encoding that the command line reads.
#[pyfunction]
pub fn read_model(contents: &[u8], path: PathBuf) -> PyResult<String> {
    superstiff::text::decode(contents)
        .map_err(|error| ModelError::new_err((format!("{}: {error}", path.display()), None::<usize>, None::<usize>)))
}

#[pyclass(frozen, module = "superstiff._native")]
pub struct Model(pub model::Model);

#[pymethods]
impl Model {
    #[new]
    fn new(py: Python<'_>, text: String, overrides: Vec<(String, String)>) -> PyResult<Self> {
        let is_quick = text.len() < QUICK_BYTES && !text.contains("for") && !text.contains("column");
        let builder = overrides.into_iter().fold(ModelBuilder::new(text), |builder, (name, to)| builder.set(name, to));
        let built = if is_quick { py.detach(|| builder.build()) } else { abandonable(py, || builder.build())? };
        built.map(Self).map_err(model_error)
    }

    #[getter]
    fn variables(&self) -> Vec<String> {
        self.0.variables().to_vec()
    }

    #[getter]
    fn start(&self) -> String {
        self.0.start().to_string()
    }

    /// `f(t, y)` in doubles, and a bound on its rounding errors if there is one.
    fn evaluate(&self, t: f64, y: Vec<f64>) -> PyResult<(Vec<f64>, Option<Vec<f64>>)> {
        let mut system = self.0.ivp::<f64>().system;
        if y.len() != system.dimension() {
            return Err(input_error("the state has the wrong size"));
        }
        let (mut f, mut bound) = (y.clone(), y.clone());
        system.rhs(t, &y, &mut f);
        let is_bounded = system.rounding(t, &y, &mut bound);
        Ok((f, is_bounded.then_some(bound)))
    }
}
