//! The checker on wrong input: it must refuse, or give a bound that still holds the true solution.

use std::sync::Arc;

use fastrand::Rng;
use rug::{Float, Rational};

use super::*;
use crate::model::Model;
use crate::model::ir::Function;
use crate::real::ball::{Ball, Magnitude};

const BITS: u32 = 256;
const DEGREE: usize = 24;
const DEPTH: u32 = 100;

fn number(x: impl Into<f64>) -> Float {
    Float::with_val(BITS, x.into())
}

fn evaluator(text: &str) -> Evaluator {
    let field = Field::stated(Model::parse(text).unwrap().dae(), false).unwrap();
    Evaluator::new(&Arc::new(field.made_explicit(false, (&0.into(), &[])).unwrap()), BITS)
}

fn start(evaluator: &Evaluator) -> State {
    State::start(evaluator, &[]).unwrap().switch(evaluator).unwrap().state
}

type Curve<'a> = &'a dyn Fn(Float) -> Vec<Float>;

/// The interpolants of a curve at Chebyshev's points.
fn interpolate(curve: Curve, [from, to]: [f64; 2]) -> Vec<Polynomial> {
    let cosine = |m: usize| (number(m as u32) / DEGREE as u32).cos_pi();
    let samples: Vec<_> = (0..=DEGREE).map(|j| curve((cosine(j) + 1u32) * (to - from) / 2u32 + from)).collect();
    let weight = |j: usize| if j == 0 || j == DEGREE { 0.5 } else { 1.0 };
    let coefficient = |i: usize, k: usize| {
        let sum = (0..=DEGREE).fold(number(0), |sum, j| sum + cosine(j * k) * &samples[j][i] * weight(j));
        sum * 2u32 * weight(k) / DEGREE as u32
    };
    let of_entry =
        |i: usize| Polynomial { end: samples[0][i].clone(), higher: (2..=DEGREE).map(|k| coefficient(i, k)).collect() };
    (0..samples[0].len()).map(of_entry).collect()
}

fn exactly(t: f64) -> Rational {
    Rational::from_f64(t).unwrap()
}

/// One step with `Q = I`.
fn check(
    evaluator: &Evaluator,
    (state, end): (&State, f64),
    claims: &[Option<i64>],
    [u, w]: &[Vec<Polynomial>; 2],
    negligible: Magnitude,
) -> Result<Proved, Obstacle> {
    let (scale, mut grids) = (vec![0; u.len()], Grids::default());
    let choices = Choices { scale: &scale, negligible, finest: 400, depth: DEPTH };
    Path::new((evaluator, &mut grids), &choices, state, (&exactly(end), claims), u)?.prove(w, BITS, &mut grids)
}

#[track_caller]
fn assert_holds(proved: &Proved, t: f64, truth: Curve) {
    for (ball, value) in proved.enclosure_at(&exactly(t)).unwrap().iter().zip(truth(number(t))) {
        let [low, high] = ball.ends();
        assert!(low <= value && value <= high, "at {t}, {ball:?} misses {value}");
    }
}

/// A model with its solution, and the solution of `W' = AW + WAᵀ + I` from zero.
struct Case {
    text: &'static str,
    u: fn(Float) -> Vec<Float>,
    w: fn(Float) -> Vec<Float>,
}

fn power(x: &Float, n: u32) -> Float {
    rug::ops::Pow::pow(x.clone(), n)
}

const CASES: [Case; 3] = [
    Case { text: "y' = 4*y; y(0) = 1", u: |t| vec![(t * 4u32).exp()], w: |t| vec![(t * 8u32).exp_m1() / 8u32] },
    Case {
        text: "y' = y^2; y(0) = 1/2",
        u: |t| vec![(2u32 - t).recip()],
        w: |t| vec![(32u32 - power(&(2u32 - t.clone()), 5)) / power(&(2u32 - t), 4) / 5u32],
    },
    Case {
        text: "x' = 64*y; y' = cos(t); x(0) = -64; y(0) = 0",
        u: |t| vec![t.clone().cos() * -64, t.sin()],
        w: |t| vec![power(&t, 3) * 4096u32 / 3u32 + &t, power(&t, 2) * 32u32, t],
    },
];

