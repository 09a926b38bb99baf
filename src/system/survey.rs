//! What the solver asks of a system's graph about a stretch of a step, and the answer.

use super::Interval;
use crate::real::Real;

/// A quantity along a stretch whose points are `−1 ≤ x ≤ 1`. For complex `|x| ≤ 1` it lies in the ball of radius `rest`
/// around `centre + slope·x`, and for real `x` between `lo` and `hi`.
///
/// A plain ball would not do. It cannot see that `t² − 2ct + c²` is small near `c`, nor that `1/(1 + e^u)` is small for
/// all `u` from 100 to 10⁶, and so would cut steps to a millionth of what either needs.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Enclosure<R> {
    pub centre: R,
    pub slope: R,
    pub rest: R,
    pub lo: R,
    pub hi: R,
    /// How far the nodes that the stretch does not resolve can move it.
    pub unseen: R,
    /// How far the errors of the variables can move it.
    pub error: R,
    /// About the degree of a polynomial that can follow it.
    pub degree: f32,
    /// The number of a node under it that is unbounded on the stretch, or zero.
    pub pole: u32,
    pub domain: Domain,
    /// The number of an unresolved node that it is a multiple of, or zero, and how much of that multiple is unseen.
    pub factor: (u32, f64),
}

/// Whether the arguments of the functions under a quantity lie in their domains, by more than their errors can explain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Domain {
    #[default]
    Inside,
    Doubtful,
    Outside,
}

impl<R: Real> Enclosure<R> {
    pub fn new(centre: R, slope: R, rest: R) -> Self {
        let spread = slope.abs() + rest;
        let degree = if spread < centre.abs() { (spread / centre).to_double().abs() as f32 } else { 1.0 };
        let degree = if spread.is_zero() { 0.0 } else { degree };
        Self { centre, slope, rest, lo: centre - spread, hi: centre + spread, degree, ..Self::default() }
    }

    pub fn constant(value: R) -> Self {
        Self { centre: value, lo: value, hi: value, ..Self::default() }
    }

    /// With the same centre and error.
    pub fn with_ball(&self, slope: R, rest: R) -> Self {
        Self { error: self.error, ..Self::new(self.centre, slope, rest) }
    }

    /// Any value in an interval.
    pub fn within(Interval { lo, hi }: Interval<R>) -> Self {
        Self { lo, hi, ..Self::new(lo.ldexp(-1) + hi.ldexp(-1), R::zero(), (hi - lo).ldexp(-1)) }
    }

    /// A guess from the values at the start, the middle and the end.
    pub fn through([a, middle, b]: [R; 3]) -> Self {
        Self::new(middle, (b - a).ldexp(-1), (a - middle.ldexp(1) + b).abs())
    }

    /// The radius of a ball around the centre.
    #[inline]
    pub fn spread(&self) -> R {
        self.slope.abs() + self.rest
    }

    pub fn has_fault(&self) -> bool {
        !self.unseen.is_zero() || self.domain != Domain::Inside
    }

    pub fn range(&self) -> Interval<R> {
        Interval { lo: self.lo, hi: self.hi }
    }

    #[inline]
    pub fn cast<S: Real>(&self) -> Enclosure<S> {
        let Self { centre, slope, rest, lo, hi, unseen, error, degree, pole, domain, factor } = *self;
        let [centre, slope, rest, lo, hi, unseen, error] = [centre, slope, rest, lo, hi, unseen, error].map(R::cast);
        Enclosure { centre, slope, rest, lo, hi, unseen, error, degree, pole, domain, factor }
    }
}

/// What is to be enclosed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Target {
    /// Only what is unseen in the results, their poles and their domains are filled in for certain.
    #[default]
    Rhs,
    Jacobian,
    EventFunctions,
}

/// Where `f` may change faster than its arguments do.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sharpness {
    /// It is a polynomial of low degree, or cannot be looked into.
    Nowhere,
    /// In functions of the time alone.
    InTime,
    InState,
}

/// One question, with room for its answer.
#[doc(hidden)]
#[derive(Default)]
pub struct Survey<R> {
    pub(crate) target: Target,
    pub(crate) time: Enclosure<R>,
    pub(crate) state: Vec<Enclosure<R>>,
    /// `None` for a delay that reads the stated history.
    pub(crate) delayed: Vec<Option<Enclosure<R>>>,
    pub(crate) terms: Terms,
    pub(crate) results: Vec<Enclosure<R>>,
}

/// How a [`Survey`] is to be made.
#[derive(Clone, Default)]
pub(crate) struct Terms {
    /// The stretch's length, in gaps between the points at which the step evaluated `f`.
    pub gaps: f64,
    /// Whether doubles will do. They are rounded outward, so they can only leave open what the working type would not.
    pub in_doubles: bool,
    /// Whether the solutions within the tolerance of this one must be resolved too.
    pub with_neighbours: bool,
    /// Whether only [`System::sharp_variables`](super::System::sharp_variables) are given.
    pub is_abridged: bool,
    /// Poles that have proved to be removable.
    pub removable: Vec<u32>,
}
