//! The options of a solve, from `superstiff._settings.Settings`.

use std::fmt::Display;
use std::str::FromStr;

use pyo3::prelude::*;
use superstiff::solve::Options;

use crate::outcome::input_error;

#[derive(FromPyObject)]
pub struct Settings {
    pub method: String,
    rtol: Option<String>,
    atol: Vec<String>,
    first_step: Option<String>,
    max_step: Option<String>,
    max_steps: Option<u64>,
    pub digits: Option<u32>,
    pub precision: Option<String>,
    pub max_extra_digits: Option<u32>,
    pub prove: bool,
}

pub fn parse<T: FromStr<Err: Display>>(text: &str) -> PyResult<T> {
    text.parse().map_err(input_error)
}

impl Settings {
    pub fn options<T: FromStr<Err: Display>>(&self) -> PyResult<Options<T>> {
        let optional = |text: &Option<String>| text.as_deref().map(parse).transpose();
        let mut options = Options::default();
        options.method = parse(&self.method)?;
        options.rtol = optional(&self.rtol)?;
        options.atol = self.atol.iter().map(|atol| parse(atol)).collect::<PyResult<_>>()?;
        options.first_step = optional(&self.first_step)?;
        options.max_step = optional(&self.max_step)?;
        options.max_steps = self.max_steps.unwrap_or(options.max_steps);
        Ok(options)
    }
}
