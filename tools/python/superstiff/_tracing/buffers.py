"""An array that a function fills and returns on each call."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Array
from .tape import Untraceable


@dataclass(frozen=True, eq=False)
class _Stale:
    """What the last call left in an element. It takes part in no arithmetic, so a function with a memory fails."""

    value: float

    def __bool__(self, *_: object) -> bool:
        raise Untraceable("it reads what its last call left in an array")

    __eq__ = __bool__


class Buffer:
    def __init__(self, original: Any) -> None:
        self.original = original
        self._stale = np.frompyfunc(_Stale, 1, 1)(original)
        self.stand_in = self._stale.copy().view(Array)

    def take(self, values: list[Any], has_branched: bool) -> list[Any]:
        """A call's values, after which the array is as before. An element that no call writes is a constant."""
        self.stand_in.view(np.ndarray)[...] = self._stale
        if has_branched and any(isinstance(value, _Stale) for value in values):
            raise Untraceable("on some branch it returns what its last call left in an array")
        return [value.value if isinstance(value, _Stale) else value for value in values]
