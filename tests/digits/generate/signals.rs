//! Narrow pulses and steep fronts, each in several equal spellings, and equations that they drive.

use std::rc::Rc;

use fastrand::Rng;
use superstiff::real::prelude::*;

use super::{Case, Curve, Number, hundredths, int, number, pick};
use crate::support::X;

/// Every signal has its feature between 0 and this time.
pub const END: i64 = 10;

/// A function of the time whose integral is known, and is of moderate size.
pub struct Signal {
    pub text: String,
    /// The same function as a numerator and a denominator, if it has such a form.
    pub fraction: Option<[String; 2]>,
    pub value: Rc<dyn Curve>,
    pub antiderivative: Rc<dyn Curve>,
    /// A time inside the feature.
    pub summit: X,
}

impl Signal {
    pub fn new(text: String, summit: X, value: impl Curve, antiderivative: impl Curve) -> Self {
        Self { text, fraction: None, value: Rc::new(value), antiderivative: Rc::new(antiderivative), summit }
    }

    /// From time 0.
    pub fn integral(&self) -> impl Curve + use<> {
        let (antiderivative, at_start) = (self.antiderivative.clone(), (self.antiderivative)(int(0)));
        move |t| antiderivative(t) - at_start
    }
}

/// A function of `U`, with its antiderivative.
struct Shape {
    /// Each with the highest decimal place of a sharpness `K` at which none of its terms overflows MPFR's range.
    spellings: &'static [(&'static str, i32)],
    fraction: Option<[&'static str; 2]>,
    value: fn(X) -> X,
    antiderivative: fn(X) -> X,
}

fn erf(u: X) -> X {
    X::from_float(&u.to_float().erf())
}

/// `U` is `K*(@ - C)`.
const PULSES: [Shape; 4] = [
    Shape {
        spellings: &[
            ("exp(-U^2)", 8),
            ("1/exp(U^2)", 2),
            ("2^(-U^2/ln(2))", 6),
            ("exp(-U^2/4)^4", 6),
            ("(1 + expm1(-U*U))", 6),
            ("exp(-K^2*(@^2 - 2*C*@ + C^2))", 5),
            ("exp(-K^2*@^2)*exp(2*K^2*C*@)*exp(-K^2*C^2)", 2),
        ],
        fraction: None,
        value: |u| (-u * u).exp(),
        antiderivative: |u| erf(u) * X::pi().sqrt() / int(2),
    },
    Shape {
        spellings: &[
            ("sech(U)^2", 6),
            ("(1 - tanh(U)^2)", 8),
            ("(1 - tanh(U))*(1 + tanh(U))", 8),
            ("1/cosh(U)^2", 5),
            ("2/(1 + cosh(2*U))", 5),
            ("4/(exp(U) + exp(-U))^2", 5),
            ("4/(1 + exp(-2*U))*(1 - 1/(1 + exp(-2*U)))", 5),
        ],
        fraction: None,
        value: |u| u.cosh().powi(-2),
        antiderivative: |u| u.tanh(),
    },
    Shape {
        spellings: &[
            ("1/(1 + U^2)", 11),
            ("(1 + U^2)^(-1)", 11),
            ("1/hypot(1, U)^2", 8),
            ("cos(atan(U))^2", 8),
            ("sin(atan2(1, U))^2", 8),
            ("exp(-log1p(U^2))", 8),
            ("1/(1 + K^2*@^2 - 2*K^2*C*@ + K^2*C^2)", 5),
        ],
        fraction: Some(["1", "(1 + U^2)"]),
        value: |u| (int(1) + u * u).recip(),
        antiderivative: |u| u.atan(),
    },
    // Zero at its centre, and with tails that fall fast.
    Shape {
        spellings: &[
            ("U^2/(1 + U^2)^4", 8),
            ("(U/(1 + 2*U^2 + U^4))^2", 8),
            ("sin(atan(U))^2*cos(atan(U))^6", 6),
            ("(1/(1 + U^2)^3 - 1/(1 + U^2)^4)", 8),
        ],
        fraction: Some(["U^2", "(1 + U^2)^4"]),
        value: |u| u * u / (int(1) + u * u).powi(4),
        antiderivative: |u| {
            let square = u * u;
            (u.atan() + u * (square * (square + X::ratio(8, 3)) - int(1)) / (int(1) + square).powi(3)) / int(16)
        },
    },
];

