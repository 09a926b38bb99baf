//! The state that a solution settles to, and the reasons why there is none.

use superstiff::real::Decimal;
use superstiff::real::prelude::*;
use superstiff::steady::{Stability, SteadyError, SteadyOptions, SteadyState, steady_state};

use crate::support::{X, fault, model, x};

#[track_caller]
fn check(text: &str, digits: u32, exact: &[X], stability: Stability) -> SteadyState {
    let state = steady_state(&model(text), &SteadyOptions::new(digits));
    let state = state.unwrap_or_else(|error| panic!("{text}: {error}"));
    assert_eq!((state.values.len(), state.stability), (exact.len(), stability), "{text}");
    for ((printed, &exact), name) in state.values.iter().zip(exact).zip(&state.columns) {
        assert_eq!(fault(printed, exact, X::one(), digits), None, "{name} in {text}");
    }
    state
}

fn eigenvalues(state: &SteadyState) -> Vec<String> {
    state.eigenvalues.iter().map(ToString::to_string).collect()
}

fn failure(text: &str) -> SteadyError {
    let mut options = SteadyOptions::new(8);
    options.options.max_steps = 1000;
    steady_state(&model(text), &options).expect_err(text)
}

#[test]
fn the_start_chooses_among_several_states() {
    let root = x("2").sqrt();
    check("y' = 2*y - y^3; y(0) = 1e-12", 30, &[root], Stability::Stable);
    check("y' = 2*y - y^3; y(0) = -5", 30, &[-root], Stability::Stable);
    check("y' = 2*y - y^3; y(0) = 0", 30, &[X::zero()], Stability::Unstable);
}

#[test]
fn conservation_laws_are_kept() {
    // C = 2AB, with A + C = 1 and B + C = 2.
    let c = (x("7") - x("17").sqrt()) / x("4");
    let text = "A + B <-> C: 2, 1; A(0) = 1; B(0) = 2; C(0) = 0";
    let state = check(text, 30, &[X::one() - c, x("2") - c, c], Stability::Neutral);
    assert_eq!(eigenvalues(&state), ["0", "0", "-4.1231"]);
    // x² + y² is conserved, which no linear law shows.
    let text = "x' = y*(y - x); y' = -x*(y - x); x(0) = 1; y(0) = 0";
    check(text, 20, &[x("0.5").sqrt(); 2], Stability::Neutral);
}

#[test]
fn a_limit_of_zero_is_shown_with_its_bound() {
    let text = "A -> B: 0.04; 2*B -> B + C: 3e7; B + C -> A + C: 1e4; A(0) = 1; B(0) = 0; C(0) = 0";
    check(text, 10, &[X::zero(), X::zero(), X::one()], Stability::Neutral);
    check("y' = -y^3; y(0) = 1", 10, &[X::zero()], Stability::Neutral);
    check("h' = -sqrt(h); h(0) = 1", 10, &[X::zero()], Stability::Unknown);
}

#[test]
fn constraints_outputs_and_events_count() {
    let text = "y' = 2 - z; 0 = z - y^2; y(0) = 1; z(0) = 1; output w = y + z";
    let state = check(text, 20, &[x("2").sqrt(), x("2"), x("2") + x("2").sqrt()], Stability::Stable);
    assert_eq!(eigenvalues(&state), ["-2.8284"]);
    let text = "y' = p - y; p' = 0; y(0) = 0; p(0) = 1; at 1e6: p = 3";
    check(text, 10, &[x("3"), x("3")], Stability::Neutral);
}

#[test]
fn a_long_plateau_is_not_the_limit() {
    check("y' = z - y; z' = 1e-20*(2 - z); y(0) = 0; z(0) = 1", 10, &[x("2"), x("2")], Stability::Stable);
    // No constant shows how slow this is.
    assert!(!failure("y' = exp(-y); y(0) = 1000").is_input());
}

#[test]
fn a_focus_has_a_complex_pair() {
    let state = check("x'' = 5 - 2*x' - 5*x; x(0) = 0; x'(0) = 1", 10, &[X::one(), X::zero()], Stability::Stable);
    assert_eq!(eigenvalues(&state), ["-1+2i", "-1-2i"]);
}

#[test]
fn random_chains_reach_detailed_balance() {
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..4 {
        let (mut text, mut weights) = ("S0(0) = 1".to_owned(), vec![X::one()]);
        for i in 1..random.usize(2..6) {
            let [forward, back] = [(); 2].map(|()| Decimal::new(random.i64(1..100), random.i64(-3..3)));
            text += &format!("; S{i}(0) = 0; S{} <-> S{i}: {forward}, {back}", i - 1);
            weights.push(weights[i - 1] * forward.to_real::<X>() / back.to_real::<X>());
        }
        let total = weights.iter().fold(X::zero(), |sum, &weight| sum + weight);
        let exact: Vec<_> = weights.iter().map(|&weight| weight / total).collect();
        check(&text, random.u32(5..25), &exact, Stability::Neutral);
    }
}

#[test]
fn a_solution_with_no_limit_is_described() {
    for text in ["x'' = -x; x(0) = 1; x'(0) = 0", "y' = 1 + 1e-6*sin(t) - y; y(0) = 0"] {
        assert!(matches!(failure(text), SteadyError::Oscillates { .. }), "{text}: {}", failure(text));
    }
    for text in ["y' = y; y(0) = 1", "y' = y^2; y(0) = 1", "y' = 1e-30; y(0) = 1", "y' = exp(-y); y(0) = 0"] {
        assert!(matches!(failure(text), SteadyError::Grows { .. }), "{text}: {}", failure(text));
    }
    assert!(failure("y' = 1; y(0) = 0; when y > 1: y = 0").to_string().contains("`y > 1` still fires"));
    assert!(failure("y' = -y; y(0) = 1; when y < 0.5: stop").to_string().contains("stops it"));
    assert!(failure("y' = -y(t - 0.1); y(0) = 1").is_input());
}
