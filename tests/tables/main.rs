//! Coefficient tables: refinement, files, export, the `refine-coeffs` program, and the schemes that run them.

#[cfg(feature = "cli")]
mod command;
mod design;
mod export;
mod files;
mod misprints;
mod oracle;
mod properties;
mod refinement;
mod running;
mod schemes;

use superstiff::tables::{RefineOptions, Refined, Table, TableError};

fn published_text(name: &str) -> String {
    std::fs::read_to_string(format!("{}/coeffs/published/{name}.toml", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn stored_text(name: &str) -> String {
    std::fs::read_to_string(format!("{}/coeffs/{name}.toml", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// The built-in tables that are not Butcher tables.
fn rosenbrock_type_names() -> impl Iterator<Item = &'static str> {
    superstiff::tables::names().filter(|name| !stored_text(name).contains("kind = \"butcher\""))
}

/// A table as another solver lists it.
fn listed_text(file: &str) -> String {
    std::fs::read_to_string(format!("{}/tests/tables/data/published/{file}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// Their files, without those that have a misprint.
fn listed_files() -> Vec<String> {
    let entries = std::fs::read_dir(format!("{}/tests/tables/data/published", env!("CARGO_MANIFEST_DIR"))).unwrap();
    let mut files: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    files.retain(|file| !file.contains("misprint"));
    files.sort();
    files
}

fn refine(text: &str, digits: u32) -> Result<Refined, TableError> {
    Table::parse(text)?.refine(&RefineOptions::new(digits))
}

const MISPRINTED: &str = include_str!("data/misprinted.toml");
