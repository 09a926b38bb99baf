//! Stiff kinetics.
//!
//! Independent modes with closed forms are mixed by a triangular map, linear or quadratic, and scaled. The model sees
//! only the mixed variables, so fast and slow terms cancel in it as they do in real kinetics.

use fastrand::Rng;
use superstiff::real::prelude::*;

use super::{Case, Solution};
use crate::support::{X, x};

/// One scalar equation. In `slope`, `#` stands for the mode and `@` for its partner.
struct Mode {
    slope: String,
    start: String,
    exact: Solution,
}

/// A three-digit decimal between `10^low` and `10^(high + 1)`, as text and as a number.
fn number(rng: &mut Rng, low: i32, high: i32) -> (String, X) {
    let number = super::number(rng, low..=high);
    (number.to_string(), *number)
}

fn modes(rng: &mut Rng) -> Vec<Mode> {
    let one = X::one();
    let ((k_text, k), (start, u0)) = (number(rng, -1, 19), number(rng, -1, 0));
    let ((a_text, a), (w_text, w)) = (number(rng, -1, -1), number(rng, -1, 0));
    let single = |slope: String, exact: Solution| vec![Mode { slope, start: start.clone(), exact }];
    match rng.u32(..9) {
        0 => single(
            format!("-{k_text}*(# - 2 - sin({w_text}*t)) + {w_text}*cos({w_text}*t)"),
            Box::new(move |t| x("2") + (w * t).sin() + (u0 - x("2")) * (-k * t).exp()),
        ),
        1 => single(format!("-{w_text}*#"), Box::new(move |t| u0 * (-w * t).exp())),
        2 => single(format!("{k_text}*#*(1 - #)"), Box::new(move |t| u0 / (u0 + (one - u0) * (-k * t).exp()))),
        3 => single(format!("-{k_text}*#^2"), Box::new(move |t| u0 / (one + k * u0 * t))),
        // Mildly unstable.
        4 => single(format!("{w_text}*(# - {start}*cos(t)) - {start}*sin(t)"), Box::new(move |t| u0 * t.cos())),
        // A switch in time.
        5 => single(
            format!("-{k_text}*(# - if(t < {a_text}, 1, {w_text}))"),
            Box::new(move |t| {
                let before = one + (u0 - one) * (-k * t.min(a)).exp();
                if t < a { before } else { w + (before - w) * (k * (a - t)).exp() }
            }),
        ),
        // A kink in the state: a steady rise, then a fast approach to a ceiling.
        6 => single(
            format!("min({w_text}, (1 + {k_text})*{w_text}*({start} + 1 - #))"),
            Box::new(move |t| {
                let (gap, rate) = ((one + k).recip(), (one + k) * w);
                let knee = (one - gap) / w;
                if t < knee { u0 + w * t } else { u0 + one - gap * (rate * (knee - t)).exp() }
            }),
        ),
        // A damped rotation about (1, 0).
        7 => {
            let decay = move |t: X| (u0 - one) * (-k * t).exp();
            vec![
                Mode {
                    slope: format!("-{k_text}*(# - 1 + {w_text}*(@ - 1))"),
                    start: start.clone(),
                    exact: Box::new(move |t| one + decay(t) * (w * k * t).cos()),
                },
                Mode {
                    slope: format!("-{k_text}*(# - 1 - {w_text}*(@ - 1))"),
                    start: "1".into(),
                    exact: Box::new(move |t| one + decay(t) * (w * k * t).sin()),
                },
            ]
        }
        // A short-lived intermediate that starts at zero.
        _ => vec![
            Mode { slope: format!("-{a_text}*#"), start: start.clone(), exact: Box::new(move |t| u0 * (-a * t).exp()) },
            Mode {
                slope: format!("{a_text}*@ - (1 + {k_text})*#"),
                start: "0".into(),
                exact: Box::new(move |t| a * u0 * ((-a * t).exp() - (-(one + k) * t).exp()) / (one + k - a)),
            },
        ],
    }
}

pub fn mixed(rng: &mut Rng) -> Case {
    let (mut lines, mut starts) = (Vec::new(), Vec::new());
    // Variable i is `scale·(uᵢ + weight·uᵢ₋₁^power)`.
    let mut variables: Vec<(Solution, X, X, i32)> = Vec::new();
    for _ in 0..rng.u32(1..=3) {
        let first = variables.len();
        for (place, mode) in modes(rng).into_iter().enumerate() {
            let (i, (scale_text, scale)) = (variables.len(), number(rng, -20, 19));
            let (weight, power) = (if i == 0 { 0 } else { rng.i64(-2..=2) }, rng.i32(1..=2));
            let slope = mode.slope.replace('#', &format!("u{i}")).replace('@', &format!("u{}", first + 1 - place));
            let mixed = |term: &str| if weight == 0 { String::new() } else { term.replace('#', &(i - 1).to_string()) };
            let added = |name: &str| mixed(&format!(" + ({weight})*{name}#^{power}"));
            let added_slope = mixed(&format!(" + ({weight})*{power}*u#^{}*d#", power - 1));
            lines.push(format!("u{i} = y{i}/{scale_text} - (0{})", added("u")));
            lines.push(format!("d{i} = {slope}; s{i} = {}; y{i}' = {scale_text}*(d{i}{added_slope})", mode.start));
            starts.push(format!("y{i}(0) = {scale_text}*(s{i}{})", added("s")));
            variables.push((mode.exact, scale, X::from_int(weight), power));
        }
    }
    // A constraint whose only root is the first mode, with a wrong guess.
    let constraint = (rng.u32(..4) == 0).then(|| number(rng, -20, 19));
    if let Some((scale, _)) = &constraint {
        lines.push(format!("0 = (z/{scale})^3 + z/{scale} - u0^3 - u0"));
        starts.push(format!("z(0) = {scale}"));
    }
    let exact = move |t| {
        let (mut y, mut previous) = (Vec::new(), X::zero());
        for (mode, scale, weight, power) in &variables {
            y.push(*scale * (mode(t) + *weight * previous.powi(*power)));
            previous = mode(t);
        }
        y.extend(constraint.iter().map(|&(_, scale)| scale * variables[0].0(t)));
        y
    };
    Case {
        text: [lines, starts].concat().join("; "),
        times: [number(rng, -12, -2).0, number(rng, -1, -1).0, format!("{}.{}", rng.u32(1..3), rng.u32(1..10))]
            .join(","),
        digits: rng.u32(5..=40),
        exact: Box::new(exact),
        events: Vec::new(),
        summits: Vec::new(),
        leader: Some("y0".into()),
    }
}
