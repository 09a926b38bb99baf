//! Least squares: known constants are recovered, and the standard errors mean what they say.

use superstiff::fit::{Data, Fit, FitError, FitOptions, Measurement, Parameter, fit};
use superstiff::model::Model;
use superstiff::real::Decimal;
use superstiff::real::prelude::*;
use superstiff::solve::{Accuracy, solve_digits};

use crate::support::{assert_digits, decimals, model, x};

const LINE: &str = "a = 1; y' = a; y(0) = 1";

fn named(names: &str) -> Vec<Parameter> {
    names.split(' ').map(Parameter::new).collect()
}

fn attempt(text: &str, csv: &str, parameters: &[Parameter]) -> Result<Fit, FitError> {
    let model = model(text);
    let data = Data::read(csv.replace(';', "\n").as_bytes(), &model, None)?;
    fit(&model, &data.measurements, parameters, &FitOptions::new(12))
}

fn exact_data(truth: &Model, times: &str) -> Vec<Measurement> {
    let table = solve_digits(truth, &decimals(times), 20).unwrap();
    let cells = table.t.iter().zip(&table.y).flat_map(|(t, row)| table.columns.iter().zip(row).map(move |y| (t, y)));
    cells.map(|(t, (name, y))| Measurement::new(t.clone(), name, y.clone())).collect()
}

#[test]
fn robertsons_constants_are_recovered_from_a_factor_of_ten_away() {
    let robertson = |rates: &str| {
        model(&format!(
            "k = [{rates}]; A -> B: k[1]; 2*B -> B + C: k[2]; B + C -> A + C: k[3]; A(0) = 1; B(0) = 0; C(0) = 0"
        ))
    };
    let data = exact_data(&robertson("0.04, 3e7, 1e4"), "0.01, 0.1, 1, 10, 100, 1000");
    for (guess, logarithmic) in [("0.4, 3e6, 1e5", true), ("0.004, 3e8, 1e3", false)] {
        let mut parameters = named("k[1] k[2] k[3]");
        parameters.iter_mut().for_each(|parameter| parameter.logarithmic = logarithmic);
        let found = fit(&robertson(guess), &data, &parameters, &FitOptions::new(8)).unwrap();
        for (estimate, truth) in found.estimates.iter().zip(["0.04", "3e7", "1e4"]) {
            assert_digits(&estimate.value, x(truth), 8);
        }
    }
}

#[test]
fn a_straight_line_has_the_estimates_of_linear_regression() {
    // Sxx = 5, Sxy = 5.5, and the residuals' squares add up to 2.7.
    let found = attempt(LINE, "t,y; 0,1; 1,3; 2,2; 2.5,; 3,5", &named("a y(0)")).unwrap();
    found.estimates.iter().for_each(|estimate| assert_digits(&estimate.value, x("1.1"), 12));
    let errors = found.estimates.iter().map(|estimate| estimate.standard_error.as_ref().unwrap());
    errors.zip(["0.27", "0.945"]).for_each(|(error, variance)| assert_digits(error, x(variance).sqrt(), 3));
    assert_eq!((found.sum_of_squares.to_string(), found.degrees_of_freedom), ("2.7".to_owned(), 2));

    // With standard deviations the scatter does not count: the variance is 1/Σ(t/σ)².
    let found = attempt(LINE, "t,y,sd(y); 1,3,1; 2,3,0.5", &named("a")).unwrap();
    assert_digits(&found.estimates[0].value, x("18") / x("17"), 12);
    assert_digits(found.estimates[0].standard_error.as_ref().unwrap(), x("17").sqrt().recip(), 3);
}

