"""What confirming costs on real models, at the default accuracy."""

from ..command import run
from ..report import Findings, duration, quotient, table, times
from ..session import Session

CAP = 300
ACCURACIES = ("--rtol 1e-12", "--digits 10")


def measure(session: Session) -> Findings:
    rows = []
    for path, end in session.real_models:
        command = [session.programs.superstiff, "solve", str(path), "--to", end]
        answers = [run([*command, *accuracy.split()], CAP) for accuracy in ACCURACIES]
        single, confirmed = (answer.wall if answer else None for answer in answers)
        rows.append([f"`{path.name}`", end, duration(single), duration(confirmed), times(quotient(confirmed, single))])
    header = ["Model", "`--to`", *(f"`{accuracy}`" for accuracy in ACCURACIES), "Ratio"]
    return Findings({"real": table(header, rows)} if rows else {})
