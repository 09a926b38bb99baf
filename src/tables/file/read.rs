//! Reads a table of any kind from TOML or JSON.

use rug::Float;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::formula::{MOST_DIGITS, ROUNDED_DIGITS};
use super::keys::Keys;
use super::tidy::tidy;
use super::value::{Value, excerpt, line_at};
use super::{butcher, rosenbrock};
use crate::tables::number::{Number, bits_for};
use crate::tables::orders::EXACT_DIGITS;
use crate::tables::solver::{Origin, Pin};
use crate::tables::table::{Accuracy, Block, Blocks, Kind, Table, Weights};
use crate::tables::{StabilityFunction, TableError};

/// The size of the largest text that [`Table::parse`] accepts.
pub const MAX_BYTES: usize = 4 << 20;
/// Entries are held to this many more digits than were written.
const SPARE_DIGITS: u32 = 40;
/// The highest degree of a continuous output.
pub(super) const MOST_DEGREE: usize = 12;

/// The numbers in a file.
#[derive(Default)]
pub(super) struct Written {
    pub entries: Vec<Block<Number>>,
    /// Those that the entries determine.
    pub stated: Vec<Block<Number>>,
    pub solution_stage: Option<usize>,
}

impl Table {
    /// Reads a table from TOML or JSON. `docs/table-files.md` lists the keys.
    ///
    /// Numbers may be quoted or bare, as decimals, fractions or formulas with roots, and are read exactly.
    pub fn parse(text: &str) -> Result<Self, TableError> {
        with_keys(text, &|keys, name| {
            let mut table = keys.entries(name)?;
            keys.read_orders(&mut table)?;
            table.pins = keys.pins(&table)?;
            Ok(table)
        })
    }
}

impl StabilityFunction {
    /// That of a Butcher table of any order, as [`Table::stability`] gives it. `None` if the text is some other kind of
    /// table.
    pub fn from_butcher(text: &str) -> Result<Option<Self>, TableError> {
        with_keys(text, &|keys, name| {
            keys.kind.is_runge_kutta().then(|| Ok(keys.entries(name)?.stability())).transpose()
        })
    }
}

/// Hands `read` the keys at the top of the text, or those of its only section with that section's name.
fn with_keys<T>(text: &str, read: &dyn Fn(&Keys, &str) -> Result<T, TableError>) -> Result<T, TableError> {
    if text.len() > MAX_BYTES {
        return Err(TableError::TooLarge { limit: MAX_BYTES });
    }
    let strict = tidy(text);
    let document = DeTable::parse(&strict).map_err(|error| {
        let line = line_at(&strict, error.span().map_or(0, |span| span.start));
        let written = excerpt(crate::text::normalize(text).lines().nth(line - 1).unwrap_or_default().trim());
        TableError::Malformed { line, problem: format!("{} in `{written}`", error.message()) }
    })?;
    let item = Spanned::new(document.span(), DeValue::Table(document.into_inner()));
    let members = Value { key: "custom", item: &item, text: &strict }.members().unwrap_or_default();
    let sections: Vec<_> = members.iter().filter_map(|value| Some((value, value.members()?))).collect();
    match &sections[..] {
        _ if members.is_empty() => Err(TableError::Malformed { line: 1, problem: "the file is empty".to_owned() }),
        [(section, inner)] if members.len() == 1 => read(&Keys::new(inner)?, section.key),
        [_, (second, _), ..] if members.len() == sections.len() => {
            Err(second.error("a second table; a file holds one"))
        }
        _ => read(&Keys::new(&members)?, "custom"),
    }
}

