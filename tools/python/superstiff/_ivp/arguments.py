"""From the arguments of `solve_ivp` to a job."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

from .._errors import InputError, warn
from .._numbers import Reader, decimal_text, listed
from .._settings import Settings
from .callbacks import JacobianHints
from .problem import (
    EXPLICIT_NAMES,
    STIFF_NAMES,
    Problem,
    read_entries,
    read_events,
    read_initial_values,
    read_span,
    read_times,
)

Record = TypeVar("Record")

PLAIN = frozenset({type(None), bool, int, float, str})
# A traced problem with a tighter tolerance is solved in a wider type, as the library would choose.
LEAST_DOUBLE_RTOL = 2.0**-45


@dataclass
class Job:
    problem: Problem
    settings: Settings
    hints: JacobianHints
    trace: bool | None
    # The floats in the span that look rounded.
    rounded: list[float]
    least_double_rtol: float = LEAST_DOUBLE_RTOL
    # Whether it comes from `superstiff.integrate`, which may call a brief solve and add points to long steps.
    mimics_scipy: bool = False
    # Whether a solve in doubles may raise `Regrowth`.
    watches_regrowth: bool = False

    @property
    def must_trace(self) -> bool:
        return bool(self.trace) or self.settings.digits is not None


def changed(record: Record, **fields: Any) -> Record:
    """`dataclasses.replace` without its checks, which would take a tenth of a brief solve."""
    copy = object.__new__(type(record))
    vars(copy).update(vars(record), **fields)
    return copy


def _settings(
    method: Any, digits: Any, prove: Any, rtol: Any, atol: Any, first: Any, longest: Any, steps: Any, extra: Any
) -> Settings:
    return Settings.read(
        method=method,
        digits=digits,
        prove=prove,
        rtol=min((decimal_text(value, "rtol") for value in listed(rtol)), key=float) if digits is None else None,
        atol=atol if digits is None else None,
        first_step=first,
        max_step=longest,
        max_steps=steps,
        max_extra_digits=extra,
    )


_remembered_settings = functools.lru_cache(maxsize=16, typed=True)(_settings)


def read(
    fun: Any,
    t_span: Any,
    y0: Any,
    method: Any = None,
    t_eval: Any = None,
    dense_output: bool = False,
    events: Any = None,
    vectorized: bool = False,
    args: Any = None,
    *,
    rtol: Any = 1e-3,
    atol: Any = 1e-6,
    jac: Any = None,
    jac_sparsity: Any = None,
    lband: int | None = None,
    uband: int | None = None,
    first_step: Any = None,
    max_step: Any = None,
    digits: int | None = None,
    prove: bool = False,
    mass: Any = None,
    trace: bool | None = None,
    max_steps: int | None = None,
    max_extra_digits: int | None = None,
    **unused: Any,
) -> Job:
    if unused:
        warn(f"these arguments have no effect: {', '.join(unused)}")
    name = getattr(method, "_stands_for", method.__name__) if isinstance(method, type) else method
    is_explicit = name in EXPLICIT_NAMES and mass is None and digits is None
    chosen = "auto" if is_explicit else "radau" if name in EXPLICIT_NAMES + STIFF_NAMES else name
    options = (chosen, digits, prove, rtol, atol, first_step, max_step, max_steps, max_extra_digits)
    settings = (_remembered_settings if PLAIN.issuperset(map(type, options)) else _settings)(*options)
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
        method_name=name,
    )
    return Job(problem, settings, JacobianHints(jac, jac_sparsity, lband, uband), trace, reader.rounded)
