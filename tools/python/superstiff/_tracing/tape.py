"""The symbols that a traced function computes with, and the record of what it does to them."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Callable
from typing import Any, ClassVar, NoReturn

import numpy as np

from .._errors import InputError
from .._numbers import EXACT_IN_FLOAT, Reader, is_number

MAX_OPERATIONS = 2_000_000
# Comparisons that one call may branch on.
MAX_DECISIONS = 64
# NumPy is faster than a trace for a function whose operations on long arrays have more elements than this in all.
MAX_UNROLLED = 300
LONG_ARRAY = 10
WHOLE_ARRAYS = "its operations on whole arrays are faster in NumPy"
# Any other constant is an expression, which a compiled model cannot take a new value for.
PLAIN_NUMBER = re.compile(r"[-+.\deE/]+")
# These powers become products or roots, so they are part of a model's structure.
FIXED_EXPONENTS = frozenset({*range(-16, 17), 0.5})


class Untraceable(Exception):
    """Its message completes "it cannot be traced: ..."."""


class Final(Untraceable):
    """No other way of tracing would do better."""


class FasterCalled(Final):
    """The function could be traced, and that would pay only for the sake of its Jacobian."""


class Tape:
    """Named operations. Equal ones share a name, so the record is linear in the work that the function does."""

    def __init__(self, insists: bool, thrifty: bool = False, numpy_time: bool = False) -> None:
        # Whether to trace even what would be faster called, and whether to leave all long arrays to NumPy.
        self.insists = insists
        self.thrifty = thrifty
        self._unrolled = 0
        # Whether `t` stands for NumPy's float, as `y[i]` does, or for Python's.
        self.numpy_time = numpy_time
        # The name of each number, by its text. Functions that differ only in their numbers have one trace.
        self.parameters = {"0": "0", "-0": "0", "1": "1", "-1": "(-1)"}
        self._floats: dict[float, str] = {}
        # Whether it holds numbers that may not mix with floats.
        self.has_exact_numbers = False
        # Whether the function may turn a NaN or an exception into a value, which no trace can follow.
        self.is_guarded = False
        self._names: dict[str, str] = {}
        self.reader = Reader()
        # Kept apart from the exception, which the function may catch.
        self.refusal: Untraceable | None = None
        # The answers to give to the first comparisons that are branched on, and the answers given in this call.
        self.script: list[bool] = []
        self.decisions: dict[str, bool] = {}

    def refuse(self, reason: str, kind: type[Untraceable] = Untraceable) -> NoReturn:
        self.refusal = self.refusal or kind(reason)
        raise kind(reason)

    def unroll(self, elements: int) -> None:
        """Comes before an operation on an array."""
        self._unrolled += elements if elements >= LONG_ARRAY else 0
        if self.thrifty and self._unrolled > MAX_UNROLLED:
            self.refuse(WHOLE_ARRAYS, FasterCalled)

    def name(self, expression: str) -> str:
        name = self._names.get(expression)
        if name is None:
            count = len(self._names)
            if count == MAX_OPERATIONS:
                self.refuse(f"it takes more than {MAX_OPERATIONS} operations")
            name = self._names[expression] = f"v{count}"
        return name

    def node(self, expression: str, kind: type[Tracer], is_numpys: bool = True) -> Tracer:
        return kind(self, self.name(expression), is_numpys)

    def operand(self, value: object) -> str:
        if isinstance(value, Tracer):
            if value.tape is not self:
                self.refuse("it uses a value kept from another solve")
            return value.name
        if not (isinstance(value, float) or (type(value) is int and abs(value) < EXACT_IN_FLOAT)):
            return self._parameter(self.literal(value))
        if (name := self._floats.get(value)) is None:
            text = self.literal(value)
            name = self._floats[value] = self.parameters.setdefault(text, f"p{len(self.parameters)}")
        return name

    def literal(self, value: object) -> str:
        if isinstance(value, str):
            self.refuse(f"it gives the text {value!r} for a number")
        self.has_exact_numbers |= not isinstance(value, (float, int, np.generic))
        try:
            return self.reader.text(value, "a number in it")
        except InputError as error:
            self.refuse(str(error))

    def _parameter(self, text: str) -> str:
        if text not in self.parameters and not PLAIN_NUMBER.fullmatch(text):
            return f"({text})"
        return self.parameters.setdefault(text, f"p{len(self.parameters)}")

    def values(self) -> tuple[tuple[str, str], ...]:
        """Each parameter's name and number."""
        return tuple([(name, text) for text, name in self.parameters.items() if name[0] == "p"])

    def select(self, condition: str, yes: object, no: object) -> Tracer:
        first, second = self.operand(yes), self.operand(no)
        return Tracer(self, first) if first == second else self.node(f"if({condition}, {first}, {second})", Tracer)

    def decide(self, condition: str) -> bool:
        if condition not in self.decisions:
            depth = len(self.decisions)
            if depth == MAX_DECISIONS:
                self.refuse(f"it branches on more than {MAX_DECISIONS} comparisons")
            self.decisions[condition] = depth >= len(self.script) or self.script[depth]
        return self.decisions[condition]

    def expressions(self) -> list[str]:
        """That of `v3` is at the index 3."""
        return list(self._names)

    def definitions(self) -> list[str]:
        return [f"{name} = {expression}" for expression, name in self._names.items()]


