//! Derivatives by constants and initial values, against closed forms and against differences of plain solves.

use superstiff::model::Model;
use superstiff::real::Decimal;
use superstiff::real::prelude::*;
use superstiff::solve::{
    Accuracy, Cause, Request, RunFailure, Table, TableError, prove_digits, solve_digits, tabulate,
};

use crate::support::{X, decimals, fault, model, x};

fn varied(text: &str, parameters: &str) -> Model {
    model(text).with_sensitivities(parameters.split(' ')).unwrap_or_else(|error| panic!("{text}: {error}"))
}

fn attempt(text: &str, parameters: &str, time: &str, digits: u32) -> Result<Table, TableError> {
    solve_digits(&varied(text, parameters), &decimals(time), digits)
}

/// Checks the derivatives of one column at one time, to 30 digits.
#[track_caller]
fn check<const N: usize>(text: &str, (column, parameters): (&str, &str), time: &str, exact: [X; N]) {
    let table = attempt(text, parameters, time, 30).unwrap_or_else(|error| panic!("{text}: {error}"));
    assert_eq!(parameters.split(' ').count(), N);
    for (parameter, exact) in parameters.split(' ').zip(exact) {
        let name = format!("d({column})/d({parameter})");
        let place = table.columns.iter().position(|known| *known == name).unwrap();
        assert_eq!(fault(&table.y[0][place], exact, X::one(), 30), None, "{name} in {text}");
    }
}

#[test]
fn smooth_models_match_their_closed_forms() {
    // y = y₀/(1 + k y₀ t)
    check("k = 3; y' = -k*y^2; y(0) = 2", ("y", "k y(0)"), "2", [x("-8") / x("169"), x("169").recip()]);
    // y = t² + y₀ exp(−kt), with k·t = 2
    let decayed = x("-2").exp();
    let stiff = "k = 1e9; y' = -k*(y - t^2) + 2*t; y(0) = 1";
    check(stiff, ("y", "k y(0)"), "2e-9", [x("-2e-9") * decayed, decayed]);
    // x = a cos(t/√m): a constant in the mass, in an initial value, and under a root.
    let (sin, cos) = (x("1.5").sin(), x("1.5").cos());
    let spring = "m = 4; a = 2; m*x'' = -x; x(0) = a; x'(0) = 0";
    check(spring, ("x", "m a x'(0)"), "3", [x("0.375") * sin, cos, x("2") * sin]);
}

#[test]
fn a_value_of_zero_or_one_does_not_simplify_a_parameter_away() {
    // At n = 1 and c = 0: y = exp(−t), and the derivatives follow by variation of constants.
    let y = x("-2").exp();
    let text = "k = 1; n = 1; c = 0; y' = -k*y^n + c; y(0) = 1";
    check(text, ("y", "k n c"), "2", [x("-2") * y, x("2") * y, X::one() - y]);
}

#[test]
fn a_removable_singularity_has_the_derivative_of_its_limit() {
    // Both outputs tend to b as t tends to 1.
    let text = "b = 3; y' = -y; y(0) = 1; g = 1 - exp((1 - t)/b); output p = (t - 1)/g; output q = (t - 1)*(1/g)";
    check(text, ("p", "b"), "1", [X::one()]);
    check(text, ("q", "b"), "1", [X::one()]);
    // y = sin(kt)/(kt)
    let text = "k = 2; y'' = -2*y'/t - k^2*y; y(0) = 1; y'(0) = 0";
    check(text, ("y", "k"), "1", [x("2").cos() / x("2") - x("2").sin() / x("4")]);
}

