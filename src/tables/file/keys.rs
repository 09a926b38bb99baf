//! The keys of a table's file: which kind of table they make, and what other solvers call them.

use super::value::{Value, excerpt};
use crate::tables::TableError;
use crate::tables::error::{closest, did_you_mean};
use crate::tables::table::{Kind, PAIR, WHOLE};

const COMMON: [&str; 10] =
    ["format", "name", "source", "kind", "order", "embedded_order", "dense_order", "digits", "stages", "pins"];
/// Keys that are only for the reader.
const REMARKS: [&str; 7] =
    ["conditions", "convention", "numbers_from", "stage_order", "comment", "description", "note"];
const STANDARD: [&str; 10] =
    ["gamma", "alpha", "beta", "gamma_ij", "b", "b_embedded", "e", "dense", "alpha_sum", "gamma_sum"];
const TRANSFORMED: [&str; 10] =
    ["gamma", "a", "c", "solution_stage", "m", "m_embedded", "e", "h", "alpha_sum", "gamma_sum"];
/// Other names, each with the key that it stands for in the kinds that have that key and not the name itself.
const ALIASES: [(&[&str], &str); 13] = [
    (&["bhat", "b_hat", "bembed"], "b_embedded"),
    (&["mhat", "m_hat", "bhat", "b_embedded"], "m_embedded"),
    (&["error", "error_weights", "b_error", "m_error", "btilde"], "e"),
    (&["b"], "m"),
    (&["c"], "alpha_sum"),
    (&["d"], "gamma_sum"),
    (&["ai"], "a_implicit"),
    (&["ae"], "a_explicit"),
    (&["bi"], "b_implicit"),
    (&["be"], "b_explicit"),
    (&["bihat"], "b_embedded_implicit"),
    (&["behat"], "b_embedded_explicit"),
    (&["bhat_order_1", "bhat_order_2", "bhat_order_3", "bhat_order_4", "bhat_order_5"], "b_low"),
];
/// Values of `kind` beside [`Kind::key`].
const EXPLICIT_KINDS: [&str; 2] = ["explicit", "erk"];
const BUTCHER_KINDS: [&str; 9] =
    ["dirk", "sdirk", "esdirk", "diagonally_implicit", "implicit", "fully_implicit", "firk", "irk", "runge_kutta"];

/// A file's values, under the names that the program has for them.
pub(super) struct Keys<'a> {
    values: Vec<(&'static str, Value<'a>)>,
    pub kind: Kind,
    pub is_transformed: bool,
    /// The value of `kind`, if it says that the table is explicit.
    pub says_explicit: Option<Value<'a>>,
}

impl<'a> Keys<'a> {
    /// A misspelt key must not silently drop a part of the table, so an unknown one is an error.
    pub fn new(members: &[Value<'a>]) -> Result<Self, TableError> {
        let find = |key: &str| members.iter().find(|value| value.key.eq_ignore_ascii_case(key)).copied();
        let has = |keys: &[&str]| keys.iter().any(|key| find(key).is_some());
        let stated = find("kind")
            .map(|value| Ok((value, value.string()?.trim().to_lowercase().replace(['-', ' '], "_"))))
            .transpose()?;
        let has_matrix_c = members.iter().any(|value| value.key.eq_ignore_ascii_case("c") && value.has_rows());
        let kind = match &stated {
            None if has(&["a_implicit", "a_explicit", "ai", "ae"]) => Kind::Imex,
            None if has(&["gamma", "alpha", "beta", "m", "solution_stage"]) || has_matrix_c => Kind::Rosenbrock,
            None => Kind::Butcher,
            Some((_, name)) if ["transformed", "rosenbrock_w"].contains(&&**name) => Kind::Rosenbrock,
            Some((_, name)) if EXPLICIT_KINDS.contains(&&**name) || BUTCHER_KINDS.contains(&&**name) => Kind::Butcher,
            Some((value, name)) => Kind::ALL.into_iter().find(|kind| kind.key() == name).ok_or_else(|| {
                let kinds = Kind::ALL.map(Kind::key).join(", ");
                value.error(format!("`{}` is not one of {kinds}, transformed", excerpt(name)))
            })?,
        };
        let says =
            |names: &[&str]| stated.as_ref().filter(|(_, name)| names.contains(&&**name)).map(|(value, _)| *value);
        let is_transformed =
            kind == Kind::Rosenbrock && (says(&["transformed"]).is_some() || (has(&["a"]) && !has(&["alpha"])));
        let of_half = |half: &crate::tables::table::Half| [&[half.a, half.c, half.error][..], &half.weights].concat();
        let own = match kind {
            Kind::Rosenbrock => if is_transformed { TRANSFORMED } else { STANDARD }.to_vec(),
            Kind::Butcher => [of_half(&WHOLE), vec!["low_order"]].concat(),
            Kind::Imex => [of_half(&PAIR[0]), of_half(&PAIR[1]), of_half(&WHOLE).split_off(1)].concat(),
            _ => [kind.scalars(), &["b", "dense"]].concat(),
        };
        let own: Vec<&str> = own.into_iter().filter(|key| kind != Kind::Imex || !key.starts_with("b_low")).collect();
        let known = [&COMMON[..], &own].concat();

        let mut keys = Self { values: Vec::new(), kind, is_transformed, says_explicit: says(&EXPLICIT_KINDS) };
        for &value in members {
            let name = value.key.to_lowercase();
            // Hairer and Wanner's followers have both a matrix C and nodes c.
            let is_nodes = is_transformed && value.key == "c" && members.iter().any(|other| other.key == "C");
            let aliases = ALIASES.iter().filter(|(names, _)| names.contains(&&*name)).map(|(_, key)| *key);
            let mut candidates = (!is_nodes).then_some(&*name).into_iter().chain(aliases.map(|key| key as &str));
            match candidates.find_map(|candidate| known.iter().find(|key| **key == candidate)) {
                Some(key) if let Some(first) = keys.get(key) => {
                    return Err(value.error(format!("give either this or `{}`, not both", first.key)));
                }
                Some(key) => keys.values.push((key, value)),
                None if REMARKS.contains(&&*name) => {}
                None => {
                    let suggestion = did_you_mean(&closest(value.key, known.iter().copied()));
                    let own = own.join(", ");
                    return Err(value.error(format!("unknown key{suggestion}; this kind of table has {own}")));
                }
            }
        }
        Ok(keys)
    }

    pub fn get(&self, key: &str) -> Option<Value<'a>> {
        self.values.iter().find(|(known, _)| *known == key).map(|(_, value)| *value)
    }

    pub fn need(&self, key: &'static str) -> Result<Value<'a>, TableError> {
        self.get(key).ok_or(TableError::Missing { key })
    }

    /// Whichever of some keys that exclude each other is present.
    pub fn one_of(&self, keys: &[&'static str]) -> Result<Option<(&'static str, Value<'a>)>, TableError> {
        let mut present = keys.iter().filter_map(|&key| Some((key, self.get(key)?)));
        match (present.next(), present.next()) {
            (Some((_, first)), Some((_, extra))) => {
                Err(extra.error(format!("give either this or `{}`, not both", first.key)))
            }
            (first, _) => Ok(first),
        }
    }

    pub fn need_one_of(&self, keys: &[&'static str]) -> Result<(&'static str, Value<'a>), TableError> {
        self.one_of(keys)?.ok_or(TableError::Missing { key: keys[0] })
    }

    pub fn whole(&self, key: &str, most: u32) -> Result<Option<u32>, TableError> {
        self.get(key).map(|value| value.whole(1..=most)).transpose()
    }
}
