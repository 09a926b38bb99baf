//! Measurements, and the CSV files that hold them.

use std::io::Read;

use super::FitError;
use crate::csv::{CsvError, Mark, Number, Sheet};
use crate::model::Model;
use crate::real::Decimal;

/// A fraction such as 1/3 is rounded to this many digits, far beyond those of any fit.
const FRACTION_DIGITS: u32 = 80;

/// One measured value.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Measurement {
    /// Its time.
    pub t: Decimal,
    /// What was measured: a variable, an output, any other definition, or an expression.
    pub column: String,
    /// The value.
    pub value: Decimal,
    /// Its standard deviation. Either all measurements have one, or none.
    pub deviation: Option<Decimal>,
}

impl Measurement {
    /// One with no standard deviation.
    pub fn new(t: Decimal, column: impl Into<String>, value: Decimal) -> Self {
        Self { t, column: column.into(), value, deviation: None }
    }
}

/// The contents of a file of measurements.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Data {
    /// Row by row.
    pub measurements: Vec<Measurement>,
    /// What was left out or guessed.
    pub warnings: Vec<String>,
}

fn decimal(number: &Number) -> Decimal {
    let fraction = || Decimal::round(&rug::Float::with_val(4 * FRACTION_DIGITS, number.to_rational()), FRACTION_DIGITS);
    number.denominator.as_ref().and_then(|_| fraction()).unwrap_or_else(|| number.numerator.clone())
}

impl Data {
    /// Reads a column `t`, and those that `model` has a meaning for. A column `sd(y)` holds the standard deviations of
    /// `y`. Cells may be empty. `mark` is the decimal mark, where the file leaves that open.
    pub fn read(source: impl Read, model: &Model, mark: Option<Mark>) -> Result<Self, FitError> {
        let is_time = |cell: &str| cell == "t" || cell.eq_ignore_ascii_case("time");
        let sheet = Sheet::read(source, &is_time).map_err(|error| match error {
            CsvError::NoHeader { first } => CsvError::NoColumn { name: "t".to_owned(), first },
            error => error,
        })?;
        let header = &sheet.header.cells;
        let time = sheet
            .place(header.iter().filter(|cell| is_time(cell)).min_by_key(|cell| cell.len()).map_or("t", |cell| cell))?;
        let is_known = |name: &String| {
            let shows =
                || model.to_builder().show([name]).build().is_ok_and(|shown| shown.columns().first() == Some(name));
            *name != header[time] && name.parse::<Decimal>().is_err() && (model.columns().contains(name) || shows())
        };
        let names: Vec<_> = header.iter().filter(|name| is_known(name)).collect();
        let mut places = vec![time];
        // For each name, the places among `places` of its values and of their standard deviations.
        let mut columns = Vec::new();
        for name in &names {
            let mut add = |name: &str| sheet.place(name).map(|place| (places.len(), places.push(place)).0);
            let deviation = format!("sd({name})");
            columns.push((add(name)?, header.contains(&deviation).then(|| add(&deviation)).transpose()?));
        }
        let unused = (0..header.len()).filter(|place| !places.contains(place) && !header[*place].is_empty());
        let unused = unused.map(|place| header[place].as_str()).collect::<Vec<_>>().join("`, `");
        if names.is_empty() {
            let known = model.columns().iter().take(10).cloned().collect::<Vec<_>>().join("`, `");
            let line = sheet.header.line;
            return Err(FitError::refused(format!(
                "line {line}: no column is named as one of the model's, such as `{known}`"
            )));
        }

        let mut measurements = Vec::new();
        for (row, numbers) in sheet.rows.iter().zip(sheet.numbers_with_gaps(&places, mark)?) {
            let refuse = |reason: String| FitError::refused(format!("line {}: {reason}", row.line));
            for (name, &(value, deviation)) in names.iter().zip(&columns) {
                let Some(value) = &numbers[value] else { continue };
                let t = numbers[0].as_ref().ok_or_else(|| refuse("the row has values, but no time".to_owned()))?;
                let positive = |place: usize| numbers[place].as_ref().map(decimal).filter(|x| *x > Decimal::default());
                let missing = || refuse(format!("sd({name}) must be a positive number"));
                let deviation = deviation.map(|place| positive(place).ok_or_else(missing)).transpose()?;
                measurements.push(Measurement { deviation, ..Measurement::new(decimal(t), *name, decimal(value)) });
            }
        }
        let mut warnings: Vec<_> = sheet.warnings.iter().map(|warning| warning.about("the data")).collect();
        warnings.extend(
            (!unused.is_empty())
                .then(|| format!("note: the fit leaves out `{unused}`, which the model does not define")),
        );
        Ok(Self { measurements, warnings })
    }
}
