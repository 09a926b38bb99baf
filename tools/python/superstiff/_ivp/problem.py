"""The arguments of `solve_ivp`, checked."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._numbers import Reader, decimal_text, listed, whole

Floats = NDArray[np.float64]

# SciPy's names of methods.
EXPLICIT_NAMES = (None, "RK23", "RK45", "DOP853")
STIFF_NAMES = ("Radau", "BDF", "LSODA")
DOUBLE = np.dtype(float)
# Where a span that a terminal event is to end ends. This is as far as a double leaves room for.
UNBOUNDED = 1e200
SMALL_CHANGE = 0.1


class EventFunction(NamedTuple):
    function: Callable[..., Any]
    # How many of its events end the solve; 0 if none do.
    terminal: int
    direction: float

    @classmethod
    def read(cls, function: Any) -> EventFunction:
        if not callable(function):
            raise InputError(f"an event must be a function, not {function!r}")
        terminal = getattr(function, "terminal", None) or 0
        is_flag = isinstance(terminal, (bool, np.bool_))
        count = int(terminal) if is_flag else whole(terminal, "The `terminal` attribute of an event")
        return cls(function, count, float(getattr(function, "direction", 0)))

    def relations(self, starts_at_zero: bool) -> list[str]:
        """The comparisons with zero to watch. Reaching zero counts, unless it starts there.

        Then both sides are watched, so that its leaving zero, which is an event at the start, is known as that.
        """
        return [">", "<"] if starts_at_zero else [f"{side}=" for side in self.sides]

    @property
    def sides(self) -> list[str]:
        return [">"] * (self.direction >= 0) + ["<"] * (self.direction <= 0)


@dataclass
class Problem:
    fun: Callable[..., Any]
    args: tuple[Any, ...]
    vectorized: bool
    # The ends of the span as decimals.
    t0: str
    to: str
    # The initial values: as doubles if they were given so, and else as they were given.
    y0: Floats | list[Any]
    t_eval: Any
    dense_output: bool
    events: list[EventFunction] | None
    # `(row, column, value)`, or None for the identity.
    mass: list[tuple[int, int, Any]] | None
    # The method as it was named.
    method_name: str | None = None
    # Times to step onto.
    stops: list[float] = field(default_factory=list)
    # Whether the functions get `t` as NumPy's float, whose comparisons add as "or".
    numpy_time: bool = False
    # Whether `fun` reads `t`, if its own code does not show that.
    reads_time: bool | None = None

    def __post_init__(self) -> None:
        self.start, self.end = float(self.t0), float(self.to)
        # The bytes of a state at the start, and `fun` there.
        self._first: tuple[bytes, Floats] | None = None

    def time(self, t: float) -> float:
        """`t` as the functions get it. The start is Python's float in SciPy too."""
        return np.float64(t) if self.numpy_time and t != self.start else t

    def call(self, t: float, y: Floats) -> Floats:
        """`fun`, which may keep or change `y`, and may use the array of its result again."""
        # `self.time` is written out, since this runs for each stage.
        time = np.float64(t) if self.numpy_time and t != self.start else t
        f = np.asarray(self.fun(time, y[:, None] if self.vectorized else y, *self.args))
        if f.dtype is DOUBLE and f.shape == y.shape:
            return f
        if f.dtype.kind == "c":
            raise InputError("fun returns complex values; for a complex problem, give a complex y0")
        if f.dtype == object and any(value is None for value in f.flat):
            raise InputError("fun returns None in place of a number")
        if f.size not in (1, len(y)):
            raise InputError(f"fun returns {f.size} values, and must return {len(y)}")
        return f.astype(float).ravel() if f.size == len(y) else np.full(len(y), f.item(), dtype=float)

    def first_slope(self, y0: Floats) -> Floats:
        """`fun` at the start, which is called once for all who ask. The result must not be changed."""
        state = y0.tobytes()
        if self._first is not None and self._first[0] == state:
            return self._first[1]
        slope = self.call(self.start, y0.copy()).copy()
        # The solve must make a call that goes wrong itself, since the first may have had NumPy's warnings turned off.
        if is_finite(slope):
            self._first = state, slope
        return slope

    def hardly_moves(self, y0: Floats) -> bool:
        """Whether the first slope moves `y`, but only a little over the span."""
        try:
            change = _largest(self.first_slope(y0)) * abs(self.end - self.start)
        except Exception:  # The solve itself reports a fault of the function.
            return False
        return 0 < change <= SMALL_CHANGE * _largest(y0)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the `y` that `fun` takes."""
        return (len(self.y0), 1) if self.vectorized else (len(self.y0),)


def _largest(values: Floats) -> float:
    sizes = abs(values)
    return float(sizes[sizes.argmax()])


def is_finite(values: Floats) -> bool:
    return bool(np.count_nonzero(np.isfinite(values)) == values.size)


def to_floats(values: Any, what: str) -> Floats:
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return np.array([float(decimal_text(value, what)) for value in values])


def read_span(t_span: Any, digits: int | None, reader: Reader) -> tuple[str, str]:
    ends = listed(t_span)
    if len(ends) != 2:
        raise InputError(f"t_span must hold a start and an end, not {len(ends)} values")
    if isinstance(ends[1], float) and math.isinf(ends[1]):
        if digits is not None:
            raise InputError("with digits=, t_span must be finite: the span sets the scale of an event's time")
        ends[1] = math.copysign(UNBOUNDED, ends[1])
    start, end = decimal_text(ends[0], "a time in t_span", digits), decimal_text(ends[1], "a time in t_span", digits)
    if digits is not None and start != decimal_text(ends[0], "a time in t_span", 2 * digits):
        raise InputError(f"with digits=, the start {ends[0]} must be a finite decimal; shift t to start at 0")
    if digits is not None:
        reader.text(ends[0], "the start")
    return start, end


def read_initial_values(y0: Any) -> Floats | list[Any]:
    if type(y0) is list and y0 and {float, int}.issuperset(map(type, y0)):
        return list(y0)
    array = np.array(y0)
    if array.ndim != 1:
        raise InputError("`y0` must be 1-dimensional.")
    if len(array) == 0:
        raise InputError("`y0` is empty; the problem has no variables")
    if isinstance(y0, np.ndarray):
        return array if array.dtype is DOUBLE else array.tolist()
    return list(y0)


def read_times(t_eval: Any, t0: str, to: str, digits: int | None) -> Any:
    """`t_eval` as an array: of floats, or with `digits` of Decimals."""
    if t_eval is None:
        return None
    if np.ndim(t_eval) != 1:
        raise InputError("`t_eval` must be 1-dimensional.")
    times: Any
    ends: list[Any]
    if digits is None:
        times, ends = to_floats(t_eval, "a time in t_eval"), [float(t0), float(to)]
    else:
        times = np.array([Decimal(decimal_text(time, "a time in t_eval", digits)) for time in t_eval], dtype=object)
        ends = [Decimal(t0), Decimal(to)]
    ascending = times if ends[0] <= ends[1] else times[::-1]
    is_sorted = np.count_nonzero(ascending[1:] > ascending[:-1]) >= len(times) - 1
    low, high = sorted(ends)
    if len(times) and not all(low <= time <= high for time in ((times[0], times[-1]) if is_sorted else times)):
        raise InputError("Values in `t_eval` are not within `t_span`.")
    if not is_sorted:
        raise InputError("Values in `t_eval` are not properly sorted.")
    return times


def read_events(events: Any) -> list[EventFunction] | None:
    return None if events is None else [EventFunction.read(function) for function in listed(events)]


def read_entries(matrix: Any, n: int, what: str) -> list[tuple[int, int, Any]]:
    """The nonzero `(row, column, value)` entries of a dense or sparse matrix."""
    return list(zip(*(part.tolist() for part in nonzeros(matrix, n, what)), strict=True))


def nonzeros(matrix: Any, n: int, what: str) -> tuple[Any, Any, Any]:
    """The same as three arrays."""
    if callable(matrix):
        raise InputError(f"{what} must be a constant matrix, not a function")
    if not hasattr(matrix, "tocoo"):
        matrix = np.asarray(matrix, dtype=None if isinstance(matrix, np.ndarray) else object)
    if matrix.shape != (n, n):
        raise InputError(f"{what} has the shape {matrix.shape}, and must have the shape {(n, n)}")
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(matrix)
        values = matrix[rows, columns]
    else:
        matrix = matrix.tocoo()
        rows, columns, values = matrix.row, matrix.col, matrix.data
    return rows, columns, values
