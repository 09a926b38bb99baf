//! A distance from equilibrium that is, or becomes, far smaller than the digits asked for, and then grows to matter.

use std::rc::Rc;

use fastrand::Rng;
use superstiff::real::prelude::*;

use super::{Case, Curve, Number, hundredths, int, pick};
use crate::support::X;

/// A rate of decay that turns into growth, its integral, and a time at which that is nearly zero again.
fn season(rng: &mut Rng) -> (String, Rc<dyn Curve>, X) {
    // The distance falls by `2k` natural logarithms: 7 to 70 digits.
    let (k, c) = (Number::new(rng.i64(8..=80), 0), hundredths(rng, 50..=300));
    let miss = *hundredths(rng, -100..=100) / *k;
    match rng.u32(..3) {
        0 => {
            let rate = pick(rng, &["sin(@)", "2*sin(@/2)*cos(@/2)", "cos(@ - pi/2)"]);
            (format!("{k}*{rate}"), Rc::new(move |t: X| *k * (int(1) - t.cos())), X::two_pi() + int(4) * miss)
        }
        1 => (
            format!("4*{k}*({c} - @)/{c}^2"),
            Rc::new(move |t: X| int(2) * *k * (int(1) - (t / *c - int(1)).powi(2))),
            *c * (int(2) + miss / int(2)),
        ),
        _ => (
            format!("2*{k}/{c}*{}", pick(rng, &[format!("if(@ < {c}, 1, -1)"), format!("sign({c} - @)")])),
            Rc::new(move |t: X| int(2) * *k * (int(1) - (t / *c - int(1)).abs())),
            *c * (int(2) + miss),
        ),
    }
}

pub fn decay_and_regrowth(rng: &mut Rng) -> Case {
    if rng.u32(..5) == 0 {
        return seeded_saddle(rng);
    }
    let (rate, integral, end) = season(rng);
    let times = if rng.u32(..4) == 0 { format!("{:.3e},{end:.5e}", end / int(2)) } else { format!("{end:.5e}") };
    let (mut case, level) = (Case::new(rng, times), hundredths(rng, 50..=300));
    let shrunk = move |t| (-integral(t)).exp();
    match rng.u32(..5) {
        0 => {
            let slope = pick(rng, &[format!("-{rate}*(# - {level})"), format!("{rate}*{level} - {rate}*#")]);
            case.leader("y", slope, format!("{level} + 1"), move |t| *level + shrunk(t));
        }
        1 => {
            let slope = format!("{rate}*{}", pick(rng, &["#*(1 - #)", "(# - #^2)", "(1/4 - (# - 1/2)^2)"]));
            case.leader("y", slope, format!("1/(1 + {level})"), move |t| (int(1) + *level * shrunk(t)).recip());
        }
        // A phase that locks at π.
        2 => case.leader("y", format!("{rate}*sin(#)"), level, move |t| {
            int(2) * ((*level / int(2)).tan() / shrunk(t)).atan()
        }),
        // A slow passage through a Hopf bifurcation.
        3 => {
            let (w, again) = (hundredths(rng, 100..=900), shrunk.clone());
            case.leader("x", format!("-{rate}*(# - 2) - {w}*(y - 2)"), 3, move |t| int(2) + shrunk(t) * (*w * t).cos());
            case.variable("y", format!("{w}*(# - 2) - {rate}*(y - 2)"), 2, move |t| int(2) + again(t) * (*w * t).sin());
        }
        // The growth shows only through a constraint.
        _ => {
            let again = shrunk.clone();
            case.leader("y", format!("-{rate}*(z - 1)"), format!("{level} + 1"), move |t| *level + shrunk(t));
            case.unknown("z", format!("z - 1 - # + {level}"), 2, move |t| int(1) + again(t));
        }
    }
    case
}

/// A tiny offset from a saddle whose Jacobian has no positive entry on its diagonal.
fn seeded_saddle(rng: &mut Rng) -> Case {
    let (seed, k) = (Number::new(rng.i64(1..=9), -rng.i32(10..=60)), Number::new(rng.i64(2..=200), 0));
    let damping = Number::new(rng.i64(0..=50), 0);
    let end = (*hundredths(rng, -300..=100) - seed.ln()) / *k;
    let mut case = Case::new(rng, format!("{end:.4e}"));
    let slope = |own: &str, other: &str| format!("({k} + {damping})*({other} - 1) - {damping}*({own} - 1)");
    let exact = move |sign: i64| {
        move |t: X| int(1) + *seed * ((*k * t).exp() + int(sign) * (-(*k + int(2) * *damping) * t).exp()) / int(2)
    };
    case.leader("x", slope("#", "y"), format!("1 + {seed}"), exact(1));
    case.variable("y", slope("y", "#"), 1, exact(-1));
    case
}
