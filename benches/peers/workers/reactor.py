"""Cantera as a worker of the comparison: methane and air ignite at constant volume, by GRI-Mech 3.0."""

import math
import os
import sys
import time
from typing import Any

import cantera

START = 1400, cantera.one_atm, "CH4:1, O2:2, N2:7.52"


def timed(gas: Any, rtol: float, atol: float, repeats: int, end: float) -> str:
    """The values are the temperature and the concentrations, without argon's, which stays zero."""
    cpu = wall = math.inf
    for _ in range(repeats):
        gas.TPX = START
        start = time.process_time(), time.perf_counter()
        network = cantera.ReactorNet([cantera.IdealGasReactor(gas, clone=False)])
        network.rtol, network.atol, network.max_steps = rtol, atol, 10**9
        network.advance(end)
        cpu, wall = min(cpu, time.process_time() - start[0]), min(wall, time.perf_counter() - start[1])
    values = [value for name, value in zip(gas.species_names, gas.concentrations, strict=True) if name != "AR"]
    return " ".join(map(str, [cpu, wall, network.solver_stats["steps"], gas.T, *values]))


def main() -> None:
    # SUNDIALS prints its warnings to standard output, where they would pass for replies.
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    gas = cantera.Solution("gri30.yaml", transport_model=None)
    print("ready", file=replies, flush=True)
    for line in sys.stdin:
        _, rtol, atol, repeats, end = line.split()
        try:
            reply = timed(gas, float(rtol), float(atol), int(repeats), float(end))
        except cantera.CanteraError as error:
            reply = " ".join(["failed:", *str(error).split()])
        print(reply, "ready", sep="\n", file=replies, flush=True)


if __name__ == "__main__":
    main()
