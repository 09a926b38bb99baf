"""What a sweep of many small cases costs beyond its solves, by CPU time."""

import statistics
import subprocess

from ..command import REPEATS, children_cpu
from ..problems import Problem
from ..report import Findings, duration, table, times
from ..session import Session

CASES = 10_000
NAME, FIRST, LAST = "k1", 0.01, 0.1
END, RTOL, ATOL = "40", "1e-6", "1e-10"
#: The solves alone are timed at this many values, each often enough for its model to be compiled.
SAMPLES, SOLVES = 25, 400
CAP = 60


def sweep_seconds(session: Session) -> float:
    command = [session.programs.superstiff, "sweep", "robertson", f"--vary={NAME}={FIRST}:{LAST}:lin:{CASES}"]
    command += [f"--to={END}", f"--rtol={RTOL}", f"--atol={ATOL}", "--precision=f64", f"--method={session.method}"]
    start = children_cpu()
    subprocess.run(command, stdout=subprocess.PIPE, check=True)
    return children_cpu() - start


def solve_seconds(session: Session, value: float) -> float:
    problem = Problem("robertson", "Robertson", "robertson", (END,), ((NAME, f"{value:.6g}"),))
    return session.ours("f64").solve(problem, RTOL, ATOL, SOLVES, CAP).cpu


def measure(session: Session) -> Findings:
    values = [FIRST + (LAST - FIRST) * (k + 0.5) / SAMPLES for k in range(SAMPLES)]
    alone = CASES * statistics.mean(solve_seconds(session, value) for value in values)
    whole = min(sweep_seconds(session) for _ in range(REPEATS))
    row = ["Robertson", f"{CASES:,}", duration(alone), duration(whole), times(whole / alone)]
    return Findings({"sweep": table(["Problem", "Cases", "Solves alone", "`superstiff sweep`", "Ratio"], [row])})
