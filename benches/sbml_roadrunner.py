"""Times the loading and solving of SBML models in superstiff and in libRoadRunner, at equal error.

    pip install libroadrunner
    python benches/sbml_roadrunner.py [MODEL.xml:END ...] [--species 100,300] [--program target/release/superstiff]

Each of --species makes a stiff network of that size. superstiff is timed as a whole process, from the file to 100
rows of CSV. libRoadRunner is timed inside this process, without its import and with its cache of compiled models off.
Times are the least CPU time of three runs. An error is the largest in any row, relative to the peak of its species.
For each tolerance of libRoadRunner, superstiff gets the loosest power of ten at which its error is no larger.
"""

import argparse
import random
import resource
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import roadrunner  # type: ignore
from numpy.typing import NDArray

Rows = NDArray[np.float64]

ROWS = 100
REPEATS = 3
PEER_TOLERANCES = [1e-6, 1e-10]
OWN_TOLERANCES = [10.0**-power for power in range(3, 13)]
REFERENCE_TOLERANCE = 1e-14
# libRoadRunner's default tolerances have this ratio. Both solvers get it.
ABSOLUTE_PER_RELATIVE = 1e-6
# Species that stay this far under the largest one are judged as if they reached that level.
SMALLEST_PEAK = 1e-6


def reaction(name: str, reactants: list[int], products: list[int], rate: float) -> str:
    def side(tag: str, members: list[int]) -> str:
        return f"<{tag}>" + "".join(f'<speciesReference species="S{i}"/>' for i in members) + f"</{tag}>"

    factors = "".join(f"<ci>S{i}</ci>" for i in reactants)
    return (
        f'<reaction id="{name}">{side("listOfReactants", reactants)}{side("listOfProducts", products)}<kineticLaw>'
        f'<math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>cell</ci><ci>k</ci>{factors}</apply>'
        f'</math><listOfParameters><parameter id="k" value="{rate:.3g}"/></listOfParameters></kineticLaw></reaction>\n'
    )


def network(size: int) -> str:
    """Each species binds two of the twenty before it, reversibly, and decays to one. The rates span six decades."""
    chance = random.Random(size)
    species = [f'<species id="S{i}" compartment="cell" initialConcentration="{int(i % 3 == 0)}"/>' for i in range(size)]
    reactions = []
    for i in range(2, size):
        pair = chance.sample(range(max(0, i - 20), i), 2)
        for name, reactants, products in [("bind", pair, [i]), ("part", [i], pair), ("decay", [i], pair[:1])]:
            rate = 10 ** (chance.uniform(-3, -1) if name == "decay" else chance.uniform(-1, 3))
            reactions.append(reaction(f"{name}{i}", reactants, products, rate))
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model id="network">'
        '<listOfCompartments><compartment id="cell" size="1"/></listOfCompartments>'
        f"<listOfSpecies>{''.join(species)}</listOfSpecies><listOfReactions>{''.join(reactions)}</listOfReactions>"
        "</model></sbml>"
    )


def run_peer(model: Path, end: float, tolerance: float) -> tuple[float, float, list[str], Rows]:
    """The times to load and to solve, the species, and their concentrations."""
    started = time.process_time()
    solver = roadrunner.RoadRunner(str(model))
    loaded = time.process_time()
    solver.integrator.relative_tolerance = tolerance
    solver.integrator.absolute_tolerance = tolerance * ABSOLUTE_PER_RELATIVE
    solver.integrator.maximum_num_steps = 10**6
    rows = solver.simulate(0, end, ROWS + 1)
    solved = time.process_time()
    return loaded - started, solved - loaded, [name.strip("[]") for name in rows.colnames[1:]], np.array(rows)[:, 1:]


def run_own(program: str, model: Path, end: float, tolerance: float, species: list[str]) -> tuple[float, Rows]:
    command = [program, "solve", str(model), f"--to={end}", f"--every={end}/{ROWS}", f"--rtol={tolerance:.0e}"]
    command += [f"--atol={tolerance * ABSOLUTE_PER_RELATIVE:.0e}", *(f"--show=concentration({s})" for s in species)]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    output = subprocess.run(command, capture_output=True, text=True, timeout=600, check=True).stdout
    spent = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return spent, np.loadtxt(output.splitlines(), delimiter=",", skiprows=1)[:, 1:]


def error(rows: Rows, reference: Rows) -> float:
    peaks = np.abs(reference).max(axis=0)
    return float((np.abs(rows - reference) / np.maximum(peaks, SMALLEST_PEAK * peaks.max())).max())


def compare(program: str, model: Path, end: float, repeats: int) -> None:
    reference = None
    for tolerance in PEER_TOLERANCES:
        runs = [run_peer(model, end, tolerance) for _ in range(repeats)]
        load, solve, species, rows = min(runs, key=lambda run: run[0] + run[1])
        if reference is None:
            reference = run_own(program, model, end, REFERENCE_TOLERANCE, species)[1]
        peer_error = error(rows, reference)
        for own in OWN_TOLERANCES:
            own_error = error(run_own(program, model, end, own, species)[1], reference)
            if own_error <= peer_error:
                break
        spent = min(run_own(program, model, end, own, species)[0] for _ in range(repeats))
        cells = [model.stem, len(species), f"{peer_error:.0e}", f"{load:.2f} + {solve:.2f} s"]
        cells += [f"{own_error:.0e}", f"{spent:.2f} s", f"{(load + solve) / spent:.1f}"]
        print("|", " | ".join(map(str, cells)), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="*", metavar="MODEL.xml:END")
    parser.add_argument("--species", default="100,300", metavar="N,N,...")
    parser.add_argument("--program", default="superstiff")
    parser.add_argument("--repeats", type=int, default=REPEATS)
    options = parser.parse_args()
    roadrunner.Config.setValue(roadrunner.Config.LOADSBMLOPTIONS_RECOMPILE, True)
    print("| model | species | libRoadRunner's error | load + solve | superstiff's error | in all | ratio |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for size in filter(None, options.species.split(",")):
            model = Path(folder, "network.xml")
            model.write_text(network(int(size)))
            compare(options.program, model, 100, options.repeats)
    for path, _, end in (model.rpartition(":") for model in options.models):
        compare(options.program, Path(path), float(end), options.repeats)


if __name__ == "__main__":
    main()
