//! Stops, resets and switches.

use superstiff::real::prelude::*;
use superstiff::solve::{Cause, Options, Times, solve};
use superstiff::system::Problem;

use crate::support::*;

#[test]
fn two_crossings_in_one_step_are_both_found() {
    let text = "y' = 3*t^2 - 14.002*t + 15.004; n' = 0; y(0) = -9.003; n(0) = 0;
                when y > 0: n = n + 1; when y < 0: n = n + 1";
    for digits in [8, 30] {
        let table = solved(text, "5", digits);
        assert_events(&table, &[x("1"), x("3"), x("3.001")], digits);
        assert_digits(&table.y[0][1], x("3"), digits);
    }
}

#[test]
fn a_root_on_a_step_boundary_fires_once() {
    for condition in ["t > 0.75", "t >= 0.75", "y < 0", "y <= 0"] {
        let mut options = Options::default();
        options.fixed_steps = Some(8);
        let text = format!("y' = -1; n' = 0; y(0) = 0.75; n(0) = 0; when {condition}: n = n + 1");
        let solution = solve(&mut model(&text).ivp::<f64>(), 1.0, &Times::End, &options).unwrap();
        assert!(solution.events.len() == 1 && (solution.events[0].t - 0.75).abs() < 1e-9, "{:?}", solution.events);
        assert_eq!(solution.y[0][1], 1.0);
    }
}

#[test]
fn a_damped_ball_piles_up_its_bounces_and_never_falls_through() {
    let text = "h'' = -2; h(0) = 1; h'(0) = 0; when h < 0: h' = -h'/3";
    let (t, cause, table) = stopped(text, "1.5, 3", 12);
    assert!(matches!(cause, Cause::EventsPileUp { .. }) && (t - 2.0).abs() < 1e-6, "{cause} at {t}");
    assert!(table.events.len() > 10 && table.y.len() == 1);
    assert_digits(&table.y[0][0], X::ratio(1, 12), 12);
    let impacts: Vec<_> = (0..table.events.len()).map(|k| x("2") - x("3").powi(-(k as i32))).collect();
    assert_events(&table, &impacts, 12);
    for method in ["radau", "rodas5p"] {
        let mut options = Options::with_rtol(1e-8);
        options.method = method.parse().unwrap();
        let error = solve(&mut model(text).ivp(), 3.0, &Times::End, &options).unwrap_err();
        assert!(matches!(error.cause, Cause::EventsPileUp { .. }) && (error.t - 2.0).abs() < 1e-3, "{error}");
    }
}

#[test]
fn a_stop_before_any_output_time_gives_its_own_row() {
    let table = solved("y' = y; y(0) = 1; when y > 3: stop", "2, 4", 30);
    assert_events(&table, &[x("3").ln()], 30);
    assert_eq!(table.t.len(), 1);
    assert_digits(&table.t[0], x("3").ln(), 30);
    assert_digits(&table.y[0][0], x("3"), 30);
}

#[test]
fn a_stop_at_zero_prints_a_bounded_zero() {
    let table = solved("x'' = -x; x(0) = 1; x'(0) = 0; when x < 0: stop", "3", 20);
    assert_digits(&table.t[0], X::frac_pi_2(), 20);
    assert_digits(&table.y[0][0], X::zero(), 20);
    assert_digits(&table.y[0][1], -X::one(), 20);
}

#[test]
fn resets_repeat_forward_and_stops_fire_backward() {
    let table = check("v' = 2 - v; v(0) = 0; when v > 1: v = 0", "3", 25, |t| {
        [x("2") - x("2") * (x("4") * X::ln_2() - t).exp()]
    });
    assert_events(&table, &[1, 2, 3, 4].map(|k| X::from_int(k) * X::ln_2()), 25);
    assert_events(&solved("y' = y; y(0) = 1; when y < 0.5: stop", "-2", 25), &[-X::ln_2()], 25);
}

#[test]
fn kinks_cost_no_digits() {
    for digits in [6, 30] {
        check("y' = abs(sin(t)); y(0) = 0", "7", digits, |t| [x("5") - t.cos()]);
        check("y' = -min(y, 1); y(0) = 3", "4", digits, |t| [(x("2") - t).exp()]);
        check("y' = max(y, 1); y(0) = 0", "2", digits, |t| [(t - X::one()).exp()]);
        check("x'' = -sign(x); x(0) = 0.5; x'(0) = 0", "4.5", digits, |_| [x("0.375"), x("-0.5")]);
    }
}

