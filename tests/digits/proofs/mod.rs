//! Proved digits against closed forms and independent references.

mod judge;
mod jumps;

use superstiff::problems;
use superstiff::real::prelude::*;
use superstiff::solve::{
    Accuracy, Cause, Request, RunFailure, Table, TableError, prove_digits, solve_digits, tabulate,
};

use crate::support::*;

fn try_proof(text: &str, times: &str, digits: u32) -> Result<Table, TableError> {
    prove_digits(&model(text), &decimals(times), digits)
}

/// Checks the digits and the enclosures of the leading columns in every row. The variables must peak at about 1.
#[track_caller]
fn proves<const N: usize>(text: &str, times: &str, digits: u32, exact: impl Fn(X) -> [X; N]) -> Table {
    let table = try_proof(text, times, digits).unwrap_or_else(|error| panic!("{text}: {error}"));
    assert_eq!((&table.t, table.enclosures.len()), (&decimals(times), table.t.len()), "{text}");
    for ((t, row), enclosures) in table.t.iter().zip(&table.y).zip(&table.enclosures) {
        for ((printed, bounds), exact) in row.iter().zip(enclosures).zip(exact(t.to_real())) {
            assert_eq!(fault(printed, exact, X::one(), digits), None, "at t = {t} in {text}");
            // The exact values are rounded too.
            let slack = X::epsilon().sqrt();
            assert!(bounds.lower.to_real::<X>() <= exact + slack && exact - slack <= bounds.upper.to_real(), "{text}");
        }
    }
    table
}

#[test]
fn kaps_and_kreiss_agree_with_their_closed_forms_also_between_steps() {
    for builtin in ["kaps", "kreiss"].map(|name| problems::find(name).unwrap()) {
        let (model, times) = (builtin.model(), decimals("0, 1e-13, 0.123, 0.124, 1"));
        let table = prove_digits(&model, &times, 30).unwrap();
        assert_eq!(table.t, times);
        for (t, row) in times.iter().zip(&table.y) {
            let exact = builtin.exact::<X>(&model, t.to_real()).unwrap();
            row.iter().zip(exact).for_each(|(printed, exact)| assert_digits(printed, exact, 30));
        }
    }
}

#[test]
fn stiff_problems_agree_with_the_independent_references() {
    for (name, digits) in [("robertson", 30), ("vdp_1e12", 12), ("hires", 12)] {
        let path = format!("{}/tests/references/{name}", env!("CARGO_MANIFEST_DIR"));
        let [text, table] = ["ode", "csv"].map(|kind| std::fs::read_to_string(format!("{path}.{kind}")).unwrap());
        let rows: Vec<_> = table.lines().skip(1).map(decimals).collect();
        let times: Vec<_> = rows.iter().map(|row| row[0].clone()).collect();
        let proved = prove_digits(&text.parse().unwrap(), &times, digits).unwrap();
        assert_eq!(proved.t, times);
        for (printed, exact) in proved.y.iter().flatten().zip(rows.iter().flat_map(|row| &row[1..])) {
            assert_eq!(fault(printed, exact.to_real(), X::zero(), digits), None, "{name}");
        }
    }
}

#[test]
fn confirmed_digits_agree_with_the_published_proved_values() {
    let lines = include_str!("../../../docs/proved-values.csv").lines().skip(1);
    let lines: Vec<Vec<_>> = lines.map(|line| line.split(',').collect()).collect();
    assert_eq!(lines.len(), 43);
    for values in lines.chunk_by(|a, b| a[0] == b[0]) {
        let table = solve_digits(&problems::find(values[0][0]).unwrap().model(), &decimals(values[0][1]), 20).unwrap();
        for ((name, printed), line) in table.columns.iter().zip(&table.y[0]).zip(values) {
            assert_eq!((name.as_str(), fault(printed, x(line[3]), X::zero(), 20)), (line[2], None));
        }
    }
}

