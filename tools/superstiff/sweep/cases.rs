//! The cases of a sweep: every combination of its factors' rows.

use superstiff::model::{Model, ModelError};
use superstiff::real::Decimal;
use superstiff::sweep::Range;

use crate::error::{Error, Result};
use crate::request::{AFTER_DECIMAL_COMMA, looks_like_fraction};
use crate::table::csv_line;

/// As many as the output may have values.
const MAX_CASES: u64 = 100_000_000;

#[derive(Clone)]
pub(super) struct Column {
    pub name: String,
    /// Whether it is only copied to the output, and sets nothing.
    pub is_label: bool,
}

/// Columns that change together: one `--vary`, or the whole file of cases.
#[derive(Clone)]
pub(super) struct Factor {
    columns: Vec<Column>,
    rows: Rows,
}

#[derive(Clone)]
enum Rows {
    Spaced(Range),
    Listed(Vec<Vec<String>>),
}

impl Factor {
    pub fn listed(columns: Vec<Column>, rows: Vec<Vec<String>>) -> Self {
        Self { columns, rows: Rows::Listed(rows) }
    }

    /// Reads the value of `--vary`.
    pub fn parse(text: &str) -> std::result::Result<Self, Box<dyn std::error::Error + Send + Sync>> {
        let (name, values) = crate::model::assignment(text)?;
        let rows = match values.split(':').map(str::trim).collect::<Vec<_>>()[..] {
            [list] => {
                let row = |value: &str| value.parse::<Decimal>().map(|value| vec![value.to_string()]);
                if let Some(value) = list.split(',').find(|value| looks_like_fraction(value)) {
                    return Err(format!("`{value}` {AFTER_DECIMAL_COMMA}").into());
                }
                Rows::Listed(list.split(',').map(row).collect::<std::result::Result<_, _>>()?)
            }
            [first, last, spacing @ ("lin" | "log"), count] => {
                let range = if spacing == "log" { Range::logarithmic } else { Range::linear };
                Rows::Spaced(range(first.parse()?, last.parse()?, crate::request::count(count)?)?)
            }
            _ => return Err("write FIRST:LAST:lin:COUNT, FIRST:LAST:log:COUNT or V1,V2,...".into()),
        };
        Ok(Self { columns: vec![Column { name, is_label: false }], rows })
    }

    fn count(&self) -> u64 {
        match &self.rows {
            Rows::Spaced(range) => range.count(),
            Rows::Listed(rows) => rows.len() as u64,
        }
    }

    fn row(&self, index: u64) -> Vec<String> {
        match &self.rows {
            Rows::Spaced(range) => range.get(index).iter().map(Decimal::to_string).collect(),
            Rows::Listed(rows) => rows[index as usize].clone(),
        }
    }
}

/// Cases are computed from their number, so a grid of any size takes no memory.
pub(super) struct Cases {
    factors: Vec<Factor>,
    count: u64,
}

impl Cases {
    pub fn new(factors: Vec<Factor>, model: &Model) -> Result<Self> {
        let count = factors.iter().fold(1, |count: u64, factor| count.saturating_mul(factor.count()));
        if count > MAX_CASES {
            return Err(Error::input(format_args!("the sweep passes the limit of {MAX_CASES} cases")));
        }
        let cases = Self { factors, count };
        let mut given: Vec<_> = model.overrides().iter().map(|(name, _)| name.replace(' ', "")).collect();
        for Column { name, .. } in cases.columns().filter(|column| !column.is_label) {
            super::check_name(model, name)
                .map_err(|reason| Error::input(format_args!("cannot vary `{name}`: {reason}")))?;
            if given.contains(&name.replace(' ', "")) {
                return Err(Error::input(format_args!("`{name}` is given twice among --set, --vary and --cases")));
            }
            given.push(name.replace(' ', ""));
        }
        Ok(cases)
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    pub fn columns(&self) -> impl Iterator<Item = &Column> {
        self.factors.iter().flat_map(|factor| &factor.columns)
    }

    /// The cells of a case, which is numbered from 0.
    pub fn cells(&self, case: u64) -> Vec<String> {
        let mut stride = self.count;
        let row = |factor: &Factor| {
            stride /= factor.count();
            factor.row(case / stride % factor.count())
        };
        self.factors.iter().flat_map(row).collect()
    }

    /// `model` with a case's values, read from the same text that the output shows.
    pub fn model(&self, cells: Vec<String>, model: &Model) -> std::result::Result<Model, ModelError> {
        let values = self.columns().zip(cells).filter(|(column, _)| !column.is_label);
        values.fold(model.to_builder(), |builder, (column, value)| builder.set(&column.name, value)).build()
    }

    /// Lines that together state every case.
    pub fn describe(&self) -> impl Iterator<Item = String> {
        self.factors.iter().flat_map(|factor| {
            let (range, rows) = match &factor.rows {
                Rows::Spaced(range) => (Some(range.to_string()), &[][..]),
                Rows::Listed(rows) => (None, &rows[..]),
            };
            let names = csv_line(factor.columns.iter().map(|column| &column.name));
            [names].into_iter().chain(range).chain(rows.iter().map(csv_line))
        })
    }
}
