"""SciPy's older interface."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import InputError, warn
from .._ivp.pulses import reads_argument
from .._ivp.result import OdeResult
from ._leniency import LEAST_RTOL, MAX_STEPS, read_leniently
from ._solve_ivp import run_to_status

DEFAULT_TOLERANCE = 1.49012e-8
SUCCESS = "Integration successful."


def odeint(
    func: Callable[..., Any],
    y0: Any,
    t: Any,
    args: tuple[Any, ...] = (),
    Dfun: Callable[..., Any] | None = None,
    col_deriv: bool = False,
    full_output: bool = False,
    ml: int | None = None,
    mu: int | None = None,
    rtol: Any = None,
    atol: Any = None,
    tcrit: Any = None,
    h0: float = 0.0,
    hmax: float = 0.0,
    hmin: float = 0.0,
    ixpr: bool = False,
    mxstep: int = 0,
    mxhnil: int = 0,
    mxordn: int = 12,
    mxords: int = 5,
    printmessg: bool = False,
    tfirst: bool = False,
) -> Any:
    """`scipy.integrate.odeint`: a row of `y` for each of `t`, where `func(y, t, *args)` is `y'`.

    A solve that stops early warns, and leaves NaN in the rows that it did not reach. `hmin`, `ixpr`, `mxhnil`, `mxordn`
    and `mxords` tune LSODA, and have no effect. Each count in the `full_output` is that of the whole solve.
    """
    times, start = np.array(t, dtype=float).ravel(), np.atleast_1d(y0)
    if start.dtype.kind == "c":
        raise TypeError("odeint takes no complex y0; solve_ivp does")
    if not isinstance(args, tuple):
        raise TypeError(f"args must be a tuple, such as ({args!r},)")
    steps = np.diff(times)
    if not ((steps >= 0).all() or (steps <= 0).all()):
        raise InputError("The values in t must be monotonically increasing or decreasing; they may repeat.")
    rows, result = np.tile(start.astype(float), (len(times), 1)), None
    if rows.size and steps.any():
        is_new = np.concatenate([[True], steps != 0])
        job = read_leniently(
            func if tfirst else functools.partial(_swapped, func),
            (times[0], times[-1]),
            start,
            t_eval=times[is_new],
            args=args,
            rtol=np.maximum(DEFAULT_TOLERANCE if rtol is None else rtol, LEAST_RTOL),
            atol=DEFAULT_TOLERANCE if atol is None else atol,
            jac=Dfun and functools.partial(_jacobian, Dfun, tfirst, col_deriv),
            lband=None if ml is None or ml < 0 else ml,
            uband=None if mu is None or mu < 0 else mu,
            first_step=min(abs(h0), abs(times[-1] - times[0])) or None,
            max_step=hmax or None,
            max_steps=min(mxstep * len(steps), MAX_STEPS) or MAX_STEPS,
        )
        job.problem.numpy_time, job.problem.reads_time = False, reads_argument(func, 0 if tfirst else 1)
        job.problem.method_name = "LSODA"
        job.problem.stops = [] if tcrit is None else np.ravel(tcrit).astype(float).tolist()
        result = run_to_status(job)
        places = np.cumsum(is_new) - 1
        reached = places < len(result.t)
        rows[reached], rows[~reached & (places > 0)] = result.y.T[places[reached]], np.nan
    message = SUCCESS if result is None or result.success else result.message
    if message != SUCCESS or printmessg:
        warn(message, _warning())
    return (rows, _information(times, result, message)) if full_output else rows


def _swapped(func: Callable[..., Any], t: Any, y: Any, *args: Any) -> Any:
    return func(y, t, *args)


def _jacobian(function: Callable[..., Any], tfirst: bool, by_columns: bool, t: float, y: Any, *args: Any) -> Any:
    matrix = np.atleast_2d(function(t, y, *args) if tfirst else function(y, t, *args))
    return matrix.T if by_columns else matrix


def _warning() -> type[Warning]:
    """SciPy's own class, so that a script's filters still apply."""
    try:
        from scipy.integrate import ODEintWarning
    except ImportError:
        return RuntimeWarning
    return ODEintWarning  # type: ignore[no-any-return]


def _information(times: Any, result: OdeResult | None, message: str) -> dict[str, Any]:
    later = times[1:]
    steps, calls, jacobians = (result.steps, result.nfev, result.njev) if result else (0, 0, 0)
    counts = {"nst": steps, "nfe": calls, "nje": jacobians, "mused": 2 if jacobians else 1, "nqu": 0}
    return {
        **{name: np.full(len(later), count, dtype=np.int32) for name, count in counts.items()},
        **{name: np.full(len(later), np.nan) for name in ("hu", "tolsf", "tsw")},
        **{"tcur": later.copy(), "imxer": -1, "lenrw": 0, "leniw": 0, "message": message},
    }
