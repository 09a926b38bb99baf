//! Solutions that slide along switches, against Filippov's solution in closed form.

use superstiff::real::prelude::*;
use superstiff::solve::{Accuracy, Cause, Options, Request, RunFailure, Times, solve, solve_digits, tabulate};
use superstiff::system::{Equations, EventFunction, EventKind, Problem};

use crate::support::*;

fn int(n: i64) -> X {
    X::from_int(n)
}

fn labels(table: &superstiff::solve::Table) -> Vec<&str> {
    table.events.iter().map(|event| event.label.as_str()).collect()
}

#[test]
fn a_block_with_dry_friction_sticks_and_breaks_away() {
    let text = "v' = t - 2*sign(v); output F = 2*sign(v); v(0) = 1.5";
    let table = check(text, "0.5, 1.5, 5", 25, |t| match t.to_double() {
        ..1.0 => [x("1.5") - int(2) * t + t * t / int(2), int(2)],
        1.0..2.0 => [X::zero(), t],
        _ => [(t - int(2)).powi(2) / int(2), int(2)],
    });
    assert_eq!(labels(&table), ["sliding along sign(v) begins", "sliding along sign(v) ends"]);
    assert_events(&table, &[int(1), int(2)], 25);
    assert!(table.ties.is_empty(), "{:?}", table.ties);
}

#[test]
fn an_oscillator_with_a_mass_comes_to_rest_off_centre() {
    let table = check("2*x'' = -2*x - 0.6*sign(x'); x(0) = 2; x'(0) = 0", "20", 20, |_| [x("-0.2"), X::zero()]);
    assert_events(&table, &[int(3) * X::pi()], 20);
}

#[test]
fn a_thermostat_uses_the_heat_that_is_lost() {
    let text = "P = if(T < 20, 4, 0); T' = P - (T - 10)/5; E' = P; T(0) = 15; E(0) = 0";
    let reached = int(5) * x("1.5").ln();
    let table = check(text, "10", 30, |t| [int(20), int(4) * reached + int(2) * (t - reached)]);
    assert_events(&table, &[reached], 30);
}

#[test]
fn an_integrator_with_anti_windup_slides_from_the_start() {
    let text = "err = 2 - x; w = err/4 + i; x' = min(w, 1) - x; i' = if(w < 1, err, 0); x(0) = 0; i(0) = 0.5";
    let table = check(text, "3", 20, |t| [X::one() - (-t).exp(), x("0.75") - (-t).exp() / int(4)]);
    assert_events(&table, &[X::zero()], 20);
}

#[test]
fn an_empty_pool_never_turns_negative() {
    let text = "x' = t - if(x > 0, 3, 0); x(0) = 1; when x < 0: stop";
    let table = check(text, "2, 5", 15, |t| [(t - int(3)).max(X::zero()).powi(2) / int(2)]);
    assert_events(&table, &[int(3) - int(7).sqrt(), int(3)], 15);
}

#[test]
fn an_edge_may_be_curved_or_lie_in_an_algebraic_variable() {
    let circle = "s = sign(x^2 + y^2 - 1); x' = -y - s*x; y' = x - s*y; x(0) = 2; y(0) = 0";
    check(circle, "3", 20, |t| [t.cos(), t.sin()]);
    let play = check("x' = 1; 0 = z - x + sign(z); x(0) = -3; z(0) = -2", "3, 6", 20, |t| {
        [t - int(3), (t - int(4)).max(X::zero())]
    });
    assert_events(&play, &[int(2), int(4)], 20);
}

#[test]
fn a_reset_or_a_moved_edge_ends_a_slide() {
    check("v' = -2*sign(v); x' = v; v(0) = 1; x(0) = 0; at 2: v = -4", "6", 15, |_| [X::zero(), x("-3.75")]);
    check("s = if(t > 3, 5, 1); x' = if(x < s, 2, -1); x(0) = 0", "4", 15, |_| [int(3)]);
}

