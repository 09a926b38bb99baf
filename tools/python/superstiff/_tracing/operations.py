"""NumPy's ufuncs on single values."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from .tape import Condition, Tape, Tracer, Whole

OPERATORS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "float_power": operator.pow,
    "remainder": operator.mod,
    "floor_divide": operator.floordiv,
    "floor": math.floor,
    "ceil": math.ceil,
    "trunc": math.trunc,
    "rint": round,
    "negative": operator.neg,
    "positive": operator.pos,
    "conjugate": operator.pos,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "logical_and": operator.and_,
    "bitwise_and": operator.and_,
    "logical_or": operator.or_,
    "bitwise_or": operator.or_,
    "logical_not": operator.invert,
    "invert": operator.invert,
}
SAME_NAME = "sqrt cbrt exp expm1 log log1p log2 log10 sin cos tan arcsin arccos arctan sinh cosh tanh erf erfc sign"
FORMULAS = {name: name + "({0})" for name in SAME_NAME.split()} | {
    "absolute": "abs({0})",
    "fabs": "abs({0})",
    "arcsinh": "asinh({0})",
    "arccosh": "acosh({0})",
    "arctanh": "atanh({0})",
    "arctan2": "atan2({0}, {1})",
    "hypot": "hypot({0}, {1})",
    "square": "{0}^2",
    "reciprocal": "1/{0}",
    "exp2": "2^{0}",
    "expit": "1/(1 + exp(-{0}))",
    "logaddexp": "max({0}, {1}) + log1p(exp(-abs({0} - {1})))",
    "deg2rad": "{0}*pi/180",
    "radians": "{0}*pi/180",
    "rad2deg": "{0}*180/pi",
    "degrees": "{0}*180/pi",
    "maximum": "max({0}, {1})",
    "fmax": "max({0}, {1})",
    "minimum": "min({0}, {1})",
    "fmin": "min({0}, {1})",
    "heaviside": "if({0} > 0, 1, if({0} >= 0, {1}, 0))",
    "fmod": "if({0} >= 0, 1, -1)*mod(abs({0}), abs({1}))",
    "copysign": "if({1} >= 0, abs({0}), -abs({0}))",
}
# The bound that leaves the other operand as it is.
NEUTRAL = {"maximum": -math.inf, "fmax": -math.inf, "minimum": math.inf, "fmin": math.inf}


def tape_of(values: Any) -> Tape | None:
    for value in values:
        if isinstance(value, Tracer):
            return value.tape
    return None


def apply(name: str, plain: Callable[..., Any], *values: Any) -> Any:
    """The ufunc of this name. `plain` computes it if no value is traced."""
    tape = tape_of(values)
    if tape is None:
        return plain(*values)
    tape.is_guarded |= name in ("fmax", "fmin")
    # A NumPy scalar would hand the operation back to the ufunc.
    operands = [
        x.typed(True) if isinstance(x, Tracer) else x.item() if isinstance(x, np.generic) else x for x in values
    ]
    if name in OPERATORS:
        result = OPERATORS[name](*operands)
        return result.typed(True) if isinstance(result, Tracer) else result
    if name == "clip":
        return apply("minimum", np.minimum, apply("maximum", np.maximum, *operands[:2]), operands[2])
    if name in NEUTRAL:
        for one, other in (operands, operands[::-1]):
            if isinstance(one, float) and one == NEUTRAL[name]:
                return other
    if name not in FORMULAS:
        tape.refuse(f"it applies {name} to t or y")
    return tape.node(FORMULAS[name].format(*map(tape.operand, operands)), Tracer)


def select(condition: Any, yes: Any, no: Any) -> Any:
    if isinstance(condition, Whole):
        condition = condition != 0
    if isinstance(condition, Condition):
        return condition.tape.select(condition.name, yes, no)
    return yes if condition else no


def _method(name: str) -> Callable[..., Any]:
    return lambda *values: apply(name, getattr(np, name, np.positive), *values)


# On a plain array of objects, a ufunc calls each element's method of its own name.
for _name in FORMULAS:
    setattr(Tracer, _name, _method(_name))
