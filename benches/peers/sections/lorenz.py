"""Confirmed digits of a chaotic problem, against one run of heyoka's Taylor method."""

import sys
from decimal import Decimal

from ..build import WORKERS
from ..command import Answer, run
from ..curve import correct_digits
from ..report import Findings, duration, table, verdict
from ..session import Session
from ..worker import Failure

DIGITS, GUARD_DIGITS = 100, 5
END = "50"
CAP = 120
#: The problem loses about 18 digits, so fewer bits cannot do.
BITS = range(384, 513, 8)


def answer(*command: str) -> Answer:
    if not (result := run(list(command), CAP)):
        raise Failure(f"{' '.join(command)} gave no answer")
    return result


def cheapest(python: str, solution: tuple[Decimal, ...]) -> tuple[int, int, Answer]:
    """The fewest bits that give the digits, then the loosest tolerance that still does, as a negative power of two."""

    def attempt(bits: int, tolerance: int) -> tuple[int, int, Answer] | None:
        result = answer(python, str(WORKERS / "taylor.py"), str(bits), str(tolerance), END)
        is_enough = correct_digits([result.values[name] for name in "xyz"], solution) >= DIGITS
        return (bits, tolerance, result) if is_enough else None

    if not (best := next(filter(None, (attempt(bits, bits - 1) for bits in BITS)), None)):
        raise Failure(f"heyoka did not reach {DIGITS} digits")
    while looser := attempt(best[0], best[1] - BITS.step):
        best = looser
    return best


def measure(session: Session) -> Findings:
    python = session.programs.directory / "heyoka/bin/python"
    if not python.exists():
        print(f"section lorenz is left out: heyoka is not installed in {python.parents[1]}", file=sys.stderr)
        return Findings()
    command = [session.programs.superstiff, "solve", "lorenz", "--to", END]
    solution = tuple(answer(*command, f"--digits={DIGITS + GUARD_DIGITS}").values.values())
    ours = answer(*command, f"--digits={DIGITS}", f"--method={session.method}")
    if correct_digits(list(ours.values.values()), solution) < DIGITS - 1:
        raise ArithmeticError(f"{' '.join(command)} printed a wrong digit")
    bits, tolerance, theirs = cheapest(str(python), solution)
    compiling, solving = float(theirs.values["compiling"]), float(theirs.values["solving"])
    header = ["Problem", "heyoka's setting", "Its compilation", "Its run", f"`--digits {DIGITS}`", "Against the run"]
    row = ["Lorenz", f"{bits} bits, tolerance {2.0**-tolerance:.0e}", *map(duration, (compiling, solving, ours.cpu))]
    return Findings({"lorenz": table(header, [[*row, verdict(solving / ours.cpu)]])})
