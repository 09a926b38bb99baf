"""Recognises functions whose trace can depend on nothing but their code and some plain numbers."""

from __future__ import annotations

import builtins
import dis
import functools
import math
import sys
from types import BuiltinFunctionType, CodeType, FunctionType
from typing import Any

import numpy as np

# The members of NumPy and `math` that only compute, and the same for attributes of arrays.
MEMBERS = frozenset(
    {name for name, member in vars(np).items() if isinstance(member, np.ufunc)}
    | {name for name in vars(math) if not name.startswith("_")}
    | {"array", "asarray", "clip", "where", "sum", "zeros", "zeros_like"}
)
BUILTINS = ("abs", "float", "int", "len", "max", "min", "range", "sum")
# By their `id`, since all of them live as long as the interpreter.
CONSTANTS = frozenset(
    map(
        id,
        [None, np, math, *(getattr(builtins, name) for name in BUILTINS)]
        + [member for member in vars(np).values() if isinstance(member, np.ufunc)]
        + [member for member in vars(math).values() if isinstance(member, BuiltinFunctionType)],
    )
)
# Deeper functions may call themselves, and a longer tuple is data.
MAX_DEPTH = 6
MAX_LENGTH = 100
# The low bits of an instruction's argument that are no part of its name's index.
FLAG_BITS = {"LOAD_GLOBAL": 1, "LOAD_ATTR": int(sys.version_info >= (3, 12)), "LOAD_METHOD": 0}
# With more names, one byte does not hold an argument.
MAX_NAMES = 128


class Impure(Exception):
    """The value may change, or lead to something that does."""


def fingerprint(value: Any, depth: int = MAX_DEPTH, met: dict[int, int] | None = None) -> Any:
    """Equal for two values only if they do the same in every call. Raises `Impure` if that cannot be known."""
    kind = type(value)
    if kind is float or kind is np.float64:
        return kind, value.hex()
    if kind is int or kind is bool:
        return kind, value
    if id(value) in CONSTANTS:
        return id(value)
    # Code can tell two equal functions from one function twice, so each gets the number of its first appearance.
    met = {} if met is None else met
    if kind is tuple and depth and len(value) <= MAX_LENGTH:
        return tuple([fingerprint(item, depth - 1, met) for item in value])
    if kind is not FunctionType or not depth or value.__kwdefaults__ or not MEMBERS.isdisjoint(vars(value)):
        raise Impure
    if (names := _globals(value.__code__)) is None:
        raise Impure
    scope = value.__globals__
    try:
        read = [scope[name] if name in scope else value.__builtins__[name] for name in names]
        read += [cell.cell_contents for cell in value.__closure__ or ()]
    except (KeyError, ValueError):  # A variable that has no value yet.
        raise Impure from None
    number = met.setdefault(id(value), len(met))
    return number, value.__code__, *[fingerprint(item, depth - 1, met) for item in (value.__defaults__, *read)]


def instructions(code: CodeType) -> set[tuple[int, int]]:
    """Each distinct opcode and low byte of its argument. `dis` would take longer than a trace and its compilation."""
    return set(zip(code.co_code[::2], code.co_code[1::2], strict=True))


@functools.lru_cache(maxsize=256)
def _globals(code: CodeType) -> tuple[str, ...] | None:
    """The globals that code reads. None if it may write outside itself, or uses an attribute that is not known."""
    if len(code.co_names) > MAX_NAMES:
        return None
    names = set()
    for opcode, argument in instructions(code):
        operation = dis.opname[opcode]
        if operation in FLAG_BITS:
            name = code.co_names[argument >> FLAG_BITS[operation]]
            if operation == "LOAD_GLOBAL":
                names.add(name)
            elif name not in MEMBERS:
                return None
        elif opcode in dis.hasname or (operation in ("STORE_DEREF", "DELETE_DEREF") and code.co_freevars):
            return None
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            if (inner := _globals(constant)) is None:
                return None
            names.update(inner)
    return tuple(sorted(names))
