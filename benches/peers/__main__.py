"""Times superstiff beside other solvers at equal error, for docs/performance.md. It needs Linux."""

import argparse
import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

from . import diagram
from .build import Programs
from .problems import ROOT, small_problems
from .report import Findings, rewrite
from .sections import commands, digits, hundreds, ignition, large, lorenz, models, multiprecision, real, small, sweep
from .session import Session
from .worker import Failure

SECTIONS: dict[str, Callable[[Session], Findings]] = {
    "small": small.measure,
    "models": models.measure,
    "ignition": ignition.measure,
    "sweep": sweep.measure,
    "digits-25": digits.measure_to_25,
    "digits-100": digits.measure_to_100,
    "commands": commands.measure,
    "hundreds": hundreds.measure,
    "real": real.measure,
    "multiprecision": multiprecision.measure,
    "lorenz": lorenz.measure,
    "line": large.measure_line,
    "square": large.measure_square,
}


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python3 -m benches.peers", description=__doc__)
    problems = [problem.name for problem in small_problems()]
    parser.add_argument("--only", nargs="+", choices=SECTIONS, metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--problems", nargs="+", choices=problems, metavar="NAME", help=", ".join(problems))
    parser.add_argument("--radau", type=Path, metavar="LIBRARY", help="Hairer and Wanner's RADAU, as a shared library")
    parser.add_argument("--real", nargs="+", default=[], metavar="FILE:END", help="the models of the section `real`")
    parser.add_argument("--gri-mech", type=Path, metavar="FILE", help="the model of the section `ignition`")
    parser.add_argument("--ours", action="store_true", help="run superstiff alone, against the peers' saved results")
    parser.add_argument("--along", action="store_true", help="take the error at several times, not only at the end")
    parser.add_argument("--method", default="radau", help="superstiff's method (default: radau)")
    parser.add_argument("--profile", default="release", help="cargo's profile for superstiff (default: release)")
    parser.add_argument("--write", action="store_true", help="rewrite the page's tables and diagrams")
    parser.add_argument("--docs", type=Path, default=ROOT / "docs", help="the folder that holds performance.md")
    options = parser.parse_args()
    return options


def machine(programs: Programs) -> str:
    processor = Path("/proc/cpuinfo").read_text().partition("model name")[2].partition("\n")[0].strip("\t :")
    rustc = " ".join(subprocess.check_output(["rustc", "--version"], text=True).split()[:2])
    python = f"Python {platform.python_version()}, SciPy {version('scipy')}, mpmath {version('mpmath')}"
    sundials = subprocess.check_output([programs.cvode, "--version"], text=True).strip()
    cores = f"{len(os.sched_getaffinity(0))} cores ({processor or platform.machine()})"
    return f"Measured on {cores} with {rustc}, SUNDIALS {sundials}, {python}."


def publish(docs: Path, programs: Programs, results: dict[str, Findings]) -> None:
    """A section that did not run keeps its tables."""
    blocks = {"machine": machine(programs)}
    (docs / "performance").mkdir(exist_ok=True)
    for name, findings in results.items():
        blocks |= findings.blocks
        if findings.panels:
            diagram.draw(docs / "performance" / f"{name}.svg", findings.panels, findings.clock)
    rewrite(docs / "performance.md", blocks)


def main() -> int:
    options = arguments()
    directory = ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "peers"
    directory.mkdir(parents=True, exist_ok=True)
    problems = [problem for problem in small_problems() if not options.problems or problem.name in options.problems]
    if not options.along:
        problems = [problem.at_end() for problem in problems]
    session = Session(Programs(directory, options.profile, options.radau), problems, options.method, options.ours)
    session.real_models = [(Path(path), end) for path, _, end in (model.rpartition(":") for model in options.real)]
    session.gri_mech = options.gri_mech
    results, status = {}, 0
    for name in options.only or SECTIONS:
        start = time.monotonic()
        try:
            results[name] = SECTIONS[name](session)
        except (Failure, ArithmeticError, subprocess.CalledProcessError) as error:
            print(f"section {name} is left out: {error}", file=sys.stderr)
            status = 1
            continue
        finally:
            session.close()
        for mark, block in results[name].blocks.items():
            print(f"\n{mark}\n{block}", flush=True)
        print(f"section {name} took {time.monotonic() - start:.0f} s", file=sys.stderr)
    if options.write:
        publish(options.docs, session.programs, results)
    return status


if __name__ == "__main__":
    sys.exit(main())
