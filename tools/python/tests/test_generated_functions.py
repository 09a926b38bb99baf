"""Generated functions that mix NumPy's and Python's types, masks, guards and branches, against the same ones called."""

import math
import random
from typing import Any

import numpy as np
import pytest
from numpy.testing import assert_allclose

import superstiff
import superstiff.integrate
from superstiff import TraceError, solve_ivp
from support import assert_digits, mp

NUMBERS = [
    *("{x} + {x}", "{x}*{x}", "np.sin({x})", "math.cos({x})", "float({x})", "abs({x})", "max({x}, {c})"),
    *("{x} % {c}", "np.floor({x})", "int({x})", "round({x})", "np.where({m}, {x}, {x})", "{x} if {m} else {x}"),
    *("1.0*{m}", "1.0*({m} + {m})", "1.0*({m} + {m} + {m})", "sum([{m}, {m}])", "np.sum(np.array([{m}, {m}]))"),
    *("1.0*~{m}", "np.interp({x}, [0, 1, 2], [1, 0, 2])", "np.clip({x}, 0, {c})", "((y > {c}) + (y < {c})) @ y"),
]
MASKS = ["{x} > {c}", "{x} <= np.float64({c})", "{m}*{m}", "{m} | {m}", "{m} & {m}", "np.logical_not({m})", "not {m}"]
GUARDS = ["np.nan_to_num(np.sqrt({c} - {x}))", "np.fmax(np.sqrt({c} - {x}), 0.5)", "root_or_two({c} - {x})"]


def root_or_two(x: Any) -> Any:
    try:
        return math.sqrt(x)
    except ValueError:
        return 2.0


def expand(form: str, depth: int, choose: random.Random) -> str:
    def part(kind: str) -> str:
        if kind == "c":
            return f"{choose.uniform(0.2, 1.8):.3f}"
        forms = {"x": NUMBERS, "m": MASKS}[kind] if depth > 0 else {"x": ["t", "y[0]", "y[1]"], "m": MASKS[:2]}[kind]
        return f"({expand(choose.choice(forms), depth - 1, choose)})"

    first, *rest = form.split("{")
    return first + "".join(part(piece[0]) + piece[2:] for piece in rest)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("package", [superstiff, superstiff.integrate])
@pytest.mark.parametrize("is_guarded", [False, True])
def test_a_solve_integrates_what_the_function_returns(package: Any, is_guarded: bool, seeds: range = range(25)) -> None:
    """Two variables move steadily, and the third is the integral of a generated formula."""
    times, traced = (np.arange(2000) + 0.5) / 1000, 0
    for seed in seeds:
        choose = random.Random(seed)
        formula = expand(choose.choice(GUARDS if is_guarded else NUMBERS), 1, choose)
        fun = eval(f"lambda t, y: [1.1, -0.9, (lambda y: {formula})(y[:2])]", globals())
        result = package.solve_ivp(fun, (0, 2), [0.01, 1.9, 0], rtol=1e-7, atol=1e-7, max_step=0.01)
        points = times.tolist() if package is superstiff else times
        values = np.array([fun(t, np.array([0.01 + 1.1 * t, 1.9 - 0.9 * t, 0]))[2] for t in points], dtype=float)
        error = 1e-5 + abs(np.diff(values)).sum() / 1000
        assert result.y[2, -1] == pytest.approx(2 * values.mean(), abs=error), (seed, formula)
        traced += result.traced
    assert is_guarded or traced >= 0.8 * len(seeds)


def test_numpys_masks_add_as_or_and_pythons_as_numbers() -> None:
    def masks(t: Any, y: Any) -> list[Any]:
        x, plain, stored = y[0], float(y[0]), np.zeros(1)
        stored[0] = x > 1
        stored[0] += x > 2
        return [1, (x > 1) * (x < 3) + (x > 2) * (x < 4), (plain > 1) + (plain > 2), stored[0]]

    assert list(solve_ivp(masks, (0, 5), [0, 0, 0, 0], digits=20).y[:, -1]) == [5, 3, 7, 7]


