//! Over 50 further variables, which leave a problem's solution as it is.

use fastrand::Rng;
use superstiff::real::prelude::*;

use super::{Case, int, number};
use crate::support::{X, x};

/// What the padding of a diffusing chain carries, beside its own decaying mode.
enum Carried {
    Nothing,
    /// The problem reads the time from the chain.
    Time,
    /// The chain follows this variable, and the problem reads it back from the chain.
    Leader(String),
}

pub fn pad(rng: &mut Rng, case: &mut Case) {
    let n = 2 * rng.i64(26..=32);
    case.digits = case.digits.min(rng.u32(5..=30));
    match (rng.u32(..5), case.leader.clone()) {
        (0 | 1, Some(leader)) => chain(rng, case, n, Carried::Leader(leader)),
        (0..=2, _) if case.text.contains('@') => chain(rng, case, n, Carried::Time),
        (0..=3, _) => chain(rng, case, n, Carried::Nothing),
        _ => {
            let end = case.end().to_owned();
            case.state(format!("pad[i]' = -pad[i]/(i*{end}) for i in 1..{n}; pad[i](0) = 1 for i in 1..{n}"));
            let end = x(&end);
            case.expect(move |t| (1..=n).map(|i| (-t / (int(i) * end)).exp()).collect());
        }
    }
}

/// Diffusion between reflecting ends, in its slowest mode. That mode is odd, so the ends' mean is what is carried.
fn chain(rng: &mut Rng, case: &mut Case, n: i64, carried: Carried) {
    let (speed, end) = (number(rng, 0..=2), case.end().to_owned());
    let mean = format!("((pad[1] + pad[{n}])/2)");
    let (base, slope, start) = match &carried {
        Carried::Nothing => ("2".into(), "0".into(), "2".into()),
        Carried::Time => ("0".into(), "1".into(), "0".into()),
        Carried::Leader(name) => (name.clone(), format!("{name}'"), format!("{name}(0)")),
    };
    match carried {
        Carried::Nothing => {}
        Carried::Time => case.text = case.text.replace('@', &mean),
        Carried::Leader(_) => case.text = case.text.replace('#', &mean),
    }
    case.state(format!("gap[0] = gap[1]; gap[{n} + 1] = gap[{n}]; gap[i] = pad[i] - {base} for i in 1..{n}"));
    case.state(format!("pad[i]' = {slope} + {speed}/{end}*(gap[i-1] - 2*gap[i] + gap[i+1]) for i in 1..{n}"));
    case.state(format!("pad[i](0) = {start} + cos(pi*(i - 1/2)/{n}) for i in 1..{n}"));

    let angle = X::pi() / int(n);
    let rate = int(2) * *speed / x(&end) * (int(1) - angle.cos());
    let mode: Vec<X> = (1..=n).map(|i| (angle * X::ratio(2 * i - 1, 2)).cos()).collect();
    let core = std::mem::replace(&mut case.exact, Box::new(|_| Vec::new()));
    case.exact = Box::new(move |t| {
        let (mut values, decay) = (core(t), (-rate * t).exp());
        let base = match carried {
            Carried::Nothing => int(2),
            Carried::Time => t,
            Carried::Leader(_) => values[0],
        };
        values.extend(mode.iter().map(|&height| base + height * decay));
        values
    });
}
