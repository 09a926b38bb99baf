"""A Cantera mechanism as the model of a closed, adiabatic reactor."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, Literal

from .._errors import InputError
from .._model import Model
from .rates import progress
from .text import number, weighted_sum
from .thermo import properties


def from_cantera(gas: Any, constant: Literal["volume", "pressure"] = "volume") -> Model:
    """The model of Cantera's `IdealGasReactor`, or of its `IdealGasConstPressureReactor`, from the state of `gas`.

    The variables are `T` and the mass fractions, such as `Y_OH`. `P` and `rho` can be shown. `T0` and `P0` are the
    constants for the initial state. The units are Cantera's: K, Pa, kg, kmol, m and s.

    Raises:
        InputError: The phase is no ideal gas, or has a kind of reaction or species that is not supported.
    """
    if constant not in ("volume", "pressure"):
        raise InputError(f"constant must be 'volume' or 'pressure', not {constant!r}")
    if not hasattr(type(gas), "thermo_model"):
        raise InputError(f"from_cantera takes a cantera.Solution, such as Solution('gri30.yaml'), not {gas!r}")
    if gas.thermo_model != "ideal-gas":
        raise InputError(f"the phase {gas.name} is of the kind {gas.thermo_model}; only ideal-gas is supported")
    names = _identifiers(gas.species_names)
    return Model("\n".join([*_state(gas, names, constant), *_chemistry(gas, names, constant)]) + "\n")


def _identifiers(species: list[str]) -> dict[str, str]:
    """`CH2(S)` becomes `CH2_S`, and `H3O+` becomes `H3Op`. A name that is valid as it stands is kept."""
    names = {name: name for name in species if re.fullmatch(r"\w+", name, re.ASCII)}
    taken = set(names)
    for name in species:
        if name not in names:
            plain = re.sub(r"\W+", "_", re.sub("-$", "m", name.replace("+", "p")), flags=re.ASCII).strip("_")
            while plain in taken or not plain:
                plain += "_"
            taken.add(names.setdefault(name, plain))
    return {name: names[name] for name in species}


def _state(gas: Any, names: dict[str, str], constant: str) -> Iterator[str]:
    yield f"# An adiabatic ideal gas at constant {constant}. C is a concentration, and W a molar mass."
    yield "R = 6.02214076e26*1.380649e-23"
    yield f"T0 = {number(gas.T)}; P0 = {number(gas.P)}; T(0) = T0"
    for name, mass, fraction in zip(names.values(), gas.molecular_weights, gas.Y, strict=True):
        yield f"W_{name} = {number(mass)}; Y_{name}(0) = {number(fraction)}; C_{name} = rho*Y_{name}/W_{name}"
    yield f"moles = {' + '.join(f'Y_{name}/W_{name}' for name in names.values())}; total = rho*moles"
    if constant == "volume":
        yield f"rho = P0/(R*T0*({' + '.join(f'Y_{name}(0)/W_{name}' for name in names.values())})); P = total*R*T"
    else:
        yield "P = P0; rho = P/(R*T*moles)"


def _chemistry(gas: Any, names: dict[str, str], constant: str) -> Iterator[str]:
    yield "# cp is in units of R, and h and g in units of R*T."
    yield f"standard = {number(gas.reference_pressure)}/(R*T)"
    for species in gas.species():
        yield from properties(species, names[species.name])
    sources: dict[str, dict[str, float]] = {name: {} for name in names.values()}
    for i, reaction in enumerate(gas.reactions() if getattr(gas, "kinetics_model", "none") != "none" else ()):
        yield f"# {reaction.equation}"
        yield from progress(reaction, i + 1, gas.multiplier(i), names)
        for species in reaction.reactants | reaction.products:
            change = reaction.products.get(species, 0) - reaction.reactants.get(species, 0)
            sources[names[species]][f"q{i + 1}"] = change
    for name, terms in sources.items():
        yield f"w_{name} = {weighted_sum(terms)}; Y_{name}' = W_{name}*w_{name}/rho"
    less = " - 1" if constant == "volume" else ""
    yield f"release = -T*({' + '.join(f'(h_{name}{less})*w_{name}' for name in sources)})"
    yield f"T' = release/({' + '.join(f'(cp_{name}{less})*C_{name}' for name in sources)})"
