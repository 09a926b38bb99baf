//! The digits are confirmed in the narrowest types, and by the fewest runs, that the problem allows.

use superstiff::real::Precision;
use superstiff::real::prelude::*;
use superstiff::solve::Table;

use crate::support::*;

fn widest(table: &Table) -> Precision {
    table.report.passes.iter().map(|pass| pass.precision).max().unwrap()
}

#[test]
fn a_huge_value_on_a_branch_that_is_not_taken_needs_no_wide_exponent() {
    let text = "y' = if(t < 1, 300*exp(300*(t - 1)), 0); y(0) = 1";
    assert_eq!(widest(&check(text, "3", 10, |_| [x("2")])), Precision::DD);
    let taken = "y' = if(t > 1, exp(-400*t)*exp(400*t), 0); y(0) = 1";
    assert!(widest(&check(taken, "3", 10, |_| [x("3")])) > Precision::DD);
}

#[test]
fn a_pair_that_its_estimate_rules_out_is_not_waited_for() {
    // An error grows by e^20.
    let text = "k = 1e-45; y' = y - sin(t) + cos(t) + k*(y - sin(t)); y(0) = 0";
    let table = check(text, "20", 10, |t| [t.sin()]);
    assert_eq!(table.report.passes.len(), 4);
    assert_eq!(table.report.passes[1].stats.steps, 0);
}

#[test]
fn a_tiny_constant_does_not_widen_the_confirming_run() {
    let table = check("y' = -y + 1e-60; y(0) = 1", "1", 16, |t| [(-t).exp()]);
    assert_eq!(widest(&table), Precision::DD);
    // Unless the result depends on it.
    for digits in [6, 16, 30] {
        check("y' = 1e60*((1 + 1e-60*cos(t)) - 1); y(0) = 0", "1", digits, |t| [t.sin()]);
    }
}

#[test]
fn a_faint_variable_is_followed_further_down_at_the_same_tolerance() {
    let text = "u[1]' = 1; u[i]' = u[i-1] for i in 2..30; u[i](0) = 0 for i in 1..30";
    let table = solved(text, "1", 10);
    let mut exact = X::one();
    for (k, printed) in (1..).zip(&table.y[0]) {
        exact /= X::from_int(k);
        assert_eq!(fault(printed, exact, exact, 10), None);
    }
    assert_eq!(widest(&table), Precision::DD);
}

#[test]
fn a_run_that_has_lost_its_stop_event_does_not_go_on_to_a_distant_end() {
    let text = "y' = -25*sin(t)*(y - 1); p' = q; q' = -400*p; y(0) = 2; p(0) = 1; q(0) = 0; when y > 1.5: stop";
    let times: Vec<_> = (1..6000).map(|k| (f64::from(k) / 2.0).to_string()).collect();
    let table = solved(text, &times.join(","), 6);
    assert_events(&table, &[X::two_pi() - (X::one() - x("2").ln() / x("25")).acos()], 6);
    assert!(table.report.passes.iter().all(|pass| pass.stats.steps < 5000), "{:?}", table.report);
}

#[test]
fn a_change_of_the_start_beyond_the_digits_is_still_reported() {
    let table = solved("x' = -x; 0 = 3*z - x; x(0) = 1; z(0) = 0.33333333333333333333", "1", 16);
    let [change] = &table.repairs[..] else { panic!("{:?}", table.repairs) };
    assert!(change.variable == 1 && change.given < change.used, "{change:?}");
}
