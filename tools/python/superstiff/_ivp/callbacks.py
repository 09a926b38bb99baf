"""The problem of `solve_ivp` as functions that the solver calls."""

from __future__ import annotations

import functools
import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._errors import InputError
from .._numbers import whole
from .._settings import Settings
from .differences import EPSILON, STEP, Differences, Indices
from .problem import EXPLICIT_NAMES, STIFF_NAMES, Floats, Problem, nonzeros, to_floats
from .pulses import sampling

if TYPE_CHECKING:
    from .._native import Outcome

# Room for the Jacobian of so many costs nothing.
FEW_VARIABLES = 50
# How `math` refuses an argument, before and from Python 3.14.
OUTSIDE_DOMAIN = ("math domain error", "expected a ")


class NeedsJacobian(Exception):
    """A problem that was given no room for a Jacobian has proved stiff at this time."""

    def __init__(self, t: float) -> None:
        self.t = t


class JacobianHints(NamedTuple):
    """SciPy's arguments about the Jacobian. A trace has no use for them."""

    jac: Any = None
    sparsity: Any = None
    lband: int | None = None
    uband: int | None = None

    @property
    def help(self) -> bool:
        return any(hint is not None for hint in self)


class Callbacks:
    """What the native half reads and calls. A state comes as bytes, and values go back as bytes.

    Without `hints`, asking for a Jacobian raises `NeedsJacobian`.
    """

    def __init__(self, problem: Problem, y0: Floats, hints: JacobianHints | None, settings: Settings) -> None:
        self._problem = problem
        self._n = len(y0)
        self._t0 = problem.start
        self._y0 = y0.tobytes()
        self._span = sorted((self._t0, problem.end))
        self._hints = hints
        self._outside_domain: Exception | None = None
        self.settings, self.sampling = sampling(problem, y0, settings)
        self.mass = problem.mass and [(i, j, to_floats([m], "an entry of mass")[0]) for i, j, m in problem.mass]

        self._jac: Any = None
        self._entries: tuple[Indices, Indices] | None
        if hints is None:
            self._entries = np.arange(self._n), np.arange(self._n)
        elif hints.lband is not None or hints.uband is not None:
            # With a band, SciPy's `jac` returns a packed matrix.
            self._entries = _band(self._n, hints)
        else:
            self._jac = hints.jac
            self._entries = self._sparse_entries(hints.sparsity, y0)
        self.pattern = self._entries and np.column_stack(self._entries).astype(float).tobytes()

        self.starts_at_zero = [value == 0 for value in self._event_values(self._t0, y0)]
        self.conditions: list[tuple[str, bool]] = []
        self._watches: list[tuple[int, int]] = []
        for i, (event, is_zero) in enumerate(zip(problem.events or (), self.starts_at_zero, strict=True)):
            for relation in event.relations(is_zero):
                self.conditions.append((f"event[{i}] {relation} 0", relation.endswith("=")))
                self._watches.append((i, 1 if relation.startswith(">") else -1))

    @functools.cached_property
    def _floor(self) -> Floats:
        """The size under which a variable counts as zero. A huge `atol` says nothing of that."""
        return np.broadcast_to(np.minimum(to_floats(self.settings.atol or [0], "atol"), 1.0), self._n)

    def keep_explicit(self) -> None:
        self.settings = replace(self.settings, method="auto")
        self.sampling = self.sampling._replace(longest=0.0, parts=math.inf, is_stiff=False)

    def blame(self, outcome: Outcome) -> Outcome:
        """If leaving a function's domain is what ended the solve, the function's own exception tells that."""
        if outcome["raised"] is None and outcome["kind"] in ("start", "nan", "stall"):
            outcome["raised"] = self._outside_domain
        return outcome

    def _sparse_entries(self, sparsity: Any, y0: Floats) -> tuple[Indices, Indices] | None:
        if sparsity is not None:
            matrices = [sparsity]
        elif (
            self._jac is not None
            and self._takes_approximate_jacobian()
            and hasattr(self._matrix(self._t0, y0), "tocoo")
        ):
            # An entry that is zero at both points is left out, which costs Newton's iteration time and no accuracy.
            matrices = [self._matrix(self._t0, y) for y in (y0, y0 + STEP * (np.abs(y0) + self._floor))]
        else:
            return None
        entries = (nonzeros(matrix, self._n, "the Jacobian's pattern") for matrix in matrices)
        places = [np.arange(self._n) * (self._n + 1), *(i.astype(np.intp) * self._n + j for i, j, _ in entries)]
        rows, columns = np.divmod(np.unique(np.concatenate(places)), self._n)
        return rows, columns

    def _takes_approximate_jacobian(self) -> bool:
        return self.settings.method in ("radau", "auto")

    def _inside(self, t: float) -> float:
        """The solver may look a little beyond the span, where a function need not be defined."""
        return min(max(t, self._span[0]), self._span[1])

    def _f(self, t: float, y: Floats) -> Floats:
        """Always a call, so that a function which gives two values at one point is found out."""
        return np.frombuffer(self.rhs(t, y))

    def _matrix(self, t: float, y: Floats) -> Any:
        given = self._jac(self._inside(t), y.copy(), *self._problem.args) if callable(self._jac) else self._jac
        matrix: Any = given if hasattr(given, "tocoo") else np.atleast_2d(np.asarray(given, dtype=float))
        if matrix.shape != (self._n, self._n):
            raise InputError(f"jac has the shape {matrix.shape}, and must have the shape {(self._n, self._n)}")
        return matrix

    def _event_values(self, t: float, y: Floats) -> list[float]:
        if not self._problem.events:
            return []
        t, args = self._problem.time(self._inside(t)), self._problem.args
        values = [np.asarray(event.function(t, y.copy(), *args)) for event in self._problem.events]
        if any(value.size != 1 or value.item() is None for value in values):
            raise InputError("an event function must return one number")
        return [float(value.item()) for value in values]

    @functools.cached_property
    def _differences(self) -> Differences:
        """Built on first use, after the solver has checked that a dense matrix fits in memory."""
        return Differences(self._f, self._floor, self._entries)

    def rhs(self, t: float, y: bytearray | Floats) -> bytes:
        try:
            if t == self._t0 and isinstance(y, bytearray) and y == self._y0:
                return self._problem.first_slope(np.frombuffer(y)).tobytes()
            inside = t if self._span[0] <= t <= self._span[1] else self._inside(t)
            return self._problem.call(inside, np.frombuffer(y)).tobytes()
        except (ValueError, OverflowError) as error:
            if isinstance(error, ValueError) and not str(error).startswith(OUTSIDE_DOMAIN):
                raise
            # The point may be one that the solver only tries. NaN has it try a nearer one.
            self._outside_domain = error
            return np.full(self._n, math.nan).tobytes()

    def jacobian(self, t: float, y: bytearray) -> bytes:
        if self._hints is None:
            raise NeedsJacobian(t)
        if self._jac is None:
            # Radau would take such a Jacobian's huge entries for damping, and accept any step.
            may_be_explicit = self.mass is None and self._problem.method_name in EXPLICIT_NAMES + STIFF_NAMES
            return bytes(self._differences(t, np.frombuffer(y), refuses_noise=may_be_explicit).tobytes())
        matrix = self._matrix(t, np.frombuffer(y))
        if hasattr(matrix, "tocoo"):
            matrix = matrix.tocsr() if self._entries else matrix.toarray()
        return np.asarray(matrix[self._entries] if self._entries else matrix, dtype=float).tobytes()

    def time_derivative(self, t: float, y: bytearray) -> bytes:
        """A central difference, or a one-sided one at an end of the span."""
        low, high = self._span
        step = EPSILON ** (1 / 3) * min(max(abs(t - self._t0), STEP * (high - low)), 1.0) + 256 * EPSILON * abs(t)
        before, after, state = self._inside(t - step), self._inside(t + step), np.frombuffer(y)
        change = self._f(after, state.copy()) - self._f(before, state.copy())
        return (change / (after - before or 1.0)).tobytes()

    def watched(self, t: float, y: bytearray) -> bytes:
        values = self._event_values(t, np.frombuffer(y))
        return np.array([sign * values[i] for i, sign in self._watches], dtype=float).tobytes()


def _band(n: int, hints: JacobianHints) -> tuple[Indices, Indices]:
    below, above = min(whole(hints.lband or 0, "lband"), n), min(whole(hints.uband or 0, "uband"), n)
    rows = np.repeat(np.arange(n), below + above + 1)
    columns = rows + np.tile(np.arange(-below, above + 1), n)
    inside = (columns >= 0) & (columns < n)
    return rows[inside], columns[inside]
