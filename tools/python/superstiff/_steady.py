"""The state that a solution settles to."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal

from . import _native
from ._model import Model, Names, Source, Values
from ._numbers import warn_of_rounding, whole
from ._solve import DEFAULT_DIGITS


@dataclass(frozen=True)
class SteadyState:
    """`values` holds the limit of each column, and `state["x"]` is that of `x`."""

    values: dict[str, Decimal]
    # To at most five digits, with the largest real part first.
    eigenvalues: list[complex]
    # "stable", "neutral" or "unstable", by the sign of that real part; "unknown" if the Jacobian is not finite.
    stability: str

    def __getitem__(self, column: str) -> Decimal:
        return self.values[column]


def steady(
    model: Source,
    *,
    digits: int = DEFAULT_DIGITS,
    set: Values | None = None,
    ics: Values | None = None,
    show: Names | None = None,
    max_steps: int | None = None,
) -> SteadyState:
    """Finds the state that the solution settles to from its initial values, to `digits` confirmed digits.

    Args:
        model, set, ics, show: As for `solve`.
        max_steps: The most steps of one solve; 20,000 by default.

    Raises:
        InputError: The model or an option was refused.
        SolveError: The solution oscillates, grows, or does not settle.
    """
    model, digits = Model(model, set, ics=ics, show=show), whole(digits, "digits")
    warn_of_rounding(list(model._statement.rounded), digits)
    limit = None if max_steps is None else whole(max_steps, "max_steps", 2**64 - 1)
    found = _native.steady(model._compiled, digits, limit)
    values = dict(zip(model.columns, map(Decimal, found["values"]), strict=True))
    return SteadyState(values, [complex(*value) for value in found["eigenvalues"]], found["stability"])
