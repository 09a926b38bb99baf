"""The Brusselators in f64, by the wall clock, since superstiff may use threads on them."""

from collections.abc import Callable

from ..curve import Curve
from ..measure import Trial
from ..problems import Problem, brusselator_1d, brusselator_2d
from ..report import ABSENT, Findings, duration, quotient, table, verdict
from ..session import OURS, Session
from ..worker import Worker

CAP = 60
GOAL = 6
#: The tolerance, as digits, of the run that errors are taken against.
TIGHT_1D, TIGHT_2D = 12, 10
HEADER = ["Problem", "Error", "Peer", "Its time", OURS, "By the wall clock", "By CPU time"]


def search(worker: Worker, problem: Problem, goals: tuple[int, ...]) -> Trial:
    """All values are near 1, where another ratio of atol to rtol would only shift the tolerance."""
    trial = Trial(worker, problem, CAP)
    for digits in goals:
        trial.search(digits, 0, digits)
    for _ in range(2):
        trial.retime_around(goals, "wall")
    return trial


def compare(
    session: Session,
    findings: Findings,
    problem: Problem,
    name: str,
    peer: Callable[[], Worker],
    goals: tuple[int, ...],
) -> list[list[str]]:
    theirs = session.peer(name, problem, lambda: search(peer(), problem, goals))
    ours = search(session.ours("f64"), problem, goals).curve
    session.save(OURS, problem, ours)
    findings.panels[problem.title] = {OURS: ours, name: theirs}
    rows = []
    for digits in goals:
        their_wall, our_wall = theirs.seconds(digits, "wall"), ours.seconds(digits, "wall")
        speedup, by_cpu = quotient(their_wall, our_wall), quotient(theirs.seconds(digits), ours.seconds(digits))
        cells = [duration(their_wall), duration(our_wall), verdict(speedup), verdict(by_cpu)]
        rows.append([problem.title, f"1e-{digits}", name, *cells])
    return rows


def peak_megabytes(session: Session, problem: Problem, curve: Curve) -> float | None:
    """Of a new process that reads the model and makes the run that reaches the goal."""
    if not (around := curve.around(GOAL, "wall")):
        return None
    worker = session.ours("f64")
    worker.stop()
    Trial(worker, problem, CAP).run(around[-1].tolerance, 0)
    return worker.peak_megabytes()


def scaling(session: Session, findings: Findings, smaller: Problem) -> None:
    larger = session.solved(brusselator_1d(10 * len(smaller.solution)), "f64", GOAL + 3)
    cases = [(smaller, findings.panels[smaller.title][OURS])]
    cases.append((larger, search(session.ours("f64"), larger, (GOAL,)).curve))
    seconds = [curve.seconds(GOAL, "wall") for _, curve in cases]
    megabytes = [peak_megabytes(session, *case) for case in cases]
    rows = [
        [problem.title, duration(time), f"{memory:.0f} MB" if memory else ABSENT]
        for (problem, _), time, memory in zip(cases, seconds, megabytes, strict=True)
    ]
    findings.blocks["scaling"] = table(["Problem", f"Time at an error of 1e-{GOAL}", "Memory"], rows)


def measure_line(session: Session) -> Findings:
    findings, problem = Findings(clock="wall"), session.solved(brusselator_1d(10_000), "f64", TIGHT_1D)
    rows = compare(
        session, findings, problem, "banded CVODE", lambda: session.worker(session.programs.cvode), (4, 6, 8)
    )
    findings.blocks["line"] = table(HEADER, rows)
    scaling(session, findings, problem)
    return findings


def measure_square(session: Session) -> Findings:
    def diffsol() -> Worker:
        return session.worker(session.programs.diffsol, "bdf")

    findings, problem = Findings(clock="wall"), session.solved(brusselator_2d(64), "f64", TIGHT_2D)
    findings.blocks["square"] = table(HEADER, compare(session, findings, problem, "sparse diffsol", diffsol, (GOAL,)))
    return findings
