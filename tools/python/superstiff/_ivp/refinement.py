"""Points inside long steps, for a script that plots or integrates `result.y` over `result.t`.

At a tight tolerance a method of high order takes far fewer steps than SciPy's `RK45`, `BDF` or `LSODA`.
"""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from .arguments import Job
from .dense import stacked

if TYPE_CHECKING:
    from .._native import Samples

PARTS = 4
FRACTIONS = np.arange(PARTS) / PARTS
# Under this `rtol`, `auto` uses an explicit method of order eight.
HIGH_ORDER_RTOL = 3.2e-6


def is_wanted(job: Job) -> bool:
    """Not where the script may rely on `t` being the ends of the steps."""
    problem, settings = job.problem, job.settings
    if problem.t_eval is not None or problem.dense_output or settings.first_step or settings.max_step:
        return False
    is_low_order = problem.method_name in ("RK23", "RK45", "BDF", "LSODA") and problem.mass is None
    return job.mimics_scipy and is_low_order and float(settings.rtol or 1) < HIGH_ORDER_RTOL


@functools.cache
def _weights(terms: int) -> Any:
    return chebvander(2 * FRACTIONS - 1, terms - 1)


def refine(samples: Samples, n: int) -> None:
    """Divides each step into equal parts."""
    ends, pieces = np.frombuffer(samples["t"]), samples["pieces"]
    if not pieces or len(ends) != len(pieces) + 1:
        return
    starts, series = ends[:-1, None], stacked(pieces, n)
    t = (starts + (ends[1:, None] - starts) * FRACTIONS).ravel()
    y = _weights(series.shape[2]) @ series.transpose(0, 2, 1)
    rows = np.frombuffer(samples["y"]).reshape(-1, n)
    y[:, 0] = rows[:-1]
    t, y = np.concatenate([t, ends[-1:]]), np.concatenate([y.reshape(-1, n), rows[-1:]])
    # A step may be too short to divide.
    if np.count_nonzero(repeats := t[1:] == t[:-1]):
        t, y = (np.delete(values, np.flatnonzero(repeats), axis=0) for values in (t, y))
    samples["t"], samples["y"] = bytearray(t), bytearray(y)
