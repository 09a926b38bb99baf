//! Runs a tape at all the stages of a step at once, one stage to a lane.

use super::interpret::{Scalar, apply};
use super::tape::{Layout, Tape};
use super::tapes::Tapes;
use crate::linalg::Rows;
use crate::model::ir::{Choice, Function, Op};
use crate::real::lanes::{Doubles, Doubt, Expansion, Vector, Widest, in_expansions, join, split};
use crate::real::{Dd, Real};

/// A file of registers whose numbers have one count of doubles. It is made on first use.
#[derive(Default)]
pub(crate) struct StageRegisters {
    registers: Rows<f64>,
    /// The registers that are the same at every stage: the constants, and then the holds.
    fixed: Vec<(usize, Doubles)>,
    constants: usize,
    is_out_of_range: bool,
}

impl StageRegisters {
    /// `values` are the model's own registers. `points` has the time and the variables, each in `doubles` rows or more.
    /// Returns `false` if a result is not finite, or may not be what `R` would give.
    #[inline]
    pub fn evaluate<R: Real>(
        &mut self,
        (tapes, tape): (&Tapes, &Tape),
        values: &[R],
        doubles: usize,
        points: &Rows<f64>,
        outputs: &mut Rows<f64>,
    ) -> bool {
        if self.constants == 0 {
            let constants = tapes.constants.iter().map(|&(register, _)| register as usize);
            self.is_out_of_range = !self.fix(constants.chain([Layout::FREE]), values, doubles);
            self.constants = self.fixed.len();
        }
        self.fixed.truncate(self.constants);
        !self.is_out_of_range
            && self.fix(tapes.layout.holds(), values, doubles)
            && self.run(tapes, tape, doubles, points, outputs)
    }

    #[inline]
    fn fix<R: Real>(&mut self, registers: impl Iterator<Item = usize>, values: &[R], doubles: usize) -> bool {
        registers.fold(true, |fit, register| {
            let parts = if doubles == 1 { split(values[register].to_double()) } else { split(values[register]) };
            self.fixed.push((register, parts.unwrap_or_default()));
            fit && parts.is_some()
        })
    }

    fn run(&mut self, tapes: &Tapes, tape: &Tape, doubles: usize, points: &Rows<f64>, outputs: &mut Rows<f64>) -> bool {
        outputs.reshape(tape.outputs.len() * doubles, points.columns());
        in_expansions!(doubles, points.stride(), Self::run_in(self, tapes, tape, points, outputs))
    }

    #[inline(always)]
    fn run_in<V: Vector, const K: usize>(
        &mut self,
        tapes: &Tapes,
        tape: &Tape,
        points: &Rows<f64>,
        outputs: &mut Rows<f64>,
    ) -> bool {
        let in_place = if self.registers.columns() == V::WIDTH { self.constants } else { 0 };
        self.registers.reshape(tapes.registers * K, V::WIDTH);
        let registers = Expansion::<V, K>::all_in(self.registers.lanes_mut());
        for (register, parts) in &self.fixed[in_place..] {
            registers[*register] = Expansion::splat(parts);
        }
        let (chunks, state) = (points.chunks::<V>(), tapes.layout.state());
        let (points, outputs) = (points.lanes::<V>(), outputs.lanes_mut::<V>());
        let per_input = (points.len() as u32 / (1 + state.len()) as u32) as usize;
        let (mut doubt, mut vanishing) = (Doubt::none(), V::zeros());
        for chunk in 0..chunks {
            registers[Layout::TIME] = Expansion::load(&points[chunk..], chunks);
            for (i, register) in registers[state.clone()].iter_mut().enumerate() {
                *register = Expansion::load(&points[(i + 1) * per_input + chunk..], chunks);
            }
            tape.run_in(registers, &mut doubt);
            for (k, &register) in tape.outputs.iter().enumerate() {
                let result = registers[register as usize];
                result.store(&mut outputs[k * K * chunks + chunk..], chunks);
                vanishing = vanishing + result.rounded() * V::zeros();
            }
        }
        vanishing.all_less(V::splat(1.0)) && !doubt.has_arisen()
    }
}

/// `value`, but NaN where `x` is.
#[inline(always)]
fn unless_nan<V: Vector, const K: usize>(x: V, value: Expansion<V, K>) -> Expansion<V, K> {
    Expansion::if_less(x, V::splat(1.0), value, Expansion::if_less(V::zeros(), x, value, Expansion::of(x)))
}

/// `yes` where `x` is zero, and `no` elsewhere.
#[inline(always)]
fn if_zero<V: Vector, const K: usize>(x: V, yes: Expansion<V, K>, no: Expansion<V, K>) -> Expansion<V, K> {
    Expansion::if_less(x.absolute(), V::splat(f64::from_bits(1)), yes, no)
}