#[test]
fn constraints_and_outputs_are_differentiated() {
    // z = √(y/k) and y = (1 − t/(2√k))², so z = 1/√k − t/(2k).
    let text = "k = 4; y' = -z; 0 = k*z^2 - y; y(0) = 1; z(0) = 0.4; output w = k*z";
    check(text, ("z", "k y(0) z(0)"), "1", [x("-0.03125"), x("0.25"), X::zero()]);
    check(text, ("w", "k"), "1", [x("0.25")]);
    // Index 2: z = w cos(wt).
    let text = "w = 2; y' = z; 0 = y - sin(w*t); y(0) = 0; z(0) = 0";
    check(text, ("z", "w"), "1", [x("2").cos() - x("2") * x("2").sin()]);
}

#[test]
fn the_time_of_a_switch_or_an_event_moves() {
    // From τ = ln(y₀/c)/k on, y = c exp(−3(t − τ)).
    let (tau, c) = (x("4").ln() / x("2"), x("0.25"));
    let y = c * (x("-3") * (X::one() - tau)).exp();
    let text = "k = 2; c = 0.25; y' = -if(y > c, k, 3)*y; y(0) = 1";
    check(text, ("y", "k c y(0)"), "1", [x("-1.5") * tau * y, x("-0.5") * y / c, x("1.5") * y]);

    // After one bounce at τ = √(2h₀/g): h = egτ(t − τ) − g(t − τ)²/2.
    let (g, e, tau) = (x("10"), x("0.8"), x("0.4").sqrt());
    let (since, ball) = (X::one() - tau, "g = 10; e = 0.8; h'' = -g; h(0) = 2; h'(0) = 0; when h < 0: h' = -e*h'");
    let by_tau = e * g * (since - tau) + g * since;
    let by_g = e * tau * since - since * since / x("2") - by_tau * tau / x("20");
    check(ball, ("h", "e g h(0)"), "1", [g * tau * since, by_g, by_tau * tau / x("4")]);

    // Doses at T and 2T.
    let (first, second) = (x("-1.5").exp(), x("-0.5").exp());
    let text = "T = 1; D = 5; A' = -A; A(0) = 0; at i*T: A = A + D for i in 1..3";
    check(text, ("A", "T D"), "2.5", [x("5") * (first + x("2") * second), first + second]);
}

/// The sensitivities of a solve to 10 digits against central differences of solves to 26.
#[track_caller]
fn check_by_differences(text: &str, parameters: &[(&str, Decimal)]) {
    let (times, step) = (decimals("1.37"), Decimal::new(1, -9));
    let with = |moved: &str, by: Decimal| {
        let value = |name: &str, value: &Decimal| if name == moved { value + &by } else { value.clone() };
        let builder = Model::parse(&text.replace(';', "\n")).unwrap().to_builder();
        parameters.iter().fold(builder, |builder, (name, x)| builder.set(*name, value(name, x).to_string())).build()
    };
    let row = |model: Model, digits| match solve_digits(&model, &times, digits) {
        Ok(table) => table.y[0].iter().map(Decimal::to_real::<X>).collect::<Vec<_>>(),
        Err(error) => panic!("{text} with {parameters:?}: {error}"),
    };
    let names = parameters.iter().map(|parameter| parameter.0);
    let found = row(with("", step.clone()).unwrap().with_sensitivities(names.clone()).unwrap(), 10);
    for (name, found) in names.zip(found.chunks(found.len() / (parameters.len() + 1)).skip(1)) {
        let [above, below] = [step.clone(), Decimal::new(-1, -9)].map(|by| row(with(name, by).unwrap(), 26));
        for (k, &found) in found.iter().enumerate() {
            let slope = (above[k] - below[k]) / x("2e-9");
            let is_near = (found - slope).abs() <= x("1e-9") * slope.abs() + x("1e-14");
            assert!(is_near, "{text} with {parameters:?}: column {k} by {name} is {found:.12e}, not {slope:.12e}");
        }
    }
}