/// Each rises from 0 to 1.
const FRONTS: [Shape; 4] = [
    Shape {
        spellings: &[("(1 + tanh(U))/2", 8), ("1/(1 + exp(-2*U))", 5), ("exp(U)/(2*cosh(U))", 5)],
        fraction: None,
        value: |u| (int(1) + u.tanh()) / int(2),
        antiderivative: |u| (u + u.abs() + (int(-2) * u.abs()).exp().ln_1p()) / int(2),
    },
    Shape {
        spellings: &[("(1/2 + atan(U)/pi)", 8), ("atan2(1, -U)/pi", 8), ("(1/2 + atan2(U, 1)/pi)", 8)],
        fraction: None,
        value: |u| X::ratio(1, 2) + u.atan() / X::pi(),
        antiderivative: |u| u / int(2) + (u * u.atan() - (u * u).ln_1p() / int(2)) / X::pi(),
    },
    Shape {
        spellings: &[("(1 + erf(U))/2", 6), ("erfc(-U)/2", 6), ("(1 - erfc(U)/2)", 6)],
        fraction: None,
        value: |u| (int(1) + erf(u)) / int(2),
        antiderivative: |u| (u + u * erf(u) + (-u * u).exp() / X::pi().sqrt()) / int(2),
    },
    Shape {
        spellings: &[
            ("(1 + U/sqrt(1 + U^2))/2", 8),
            ("(1 + U/hypot(1, U))/2", 8),
            ("(1 + sin(atan(U)))/2", 8),
            ("(1 + tanh(asinh(U)))/2", 8),
        ],
        fraction: None,
        value: |u| (int(1) + u / u.hypot(int(1))) / int(2),
        antiderivative: |u| (u + u.hypot(int(1))) / int(2),
    },
];

/// One spelling of a shape, placed and sharpened: `K·shape(K·(t − C))`.
fn placed(rng: &mut Rng, shape: &Shape) -> (Signal, Number) {
    let (spelling, sharpest) = pick(rng, shape.spellings);
    let k = number(rng, 1..=sharpest);
    let c = if rng.u32(..6) == 0 { Number::new(0, 0) } else { hundredths(rng, 50..=850) };
    let fill = |text: &str| text.replace('U', "(K*(@ - C))").replace('K', &k.to_string()).replace('C', &c.to_string());
    let Shape { value, antiderivative, .. } = *shape;
    let mut signal = Signal::new(
        fill(&format!("K*{spelling}")),
        *c + (int(2) * *k).recip(),
        move |t| *k * value(*k * (t - *c)),
        move |t| antiderivative(*k * (t - *c)),
    );
    signal.fraction = shape.fraction.map(|[above, below]| [fill(&format!("K*{above}")), fill(below)]);
    (signal, k)
}

/// The slope of Hill's or Weibull's function of `t/c`: a high power makes a pulse at `c`, and a tiny `c` one at the start.
fn power_pulse(rng: &mut Rng) -> Signal {
    let (c, n) = if rng.bool() {
        (number(rng, -9..=-2), rng.i32(3..=8))
    } else {
        (hundredths(rng, 50..=850), rng.i32(50..3000))
    };
    let (u, power) = (format!("(@/{c})"), move |t: X| (t / *c).powi(n));
    let (rise, slope) = (format!("{n}/{c}*{u}^{}", n - 1), move |t: X| int(n.into()) / *c * (t / *c).powi(n - 1));
    if rng.u32(..3) == 0 {
        let text = format!("{rise}*exp(-{u}^{n})");
        return Signal::new(text, *c, move |t| slope(t) * (-power(t)).exp(), move |t| -(-power(t)).exp());
    }
    let below = pick(rng, &[format!("(1 + {u}^{n})^2"), format!("(1 + 2*{u}^{n} + {u}^(2*{n}))")]);
    let value = move |t| slope(t) / (int(1) + power(t)).powi(2);
    let signal = Signal::new(format!("{rise}/{below}"), *c, value, move |t| -(int(1) + power(t)).recip());
    // With a high power, the unknown of a multiplied-out form would span thousands of decades.
    Signal { fraction: (n < 10).then_some([rise, below]), ..signal }
}

