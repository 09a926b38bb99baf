"""Whole commands by the wall clock, from the start of the process to its end, and memory against steps."""

from dataclasses import replace

from ..command import run
from ..curve import correct_digits
from ..problems import Problem, brusselator_1d, small_problems
from ..report import Findings, duration, table
from ..session import Session

DIGITS = 30
CAP = 180


def command_seconds(session: Session, problem: Problem) -> float | None:
    """`None` if the command fails or passes the cap."""
    command = [session.programs.superstiff, "solve", problem.model, "--to", problem.times[-1]]
    command += [f"--digits={DIGITS}", f"--method={session.method}"]
    command += [f"--set={name}={value}" for name, value in problem.overrides]
    if not (answer := run(command, CAP)):
        return None
    values = list(answer.values.values())
    if problem.solution and correct_digits(values, problem.solution[-len(values) :]) < DIGITS - 1:
        raise ArithmeticError(f"{' '.join(command)} printed a wrong digit")
    return answer.wall


def memory(session: Session) -> str:
    """The oscillator repeats itself, so ten times the span takes ten times the steps."""
    oscillator = next(problem for problem in small_problems() if problem.name == "vdp_1e6")
    worker, rows = session.ours("confirmed"), []
    for end in ("20", "200"):
        worker.stop()
        steps = worker.solve(replace(oscillator, times=(end,)), "1e-8", "1e-8", 1, CAP).steps
        rows.append([oscillator.title, end, f"{steps:,}", f"{worker.peak_megabytes():.1f} MB"])
    return table(["Problem", "`--to`", "Steps for `--digits 8`", "Memory"], rows)


def measure(session: Session) -> Findings:
    problems = [*session.problems, brusselator_1d(1000)]
    rows = [[problem.title, problem.times[-1], duration(command_seconds(session, problem))] for problem in problems]
    return Findings({"commands": table(["Problem", "`--to`", f"`--digits {DIGITS}`"], rows), "memory": memory(session)})
