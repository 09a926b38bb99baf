"""`solve_ivp` that reports a failure as SciPy does."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .._errors import InputError, SolveError
from .._ivp.arguments import Job
from .._ivp.dense import Polynomials
from .._ivp.result import OdeResult
from .._ivp.routes import run
from ._leniency import read_leniently


def solve_ivp(
    fun: Callable[..., Any],
    t_span: Iterable[Any],
    y0: Any,
    method: str | type = "RK45",
    t_eval: Any = None,
    dense_output: bool = False,
    events: Callable[..., Any] | Iterable[Callable[..., Any]] | None = None,
    vectorized: bool = False,
    args: Iterable[Any] | None = None,
    **options: Any,
) -> OdeResult:
    """`scipy.integrate.solve_ivp`. A solve that stops early returns the status -1, so look at `success`.

    `options` are SciPy's, and those of `superstiff.solve_ivp`, such as `digits` and `mass`.
    """
    is_empty = not y0 if type(y0) in (list, tuple) else hasattr(y0, "__len__") and np.shape(y0) == (0,)
    if is_empty:
        fun, y0, events, options = _at_rest, [0.0], None, {}
    job = read_leniently(fun, t_span, y0, method, t_eval, dense_output, events, vectorized, args, **options)
    result = run_to_status(job)
    if is_empty:
        result.y = result.y[:0]
        result.sol = result.sol and Polynomials.of(job.problem.start, np.empty(0), [])
    if t_eval is not None and not len(result.t):
        result.t, result.y = [], []
    return result


def _at_rest(*_: Any) -> float:
    return 0.0


def run_to_status(job: Job) -> OdeResult:
    try:
        return run(job)
    except (SolveError, InputError) as error:
        # One that `fun` raises, from a solve of its own, passes like any other exception.
        partial = getattr(error, "partial", None)
        if not isinstance(partial, OdeResult) or partial.message != str(error):
            raise
        return partial
