//! What the three principles do beyond the misleading models: ties, open decisions, and results that repeat.

use superstiff::real::prelude::*;
use superstiff::solve::{
    Accuracy, Cause, Doubt, Question, Request, RunFailure, Status, Times, solve, solve_digits, tabulate,
};
use superstiff::system::{Equations, EventFunction, EventKind, Problem};
use superstiff::{Integrator, Options};

use crate::support::*;

#[test]
fn the_same_request_gives_the_same_rows_and_work() {
    let pulse = model("y' = 1e3*exp(-1e6*(t - 3.7)^2); y(0) = 0");
    let mut request = Request::new("3.72".parse().unwrap(), Accuracy::Digits(6));
    request.times = Times::Every("0.002".parse().unwrap());
    let [first, others @ ..] = [(); 3].map(|()| format!("{:?}", tabulate(&pulse, &request).unwrap()));
    assert!(others.iter().all(|other| *other == first));
}

#[test]
fn a_polynomial_pulse_is_found_though_its_argument_is_a_small_difference() {
    const POWER: i64 = 300_000;
    let area = (1..=POWER).fold(X::from_int(2), |area, k| area * X::ratio(2 * k, 2 * k + 1));
    let clocks = [("x - 1e9", "1", "1e9"), ("1e8*(x - 1)", "1e-8", "1"), ("1e6*(x*x - 4)/(x + 2)", "1e-6", "2")];
    for ((clock, rate, start), centre) in clocks.into_iter().flat_map(|clock| [(clock, "0.37"), (clock, "0.81")]) {
        let text = format!("y' = 1e3*(1 - ({clock} - {centre})^2)^{POWER}; x' = {rate}; y(0) = 1; x(0) = {start}");
        for digits in [6, 15] {
            check(&text, "1", digits, |_| [X::one() + x("1e3") * area, x(start) + x(rate)]);
        }
    }
    let late = format!("y' = 1e3*(1 - (t - 1e9 - 0.37)^2)^{POWER}; y(1e9) = 1");
    check(&late, "1000000001", 8, |_| [X::one() + x("1e3") * area]);
}

#[test]
fn a_pulse_in_a_variable_that_rounding_blurs_is_found_in_a_wider_type() {
    let exact = X::one() + X::pi().sqrt();
    for (offset, digits) in [("1e15", 6), ("1e30", 6), ("1e33", 14), ("1e60", 14)] {
        let text = format!("y' = 1e3*exp(-1e6*(x - {offset} - 0.37)^2); x' = 1; y(0) = 1; x(0) = {offset}");
        check(&text, "1", digits, |t| [exact, x(offset) + t]);
    }
    let steep = "y' = (1e60*(x - 1/3))^8; x' = 1e-60; y(0) = 1; x(0) = 1/3";
    check(steep, "1", 6, |_| [X::ratio(10, 9), X::ratio(1, 3)]);
}

#[test]
fn a_variable_that_steps_by_less_than_its_last_bit_still_reaches_a_pulse() {
    for (offset, digits) in [("3e29", 14), ("3e55", 30)] {
        let text = format!("y' = 1e3*exp(-1e4*(x - {offset} - 0.37)^2); x' = 1; y(0) = 1; x(0) = {offset}");
        let mut request = Request::new(1.into(), Accuracy::Digits(digits));
        request.options.max_step = Some("3e-4".parse().unwrap());
        let table = tabulate(&model(&text), &request).unwrap();
        assert_digits(&table.y[0][0], X::one() + X::from_int(10) * X::pi().sqrt(), digits);
    }
}

#[test]
fn a_power_of_a_difference_that_cancels_is_not_taken_for_exact() {
    let integrals = [("u^2", (4, 3)), ("u^5", (7, 6)), ("u*(u + u^2)", (19, 12)), ("2e12*(1 - cos(1e-6*u))", (4, 3))];
    for (size, (slope, (above, below))) in ["1e33", "1e60"].into_iter().flat_map(|size| integrals.map(|it| (size, it)))
    {
        let text = format!("u = {size}*(x - 1/3); y' = {slope}; x' = 1/{size}; y(0) = 1; x(0) = 1/3");
        check(&text, "1", 8, |_| [X::ratio(above, below), X::ratio(1, 3)]);
    }
}

#[test]
fn growth_is_found_where_a_coupling_changes_its_sign_inside_a_step() {
    for (rate, end) in (44..54).flat_map(|rate| [(rate, "6.33706"), (rate, "6.3")]) {
        let text = format!("y' = -{rate}*2*sin(t/2)*cos(t/2)*(z - 1); 0 = z - 1 - y + 2.84; y(0) = 3.84; z(0) = 2");
        check(&text, end, 5, |t| [x("2.84") + (X::from_int(rate) * (t.cos() - X::one())).exp()]);
    }
}

#[test]
fn events_closer_than_the_tolerance_come_in_their_true_order() {
    let text = "x' = 1; n' = 0; x(0) = 0; n(0) = 1; when x > 1 + 1e-30: n = 2*n; when exp(x) > exp(1): n = n + 1";
    let table = check(text, "2", 8, |t| [t, X::from_int(4)]);
    assert!(table.ties.is_empty());
}

