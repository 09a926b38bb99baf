//! Small problems of kinds that have broken well-known solvers. Those with constraints or events are in their modules.

use superstiff::model::Model;
use superstiff::problems;
use superstiff::real::Decimal;
use superstiff::real::prelude::*;
use superstiff::solve::{Accuracy, Cause, Options, Request, Solution, Times, solve, tabulate};
use superstiff::system::{Closures, Ivp, Problem};

use crate::support::*;

fn with<R>(method: &str, rtol: R) -> Options<R> {
    let mut options = Options::with_rtol(rtol);
    options.method = method.parse().unwrap();
    options
}

fn to_end<R: Real>(text: &str, end: R, options: &Options<R>) -> Solution<R> {
    solve(&mut model(text).ivp(), end, &Times::End, options).unwrap()
}

#[test]
fn rosenbrock_errors_keep_falling_below_a_double() {
    for digits in [15, 20, 25] {
        let rtol = Dd::from_int(10).powi(-digits);
        let y = to_end("y' = -y^2; y(0) = 3", Dd::from_int(2), &with("rodas6p", rtol)).y[0][0];
        assert!((y - Dd::ratio(3, 7)).abs() < rtol, "{y}");
    }
}

#[test]
fn a_variable_that_converges_slowly_is_not_left_behind_those_that_converge_at_once() {
    // `y` rests at π while its stiffness varies over long steps. Newton's method solves the linear `p` in one pass.
    let text =
        "y' = 62*sin((p[1] + p[62])/2)*sin(y); y(0) = 2.85; q[0] = p[1]; q[63] = p[62]; q[i] = p[i] for i in 1..62
                p[i]' = 1 + 13.7/6.32706*(q[i-1] - 2*q[i] + q[i+1]), p[i](0) = cos(pi*(i - 1/2)/62) for i in 1..62";
    for rtol in [1e-29, 3e-30, 1e-30, 3e-31].map(Mp::<3>::from_double) {
        let times = Times::At(vec![Mp::ratio(163, 100), Mp::ratio(3164, 1000)]);
        let y = solve(&mut model(text).ivp(), Mp::ratio(3164, 1000), &times, &with("radau", rtol)).unwrap().y[1][0];
        assert!((y - Mp::pi()).abs() < rtol.ldexp(2), "{:e} at {rtol:e}", y - Mp::pi());
    }
}

#[test]
fn literals_and_times_keep_every_digit() {
    let table = check("y' = -0.7*y; y(0) = 0.1", "0.3, 3", 40, |t| [x("0.1") * (x("-0.7") * t).exp()]);
    assert_digits(&table.y[1][0], x("0.01224564282529819102186473760726262872937"), 40);
}

#[test]
fn an_unstable_solution_is_right_after_going_up() {
    let table = check("y' = 40*(y - sin(t)) + cos(t); y(0) = 0", "3", 20, |t| [t.sin()]);
    assert!(table.report.passes.last().unwrap().precision.digits() > 70);
}

#[test]
fn a_mode_that_grows_too_fast_for_any_step_to_show_is_not_damped_away() {
    check("y' = 50*y*(1 - y); y(0) = 1e-40", "1.8, 2", 8, |t| {
        [(X::one() + (x("1e40") - X::one()) * (x("-50") * t).exp()).recip()]
    });
    check("u' = 100*(u - 1); u(0) = 1 + 1e-45", "1", 8, |_| [X::one() + x("1e-45") * x("100").exp()]);
}

#[test]
fn a_forced_problem_shows_full_order_and_needs_few_steps() {
    let (text, end) = ("y' = -y + sin(3*t); y(0) = -0.3", Dd::from_int(2));
    let exact = (Dd::from_int(6).sin() - Dd::from_int(3) * Dd::from_int(6).cos()) / Dd::from_int(10);
    for method in ["radau", "rodas4", "rodas4p", "rodas5", "rodas5p", "rodas6p"] {
        let mut options = with(method, Dd::ratio(1, 100_000_000));
        assert!(to_end(text, end, &options).stats.steps < 400, "{method}");
        let [coarse, fine] = [200, 400].map(|steps| {
            options.fixed_steps = Some(steps);
            (to_end(text, end, &options).y[0][0] - exact).log2_abs()
        });
        assert!(coarse - fine > f64::from(options.method.info().order) - 0.2, "{method}: {}", coarse - fine);
    }
}

