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
        events = [(event.terminal, event.direction, starts_at_zero[i]) for i, event in enumerate(problem.events or ())]
        return cls(
            problem.start,
            y0.tobytes(),
            problem.end,
            times,
            problem.dense_output,
            problem.stops,
            events,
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
        t_events, y_events = [[] for _ in problem.events], [[] for _ in problem.events]
        for function, time, state in samples["events"]:
            t_events[function].append(time)
            y_events[function].append(np.frombuffer(state))
        t_events, y_events = list(map(np.array, t_events)), list(map(np.array, y_events))
    t, y = np.frombuffer(samples["t"]), np.frombuffer(samples["y"]).reshape(-1, len(y0)).T
    if samples["terminated"] == (t0 := problem.start):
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
