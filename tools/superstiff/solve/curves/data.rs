//! Measured points from a CSV file.

use std::path::Path;

use superstiff::csv::{CsvError, Mark, Number, Sheet};
use superstiff::real::Real;

use crate::error::{Error, Result, note};
use crate::input;
use crate::plot::Coordinate;

pub(super) type Points = Vec<(Coordinate, Coordinate)>;

/// The points for each of the curves in `names`. `across` is the horizontal variable, or `None` for the time.
pub(super) fn read(path: &Path, mark: Option<Mark>, across: Option<&str>, names: &[&str]) -> Result<Vec<Points>> {
    let refuse = |reason: String| Error::input(format_args!("{}: {reason}", path.display()));
    let explain = |error: CsvError| match error {
        CsvError::NoHeader { first, .. } => refuse(format!(
            "no column is named as a curve is; the curves are `{}`, and line {} has `{}`",
            names.join("`, `"),
            first.line,
            first.cells.join("`, `")
        )),
        error => refuse(input::explain(&error)),
    };
    let sheet = Sheet::read(input::open(path)?, &|cell| names.contains(&cell)).map_err(explain)?;
    sheet.warnings.iter().for_each(|warning| note(warning.about(path.display())));

    let header = &sheet.header.cells;
    let has = |name: &str| header.iter().any(|cell| cell == name);
    let time = header.iter().find(|cell| cell.eq_ignore_ascii_case("time") && !has("t") && !names.contains(&&***cell));
    let measured: Vec<_> = (0..names.len()).filter(|&curve| has(names[curve])).collect();
    let wanted = [across.or(time.map(String::as_str)).unwrap_or("t")].into_iter();
    let places = wanted.chain(measured.iter().map(|&curve| names[curve])).map(|name| sheet.place(name));
    let places = places.collect::<std::result::Result<Vec<_>, _>>().map_err(explain)?;
    let unused = (0..header.len()).filter(|place| !places.contains(place) && !header[*place].is_empty());
    let unused: Vec<_> = unused.map(|place| header[place].as_str()).collect();
    if !unused.is_empty() {
        note(format_args!("note: the plot has no curve for `{}` of {}", unused.join("`, `"), path.display()));
    }

    let value = |number: &Option<Number>| Some(Coordinate::from_rational(&number.as_ref()?.to_rational()));
    let mut points = vec![Points::new(); names.len()];
    for (row, numbers) in sheet.rows.iter().zip(sheet.numbers_with_gaps(&places, mark).map_err(explain)?) {
        let x = value(&numbers[0]);
        if x.is_none() && across.is_none() && numbers.iter().any(Option::is_some) {
            return Err(refuse(format!("line {}: the row has values, but no time", row.line)));
        }
        measured.iter().zip(&numbers[1..]).for_each(|(&curve, y)| points[curve].extend(x.zip(value(y))));
    }
    Ok(points)
}
