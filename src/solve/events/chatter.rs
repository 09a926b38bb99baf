//! Switches that change back before they have left their edge.
//!
//! Either the solution slides along the edge, or the event function is numerical noise. In that case the switch gets
//! a band of hysteresis as wide as the noise, until its function leaves the edge.

use super::{Events, Status};
use crate::real::Real;
use crate::schemes::Tolerance;
use crate::system::{EventKind, Ode, Slide};

/// A band is dropped once the function has been this power of two of it from the edge.
const CLEAR_BITS: i32 = 4;
/// To tell a jump from a kink, the state is moved by at least this power of two of the tolerance.
const MOVE_BITS: i32 = 10;
/// At a kink, the branches then differ by this power of two more.
const GROWTH_BITS: i32 = 4;

/// A switch on the state that has just changed.
#[derive(Clone, Copy)]
pub(crate) struct Suspect<R> {
    pub switch: usize,
    /// If it does not, an event lies on its edge, and whether that fires depends on whether the edge is crossed.
    pub chatters: bool,
    pub may_slide: bool,
    /// The hysteresis to give it, if its function has stayed within its error.
    pub band: R,
}

/// The state, moved by this multiple of the tolerance in a direction that has no special relation to the equations.
pub(super) fn moved<R: Real>(y: &[R], tolerance: &Tolerance<R>, multiple: R) -> Vec<R> {
    let mut random = fastrand::Rng::with_seed(0);
    let mut generic = || R::from_double((1.0 + 3.0 * random.f64()) * if random.bool() { 1.0 } else { -1.0 });
    y.iter().enumerate().map(|(i, &y)| y + multiple * generic() * tolerance.allowed(i, y, y)).collect()
}

/// How far errors within the tolerance move each event function from its value at `y`.
fn errors<R: Real>(ode: &mut Ode<R>, (t, y): (R, &[R]), tolerance: &Tolerance<R>) -> (Vec<R>, Vec<R>) {
    let [values, mut errors] = [y, &moved(y, tolerance, R::one().ldexp(GROWTH_BITS))].map(|y| {
        let mut values = vec![R::zero(); ode.system.watches().len()];
        ode.at(t, y).watched(t, y, &mut values);
        values
    });
    errors.iter_mut().zip(&values).for_each(|(error, &value)| *error = (*error - value).abs().ldexp(-GROWTH_BITS));
    (values, errors)
}

/// Whether `f` is the same on both branches of a switch, but for what the distance from its edge explains.
pub(crate) fn is_continuous<R: Real>(
    ode: &mut Ode<R>,
    (switch, holds): (usize, bool),
    (t, y): (R, &[R]),
    tolerance: &Tolerance<R>,
) -> bool {
    let (values, errors) = errors(ode, (t, y), tolerance);
    let distance = Some((values[switch] / errors[switch]).abs()).filter(R::is_finite).unwrap_or(R::zero());
    let multiple = distance.max(R::from_int(4)).ldexp(MOVE_BITS - 2).min(tolerance.relative.recip().ldexp(-3));
    let [here, above, below] = [R::zero(), multiple, -multiple].map(|multiple| {
        let state = moved(y, tolerance, multiple);
        let [other, own] = [!holds, holds].map(|branch| {
            let mut f = vec![R::zero(); y.len()];
            ode.system.set_switch(switch, Some(branch));
            ode.at(t, &state).rhs(t, &state, &mut f);
            f
        });
        other.into_iter().zip(own).map(|(other, own)| (other - own).abs()).collect::<Vec<_>>()
    });
    let mut noise = vec![R::zero(); y.len()];
    let is_known = ode.at(t, y).rounding(t, y, &mut noise);
    let noise = |i: usize| if is_known { noise[i].ldexp(GROWTH_BITS) } else { R::zero() };
    (0..y.len()).all(|i| here[i] <= above[i].max(below[i]).ldexp(-GROWTH_BITS) + noise(i))
}

impl<R: Real> Status<R> {
    /// What to add to the event function, so that the condition changes only beyond its band.
    pub(super) fn offset(&self) -> R {
        if self.holds { self.band } else { -self.band }
    }

