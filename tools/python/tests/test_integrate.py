"""`superstiff.integrate` beside `scipy.integrate`."""

import math
import pickle
from typing import Any

import numpy as np
import pytest
import scipy.integrate
from numpy.testing import assert_allclose

from superstiff import SolveError
from superstiff.integrate import Auto, Radau, odeint, solve_ivp
from support import assert_digits, decay, event, mp, oscillator, reference, robertson

both_ways = pytest.mark.parametrize("trace", [True, False], ids=["traced", "called"])
both_classes = pytest.mark.parametrize("solver", [Auto, Radau])


@both_ways
def test_a_failure_is_a_status(trace: bool) -> None:
    result = solve_ivp(lambda t, y: y**2, (0, 2), [1], t_eval=[0.5, 1.5], trace=trace)
    assert (result.status, result.success, list(result.t)) == (-1, False, [0.5])
    assert "stopped at t" in result.message


def test_the_functions_own_exception_passes() -> None:
    def failing(t: float, y: Any) -> Any:
        raise SolveError("mine")

    with pytest.raises(SolveError, match="mine"):
        solve_ivp(failing, (0, 1), [1])


def test_the_tolerances_that_scipy_takes() -> None:
    with pytest.warns(UserWarning, match="rtol"):
        assert solve_ivp(decay, (0, 1), [1], rtol=0, atol=1e-12).y[0, -1] == pytest.approx(1 / math.e, abs=1e-10)
    result = solve_ivp(decay, (0, 1), [1, 1], rtol=[1e-8, 1e-8], atol=[np.inf, 0])
    assert result.y[1, -1] == pytest.approx(1 / math.e, rel=1e-7)


def test_no_variables() -> None:
    result = solve_ivp(decay, (0, 10), [], dense_output=True)
    assert (result.status, result.y.shape[0], result.sol(3).shape, result.sol([1, 2]).shape) == (0, 0, (0,), (0, 2))


@pytest.mark.parametrize("end", [5, -5])
def test_sol_has_scipys_attributes(end: float) -> None:
    theirs = scipy.integrate.solve_ivp(oscillator, (0, end), [1, 0], dense_output=True).sol
    result = pickle.loads(pickle.dumps(solve_ivp(oscillator, (0, end), [1, 0], dense_output=True)))
    assert all(hasattr(result.sol, name) for name in vars(theirs))
    assert (result.sol.t_min, result.sol.t_max, result.sol.ascending) == (theirs.t_min, theirs.t_max, theirs.ascending)
    assert np.array_equal(result.sol.ts, result.t)
    assert_allclose([piece(piece.t) for piece in result.sol.interpolants], result.y.T[1:], atol=1e-12)


def test_sol_reaches_far_beyond_an_event() -> None:
    ground = event(lambda t, y: y[0], terminal=True, direction=-1)
    result = solve_ivp(lambda t, y: [y[1], -10], (0, 9), [0, 1], dense_output=True, events=ground, max_step=1e-3)
    assert_allclose(result.sol([-1, 1]), [[-6, -4], [11, -9]], rtol=1e-5)


def test_a_brief_solve_is_called_unless_it_needs_many_steps() -> None:
    brief, held = (solve_ivp(decay, (0, 0.01), [1], max_step=longest) for longest in (1, 1e-4))
    assert (brief.traced, held.traced) == (False, True)
    assert_allclose([brief.y[0, -1], held.y[0, -1]], math.exp(-0.01))


@pytest.mark.parametrize("method", ["RK45", "LSODA"])
def test_a_tight_tolerance_gives_points_enough_to_integrate_over(method: str) -> None:
    half = event(lambda t, y: y[0] - 0.01, terminal=True)
    result = solve_ivp(decay, (0, 9), [1, 2], method, events=half, rtol=1e-8, atol=1e-12)
    assert (np.diff(result.t) > 0).all()
    assert_allclose(result.y, np.outer([1, 2], np.exp(-result.t)), rtol=1e-7)
    assert scipy.integrate.trapezoid(result.y[0], result.t) == pytest.approx(0.99, rel=5e-3)


def test_digits_are_an_option() -> None:
    assert_digits(solve_ivp(decay, (0, 1), [1], digits=20).y[0, -1], mp.exp(-1), 20)


