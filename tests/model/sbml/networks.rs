//! Species, compartments, rules and submodels.

use superstiff::model::ModelBuilder;

use super::writing::*;
use super::{DIGITS, assert_shows, showing};
use crate::support::{assert_values, model, table};

/// The amount of `A` decays as `exp(-t)`, in a compartment whose size grows as `2 + growth*t`.
fn decay(growth: Option<&str>) -> String {
    let mut elements = vec![
        compartment("C", "2"),
        species("A", "initialConcentration='0.3'"),
        species("B", "initialConcentration='1' hasOnlySubstanceUnits='true'"),
        species("F", "initialAmount='5' boundaryCondition='true'"),
        reaction("split", ["A", "B"], "(times A C)"),
    ];
    elements.extend(growth.map(|growth| rate("C", growth)));
    sbml(&elements)
}

#[test]
fn a_species_is_a_concentration_unless_it_has_only_substance_units() {
    let (amount, made) = ("0.6/exp(1)", "2 + 1.2*(1 - exp(-1))");
    let others = [("concentration(B)", "1 + 0.6*(1 - exp(-1))"), ("F", "2.5"), ("split", amount), ("C", "2")];
    assert_shows(&decay(None), "1", &[("A", "0.3/exp(1)"), ("amount(A)", amount), ("B", made)]);
    assert_shows(&decay(None), "1", &others);
}

#[test]
fn a_compartment_that_grows_dilutes_its_species() {
    let expected = [("A", "0.12/exp(1)"), ("amount(A)", "0.6/exp(1)"), ("F", "1"), ("amount(F)", "5")];
    assert_shows(&decay(Some("3")), "1", &expected);
}

#[test]
fn set_and_show_take_the_names_of_the_file() {
    for (growth, size) in [(None, "2"), (Some("3"), "5")] {
        let first = ModelBuilder::new(decay(growth)).set("A(0)", "7").show(["t", "amount(A)", "A"]).build().unwrap();
        let table = table(&first.to_builder().set("B(0)", "0").build().unwrap(), &["1"], DIGITS);
        assert_eq!(table.columns, ["amount(A)", "A"]);
        assert_values(&table.y[0], &["14/exp(1)", &format!("14/exp(1)/{size}")], DIGITS);
    }
}

#[test]
fn the_converted_text_gives_the_same_table() {
    let original = model(&decay(Some("(times C B 0.1)")));
    let [first, second] = [&original, &model(original.text())].map(|model| table(model, &["0.5", "1"], 12));
    assert_eq!((first.columns, first.y), (second.columns, second.y));
}

#[test]
fn decimals_keep_all_their_digits() {
    let long = "0.1234567890123456789012345678901234567891";
    let xml = sbml(&[parameter("k", long), parameter("x", "1E-400"), rate("x", "(times k 1e-400)")]);
    assert_values(&table(&model(&xml), &["1"], 45).y[0], &[&format!("(1 + {long})*1e-400")], 45);
}

#[test]
fn level_2_has_defaults_local_parameters_and_formulas_for_stoichiometry() {
    let reaction = format!(
        "<reaction id='r'><listOfReactants><speciesReference species='A'/></listOfReactants><listOfProducts>\
         <speciesReference species='B'>{}</speciesReference></listOfProducts><kineticLaw>{}<listOfParameters>{}\
         </listOfParameters></kineticLaw></reaction>",
        holding("stoichiometryMath", "(times k time)"),
        math("k"),
        parameter("k", "0.25"),
    );
    let [a, b] = ["A", "B"].map(|id| species(id, "initialAmount='1'"));
    let lists = lists(&[compartment("C", "1"), a, b, parameter("k", "8"), reaction]);
    let xml = format!("<sbml level='2' version='4'><model>{lists}</model></sbml>");
    assert_shows(&xml, "2", &[("A", "0.5"), ("B", "5"), ("r_k", "0.25")]);
}

#[test]
fn a_conversion_factor_of_a_species_outranks_that_of_the_model() {
    let xml = sbml(&[
        compartment("C", "1"),
        species("A", "initialAmount='9' conversionFactor='own'"),
        species("B", "initialAmount='0'"),
        parameter("own", "3"),
        parameter("common", "5"),
        reaction("r", ["A", "B"], "1"),
    ]);
    assert_shows(&xml.replace("<model>", "<model conversionFactor='common'>"), "2", &[("A", "3"), ("B", "20")]);
}

#[test]
fn rules_and_initial_assignments_may_come_in_any_order() {
    let mut elements = ["x", "y", "z", "k"].map(|id| parameter(id, "1")).to_vec();
    elements[3] = "<parameter id='k' constant='true'/>".to_owned();
    elements.extend([initial("x", "(times 2 k)"), initial("k", "(plus y 1)"), assigned("y", "(plus time 2)")]);
    elements.extend([rate("x", "(times k y)"), holding("algebraicRule", "(minus (exp z) x)")]);
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..3 {
        random.shuffle(&mut elements);
        assert_shows(&sbml(&elements), "2", &[("x", "24"), ("k", "3"), ("z", "ln(24)")]);
    }
}

