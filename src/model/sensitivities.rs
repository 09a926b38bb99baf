//! A model with the derivatives of its solution by some of its constants and initial values.

use super::{Model, ModelError};

impl Model {
    /// This model with further columns `d(y)/d(k)`: the derivative of each column by each of these parameters in turn.
    ///
    /// A parameter is a constant such as `k` or `k[2]`, or an initial value such as `y(0)`. The derivatives are solved
    /// for along with the variables, so they get the same accuracy and the same confirmed digits.
    ///
    /// ```
    /// use superstiff::{Model, solve_digits};
    ///
    /// let model = Model::parse("k = 1 \n y' = -k*y^2 \n y(0) = 1")?.with_sensitivities(["k", "y(0)"])?;
    /// assert_eq!(model.columns(), ["y", "d(y)/d(k)", "d(y)/d(y(0))"]);
    /// assert_eq!(solve_digits(&model, &["3".parse()?], 20)?.y[0][1], "-0.1875".parse()?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn with_sensitivities(&self, parameters: impl IntoIterator<Item: Into<String>>) -> Result<Self, ModelError> {
        let mut builder = self.to_builder();
        builder.varied = parameters.into_iter().map(Into::into).collect();
        builder.build()
    }

    /// The parameters that [`Self::with_sensitivities`] was given.
    pub fn parameters(&self) -> &[String] {
        &self.dae().sensitivities.names
    }
}
