"""The heat capacity, enthalpy and Gibbs energy of a species in its standard state."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from .._errors import InputError
from .text import number, polynomial

# cp/R, h/(RT) and s/R.
Formulas = tuple[str, str, str]


def properties(species: Any, name: str) -> Iterator[str]:
    *lower, (last, _) = _ranges(species)
    for formulas, condition in reversed(lower):
        cp, h, s = (f"if({condition}, {below}, {above})" for below, above in zip(formulas, last, strict=True))
        last = cp, h, s
    yield f"cp_{name} = {last[0]}"
    yield f"h_{name} = {last[1]}"
    yield f"g_{name} = h_{name} - ({last[2]})"


def _ranges(species: Any) -> list[tuple[Formulas, str]]:
    """The formulas for each range of temperature, from the lowest, and the condition of being under its upper end."""
    kind, c = type(species.thermo).__name__, [number(value) for value in species.thermo.coeffs]
    if kind == "NasaPoly2":
        return [(_nasa(["0", "0", *c[8:]]), f"T <= {c[0]}"), (_nasa(["0", "0", *c[1:8]]), "")]
    if kind == "Nasa9PolyMultiTempRegion":
        return [(_nasa(c[k + 2 : k + 11]), f"T < {c[k + 1]}") for k in range(1, len(c), 11)]
    if kind == "ShomatePoly2":
        return [(_shomate(*c[1:8]), f"T <= {c[0]}"), (_shomate(*c[8:]), "")]
    if kind == "ConstantCp":
        t0, h0, s0, cp = c
        return [((f"{cp}/R", f"({h0} + {cp}*(T - {t0}))/(R*T)", f"({s0} + {cp}*ln(T/{t0}))/R"), "")]
    raise InputError(f"the species {species.name} has thermodynamic data of the kind {kind}, which is not supported")


def _nasa(a: list[str]) -> Formulas:
    """Nine coefficients. The form with seven lacks the first two."""
    powers = a[2:7]
    h = polynomial("T", (f"{c}/{k + 1}" for k, c in enumerate(powers)))
    s = polynomial("T", [a[8], *(f"{c}/{k}" for k, c in enumerate(powers) if k)])
    formulas = polynomial("T", powers), f"{h} + {a[7]}/T", f"{s} + {a[2]}*ln(T)"
    if a[:2] == ["0", "0"]:
        return formulas
    cp, h, s = formulas
    return f"{cp} + ({a[0]}/T + {a[1]})/T", f"{h} + ({a[1]}*ln(T) - {a[0]}/T)/T", f"{s} - ({a[0]}/(2*T) + {a[1]})/T"


def _shomate(*c: str) -> Formulas:
    """NIST's form, in J/mol/K and kJ/mol, with the temperature in units of 1000 K."""
    powers = [f"{c[k]}/1000^{k}" for k in range(4)]
    terms = [f"{c[4]}*1e6", "0", *powers, "0", f"{c[5]}*1000", f"{c[6]} - {c[0]}*ln(1000)"]
    return _nasa([f"(({term})*1000/R)" for term in terms])