const STEPS: [[f64; 2]; 4] = [[0.0, 0.25], [0.25, 0.5], [0.5, 0.75], [0.75, 1.0]];

/// Runs a case after `tamper` has had each step. Returns the last bound, having checked them all against the truth.
fn run(case: &Case, mut tamper: impl FnMut(usize, &mut [Vec<Polynomial>; 2])) -> Result<Magnitude, Obstacle> {
    let evaluator = evaluator(case.text);
    let mut state = start(&evaluator);
    for (index, span @ [from, to]) in STEPS.into_iter().enumerate() {
        let mut polynomials = [interpolate(&case.u, span), interpolate(&case.w, span)];
        tamper(index, &mut polynomials);
        let proved = check(&evaluator, (&state, to), &[], &polynomials, Magnitude::power_of_two(-200))?;
        (0..=8).for_each(|k| assert_holds(&proved, from + f64::from(k) / 32.0, &case.u));
        state = proved.state;
    }
    Ok(state.enclosure()[0].radius())
}

#[test]
fn honest_polynomials_get_a_narrow_bound() {
    for case in &CASES {
        assert!(run(case, |_, _| {}).unwrap().log2() < -70.0, "{}", case.text);
    }
}

#[test]
fn a_solution_moved_by_ten_times_its_bound_gets_a_wider_one() {
    for case in &CASES {
        let bound = run(case, |_, _| {}).unwrap();
        for moved in 0..STEPS.len() {
            let wider = run(case, |step, [u, _]| u[0].end += bound.to_float() * if step == moved { 10 } else { 0 });
            assert!(wider.unwrap() > bound * Magnitude::from(10), "{}", case.text);
        }
    }
}

#[test]
fn an_ellipsoid_scaled_down_on_one_step_is_refused() {
    for (case, scaled) in CASES.iter().flat_map(|case| (0..STEPS.len()).map(move |step| (case, step))) {
        let outcome = run(case, |step, [_, w]| {
            let numbers = w.iter_mut().flat_map(|w| w.higher.iter_mut().chain([&mut w.end]));
            numbers.filter(|_| step == scaled).for_each(|x| *x /= 4);
        });
        assert!(matches!(outcome, Err(Obstacle::Ellipsoid { .. })), "{}: {outcome:?}", case.text);
    }
}

#[test]
fn random_damage_is_refused_or_bounded() {
    let (mut rng, mut accepted) = (Rng::with_seed(1), 0);
    for trial in 0..60 {
        let outcome = run(&CASES[trial % CASES.len()], |_, polynomials| {
            let which = &mut polynomials[rng.usize(..2)];
            let entry = rng.usize(..which.len());
            let Polynomial { end, higher } = &mut which[entry];
            let target = if rng.bool() { end } else { &mut higher[rng.usize(..DEGREE - 1)] };
            *target += number(rng.f64() - 0.5) >> rng.u32(..40);
        });
        accepted += u32::from(outcome.is_ok());
    }
    assert!((10..55).contains(&accepted), "{accepted} were accepted");
}

/// One step that claims `u = 0` and `W = t`.
fn at_rest(text: &str, end: f64, claims: &[Option<i64>]) -> Result<Proved, Obstacle> {
    let evaluator = evaluator(text);
    let line = |end: f64| vec![Polynomial { end: number(end), higher: Vec::new() }];
    check(&evaluator, (&start(&evaluator), end), claims, &[line(0.0), line(end)], Magnitude::power_of_two(-40))
}

