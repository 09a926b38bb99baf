"""How time grows with the digits, and what confirming them costs."""

from ..curve import Curve
from ..measure import Trial
from ..problems import Problem
from ..report import MEAN, Findings, duration, geometric_mean, quotient, table, times
from ..session import OURS, Session
from ..worker import Failure

CAP = 60
#: Up to here every ratio of atol to rtol is tried; beyond, only the smallest.
MOST_DIGITS_WITH_EVERY_RATIO = 25
GUARD_DIGITS = 5


def single_runs(session: Session, problem: Problem, goals: tuple[int, ...]) -> Curve:
    """Unconfirmed runs in the narrowest type that suits each tolerance, on both sides of each goal."""
    trial, loss = Trial(session.ours("narrowest"), problem, CAP), 0.0
    atol_exponents = problem.atol_exponents()
    for digits in goals:
        for atol_exponent in atol_exponents if digits <= MOST_DIGITS_WITH_EVERY_RATIO else atol_exponents[-1:]:
            trial.search(digits, atol_exponent, digits + loss)
        # The first run in a type also computes its tables.
        for _ in range(2):
            trial.retime_around([digits], "wall")
        if around := trial.curve.around(digits, "wall"):
            loss = around[-1].tolerance - around[-1].digits
    session.save(f"{OURS} to {goals[-1]} digits", problem, trial.curve)
    return trial.curve


def confirmed_seconds(session: Session, problem: Problem, digits: int) -> float | None:
    trial = Trial(session.ours("confirmed"), problem, CAP)
    try:
        run = trial.run(digits, 0)
    except Failure:
        return None
    if run.digits < digits - 1:
        raise ArithmeticError(f"{problem.title}: of {digits} confirmed digits, {run.digits:.1f} are right")
    for _ in range(2):
        trial.retime_around([0])
    return run.wall


def compare(session: Session, problems: list[Problem], fewer: int, more: int) -> Findings:
    findings, rows = Findings(clock="wall"), []
    growths: list[float | None] = []
    overheads: dict[int, list[float | None]] = {fewer: [], more: []}
    for problem in problems:
        curve, row = single_runs(session, problem, (fewer, more)), [problem.title]
        for digits, ratios in overheads.items():
            single, confirmed = curve.seconds(digits, "wall"), confirmed_seconds(session, problem, digits)
            ratios.append(quotient(confirmed, single))
            row += [duration(single), f"{duration(confirmed)} ({times(ratios[-1])})"]
        growths.append(quotient(curve.seconds(more, "wall"), curve.seconds(fewer, "wall")))
        rows.append([*row, times(growths[-1])])
    means = [cell for ratios in overheads.values() for cell in ("", times(geometric_mean(ratios)))]
    rows.append([MEAN, *means, times(geometric_mean(growths))])
    columns = [title for digits in overheads for title in (f"One run, {digits} digits", f"`--digits {digits}`")]
    findings.blocks[f"digits-{more}"] = table(["Problem", *columns, f"{more} against {fewer}"], rows)
    return findings


def measure_to_25(session: Session) -> Findings:
    return compare(session, session.problems, 12, 25)


def measure_to_100(session: Session) -> Findings:
    def with_enough_digits(problem: Problem) -> Problem:
        known = min(len(value.as_tuple().digits) for value in problem.solution)
        return problem if known > 100 + GUARD_DIGITS else session.solved(problem, "confirmed", 100 + GUARD_DIGITS)

    return compare(session, [with_enough_digits(problem) for problem in session.problems], 50, 100)
