//! A file of cases, as spreadsheets save it.

use std::path::Path;

use superstiff::csv::{CsvError, Mark, Number, Row, Sheet};
use superstiff::model::Model;

use super::cases::{Column, Factor};
use super::check_name;
use crate::error::{Error, Result, note};
use crate::input;

/// Columns that are copied to the output without `--label`, unless the model has such a constant.
const LABELS: [&str; 9] = ["", "case", "comment", "description", "id", "label", "name", "note", "notes"];

#[derive(clap::Args)]
#[command(next_help_heading = "Cases")]
pub(super) struct SheetArgs {
    /// A column of --cases to copy to the output, and not to set; `name`, `id`, `note` and the like need none
    #[arg(long, value_name = "COLUMN", requires = "cases")]
    label: Vec<String>,

    /// The decimal mark in --cases, where the file leaves it open
    #[arg(long, value_enum, value_name = "MARK", requires = "cases")]
    decimal: Option<Mark>,
}

type Reading<T> = std::result::Result<T, String>;

pub(super) fn read(path: &Path, args: &SheetArgs, model: &Model) -> Result<Factor> {
    let is_name =
        |cell: &str| cell.starts_with(|c: char| c.is_alphabetic() || c == '_') && check_name(model, cell).is_ok();
    let sheet = Sheet::read(input::open(path)?, &is_name).map_err(|error| explain(error, args, model));
    let factor = sheet.and_then(|sheet| {
        sheet.warnings.iter().for_each(|warning| note(warning.about("the cases")));
        cases(&sheet, args, model)
    });
    factor.map_err(|reason| Error::input(format_args!("{}: {reason}", path.display())))
}

fn explain(error: CsvError, args: &SheetArgs, model: &Model) -> String {
    match error {
        CsvError::NoRows { line, .. } => format!("no cases follow the header on line {line}"),
        CsvError::NoHeader { first, .. } => {
            let reason = first.cells.iter().filter(|name| !is_label(name, args)).find_map(|name| {
                let reason = check_name(model, name).err()?;
                Some(format!("; line {} has `{name}`: {reason}", first.line))
            });
            format!("no header names a constant or an initial value of the model{}", reason.unwrap_or_default())
        }
        error => input::explain(&error),
    }
}

fn cases(sheet: &Sheet, args: &SheetArgs, model: &Model) -> Reading<Factor> {
    let columns = choose_columns(sheet, args, model)?;
    let places: Vec<_> = columns.iter().filter(|(_, column)| !column.is_label).map(|&(place, _)| place).collect();
    let numbers = sheet.numbers(&places, args.decimal).map_err(|error| input::explain(&error))?;
    let case = |(row, numbers): (&Row, Vec<Number>)| {
        let mut numbers = numbers.iter().map(Number::to_string);
        let cell = |(place, column): &(usize, Column)| match column.is_label {
            true => Some(row.cell(*place).replace('\n', " ")),
            false => numbers.next(),
        };
        columns.iter().filter_map(cell).collect()
    };
    let cases = sheet.rows.iter().zip(numbers).map(case).collect();
    Ok(Factor::listed(columns.into_iter().map(|(_, column)| column).collect(), cases))
}

fn is_label(name: &str, args: &SheetArgs) -> bool {
    args.label.iter().any(|label| label == name) || LABELS.contains(&name.to_lowercase().as_str())
}

fn starts_like_number(cell: &str) -> bool {
    cell.chars().find(|c| c.is_alphanumeric()).is_some_and(char::is_numeric)
}

/// The columns that hold anything, each with its place in a row. An unknown name above numbers is refused, since it
/// may be a slip.
fn choose_columns(sheet: &Sheet, args: &SheetArgs, model: &Model) -> Reading<Vec<(usize, Column)>> {
    let mut columns = Vec::new();
    for (place, name) in sheet.header.cells.iter().cloned().enumerate() {
        let mut cells = sheet.rows.iter().map(|row| row.cell(place));
        if name.is_empty() {
            // Data frames save their row names so.
            if cells.any(|cell| !cell.is_empty()) {
                columns.push((place, Column { name: "row".to_owned(), is_label: true }));
            }
            continue;
        }
        let is_label = match check_name(model, &name) {
            Ok(()) => args.label.contains(&name),
            Err(_) if is_label(&name, args) || !cells.any(starts_like_number) => true,
            Err(reason) => {
                let advice = "if the column only describes the cases, name it with --label";
                return Err(format!("line {}, column `{name}`: {reason}\nhint: {advice}", sheet.header.line));
            }
        };
        columns.push((place, Column { name, is_label }));
    }
    Ok(columns)
}
