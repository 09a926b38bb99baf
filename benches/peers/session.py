"""What the sections share: the workers, the saved results of the peers, and computed solutions."""

import hashlib
import json
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from decimal import Decimal
from pathlib import Path

from .build import Programs
from .curve import Curve, Run, correct_digits
from .measure import Trial, power_of_ten
from .problems import Problem
from .worker import Worker

OURS = "superstiff"
#: The digits of tests/references that can be trusted.
REFERENCE_DIGITS = 43


@dataclass
class Session:
    programs: Programs
    #: The small problems that were chosen.
    problems: list[Problem]
    method: str
    reuse_peers: bool
    #: Model files from outside the project, with their end times.
    real_models: list[tuple[Path, str]] = field(default_factory=list)
    #: The model file of ignition with GRI-Mech 3.0.
    gri_mech: Path | None = None
    workers: dict[tuple[str, ...], Worker] = field(default_factory=dict)

    def worker(self, *command: str) -> Worker:
        return self.workers.setdefault(command, Worker(list(command)))

    def ours(self, mode: str) -> Worker:
        """`workers/ours.rs` lists the modes."""
        return self.worker(self.programs.ours, "serve", mode, self.method)

    def close(self) -> None:
        for worker in self.workers.values():
            worker.stop()

    def file(self, kind: str, name: str, problem: Problem) -> Path:
        """Its name changes with the problem, so that nothing saved for another problem is read."""
        identity = hashlib.sha256(repr((problem.key, problem.times, problem.text)).encode()).hexdigest()[:8]
        (self.programs.directory / kind).mkdir(exist_ok=True)
        return self.programs.directory / kind / f"{problem.name}-{name.replace(' ', '-')}-{identity}.json"

    def saved_peer(self, name: str, problem: Problem) -> Curve | None:
        path = self.file("curves", name, problem)
        if not (self.reuse_peers and path.exists()):
            return None
        saved = json.loads(path.read_text())
        return Curve([Run(**run) for run in saved["runs"]], saved["failures"])

    def save(self, name: str, problem: Problem, curve: Curve) -> None:
        self.file("curves", name, problem).write_text(json.dumps(asdict(curve), indent=1))

    def peer(self, name: str, problem: Problem, measure: Callable[[], Trial]) -> Curve:
        curve = self.saved_peer(name, problem) or measure().curve
        self.save(name, problem, curve)
        return curve

    def solved(self, problem: Problem, mode: str, digits: int) -> Problem:
        """The problem with the solution of a tight run, which is made once and kept."""
        path = self.file("solutions", f"{mode}-{digits}", problem)
        if not path.exists():
            tolerance, worker = power_of_ten(-digits), self.worker(self.programs.ours, "serve", mode, "radau")
            path.write_text(json.dumps(list(map(str, worker.solve(problem, tolerance, tolerance, 1, math.inf).values))))
        solution = [Decimal(value) for value in json.loads(path.read_text())]
        if problem.solution and correct_digits(solution, problem.solution) < REFERENCE_DIGITS:
            raise ArithmeticError(f"{path} disagrees with the reference solution")
        return replace(problem, solution=tuple(solution))