def _is_scalar(value: object) -> bool:
    return isinstance(value, (Tracer, float, int)) or is_number(value)


def _is_numpys(self: Tracer, other: object = None) -> bool:
    """Whether the result of an operator has one of NumPy's types."""
    return self.is_numpys or (other.is_numpys if isinstance(other, Tracer) else isinstance(other, np.generic))


def _arithmetic(symbol: str) -> tuple[Callable[[Tracer, Any], Any], Callable[[Tracer, Any], Any]]:
    def forward(self: Tracer, other: Any) -> Any:
        if not _is_scalar(other):
            return NotImplemented
        tape = self.tape
        is_fixed = symbol == "^" and isinstance(other, (int, float)) and other in FIXED_EXPONENTS
        right = f"({tape.literal(other)})" if is_fixed else tape.operand(other)
        return Tracer(tape, tape.name(f"{self.name}{symbol}{right}"), self.is_numpys or _is_numpys(self, other))

    def reflected(self: Tracer, other: Any) -> Any:
        if not _is_scalar(other):
            return NotImplemented
        tape = self.tape
        name = tape.name(f"{tape.operand(other)}{symbol}{self.name}")
        return Tracer(tape, name, self.is_numpys or _is_numpys(self, other))

    return forward, reflected


def _comparison(symbol: str) -> Callable[[Tracer, Any], Any]:
    def compare(self: Tracer, other: Any) -> Any:
        if isinstance(other, float) and math.isinf(other):
            return (other > 0) == symbol.startswith("<")
        if not _is_scalar(other):
            return NotImplemented
        return self.tape.node(f"{self.name} {symbol} {self.tape.operand(other)}", Condition, _is_numpys(self, other))

    return compare


def _formula(text: str, is_whole: Callable[..., bool] = lambda *_: True) -> Callable[..., Any]:
    def apply(self: Tracer, *others: Any) -> Any:
        if not all(map(_is_scalar, others)):
            return NotImplemented
        expression = text.format(self.name, *map(self.tape.operand, others))
        # Rounding by `math` gives Python's int.
        is_numpys = bool(others) and _is_numpys(self, *others)
        return self.tape.node(expression, Whole if is_whole(self, *others) else Tracer, is_numpys)

    return apply


def _are_whole(*values: object) -> bool:
    return all(isinstance(value, Whole | numbers.Integral) for value in values)


def _refusal(reason: str) -> Callable[..., NoReturn]:
    def refuse(self: Tracer, *_: object) -> NoReturn:
        self.tape.refuse(reason)

    return refuse


