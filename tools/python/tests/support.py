"""Reference values, and the measure of correct digits."""

import csv
from decimal import Decimal
from pathlib import Path
from typing import Any

import mpmath

ROOT = Path(__file__).parents[3]
REFERENCES = ROOT / "tests" / "references"

# Its own context, so that the package is tested with mpmath's default one.
mp = mpmath.MPContext()
mp.dps = 80


def reference(problem: str) -> tuple[list[Decimal], list[list[Decimal]]]:
    """The times, and each variable's values, to 45 digits."""
    with (REFERENCES / f"{problem}.csv").open() as file:
        t, *y = zip(*list(csv.reader(file))[1:], strict=True)
    return list(map(Decimal, t)), [list(map(Decimal, values)) for values in y]


def assert_digits(value: Decimal, exact: Any, digits: int) -> None:
    """`value` has this many digits, and is right to one unit in the last."""
    _, figures, last_place = value.as_tuple()
    assert len(figures) == digits, value
    assert abs(mp.mpf(str(value)) - mp.mpf(str(exact))) <= mp.mpf(10) ** last_place, (value, exact)


def robertson(t: Any, y: Any) -> list[Any]:
    return [-0.04 * y[0] + 1e4 * y[1] * y[2], 0.04 * y[0] - 1e4 * y[1] * y[2] - 3e7 * y[1] ** 2, 3e7 * y[1] ** 2]


def decay(t: Any, y: Any) -> Any:
    return -y


def oscillator(t: Any, y: Any) -> list[Any]:
    return [y[1], -y[0]]


def event(function: Any, **attributes: Any) -> Any:
    vars(function).update(attributes)
    return function
