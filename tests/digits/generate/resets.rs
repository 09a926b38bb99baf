//! Many resets in a row, some of which double every error.

use fastrand::Rng;
use superstiff::real::prelude::*;

use super::{Case, floor, hundredths, int, number, pick};
use crate::support::X;

pub fn repeated(rng: &mut Rng) -> Case {
    match rng.u32(..5) {
        0 => bouncing_ball(rng),
        1 => firing_neuron(rng),
        _ => chaotic_map(rng),
    }
}

/// A map of the unit interval, applied at each tick of a clock.
fn chaotic_map(rng: &mut Rng) -> Case {
    type Map = (&'static [&'static str], fn(X) -> X);
    const DOUBLING: fn(X) -> X = |x| (x + x).fract();
    let maps: [Map; 3] = [
        (&["if(x < 0.5, 2*x, 2*x - 1)", "2*x - (x > 0.5)"], DOUBLING),
        (&["1 - abs(2*x - 1)", "2*min(x, 1 - x)", "if(x < 0.5, 2*x, 2 - 2*x)"], |x| int(1) - (x + x - int(1)).abs()),
        (&["4*x*(1 - x)", "1 - (2*x - 1)^2", "4*x - 4*x^2"], |x| int(4) * x * (int(1) - x)),
    ];
    // Here the flow between the ticks does the doubling.
    let flows = rng.u32(..5) == 0;
    let (spellings, map) = if flows { (&["x - (x > 1)"][..], DOUBLING) } else { pick(rng, &maps) };
    let ticks = rng.i64(10..=if flows { 70 } else { 220 });
    // An odd denominator keeps the orbit off 0, 1/2 and 1.
    let denominator = pick(rng, &[7, 11, 13, 101, 997]);
    let numerator = rng.i64(1..denominator);
    let orbit: Vec<X> = std::iter::successors(Some(X::ratio(numerator, denominator)), |&x| Some(map(x)))
        .take(ticks as usize + 1)
        .collect();

    let mut case = Case::new(rng, format!("{ticks}.5"));
    case.variable("c", 1, 0, |t| t.fract());
    case.variable("x", if flows { "ln(2)*x" } else { "0" }, format!("{numerator}/{denominator}"), move |t| {
        orbit[floor(t) as usize] * if flows { t.fract().exp2() } else { int(1) }
    });
    case.state(format!("when c > 1: c = 0, x = {}", pick(rng, spellings)));
    case.events = (1..=ticks).map(int).collect();
    case
}

/// It ends in one of the first 40 flights, which become ever shorter.
fn bouncing_ball(rng: &mut Rng) -> Case {
    let (kept, bounces) = (hundredths(rng, 50..=95), rng.i32(1..=40));
    // With a gravity of 2 and a height of 1, the first fall takes 1, and flight `k` takes `2·keptᵏ`.
    let lands = move |k: i32| int(1) + int(2) * (*kept - kept.powi(k)) / (int(1) - *kept);
    let end = lands(bounces) + kept.powi(bounces) * *hundredths(rng, 10..=90);
    let mut case = Case::new(rng, format!("{end:.16e}"));
    case.state(format!("h'' = -2; h(0) = 1; h'(0) = 0; when h < 0: h' = -{kept}*h'{}", pick(rng, &["", ", h = 0"])));
    case.expect(move |t| {
        let flight = (1..=bounces).take_while(|&k| lands(k) < t).count() as i32;
        let (rise, since_top) = (kept.powi(flight), t - lands(flight) - kept.powi(flight));
        vec![rise * rise - since_top * since_top, int(-2) * since_top]
    });
    case.events = (1..=bounces).map(lands).collect();
    case
}

/// A leaky integrator whose input is barely above its threshold, so that it crosses very slowly.
fn firing_neuron(rng: &mut Rng) -> Case {
    let (rate, excess, spikes) = (number(rng, -1..=6), number(rng, -14..=-1), rng.i64(1..=8));
    let period = excess.recip().ln_1p() / *rate;
    let end = period * (int(spikes) + *hundredths(rng, 2..=90));
    let mut case = Case::new(rng, format!("{end:.5e}"));
    case.variable("v", format!("{rate}*(1 + {excess} - v)"), 0, move |t| {
        -(int(1) + *excess) * (-*rate * period * (t / period).fract()).exp_m1()
    });
    case.state("when v > 1: v = 0");
    case.events = (1..=spikes).map(|k| int(k) * period).collect();
    case
}
