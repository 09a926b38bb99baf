//! Solutions that pass close to a pole or a branch point, or end just before one.

use fastrand::Rng;
use superstiff::real::prelude::*;

use super::signals::{Signal, driven};
use super::{Case, hundredths, int, number, pick};
use crate::support::X;

pub fn near_pole(rng: &mut Rng) -> Case {
    match rng.u32(..6) {
        0 | 1 => saturated_decay(rng),
        2 => almost_blow_up(rng),
        3 => before_blow_up(rng),
        4 => {
            let signal = branch_points(rng);
            driven(rng, signal)
        }
        _ => {
            let signal = poisson_kernel(rng);
            driven(rng, signal)
        }
    }
}

/// Michaelis and Menten's decay. Its straight line leads through a weak pole at `y = −k`.
fn saturated_decay(rng: &mut Rng) -> Case {
    let (k, times) = (number(rng, -15..=-3), format!("{},{}", hundredths(rng, 10..=99), hundredths(rng, 110..=300)));
    // `k·ln y + y = 1 − t` is convex in `ln y`, so Newton's iteration falls to its root from 0.
    let left = move |t: X| {
        let mut log = int(0);
        loop {
            let y = log.exp();
            let step = (*k * log + y + t - int(1)) / (*k + y);
            if step <= log.abs().max(int(1)).ldexp(-1000) {
                return y;
            }
            log -= step;
        }
    };
    let rate = pick(rng, &["y/(K + y)", "(1 - K/(K + y))", "y*(K + y)^(-1)", "v"]).replace('K', &k.to_string());
    let mut case = Case::new(rng, times);
    case.leader("p", &rate, 1, move |t| int(2) - left(t));
    case.variable("y", format!("-{rate}"), 1, left);
    if rate == "v" {
        case.unknown("v", format!("v*({k} + y) - y"), 1, move |t| left(t) / (*k + left(t)));
    }
    case
}

/// `y = 1/((t − c)² + gap)`.
fn almost_blow_up(rng: &mut Rng) -> Case {
    let (c, gap, end) = (hundredths(rng, 50..=300), number(rng, -20..=-3), hundredths(rng, 310..=600));
    let slope = pick(rng, &["-2*(@ - C)*#^2", "2*C*#*# - 2*@*#*#", "2*(C - @)*exp(2*ln(#))"]);
    let mut case = Case::new(rng, end);
    let exact = move |t: X| ((t - *c).powi(2) + *gap).recip();
    case.leader("y", slope.replace('C', &c.to_string()), format!("1/({c}^2 + {gap})"), exact);
    case
}

fn before_blow_up(rng: &mut Rng) -> Case {
    type BlowUp = (&'static [&'static str], i64, X, fn(X) -> X);
    let kinds: [BlowUp; 3] = [
        (&["#^2", "#*#", "(# - 1)*(# + 1) + 1"], 1, int(1), |t| (int(1) - t).recip()),
        (&["1 + #^2", "hypot(1, #)^2"], 0, X::frac_pi_2(), |t| t.tan()),
        (&["exp(#)", "1/exp(-#)", "cosh(#) + sinh(#)"], 0, int(1), |t| -(int(1) - t).ln()),
    ];
    let (slopes, start, pole, exact) = pick(rng, &kinds);
    let places = rng.i32(3..=22);
    let end = pole - *number(rng, -places..=-places);
    let mut case = Case::new(rng, format!("{end:.*e}", places as usize + 2));
    case.leader("y", pick(rng, slopes), start, exact);
    case
}

/// `1/√((t − c)² + gap²)`, scaled down.
fn branch_points(rng: &mut Rng) -> Signal {
    let (c, gap) = (hundredths(rng, 50..=850), number(rng, -14..=-2));
    let below =
        pick(rng, &["sqrt((@ - C)^2 + G^2)", "hypot(@ - C, G)", "((@ - C)^2 + G^2)^0.5", "G*cosh(asinh((@ - C)/G))"]);
    let below = format!("(20*{})", below.replace('C', &c.to_string()).replace('G', &gap.to_string()));
    let value = move |t: X| (int(20) * (t - *c).hypot(*gap)).recip();
    let signal = Signal::new(format!("1/{below}"), *c, value, move |t| ((t - *c) / *gap).asinh() / int(20));
    Signal { fraction: Some(["1".into(), below]), ..signal }
}

/// `(1 − r²)/(1 − 2r·cos(t − c) + r²)` with `r` just under 1, scaled down.
fn poisson_kernel(rng: &mut Rng) -> Signal {
    let (c, gap) = (hundredths(rng, 50..=850), number(rng, -9..=-2));
    let fill = |text: &str| text.replace('R', &format!("(1 - {gap})")).replace('A', &format!("(@ - {c})"));
    let below = pick(rng, &["(1 - 2*R*cosA + R^2)", "((1 - R)^2 + 4*R*sin(A/2)^2)", "hypot(1 - R*cosA, R*sinA)^2"]);
    let (above, below, r) = (fill("(1 - R^2)/4"), fill(below), int(1) - *gap);
    let signal = Signal::new(
        format!("{above}/{below}"),
        *c,
        move |t| (int(1) - r * r) / (int(1) - int(2) * r * (t - *c).cos() + r * r) / int(4),
        move |t| t / int(4) + (r * (t - *c).sin()).atan2(int(1) - r * (t - *c).cos()) / int(2),
    );
    Signal { fraction: Some([above, below]), ..signal }
}
