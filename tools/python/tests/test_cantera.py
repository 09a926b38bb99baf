"""`from_cantera` gives Cantera's rates and ignition delays."""

import pickle
from typing import Any

import numpy as np
import pytest
from numpy.testing import assert_allclose

from superstiff import InputError, Model, from_cantera, solve

ct = pytest.importorskip("cantera")

SPECIES = """
phases:
- {name: gas, thermo: ideal-gas, kinetics: bulk, species: all, reactions: all}
species:
- name: A(S)
  composition: {O: 2}
  thermo: {model: constant-cp, T0: 300, h0: 2e7, s0: 2e5, cp0: 3e4}
- name: A_S
  composition: {O: 2}
  thermo:
    model: Shomate
    temperature-ranges: [200, 1100, 4000]
    data: [[30, 5, -1, 0.2, -0.3, -9, 230], [32, 2, -0.4, 0.03, -1, -11, 233]]
- name: B-1
  composition: {O: 1}
  thermo:
    model: NASA9
    temperature-ranges: [200, 900, 1500, 4000]
    data:
    - [-8000, 150, 2, 1e-3, -1e-6, 6e-10, -1e-13, 9000, 8]
    - [2e5, -700, 3.3, -4e-4, 1e-7, -1e-11, 6e-16, 9900, -1]
    - [1e5, -300, 3, -1e-4, 1e-8, -1e-12, 1e-16, 9500, 1]
- name: C
  composition: {Ar: 1}
  thermo: {model: NASA7, temperature-ranges: [200, 4000], data: [[2.5, 0, 0, 0, 0, -745, 4.4]]}
reactions:
"""
RATE = "{A: 3e4, b: 0.5, Ea: 2e7}"
LIMITS = f"low-P-rate-constant: {RATE}, high-P-rate-constant: {{A: 2e3, b: -0.1, Ea: 1e7}}"
FALLOFF = f"equation: 2 B-1 (+M) <=> A_S (+M), type: falloff, efficiencies: {{C: 0.7}}, {LIMITS}"
REACTIONS = {
    "orders": f"equation: A(S) + 0.5 A_S => 3 B-1, rate-constant: {RATE}, orders: {{A(S): 0.3, A_S: 1.5}}",
    "a fraction": f"equation: 0.5 A_S <=> B-1, rate-constant: {RATE}",
    "three bodies": f"equation: A_S + M <=> A(S) + M, rate-constant: {RATE}, efficiencies: {{C: 0, B-1: 3}}",
    "one collider": f"equation: 2 B-1 + C <=> A_S + C, rate-constant: {RATE}",
    "Lindemann": FALLOFF,
    "Troe": f"{FALLOFF}, Troe: {{A: 0.7, T3: 90, T1: 1700, T2: 5000}}",
    "Troe, switched off": f"{FALLOFF}, Troe: {{A: 0.5, T3: 1e-30, T1: 1e30}}",
    "Tsang": f"{FALLOFF}, Tsang: {{A: 0.9, B: -1e-4}}",
    "SRI": f"{FALLOFF}, SRI: {{A: 0.5, B: 200, C: 1000, D: 1.1, E: 0.1}}",
    "activated": f"equation: A(S) (+C) <=> A_S (+C), type: chemically-activated, {LIMITS}",
    "PLOG": "equation: A(S) <=> A_S, type: pressure-dependent-Arrhenius, rate-constants: [{P: 5e4, A: 3, b: 1, Ea: 0},"
    " {P: 2e5, A: 9, b: 1, Ea: 1e6}, {P: 2e5, A: -1, b: 0.9, Ea: 2e6}, {P: 9e5, A: 4e4, b: 0, Ea: 0}]",
    "Chebyshev": "equation: A(S) <=> A_S, type: Chebyshev, temperature-range: [290, 3000], pressure-range: [1e3, 1e7],"
    " data: [[3, -1, 0.1], [1.5, 1, -0.02], [0.3, 0.2, 0.05], [-0.03, 0.01, 0.02]]",
}
both_reactors = pytest.mark.parametrize("constant", ["volume", "pressure"])


def network(gas: Any, constant: str) -> Any:
    kind = ct.IdealGasReactor if constant == "volume" else ct.IdealGasConstPressureReactor
    return ct.ReactorNet([kind(gas, clone=False)])


def assert_rates_agree(gas: Any, constant: Any, seed: int) -> None:
    random = np.random.default_rng(seed)
    gas.TPY = random.uniform(500, 2500), 10 ** random.uniform(4, 6.5), random.uniform(0.1, 1, gas.n_species)
    rates = np.array(from_cantera(gas, constant)._compiled.evaluate(0, [gas.T, *gas.Y])[0])
    energies, capacity = (
        (gas.partial_molar_int_energies, gas.cv) if constant == "volume" else (gas.partial_molar_enthalpies, gas.cp)
    )
    net, gross = gas.net_production_rates / gas.density, (gas.creation_rates + gas.destruction_rates) / gas.density
    assert (abs(rates[1:] / gas.molecular_weights - net) <= 1e-12 * gross).all()
    assert_allclose(rates[0], -energies @ net / capacity, rtol=1e-10)


@both_reactors
@pytest.mark.parametrize("kind", REACTIONS)
def test_each_kind_of_reaction_at_random_states(kind: str, constant: str) -> None:
    gas = ct.Solution(yaml=f"{SPECIES}- {{{REACTIONS[kind]}}}")
    gas.set_multiplier(1.5)
    for seed in range(6):
        assert_rates_agree(gas, constant, seed)


def test_the_rates_of_gri30() -> None:
    assert_rates_agree(ct.Solution("gri30.yaml", transport_model=None), "volume", 0)


@both_reactors
def test_hydrogen_ignites_when_it_does_in_cantera(constant: Any) -> None:
    gas = ct.Solution("h2o2.yaml")
    gas.TPX = 1100, ct.one_atm, "H2:2, O2:1, AR:7"
    model = pickle.loads(pickle.dumps(from_cantera(gas, constant)))
    delay = float(solve(model.text + "when T > 1500: stop", 1, rtol=1e-13, atol=1e-24).events[0].t)
    reactor = network(gas, constant)
    reactor.rtol, reactor.atol, reactor.max_steps = 1e-14, 1e-24, 10**6
    reactor.advance(delay * (1 - 1e-10))
    assert gas.T < 1500
    reactor.advance(delay * (1 + 1e-10))
    assert gas.T > 1500


def test_the_initial_state_can_be_set() -> None:
    model = Model(from_cantera(ct.Solution("h2o2.yaml")), {"T0": 400, "P0": 2e5}, show=["T", "P"])
    assert solve(model, 0, digits=12).y == [[400], [200000]]


def test_what_is_not_supported_is_refused_by_name() -> None:
    reaction = "equation: A(S) <=> A_S, type: Blowers-Masel, rate-constant: {A: 1, b: 0, Ea0: 1e7, w: 1e9}"
    with pytest.raises(InputError, match=r"reaction 1, A\(S\) <=> A_S, .* BlowersMaselRate"):
        from_cantera(ct.Solution(yaml=f"{SPECIES}- {{{reaction}}}"))
    with pytest.raises(InputError, match="only ideal-gas"):
        from_cantera(ct.Water())
    with pytest.raises(InputError, match="takes a cantera"):
        from_cantera("gri30.yaml")
    with pytest.raises(InputError, match="'volume' or 'pressure'"):
        from_cantera(ct.Water(), "entropy")  # type: ignore[arg-type]
