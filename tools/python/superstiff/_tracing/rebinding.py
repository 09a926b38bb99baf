"""A copy of a function that reads stand-ins in place of `np.zeros`, `math.exp` and their like.

The copy has globals and closure cells of its own. The function, its module and NumPy stay as they are.
"""

from __future__ import annotations

import abc
import functools
import sys
import typing
from types import CellType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from .buffers import Buffer
from .stand_ins import BUILTINS, STAND_INS, Module, Sparse
from .tables import Interpolant, is_interpolant

LIBRARIES = sys.stdlib_module_names | {"numpy", "scipy", "mpmath", "sympy", "pandas", "numba", "superstiff"}
# A larger collection is taken for data, and so is whatever is found after this many copies.
MAX_COPIED = 1000
PLAIN_BASES = (object, abc.ABC, typing.Generic)


def is_users(thing: object) -> bool:
    """Whether a function or a class was written by the caller, and not for a library."""
    return (thing.__module__ or "").partition(".")[0] not in LIBRARIES


@functools.lru_cache(maxsize=256)
def names_in(code: CodeType) -> frozenset[str]:
    """The global names and attributes that code may use, with the functions inside it."""
    inner = (names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return frozenset(code.co_names).union(*inner)


class Rebinder:
    """Copies functions, and those that they call by name."""

    def __init__(self, buffer: Buffer | None = None) -> None:
        self.buffer = buffer
        self._copies: dict[int, Any] = {id(buffer.original): buffer.stand_in} if buffer else {}

    def __call__(self, value: Any) -> Any:
        if id(value) in STAND_INS:
            return STAND_INS[id(value)]
        if type(value) in (float, int, np.float64, np.ndarray):
            return value
        if isinstance(value, FunctionType):
            return self._copies.get(id(value)) or (self._function(value) if is_users(value) else value)
        if isinstance(value, MethodType):
            return MethodType(self(value.__func__), self(value.__self__))
        if isinstance(value, functools.partial):
            keywords = {name: self(argument) for name, argument in value.keywords.items()}
            return functools.partial(self(value.func), *map(self, value.args), **keywords)
        if hasattr(type(value), "tocoo"):
            return Sparse(value)
        return Interpolant(value) if is_interpolant(value) else value

    def _function(self, function: FunctionType) -> FunctionType:
        original, cells, names = function.__globals__, function.__closure__ or (), names_in(function.__code__)
        if not (names or cells or function.__defaults__):
            return function
        if id(original) not in self._copies:
            self._copies[id(original)] = dict(original)
        scope = self._copies[id(original)]
        closure = tuple([self._copies.setdefault(id(cell), CellType()) for cell in cells])
        copy = self._copies[id(function)] = FunctionType(function.__code__, scope, function.__name__, None, closure)
        copy.__defaults__ = function.__defaults__ and tuple(map(self, function.__defaults__))
        copy.__kwdefaults__ = function.__kwdefaults__
        vars(copy).update(vars(function))
        for name in names:
            if name in original:
                scope[name] = self(original[name])
            elif name in BUILTINS:
                scope[name] = BUILTINS[name]
        for cell, new in zip(cells, closure, strict=True):
            try:
                new.cell_contents = self(cell.cell_contents)
            except ValueError:  # a variable that has no value yet
                continue
        return copy


class DeepRebinder(Rebinder):
    """Also copies the caller's objects, classes, modules and collections, for the methods and matrices in them.

    That takes longer, and a copy is not its original, so this is for a function that fails without it.
    """

    def __call__(self, value: Any) -> Any:
        if id(value) in self._copies:
            return self._copies[id(value)]
        kind = type(value)
        if len(self._copies) > MAX_COPIED or (kind in (dict, list, tuple) and len(value) > MAX_COPIED):
            return super().__call__(value)
        if kind is tuple:
            return tuple(map(self, value))
        if kind is list:
            self._copies.setdefault(id(value), []).extend(map(self, value))
        elif kind is dict:
            self._copies.setdefault(id(value), {}).update((self(key), self(item)) for key, item in value.items())
        elif kind in (staticmethod, classmethod):
            return kind(self(value.__func__))
        elif kind is property:
            return property(self(value.fget), self(value.fset))
        elif kind is ModuleType and value.__name__.partition(".")[0] not in LIBRARIES:
            return Module(value, self)
        elif isinstance(value, type) and _is_plain(value):
            self._class(value)
        elif kind is SimpleNamespace or _is_plain(kind):
            empty = SimpleNamespace() if kind is SimpleNamespace else object.__new__(self(kind))
            copy = self._copies[id(value)] = empty
            vars(copy).update((name, self(item)) for name, item in vars(value).items())
        else:
            return super().__call__(value)
        return self._copies[id(value)]

    def _class(self, kind: type) -> None:
        bases = tuple(self(base) for base in kind.__bases__ if base not in PLAIN_BASES)
        copy = self._copies.setdefault(id(kind), type(kind.__name__, bases, {}))
        for name, member in vars(kind).items():
            if name not in ("__dict__", "__weakref__", "__abstractmethods__", "__init_subclass__"):
                setattr(copy, name, self(member))


def _is_plain(kind: type) -> bool:
    """Whether a class is wholly the caller's, and a copy of its instance can do no harm."""
    if not is_users(kind) or type(kind) not in (type, abc.ABCMeta) or not kind.__dictoffset__:
        return False
    own = [base for base in kind.__mro__ if base not in PLAIN_BASES]
    return all(is_users(base) and not {"__slots__", "__del__", "__new__"} & vars(base).keys() for base in own)
