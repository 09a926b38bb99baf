//! `floor`, `mod`, interpolation, and the files that tables come from.

use std::fs;

use superstiff::model::{Model, ModelBuilder, ModelErrorKind};
use superstiff::real::prelude::*;
use superstiff::system::Problem;

use crate::support::{assert_derivatives, assert_row, assert_values, model, rhs, table};

#[test]
fn floor_and_mod_are_integrated_exactly() {
    let cases = [
        ("floor(t)", "10.5", "50"),
        ("ceil(t)", "-3.5", "4.5"),
        ("mod(t, 0.3)", "3.1", "10*0.045 + 0.005"),
        ("mod(-t, 2)", "5", "5.5"),
        ("if(mod(t, 24) < 0.001, 1000, 0)", "100", "5"),
        ("floor(t^2)", "2", "5 - sqrt(2) - sqrt(3)"),
        ("floor(2*sin(t))", "3", "2*pi/3"),
        ("mod(mod(t, 4), 2)", "9", "8.5"),
        ("floor(t + floor(t))", "3.5", "9"),
        ("1/(1 + floor(y))", "8", "3.5"),
        ("sqrt(1 - mod(t, 1))", "2", "4/3"),
    ];
    for (f, time, integral) in cases {
        assert_row(&format!("y' = {f}; y(0) = 0"), time, &[integral]);
    }
}

#[test]
fn a_piece_follows_resets_and_delays() {
    assert_row("x' = 0; y' = floor(x); x(0) = 0.5; y(0) = 0; when t > 1: x = 7.5", "2", &["7.5", "7"]);
    assert_row("x' = 1; n' = 0; x(0) = 0; n(0) = 0; when t > 2.5: n = floor(1e9*x + 0.5)", "3", &["3", "2.5e9"]);
    assert_row("n' = 0; n(0) = 0; when t >= 0.3*i: n = n + floor(t/0.1) for i in 1..3", "1", &["18"]);
    assert_row("y' = y(t - 3); history y = floor(t); y(0) = 0", "3", &["-6"]);
    assert_row("y' = y(floor(t) - 1); y(0) = 1", "3.5", &["6.5"]);
}

#[test]
fn a_table_is_integrated_exactly_and_keeps_its_end_values() {
    let lists = "a = [1, 2, 4, 5]; b = [1, 8, 64, 125]; y(0) = 0";
    let cases = [
        ("interp", "1 + 4.5 + 72 + 94.5 + 250"),
        ("interp_step", "2 + 16 + 64 + 250"),
        ("interp_cubic", "1 + 156 + 250"),
    ];
    for (function, integral) in cases {
        assert_row(&format!("y' = {function}(t, a, b); {lists}"), "7", &[integral]);
    }
    assert_row("y' = interp(y, [0, 1], [1, 2]); y(0) = 0", "2", &["1 + 2*(2 - ln(2))"]);
    assert_row("y' = interp(y, [-1, 0, 1], [5, 0, -2]); y(0) = 1", "3", &["exp(-6)"]);
    assert_row("y' = interp(t, [0, 1, 2], [0, 2, 0]); y(3) = 0", "-1", &["-2"]);
}

#[test]
fn a_spike_in_a_long_table_is_not_stepped_over() {
    let text = "a[i] = i/1000, b[i] = if(i == 777, 1000, 0) for i in 0..1000; y' = interp(t, a, b); y(0) = 0";
    assert_values(&table(&model(text), &["1"], 10).y[0], &["1"], 10);
}

#[test]
fn a_spline_reproduces_polynomials_on_any_knots() {
    let mut random = fastrand::Rng::with_seed(8);
    for count in (1..9).chain([40]) {
        let mut knot = 0;
        let knots: Vec<_> = (0..count).map(|_| (knot += random.i64(1..50), knot).1).collect();
        let terms: Vec<_> = (0..count.min(4)).map(|power| format!("{}*x^{power}", random.i64(-9..9))).collect();
        let u = format!("({} + {}/7)", knots[0], random.i64(0..=7 * (knot - knots[0])));
        let text = format!(
            "a = {knots:?}; p(x) = {}; b[i] = p(a[i]) for i in 1..{count}\n\
             y' = interp_cubic(y, a, b) - p(y); y(0) = {u}; gap = interp_cubic({u}, a, b) - p({u})",
            terms.join(" + ")
        );
        let mut ivp = model(&text).ivp::<Mp<4>>();
        assert!(rhs(&mut *ivp.system, ivp.t0, &ivp.y0)[0].abs() < Mp::one().ldexp(-200), "{text}");
        assert_eq!(model(&text).constant("gap"), Some(0.0), "{text}");
    }
}

#[test]
fn pieces_have_their_derivatives() {
    let text = "a = [0, 1, 3, 4, 7]; b = [2, -1, 5, 0, 1]; x(0) = 0; y(0) = 0
                x' = interp_cubic(x*t, a, b)*interp(y, a, b); y' = mod(x*y, 1 + t) + interp_step(y, a, b)*ceil(x)*x";
    let (mut system, mut random) = (model(text).ivp::<Mp<4>>().system, fastrand::Rng::with_seed(2));
    for _ in 0..50 {
        let [t, x, y] = [0; 3].map(|_| Mp::ratio(random.i64(1..9000), 997));
        assert_derivatives(&mut *system, t, &[x, y], text);
    }
}

#[test]
fn columns_come_from_beside_the_model_and_are_read_once() {
    let folder = tempfile::tempdir().unwrap();
    let (path, data) = (folder.path().join("m.ode"), folder.path().join("rain #1.csv"));
    fs::write(&data, "day,rain (mm)\n0,1/3\n3,0.1\ntotal,9\n").unwrap();
    let text = "k = 1; d = column(\"rain #1.csv\", \"day\"); y(0) = d[2]\n\
                y' = k*interp(t, d, column('rain #1.csv', “rain (mm)”))";
    fs::write(&path, text).unwrap();
    let model = Model::from_file(&path).unwrap();
    assert_values(&table(&model, &["3"], 40).y[0], &["3.65"], 40);
    assert!(matches!(model.warnings(), [warning] if warning.contains("totals")));
    assert_eq!(model.files().map(|(name, _)| name).collect::<Vec<_>>(), ["rain #1.csv"]);

    fs::write(&data, "day,rain\n0,1\n").unwrap();
    assert_values(&table(&model.to_builder().set("k", "2").build().unwrap(), &["3"], 9).y[0], &["4.3"], 9);
    assert!(Model::from_file(&path).unwrap_err().message().contains("`d[2]` is not defined"));
    let in_folder = |text: &str| ModelBuilder::new(text).directory(folder.path()).build().unwrap_err();
    let error = in_folder("k = column(\"rain #1.csv\", \"snow\")");
    assert_eq!((error.kind(), error.line(), error.column()), (ModelErrorKind::Data, Some(1), Some(27)));
    assert!(error.message().contains("`day`, `rain`"));
    assert!(in_folder("k = column(\".\", \"k\")").message().contains("not a regular file"));
}
