"""Cantera's floats in the model language."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from .._numbers import Reader


def number(value: float) -> str:
    text = Reader().text(float(value), "a number of the mechanism")
    return f"({text})" if text.startswith("-") else text


def weighted_sum(weights: Mapping[str, float]) -> str:
    terms = (term if weight == 1 else f"{number(weight)}*{term}" for term, weight in weights.items() if weight)
    return " + ".join(terms) or "0"


def polynomial(x: str, coefficients: Iterable[str]) -> str:
    """By Horner's rule. The coefficients begin with the constant one."""
    first, *rest = coefficients
    return f"({first} + {x}*{polynomial(x, rest)})" if rest else first
