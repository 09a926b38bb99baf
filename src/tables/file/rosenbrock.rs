//! Reads the entries of a Rosenbrock table in either form, of the (4,2)-method, or of a complex scheme.

use rug::Rational;

use super::keys::Keys;
use super::read::{MOST_DEGREE, Written, dense, nodes, rectangle};
use super::value::Value;
use crate::tables::TableError;
use crate::tables::number::Number;
use crate::tables::table::{Block, Kind, Shape};

const MOST_STAGES: usize = 24;

pub(super) fn read(keys: &Keys) -> Result<Written, TableError> {
    if keys.kind != Kind::Rosenbrock {
        return fixed_shape(keys);
    }
    let (value, zero) = (keys.need("gamma")?, Rational::new());
    let gamma = value.number()?;
    if gamma.value < Rational::from((1, 1000)) {
        return Err(value.error("must be positive, and at least 0.001"));
    }
    let [first, step, embedded] =
        if keys.is_transformed { ["a", "m", "m_embedded"] } else { ["alpha", "b", "b_embedded"] };
    let stages = stages(keys.need(first)?, keys.get(step))?;
    let (second, given) = keys.need_one_of(if keys.is_transformed { &["c"] } else { &["beta", "gamma_ij"] })?;
    let mut entries = vec![
        Block::scalar("gamma", gamma.clone()),
        triangle(first, keys.need(first)?, stages, &zero)?,
        triangle(second, given, stages, if keys.is_transformed { &zero } else { &gamma.value })?,
    ];
    let (solution, estimate) =
        (keys.need_one_of(&[step, "solution_stage"])?, keys.one_of(&["solution_stage", embedded, "e"])?);
    for (key, value) in [solution].into_iter().chain(estimate).filter(|(key, _)| *key != "solution_stage") {
        entries.push(Block::vector(key, value.row(stages, 1, "the list")?));
    }
    entries.extend(keys.get("dense").map(|value| dense("dense", value, stages, 1)).transpose()?);
    if let Some(h) = keys.get("h") {
        entries.push(rectangle("h", h.list_of(1..=MOST_DEGREE - 1, "the list of rows")?, stages, 1)?);
    }
    let sums = ["alpha_sum", "gamma_sum"].into_iter().filter_map(|key| Some(nodes(key, keys.get(key)?, stages)));
    let solution_stage = keys.whole("solution_stage", stages as u32)?.map(|stage| stage as usize - 1);
    Ok(Written { entries, stated: sums.collect::<Result<_, _>>()?, solution_stage })
}

/// The rows of the first triangle or, if that is packed, the weights.
fn stages(triangle: Value, weights: Option<Value>) -> Result<usize, TableError> {
    let count = |value: Value| Ok(value.list_of(1..=MOST_STAGES, "the list of stages")?.len());
    let packed = triangle.list()?.len();
    match weights {
        _ if triangle.has_rows() => count(triangle),
        Some(weights) => count(weights),
        None => Ok((1..MOST_STAGES).find(|stages| stages * (stages - 1) / 2 >= packed).unwrap_or(MOST_STAGES)),
    }
}

fn fixed_shape(keys: &Keys) -> Result<Written, TableError> {
    let (width, stages) = (keys.kind.width(), if keys.kind == Kind::Mk42 { 4 } else { 2 });
    let scalar =
        |&key: &&'static str| Ok(Block::vector(key, keys.need(key)?.coefficient(width)?).shaped(Shape::Scalar));
    let mut entries = keys.kind.scalars().iter().map(scalar).collect::<Result<Vec<_>, TableError>>()?;
    entries.push(Block::vector("b", keys.need("b")?.row(stages, width, "the list")?));
    entries.extend(keys.get("dense").map(|value| dense("dense", value, stages, width)).transpose()?);
    Ok(Written { entries, ..Written::default() })
}

/// Rows may run on to the diagonal or beyond, with zeros or the `diagonal` that is implied there.
fn triangle(key: &'static str, value: Value, stages: usize, diagonal: &Rational) -> Result<Block<Number>, TableError> {
    let misshapen = |row: Value, i: usize, count: usize| {
        let rule = "those left of the diagonal, so the first row is []";
        row.error(format!("row {} has {count} entries, but it must have {i}: {rule}{}", i + 1, row.comma_hint()))
    };
    let strict = |i: usize, row: Value, mut entries: Vec<Number>| {
        let is_implied = |(j, entry): (usize, &Number)| entry.value == 0 || (j == i && entry.value == *diagonal);
        if !entries.iter().enumerate().skip(i).all(is_implied) {
            return Err(misshapen(row, i, entries.len()));
        }
        entries.truncate(i);
        Ok(entries)
    };
    let listed = |(i, row): (usize, Value)| match row.list()?.len() {
        count if (i..=stages).contains(&count) => strict(i, row, row.row(count, 1, "the row")?),
        count => Err(misshapen(row, i, count)),
    };
    let rows: Result<_, _> = match value.has_rows() {
        true => value.list_of(stages..=stages, "the list of rows")?.into_iter().enumerate().map(listed).collect(),
        false => {
            value.unpacked(stages)?.into_iter().enumerate().map(|(i, entries)| strict(i, value, entries)).collect()
        }
    };
    Ok(Block::triangle(key, rows?))
}
