//! The error weights as they move along a run, with each variable's peak and the rounding noise.

use super::noise::Rounding;
use crate::linalg::vector::largest;
use crate::real::Real;
use crate::schemes::Tolerance;
use crate::solve::api::{Options, Signs};
use crate::system::{Constraints, Ode};

/// Noise above this fraction of the largest variable leaves nothing worth computing.
const HOPELESS_NOISE: f64 = 1e-3;

/// What a run toward confirmed digits does differently.
pub(crate) struct Role<R> {
    /// Each variable is followed to the relative tolerance, down to this fraction of its peak.
    pub floor: R,
    /// The size to assume for each variable that starts at zero or at a guess, until it has a larger one.
    pub seeds: Vec<R>,
    /// The smallest initial value that is not zero, or 1 if that is less.
    pub scale: R,
    /// A confirming run takes other steps than the first run, which carries the error estimate of both.
    pub confirming: bool,
    /// Whether the type has the digits that the constants span, and enough more to tell times apart.
    pub holds_constants: bool,
    pub holds_times: bool,
    /// Whether the two runs may round alike, in one type or by both losing a small constant.
    pub shares_rounding: bool,
    /// Whether they have one type, with few digits to spare.
    pub shares_type: bool,
    /// Whether no pair with more digits can follow.
    pub is_last: bool,
    /// A rounding error in the confirming run, as a multiple of one in this run, over the same for the tolerances.
    pub relative_rounding: R,
}

/// Why the rounding noise is looked at.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Look {
    Rejected,
    IfRaised,
    /// A term that cancels to exactly zero in both runs causes no rejection.
    Routine,
}

pub(crate) struct ErrorWeights<R: Real> {
    pub tolerance: Tolerance<R>,
    pub peaks: Vec<R>,
    pub role: Option<Role<R>>,
    pub signs: Signs,
    /// For a row, the error that a step may make in each variable.
    pub allowed: Vec<R>,
    /// The absolute tolerances before noise raises them.
    asked: Vec<R>,
    /// The magnitudes of the initial values, as they were given.
    first: Vec<R>,
    /// The algebraic variables of higher index, in a run toward confirmed digits. Each row derives them anew from the
    /// others, so steps follow them only to the tolerance of their peak.
    pub derived: Vec<usize>,
    /// Variables that start at zero with no absolute tolerance, and have a faint one until they outgrow it.
    unseen: Vec<usize>,
    /// Whether each variable has ever been under its floor.
    has_fallen: Vec<bool>,
    rounding: Rounding<R>,
    /// A stated absolute tolerance is never raised.
    may_raise: bool,
    raised: bool,
}

impl<R: Real> ErrorWeights<R> {
    pub fn new(
        mut tolerance: Tolerance<R>,
        role: Option<Role<R>>,
        options: &Options<R>,
        (given, y0): (&[R], &[R]),
    ) -> Self {
        if let Some(role) = &role {
            for ((absolute, y0), &seed) in tolerance.absolute.iter_mut().zip(y0).zip(&role.seeds) {
                *absolute = tolerance.relative * role.floor * y0.abs().max(seed);
            }
        }
        // Nothing that leaves zero like a power of t can be followed to a relative tolerance from the very start.
        let largest = largest(y0);
        let faint = tolerance.relative * R::epsilon().powi(2) * if largest.is_zero() { R::one() } else { largest };
        let unseen: Vec<_> = (0..y0.len()).filter(|&i| y0[i].is_zero() && tolerance.absolute[i].is_zero()).collect();
        unseen.iter().for_each(|&i| tolerance.absolute[i] = faint);
        Self {
            unseen,
            first: given.iter().map(|y| y.abs()).collect(),
            derived: Vec::new(),
            has_fallen: vec![false; y0.len()],
            peaks: y0.iter().map(|y| y.abs()).collect(),
            allowed: tolerance.absolute.clone(),
            asked: tolerance.absolute.clone(),
            rounding: Rounding::new(y0.len()),
            may_raise: options.atol.is_empty(),
            raised: false,
            signs: Signs::default(),
            tolerance,
            role,
        }
    }

    /// Whether this is the first run of a pair, whose values are not the ones shown.
    pub fn is_preliminary(&self) -> bool {
        self.role.is_some() && !self.confirming()
    }

    pub fn confirming(&self) -> bool {
        self.role.as_ref().is_some_and(|role| role.confirming)
    }