    /// Notes a value of the event function, with its offset, that the solution has taken.
    pub(super) fn note_excursion(&mut self, g: R) {
        self.excursion = self.excursion.max(g.abs() - self.band);
    }

    pub(super) fn drop_band_if_clear(&mut self) {
        if self.excursion > self.band.ldexp(CLEAR_BITS) {
            self.band = R::zero();
        }
    }
}

impl<R: Real> Events<R> {
    /// Fills [`Self::suspects`] from the switches that have just `changed`, each with its excursion before that.
    pub(super) fn find_suspects(
        &mut self,
        ode: &mut Ode<R>,
        point: (R, &[R]),
        tolerance: &Tolerance<R>,
        changed: &[(usize, R)],
    ) {
        let is_firing =
            |k: usize| self.watches[k].kind.is_event() && !self.status[k].holds && self.differs(k, self.values[k]);
        let is_under_event = self.own.clone().any(|k| self.watches[k].reads_state() && is_firing(k));
        let errors = errors(ode, point, tolerance).1;
        for &(switch, excursion) in changed.iter().rev() {
            let is_quiet = excursion.max(self.values[switch].abs()) <= errors[switch];
            let (chatters, function) = (is_quiet || self.status[switch].crowded > 0, &self.watches[switch]);
            let may_slide = !function.is_edge;
            if chatters || (may_slide && function.kind == EventKind::Jump && is_under_event) {
                let band = if is_quiet { errors[switch] } else { R::zero() };
                self.suspects.push(Suspect { switch, chatters, may_slide, band });
            }
        }
    }

    /// Gives the events that have just fired the band that keeps them true at this point, and within its rounding.
    pub fn keep_fired(&mut self, ode: &mut Ode<R>, point: (R, &[R]), tolerance: &Tolerance<R>) {
        let (values, errors) = errors(ode, point, tolerance);
        let part = (R::epsilon().ldexp(GROWTH_BITS) / tolerance.relative).min(R::one());
        for place in 0..self.fired.len() {
            let watch = self.fired[place];
            if self.watches[watch].reads_state() && self.status[watch].holds {
                let behind = (-values[watch]).ldexp(1).max(R::zero());
                self.widen_band(watch, Some(behind + part * errors[watch]).filter(R::is_finite).unwrap_or(R::zero()));
            }
        }
    }

    pub fn widen_band(&mut self, watch: usize, band: R) {
        let status = &mut self.status[watch];
        status.band = status.band.max(band);
    }

    /// Puts the conditions of a slide that has begun on their edge.
    pub fn follow_slide(&mut self, slide: &Slide<R>) {
        for &(k, _) in &slide.members {
            let function = &self.watches[k];
            let holds = if function.kind.is_switch() { function.inclusive } else { self.status[k].holds };
            self.status[k] = Status { holds, ..Status::default() };
        }
    }

    /// Takes back the switches of a slide that has ended on this side, or has not begun after all.
    pub fn release(&mut self, ode: &mut Ode<R>, slide: &Slide<R>, above: Option<bool>) {
        for &(k, is_above) in slide.members.iter().filter(|&&(k, _)| self.watches[k].kind.is_switch()) {
            if let Some(above) = above {
                self.status[k] = Status { holds: above == is_above, ..Status::default() };
            }
        }
        for k in slide.members.iter().map(|member| member.0).chain(slide.nested.iter().copied()) {
            self.hold(ode, k, Some(self.status[k].holds).filter(|_| !self.status[k].released));
        }
    }

    /// Follows the event functions that a change of the slides has left, keeping what is known of the stated ones.
    pub fn reshape(&mut self, ode: &Ode<R>) {
        let Some(mut events) = Self::new(ode, self.start) else { return };
        let stated = self.own.len().min(events.own.len()) - 2 * ode.system.slides().len().min(self.slides);
        events.status[..stated].copy_from_slice(&self.status[..stated]);
        *self = Self {
            began_on_edge: std::mem::take(&mut self.began_on_edge),
            suspects: std::mem::take(&mut self.suspects),
            ..events
        };
    }
}