#[test]
fn random_values_agree_with_differences_of_plain_solves() {
    let models = [
        "y' = -a*abs(y - b) + min(t, a); y(0) = 2",
        "y' = if(mod(t, a) < b/3, 1, -y); y(0) = 1",
        "y' = interp(t - b, [0, 0.5, 1], [1, 3, 0]) - a*y + interp_step(y, [0, 1.1], [1, 0.9]); y(0) = 1",
        "y' = a + y; n' = 0; y(0) = 0; n(0) = 0; when y > b: y = b*t/4, n = n + a*y",
        "y' = z; 0 = z + z^3 - if(y > b, a, 4); y(0) = 0; z(0) = 1; output w = a*y*z",
        "y' = 2; z' = -z; y(0) = 0; z(0) = 1; when y > a: z = z + 5*b; when z > 2: z = z/4, y = -y",
        "(a + y^2)*y' + z' = 1; y' - b*z' = -y; y(0) = 0; z(0) = a",
        "y' = -a*y(t - 0.5); history y = b*t + 1; y(0) = 1",
    ];
    let mut random = fastrand::Rng::with_seed(7);
    for text in models {
        let parameters = ["a", "b"].map(|name| (name, Decimal::new(random.i64(5_000..10_000), -4)));
        check_by_differences(&format!("a = 1; b = 1; {text}"), &parameters);
    }
}

#[test]
fn sensitivities_take_no_factorizations_of_their_own() {
    let plain = superstiff::problems::find("pollution").unwrap().model();
    let varied = plain.with_sensitivities((1..=20).map(|i| format!("y{i}(0)"))).unwrap();
    let mut request = Request::new(Decimal::from(60), Accuracy::Tolerance(None));
    request.options.rtol = Some(Decimal::new(1, -6));
    let [plain, varied] = [plain, varied].map(|model| tabulate(&model, &request).unwrap().report.passes[0].clone());
    assert!(varied.stats.factorizations <= 3 * plain.stats.factorizations, "{varied:?} against {plain:?}");
}

#[test]
fn a_name_with_no_derivative_is_refused_with_the_reason() {
    let text = "k = 2; n = 3; c = 1; v = [1, 2]; flux = k*u[1]; u[i]' = -flux + if(c > 1, 1, 0) + interp(t, [0, 1], v), \
                u[i](0) = 1 for i in 1..n";
    for (names, reason) in [
        ("kk", "did you mean `k`?"),
        ("k k", "named twice"),
        ("u[1]", "for its initial value write u[1](0)"),
        ("u[1](1)", "for its initial value write u[1](0)"),
        ("k(0)", "`k` is not a variable"),
        ("flux", "depends on the time or the variables"),
        ("u", "name each element"),
        ("n", "has no derivative by `n`"),
        ("c", "has no derivative by `c`"),
        ("v[1]", "a table of `interp` reads it"),
    ] {
        let error = model(text).with_sensitivities(names.split(' ')).unwrap_err().to_string();
        assert!(error.contains(reason), "{names}: {error}");
    }
    let error = model("d = 1; y' = -y(t - d); y(0) = 1").with_sensitivities(["d"]).unwrap_err();
    assert!(error.to_string().contains("the delay of y"), "{error}");
    let error = prove_digits(&varied("k = 1; y' = -k*y; y(0) = 1", "k"), &decimals("1"), 10).unwrap_err();
    assert!(error.to_string().contains("sensitivities"), "{error}");
}

#[test]
fn a_solve_ends_where_the_derivatives_cannot_be_followed() {
    for (text, reason) in [
        ("a = 1; y' = t - 2*sign(y); y(0) = a", "slides along"),
        ("a = 1; y' = 1; y(0) = 1; at 1: y = 2*y; at a: y = y + 1", "coincide"),
    ] {
        let failure = attempt(text, "a", "1.5", 8).unwrap_err().failure;
        let is_refused = matches!(failure, RunFailure::Stopped { cause: Cause::NoSensitivity { .. }, .. });
        assert!(is_refused && failure.to_string().contains(reason), "{text}: {failure}");
    }
}