    /// A variable's magnitude at the start, or that of the largest if it was zero.
    pub fn first_size(&self, i: usize) -> R {
        if self.first[i].is_zero() { largest(&self.first) } else { self.first[i] }
    }

    /// Under a [`Role`], the absolute tolerance of a stated variable that is followed down to its floor.
    fn floor_of(&self, role: &Role<R>, i: usize) -> R {
        self.tolerance.relative * role.floor * role.seeds.get(i).map_or(R::one(), |seed| seed.max(self.peaks[i]))
    }

    fn ask(&mut self, i: usize) {
        let Some(role) = self.role.as_ref().filter(|role| i < role.seeds.len()) else { return };
        let is_derived = self.derived.binary_search(&i).is_ok();
        // The seed of a multiplier that is zero throughout is only an earlier run's noise.
        let asked =
            if is_derived { self.tolerance.relative * role.scale.max(self.peaks[i]) } else { self.floor_of(role, i) };
        let is_raised = self.tolerance.absolute[i] > self.asked[i];
        self.tolerance.absolute[i] = if is_raised { self.tolerance.absolute[i].max(asked) } else { asked };
        self.asked[i] = asked;
    }

    /// Notes which variables are now [`Self::derived`].
    pub fn follow_constraints(&mut self, constraints: &Constraints<R>, ode: &Ode<R>) {
        let derived = (0..ode.indices.len()).filter(|&i| ode.indices[i] > 1 && constraints.is_algebraic(i)).collect();
        if self.role.is_none() {
            return self.loosen_at_zero(derived);
        }
        let earlier = std::mem::replace(&mut self.derived, derived);
        earlier.into_iter().chain(self.derived.clone()).for_each(|i| self.ask(i));
    }

    /// A multiplier that starts at zero may be zero throughout, and then holds only the errors of the other variables.
    /// The default absolute tolerance would ask those for six more digits.
    fn loosen_at_zero(&mut self, derived: Vec<usize>) {
        let smallest = self.first.iter().copied().filter(|size| !size.is_zero()).fold(R::one(), R::min);
        for i in derived.into_iter().filter(|&i| self.may_raise && self.first.get(i).is_some_and(R::is_zero)) {
            self.asked[i] = self.asked[i].max(self.tolerance.relative * smallest);
            self.tolerance.absolute[i] = self.tolerance.absolute[i].max(self.asked[i]);
        }
    }

    /// Gives the weights of the slides, which lie between 0 and 1, their entries.
    pub fn reshape(&mut self, ode: &Ode<R>) {
        let (stated, n, relative) = (ode.system.stated(), ode.dimension(), self.tolerance.relative);
        let Self { tolerance, asked, allowed, peaks, .. } = self;
        for (vector, value) in
            [(&mut tolerance.absolute, relative), (asked, relative), (allowed, relative), (peaks, R::one())]
        {
            vector.truncate(stated);
            vector.resize(n, value);
        }
        self.has_fallen.truncate(stated);
        self.rounding = Rounding::new(n);
        std::mem::take(&mut self.derived).into_iter().for_each(|i| self.ask(i));
    }

    /// After a very short step `h`, variables whose `indices` exceed 1 hold mostly noise, which is no peak.
    pub fn note_peaks(&mut self, y: &[R], indices: &[u8], h: R) {
        self.unseen.retain(|&i| {
            let is_seen = self.tolerance.relative * y[i].abs() > self.asked[i];
            if is_seen {
                (self.asked[i], self.tolerance.absolute[i]) = (R::zero(), R::zero());
            }
            !is_seen
        });
        for (i, size) in y.iter().map(|y| y.abs()).enumerate() {
            if size > self.peaks[i]
                && indices
                    .get(i)
                    .is_none_or(|&index| index < 2 || h.powi(i32::from(index) - 1) > self.tolerance.relative.sqrt())
            {
                self.peaks[i] = size;
                self.ask(i);
            }
        }
    }

    /// Notes the end of a step, with its estimated global error if there is one.
    pub fn note_step(&mut self, y: &[R], error: Option<&[R]>) {
        let Some(role) = &self.role else { return };
        for (i, (y, &peak)) in y.iter().zip(&self.peaks).enumerate().take(self.has_fallen.len()) {
            self.has_fallen[i] |= y.abs() < role.floor * peak;
            self.signs.below_atol |= self.has_fallen[i];
            self.signs.rose_from_atol |=
                self.has_fallen[i] && error.is_some_and(|error| error[i].abs().ldexp(8) > peak);
        }
    }

