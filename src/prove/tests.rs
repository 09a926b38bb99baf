//! The checker on wrong input: it must refuse, or give a bound that still holds the true solution.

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

fn field(text: &str) -> Field {
    let model = Model::parse(text).unwrap();
    Field::stated(model.dae(), false).and_then(|field| field.made_explicit(model.dae(), false, &[])).unwrap()
}

fn start(evaluator: &Evaluator) -> State {
    State::start(evaluator, &[]).unwrap().switch(evaluator).unwrap().0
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
    claims: &[Option<bool>],
    [u, w]: &[Vec<Polynomial>; 2],
) -> Result<Proved, Obstacle> {
    let grid = Grid::new(2 * u[0].higher.len() + 2, BITS);
    Path::new(evaluator, &grid, state, (&exactly(end), claims), u)?.prove(w, &vec![0; u.len()], DEPTH)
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
    let field = field(case.text);
    let evaluator = Evaluator::new(&field, BITS);
    let mut state = start(&evaluator);
    for (index, span @ [from, to]) in STEPS.into_iter().enumerate() {
        let mut polynomials = [interpolate(&case.u, span), interpolate(&case.w, span)];
        tamper(index, &mut polynomials);
        let proved = check(&evaluator, (&state, to), &[], &polynomials)?;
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

/// One step that claims `u = 0` and `W = t`, on a grid of the two ends and the middle.
fn at_rest(text: &str, end: f64, claims: &[Option<bool>]) -> Result<Proved, Obstacle> {
    let field = field(text);
    let evaluator = Evaluator::new(&field, BITS);
    let line = |end: f64| vec![Polynomial { end: number(end), higher: Vec::new() }];
    check(&evaluator, (&start(&evaluator), end), claims, &[line(0.0), line(end)])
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
        assert_eq!(at_rest(&format!("y' = {f}; y(0) = 0"), 1.0, &[]).err(), Some(Obstacle::Singular), "{f}");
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
    assert_eq!(reached(pulse, Some(false)), Ok(0.375));
    assert_eq!(reached(pulse, Some(true)), Ok(0.0));
    assert_eq!(reached(pulse, None), Err(Obstacle::Singular));
    assert_eq!(reached("y' = if(t > 0.3, 1, 0); y(0) = 0", Some(false)), Err(Obstacle::Malformed));

    // The true solution reaches the edge at t = ½, though u never does.
    let event = "y' = 1e-9; y(0) = 0; when y > 5e-10: stop";
    assert!(reached(event, Some(false)).unwrap() <= 0.5);
    assert_eq!(reached(event, None), Err(Obstacle::Undecided(0)));
}

#[test]
fn a_bridge_hides_no_event() {
    let fired = |events: &str| {
        let field = field(&format!("y' = 1; y(0) = 0; {events}"));
        let evaluator = Evaluator::new(&field, BITS);
        start(&evaluator).bridge(&evaluator, &1.into()).map(|(_, firing)| firing.map(|firing| firing.event))
    };
    assert_eq!(fired("when y > 2: stop; when y > 0.5: stop"), Ok(Some(1)));
    assert_eq!(fired("when y < 0.5: stop"), Ok(None));
    let open = [
        "when (y - 0.5)^2 < 1e-9: stop",
        "when (y - 0.5)^2 > 1e-9: stop",
        "when y > 0.4: stop; when y > 0.6: stop",
        "when y > 0.4: y = 0",
        "when y > 0.5: y = 10; when y > 5: stop",
    ];
    for events in open {
        assert!(matches!(fired(events), Err(Obstacle::Undecided(_))), "{events}");
    }
}

#[test]
fn every_derivative_agrees_with_a_difference_quotient() {
    let calls = Function::NAMED.iter().filter_map(|(_, names)| names.first());
    let calls = calls.map(|&name| format!("{name}({}y^2)", if name == "acosh" { "1 + " } else { "" }));
    let others = ["y^5/(2 - y)", "y^1.5", "(1 + y)^sin(y)", "atan2(y, 1 - y^2)", "-y*abs(y - 1)", "max(y^3, y)"];
    for f in calls.chain(others.map(String::from)) {
        let field = field(&format!("y' = {f}; y(0) = 0.7"));
        let evaluator = Evaluator::new(&field, BITS);
        let at = |step: i32, node| {
            let y = Ball::new(BITS, (number(step) >> 80u32) + 0.7);
            evaluator.decide(&y, std::slice::from_ref(&y), &vec![None; field.conditions.len()]).0[node].clone()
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
