"""The Jacobian of a function that can only be called."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .problem import Floats

Indices = NDArray[np.intp]

EPSILON = float(np.finfo(float).eps)
STEP = EPSILON**0.5
# A variable this far below the largest gets a second, longer step.
SMALL = 1e-3
NOISE_MARGIN = 4
# Two calls at one point may differ by this part of a value's terms, as sums on several threads do.
REPEATABLE = 1e-12


class Noisy(Exception):
    """The function gives other values at the same point, so its differences are no Jacobian."""


def _colours(n: int, rows: Indices, columns: Indices) -> Indices:
    """A colour for each column, such that no row has two entries of one colour (Curtis, Powell and Reid)."""
    by_column = rows[np.argsort(columns, kind="stable")].tolist()
    ends = np.cumsum(np.bincount(columns, minlength=n)).tolist()
    # Sets of colours, as bits.
    in_row, colours = [0] * n, []
    for start, end in itertools.pairwise([0, *ends]):
        taken = 0
        for i in by_column[start:end]:
            taken |= in_row[i]
        free = ~taken & (taken + 1)
        for i in by_column[start:end]:
            in_row[i] |= free
        colours.append(free.bit_length() - 1)
    return np.array(colours, dtype=np.intp)


class Differences:
    """Forward differences for the entries at `pattern`, or for all entries row by row."""

    def __init__(
        self, f: Callable[[float, Floats], Floats], floor: Floats, pattern: tuple[Indices, Indices] | None
    ) -> None:
        n = len(floor)
        self._f = f
        self._floor = floor
        entries: tuple[Indices, Indices] = pattern or np.divmod(np.arange(n * n), n)
        self._rows, self._columns = entries
        self._colours = _colours(n, *pattern) if pattern else np.arange(n)

    def __call__(self, t: float, y: Floats, refuses_noise: bool) -> Any:
        f = self._f(t, y.copy())
        largest = np.abs(y).max() or 1.0
        sizes = np.maximum(np.abs(y), self._floor)
        sizes[sizes == 0] = largest
        slopes = self._quotients(t, y, f, STEP * sizes)
        terms = np.abs(f) + np.bincount(self._rows, np.abs(slopes * y[self._columns]), len(y))
        if refuses_noise and (np.abs(self._f(t, y.copy()) - f) > REPEATABLE * terms).any():
            raise Noisy
        small = sizes < SMALL * largest
        if not small.any():
            return slopes
        # A short step is lost in the rounding of large terms, and a long one misses curvature. The long one's
        # quotient stands where the short one's cannot be told from it.
        longer = self._quotients(t, y, f, np.where(small, STEP * largest, 0.0))
        noise = NOISE_MARGIN * EPSILON * terms[self._rows] / (STEP * sizes[self._columns])
        return np.where(small[self._columns] & (np.abs(longer - slopes) <= noise), longer, slopes)

    def _quotients(self, t: float, y: Floats, f: Floats, steps: Floats) -> Any:
        steps = (y + np.where(y < 0, -steps, steps)) - y
        changes = np.zeros((self._colours.max() + 1, len(y)))
        for colour in np.unique(self._colours[steps != 0]):
            changes[colour] = self._f(t, y + np.where(self._colours == colour, steps, 0.0)) - f
        return changes[self._colours[self._columns], self._rows] / np.where(steps == 0, 1.0, steps)[self._columns]
