//! Before the first step: consistent initialization, and the stepper.

use super::{Integrator, Plan, State, Status, sensitivities};
use crate::real::Real;
use crate::schemes::{BuildError, Interpolation, MethodInfo, Setup, StepControl, Stepper, Support};
use crate::solve::api::validate::{check_options, check_problem};
use crate::solve::api::{Cause, InitialChange, InputError, Options, OutputValues};
use crate::solve::checks::Checks;
use crate::solve::control::{ErrorWeights, Schedule, Stall, StepSize};
use crate::solve::delays::{Breaks, ShortDelays};
use crate::solve::events::{Events, prepare_edges};
use crate::system::{Constraints, EventKind, Ivp, NotFinite, Ode, Trajectory};

impl<'a, R: Real> Integrator<'a, R> {
    pub(super) fn start(ivp: &'a mut Ivp<R>, plan: Plan<'a, R>) -> Result<Self, Cause> {
        let Plan { to: end, outputs, every_step, options, mut role, may_widen } = plan;
        check_problem(ivp, end)?;
        let mut tolerance = check_options(options, ivp.y0.len())?;
        prepare_edges(ivp, options, role.as_ref(), &mut tolerance);
        let has_sensitivities = sensitivities::prepare(&mut *ivp.system, role.is_none().then_some(&mut tolerance));
        let (t0, info, mut y) = (ivp.t0, options.method.info(), ivp.y0.clone());
        let mut ode = Ode::new(&mut *ivp.system, t0, &y);
        let deepest_break = if info.adaptive_order { tolerance.digits() as u32 + 8 } else { info.order + 1 };
        let mut breaks = Breaks::new(&ode, t0, deepest_break);
        breaks.advance(&mut ode, t0, &y, R::zero())?;

        let mut f = vec![R::zero(); y.len()];
        let constraints = initialize(&mut ode, t0, &mut y, &mut f, info)?;
        if let Some(constraints) = constraints.as_ref().filter(|_| has_sensitivities) {
            sensitivities::check_start(&mut ode, constraints, &ivp.y0, &y)?;
        }
        let changed = ivp.y0.iter().zip(&y).enumerate().filter(|(_, (given, used))| given != used);
        let changes = changed.map(|(variable, (&given, &used))| InitialChange { variable, given, used }).collect();
        let mut events = Events::new(&ode, t0);
        events.iter_mut().for_each(|events| events.begin(&mut ode, t0, &y));

        let setup = Setup { info, ode: &ode, tolerance: &tolerance, fixed: options.fixed_steps.is_some() };
        let stepper = build_stepper(&setup, options, constraints.as_ref())?;
        for (seed, (given, used)) in role.iter_mut().flat_map(|role| &mut role.seeds).zip(ivp.y0.iter().zip(&y)) {
            *seed = if given == used && !used.is_zero() { R::zero() } else { *seed };
        }
        let mut weights = ErrorWeights::new(tolerance, role, options, (&ivp.y0, &y));
        constraints.iter().for_each(|constraints| weights.follow_constraints(constraints, &ode));
        let may_stop = ode.system.watches().iter().any(|watch| watch.kind == EventKind::Stop);
        Ok(Self {
            size: StepSize::new(&mut ode, options, &weights, t0..end, &y, &f),
            schedule: Schedule::new(t0, end, outputs, every_step, &options.stops),
            checks: Checks::new(&ode, events, constraints.is_some(), (&weights, options), (t0..end, &y)),
            trajectory: options.keep_trajectory.then(Trajectory::default),
            state: State::new(t0, y),
            outputs: OutputValues::new(&ode),
            stall: Stall::new(t0, may_widen, may_stop, info.adaptive_order),
            short_delays: ShortDelays::default(),
            moving: None,
            has_sensitivities,
            unreported: Some(changes),
            status: Status::Running,
            ode,
            stepper,
            options,
            weights,
            constraints,
            breaks,
        })
    }
}

/// Makes `y` satisfy the constraints, if there are any, and writes `f` there.
fn initialize<R: Real>(
    ode: &mut Ode<R>,
    t0: R,
    y: &mut [R],
    f: &mut [R],
    method: &MethodInfo,
) -> Result<Option<Constraints<R>>, InputError> {
    // Switches choose their own branches until the initial values are consistent.
    for watch in 0..ode.system.watches().len() {
        if ode.system.watches()[watch].kind.is_switch() {
            ode.system.set_switch(watch, None);
        }
    }
    let not_finite = |ode: &Ode<R>, fault: NotFinite| InputError::StartNotFinite {
        equation: ode.system.equation_name(fault.equation),
    };
    ode.f(t0, y, f).map_err(|fault| not_finite(ode, fault))?;
    let mut constraints = analyse_constraints(ode, t0, y, method)?;
    if let Some(constraints) = &mut constraints {
        constraints.make_consistent(ode, t0, y).map_err(InputError::Algebraic)?;
        ode.f(t0, y, f).map_err(|fault| not_finite(ode, fault))?;
        ode.history.iter_mut().for_each(|history| history.start_from(y));
    }
    ode.complete(t0, y);
    Ok(constraints)
}

/// Finds the algebraic equations, and checks that the method can solve them.
fn analyse_constraints<R: Real>(
    ode: &mut Ode<R>,
    t: R,
    y: &[R],
    method: &MethodInfo,
) -> Result<Option<Constraints<R>>, InputError> {
    if ode.mass.is_identity() {
        return Ok(None);
    }
    let constraints = Constraints::analyse(ode, t, y).map_err(InputError::Algebraic)?;
    let needs =
        [Support::Mass, Support::Index1].get(usize::from(constraints.index())).copied().unwrap_or(Support::Index3);
    if method.support < needs {
        let equation = ode.system.equation_name(constraints.highest_equation());
        return Err(InputError::Unsupported { method: method.name.clone(), needs, equation });
    }
    if needs == Support::Index3 {
        ode.indices = constraints.variable_indices();
    }
    Ok((needs > Support::Mass).then_some(constraints))
}

/// The method's stepper, with the controller and the interpolation that `options` choose.
pub(super) fn build_stepper<R: Real>(
    setup: &Setup<R>,
    options: &Options<R>,
    constraints: Option<&Constraints<R>>,
) -> Result<Box<dyn Stepper<R>>, Cause> {
    let (ode, Options { method, control, interpolation, .. }) = (setup.ode, options);
    if let (Interpolation::Hermite(_), Some(constraints)) = (interpolation, constraints.filter(|c| c.index() > 0)) {
        return Err(InputError::NoSlope { equation: ode.system.equation_name(constraints.highest_equation()) }.into());
    }
    let mut stepper = method.build(setup).map_err(|error| match error {
        BuildError::Failed(failure) => Cause::of(ode, failure),
        BuildError::Table(error) => {
            InputError::Coefficients { method: method.to_string(), bits: R::BITS, error: Box::new(error) }.into()
        }
    })?;
    if *control != StepControl::default() && !setup.fixed && !stepper.set_control(*control) {
        return Err(InputError::OwnControl { method: method.to_string(), control: control.to_string() }.into());
    }
    interpolation.wrap(ode, stepper, setup.fixed).map_err(|failure| Cause::of(ode, failure))
}
