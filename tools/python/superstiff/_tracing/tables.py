"""`np.interp` and SciPy's interpolants, as the model language's tables."""

from __future__ import annotations

import functools
import math
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from .operations import select, tape_of
from .tape import Tape, Tracer, Untraceable

# Each point of a table that is written out is a switch, which the solver evaluates in every step.
MAX_WRITTEN_OUT = 200
KINDS = frozenset({"interp1d", "PPoly", "BSpline", "UnivariateSpline"})


def _list(tape: Tape, values: Any) -> str:
    # Only `digits` asks which numbers look rounded.
    if not tape.insists and values.dtype == float and np.isfinite(values).all():
        return tape.name(repr(values.tolist()))
    return tape.name(f"[{', '.join(map(tape.literal, values.tolist()))}]")


def _look_up(function: str, x: Tracer, knots: Any, values: Any) -> Any:
    if len(knots) == 1:
        return Tracer(x.tape, x.tape.operand(values[0]))
    return x.tape.node(f"{function}({x.name}, {_list(x.tape, knots)}, {_list(x.tape, values)})", Tracer)


def _each(function: Any, x: Any) -> Any:
    points = np.asarray(x, dtype=object)
    if tape := tape_of(points.flat):
        tape.unroll(points.size)
    return np.frompyfunc(function, 1, 1)(points)


def interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    knots, values = np.asarray(xp), np.asarray(fp)
    traced = tape_of(value for table in (knots, values) if table.dtype == object for value in table)

    def at(point: Any) -> Any:
        tape = traced or tape_of([point])
        if tape is None:
            return np.interp(float(point), knots.astype(float), values.astype(float), left, right)
        if traced or not (knots[1:] > knots[:-1]).all():
            inside = _written_out(tape, point, knots, values)
        else:
            inside = _look_up("interp", point, knots, values)
        inside = inside if right is None else select(point > knots[-1], right, inside)
        return inside if left is None else select(point < knots[0], left, inside)

    return _each(at, x)


def _written_out(tape: Tape, point: Any, knots: Any, values: Any) -> Any:
    """For a table that holds traced values, or has a jump."""
    if len(knots) > MAX_WRITTEN_OUT:
        raise Untraceable(f"its table has more than {MAX_WRITTEN_OUT} points, and is not constant and ascending")
    # As symbols, the table's numbers give exact slopes.
    point, *table = (Tracer(tape, tape.operand(value)) for value in (point, *knots, *values))
    xs, ys = table[: len(knots)], table[len(knots) :]
    result = ys[-1]
    for k in reversed(range(len(xs) - 1)):
        if xs[k].name != xs[k + 1].name:
            line = ys[k] + (ys[k + 1] - ys[k]) / (xs[k + 1] - xs[k]) * (point - xs[k])
            result = select(point < xs[k + 1], line, result)
    return select(point < xs[0], ys[0], result)


def is_interpolant(value: object) -> bool:
    kind = type(value)
    return str(kind.__module__).startswith("scipy.interpolate") and any(base.__name__ in KINDS for base in kind.__mro__)


@dataclass(frozen=True)
class _Pieces:
    """A polynomial in `x - breaks[j]` from each break to the next."""

    breaks: Any
    # By power from the highest, by piece, and then by the shape of the interpolant's values.
    coefficients: Any
    # True to continue the end pieces, "periodic", or the values below and above, which may be NaN.
    outside: Any

    def at(self, x: Tracer) -> Any:
        low, high = self.breaks[0], self.breaks[-1]
        if self.outside == "periodic":
            x = (x - low) % (Tracer(x.tape, x.tape.operand(high)) - low) + low
        result = np.empty(self.coefficients.shape[2:], dtype=object)
        for index in np.ndindex(result.shape):
            value = self._value(x, [self._of_piece(x, row[:, *index]) for row in self.coefficients])
            if isinstance(self.outside, tuple):
                below, above = (_filled(x, np.broadcast_to(fill, result.shape)[index]) for fill in self.outside)
                value = select(x < low, below, select(x > high, above, value))
            result[index] = value
        return result[()]

    def _of_piece(self, x: Tracer, values: Any) -> Any:
        return _look_up("interp_step", x, self.breaks[:-1], values)

    def _value(self, x: Tracer, coefficients: list[Any]) -> Any:
        offset = x - self._of_piece(x, self.breaks[:-1])
        return functools.reduce(lambda value, coefficient: value * offset + coefficient, coefficients)


