//! Switches whose conditions read other switches, and events and constraints that read them in turn.

use fastrand::Rng;
use superstiff::real::prelude::*;

use super::{Case, Number, floor, hundredths, int, number, pick};
use crate::support::X;

pub fn nested(rng: &mut Rng) -> Case {
    if rng.u32(..3) == 0 { folded_line(rng) } else { triangle_wave(rng) }
}

/// A triangle wave `v`, made from a sawtooth `p`. While only `p` has switched, `v` would seem to be twice its height.
fn triangle_wave(rng: &mut Rng) -> Case {
    let (period, count) = (hundredths(rng, 30..=300), rng.i64(1..=4));
    // The last digit keeps the row off every edge.
    let end = *period * (int(count) + *Number::new(10 * rng.i64(0..100) + 7, -3));
    let mut case = Case::new(rng, format!("{end:.8e}"));
    let teeth: String = (1..=count)
        .map(|k| pick(rng, &["(@ > E)", "if(@ < E, 0, 1)", "(E <= @)"]).replace('E', &format!("{k}*{period}")))
        .fold(String::new(), |sum, tooth| format!("{sum} - {tooth}"));
    let wave = ["if(p < 0.5, p, 1 - p)", "min(p, 1 - p)", "0.5 - abs(p - 0.5)", "p - (p > 0.5)*(2*p - 1)"];
    case.state(format!("p = @/{period}{teeth}; v = {}", pick(rng, &wave)));

    let half = X::ratio(1, 2);
    let split = move |t: X| ((t / *period).floor(), (t / *period).fract());
    if rng.u32(..3) == 0 {
        let width = number(rng, -14..=-4);
        case.leader("y", format!("if(v > 0.5 - {width}, 1/{width}, 0)"), 1, move |t| {
            let (whole, p) = split(t);
            int(1) + *period * (int(2) * whole + ((p - half) / *width + int(1)).clamp(int(0), int(2)))
        });
    } else {
        case.leader("y", "v", 1, move |t| {
            let (whole, p) = split(t);
            let part = if p < half { p * p } else { half - (int(1) - p).powi(2) };
            int(1) + *period * (whole * half + part) * half
        });
    }
    if rng.bool() {
        case.unknown("z", "z^3 + z - (1 + v)^3 - (1 + v)", 1, move |t| int(1) + half - (split(t).1 - half).abs());
    }
    if rng.bool() {
        case.state(format!("when v > {}: stop", hundredths(rng, 51..=99)));
    }
    if rng.bool() {
        let level = hundredths(rng, 5..=49);
        let fired = move |t: X| floor(t / *period - *level) + 1;
        case.variable("n", 0, 1, move |t| int(1 + fired(t)));
        case.state(format!("when v > {level}: n = n + 1"));
        case.events = (0..fired(end)).map(|k| *period * (int(k) + *level)).collect();
    }
    case
}

/// `|…||t − a| − b| − …|`, whose kinks come in ever closer pairs.
fn folded_line(rng: &mut Rng) -> Case {
    let mut offsets = vec![hundredths(rng, 200..=400)];
    let mut place = 0;
    for _ in 0..rng.u32(1..=3) {
        place -= rng.i32(1..=4);
        offsets.push(number(rng, place..=place));
    }
    let mut case = Case::new(rng, 5);
    case.state("v0 = @");
    for (level, offset) in offsets.iter().enumerate() {
        let size = pick(rng, &["abs(D)", "max(D, -D)", "if(D < 0, -D, D)", "D*sign(D)"]);
        case.state(format!("v{} = {}", level + 1, size.replace('D', &format!("(v{level} - {offset})"))));
    }
    // Only the innermost valleys count, so that missing one shows in the leading digits.
    let (depth, brim) = (offsets.len(), offsets[offsets.len() - 1]);
    let slope = format!("max(0, 1 - 2*v{depth}/{brim})/{brim}");
    // The slope is linear between the times at which a level is zero, or the last is at the valleys' edge.
    let mut knots = offsets.iter().rev().fold(vec![*brim / int(2), int(0)], |values, offset| {
        values.iter().flat_map(|&value| [**offset - value, **offset + value]).chain([int(0)]).collect()
    });
    knots.sort_by(|a, b| a.partial_cmp(b).unwrap());
    let height = move |t: X| {
        let size = offsets.iter().fold(t, |v, offset| (v - **offset).abs());
        (int(1) - int(2) * size / *brim).max(int(0)) / *brim
    };
    case.leader("y", slope, 1, move |t| {
        let area = |pair: &[X]| (pair[1].min(t) - pair[0].min(t)) * (height(pair[0].min(t)) + height(pair[1].min(t)));
        int(1) + knots.windows(2).map(area).sum::<X>() / int(2)
    });
    case
}
