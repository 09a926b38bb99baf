//! The tables that come with the library.

use std::sync::OnceLock;

use super::error::closest;
use super::{RefineOptions, Supply, Table, TableError};

struct BuiltIn {
    name: &'static str,
    published: &'static str,
    refined: &'static str,
    supply: OnceLock<Result<Supply, TableError>>,
}

macro_rules! built_in {
    ($($name:literal),*) => {
        [$(BuiltIn {
            name: $name,
            published: include_str!(concat!("../../coeffs/published/", $name, ".toml")),
            refined: include_str!(concat!("../../coeffs/", $name, ".toml")),
            supply: OnceLock::new(),
        }),*]
    };
}

static TABLES: [BuiltIn; 16] = built_in![
    "rodas4",
    "rodas4p",
    "rodas5",
    "rodas5p",
    "rodas6p",
    "rodas5-vlasov",
    "vlasov4",
    "mk42",
    "cros2-1",
    "cros2-optimal",
    "esdirk659",
    "bs3",
    "dopri5",
    "tsit5",
    "dop853",
    "vern9"
];

/// The names of the built-in tables.
pub fn names() -> impl Iterator<Item = &'static str> {
    TABLES.iter().map(|table| table.name)
}

/// A built-in table refined to `digits` places, as the text that `refine-coeffs NAME --digits N` prints.
pub fn refined_toml(name: &str, digits: u32) -> Result<String, TableError> {
    Ok(Table::published(name)?.refine(&RefineOptions::new(digits))?.table.to_toml())
}

fn find(name: &str) -> Result<&'static BuiltIn, TableError> {
    let wanted = name.to_lowercase().replace('_', "-");
    let found = TABLES.iter().find(|table| table.name == wanted);
    found.ok_or_else(|| TableError::UnknownName { name: name.to_owned(), suggestion: closest(name, names()) })
}

impl Table {
    /// A built-in table as it was published, with its misprints corrected.
    pub fn published(name: &str) -> Result<Self, TableError> {
        Self::parse(find(name)?.published)
    }

    /// A built-in table as the library stores it, refined to 80 digits.
    pub fn built_in(name: &str) -> Result<&'static Self, TableError> {
        Ok(Supply::built_in(name)?.table())
    }
}

impl Supply {
    /// Unlike a failed [`Self::built_in`], this spends no time on a suggestion.
    pub fn is_built_in(name: &str) -> bool {
        TABLES.iter().any(|table| table.name == name)
    }

    pub fn built_in(name: &str) -> Result<&'static Self, TableError> {
        let entry = find(name)?;
        entry.supply.get_or_init(|| Table::parse(entry.refined).map(Self::of_refined)).as_ref().map_err(Clone::clone)
    }
}
