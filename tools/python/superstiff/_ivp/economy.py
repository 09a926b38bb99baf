"""Signs, from one call of `fun`, that tracing it would cost more than it gains."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._settings import Settings
from .._tracing.tape import MAX_UNROLLED
from .arguments import changed
from .problem import Floats, Problem
from .pulses import reads_time

# A solve that looks brief is given this many steps.
BRIEF_STEPS = 3
# A function that picks more single elements of `y` loops over them.
FEW_ELEMENTS = 32
# The explicit steps that take about as long as setting up Radau: with a sparse Jacobian, and for each column of a
# dense one that takes differences.
STEPS_FOR_SPARSE = 300
STEPS_FOR_COLUMN = 50


def is_brief(problem: Problem, y0: Floats) -> bool:
    """Whether the solution hardly moves, as in one period of a control loop. Then it can meet no pulse either."""
    return not problem.events and problem.mass is None and not reads_time(problem) and problem.hardly_moves(y0)


def brief_settings(problem: Problem, settings: Settings) -> Settings:
    """A first step over the whole span spares the calls that choosing one takes."""
    first_step = settings.first_step or repr(abs(problem.end - problem.start))
    return changed(settings, first_step=first_step, max_steps=min(BRIEF_STEPS, settings.max_steps or BRIEF_STEPS))


def affordable_steps(problem: Problem, stiff_from: float, steps: int, is_sparse: bool) -> int:
    """How many explicit steps to allow a large problem that has proved stiff after so many. 0 if Radau is cheaper."""
    most = STEPS_FOR_SPARSE if is_sparse else STEPS_FOR_COLUMN * len(problem.y0)
    t0 = problem.start
    return 2 * most if steps * abs(problem.end - t0) < most * abs(stiff_from - t0) else 0


def works_on_long_arrays(problem: Problem, y0: Floats) -> bool:
    """A trace finds that out too, but only after it has made a symbol for each variable."""
    if len(y0) <= MAX_UNROLLED:
        return False
    watched = y0.copy().view(_Watched)
    try:
        problem.call(problem.start, watched)
    except Exception:
        return False
    return len(watched.picked) <= FEW_ELEMENTS


class _Watched(np.ndarray[Any, Any]):
    """Notes the single elements that are picked from it, and from the arrays that are made of it."""

    picked: list[Any]

    def __array_finalize__(self, source: Any) -> None:
        self.picked = getattr(source, "picked", [])

    def __getitem__(self, index: Any) -> Any:
        value = super().__getitem__(index)
        if not isinstance(value, np.ndarray):
            self.picked.append(index)
        return value