#[test]
fn a_true_tie_is_reported_and_taken_in_the_order_of_the_text() {
    let text = "x' = 1; n' = 0; x(0) = 0; n(0) = 1; when x > 1: n = 2*n; when exp(x) > exp(1): n = n + 1";
    let table = check(text, "2", 8, |t| [t, X::from_int(3)]);
    assert!(matches!(table.ties[..], [ref tie] if matches!(tie.question, Question::Order(_))), "{:?}", table.ties);
}

#[test]
fn a_tie_whose_orders_agree_is_no_news() {
    let text = "x' = 1; n' = 0; x(0) = 0; n(0) = 1; when x > 1: n = n + 2; when exp(x) > exp(1): n = n + 1";
    let table = check(text, "2", 8, |t| [t, X::from_int(4)]);
    assert!(table.ties.is_empty() && table.report.passes.len() == 2, "{:?}", table.report);
}

#[test]
fn an_event_that_only_touches_its_edge_stays_open() {
    let mut request = Request::new(3.into(), Accuracy::Digits(8));
    request.max_extra_digits = 30;
    let error = tabulate(&model("y' = cos(t); y(0) = 0; when y > 1: stop"), &request).unwrap_err();
    let RunFailure::Unconfirmed(open) = &error.failure else { panic!("{error}") };
    assert!(matches!(&open.doubt, Doubt::Event { condition, .. } if condition == "y > 1"), "{error}");
}

#[test]
fn a_condition_that_turns_nan_is_named_once() {
    let table = check("y' = -1; y(0) = 1; when sqrt(y) > 2: stop", "1.5, 2, 3", 10, |t| [X::one() - t]);
    let labels: Vec<_> = table.undefined.iter().map(|undefined| undefined.label.as_str()).collect();
    assert_eq!(labels, ["sqrt(y) > 2"]);
}

#[test]
fn stepping_by_hand_gives_the_bits_of_a_solve() {
    let (ball, options) = (model("h'' = -10; h(0) = 5; h'(0) = 0; when h < 0: h' = -0.9*h'"), Options::with_rtol(1e-9));
    let whole = solve(&mut ball.ivp::<f64>(), 6.0, &Times::End, &options).unwrap();
    let mut ivp = ball.ivp::<f64>();
    let mut integrator = Integrator::new(&mut ivp, 6.0, &Times::End, &options).unwrap();
    while integrator.step().unwrap() == Status::Running {}
    assert_eq!((integrator.t(), integrator.y(), integrator.stats()), (6.0, &whole.y[0][..], whole.stats));
}

#[test]
fn a_request_keeps_its_trajectory() {
    for accuracy in [Accuracy::Digits(12), Accuracy::Tolerance(None)] {
        let mut request = Request::new(2.into(), accuracy);
        request.options.keep_trajectory = true;
        let trajectory = tabulate(&model("y' = -y; y(0) = 1"), &request).unwrap().report.trajectory.unwrap();
        let value: f64 = trajectory.at(&"0.7".parse().unwrap()).unwrap()[0].to_real();
        assert!((value - (-0.7f64).exp()).abs() < 1e-9);
    }
}

/// `y' = −50 sin(t) (y − 1)` from 2, which comes within 1e-43 of 1 and returns, and a pulse that is declared.
#[derive(Clone)]
struct Regrowth;

impl Equations for Regrowth {
    fn rhs<R: Real>(&self, t: R, y: &[R], f: &mut [R]) {
        f[0] = R::from_int(-50) * t.sin() * (y[0] - R::one());
        f[1] = R::from_int(1000) * self.watched(0, t, y).exp();
    }

    fn initial<R: Real>(&self) -> Vec<R> {
        vec![R::from_int(2), R::one()]
    }

    fn watches(&self) -> Vec<EventFunction> {
        vec![EventFunction::new(EventKind::Peak, "the pulse")]
    }

    fn watched<R: Real>(&self, _watch: usize, t: R, _y: &[R]) -> R {
        -(R::from_int(1000) * (t - R::ratio(37, 10))).powi(2)
    }
}

#[test]
fn equations_in_rust_get_the_error_estimate_and_their_declared_pulses() {
    let table = solve_digits(&Regrowth, &decimals("6.28"), 12).unwrap();
    assert_digits(&table.y[0][0], X::one() + (X::from_int(50) * (x("6.28").cos() - X::one())).exp(), 12);
    assert_digits(&table.y[0][1], X::one() + X::pi().sqrt(), 12);
}

#[test]
fn a_zero_that_the_equations_explain_costs_no_further_runs() {
    let text = "a' = -a; b' = a*b + sin(c); c' = b(t - 1)/(1 + a); a(0) = 1; b(0) = 0; c(0) = 0; output bc = b + c";
    let table = check(text, "2", 8, |t| [(-t).exp(), X::zero(), X::zero(), X::zero()]);
    assert_eq!((table.y[0][1].to_string(), table.report.passes.len()), ("0".to_owned(), 2));
}

