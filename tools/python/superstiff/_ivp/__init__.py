"""SciPy's `solve_ivp`."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from .._numbers import Number
from .arguments import read
from .result import OdeResult
from .routes import run


def solve_ivp(
    fun: Callable[..., Any],
    t_span: Iterable[Number],
    y0: Any,
    method: str | type | None = None,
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
        method: One of this package's methods. SciPy's explicit names, and none, stand for `auto`. Its stiff names
            stand for `radau`, and so do all with `digits` or `mass`.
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
    job = read(
        *(fun, t_span, y0, method, t_eval, dense_output, events, vectorized, args),
        rtol=rtol,
        atol=atol,
        jac=jac,
        jac_sparsity=jac_sparsity,
        lband=lband,
        uband=uband,
        first_step=first_step,
        max_step=max_step,
        digits=digits,
        prove=prove,
        mass=mass,
        trace=trace,
        max_steps=max_steps,
        max_extra_digits=max_extra_digits,
        **unused,
    )
    return run(job)
