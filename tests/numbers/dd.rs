use fastrand::Rng;
use rug::{Float, ops::Pow};
use superstiff::real::prelude::*;

use crate::samples::*;

/// Whether the first double is the rounded sum of both, on which comparisons rely.
fn is_normalized(x: Dd) -> bool {
    if x.is_finite() { x.hi() + x.lo() == x.hi() } else { x.lo() == 0.0 }
}

#[test]
fn arithmetic_is_accurate_even_when_it_cancels() {
    let mut rng = Rng::with_seed(1);
    for case in 0..60_000 {
        let a: Dd = if case % 2 == 0 { number(&mut rng, -400..=400) } else { Dd::from_float(&awkward(&mut rng, 3, 0)) };
        let change = a * number(&mut rng, -120..=1);
        let b = if rng.bool() { change - a } else { change };
        assert_eq!(a.partial_cmp(&b), a.to_float().partial_cmp(&b.to_float()));
        for ((name, ours, mpfr), bound) in arithmetic::<Dd>().into_iter().zip([1.5, 1.5, 3.5, 6.0]) {
            let (ours, exact) = (ours(a, b), mpfr(Float::with_val(800, a.to_float()), &b.to_float()));
            let error = if ours.is_zero() && exact.is_zero() { 0.0 } else { error(ours, &exact) };
            assert!(error <= bound && is_normalized(ours), "{a} {name} {b}: {error}");
        }
    }
}

/// Arguments of every size, and near the points where a function vanishes or its method changes.
fn argument(rng: &mut Rng) -> Dd {
    let offset: Dd = number(rng, -110..=-1);
    match rng.u8(..9) {
        0 => number(rng, -300..=30),
        1 => Dd::from_int(rng.i64(-3..=3)).ldexp(-1) + offset,
        2 => Dd::frac_pi_2() * Dd::from_int(rng.i64(-40..=40)) + offset,
        3 => Dd::ln_2() * Dd::from_int(rng.i64(-300..=300)).ldexp(-9) + offset,
        4 => number(rng, 50..=110),
        _ => number(rng, -9..=9),
    }
}

/// The exact result if both doubles can hold it, an infinity if it overflows, and `None` if digits underflow.
fn in_range(exact: Float) -> Option<Float> {
    match exact.get_exp() {
        Some(..-960) => None,
        Some(1025..) => Some(Float::with_val(53, exact.to_f64())),
        _ => Some(exact).filter(|exact| !exact.is_zero()),
    }
}

#[test]
fn functions_are_within_a_few_units() {
    let mut rng = Rng::with_seed(2);
    for (name, ours, mpfr) in functions::<Dd>() {
        for _ in 0..3000 {
            let x = argument(&mut rng);
            let Some(exact) = in_range(mpfr(wide(x))) else { continue };
            let error = error(ours(x), &exact);
            assert!(error <= 10.0 && is_normalized(ours(x)), "{name}({x}): {error}");
        }
    }
}

#[test]
fn functions_of_two_arguments_are_accurate() {
    let mut rng = Rng::with_seed(3);
    for _ in 0..3000 {
        let (x, y, n) = (argument(&mut rng), number::<Dd>(&mut rng, -6..=6), rng.i32(-40..=40));
        for ((name, ours, mpfr), bound) in binary_functions::<Dd>().into_iter().zip([1.0, 64.0, 1.0, 4.0]) {
            let Some(exact) = in_range(mpfr(wide(x), &y.to_float())) else { continue };
            let error = error(ours(x, y), &exact);
            assert!(error <= bound, "{name}({x}, {y}): {error}");
        }
        assert!(error(y.powi(n), &wide(y).pow(n)) <= 12.0, "{y}^{n}");
    }
}

#[test]
fn constants_are_accurate() {
    check_constants::<Dd>();
}

#[test]
fn special_values_behave_as_in_doubles() {
    check_special_values::<Dd>();
}

#[test]
fn overflow_is_infinite_and_stays_so() {
    let (huge, tiny, infinity) = (Dd::from_double(f64::MAX), Dd::from_double(1e-300), Dd::from_double(f64::INFINITY));
    let brink = huge + Dd::from_double(f64::MAX * 2f64.powi(-55));
    let overflows = [
        huge + huge,
        huge * huge,
        huge / tiny,
        huge.ldexp(1),
        huge.powi(2),
        huge.exp(),
        brink + (brink - huge).ldexp(1),
    ];
    for x in overflows {
        assert_eq!((x, x - huge, -x * tiny), (infinity, infinity, -infinity));
    }
    assert_eq!(Dd::dot(&[huge; 9], &[huge; 9]), infinity);
    assert!((tiny * tiny).is_zero() && (tiny / huge).is_zero());
    for x in [huge, Dd::from_double(f64::MIN_POSITIVE), Dd::from_double(5e-324)] {
        assert!(error(x.ln(), &wide(x).ln()) < 4.0 && error(x.sqrt(), &wide(x).sqrt()) < 4.0, "{x}");
    }
    assert!(error(huge / Dd::from_int(3), &(wide(huge) / 3)) < 4.0);
    assert!(error(huge.ldexp(-1).hypot(huge.ldexp(-1)), &(wide(huge) / wide(Dd::from_int(2)).sqrt())) < 4.0);
}

#[test]
fn dot_is_as_accurate_as_a_plain_sum() {
    let mut rng = Rng::with_seed(4);
    for n in (0..200).cycle().take(1000).chain([5000]) {
        let signed = rng.bool();
        let mut entry = || Some(number::<Dd>(&mut rng, -2..=2)).map(|x| if signed { x } else { x.abs() }).unwrap();
        let (a, b): (Vec<Dd>, Vec<Dd>) = (0..n).map(|_| (entry(), entry())).unzip();
        let sizes = |v: &[Dd]| v.iter().map(|x| x.abs()).collect::<Vec<_>>();
        let error = error_against(Dd::dot(&a, &b), &exact_dot(&a, &b).0, &exact_dot(&sizes(&a), &sizes(&b)).0);
        assert!(error <= 4.0 && is_normalized(Dd::dot(&a, &b)), "{n} terms: {error}");
    }
}

#[test]
fn twofloat_converts_both_ways() {
    let third = Dd::ratio(1, 3);
    let theirs = twofloat::TwoFloat::from(third);
    assert_eq!((theirs.hi(), theirs.lo(), Dd::from(theirs)), (1.0 / 3.0, 2f64.powi(-54) / 3.0, third));
    for special in [f64::INFINITY, -0.0, f64::MAX, f64::MIN_POSITIVE] {
        let theirs = twofloat::TwoFloat::from(Dd::from_double(special));
        assert_eq!((theirs.hi().to_bits(), theirs.lo()), (special.to_bits(), 0.0));
    }
}
