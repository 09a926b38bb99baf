"""`solve_ivp` in doubles, with traced functions or with callbacks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .dense import Polynomials
from .problem import Floats, Problem
from .result import OdeResult, conclude
from .seeds import Regrowth

if TYPE_CHECKING:
    from .._native import Outcome, Samples


@dataclass
class Course:
    """Where a solve goes, as the native half reads it."""

    t0: float
    y0: bytes
    to: float
    times: bytes | None
    dense_output: bool
    stops: list[float]
    events: list[tuple[int, float, bool]]
    watches_regrowth: bool = False

    @classmethod
    def of(cls, problem: Problem, y0: Floats, starts_at_zero: list[bool], watches_regrowth: bool = False) -> Course:
        times = None if problem.t_eval is None else problem.t_eval.astype(float, copy=False).tobytes()
        events = zip(problem.events or (), starts_at_zero, strict=True)
        return cls(
            *(float(problem.t0), y0.tobytes(), float(problem.to), times, problem.dense_output, problem.stops),
            [(event.terminal, event.direction, is_zero) for event, is_zero in events],
            watches_regrowth,
        )


def result_of(
    problem: Problem, y0: Floats, samples: Samples, outcome: Outcome, why_not_traced: str | None
) -> OdeResult:
    if samples["decayed"] and outcome["raised"] is None:
        raise Regrowth(samples["decayed"])
    t_events: Any = None
    y_events: Any = None
    if problem.events is not None:
        fired = [[(t, y) for function, t, y in samples["events"] if function == i] for i in range(len(problem.events))]
        t_events = [np.array([t for t, _ in events]) for events in fired]
        y_events = [np.array([np.frombuffer(y) for _, y in events]) for events in fired]
    t, y = np.frombuffer(samples["t"]), np.frombuffer(samples["y"]).reshape(-1, len(y0)).T
    if samples["terminated"] == (t0 := float(problem.t0)):
        # The solver went on a little, to see to which side the event's function leaves zero.
        rows = [0, 0] if problem.t_eval is None else t == t0
        t, y = t[rows], y[:, rows]
    return conclude(
        outcome,
        samples["terminated"] is not None,
        why_not_traced,
        t=t,
        y=y,
        sol=Polynomials.of(t0, y0, samples["pieces"]) if problem.dense_output else None,
        t_events=t_events,
        y_events=y_events,
    )
