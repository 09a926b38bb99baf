"""`result.sol`: the solution as a function of time. Both kinds pickle."""

from __future__ import annotations

from decimal import Decimal
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebval

from .._errors import InputError
from .._model import Model
from .._numbers import decimal_text, listed
from .._settings import Settings
from .._solve import Request
from .problem import Floats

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


class Polynomials(Output):
    """One polynomial for each step. As in SciPy, the first and the last also serve beyond the ends."""

    def __init__(self, t0: float, y0: Floats, pieces: list[tuple[float, float, bytearray]]) -> None:
        starts, ends, series = zip(*pieces, strict=True) if pieces else ((t0,), (t0,), ())
        super().__init__(np.array([starts[0], *ends]))
        self._y0 = y0
        self._pieces = pieces
        self._starts = np.array(starts)
        self._terms = np.array([len(each) // y0.nbytes for each in series], dtype=np.intp)

    def __call__(self, t: Any) -> Any:
        _check_rank(t)
        times = np.atleast_1d(np.asarray(t, dtype=float))
        y = np.repeat(self._y0[None], len(times), axis=0)
        if self._pieces:
            steps = np.searchsorted(self.ts_sorted[1:-1], times, self.side)  # type: ignore[call-overload]
            steps = steps if self.ascending else self.n_segments - 1 - steps
            x = 2 * (times - self._starts[steps]) / (self.ts[steps + 1] - self._starts[steps]) - 1
            for terms in set(self._terms[steps].tolist()):
                chosen = np.flatnonzero(self._terms[steps] == terms)
                # In parts, since each time gets its own copy of its step's series.
                for part in np.array_split(chosen, 1 + len(chosen) * terms * len(self._y0) // MAX_GATHERED):
                    series = np.frombuffer(b"".join([self._pieces[step][2] for step in steps[part].tolist()]))
                    series = series.reshape(len(part), len(self._y0), terms).transpose(2, 0, 1)
                    y[part] = chebval(x[part, None], series, tensor=False)
            for index, beyond in ((0, x < -1 - ROUNDING), (-1, x > 1 + ROUNDING)):
                if beyond.any():
                    y[beyond] = self._extrapolate(index, times[beyond])
        return y.T if np.ndim(t) else y[0]

    def _extrapolate(self, index: int, times: Floats) -> Any:
        """From the first or the last step. Its rounding errors would grow fastest, so they are left out."""
        # An event may have cut the last step down to nothing.
        nearest = self._pieces[:3] if index == 0 else self._pieces[:-4:-1]
        longest = max(abs(end - start) for start, end, _ in nearest)
        start, end, data = next(piece for piece in nearest if abs(piece[1] - piece[0]) >= SLIVER * longest)
        series = np.frombuffer(data).reshape(len(self._y0), -1).T
        series = np.where(np.abs(series) > ROUNDING * np.abs(series).max(axis=0), series, 0.0)
        return chebval((2 * (times - start) / (end - start) - 1)[:, None], series, tensor=False)

    def _segment(self, index: int) -> Output:
        return Polynomials(self.ts[index], self._y0, self._pieces[index : index + 1])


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