def test_odeint_takes_its_own_order_of_arguments_and_repeated_times() -> None:
    t = [0, 0, 1, 1, 2.5]
    assert_allclose(odeint(lambda y, t, k: -k * t * y, 2, t, (2,)), 2 * np.exp(-np.square(t))[:, None], atol=1e-6)
    rows, information = odeint(oscillator, [1, 0], [0, -1], tfirst=True, full_output=True)
    assert_allclose(rows[-1], [math.cos(1), math.sin(1)], rtol=1e-6)
    theirs = scipy.integrate.odeint(oscillator, [1, 0], [0, -1], tfirst=True, full_output=True)[1]
    assert (information.keys(), information["message"]) == (theirs.keys(), theirs["message"])


def test_odeint_takes_a_stiff_problem() -> None:
    times, expected = reference("robertson")
    rows = odeint(robertson, [1, 0, 0], [0, *map(float, times)], atol=1e-20, tfirst=True)
    assert_allclose(rows[1:].T, np.array(expected, dtype=float), rtol=1e-5)


def test_odeint_warns_of_a_failure_and_invents_no_rows() -> None:
    with pytest.warns(scipy.integrate.ODEintWarning, match="stopped at t"):
        assert_allclose(odeint(lambda y, t: y**2, 1, [0, 0.5, 2]), np.array([[1], [2], [np.nan]]), rtol=1e-6)


@both_classes
def test_scipys_solve_ivp_takes_the_classes(solver: Any) -> None:
    options = {"events": event(lambda t, y: y[0], terminal=2), "dense_output": True, "rtol": 1e-9, "atol": 1e-9}
    result = scipy.integrate.solve_ivp(oscillator, (0, np.inf), [1, 0], solver, **options)
    assert_allclose(result.t_events[0], [math.pi / 2, 3 * math.pi / 2], rtol=1e-7)
    assert_allclose(result.sol(2), [math.cos(2), -math.sin(2)], rtol=1e-7)
    stiff = scipy.integrate.solve_ivp(robertson, (0, 40), [1, 0, 0], solver, rtol=1e-6, atol=1e-10)
    assert_allclose(stiff.y[:, -1], [float(values[2]) for values in reference("robertson")[1]], rtol=1e-4)
    assert scipy.integrate.solve_ivp(lambda t, y: y**2, (0, 2), [1], solver).status == -1


@both_classes
def test_a_class_steps_by_hand_in_complex_numbers(solver: Any) -> None:
    stepper = solver(lambda t, y: 1j * y, 0, [1 + 0j], -2, rtol=1e-8, atol=1e-8)
    while stepper.status == "running":
        stepper.step()
        middle = (stepper.t_old + stepper.t) / 2
        assert_allclose(stepper.dense_output()(middle), [np.exp(1j * middle)], rtol=1e-6)
    assert (stepper.status, stepper.t) == ("finished", -2)


def test_the_function_is_called_once_at_the_start() -> None:
    calls = []

    def logged(t: float, y: Any) -> Any:
        calls.append((t, *y))
        return [y[1], -y[0]]

    assert solve_ivp(logged, (0, 1), [1, 0], trace=False).success
    assert calls.count((0, 1, 0)) == 1


def test_a_warning_at_the_start_is_not_lost() -> None:
    with pytest.warns(RuntimeWarning, match="invalid value"):
        assert not solve_ivp(lambda t, y: np.sqrt(y - 1), (0, 1), [0], trace=False).success


def test_a_function_may_change_its_argument_and_the_callers_y0() -> None:
    y0 = np.ones(2)

    def spoiling(t: float, y: Any) -> Any:
        y0[:] = 7
        y *= -1
        return y

    assert_allclose(solve_ivp(spoiling, (0, 0.01), y0).y[:, [0, -1]], [[1, math.exp(-0.01)]] * 2)


@pytest.mark.parametrize(
    ("times", "fault"),
    [([0, 2], "within"), ([0, 2, 1], "within"), ([0, np.nan, 1], "within"), ([np.nan], "within"), ([1, 1], "sorted")],
)
def test_faults_of_t_eval(times: list[float], fault: str) -> None:
    with pytest.raises(ValueError, match=fault):
        solve_ivp(decay, (0, 1), [1], t_eval=times)


def test_sol_joins_explicit_and_implicit_steps() -> None:
    result = solve_ivp(robertson, (0, 40), [1, 0, 0], dense_output=True, rtol=1e-5, atol=1e-10)
    assert result.nlu > 0
    assert_allclose(result.sol(result.t), result.y, atol=1e-12)
