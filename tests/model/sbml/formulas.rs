//! MathML.

use fastrand::Rng;

use super::writing::*;
use super::{DIGITS, assert_shows, showing};
use crate::support::{assert_values, table};

/// The rules `y0`, `y1` and so on, at `t = 2`.
#[track_caller]
fn assert_formulas(others: &[String], cases: &[(&str, &str)]) {
    let names: Vec<_> = (0..cases.len()).map(|k| format!("y{k}")).collect();
    let rules = names.iter().zip(cases).flat_map(|(name, case)| [parameter(name, "0"), assigned(name, case.0)]);
    let expected: Vec<_> = names.iter().zip(cases).map(|(name, case)| (&**name, case.1)).collect();
    assert_shows(&sbml(&rules.chain(others.iter().cloned()).collect::<Vec<_>>()), "2", &expected);
}

#[test]
fn operators_have_their_meaning_in_mathml() {
    let cases = [
        ("(plus (plus) (times))", "1"),
        ("(log 1000)", "3"),
        ("(log (logbase 2) 32)", "5"),
        ("(root (degree 4) 81)", "3"),
        ("(quotient -7 2)", "-3"),
        ("(rem -7 2)", "-1"),
        ("(factorial 5)", "120"),
        ("(factorial 0)", "1"),
        ("(arcsec 2)", "pi/3"),
        ("(max 1 time 1.5)", "2"),
        ("(power exponentiale time)", "exp(2)"),
        ("avogadro", "6.02214179e23"),
        ("(piecewise (piece 4 (lt 1 time 1.5)) (piece 5 (xor true false false)) (otherwise 6))", "5"),
        ("(piecewise (piece 4 (implies (gt time -1) (neq 1 2))))", "4"),
        ("(plus true (and 3 (not 0)))", "2"),
    ];
    assert_formulas(&[], &cases);
}

#[test]
fn numbers_come_in_four_types() {
    let typed = [("e-notation", "1.5<sep/>-3", "0.0015"), ("rational", "-1 <sep/> 3", "-1/3"), ("integer", "+7", "7")];
    for (kind, digits, value) in typed {
        let xml = sbml(&[parameter("x", "0"), rate("x", "9")]);
        assert_shows(&xml.replace("<cn> 9 ", &format!("<cn type='{kind}'>{digits}")), "1", &[("x", value)]);
    }
}

#[test]
fn an_apply_around_one_formula_is_a_bracket() {
    let xml = sbml(&[parameter("x", "0"), rate("x", "(plus 1 2)")]);
    assert_shows(
        &xml.replace("apply>", "apply><apply>").replace("</apply><apply>", "</apply></apply>"),
        "1",
        &[("x", "3")],
    );
}

#[test]
fn the_arguments_of_a_function_hide_the_names_of_the_model() {
    let others = [
        holding("functionDefinition id='f'", "(lambda (bvar a) (bvar b) (minus a ('g b)))"),
        holding("functionDefinition id='g'", "(lambda (bvar a) (times a a))"),
        parameter("a", "3"),
        parameter("b", "10"),
    ];
    assert_formulas(&others, &[("('f b a)", "1"), ("('f a ('f time a))", "-46")]);
}

/// A formula in prefix form, and the same with every bracket. Divisors and bases stay away from zero.
fn random_formula(random: &mut Rng, depth: u32) -> (String, String) {
    if depth == 0 {
        let number = random.choice(["2", "-3", "0.7", "-1.5e-1", "1"]).unwrap();
        return (number.to_owned(), format!("({number})"));
    }
    let [(a, x), (b, y)] = [(); 2].map(|()| {
        let inner = random.u32(depth / 2..depth);
        random_formula(random, inner)
    });
    match random.u32(..8) {
        0 => (format!("(plus {a} {b})"), format!("({x} + {y})")),
        1 => (format!("(minus {a} {b})"), format!("({x} - {y})")),
        2 => (format!("(minus {a})"), format!("(-{x})")),
        3 => (format!("(times {a} {b})"), format!("({x}*{y})")),
        4 => (format!("(divide {a} (times 3 (minus {b} pi)))"), format!("({x}/(3*({y} - pi)))")),
        5 => (format!("(power (power (minus {a} pi) -1) 2)"), format!("((({x} - pi)^(-1))^2)")),
        6 => (format!("(lt {a} {b})"), format!("if({x} < {y}, 1, 0)")),
        _ => (format!("(not (or (geq {a} 1) (not (gt {b} 0))))"), format!("if({x} < 1 and {y} > 0, 1, 0)")),
    }
}

#[test]
fn random_formulas_keep_their_grouping() {
    let mut random = Rng::with_seed(7);
    let cases: Vec<_> = (0..200).map(|_| random_formula(&mut random, 4)).collect();
    assert_formulas(&[], &cases.iter().map(|(prefix, infix)| (&**prefix, &**infix)).collect::<Vec<_>>());
}

#[test]
fn a_long_chain_of_sums_needs_no_deep_stack() {
    let chain = format!("{}time{}", "(plus 1 (minus ".repeat(400), "))".repeat(400));
    let xml = sbml(&[parameter("y", "0"), assigned("y", &chain)]);
    assert_values(&table(&showing(&xml, &["y"]), &["3"], DIGITS).y[0], &["3"], DIGITS);
}