#[test]
fn what_happens_between_the_samples_is_not_missed() {
    // Each of these has an integral over 1e-5, and is negligible at t = 0, ½ and 1.
    for f in ["1e4*exp(-1e8*(t - 0.37)^2)", "1e-30/((t - 0.37)^2 + 1e-60)", "sin(2*pi*t)^2", "(t*(t - 0.5)*(t - 1))^2"]
    {
        let radius = |proved: Proved| proved.state.enclosure()[0].radius().log2();
        assert!(at_rest(&format!("y' = {f}; y(0) = 0"), 1.0, &[]).map_or(f64::INFINITY, radius) > -10.0, "{f}");
    }
    for f in ["1e-50/(t - 0.37)", "1e-50*sqrt((t - 0.37)^2 - 1e-20)", "0*ln(0.9 - t)", "1e-50*cbrt(y)"] {
        assert_eq!(at_rest(&format!("y' = {f}; y(0) = 0"), 1.0, &[None]).err(), Some(Obstacle::Singular), "{f}");
    }
}

#[test]
fn a_blow_up_that_the_linearisation_does_not_see_is_refused() {
    // The solution is tan(t)/1024, and A = 0 along u.
    let text = "y' = 1024*y^2 + 1/1024; y(0) = 0";
    assert_holds(&at_rest(text, 0.03125, &[]).unwrap(), 0.03125, &|t| vec![t.tan() / 1024u32]);
    assert_eq!(at_rest(text, 2.0, &[]).err(), Some(Obstacle::Tube));
}

#[test]
fn a_step_ends_where_its_claim_does() {
    let reached = |text, claim| at_rest(text, 1.0, &[claim]).map(|proved| proved.state.time().to_f64());
    let pulse = "y' = if((t - 0.375)^2 < 1e-40, 1e20, 0); y(0) = 0";
    assert!((0.375 - 1e-15..0.375).contains(&reached(pulse, Some(0)).unwrap()));
    // The state knows its branch, so a false claim changes nothing.
    assert_eq!(reached(pulse, Some(1)), reached(pulse, Some(0)));
    assert_eq!(reached(pulse, None), Err(Obstacle::Singular));
    assert_eq!(reached("y' = if(t > 0.3, 1, 0); y(0) = 0", Some(0)), Err(Obstacle::Malformed));

    // The true solution reaches the edge at t = ½, though u never does.
    let event = "y' = 1e-9; y(0) = 0; when y > 5e-10: stop";
    assert!(reached(event, Some(0)).unwrap() <= 0.5);
    assert_eq!(reached(event, None), Err(Obstacle::Undecided(0)));
}

#[test]
fn a_bridge_hides_no_event() {
    let fired = |events: &str, crossed: Option<usize>| {
        let evaluator = evaluator(&format!("y' = 1; y(0) = 0; {events}"));
        let Some(k) = crossed else { return start(&evaluator).bridge(&evaluator, &1.into()).map(|_| Vec::new()) };
        Ok(start(&evaluator).cross(&evaluator, k, &1.into())?.firings.iter().map(|firing| firing.event).collect())
    };
    assert_eq!(fired("when y > 2: stop; when y > 0.5: stop", Some(1)), Ok(vec![1]));
    assert_eq!(fired("when y > 0.5: y = 10; when y > 5: stop", Some(0)), Ok(vec![0, 1]));
    let window = "when y > 0.4 and y < 0.6: stop";
    assert_eq!(fired(window, Some(0)), Ok(vec![0]));
    assert!(fired(window, Some(1)).is_err() && fired(window, None).is_err());
    assert_eq!(fired("when y < 0.5: stop", None), Ok(vec![]));
    let open = [
        "when y > 2: stop; when (y - 0.5)^2 < 1e-9: stop",
        "when y > 2: stop; when (y - 0.5)^2 > 1e-9: stop",
        "when y > 0.4: stop; when y > 0.6: stop",
        "when y > 0.4: y = 0; when y > 2: stop",
        "when y > 0.5: y = 4.9; when y > 5: stop",
    ];
    for (events, crossed) in open.iter().flat_map(|events| [None, Some(0), Some(1)].map(|crossed| (events, crossed))) {
        assert!(matches!(fired(events, crossed), Err(Obstacle::Undecided(_))), "{events}, {crossed:?}");
    }
}

