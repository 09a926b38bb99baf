"""Runs SciPy scripts with SciPy's Radau and, with only the import changed, with superstiff.

    pip install . scipy && python benches/python_scipy.py

Each solver runs at tolerances half a decade apart. For each target error it gets the loosest tolerance from which on
it meets the target, so a lucky run does not count. The error is the largest relative one at the end, against
tests/references. Times are the least CPU time of the whole script. Only a process's first solve traces and compiles.
"""

import csv
import subprocess
import sys
import time
from decimal import Decimal
from pathlib import Path
from typing import Any

REFERENCES = Path(__file__).parents[1] / "tests" / "references"
TARGETS = [1e-4, 1e-6, 1e-8, 1e-10]
TOLERANCES = [10 ** (-half_decades / 2) for half_decades in range(4, 23)]
LEAST_REPEATS = 5
LEAST_SECONDS = 0.3
DIGITS = 30

THEIRS = "from scipy.integrate import solve_ivp"
OURS = "from superstiff import solve_ivp"

# The scripts state their Jacobians, which spares SciPy its differences.
SCRIPTS = {
    "robertson": """
import numpy as np
from scipy.integrate import solve_ivp

def fun(t, y, k1, k2, k3):
    a, b, c = y
    return [-k1 * a + k3 * b * c, k1 * a - k3 * b * c - k2 * b**2, k2 * b**2]

def jac(t, y, k1, k2, k3):
    a, b, c = y
    return np.array([[-k1, k3 * c, k3 * b], [k1, -k3 * c - 2 * k2 * b, -k3 * b], [0, 2 * k2 * b, 0]])

result = solve_ivp(
    fun, (0, 1e11), [1, 0, 0], method="Radau", jac=jac, args=(0.04, 3e7, 1e4), rtol=rtol, atol=1e-8 * rtol, **more
)
""",
    "hires": """
import numpy as np
from scipy.integrate import solve_ivp

def fun(t, y):
    f = np.zeros(8)
    f[0] = -1.71 * y[0] + 0.43 * y[1] + 8.32 * y[2] + 0.0007
    f[1] = 1.71 * y[0] - 8.75 * y[1]
    f[2] = -10.03 * y[2] + 0.43 * y[3] + 0.035 * y[4]
    f[3] = 8.32 * y[1] + 1.71 * y[2] - 1.12 * y[3]
    f[4] = -1.745 * y[4] + 0.43 * y[5] + 0.43 * y[6]
    f[5] = -280 * y[5] * y[7] + 0.69 * y[3] + 1.71 * y[4] - 0.43 * y[5] + 0.69 * y[6]
    f[6] = 280 * y[5] * y[7] - 1.81 * y[6]
    f[7] = -f[6]
    return f

def jac(t, y):
    j = np.zeros((8, 8))
    j[0, :3] = -1.71, 0.43, 8.32
    j[1, :2] = 1.71, -8.75
    j[2, 2:5] = -10.03, 0.43, 0.035
    j[3, 1:4] = 8.32, 1.71, -1.12
    j[4, 4:7] = -1.745, 0.43, 0.43
    j[5, 3:] = 0.69, 1.71, -280 * y[7] - 0.43, 0.69, -280 * y[5]
    j[6, 5:] = 280 * y[7], -1.81, 280 * y[5]
    j[7] = -j[6]
    return j

y0 = [1, 0, 0, 0, 0, 0, 0, 0.0057]
result = solve_ivp(fun, (0, 321.8122), y0, method="Radau", jac=jac, rtol=rtol, atol=1e-4 * rtol, **more)
""",
}


class Script:
    def __init__(self, problem: str, import_line: str) -> None:
        self.import_line = import_line
        self.source = SCRIPTS[problem].replace(THEIRS, import_line)
        self.code = compile(self.source, problem, "exec")
        with (REFERENCES / f"{problem}.csv").open() as file:
            self.exact = [Decimal(value) for value in list(csv.reader(file))[-1][1:]]
        self.errors = [self.error(rtol) for rtol in TOLERANCES]

    def run(self, rtol: float, **more: Any) -> Any:
        scope = {"__name__": "__main__", "rtol": rtol, "more": more}
        exec(self.code, scope)
        return scope["result"]

    def error(self, rtol: float) -> float:
        end = self.run(rtol).y[:, -1]
        return float(max(abs(Decimal(value) / exact - 1) for value, exact in zip(end, self.exact, strict=True)))

    def loosest(self, target: float) -> tuple[float, float]:
        """The tolerance, and the error that it gives."""
        first = next(k for k in range(len(TOLERANCES)) if max(self.errors[k:]) <= target)
        return TOLERANCES[first], self.errors[first]

    def seconds(self, rtol: float, **more: Any) -> float:
        times: list[float] = []
        while len(times) < LEAST_REPEATS or sum(times) < LEAST_SECONDS:
            start = time.process_time()
            self.run(rtol, **more)
            times.append(time.process_time() - start)
        return min(times)

    def first_seconds(self, rtol: float) -> float:
        """The first run in a new process, after the imports. Idle BLAS threads are left out of the time."""
        timed = f"start = time.thread_time()\n{self.source}\nprint(time.thread_time() - start)"
        command = [sys.executable, "-c", f"import time\n{self.import_line}\nrtol, more = {rtol}, {{}}\n{timed}"]
        return min(float(subprocess.check_output(command)) for _ in range(3))


def main() -> None:
    print("| problem | target | SciPy: error | ms | superstiff: error | ms | ratio | ratio in a new process |")
    print("|---|---|---|---|---|---|---|---|")
    notes = []
    for problem in SCRIPTS:
        theirs, ours = Script(problem, THEIRS), Script(problem, OURS)
        for target in TARGETS:
            (their_rtol, their_error), (our_rtol, our_error) = theirs.loosest(target), ours.loosest(target)
            slow, fast = theirs.seconds(their_rtol), ours.seconds(our_rtol)
            first = theirs.first_seconds(their_rtol) / ours.first_seconds(our_rtol)
            print(
                f"| {problem} | {target:.0e} | {their_error:.0e} | {1e3 * slow:.1f} | {our_error:.0e} | "
                f"{1e3 * fast:.2f} | {slow / fast:.0f} | {first:.0f} |",
                flush=True,
            )
        end = ours.run(0, digits=DIGITS).y[:, -1]
        units = max(abs(y - exact).scaleb(-y.as_tuple().exponent) for y, exact in zip(end, ours.exact, strict=True))
        milliseconds = 1e3 * ours.seconds(0, digits=DIGITS)
        notes.append(f"{problem}, digits={DIGITS}: {milliseconds:.0f} ms, off by {units:.2f} units in the last place")
    print("", *notes, sep="\n")


if __name__ == "__main__":
    main()
