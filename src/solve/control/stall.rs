//! Tells early that a run will not reach its end: rounding keeps its steps short, or its pace is far too slow.

use crate::real::{Dd, Real};
use crate::schemes::Failure;

/// The attempts over which progress is measured.
const WINDOW: u32 = 128;
/// A window is a struggle if this many of its attempts were rejected, or this many met a matrix that the type cannot
/// factor or a node that it cannot resolve.
const STRUGGLE: (u32, u32) = (WINDOW / 4, WINDOW / 16);
/// Struggles in a row that end a run, and the steps to the end that it must be facing, if a wider type can take over.
const BEFORE_WIDENING: (u32, f64) = (2, 1000.0);
/// The same if none can, with the steps as a multiple of their limit.
const BEFORE_GIVING_UP: (u32, f64) = (8, 10.0);
/// From this many steps on, the pace of the whole run is judged whenever they have doubled.
const LONG_RUN: u64 = 1 << 16;
/// The same for a method of fixed order in a wide type, whose steps are dear, and short whatever the solution does.
const DEAR_RUN: u64 = 1 << 12;
/// A run is out of reach if its pace would need this multiple of the step limit.
const OUT_OF_REACH: f64 = 1000.0;
/// Progress is gathering speed if it grows by more than this factor.
const ACCELERATION: f64 = 1.05;

/// What a run's progress shows.
pub(crate) enum Prospect {
    Fair,
    /// Its steps have long been short because of rejections. Rounding is the cause if `is_rounding`, and else may be.
    Struggling {
        is_rounding: bool,
    },
    /// At its pace it needs about this many steps.
    OutOfReach(f64),
}

pub(crate) struct Stall<R> {
    /// Whether the solve can be repeated in a wider type.
    may_widen: bool,
    /// Whether it can end before the end time.
    may_stop: bool,
    long_run: u64,
    /// The time at which the window began, and the length of the window before.
    window: (R, R),
    attempts: u32,
    rejected: u32,
    singular: u32,
    /// The window's attempts that were [blurred](crate::solve::step::Trial::is_blurred).
    pub blurred: u32,
    struggles: u32,
    /// The time that had elapsed when the steps were last a power of two.
    elapsed: R,
    judged: u64,
}

impl<R: Real> Stall<R> {
    pub fn new(start: R, may_widen: bool, may_stop: bool, adapts_order: bool) -> Self {
        let long_run = if adapts_order || R::BITS <= Dd::BITS { LONG_RUN } else { DEAR_RUN };
        let (window, elapsed) = ((start, R::zero()), R::zero());
        Self {
            may_widen,
            may_stop,
            long_run,
            window,
            attempts: 0,
            rejected: 0,
            singular: 0,
            blurred: 0,
            struggles: 0,
            elapsed,
            judged: 0,
        }
    }

    pub fn note_rejection(&mut self, failure: Option<Failure>) {
        self.rejected += 1;
        self.singular += u32::from(matches!(failure, Some(Failure::Singular(_) | Failure::IllConditioned)));
    }

    /// Before each attempt from `t`, with the steps that are spent and their limit.
    #[inline]
    pub fn prospect(&mut self, t: R, span: (R, R), steps: (u64, u64)) -> Prospect {
        self.attempts += 1;
        if self.attempts < WINDOW { Prospect::Fair } else { self.close_window(t, span, steps) }
    }

    fn close_window(&mut self, t: R, (start, end): (R, R), (spent, limit): (u64, u64)) -> Prospect {
        let (ahead, covered) = ((end - t).abs(), (t - self.window.0).abs());
        let accelerates = |now: R, before: R| now > before * R::from_double(ACCELERATION);
        // A wider type may blur a root of a difference just as much, so that counts only where the limit would be spent.
        let is_blurred =
            self.blurred >= STRUGGLE.1 && ahead > covered * R::from_double(limit as f64 / f64::from(WINDOW));
        let is_rounding = self.singular >= STRUGGLE.1 || is_blurred;
        let is_struggle = (is_rounding || self.rejected >= STRUGGLE.0) && !accelerates(covered, self.window.1.ldexp(1));
        self.struggles = if is_struggle { self.struggles + 1 } else { 0 };
        (self.window, self.attempts, self.rejected, self.singular, self.blurred) = ((t, covered), 0, 0, 0, 0);
        let (patience, most) =
            if self.may_widen { BEFORE_WIDENING } else { (BEFORE_GIVING_UP.0, BEFORE_GIVING_UP.1 * limit as f64) };
        if spent >= (2 * self.judged).max(self.long_run / 2) {
            let (elapsed, earlier) = ((t - start).abs(), self.elapsed);
            let needed = (ahead / (elapsed - earlier)).to_double() * (spent - self.judged) as f64;
            (self.elapsed, self.judged) = (elapsed, spent);
            if !self.may_stop && !accelerates(elapsed - earlier, earlier) && needed > OUT_OF_REACH * limit as f64 {
                return Prospect::OutOfReach(needed);
            }
        }
        if self.struggles >= patience && ahead > covered * R::from_double(most / f64::from(WINDOW)) {
            return Prospect::Struggling { is_rounding };
        }
        Prospect::Fair
    }
}
