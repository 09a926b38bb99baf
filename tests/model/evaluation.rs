//! Derivatives, series, rounding bounds and enclosures, on random models and at the edges of domains.

use fastrand::Rng;
use superstiff::real::prelude::*;
use superstiff::system::{Interval, Problem};

use crate::generate;
use crate::support::{assert_derivatives, derivatives, model, rhs, slopes};

type Wide = Mp<4>;

/// Calls `check` with the text of random models and a point `(t, y)` for each.
fn for_random_models(seed: u64, check: impl Fn(&str, f64, &[f64])) {
    let mut random = Rng::with_seed(seed);
    for _ in 0..300 {
        let text = generate::model(&mut random, 2);
        let point: Vec<_> = (0..5).map(|_| 3.0 * random.f64() - 1.0).collect();
        check(&text, point[0], &point[1..]);
    }
}

fn widened(y: &[f64]) -> Vec<Wide> {
    y.iter().map(|&y| y.cast()).collect()
}

#[test]
fn derivatives_match_differences() {
    for_random_models(1, |text, t, y| {
        assert_derivatives(&mut *model(text).ivp::<Wide>().system, t.cast(), &widened(y), text);
    });
}

#[test]
fn series_are_right_to_third_order() {
    for_random_models(2, |text, t, y| {
        let (mut system, t, s) = (model(text).ivp::<Wide>().system, t.cast(), Wide::one().ldexp(-50));
        let path: Vec<_> = y.iter().map(|&y| [y, 0.5 - y, y * y, 2.0].map(Wide::from_double)).collect();
        let mut series = vec![[Wide::zero(); 4]; y.len()];
        assert!(system.series(t, &path, &mut series));
        let sum = |c: &[Wide; 4]| c[0] + s * (c[1] + s * (c[2] + s * c[3]));
        let f = rhs(&mut *system, t + s, &path.iter().map(sum).collect::<Vec<_>>());
        for (series, f) in series.iter().zip(f) {
            assert!((sum(series) - f).abs() < (Wide::one() + series[3].abs()).ldexp(-175), "{text}");
        }
    });
}

#[test]
fn the_rounding_bound_covers_the_true_error() {
    for_random_models(3, |text, t, y| {
        let (mut system, mut bound) = (model(text).ivp::<f64>().system, vec![0.0; y.len()]);
        let exact = rhs(&mut *model(text).ivp::<Wide>().system, t.cast(), &widened(y));
        assert!(system.rounding(t, y, &mut bound), "{text}");
        for ((f, exact), bound) in rhs(&mut *system, t, y).into_iter().zip(exact).zip(bound) {
            let error = (Wide::from_double(f) - exact).abs().to_double();
            assert!(error <= 2.0 * bound && bound < 1e-9 * (1.0 + f.abs()), "{error:e} against {bound:e} in {text}");
        }
    });
}

#[test]
fn the_rounding_bound_sees_cancellation_against_constants() {
    let (mut system, mut bound) = (model("y' = (y + 1e10) - 1e10, y(0) = 0").ivp::<f64>().system, [0.0]);
    system.rounding(0.0, &[0.5], &mut bound);
    assert!((1e-6..1e-5).contains(&bound[0]));
}

#[test]
fn enclosures_hold_every_sample_of_their_box() {
    for_random_models(4, |text, t, y| {
        let mut system = model(text).ivp::<f64>().system;
        let (mut random, count) = (Rng::with_seed(t.to_bits()), system.watches().len());
        let width = random.choice([1e-3, 0.3, 5.0]).unwrap();
        let around = |x: f64| Interval { lo: x, hi: x + width };
        let (mut bounds, mut values) = (vec![Interval::default(); count], vec![0.0; count]);
        (0..count).for_each(|watch| system.set_switch(watch, random.choice([None, None, Some(true)]).unwrap()));
        assert!(system.enclose(around(t), &y.iter().map(|&y| around(y)).collect::<Vec<_>>(), &mut bounds));
        for _ in 0..20 {
            let mut inside = |x: f64| x + width * random.f64();
            system.watched(inside(t), &y.iter().map(|&y| inside(y)).collect::<Vec<_>>(), &mut values);
            for (&value, Interval { lo, hi }) in values.iter().zip(&bounds) {
                let slack = 1e-12 * (1.0 + value.abs());
                assert!(lo - slack <= value && value <= hi + slack, "{value} is outside {lo}..{hi} in {text}");
            }
        }
    });
}