#[test]
fn time_may_run_backward() {
    check("y' = 1e4*(y - t^2) + 2*t; y(2) = 4", "2, 0.5, -1", 20, |t| [t * t]);
}

#[test]
fn an_empty_span_gives_one_row_and_no_steps() {
    check("y' = -y; y(3) = 7", "3", 10, |_| [x("7")]);
    for first_step in [None, Some(0.1)] {
        let mut options = Options::default();
        options.first_step = first_step;
        let solution = solve(&mut model("y' = -y; y(3) = 7").ivp(), 3.0, &Times::At(vec![3.0]), &options).unwrap();
        assert_eq!((solution.t, solution.y, solution.stats.steps), (vec![3.0], vec![vec![7.0]], 0));
    }
}

#[test]
fn the_output_grid_keeps_its_last_point() {
    let parabola = model("y' = 2*t; y(0) = 0");
    let mut request = Request::new("0.7".parse().unwrap(), Accuracy::Digits(10));
    request.times = Times::Every("0.1".parse().unwrap());
    let table = tabulate(&parabola, &request).unwrap();
    assert_eq!(table.t, decimals("0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7"));
    assert_eq!([&table.y[0][..], &table.y[7][..]].concat(), decimals("0, 0.49"));
    let rounded = solve(&mut parabola.ivp(), 0.7, &Times::Every(0.1), &Options::default()).unwrap();
    assert_eq!((rounded.t.len(), rounded.t[7]), (8, 0.7));
}

#[test]
fn a_short_pulse_is_not_stepped_over() {
    for digits in [6, 25] {
        check("y' = if(t > 6, if(t < 6.002, 500, 0), 0); y(0) = 0", "10", digits, |_| [X::one()]);
        check("y' = exp(-(1000*(t - 6))^2); y(0) = 0", "10", digits, |_| [X::pi().sqrt() / x("1000")]);
    }
}

#[test]
fn pulses_of_other_shapes_are_found_too() {
    let integral = |slope: &str, exact: X| check(&format!("y' = {slope}; y(0) = 1"), "10", 12, |_| [X::one() + exact]);
    integral("max(0, 1 - 1e6*abs(t - 3.7))", x("1e-6"));
    integral("tanh(1e5*(t - 4)) - tanh(1e5*(t - 4.001))", x("0.002"));
    integral("1e4/cosh(1e4*(t - 7.3))^2", x("2"));
    integral("1e9*exp(-(1e9*(t - pi))^2)", X::pi().sqrt());
    integral("1e20/(1 + (1e20*(t - 5.1))^2)", x("4.9e20").atan() + x("5.1e20").atan());
    integral("1/(1 + exp(-1e5*(t - 2))) - 1/(1 + exp(-1e5*(t - 2.001)))", x("0.001"));
    integral("if(sin(t) > 0.999999, 1, 0)", x("4") * x("0.999999").acos());
    check("y' = 1e3*exp(-(1e3*(s - 6))^2); s' = 1; y(0) = 0; s(0) = 0", "10", 12, |_| [X::pi().sqrt()]);
}

#[test]
fn a_pulse_at_the_edge_of_a_step_is_found() {
    check("y' = 1 + 1e12*t^2*exp(-1e4*t); y(0) = 0", "1000", 10, |_| [x("1002")]);
    check("y' = 1 + if(t > 1, 1e3*(exp(-1e3*(t - 1)) - exp(-2e3*(t - 1))), 0); y(0) = 0", "100", 10, |_| [x("100.5")]);
    check("y' = 1 + 1e9*(10 - t)*exp(-1e9*(10 - t)); y(0) = 0", "10", 15, |_| [x("10.000000001")]);
    check("y' = 1 + 1e12*(t - 1)^2*exp(-1e8*(t - 1)^2); y(0) = 0", "1, 3", 10, |t| {
        [t + (t + X::one()) * X::pi().sqrt() / x("8")]
    });
}