#[test]
fn every_smooth_function_can_be_proved() {
    let functions = "sqrt cbrt exp expm1 ln log1p log2 sin cos tan sec cot asin acos atan sinh cosh tanh coth asinh \
                     atanh erf erfc";
    let calls = functions.split_whitespace().map(|name| format!("{name}(#)"));
    for f in calls.chain(["acosh(1 + #)", "#^1.5", "#^#", "atan2(#, -1)", "hypot(#, 2)"].map(String::from)) {
        // The function's values cancel only on the true solution.
        let [of_y, of_truth] = ["y", "(0.5 + t/4)"].map(|argument| f.replace('#', argument));
        proves(&format!("y' = 0.25 + {of_y} - {of_truth}; y(0) = 0.5"), "1", 15, |_| [x("0.75")]);
    }
}

#[test]
fn masses_backward_runs_and_odd_initial_times() {
    proves("x' + y' = y - x; pi*x' - y' = pi*y + x; x(0) = 0; y(0) = 1", "2", 25, |t| [t.sin(), t.cos()]);
    proves("y' = -t*y; y(0.1) = exp(-0.005)", "-0.3, -2", 25, |t| [(-t * t / x("2")).exp()]);
    proves("y' = -y; y(1e30) = 1", "1000000000000000000000000000001", 12, |_| [x("-1").exp()]);
}

#[test]
fn small_values_follow_the_usual_rule() {
    let table = proves("y' = -y; z' = y*z; w' = cos(pi*t); y(0) = 1; z(0) = 0; w(0) = 0", "50, 500", 12, |t| {
        [(-t).exp(), X::zero(), X::zero()]
    });
    assert_eq!(table.y[0][0].significant_digits(), 12);
    assert!(table.y[1][0].is_zero() && table.y[1][0].exponent() < -26);
    assert_eq!(format!("{:e}", table.y[1][1]), "0");
}

#[test]
fn what_misleads_two_runs_does_not_mislead_a_proof() {
    let fifty = x("50");
    proves("y' = -50*sin(t)*(y - 1); y(0) = 2", "6.28", 10, |t| [X::one() + (fifty * (t.cos() - X::one())).exp()]);
    proves("y' = 1e4*exp(-1e8*(t - 3.7)^2); y(0) = 1", "10", 10, |_| [X::one() + X::pi().sqrt()]);
    proves("y' = 100*(y - 1); y(0) = 1 + 1e-43", "1", 10, |_| [X::one() + x("1e-43") * x("100").exp()]);
}

#[test]
fn a_power_may_start_or_end_at_the_edge_of_its_domain() {
    proves("y' = 1.5*sqrt(t) - 2.5*(1 - t)^1.5; y(0) = 1", "1", 8, |_| [X::one()]);
    proves("y' = 3.5*x^2.5; x' = 1; y(0) = 0; x(0) = 0", "1", 8, |_| [X::one()]);
}

#[test]
fn outputs_are_proved_like_variables() {
    let text = "y' = -y; y(0) = 0.1; output used = 1 - y/0.1; output late = t > 1; output day = floor(t)";
    let table = proves(text, "0, 1, 1.5", 20, |t| {
        [(-t).exp() / x("10"), -(-t).exp_m1(), X::from_int((t > X::one()).into()), t.floor()]
    });
    assert_eq!(format!("{:e}", table.y[0][1]), "0");
    let error = try_proof("y' = -1; y(0) = 1; output L = ln(y)", "0.5, 2", 6).unwrap_err();
    assert!(error.to_string().contains("the bound on L") && error.partial.t.len() == 1, "{error}");
}

