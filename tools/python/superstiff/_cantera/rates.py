"""The rate of progress of a reaction, by the formulas of Cantera's reference on rate constants."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

from .._errors import InputError
from .text import number, weighted_sum

# Keeps the logarithm of a reduced pressure finite where the only collider is absent, and the rate is zero anyway.
LEAST_SQUARE = "1e-200"


def progress(reaction: Any, i: int, multiplier: float, names: Mapping[str, str]) -> Iterator[str]:
    """Defines `q1` for the first reaction, with its rate constant `k1` and its third body `M1`."""
    body, factors = reaction.third_body, [number(multiplier)] * (multiplier != 1)
    if body is not None:
        yield f"M{i} = {_third_body(body, names)}"
        factors += [f"M{i}"] * body.mass_action
    yield from _rate_constant(reaction, i)
    net = _product(reaction.reactants | reaction.orders, names)
    if reaction.reversible:
        products, reactants = reaction.products, reaction.reactants
        gibbs = [weighted_sum({f"g_{names[name]}": n for name, n in side.items()}) for side in (products, reactants)]
        moles = [" + ".join(map(number, side.values())) for side in (products, reactants)]
        net += " - {}*exp({} - ({}))*standard^({} - ({}))".format(_product(products, names), *gibbs, *moles[::-1])
    yield f"q{i} = {'*'.join([*factors, f'k{i}'])}*({net})"


def _third_body(body: Any, names: Mapping[str, str]) -> str:
    usual = number(body.default_efficiency)
    others = (f"({number(n)} - {usual})*C_{names[name]}" for name, n in body.efficiencies.items() if name in names)
    return " + ".join([f"{usual}*total", *others])


def _product(orders: Mapping[str, float], names: Mapping[str, str]) -> str:
    def power(concentration: str, order: float) -> str:
        if order >= 0 and float(order).is_integer():
            return concentration if order == 1 else f"{concentration}^{number(order)}"
        return f"if({concentration} > 0, {concentration}^{number(order)}, 0)"

    return "*".join(power(f"C_{names[name]}", order) for name, order in orders.items())


def _arrhenius(rate: Any) -> str:
    b, energy = rate.temperature_exponent, rate.activation_energy
    exponent = f"*exp({number(b)}*ln(T) - {number(energy)}/R/T)" if b or energy else ""
    return number(rate.pre_exponential_factor) + exponent


def _rate_constant(reaction: Any, i: int) -> Iterator[str]:
    rate = reaction.rate
    kind = type(rate).__name__
    if kind == "ArrheniusRate":
        yield f"k{i} = {_arrhenius(rate)}"
    elif kind in ("LindemannRate", "TroeRate", "TsangRate", "SriRate"):
        yield from _falloff(rate, kind, i)
    elif kind == "PlogRate":
        yield f"k{i} = {_by_pressure(rate)}"
    elif kind == "ChebyshevRate":
        yield from _chebyshev(rate, i)
    else:
        raise InputError(f"reaction {i}, {reaction.equation}, has a rate of the kind {kind}, which is not supported")


def _falloff(rate: Any, kind: str, i: int) -> Iterator[str]:
    yield f"low{i} = {_arrhenius(rate.low_rate)}; high{i} = {_arrhenius(rate.high_rate)}; Pr{i} = low{i}*M{i}/high{i}"
    c, logarithm = [number(value) for value in rate.falloff_coeffs], f"log10(Pr{i}^2 + {LEAST_SQUARE})/2"
    if kind == "LindemannRate":
        broadening = "1"
    elif kind == "SriRate":
        a, b, scale, d, e = [*c, "1", "0"][:5]
        broadening = f"{d}*({a}*exp(-{b}/T) + {_decay(scale)})^(1/(1 + ({logarithm})^2))*T^{e}"
    else:
        a, b, *rest = [*c, "0"]
        if kind == "TsangRate":
            centre = f"{a} + {b}*T"
        else:
            centre = f"(1 - {a})*{_decay(b)} + {a}*{_decay(rest[0])}" + f" + exp(-{rest[1]}/T)" * (rest[1] != "0")
        yield f"Fc{i} = log10(max({centre}, {LEAST_SQUARE})); x{i} = {logarithm} - 0.4 - 0.67*Fc{i}"
        # Troe's 1/(1 + (x/width)^2), without its pole.
        yield f"width{i} = 0.75 - 1.27*Fc{i} - 0.14*x{i}"
        broadening = f"10^(Fc{i}*width{i}^2/(width{i}^2 + x{i}^2))"
    yield f"k{i} = low{i}{'' if rate.chemically_activated else f'*M{i}'}/(1 + Pr{i})*{broadening}"


def _decay(scale: str) -> str:
    """`exp(-T/scale)`. Mechanisms switch the term off by a scale such as 1e-30, for which no number type has room."""
    return "0" if 0 <= float(scale.strip("()")) < 0.1 else f"exp(-T/{scale})"


def _by_pressure(rate: Any) -> str:
    """`ln k` is linear in `ln P` between the pressures, and constant outside them."""
    groups = itertools.groupby(sorted(rate.rates, key=lambda entry: entry[0]), key=lambda entry: entry[0])
    points = [(number(p), f"({' + '.join(_arrhenius(each) for _, each in group)})") for p, group in groups]
    result = points[-1][1]
    for (p, k), (next_p, next_k) in reversed(list(itertools.pairwise(points))):
        result = f"if(P < {next_p}, {k}*({next_k}/{k})^(ln(P/{p})/ln({next_p}/{p})), {result})"
    return f"if(P < {points[0][0]}, {points[0][1]}, {result})"


def _chebyshev(rate: Any, i: int) -> Iterator[str]:
    (cold, hot), (low, high) = map(number, rate.temperature_range), map(number, rate.pressure_range)
    reduced = f"(2/T - 1/{cold} - 1/{hot})/(1/{hot} - 1/{cold})", f"ln(P^2/({low}*{high}))/ln({high}/{low})"
    for name, x, count in zip((f"byT{i}", f"byP{i}"), reduced, rate.data.shape, strict=True):
        yield f"{name}[0] = 1; {name}[1] = {x}"
        yield from (f"{name}[{k}] = 2*{name}[1]*{name}[{k - 1}] - {name}[{k - 2}]" for k in range(2, count))
    terms = {f"byT{i}[{j}]*byP{i}[{k}]": value for j, row in enumerate(rate.data) for k, value in enumerate(row)}
    yield f"k{i} = 10^({weighted_sum(terms)})"
