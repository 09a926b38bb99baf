"""NumPy arrays of traced values."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from . import domains, operations, tables
from .tape import LONG_ARRAY, Condition, Final, Tape, Tracer, Untraceable

# A matrix beyond both of these takes longer to trace and compile than NumPy takes for all its products.
MAX_DENSE_ENTRIES = 2500
MAX_ENTRIES_IN_ROW = 30
TRUTHS = (Condition, bool, np.bool_)
SEQUENCES = (np.ndarray, list, tuple)


class Array(np.ndarray[Any, Any]):
    """An array of objects that stands for one of floats. Comparing it gives conditions, and takes no branch."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        return apply_ufunc(ufunc, method, inputs, keywords)

    def __array_function__(self, function: Any, types: object, arguments: Any, keywords: Any) -> Any:
        return apply_function(function, arguments, keywords)

    def __setitem__(self, index: Any, value: Any) -> None:
        if isinstance(index, Array) and index.shape == self.shape and np.ndim(value) == 0:
            index, value = ..., _where(index, value, self)
        elif isinstance(value, np.ndarray) and value.ndim == 0:
            value = value[()]
        # An array of floats holds a truth value as a number.
        if isinstance(value, (Condition, Array)) and self.size and not isinstance(self.flat[0], TRUTHS):
            value = _numbers(unwrap(value))
        super().__setitem__(index, value)

    def astype(self, dtype: Any, *arguments: Any, **keywords: Any) -> Any:
        if np.dtype(dtype) == int:
            return np.trunc(self.astype(float))
        if not is_double(dtype):
            return super().astype(dtype, *arguments, **keywords)
        return np.asarray(_numbers(unwrap(self)), dtype=object).view(Array)

    def dot(self, *arguments: Any, **keywords: Any) -> Any:
        return np.dot(self, *arguments, **keywords)


Tracer.__array_ufunc__ = Array.__array_ufunc__
Tracer.__array_function__ = Array.__array_function__


def is_double(dtype: Any) -> bool:
    return dtype is None or np.dtype(dtype) == np.float64