#[test]
fn a_weak_pole_is_not_tunnelled_through() {
    check("y' = -1 + 1e-20/y; y(0) = 1", "2.3", 10, |_| [x("1e-20")]);
    check("y' = -y/(1e-12 + y); y(0) = 1", "2.3", 4, |_| [X::zero()]);
    assert_digits(&solved("x'' = 12e-36/x^13; x(0) = 1; x'(0) = -1", "2.3", 10).y[0][1], X::one(), 10);
    assert!((stopped("y' = 1e-9*tan(t); y(0) = 1", "2.3", 6).0 - f64::frac_pi_2()).abs() < 1e-6);
    assert!((stopped("y' = 1 + 1e-30/(t - 1)^2; y(0) = 0", "2.3", 10).0 - 1.0).abs() < 1e-6);
}

#[test]
fn a_harmless_root_of_a_divisor_is_crossed() {
    // The odd part of u/(1 − exp(−u)) is u/2.
    check("u = t - 1.1; y' = u/(1 - exp(-u)) + u/(1 - exp(u)); y(0) = 0", "3", 20, |_| [x("1.2")]);
    check("y' = (exp(t)*(t - 1) + 1)/t^2; y(-2) = 1 + expm1(-2)/(-2)", "0, 2", 10, |t| {
        [X::one() + if t.is_zero() { X::one() } else { t.exp_m1() / t }]
    });
    check("y' = if(t < 1, 1/(2 - t), 0); y(0) = 0", "100", 20, |_| [X::ln_2()]);
}

#[test]
fn the_cut_of_atan2_is_a_switch() {
    check("g = (t - 6)*(t - 6.001); y' = atan2(g, -1) + atan(g); y(0) = 0", "10", 15, |_| [x("9.998") * X::pi()]);
}

#[test]
fn a_row_just_before_a_thin_front_is_not_taken_from_behind_it() {
    // The flame: u = 1/y − 1 satisfies u + ln u = u₀ + ln u₀ − t.
    check("y' = y^2 - y^3; y(0) = 1e-40", "1e40", 12, |t| {
        let start = x("1e40") - X::one();
        let u = (0..60).fold(x("90"), |u, _| start - t + start.ln() - u.ln());
        [(u + X::one()).recip()]
    });
}

#[test]
fn a_term_that_cancels_to_zero_in_both_runs_is_noticed() {
    check("y' = 1 + (1 - tanh(t))*exp(2*t); y(50) = 0", "51", 10, |_| [x("3")]);
}

#[test]
fn a_closure_sees_a_pulse_through_stops_or_a_longest_step() {
    let area = |change: fn(&mut Options<f64>)| {
        let pulse = |t: f64, _: &[f64], f: &mut [f64]| f[0] = (-(1000.0 * (t - 6.0)).powi(2)).exp();
        let mut options = Options::with_rtol(1e-10);
        change(&mut options);
        let mut ivp = Ivp::new(Closures::new(1, pulse, |_, _, _| {}), 0.0, vec![0.0]);
        solve(&mut ivp, 10.0, &Times::End, &options).unwrap().y[0][0] * 1000.0 / f64::pi().sqrt()
    };
    assert!((area(|options| options.stops = vec![5.99, 6.0, 6.01]) - 1.0).abs() < 1e-8);
    assert!((area(|options| options.max_step = Some(0.005)) - 1.0).abs() < 1e-8);
}

#[test]
fn what_is_not_finite_is_refused_by_name() {
    assert!(refused("y' = ln(y - 2); y(0) = 1").contains("y'"));
    assert!(Model::parse("y' = -y \n y(0) = 1/0").is_err());
    let message = |y0: f64, end: f64| {
        let mut ivp = model("y' = -y; y(0) = 1").ivp();
        ivp.y0[0] = y0;
        solve(&mut ivp, end, &Times::End, &Options::default()).unwrap_err().to_string()
    };
    assert!(message(f64::INFINITY, 1.0).contains("initial value of y is inf"));
    assert!(message(1.0, f64::NAN).contains("end time is NaN"));
}

#[test]
fn a_trial_that_holds_nan_is_retried() {
    let text = "y' = -sqrt(y); y(0) = 4";
    check(text, "3.99", 20, |_| [x("2.5e-5")]);
    for method in ["radau", "rodas5p"] {
        let mut options = with(method, 1e-10);
        options.first_step = Some(3.99);
        assert!((to_end(text, 3.99, &options).y[0][0] / 2.5e-5 - 1.0).abs() < 1e-6, "{method}");
    }
}