#[test]
fn a_delay_reads_any_formula_and_rate_of_reads_a_derivative() {
    let mut elements = ["x", "y", "late", "slope"].map(|id| parameter(id, "0")).to_vec();
    elements.extend([rate("x", "(times 2 time)"), initial("x", "(plus time 1)"), assigned("y", "(times x time)")]);
    elements.extend([assigned("late", "(delay (plus y 1) 2)"), assigned("slope", "(rateOf x)")]);
    assert_shows(&sbml(&elements), "5", &[("late", "31"), ("slope", "10")]);
    // Before the start, the initial assignment holds.
    assert_shows(&sbml(&elements), "1.5", &[("late", "0.75")]);
}

#[test]
fn what_never_changes_after_the_start_may_still_have_a_past() {
    let mut elements = ["a", "b", "c", "late"].map(|id| parameter(id, "0")).to_vec();
    elements.extend([initial("a", "(plus time 5)"), initial("b", "(times a a)"), assigned("c", "(plus b 1)")]);
    elements.push(assigned("late", "(delay c 3)"));
    assert_shows(&sbml(&elements), "1", &[("late", "10"), ("c", "26")]);
    assert_shows(&sbml(&elements), "4", &[("late", "26")]);
}

#[test]
fn a_broken_constraint_stops_the_run() {
    let xml = sbml(&[parameter("x", "0"), rate("x", "2"), holding("constraint", "(lt x 3)")]);
    let table = table(&model(&xml), &["9"], DIGITS);
    assert_values(&table.t, &["1.5"], DIGITS);
    assert!(table.events[0].stops);
}

#[test]
fn a_submodel_has_its_own_time_and_shares_what_is_replaced() {
    let flux = |id: &str, law: &str, more: &str| {
        format!("<reaction id='{id}'>{}{more}</reaction>", holding("kineticLaw", law))
    };
    let replacing = |id: &str| {
        format!(
            "<c:listOfReplacedElements><c:replacedElement c:submodelRef='one' c:idRef='{id}'/></c:listOfReplacedElements>"
        )
    };
    let inner = lists(&[
        parameter("k", "100"),
        parameter("x", "1"),
        parameter("both", "0"),
        rate("x", "(times k x)"),
        assigned("both", "(plus kept lost)"),
        flux("kept", "10", ""),
        flux("lost", "1", ""),
    ]);
    let outer = lists(&[
        flux("outer", "7", &replacing("lost")),
        parameter("slow", "4"),
        format!("<parameter id='shared' value='3'>{}</parameter>", replacing("k")),
        "<c:submodel c:id='one' c:modelRef='inner' c:timeConversionFactor='slow'/>".to_owned(),
    ]);
    let xml = format!(
        "<sbml level='3' version='1' xmlns:c='http://www.sbml.org/sbml/level3/version1/comp/version1' \
         c:required='true'><model>{outer}</model><c:listOfModelDefinitions><c:modelDefinition id='inner'>{inner}\
         </c:modelDefinition></c:listOfModelDefinitions></sbml>"
    );
    assert_shows(&xml, "2", &[("one__x", "exp(1.5)"), ("one__kept", "2.5"), ("one__both", "17")]);
    let endless = xml.replace(&inner, &lists(&["<c:submodel c:id='again' c:modelRef='inner'/>".to_owned()]));
    assert!(ModelBuilder::new(endless).build().unwrap_err().message().contains("contains itself"));
}

#[test]
fn every_word_of_the_language_may_be_an_identifier() {
    let words = "t pi e E d dt if If when WHEN at for in and or not stop output history sum prod column length interp \
                 exp Exp ln log sin abs min mod sign erf saved delay priority queue initially cancellable time j nan inf \
                 undefined elapsed queue_length amount _ t_ x1e5 D3";
    for word in words.split_whitespace() {
        let id = format!("'{word}");
        let fires = event("", &[("trigger", &format!("(gt {id} 3)")), ("delay", &id)], &[("y", &id)]);
        let others = [parameter(word, "2"), parameter("y", "0"), fires, rate("y", &format!("(exp (delay {id} 1))"))];
        for role in [rate(word, &format!("(divide 1 {id})")), assigned(word, "(plus time 2)"), String::new()] {
            let model = showing(&sbml(&[&others[..], &[role]].concat()), &[word]);
            assert_values(&table(&model, &["0"], 5).y[0], &["2"], 5);
        }
    }
}

#[test]
fn the_manual_shows_what_its_example_becomes() {
    let manual = include_str!("../../../docs/sbml.md");
    let block = |language: &str| manual.split_once(&format!("```{language}\n")).unwrap().1.split_once("```").unwrap().0;
    assert_eq!(model(block("xml")).text(), block("ode"));
}
