//! Removable singularities, singular starts, and the edges of domains.

use superstiff::real::Decimal;
use superstiff::solve::{Accuracy, Options, Question, Request, Times, solve, tabulate};
use superstiff::system::Problem;

use crate::support::{assert_row, assert_values, derivatives, model, slopes, table};

/// Checks the first values of the last row, at 10 confirmed digits and in doubles.
#[track_caller]
fn assert_end(text: &str, end: &str, expected: &[&str]) {
    assert_values(&table(&model(text), &[end], 10).y[0][..expected.len()], expected, 10);
    let mut request = Request::new(end.parse().unwrap(), Accuracy::Tolerance(None));
    request.options.rtol = Some(Decimal::new(1, -9));
    let table = tabulate(&model(text), &request).unwrap_or_else(|error| panic!("{error}, in {text}"));
    assert_values(&table.y[0][..expected.len()], expected, 7);
}

#[test]
fn a_quotient_keeps_its_digits_at_and_near_a_removable_singularity() {
    // Each with its limit at `x = c`, and its slope there.
    let cases = [
        ("x/(exp(x) - 1)", 0.0, 1.0, -0.5),
        ("(0.1*x + 4)/(1 - exp(-(x + 40)/10))", -40.0, 1.0, 0.05),
        ("(1 - cos(3*x))/x^2", 0.0, 4.5, 0.0),
        ("(exp(x) - 1 - x)/x^2", 0.0, 0.5, 1.0 / 6.0),
        ("coth(x) - 1/x + 1", 0.0, 1.0, 1.0 / 3.0),
        ("ln(1 + x)/x", 0.0, 1.0, -0.5),
        ("(sqrt(1 + x) - 1)/x", 0.0, 0.5, -0.125),
        ("(x - 1)/ln(x)", 1.0, 1.0, 0.5),
    ];
    let mut random = fastrand::Rng::with_seed(4);
    for (f, centre, limit, slope) in cases {
        let mut system = model(&format!("x' = {f}; x(0) = 1")).ivp::<f64>().system;
        for offset in (0..8).map(|_| (random.f64() - 0.5) * 10f64.powi(-random.i32(8..200))).chain([0.0]) {
            let (x, mut value) = (centre + offset, [0.0]);
            system.rhs(1.0, &[x], &mut value);
            assert!((value[0] - limit - slope * (x - centre)).abs() < 4e-15, "{f} at {x:e} is {value:?}");
            assert!((derivatives(&mut *system, 1.0, &[x])[0][0] - slope).abs() < 1e-6, "the slope of {f} at {x:e}");
        }
    }
}

#[test]
fn only_a_limit_that_exists_is_taken() {
    for (f, limit) in [("sin(t)/t", 1.0), ("t*ln(t)", 0.0), ("((t + 1)^2 - 1)/t", 2.0), ("1 - y/t", 0.5)] {
        assert_eq!(slopes(&format!("y' = {f}; y(0) = 0")), [limit], "{f}");
    }
    for f in ["1/t", "sin(t)/t^2", "t/sqrt(t^2 + t^4)", "sin(1/t)", "y/t", "2*y/t", "x/(x + z)", "sqrt(t - 1)"] {
        assert!(!slopes(&format!("y' = {f}; y(0) = 0; x' = 0; x(0) = 0; z' = 0; z(0) = 0"))[0].is_finite(), "{f}");
    }
}

#[test]
fn a_solution_may_start_on_rest_on_and_settle_on_a_singularity() {
    let series = "sum((-1)^k/((2*k + 1)*prod(j for j in 1..2*k + 1)) for k in 0..20)";
    assert_row("y' = sin(t)/t; y(0) = 0", "1", &[series]);
    assert_end(
        "m' = (1 - m)*(v + 40)/(10 - 10*exp(-(v + 40)/10)); v' = 0; m(0) = 0; v(0) = -40",
        "1",
        &["1 - exp(-1)"],
    );
    assert_end("m' = v/(exp(v) - 1) - m; v' = -v; m(0) = 0; v(0) = 1", "60", &["1"]);
}