#[test]
fn constraints_whose_pivots_vanish_in_turn_stay_regular() {
    let turning = "0 = cos(t)*a + sin(t)*b - 1; 0 = cos(t)*b - sin(t)*a; a(0) = 0; b(0) = 0";
    proves(turning, "4", 10, |t| [t.cos(), t.sin()]);
    let mass = "cos(t)*x' + sin(t)*y' = 1; cos(t)*y' - sin(t)*x' = 0; x(0) = 0; y(0) = -1";
    proves(mass, "2", 10, |t| [t.sin(), -t.cos()]);
}

#[test]
fn what_is_out_of_scope_is_refused_with_its_line() {
    let cases = [
        ("y(0) = 1; y' = y(t - 1)", "a delay"),
        ("u[i](0) = 1 for i in 1..51; u[i]' = -u[i] for i in 1..51", "more than 50 variables"),
        ("y(0) = 1; y' = sin(1)^2 + cos(1)^2 - 1", "taken as zero"),
        ("x' = z; 0 = x - t; x(0) = 0; z(0) = 1", "not of index 1"),
        ("y(0) = 1; output late = y(t - 1); y' = 1", "a delay"),
        ("x(0) = 0; x' + z' = 1; 0 = z - x; z(0) = 0", "also have derivatives"),
    ];
    for (text, reason) in cases {
        let error = try_proof(text, "1", 10).expect_err(text);
        let message = error.to_string();
        assert!(matches!(error.failure, RunFailure::Input(_)), "{message}");
        assert!(message.contains("line 2") && message.contains(reason), "{message}");
    }
    proves("y' = sin(3*pi) + cos(-pi/2) - y; y(0) = 1", "1", 10, |t| [(-t).exp()]);

    // A parameter's new value may cancel where the old one did not.
    let with = |k| model("k = 0; y' = sin(k)^2 + cos(2)^2 - 1; y(0) = 1").to_builder().set("k", k).build().unwrap();
    assert!(prove_digits(&with("3"), &decimals("1"), 10).is_ok());
    assert!(prove_digits(&with("3").to_builder().set("k", "2").build().unwrap(), &decimals("1"), 10).is_err());
}

#[test]
fn a_proof_that_does_not_close_keeps_its_rows_and_says_why() {
    let cases = [
        ("y' = y^2; y(0) = 1", "blow up"),
        ("y' = sqrt(1 - t); y(0) = 1", "not analytic"),
        ("y' = ln(1 - t); y(0) = 1", "not analytic"),
        ("y' = if(y > 1, -1, 1); y(0) = 0", "`y > 1` (line 1) is too close to call"),
        ("y' = 2 - 2*t; y(0) = 0; when y > 1: stop", "`y > 1` is too close to call"),
        ("y' = 1; y(0) = 0; when y > 1: y = 5; when 2*y > 2: y = 7", "too close to call"),
        ("y' = 1; y(0) = 0; when 1 - abs(t - 1) >= 1: stop", "too close to call"),
    ];
    for (text, reason) in cases {
        let error = try_proof(text, "0.5, 2", 6).expect_err(text);
        let RunFailure::Stopped { t, cause: Cause::Unproved { .. }, .. } = &error.failure else { panic!("{error}") };
        assert!((t.to_real::<f64>() - 1.0).abs() < 1e-3 && error.to_string().contains(reason), "{text}: {error}");
        assert_eq!((error.partial.t.len(), error.partial.enclosures.len()), (1, 1), "{text}");
    }
}

#[test]
fn the_limits_on_digits_and_steps_hold() {
    let amplifying = model("y' = 100*(y - 1); y(0) = 1 + 1e-43");
    let mut request = Request::new(1.into(), Accuracy::Digits(30));
    (request.prove, request.max_extra_digits) = (true, 20);
    assert!(tabulate(&amplifying, &request).unwrap_err().to_string().contains("--max-extra-digits"));
    request.options.max_steps = 3;
    let failure = tabulate(&amplifying, &request).unwrap_err().failure;
    assert!(matches!(failure, RunFailure::Stopped { cause: Cause::TooManySteps { .. }, .. }));
}
