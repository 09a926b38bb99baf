//! Outputs are confirmed like variables.

use superstiff::model::ModelBuilder;
use superstiff::solve::{Cause, RunFailure, solve_digits};

use crate::support::{assert_row, assert_values, model, table};

#[test]
fn outputs_follow_the_variables_and_show_picks_any_columns() {
    let text = "V = 40; output C = A/V; A' = -A; A(0) = 100; u[i] = i*A for i in 1..2";
    assert_eq!(table(&model(text), &["1"], 5).columns, ["A", "C"]);
    let shown = table(&ModelBuilder::new(text).show(["C", "u", "V", "A''"]).build().unwrap(), &["1"], 30);
    assert_eq!(shown.columns, ["C", "u[1]", "u[2]", "V", "A''"]);
    assert_values(&shown.y[0], &["2.5/exp(1)", "100/exp(1)", "200/exp(1)", "40", "100/exp(1)"], 30);
}

#[test]
fn an_output_that_cancels_or_magnifies_still_has_its_digits() {
    let cases = [
        ("1 - y", "1e-15", "-expm1(-1e-15)"),
        ("y - 0.367879441171442321", "1", "exp(-1) - 0.367879441171442321"),
        ("sin(1e15*y)", "1", "sin(1e15*exp(-1))"),
        ("tanh(1e30*(y - 0.36787944117144232159552377))", "1", "1"),
        ("ln(y)", "200", "-200"),
        ("y > 0.36787944117144232159552377", "1", "1"),
        ("floor(1e3*y + 0.12055882855767840447623)", "1", "368"),
    ];
    for (output, time, exact) in cases {
        let shown = ModelBuilder::new("y' = -y; y(0) = 1").show([output]).build().unwrap();
        assert_values(&table(&shown, &[time], 8).y[0], &[exact], 8);
    }
}

#[test]
fn an_output_that_starts_at_zero_costs_no_further_runs() {
    let table = table(&model("A' = -A; A(0) = 0.3; output used = 1 - A/0.3; output l = ln(A/0.3)"), &["0", "1"], 10);
    assert_eq!((format!("{} {}", table.y[0][1], table.y[0][2]), table.report.passes.len()), ("0 0".to_owned(), 2));
}

#[test]
fn a_row_on_a_switch_in_time_shows_what_the_condition_says() {
    let text = "y' = 1; y(0) = 0; output a = t > 0.3; output b = t >= 0.3; output n = floor(t/0.1)";
    assert_row(text, "0.3", &["0.3", "0", "1", "3"]);
}

#[test]
fn an_output_without_a_value_ends_the_run_and_keeps_the_rows() {
    let times = ["0.5", "2"].map(|time| time.parse().unwrap());
    let error = solve_digits(&model("y' = -1; y(0) = 1; output root = sqrt(y)"), &times, 6).unwrap_err();
    assert!(matches!(error.failure, RunFailure::Stopped { cause: Cause::OutputNotFinite { .. }, .. }));
    assert_values(&error.partial.y.concat(), &["0.5", "sqrt(0.5)"], 6);
}
