"""Which way a job is solved: traced or called, in doubles or in a wider type."""

from __future__ import annotations

import contextlib

import numpy as np

from .. import _native
from .._errors import InputError, SolveError, TraceError, warn
from .._numbers import Reader, warn_of_rounding
from .._settings import Settings
from .._tracing.tape import WHOLE_ARRAYS, FasterCalled, Untraceable
from . import complex_values, economy, refinement, verification
from .arguments import Job, changed
from .callbacks import FEW_VARIABLES, Callbacks, JacobianHints, NeedsJacobian
from .decimals import solve_traced
from .differences import Noisy
from .doubles import Course, result_of
from .problem import EXPLICIT_NAMES, Floats, is_finite, to_floats
from .result import OdeResult
from .seeds import DEEPENINGS, Regrowth, tightened
from .traced import Traced

# The run in doubles along which a trace is checked before it is solved in a wider type.
PILOT = Settings.read(rtol=1e-8, max_steps=50_000)
PILOT_STEPS = 64
NOISY_STEPS = 1_000_000
LOOSEST_RTOL = 1e-4


def run(job: Job) -> OdeResult:
    y0 = job.problem.y0
    if not isinstance(y0, np.ndarray):
        kinds = set(map(type, y0)) - {float, int}
        if any(issubclass(kind, complex | np.complexfloating) for kind in kinds):
            return _solve_complex(job)
        y0 = _evaluated(y0) if any(issubclass(kind, str) for kind in kinds) else to_floats(y0, "an initial value")
    settings = tightened(job.problem, y0, job.settings) or job.settings
    # A seed hardly moves at first either.
    may_call = job.mimics_scipy and job.trace is None and settings.method == "auto" and settings is job.settings
    if may_call and economy.is_brief(job.problem, y0):
        with contextlib.suppress(SolveError):
            brief = changed(job, settings=economy.brief_settings(job.problem, settings))
            return _call(brief, y0, "so brief a solve is faster called")
    return _follow_small_values(job, y0, settings)


def _follow_small_values(job: Job, y0: Floats, settings: Settings) -> OdeResult:
    """Starts again with a smaller `atol` while variables are found to grow from below it."""
    earlier = job.settings
    for decades in (*DEEPENINGS, 0):
        try:
            return _route(
                changed(job, settings=settings, watches_regrowth=decades > 0 and job.problem.mass is None), y0
            )
        except Regrowth as regrowth:
            earlier, settings = settings, regrowth.followed(settings, len(y0), decades)
        except SolveError:
            if settings is job.settings:
                raise
            break
    # A tolerance that was not asked for must not be what ends the solve.
    result = _route(changed(job, settings=earlier), y0)
    warn("a variable may grow from below `atol`, and a smaller `atol` made the solve fail, so the result is in doubt")
    return result


def _evaluated(values: list[object]) -> Floats:
    """Text may be any constant expression, so the model language reads it."""
    lines = (f"y[{i}]' = {Reader().text(value, 'an initial value')}; y[{i}](0) = 0" for i, value in enumerate(values))
    return np.array(_native.Model("\n".join(lines), []).evaluate(0.0, [0.0] * len(values))[0])


def _route(job: Job, y0: Floats) -> OdeResult:
    if job.trace is not None and not job.trace:
        if job.must_trace:
            raise InputError("digits= needs a trace, since a function that is called computes in floats")
        return _call(job, y0, "trace=False was given")
    # Long arrays are worth unrolling only for the sake of a Jacobian that nothing else gives.
    in_doubles = _fits_doubles(job, y0)
    thrifty = not job.must_trace and in_doubles and (job.settings.method == "auto" or job.hints.help)
    try:
        try:
            if thrifty and economy.works_on_long_arrays(job.problem, y0):
                raise FasterCalled(f"fun is not traced: {WHOLE_ARRAYS}")
            return _trace(job, y0, in_doubles, thrifty)
        except FasterCalled as error:
            with contextlib.suppress(NeedsJacobian):
                return _call(job, y0, str(error), may_linearise=job.hints.help)
        return _trace(job, y0, in_doubles, thrifty=False)
    except Untraceable as error:
        if job.must_trace:
            # A fault of the function's own is the better report.
            job.problem.call(job.problem.start, y0.copy())
            consequence = ". Calling it would compute in floats, so digits= is refused" if job.settings.digits else ""
            raise TraceError(f"{error}{consequence}") from error.__cause__
        reason = str(error)
    return _call(job, y0, reason)


def _fits_doubles(job: Job, y0: Floats) -> bool:
    rtol = job.settings.rtol
    return rtol is not None and float(rtol) >= job.least_double_rtol and is_finite(y0)


