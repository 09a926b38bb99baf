"""How densely a function that is called must be sampled, since nothing else can find a pulse in it."""

from __future__ import annotations

import dataclasses
import dis
import functools
import math
from types import CodeType, FunctionType, MethodType
from typing import Any, NamedTuple

from .._settings import Settings
from .._tracing.purity import instructions
from .._tracing.state import State
from .problem import UNBOUNDED, Floats, Problem

# The fewest steps over the span: of the explicit method, and of Radau in the place of SciPy's stiff methods.
EXPLICIT_STEPS = 10
STIFF_STEPS = 50
# The same for both, if the code reads `t` and looks as if it could switch.
SWITCHING_STEPS = 100
SWITCHING_OPERATORS = frozenset({"%", "//", "<", "<=", ">", ">=", "bool(<)", "bool(<=)", "bool(>)", "bool(>=)"})
SWITCHING_NAMES = frozenset(
    ["bisect", "ceil", "floor", "fmod", "heaviside", "int", "interp", "mod", "round", "searchsorted", "sign", "square"]
)
# The same for Radau within `auto`, since SciPy's default would creep over a stiff stretch and find every pulse in it.
# A function that does not read `t` can have one only in its variables.
CREEPING_STEPS = 2000
AUTONOMOUS_STEPS = 200
# Jumps in a function of `t` raise the explicit method's fewest steps by up to this factor. Radau keeps to that too.
REFINEMENT = 100


class Sampling(NamedTuple):
    """The limits on the steps of `auto`: the fields of the library's `BlackBox`, but for its start."""

    explicit: float = math.inf
    longest: float = math.inf
    parts: float = 1.0
    refinement: float = 1.0
    is_low_order: bool = False
    is_stiff: bool = False


def sampling(problem: Problem, y0: Floats, settings: Settings) -> tuple[Settings, Sampling]:
    name, span = problem.method_name, abs(problem.end - problem.start)
    if name == settings.method or not span:
        return settings, Sampling()
    is_bounded, has_clock = span < UNBOUNDED / 2, reads_time(problem)
    if is_bounded and has_clock and _may_switch(problem) and not problem.hardly_moves(y0):
        longest = min(float(settings.max_step or span), span / SWITCHING_STEPS)
        settings = dataclasses.replace(settings, max_step=repr(longest))
    explicit, refinement = span / EXPLICIT_STEPS, REFINEMENT if has_clock else 1
    if settings.method == "auto":
        parts = STIFF_STEPS if name == "LSODA" else CREEPING_STEPS if has_clock and is_bounded else AUTONOMOUS_STEPS
        longest, is_low_order = span / parts if is_bounded else 0.0, name not in ("DOP853", "LSODA")
        return settings, Sampling(explicit, longest, parts, refinement, is_low_order)
    if not (is_bounded and has_clock):
        return settings, Sampling()
    if problem.mass is not None:
        return dataclasses.replace(settings, max_step=settings.max_step or repr(span / STIFF_STEPS)), Sampling()
    # Only `auto` keeps to such limits. It is told to use Radau throughout.
    limits = Sampling(explicit, span / STIFF_STEPS, STIFF_STEPS, refinement, is_low_order=True, is_stiff=True)
    return dataclasses.replace(settings, method="auto"), limits


def _may_switch(problem: Problem) -> bool:
    return any(map(_has_switch, State([problem.fun, problem.args]).codes))


@functools.lru_cache(maxsize=256)
def _has_switch(code: CodeType) -> bool:
    inner = (_has_switch(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    operators = {instruction.argrepr for instruction in dis.get_instructions(code)}
    return bool(SWITCHING_OPERATORS & operators or SWITCHING_NAMES & set(code.co_names)) or any(inner)


def reads_time(problem: Problem) -> bool:
    if problem.reads_time is None:
        problem.reads_time = reads_argument(problem.fun, 0)
    return problem.reads_time


def reads_argument(function: Any, index: int) -> bool:
    """False only where the code plainly never reads its argument at this place."""
    if isinstance(function, MethodType):
        return reads_argument(function.__func__, index + 1)
    if isinstance(function, functools.partial):
        return reads_argument(function.func, index + len(function.args))
    if isinstance(function, FunctionType):
        return _reads(function.__code__, index)
    call = type(function).__call__
    return not isinstance(call, FunctionType) or reads_argument(call, index + 1)


@functools.lru_cache(maxsize=256)
def _reads(code: CodeType, index: int) -> bool:
    if index >= code.co_argcount or {"locals", "vars", "eval"} & set(code.co_names):
        return True
    # From Python 3.13 on, one instruction may name two variables, with four bits for each.
    return code.co_varnames[index] in code.co_cellvars or any(
        index in (divmod(argument, 16) if dis.opname[opcode].count("FAST") == 2 else (argument,))
        for opcode, argument in instructions(code)
        if opcode in dis.haslocal
    )
