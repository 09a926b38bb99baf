"""The small problems in f64, against every peer."""

from ..curve import Curve
from ..measure import Trial, grid
from ..problems import Problem
from ..report import ABSENT, MEAN, Findings, duration, geometric_mean, quotient, table, verdict
from ..session import OURS, Session

GOALS = (6, 10)
ENOUGH_DIGITS = 11
TIGHTEST = 15
ROUNDS = 3
#: Each solver's cap in CPU seconds, and the decades between its tolerances. Slow solvers get fewer, longer runs.
PLANS = {
    OURS: (0.25, 0.5),
    "RADAU": (0.1, 0.5),
    "diffsol BDF": (0.1, 0.5),
    "diffsol ESDIRK34": (0.1, 1.0),
    "diffsol TR-BDF2": (0.1, 1.0),
    "CVODE": (0.1, 0.5),
    "SciPy LSODA": (0.25, 1.0),
    "SciPy Radau": (1.0, 2.0),
}


def scan(session: Session, name: str, problem: Problem) -> Trial:
    family, _, method = name.partition(" ")
    if family == "diffsol":
        worker = session.worker(session.programs.diffsol, method.lower().replace("-", "_"))
    elif family == "RADAU":
        worker = session.worker(*session.programs.radau)
    elif family == "SciPy":
        worker = session.worker(*session.programs.python(method.lower()))
    else:
        worker = session.ours("f64") if name == OURS else session.worker(session.programs.cvode)
    (cap, step), atol_exponents = PLANS[name], problem.atol_exponents()
    trial = Trial(worker, problem, cap)
    trial.scan(grid(3, TIGHTEST, step), atol_exponents[::-2] if step > 1 else atol_exponents, ENOUGH_DIGITS)
    return trial


def compare(session: Session, problem: Problem) -> dict[str, Curve]:
    names = [name for name in PLANS if name != "RADAU" or session.programs.radau_library]
    saved = {name: curve for name in names if name != OURS and (curve := session.saved_peer(name, problem))}
    trials = {name: scan(session, name, problem) for name in names if name not in saved}
    # Taking turns spreads any drift in the machine's speed over all solvers.
    for turn in range(ROUNDS):
        for name, trial in trials.items():
            if turn == 0 or PLANS[name][1] <= 1:
                trial.retime_around(GOALS)
    for name, trial in trials.items():
        session.save(name, problem, trial.curve)
    return {name: saved.get(name) or trials[name].curve for name in names}


def cell(curve: Curve, digits: int) -> str:
    if seconds := curve.seconds(digits):
        return duration(seconds)
    return f"{ABSENT} ({curve.most_digits():.1f})" if curve.runs else f"{ABSENT} (fails)"


def results(panels: dict[str, dict[str, Curve]], digits: int) -> str:
    rows, speedups, names = [], [], list(next(iter(panels.values())))
    for title, curves in panels.items():
        ours = curves[OURS].seconds(digits)
        peers = [seconds for name, curve in curves.items() if name != OURS and (seconds := curve.seconds(digits))]
        speedups.append(quotient(min(peers, default=None), ours))
        outcome = "**only peers reach it**" if peers and not ours else verdict(speedups[-1])
        rows.append([title, *(cell(curve, digits) for curve in curves.values()), outcome])
    rows.append([MEAN, *("" for _ in names), verdict(geometric_mean(speedups))])
    return table(["Problem", *names, "Against the fastest peer"], rows)


def measure(session: Session) -> Findings:
    panels = {problem.title: compare(session, problem) for problem in session.problems}
    return Findings({f"small-{digits}": results(panels, digits) for digits in GOALS}, panels)
