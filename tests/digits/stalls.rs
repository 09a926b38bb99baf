//! Problems on which a solver is apt to stall: each ends in few steps, with its digits or with a true reason.

use superstiff::real::Precision;
use superstiff::real::prelude::*;
use superstiff::solve::{Accuracy, Cause, Request, RunFailure, Symptom, Table, TableError, Times, tabulate};

use crate::support::*;

fn steps(table: &Table) -> u64 {
    table.report.passes.iter().map(|pass| pass.stats.steps + pass.stats.rejected).sum()
}

fn at_tolerance(text: &str, to: &str, precision: Option<Precision>, times: Times<&str>) -> Result<Table, TableError> {
    let mut request = Request::new(to.parse().unwrap(), Accuracy::Tolerance(precision));
    request.options.rtol = Some("1e-8".parse().unwrap());
    if let Times::At(times) = times {
        request.times = Times::At(decimals(&times.join(",")));
    }
    tabulate(&model(text), &request)
}

#[test]
fn noise_in_a_multiplier_does_not_shorten_the_steps() {
    for frequency in [7, 60, 2500] {
        let text = format!("x' = v; v' = p; 0 = x - cos({frequency}*t); x(0) = 1; v(0) = 0; p(0) = 0");
        let w = X::from_int(frequency);
        let table = check(&text, "0.02", 12, |t| [(w * t).cos(), -w * (w * t).sin(), -w * w * (w * t).cos()]);
        assert!(steps(&table) < 600, "{} steps at the frequency {frequency}", steps(&table));
    }
}

#[test]
fn the_order_does_not_keep_falling_under_the_degree_of_a_polynomial_solution() {
    let text = "y' = (x - 1e20/3)^8; x' = 1; y(0) = 1; x(0) = 1e20/3";
    let mut request = Request::new(1.into(), Accuracy::Tolerance(Precision::at_least(384)));
    (request.options.rtol, request.options.max_steps) = (Some("1e-75".parse().unwrap()), 1000);
    let y: X = tabulate(&model(text), &request).unwrap().y[0][0].to_real();
    // It inherits the error that is allowed in `x`.
    assert!((y - X::ratio(10, 9)).abs() < x("1e-55"), "{y}");
}

#[test]
fn a_value_that_is_zero_throughout_takes_few_steps() {
    let text = "x' = v; v' = w; 0 = (2 + sin(x))*w + lam - cos(x); 0 = v - 3; x(0) = 0; v(0) = 3; w(0) = 0; lam(0) = 1";
    let table = solved(text, "1", 10);
    let column = |name: &str| &table.y[0][table.columns.iter().position(|column| column == name).unwrap()];
    assert_digits(column("lam"), x("3").cos(), 10);
    assert!(column("w").is_zero() && (column("w").exponent() == 0 || column("w").exponent() <= -25));
    assert!(steps(&table) < 300, "{}", steps(&table));
}

#[test]
fn floating_capacitors_have_an_index_that_shows_only_by_cancellation() {
    let start = "q1(0) = 0; q2(0) = 0; x1(0) = 0.5; x2(0) = 0.5";
    let linear = format!("q1' = 1 - x1; q2' = -x2; 0 = q1 - (x1 - x2); 0 = q2 - (x2 - x1); {start}");
    let charge = |t: X| X::one() - (-t.ldexp(-1)).exp();
    check(&linear, "1", 25, |t| [charge(t), -charge(t), (X::one() + charge(t)).ldexp(-1)]);
    // With q = (1 + u)² − 1 and q' = (1 − u)/2, the time is 8 ln(1/(1 − u)) − 4u.
    let curved = format!("Q = (1 + x1 - x2)^2 - 1; q1' = 1 - x1; q2' = -x2; 0 = 0.3*(q1 - Q); 0 = 7*(q2 + Q); {start}");
    let table = solved(&format!("{curved}; when x1 - x2 > 0.5: stop"), "10", 20);
    assert_events(&table, &[X::from_int(8) * x("2").ln() - x("2")], 20);
}

