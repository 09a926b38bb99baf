"""Runs the command, and reads its last row."""

import csv
import resource
import subprocess
import time
from dataclasses import dataclass
from decimal import Decimal

REPEATS = 3
LONGEST_REPEATED = 2.0


@dataclass(frozen=True)
class Answer:
    cpu: float
    wall: float
    #: By the names of the columns, without the time.
    values: dict[str, Decimal]


def children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run(command: list[str], cap: float) -> Answer | None:
    """With the least times of a few repeats. `None` if the command fails, or takes more than `cap` seconds."""
    times: list[tuple[float, float]] = []
    while len(times) < REPEATS and not any(wall > LONGEST_REPEATED for _, wall in times):
        cpu, wall = children_cpu(), time.perf_counter()
        try:
            output = subprocess.run(command, capture_output=True, text=True, check=True, timeout=cap).stdout
        except subprocess.SubprocessError:
            return None
        times.append((children_cpu() - cpu, time.perf_counter() - wall))
    header, *_, last = csv.reader(output.splitlines())
    values = dict(zip(header[1:], map(Decimal, last[1:]), strict=True))
    return Answer(min(cpu for cpu, _ in times), min(wall for _, wall in times), values)
