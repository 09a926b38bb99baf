"""A section's findings as Markdown, and their place in docs/performance.md."""

import math
import re
import statistics
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from .curve import Clock, Curve

ABSENT = "–"
MEAN = "Geometric mean"


@dataclass
class Findings:
    #: Markdown, by the name of its mark in the page.
    blocks: dict[str, str] = field(default_factory=dict)
    #: The curves of the section's diagram, by problem and solver.
    panels: dict[str, dict[str, Curve]] = field(default_factory=dict)
    clock: Clock = "cpu"


def quotient(a: float | None, b: float | None) -> float | None:
    return None if a is None or b is None else a / b


def geometric_mean(ratios: Iterable[float | None]) -> float | None:
    known = [ratio for ratio in ratios if ratio is not None]
    return statistics.geometric_mean(known) if known else None


def figure(value: float) -> str:
    """Three significant digits, and no exponent."""
    return f"{value:.{max(0, 2 - math.floor(math.log10(value)))}f}"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return ABSENT
    unit, scale = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{figure(seconds * scale)} {unit}"


def times(ratio: float | None) -> str:
    return ABSENT if ratio is None else f"{figure(ratio)}×"


def verdict(speedup: float | None) -> str:
    if speedup is None:
        return ABSENT
    return f"{times(speedup)} faster" if speedup >= 1 else f"**{times(1 / speedup)} slower**"


def table(header: list[str], rows: list[list[str]]) -> str:
    widths = [max(3, *map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [header, ["-" * width for width in widths], *rows]
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


def rewrite(page: Path, blocks: dict[str, str]) -> None:
    """Replaces what lies between `<!-- NAME -->` and `<!-- end -->`."""
    text = page.read_text()
    for name, block in blocks.items():
        place = re.search(rf"<!-- {name} -->\n(.*?)<!-- end -->", text, re.DOTALL)
        if not place:
            raise LookupError(f"{page} has no mark <!-- {name} -->")
        text = f"{text[: place.start(1)]}\n{block}\n\n{text[place.end(1) :]}"
    page.write_text(text)
