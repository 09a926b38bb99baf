"""How the time of the whole command grows at hundreds of digits."""

from ..command import run
from ..curve import correct_digits
from ..report import Findings, duration, quotient, table, times
from ..session import Session

FEWER, MORE = 100, 300
END = "40"
CAP = 300


def measure(session: Session) -> Findings:
    command = [session.programs.superstiff, "solve", "robertson", "--to", END, f"--method={session.method}"]
    fewer, more = (run([*command, f"--digits={digits}"], CAP) for digits in (FEWER, MORE))
    if fewer and more and correct_digits(list(fewer.values.values()), tuple(more.values.values())) < FEWER - 1:
        raise ArithmeticError(f"{' '.join(command)} disagrees with itself at {FEWER} and {MORE} digits")
    short, long = (answer.wall if answer else None for answer in (fewer, more))
    header = ["Problem", "`--to`", f"`--digits {FEWER}`", f"`--digits {MORE}`", "Ratio"]
    row = ["Robertson", END, duration(short), duration(long), times(quotient(long, short))]
    return Findings({"hundreds": table(header, [row])})