#[test]
fn a_regular_singular_start_follows_the_smooth_solution() {
    assert_row("y'' = -2*y'/t - y^5; y(0) = 1; y'(0) = 0", "3", &["1/2", "-1/8"]);
    assert_end("t*y'' + 2*y' + t*y = 0; y(0) = 1; y'(0) = 0", "-2", &["sin(2)/2"]);
    assert_end("t^2*y'' + 2*t*y' + (t^2 - 2)*y = 0; y(0) = 0; y'(0) = 1/3", "2", &["sin(2)/4 - cos(2)/2"]);
    assert_end("m' = 1 - m/V; V' = 1; m(0) = 0; V(0) = 0", "3", &["1.5"]);
}

#[test]
fn an_output_takes_its_limit_along_the_solution() {
    assert_row("A -> 2*B: 3; A(0) = 1; B(0) = 0; output gain = B/(1 - A)", "0", &["1", "0", "2"]);
}

#[test]
fn a_tank_reaches_its_stop_event() {
    let cases = [
        ("-sqrt(h)", "h <= 0", "4"),
        ("-h^(1/3)", "h < 0", "1.5*4^(2/3)"),
        ("-1/sqrt(h)", "h <= 0", "16/3"),
        ("-sqrt(max(h, 0))", "h <= 0 and t > 1", "4"),
    ];
    for (rate, condition, time) in cases {
        let text = format!("c' = 1; c(0) = 0; h' = {rate}; h(0) = 4; when {condition}: stop");
        assert_end(&text, "9", &[time]);
    }
    let table = table(&model("y' = sqrt(1 - y^2); y(0) = 0; when y >= 1: stop"), &["2"], 10);
    assert_values(&table.t, &["pi/2"], 10);
    assert!(matches!(&table.ties[..], [tie] if matches!(tie.question, Question::Arrives(_))));
}

#[test]
fn a_tank_with_a_trickle_never_empties() {
    assert_values(&table(&model("h' = 1e-20 - sqrt(h); h(0) = 4; when h <= 0: stop"), &["5"], 6).t, &["5"], 6);
}

#[test]
fn an_error_of_a_variable_does_not_leave_a_domain() {
    assert_end("c' = sqrt(b); a' = -sqrt(a); b' = sqrt(a) - sqrt(b); c(0) = 0; a(0) = 4; b(0) = 0", "9", &["4"]);
    assert_end("p' = x^2.5/(1 + x^2.5); x' = -1000*x; p(0) = 0; x(0) = 1; output r = x^1.5", "10", &["ln(2)/2500"]);
    assert_end("z' = sqrt(h); h' = -1; z(0) = 0; h(0) = 1; when h <= 0: stop", "2", &["2/3"]);
}

#[test]
fn a_true_departure_from_a_domain_still_stops_the_run() {
    for fixed_steps in [None, Some(7)] {
        let mut request = Request::new(2.into(), Accuracy::Tolerance(None));
        request.options.fixed_steps = fixed_steps;
        let error = tabulate(&model("z' = sqrt(h); h' = -1; z(0) = 0; h(0) = 1"), &request).unwrap_err();
        assert!(error.to_string().contains("z' (line 1) gives NaN"), "{error}");
    }
}

#[test]
fn a_flow_starts_from_zero_and_passes_through_it() {
    let pipe = |law: &str, p: &str| format!("0 = {law}; p' = 1; m' = q; q(0) = 0; m(0) = 0; p(0) = {p}");
    assert_end(&pipe("q*abs(q) - p", "0"), "4", &["2", "16/3"]);
    assert_end(&pipe("p - 4*sign(q)*q^2", "-1"), "5", &["1", "7/3"]);
    assert_end(&pipe("q^3 + p", "-1"), "9", &["-2", "-45/4"]);
    let tanks = model("a' = -q; b' = q; 0 = 2*q*abs(q) - (a - b); a(0) = 4; b(0) = 0; q(0) = 1");
    assert_values(&table(&tanks.to_builder().show(["a", "b"]).build().unwrap(), &["5"], 10).y[0], &["2", "2"], 10);
    let series =
        "0 = q*abs(q) - (t - 3 - p); 0 = 2*r*abs(r) - p; 0 = q - r; m' = r; q(0) = 0; p(0) = 0; m(0) = 0; r(0) = 0";
    assert_end(series, "15", &["2", "8", "14"]);

    let mut ivp = model(&pipe("q*abs(q) - p", "-1")).ivp::<f64>();
    let solution = solve(&mut ivp, 5.0, &Times::End, &Options::with_rtol(1e-8)).unwrap();
    assert!((solution.y[0][0] - 2.0).abs() < 1e-8 && solution.repairs[0].used == -1.0);
}