#[test]
fn enclosures_are_tight_for_single_functions() {
    let infinity = f64::INFINITY;
    let cases = [
        ("x^2", 0.0, 4.0),
        ("x^4", 0.0, 16.0),
        ("x^3", -1.0, 8.0),
        ("abs(x)", 0.0, 2.0),
        ("sin(x)", (-1.0f64).sin(), 1.0),
        ("cos(x)", 2.0f64.cos(), 1.0),
        ("sqrt(x)", 0.0, 2.0f64.sqrt()),
        ("1/x", -infinity, infinity),
        ("1/x^2", 0.25, infinity),
        ("tan(x)", -infinity, infinity),
        ("x(t - 1)", -infinity, infinity),
    ];
    for (g, lo, hi) in cases {
        let mut system = model(&format!("x' = 1, x(0) = 0\nwhen {g} > 0: stop")).ivp::<f64>().system;
        let mut bounds = vec![Interval::default(); system.watches().len()];
        system.enclose(Interval::default(), &[Interval { lo: -1.0, hi: 2.0 }], &mut bounds);
        assert_eq!(bounds[0], Interval { lo, hi }, "{g}");
    }
}

#[test]
fn nothing_leaks_from_a_branch_that_is_not_taken() {
    for f in ["if(x > 0, sqrt(x), 0)", "sqrt(max(x, 0))", "if(x > 0, if(ln(x) > 1, x, 1/(x + 1)), 0)", "max(x, 0)^0.5"]
    {
        let mut system = model(&format!("x' = {f}, x(0) = -1")).ivp::<f64>().system;
        for hold in [None, Some(false), Some(true)] {
            (0..system.watches().len()).for_each(|watch| system.set_switch(watch, hold));
            assert_eq!(rhs(&mut *system, 0.0, &[-1.0]), [0.0], "{f} held at {hold:?}");
            assert_eq!(derivatives(&mut *system, 0.0, &[-1.0]), [[0.0, 0.0]], "{f} held at {hold:?}");
        }
    }
}

#[test]
fn removable_singularities_of_the_jacobian_are_zero() {
    for (f, x) in [("x*sqrt(x)", 0.0), ("x*sqrt(x^2 + t^2)", 0.0), ("1/(1 + exp(1000*x))", 1.0), ("x^1.5", 0.0)] {
        let mut system = model(&format!("x' = {f}, x(0) = 0")).ivp::<f64>().system;
        assert_eq!(derivatives(&mut *system, 0.0, &[x]), [[0.0, 0.0]], "{f}");
    }
}

#[test]
fn no_simplification_widens_the_domain() {
    let outside = ["0*ln(x)", "ln(x) - ln(x)", "ln(x)^0", "sqrt(x)^2", "max(ln(x), 0)", "1^ln(x)", "sign(ln(x))"];
    for f in outside.into_iter().chain(["ln(x)/ln(x)", "if(ln(x) > 0, 1, 1)"]) {
        assert!(slopes(&format!("x' = {f}, x(0) = -1"))[0].is_nan(), "{f}");
    }
}

#[test]
fn terms_keep_their_association() {
    assert_eq!(slopes("x' = (x + 1e20) - 1e20, y' = x + (1e20 - 1e20), x(0) = 1, y(0) = 0"), [0.0, 1.0]);
}
