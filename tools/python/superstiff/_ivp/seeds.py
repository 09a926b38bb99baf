"""Variables that start under the absolute tolerance, and may grow from there.

Error control cannot see such a seed, and a long step damps it or flips its sign. Its own size is the tolerance that
it needs. The tail of a pulse is as small, but its neighbours feed it, and following it would cost a step a decade.
"""

from __future__ import annotations

import dataclasses
import sys

import numpy as np
from numpy.typing import NDArray

from .._settings import Settings
from .problem import Floats, Problem

# A variable is small if `atol` allows it an error of one part in this many.
SMALL = 100
# A seed is followed to `rtol`, or to this if that is larger.
LEAST_PART = 1e-5
# Rounds in which variables that others feed are ruled out. Along a tail that would never end.
ROUNDS = 4
# A source under this part of the largest rate may be rounding noise.
NOISE = 1e-13
# The e-folds over the span that count as growth.
GROWTH = 3
# An `atol` from here up says that the variable does not matter.
IGNORED = 1e100
# The decades by which `atol` is lowered for a variable that decays and grows again, each time that is seen.
# Lowering it all the way at once would leave no step short enough for a jump in the variable's source.
DEEPENINGS = (9, 9, 9, 9, 9, 18, 36, 72, 100)


class Regrowth(Exception):
    """These variables have decayed below `atol`, and could grow again."""

    def __init__(self, variables: list[int]) -> None:
        self.variables = variables

    def followed(self, settings: Settings, n: int, decades: int) -> Settings:
        atol = settings.atol * (n // len(settings.atol))
        for i in self.variables:
            atol[i] = repr(max(float(atol[i]) / 10.0**decades, sys.float_info.min))
        return dataclasses.replace(settings, atol=atol)


def tightened(problem: Problem, y0: Floats, settings: Settings) -> Settings | None:
    """The settings with an `atol` under each seed, or None if there is no seed."""
    if settings.rtol is None or not settings.atol or problem.mass is not None:
        return None
    limit = SMALL * max(map(float, settings.atol))
    if not (small := np.count_nonzero(abs(y0) <= limit)):
        return None
    try:
        with np.errstate(all="ignore"):
            if small == len(y0) - np.count_nonzero(y0) and not _has_faint_source(problem, y0, limit):
                return None
            atol = np.array(settings.atol, dtype=float)
            sizes = _sizes(problem, y0, (abs(y0) <= SMALL * atol) & (atol < IGNORED), atol)
    except Exception:  # The solve itself reports a fault of the function.
        return None
    if sizes is None:
        return None
    wanted = np.maximum(sizes * max(float(settings.rtol), LEAST_PART), sys.float_info.min)
    return dataclasses.replace(settings, atol=list(map(repr, np.minimum(atol, wanted).tolist())))


def _has_faint_source(problem: Problem, y0: Floats, limit: float) -> bool:
    """Without one, a variable that starts at exactly zero is no seed."""
    f0, time = problem.first_slope(y0), min(abs(problem.end - problem.start), 1.0)
    return bool(np.count_nonzero(f0[abs(f0) * time <= limit]))


def _sizes(problem: Problem, y0: Floats, small: NDArray[np.bool_], atol: Floats) -> Floats | None:
    """Each seed's size, and infinity for the other variables."""
    t0, span = problem.start, problem.end - problem.start
    f0, sizes = problem.first_slope(y0), np.full(len(y0), np.inf)
    faint = small & (f0 != 0) & (np.abs(f0) * min(abs(span), 1.0) <= SMALL * atol)
    if y0[small].any():
        unfed = small.copy()
        for _ in range(ROUNDS):
            fed = unfed & (problem.call(t0, np.where(unfed, 0.0, y0)) != 0)
            unfed &= ~fed
            if not (seeds := unfed & (y0 != 0)).any():
                break
            if not y0[fed].any():
                sizes[unfed & (f0 != 0)] = np.abs(y0[seeds]).min()
                sizes[seeds] = np.abs(y0[seeds])
                faint &= ~unfed
                break
    if faint.any() and (source := np.abs(f0[faint]).max()) > NOISE * np.abs(f0).max():
        # A faint source sows a seed, if these variables together grow by themselves.
        shift = np.where(faint, np.copysign(atol, f0 * span), 0.0)
        rate = shift @ (problem.call(t0, y0 + shift) - f0) / (shift @ shift)
        if rate * span > GROWTH:
            sizes[faint] = max(np.abs(y0[faint]).max(), source / abs(rate))
    return sizes if np.isfinite(sizes).any() else None