def _trace(job: Job, y0: Floats, in_doubles: bool, thrifty: bool) -> OdeResult:
    """Raises `Untraceable` also if the trace turns out to differ from the functions along the solution."""
    problem, settings = job.problem, job.settings
    traced = Traced(problem, y0, job.must_trace, thrifty)
    if in_doubles:
        course = Course.of(problem, y0, traced.starts_at_zero, job.watches_regrowth)
        course.dense_output |= (refines := refinement.is_wanted(job))
        samples, outcome = _checked_run(job, traced, y0, course, _sharpened(job))
        if outcome["kind"] != "rounding":
            if refines:
                refinement.refine(samples, len(y0))
            return result_of(problem, y0, samples, outcome, None)
        return solve_traced(traced, changed(settings, precision="dd"))
    traced.repeat()
    # A problem that doubles cannot hold is checked at its rows alone.
    with contextlib.suppress(InputError):
        course = changed(Course.of(problem, y0, traced.starts_at_zero), times=b"", dense_output=False)
        pilot = changed(PILOT, max_step=repr(abs(course.to - course.t0) / PILOT_STEPS or 1.0))
        if (raised := _checked_run(job, traced, y0, course, pilot)[1]["raised"]) is not None:
            raise raised
    warn_of_rounding(job.rounded + traced.rounded(), settings.digits)
    result = solve_traced(traced, settings)
    verification.check_rows(traced, result.t, result.y)
    return result


def _sharpened(job: Job) -> Settings:
    """A trace's steps cost little, and at a loose tolerance `tsit5` is often less accurate than SciPy's `RK45`."""
    settings = job.settings
    if (
        job.problem.method_name in EXPLICIT_NAMES
        and settings.method == "auto"
        and float(settings.rtol or 0) > LOOSEST_RTOL
    ):
        return changed(settings, rtol=repr(LOOSEST_RTOL))
    return settings


def _checked_run(
    job: Job, traced: Traced, y0: Floats, course: Course, settings: Settings
) -> tuple[_native.Samples, _native.Outcome]:
    steps = verification.MANY_STEPS if traced.tape.is_guarded or job.settings.digits else verification.FEW_STEPS
    samples, outcome = _native.integrate_model(traced.model, course, settings, steps)
    if outcome["kind"] == "start" and course.t0 != 0:
        # Only a model that knows its start can take the limit at a singular one.
        samples, outcome = _native.integrate_model(traced.started(), course, settings, steps)
    if outcome["raised"] is not None:
        return samples, outcome
    verification.check(traced, *samples["probes"])
    if outcome["kind"] == "switches" and not job.must_trace:
        raise Untraceable("fun is not traced: its switches change too often for the solver to step onto each")
    if outcome["kind"] in ("start", "nan") or samples["undefined"]:
        reason = "fun cannot be traced: its trace meets a NaN, which it may guard against with try or nan_to_num"
        if not job.must_trace or _gets_further(job, y0, course, settings, (samples, outcome)):
            raise Untraceable(reason)
    return samples, outcome


def _gets_further(
    job: Job, y0: Floats, course: Course, settings: Settings, traced: tuple[_native.Samples, _native.Outcome]
) -> bool:
    """Whether the functions, when they are called, do without the NaN that their trace meets."""
    with np.errstate(all="ignore"):
        samples, outcome = _native.integrate_callbacks(
            Callbacks(job.problem, y0, job.hints, settings), course, settings
        )
    if not isinstance(outcome["raised"], Exception | None):
        raise outcome["raised"]
    return (
        outcome["raised"] is None
        and outcome["failure"] is None
        and not (traced[0]["undefined"] and samples["undefined"])
    )


def _call(job: Job, y0: Floats, reason: str, may_linearise: bool = True) -> OdeResult:
    """A large problem gets room for a Jacobian only once it has proved stiff enough to pay, and then starts again."""
    problem = job.problem

    def attempt(hints: JacobianHints | None, explicit_steps: int = 0) -> OdeResult:
        settings = changed(job.settings, max_steps=explicit_steps) if explicit_steps else job.settings
        callbacks = Callbacks(problem, y0, hints, settings)
        if explicit_steps:
            callbacks.keep_explicit()
        course = Course.of(problem, y0, callbacks.starts_at_zero, job.watches_regrowth)
        samples, outcome = _native.integrate_callbacks(callbacks, course, callbacks.settings)
        return result_of(problem, y0, samples, callbacks.blame(outcome), reason)

    def implicit() -> OdeResult:
        try:
            return attempt(job.hints)
        except Noisy:
            return attempt(None, job.settings.max_steps or NOISY_STEPS)

    if may_linearise and (job.settings.method != "auto" or len(y0) <= FEW_VARIABLES):
        return implicit()
    try:
        return attempt(None)
    except NeedsJacobian as stiff:
        is_sparse = job.hints.help or not may_linearise
        steps = economy.affordable_steps(problem, stiff.t, vars(stiff)["partial"].steps, is_sparse)
        if steps := min(steps, job.settings.max_steps or steps):
            with contextlib.suppress(SolveError):
                return attempt(None, steps)
        if not may_linearise:
            raise
    return implicit()


def _solve_complex(job: Job) -> OdeResult:
    reason = "a complex problem cannot be traced"
    if job.must_trace:
        raise TraceError(f"{reason}; state its real and imaginary parts as variables")
    try:
        result = run(complex_values.as_real(job))
    except BaseException as error:
        if isinstance(partial := getattr(error, "partial", None), OdeResult):
            complex_values.make_complex(partial, reason)
        raise
    complex_values.make_complex(result, reason)
    return result