#[test]
fn a_singularity_stops_the_run_and_keeps_the_rows_before_it() {
    let (t, _, table) = stopped("y' = y^2; y(0) = 1/4", "3, 5", 10);
    assert!((t - 4.0).abs() < 1e-6, "{t}");
    assert_eq!(table.y, [[Decimal::from(1)]]);
    for method in ["radau", "rodas5p"] {
        let error = solve(&mut model("y' = y^2; y(0) = 1/4").ivp(), 5.0, &Times::End, &with(method, 1e-6)).unwrap_err();
        assert!((error.t - 4.0).abs() < 1e-3, "{method}: {error}");
    }
}

#[test]
fn a_pole_in_time_is_not_stepped_across() {
    assert!((stopped("y' = 1/(t - 1)^2; y(0) = 1", "2", 8).0 - 1.0).abs() < 1e-6);
    assert!((stopped("y' = 1/(t - 1); y(0) = 1", "2", 8).0 - 1.0).abs() < 1e-6);
}

#[test]
fn a_variable_at_zero_needs_no_absolute_tolerance() {
    let text = "x' = -x; z' = x; w' = -w; x(0) = 1; z(0) = 0; w(0) = 0";
    check(text, "1", 20, |t| [(-t).exp(), -(-t).exp_m1(), X::zero()]);
    for method in ["radau", "rodas5p"] {
        let mut options = with(method, 1e-10);
        options.atol = vec![0.0];
        let y = &to_end(text, 1.0, &options).y[0];
        assert!((y[0] - (-1f64).exp()).abs() < 1e-9 && (y[0] + y[1] - 1.0).abs() < 1e-9 && y[2] == 0.0, "{y:?}");
    }
}

#[test]
fn kinetics_survives_no_absolute_tolerance_and_a_coarse_one() {
    let robertson = problems::find("robertson").unwrap().model();
    for (rtol, atol) in [(1e-3, 0.0), (1e-8, 0.0), (1e-3, 1e-6), (1e-4, 1e-7), (1e-6, 1e-6)] {
        let mut options = Options::with_rtol(rtol);
        (options.atol, options.max_steps) = (vec![atol], 2000);
        let y = &solve(&mut robertson.ivp::<f64>(), 1e11, &Times::End, &options).unwrap().y[0];
        assert!((y[0] - 2.083340149701e-8).abs() < atol + 1e-7 * rtol, "{y:?} at {rtol}, {atol}");
    }
}

#[test]
fn stable_modes_of_a_skewed_system_do_not_pass_for_growing_ones() {
    let text =
        "u = a/1e5; v = b*1e5 - 3*u; a' = -1e20*(u + 6*v); b' = -1e10*(v - 6*u + 3*(u + 6*v)); a(0) = 1; b(0) = 1";
    assert!(solved(text, "1", 6).report.passes.iter().all(|pass| pass.stats.steps < 1000));
}

#[test]
fn an_equilibrium_takes_few_steps() {
    let table = check("y' = y*(1 - y); y(0) = 1", "1e6", 20, |_| [X::one()]);
    assert!(table.report.passes.iter().all(|pass| pass.stats.steps < 30));
}

#[test]
fn a_thin_layer_is_quick_and_a_spent_budget_says_where() {
    let text = "y' = -1e9*(y - cos(t)) - sin(t); y(0) = 2";
    let table = check(text, "1e-9, 1", 20, |t| [t.cos() + (x("-1e9") * t).exp()]);
    assert!(table.report.passes.iter().all(|pass| pass.stats.steps < 200));
    let mut options = Options::with_rtol(1e-10);
    options.max_steps = 3;
    let error = solve(&mut model(text).ivp(), 1.0, &Times::Steps, &options).unwrap_err();
    assert!(matches!(error.cause, Cause::TooManySteps { limit: 3, .. }), "{error}");
    assert!(error.t > 0.0 && error.partial.t.last() == Some(&error.t));
}

