//! Which kind of Newton iteration to use, by a model of what each costs.

use super::Convergence;
use super::corrector::Mode;
use super::levels::Corrections;
use crate::real::Real;
use crate::real::lanes::doubles_in;
use crate::schemes::Tolerance;
use crate::system::Ode;

/// From this many digits on, residuals are so dear and so many that a Jacobian for each stage pays.
const DIGITS_FOR_STAGE_JACOBIANS: f64 = 14.5;
/// Stalls in a row after which full Newton is tried, if it costs no more than the other mode. Dearer, it waits longer.
const PATIENCE: f64 = 2.0;
/// Solves that full Newton keeps before the cheaper mode is tried again; it doubles while that keeps failing.
const LEASES: (u32, u32) = (4, 64);
/// Multiply-adds beyond which one full factorization is out of the question.
const UNAFFORDABLE: f64 = 3e10;
/// A frozen Jacobian that contracts better than this has no trouble.
const EASY_RATE: f64 = 0.15;
/// Further iterations that may take the place of new Jacobians.
const MOST_ON_OLD_JACOBIANS: f64 = 3.0;
/// Each stage adds this part of a plain operation to one in vector registers, and their padding this many stages.
/// The true cost rises in steps, on which the search for the best order would stall.
const IN_LANES: (f64, f64) = (0.25, 3.0);
/// Calls, norms and bookkeeping, for an iteration and for each stage of one, in multiply-adds.
const OVERHEAD: (f64, f64) = (150.0, 40.0);

/// The time of a multiply-add in a type of this many bits, in those of a double.
pub(super) fn price(bits: u32) -> f64 {
    let limbs = f64::from(bits) / 64.0;
    match bits {
        ..=53 => 1.0,
        54..=127 => 6.0,
        _ => 15.0 + 1.5 * limbs * limbs,
    }
}

#[derive(Default)]
pub(super) struct Strategy {
    /// Whether the caller can shorten the step, which is usually cheaper than full Newton.
    pub sparing: bool,
    pub full_too_large: bool,
    /// Whether the variational equation is solved too, which takes a Jacobian for each stage.
    pub varies: bool,
    stalls: f64,
    lease: u32,
    lease_left: u32,
    /// Iterations of the last solve that began with a new Jacobian, and whether the next may reuse that.
    fresh_iterations: u32,
    reusing: bool,
    sizes: Sizes,
}

#[derive(Clone, Copy, Default)]
struct Sizes {
    n: f64,
    entries: f64,
    factor: f64,
    solve: f64,
    digits: f64,
    /// The price of a multiply-add in the working type, and in that of the corrections.
    working: f64,
    cheap: f64,
    is_packed: bool,
}

impl Strategy {
    pub fn begin<R: Real>(&mut self, ode: &Ode<R>, tolerance: &Tolerance<R>, corrections: &dyn Corrections<R>) {
        let (factor, solve) = corrections.cost();
        self.sizes = Sizes {
            n: ode.dimension() as f64,
            entries: ode.pattern().slots() as f64,
            digits: if self.sizes.digits > 0.0 { self.sizes.digits } else { tolerance.digits() },
            working: price(R::BITS),
            cheap: price(corrections.bits()),
            is_packed: doubles_in::<R>() > 0 && corrections.bits() == f64::MANTISSA_DIGITS,
            factor,
            solve,
        };
    }

    fn cheap_mode(&self) -> Mode {
        if self.varies || (self.sizes.working > 1.0 && self.sizes.digits >= DIGITS_FOR_STAGE_JACOBIANS) {
            Mode::Iterated
        } else {
            Mode::Frozen
        }
    }

    pub fn mode(&self, stages: usize) -> Mode {
        let cheap = self.cheap_mode();
        let full_is_cheaper = cheap == Mode::Iterated && self.cost(Mode::Full, stages) < self.cost(cheap, stages);
        if !self.full_too_large && (self.lease_left > 0 || full_is_cheaper) { Mode::Full } else { cheap }
    }

    pub fn work(&self, stages: usize) -> f64 {
        self.cost(self.mode(stages), stages)
    }

    /// How many times over the stages make an operation be done.
    #[inline]
    fn repeats(&self, stages: usize) -> f64 {
        if self.sizes.is_packed && stages > 2 { IN_LANES.0 * (stages as f64 + IN_LANES.1) } else { stages as f64 }
    }

