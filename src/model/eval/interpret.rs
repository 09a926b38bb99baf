//! The interpreter, for any kind of scalar.

use super::tape::{Instruction, Tape};
use crate::model::ir::{Choice, Function, Op};

/// What a tape can run in: reals, jets, vectors of stages, balls and other enclosures.
pub(crate) trait Scalar: Clone {
    /// What the operations share, such as a precision or a list of findings.
    type Context;

    /// Whether [`Self::square`] differs from a product. If not, the interpreter saves the test for one.
    const KNOWS_SQUARES: bool = false;

    /// Comes before each operation, with its place in [`Tape::instructions`].
    #[inline(always)]
    fn begin(_instruction: usize, _context: &mut Self::Context) {}

    /// Goes around all operations, and may give them other instructions.
    #[inline(always)]
    fn enter<T>(task: impl FnOnce() -> T) -> T {
        task()
    }

    fn negation(a: &Self, context: &mut Self::Context) -> Self;
    fn sum(a: &Self, b: &Self, context: &mut Self::Context) -> Self;
    fn difference(a: &Self, b: &Self, context: &mut Self::Context) -> Self;
    fn product(a: &Self, b: &Self, context: &mut Self::Context) -> Self;
    fn quotient(a: &Self, b: &Self, context: &mut Self::Context) -> Self;

    /// The product of a register with itself.
    #[inline(always)]
    fn square(a: &Self, context: &mut Self::Context) -> Self {
        Self::product(a, a, context)
    }

    /// A product that is zero if either factor is, even if the other is infinite or NaN.
    fn chain(a: &Self, b: &Self, context: &mut Self::Context) -> Self;
    /// `aⁿ` for `n ≥ 2`.
    fn whole_power(a: &Self, n: u32, context: &mut Self::Context) -> Self;
    fn power(a: &Self, b: &Self, context: &mut Self::Context) -> Self;
    /// `atan2(y, x)`.
    fn angle(y: &Self, x: &Self, context: &mut Self::Context) -> Self;
    fn call(function: Function, a: &Self, context: &mut Self::Context) -> Self;
    /// `hold` unless that is negative; then 1 if `g > 0` (or `g ≥ 0`), and otherwise 0.
    fn switch(g: &Self, inclusive: bool, hold: &Self, context: &mut Self::Context) -> Self;
    /// `yes` if `condition` is 1, and `no` if it is 0.
    fn select(choice: Choice, condition: &Self, yes: &Self, no: &Self, context: &mut Self::Context) -> Self;
}

impl Tape {
    #[inline(never)]
    pub fn run_in<S: Scalar>(&self, registers: &mut [S], context: &mut S::Context) {
        S::enter(
            #[inline(always)]
            || self.run_inline(registers, context),
        );
    }

    #[inline(always)]
    fn run_inline<S: Scalar>(&self, registers: &mut [S], context: &mut S::Context) {
        let mut first = 0;
        for (op, run) in self.runs() {
            macro_rules! each {
                (|$args:ident| $result:expr) => {
                    for (k, &Instruction { result, args: $args }) in run.iter().enumerate() {
                        S::begin(first + k, context);
                        registers[result as usize] = $result;
                    }
                };
            }
            // The commonest operations have loops that hold no other.
            match op {
                Op::Neg => each!(|args| S::negation(&registers[args[0] as usize], context)),
                Op::Add => each!(|args| S::sum(&registers[args[0] as usize], &registers[args[1] as usize], context)),
                Op::Sub => {
                    each!(|args| S::difference(&registers[args[0] as usize], &registers[args[1] as usize], context))
                }
                Op::Mul => each!(|args| multiply(args, registers, context)),
                Op::Div => {
                    each!(|args| S::quotient(&registers[args[0] as usize], &registers[args[1] as usize], context))
                }
                Op::Chain => {
                    each!(|args| S::chain(&registers[args[0] as usize], &registers[args[1] as usize], context))
                }
                _ => each!(|args| apply(op, args, registers, context)),
            }
            first += run.len();
        }
    }

    pub fn run<S: Scalar<Context = ()>>(&self, registers: &mut [S]) {
        self.run_in(registers, &mut ());
    }

    pub fn evaluate<S: Scalar<Context = ()>>(&self, registers: &mut [S], outputs: &mut [S]) {
        self.run(registers);
        outputs.iter_mut().zip(&self.outputs).for_each(|(output, &at)| output.clone_from(&registers[at as usize]));
    }
}

#[inline(always)]
fn multiply<S: Scalar>([a, b, _]: [u32; 3], registers: &[S], context: &mut S::Context) -> S {
    let (is_square, a, b) = (S::KNOWS_SQUARES && a == b, &registers[a as usize], &registers[b as usize]);
    if is_square { S::square(a, context) } else { S::product(a, b, context) }
}

/// The result of one instruction.
pub(crate) fn apply<S: Scalar>(op: Op, args: [u32; 3], registers: &[S], context: &mut S::Context) -> S {
    S::enter(
        #[inline(always)]
        || apply_inline(op, args, registers, context),
    )
}

#[inline(always)]
fn apply_inline<S: Scalar>(op: Op, args: [u32; 3], registers: &[S], context: &mut S::Context) -> S {
    let operand = |k: usize| &registers[args[k] as usize];
    let a = operand(0);
    match op {
        Op::Neg => S::negation(a, context),
        Op::Add => S::sum(a, operand(1), context),
        Op::Sub => S::difference(a, operand(1), context),
        Op::Mul => multiply(args, registers, context),
        Op::Div => S::quotient(a, operand(1), context),
        Op::Chain => S::chain(a, operand(1), context),
        Op::Powi => S::whole_power(a, args[1], context),
        Op::Pow => S::power(a, operand(1), context),
        Op::Atan2 => S::angle(a, operand(1), context),
        Op::Call(function) => S::call(function, a, context),
        Op::Switch { inclusive } => S::switch(a, inclusive, operand(1), context),
        Op::Select(choice) => S::select(choice, a, operand(1), operand(2), context),
        _ => unreachable!("{op:?} is a register, not an instruction"),
    }
}
