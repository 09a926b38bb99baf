"""A complex problem as a real one of twice the size, with each real part before its imaginary part."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import InputError
from .arguments import Job
from .callbacks import JacobianHints
from .dense import Output
from .pulses import reads_argument
from .result import OdeResult


def joined(y: Any) -> Any:
    return y[0::2] + 1j * y[1::2]


def as_real(job: Job) -> Job:
    problem, settings = job.problem, job.settings
    if problem.mass is not None:
        raise InputError("mass= needs a real problem")

    def fun(t: float, y: Any, *args: Any) -> Any:
        f = np.asarray(problem.fun(t, joined(y), *args), dtype=complex)
        return np.ascontiguousarray(f.ravel()).view(float)

    def event(function: Callable[..., Any]) -> Callable[..., Any]:
        return lambda t, y, *args: np.real(function(t, joined(y), *args))

    events = problem.events and [each._replace(function=event(each.function)) for each in problem.events]
    y0, reads_time = np.array(problem.y0, complex).view(float), reads_argument(problem.fun, 0)
    real = dataclasses.replace(problem, fun=fun, y0=y0, events=events, reads_time=reads_time)
    if len(settings.atol) > 1:
        settings = dataclasses.replace(settings, atol=[atol for atol in settings.atol for _ in range(2)])
    return dataclasses.replace(job, problem=real, settings=settings, hints=JacobianHints(), trace=False)


class ComplexOutput(Output):
    def __init__(self, parts: Any) -> None:
        super().__init__(parts.ts)
        self._parts = parts

    def __call__(self, t: Any) -> Any:
        return joined(self._parts(t))

    def _segment(self, index: int) -> Output:
        return ComplexOutput(self._parts._segment(index))


def make_complex(result: OdeResult, why_not_traced: str) -> None:
    result.y, result.why_not_traced = joined(result.y), why_not_traced
    result.sol = result.sol and ComplexOutput(result.sol)
    result.y_events = result.y_events and [joined(states.T).T for states in result.y_events]
