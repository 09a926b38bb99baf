//! The residuals of a fit and their derivatives, from one solve with sensitivities.

use super::{FitError, FitOptions, Measurement, Parameter};
use crate::analysis::spectrum::Wide;
use crate::model::{Model, ModelBuilder, ModelError};
use crate::real::Decimal;
use crate::real::prelude::*;
use crate::solve::{Accuracy, Request, RunFailure, Times, tabulate};

/// The digits of a first guess that is not a decimal.
const GUESS_DIGITS: u32 = 20;
/// The errors of an unconfirmed solve are taken as this multiple of its tolerance.
const ERROR_PER_TOLERANCE: i64 = 10;
/// A value this many times under 1 is small, and is followed to the relative tolerance as many times further down.
const SMALL: i64 = 1000;

/// How exactly a solve is made.
#[derive(Clone)]
pub(super) enum Level {
    Tolerance(Decimal),
    Digits(u32),
}

impl Level {
    pub fn digits(&self) -> u32 {
        match self {
            Self::Tolerance(rtol) => (-rtol.to_real::<Wide>().log2_abs() * std::f64::consts::LOG10_2).round() as u32,
            Self::Digits(digits) => *digits,
        }
    }
}

/// A number, and a bound on its error.
#[derive(Clone, Copy)]
pub(super) struct Noisy {
    pub value: Wide,
    pub error: Wide,
}

/// The fit at some values of the parameters. Residuals and derivatives are in units of the standard deviations.
pub(super) struct Point {
    pub values: Vec<Decimal>,
    pub residuals: Vec<Noisy>,
    /// A row for each residual.
    pub jacobian: Vec<Vec<Noisy>>,
    pub steps: u64,
}

impl Point {
    pub fn sum_of_squares(&self) -> Noisy {
        let sum = |term: fn(&Noisy) -> Wide| self.residuals.iter().map(term).fold(Wide::zero(), |a, b| a + b);
        Noisy { value: sum(|r| r.value * r.value), error: sum(|r| r.error * (r.value.abs().ldexp(1) + r.error)) }
    }

    /// Half the derivative of the sum of squares by parameter `j`.
    pub fn gradient(&self, j: usize) -> Wide {
        self.jacobian.iter().zip(&self.residuals).fold(Wide::zero(), |sum, (row, r)| sum + row[j].value * r.value)
    }
}

/// Why a point has no residuals.
pub(super) enum Failure {
    Model(ModelError),
    Solve(RunFailure),
    /// An event ended the solve before the last measurement.
    Stop(String),
}

impl std::fmt::Display for Failure {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Model(error) => error.message().fmt(out),
            Self::Solve(failure) => failure.fmt(out),
            Self::Stop(reason) => reason.fmt(out),
        }
    }
}

pub(super) struct Objective<'a> {
    model: &'a Model,
    /// It shows the measured columns and their sensitivities.
    builder: ModelBuilder,
    columns: usize,
    data: &'a [Measurement],
    /// The times in the order of the solve, and each measurement's row and column.
    times: Vec<Decimal>,
    places: Vec<(usize, usize)>,
    pub parameters: &'a [Parameter],
    pub guesses: Vec<Decimal>,
    pub options: &'a FitOptions,
}

fn check_data(data: &[Measurement], start: &Decimal) -> Result<(), String> {
    let first = data.first().ok_or("there are no measurements")?;
    for Measurement { t, column, deviation, .. } in data {
        if deviation.is_some() != first.deviation.is_some() {
            let (with, without) = if deviation.is_some() { (column, &first.column) } else { (&first.column, column) };
            return Err(format!(
                "{with} has standard deviations and {without} lacks some; give them for all or for none"
            ));
        } else if deviation.as_ref().is_some_and(|deviation| *deviation <= Decimal::default()) {
            return Err(format!("the standard deviation of {column} at t = {t} must be positive"));
        } else if t < start && data.iter().any(|other| other.t > *start) {
            return Err(format!("{column} is measured at t = {t}, before the initial time {start}"));
        }
    }
    Ok(())
}

fn check_guess(Parameter { name, lower, upper, logarithmic }: &Parameter, guess: &Decimal) -> Result<(), String> {
    match (lower, upper) {
        (Some(lower), Some(upper)) if lower >= upper => {
            Err(format!("the lower bound of {name} must be under the upper one"))
        }
        _ if lower.as_ref().is_some_and(|lower| guess < lower) || upper.as_ref().is_some_and(|upper| guess > upper) => {
            Err(format!("the first guess {name} = {guess} lies outside its bounds"))
        }
        _ if *logarithmic && *guess <= Decimal::default() => {
            Err(format!("the first guess {name} = {guess} must be positive on a logarithmic scale"))
        }
        _ => Ok(()),
    }
}

