"""Scores superstiff on the time courses of the SBML Test Suite, by the suite's own tolerances.

    python benches/sbml_suite.py SUITE [--program target/release/superstiff] [--every-version] [-- --digits 8]

SUITE is a folder or a tar archive with a folder for each case, as in cases/semantic of the suite's repository. The
features come from a tags.csv beside those folders, or else from each case's NNNNN-model.m. A case is passed, refused
(the program names a reason and exits with status 2 or 3), or wrong. The exit status is 1 if any is wrong.
"""

import argparse
import csv
import math
import re
import subprocess
import sys
import tarfile
import tempfile
from collections import Counter, defaultdict
from decimal import Decimal
from pathlib import Path

OUTCOMES = ["passed", "refused", "wrong"]
DEFAULT_ACCURACY = ["--rtol", "1e-10", "--atol", "1e-20"]
MOST_SECONDS = 60


def names(listed: str) -> list[str]:
    return [name.strip() for name in listed.split(",") if name.strip()]


def features(case: Path, tags: dict[str, list[str]]) -> list[str]:
    description = case / f"{case.name}-model.m"
    if case.name in tags or not description.exists():
        return tags.get(case.name, [])
    return names(",".join(re.findall(r"^(?:component|test)Tags:(.*)", description.read_text(), re.MULTILINE)))


def settings_of(case: Path) -> dict[str, str]:
    lines = (case / f"{case.name}-settings.txt").read_text().splitlines()
    return {key.strip(): value.strip() for key, _, value in (line.partition(":") for line in lines)}


def judge(model: Path, program: str, accuracy: list[str]) -> tuple[str, str]:
    """The outcome for one file, and the reason unless it has passed."""
    case = model.parent
    settings = settings_of(case)
    start, duration, steps = Decimal(settings["start"]), Decimal(settings["duration"]), int(settings["steps"])
    times = ",".join(str(start + duration * k / steps) for k in range(steps + 1))
    # Some cases list what is not a species among the amounts. A submodel's species have a prefix.
    species = set(re.findall(r'<species\s[^>]*?\bid="(\w+)"', model.read_text()))
    forms = {name: form for form in ("amount", "concentration") for name in names(settings[form])}
    variables = names(settings["variables"])
    shown = [
        f"{forms[name]}({name})" if name in forms and name.split("__")[-1] in species else name for name in variables
    ]
    command = [program, "solve", str(model), "--at", times, *accuracy, *(f"--show={column}" for column in shown)]
    try:
        run = subprocess.run(command, capture_output=True, text=True, timeout=MOST_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        return "wrong", f"no answer in {MOST_SECONDS} s"
    if run.returncode not in (0, 2, 3):
        return "wrong", f"exit status {run.returncode}"

    # The rows before a refusal count too.
    rows = list(csv.reader(run.stdout.splitlines()))[1:]
    expected = [row for row in csv.reader((case / f"{case.name}-results.csv").read_text().splitlines()) if row][1:]
    absolute, relative = float(settings["absolute"]), float(settings["relative"])
    for row, reference in zip(rows, expected, strict=False):
        for name, found, value in zip(variables, map(float, row[1:]), map(float, reference[1:]), strict=True):
            if not (math.isfinite(value) and abs(found - value) <= absolute + relative * abs(value)):
                return "wrong", f"{name} is {found} at t = {row[0]}, not {value}"
    if run.returncode != 0:
        return "refused", next((line for line in run.stderr.splitlines() if line.startswith("error")), "")
    return ("passed", "") if len(rows) == len(expected) else ("wrong", f"{len(rows)} rows, not {len(expected)}")


def score(suite: Path, options: argparse.Namespace) -> int:
    tags: dict[str, list[str]] = {}
    for table in suite.rglob("tags.csv"):
        tags |= {row["case"]: row["tags"].split() for row in csv.DictReader(table.read_text().splitlines())}
    total: Counter[str] = Counter()
    by_feature: dict[str, Counter[str]] = defaultdict(Counter)
    for case in sorted(path.parent for path in suite.rglob("*-settings.txt")):
        if not settings_of(case).get("duration") or (options.only and case.name not in names(options.only)):
            continue
        models = sorted(case.glob(f"{case.name}-sbml-l[23]v?.xml"))
        for model in models if options.every_version else models[-1:]:
            outcome, reason = judge(model, options.program, options.accuracy or DEFAULT_ACCURACY)
            if reason:
                print(f"{model.name} {outcome}: {reason.replace(f'{model}: ', '')}", file=sys.stderr, flush=True)
            for counts in [total, *(by_feature[feature] for feature in features(case, tags))]:
                counts[outcome] += 1
    print(f"| feature | {' | '.join(OUTCOMES)} |\n|---|---|---|---|")
    for feature, counts in [*sorted(by_feature.items()), ("all", total)]:
        print(f"| {feature} | {' | '.join(str(counts[outcome]) for outcome in OUTCOMES)} |")
    return int(total["wrong"] > 0 or not total)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("suite", type=Path)
    parser.add_argument("accuracy", nargs="*", help=f"options for solve, after -- [{' '.join(DEFAULT_ACCURACY)}]")
    parser.add_argument("--program", default="superstiff")
    parser.add_argument("--every-version", action="store_true", help="solve each level and version, not only the last")
    parser.add_argument("--only", metavar="NNNNN,...", help="solve these cases alone")
    options = parser.parse_intermixed_args()
    if options.suite.is_dir():
        return score(options.suite, options)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(options.suite) as archive:
        archive.extractall(folder, filter="data")
        return score(Path(folder), options)


if __name__ == "__main__":
    sys.exit(main())