    /// The time of a residual, and of a solve with the blocks.
    #[inline]
    fn iteration(&self, stages: usize) -> (f64, f64) {
        let (Sizes { n, entries, solve, working, cheap, .. }, s) = (self.sizes, stages as f64);
        let repeats = self.repeats(stages);
        // A wide number times a double takes time in proportion to the limbs, not to their square.
        let mixing = if cheap > 1.0 { 0.5 * working } else { (0.5 * working).min(1.5 * working.sqrt()) };
        (
            repeats * (mixing * s * n + 2.0 * working * (entries + 2.0 * n) + OVERHEAD.1) + OVERHEAD.0,
            cheap * (repeats * s * n + 2.0 * s * solve) + OVERHEAD.1 * s,
        )
    }

    fn cost(&self, mode: Mode, stages: usize) -> f64 {
        let (Sizes { entries, factor, solve, digits, working, cheap, .. }, s) = (self.sizes, stages as f64);
        let ((residual, correction), repeats) = (self.iteration(stages), self.repeats(stages));
        let residuals = 2.5 + digits / 22.0;
        let jacobians = 4.0 * entries * (working + cheap * repeats);
        match mode {
            Mode::Frozen => {
                (2.0 + 0.25 * digits + 0.25 * s) * (residual + correction) + 2.0 * cheap * s * factor + 8.0 * OVERHEAD.0
            }
            Mode::Iterated => {
                residuals * residual
                    + jacobians
                    + 0.9 * digits * (correction + cheap * repeats * entries)
                    + 4.0 * cheap * s * factor
            }
            Mode::Full => {
                residuals * (residual + cheap * s * s * solve)
                    + jacobians
                    + cheap * s * s * (0.6 * s * factor + 6.0 * solve)
            }
        }
    }

    /// The whole number of iterations that take no longer than new Jacobians and their factorization.
    pub fn iterations_per_linearisation(&self, mode: Mode, stages: usize) -> f64 {
        let (Sizes { entries, factor, working, cheap, .. }, s) = (self.sizes, stages as f64);
        let ((residual, correction), repeats) = (self.iteration(stages), self.repeats(stages));
        let factors = if mode == Mode::Full { 0.15 * s * s * s } else { s };
        let linearisation = 4.0 * (entries * (working + cheap * repeats) + cheap * factors * factor);
        (linearisation / (residual + correction)).floor().min(MOST_ON_OLD_JACOBIANS)
    }

    pub fn note_stall(&mut self) {
        self.stalls += 1.0;
    }

    /// Says whether the factors are worth keeping for a next step of the same length.
    pub fn note_success(&mut self, mode: Mode, stages: usize, convergence: Convergence) -> bool {
        if mode == Mode::Full {
            self.lease_left = self.lease_left.saturating_sub(1);
        } else if convergence.rate < EASY_RATE {
            (self.stalls, self.lease) = (0.5 * self.stalls, 0);
        } else if self.is_overdue(stages) {
            self.lease_full();
        }
        if !self.reusing {
            self.fresh_iterations = convergence.iterations;
        }
        // An older Jacobian costs iterations; it is kept while they come to less than a factorization.
        let Sizes { n, entries, factor, solve, .. } = self.sizes;
        let iterations_per_factorization =
            (factor + 4.0 * entries) / (solve + stages as f64 * n + entries + 2.0 * OVERHEAD.1);
        let extra =
            f64::from(convergence.iterations.saturating_sub(self.fresh_iterations)) + 1.0 + 30.0 * convergence.rate;
        self.reusing = mode == Mode::Frozen && (convergence.rate < 1e-4 || extra < iterations_per_factorization);
        self.reusing
    }

    fn is_overdue(&self, stages: usize) -> bool {
        let full = self.cost(Mode::Full, stages);
        let patience =
            if self.sparing { PATIENCE + 2.0 * (full / self.cost(self.cheap_mode(), stages)).max(1.0) } else { 0.0 };
        !self.full_too_large && full < UNAFFORDABLE && (self.lease > 0 || self.stalls > patience)
    }

    fn lease_full(&mut self) {
        self.lease = (2 * self.lease).clamp(LEASES.0, LEASES.1);
        self.lease_left = self.lease;
    }

    /// After a failure with fresh Jacobians: whether to try the same step by full Newton.
    pub fn turns_to_full(&mut self, mode: Mode, stages: usize) -> bool {
        self.note_stall();
        self.reusing = false;
        let turns = mode != Mode::Full && self.is_overdue(stages);
        if turns {
            self.lease_full();
        }
        turns
    }
}
