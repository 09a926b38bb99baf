"""A trace computes what the function computes, or the function is called."""

import functools
import itertools
import math
import queue
import random
import threading
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from math import exp
from typing import Any

import numpy as np
import pytest
import scipy.interpolate
import scipy.sparse
import scipy.special
import sympy
from numpy.testing import assert_allclose

from superstiff import RoundedFloatWarning, TraceError, solve_ivp
from superstiff._ivp.arguments import read
from superstiff._ivp.problem import Problem
from superstiff._ivp.pulses import reads_argument
from superstiff._ivp.traced import Traced, _source
from superstiff._tracing.operations import FORMULAS
from superstiff._tracing.purity import Impure, fingerprint
from support import assert_digits, mp

Function = Callable[..., Any]

MATRIX = np.array([[-2.0, 1, 0], [1, -2, 1], [0, 1, -2.5]])
SPARSE = scipy.sparse.csr_array(MATRIX)


def assert_trace_agrees(fun: Function) -> None:
    """At random points, on both sides of the branches."""
    problem = Problem(fun, (), False, "0", "1", [0.3, 0.5, 0.7], None, False, None, None)
    model = Traced(problem, np.array(problem.y0), insists=True).model
    for t, *y in np.random.default_rng(0).uniform(-2, 2, (40, 4)):
        with np.errstate(all="ignore"):
            expected = np.broadcast_to(np.array(fun(t, np.array(y)), dtype=float), 3)
        assert_allclose(model.evaluate(t, y)[0], expected, rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize("name", FORMULAS)
def test_each_ufunc_on_scalars_and_arrays(name: str) -> None:
    ufunc = getattr(np, name, None) or getattr(scipy.special, name)
    assert_trace_agrees(lambda t, y: ufunc(*[y, t][: ufunc.nin]) + ufunc(*[y[0], 0.75][: ufunc.nin]))


def filled(t: Any, y: Any) -> Any:
    rates = np.zeros(3)
    rates[0] = -y[0]
    rates[1:] += helper(y[0]) * y[1:]
    rates[y < 0] = 0
    return rates


def helper(x: Any) -> Any:
    return exp(-x) + math.atan2(x, 2) + math.log(1 + x * x, 3) + math.pow(x, 2) + math.hypot(x, 1, 2)


def assembled(t: Any, y: Any) -> Any:
    matrix, rates = np.ones((3, 3)), np.empty_like(y)
    matrix[0, 1] = t
    rates[:] = matrix @ np.asarray(y, dtype=float)
    rates /= float(3)
    return rates


def branched(t: Any, y: Any) -> Any:
    if t < -1 or (y[0] > 1 and not y[1] >= 0):
        return -y
    if 0 < t <= 1:
        return [1, 2, y[0] if y[2] > y[1] else t]
    return np.zeros(3)


class Reactor:
    def __init__(self) -> None:
        self.k = 0.5

    def rates(self, t: Any, y: Any) -> Any:
        return -self.k * y * math.cos(t)

    def __call__(self, t: Any, y: Any) -> Any:
        return self.k * y


class Plate:
    def __init__(self) -> None:
        self.operators, self.out = {"diffusion": SPARSE}, np.zeros(3)

    def loss(self, x: Any) -> Any:
        return math.exp(-x)

    def rates(self, t: Any, y: Any) -> Any:
        return self.operators["diffusion"] @ y - self.loss(t)

    def filling(self, t: Any, y: Any) -> Any:
        self.out[1:] = y[:2]
        self.out[1] += t
        return self.out


symbols = sympy.symbols("t"), sympy.symbols("a b c")
IDIOMS: dict[str, Function] = {
    "zeros, math and a helper": filled,
    "a matrix that holds t": assembled,
    "branches": branched,
    "a method": Reactor().rates,
    "an object": Reactor(),
    "a partial": functools.partial(lambda t, y, k: k * math.sin(t) * y, k=3),
    "lambdify": sympy.lambdify(symbols, [sympy.exp(symbols[0]), sympy.Abs(symbols[1][0]), 2]),
    "matrices": lambda t, y: MATRIX @ y + y @ MATRIX + MATRIX.dot(y) + np.dot(MATRIX, y) + y.dot(y),
    "a sparse matrix": lambda t, y: SPARSE @ y + SPARSE.dot(y),
    "reductions": lambda t, y: [np.sum(y) + y.mean(), y.max() - np.min(y), np.linalg.norm(y) * np.prod(y)],
    "rearranging": lambda t, y: np.roll(y, 1) + np.concatenate([[t], np.diff(y)]) + np.cumsum(y) + np.r_[y[1:], 0],
    "outer and cross": lambda t, y: np.outer(y, y).sum(axis=0) + np.cross(y, [1, 2, 3]),
    "where": lambda t, y: np.where((y > 0) & ~(y > 1) | (t < -1), np.sqrt(abs(y)), t) + np.where(t > 0, 1, 2),
    "select": lambda t, y: np.select([y < 0, y < 1], [y, 2], t),
    "clip": lambda t, y: np.clip(y, 0, np.inf) + np.clip(t, -1, 1) + y.clip(max=0.5),
    "interp": lambda t, y: np.interp(t, [-1, 0, 1.5], [1, 3, 0]) + np.interp(y, [0, 1], [1, 2], left=5, right=7),
    "max and min": lambda t, y: [max(t, 0), min(y), max(abs(x) for x in y) + min(t, math.inf)],
    "sorting": lambda t, y: sorted(y),
    "any": lambda t, y: y if np.any(y < 0) else -y,
    "truth values as numbers": lambda t, y: (t > 0) * y + (y < 1).astype(float) - 2 * (y[0] > t),
    "signs and powers": lambda t, y: [-(y[0] ** 2) - -1.5, (-2) * y[1] ** -3, 2**-t + np.float64(1.5) ** y[2]],
    "an array with a constant": lambda t, y: np.exp(np.array([y[0], 1.0, t], dtype=np.float64)),
    "type tests": lambda t, y: y if isinstance(t, float) and np.isscalar(t) else -y,
    "an object's matrix and helper": Plate().rates,
    "an array that is used again": Plate().filling,
    "remainders": lambda t, y: y % 0.7 + t // 0.3 + t % -1.1 + divmod(y[0], 2)[1] + (int(3 * t) % 2 == 0),
    "rounding": lambda t, y: np.floor(y) + math.ceil(t) + np.round(3 * y) + round(t) + y.astype(int),
    "a long table": lambda t, y: np.interp(y, np.linspace(-1, 1, 5000), np.cos(np.arange(5000) / 50)),
    "one value for all": lambda t, y: t,
}


@pytest.mark.parametrize("idiom", IDIOMS)
def test_idioms_are_traced(idiom: str) -> None:
    assert_trace_agrees(IDIOMS[idiom])


KNOTS = np.array([-1.5, -1, -0.3, 0.2, 0.4, 1.1, 1.6])
INTERPOLANTS: dict[str, Function] = {
    **{
        kind: functools.partial(scipy.interpolate.interp1d, kind=kind, bounds_error=False, fill_value=(1, 2))
        for kind in ("linear", "nearest", "previous", "next", "zero", "quadratic", "cubic")
    },
    "extrapolated": functools.partial(scipy.interpolate.interp1d, fill_value="extrapolate"),
    "periodic": lambda x, y: scipy.interpolate.CubicSpline(x, [*y[:-1], y[0]], bc_type="periodic"),
    "a derivative": lambda x, y: scipy.interpolate.CubicSpline(x, y).derivative(),
    "Pchip": scipy.interpolate.PchipInterpolator,
    "Akima": scipy.interpolate.Akima1DInterpolator,
    "a B-spline": functools.partial(scipy.interpolate.make_interp_spline, k=5),
    "smoothing": functools.partial(scipy.interpolate.UnivariateSpline, s=0.1, ext=3),
}


@pytest.mark.parametrize("kind", INTERPOLANTS)
def test_scipys_interpolants_are_traced(kind: str) -> None:
    curve = INTERPOLANTS[kind](KNOTS, 3 + np.sin(2 * KNOTS))
    assert_trace_agrees(lambda t, y: curve(y) + curve(t))


def test_the_slopes_of_a_table_are_exact() -> None:
    line = scipy.interpolate.interp1d([0, 3, 10], [0, 1, 0])
    assert_digits(solve_ivp(lambda t, y: line(t), (0, 4), [0], digits=25).y[0, -1], mp.mpf(17) / 7, 25)


def test_other_numbers_and_another_start_compile_nothing() -> None:
    def solved(k: float) -> float:
        return float(solve_ivp(lambda t, y: 0.25 - k * y, (k, k + 1), [0.25 / k + 1], rtol=1e-8).y[0, -1])

    solved(2.5)
    compiled = _source.cache_info().misses
    for k in (1.5, 3.7, 0.3):
        assert solved(k) == pytest.approx(0.25 / k + math.exp(-k), rel=1e-5)
    assert _source.cache_info().misses == compiled


def tape_of(fun: Function, y0: tuple[float, ...] = (1.0,), **options: Any) -> Any:
    return Traced(read(fun, (0, 1), y0, **options).problem, np.array(y0), insists=False).tape


def test_a_pure_function_is_traced_once_for_each_set_of_numbers() -> None:
    def make(k: float) -> Function:
        return lambda t, y, c=2: -k * np.sin(y) + c * abs(math.cos(t))

    first = tape_of(make(0.3))
    assert tape_of(make(0.3), (5.0,)) is first
    others = [tape_of(make(0.4)), tape_of(make(0.3), (1.0, 1.0)), tape_of(make(0.3), args=(3,))]
    assert all(other is not first for other in (*others, tape_of(make(0.3), events=lambda t, y: y[0])))


@pytest.mark.parametrize(
    ("source", "change"),
    [
        ("k = 2\ndef f(t, y): return k", "k = 3"),
        ("k = [2]\ndef f(t, y): return k[0]", "k[0] = 3"),
        ("k = (np.full(1, 2.0),)\ndef f(t, y): return k[0]", "k[0][0] = 3"),
        ("k = 2\ndef f(t, y): return [k for _ in y]", "k = 3"),
        ("k = 2\ng = lambda: k\ndef f(t, y): return g()", "k = 3"),
        ("def f(t, y): return abs(2)", "abs = lambda x: 3"),
        ("def f(t, y, k=2): return k", "f.__defaults__ = (3,)"),
        ("def f(t, y, *, k=2): return k", "f.__kwdefaults__['k'] = 3"),
        ("def g(): pass\ng.e = 2\ndef f(t, y): return g.e", "g.e = 3"),
        ("f = (lambda k: lambda t, y: k)(2)", "f.__closure__[0].cell_contents = 3"),
    ],
)
def test_a_change_to_what_a_function_reads_is_traced(source: str, change: str) -> None:
    scope: dict[str, Any] = {"np": np, "__name__": "script"}
    for step, slope in ((source, 2), (change, 3)):
        exec(step, scope)
        assert solve_ivp(scope["f"], (0, 1), [0], trace=True).y[0, -1] == pytest.approx(slope)


@pytest.mark.parametrize(
    "body", ["global k; k += 1", "nonlocal n; n += 1", "np.random.rand()", "import random", "f.e = 1", "print(1)"]
)
def test_a_function_with_effects_is_not_taken_for_pure(body: str) -> None:
    scope: dict[str, Any] = {"np": np, "k": 1}
    exec(f"def make(n):\n def f(t, y): {body}\n return f\nf = make(1)", scope)
    with pytest.raises(Impure):
        fingerprint(scope["f"])


def test_whether_a_function_reads_the_time() -> None:
    reading: list[Any] = [lambda t, y: t, lambda t, y: y * t, lambda t, y: t * y, lambda t, y: [t for _ in y]]
    reading += [lambda *a: 0, lambda t, y: (lambda: t)(), lambda t, y: locals()]
    assert all(reads_argument(function, 0) for function in reading)
    assert not any(reads_argument(function, 0) for function in (lambda t, y: y * y, lambda t, y: [-x for x in y]))


def test_a_remembered_trace_keeps_no_rounded_float_of_an_earlier_start() -> None:
    def fun(t: Any, y: Any) -> Any:
        return -y

    with pytest.warns(RoundedFloatWarning):
        solve_ivp(fun, (0, 1), [1 / 3], digits=20)
    assert_digits(solve_ivp(fun, (0, 1), [1], digits=20).y[0, -1], mp.exp(-1), 20)


def test_a_remembered_trace_tells_equal_functions_apart() -> None:
    first, second = ((lambda x: x) for _ in range(2))

    def fun(t: Any, y: Any, mode: Any) -> Any:
        return [100.0 if mode is first and 0.40 < t < 0.41 else 0.0]

    ends = [solve_ivp(fun, (0, 1), [1.0], args=(mode,), max_step=0.004, rtol=1e-9).y[0, -1] for mode in (second, first)]
    assert_allclose(ends, [1, 2], rtol=1e-3)


def test_long_arrays_stay_whole_and_a_long_loop_is_traced() -> None:
    whole, loop = (solve_ivp(fun, (0, 1), np.ones(400)) for fun in (lambda t, y: -y, lambda t, y: [-x for x in y]))
    assert (whole.traced, loop.traced) == (False, True)
    assert_allclose([whole.y[:, -1], loop.y[:, -1]], math.exp(-1), rtol=1e-3)


def test_a_branch_gets_confirmed_digits_on_both_sides() -> None:
    result = solve_ivp(lambda t, y: -y if y[0] > 0.5 else -2 * y, (0, 1), [1], digits=25)
    assert_digits(result.y[0, -1], 2 * mp.exp(-2), 25)


def test_a_branch_that_guards_a_singular_start() -> None:
    result = solve_ivp(lambda t, y: [y[1], -y[0] - (2 * y[1] / t if t > 0 else 0)], (0, 3), [1, 0], rtol=1e-8)
    assert result.traced
    assert result.y[0, -1] == pytest.approx(math.sin(3) / 3, rel=1e-4)


def test_a_branch_that_guards_a_root() -> None:
    result = solve_ivp(lambda t, y: -math.sqrt(y[0]) if y[0] > 0 else 0, (0, 3), [1], t_eval=[1, 3], rtol=1e-8)
    assert_allclose(result.y[0], [0.25, 0], atol=1e-5)


def test_shared_terms_keep_the_trace_linear() -> None:
    def doubled(t: Any, y: Any) -> Any:
        x = y[0]
        for _ in range(3000):
            x = (x + x) / 2
        return -x

    assert solve_ivp(doubled, (0, 1), [1], trace=True).y[0, -1] == pytest.approx(math.exp(-1), rel=1e-3)


@pytest.mark.parametrize(
    ("k", "exact"),
    [
        (0.1, mp.mpf("0.1")),
        (Fraction(1, 3), mp.mpf(1) / 3),
        (Decimal("0.1234567890123456789012"), mp.mpf("0.1234567890123456789012")),
        (mp.sqrt(2), mp.sqrt(2)),
        (sympy.pi, mp.pi),
    ],
)
def test_constants_are_exact(k: Any, exact: Any) -> None:
    result = solve_ivp(lambda t, y: [k * y[0], y[1] * k], (0, 1), [1, 1], digits=25)
    for value in result.y[:, -1]:
        assert_digits(value, mp.exp(exact), 25)


def test_a_rounded_float_is_read_as_its_decimal_with_a_warning() -> None:
    with pytest.warns(RoundedFloatWarning, match="0.3333333333333333 "):
        result = solve_ivp(lambda t, y: 1 / 3 * y, (0, 1), [1], digits=25)
    assert_digits(result.y[0, -1], mp.exp(mp.mpf("0.3333333333333333")), 25)


def swallowing(t: Any, y: Any) -> Any:
    try:
        return -y * math.gamma(t + 1)
    except Exception:
        return y


def looping(t: Any, y: Any) -> Any:
    while t > 0.25:
        t -= 0.25
    return -t * y


BUFFER = np.zeros(1)


def buffered(t: Any, y: Any) -> Any:
    BUFFER[0] = -y[0]
    return BUFFER.copy()


def relaxing(t: Any, y: Any) -> Any:
    BUFFER[0] = 0 * BUFFER[0] - y[0]
    return BUFFER


@pytest.mark.parametrize(
    ("fun", "reason"),
    [
        (lambda t, y: -y * scipy.special.j0(t), "applies j0"),
        (lambda t, y: -y * [1, 2, 3][int(t)], r"whole number \(test_tracing.py, line \d+\)"),
        (lambda t, y: -y if t != 0 else 0 * y, "equality"),
        (lambda t, y: -y if type(t) is float else y, "other values than its trace"),
        (lambda t, y: np.linalg.solve([[2.0]], -y), "raises"),
        (swallowing, "as a float"),
        (looping, "more than 64 comparisons"),
        (buffered, "as a float"),
        (relaxing, "raises TypeError"),
    ],
)
def test_what_cannot_be_traced_is_called_or_with_digits_refused(fun: Function, reason: str) -> None:
    result, called = solve_ivp(fun, (0, 1), [1]), solve_ivp(fun, (0, 1), [1], trace=False)
    assert not result.traced
    assert np.array_equal(result.y, called.y)
    assert result.y[0, -1] < 0.9
    with pytest.raises(TraceError, match=reason):
        solve_ivp(fun, (0, 1), [1], digits=20)


def test_too_many_paths_are_called() -> None:
    result = solve_ivp(lambda t, y: [-x if x > 0 else x for x in y], (0, 1), np.ones(10))
    assert "more than 128 paths" in str(result.why_not_traced)


def test_a_random_or_counting_function_is_not_frozen() -> None:
    calls = 0

    def counting(t: Any, y: Any) -> Any:
        nonlocal calls
        calls += 1
        return -calls * y

    for fun in (counting, lambda t, y: -y * random.random()):
        with pytest.raises(TraceError, match="other values"):
            solve_ivp(fun, (0, 1), [1], trace=True)
    with pytest.raises(TraceError, match=r"event 0 .* the same on each call"):
        solve_ivp(lambda t, y: -y, (0, 1), [1], events=lambda t, y: y[0] - random.random(), trace=True)


class Thermostat:
    def __init__(self) -> None:
        self.heating = False

    def __call__(self, t: Any, y: Any) -> Any:
        if y[0] > 22:
            self.heating = False
        elif y[0] < 18:
            self.heating = True
        return 1.0 if self.heating else -1.0


def test_a_function_with_memory_is_called_and_its_memory_is_untouched_by_the_trace() -> None:
    result = solve_ivp(Thermostat(), (0, 1), [20])
    assert "depends on a branch" in str(result.why_not_traced)
    assert result.y[0, -1] == pytest.approx(19)


def test_a_function_that_keeps_a_log_is_called_and_logs_floats_alone() -> None:
    log: dict[str, list[float]] = {"t": []}

    def logging(t: Any, y: Any) -> Any:
        log["t"].append(t)
        return -y

    assert solve_ivp(logging, (0, 1), [1]).nfev <= len(log["t"])
    assert {type(t) for t in log["t"]} == {float}


def test_a_fault_of_the_function_is_reported_as_it_is() -> None:
    for digits in (None, 20):
        with pytest.raises(IndexError):
            solve_ivp(lambda t, y: y[3], (0, 1), [1], digits=digits)


def test_a_trace_leaves_alone_what_another_thread_changes() -> None:
    class Study:
        def __init__(self) -> None:
            self.finished: list[int] = []

        def rates(self, t: Any, y: Any) -> Any:
            requests.put(next(calls))
            requests.join()
            return -y

    def finish_others() -> None:
        while requests.get():
            study.finished.append(1)
            requests.task_done()

    study, requests, calls = Study(), queue.Queue[int](), itertools.count(1)
    thread = threading.Thread(target=finish_others)
    thread.start()
    try:
        assert solve_ivp(study.rates, (0, 1), [1]).traced
    finally:
        requests.put(0)
    assert len(study.finished) == next(calls) - 1


def test_a_large_dense_product_is_left_to_numpy_unless_a_trace_is_asked_for() -> None:
    matrix = np.full((51, 51), -1 / 51)
    called, traced = (solve_ivp(lambda t, y: matrix @ y, (0, 0.1), np.ones(51), trace=way) for way in (None, True))
    assert (called.traced, traced.traced) == (False, True)
    assert_allclose([called.y[:, -1], traced.y[:, -1]], math.exp(-0.1), rtol=1e-4)


def test_initial_values_beyond_the_range_of_floats() -> None:
    result = solve_ivp(lambda t, y: -y, (0, 1), [10**400, Decimal("1e-400")], digits=12)
    assert list(result.y[:, -1]) == [Decimal("3.67879441171e399"), Decimal("3.67879441171e-401")]