#[test]
fn a_switch_that_starts_on_its_edge_takes_the_side_it_moves_to() {
    check("y' = abs(y) - 1; y(0) = 0", "1", 20, |t| [(-t).exp_m1()]);
    check("y' = sign(t); y(0) = 0", "2", 20, |t| [t]);
    check("y' = if(t > 0, 1, 5); y(0) = 0", "2", 20, |t| [t]);
}

#[test]
fn a_jump_that_is_written_as_a_kink_slides_too() {
    let table = check("y' = -y/abs(y); y(0) = 1", "0.5, 2", 10, |t| [(X::one() - t).max(X::zero())]);
    assert_events(&table, &[X::one()], 10);
}

#[test]
fn an_event_has_all_its_digits_however_long_the_span() {
    assert_events(&solved("y' = -y; y(0) = 1; when y < 0.5: stop", "1e200", 15), &[X::ln_2()], 15);
}

#[test]
fn a_condition_that_leaves_its_edge_at_the_start_fires_there() {
    assert_events(&solved("x'' = -x; x(0) = 0; x'(0) = 1; when x > 0: x = x", "7", 12), &[X::zero(), X::two_pi()], 12);
    assert_events(&solved("x' = sin(t); x(0) = 0; when x > 0: stop", "1", 6), &[X::zero()], 6);
    assert_events(&solved("x' = 1; x(0) = -1e-40; when x > 0: stop", "1", 6), &[x("1e-40")], 6);
}

#[test]
fn a_row_at_the_time_of_an_event_shows_the_values_after_it() {
    check("n' = 0; n(0) = 0; when t > 0.3: n = n + 1", "0.3, 0.5", 10, |_| [X::one()]);
    check("n' = 0; n(0) = 1; when sin(2*pi*t) < 0: n = n + 1", "0.5, 1.5, 2.5, 3.5", 10, |t| [t + x("1.5")]);
}

#[test]
fn a_decay_never_crosses_zero() {
    assert!(check("y' = -y; y(0) = 1; when y < 0: stop", "1000", 12, |t| [(-t).exp()]).events.is_empty());
}

#[test]
fn a_row_on_the_edge_of_a_switch_takes_the_side_that_the_condition_gives() {
    for (condition, value) in [("sin(2*pi*t) > 0", "2"), ("sin(2*pi*t) >= 0", "1"), ("0 > sin(2*pi*t)", "2")] {
        for digits in [3, 20] {
            check(&format!("0 = z - if({condition}, 1, 2); z(0) = 1"), "0.5, 1, 1.5, 2, 2.5, 3", digits, |_| {
                [x(value)]
            });
        }
    }
    check("0 = z - 2 - sign(t - 1); z(0) = 1", "0.5, 1, 1.5", 10, |t| [t.ldexp(1)]);
}

#[test]
fn a_condition_that_holds_only_beside_a_pole_is_found() {
    assert_events(&solved("x' = -1; x(0) = 1; when 1/x^2 > 1e4: stop", "10", 10), &[x("0.99")], 10);
    check("y' = if(1/x^2 > 1e6, 1, 0); x' = -1; y(0) = 0; x(0) = 1", "10", 30, |_| [x("0.002")]);
    check("y' = if(tan(t) > 1000, 1, 0); y(0) = 0", "10", 6, |_| [x("3") * x("1e-3").atan()]);
    check("y' = if(1/(t - 1) > 1000, 1, 0); y(0) = 0", "20", 10, |_| [x("0.001")]);
}

#[test]
fn a_kink_may_be_written_as_the_root_of_a_square() {
    let text = "a = t - 6; y' = sqrt((a + 0.001)^2) - 2*sqrt(a^2) + sqrt((a - 0.001)^2); y(0) = 1";
    check(text, "10", 10, |_| [x("1.000002")]);
}

#[test]
fn a_branch_that_is_not_taken_does_not_slow_the_steps() {
    let table = check("x' = if(t < 1, exp(-1/(1 - t))/(1 - t)^2, 0); x(0) = 0", "4", 20, |_| [X::e().recip()]);
    assert!(table.report.passes.iter().all(|pass| pass.stats.steps < 1000));
}

#[test]
fn a_branch_is_not_evaluated_where_it_is_undefined() {
    check("y' = if(t < 1, 0, sqrt(t - 1)); y(0) = 0", "2", 10, |_| [X::ratio(2, 3)]);
    check("y' = if(t < 1, sqrt(1 - t), 0); y(0) = 0", "2", 10, |_| [X::ratio(2, 3)]);
    check("y' = sqrt(abs(t - 1)); y(0) = 0", "2", 10, |_| [X::ratio(4, 3)]);
}