def overflowing(x: Any) -> Any:
    try:
        return 1 / (1 + math.exp(x))
    except OverflowError:
        return 1.0


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("fun", "integral"),
    [
        (lambda t, y: np.nan_to_num(np.power(1 - t, 1.5)), 2 / 5),
        (lambda t, y: np.nan_to_num(np.maximum(np.sqrt(1 - t), 2)), 2),
        (lambda t, y: np.fmax(np.sqrt(1 - t), 0), 2 / 3),
        (lambda t, y: np.fmin(np.arccos(t), 2), 3),
        (lambda t, y: root_or_two(1 - t), 8 / 3),
        (lambda t, y: 1 if np.sqrt(1 - t) < 2 else 0, 1),
        (lambda t, y: overflowing(710.5 - 100 * (t - 1) ** 2), 2 * math.sqrt(7.105 - math.log(2) * 10.24)),
        (lambda t, y: np.nan_to_num(np.sin(y) / y), 0),
        (lambda t, y: 1 + (1e-9 * random.random() if 1.5 < t < 1.501 else 0), 2),
    ],
)
def test_a_guard_or_late_noise_is_called_or_with_digits_refused(fun: Any, integral: float) -> None:
    result = solve_ivp(fun, (0, 2), [0], rtol=1e-8, atol=1e-8, max_step=0.05)
    assert not result.traced
    assert_allclose(result.y[0, -1], integral, atol=1e-5)
    with pytest.raises(TraceError, match="fun cannot be traced"):
        solve_ivp(fun, (0, 2), [0], digits=12)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("fun", "integral"),
    [
        (lambda t, y: np.nan_to_num(np.sqrt(1 - t)), 2 / 3),
        (lambda t, y: np.nan_to_num(1 + 3 * np.sqrt(1 - t), nan=5), 8),
        (lambda t, y: np.nan_to_num(np.array([1 - t, 4]) ** 0.5).sum(), 14 / 3),
        (lambda t, y: np.nan_to_num(np.arccos(t)), 1),
        (lambda t, y: np.nan_to_num((1 - t) ** 2 * np.log(1 - t)), -1 / 9),
        (lambda t, y: (np.nan_to_num(x := np.sqrt(np.array([1 - t])), copy=False), x)[1], 2 / 3),
    ],
)
def test_nan_to_num_over_a_domain_is_a_branch(fun: Any, integral: float) -> None:
    result = solve_ivp(fun, (0, 2), [0], rtol=1e-8, atol=1e-8)
    assert result.traced
    assert_allclose(result.y[0, -1], integral, atol=1e-5)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_nan_to_num_over_a_domain_gets_confirmed_digits() -> None:
    assert_digits(solve_ivp(lambda t, y: np.nan_to_num(np.sqrt(1 - t)), (0, 2), [0], digits=12).y[0, -1], 2 / 3, 12)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_nan_to_num_keeps_its_meaning_at_the_edge_of_a_domain_and_for_math() -> None:
    assert solve_ivp(lambda t, y: np.nan_to_num(np.sqrt(y) / y), (0, 1), [0]).y[0, -1] == 0
    resting = solve_ivp(lambda t, y: [0, np.nan_to_num(np.log(y[0]), neginf=-3)], (0, 1), [0, 0])
    assert resting.y[1, -1] == pytest.approx(-3)
    with pytest.raises(ValueError, match=r"domain|expected"):
        solve_ivp(lambda t, y: np.nan_to_num(math.sqrt(1 - t)), (0, 2), [0])


def test_a_guard_that_never_acts_keeps_its_digits() -> None:
    result = solve_ivp(lambda t, y: np.nan_to_num(root_or_two(t + 1)), (0, 1), [0], digits=20)
    assert_digits(result.y[0, -1], (mp.sqrt(8) - 1) * 2 / 3, 20)
