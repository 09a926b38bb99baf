//! Inside `model/` and `solve/`, a folder uses only those before it.

use std::fs;
use std::path::{Path, PathBuf};

const LAYERS: [(&str, &[&str]); 2] = [
    ("model", &["diagnostics", "syntax", "ir", "lower", "eval", "codegen", "compile", "evaluator"]),
    ("solve", &["api", "step", "control", "delays", "events", "checks", "integrator", "runs"]),
];

fn files(path: &Path) -> Vec<PathBuf> {
    let Ok(entries) = fs::read_dir(path) else { return vec![path.to_owned()] };
    entries.flat_map(|entry| files(&entry.unwrap().path())).collect()
}

/// The name after each of these prefixes, outside comments.
fn names_after(code: &str, prefixes: &[String]) -> Vec<String> {
    let lines = code.lines().filter(|line| !line.trim_start().starts_with("//"));
    let rests = lines.flat_map(|line| prefixes.iter().flat_map(move |prefix| line.split(prefix.as_str()).skip(1)));
    let names = |rest: &str| match rest.strip_prefix('{') {
        Some(list) => list.split(',').map(first_word).collect(),
        None => vec![first_word(rest)],
    };
    rests.flat_map(names).collect()
}

fn first_word(text: &str) -> String {
    text.trim_start().chars().take_while(|&c| c.is_alphanumeric() || c == '_').collect()
}

#[test]
fn a_folder_uses_only_those_before_it() {
    let mut uses = 0;
    for (module, layers) in LAYERS {
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(module);
        // The files beside the folders put them together, and so come last.
        let parts = fs::read_dir(&root).unwrap().map(|entry| entry.unwrap().path());
        let (folders, beside): (Vec<_>, Vec<_>) = parts.partition(|path| path.is_dir());
        let name = |path: &PathBuf| path.file_stem().unwrap().to_string_lossy().into_owned();
        let order: Vec<_> = layers.iter().map(|&layer| layer.to_owned()).chain(beside.iter().map(name)).collect();
        for folder in folders {
            let own = order.iter().position(|layer| *layer == name(&folder)).expect("every folder has its place");
            for file in files(&folder).into_iter().filter(|file| name(file) != "tests") {
                let depth = file.strip_prefix(&root).unwrap().iter().count() - usize::from(name(&file) == "mod");
                let prefixes = [format!("crate::{module}::"), format!("use {}", "super::".repeat(depth))];
                for used in names_after(&fs::read_to_string(&file).unwrap(), &prefixes) {
                    let Some(place) = order.iter().position(|layer| *layer == used) else { continue };
                    assert!(place <= own, "{} uses {used}", file.display());
                    uses += 1;
                }
            }
        }
    }
    assert!(uses > 50, "the search found only {uses} uses");
}
