"""What a function can change outside itself, so that a trace can notice changes and undo them."""

from __future__ import annotations

import contextlib
import functools
import operator
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from types import CellType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from .rebinding import LIBRARIES, is_users, names_in
from .tape import Tracer

# A larger collection is taken for data: it is watched, and what it holds is not searched.
MAX_SEARCHED = 1000
MAX_ARRAY_BYTES = 1 << 20
ABSENT = object()


class State:
    """The globals, closure cells, collections, arrays and attributes that can be reached from some values.

    Only the globals and attributes that some function names are watched: the rest may be another thread's to change.
    """

    def __init__(self, roots: Iterable[object]) -> None:
        # For each place: how to list what it holds, how to put such a list back, and what it held.
        self._places: list[tuple[Callable[[], list[Any]], Callable[[list[Any]], object], list[Any]]] = []
        self._arrays: list[tuple[np.ndarray[Any, Any], bytes]] = []
        self._names = {"__call__"}
        # The code of the caller's functions among them.
        self.codes: list[CodeType] = []
        # Objects and classes, each with the names that are watched in it so far.
        self._owners: list[tuple[object, set[str]]] = []
        pending, seen = list(roots), {}
        while pending or (pending := self._watch_attributes()):
            value = pending.pop()
            if not isinstance(value, (float, int, str)) and id(value) not in seen:
                seen[id(value)] = value
                inside = self._watch(value)
                pending.extend(inside if len(inside) <= MAX_SEARCHED else ())

    def _watch_attributes(self) -> list[Any]:
        found = []
        for owner, watched in self._owners:
            if names := list(self._names - watched):
                watched.update(names)
                found += self._watch_names(vars(owner), names, functools.partial(_set_attributes, owner, names))
        return found

    def _watch_names(self, scope: Mapping[str, Any], names: list[str], write: Callable[[list[Any]], None]) -> list[Any]:
        return self._place(lambda: [scope.get(name, ABSENT) for name in names], write)

    def _place(self, read: Callable[[], list[Any]], write: Callable[[list[Any]], object]) -> list[Any]:
        self._places.append((read, write, held := read()))
        return held

    def _watch(self, value: Any) -> list[Any]:
        """Watches one value, and lists those that can be reached from it."""
        if isinstance(value, FunctionType):
            if not is_users(value):
                return []
            scope, names = value.__globals__, list(names_in(value.__code__))
            self._names.update(names)
            self.codes.append(value.__code__)
            self._owners.append((value, set()))
            used = self._watch_names(scope, names, functools.partial(_set, scope, names))
            return [*used, *(value.__closure__ or ()), value.__defaults__, value.__kwdefaults__]
        if isinstance(value, CellType):
            with contextlib.suppress(ValueError):
                return self._place(lambda: [value.cell_contents], lambda old: setattr(value, "cell_contents", *old))
        elif isinstance(value, dict):
            return self._place(lambda: [*value, *value.values()], lambda old: _refill_dict(value, old))
        elif isinstance(value, list | deque | set):
            return self._place(lambda: list(value), lambda old: _refill(value, old))
        elif isinstance(value, tuple):
            return list(value)
        elif isinstance(value, np.ndarray):
            if value.dtype == object:
                return self._place(lambda: list(value.flat), lambda old: _refill_array(value, old))
            if value.nbytes <= MAX_ARRAY_BYTES:
                self._arrays.append((value, value.tobytes()))
        elif isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        elif isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        elif isinstance(value, property | staticmethod | classmethod):
            return [value.fget if isinstance(value, property) else value.__func__]
        elif _has_own_attributes(value):
            self._owners.append((value, set()))
            return list(value.__bases__) if isinstance(value, type) else [type(value)]
        return []

    def undo(self) -> list[Any]:
        """Puts everything back, and lists the values that had taken its place."""
        written: list[Any] = []
        for index, (read, write, old) in enumerate(self._places):
            new = read()
            if len(new) != len(old) or any(map(operator.is_not, new, old)):
                written += [index, len(new), *(x for k, x in enumerate(new) if k >= len(old) or x is not old[k])]
                write(old)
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


def _set_attributes(owner: object, names: list[str], values: list[Any]) -> None:
    if not isinstance(owner, type):
        return _set(vars(owner), names, values)
    for name, value in zip(names, values, strict=True):
        if vars(owner).get(name, ABSENT) is not value:
            delattr(owner, name) if value is ABSENT else setattr(owner, name, value)


def _set(scope: dict[str, Any], names: list[str], values: list[Any]) -> None:
    for name, value in zip(names, values, strict=True):
        if value is ABSENT:
            scope.pop(name, None)
        else:
            scope[name] = value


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
