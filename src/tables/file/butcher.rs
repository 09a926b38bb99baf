//! Reads the entries of a Butcher table, or of a pair of them.

use super::keys::Keys;
use super::read::{Written, dense, nodes};
use super::value::Value;
use crate::tables::TableError;
use crate::tables::number::Number;
use crate::tables::table::{Block, Half, WHOLE, Weights};

pub(in crate::tables) const MOST_STAGES: usize = 40;

pub(super) fn read(keys: &Keys) -> Result<Written, TableError> {
    let halves = keys.kind.halves();
    keys.need(halves[0].a)?;
    // A pair may give its weights and nodes once, for both halves.
    let names = |half: &Half, key: &dyn Fn(&Half) -> &'static str| {
        if key(half) == key(&WHOLE) { vec![key(half)] } else { vec![key(half), key(&WHOLE)] }
    };
    let of = |half: &Half, weights: Weights| names(half, &|half| half.key(weights));
    let stages = keys.need_one_of(&of(&halves[0], Weights::Step))?.1.list_of(1..=MOST_STAGES, "the list")?.len();
    let (mut written, mut layouts) = (Written::default(), Vec::new());
    for half in halves {
        let step = keys.need_one_of(&of(half, Weights::Step))?;
        let estimate = keys.one_of(&[of(half, Weights::Embedded), names(half, &|half| half.error)].concat())?;
        let (low, continuous) = (keys.one_of(&of(half, Weights::Low))?, keys.one_of(&of(half, Weights::Dense))?);
        // Codes that reuse the slope at the step's end often leave out that stage, and keep only its weights.
        let is_longer = |(_, value): (&str, Value)| value.list().is_ok_and(|items| items.len() == stages + 1);
        let all = stages + usize::from(halves.len() == 1 && estimate.into_iter().chain(continuous).any(is_longer));

        let mut blocks = vec![matrix(half.a, keys.need(half.a)?, stages)?];
        if let Some(kind) = keys.says_explicit.filter(|_| !blocks[0].rows[0].is_empty()) {
            return Err(kind.error("the table is not explicit; the first row of an explicit table is []"));
        }
        for (key, value) in [step].into_iter().chain(estimate).chain(low) {
            blocks.push(Block::vector(
                key,
                value.row(if is_longer((key, value)) { all } else { stages }, 1, "the list")?,
            ));
        }
        blocks.extend(continuous.map(|(key, value)| dense(key, value, all, 1)).transpose()?);
        let stated = keys.one_of(&names(half, &|half| half.c))?;
        let stated = stated.map(|(key, value)| nodes(key, value, if is_longer((key, value)) { all } else { stages }));
        for (list, new) in [(&mut written.entries, blocks), (&mut written.stated, Vec::from_iter(stated.transpose()?))]
        {
            let new: Vec<_> = new.into_iter().filter(|block| list.iter().all(|known| known.key != block.key)).collect();
            list.extend(new);
        }
        layouts.push([(Weights::Embedded, estimate.is_some()), (Weights::Dense, continuous.is_some())]);
    }
    if let [first, second] = layouts[..] {
        if let Some((&(weights, has_first), _)) = first.iter().zip(second).find(|(a, b)| a.1 != b.1) {
            return Err(TableError::Missing { key: halves[usize::from(has_first)].key(weights) });
        }
        let mut degrees =
            written.entries.iter().filter(|block| block.key.starts_with("dense")).map(|block| block.rows[0].len());
        if let (Some(first), Some(second), Some(value)) = (degrees.next(), degrees.next(), keys.get("dense_explicit"))
            && first != second
        {
            return Err(
                value.error(format!("its rows have {second} entries, but those of the other half have {first}"))
            );
        }
    }
    Ok(written)
}

/// Rows may leave out their last zeros. They are kept up to the diagonal or through it, if nothing lies beyond.
fn matrix<'a>(key: &'static str, value: Value<'a>, stages: usize) -> Result<Block<Number>, TableError> {
    let row = |row: Value<'a>| {
        Ok((row.list_of(0..=stages, "a row")?.into_iter().map(Value::number).collect::<Result<_, _>>()?, row))
    };
    let rows: Vec<(Vec<Number>, Value)> = match value.has_rows() {
        true => value
            .list_of(stages..=stages, "the list of rows")?
            .into_iter()
            .map(row)
            .collect::<Result<_, TableError>>()?,
        false => value.unpacked(stages)?.into_iter().map(|row| (row, value)).collect(),
    };
    let reaches = |beyond: usize| {
        rows.iter().enumerate().any(|(i, (row, _))| row.iter().skip(i + beyond).any(|entry| entry.value != 0))
    };
    let (is_full, is_implicit) = (reaches(1), reaches(0));
    let resized = |(i, (mut row, value)): (usize, (Vec<Number>, Value))| {
        row.resize(if is_full { stages } else { i + usize::from(is_implicit) }, value.zero());
        row
    };
    Ok(Block::triangle(key, rows.into_iter().enumerate().map(resized).collect()))
}
