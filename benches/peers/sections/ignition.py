"""Ignition with GRI-Mech 3.0 in f64, against Cantera. It goes by the wall clock, as `--stats` does."""

import csv
import subprocess
import sys
from dataclasses import dataclass, replace
from decimal import Decimal
from importlib.metadata import version
from importlib.util import find_spec

from ..build import WORKERS
from ..measure import Trial, grid
from ..problems import Problem
from ..report import Findings, duration, quotient, table, verdict
from ..session import OURS, Session
from ..worker import Failure, OutOfTime, Reply, Worker

END = "1e-2"
GOALS = (6, 8, 10)
ATOL_EXPONENTS = (0, -4, -8)
#: The rtol and atol of the run that errors are taken against.
TIGHT = "1e-16", "1e-30"
CAP, TIGHT_CAP = 3, 120
ROUNDS = 3


@dataclass
class Command(Worker):
    """`superstiff solve` in a worker's place, for a model that is not built in. Each solve is a new process."""

    def solve(self, problem: Problem, rtol: str, atol: str, repeats: int, cap: float) -> Reply:
        command = [*self.command, problem.model, "--to", END, f"--rtol={rtol}", f"--atol={atol}", "--stats"]
        try:
            result = subprocess.run(command, capture_output=True, text=True, timeout=min(cap, TIGHT_CAP))
        except subprocess.TimeoutExpired:
            raise OutOfTime("failed: out of time") from None
        if result.returncode:
            raise Failure(f"failed: {result.stderr.strip()}")
        *_, last = csv.DictReader(result.stdout.splitlines())
        seconds = float(result.stderr.rpartition("time:")[2].split()[0])
        # Argon stays zero, and so has no relative error.
        return Reply(seconds, seconds, 0, [Decimal(value) for name, value in last.items() if name not in ("t", "AR")])


def measure(session: Session) -> Findings:
    if not (session.gri_mech and find_spec("cantera")):
        print("section ignition is left out: it needs --gri-mech and Cantera", file=sys.stderr)
        return Findings()
    command = [session.programs.superstiff, "solve"]
    problem = Problem("gri30", "GRI-Mech 3.0", str(session.gri_mech), (END,))
    solution = Command([*command, "--precision=dd"]).solve(problem, *TIGHT, 1, TIGHT_CAP).values
    problem = replace(problem, solution=tuple(solution))
    theirs = Trial(session.worker(sys.executable, str(WORKERS / "reactor.py")), replace(problem, model="gri30"), CAP)
    ours = Trial(Command([*command, "--precision=f64", f"--method={session.method}"]), problem, CAP)
    for trial in (theirs, ours):
        trial.scan(grid(3, 13, 1), ATOL_EXPONENTS, max(GOALS))
    for trial in (theirs, ours) * ROUNDS:
        trial.retime_around(GOALS, "wall")
    rows = []
    for digits in GOALS:
        peer, mine = (trial.curve.seconds(digits, "wall") for trial in (theirs, ours))
        rows.append([problem.title, f"1e-{digits}", duration(peer), duration(mine), verdict(quotient(peer, mine))])
    header = ["Problem", "Error", f"Cantera {version('cantera')}", OURS, "Against Cantera"]
    return Findings({"ignition": table(header, rows)})
