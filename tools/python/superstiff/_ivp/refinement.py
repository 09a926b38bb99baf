"""Points inside long steps, for a script that plots or integrates `result.y` over `result.t`.

At a tight tolerance a method of high order takes far fewer steps than SciPy's `RK45`, `BDF` or `LSODA`.
"""

from __future__ import annotations

import functools
import itertools
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from .arguments import Job
from .problem import Floats

if TYPE_CHECKING:
    from .._native import Samples

PARTS = 4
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
    return chebvander(np.arange(1, PARTS) * 2 / PARTS - 1, terms - 1).T


def refine(samples: Samples, n: int) -> None:
    """Divides each step into equal parts."""
    ends, pieces = np.frombuffer(samples["t"]), samples["pieces"]
    if len(ends) != len(pieces) + 1:
        return
    t: Floats = np.empty((len(ends), PARTS))
    y: Floats = np.empty((len(ends), PARTS, n))
    t[:, 0], y[:, 0] = ends, np.frombuffer(samples["y"]).reshape(-1, n)
    t[:-1, 1:] = ends[:-1, None] + (ends[1:] - ends[:-1])[:, None] * (np.arange(1, PARTS) / PARTS)
    first = 0
    for size, run in itertools.groupby((data for _, _, data in pieces), len):
        series = np.frombuffer(b"".join(run)).reshape(-1, n, size // (8 * n))
        y[first : first + len(series), 1:] = (series @ _weights(series.shape[2])).transpose(0, 2, 1)
        first += len(series)
    times, rows = t.ravel()[: 1 - PARTS], y.reshape(-1, n)[: 1 - PARTS]
    # A step may be too short to divide.
    is_new = np.append(times[1:] != times[:-1], True)
    samples["t"], samples["y"] = bytearray(times[is_new]), bytearray(rows[is_new])
