use fastrand::Rng;
use rug::{Float, Rational};
use superstiff::real::prelude::*;
use superstiff::real::{Decimal, DecimalFault};

use crate::samples::*;

fn decimal(text: &str) -> Decimal {
    text.parse().unwrap()
}

fn random_text(rng: &mut Rng, exponents: i32) -> String {
    let digits: String = (0..rng.usize(1..30)).map(|_| if rng.bool() { '0' } else { rng.digit(10) }).collect();
    let (whole, fraction) = digits.split_at(rng.usize(..=digits.len()));
    format!("{}{whole}.{fraction}e{}", ["", "-", "+"][rng.usize(..3)], rng.i32(-exponents..=exponents))
}

#[test]
fn reads_what_people_write_and_prints_both_forms() {
    let cases = [
        ("0.0012500", "1.2500e-3", "0.00125"),
        ("1.5D-3", "1.5e-3", "0.0015"),
        ("−2.0", "-2.0e0", "-2"),
        ("1E−12", "1e-12", "1e-12"),
        (" +.25 ", "2.5e-1", "0.25"),
        ("5.", "5e0", "5"),
        ("1e3", "1e3", "1000"),
        ("100000000000", "1.00000000000e11", "1e11"),
        ("123456789012.5", "1.234567890125e11", "123456789012.5"),
        ("0.00001", "1e-5", "1e-5"),
        ("-0.000", "0", "0"),
        ("0e-60", "0e-60", "0e-60"),
        ("1e-1000000", "1e-1000000", "1e-1000000"),
    ];
    for (text, scientific, friendly) in cases {
        let x = decimal(text);
        assert_eq!((format!("{x:e}").as_str(), x.to_string().as_str()), (scientific, friendly));
    }
    assert_eq!((decimal("0.0012500").significant_digits(), decimal("0.0012500").exponent()), (5, -7));
    assert_eq!(format!("{:>6}|{:<7e}|{:+}", decimal("-1.5"), decimal("20"), decimal("1")), "  -1.5|2.0e1  |+1");
    assert_eq!((Decimal::zero_within(-60), Decimal::zero_within(-60).exponent()), (Decimal::from(0), -60));
}

#[test]
fn short_decimals_become_the_nearest_double_and_count_their_digits() {
    let mut rng = Rng::with_seed(21);
    for _ in 0..20_000 {
        let coefficient = rng.i64(..) >> rng.u32(..63);
        let text = format!("{coefficient}e{}", rng.i32(-25..=25));
        assert_eq!(decimal(&text).to_real::<f64>(), text.parse::<f64>().unwrap(), "{text}");
        let digits = coefficient.to_string().trim_start_matches(['-', '0']).len();
        assert_eq!(decimal(&text).significant_digits() as usize, digits, "{text}");
    }
}

#[test]
fn bad_text_is_refused_with_its_cause() {
    use DecimalFault::*;
    let cases = [
        ("", NoDigits),
        ("-.", NoDigits),
        ("e5", NoDigits),
        ("1e", EmptyExponent),
        ("1e+", EmptyExponent),
        ("1,5", Unexpected(',')),
        ("1.2.3", Unexpected('.')),
        ("1e2.5", Unexpected('.')),
        ("1_000", Unexpected('_')),
        ("1 0", Unexpected(' ')),
        ("--1", Unexpected('-')),
        ("١", Unexpected('١')),
        ("NaN", NotFinite),
        ("-inf", NotFinite),
        ("1e1000001", ExponentTooLarge),
        ("1e-99999999999999999999999", ExponentTooLarge),
    ];
    for (text, cause) in cases {
        let error = text.parse::<Decimal>().unwrap_err();
        assert_eq!((error.text.as_str(), error.cause), (text, cause));
    }
    assert_eq!(Dd::parse("1,5").unwrap_err().to_string(), "cannot read `1,5` as a number: unexpected ','");
    assert!("é".repeat(10_000).parse::<Decimal>().unwrap_err().to_string().len() < 200);
}

#[test]
fn arithmetic_and_order_are_those_of_fractions() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..5000 {
        let [a, b] = [(); 2].map(|()| decimal(&random_text(&mut rng, 8)));
        let (p, q) = (a.to_rational(), b.to_rational());
        assert_eq!((&a + &b).to_rational(), Rational::from(&p + &q));
        assert_eq!((&a - &b).to_rational(), Rational::from(&p - &q));
        assert_eq!((&a * &b).to_rational(), Rational::from(&p * &q));
        assert_eq!(a.cmp(&b), p.cmp(&q));
        assert_eq!(decimal(&a.to_string()), a);
        assert_eq!(format!("{:e}", decimal(&format!("{a:e}"))), format!("{a:e}"));
    }
    assert_eq!(decimal("-1.25e-2").to_rational(), Rational::from((-1, 80)));
    assert!(Decimal::new(1, -300_000_000) < Decimal::new(1, 300_000_000));
}

#[test]
fn parsing_is_correctly_rounded() {
    let mut rng = Rng::with_seed(2);
    for _ in 0..3000 {
        let text = random_text(&mut rng, 340);
        assert_eq!(f64::parse(&text).unwrap(), text.parse::<f64>().unwrap(), "{text}");
        let exact = decimal(&text).to_rational();
        assert_eq!(Mp::<3>::parse(&text).unwrap().to_float(), Float::with_val(192, &exact));
        let text = random_text(&mut rng, 200);
        assert!(error(text.parse::<Dd>().unwrap(), &Float::with_val(400, decimal(&text).to_rational())) <= 0.5);
    }
    assert!(!Decimal::new(-1, 900_000_000).to_real::<Mp<3>>().is_finite());
    assert!(Decimal::new(1, -900_000_000).to_real::<Mp<3>>().is_zero());
}

#[test]
fn rounding_keeps_the_digits_asked_for() {
    let rounded = |x: f64, digits| Decimal::round(&x.to_float(), digits).map(|x| format!("{x:e}"));
    assert_eq!(rounded(0.00125, 5).unwrap(), "1.2500e-3");
    assert_eq!(rounded(-9.996, 3).unwrap(), "-1.00e1");
    assert_eq!(rounded(0.26, 1).unwrap(), "3e-1");
    assert_eq!(rounded(0.0, 5).unwrap(), "0");
    assert_eq!((rounded(f64::NAN, 5), rounded(f64::INFINITY, 5)), (None, None));
}
