//! SBML in place of a model file, and `convert`.

use crate::{Folder, column};

const MANUAL: &str = include_str!("../../docs/sbml.md");

fn block(language: &str) -> &'static str {
    MANUAL.split_once(&format!("```{language}\n")).unwrap().1.split_once("```").unwrap().0
}

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("dose.xml", block("xml"));
    folder
}

#[test]
fn the_manuals_command_prints_what_is_shown() {
    let (command, shown) = block("console").split_once('\n').unwrap();
    assert_eq!(folder().succeeds(&command.strip_prefix("$ superstiff ").unwrap().replace('\'', "")), shown);
}

#[test]
fn a_converted_file_gives_the_same_rows() {
    let folder = folder();
    folder.write("dose.ode", folder.succeeds("convert dose.xml"));
    let [original, converted] = ["xml", "ode"].map(|kind| folder.succeeds(&format!("solve dose.{kind} --at 1,9")));
    assert_eq!(original, converted);
}

#[test]
fn a_sweep_varies_a_parameter_of_the_file() {
    let rows = folder().succeeds("sweep dose.xml --vary k=0,0.5 --to 2 --digits 6 --show amount(drug)");
    assert_eq!(column(&rows, "amount(drug)"), ["1.00000e2", "3.67879e1"]);
}

#[test]
fn a_refusal_names_the_file_and_the_line() {
    let folder = folder();
    folder.write("fast.xml", block("xml").replace("<reaction ", "<reaction fast=\"true\" "));
    let line = block("xml").lines().position(|line| line.contains("<reaction ")).unwrap() + 1;
    folder.refuses("convert fast.xml", &format!("fast.xml: line {line}, "));
}
