//! Reactions follow the law of mass action.

use superstiff::system::Problem;

use crate::support::{assert_row, derivatives, model, slopes};

#[test]
fn reactions_give_the_equations_that_one_would_write() {
    let cases = [
        ("A -> B: 4; 2*B -> B + C: 3; B + C -> A + C: 7", "A' = -4*A + 7*B*C; B' = 4*A - 3*B^2 - 7*B*C; C' = 3*B^2"),
        ("A + B <-> 2*C: 3, 5", "r = 3*A*B - 5*C^2; A' = -r; B' = -r; C' = 2*r"),
        ("0 → A: t + 1, B + B → 0: 2, C ⇌ 0: 1, A", "A' = t + 1; B' = -4*B^2; C' = A - C"),
        ("M = 10; A + M -> 0.5*B + M: 2; C' = -B", "A' = -20*A; B' = 10*A; C' = -B"),
        ("A + C -> B + C: 1", "A' = -A*C; B' = A*C; C' = 0"),
        ("A + C -> B + C: 1; C' = t", "A' = -A*C; B' = A*C; C' = t"),
        ("A + C -> B + C: 1; 0 = C - A", "A' = -A*C; B' = A*C; 0 = C - A"),
        ("A -> B: 2/(1 + A); B ->\n C: 1", "A' = -2*A/(1 + A); B' = 2*A/(1 + A) - B; C' = B"),
    ];
    for (reactions, equations) in cases {
        let [found, expected] = [reactions, equations].map(|text| {
            let text = format!("{text}\nA(1) = 3, B(1) = 5, C(1) = 7");
            (slopes(&text), derivatives(&mut *model(&text).ivp::<f64>().system, 1.0, &[3.0, 5.0, 7.0]))
        });
        assert_eq!(found, expected, "{reactions}");
    }
}

#[test]
fn random_networks_keep_the_mass_that_each_reaction_keeps() {
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..100 {
        let reaction = |_| {
            let (i, j, k) = (random.u32(1..4), random.u32(1..4), random.u32(1..9));
            [format!("X[{i}] + X[{j}] <-> X[{}]: {k}, {i}\n", i + j), format!("{j}*X[{i}] -> {i}*X[{j}]: {k}\n")]
                .concat()
        };
        let text =
            (0..3).map(reaction).collect::<String>() + "X[i] -> i*X[1]: 1 for i in 1..6\nX[i](0) = i + 1 for i in 1..6";
        let rates = slopes(&text);
        assert!(rates.iter().any(|&rate| rate != 0.0));
        assert_eq!(rates.iter().zip(1..).map(|(rate, weight)| rate * f64::from(weight)).sum::<f64>(), 0.0, "{text}");
    }
}

#[test]
fn a_reversible_reaction_relaxes_to_its_equilibrium() {
    assert_row("A <-> B: 3, 1; A(0) = 1; B(0) = 0", "0.5", &["(1 + 3*exp(-2))/4", "3*(1 - exp(-2))/4"]);
}