#[test]
fn rounding_outside_the_equations_is_not_shared_unseen() {
    let cases = [
        ("y' = if(t + 1e60 > 1e60 + 3.7, 1, 0); y(0) = 1", "7.3"),
        ("y' = if(x + 1e25 > 1e25 + 3.7, 1, 0); x' = 1; y(0) = 1; x(0) = 0", "7.3"),
        ("y' = if(3.7 < t < 3.7 + 1e-40, z^40, 0); z' = 0; y(0) = 1; z(0) = 10", "2"),
        ("y' = if(3.7 < t < 3.7 + 1e-20, 1e20, 0); y(0) = 1", "2"),
        ("y' = u; u' = 0; y(0) = 1; u(0) = 0; at 3.7: u = 1e40; at 3.7 + 1e-40: u = 0", "2"),
        ("y' = interp(t, a, b); a = [0, 3.7, 3.7 + 1e-40, 3.7 + 2e-40, 10]; b = [0, 0, 1e40, 0, 0]; y(0) = 1", "2"),
        ("y' = 0; y(0) = 1; when t > 3.7: y = (y + 1e60) - 1e60 + 1", "2"),
        ("y' = 0; y(0) = 0.3; when t > 3.7: y = (y + 1e25) - 1e25 + 1", "1.3"),
        ("y' = 0; z' = 0; y(0) = 0.3; z(0) = 10; when t > 3.7: y = (y + z^25) - z^25 + 1", "1.3"),
        ("y' = 0; z' = 0; y(0) = 0.3; z(0) = 10; when t > 3.7: y = (y + z^70) - z^70 + 1", "1.3"),
        ("y' = z(t - 20); z' = 0; history z = (0.3 + 1e25*exp(1e-70*t)) - 1e25; y(0) = 1; z(0) = 0.3", "4"),
        ("y' = 0; z' = 0; y(0) = 0.3; z(0) = 1e26; at 1: y = (y + z) - z", "0.3"),
        ("y' = 0; z' = 0; y(0) = 3e-55; z(0) = 1; at 1: y = exp(y) - 1; at 2: y = 1e55*y", "3"),
        ("y' = if(t + z > z + 3.7, t - 3.7, 0); z' = 0; y(0) = 1; z(0) = 1e34", "20.845"),
        ("y' = if(z + w*t > z + w, 1, 0); z' = 0; w' = 0; y(0) = 1; z(0) = 1; w(0) = 1e-56", "10"),
        ("y' = x(t - ((z + 0.3) - z)); x' = 1; z' = 0; history x = t; y(0) = 1; x(0) = 0; z(0) = 1e26", "48"),
        ("y' = if(t + z^25 > z^25 + 3.7, 1, 0); z' = 0; y(0) = 1; z(0) = 10", "7.3"),
    ];
    for (text, exact) in cases {
        for digits in [6, 16, 40] {
            check(text, "10", digits, |_| [x(exact)]);
        }
    }
}

#[test]
fn a_row_just_after_a_switch_shows_what_has_happened_since() {
    for (gap, digits) in [("1e-12", 6), ("1e-20", 10), ("1e-40", 16)] {
        let start = format!("x' = 1; x(0) = 0; c = 1 - {gap}; y(0) = {gap}");
        for equation in ["y' = if(x > c, 1, 0)", "0 = y - if(x > c, x - c, 0) - y0", "0 = y - max(x - c, 0) - y0"] {
            let table = solved(&format!("{start}; y0 = {gap}; {equation}"), "1", digits);
            assert_eq!(fault(&table.y[0][1], x(gap).ldexp(1), x(gap), digits), None, "{equation} with {gap}");
        }
    }
}

#[test]
fn a_row_within_the_error_of_a_switch_gets_the_digits_that_tell_its_side() {
    for (gap, digits) in [("1e-25", 6), ("1e-45", 16), ("1e-70", 30)] {
        // Each variable reaches its edge at 1 − gap.
        for (start, edge) in [("x' = 1; x(0) = 0", "1 - g"), ("x' = x; x(0) = 1", "exp(1 - g)")] {
            let model = |y0: &str, equation: &str| format!("{start}; g = {gap}; c = {edge}; y(0) = {y0}; {equation}");
            let jump = solved(&model("g", "y' = if(x > c, 1, 0)"), "1", digits);
            assert_eq!(fault(&jump.y[0][1], x(gap).ldexp(1), x(gap), digits), None, "a jump at {edge} with {gap}");
            let kink = solved(&model("g^2", "y' = 2*max(x - c, 0)/x"), "1", digits);
            let square = x(gap) * x(gap);
            assert_eq!(fault(&kink.y[0][1], square.ldexp(1), square, digits), None, "a kink at {edge} with {gap}");
        }
    }
}
