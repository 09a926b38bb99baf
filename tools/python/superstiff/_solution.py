"""What `solve` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from decimal import Decimal
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from ._native import Outcome, Rows

# mpmath's numbers get this many digits more than the decimals have, so that they print as the same decimals.
GUARD_DIGITS = 5


class Event(NamedTuple):
    """A `when` that fired."""

    t: Decimal
    condition: str
    stops: bool


class Repair(NamedTuple):
    """An initial value that was changed to satisfy the algebraic equations."""

    variable: str
    given: Decimal
    used: Decimal


class Stats(NamedTuple):
    """The work of all the runs that a solve took."""

    steps: int
    rejected: int
    evaluations: int
    jacobians: int
    factorizations: int


@dataclass(frozen=True)
class Solution:
    """`y[i][k]` is variable `i` at `t[k]`, and `solution["x"]` is the list for the variable `x`."""

    variables: list[str]
    t: list[Decimal]
    y: list[list[Decimal]]
    events: list[Event]
    repairs: list[Repair]
    stats: Stats
    # After a proof, `enclosures[i][k]` is a lower and an upper bound on the true `y[i][k]`.
    enclosures: list[list[tuple[Decimal, Decimal]]] = field(default_factory=list)

    @classmethod
    def _from_native(cls, variables: list[str], rows: Rows, outcome: Outcome) -> Solution:
        values = list(map(Decimal, rows["y"]))
        bounds = [(Decimal(lower), Decimal(upper)) for lower, upper in rows["enclosures"]]
        return cls(
            variables,
            list(map(Decimal, rows["t"])),
            [values[i :: len(variables)] for i in range(len(variables))],
            [Event(Decimal(t), condition, stops) for t, condition, stops in rows["events"]],
            [Repair(variables[i], Decimal(given), Decimal(used)) for i, given, used in rows["repairs"]],
            Stats(*outcome["work"]),
            [bounds[i :: len(variables)] for i in range(len(variables)) if bounds],
        )

    def __getitem__(self, variable: str) -> list[Decimal]:
        if variable not in self.variables:
            raise KeyError(f"no variable is named {variable!r}; the first are {', '.join(self.variables[:10])}")
        return self.y[self.variables.index(variable)]

    def to_numpy(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """`t` and `y`, rounded to floats."""
        return np.array(self.t, dtype=float), np.array(self.y, dtype=float)

    def to_mpmath(self) -> tuple[list[Any], list[list[Any]]]:
        """`t` and `y` as `mpmath.mpf` with every digit, whatever `mpmath.mp.dps` is."""
        import mpmath

        longest = max((len(value.as_tuple().digits) for row in (self.t, *self.y) for value in row), default=0)
        digits = max(longest + GUARD_DIGITS, mpmath.mp.dps)
        t, *y = ([mpmath.mpf(str(value), dps=digits) for value in row] for row in (self.t, *self.y))
        return t, y

    def to_pandas(self, *, exact: bool = False) -> Any:
        """A DataFrame with the index `t` and a column for each variable: of floats, or with `exact` of Decimals."""
        import pandas

        kind = object if exact else float
        index = pandas.Index(np.array(self.t, dtype=kind), name="t", dtype=kind)
        return pandas.DataFrame(np.array(self.y, dtype=kind).T, index=index, columns=self.variables)