@dataclass(frozen=True)
class _Spline(_Pieces):
    """The same with the coefficients of the B-splines that reach into each piece. Powers of `x` would round them."""

    # The knots around each piece, as many on each side as the degree.
    knots: Any

    @classmethod
    def of(cls, tck: Any, outside: Any) -> _Spline:
        knots, coefficients, degree = tck
        pieces = degree + np.flatnonzero(np.diff(knots[degree : len(knots) - degree]))
        breaks = np.append(knots[pieces], knots[pieces[-1] + 1])
        around = np.arange(-degree, degree + 1)[:, None] + pieces
        return cls(breaks, coefficients[around[: degree + 1]], outside, knots[around[1:]])

    def _value(self, x: Tracer, coefficients: list[Any]) -> Any:
        """De Boor's recurrence."""
        knots, values = [self._of_piece(x, row) for row in self.knots], coefficients
        while len(values) > 1:
            spans = zip(values, values[1:], knots, knots[len(values) - 1 :], strict=False)
            values, knots = [a + (b - a) * (x - low) / (high - low) for a, b, low, high in spans], knots[1:-1]
        return values[0]


def _filled(x: Tracer, value: Any) -> Any:
    """A solve that meets this NaN calls the function, which then does what SciPy does there."""
    return x.tape.node(f"log(-1 - {x.name}^2)", Tracer) if math.isnan(value) else value


def _beyond(extrapolate: Any) -> Any:
    return "periodic" if extrapolate == "periodic" else bool(extrapolate) or (math.nan, math.nan)


def _of_interp1d(table: Any) -> _Pieces:
    x, y, kind = table.x.astype(float), np.moveaxis(table.y, table.axis, 0), table._kind
    outside = table._extrapolate or ((math.nan,) * 2 if table.bounds_error else table.fill_value)
    outside = outside if outside is True or isinstance(outside, tuple) else (outside, outside)
    if hasattr(table, "_spline"):
        knots, coefficients, degree = table._spline.tck
        return _Spline.of((knots, coefficients.reshape(-1, *y.shape[1:]), degree), outside)
    if kind == "linear":
        return _Spline.of((np.r_[x[0], x, x[-1]], y, 1), outside)
    if kind.startswith("nearest"):
        return _Pieces(np.r_[x[0], table.x_bds, x[-1]], y[None], outside)
    if outside is True:
        outside = (math.nan, y[-1]) if kind == "previous" else (y[0], math.nan)
    return _Pieces(x, (y[:-1] if kind == "previous" else y[1:])[None], outside)


def _pieces(interpolant: Any) -> _Pieces:
    scipy = sys.modules["scipy.interpolate"]
    if isinstance(interpolant, scipy.PPoly):
        return _Pieces(interpolant.x, interpolant.c, _beyond(interpolant.extrapolate))
    if isinstance(interpolant, scipy.BSpline):
        return _Spline.of(interpolant.tck, _beyond(interpolant.extrapolate))
    if isinstance(interpolant, scipy.UnivariateSpline):
        ends = tuple(interpolant(interpolant.get_knots()[[0, -1]]))
        outside = [True, (0.0, 0.0), (math.nan, math.nan), ends][interpolant.ext]
        return _Spline.of(interpolant._eval_args, outside)
    return _of_interp1d(interpolant)


class Interpolant:
    """Stands in for one of SciPy's interpolants in one variable."""

    def __init__(self, interpolant: Any) -> None:
        self._interpolant = interpolant

    def __getattr__(self, name: str) -> Any:
        return getattr(self._interpolant, name)

    def __call__(self, x: Any, nu: int = 0) -> Any:
        from .arrays import wrap

        interpolant, points = self._interpolant.derivative(nu) if nu else self._interpolant, np.asarray(x, dtype=object)
        if tape_of(points.flat) is None:
            return interpolant(points.astype(float))
        pieces = _pieces(interpolant)
        if not (np.diff(pieces.breaks) > 0).all() or (points.ndim and pieces.coefficients.ndim > 2):
            raise Untraceable("it interpolates in a table that does not ascend, or several columns at several points")
        return wrap(_each(pieces.at, points))
