"""What a function can change outside itself, so that a trace can notice changes and undo them."""

from __future__ import annotations

import functools
import itertools
import operator
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from .rebinding import LIBRARIES, is_users, names_in
from .stand_ins import Module
from .tape import Tracer

# A larger collection is taken for data: it is watched, and what it holds is not searched.
MAX_SEARCHED = 1000
MAX_ARRAY_BYTES = 1 << 20
ABSENT = object()
# The types of values that cannot change, and hold nothing that can.
INERT = frozenset({type(None), object, bool, int, float, np.float64, str, np.ufunc, BuiltinFunctionType, Module})

# A scope, some names in it, and the object or class that it belongs to.
Named = tuple[Any, Sequence[str], object]


class State:
    """The globals, closure cells, collections, arrays and attributes that can be reached from some values.

    Only the globals and attributes that some function names are watched: the rest may be another thread's to change.
    """

    def __init__(self, roots: Iterable[object]) -> None:
        # Each place, how to list what it holds, how to put such a list back, and what it held.
        self._places: list[tuple[Any, Callable[[Any], list[Any]], Callable[[Any, list[Any]], None], list[Any]]] = []
        self._arrays: list[tuple[np.ndarray[Any, Any], bytes]] = []
        self._names = {"__call__"}
        # The code of the caller's functions among them.
        self.codes: list[CodeType] = []
        # Objects and classes, each with the names that are watched in it so far.
        self._owners: list[tuple[object, set[str]]] = []
        pending, seen = list(roots), {}
        while pending or (pending := self._watch_attributes()):
            value = pending.pop()
            if type(value) not in INERT and id(value) not in seen:
                seen[id(value)] = value
                if len(inside := self._watch(value)) <= MAX_SEARCHED:
                    pending += inside

    def _watch_attributes(self) -> list[Any]:
        found = []
        for owner, watched in self._owners:
            if names := list(self._names - watched):
                watched.update(names)
                found += self._place((vars(owner), names, owner), _named, _set_named)
        return found

    def _place(
        self, place: Any, read: Callable[[Any], list[Any]], write: Callable[[Any, list[Any]], None]
    ) -> list[Any]:
        self._places.append((place, read, write, held := read(place)))
        return held

    def _watch(self, value: Any) -> Sequence[Any]:
        """Watches one value, and lists those that can be reached from it."""
        if isinstance(value, tuple):
            return value
        if isinstance(value, FunctionType):
            return self._watch_function(value) if is_users(value) else ()
        if isinstance(value, CellType):
            try:
                return self._place(value, _contents, _set_contents)
            except ValueError:  # A variable that has no value yet.
                return ()
        if isinstance(value, dict):
            return self._place(value, _keys_then_values, _refill_dict)
        if isinstance(value, (list, deque, set)):
            return self._place(value, list, _refill)
        if isinstance(value, np.ndarray):
            if value.dtype == object:
                return self._place(value, _elements, _refill_array)
            if value.nbytes <= MAX_ARRAY_BYTES:
                self._arrays.append((value, value.tobytes()))
        elif isinstance(value, MethodType):
            return value.__func__, value.__self__
        elif isinstance(value, functools.partial):
            return value.func, value.args, value.keywords
        elif isinstance(value, (property, staticmethod, classmethod)):
            return [value.fget if isinstance(value, property) else value.__func__]
        elif not isinstance(value, (float, int, str)) and _has_own_attributes(value):
            self._owners.append((value, set()))
            return value.__bases__ if isinstance(value, type) else [type(value)]
        return ()

    def _watch_function(self, function: FunctionType) -> list[Any]:
        self.codes.append(function.__code__)
        self._owners.append((function, {"__call__"}))
        used = []
        if names := names_in(function.__code__):
            self._names |= names
            used = self._place((function.__globals__, tuple(names), None), _named, _set_named)
        return [*used, *(function.__closure__ or ()), function.__defaults__, function.__kwdefaults__]

    def undo(self) -> list[Any]:
        """Puts everything back, and lists the values that had taken its place."""
        written: list[Any] = []
        for index, (place, read, write, old) in enumerate(self._places):
            new = read(place)
            if len(new) != len(old) or any(map(operator.is_not, new, old)):
                written += [index, len(new), *(x for k, x in enumerate(new) if k >= len(old) or x is not old[k])]
                write(place, old)
        for array, contents in self._arrays:
            if (changed := array.tobytes()) != contents:
                written.append(changed)
                array[...] = np.frombuffer(contents, array.dtype).reshape(array.shape)
        return written


def holds_tracer(value: object, depth: int = 4) -> bool:
    if isinstance(value, np.ndarray):
        value = list(value.flat) if value.dtype == object else None
    elif isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple) and depth:
        return any(holds_tracer(item, depth - 1) for item in value)
    return isinstance(value, Tracer)


def _has_own_attributes(value: object) -> bool:
    """Whether it is one of the caller's objects, classes or modules."""
    if isinstance(value, ModuleType):
        return value.__name__.partition(".")[0] not in LIBRARIES
    if isinstance(value, type):
        return is_users(value)
    return isinstance(value, SimpleNamespace) or (is_users(type(value)) and hasattr(value, "__dict__"))


def _named(place: Named) -> list[Any]:
    scope, names, _ = place
    return list(map(scope.get, names, itertools.repeat(ABSENT)))


def _set_named(place: Named, values: list[Any]) -> None:
    scope, names, owner = place
    for name, value in zip(names, values, strict=True):
        if scope.get(name, ABSENT) is value:
            continue
        if isinstance(owner, type):
            delattr(owner, name) if value is ABSENT else setattr(owner, name, value)
        elif value is ABSENT:
            del scope[name]
        else:
            scope[name] = value


def _contents(cell: CellType) -> list[Any]:
    return [cell.cell_contents]


def _set_contents(cell: CellType, values: list[Any]) -> None:
    (cell.cell_contents,) = values


def _elements(array: np.ndarray[Any, Any]) -> list[Any]:
    return list(array.flat)


def _keys_then_values(mapping: dict[Any, Any]) -> list[Any]:
    return [*mapping, *mapping.values()]


def _refill(collection: Any, values: list[Any]) -> None:
    collection.clear()
    (collection.update if isinstance(collection, set) else collection.extend)(values)


def _refill_array(array: np.ndarray[Any, Any], values: list[Any]) -> None:
    for index, value in zip(np.ndindex(array.shape), values, strict=True):
        array[index] = value


def _refill_dict(mapping: dict[Any, Any], keys_then_values: list[Any]) -> None:
    count = len(keys_then_values) // 2
    mapping.clear()
    for key, value in zip(keys_then_values[:count], keys_then_values[count:], strict=True):
        mapping[key] = value
