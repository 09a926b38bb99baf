//! The one invariant, on seeded random balls: values at higher precision lie inside.

use fastrand::Rng;
use rug::Float;
use rug::float::{Constant, exp_max, exp_min};
use rug::ops::Pow;

use super::{Ball, ComplexBall, Magnitude};

const FINE: u32 = 400;
const TRIALS: u64 = 1500;

type Unary<T> = fn(&T) -> T;

macro_rules! functions {
    ($($name:ident),*) => {
        [$((stringify!($name), Ball::$name as Unary<Ball>, ComplexBall::$name as Unary<ComplexBall>,
            Float::$name as fn(Float) -> Float)),*]
    };
}

type Row = (&'static str, Unary<Ball>, Unary<ComplexBall>, fn(Float) -> Float);

fn functions() -> [Row; 21] {
    functions!(
        sqrt, cbrt, exp, exp_m1, ln, ln_1p, sin, cos, tan, asin, acos, atan, sinh, cosh, tanh, asinh, acosh, atanh,
        erf, erfc, abs
    )
}

fn fine(x: f64) -> Float {
    Float::with_val(FINE, x)
}

/// A ball of ordinary size, or beside a cut or a pole, or, if `extreme`, at an end of the exponent range.
fn random_ball(rng: &mut Rng, extreme: bool) -> Ball {
    let noise = fine(rng.f64() - 0.5);
    let middle = match rng.u32(..if extreme { 9 } else { 5 }) {
        0 => fine(rng.i32(-2..=2).into()),
        1 => (noise >> rng.u32(..70)) + rng.i32(-1..=1),
        2 => (noise >> rng.u32(..70)) + Float::with_val(FINE, Constant::Pi) * rng.i32(-3..=3) / 2,
        3 | 4 => noise << rng.i32(-3..5),
        5 => noise << (exp_max() - rng.i32(0..4)),
        6 => noise << (exp_min() + rng.i32(0..70)),
        7 => noise * 1e3 + f64::from(exp_max()) * std::f64::consts::LN_2 * f64::from(rng.i32(-1..=1)),
        _ => noise << (rng.i32(-1..=1) * (exp_max() / 2) + rng.i32(-40..40)),
    };
    let centre = Ball::new(rng.u32(8..130), middle).centre();
    let radius = match rng.u32(..4) {
        0 => Magnitude::ZERO,
        1 => centre.most() * Magnitude::power_of_two(rng.i64(-80..2)),
        2 => Magnitude::above(&fine(rng.f64())),
        _ => Magnitude::above(&(fine(rng.f64()) << rng.i32(-70..3))),
    };
    centre.widened(radius)
}

/// An end, the midpoint, zero, or any point.
fn point_in(ball: &Ball, rng: &mut Rng) -> Float {
    let part = [-1.0, 1.0, 0.0, 2.0 * rng.f64() - 1.0][rng.usize(..4)];
    let point = fine(part) * ball.radius.to_float() + &ball.middle;
    let candidates = [point, fine(0.0), fine(0.0) + &ball.middle];
    let is_inside = |x: &Float| (&Ball::new(FINE, x) - &ball.centre()).most() <= ball.radius;
    candidates.into_iter().find(is_inside).expect("the midpoint is inside")
}

/// The reference has its own rounding, far under that of the ball, and may leave the range where a radius does not.
fn holds(ball: &Ball, value: &Float) -> bool {
    if value.is_infinite() {
        return ball.most().to_float().is_infinite();
    }
    let distance = Float::with_val(FINE, value - &ball.middle).abs();
    let rounding = Magnitude::above(value) * Magnitude::power_of_two(8 - i64::from(FINE));
    let underflow =
        if value.get_exp() <= Some(exp_min()) { Magnitude::power_of_two(exp_min().into()) } else { Magnitude::ZERO };
    distance <= (ball.radius + rounding + underflow).to_float() || !ball.is_bounded()
}

#[test]
fn magnitudes_round_the_right_way() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..10 * TRIALS {
        let [x, y] = [(); 2].map(|()| (fine(rng.u32(..9).into()) / 7u32) << (rng.i32(-40..40) * rng.i32(0..40)));
        let (a, b) = (Magnitude::above(&x), Magnitude::above(&y));
        assert!((a + b).to_float() >= Float::with_val(4000, &x + &y) && (a * b).to_float() >= x.clone() * &y);
        assert!(a.sqrt().to_float() >= x.clone().sqrt() && a.exp_m1().to_float() >= x.clone().exp_m1());
        assert!(y.is_zero() || (a / Magnitude::below(&y)).to_float() >= x.clone() / &y);
        assert!(
            Magnitude::below(&x).minus_rounded_down(b).to_float() <= Float::with_val(4000, x.positive_diff_ref(&y))
        );
    }
}

