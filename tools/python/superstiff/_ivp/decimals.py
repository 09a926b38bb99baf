"""`solve_ivp` beyond doubles: with confirmed digits, or with a tolerance that needs a wider type."""

from __future__ import annotations

import dataclasses
import itertools
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _native
from .._numbers import context
from .._settings import MAX_DIGITS, Settings
from .._solution import Solution
from .dense import Resolver
from .result import OdeResult, conclude
from .traced import Traced

if TYPE_CHECKING:
    from .._native import Outcome


def solve_traced(traced: Traced, settings: Settings) -> OdeResult:
    problem, kind = traced.problem, object if settings.digits else float
    n = len(problem.y0)
    times: list[str] | None
    if problem.t_eval is not None:
        times = list(map(str, problem.t_eval))
    else:
        # The two runs that confirm digits share no step ends but these.
        times = [problem.t0, problem.to] if settings.digits else None
    solution, outcome = _run(traced, _event_statements(traced, "y[0] = y[0]"), problem.to, times, settings)
    terminated = any(event.stops for event in solution.events)
    rows = slice(-1 if terminated and problem.t_eval is not None and solution.t else None)

    t_events: Any = None
    y_events: Any = None
    if problem.events is not None:
        fired = [[event.t for event in solution.events if event.condition in each] for each in _conditions(traced)]
        t_events = [np.array(times, dtype=kind) for times in fired]
        if outcome["failure"] is None and outcome["raised"] is None:
            states, again = _states_at_events(traced, solution, settings)
            y_events = [np.array([states[t] for t in times if t in states], dtype=kind) for times in fired]
            outcome = {**(again or outcome), "work": outcome["work"]}
    reached = solution.t[-1] if solution.t and (terminated or outcome["failure"]) else Decimal(problem.to)
    return conclude(
        outcome,
        terminated,
        None,
        t=np.array(solution.t[rows], dtype=kind),
        y=np.array(solution.y[:n], dtype=kind)[:, rows],
        sol=Resolver(traced.text(), settings, (Decimal(problem.t0), reached)) if problem.dense_output else None,
        t_events=t_events,
        y_events=y_events,
    )


def _run(
    traced: Traced, additions: list[str], to: str, times: list[str] | None, settings: Settings
) -> tuple[Solution, Outcome]:
    model = _native.Model(traced.text(additions), [])
    if len(settings.atol) > 1:
        added = len(model.variables) - len(traced.problem.y0)
        settings = dataclasses.replace(settings, atol=settings.atol + settings.atol[-1:] * added)
    rows, outcome = _native.tabulate(model, to, times, settings, None)
    return Solution._from_native(model, rows, outcome), outcome


def _conditions(traced: Traced) -> list[list[str]]:
    events = zip(traced.problem.events or (), traced.starts_at_zero, strict=True)
    return [
        [f"event[{i}] {side}{'' if is_zero else '='} 0" for side in event.sides]
        for i, (event, is_zero) in enumerate(events)
    ]


def _event_statements(traced: Traced, reset: str) -> list[str]:
    """The stops come last, so that they hide no event of the same instant."""
    reports, stops = [], []
    for i, (event, conditions) in enumerate(zip(traced.problem.events or (), _conditions(traced), strict=True)):
        if event.terminal == 1:
            stops += [f"when {condition}: stop" for condition in conditions]
        elif event.terminal == 0:
            reports += [f"when {condition}: {reset}" for condition in conditions]
        else:
            reports += [f"count[{i}]' = 0", f"count[{i}]({traced.problem.t0}) = 1"]
            reports += [f"when {condition}: {reset}, count[{i}] = count[{i}] + 1" for condition in conditions]
            stops.append(f"when count[{i}] > {event.terminal}.5: stop")
    return reports + stops


def _states_at_events(
    traced: Traced, solution: Solution, settings: Settings
) -> tuple[dict[Decimal, list[Decimal]], Outcome | None]:
    """The variables at each event's true time, which differ from those at its rounded one.

    A second solve copies them into variables that then stay constant, and reads these between the events.
    """
    problem, n = traced.problem, len(traced.problem.y0)
    stop = {event.t: [row[-1] for row in solution.y[:n]] for event in solution.events if event.stops}
    times = list(dict.fromkeys(event.t for event in solution.events))
    if len(times) == len(stop):
        return stop, None
    exact = context(2 * MAX_DIGITS)
    ends = times if stop else [*times, Decimal(problem.to)]
    between = [str(exact.divide(exact.add(a, b), 2)) for a, b in itertools.pairwise(ends)]
    # A copy starts at its variable's size, which tells the solver how small a value may count as zero.
    sizes = [max((value.copy_abs() for value in row), default=0) or 1 for row in solution.y[:n]]
    copies = [f"seen[{i}]' = 0; seen[{i}]({problem.t0}) = {size}" for i, size in enumerate(sizes)]
    events = _event_statements(traced, ", ".join(f"seen[{i}] = y[{i}]" for i in range(n)))
    again, outcome = _run(traced, copies + events, between[-1], between, settings)
    return dict(zip(times, map(list, zip(*again.y[n : 2 * n], strict=True)), strict=False)) | stop, outcome
