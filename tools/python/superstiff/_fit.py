"""Fits constants and initial values to measurements."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import InputError
from ._model import MAX_MODEL_BYTES, Model, Names, Source, Values, name_of
from ._numbers import Number, decimal_text, listed, whole
from ._settings import Settings

DEFAULT_DIGITS = 10
# A fraction among the data is rounded far below this many digits.
DATA_DIGITS = 50

Measured = tuple[str, str, str, str | None]


@dataclass(frozen=True)
class Fit:
    """A local minimum of the sum of squares. `fit["k"]` is the best value of `k`."""

    values: dict[str, Decimal]
    # Infinite for a parameter that the data do not determine. None on a bound, or with no scatter to judge by.
    standard_errors: dict[str, Decimal | None]
    # Groups of parameters that can change together without changing the fit.
    indistinguishable: list[list[str]]
    # In the order of `values`; NaN for a parameter that is on a bound or not determined.
    correlations: NDArray[np.float64]
    sum_of_squares: Decimal
    degrees_of_freedom: int
    # The model with the best values.
    model: Model
    # What should not be taken at face value.
    notes: list[str]

    def __getitem__(self, parameter: str) -> Decimal:
        return self.values[parameter]


def _is_gap(value: Any) -> bool:
    # pandas marks a gap with NaN, or with an object that has no truth value.
    return value is None or type(value).__name__ == "NAType" or bool(value != value)


def _from_columns(data: Any) -> Iterator[Measured]:
    if not hasattr(data, "keys"):
        raise InputError(f"data is a path, a mapping of columns or a DataFrame, not {data!r}")
    columns = {name_of(name): listed(data[name]) for name in list(data.keys())}
    if "t" not in columns and getattr(getattr(data, "index", None), "name", None) == "t":
        columns["t"] = listed(data.index)
    if "t" not in columns:
        raise InputError("the data need a column 't'")
    times = columns.pop("t")
    for name, values in columns.items():
        if len(values) != len(times):
            raise InputError(f"the column {name!r} has {len(values)} values for {len(times)} times")
        if name.startswith("sd(") and name[3:-1] in columns:
            continue
        deviations = columns.get(f"sd({name})", [None] * len(times))
        for t, value, deviation in zip(times, values, deviations, strict=False):
            if not _is_gap(value):
                spread = None if _is_gap(deviation) else decimal_text(deviation, f"sd({name})", DATA_DIGITS)
                yield decimal_text(t, "t", DATA_DIGITS), name, decimal_text(value, name, DATA_DIGITS), spread


def _bounds(name: str, pair: Any) -> tuple[str | None, str | None]:
    if len(ends := listed(pair)) != 2:
        raise InputError(f"the bounds of {name} must be a pair (lower, upper), with None for an open end")
    lower, upper = (
        None if end is None or end == far else decimal_text(end, f"a bound of {name}", DATA_DIGITS)
        for end, far in zip(ends, (-math.inf, math.inf), strict=True)
    )
    return lower, upper


def fit(
    model: Source,
    data: str | os.PathLike[str] | Mapping[str, Any] | Any,
    parameters: Names,
    *,
    log: Names = (),
    bounds: Mapping[Any, tuple[Number | None, Number | None]] | None = None,
    digits: int | None = None,
    rtol: Number | None = None,
    set: Values | None = None,
    ics: Values | None = None,
    max_trials: int | None = None,
) -> Fit:
    """Fits constants and initial values by least squares. The model's own values are the first guess.

    Args:
        model, set, ics: As for `solve`.
        data: A CSV file's path, a mapping of columns, or a DataFrame. It has the times in "t", and a column for each
            measured variable or output. "sd(y)" holds the standard deviations of "y". None and NaN are gaps.
        parameters: What to find, as in ["k", "y(0)"].
        log: Those to search for on a logarithmic scale.
        bounds: As in {"k": (0, None)}.
        digits: The digits of the best values, up to 30; 10 by default.
        rtol: Asks for unconfirmed solves in place of `digits`.
        max_trials: The most points to try; 300 by default.

    Raises:
        InputError: The model, the data or an option was refused.
        SolveError: No minimum was found. The message has the best values so far.
    """
    model = Model(model, set, ics=ics)
    names, logarithmic = ([name_of(name) for name in listed(given)] for given in (parameters, log))
    limits = {name_of(name): _bounds(name_of(name), pair) for name, pair in (bounds or {}).items()}
    if strays := [name for name in (*logarithmic, *limits) if name not in names]:
        raise InputError(f"{strays[0]!r} is not among the parameters to fit")
    notes: list[str] = []
    if isinstance(data, str | os.PathLike):
        with open(data, "rb") as file:
            measured, notes = _native.read_data(model._compiled, file.read(MAX_MODEL_BYTES + 1))
    else:
        measured = list(_from_columns(data))
    found = _native.fit(
        model._compiled,
        measured,
        [(name, *limits.get(name, (None, None)), name in logarithmic) for name in names],
        Settings.read(digits=DEFAULT_DIGITS if digits is None and rtol is None else digits, rtol=rtol),
        None if max_trials is None else whole(max_trials, "max_trials"),
    )
    groups = found["indistinguishable"]
    values: dict[str, Decimal] = {}
    errors: dict[str, Decimal | None] = {}
    for name, (value, error) in zip(names, found["estimates"], strict=True):
        values[name] = Decimal(value)
        errors[name] = None if error is None else Decimal(error)
    errors |= {name: Decimal("inf") for group in groups for name in group}
    for note in notes + found["notes"][: len(groups)]:
        warnings.warn(note, stacklevel=2)
    return Fit(
        values,
        errors,
        groups,
        np.array(found["correlations"]),
        Decimal(found["sum_of_squares"]),
        found["degrees_of_freedom"],
        Model(model, values),
        notes + found["notes"],
    )
