//! Seeded problems with exact solutions, in families. Each is well posed, and no answer comes from the solver.
//!
//! A family writes `@` for the time, and `#` where a right side reads the first variable. [`case`] then decides whether
//! these are read directly, from a clock variable, or through the padding.

mod delays;
mod events;
mod folds;
mod modes;
mod padding;
mod poles;
mod regrowth;
mod resets;
mod signals;
mod switches;

use std::fmt;
use std::ops::{Deref, RangeInclusive};

use fastrand::Rng;
use superstiff::real::prelude::*;

use crate::support::{X, x};

pub type Family = (&'static str, fn(&mut Rng) -> Case);

pub const FAMILIES: [Family; 10] = [
    ("modes", modes::mixed),
    ("pulses", signals::pulse),
    ("fronts", signals::front),
    ("poles", poles::near_pole),
    ("regrowth", regrowth::decay_and_regrowth),
    ("switches", switches::nested),
    ("events", events::near_tie),
    ("resets", resets::repeated),
    ("delays", delays::delayed),
    ("folds", folds::near_fold),
];

type Solution = Box<dyn Fn(X) -> X>;

pub struct Case {
    pub text: String,
    /// The rows' times, in order and with commas between them.
    pub times: String,
    pub digits: u32,
    /// Every variable, in the order of the initial values.
    pub exact: Box<dyn Fn(X) -> Vec<X>>,
    /// The times of all events up to the last row.
    pub events: Vec<X>,
    /// Times at which a variable has a peak that is too narrow to find by sampling.
    pub summits: Vec<X>,
    /// The first variable, if it has an equation `name' = …` and never jumps.
    leader: Option<String>,
}

impl Case {
    /// No equations yet, and mostly 5 to 20 digits.
    fn new(rng: &mut Rng, times: impl fmt::Display) -> Self {
        Self {
            text: String::new(),
            times: times.to_string(),
            digits: if rng.u32(..10) == 0 { rng.u32(21..=40) } else { rng.u32(5..=20) },
            exact: Box::new(|_| Vec::new()),
            events: Vec::new(),
            summits: Vec::new(),
            leader: None,
        }
    }

    fn state(&mut self, statement: impl fmt::Display) {
        let separator = if self.text.is_empty() { "" } else { "; " };
        self.text += &format!("{separator}{statement}");
    }

    /// Adds the exact values of the variables whose initial values were stated last.
    fn expect(&mut self, exact: impl Fn(X) -> Vec<X> + 'static) {
        let earlier = std::mem::replace(&mut self.exact, Box::new(|_| Vec::new()));
        self.exact = Box::new(move |t| [earlier(t), exact(t)].concat());
    }

    /// Adds a variable with the equation `name' = slope`.
    fn variable(&mut self, name: &str, slope: impl fmt::Display, start: impl fmt::Display, exact: impl Curve) {
        self.state(format!("{name}' = {slope}; {name}(0) = {start}"));
        self.expect(move |t| vec![exact(t)]);
    }

    /// Adds the first variable, which never jumps.
    fn leader(&mut self, name: &str, slope: impl fmt::Display, start: impl fmt::Display, exact: impl Curve) {
        self.leader = Some(name.into());
        self.variable(name, slope, start, exact);
    }

    /// Adds a variable with the equation `0 = residual`.
    fn unknown(&mut self, name: &str, residual: impl fmt::Display, guess: impl fmt::Display, exact: impl Curve) {
        self.state(format!("0 = {residual}; {name}(0) = {guess}"));
        self.expect(move |t| vec![exact(t)]);
    }

    fn end(&self) -> &str {
        self.times.rsplit(',').next().unwrap()
    }
}

/// A function of the time.
trait Curve: Fn(X) -> X + 'static {}

impl<F: Fn(X) -> X + 'static> Curve for F {}

/// A short decimal. It prints as model text, and `*` gives its value.
#[derive(Clone, Copy)]
struct Number {
    significand: i64,
    exponent: i32,
    value: X,
}

impl Number {
    fn new(significand: i64, exponent: i32) -> Self {
        Self { significand, exponent, value: x(&format!("{significand}e{exponent}")) }
    }
}

impl fmt::Display for Number {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.exponent {
            -4..=0 => write!(out, "{:.*}", -self.exponent as usize, self.value),
            _ => write!(out, "{}e{}", self.significand, self.exponent),
        }
    }
}

impl Deref for Number {
    type Target = X;

    fn deref(&self) -> &X {
        &self.value
    }
}

/// Three digits, the first of them in one of these decimal places.
fn number(rng: &mut Rng, places: RangeInclusive<i32>) -> Number {
    Number::new(rng.u32(100..1000).into(), rng.i32(places) - 2)
}

fn hundredths(rng: &mut Rng, range: RangeInclusive<i64>) -> Number {
    Number::new(rng.i64(range), -2)
}

fn int(n: i64) -> X {
    X::from_int(n)
}

fn floor(value: X) -> i64 {
    value.floor().to_double() as i64
}

fn pick<T: Clone>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())].clone()
}

/// Every fifth problem of a family has more than 50 variables.
pub fn is_padded(seed: u64) -> bool {
    seed % 5 == 4
}

pub fn case((_, generate): Family, seed: u64) -> Case {
    let rng = &mut Rng::with_seed(seed);
    let mut case = generate(rng);
    if is_padded(seed) {
        padding::pad(rng, &mut case);
    }
    if case.text.contains('@') {
        let time = match rng.u32(..6) {
            0 | 1 => {
                case.variable("clock", 1, 0, |t| t);
                "clock"
            }
            2 => {
                case.unknown("clock", "clock - 1 - 2*t", 1, |t| int(1) + t + t);
                "((clock - 1)/2)"
            }
            _ => "t",
        };
        case.text = case.text.replace('@', time);
    }
    if let Some(leader) = &case.leader {
        case.text = case.text.replace('#', leader);
    }
    case
}
