//! Least squares: the constants and initial values with which a model comes closest to measurements.
//!
//! ```
//! use superstiff::Model;
//! use superstiff::fit::{Data, FitOptions, Parameter, fit};
//!
//! let model = Model::parse("k = 1 \n y' = -k*y^2 \n y(0) = 1")?;
//! let data = Data::read("t,y \n 1,0.25 \n 3,0.1".as_bytes(), &model, None)?;
//! let found = fit(&model, &data.measurements, &[Parameter::new("k")], &FitOptions::new(8))?;
//! assert_eq!(found.estimates[0].value.to_string(), "3");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod data;
mod descent;
mod linear;
mod objective;
mod report;

pub use data::{Data, Measurement};

use crate::csv::CsvError;
use crate::model::{Model, ModelError};
use crate::real::Decimal;
use crate::solve::{Accuracy, InputError, Options, RunFailure};

/// The normal equations are solved with 76 digits, which must hold the square of a fit's condition too.
const MAX_DIGITS: u32 = 30;

/// A constant or an initial value that is to be found. The model's own value is the first guess.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Parameter {
    /// Such as `k`, `k[2]` or `y(0)`.
    pub name: String,
    /// The least value that it may take.
    pub lower: Option<Decimal>,
    /// The greatest.
    pub upper: Option<Decimal>,
    /// Whether the search changes it by factors, so that it stays positive.
    pub logarithmic: bool,
}

impl Parameter {
    /// One with no bounds, on a linear scale.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), lower: None, upper: None, logarithmic: false }
    }
}

/// How to fit. Start from [`FitOptions::new`] and set fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FitOptions {
    /// The digits of the best values, up to 30; or unconfirmed solves at the tolerances of [`Self::options`], with
    /// a relative one of at most 1e-9.
    pub accuracy: Accuracy,
    /// The method and the limits of each solve.
    pub options: Options<Decimal>,
    /// Give up after this many trial points; 300 by default.
    pub max_trials: u64,
}

impl FitOptions {
    /// The defaults, with this many digits.
    pub fn new(digits: u32) -> Self {
        Self { accuracy: Accuracy::Digits(digits), options: Options::default(), max_trials: 300 }
    }
}

/// The best value of one parameter.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// Its name.
    pub name: String,
    /// Its value at the minimum. If it is in [`Fit::indistinguishable`], this is one of many, and no digit is promised.
    pub value: Decimal,
    /// `None` if it lies on a bound, if the data do not determine it, or if they leave no scatter to judge by.
    pub standard_error: Option<Decimal>,
    /// Whether a bound holds it.
    pub at_bound: bool,
}

/// A local minimum of the sum of squares.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// In the order of the parameters.
    pub estimates: Vec<Estimate>,
    /// Groups of parameters that can change together without changing the fit. One that stands alone has no effect.
    pub indistinguishable: Vec<Vec<String>>,
    /// The correlation of each two estimates; NaN for one that is on a bound or not determined.
    pub correlations: Vec<Vec<f64>>,
    /// The sum of the squared residuals, each over its standard deviation if there are any.
    pub sum_of_squares: Decimal,
    /// The measurements, less the combinations of parameters that they determine.
    pub degrees_of_freedom: usize,
    /// The points that were tried.
    pub trials: u64,
    /// Those at which the solve failed.
    pub failed_trials: u64,
    /// The model with the best values.
    pub model: Model,
}

impl Fit {
    /// A sentence on each estimate that should not be taken at face value.
    pub fn warnings(&self) -> Vec<String> {
        report::warnings(self)
    }
}

/// Why there is no fit.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its variant means")]
pub enum FitError {
    #[error(transparent)]
    Model(#[from] ModelError),
    #[error(transparent)]
    Csv(#[from] CsvError),
    #[error(transparent)]
    Input(#[from] InputError),
    #[error("{reason}")]
    #[non_exhaustive]
    Refused { reason: String },
    #[error("the solve fails at {}: {failure}", list(values))]
    #[non_exhaustive]
    Solve { values: Vec<(String, Decimal)>, failure: Box<RunFailure> },
    #[error("{reason}; the best values so far are {}", list(values))]
    #[non_exhaustive]
    Unfinished { values: Vec<(String, Decimal)>, reason: String },
}

fn list(values: &[(String, Decimal)]) -> String {
    values.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(", ")
}

impl FitError {
    /// Whether the model, the data or the options were refused.
    pub fn is_input(&self) -> bool {
        !matches!(self, Self::Solve { .. } | Self::Unfinished { .. })
    }

    fn refused(reason: impl Into<String>) -> Self {
        Self::Refused { reason: reason.into() }
    }
}

/// Minimizes the sum of squares over `parameters`, from the model's own values, with exact sensitivities.
pub fn fit(
    model: &Model,
    data: &[Measurement],
    parameters: &[Parameter],
    options: &FitOptions,
) -> Result<Fit, FitError> {
    if let Accuracy::Digits(digits) = options.accuracy
        && !(1..=MAX_DIGITS).contains(&digits)
    {
        return Err(InputError::Digits { digits, limit: MAX_DIGITS }.into());
    }
    descent::minimize(&objective::Objective::new(model, data, parameters, options)?)
}
