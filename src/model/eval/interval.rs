//! Runs tapes on intervals. Ends are rounded to nearest, and what is unknown is the whole line, never NaN.

use super::reals::{pow, powi};
use super::tape::Tape;
use crate::model::ir::{Choice, Function, Op};
use crate::real::Real;
use crate::system::Interval;

impl Tape {
    pub fn enclose<R: Real>(&self, registers: &mut [Interval<R>]) {
        for (op, run) in self.runs() {
            for step in run {
                registers[step.result as usize] = known(apply(op, step.args, registers));
            }
        }
    }
}

pub(crate) fn point<R: Real>(x: R) -> Interval<R> {
    Interval { lo: x, hi: x }
}

pub(crate) fn whole<R: Real>() -> Interval<R> {
    Interval { lo: R::from_double(f64::NEG_INFINITY), hi: R::from_double(f64::INFINITY) }
}

fn known<R: Real>(Interval { lo, hi }: Interval<R>) -> Interval<R> {
    Interval { lo: if lo.is_nan() { whole().lo } else { lo }, hi: if hi.is_nan() { whole().hi } else { hi } }
}

fn hull<R: Real>(values: &[R]) -> Interval<R> {
    if values.iter().any(|x| x.is_nan()) {
        return whole();
    }
    values.iter().fold(point(values[0]), |hull, &x| Interval { lo: hull.lo.min(x), hi: hull.hi.max(x) })
}

fn corners<R: Real>(a: Interval<R>, b: Interval<R>, operation: fn(R, R) -> R) -> Interval<R> {
    hull(&[operation(a.lo, b.lo), operation(a.lo, b.hi), operation(a.hi, b.lo), operation(a.hi, b.hi)])
}

fn product<R: Real>(a: Interval<R>, b: Interval<R>) -> Interval<R> {
    corners(a, b, |x, y| if x.is_zero() || y.is_zero() { R::zero() } else { x * y })
}

fn magnitude<R: Real>(x: Interval<R>) -> Interval<R> {
    Interval { lo: x.lo.max(-x.hi).max(R::zero()).abs(), hi: x.hi.max(-x.lo).abs() }
}

fn reciprocal<R: Real>(x: Interval<R>) -> Interval<R> {
    let (zero, one) = (R::zero(), R::one());
    match x {
        _ if x.lo > zero || x.hi < zero => Interval { lo: one / x.hi, hi: one / x.lo },
        _ if x.lo.is_zero() && x.hi > zero => Interval { lo: one / x.hi, ..whole() },
        _ if x.hi.is_zero() && x.lo < zero => Interval { hi: one / x.lo, ..whole() },
        _ => whole(),
    }
}

fn apply<R: Real>(op: Op, args: [u32; 3], registers: &[Interval<R>]) -> Interval<R> {
    let operand = |k: usize| registers[args[k] as usize];
    let (a, zero, one) = (operand(0), R::zero(), R::one());
    match op {
        Op::Neg => Interval { lo: -a.hi, hi: -a.lo },
        Op::Add => Interval { lo: a.lo + operand(1).lo, hi: a.hi + operand(1).hi },
        Op::Sub => Interval { lo: a.lo - operand(1).hi, hi: a.hi - operand(1).lo },
        Op::Mul if args[0] == args[1] => power(a, 2),
        Op::Mul | Op::Chain => product(a, operand(1)),
        Op::Div => product(a, reciprocal(operand(1))),
        Op::Powi => power(a, args[1]),
        Op::Pow => real_power(a, operand(1)),
        Op::Atan2 if operand(1).lo > zero || a.lo > zero || a.hi < zero => corners(a, operand(1), R::atan2),
        Op::Atan2 => Interval { lo: -R::pi(), hi: R::pi() },
        Op::Call(function) => elementary(function, a),
        Op::Switch { .. } if operand(1).lo >= zero => operand(1),
        Op::Switch { inclusive } => {
            let truth = |g: R| if g > zero || (inclusive && g.is_zero()) { one } else { zero };
            Interval { lo: truth(a.lo), hi: truth(a.hi) }
        }
        Op::Select(_) if a.lo == a.hi => operand(if a.lo.is_zero() { 2 } else { 1 }),
        Op::Select(choice) => {
            let (b, c) = (operand(1), operand(2));
            match choice {
                Choice::If => Interval { lo: b.lo.min(c.lo), hi: b.hi.max(c.hi) },
                Choice::Abs => magnitude(b),
                Choice::Min => Interval { lo: b.lo.min(c.lo), hi: b.hi.min(c.hi) },
                Choice::Max => Interval { lo: b.lo.max(c.lo), hi: b.hi.max(c.hi) },
            }
        }
        _ => unreachable!("{op:?} is a register, not an instruction"),
    }
}

fn power<R: Real>(x: Interval<R>, n: u32) -> Interval<R> {
    let x = if n.is_multiple_of(2) { magnitude(x) } else { x };
    Interval { lo: powi(x.lo, n), hi: powi(x.hi, n) }
}

fn real_power<R: Real>(x: Interval<R>, p: Interval<R>) -> Interval<R> {
    let is_fractional = p.lo == p.hi && p.lo != p.lo.floor();
    if x.lo >= R::zero() || (is_fractional && x.hi >= R::zero()) {
        corners(Interval { lo: x.lo.max(R::zero()).abs(), hi: x.hi.abs() }, p, pow)
    } else {
        whole()
    }
}

/// The range of a function over the part of `x` that lies in its domain.
fn elementary<R: Real>(function: Function, x: Interval<R>) -> Interval<R> {
    use Function::*;
    let one = R::one();
    let x = match function {
        Sin => return wave(x, Sin, R::frac_pi_2()),
        Cos => return wave(x, Cos, R::zero()),
        Tan if passes(x, R::frac_pi_2(), R::pi()) => return whole(),
        Cosh | Magnitude => magnitude(x),
        Sqrt | Ln => Interval { lo: x.lo.max(R::zero()), ..x },
        Ln1p => Interval { lo: x.lo.max(-one), ..x },
        Acosh => Interval { lo: x.lo.max(one), ..x },
        Asin | Acos | Atanh => Interval { lo: x.lo.max(-one), hi: x.hi.min(one) },
        _ => x,
    };
    hull(&[function.value(x.lo), function.value(x.hi)])
}

/// Whether `x` holds `phase + k·period` for some whole `k`.
fn passes<R: Real>(x: Interval<R>, phase: R, period: R) -> bool {
    !(x.hi - x.lo).is_finite() || ((x.lo - phase) / period).ceil() <= (x.hi - phase) / period
}

fn wave<R: Real>(x: Interval<R>, function: Function, crest: R) -> Interval<R> {
    let (has_trough, has_crest) = (passes(x, crest + R::pi(), R::two_pi()), passes(x, crest, R::two_pi()));
    let ends = if has_trough && has_crest { whole() } else { hull(&[function.value(x.lo), function.value(x.hi)]) };
    Interval { lo: if has_trough { -R::one() } else { ends.lo }, hi: if has_crest { R::one() } else { ends.hi } }
}