impl<'a> Objective<'a> {
    pub fn new(
        model: &'a Model,
        data: &'a [Measurement],
        parameters: &'a [Parameter],
        options: &'a FitOptions,
    ) -> Result<Self, FitError> {
        check_data(data, &model.start()).map_err(FitError::refused)?;
        if parameters.is_empty() {
            return Err(FitError::refused("name at least one parameter to fit"));
        }
        let (mut names, mut times): (Vec<_>, Vec<_>) = data.iter().map(|m| (m.column.clone(), m.t.clone())).unzip();
        names.sort();
        names.dedup();
        times.sort();
        times.dedup();
        let is_backward = times[0] < model.start();
        let row = |t| times.binary_search(t).map_or(0, |k| if is_backward { times.len() - 1 - k } else { k });
        let places = data.iter().map(|m| (row(&m.t), names.binary_search(&m.column).unwrap_or(0))).collect();
        if is_backward {
            times.reverse();
        }

        let shown = model.to_builder().show(&names).build()?.with_sensitivities(parameters.iter().map(|p| &p.name))?;
        if shown.columns().len() != names.len() * (parameters.len() + 1) {
            return Err(FitError::refused(
                "each measured column must be one value, and neither `t` nor a whole family",
            ));
        }
        let (graph, values) = (&shown.dae().graph, &shown.dae().sensitivities.values);
        let rounded = |id| Decimal::round(&graph.values(&[id], 4 * GUESS_DIGITS)[0], GUESS_DIGITS).unwrap_or_default();
        let guesses: Vec<_> = values.iter().map(|&id| graph.decimal(id).unwrap_or_else(|| rounded(id))).collect();
        parameters.iter().zip(&guesses).try_for_each(|(p, guess)| check_guess(p, guess)).map_err(FitError::refused)?;
        Ok(Self {
            model,
            builder: shown.to_builder(),
            columns: names.len(),
            data,
            times,
            places,
            parameters,
            guesses,
            options,
        })
    }

    pub fn has_deviations(&self) -> bool {
        self.data[0].deviation.is_some()
    }

    pub fn named(&self, values: &[Decimal]) -> Vec<(String, Decimal)> {
        self.parameters.iter().map(|parameter| parameter.name.clone()).zip(values.iter().cloned()).collect()
    }

    /// The user's own model, with these values.
    pub fn fitted(&self, values: &[Decimal]) -> Result<Model, ModelError> {
        self.build(self.model.to_builder(), values)
    }

    fn build(&self, builder: ModelBuilder, values: &[Decimal]) -> Result<Model, ModelError> {
        self.named(values)
            .into_iter()
            .fold(builder, |builder, (name, value)| builder.set(name, value.to_string()))
            .build()
    }

    /// The least among the initial values and the largest measurement of each column, apart from zeros.
    fn smallest_size(&self) -> Wide {
        let mut sizes = vec![Wide::zero(); self.columns];
        for (measurement, &(_, column)) in self.data.iter().zip(&self.places) {
            sizes[column] = sizes[column].max(measurement.value.to_real::<Wide>().abs());
        }
        sizes.extend(self.model.initial_values::<Wide>().iter().map(|y| y.abs()));
        sizes.into_iter().filter(|size| !size.is_zero()).fold(Wide::one(), Wide::min)
    }

    fn request(&self, level: &Level, max_steps: u64) -> Request {
        let mut request = Request::new(self.times[self.times.len() - 1].clone(), self.options.accuracy);
        (request.times, request.options) = (Times::At(self.times.clone()), self.options.options.clone());
        request.options.max_steps = request.options.max_steps.min(max_steps);
        match level {
            Level::Digits(digits) => request.accuracy = Accuracy::Digits(*digits),
            Level::Tolerance(rtol) => {
                if matches!(request.accuracy, Accuracy::Digits(_)) {
                    request.accuracy = Accuracy::Tolerance(None);
                }
                request.options.rtol = Some(rtol.clone());
                // The usual absolute tolerance suits values near 1, and these may be far smaller.
                let floor = self.smallest_size() / Wide::from_int(SMALL);
                if request.options.atol.is_empty() && floor < Wide::ratio(1, SMALL * SMALL) {
                    request.options.atol.extend(Decimal::round(&(rtol.to_real::<Wide>() * floor).to_float(), 1));
                }
            }
        }
        request
    }

    pub fn evaluate(&self, values: Vec<Decimal>, level: &Level, max_steps: u64) -> Result<Point, Failure> {
        let model = self.build(self.builder.clone(), &values).map_err(Failure::Model)?;
        let table = tabulate(&model, &self.request(level, max_steps)).map_err(|error| Failure::Solve(error.failure))?;
        if let Some(stop) = table.events.iter().find(|event| event.stops) {
            let reason = format!("the event `{}` stops the solve at t = {}, before the data end", stop.label, stop.t);
            return Err(Failure::Stop(reason));
        }
        let rows: Vec<Vec<Wide>> = table.y.iter().map(|row| row.iter().map(Decimal::to_real).collect()).collect();
        let peak = |column: usize| rows.iter().fold(Wide::zero(), |peak, row| peak.max(row[column].abs()));
        let peaks: Vec<_> = (0..table.columns.len()).map(peak).collect();
        let error = |row: usize, column: usize| match (level, &table.y[row][column]) {
            (Level::Tolerance(rtol), _) => rtol.to_real::<Wide>() * Wide::from_int(ERROR_PER_TOLERANCE) * peaks[column],
            (_, exact) if exact.is_zero() && exact.exponent() == 0 => Wide::zero(),
            (_, rounded) => Decimal::new(1, rounded.exponent()).to_real(),
        };
        let steps = table.report.passes.iter().map(|pass| pass.stats.steps).max().unwrap_or(0);
        let mut point = Point { residuals: Vec::new(), jacobian: Vec::new(), steps, values };
        for (measurement, &(row, column)) in self.data.iter().zip(&self.places) {
            let deviation = measurement.deviation.as_ref().map_or(Wide::one(), Decimal::to_real);
            let weighted = |column: usize, less: Wide| Noisy {
                value: (rows[row][column] - less) / deviation,
                error: error(row, column) / deviation,
            };
            point.residuals.push(weighted(column, measurement.value.to_real()));
            let slopes = (1..=self.parameters.len()).map(|j| weighted(j * self.columns + column, Wide::zero()));
            point.jacobian.push(slopes.collect());
        }
        Ok(point)
    }
}
