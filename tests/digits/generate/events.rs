//! Decisions with a margin far under the digits asked for: which event is first, and whether one fires at all.

use fastrand::Rng;
use superstiff::real::prelude::*;

use super::{Case, Number, floor, hundredths, int, number, pick};
use crate::support::{X, x};

/// A variable that rises from 0: its slope in terms of `V`, its value, and the time at which it reaches a level.
type Rise = (&'static str, fn(X) -> X, fn(X) -> X);

const RISES: [Rise; 3] = [
    ("1", |t| t, |level| level),
    ("(1 + V)", |t| t.exp_m1(), |level| level.ln_1p()),
    ("1/(1 + V)", |t| (int(1) + t + t).sqrt() - int(1), |level| level + level * level / int(2)),
];

pub fn near_tie(rng: &mut Rng) -> Case {
    let (rise, level, gap) = (pick(rng, &RISES), hundredths(rng, 50..=150), number(rng, -40..=-4));
    match rng.u32(..5) {
        0 | 1 => race(rng, rise, level, gap),
        2 => safety_margin(rng, rise, level, gap),
        3 => row_beside_event(rng, rise, level, gap),
        _ => graze(rng, gap),
    }
}

fn in_any_order(rng: &mut Rng, case: &mut Case, mut statements: [String; 2]) {
    rng.shuffle(&mut statements);
    case.state(statements.join("; "));
}

/// Two resets that do not commute, set off by two levels of one variable or by one level of two variables.
fn race(rng: &mut Rng, (slope, value, reaches): Rise, level: Number, gap: Number) -> Case {
    let (mut case, first) = (Case::new(rng, 3), reaches(*level));
    case.leader("a", slope.replace('V', "#"), 0, value);
    let (condition, second) = if rng.bool() {
        (format!("a > {level} + {gap}"), reaches(*level + *gap))
    } else {
        let pace = int(1) - *gap;
        case.variable("b", format!("(1 - {gap})*{}", slope.replace('V', "b")), 0, move |t| value(pace * t));
        (format!("b > {level}"), first / pace)
    };
    case.variable("w", 0, 1, move |t| int(if t < first { 1 } else { 6 }));
    in_any_order(rng, &mut case, [format!("when a > {level}: w = w + 1"), format!("when {condition}: w = 3*w")]);
    case.events = vec![first, second];
    case
}

/// A reset keeps a variable from ever reaching a second level just above.
fn safety_margin(rng: &mut Rng, (slope, value, reaches): Rise, level: Number, gap: Number) -> Case {
    let (period, count) = (reaches(*level), rng.i64(1..=4));
    let end = period * (int(count) + *hundredths(rng, 10..=90));
    let mut case = Case::new(rng, format!("{end:.4e}"));
    case.variable("a", slope.replace('V', "a"), 0, move |t| value(period * (t / period).fract()));
    case.variable("n", 0, 1, |_| int(1));
    let alarm = format!("when a > {level} + {gap}: {}", pick(rng, &["n = n + 1", "stop"]));
    in_any_order(rng, &mut case, [format!("when a > {level}: a = 0"), alarm]);
    case.events = (1..=count).map(|k| int(k) * period).collect();
    case
}

fn row_beside_event(rng: &mut Rng, (slope, value, reaches): Rise, level: Number, gap: Number) -> Case {
    let event = reaches(*level);
    let row = format!("{:.*e}", (2 - gap.exponent) as usize, event + int(pick(rng, &[-1, 1])) * *gap);
    assert_ne!(x(&row), event);
    let mut case = Case::new(rng, format!("{row},3"));
    case.leader("a", slope.replace('V', "#"), 0, value);
    case.variable("w", 0, 1, move |t| int(if t < event { 1 } else { 2 }));
    case.state(format!("when a > {level}: w = 2"));
    case.events = vec![event];
    case
}

/// An oscillation whose peaks just reach a level, or just miss it.
fn graze(rng: &mut Rng, gap: Number) -> Case {
    let (end, hits) = (hundredths(rng, 200..=1400), rng.bool());
    let mut case = Case::new(rng, end);
    case.leader("x", "v", 0, |t| t.sin());
    case.variable("v", "-#", 1, |t| t.cos());
    let first = (int(1) - *gap).asin();
    let fired = move |t: X| if hits { floor((t - first) / X::two_pi()) + 1 } else { 0 };
    case.variable("n", 0, 1, move |t| int(1 + fired(t)));
    let condition = pick(rng, &["x > L", "L - x < 0", "x^3 > L^3"]);
    let level = format!("(1 {} {gap})", if hits { '-' } else { '+' });
    case.state(format!("when {}: n = n + 1", condition.replace('L', &level)));
    case.events = (0..fired(*end)).map(|k| first + int(k) * X::two_pi()).collect();
    case
}
