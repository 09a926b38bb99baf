"""Python's numbers as the exact text that the solver reads."""

from __future__ import annotations

import math
import numbers
import operator
import sys
import warnings
from collections.abc import Iterable, Mapping
from decimal import MAX_EMAX, MIN_EMIN, ROUND_UP, Context, Decimal
from fractions import Fraction
from types import FunctionType
from typing import Any, ClassVar, SupportsFloat, TypeAlias

import numpy as np

from ._errors import InputError, RoundedFloatWarning, caller, warn

Number: TypeAlias = SupportsFloat | str
"""An int, float, Decimal or Fraction, a number of NumPy, mpmath or SymPy, or text such as "1/3"."""

FLOAT_DIGITS = 15
EXACT_IN_FLOAT = 2**53
# A time that is no finite decimal is rounded to this many digits more than the result has.
TIME_GUARD_DIGITS = 20


def is_sympy(value: object) -> bool:
    sympy = sys.modules.get("sympy")
    return sympy is not None and isinstance(value, sympy.Basic)


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real | Decimal | np.bool_) or hasattr(value, "_mpf_") or is_sympy(value)


def listed(values: Any) -> list[Any]:
    """The items of a collection, or a lone value as the only item."""
    if isinstance(values, (tuple, list)):
        return list(values)
    if isinstance(values, (float, FunctionType)):
        return [values]
    if isinstance(values, np.ndarray):
        return list(values.flat)
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str | Mapping) else [values]


def context(digits: int) -> Context:
    """Decimal arithmetic that does not depend on the caller's context."""
    return Context(prec=digits, rounding=ROUND_UP, Emin=MIN_EMIN, Emax=MAX_EMAX)


def _not_finite(value: object, what: str) -> InputError:
    return InputError(f"{what} is {value}; it must be a finite number")


def _binary_fraction(value: Any, what: str) -> Fraction:
    """The value of an mpmath number."""
    sign, mantissa, exponent, _ = value._mpf_
    if not mantissa and exponent:
        raise _not_finite(value, what)
    return Fraction(-int(mantissa) if sign else int(mantissa)) * Fraction(2) ** int(exponent)


class Reader:
    """Turns numbers into constant expressions, and notes the floats that look rounded."""

    def __init__(self) -> None:
        self.rounded: list[float] = []

    def text(self, value: Any, what: str) -> str:
        if type(value) is int and abs(value) < EXACT_IN_FLOAT:
            return str(value)
        if isinstance(value, (float, np.float32, np.float16)):
            return self._float(float(value), what)
        if isinstance(value, str):
            return value
        if isinstance(value, int | np.integer | np.bool_):
            return str(Decimal(int(value)))  # `str` of an int has a limit of length
        if isinstance(value, Decimal | np.longdouble):
            if not Decimal(str(value)).is_finite():
                raise _not_finite(value, what)
            return str(value)
        if is_sympy(value):
            from ._sympy import constant

            return constant(value, self)
        if isinstance(value, numbers.Rational):
            return f"{self.text(int(value.numerator), what)}/{self.text(int(value.denominator), what)}"
        if hasattr(value, "_mpf_"):
            fraction = _binary_fraction(value, what)
            if value._mpf_[3] <= sys.float_info.mant_dig and abs(fraction) <= sys.float_info.max:
                self._note(float(fraction), str(context(FLOAT_DIGITS + 5).divide(*fraction.as_integer_ratio())))
            return self.text(fraction, what)
        if isinstance(value, np.ndarray) and value.ndim == 0:
            return self.text(value[()], what)
        raise InputError(f"{what} must be a real number, not {value!r}")

    def _float(self, value: float, what: str) -> str:
        if not math.isfinite(value):
            raise _not_finite(value, what)
        text = repr(value)
        if len(text) > FLOAT_DIGITS:
            self._note(value, text)
        return text.removesuffix(".0")

    def _note(self, value: float, text: str) -> None:
        if len(text.lower().partition("e")[0].replace(".", "").strip("-0")) >= FLOAT_DIGITS:
            self.rounded.append(value)


class _Warned:
    """The lines that have been warned of rounding, since the filters of warnings were last replaced."""

    filters: object = None
    lines: ClassVar[set[tuple[str, int]]] = set()


def warn_of_rounding(rounded: list[float], digits: int | None) -> None:
    """Warns once for each line of the caller's: Python would do so again for each float of a loop."""
    if not rounded or digits is None or digits <= FLOAT_DIGITS:
        return
    if _Warned.filters is not warnings.filters:
        _Warned.filters = warnings.filters
        _Warned.lines.clear()
    frame = caller()[1]
    if (line := (frame.f_code.co_filename, frame.f_lineno)) not in _Warned.lines:
        warn(
            f"the float {rounded[0]!r} is taken as exact, and the {digits} digits are those of that problem. If it "
            "stands for a value such as 1/3 or pi, give that as a Fraction, a Decimal or a SymPy number",
            RoundedFloatWarning,
        )
        _Warned.lines.add(line)


def decimal_text(value: Any, what: str, digits: int | None = None) -> str:
    """A time or a tolerance as a decimal. One such as 1/3 is rounded, far below `digits`."""
    if isinstance(value, float) and math.isfinite(value):
        return float.__repr__(value).removesuffix(".0")
    if type(value) is int and abs(value) < EXACT_IN_FLOAT:
        return str(value)
    places = (digits or FLOAT_DIGITS) + TIME_GUARD_DIGITS
    if is_sympy(value) and value.is_number and not (value.is_Rational or value.is_Float):
        return str(value.evalf(places))
    text = Reader().text(value, what)
    try:
        if "/" in text:
            return str(context(places).divide(*Fraction(text).as_integer_ratio()))
        if context(places).create_decimal(text).is_finite():
            return text
    except (ValueError, ArithmeticError):
        pass
    raise InputError(f"{what} must be a finite decimal number or a fraction, not {value!r}")


def whole(value: Any, what: str, limit: int = 2**32 - 1) -> int:
    """A count, also in a form such as 1e8."""
    try:
        count = int(value) if isinstance(value, float) and value.is_integer() else operator.index(value)
    except TypeError:
        count = -1
    if isinstance(value, bool) or not 0 <= count <= limit:
        raise InputError(f"{what} must be a whole number from 0 to {limit}, not {value!r}")
    return count
