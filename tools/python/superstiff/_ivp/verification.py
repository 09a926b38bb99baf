"""Compares a trace with its functions along a solution.

This catches a function that is random, counts its calls, or treats traced values differently from floats.
"""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np

from .._tracing.tape import Untraceable
from .problem import Floats, Problem
from .traced import Traced

# They may differ by this many times the bound on the trace's rounding errors, or without a bound by this part of `f`.
ROUNDING_MARGIN = 64
FALLBACK_AGREEMENT = 1e-9
# A point may lie on a switch or a removable singularity, where rounding decides. It gets a second chance this far off.
NUDGE = 1e-7
MOST_ROWS = 16
# The most steps to check beside those on new branches. No switch shows where a guard acts, so that takes many.
FEW_STEPS = 8
MANY_STEPS = 1024


def check(traced: Traced, probes: bytearray, conditions: list[str]) -> None:
    """Raises `Untraceable` unless they agree at the points that the native half chose."""
    n = len(traced.problem.y0)
    rows = np.frombuffer(probes).reshape(-1, 1 + 3 * n + len(conditions))
    with np.errstate(all="ignore"):
        t, y, f, bounds = rows[:, 0], rows[:, 1 : 1 + n], rows[:, 1 + n : 1 + 2 * n], rows[:, 1 + 2 * n : 1 + 3 * n]
        if traced.tape.is_guarded and traced.problem.mass is None:
            _check_start(traced, y[0], f[0], bounds[0])
        _check_rates(traced, t[1:], y[1:], f[1:], bounds[1:])
        if conditions:
            _check_events(traced, t, y, conditions, rows[:, 1 + 3 * n :])


def _check_start(traced: Traced, y: Floats, rates: Floats, bounds: Floats) -> None:
    """One point counts only if a guard keeps the solution there, as `nan_to_num(sin(y)/y)` does at zero."""
    with contextlib.suppress(TypeError):
        called = _call(traced.problem, traced.problem.start, y)
        moved = _call(traced.problem, _nudged_start(traced.problem), y)
        if ((called == 0) & (moved == 0) & (np.abs(rates) > ROUNDING_MARGIN * np.nan_to_num(bounds))).any():
            raise Untraceable("fun cannot be traced: at the start it guards a singular point, which a trace passes")


def _nudged_start(problem: Problem) -> float:
    t0 = problem.start
    return t0 + NUDGE * float(np.clip(problem.end - t0, -1, 1))


def check_rows(traced: Traced, t: Any, y: Any) -> None:
    """The same between some rows of a result."""
    with np.errstate(all="ignore"):
        points = np.vstack([t, y]).astype(float).T
        points = (points[1:] + points[:-1]) / 2
        for point in points[np.isfinite(points).all(axis=1)][:: len(points) // MOST_ROWS + 1]:
            _check_rates(traced, point[:1], point[None, 1:], *_evaluate(traced, point[0], point[1:]))


def _evaluate(traced: Traced, t: float, y: Floats) -> tuple[Floats, Floats]:
    f, bounds = traced.rates().evaluate(t, y.tolist())
    return np.array([f]), np.array([bounds or [np.nan] * len(f)])


def _check_rates(traced: Traced, times: Floats, states: Floats, rates: Floats, bounds: Floats) -> None:
    problem, called = traced.problem, np.empty_like(rates)
    if problem.mass is not None:
        # The model's equations may have been rearranged.
        for k, (t, y) in enumerate(zip(times, states, strict=True)):
            rates[k], bounds[k] = _evaluate(traced, t, y)
    try:
        for k, t in enumerate(times.tolist()):
            called[k] = _call(problem, t, states[k])
    except TypeError:
        if traced.tape.has_exact_numbers:  # Decimals do not mix with floats.
            return
        raise Untraceable(f"fun cannot be traced: called with floats at t = {t:g}, it raises a TypeError") from None
    if np.count_nonzero(abs(called - rates) <= ROUNDING_MARGIN * bounds) == rates.size:
        return
    for k in np.flatnonzero(~_agree(called, rates, bounds)).tolist():
        t, y = times[k] + NUDGE * (problem.start - times[k]), states[k]
        # A variable that rests on such a point stays there, and then the function's value there is what counts.
        moves = (rates[k] != 0) | (called[k] != 0) | ~np.isfinite(called[k]).all()
        y = y + moves * NUDGE * (np.abs(y) + NUDGE * np.abs(y).max()) * np.linspace(0.5, 1, len(y))
        if not _agree(_call(problem, float(t), y)[None], *_evaluate(traced, t, y)):
            raise Untraceable(
                f"fun cannot be traced: called with floats at t = {t:g}, it gives other values than its trace. "
                "It may be random, have a memory, or depend on the types of its arguments"
            )


def _call(problem: Problem, t: float, y: Floats) -> Floats:
    try:
        return problem.call(t, y.copy())
    except TypeError:
        raise
    except Exception:  # Outside its domain, where the trace should be NaN.
        return np.full(len(y), np.nan)


def _agree(called: Floats, rates: Floats, bounds: Floats) -> Any:
    """For each row."""
    largest = np.where(np.isfinite(rates), np.abs(rates), 0).max(axis=1, keepdims=True)
    allowed = np.where(np.isnan(bounds), FALLBACK_AGREEMENT * largest, ROUNDING_MARGIN * bounds)
    undefined = ~np.isfinite(called).all(axis=1) & ~np.isfinite(rates).all(axis=1)
    return (np.abs(called - rates) <= allowed).all(axis=1) | undefined


def _check_events(traced: Traced, times: Floats, states: Floats, conditions: list[str], watched: Floats) -> None:
    """Only the signs matter, and those only clear of zero."""
    problem = traced.problem
    # A condition reads `event[3] >= 0`, or the like.
    columns = {int(text[6 : text.index("]")]): k for k, text in enumerate(conditions) if text.startswith("event[")}
    for i, k in columns.items():
        values = watched[:, k].tolist()
        if traced.starts_at_zero[i] and values[0] != 0 and not traced.tape.insists:
            raise Untraceable(f"event {i} is not traced: rounding decides whether it is zero at the start")
        function, sign = (problem.events or [])[i].function, 1 if ">" in conditions[k] else -1
        try:
            points = zip(times.tolist(), states.copy(), strict=True)
            called = np.array([function(problem.time(t), y, *problem.args) for t, y in points], dtype=float)
        except Exception:  # The point may lie outside its domain, and Decimals in it do not mix with floats.
            continue
        pairs = zip(called.ravel().tolist(), values, strict=True)
        opposed = [min(abs(one), abs(other)) for one, other in pairs if sign * one * other < 0]
        if opposed and max(opposed) > NUDGE * np.abs(called).max():
            raise Untraceable(f"event {i} cannot be traced: called with floats, it gives other values than its trace")