/// A wide ellipsoid and a long bridge make every term of the remainder count.
#[test]
fn a_crossing_holds_the_images_of_all_points_of_the_ellipsoid() {
    type Image = fn(f64, f64) -> [f64; 2];
    // Each is the state at t = 1/4 from `x` and `y` at 0. The edge is reached at t = 1/8 − x.
    let cases: [(&str, Image); 3] = [
        ("x' = 1; y' = if(x > 0.125, 3, -1)", |x, y| [x + 0.25, y - (0.125 - x) + 3.0 * (0.125 + x)]),
        ("x' = 1; y' = 1; when x > 0.125: x = -y^2 - t, y = 2*y", |x, y| {
            [-(y + 0.125 - x).powi(2) + 2.0 * x, 2.0 * (y + 0.125 - x) + 0.125 + x]
        }),
        ("x' = 1; y' = floor(x + 0.875)*x", |x, y| [x + 0.25, y + ((x + 0.25).powi(2) - 0.125f64.powi(2)) / 2.0]),
    ];
    for (text, image) in cases {
        let evaluator = evaluator(&format!("x(0) = 0; y(0) = 1; {text}"));
        let w = [1.0, 0.0, 1.0].map(|entry| Ball::new(BITS, entry)).to_vec();
        let (v, fixed) = (Magnitude::power_of_two(-10), super::state::Fixed(vec![None; 2]));
        let end = State { w, v, fixed, ..start(&evaluator) }.cross(&evaluator, 0, &exactly(0.25)).unwrap().state;
        let end = end.absorbed(Magnitude::power_of_two(-10));
        let (u, w, v) = end.ellipsoid();
        let ([u, w], v) =
            ([u, w].map(|all| all.iter().map(|x| x.middle().to_f64()).collect::<Vec<_>>()), v.log2().exp2());
        for (sin, cos) in (0..63).map(|k| (f64::from(k) / 10.0).sin_cos()) {
            let [x, y] = image(cos / 32.0, 1.0 + sin / 32.0);
            let (ex, ey) = (x - u[0], y - u[1]);
            let norm = (w[2] * ex * ex - 2.0 * w[1] * ex * ey + w[0] * ey * ey) / (w[0] * w[2] - w[1] * w[1]);
            // A linear case attains the bound, and this test rounds.
            assert!(norm <= v * (1.0 + 1e-12), "{text}: {norm} is over {v}");
        }
    }
}

#[test]
fn every_derivative_agrees_with_a_difference_quotient() {
    let calls = Function::NAMED.iter().filter_map(|(_, names)| names.first());
    let calls = calls.map(|&name| format!("{name}({}y^2)", if name == "acosh" { "1 + " } else { "" }));
    let others = ["y^5/(2 - y)", "y^1.5", "(1 + y)^sin(y)", "atan2(y, 1 - y^2)", "-y*abs(y - 1)", "max(y^3, y)"];
    for f in calls.chain(others.map(String::from)) {
        let evaluator = evaluator(&format!("y' = {f}; y(0) = 0.7"));
        let field = &evaluator.field;
        let at = |step: i32, node| {
            let y = Ball::new(BITS, (number(step) >> 80u32) + 0.7);
            evaluator.everything(&y, std::slice::from_ref(&y), &vec![None; field.conditions.len()])[node].clone()
        };
        let quotient = (&at(1, field.f[0]) - &at(-1, field.f[0])).ldexp(79);
        assert!((&quotient - &at(0, field.jacobian[0][0].1)).most().log2() < -140.0, "{f}");
    }
}

#[test]
fn digits_are_given_only_where_the_whole_ball_has_them() {
    let ball = |middle: f64, radius: f64| Ball::new(BITS, middle).widened(Magnitude::above(&number(radius)));
    assert_eq!(significant_digits(&ball(1.23449, 2e-4), 4), "1.234".parse().ok());
    assert_eq!(significant_digits(&ball(1.23449, 6e-4), 4), None);
    assert_eq!(zero_within(&ball(-9e-31, 2e-31)).map(|zero| format!("{zero:e}")), Some("0e-29".into()));
    assert_eq!(bounds(&ball(-1.25, 1e-9), 3), Some(["-1.26", "-1.24"].map(|end| end.parse().unwrap())));
}
