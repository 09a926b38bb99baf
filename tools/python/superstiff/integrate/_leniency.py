"""What SciPy takes and the solver would refuse."""

from __future__ import annotations

import cmath
import sys
from typing import Any

import numpy as np

from .._errors import InputError, warn
from .._ivp.arguments import Job, read
from .._ivp.problem import Floats, is_finite
from .._ivp.seeds import IGNORED

LEAST_RTOL = 100 * sys.float_info.epsilon
MOST_RTOL = 0.5
# SciPy has no limit. This one only ends a run that would take hours.
MAX_STEPS = 10**8


def read_leniently(fun: Any, t_span: Any, y0: Any, *arguments: Any, **options: Any) -> Job:
    """As `read`. An empty `y0` becomes one variable, whose `fun` the caller must replace."""
    options.pop("min_step", None)
    options.setdefault("max_steps", MAX_STEPS)
    if options.get("digits") is None:
        if "rtol" in options:
            options["rtol"] = _rtol(options["rtol"])
        if "atol" in options:
            options["atol"] = _atol(options["atol"])
    job = read(fun, t_span, y0, *arguments, **options)
    problem, first_step = job.problem, job.settings.first_step
    if first_step is not None and float(first_step) > abs(problem.end - problem.start):
        raise InputError("`first_step` exceeds bounds.")
    if job.settings.digits is None and _has_nan_or_infinity(problem.y0):
        raise InputError("All components of the initial state `y0` must be finite.")
    job.least_double_rtol, job.mimics_scipy = LEAST_RTOL, True
    # SciPy's solvers compute their times with NumPy, but for LSODA.
    problem.numpy_time = problem.method_name != "LSODA"
    return job


def _has_nan_or_infinity(values: Floats | list[Any]) -> bool:
    if isinstance(values, np.ndarray):
        return not is_finite(values)
    try:
        return not all(map(cmath.isfinite, values))
    except (TypeError, OverflowError):  # Text, or a number beyond floats.
        return False


def _rtol(given: Any) -> float:
    rtol = given if isinstance(given, float) else float(np.min(np.asarray(given, dtype=float)))
    if rtol < LEAST_RTOL:
        warn(f"At least one element of `rtol` is under {LEAST_RTOL:.3g}, which is used instead; digits= gives more")
    return min(max(rtol, LEAST_RTOL), MOST_RTOL)


def _atol(given: Any) -> Any:
    return min(given, IGNORED) if isinstance(given, float) else np.minimum(np.asarray(given, dtype=float), IGNORED)
