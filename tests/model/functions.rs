//! A model's own functions, sums, lists and derived initial values.

use superstiff::model::{Model, ModelBuilder};
use superstiff::system::Problem;

use crate::support::{derivatives, model, slopes};

fn initial(model: &Model) -> Vec<f64> {
    model.ivp::<f64>().y0
}

#[test]
fn a_function_is_its_body_with_the_arguments_in_place() {
    let start = "\nx(0) = 2, y(0) = 3, y' = 0, k = 5";
    let cases = [
        ("hill(x, k, n) = x^n/(k^n + x^n); x' = hill(y, 1, 2)", "x' = y^2/(1 + y^2)"),
        ("f(a) = a*k; g(k, b) = f(k) + b; x' = g(y, f(x))", "x' = y*k + x*k"),
        ("f(x) = x^2*y; x' = f(f(y))", "x' = (y^2*y)^2*y"),
        ("f(k) = 1/k; x' = f(x)", "x' = 1/x"),
        ("r = x*y; f(x, t) = r + x*t; x' = f(7, y)", "x' = x*y + 7*y"),
        ("c = [4, 6]; f(i) = if(i > 0, c[i], 0); x' = f(2)*x + f(0)", "x' = 6*x"),
        ("f(e) = e^y; x' = f(x)", "x' = x^y"),
        ("sum(a, b) = a + b; interp(a) = a; x' = sum(interp(x), y)", "x' = x + y"),
    ];
    for (with, without) in cases {
        let [with, without] = [with, without].map(|text| {
            let text = text.to_owned() + start;
            (slopes(&text), derivatives(&mut *model(&text).ivp::<f64>().system, 1.0, &[2.0, 3.0]))
        });
        assert_eq!(with, without);
    }
}

#[test]
fn what_was_a_model_before_keeps_its_meaning() {
    assert_eq!(model("t0 = 2; y' = 1; y(t0) = t0").start().to_string(), "2");
    assert_eq!(model("t0 = 2; y' = z; 0 = z(t) - y; y(t0) = 1; z(t0) = t0").variables(), ["y", "z"]);
    assert_eq!(slopes("f(t) = 2*t; y' = f + f(t); y(3) = 0"), [12.0]);
    assert_eq!(slopes("y\" = 3; y(0) = 1; y'(0) = 2"), [2.0, 3.0]);
    for word in ["sum", "prod", "at", "output", "column", "interp", "interp_step", "length"] {
        let variable = "W' = -W(t) + W(0) + W(t - 0); W(0) = 3; when W < 1: W = 2; history W = 1".replace('W', word);
        assert_eq!(slopes(&variable), [3.0], "{word}");
        let others = ["W = 2; W*y' = 4; y(0) = 0", "W(t) = 2; y' = W(t); y(0) = 0", "W[1] = 2; y' = W[1]; y(0) = 0"];
        assert!(others.iter().all(|text| slopes(&text.replace('W', word)) == [2.0]), "{word}");
        assert_eq!(slopes(&"W\" = 1; W(0) = 0; W'(0) = 2".replace('W', word)), [2.0, 1.0], "{word}");
    }
}

#[test]
fn sums_and_products_run_over_their_ranges() {
    let cases = [
        ("sum(j^2 for j in 1..10)", 385.0),
        ("prod(j for j in 1..6)", 720.0),
        ("sum(1 for j in 1..0) + prod(7 for j in 3..2)", 1.0),
        ("sum(i*j for i in 1..3, j in 1..i)", 25.0),
        ("sum(sum(j for j in 1..j) for j in 1..3)", 10.0),
        ("sum(u[j]*k[j] for j in 1..length(k))", 0.5 + 4.0 + 9.0),
        ("sum(if(j == 2, 0, 1/(u[j] - 2)) for j in 1..3)", 0.0),
    ];
    for (sum, value) in cases {
        let text =
            format!("k = [0.5,\n 2, 3,]\ny' = {sum}, u[j]' = 0 for j in 1..3\ny(0) = 0\nu[j](0) = j for j in 1..3");
        assert_eq!(slopes(&text)[0], value, "{sum}");
    }
}

#[test]
fn a_list_or_one_of_its_elements_can_be_overridden() {
    let text = "k = [1,2,1/4]; u[i]' = 0, u[i](0) = k[i] for i in 1..length(k)";
    let with = |name, value| initial(&ModelBuilder::new(text).set(name, value).build().unwrap());
    assert_eq!(initial(&model(text)), [1.0, 2.0, 0.25]);
    assert_eq!(with("k[2]", "7"), [1.0, 7.0, 0.25]);
    assert_eq!(with("k", "[5, 6]"), [5.0, 6.0]);
    assert!(ModelBuilder::new(text).set("k", "5").build().unwrap_err().to_string().contains("k[1]=2"));
}

#[test]
fn an_initial_value_may_be_derived_from_others() {
    let text = "q' = 0, u' = q(2), w' = 0; q(2) = Q; w(2) = if(u > 3, 1/(u - 3), u'); u(2) = 3; Q = u^2*t + floor(u/2)";
    assert_eq!(initial(&model(text)), [19.0, 19.0, 3.0]);
    assert_eq!(initial(&ModelBuilder::new(text).set("u(2)", "5").build().unwrap()), [52.0, 0.5, 5.0]);
    assert_eq!(initial(&ModelBuilder::new(text).set("q(2)", "4").build().unwrap()), [4.0, 4.0, 3.0]);
}
