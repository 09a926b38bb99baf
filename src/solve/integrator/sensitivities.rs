//! The jumps of sensitivities at switches and events whose times depend on the parameters.
//!
//! If `g(t, y, p) = 0` sets the instant, it moves by `τ = −(g_y s + g_p)/(g_t + g_y y'⁻)`. With a reset `y⁺ = R(t, y, p)`,
//!
//!   `s⁺ = R_y s + R_p + (R_t + R_y y'⁻ − y'⁺) τ`.
//!
//! The system's own reset gives the first two terms. Whatever else is set off at that instant shares its `τ`.

use super::{Integrator, State};
use crate::linalg::vector::{add_scaled, first_not_finite};
use crate::linalg::{Lu, Matrix};
use crate::real::Real;
use crate::schemes::Tolerance;
use crate::solve::api::{Cause, InputError};
use crate::system::{Constraints, EventKind, Ode, System};

/// Two conditions move alike if their `τ` agree to this power of two of the tolerance.
const ALIKE_BITS: i32 = 10;
/// A change of an initial value by this power of two of a rounding error is no change.
const ROUNDING_BITS: i32 = 12;

/// An instant that moves with the parameters.
pub(super) struct Instant<R> {
    label: String,
    /// `τ` for each parameter.
    shifts: Vec<R>,
    /// `y'` before the instant, carried through the resets so far.
    velocity: Vec<R>,
    alike: R,
}

impl<R: Real> Instant<R> {
    /// Another condition that changes now must move with this one, or their order would depend on the parameters.
    fn admit(&self, ode: &mut Ode<R>, label: &str, shifts: &[R]) -> Result<(), Cause> {
        let differ = |(&a, &b): (&R, &R)| (a - b).abs() > self.alike * a.abs().max(b.abs());
        match self.shifts.iter().zip(shifts).position(differ) {
            Some(k) => Err(coincidence(ode, [&self.label, label], k)),
            None => Ok(()),
        }
    }
}

fn refusal(reason: String) -> Cause {
    Cause::NoSensitivity { reason }
}

fn coincidence<R: Real>(ode: &mut Ode<R>, [a, b]: [&str; 2], parameter: usize) -> Cause {
    let name = ode.system.varied().map(|varied| varied.parameters()[parameter].clone()).unwrap_or_default();
    refusal(format!("`{a}` and `{b}` coincide, but move apart as {name} changes"))
}

/// Says whether the system has sensitivities. Their absolute tolerances become those of their variables, per unit of
/// the parameter's size.
pub(super) fn prepare<R: Real>(system: &mut dyn System<R>, tolerance: Option<&mut Tolerance<R>>) -> bool {
    let Some(varied) = system.varied() else { return false };
    if let Some(Tolerance { absolute, .. }) = tolerance {
        let values = varied.values();
        let n = absolute.len() / (values.len() + 1);
        for i in n..absolute.len() {
            absolute[i] =
                Some(absolute[i % n] / values[i / n - 1].abs()).filter(R::is_finite).unwrap_or(absolute[i % n]);
        }
    }
    true
}

/// Above index 1, the least change of the variables together with their sensitivities is not the derivative of the
/// least change of the variables alone.
pub(super) fn check_start<R: Real>(
    ode: &mut Ode<R>,
    constraints: &Constraints<R>,
    given: &[R],
    used: &[R],
) -> Result<(), InputError> {
    let n = given.len() / ode.system.varied().map_or(1, |varied| varied.parameters().len() + 1);
    for block in (0..given.len()).step_by(n).map(|first| first..first + n).filter(|_| constraints.index() > 1) {
        let mut differential = block.filter(|&i| !constraints.is_algebraic(i));
        let size = differential.clone().fold(R::zero(), |size, i| size.max(given[i].abs()));
        let noise = R::epsilon().ldexp(ROUNDING_BITS) * size;
        if let Some(i) = differential.find(|&i| (given[i] - used[i]).abs() > noise) {
            return Err(InputError::InconsistentSensitivity { variable: ode.system.variable_name(i) });
        }
    }
    Ok(())
}

/// Carries the velocity through the reset of an event that is about to fire.
pub(super) fn before_reset<R: Real>(
    ode: &mut Ode<R>,
    instant: Option<&mut Instant<R>>,
    watch: usize,
    (t, y): (R, &[R]),
) -> Result<(), Cause> {
    let is_timed = ode.system.watches()[watch].timed;
    let Some(varied) = ode.system.varied() else { return Ok(()) };
    // An event function shows only the first of the timed events that are due.
    let shifts: Vec<_> =
        if is_timed { varied.moves(watch, t, y).into_iter().map(|x| -x).collect() } else { Vec::new() };
    let label = ode.system.event_label(watch).to_owned();
    match (instant, shifts.iter().position(|shift| !shift.is_zero())) {
        (Some(instant), _) => {
            ode.system
                .varied()
                .into_iter()
                .for_each(|varied| varied.reset_velocity(watch, t, y, &mut instant.velocity));
            instant.admit(ode, &label, &shifts)
        }
        (None, Some(k)) => Err(coincidence(ode, [&format!("at {t}"), &label], k)),
        (None, None) => Ok(()),
    }
}