#[test]
fn independent_edges_slide_together_and_coupled_ones_are_ambiguous() {
    let independent = "u' = t - 2*sign(u); v' = t - 3*sign(v); u(0) = 0.1; v(0) = -0.1";
    check(independent, "5", 15, |_| [x("4.5"), int(2)]);
    let coupled = "u' = -sign(u); v' = -sign(v); w' = sign(u)*sign(v); u(0) = 1; v(0) = 2; w(0) = 0";
    let (t, cause, rows) = stopped(coupled, "0.5, 5", 15);
    assert!(matches!(cause, Cause::AmbiguousSliding { .. }) && t == 2.0 && rows.t.len() == 1, "{cause} at {t}");
}

/// `v' = A sin(ωt) − sign(v)` from rest sticks until the force reaches 1, and then follows a closed form.
#[test]
fn a_forced_block_breaks_away_when_the_force_reaches_the_friction() {
    let mut random = fastrand::Rng::with_seed(14);
    for _ in 0..12 {
        let (amplitude, frequency) =
            (format!("1.{}", random.u32(1..99)), format!("{}e{}", random.u32(1..9), random.i32(-3..4)));
        let friction = ["sign(v)", "if(v > 0, 1, -1)", "((v > 0) - (v < 0))", "if(2*v <= 0, -1, 1)"][random.usize(..4)];
        let (a, w, digits) = (x(&amplitude), x(&frequency), random.u32(6..25));
        let (start, end) = (a.recip().asin() / w, format!("{:.4e}", 2.0 / w.to_double()));
        let text = format!("v' = {amplitude}*sin({frequency}*t) - {friction}; v(0) = 0");
        let table = check(&text, &end, digits, |t| [a * ((w * start).cos() - (w * t).cos()) / w - (t - start)]);
        assert_events(&table, &[X::zero(), start], digits);
    }
}

#[test]
fn one_run_at_a_tolerance_slides_too_and_other_methods_stop() {
    let block = model("v' = t - 2*sign(v); v(0) = 1.5");
    for rtol in [1e-3, 1e-6, 1e-12] {
        let mut options = Options::with_rtol(rtol);
        options.keep_trajectory = true;
        let solution = solve(&mut block.ivp::<f64>(), 5.0, &Times::End, &options).unwrap();
        assert!((solution.y[0][0] - 4.5).abs() < 10.0 * rtol && solution.y[0].len() == 1, "{:?}", solution.y);
        assert_eq!(solution.events.len(), 2, "{:?}", solution.events);
        assert!(solution.trajectory.unwrap().at(1.5).unwrap()[0].abs() < rtol);
    }
    let mut request = Request::new(5.into(), Accuracy::Tolerance(None));
    request.options.method = "rodas5p".parse().unwrap();
    let failure = tabulate(&block, &request).unwrap_err().failure;
    assert!(matches!(failure, RunFailure::Stopped { cause: Cause::EventsPileUp { .. }, .. }), "{failure}");
}

#[derive(Clone, Default)]
struct Relay {
    is_above: bool,
}

impl Equations for Relay {
    fn rhs<R: Real>(&self, _t: R, _y: &[R], f: &mut [R]) {
        f[0] = R::from_int(if self.is_above { -2 } else { 2 });
    }

    fn initial<R: Real>(&self) -> Vec<R> {
        vec![R::one()]
    }

    fn watches(&self) -> Vec<EventFunction> {
        vec![EventFunction::new(EventKind::Jump, "y > sin(t)")]
    }

    fn watched<R: Real>(&self, _watch: usize, t: R, y: &[R]) -> R {
        y[0] - t.sin()
    }

    fn set_switch(&mut self, _watch: usize, holds: bool) {
        self.is_above = holds;
    }
}

#[test]
fn equations_in_rust_slide_along_a_moving_edge() {
    let table = solve_digits(&Relay::default(), &decimals("7"), 25).unwrap();
    assert_digits(&table.y[0][0], int(7).sin(), 25);
}