/// Does an operation lane by lane, in the type that the doubles stand for.
#[inline(always)]
fn by_lanes<V: Vector, const K: usize>(
    op: Op,
    operands: [Expansion<V, K>; 2],
    doubt: &mut Doubt<V>,
) -> Expansion<V, K> {
    let (mut result, mut before) = (operands[0], None);
    for lane in 0..V::WIDTH {
        let parts: [[f64; K]; 2] = std::array::from_fn(|k| std::array::from_fn(|l| operands[k].0[l].items()[lane]));
        // Padding repeats the last stage.
        let value = match before {
            Some((earlier, value)) if earlier == parts.map(|parts| parts.map(f64::to_bits)) => value,
            _ if K == 1 => in_type::<f64>(op, parts.as_flattened()),
            _ if K == 2 => in_type::<Dd>(op, parts.as_flattened()),
            _ => in_type::<Widest>(op, parts.as_flattened()),
        };
        before = Some((parts.map(|parts| parts.map(f64::to_bits)), value));
        match value {
            Some(value) => (0..K).for_each(|l| result.0[l].items_mut()[lane] = value[l]),
            None => doubt.raise(),
        }
    }
    result
}

fn in_type<R: Real>(op: Op, parts: &[f64]) -> Option<Doubles> {
    let count = parts.len() / 2;
    let operands: [R; 2] = [0, count].map(|first| join(count, |level| parts[first + level]));
    let value = apply(op, [0, 1, 0], &operands, &mut ());
    if value.is_finite() { split(value) } else { split(value.to_double()) }
}

impl<V: Vector, const K: usize> Scalar for Expansion<V, K> {
    type Context = Doubt<V>;

    #[inline(always)]
    fn enter<T>(task: impl FnOnce() -> T) -> T {
        V::enter(task)
    }

    #[inline(always)]
    fn negation(a: &Self, _: &mut Doubt<V>) -> Self {
        a.negated()
    }

    #[inline(always)]
    fn sum(a: &Self, b: &Self, doubt: &mut Doubt<V>) -> Self {
        a.checked_sum(b, doubt)
    }

    #[inline(always)]
    fn difference(a: &Self, b: &Self, doubt: &mut Doubt<V>) -> Self {
        a.checked_sum(&b.negated(), doubt)
    }

    #[inline(always)]
    fn product(a: &Self, b: &Self, doubt: &mut Doubt<V>) -> Self {
        a.checked_product(b, doubt)
    }

    #[inline(always)]
    fn quotient(a: &Self, b: &Self, doubt: &mut Doubt<V>) -> Self {
        a.checked_quotient(b, doubt)
    }

    #[inline(always)]
    fn chain(a: &Self, b: &Self, doubt: &mut Doubt<V>) -> Self {
        if_zero(a.0[0], Self::zero(), if_zero(b.0[0], Self::zero(), a.checked_product(b, doubt)))
    }

    #[inline(always)]
    fn whole_power(a: &Self, n: u32, doubt: &mut Doubt<V>) -> Self {
        let mut power = *a;
        for bit in (0..n.ilog2()).rev() {
            power = power.checked_product(&power, doubt);
            if n >> bit & 1 == 1 {
                power = power.checked_product(a, doubt);
            }
        }
        power
    }

    #[inline(always)]
    fn power(a: &Self, b: &Self, doubt: &mut Doubt<V>) -> Self {
        match a.power(b) {
            Some(power) => power,
            None => by_lanes(Op::Pow, [*a, *b], doubt),
        }
    }

    #[inline(always)]
    fn angle(y: &Self, x: &Self, doubt: &mut Doubt<V>) -> Self {
        by_lanes(Op::Atan2, [*y, *x], doubt)
    }

    #[inline(always)]
    fn call(function: Function, a: &Self, doubt: &mut Doubt<V>) -> Self {
        let at_once = match function {
            Function::Exp => a.exp(),
            Function::Ln => a.ln(),
            Function::Sin | Function::Cos => a.cosine(usize::from(function == Function::Sin)),
            _ => None,
        };
        match at_once {
            Some(value) => value,
            None => by_lanes(Op::Call(function), [*a, Self::zero()], doubt),
        }
    }

    #[inline(always)]
    fn switch(g: &Self, inclusive: bool, hold: &Self, _: &mut Doubt<V>) -> Self {
        let (g, zero, one) = (g.0[0], V::zeros(), V::splat(1.0));
        let free = if inclusive { g.if_less(zero, zero, one) } else { zero.if_less(g, one, zero) };
        unless_nan(g, Self::of(hold.0[0].if_less(zero, free, hold.0[0])))
    }

    #[inline(always)]
    fn select(_: Choice, condition: &Self, yes: &Self, no: &Self, _: &mut Doubt<V>) -> Self {
        unless_nan(condition.0[0], if_zero(condition.0[0], *no, *yes))
    }
}