impl<R: Real> Integrator<'_, R> {
    /// Before anything changes at the time just reached, finds how that time moves with the parameters.
    pub(super) fn find_moving_instant(&mut self) -> Result<(), Cause> {
        self.moving = None;
        let Some(events) = self.checks.events.as_ref().filter(|_| self.has_sensitivities) else { return Ok(()) };
        let (ode, State { t, y, .. }) = (&mut self.ode, &self.state);
        let mut values = vec![R::zero(); ode.system.watches().len()];
        ode.at(*t, y).watched(*t, y, &mut values);
        let mut causes = Vec::new();
        for (watch, &g) in values.iter().enumerate().filter(|&(watch, &g)| events.differs(watch, g)) {
            let function = events.watch(watch);
            if function.kind.is_switch() || (function.kind == EventKind::Event && function.holds(g)) {
                let moves =
                    ode.system.varied().map(|varied| varied.moves(watch, *t, y)).filter(|moves| !moves.is_empty());
                causes.extend(moves.map(|moves| (watch, ode.system.event_label(watch).to_owned(), moves)));
            }
        }
        let Some((_, label, _)) = causes.iter().find(|(.., moves)| moves.iter().any(|x| !x.is_zero())) else {
            return Ok(());
        };
        let velocity = self.velocity(label)?;
        let (ode, State { t, y, .. }) = (&mut self.ode, &self.state);
        ode.system.watched_slopes(*t, y, (R::one(), &velocity), &mut values);
        let alike = self.weights.tolerance.relative.ldexp(ALIKE_BITS).min(R::one().ldexp(-ALIKE_BITS));
        for (watch, label, moves) in causes {
            let shifts: Vec<_> = moves.into_iter().map(|x| if x.is_zero() { x } else { -x / values[watch] }).collect();
            if first_not_finite(&shifts).is_some() {
                return Err(refusal(format!("the solution reaches the edge of `{label}` with no speed")));
            }
            match &self.moving {
                Some(instant) => instant.admit(ode, &label, &shifts)?,
                None => self.moving = Some(Instant { label, shifts, velocity: velocity.clone(), alike }),
            }
        }
        Ok(())
    }

    /// After a round of switches and resets, adds `(R_t + R_y y'⁻ − y'⁺) τ`.
    pub(super) fn jump_sensitivities(&mut self) -> Result<(), Cause> {
        if let Some(slide) = self.ode.system.slides().first().filter(|_| self.has_sensitivities) {
            let label = &self.ode.system.watches()[slide.switch].label;
            return Err(refusal(format!("the solution slides along `{label}`, which they do not support")));
        }
        let Some(mut instant) = self.moving.take() else { return Ok(()) };
        let (velocity, n) = (self.velocity(&instant.label)?, self.state.y.len() / (instant.shifts.len() + 1));
        let change: Vec<_> =
            instant.velocity[..n].iter().zip(&velocity).map(|(&before, &after)| before - after).collect();
        if first_not_finite(&change).is_some() {
            return Err(refusal(format!("a reset at `{}` has no finite derivative", instant.label)));
        }
        if change.iter().any(|x| !x.is_zero()) {
            for (sensitivity, &shift) in self.state.y[n..].chunks_mut(n).zip(&instant.shifts) {
                add_scaled(sensitivity, shift, &change);
            }
            self.stepper.restart();
            self.restore_constraints(&[])?;
        }
        instant.velocity = velocity;
        self.moving = Some(instant);
        Ok(())
    }

    /// `y'`, from `M y' = f` and the derivatives of the constraints.
    fn velocity(&mut self, label: &str) -> Result<Vec<R>, Cause> {
        let (ode, State { t, y, .. }) = (&mut self.ode, &self.state);
        let is_high_index = self.constraints.as_ref().is_some_and(|constraints| constraints.index() > 1);
        if is_high_index || ode.history.is_some() {
            let what = if is_high_index { "constraints of index above 1" } else { "delays" };
            return Err(refusal(format!(
                "the time of `{label}` depends on the parameters, which is not supported with {what}"
            )));
        }
        let unknown = || refusal(format!("the variables have no finite derivative in time at `{label}`"));
        let mut f = y.clone();
        ode.f(*t, y, &mut f).map_err(|_| unknown())?;
        if ode.mass.is_identity() {
            return Ok(f);
        }
        let mut entries = ode.mass.entries(y.len());
        if let Some(constraints) = &self.constraints {
            ode.linearise(*t, y).map_err(|_| unknown())?;
            let combinations: Vec<_> = (0..y.len()).map(|i| constraints.combination(i)).collect();
            entries.retain(|&(i, ..)| combinations[i].is_empty());
            for (i, terms) in combinations.iter().enumerate().filter(|(_, terms)| !terms.is_empty()) {
                f[i] = R::zero();
                for &(equation, weight) in terms {
                    f[i] -= weight * ode.f_t[equation];
                    entries.extend(ode.jacobian.row(equation).map(|(j, slope)| (i, j, weight * slope)));
                }
            }
        }
        let matrix = Matrix::from_entries(y.len(), &entries).ok_or_else(unknown)?;
        let mut lu = Lu::new(matrix.pattern).map_err(|_| unknown())?;
        lu.factor(&matrix.values).map_err(|_| unknown())?;
        lu.solve(&mut f);
        Ok(f)
    }
}
