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

pub fn model_error(error: model::ModelError) -> PyErr {
    ModelError::new_err((error.to_string(), error.line(), error.column()))
}

/// The text of a model file, in any encoding that the command line reads.
#[pyfunction]
pub fn read_model(contents: &[u8], path: PathBuf) -> PyResult<String> {
    superstiff::text::decode(contents)
        .map_err(|error| ModelError::new_err((format!("{}: {error}", path.display()), None::<usize>, None::<usize>)))
}

/// A model's text. The models that are built from one share their code and their files of data.
#[pyclass(frozen, module = "superstiff._native")]
pub struct Source {
    builder: ModelBuilder,
    is_quick: bool,
}

#[pymethods]
impl Source {
    #[new]
    fn new(text: String, directory: PathBuf) -> Self {
        let is_quick = text.len() < QUICK_BYTES && !text.contains("for") && !text.contains("column");
        Self { builder: ModelBuilder::new(text).directory(directory), is_quick }
    }

    fn build(&self, py: Python<'_>, overrides: Vec<(String, String)>, shown: Vec<String>) -> PyResult<Model> {
        let builder = overrides.into_iter().fold(self.builder.clone(), |builder, (name, to)| builder.set(name, to));
        let build = || builder.show(shown).build();
        let built = if self.is_quick { py.detach(build) } else { abandonable(py, build)? };
        built.map(Model).map_err(model_error)
    }
}

#[pyclass(frozen, module = "superstiff._native")]
pub struct Model(pub model::Model);

#[pymethods]
impl Model {
    #[new]
    fn new(py: Python<'_>, text: String, overrides: Vec<(String, String)>) -> PyResult<Self> {
        Source::new(text, PathBuf::new()).build(py, overrides, Vec::new())
    }

    #[getter]
    fn columns(&self) -> Vec<String> {
        self.0.columns().to_vec()
    }

    #[getter]
    fn parameters(&self) -> Vec<String> {
        self.0.parameters().to_vec()
    }

    #[getter]
    fn text(&self) -> &str {
        self.0.text()
    }

    #[getter]
    fn warnings(&self) -> Vec<String> {
        self.0.warnings().to_vec()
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
