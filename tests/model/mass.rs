//! Derivatives with factors that vary.

use crate::support::{assert_row, has_identity_mass, model};

#[test]
fn a_row_with_one_unknown_derivative_is_solved_for_it() {
    // x + x³/3 = 2t/3.
    let text = "(1 + x^2)*x' + z' = 1; z' = 1/3; x(0) = 0; z(0) = 0";
    assert!(has_identity_mass(&model(text)));
    assert_row(text, "2", &["1", "2/3"]);
    assert_row("y'/(1 + t) = 2; if(t < 1, 1, 4)*x' = 1; y(0) = 0; x(0) = 0", "3", &["15", "1.5"]);
}

#[test]
fn a_full_mass_needs_no_pivot_that_stays_away_from_zero() {
    let text = "cos(t)*x' - sin(t)*y' = 1; sin(t)*x' + cos(t)*y' = 0; x(0) = 0; y(0) = 1";
    assert_eq!(model(text).variables(), ["x", "y"]);
    assert_row(text, "4", &["sin(4)", "cos(4)"]);
}

#[test]
fn a_varying_mass_may_be_singular() {
    assert_row("(1 + x^2)*x' + z' = 1; 0 = z - x; x(0) = 0; z(0) = 0", "15", &["3", "3"]);
    assert_row("Q = v + v^3; 0 = Q' - i; i = 2; v(0) = 0", "5", &["2"]);
}

#[test]
fn a_definition_may_be_differentiated_on_the_left() {
    assert_row("Q = v + v^3; Q' = 2; v(0) = 0", "5", &["2"]);
    assert_row("source = sin(t); 2*(v' - source') = 2; v(0) = 0", "1", &["1 + sin(1)"]);
}
