//! Writes a table as TOML or JSON, and chooses among the formats.

use super::code;
use crate::tables::number::{bits_for, cut, exact_text};
use crate::tables::table::{Block, Blocks, Kind, Shape, Table, Weights};
use crate::tables::{TableError, forms};

/// Digits carried beyond those written while the form is changed.
const SPARE_DIGITS: u32 = 40;

/// A language to write a table in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Format {
    /// Decimal strings; the format that is read back.
    #[default]
    Toml,
    /// The same keys as TOML; it is read back too.
    Json,
    /// Constants of type f64, and a module with every digit as strings.
    Rust,
    /// A header of long double, or of a type that macros choose.
    C,
    /// A module of quadruple precision.
    Fortran,
    /// A function of the number type.
    Julia,
    /// Constants of type decimal.Decimal.
    Python,
}

/// The variables in which a Rosenbrock table is stated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Form {
    /// As in the order conditions: alpha, beta, b and dense, or a Butcher table.
    #[default]
    Standard,
    /// a, c, m and h, as solvers run it.
    Transformed,
}

/// A table ready to be written.
pub(super) struct Listing<'a> {
    pub table: &'a Table,
    pub form: Form,
    pub blocks: Blocks<String>,
}

impl Table {
    /// The table as TOML in the standard form, which [`Table::parse`] reads back.
    pub fn to_toml(&self) -> String {
        Listing::new(self, Form::Standard).toml()
    }

    /// The table in a format and a form. Only Rosenbrock tables have the transformed form.
    pub fn export(&self, format: Format, form: Form) -> Result<String, TableError> {
        if form == Form::Transformed && self.kind != Kind::Rosenbrock {
            return Err(TableError::NotRosenbrock { name: self.name.clone() });
        }
        let listing = Listing::new(self, form);
        Ok(match format {
            Format::Toml => listing.toml(),
            Format::Json => listing.json(),
            Format::Rust => code::rust(&listing),
            Format::C => code::c(&listing),
            Format::Fortran => code::fortran(&listing),
            Format::Julia => code::julia(&listing),
            Format::Python => code::python(&listing),
        })
    }
}

/// A string in TOML and in JSON. Names and sources hold no backslash, and numbers no control character but spaces.
pub(in crate::tables) fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace(char::is_control, " ").replace('"', "\\\""))
}

pub(in crate::tables) fn inline(items: impl Iterator<Item = String>) -> String {
    format!("[{}]", items.collect::<Vec<_>>().join(", "))
}

pub(in crate::tables) fn stacked(items: impl Iterator<Item = String>) -> String {
    let lines: Vec<String> = items.map(|item| format!("\n  {}", item.replace('\n', "\n  "))).collect();
    if lines.is_empty() { "[]".to_owned() } else { format!("[{}\n]", lines.join(",")) }
}

/// A JSON object.
pub(in crate::tables) fn object(members: Vec<(&str, String)>) -> String {
    let members = members.iter().map(|(key, value)| format!("\n  \"{key}\": {}", value.replace('\n', "\n  ")));
    format!("{{{}\n}}", members.collect::<Vec<_>>().join(","))
}

impl<'a> Listing<'a> {
    fn new(table: &'a Table, form: Form) -> Self {
        let places = table.accuracy.places;
        let numbers = table.in_form(bits_for(places + SPARE_DIGITS), &|graph, x| match form {
            Form::Standard => Blocks([x.0.clone(), forms::nodes(graph, &x, table.kind).0].concat()),
            Form::Transformed => forms::transformed(graph, &x),
        });
        Self { table, form, blocks: numbers.map(|_, x| exact_text(&cut(x, places))) }
    }

    /// Keys and values, in the syntax that TOML and JSON share.
    fn pairs(&self) -> Vec<(&'static str, String)> {
        let table = self.table;
        let kind = if self.form == Form::Transformed { "transformed" } else { table.kind.key() };
        let number = |n: Option<u32>| n.map(|n| n.to_string());
        let conditions = || stacked(table.conditions.iter().map(|line| quoted(line)));
        let facts = [
            ("format", number(Some(1))),
            ("name", Some(quoted(&table.name))),
            ("source", table.source.as_deref().map(quoted)),
            ("kind", Some(quoted(kind))),
            ("order", number(Some(table.order()))),
            ("embedded_order", number(table.embedded_order())),
            ("low_order", number(table.claim(Weights::Low))),
            ("dense_order", number(table.dense_order())),
            ("digits", number(table.accuracy.claimed)),
            ("conditions", (!table.conditions.is_empty()).then(conditions)),
        ];
        let facts = facts.into_iter().filter_map(|(key, value)| Some((key, value?)));
        facts.chain(self.blocks.0.iter().map(|block| (block.key, self.value(block)))).collect()
    }

    fn value(&self, block: &Block<String>) -> String {
        let coefficient = |parts: &[String]| match parts {
            [real] => quoted(real),
            _ => inline(parts.iter().map(|part| quoted(part))),
        };
        let width = self.table.kind.width();
        match block.shape {
            Shape::Scalar => coefficient(&block.rows[0]),
            Shape::Vector => stacked(block.rows[0].chunks(width).map(coefficient)),
            Shape::Triangle | Shape::Rectangle => {
                stacked(block.rows.iter().map(|row| inline(row.chunks(width).map(coefficient))))
            }
        }
    }

    fn pins(&self) -> impl Iterator<Item = (&str, String)> {
        self.table.pins.iter().map(|pin| (pin.name.as_str(), quoted(&pin.number.canonical())))
    }

    fn toml(&self) -> String {
        let line = |(key, value): (&str, String)| format!("{key} = {value}\n");
        let (body, pins): (String, String) =
            (self.pairs().into_iter().map(line).collect(), self.pins().map(line).collect());
        if pins.is_empty() { body } else { format!("{body}\n[pins]\n{pins}") }
    }

    fn json(&self) -> String {
        object([self.pairs(), vec![("pins", object(self.pins().collect()))]].concat()) + "\n"
    }
}
