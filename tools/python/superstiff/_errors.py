"""The package's exceptions. All of them pickle, with their attributes."""

from __future__ import annotations

import contextlib
import sys
import warnings
from decimal import Decimal
from types import FrameType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._native import Outcome


class Error(Exception):
    """The base of the package's exceptions."""

    def __str__(self) -> str:
        return str(self.args[0])


class InputError(Error, ValueError):
    """The problem or an option was refused before the first step."""


class ModelError(InputError):
    """The text is not a model. `line` and `column` count from 1, and are None if the fault has no one place."""

    def __init__(self, message: str, line: int | None = None, column: int | None = None) -> None:
        super().__init__(message)
        self.line = line
        self.column = column


class TraceError(InputError):
    """A function had to be traced, and could not be."""


class SolveError(Error, RuntimeError):
    """The solve stopped at `t`, or its digits there could not be confirmed. `partial` holds the result that stands."""

    def __init__(self, message: str, t: Decimal | None = None, partial: Any = None) -> None:
        super().__init__(message)
        self.t = t
        self.partial = partial


class RoundedFloatWarning(UserWarning):
    """A float looks like the rounded value of something longer, and more digits were asked for than it has."""


def caller() -> tuple[int, FrameType]:
    """The `stacklevel` and the frame of the code that called into the package, for the function that asks."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back and str(frame.f_globals.get("__name__")).partition(".")[0] == __package__:
        level, frame = level + 1, frame.f_back
    return level, frame


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    warnings.warn(message, category, stacklevel=caller()[0])


def attach(error: BaseException, partial: object) -> None:
    """Lets someone else's exception, such as KeyboardInterrupt, carry the partial result."""
    with contextlib.suppress(AttributeError):
        error.partial = partial  # type: ignore[attr-defined]


def raise_failure(outcome: Outcome, partial: object) -> None:
    """Raises what ended a solve early, if anything did."""
    if (raised := outcome["raised"]) is not None:
        attach(raised, partial)
        raise raised
    if (failure := outcome["failure"]) is not None:
        message, t = failure
        raise SolveError(message, Decimal(t), partial)
