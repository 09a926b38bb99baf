//! Quantities that the solver follows through every step.

use crate::real::Real;

/// A scalar `g(t, y)` that marks a switch, an event or a sharp feature.
///
/// For switches and events it states a condition, which holds where `g > 0`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct EventFunction {
    /// What the solver does about it.
    pub kind: EventKind,
    /// How messages refer to it, such as `h < 0`.
    pub label: String,
    /// Whether the condition also holds where `g = 0`.
    pub inclusive: bool,
    /// The variables that `g` reads; `None` stands for all of them.
    pub reads: Option<Vec<usize>>,
    /// Equal for functions that are known to vanish together.
    pub(crate) surface: Option<[u32; 2]>,
    /// Whether it stands for events at fixed times, with `g = t − T` for the next. One at the initial time fires.
    pub(crate) timed: bool,
    /// Whether it is a switch that an output or the condition of an event reads.
    pub(crate) is_shown: bool,
    /// Whether it is a switch at the end of a piece, as of `floor` or a table. It is false within the piece, and the
    /// system moves to the next piece when it is set free.
    pub(crate) is_edge: bool,
    /// For a condition on the edge of a domain, which the solution may reach but not cross.
    pub(crate) arrival: Option<Arrival>,
    /// Whether it is an event that fires at the start if its condition holds there.
    pub(crate) initially: bool,
    /// For a part of an event that waits in a queue: a number that its parts share, and which part it is.
    pub(crate) queue: Option<(u32, Stage)>,
}

/// The parts of an event that waits between its trigger and its resets. Only `Due` is reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stage {
    Trigger,
    Cancel,
    /// It fires while it holds, once nothing else does. Its reset writes its priority to this variable.
    Due {
        priority: Option<usize>,
    },
    Overflow {
        length: usize,
    },
    NegativeDelay,
}

/// The `p < 1` in `g' ∝ |g|^p`, in thousandths.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Arrival(i32);

impl Arrival {
    pub fn new(order: f64) -> Self {
        Self((order * 1000.0).floor() as i32)
    }

    pub fn get(self) -> f64 {
        f64::from(self.0) / 1000.0
    }
}

/// What a solve tolerates at the edges of the domains of a system's functions.
#[doc(hidden)]
pub struct Edges<'a, R> {
    /// The size of each variable.
    pub(crate) sizes: &'a [R],
    pub(crate) rtol: R,
    /// For an [`Arrival`], the part of its size by which a condition is moved into the domain.
    pub(crate) offset: &'a dyn Fn(f64) -> R,
    /// Whether the solve finds out if a step truly leaves a domain. `f` is then continued beyond it.
    pub(crate) is_checked: bool,
}

impl EventFunction {
    /// An event function with a strict condition that may read every variable.
    pub fn new(kind: EventKind, label: impl Into<String>) -> Self {
        Self {
            kind,
            label: label.into(),
            inclusive: false,
            reads: None,
            surface: None,
            timed: false,
            is_shown: false,
            is_edge: false,
            arrival: None,
            initially: false,
            queue: None,
        }
    }

    pub(crate) fn stage(&self) -> Option<Stage> {
        self.queue.map(|(_, stage)| stage)
    }

    pub(crate) fn is_due_stage(&self) -> bool {
        matches!(self.stage(), Some(Stage::Due { .. }))
    }

    pub(crate) fn holds<R: Real>(&self, g: R) -> bool {
        g > R::zero() || (self.inclusive && g.is_zero())
    }

    pub(crate) fn reads_state(&self) -> bool {
        self.reads.as_ref().is_none_or(|reads| !reads.is_empty())
    }
}

/// The role of a [`EventFunction`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EventKind {
    /// `f` may jump where the condition changes, as with `if` and `sign`.
    Jump,
    /// `f` is continuous but not smooth where the condition changes, as with `abs`, `min` and `max`.
    Kink,
    /// As the condition becomes true, the time is reported and the system's reset is applied.
    Event,
    /// As the condition becomes true, the solve ends.
    Stop,
    /// `f` contains `exp(g)`: a maximum of `g` may be a narrow pulse.
    Peak,
    /// `f` contains a function such as `tanh(g)`, which changes only where `g` is near zero.
    Front,
    /// `f` divides by `g`: a minimum of `|g|` may be a narrow pulse.
    Dip,
}

impl EventKind {
    pub(crate) fn is_switch(self) -> bool {
        matches!(self, Self::Jump | Self::Kink)
    }

    pub(crate) fn is_event(self) -> bool {
        matches!(self, Self::Event | Self::Stop)
    }

    pub(crate) fn is_condition(self) -> bool {
        self.is_switch() || self.is_event()
    }
}

/// The numbers from `lo` to `hi`. Bounds are rounded to nearest, not outward: they guide a search and prove nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Interval<R> {
    /// The lower end, perhaps −∞.
    pub lo: R,
    /// The upper end, perhaps +∞.
    pub hi: R,
}
