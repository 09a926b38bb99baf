"""`solve_ivp` as SciPy's users know it, traced and called back."""

import math
import pickle
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
import pytest
import scipy.integrate
import scipy.interpolate
import scipy.sparse
from numpy.testing import assert_allclose

from superstiff import InputError, SolveError, solve_ivp
from support import assert_digits, decay, event, mp, oscillator, reference, robertson

TIGHT: dict[str, Any] = {"rtol": 1e-10, "atol": 1e-12}
both_ways = pytest.mark.parametrize("trace", [True, False], ids=["traced", "called"])


@both_ways
@pytest.mark.parametrize("method", ["Radau", "LSODA", scipy.integrate.BDF, "rodas5p"])
def test_robertson_meets_its_reference(trace: bool, method: Any) -> None:
    times, expected = reference("robertson")
    t_eval = np.array(times, dtype=float)
    result = solve_ivp(robertson, (0, 1e11), [1, 0, 0], method, t_eval, rtol=1e-7, atol=1e-20, trace=trace)
    assert (result.success, result.status, result.traced) == (True, 0, trace)
    assert np.array_equal(result.t, t_eval)
    assert_allclose(result.y, np.array(expected, dtype=float), rtol=1e-5)


def test_robertson_to_thirty_digits_though_the_script_sets_tolerances() -> None:
    times, expected = reference("robertson")
    result = solve_ivp(robertson, (0, 40), [1, 0, 0], "Radau", [1e-3, 0.4, 40], rtol=1e-6, atol=1e-9, digits=30)
    assert list(result.t) == times[:3]
    for i, k in np.ndindex(3, 3):
        assert_digits(result.y[i, k], expected[i][k], 30)


@both_ways
def test_the_result_has_the_fields_and_shapes_of_scipys(trace: bool) -> None:
    options: dict[str, Any] = {"t_eval": [1, 2, 3], "events": [lambda t, y: y[0], lambda t, y: y[0] - 9], **TIGHT}
    theirs = scipy.integrate.solve_ivp(oscillator, (0, 5), [1, 0], **options)
    ours = solve_ivp(oscillator, (0, 5), [1, 0], trace=trace, **options)
    assert set(theirs) <= set(ours)
    assert (ours.message, ours["status"], ours.sol) == (theirs.message, 0, None)
    for mine, other in zip(
        [ours.y, *ours.t_events, *ours.y_events], [theirs.y, *theirs.t_events, *theirs.y_events], strict=True
    ):
        assert mine.shape == other.shape
        assert_allclose(mine, other, atol=1e-8)
    assert (ours.nfev > 0, ours.njev, ours.nlu) == (True, theirs.njev, theirs.nlu)


@both_ways
def test_steps_keep_to_first_step_and_max_step_backward_too(trace: bool) -> None:
    result = solve_ivp(lambda t, y, k: -k * y, (1, 0), [1.0], args=(2,), first_step=1e-3, max_step=0.1, trace=trace)
    assert (result.t[0], result.t[-1]) == (1, 0)
    assert result.t[1] == pytest.approx(0.999)
    assert np.diff(result.t).min() >= -0.1 - 1e-12
    assert_allclose(result.y[0], np.exp(2 - 2 * result.t), rtol=1e-3)


@both_ways
@pytest.mark.parametrize("end", [7, -7])
def test_dense_output_is_accurate_and_pickles(trace: bool, end: int) -> None:
    result = pickle.loads(
        pickle.dumps(solve_ivp(oscillator, (0, end), [1, 0], dense_output=True, trace=trace, **TIGHT))
    )
    t = np.random.default_rng(1).permutation(np.linspace(0, end, 50))
    assert_allclose(result.sol(t), [np.cos(t), -np.sin(t)], atol=1e-8)
    assert result.sol(end / 2).shape == (2,)
    assert (result.sol.t_min, result.sol.t_max) == (min(0, end), max(0, end))


@both_ways
def test_events_have_directions_and_counts(trace: bool) -> None:
    events = [
        event(lambda t, y: 1.0),
        event(lambda t, y: y[0], direction=1),
        event(lambda t, y: y[0], direction=-1),
        event(lambda t, y: y[0] - 0.5, terminal=3),
    ]
    result = solve_ivp(oscillator, (0, np.inf), [1, 0], events=events, trace=trace, **TIGHT)
    for times, expected in zip(result.t_events, [[], [3 / 2], [1 / 2], [1 / 3, 5 / 3, 7 / 3]], strict=True):
        assert_allclose(times / np.pi, expected, rtol=1e-8)
    assert (result.status, result.t[-1]) == (1, result.t_events[3][-1])
    assert_allclose(result.y[:, -1], [0.5, -math.sqrt(0.75)], rtol=1e-8)


