"""What long steps would pass over without a word: seeds, pulses, and events at the ends of a span."""

import math
from typing import Any

import numpy as np
import pytest
import scipy.integrate
from numpy.testing import assert_allclose

import superstiff
from superstiff import solve_ivp
from support import assert_digits, decay, event, mp, oscillator, robertson

both_ways = pytest.mark.parametrize("trace", [True, False], ids=["traced", "called"])
both_methods = pytest.mark.parametrize("method", [None, "BDF"])


@both_ways
@both_methods
@pytest.mark.parametrize("seed", [1e-7, 1e-9, 1e-30])
def test_a_seed_under_atol_grows(seed: float, method: Any, trace: bool) -> None:
    t = np.linspace(0, 20 - math.log(seed), 41)
    result = solve_ivp(lambda t, y: y * (1 - y), (0, t[-1]), [seed], method, t, trace=trace)
    assert_allclose(result.y[0], 1 / (1 + np.exp(-t) / seed), rtol=0.1)


SEEDED = {
    "an epidemic": (lambda t, y: [-y[0] * y[2], y[0] * y[2] - y[1], y[1] - 0.2 * y[2]], [1, 1e-12, 0], 75),
    "an upright pendulum": (lambda t, y: [y[1], np.sin(y[0])], [1e-11, 0], 26),
    "a faint source": (lambda t, y: 1e-12 + y * (1 - y), [0], 29),
    "backward": (lambda t, y: -y * (1 - y), [1e-10], -24),
    "a spiral": (lambda t, y: [y[0] - 3 * y[1] - y[0] ** 3, 3 * y[0] + y[1] - y[1] ** 3], [0, 1e-9], 22),
    "growth that begins late": (lambda t, y: np.tanh(t - 10) * y * (1 - y), [1e-8], 39),
}


@both_ways
@both_methods
@pytest.mark.parametrize("kind", SEEDED)
def test_seeds_of_other_kinds_grow(kind: str, method: Any, trace: bool) -> None:
    fun, y0, end = SEEDED[kind]
    exact = scipy.integrate.solve_ivp(fun, (0, end), y0, "DOP853", rtol=1e-8, atol=1e-22).y[:, -1]
    assert_allclose(
        solve_ivp(fun, (0, end), y0, method, [end], trace=trace).y[:, -1], exact, atol=0.05 * max(abs(exact))
    )


@both_ways
@both_methods
@pytest.mark.parametrize("depth", [20, 45, 200])
def test_a_population_that_decays_under_atol_grows_again(depth: int, method: Any, trace: bool) -> None:
    """The logit of the last variable falls by `depth`, and comes back. The first is stiff."""

    def seasons(t: Any, y: Any) -> list[Any]:
        return [1e3 * (1 - y[0]), -depth * np.sin(t) / 2 * y[1] * (1 - y[1])]

    result = solve_ivp(seasons, (0, 2 * math.pi), [0, 0.5], method, rtol=1e-5, trace=trace)
    assert result.y[1, -1] == pytest.approx(0.5, abs=0.01)


def lockdown(t: Any, y: Any) -> list[Any]:
    infections = (0 if 10 < t < 300 else 0.9) * y[0] * y[2]
    return [-infections, infections - y[1], y[1] - 0.2 * y[2]]


def pitchfork(t: Any, y: Any) -> list[Any]:
    return [(t / 20 - 1.5) * y[0] - y[0] ** 3, 30 * (1 - y[1])]


def hopf(t: Any, y: Any) -> Any:
    return (t / 20 - 1.5 - y @ y) * y + [-y[1], y[0]]


def patches(t: Any, y: Any) -> Any:
    return (t / 20 - 1.5 - y) * y + (np.roll(y, 1) - y) / 10


@both_ways
@both_methods
@pytest.mark.parametrize(
    ("fun", "y0", "end"),
    [(lockdown, [1, 0, 1e-4], 450), (pitchfork, [-0.5, 0], 62), (hopf, [0.5, 0], 62), (patches, range(9), 62)],
)
def test_other_things_that_die_away_return(fun: Any, y0: Any, end: float, method: Any, trace: bool) -> None:
    exact = scipy.integrate.solve_ivp(fun, (0, end), y0, rtol=1e-6, atol=1e-35, first_step=1e-6).y[:, -1]
    assert_allclose(solve_ivp(fun, (0, end), y0, method, rtol=1e-5, trace=trace).y[:, -1], exact, rtol=0.02, atol=1e-3)


