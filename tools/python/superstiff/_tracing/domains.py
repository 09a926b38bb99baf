"""`np.nan_to_num` as a branch on the domains of the roots, logarithms and arcs under it."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from .tape import Final, Tape, Tracer

# Operations that may turn a NaN into a number: those with several arguments or a comparison, and some powers.
SWALLOWS_NAN = re.compile(r"[ ,]|\^(?!2$|\(-?(0\.5|[1-9]\d*)\)$)")
DOMAINS = {
    re.compile(r"sqrt\((\S+)\)|(\S+)\^\(0\.5\)"): "{0} >= 0",
    re.compile(r"log(?:2|10)?\(([^()]+)\)"): "{0} > 0",
    re.compile(r"arc(?:sin|cos)\((\S+)\)"): "abs({0}) <= 1",
}
OPERATION = re.compile(r"\bv(\d+)")
# The most operations under one value that are searched.
MAX_SEARCHED = 100


def guarded(tape: Tape, values: Any, nan: Any) -> Any:
    """An array of objects, with `nan` for each element that is outside a domain.

    A NaN of another origin stays in the trace, which then holds only for a solution that meets none.
    """
    tape.is_guarded = True
    expressions, result, has_domains = tape.expressions(), values.copy(), False
    for index, value in np.ndenumerate(values):
        if not isinstance(value, Tracer):
            result[index] = np.nan_to_num(value, nan=nan)
            continue
        conditions = _domains(expressions, value.name)
        if conditions is None:
            _refuse_unless_insisted(tape)
        for condition in conditions or ():
            result[index], has_domains = tape.select(tape.name(condition), result[index], nan), True
    if not has_domains:
        _refuse_unless_insisted(tape)
    return result


def _refuse_unless_insisted(tape: Tape) -> None:
    if not tape.insists:
        tape.refuse("it expects a NaN, with nan_to_num", Final)


def _domains(expressions: list[str], name: str) -> list[str] | None:
    """The conditions without which this value is NaN, the outermost first. None if that cannot be told."""
    pending, found = OPERATION.findall(name), set()
    while pending:
        if (number := int(pending.pop())) not in found:
            found.add(number)
            if len(found) > MAX_SEARCHED or SWALLOWS_NAN.search(expressions[number]):
                return None
            pending += OPERATION.findall(expressions[number])
    return [
        condition.format(match[match.lastindex or 1])
        for number in sorted(found, reverse=True)
        for pattern, condition in DOMAINS.items()
        if (match := pattern.fullmatch(expressions[number]))
    ]
