"""SciPy's `solve_ivp`."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .. import _native
from .._errors import InputError, TraceError
from .._numbers import Number, Reader, decimal_text, listed, warn_of_rounding
from .._settings import Settings
from .._tracing.tape import Untraceable
from . import complex_values
from .callbacks import Callbacks, JacobianHints
from .decimals import solve_traced
from .doubles import Course, result_of
from .problem import Floats, Problem, read_entries, read_events, read_initial_values, read_span, read_times, to_floats
from .result import OdeResult
from .traced import Traced

SCIPY_METHODS = frozenset({"RK23", "RK45", "DOP853", "Radau", "BDF", "LSODA"})
# A traced problem with a tighter tolerance is solved in a wider type, as the library would choose.
LEAST_DOUBLE_RTOL = 2.0**-45


def solve_ivp(
    fun: Callable[..., Any],
    t_span: Iterable[Number],
    y0: Any,
    method: str | type = "Radau",
    t_eval: Any = None,
    dense_output: bool = False,
    events: Callable[..., Any] | Iterable[Callable[..., Any]] | None = None,
    vectorized: bool = False,
    args: Iterable[Any] | None = None,
    *,
    rtol: Any = 1e-3,
    atol: Any = 1e-6,
    jac: Any = None,
    jac_sparsity: Any = None,
    lband: int | None = None,
    uband: int | None = None,
    first_step: Number | None = None,
    max_step: Number | None = None,
    digits: int | None = None,
    prove: bool = False,
    mass: Any = None,
    trace: bool | None = None,
    max_steps: int | None = None,
    max_extra_digits: int | None = None,
    **unused: Any,
) -> OdeResult:
    """Solves `mass @ y' = fun(t, y)`, with the arguments and the result of `scipy.integrate.solve_ivp`.

    `fun` and the events are traced, and run as native code with an exact Jacobian. If they cannot be, they are called.

    Args:
        method: One of this package's methods. Each of SciPy's names stands for `radau`.
        digits: Confirm this many digits, in place of `rtol` and `atol`. The result then holds Decimals. A float such
            as 0.1 is read as the shortest decimal that rounds to it, which is the one that was typed.
        prove: Prove those digits, for up to 50 variables.
        mass: A constant matrix, dense or sparse. A singular one makes equations algebraic.
        trace: True to insist on tracing, False to have the functions called.
        max_steps, max_extra_digits: As on the command line.

    Raises:
        InputError: An argument was refused. It is a ValueError.
        TraceError: `digits` or `trace=True` was given, and a function cannot be traced.
        SolveError: The solve stopped early, where SciPy would give the status -1. `partial` is the result so far.
    """
    if unused:
        warnings.warn(f"these arguments have no effect: {', '.join(unused)}", stacklevel=2)
    name = method.__name__ if isinstance(method, type) else method
    settings = Settings.read(
        method="radau" if name in SCIPY_METHODS else name,
        digits=digits,
        prove=prove,
        rtol=min((decimal_text(value, "rtol") for value in listed(rtol)), key=float) if digits is None else None,
        atol=atol if digits is None else None,
        first_step=first_step,
        max_step=max_step,
        max_steps=max_steps,
        max_extra_digits=max_extra_digits,
    )
    if prove and digits is None:
        raise InputError("prove=True needs digits=")
    if not callable(fun):
        raise InputError(f"fun must be a function, not {fun!r}")
    if args is not None and not isinstance(args, Iterable):
        raise TypeError(f"Supplied 'args' cannot be unpacked. Please supply `args` as a tuple (e.g. `args=({args},)`)")
    reader = Reader()
    t0, to = read_span(t_span, settings.digits, reader)
    values = read_initial_values(y0)
    if len(settings.atol) not in (0, 1, len(values)):
        raise InputError("`atol` has wrong shape.")
    problem = Problem(
        fun=fun,
        args=() if args is None else tuple(args),
        vectorized=vectorized,
        t0=t0,
        to=to,
        y0=values,
        t_eval=read_times(t_eval, t0, to, settings.digits),
        dense_output=dense_output,
        events=read_events(events),
        mass=None if mass is None else read_entries(mass, len(values), "mass"),
    )
    must_trace = bool(trace) or digits is not None
    if any(isinstance(value, complex | np.complexfloating) for value in values):
        return _solve_complex(problem, settings, must_trace)
    hints = JacobianHints(jac, jac_sparsity, lband, uband)
    start = _start_in_floats(values)
    if trace is not None and not trace:
        if must_trace:
            raise InputError("digits= needs a trace, since a function that is called computes in floats")
        return _call_back(problem, start, hints, settings, "trace=False was given")
    try:
        traced = Traced(problem, start, must_trace)
    except Untraceable as error:
        if must_trace:
            # A fault of the function's own is the better report.
            Callbacks(problem, start, JacobianHints(None, None, None, None), settings).rhs(float(t0), bytearray(start))
            consequence = "" if digits is None else ". Calling it would compute in floats, so digits= is refused"
            raise TraceError(f"{error}{consequence}") from error.__cause__
        reason = str(error)
    else:
        warn_of_rounding(reader.rounded + traced.tape.reader.rounded, settings.digits, stacklevel=2)
        return _solve_natively(traced, start, settings)
    return _call_back(problem, start, hints, settings, reason)


def _start_in_floats(values: list[Any]) -> Floats:
    """Text may be any constant expression, so the model language reads it."""
    if not any(isinstance(value, str) for value in values):
        return to_floats(values, "an initial value")
    lines = (f"y[{i}]' = {Reader().text(value, 'an initial value')}; y[{i}](0) = 0" for i, value in enumerate(values))
    return np.array(_native.Model("\n".join(lines), []).evaluate(0.0, [0.0] * len(values))[0])


def _solve_natively(traced: Traced, y0: Floats, settings: Settings) -> OdeResult:
    if settings.rtol is None or float(settings.rtol) < LEAST_DOUBLE_RTOL or not np.isfinite(y0).all():
        return solve_traced(traced, settings)
    samples, outcome = _native.integrate_model(traced.model, Course.of(traced.problem), settings)
    if outcome["needs_precision"]:
        return solve_traced(traced, dataclasses.replace(settings, precision="dd"))
    return result_of(traced.problem, y0, samples, outcome, None)


def _call_back(problem: Problem, y0: Floats, hints: JacobianHints, settings: Settings, reason: str) -> OdeResult:
    callbacks = Callbacks(problem, y0, hints, settings)
    samples, outcome = _native.integrate_callbacks(callbacks, Course.of(problem), settings)
    return result_of(problem, y0, samples, outcome, reason)


def _solve_complex(problem: Problem, settings: Settings, must_trace: bool) -> OdeResult:
    reason = "a complex problem cannot be traced"
    if must_trace:
        raise TraceError(f"{reason}; state its real and imaginary parts as variables")
    real = complex_values.as_real(problem)
    if len(settings.atol) > 1:
        settings = dataclasses.replace(settings, atol=[atol for atol in settings.atol for _ in range(2)])
    try:
        result = _call_back(real, np.array(real.y0), JacobianHints(None, None, None, None), settings, reason)
    except BaseException as error:
        if isinstance(partial := getattr(error, "partial", None), OdeResult):
            complex_values.make_complex(partial)
        raise
    complex_values.make_complex(result)
    return result
