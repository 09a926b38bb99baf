"""What `solve` returns."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from ._native import Model, Outcome, Rows

# mpmath's numbers get this many digits more than the decimals have, so that they print as the same decimals.
GUARD_DIGITS = 5
ALREADY_TRUE = "`when {}` already holds at the start, so it does not fire there; `at` fires at a given time"


class _Firing(NamedTuple):
    t: Decimal
    condition: str
    stops: bool


class Event(_Firing):
    """A `when` or an `at` that fired. It unpacks as `t, condition, stops`."""

    # Each variable's value before the reset.
    state: dict[str, Decimal]

    @classmethod
    def _with_state(cls, firing: tuple[str, str, bool], state: dict[str, Decimal]) -> Event:
        event = cls(Decimal(firing[0]), *firing[1:])
        event.state = state
        return event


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
    """`y[i][k]` is column `i` at `t[k]`, and `solution["x"]` is the list for `x`. `variables` names the columns."""

    variables: list[str]
    t: list[Decimal]
    y: list[list[Decimal]]
    events: list[Event]
    repairs: list[Repair]
    stats: Stats
    # After a proof, `enclosures[i][k]` is a lower and an upper bound on the true `y[i][k]`.
    enclosures: list[list[tuple[Decimal, Decimal]]] = field(default_factory=list)
    # What may come as a surprise.
    notes: list[str] = field(default_factory=list)
    # Those of `sensitivity=`. The derivatives by each in turn follow the other columns.
    parameters: list[str] = field(default_factory=list)

    @classmethod
    def _from_native(cls, model: Model, rows: Rows, outcome: Outcome) -> Solution:
        values, variables, columns = list(map(Decimal, rows["y"])), model.variables, model.columns
        states = (dict(zip(variables, map(Decimal, state), strict=False)) for state in rows["states"])
        bounds = [(Decimal(lower), Decimal(upper)) for lower, upper in rows["enclosures"]]
        return cls(
            columns,
            list(map(Decimal, rows["t"])),
            [values[i :: len(columns)] for i in range(len(columns))],
            list(map(Event._with_state, rows["events"], states)),
            [Repair(variables[i], Decimal(given), Decimal(used)) for i, given, used in rows["repairs"]],
            Stats(*outcome["work"]),
            [bounds[i :: len(columns)] for i in range(len(columns)) if bounds],
            [ALREADY_TRUE.format(condition) for condition in rows["already_true"]] + rows["notes"],
            model.parameters,
        )

    @classmethod
    def _in_floats(cls, model: Model, rows: Rows, outcome: Outcome) -> Solution:
        t: Any = np.array(rows["t"], dtype=float)
        y: Any = np.array(rows["y"], dtype=float).reshape(len(t), len(model.columns)).T
        return replace(cls._from_native(model, {**rows, "t": [], "y": []}, outcome), t=t, y=y)

    def __getitem__(self, variable: str) -> list[Decimal]:
        if variable not in self.variables:
            raise KeyError(f"no variable is named {variable!r}; the first are {', '.join(self.variables[:10])}")
        return self.y[self.variables.index(variable)]

    def jacobian(self, *columns: str) -> NDArray[np.float64]:
        """The sensitivities as `scipy.optimize.least_squares` takes them, with a column for each parameter.

        The rows are those of the first of `columns` at each time, then those of the next. By default they are all.
        """
        if not self.parameters:
            raise ValueError("the solution has no sensitivities; ask for them with sensitivity=")
        names = columns or self.variables[: len(self.variables) // (len(self.parameters) + 1)]
        slopes = [[x for name in names for x in self[f"d({name})/d({by})"]] for by in self.parameters]
        return np.array(slopes, dtype=float).T

    def to_numpy(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """`t` and `y`, rounded to floats."""
        return np.array(self.t, dtype=float), np.array(self.y, dtype=float)

    def to_mpmath(self) -> tuple[list[Any], list[list[Any]]]:
        """`t` and `y` as `mpmath.mpf` with every digit, whatever `mpmath.mp.dps` is."""
        import mpmath

        longest = max((len(Decimal(str(x)).as_tuple().digits) for row in (self.t, *self.y) for x in row), default=0)
        digits = max(longest + GUARD_DIGITS, mpmath.mp.dps)
        t, *y = ([mpmath.mpf(str(value), dps=digits) for value in row] for row in (self.t, *self.y))
        return t, y

    def to_pandas(self, *, exact: bool = False) -> Any:
        """A DataFrame with the index `t` and a column for each variable: of floats, or with `exact` of Decimals."""
        import pandas

        kind = object if exact else float
        index = pandas.Index(np.array(self.t, dtype=kind), name="t", dtype=kind)
        return pandas.DataFrame(np.array(self.y, dtype=kind).T, index=index, columns=self.variables)