def wrap(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(Array) if value.ndim else value[()]
    return type(value)(map(wrap, value)) if type(value) in (tuple, list) else value


def unwrap(value: Any) -> Any:
    """The same values in a form that NumPy does not hand back here."""
    if isinstance(value, Array):
        return value.view(np.ndarray)
    if isinstance(value, Tracer):
        return np.array(value, dtype=object)
    return type(value)(map(unwrap, value)) if type(value) in (tuple, list) else value


def _objects(value: Any) -> Any:
    return np.asarray(value, dtype=object)


def _tape_in(arrays: Any) -> Tape | None:
    for value in arrays:
        if isinstance(value, Tracer):
            return value.tape
        if (array := np.asarray(value)).dtype == object and (tape := operations.tape_of(array.flat)):
            return tape
    return None


def _numbers(array: Any) -> Any:
    return np.frompyfunc(lambda x: x * 1 if isinstance(x, TRUTHS) else x, 1, 1)(_objects(array))


def apply_ufunc(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    if method == "__call__" and not keywords and not any(map(isinstance, inputs, itertools.repeat(SEQUENCES))):
        return operations.apply(ufunc.__name__, ufunc, *inputs)
    (out,) = keywords.pop("out", (None,))
    if out is not None and out.dtype != object:
        raise Untraceable("it stores t or y in an array of floats")
    if keywords.pop("where", True) is not True or method == "at":
        raise Untraceable(f"it applies {ufunc.__name__} to chosen elements")
    dtype = keywords.pop("dtype", None)
    if not is_double(dtype) and np.dtype(dtype) not in (np.dtype(bool), np.dtype(object)):
        raise Untraceable(f"it computes in {np.dtype(dtype)}")
    if ufunc is np.matmul:
        result = _dot(inputs[0], inputs[1], np.matmul)
    else:
        inputs = tuple(map(_objects, inputs))
        size = (math.prod if method == "outer" else max)([x.size for x in inputs])
        if size >= LONG_ARRAY and (tape := _tape_in(inputs)):
            tape.unroll(size)
        if ufunc is np.add and method != "__call__" and not (dtype and np.dtype(dtype) == bool):
            # A sum over truth values counts them.
            inputs = (_objects(_numbers(inputs[0])), *inputs[1:]) if method != "outer" else inputs
        # Sums and products keep NumPy's own loops, which know the value of an empty one.
        one = functools.partial(operations.apply, ufunc.__name__, ufunc)
        loop = ufunc if ufunc in (np.add, np.multiply) else np.frompyfunc(one, ufunc.nin, 1, identity=None)
        result = getattr(loop, method)(*inputs, **keywords)
    if out is None:
        return wrap(result)
    unwrap(out)[...] = result
    return out


def apply_function(function: Any, arguments: Any, keywords: dict[str, Any]) -> Any:
    if function in FUNCTIONS:
        return wrap(FUNCTIONS[function](*arguments, **keywords))
    # NumPy's own code runs on the arrays, so that the ufuncs which it calls are traced too.
    implementation = getattr(function, "_implementation", function)
    boxed = [unwrap(value).view(Array) if isinstance(value, Tracer) else value for value in arguments]
    return wrap(implementation(*boxed, **keywords))


def sparse_product(rows: int, entries: Any, vector: Any) -> Any:
    """The product of a vector and the matrix of these `(row, column, value)` entries."""
    values, product = list(vector), np.zeros(rows, dtype=object)
    for i, j, entry in entries:
        product[i] += entry * values[j]
    return wrap(product)


def _dot(left: Any, right: Any, product: Callable[[Any, Any], Any] = np.dot) -> Any:
    matrix, other = np.asarray(left), np.asarray(right)
    if tape := _tape_in([matrix, other]):
        larger = max(matrix, other, key=np.size)
        tape.unroll(larger.size)
        entries = 0 if tape.insists or larger.dtype == object or larger.ndim < 2 else np.count_nonzero(larger)
        if entries and entries > max(MAX_DENSE_ENTRIES, MAX_ENTRIES_IN_ROW * len(larger)):
            tape.refuse("its product with a large dense matrix is faster in NumPy", Final)
    vector = _objects(other)
    if matrix.ndim != 2 or vector.shape != matrix.shape[1:] or matrix.dtype == object:
        return wrap(product(_objects(left), vector))
    rows, columns = np.nonzero(matrix)
    return sparse_product(len(matrix), zip(rows, columns, matrix[rows, columns].tolist(), strict=True), vector)


def _where(condition: Any, yes: Any, no: Any) -> Any:
    return np.frompyfunc(operations.select, 3, 1)(_objects(condition), _objects(yes), _objects(no))


def _select(conditions: Any, choices: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = _where(condition, choice, default)
    return default


def _nan_to_num(x: Any, copy: bool = True, nan: Any = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    values = _objects(x)
    tape = _tape_in([values])
    if tape is None:
        result = _objects(np.nan_to_num(values.astype(float), nan=nan, posinf=posinf, neginf=neginf))
    else:
        tape.unroll(values.size)
        result = domains.guarded(tape, values, nan)
    if not copy and isinstance(x, np.ndarray):
        values[...] = result
        return x
    return result


def _round(values: Any, decimals: int = 0) -> Any:
    if decimals:
        raise Untraceable("it rounds t or y to decimal places")
    return np.rint(values)


def _like(fill: float) -> Callable[..., Any]:
    def make(prototype: Any, dtype: Any = None, *, shape: Any = None) -> Any:
        shape = np.shape(prototype) if shape is None else shape
        return np.full(shape, fill, dtype=object if is_double(dtype) else dtype)

    return make


FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.select: _select,
    np.interp: tables.interp,
    np.nan_to_num: _nan_to_num,
    np.round: _round,
    np.around: _round,
    np.dot: _dot,
    np.zeros_like: _like(0.0),
    np.empty_like: _like(0.0),
    np.ones_like: _like(1.0),
}