@both_ways
def test_a_ball_thrown_from_the_ground_lands(trace: bool) -> None:
    ground = event(lambda t, y: y[0], terminal=True, direction=-1)
    result = solve_ivp(lambda t, y: [y[1], -10], (0, 9), [0, 10], t_eval=[1, 3], events=ground, trace=trace)
    assert list(result.t) == [1]
    assert_allclose(result.t_events, [[2]], rtol=1e-5)


@both_ways
def test_an_event_at_the_end_of_the_span_fires(trace: bool) -> None:
    assert solve_ivp(decay, (0, 2), [1], events=lambda t, y: t - 2, trace=trace).t_events[0].tolist() == [2]


@pytest.mark.parametrize(("terminal", "count"), [(False, 3), (True, 1), (2, 2)])
def test_events_and_their_states_get_confirmed_digits(terminal: int, count: int) -> None:
    half = event(lambda t, y: y[0] - 0.5, terminal=terminal)
    result = solve_ivp(oscillator, (0, 8), [1, 0], events=half, digits=20)
    assert (len(result.t_events[0]), result.y.shape, result.status) == (count, (2, 2), int(bool(terminal)))
    for t, (x, v), thirds in zip(result.t_events[0], result.y_events[0], [1, 5, 7][:count], strict=True):
        assert_digits(t, mp.pi * thirds / 3, 20)
        assert_digits(x, "0.5", 20)
        assert_digits(v, -mp.sin(mp.pi * thirds / 3), 20)


def test_dense_output_gets_confirmed_digits() -> None:
    result = pickle.loads(pickle.dumps(solve_ivp(decay, (0, 2), ["1/3"], dense_output=True, digits=22)))
    assert list(result.t) == [0, 2]
    assert_digits(result.sol(0.1)[0], mp.exp(mp.mpf("-0.1")) / 3, 22)
    assert_digits(result.sol([2, 1, 2])[0, 1], mp.exp(-1) / 3, 22)


def test_a_tolerance_beyond_doubles_is_met_in_a_wider_type() -> None:
    result = solve_ivp(oscillator, (0, 20), [1, 0], rtol=1e-18, atol=1e-20, dense_output=True)
    assert result.y.dtype == float
    assert (result.y[0, -1], result.sol(3.0)[0]) == (float(mp.cos(20)), float(mp.cos(3)))


@both_ways
@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_a_singular_mass_matrix_makes_an_equation_algebraic(trace: bool, form: Any) -> None:
    def conserved(t: Any, y: Any) -> list[Any]:
        return [*robertson(t, y)[:2], y.sum() - 1]

    mass = form(np.diag([1.0, 1, 0]))
    result = solve_ivp(conserved, (0, 40), [1, 0, 0], mass=mass, rtol=1e-8, atol=1e-12, trace=trace)
    assert_allclose(result.y[:, -1], [float(values[2]) for values in reference("robertson")[1]], rtol=1e-6)


def test_a_full_mass_matrix_is_exact() -> None:
    mass = [[Fraction(1, 3), 1], [0, 2]]
    result = solve_ivp(lambda t, y: [-y[0] / 3 - y[1], -2 * y[1]], (0, 1), [1, 2], mass=mass, digits=25)
    assert_digits(result.y[0, -1], mp.exp(-1), 25)


@both_ways
def test_an_event_in_a_system_whose_first_variable_is_algebraic(trace: bool) -> None:
    options: dict[str, Any] = {"mass": np.diag([0, 1]), "events": lambda t, y: y[0] - 1, **TIGHT}
    result = solve_ivp(lambda t, y: [y[0] - 2 * y[1], -y[1]], (0, 1), [2, 1], trace=trace, **options)
    assert_allclose(result.t_events, [[math.log(2)]], rtol=1e-8)


@pytest.mark.parametrize("hint", ["none", "jac", "sparse jac", "constant jac", "jac_sparsity", "band"])
def test_each_hint_about_the_jacobian_spares_calls(hint: str) -> None:
    n = 40
    matrix = scipy.sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)).tocsr() * n**2
    hints: dict[str, dict[str, Any]] = {
        "none": {},
        "jac": {"jac": lambda t, y: matrix.toarray()},
        "sparse jac": {"jac": lambda t, y: matrix},
        "constant jac": {"jac": matrix},
        "jac_sparsity": {"jac_sparsity": matrix},
        "band": {"lband": 1, "uband": 1},
    }
    calls = []

    def heat(t: float, y: Any) -> Any:
        calls.append(t)
        return matrix @ y

    mode = np.sin(np.pi * np.arange(1, n + 1) / (n + 1))
    result = solve_ivp(heat, (0, 0.1), mode, "Radau", trace=False, **hints[hint], **TIGHT)
    rate = (2 * n * np.sin(np.pi / (2 * n + 2))) ** 2
    assert_allclose(result.y[:, -1], mode * np.exp(-0.1 * rate), rtol=1e-8)
    assert (len(calls) - result.nfev < n * result.njev) == (hint != "none")