#[test]
fn real_functions_hold_their_values() {
    for (name, function, _, reference) in functions() {
        let (mut rng, mut bounded) = (Rng::with_seed(2), 0);
        for _ in 0..TRIALS {
            let ball = random_ball(&mut rng, true);
            let (x, result) = (point_in(&ball, &mut rng), function(&ball));
            // MPFR would reduce such an angle for minutes.
            if ["sin", "cos", "tan"].contains(&name) && x.get_exp() > Some(1000) {
                continue;
            }
            assert!(holds(&result, &reference(x.clone())), "{name}({ball:?}) = {result:?} at {x}");
            bounded += u64::from(result.is_bounded());
        }
        assert!(bounded > TRIALS / 10, "{name} is bounded {bounded} times");
    }
}

#[test]
fn real_arithmetic_holds_its_values() {
    let mut rng = Rng::with_seed(3);
    for _ in 0..10 * TRIALS {
        let [a, b] = [(); 2].map(|()| random_ball(&mut rng, true));
        let (x, y, n) = (point_in(&a, &mut rng), point_in(&b, &mut rng), rng.u32(..9));
        let pair = [a.clone(), b.clone()];
        let results = [
            ("+", &a + &b, x.clone() + &y),
            ("-", &a - &b, x.clone() - &y),
            ("*", &a * &b, x.clone() * &y),
            ("/", &a / &b, x.clone() / &y),
            ("^", a.pow(&b), x.clone().pow(&y)),
            ("^n", a.powi(n), x.clone().pow(n)),
            ("atan2", a.atan2(&b), if x.is_zero() { fine(0.0) } else { x.clone() }.atan2(&y)),
            ("union", a.union(&b), [&x, &y][n as usize % 2].clone()),
            ("dot", Ball::dot(&pair, &[b.clone(), b.clone()]), (x.clone() + &y) * &y),
        ];
        for (name, result, value) in results {
            assert!(holds(&result, &value), "{a:?} {name} {b:?} = {result:?}, not {value}");
        }
    }
}

#[test]
fn exact_arguments_give_nearly_all_their_bits() {
    for (name, function, on_discs, _) in functions() {
        let x = Ball::new(200, if name == "acosh" { 1.75 } else { 0.75 });
        let (value, on_disc) = (function(&x), on_discs(&x.into()).re());
        assert!(value.radius.log2() < -195.0 && on_disc.radius.log2() < -190.0, "{name}");
    }
}

#[test]
fn a_result_that_leaves_the_range_is_not_exact() {
    let (tiny, huge) = (Ball::new(64, 1).ldexp(exp_min()), Ball::new(64, 1).ldexp(exp_max() - 1));
    let dot = |x: &Ball| Ball::dot(std::slice::from_ref(x), std::slice::from_ref(x));
    for small in [&tiny * &tiny, &tiny / &huge, (-&huge).exp(), huge.erfc(), tiny.powi(3), tiny.ldexp(-9), dot(&tiny)] {
        assert!(small.is_bounded() && small.sign().is_none(), "{small:?}");
    }
    for large in [&huge * &huge, &huge + &huge, &huge / &tiny, huge.exp(), huge.cosh(), huge.ldexp(9), dot(&huge)] {
        assert!(!large.is_bounded(), "{large:?}");
    }
}

#[test]
fn poles_and_cuts_are_unbounded_and_stay_so() {
    let around =
        |re: f64, im: f64| ComplexBall::new(Ball::new(64, re), Ball::new(64, im)).widened(Magnitude::power_of_two(-20));
    let right_angle = std::f64::consts::FRAC_PI_2;
    let singular = [
        around(0.0, 0.0).recip(),
        around(-3.0, 1e-7).ln(),
        around(-3.0, -1e-7).sqrt(),
        around(-1.0, 0.0).ln_1p(),
        around(0.0, 0.0).cbrt(),
        around(0.0, 0.0).abs(),
        around(right_angle, 0.0).tan(),
        around(0.0, -right_angle).tanh(),
        around(2.0, 0.0).asin(),
        around(-1.0, 0.0).acos(),
        around(0.0, 3.0).atan(),
        around(0.0, -2.0).asinh(),
        around(0.5, 0.0).acosh(),
        around(-4.0, 0.0).atanh(),
        around(0.0, 0.0).atan2(&around(-1.0, 0.0)),
        around(1.0, 1.0).atan2(&around(1.0, -1.0)),
    ];
    for (case, disc) in singular.iter().enumerate() {
        assert!(!disc.is_bounded() && !disc.powi(0).is_bounded(), "case {case}");
        assert!(!(disc * &Ball::new(64, 0).into()).is_bounded() && !(&disc.re() * &Ball::new(64, 0)).is_bounded());
        for (name, on_balls, on_discs, _) in functions() {
            assert!(!on_discs(disc).is_bounded() && !on_balls(&disc.re()).is_bounded(), "{name} of case {case}");
        }
    }
}

/// Maclaurin's series, which owes nothing to the formulas under test.
fn erf_by_series(z: &ComplexBall) -> ComplexBall {
    let whole = |n: u32| ComplexBall::from(Ball::new(FINE, n));
    let (mut term, mut sum, square) = (z.clone(), z.clone(), -&(z * z));
    for k in 1..150 {
        term = &(&term * &square) / &whole(k);
        sum = &sum + &(&term / &whole(2 * k + 1));
    }
    &sum * &(&Ball::new(FINE, 2) / &Ball::pi(FINE).sqrt()).into()
}

