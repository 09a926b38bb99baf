"""A model file against the same equations as Rust closures."""

from ..measure import Trial
from ..problems import Problem
from ..report import Findings, duration, table, times
from ..session import Session

#: The worker's mode, the type's name, and the tolerances as digits.
CASES = [("f64", "f64", (6, 7, 8, 9, 10)), ("wide", "`Mp<3>`", (30,))]
CAP = 30
ROUNDS = 2


def pair(session: Session, problem: Problem, mode: str, tolerances: tuple[int, ...]) -> list[float]:
    """Both forms run the same solver on the same equations, so here an equal tolerance is an equal error."""
    trials = [Trial(session.ours(form), problem, CAP) for form in (mode, f"{mode}-closures")]
    runs = [(trial, trial.run(digits, problem.atol_exponents()[-1])) for digits in tolerances for trial in trials]
    for trial, run in runs * ROUNDS:
        trial.retime(run)
    model, closures = (trial.curve.most_digits() for trial in trials)
    if min(model, closures) < max(model, closures) / 2:
        raise ArithmeticError(f"{problem.title}: the model has {model:.1f} digits, the closures {closures:.1f}")
    return [sum(run.cpu for run in trial.curve.runs) / len(tolerances) for trial in trials]


def measure(session: Session) -> Findings:
    findings, header, rows = Findings(), ["Problem"], [[problem.title] for problem in session.problems]
    for mode, name, tolerances in CASES:
        header += [f"{name} model", f"{name} closures", "Ratio"]
        pairs = [pair(session, problem, mode, tolerances) for problem in session.problems]
        for row, (model, closures) in zip(rows, pairs, strict=True):
            row += [duration(model), duration(closures), times(model / closures)]
    findings.blocks["models"] = table(header, rows)
    return findings