@both_ways
def test_a_vectorized_function_gets_columns(trace: bool) -> None:
    result = solve_ivp(lambda t, y: np.vstack([y[1, :], -y[0, :]]), (0, 1), [1, 0], vectorized=True, trace=trace)
    assert result.y[0, -1] == pytest.approx(math.cos(1), rel=1e-3)


def test_a_complex_problem() -> None:
    result = solve_ivp(lambda t, y: 1j * y, (0, 2), [1 + 0j, 2], dense_output=True, events=lambda t, y: y[0], **TIGHT)
    assert_allclose(result.y, np.outer([1, 2], np.exp(1j * result.t)), rtol=1e-8)
    assert_allclose([result.sol(1)[0], result.y_events[0][0, 1]], [np.exp(1j), 2j], rtol=1e-8)


@pytest.mark.parametrize("method", ["Radau", "rodas4"])
def test_a_function_is_not_called_outside_the_span(method: str) -> None:
    table = scipy.interpolate.interp1d([0, 1], [0, 2])
    assert solve_ivp(lambda t, y: table(t), (0, 1), [0], method, **TIGHT).y[0, -1] == pytest.approx(1, rel=1e-7)


@both_ways
def test_a_failure_is_raised_with_the_partial_result(trace: bool) -> None:
    with pytest.raises(SolveError, match="stopped at t") as caught:
        solve_ivp(lambda t, y: y**2, (0, 2), [1], t_eval=[0.5, 1.5], trace=trace, rtol=1e-6)
    partial = pickle.loads(pickle.dumps(caught.value)).partial
    assert (partial.status, partial.success, list(partial.t)) == (-1, False, [0.5])
    assert partial.y[0, 0] == pytest.approx(2, rel=1e-5)
    with pytest.raises(SolveError, match="max_steps= raises it"):
        solve_ivp(decay, (0, 1), [1], max_step=0.01, max_steps=5, trace=trace)


@pytest.mark.parametrize("limit", [-1, 1])
def test_an_exception_of_the_function_passes_with_the_partial_result(limit: int) -> None:
    def fragile(t: float, y: Any) -> Any:
        if t > limit:
            raise KeyError("mine")
        return -y

    with pytest.raises(KeyError, match="mine") as caught:
        solve_ivp(fragile, (0, 2), [1], max_step=0.1)
    reached = vars(caught.value)["partial"].t
    assert len(reached) == 0 if limit < 0 else 0.85 < reached[-1] <= 1


@both_ways
def test_an_empty_span_gives_the_initial_values(trace: bool) -> None:
    result = solve_ivp(decay, (1, 1), [Decimal(3)], dense_output=True, trace=trace)
    assert (result.y[0, -1], result.sol(1)[0]) == (3, 3)


@pytest.mark.parametrize("trace", [None, False])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y0": 1}, "1-dimensional"),
        ({"y0": []}, "no variables"),
        ({"y0": [1, np.nan]}, "finite"),
        ({"y0": [1, None]}, "initial value"),
        ({"t_span": (0, 1, 2)}, "a start and an end"),
        ({"t_span": (0, np.nan)}, "finite"),
        ({"t_span": (0, np.inf), "digits": 5}, "must be finite"),
        ({"t_span": (Fraction(1, 3), 1), "digits": 5}, "finite decimal"),
        ({"t_eval": [2]}, "not within"),
        ({"t_eval": [np.nan]}, "not within"),
        ({"t_eval": [1, 0]}, "sorted"),
        ({"atol": [1, 2, 3]}, "wrong shape"),
        ({"atol": -1}, "absolute tolerance"),
        ({"rtol": -1}, "relative tolerance"),
        ({"max_step": 0}, "positive"),
        ({"method": "Radua"}, "nearest is `radau`"),
        ({"mass": np.eye(3)}, "shape"),
        ({"mass": lambda t: 1}, "constant matrix"),
        ({"events": [3]}, "must be a function"),
        ({"events": lambda t, y: y}, "one number"),
        ({"fun": lambda t, y: [1, 2, 3]}, "returns 3 values"),
        ({"fun": lambda t, y: None}, "returns None"),
        ({"fun": lambda t, y: 1j * y}, "complex y0"),
        ({"fun": lambda t, y: y * np.nan}, "NaN"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options: dict[str, Any], message: str, trace: bool | None) -> None:
    with pytest.raises(InputError, match=message):
        solve_ivp(**{"fun": decay, "t_span": (0, 1), "y0": [1, 2], "trace": trace, **options})