fn random_disc(rng: &mut Rng, extreme: bool) -> (ComplexBall, ComplexBall) {
    let (re, im) = (random_ball(rng, extreme), random_ball(rng, extreme));
    let im = if rng.bool() { im.centre() } else { Ball::new(64, 0) };
    let (sin, cos) = Ball::new(FINE, rng.f64() * 7.0).sin_cos();
    let reach = Ball::new(FINE, re.radius.to_float() * [0.999_999, rng.f64()][rng.usize(..2)]);
    // Under MPFR's range a radius has no exact value to scale.
    let reach = if reach.most() <= re.radius { reach } else { Ball::new(FINE, 0) };
    let point = ComplexBall::new(&re.centre() + &(&reach * &cos), &im + &(&reach * &sin));
    (ComplexBall::new(re, im), point)
}

/// Whether two discs may share a point. The second is narrow unless its own computation left the range.
fn overlap(wide: &ComplexBall, narrow: &ComplexBall) -> bool {
    let difference = wide - narrow;
    let (re, im) = (difference.re(), difference.im());
    !difference.is_bounded() || Magnitude::below(&re.middle.clone().hypot(&im.middle)) <= re.radius
}

#[test]
fn complex_functions_hold_their_values_at_higher_precision() {
    for (name, _, function, _) in functions() {
        let (mut rng, mut bounded) = (Rng::with_seed(4), 0);
        for trial in 0..TRIALS / 3 {
            let (disc, z) = random_disc(&mut rng, trial % 2 == 0);
            let by_series = name == "erf" && z.most() < Magnitude::from(3);
            let (result, value) = (function(&disc), if by_series { erf_by_series(&z) } else { function(&z) });
            assert!(overlap(&result, &value), "{name}({disc:?}) = {result:?}, not {value:?}");
            bounded += u64::from(result.is_bounded() && value.is_bounded());
        }
        assert!(bounded > TRIALS / 30, "{name} is bounded {bounded} times");
    }
}

#[test]
fn complex_arithmetic_holds_its_values_at_higher_precision() {
    let mut rng = Rng::with_seed(5);
    let operations: [fn(&ComplexBall, &ComplexBall) -> ComplexBall; 6] =
        [|a, b| a + b, |a, b| a - b, |a, b| a * b, |a, b| a / b, ComplexBall::pow, |a, _| a.powi(5)];
    for trial in 0..TRIALS {
        let [(a, x), (b, y)] = [(); 2].map(|()| random_disc(&mut rng, trial % 2 == 0));
        for (k, operation) in operations.iter().enumerate() {
            assert!(overlap(&operation(&a, &b), &operation(&x, &y)), "operation {k} on {a:?} and {b:?}");
        }
    }
}

#[test]
fn complex_functions_are_the_principal_branches() {
    use num_complex::Complex64 as C;
    type Reference = fn(C) -> C;
    let references: [(&str, Reference); 15] = [
        ("sqrt", C::sqrt),
        ("exp", C::exp),
        ("ln", C::ln),
        ("sin", C::sin),
        ("cos", C::cos),
        ("tan", C::tan),
        ("asin", C::asin),
        ("acos", C::acos),
        ("atan", C::atan),
        ("sinh", C::sinh),
        ("cosh", C::cosh),
        ("tanh", C::tanh),
        ("asinh", C::asinh),
        ("acosh", C::acosh),
        ("atanh", C::atanh),
    ];
    let mut rng = Rng::with_seed(6);
    let exactly = |z: C| ComplexBall::new(Ball::new(100, z.re), Ball::new(100, z.im));
    for (name, reference) in references {
        let function = functions().into_iter().find(|row| row.0 == name).expect("it is listed").2;
        for _ in 0..100 {
            let z = C::new(6.0 * rng.f64() - 3.0, 6.0 * rng.f64() - 3.0);
            assert!((&function(&exactly(z)) - &exactly(reference(z))).most().log2() < -30.0, "{name}({z})");
        }
    }
}

#[test]
fn discs_on_the_real_axis_hold_the_real_functions() {
    let mut rng = Rng::with_seed(7);
    for _ in 0..TRIALS / 3 {
        let [a, b] = [(); 2].map(|()| random_ball(&mut rng, false));
        let (x, y) = (point_in(&a, &mut rng), point_in(&b, &mut rng));
        let [a, b] = [a, b].map(ComplexBall::from);
        for (name, _, function, reference) in functions() {
            assert!(holds(&function(&a).re(), &reference(x.clone())), "{name}({a:?}) at {x}");
        }
        assert!(holds(&a.atan2(&b).re(), &x.clone().atan2(&y)), "atan2({a:?}, {b:?})");
        assert!(holds(&a.pow(&b).re(), &x.pow(&y)), "{a:?} ^ {b:?}");
    }
}
