//! What is faulty or not supported is named, with its line.

use superstiff::model::ModelErrorKind::{self, Limit, NotFinite, Syntax, UnknownName, Unsupported};
use superstiff::model::{Model, ModelBuilder};

use super::writing::*;
use crate::support::model;

/// Each element has a line of its own, from the second to the sixth.
fn sound() -> String {
    let [a, b] = ["A", "B"].map(|id| species(id, "initialAmount='1'"));
    sbml(&[compartment("C", "1"), a, b, parameter("k", "3"), reaction("r", ["A", "B"], "(times k A)")])
}

#[track_caller]
fn assert_refused(xml: &str, kind: ModelErrorKind, words: &str) -> Option<usize> {
    let error = Model::parse(xml).err().unwrap_or_else(|| panic!("{xml} is accepted"));
    assert!(error.kind() == kind && error.message().contains(words), "{:?}: {error}", error.kind());
    error.line()
}

#[test]
fn each_fault_is_named_at_its_line() {
    let package = "level='3' xmlns:q='http://www.sbml.org/sbml/level3/version1/qual/version1' q:required='true'";
    let edits = [
        ("level='3'", "level='1'", Unsupported, "level 1", 1),
        ("level='3'", package, Unsupported, "`qual`", 1),
        ("<sbml ", "<!DOCTYPE sbml [<!ENTITY k SYSTEM 'k.txt'>]><sbml ", Unsupported, "entities", 1),
        ("</sbml>", "", Syntax, "cut short", 6),
        (" size='1'", "", Syntax, "`C` has no size", 2),
        ("id='B'", "id='A'", Syntax, "two elements", 4),
        ("id='B'", "id='B' boundarycondition='true'", Unsupported, "`boundarycondition`", 4),
        ("value='3'", "value='0,3'", Syntax, "`0,3`", 5),
        ("value='3'", "value='INF'", Unsupported, "infinite", 5),
        ("id='r'", "id='r' fast='true'", Unsupported, "fast reaction `r`", 6),
        ("<kineticLaw>", "<rateLaw/><kineticLaw>", Unsupported, "<rateLaw>", 6),
        (" stoichiometry='2'", "", Syntax, "stoichiometry", 6),
        ("<times/>", "<gcd/>", Unsupported, "<gcd>", 6),
        ("<times/>", "<times/> 2", Syntax, "holds text", 6),
        ("<times/>", "<times><cn>2</cn></times>", Unsupported, "<cn> is not supported in <times>", 6),
        ("<ci> k ", "<ci> K ", UnknownName, "`K`", 6),
        ("<ci> k ", "<ci> r ", Syntax, "depends on itself", 6),
        ("<ci> k </ci>", "<apply><ln/><cn>0</cn></apply>", NotFinite, "ln(0)", 6),
    ];
    for (old, new, kind, words, line) in edits {
        assert_eq!(assert_refused(&sound().replace(old, new), kind, words), Some(line), "{new}");
    }
}

#[test]
fn a_trigger_on_the_equality_of_a_continuous_value_is_refused() {
    let fires = event("", &[("trigger", "(eq x 1)")], &[("x", "0")]);
    assert_refused(&sbml(&[parameter("x", "0"), rate("x", "1"), fires]), Unsupported, "equality");
}

#[test]
fn an_infinite_parameter_is_refused_only_where_it_is_read() {
    let xml = sbml(&[parameter("x", "0"), parameter("bound", "-INF"), rate("x", "1")]);
    assert_eq!(model(&xml).columns(), ["x"]);
    let error = ModelBuilder::new(xml).show(["bound"]).build().unwrap_err();
    assert_eq!((error.message(), error.line()), ("`bound` is infinite or NaN", Some(3)));
}

#[test]
fn nesting_and_growth_have_limits() {
    let with_rate =
        |formula: &str, others: &[String]| sbml(&[&[parameter("x", "0"), rate("x", formula)], others].concat());
    let function =
        |k: usize, body: &str| holding(&format!("functionDefinition id='f{k}'"), &format!("(lambda (bvar a) {body})"));
    assert_refused(&with_rate(&format!("{}x{}", "(sin ".repeat(50_000), ")".repeat(50_000)), &[]), Limit, "nests");
    assert_refused(&with_rate("('f0 x)", &[function(0, "('f0 a)")]), Limit, "calls itself");
    let mut doubling: Vec<_> = (1..60).map(|k| function(k, &format!("('f{} (plus a a))", k - 1))).collect();
    doubling.push(function(0, "a"));
    assert_refused(&with_rate("('f59 x)", &doubling), Limit, "terms");
    let mut copying: Vec<_> = (1..20).map(|k| function(k, &format!("(plus ('f{0} a) ('f{0} a))", k - 1))).collect();
    copying.push(function(0, "a").replace("<math", &format!("<notes>{}</notes><math", " ".repeat(1 << 20))));
    assert_refused(&with_rate("('f19 x)", &copying), Limit, "terms");
}

#[test]
fn notes_layouts_and_encodings_change_nothing() {
    let layout = "level='3' xmlns:l='http://www.sbml.org/sbml/level3/version1/layout/version1' l:required='false'";
    let extras = "<model><notes><p>k = 2</p></notes><!-- é --><annotation><rateRule/></annotation><l:listOfLayouts/>";
    let decorated = sound().replace("level='3'", layout).replace("<model>", extras).replace('\n', "\r\n");
    let saved = format!("\u{feff}\n<?xml version='1.0' encoding='UTF-16'?>{decorated}");
    let bytes: Vec<_> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(ModelBuilder::from_bytes(&bytes).unwrap().build().unwrap().text(), model(&sound()).text());
}

#[test]
fn a_damaged_file_gives_a_model_or_an_error_with_a_place() {
    let fires = event("", &[("trigger", "(gt (delay A 1) (rateOf B))"), ("delay", "k")], &[("C", "(factorial k)")]);
    let whole = sound().replace("</model>", &format!("{}</model>", lists(&[fires])));
    let pieces: Vec<_> = whole.split_inclusive(['>', '\'', ' ']).collect();
    let (mut random, mut accepted) = (fastrand::Rng::with_seed(3), 0);
    for _ in 0..3000 {
        let mut damaged = pieces.clone();
        let at = random.usize(1..pieces.len());
        damaged[at] = [pieces[random.usize(..pieces.len())], "", "é ", "0'", "-1'"][random.usize(..5)];
        match Model::parse(&damaged.concat()) {
            Ok(_) => accepted += 1,
            Err(error) => assert!(error.line().is_some_and(|line| line <= 8), "{error}"),
        }
    }
    assert!((1..1500).contains(&accepted), "{accepted}");
}
