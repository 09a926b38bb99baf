//! Output between steps from the ends of the last few steps, for methods with no continuous output of their own.

use std::fmt;
use std::str::FromStr;

use super::polynomial::{Past, Polynomial};
use super::{Collocation, Failure, Step, Stepper, Verdict};
use crate::linalg::ShiftedLu;
use crate::real::Real;
use crate::system::Ode;

/// Shortening only the last of several steps lowers the interpolation error no faster than this power of its length.
const RETRY_POWER: f64 = 2.0;
/// The bounds on the factor by which a step is shortened for the sake of its interpolation.
const RETRY_RANGE: (f64, f64) = (0.2, 0.8);

/// How a solve finds the values at its output times.
///
/// A step that holds an output time is shortened until the estimated error of interpolating meets the tolerance too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Interpolation {
    /// Steps end on the output times, unless several lie within one step; then as [`Self::Own`].
    #[default]
    Automatic,
    /// The method's continuous output or, if it has none, a shorter step.
    Own,
    /// The polynomial through this many points, the step's end being the last. Until there are so many, [`Self::Own`].
    Newton(u32),
    /// As [`Self::Newton`], with the slopes too. Refused for algebraic equations, whose unknowns have no slope in `f`.
    Hermite(u32),
}

impl Interpolation {
    /// The most points of an interpolation: on even steps, more would magnify errors by thousands.
    pub const MAX_POINTS: u32 = 16;

    /// Whether the number of points is one that works. A straight line has no error estimate.
    pub(crate) fn is_valid(self) -> bool {
        match self {
            Self::Automatic | Self::Own => true,
            Self::Newton(points) => (3..=Self::MAX_POINTS).contains(&points),
            Self::Hermite(points) => (2..=Self::MAX_POINTS).contains(&points),
        }
    }

    /// What [`FromStr`] reads, for messages.
    pub(crate) const FORMS: &str = "auto, own, newton:3 to newton:16, or hermite:2 to hermite:16";

    /// `stepper`, with this interpolation in place of its own. The mass matrix must be regular for Hermite's.
    pub(crate) fn wrap<R: Real>(
        self,
        ode: &Ode<R>,
        stepper: Box<dyn Stepper<R>>,
        fixed: bool,
    ) -> Result<Box<dyn Stepper<R>>, Failure> {
        let (Self::Newton(points) | Self::Hermite(points)) = self else { return Ok(stepper) };
        let (n, hermite) = (ode.dimension(), matches!(self, Self::Hermite(_)));
        let conditions = points as usize * if hermite { 2 } else { 1 };
        let mut mass = None;
        if hermite && !ode.mass.is_identity() {
            let factors = mass.insert(ShiftedLu::new(ode.pattern(), &ode.mass)?);
            factors.factor(R::one(), &vec![R::zero(); ode.pattern().slots()])?;
        }
        let zeros = vec![R::zero(); n];
        Ok(Box::new(Interpolated {
            stepper,
            hermite,
            fixed,
            conditions,
            mass,
            past: Past::new(n, points as usize - 2),
            started: false,
            slopes: [zeros.clone(), zeros.clone()],
            end: zeros.clone(),
            error: zeros,
            curve: Polynomial::new(n, conditions),
        }))
    }
}

/// Text that names no [`Interpolation`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{text}` is not an interpolation: give {}", Interpolation::FORMS)]
#[non_exhaustive]
pub struct ParseInterpolationError {
    /// What was given.
    pub text: String,
}

impl FromStr for Interpolation {
    type Err = ParseInterpolationError;

    /// Reads `auto`, `own`, `newton:POINTS` or `hermite:POINTS`.
    fn from_str(text: &str) -> Result<Self, ParseInterpolationError> {
        let lowercase = text.trim().to_lowercase();
        let found = match lowercase.split_once(':') {
            None if lowercase == "auto" => Some(Self::Automatic),
            None if lowercase == "own" => Some(Self::Own),
            Some(("newton", points)) => points.parse().ok().map(Self::Newton),
            Some(("hermite", points)) => points.parse().ok().map(Self::Hermite),
            _ => None,
        };
        found.filter(|found| found.is_valid()).ok_or_else(|| ParseInterpolationError { text: text.to_owned() })
    }
}

