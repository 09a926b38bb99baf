"""The GIL is released, and Ctrl-C ends a solve."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
import pytest

from superstiff import Model, solve, solve_ivp, sweep

# It would take hours.
ENDLESS = "k = 1; x'' = -k*x; x(0) = 1; x'(0) = 0"
STEPS = 10**12


def oscillator(t: Any, y: Any) -> list[Any]:
    return [y[1], -y[0]]


SOLVES: dict[str, Callable[[], object]] = {
    "digits": lambda: solve(ENDLESS, at=[0, 1e12], digits=12, max_steps=STEPS),
    "tolerance": lambda: solve(ENDLESS, at=[0, 1e12], rtol=1e-9, max_steps=STEPS),
    "traced": lambda: solve_ivp(oscillator, (0, 1e12), [1, 0], t_eval=[0], max_step=1, max_steps=STEPS),
    "called": lambda: solve_ivp(oscillator, (0, 1e12), [1, 0], t_eval=[0], max_step=1, max_steps=STEPS, trace=False),
    "sweep": lambda: sweep(ENDLESS, 1e12, vary={"k": [0, 1, 2, 3]}, rtol=1e-9, max_steps=STEPS),
}


def partial_after_ctrl_c(work: Callable[[], object]) -> Any:
    # A test run in the background starts with the signal ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT))
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            work()
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
    return vars(caught.value)["partial"]


@pytest.mark.parametrize("kind", SOLVES)
def test_a_python_thread_runs_during_a_solve_and_its_ctrl_c_ends_it(kind: str) -> None:
    partial = partial_after_ctrl_c(SOLVES[kind])
    assert (partial[0].solution if kind == "sweep" else partial).y[0][0] == 1


def test_ctrl_c_does_not_wait_for_a_step_of_many_seconds() -> None:
    model = Model("u[i]' = exp(sin(u[i])) for i in 1..3000; u[i](0) = i for i in 1..3000")
    partial = partial_after_ctrl_c(lambda: solve(model, 1, method="radau2a:40", precision=256, first_step=1))
    assert partial.stats.steps == 0


def decays_in_dense_blocks() -> None:
    """Large enough that Radau shares its blocks among threads."""
    matrix = -np.eye(160) - 1 / 160
    result = solve_ivp(lambda t, y: matrix @ y, (0, 0.1), np.ones(160), "Radau", jac=matrix, rtol=1e-9)
    assert result.y[0, -1] == pytest.approx(np.exp(-0.2))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_child_does_not_wait_for_its_parents_threads() -> None:
    decays_in_dense_blocks()
    child = multiprocessing.get_context("fork").Process(target=decays_in_dense_blocks)
    child.start()
    child.join(120)
    status = child.exitcode
    child.kill()
    assert status == 0