    /// Fills [`Self::allowed`] for a row that is `elapsed` after the start.
    pub fn describe_row(&mut self, ode: &mut Ode<R>, t: R, y: &[R], elapsed: R) {
        if self.role.is_none() {
            return;
        }
        self.note_peaks(y, &[], R::zero());
        let (Some(role), moving) = (&self.role, !elapsed.is_zero()) else { return };
        let mut is_damped = false;
        if moving && (!self.derived.is_empty() || self.peaks.iter().any(R::is_zero)) {
            self.rounding.measure_f(ode, t, y);
            is_damped = !ode.mass.is_identity() && self.rounding.damp(ode, t, y, elapsed).is_some();
        }
        for (i, &y) in y.iter().enumerate() {
            let noise =
                || if is_damped { self.rounding.in_y[i] } else { self.rounding.in_f[i] * elapsed.abs().max(R::one()) };
            // A variable that has never left zero is exact, unless its slope is zero only by cancellation.
            self.allowed[i] = match (self.peaks[i].is_zero(), self.derived.binary_search(&i).is_ok()) {
                (true, _) if moving => noise(),
                (true, _) => R::zero(),
                (false, true) if is_damped => self.floor_of(role, i) + self.tolerance.relative * y.abs() + noise(),
                (false, _) => self.tolerance.allowed(i, y, y),
            };
        }
    }

    /// The variable whose rounding noise over a step of `h` exceeds the tolerance, if one does.
    fn noisy_variable(&mut self, ode: &mut Ode<R>, t: R, y: &[R], h: R) -> Option<usize> {
        let allowed = |i: usize| self.asked[i] + self.tolerance.relative * y[i].abs();
        let exceeds = self.rounding.exceeds(ode, t, y, h, &allowed);
        (0..y.len()).find(|&i| exceeds && self.rounding.in_y[i] > allowed(i))
    }

    /// As [`Self::noisy_variable`], if raising the absolute tolerance is no remedy.
    pub fn swamped_variable(&mut self, ode: &mut Ode<R>, t: R, y: &[R], h: R) -> Option<usize> {
        self.noisy_variable(ode, t, y, h)?;
        let most = if self.may_raise { self.most_noise() } else { Some(R::zero()) }?;
        (0..y.len()).find(|&i| self.rounding.in_y[i] > most.max(self.tolerance.allowed(i, y[i], y[i])))
    }

    /// How far an absolute tolerance may be raised; `None` while no variable has a size.
    fn most_noise(&self) -> Option<R> {
        // What a sliver of a first step leaves under the absolute tolerance is no peak.
        let peaks = self.peaks.iter().zip(&self.asked).filter(|(peak, asked)| peak > asked);
        // Only a run that will be confirmed may give up more than the tolerance allows for the largest variable.
        let part = if self.role.is_some() { R::from_double(HOPELESS_NOISE) } else { self.tolerance.relative };
        peaks.map(|(&peak, _)| peak * part).reduce(R::max)
    }

    /// Keeps the absolute tolerances above the rounding noise, which shorter steps would chase in vain.
    /// The error is a variable that noise has swamped.
    pub fn follow_noise(&mut self, ode: &mut Ode<R>, t: R, y: &[R], h: R, look: Look) -> Result<(), usize> {
        let rejected = look == Look::Rejected;
        if !self.may_raise || (look == Look::IfRaised && !self.raised) {
            return Ok(());
        }
        self.tolerance.absolute.copy_from_slice(&self.asked);
        self.raised = self.noisy_variable(ode, t, y, h).is_some();
        if !self.raised {
            return Ok(());
        }
        let most = self.most_noise();
        // A sliver still bounds the rise: beside a root such as `sqrt(p)`, its slope makes the noise look huge.
        let sliver = || self.peaks.iter().copied().reduce(R::max).filter(|peak| !peak.is_zero());
        let cap = most.or_else(|| sliver().map(|peak| peak * R::from_double(HOPELESS_NOISE)));
        for (absolute, &noise) in self.tolerance.absolute.iter_mut().zip(&self.rounding.in_y) {
            *absolute = absolute.max(cap.map_or(noise, |cap| noise.min(cap)));
        }
        if self.role.is_none() {
            return Ok(());
        }
        self.signs.noisy = true;
        let swamped = self.rounding.in_y.iter().position(|&noise| !rejected && most.is_some_and(|most| noise > most));
        swamped.map_or(Ok(()), Err)
    }
}
