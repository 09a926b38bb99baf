//! Delays that amplify, that depend on the state, or that read a narrow pulse.

use fastrand::Rng;
use superstiff::real::prelude::*;

use super::signals::{END, any_pulse};
use super::{Case, Number, floor, hundredths, int, number, pick};
use crate::support::X;

pub fn delayed(rng: &mut Rng) -> Case {
    match rng.u32(..3) {
        0 => delayed_growth(rng),
        1 => pulse_in_the_past(rng),
        _ => varying_delay(rng),
    }
}

/// `y' = a·(y(t − τ) − 1)`, from an offset so small that it has just grown to matter at the end.
fn delayed_growth(rng: &mut Rng) -> Case {
    let (lag, gain) = (hundredths(rng, 10..=100), Number::new(pick(rng, &[-1, 1]) * rng.i64(2..=200), 0));
    // The method of steps, for an offset of 1.
    let growth = move |t: X| {
        let term = |k: i64| (*gain * (t / *lag - int(k - 1))).powi(k as i32) / (1..=k).map(int).product::<X>();
        (0..=floor(t / *lag) + 1).map(term).sum::<X>()
    };
    let end = Number::new(lag.significand * rng.i64(200..=1600), -4);
    let offset = Number::new(1, -(floor(growth(*end).abs().log10()) as i32 + rng.i32(1..=3)).max(1));
    let mut case = Case::new(rng, end);
    let slope = format!("{gain}/{lag}*(y(t - {lag}) - 1)");
    case.leader("y", slope, format!("1 + {offset}"), move |t| int(1) + *offset * growth(t));
    case
}

/// The pulse lies in the history, or in the past of an algebraic variable.
fn pulse_in_the_past(rng: &mut Rng) -> Case {
    let signal = any_pulse(rng);
    let integral = signal.integral();
    if rng.u32(..3) > 0 {
        let mut case = Case::new(rng, END);
        case.leader("y", format!("x(t - {END} - 1)"), 1, move |t| int(1) + integral(t));
        case.variable("x", 0, 1, |_| int(1));
        case.state(format!("history x = {}", signal.text.replace('@', &format!("(t + {END} + 1)"))));
        return case;
    }
    let (lag, value) = (Number::new(100 * END + rng.i64(1..=200), -2), signal.value);
    let mut case = Case::new(rng, 2 * END);
    case.leader("y", format!("x(t - {lag}) - 1"), 1, move |t| int(1) + integral((t - *lag).max(int(0))));
    case.unknown("x", format!("x - 1 - {}", signal.text), 1, move |t| int(1) + value(t));
    case.state("history x = 1");
    case.summits.push(signal.summit);
    case
}

/// A stiff equation that is made to have the solution `2 + sin(w·t)`, whatever its delay.
fn varying_delay(rng: &mut Rng) -> Case {
    let (rate, w, lag) = (number(rng, 0..=8), hundredths(rng, 50..=300), hundredths(rng, 30..=100));
    let past = format!("t - {lag}{}", pick(rng, &["", "*(1 + t/4)", "*(1 + cos(t)/4)", "*(1 + y/20)"]));
    let end = hundredths(rng, 100..=400);
    let mut case = Case::new(rng, end);
    let slope = format!("{w}*cos({w}*@) - {rate}*(# - 2 - sin({w}*@)) + y({past}) - 2 - sin({w}*({past}))");
    case.leader("y", slope, 2, move |t| int(2) + (*w * t).sin());
    case.state(format!("history y = 2 + sin({w}*t)"));
    case
}