impl fmt::Display for Interpolation {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Automatic => out.write_str("auto"),
            Self::Own => out.write_str("own"),
            Self::Newton(points) => write!(out, "newton:{points}"),
            Self::Hermite(points) => write!(out, "hermite:{points}"),
        }
    }
}

struct Interpolated<R: Real> {
    stepper: Box<dyn Stepper<R>>,
    hermite: bool,
    fixed: bool,
    conditions: usize,
    /// Factors of a mass matrix other than the identity.
    mass: Option<ShiftedLu<R>>,
    past: Past<R>,
    /// Whether the slope at the step's start is known from the step before.
    started: bool,
    /// `y'` at the start and the end of the last attempt.
    slopes: [Vec<R>; 2],
    end: Vec<R>,
    error: Vec<R>,
    /// Empty until it is needed.
    curve: Polynomial<R>,
}

impl<R: Real> Interpolated<R> {
    fn find_slopes(&mut self, ode: &mut Ode<R>, step: &Step<R>) -> Result<(), Failure> {
        let [first, last] = &mut self.slopes;
        if !self.started {
            ode.f(step.t, step.y, first)?;
            self.mass.iter_mut().for_each(|mass| mass.solve(first));
        }
        if !self.stepper.end_slope(ode, last) {
            ode.f(step.t + step.h, &self.end, last)?;
        }
        self.mass.iter_mut().for_each(|mass| mass.solve(last));
        Ok(())
    }

    fn fit(&mut self, step: &Step<R>) {
        let ends = [(R::zero(), step.y, &self.slopes[0]), (R::one(), &self.end[..], &self.slopes[1])];
        let earlier = self.past.knots().iter().map(|knot| ((knot.t - step.t) / step.h, &knot.y[..], &knot.slope));
        for (node, y, slope) in ends.into_iter().chain(earlier) {
            self.curve.add_value(node, y);
            if self.hermite {
                self.curve.add_slope(step.h, slope);
            }
        }
    }
}

impl<R: Real> Stepper<R> for Interpolated<R> {
    fn attempt(&mut self, ode: &mut Ode<R>, step: &Step<R>, y1: &mut [R]) -> Result<Verdict, Failure> {
        let ready = self.past.is_full();
        let verdict = self.stepper.attempt(ode, &Step { interior: step.interior && !ready, ..*step }, y1)?;
        if !verdict.acceptable && !self.fixed {
            return Ok(verdict);
        }
        self.end.copy_from_slice(y1);
        self.curve.clear();
        if self.hermite {
            self.find_slopes(ode, step)?;
        }
        if self.fixed || !ready || !step.interior {
            return Ok(verdict);
        }
        self.fit(step);

        self.curve.last_term(R::one().ldexp(-1), &mut self.error);
        let error = step.tolerance.norm(&self.error, step.y, y1);
        if error <= 1.0 {
            // The next step probably holds an output time too.
            let affordable = error.powf(-1.0 / self.conditions as f64);
            return Ok(Verdict { factor: verdict.factor.min(affordable), ..verdict });
        }
        Ok(Verdict { acceptable: false, factor: error.powf(-1.0 / RETRY_POWER).clamp(RETRY_RANGE.0, RETRY_RANGE.1) })
    }

    fn interpolate(&mut self, ode: &mut Ode<R>, step: &Step<R>, theta: R, out: &mut [R]) -> Result<(), Failure> {
        if !self.past.is_full() {
            return self.stepper.interpolate(ode, step, theta, out);
        }
        if self.curve.is_empty() {
            self.fit(step);
        }
        self.curve.value(theta, out);
        Ok(())
    }

    fn degree(&self) -> usize {
        self.stepper.degree().max(self.conditions - 1)
    }

    fn collocation(&mut self) -> Option<Collocation<'_, R>> {
        self.stepper.collocation()
    }

    fn accept(&mut self, step: &Step<R>, y1: &[R]) {
        self.stepper.accept(step, y1);
        self.past.push(step.t, step.y, &self.slopes[0]);
        self.slopes.swap(0, 1);
        self.started = true;
    }

    fn restart(&mut self) {
        self.stepper.restart();
        self.past.truncate(0);
        self.started = false;
    }

    fn shares(&self) -> Vec<(String, u64)> {
        self.stepper.shares()
    }
}
