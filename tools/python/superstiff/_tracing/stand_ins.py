"""Versions of `np.zeros`, `math.exp`, `float` and their like that accept traced values."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

from . import operations
from .arrays import TRUTHS, Array, is_double, sparse_product, wrap
from .tape import Condition, Tracer

MATH_NAMES = {"pow": "power", "atan2": "arctan2"} | {
    f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
}


def _allocating(allocate: Callable[..., Any]) -> Callable[..., Any]:
    def stand_in(*arguments: Any, **keywords: Any) -> Any:
        array = allocate(*arguments, **keywords)
        return wrap(array.astype(object) if array.dtype == np.float64 else array)

    return stand_in


def _converting(convert: Callable[..., Any]) -> Callable[..., Any]:
    def stand_in(values: Any, dtype: Any = None, **keywords: Any) -> Any:
        if is_double(dtype):
            array = convert(values, **keywords)
            if array.dtype == object:
                holds_truths = any(isinstance(value, Condition) for value in array.flat)
                is_mask = dtype is None and all(isinstance(value, TRUTHS) for value in array.flat)
                return array.view(Array).astype(float) if holds_truths and not is_mask else array.view(Array)
        return convert(values, dtype, **keywords)

    return stand_in


def _mathematical(name: str, plain: Callable[..., Any]) -> Callable[..., Any]:
    def stand_in(*values: Any) -> Any:
        if name == "log" and len(values) == 2 and (tape := operations.tape_of(values)):
            return tape.node("log({})/log({})".format(*map(tape.operand, values)), Tracer, is_numpys=False)
        if name == "hypot" and len(values) > 2 and operations.tape_of(values):
            return functools.reduce(stand_in, values)
        result = operations.apply(name, plain, *values)
        return result.item() if isinstance(result, Tracer) else result

    return stand_in


def _extreme(name: str, plain: Callable[..., Any]) -> Callable[..., Any]:
    def stand_in(*arguments: Any, **keywords: Any) -> Any:
        values = list(arguments[0]) if len(arguments) == 1 else arguments
        if keywords or operations.tape_of(values) is None:
            return plain(values, **keywords)
        result = functools.reduce(functools.partial(operations.apply, name, plain), values)
        return result.typed(any(value.is_numpys for value in values if isinstance(value, Tracer)))

    return stand_in


class _FloatType(type):
    def __instancecheck__(cls, value: object) -> bool:
        return isinstance(value, float | Tracer)

    def __call__(cls, value: Any = 0.0) -> Any:
        return (value * 1).item() if isinstance(value, Tracer) else float(value)


class _Float(metaclass=_FloatType):
    """`float`, which leaves a traced value traced. NumPy reads it as a dtype."""

    dtype = np.dtype(float)


class _IntType(type):
    def __instancecheck__(cls, value: object) -> bool:
        return isinstance(value, int)

    def __call__(cls, value: Any = 0, *base: Any) -> Any:
        if isinstance(value, Condition):
            return (value * 1).item()
        return math.trunc(value) if isinstance(value, Tracer) else int(value, *base)


class _Int(metaclass=_IntType):
    """`int`, in the same way."""

    dtype = np.dtype(int)


class Module:
    """A module, with what `rebind` gives for each of its members."""

    def __init__(self, module: ModuleType, rebind: Callable[[Any], Any] | None = None) -> None:
        self._module = module
        self._rebind = rebind

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._module, name)
        return self._rebind(value) if self._rebind else STAND_INS.get(id(value), value)


class Sparse:
    """A SciPy sparse matrix, for its products with a vector."""

    __array_ufunc__ = None

    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix
        self.shape = matrix.shape

    @property
    def T(self) -> Sparse:
        return Sparse(self._matrix.T)

    def __matmul__(self, vector: Any) -> Any:
        if np.shape(vector) != self.shape[1:]:
            raise TypeError("a sparse matrix is traced only in its product with a vector")
        if tape := operations.tape_of(vector):
            tape.unroll(self._matrix.nnz)
        matrix = self._matrix.tocoo()
        return sparse_product(self.shape[0], zip(matrix.row, matrix.col, matrix.data.tolist(), strict=True), vector)

    dot = __matmul__

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, float | int):
            return Sparse(self._matrix * other)
        # For SciPy's older classes, `*` is the matrix product.
        return self @ other if type(self._matrix).__name__.endswith("_matrix") else NotImplemented

    def __rmul__(self, other: Any) -> Any:
        return self * other if isinstance(other, float | int) else NotImplemented

    def __neg__(self) -> Sparse:
        return Sparse(-self._matrix)


BUILTINS = {"float": _Float, "int": _Int, "max": _extreme("maximum", max), "min": _extreme("minimum", min)}
# By the `id` of what they stand for, all of which live as long as the interpreter.
STAND_INS: dict[int, Any] = {
    id(np): Module(np),
    id(math): Module(math),
    id(np.empty): _allocating(np.zeros),
    **{id(make): _allocating(make) for make in (np.zeros, np.ones, np.full, np.zeros_like, np.ones_like)},
    id(np.empty_like): _allocating(np.zeros_like),
    **{id(convert): _converting(convert) for convert in (np.array, np.asarray, np.asanyarray)},
    **{
        id(function): _mathematical(MATH_NAMES.get(name, name), function)
        for name, function in vars(math).items()
        if name in MATH_NAMES or name in operations.FORMULAS
    },
}
