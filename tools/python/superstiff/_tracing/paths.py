"""Traces a function along every path through its branches, and joins the results with `if`."""

from __future__ import annotations

import os
import traceback
from collections.abc import Callable
from typing import Any

import numpy as np

from .arrays import Array
from .rebinding import LIBRARIES, Rebinder
from .state import State, holds_tracer
from .tape import Tape, Tracer, Untraceable

MAX_PATHS = 128


class Explorer:
    """Traces `function(t, y, *args)`, where `y` has this shape, onto a tape."""

    def __init__(
        self, tape: Tape, function: Callable[..., Any], args: tuple[Any, ...], shape: tuple[int, ...], rebind: Rebinder
    ) -> None:
        self._tape = tape
        self._function = rebind(function)
        self._buffer = rebind.buffer
        self._args = tuple(map(rebind, args))
        self._state = State([self._function, self._args])
        for code in self._state.codes:
            tape.is_guarded |= bool(code.co_exceptiontable)
        self._y = np.fromiter([Tracer(tape, f"y[{i}]") for i in range(shape[0])], object).reshape(shape)
        self._paths = 0
        self._effects: str | None = None

    def trace(self) -> list[str]:
        """The function's values, as names on the tape or as constants."""
        self._paths = 0
        return self._explore([], [])

    def _explore(self, conditions: list[str], answers: list[bool]) -> list[str]:
        """Joins all paths that begin by giving these answers."""
        values, decisions = self._follow(answers)
        asked = list(decisions)
        if asked[: len(conditions)] != conditions:
            raise Untraceable("it does not do the same on each call")
        # Beyond its script, the path took the true side of each comparison.
        for depth in reversed(range(len(answers), len(asked))):
            others = self._explore(asked[: depth + 1], [*list(decisions.values())[:depth], False])
            if len(others) != len(values):
                raise Untraceable("the number of its values depends on a branch")
            values = [
                yes if yes == no else self._tape.name(f"if({asked[depth]}, {yes}, {no})")
                for yes, no in zip(values, others, strict=True)
            ]
        return values

    def _follow(self, answers: list[bool]) -> tuple[list[str], dict[str, bool]]:
        self._paths += 1
        if self._paths > MAX_PATHS:
            raise Untraceable(f"its branches make more than {MAX_PATHS} paths")
        tape = self._tape
        tape.script, tape.decisions = answers, {}
        try:
            result = self._function(Tracer(tape, "t", tape.numpy_time), self._y.copy().view(Array), *self._args)
            items = self._buffer.take(_flat(result), bool(tape.decisions)) if self._buffer else _flat(result)
            values = list(map(tape.operand, items))
        except Exception as error:
            reason = tape.refusal or (error if isinstance(error, Untraceable) else Untraceable(f"it raises {error!r}"))
            raise type(reason)(f"{reason}{_place(error)}") from error
        finally:
            written = self._state.undo()
        if tape.refusal is not None:
            raise tape.refusal
        if written and holds_tracer(written):
            raise Untraceable("it stores t or y outside itself")
        effects, self._effects = self._effects, repr(written)
        if effects not in (None, self._effects):
            raise Untraceable("what it changes outside itself depends on a branch")
        return values, tape.decisions


def _flat(result: Any) -> list[Any]:
    if isinstance(result, (list, tuple)):
        return [value for item in result for value in ((item,) if type(item) in (Tracer, float) else _flat(item))]
    return list(result.flat) if isinstance(result, np.ndarray) else [result]


def _place(error: Exception) -> str:
    """The last line of the caller's own code that the error passed through."""
    frames = reversed(list(traceback.walk_tb(error.__traceback__)))
    for frame, line in frames:
        if str(frame.f_globals.get("__name__")).partition(".")[0] not in LIBRARIES:
            return f" ({os.path.basename(frame.f_code.co_filename)}, line {line})"
    return ""
