//! Sensitivities, steady states and fits.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use pyo3::prelude::*;
use superstiff::fit::{Data, FitError, FitOptions, Measurement, Parameter};
use superstiff::real::Decimal;
use superstiff::solve::Accuracy;
use superstiff::steady::{SteadyOptions, steady_state};

use crate::interrupt::{abandonable, supervise};
use crate::model::{Model, model_error};
use crate::outcome::{describe, input_error};
use crate::settings::{Settings, parse};

pyo3::import_exception!(superstiff._errors, SolveError);

/// A time, a column, a value and its standard deviation.
type Measured = (String, String, String, Option<String>);
/// A name, its bounds, and whether its scale is logarithmic.
type Unknown = (String, Option<String>, Option<String>, bool);

#[derive(IntoPyObject)]
pub struct Steady {
    values: Vec<String>,
    eigenvalues: Vec<(f64, f64)>,
    stability: String,
}

#[derive(IntoPyObject)]
pub struct Fitted {
    /// Each value, and its standard error.
    estimates: Vec<(String, Option<String>)>,
    indistinguishable: Vec<Vec<String>>,
    correlations: Vec<Vec<f64>>,
    sum_of_squares: String,
    degrees_of_freedom: usize,
    notes: Vec<String>,
}

fn text(x: &Decimal) -> String {
    format!("{x:e}")
}

fn optional(text: Option<String>) -> PyResult<Option<Decimal>> {
    text.as_deref().map(parse).transpose()
}

/// Runs work that heeds `cancel`, and raises what a signal handler did.
fn interruptible<T: Send + 'static>(
    py: Python<'_>,
    cancel: &AtomicBool,
    work: impl FnOnce() -> T + Send + 'static,
) -> PyResult<T> {
    match supervise(py, cancel, || false, work)? {
        (Some(result), None) => Ok(result),
        (_, raised) => Err(raised.unwrap_or_else(|| SolveError::new_err("interrupted"))),
    }
}

fn fit_error(error: FitError) -> PyErr {
    match error {
        FitError::Model(error) => model_error(error),
        error if error.is_input() => input_error(error),
        error => SolveError::new_err(describe(error)),
    }
}

#[pyfunction]
pub fn with_sensitivities(py: Python<'_>, model: &Model, parameters: Vec<String>) -> PyResult<Model> {
    let model = model.0.clone();
    abandonable(py, move || model.with_sensitivities(parameters))?.map(Model).map_err(model_error)
}

#[pyfunction]
pub fn steady(py: Python<'_>, model: &Model, digits: u32, max_steps: Option<u64>) -> PyResult<Steady> {
    let (model, cancel, mut options) = (model.0.clone(), Arc::<AtomicBool>::default(), SteadyOptions::new(digits));
    options.options.max_steps = max_steps.unwrap_or(options.options.max_steps);
    options.options.cancel = Some(cancel.clone());
    let state = interruptible(py, &cancel, move || steady_state(&model, &options))?;
    let state = state
        .map_err(|error| if error.is_input() { input_error(error) } else { SolveError::new_err(describe(error)) })?;
    Ok(Steady {
        values: state.values.iter().map(text).collect(),
        eigenvalues: state.eigenvalues.iter().map(|value| (value.re.to_real(), value.im.to_real())).collect(),
        stability: state.stability.to_string(),
    })
}

/// The measurements in a CSV file, and the warnings about it.
#[pyfunction]
pub fn read_data(py: Python<'_>, model: &Model, contents: Vec<u8>) -> PyResult<(Vec<Measured>, Vec<String>)> {
    let model = model.0.clone();
    let data = abandonable(py, move || Data::read(&contents[..], &model, None))?.map_err(fit_error)?;
    let measured = |m: Measurement| (text(&m.t), m.column, text(&m.value), m.deviation.as_ref().map(text));
    Ok((data.measurements.into_iter().map(measured).collect(), data.warnings))
}

#[pyfunction]
pub fn fit(
    py: Python<'_>,
    model: &Model,
    data: Vec<Measured>,
    unknowns: Vec<Unknown>,
    settings: Settings,
    max_trials: Option<u64>,
) -> PyResult<Fitted> {
    let mut measurements = Vec::new();
    for (t, column, value, deviation) in data {
        measurements.push_mut(Measurement::new(parse(&t)?, column, parse(&value)?)).deviation = optional(deviation)?;
    }
    let mut parameters = Vec::new();
    for (name, lower, upper, logarithmic) in unknowns {
        let parameter = parameters.push_mut(Parameter::new(name));
        (parameter.lower, parameter.upper, parameter.logarithmic) = (optional(lower)?, optional(upper)?, logarithmic);
    }
    let (model, cancel, mut options) = (model.0.clone(), Arc::<AtomicBool>::default(), FitOptions::new(1));
    options.accuracy = settings.digits.map_or(Accuracy::Tolerance(None), Accuracy::Digits);
    options.options = settings.options()?;
    options.options.cancel = Some(cancel.clone());
    options.max_trials = max_trials.unwrap_or(options.max_trials);
    let work = move || superstiff::fit::fit(&model, &measurements, &parameters, &options);
    let found = interruptible(py, &cancel, work)?.map_err(fit_error)?;
    Ok(Fitted {
        estimates: found.estimates.iter().map(|e| (text(&e.value), e.standard_error.as_ref().map(text))).collect(),
        sum_of_squares: text(&found.sum_of_squares),
        degrees_of_freedom: found.degrees_of_freedom,
        notes: found.warnings(),
        indistinguishable: found.indistinguishable,
        correlations: found.correlations,
    })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(with_sensitivities, module)?)?;
    module.add_function(wrap_pyfunction!(steady, module)?)?;
    module.add_function(wrap_pyfunction!(read_data, module)?)?;
    module.add_function(wrap_pyfunction!(fit, module)?)
}