@both_methods
def test_noise_is_not_taken_for_stiffness(method: Any) -> None:
    random = np.random.default_rng(0)
    result = solve_ivp(lambda t, y: 1 - y + (t > 1) * random.normal(0, 1e-3), (0, 5), [0], method, rtol=1e-7, atol=1e-7)
    assert result.y[0, -1] == pytest.approx(1 - math.exp(-5), abs=1e-3)


def test_a_solution_that_sticks_to_a_step_of_floor_is_called() -> None:
    assert solve_ivp(lambda t, y: 3.5 - np.floor(y), (0, 6), [0.2]).y[0, -1] == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize("rate", [0.02, 1, 5])
def test_a_called_function_loses_no_more_pulses_than_in_scipy(rate: float) -> None:
    random, lost = np.random.default_rng(5), np.zeros(2)
    for period, part in zip(random.uniform(10, 40, 8), random.uniform(0.02, 0.2, 8), strict=True):

        def dosing(t: float, y: Any, period: float = period, part: float = part) -> list[float]:
            dose = (t % period > period * (1 - part)) / (period * part)
            return [dose - rate * y[0], dose]

        ours = solve_ivp(dosing, (0, 5 * period), [1, 0], trace=False)
        lost += [
            abs(5 - result.y[1, -1]) for result in (ours, scipy.integrate.solve_ivp(dosing, (0, 5 * period), [1, 0]))
        ]
    assert lost[0] <= max(lost[1], 0.1 * 8)


@both_methods
def test_a_trace_finds_every_pulse(method: Any) -> None:
    result = solve_ivp(lambda t, y: 1e3 if t % 50 < 1e-3 else 0, (1, 1001), [0], method)
    assert result.y[0, -1] == pytest.approx(20)


@both_ways
@both_methods
@pytest.mark.parametrize("start", [0, 3.7])
def test_an_event_at_the_start_has_its_time(start: float, method: Any, trace: bool) -> None:
    events = [event(lambda t, y: y[0], direction=direction) for direction in (0, 1, -1)]
    result = solve_ivp(oscillator, (start, start + 4), [0, 1], method, events=events, rtol=1e-8, trace=trace)
    later = pytest.approx(start + math.pi, rel=1e-5)
    assert [times.tolist() for times in result.t_events] == [[start, later], [start], [later]]


@both_ways
@both_methods
@pytest.mark.parametrize("height", [1e-9, 10, 1e12])
def test_an_endless_span_does_not_move_an_event(height: float, method: Any, trace: bool) -> None:
    ground = event(lambda t, y: y[0], terminal=True)
    result = solve_ivp(lambda t, y: [y[1], -10], (0, np.inf), [height, 0], method, events=ground, trace=trace)
    assert result.t_events[0] == pytest.approx([math.sqrt(height / 5)], rel=1e-6)


@both_ways
@pytest.mark.parametrize(("method", "is_explicit"), [(None, True), ("RK23", True), ("DOP853", True), ("LSODA", False)])
def test_scipys_names_choose_the_kind_of_method(method: Any, is_explicit: bool, trace: bool) -> None:
    assert (solve_ivp(oscillator, (0, 9), [1, 0], method, trace=trace).nlu == 0) == is_explicit
    assert solve_ivp(oscillator, (0, 9), [1, 0], method, mass=np.eye(2), trace=trace).nlu > 0


@both_ways
def test_the_default_method_takes_a_stiff_problem(trace: bool) -> None:
    result = solve_ivp(robertson, (0, 1e6), [1, 0, 0], atol=1e-10, trace=trace)
    assert result.steps < 1000
    assert result.y[0, -1] == pytest.approx(2.0315e-3, rel=1e-2)


def test_a_large_problem_that_is_not_stiff_needs_no_jacobian() -> None:
    # A dense one would take 320 GB.
    result = solve_ivp(lambda t, y: y.mean() - y, (0, 1), np.arange(200_000.0), t_eval=[1])
    assert result.njev == 0
    assert result.y[-1, 0] - result.y[0, 0] == pytest.approx(199_999 / math.e, rel=1e-3)


def test_an_event_at_the_start_under_digits() -> None:
    start, later = solve_ivp(oscillator, (0, 4), [0, 1], events=lambda t, y: y[0], digits=18).t_events[0]
    assert start == 0
    assert_digits(later, mp.pi, 18)


def test_rounded_floats_are_warned_of_once_for_a_loop() -> None:
    with pytest.warns(superstiff.RoundedFloatWarning) as caught:
        for k in (3, 7, 9):
            solve_ivp(decay, (0, 1), [1 / k], digits=16)
    assert len(caught) == 1
