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

/// A cell that fires, a body that bounces or a dosed tank, half of them with a constraint.
fn hybrid(rng: &mut Rng) -> String {
    let (a, b, drive) = (scaled(rng, -1..=-1), scaled(rng, -1..=0), expression(rng, 2, 1));
    let jumps = [
        "y0' = 2 + z/4 - y0; y1' = -a*y1; when y0 > 1: y0 = a/2, y1 = y1 + a",
        "y0' = y1; y1' = z/4 - 3; when y0 < 0: y1 = a - 0.9*y1",
        "y0' = -b*y0/(a + y0); y1' = y0 + z - y1; at 0.45*i: y0 = y0 + a for i in 0..9",
        "y0' = if(mod(t, 0.83) < a/2, 2, -1) + z/4; y1' = max(y0, b*y1/10) - y1",
    ][rng.usize(..4)];
    let z = if rng.bool() { format!("z = sin({drive})") } else { format!("0 = z^3 + b*z - sin({drive}); z(0) = 0") };
    format!("a = {a}; b = {b}; y0(0) = {}; y1(0) = {}; {z}; {jumps}", scaled(rng, -1..=-1), scaled(rng, -1..=-1))
}

/// Whether both gave their rows. It panics if a confirmed digit is wrong.
fn both_agree(seed: u64) -> bool {
    let mut rng = Rng::with_seed(seed);
    let text = [reaction_network, forced_oscillator, expression_graph, hybrid][seed as usize % 4](&mut rng);
    let (model, times, digits) = (model(&text), decimals("0.01, 0.7, 3"), rng.u32(5..=16));
    let (proved, confirmed) = match (prove_digits(&model, &times, digits + 2), solve_digits(&model, &times, digits)) {
        (Ok(proved), Ok(confirmed)) => (proved, confirmed),
        (proved, confirmed) => {
            let [proof, runs] = [proved, confirmed].map(|outcome| outcome.err().map(|error| error.to_string()));
            println!("seed {seed}, {digits} digits of {text}\n  proof: {proof:?}\n  confirmation: {runs:?}");
            return false;
        }
    };
    assert_eq!(confirmed.t, proved.t);
    assert_eq!(confirmed.events.len(), proved.events.len(), "seed {seed}: {text}");
    let values = confirmed.y.iter().flatten().zip(proved.enclosures.iter().flatten());
    for (printed, bounds) in values.chain(confirmed.events.iter().map(|event| &event.t).zip(&proved.event_enclosures)) {
        let nearest = printed.clamp(&bounds.lower, &bounds.upper).to_real();
        assert_eq!(fault(printed, nearest, X::from_double(f64::INFINITY), digits), None, "seed {seed}: {text}");
    }
    true
}

/// `SUPERSTIFF_JUDGE=0..1000` picks other models.
#[test]
fn confirmed_digits_lie_in_the_proved_bounds() {
    let seeds = std::env::var("SUPERSTIFF_JUDGE").unwrap_or("0..12".to_owned());
    let [first, end] = <[_; 2]>::from(seeds.split_once("..").unwrap()).map(|seed| seed.parse::<u64>().unwrap());
    let agreed = (first..end).filter(|&seed| both_agree(seed)).count() as u64;
    println!("{agreed} of {} were proved and confirmed, and agree", end - first);
    assert!(agreed >= (end - first) - (end - first) / 100);
}
