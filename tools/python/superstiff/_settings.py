"""The options of a solve, as the native half reads them."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ._errors import InputError
from ._numbers import Number, decimal_text, listed, whole

MAX_DIGITS = 1000


@dataclass(frozen=True)
class Settings:
    method: str
    digits: int | None
    rtol: str | None
    atol: list[str]
    precision: str | None
    first_step: str | None
    max_step: str | None
    max_steps: int | None
    max_extra_digits: int | None
    prove: bool = False

    @classmethod
    def read(
        cls,
        *,
        method: str = "radau",
        digits: int | None = None,
        rtol: Number | None = None,
        atol: object = None,
        precision: str | int | None = None,
        first_step: Number | None = None,
        max_step: Number | None = None,
        max_steps: int | None = None,
        max_extra_digits: int | None = None,
        prove: bool = False,
    ) -> Settings:
        if not isinstance(method, str):
            raise InputError(f"method must be a name such as 'radau', not {method!r}")
        if prove not in (True, False):
            raise InputError(f"prove must be True or False, not {prove!r}")
        if digits is not None and not 1 <= (digits := whole(digits, "digits")) <= MAX_DIGITS:
            raise InputError(f"{digits} digits were asked for; the limits are 1 and {MAX_DIGITS}")
        return cls(
            method=method,
            digits=digits,
            rtol=None if rtol is None else decimal_text(rtol, "rtol"),
            atol=[] if atol is None else [decimal_text(value, "atol") for value in listed(atol)],
            precision=None if precision is None else str(precision),
            first_step=None if first_step is None else decimal_text(first_step, "first_step"),
            max_step=None if max_step is None or max_step == math.inf else decimal_text(max_step, "max_step"),
            max_steps=None if max_steps is None else whole(max_steps, "max_steps", 2**64 - 1),
            max_extra_digits=None if max_extra_digits is None else whole(max_extra_digits, "max_extra_digits", 10**6),
            prove=bool(prove),
        )
