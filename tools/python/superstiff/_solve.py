"""Solves a model, with every digit."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from . import _native
from ._errors import InputError, raise_failure
from ._model import Model, Names, Source, Values, name_of
from ._numbers import Number, context, decimal_text, listed, warn_of_rounding
from ._settings import MAX_DIGITS, Settings
from ._solution import Solution

DEFAULT_DIGITS = 30


@dataclass(frozen=True)
class Request:
    """What to solve for, whatever the model."""

    to: str | None
    # A list of times, or a spacing.
    times: list[str] | str | None
    settings: Settings

    @classmethod
    def read(cls, to: Any, at: Any, every: Any, usual_end: str | None, **options: Any) -> Request:
        if all(options.get(name) is None for name in ("digits", "rtol", "atol", "precision")):
            options["digits"] = DEFAULT_DIGITS
        settings = Settings.read(**options)
        if settings.digits is not None and settings.precision is not None:
            raise InputError("a precision cannot be combined with confirmed digits, which choose their own")
        if at is not None and every is not None:
            raise InputError("give at= or every=, not both")
        times: list[str] | str | None = None
        if at is not None:
            times = [decimal_text(time, "a time in at=", settings.digits) for time in listed(at)]
        elif every is not None:
            times = decimal_text(every, "every", settings.digits)
        if to is not None:
            return cls(decimal_text(to, "to", settings.digits), times, settings)
        if at is not None and times:
            return cls(None, times, settings)
        if usual_end is None:
            raise InputError("give the end time with to=, or the times with at=")
        return cls(usual_end, times, settings)

    def run(self, model: _native.Model, cancel: _native.Cancel | None = None, floats: bool = False) -> Solution:
        to = self.to or farthest(self.times or (), model.start)
        rows, outcome = _native.tabulate(model, to, [to] if self.times is None else self.times, self.settings, cancel)
        solution = (Solution._in_floats if floats else Solution._from_native)(model, rows, outcome)
        raise_failure(outcome, solution)
        return solution


def farthest(times: Iterable[str], start: str) -> str:
    exact = context(2 * MAX_DIGITS)
    return max(times, key=lambda time: exact.subtract(Decimal(time), Decimal(start)).copy_abs(), default=start)


def solve(
    model: Source,
    to: Number | None = None,
    *,
    at: Iterable[Number] | Number | None = None,
    every: Number | None = None,
    digits: int | None = None,
    prove: bool = False,
    set: Values | None = None,
    ics: Values | None = None,
    show: Names | None = None,
    sensitivity: Names = (),
    floats: bool = False,
    method: str = "radau",
    rtol: Number | None = None,
    atol: Iterable[Number] | Number | None = None,
    precision: str | int | None = None,
    first_step: Number | None = None,
    max_step: Number | None = None,
    max_steps: int | None = None,
    max_extra_digits: int | None = None,
) -> Solution:
    """Solves a model to `digits` significant digits (30 by default), each confirmed by a second run.

    Args:
        model: A model's text, a path, a built-in problem's name, SymPy equations or a `Model`.
        to: The end time. By default the farthest of `at`, or a built-in problem's usual one.
        at: The times of the result. By default `to` alone.
        every: A spacing for those times, from the start to `to`.
        prove: Prove the digits, and give their bounds in `enclosures`. The model may have up to 50 variables.
        set: New values for constants and initial values, as in {"k": "1/3", "y(0)": 2}.
        ics: The initial values of SymPy equations, as `sympy.dsolve` takes them.
        show: The names to solve for, in place of the variables and the outputs. Any definition may be among them.
        sensitivity: Constants and initial values, as in ["k", "y(0)"]. The result gains the derivatives by them, as
            columns such as "d(y)/d(k)" and as `jacobian()`.
        floats: Give `t`, `y` and `solution["x"]` as NumPy's arrays of floats, in place of lists of Decimals.
        rtol, atol, precision: Ask for one unconfirmed run in place of `digits`.
        method, first_step, max_step, max_steps, max_extra_digits: As on the command line.

    Raises:
        InputError: The model or an option was refused.
        SolveError: The solve stopped early, or its digits could not be confirmed or proved. `partial` is the
            `Solution` so far.
    """
    if not isinstance(model, Model) or set or ics is not None or show is not None:
        model = Model(model, set, ics=ics, show=show)
    request = Request.read(
        to,
        at,
        every,
        model._statement.end,
        digits=digits,
        prove=prove,
        method=method,
        rtol=rtol,
        atol=atol,
        precision=precision,
        first_step=first_step,
        max_step=max_step,
        max_steps=max_steps,
        max_extra_digits=max_extra_digits,
    )
    warn_of_rounding(list(model._statement.rounded), request.settings.digits)
    varied = [name_of(name) for name in listed(sensitivity)]
    compiled = _native.with_sensitivities(model._compiled, varied) if varied else model._compiled
    solution = request.run(compiled, floats=floats)
    for note in solution.notes[:1]:
        warnings.warn(note, stacklevel=2)
    return solution