#[test]
fn a_zero_from_underflow_is_not_taken_for_an_exact_one() {
    for text in ["b' = exp(-800*a)", "b' = c; c' = exp(-800*a); c(0) = 0", "b' = 0; at 1: b = exp(-800*a)"] {
        let table = solved(&format!("b(0) = 0; a' = 0; a(0) = 1; {text}"), "2", 8);
        let exact = x("-800").exp() * if text.contains("at 1") { X::one() } else { X::from_int(2) };
        assert_digits(&table.y[0][0], exact, 8);
    }
}

#[test]
fn two_runs_in_one_type_do_not_agree_on_their_rounding() {
    let decay = check("y' = -y; y(0) = 1", "1", 15, |t| [(-t).exp()]);
    assert_eq!(decay.report.passes[0].precision, decay.report.passes[1].precision);
    // Both round the initial value to 1, where the solution would rest.
    let offset = x("40").tanh() - X::one();
    check("y' = 70*(y - 1); y(0) = tanh(40)", "1", 15, |t| [X::one() + offset * (X::from_int(70) * t).exp()]);
    check("y' = 70*(y - 1); y(0) = 1", "1", 15, |_| [X::one()]);
}

#[test]
fn a_jacobian_that_doubles_lose_is_computed_in_full() {
    let text = "x' = 0; y' = 1e20*(1 - x)*(y - cos(t)) - sin(t); x(0) = 1 + 1e-17; y(0) = 1";
    let table = check(text, "3", 25, |t| [x("1.00000000000000001"), t.cos()]);
    assert!(table.report.passes.iter().all(|pass| pass.stats.steps < 50), "{:?}", table.report);
}

#[test]
fn a_brief_gap_in_the_solution_is_not_stepped_over() {
    for (gap, digits) in [(12, 3), (17, 3), (20, 6), (26, 9)] {
        for text in [
            format!("y' = -2*(t - 1)*y^2; y(0) = 1/(1 - 1e-{gap})"),
            format!("y' = -cos(t)*y^2; y(0) = 1/(1 - 1e-{gap})"),
            format!("y' = sqrt((t - 3.7)^2 - 1e-{gap}); y(0) = 1"),
            format!("y' = asin(sin(t) + 1e-{gap}); y(0) = 1"),
        ] {
            let error = attempt(&text, "6", digits).expect_err(&format!("{text} at {digits} digits"));
            assert!(!matches!(error.failure, RunFailure::Input(_)), "{error}");
        }
    }
}

#[test]
fn a_run_ends_on_the_edge_of_a_domain_in_every_type() {
    for digits in [6, 30] {
        for text in ["y' = sqrt(1 - t)", "y' = asin(t)", "y' = (1 - x)^2.5; x' = 1; x(0) = 0"] {
            let (t, cause, partial) = stopped(&format!("{text}; y(0) = 1"), "0.5, 2", digits);
            assert!((t - 1.0).abs() < 1e-6 && matches!(cause, Cause::NotFinite { .. }), "{text}: {cause} at {t}");
            assert_eq!(partial.t.len(), 1);
            assert!(partial.report.passes.iter().all(|pass| pass.stats.steps < 5000), "{:?}", partial.report);
        }
    }
}

#[test]
fn two_runs_do_not_agree_on_an_overflow_or_an_underflow() {
    for digits in [5, 12, 20] {
        let slope = x("-50").exp() * x("1e22");
        check("y' = 1e22*exp(-750 - t)*exp(700 + t); y(0) = 1", "1", digits, |t| [X::one() + slope * t]);
        check("y' = 1e22*exp(-750 - t)/exp(-700 - t); y(0) = 1", "1", digits, |t| [X::one() + slope * t]);
        check("y' = exp(-800*t)^0.001; y(0) = 0", "2", digits, |t| [(X::one() - (-x("0.8") * t).exp()) / x("0.8")]);
        check("y' = exp(700 + t)/(1 + exp(705 + t)); y(0) = 1", "8", digits, |t| [X::one() + x("-5").exp() * t]);
        check("y' = 0; y(0) = 1; output z = y*t^1000/(1 + t^1001)", "2.033", digits, |t| [X::one(), t.recip()]);
    }
}

#[test]
fn an_event_on_an_algebraic_variable_fires_once() {
    let mut random = fastrand::Rng::with_seed(7);
    for _ in 0..12 {
        let (level, digits) = (random.u32(10..90), random.u32(4..20));
        for constraint in ["3*z - 1 - sin(t)", "(3*z - 1)^3 + 3*z - 1 - sin(t)^3 - sin(t)"] {
            let text = format!("n' = 0; n(0) = 1; 0 = {constraint}; z(0) = 1/3; when 3*z > 1.{level}: n = n + 1");
            let table = check(&text, "16", digits, |_| [X::from_int(4)]);
            assert_eq!(table.events.len(), 3, "{text}");
            let request = Request::new(16.into(), Accuracy::Tolerance(None));
            assert_eq!(tabulate(&model(&text), &request).unwrap().events.len(), 3, "{text}");
        }
    }
}