/// A high even power of a sine, built from low ones.
fn pulse_train(rng: &mut Rng) -> Signal {
    let (base, depth, c) = (pick(rng, &[4, 6]), rng.u32(3..=5), hundredths(rng, 1..=300));
    let (n, angle) = (i32::pow(base, depth), format!("(@ - {c})"));
    let text = match rng.u32(..4) {
        0 => format!("sin{angle}^{n}"),
        1 => format!("(1 - cos{angle}^2)^{}", n / 2),
        2 => format!("((1 - cos(2*{angle}))/2)^{}", n / 2),
        _ => (0..depth).fold(format!("sin{angle}"), |inner, _| format!("({inner})^{base}")),
    };
    // Integration by parts lowers the power by two.
    let antiderivative = move |t: X| {
        let (sine, cosine) = (t - *c).sin_cos();
        let (mut integral, mut term) = (t, sine * cosine);
        for m in (2..=i64::from(n)).step_by(2) {
            (integral, term) = ((int(m - 1) * integral - term) / int(m), term * sine * sine);
        }
        integral
    };
    Signal::new(text, *c + X::frac_pi_2(), move |t| (t - *c).sin().powi(n), antiderivative)
}

pub fn any_pulse(rng: &mut Rng) -> Signal {
    match rng.usize(..PULSES.len() + 2).checked_sub(2) {
        Some(shape) => placed(rng, &PULSES[shape]).0,
        None if rng.u32(..3) == 0 => pulse_train(rng),
        None => power_pulse(rng),
    }
}

pub fn pulse(rng: &mut Rng) -> Case {
    let signal = any_pulse(rng);
    driven(rng, signal)
}

/// A front alone, or a narrow window between a front and its copy.
pub fn front(rng: &mut Rng) -> Case {
    let Some(shape) = FRONTS.get(rng.usize(..=FRONTS.len())) else {
        let signal = hill_window(rng);
        return driven(rng, signal);
    };
    let (Signal { text, value, antiderivative, summit, .. }, k) = placed(rng, shape);
    let signal = if rng.u32(..4) == 0 {
        let scale = *k * int(END);
        Signal::new(
            format!("{text}/({k}*{END})"),
            summit,
            move |t| value(t) / scale,
            move |t| antiderivative(t) / scale,
        )
    } else {
        let widths = hundredths(rng, 50..=500);
        let (lag, later) = (*widths / *k, text.replace('@', &format!("@ - {widths}/{k}")));
        let window = |curve: Rc<dyn Curve>| move |t| curve(t) - curve(t - lag);
        Signal::new(format!("({text} - {later})"), summit, window(value), window(antiderivative))
    };
    driven(rng, signal)
}

/// The difference of two Hill functions with nearly the same threshold, over `t`.
fn hill_window(rng: &mut Rng) -> Signal {
    let (c, n, spelling) = (hundredths(rng, 50..=850), rng.i32(50..2000), rng.bool());
    let hill = |c: &str| match spelling {
        true => format!("@^{}/({c}^{n} + @^{n})", n - 1),
        false => format!("(@/{c})^{}/(1 + (@/{c})^{n})/{c}", n - 1),
    };
    let (order, later) = (int(n.into()), *c * (int(1) + X::ratio(2, n.into())));
    let value = move |t: X, c: X| order * t.powi(n - 1) / (c.powi(n) + t.powi(n));
    Signal::new(
        format!("{n}*({} - {})", hill(&c.to_string()), hill(&format!("({c}*(1 + 2/{n}))"))),
        *c,
        move |t| value(t, *c) - value(t, later),
        move |t| (t / *c).powi(n).ln_1p() - (t / later).powi(n).ln_1p(),
    )
}

/// An equation that the signal drives, directly or through a constraint.
pub fn driven(rng: &mut Rng, signal: Signal) -> Case {
    // A row inside the feature gives it away, so most problems have none.
    let times = if rng.u32(..5) == 0 { format!("{:.15e},{END}", signal.summit) } else { END.to_string() };
    let mut case = Case::new(rng, times);
    case.summits.push(signal.summit);
    let (integral, Signal { text, fraction, value, .. }) = (signal.integral(), signal);
    let (fraction, is_constraint) = (fraction.filter(|_| rng.bool()), rng.u32(..6) == 0);
    let input = match (&fraction, is_constraint) {
        (Some(_), _) => "z",
        (None, true) => "(z - 1)",
        (None, false) => &text,
    };
    match rng.u32(..4) {
        0 => case.leader("y", format!("-{input}*#"), 1, move |t| (-integral(t)).exp()),
        1 => case.leader("y", format!("{input}*#*(1 - #)"), "1/4", move |t| {
            (int(1) + int(3) * (-integral(t)).exp()).recip()
        }),
        _ => case.leader("y", input, 1, move |t| int(1) + integral(t)),
    }
    if let Some([above, below]) = fraction {
        case.unknown("z", format!("z*{below} - {above}"), 0, move |t| value(t));
    } else if is_constraint {
        case.unknown("z", format!("z - 1 - {text}"), 1, move |t| int(1) + value(t));
    }
    case
}