#[test]
fn standard_errors_cover_the_truth_as_often_as_they_claim() {
    const FITS: usize = 200;
    let (start, mut random) = (model("k = 1; y' = -k*y; y(0) = 1"), fastrand::Rng::with_seed(11));
    let mut normal = || (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (std::f64::consts::TAU * random.f64()).cos();
    // Even a loose tolerance must not blur the errors.
    let mut options = FitOptions::new(1);
    (options.accuracy, options.options.rtol) = (Accuracy::Tolerance(None), Some(Decimal::new(1, -2)));
    // For each parameter, how often it lies within one standard error of the truth, and within two.
    let mut covered = [[0; 2]; 2];
    for _ in 0..FITS {
        let measure = |i: i64| {
            let y = 2.0 * (-0.07 * i as f64).exp() + 0.02 * normal();
            Measurement::new(Decimal::new(i, -1), "y", format!("{y:.6}").parse().unwrap())
        };
        let data: Vec<_> = (1..=32).map(measure).collect();
        let found = fit(&start, &data, &named("k y(0)"), &options).unwrap();
        for ((estimate, truth), covered) in found.estimates.iter().zip([0.7, 2.0]).zip(&mut covered) {
            let error = estimate.standard_error.as_ref().unwrap().to_real::<f64>();
            let distance = (estimate.value.to_real::<f64>() - truth).abs() / error;
            covered.iter_mut().zip([1.0, 2.0]).for_each(|(count, limit)| *count += usize::from(distance < limit));
        }
    }
    // Student's t with 30 degrees of freedom; the counts may be off by three of their own standard deviations.
    for (count, share) in covered.into_iter().flat_map(|counts| counts.into_iter().zip([0.6747, 0.9454])) {
        let expected = share * FITS as f64;
        assert!((count as f64 - expected).abs() < 3.0 * (expected * (1.0 - share)).sqrt(), "{covered:?}");
    }
}

#[test]
fn parameters_that_the_data_cannot_tell_apart_are_named() {
    let text = "a = 1; b = 2; c = 3; y' = -a*b*y^2; z' = -c*z; y(0) = 1; z(0) = 1";
    let found = attempt(text, "t,y; 0,2; 1,0.4; 2,0.2222; 4,0.1176", &named("a c y(0) b")).unwrap();
    assert_eq!(found.indistinguishable, [vec!["a", "b"], vec!["c"]]);
    let has_errors: Vec<_> = found.estimates.iter().map(|estimate| estimate.standard_error.is_some()).collect();
    assert_eq!(has_errors, [false, false, true, false]);
    assert!(found.warnings()[0].contains("cannot tell a and b apart"));
}

#[test]
fn a_bound_holds_its_parameter_and_the_others_adjust() {
    let mut parameters = named("a y(0)");
    parameters[0].upper = Some("1.05".parse().unwrap());
    let found = attempt(LINE, "t,y; 0,1; 1,3; 2,2; 3,5", &parameters).unwrap();
    assert!(found.estimates[0].at_bound && found.estimates[0].value.to_string() == "1.05");
    assert_digits(&found.estimates[1].value, x("1.175"), 12);
}

#[test]
fn a_trial_at_which_the_solve_fails_is_stepped_back_from() {
    // y = 1/(1 − kt) blows up before t = 1 if k > 1.
    let found = attempt("k = 0.7; y' = k*y^2; y(0) = 1", "t,y; 0.5,200/101; 1,100", &named("k")).unwrap();
    assert_digits(&found.estimates[0].value, x("0.99"), 12);
    assert!(found.failed_trials > 0);
}

#[test]
fn the_time_of_an_event_is_found_from_an_output() {
    let text = |rest: &str| format!("{rest}; A' = -A; A(0) = 0; at lag: A = A + 10; output C = A/V");
    let mut data = exact_data(&model(&text("lag = 0.3; V = 4")), "1, 2, 3");
    data.retain(|measurement| measurement.column == "C" || measurement.t == Decimal::from(1));
    let found = fit(&model(&text("lag = 0.6; V = 1")), &data, &named("lag V"), &FitOptions::new(12)).unwrap();
    assert_digits(&found.estimates[0].value, x("0.3"), 12);
    assert_digits(&found.estimates[1].value, x("4"), 12);
}

#[test]
fn bad_data_are_refused_with_the_place() {
    for (csv, reason) in [
        ("x,y; 1,2", "`t`"),
        ("t,q; 1,2", "no column is named as one of the model's"),
        ("t,y", "no rows follow the header on line 1"),
        ("t,y; 1,", "no measurements"),
        ("t,y; 1,2; 2,two", "line 3"),
        ("t,y; 1,2; ,3", "line 3: the row has values, but no time"),
        ("t,y,sd(y); 1,2,0", "line 2: sd(y) must be a positive number"),
        ("t,y; -1,2; 1,2", "before the initial time"),
    ] {
        let error = attempt(LINE, csv, &named("a")).unwrap_err();
        assert!(error.is_input() && error.to_string().contains(reason), "{csv}: {error}");
    }
}