class Tracer:
    """A real number whose value is not known."""

    __slots__ = ("is_numpys", "name", "tape")

    def __init__(self, tape: Tape, name: str, is_numpys: bool = True) -> None:
        self.tape = tape
        self.name = name
        # Whether it stands for one of NumPy's scalars or of Python's, whose truth values behave differently.
        self.is_numpys = is_numpys

    def typed(self, is_numpys: bool) -> Tracer:
        return self if is_numpys is self.is_numpys else type(self)(self.tape, self.name, is_numpys)

    __add__, __radd__ = _arithmetic("+")
    __sub__, __rsub__ = _arithmetic("-")
    __mul__, __rmul__ = _arithmetic("*")
    __truediv__, __rtruediv__ = _arithmetic("/")
    __pow__, __rpow__ = _arithmetic("^")
    __lt__ = _comparison("<")
    __le__ = _comparison("<=")
    __gt__ = _comparison(">")
    __ge__ = _comparison(">=")
    __float__ = __complex__ = _refusal("it needs t or y as a float")
    __int__ = __index__ = _refusal("it needs t or y as a whole number")
    __mod__ = _formula("mod({0}, {1})", _are_whole)
    __rmod__ = _formula("mod({1}, {0})", _are_whole)
    __floordiv__ = _formula("floor({0}/{1})")
    __rfloordiv__ = _formula("floor({1}/{0})")
    __floor__ = _formula("floor({0})")
    __ceil__ = _formula("ceil({0})")
    __trunc__ = _formula("if({0} >= 0, floor({0}), ceil({0}))")
    __format__ = __str__ = _refusal("it prints t or y")
    __hash__ = _refusal("it uses t or y as a key")

    def __eq__(self, other: object) -> bool:
        if not _is_scalar(other):
            return NotImplemented
        self.tape.refuse("it tests t or y for equality")

    def __bool__(self) -> bool:
        self.tape.refuse("it tests t or y for equality with zero")

    def __divmod__(self, other: Any) -> tuple[Any, Any]:
        return self // other, self % other

    def __round__(self, places: int | None = None) -> Tracer:
        """A tie goes to the even side."""
        if places is not None:
            self.tape.refuse("it rounds t or y to decimal places")
        x = self.name
        return self.tape.node(f"if(mod({x}, 2) < 1, ceil({x} - 0.5), floor({x} + 0.5))", Whole, is_numpys=False)

    def __neg__(self) -> Tracer:
        return self.tape.node(f"-{self.name}", Tracer, self.is_numpys)

    def __abs__(self) -> Tracer:
        return self.tape.node(f"abs({self.name})", Tracer, self.is_numpys)

    def item(self) -> Tracer:
        return self.typed(False)

    def copy(self) -> Tracer:
        return self

    def astype(self, dtype: Any) -> Any:
        if np.dtype(dtype) not in (np.dtype(float), np.dtype(int)):
            self.tape.refuse(f"it computes in {np.dtype(dtype)}")
        return (self * 1 if np.dtype(dtype) == float or isinstance(self, Condition) else self.__trunc__()).typed(True)

    __pos__ = __copy__ = conjugate = copy
    real = property(copy)

    def __deepcopy__(self, _: object) -> Tracer:
        return self

    def _sympy_(self) -> NoReturn:
        """Makes a SymPy number leave the operation to this operand."""
        from sympy import SympifyError

        raise SympifyError("a traced value")

    # Set by `arrays`.
    __array_ufunc__: ClassVar[Callable[..., Any]]
    __array_function__: ClassVar[Callable[..., Any]]


class Whole(Tracer):
    """A whole number, which unlike a real one can be equal to another for more than an instant."""

    __slots__ = ()

    def __eq__(self, other: Any) -> Any:
        if not _are_whole(other):
            return super().__eq__(other)
        gap = (self - other) * 2
        return (gap > -1) & (gap < 1)

    def __ne__(self, other: Any) -> Any:
        return equal.negation() if isinstance(equal := self.__eq__(other), Condition) else equal

    def __bool__(self) -> bool:
        return bool(self != 0)

    __hash__: Any = Tracer.__hash__


class Condition(Tracer):
    """A comparison. As a number it is 0 or 1; a branch on it takes the side that the tape chooses."""

    __slots__ = ()

    def __bool__(self) -> bool:
        return self.tape.decide(self.name)

    def negation(self) -> Tracer:
        return self.tape.node(f"not {self.name}", Condition, self.is_numpys)

    def __invert__(self) -> Any:
        """Python's truth values invert as whole numbers."""
        return self.negation() if self.is_numpys else -1 - self

    def _join(self, word: str, other: object, neutral: bool) -> Any:
        if isinstance(other, bool | np.bool_):
            if _is_numpys(self, other):
                return self.typed(True) if other == neutral else np.bool_(other)
            return self if other == neutral else other
        if not isinstance(other, Condition):
            return NotImplemented
        return self.tape.node(f"{self.name} {word} {self.tape.operand(other)}", Condition, _is_numpys(self, other))

    def __and__(self, other: object) -> Any:
        return self._join("and", other, neutral=True)

    def __or__(self, other: object) -> Any:
        return self._join("or", other, neutral=False)

    def __add__(self, other: Any) -> Any:
        """NumPy's truth values add as "or", and Python's as numbers."""
        if isinstance(other, Condition | bool | np.bool_) and _is_numpys(self, other):
            return self | other
        return Tracer.__add__(self, other)

    def __mul__(self, other: Any) -> Any:
        return self & other if isinstance(other, Condition | bool | np.bool_) else Tracer.__mul__(self, other)

    __rand__ = __and__
    __ror__ = __or__
    __radd__ = __add__
    __rmul__ = __mul__


# So that `np.isscalar` and its like take the branch that they take for a float.
numbers.Real.register(Tracer)
