//! Proofs as the judge of confirmed digits, on generated models that have no closed form.

use fastrand::Rng;
use superstiff::real::prelude::*;
use superstiff::solve::{prove_digits, solve_digits};

use crate::support::*;

fn scaled(rng: &mut Rng, exponents: std::ops::RangeInclusive<i32>) -> String {
    format!("{}.{}e{}", rng.u32(1..10), rng.u32(..10), rng.i32(exponents))
}

/// Mass action that never adds to the number of molecules, so that nothing blows up.
fn reaction_network(rng: &mut Rng) -> String {
    let n = rng.usize(2..=4);
    let (mut rates, mut text) = (vec!["0".to_owned(); n], String::new());
    for r in 0..rng.usize(n..=2 * n) {
        let reactants: Vec<_> = (0..rng.usize(1..=2)).map(|_| rng.usize(..n)).collect();
        let factors: String = reactants.iter().map(|i| format!("*c{i}")).collect();
        text += &format!("r{r} = {}{factors}; ", scaled(rng, -2..=6));
        for (k, &reactant) in reactants.iter().enumerate() {
            rates[reactant] += &format!(" - r{r}");
            if k == 0 || rng.bool() {
                rates[rng.usize(..n)] += &format!(" + r{r}");
            }
        }
    }
    for (i, rate) in rates.iter().enumerate() {
        let start = if i > 0 && rng.u32(..3) == 0 { "0".to_owned() } else { scaled(rng, -3..=-1) };
        text += &format!("c{i}' = {rate}; c{i}(0) = {start}; ");
    }
    text
}

fn forced_oscillator(rng: &mut Rng) -> String {
    let (c, k, w) = (scaled(rng, -2..=0), scaled(rng, -1..=0), scaled(rng, -1..=0));
    let damping = ["x'", "(x^2 - 1)*x'", "x'*abs(x')", "tanh(x')", "1e5*x'"][rng.usize(..5)];
    let spring = ["x", "x^3 - x", "sin(x)", "x + max(x, 0)", "sinh(x)"][rng.usize(..5)];
    let force = ["cos(w*t)", "sign(cos(w*t))", "exp(-100*w*(t - 1)^2)", "if(t > 1.3, w, 0)"][rng.usize(..4)];
    let (x, v) = (scaled(rng, -1..=-1), scaled(rng, -1..=-1));
    format!("w = {w}; x'' = {force} - {c}*{damping} - {k}*({spring}); x(0) = {x}; x'(0) = -{v}")
}

/// A smooth expression that is defined everywhere, and grows at most linearly.
fn expression(rng: &mut Rng, variables: usize, depth: u32) -> String {
    if depth == 0 {
        return match rng.u32(..6) {
            0 => "t".to_owned(),
            1 => scaled(rng, -1..=-1),
            _ => format!("y{}", rng.usize(..variables)),
        };
    }
    let forms = [
        "(A + B)",
        "(A - B)",
        "A*sin(B)",
        "A/(1 + (B)^2)",
        "cos(A*B)",
        "tanh(3*A)",
        "atan(A - B)",
        "exp(-(A)^2)",
        "sqrt(1 + (A)^2)",
        "ln(2 + sin(A))",
        "erf(A)",
        "asinh(A*B)",
        "(2 + cos(A))^sin(B)",
    ];
    let form = forms[rng.usize(..forms.len())];
    form.replace('A', &expression(rng, variables, depth - 1)).replace('B', &expression(rng, variables, depth - 1))
}

fn expression_graph(rng: &mut Rng) -> String {
    let n = rng.usize(1..=3);
    let equation = |i: usize| {
        let rate = if rng.u32(..3) == 0 { scaled(rng, 2..=9) } else { scaled(rng, -1..=-1) };
        format!("y{i}' = {rate}*(0.5*{} - y{i}); y{i}(0) = {}; ", expression(rng, n, 2), scaled(rng, -1..=-1))
    };
    (0..n).map(equation).collect()
}

/// Whether both gave their rows. It panics if a confirmed digit is wrong.
fn both_agree(seed: u64) -> bool {
    let mut rng = Rng::with_seed(seed);
    let text = [reaction_network, forced_oscillator, expression_graph][seed as usize % 3](&mut rng);
    let (model, times, digits) = (model(&text), decimals("0.01, 0.7, 3"), rng.u32(5..=16));
    let (proved, confirmed) = match (prove_digits(&model, &times, digits + 2), solve_digits(&model, &times, digits)) {
        (Ok(proved), Ok(confirmed)) => (proved, confirmed),
        (Err(error), _) | (_, Err(error)) => {
            println!("seed {seed}, {digits} digits of {text}: {error}");
            return false;
        }
    };
    assert_eq!(confirmed.t, proved.t);
    for (printed, bounds) in confirmed.y.iter().flatten().zip(proved.enclosures.iter().flatten()) {
        let nearest = printed.clamp(&bounds.lower, &bounds.upper).to_real();
        assert_eq!(fault(printed, nearest, X::from_double(f64::INFINITY), digits), None, "seed {seed}: {text}");
    }
    true
}

fn judge(seeds: std::ops::Range<u64>) {
    let count = seeds.end - seeds.start;
    let agreed = seeds.filter(|&seed| both_agree(seed)).count() as u64;
    println!("{agreed} of {count} were proved and confirmed, and agree");
    assert!(agreed >= count - count / 100);
}

#[test]
fn confirmed_digits_lie_in_the_proved_bounds() {
    judge(0..18);
}

#[test]
#[ignore = "takes minutes"]
fn so_do_those_of_a_thousand_models() {
    judge(0..1000);
}
