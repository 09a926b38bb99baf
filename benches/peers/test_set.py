"""Solves the problems of the Test Set for IVP Solvers, and counts the published digits that hold."""

import argparse
import json
import math
import statistics
from decimal import Decimal
from pathlib import Path

from .command import run
from .report import ABSENT, duration, table

DIGITS = 10
HEADER = ["Problem", "`--rtol 1e-8`", f"`--digits {DIGITS}`", "Published digits that hold: median", "least"]


def holding(published: Decimal, ours: Decimal) -> float:
    """All of them if the published value rounds to ours."""
    if published.quantize(ours) == ours:
        return DIGITS
    return min(DIGITS, -math.log10(abs(published - ours) / max(abs(ours), abs(published))))


def row(program: str, model: Path, cap: float) -> list[str]:
    """`NAME.json` also serves `NAME_VARIANT.ode`."""
    facts = json.loads(model.with_name(f"{model.stem.partition('_')[0]}.json").read_text())
    command = [program, "solve", str(model), "--to", facts["to"]]
    single, confirmed = (run([*command, accuracy], cap) for accuracy in ("--rtol=1e-8", f"--digits={DIGITS}"))
    cells = [f"`{model.stem}`", *(duration(answer.cpu) if answer else "failed" for answer in (single, confirmed))]
    if not confirmed:
        return [*cells, ABSENT, ABSENT]
    # A zero has no digits to compare.
    published = {name: Decimal(value) for name, value in facts["published"].items() if confirmed.values.get(name)}
    digits = {name: holding(value, confirmed.values[name]) for name, value in published.items()}
    worst = min(digits, key=digits.__getitem__)
    return [*cells, f"{statistics.median(digits.values()):.1f}", f"{digits[worst]:.1f} (`{worst}`)"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python3 -m benches.peers.test_set", description=__doc__)
    parser.add_argument("models", nargs="+", type=Path, help="each beside a JSON file with `to` and `published`")
    parser.add_argument("--program", default="superstiff")
    parser.add_argument("--cap", type=float, default=3600, help="seconds for one solve")
    options = parser.parse_args()
    print(table(HEADER, [row(options.program, model, options.cap) for model in options.models]))


if __name__ == "__main__":
    main()
