//! Machine code for a tape in `f64` or `Dd`. It gives the interpreter's bits, so when it takes over changes no result.

mod arithmetic;
mod emit;
mod plan;
#[cfg(test)]
mod tests;

use std::any::TypeId;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock, PoisonError};

use crate::model::eval::{Tape, Tapes};
use crate::real::{Dd, Real};
use emit::Kernel;
use plan::Plan;

/// Planning a tape takes about as long as interpreting it this often.
const CALLS_BEFORE_PLANNING: u64 = 100;
/// The time to compile any function, and each operation in it, in units of one interpreted operation.
const COST_OF_COMPILING: u64 = 100_000;
const COST_PER_OPERATION: u64 = 2_000;
/// What a call of the interpreter costs beyond its operations, in the same unit.
const COST_OF_CALL: u64 = 10;
/// Longer code would not stay in the processor's caches, and would run no faster than the interpreter.
const MAX_OPERATIONS: usize = 200_000;

/// The number types that have machine code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Width {
    Double = 1,
    DoubleDouble = 2,
}

impl Width {
    #[inline]
    fn of<R: Real>() -> Option<Self> {
        let is = |other: TypeId| TypeId::of::<R>() == other;
        is(TypeId::of::<f64>()).then_some(Self::Double).or(is(TypeId::of::<Dd>()).then_some(Self::DoubleDouble))
    }
}

/// The accelerators of a model's four busiest tapes in each [`Width`]. Constants are read from registers, so they
/// serve any values of the parameters.
#[derive(Default)]
pub(super) struct Accelerators([[Accelerator; 4]; 2]);

impl Accelerators {
    #[inline]
    pub fn of<R: Real>(&self, tape: usize) -> &Accelerator {
        &self.0[usize::from(Width::of::<R>() == Some(Width::DoubleDouble))][tape]
    }
}

/// Compiles one tape for one type, once interpreting it has taken about as long as compiling will.
#[derive(Default)]
pub(super) struct Accelerator {
    calls: AtomicU64,
    /// The plan, with the call at which to compile it.
    plan: Mutex<Option<(Plan, u64)>>,
    /// `None` if the tape stays interpreted.
    kernel: OnceLock<Option<Kernel>>,
}

impl Accelerator {
    /// Writes the tape's outputs, or returns `false` to have the interpreter do so. `t` is in its register.
    #[inline]
    pub fn evaluate<R: Real>(&self, of: (&Tapes, &Tape), registers: &mut Vec<R>, y: &[R], outputs: &mut [R]) -> bool {
        let Some(width) = Width::of::<R>() else { return false };
        match self.kernel.get() {
            Some(Some(kernel)) => kernel.run(registers, y, outputs),
            Some(None) => false,
            None => {
                self.count_call(of, width);
                false
            }
        }
    }

    fn count_call(&self, (tapes, tape): (&Tapes, &Tape), width: Width) {
        let calls = self.calls.fetch_add(1, Relaxed);
        let due = |operations: usize| {
            let cost = COST_OF_COMPILING + COST_PER_OPERATION * operations as u64;
            cost / (COST_OF_CALL + (tape.instructions.len() + tape.outputs.len()) as u64)
        };
        // Only a family's loops can make a plan much shorter than its tape.
        if calls < CALLS_BEFORE_PLANNING || (!tapes.has_families && calls < due(tape.instructions.len())) {
            return;
        }
        // While one thread compiles, the others go on interpreting.
        let Ok(mut planned) = self.plan.try_lock() else { return };
        if self.kernel.get().is_some() {
            return;
        }
        let (plan, due) = planned.get_or_insert_with(|| {
            let plan = Plan::new(tapes, tape);
            let due = due(plan.operations());
            (plan, due)
        });
        let is_too_long = plan.operations() > MAX_OPERATIONS;
        if is_too_long || calls >= *due {
            let plan = planned.take().filter(|_| !is_too_long);
            self.kernel.get_or_init(|| Kernel::new(plan?.0, width));
        }
    }
}

/// The inside of a lock that only serves to make its content `Sync`.
fn unlocked<T>(lock: &mut Mutex<T>) -> &mut T {
    lock.get_mut().unwrap_or_else(PoisonError::into_inner)
}