impl Keys<'_> {
    /// Text that is safe in a one-line comment of any language.
    fn line_of_text(&self, key: &str) -> Result<Option<String>, TableError> {
        Ok(self.get(key).map(Value::string).transpose()?.map(one_line).filter(|text| !text.is_empty()))
    }

    /// The table without its orders and pins.
    fn entries(&self, default_name: &str) -> Result<Table, TableError> {
        self.whole("format", 1)?;
        let written = if self.kind.is_runge_kutta() { butcher::read(self)? } else { rosenbrock::read(self)? };
        let (entries, claimed) = (Blocks(written.entries), self.whole("digits", MOST_DIGITS)?);
        let longest = entries.entries().filter_map(|number| number.digits).max().unwrap_or(EXACT_DIGITS);
        let places = longest.max(claimed.unwrap_or(0)).max(EXACT_DIGITS);
        let mut table = Table {
            name: self.line_of_text("name")?.unwrap_or_else(|| one_line(default_name)),
            source: self.line_of_text("source")?,
            kind: self.kind,
            orders: [None; 4],
            blocks: entries.map(|_, number| Float::with_val(bits_for(places + SPARE_DIGITS), &number.value)),
            solution_stage: written.solution_stage,
            typed: entries.entries().cloned().collect(),
            stated: Blocks(written.stated),
            pins: Vec::new(),
            accuracy: Accuracy { claimed, trusted: 0, pin_digits: longest.max(17), places },
            conditions: Vec::new(),
        };
        table.accuracy.trusted = trusted_digits(&table);
        match self.get("stages") {
            Some(value) if value.whole(1..=butcher::MOST_STAGES as u32)? as usize != table.stages() => {
                Err(value.error(format!("the table has {} stages", table.stages())))
            }
            _ => Ok(table),
        }
    }

    /// An order that the file does not give is found from the entries. Beside a given `order`, though, a Rosenbrock-type
    /// table's other orders are one less by default.
    fn read_orders(&self, table: &mut Table) -> Result<(), TableError> {
        let has_defaults = self.get("order").is_some() && !self.kind.is_runge_kutta();
        if !has_defaults {
            table.recognize_exact_entries();
        }
        for (weights, key) in Weights::ALL.into_iter().zip(["order", "embedded_order", "low_order", "dense_order"]) {
            let most = table.most_order(weights);
            table.orders[weights as usize] = match self.whole(key, most)? {
                None if table.key_of(weights).is_none() => None,
                None if has_defaults => Some((table.order() - 1).clamp(1, most)),
                None => Some(table.intended_order(weights)),
                given => given,
            };
        }
        Ok(())
    }

    fn pins(&self, table: &Table) -> Result<Vec<Pin>, TableError> {
        let Some(section) = self.get("pins") else { return Ok(Vec::new()) };
        let names = table.parameter_names();
        let origin = if table.accuracy.claimed.is_some() { Origin::Recorded } else { Origin::Given };
        let pin = |value: Value| {
            if !names.iter().any(|name| name == value.key) {
                let example = table.entry_names().into_iter().rfind(|name| names.contains(name)).unwrap_or_default();
                return Err(value.error(format!(
                    "no entry has this name; pins look like {example}, and come after all other keys"
                )));
            }
            Ok(Pin { name: value.key.to_owned(), number: value.number()?, origin })
        };
        section.members().ok_or_else(|| section.error("expected a section, [pins]"))?.into_iter().map(pin).collect()
    }
}

fn one_line(text: &str) -> String {
    let is_safe = |c: char| !c.is_control() && !"\\\u{2028}\u{2029}".contains(c);
    text.chars().take(200).map(|c| if is_safe(c) { c } else { ' ' }).collect::<String>().trim().to_owned()
}

/// A row for each stage, with the coefficients of each power of θ.
pub(super) fn dense(key: &'static str, value: Value, stages: usize, width: usize) -> Result<Block<Number>, TableError> {
    let rows = value.list_of(stages..=stages, "the list of rows")?;
    let degree = rows[0].list_of(1..=MOST_DEGREE, "row 1")?.len();
    rectangle(key, rows, degree, width)
}

pub(super) fn rectangle(
    key: &'static str,
    rows: Vec<Value>,
    length: usize,
    width: usize,
) -> Result<Block<Number>, TableError> {
    let rows = rows.into_iter().zip(1..).map(|(row, i)| row.row(length, width, &format!("row {i}")));
    Ok(Block::rectangle(key, rows.collect::<Result<_, _>>()?))
}

/// A number for each stage. The first node, which is 0, may be left out.
pub(super) fn nodes(key: &'static str, value: Value, stages: usize) -> Result<Block<Number>, TableError> {
    let lacks_first = value.list()?.len() + 1 == stages && key != "gamma_sum";
    let given = value.row(stages - usize::from(lacks_first), 1, "the list")?;
    Ok(Block::vector(key, lacks_first.then(|| value.zero()).into_iter().chain(given).collect()))
}

/// The significant digits of a typical entry, going by how the entries are written.
pub(in crate::tables) fn trusted_digits(table: &Table) -> u32 {
    let mut lengths: Vec<u32> = table.typed.iter().filter_map(|number| number.digits).collect();
    lengths.sort_unstable();
    let longest = lengths.last().copied().unwrap_or(EXACT_DIGITS);
    lengths.retain(|&length| length >= ROUNDED_DIGITS);
    let typical = match lengths.get(lengths.len() / 2).copied().unwrap_or(longest) {
        // Doubles are printed with up to 17 digits, and hold 15.
        15..=17 => 15,
        typical => typical,
    };
    // The change of form magnifies the rounding.
    typical - u32::from(table.kind == Kind::Rosenbrock && table.blocks.has("a"))
}
