"""`result.sol`: the solution as a function of time. Both kinds pickle."""

from __future__ import annotations

import itertools
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebval, chebvander

from .._errors import InputError
from .._model import Model
from .._numbers import decimal_text, listed
from .._settings import Settings
from .._solve import Request
from .problem import DOUBLE, Floats

MAX_GATHERED = 1 << 20
ROUNDING = 2.0**-46
# A step this much shorter than its neighbour says little of what lies beyond it.
SLIVER = 1e-3


def _check_rank(t: Any) -> None:
    if np.ndim(t) > 1:
        raise InputError("`t` must be a float or a 1-D array.")


class Output:
    """The attributes of SciPy's `OdeSolution`, and of the `DenseOutput` of one step. `ts` are the ends of the steps."""

    def __init__(self, ts: Any) -> None:
        self.ts, self.t_old, self.t = ts, ts[0], ts[-1]
        self.n_segments = len(ts) - 1
        self.ascending = bool(ts[-1] >= ts[0])
        self.side = "left" if self.ascending else "right"
        self.ts_sorted = ts if self.ascending else ts[::-1]
        self.t_min, self.t_max = self.ts_sorted[0], self.ts_sorted[-1]

    @property
    def interpolants(self) -> list[Output]:
        return [self._segment(index) for index in range(self.n_segments)]

    def _segment(self, index: int) -> Output:
        return self


def stacked(pieces: list[tuple[float, float, bytearray]], n: int) -> Floats:
    """The steps' Chebyshev series by step, variable and term. Zeros fill up those of lower degree."""
    data = [series for _, _, series in pieces]
    sizes = set(map(len, data))
    terms = max(sizes) // (n * DOUBLE.itemsize)
    if len(sizes) == 1:
        return np.frombuffer(b"".join(data)).reshape(len(data), n, terms)
    series, first = np.zeros((len(data), n, terms)), 0
    for size, run in itertools.groupby(data, len):
        part = np.frombuffer(b"".join(run)).reshape(-1, n, size // (n * DOUBLE.itemsize))
        series[first : first + len(part), :, : part.shape[2]] = part
        first += len(part)
    return series


class Polynomials(Output):
    """One polynomial for each step. As in SciPy, the first and the last also serve beyond the ends."""

    def __init__(self, starts: Floats, ends: Floats, series: Floats) -> None:
        super().__init__(np.concatenate([starts[:1], ends]))
        self._starts = starts
        self._series = series

    @classmethod
    def of(cls, t0: float, y0: Floats, pieces: list[tuple[float, float, bytearray]]) -> Polynomials:
        if not pieces:
            return cls(np.array([t0]), np.array([t0]), y0.reshape(1, len(y0), 1))
        starts, ends, _ = zip(*pieces, strict=True)
        return cls(np.array(starts), np.array(ends), stacked(pieces, len(y0)))

    def __call__(self, t: Any) -> Any:
        times = np.asarray(t, dtype=float)
        _check_rank(times)
        y = self._at(times.ravel())
        return y if times.ndim else y[:, 0]

    def _at(self, times: Floats) -> Floats:
        _, n, terms = self._series.shape
        if terms == self.n_segments == 1:
            return np.repeat(self._series[0], len(times), axis=1)
        steps = self.ts_sorted[1:-1].searchsorted(times, self.side)
        steps = steps if self.ascending else self.n_segments - 1 - steps
        starts = self._starts[steps]
        x = 2 * (times - starts) / (self.ts[1:][steps] - starts) - 1
        y, count = np.empty((len(times), n)), 1 + MAX_GATHERED // (n * terms)
        # In parts, since each time gets its own copy of its step's series.
        for first in range(0, len(times), count):
            part = slice(first, first + count)
            y[part] = np.einsum("tnk,tk->tn", self._series.take(steps[part], axis=0), chebvander(x[part], terms - 1))
        if np.count_nonzero(abs(x) > 1 + ROUNDING):
            for nearest, beyond in ((slice(3), x < -1 - ROUNDING), (slice(None, -4, -1), x > 1 + ROUNDING)):
                y[beyond] = self._extrapolate(nearest, times[beyond])
        return y.T

    def _extrapolate(self, nearest: slice, times: Floats) -> Any:
        """From the first or the last step. Its rounding errors would grow fastest, so they are left out."""
        starts = self._starts[nearest]
        lengths = self.ts[1:][nearest] - starts
        # An event may have cut the last step down to nothing.
        k = np.argmax(abs(lengths) >= SLIVER * abs(lengths).max())
        series = self._series[nearest][k].T
        series = np.where(np.abs(series) > ROUNDING * np.abs(series).max(axis=0), series, 0.0)
        return chebval((2 * (times - starts[k]) / lengths[k] - 1)[:, None], series, tensor=False)

    def _segment(self, index: int) -> Output:
        step = slice(index, index + 1)
        return Polynomials(self._starts[step], self.ts[1:][step], self._series[step])


class Resolver(Output):
    """Solves again for the times that are asked for, since no stored polynomial has confirmed digits."""

    def __init__(self, text: str, settings: Settings, ends: tuple[Decimal, Decimal]) -> None:
        self._model = Model(text)
        self._settings = settings
        super().__init__(np.array(ends, dtype=object if settings.digits else float))

    def __call__(self, t: Any) -> Any:
        _check_rank(t)
        digits = self._settings.digits
        times = [Decimal(decimal_text(time, "a time", digits)) for time in listed(t)]
        solution = Request(None, list(map(str, set(times))), self._settings).run(self._model._compiled)
        columns = {time: k for k, time in enumerate(solution.t)}
        y = np.array(solution.y, dtype=object if digits else float)[:, [columns[time] for time in times]]
        return y if np.ndim(t) else y[:, 0]