#[test]
fn closing_a_switch_keeps_charge_and_momentum() {
    let capacitors = "v1' = -i; 3*v2' = i; 0 = if(t > 1, v1 - v2, i); v1(0) = 4; v2(0) = 0; i(0) = 0";
    check(capacitors, "2", 20, |_| [X::one(), X::one()]);
    let clutch = "2*a' = 1 - m; 5*b' = m; 0 = if(t > 1, a - b, m); a(0) = 3; b(0) = 0; m(0) = 0";
    check(clutch, "2", 20, |_| [X::ratio(8, 7), X::ratio(8, 7), X::ratio(5, 7)]);
}

#[test]
fn a_stiff_term_with_a_tiny_delay_takes_long_steps() {
    let linear = "y' = -1e4*(y(t - 1e-6) - sin(t - 1e-6)) + cos(t); history y = sin(t); y(0) = 0";
    let cubic = "y' = -1e5*(y(t - 1e-7)^3 - (2 + sin(t - 1e-7))^3) + cos(t); history y = 2 + sin(t); y(0) = 2";
    for (text, offset) in [(linear, 0), (cubic, 2)] {
        let table = check(text, "10", 12, |t| [X::from_int(offset) + t.sin()]);
        assert!(steps(&table) < 3000, "{} steps for {text}", steps(&table));
    }
}

#[test]
fn a_conservation_law_widens_the_type_unless_the_user_chose_it() {
    let text = "A' = -2*A + B; B' = 2*A - B; A(0) = 1; B(0) = 0";
    check(text, "1e30", 12, |_| [X::ratio(1, 3), X::ratio(2, 3)]);
    let table = at_tolerance(text, "1e40", None, Times::At(vec!["1", "1e10", "1e40"])).unwrap();
    assert_eq!(table.t, decimals("1, 1e10, 1e40"));
    assert!((table.y[2][0].to_real::<f64>() - 1.0 / 3.0).abs() < 1e-8 && steps(&table) < 5000, "{}", steps(&table));
    let error = at_tolerance(text, "1e40", Some(Precision::F64), Times::End).unwrap_err();
    assert!(error.to_string().contains("--precision") && steps(&error.partial) < 5000, "{error}");
}

#[test]
fn a_distant_end_does_not_move_an_event() {
    for (text, square) in [
        ("h'' = -10; h(0) = 10; h'(0) = 0; when h < 0: stop", "2"),
        ("h'' = 2; h(0) = 0; h'(0) = 0; when h > 3: stop", "3"),
    ] {
        assert_events(&solved(text, "1e200", 15), &[x(square).sqrt()], 15);
        let event = &at_tolerance(text, "1e200", None, Times::End).unwrap().events[0];
        assert!((event.t.to_real::<f64>() - x(square).sqrt().to_double()).abs() < 1e-7, "{event:?}");
    }
}

#[test]
fn a_stop_names_the_variable_and_what_it_does() {
    let cases = [
        ("a' = -a; b' = b^2; a(0) = 1; b(0) = 1", "b", Symptom::Grows),
        ("a' = -a; 0 = z^2 + t - 1; a(0) = 1; z(0) = 1", "z", Symptom::Steepens),
    ];
    for (text, variable, symptom) in cases {
        let error = attempt(text, "2", 10).unwrap_err();
        let RunFailure::Stopped { diagnosis: Some(diagnosis), .. } = &error.failure else { panic!("{error}") };
        assert_eq!((diagnosis.variable.as_str(), diagnosis.symptom), (variable, symptom));
        assert!(error.partial.report.passes.len() <= 6, "{} passes", error.partial.report.passes.len());
    }
}

#[test]
fn an_end_that_is_out_of_reach_is_told_early() {
    let error = at_tolerance("x'' = -x; x(0) = 1; x'(0) = 0", "1e12", None, Times::End).unwrap_err();
    assert!(matches!(error.failure, RunFailure::Stopped { cause: Cause::OutOfReach { .. }, .. }), "{error}");
    assert!(steps(&error.partial) < 100_000);
}
