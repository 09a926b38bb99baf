"""`solve`, `Model`, `Solution` and `refine_coeffs`."""

import decimal
import pickle
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

import mpmath
import numpy as np
import pytest
import sympy

import superstiff
from superstiff import InputError, Model, ModelError, RoundedFloatWarning, SolveError, solve, solve_ivp
from support import REFERENCES, assert_digits, mp, reference

DECAY = "k = 1; y' = -k*y; y(0) = 1"


def test_a_model_file_gives_thirty_digits_by_default() -> None:
    times, expected = reference("robertson")
    solution = solve(REFERENCES / "robertson.ode", at=times[:3])
    assert (solution.variables, solution.t) == (["y1", "y2", "y3"], times[:3])
    for values, exact in zip(solution.y, expected, strict=True):
        for k in range(3):
            assert_digits(values[k], exact[k], 30)


def test_a_proof_gives_bounds_and_keeps_its_rows() -> None:
    solution = solve("y' = -y^2; y(0) = 1; z' = 1; z(0) = 0", at=[1, 3], digits=20, prove=True)
    assert solution.y == [[Decimal("0.5"), Decimal("0.25")], [1, 3]]
    for values, bounds in zip(solution.y, solution.enclosures, strict=True):
        for value, (lower, upper) in zip(values, bounds, strict=True):
            assert lower <= value <= upper < lower + Decimal("1e-20")
    assert solve(DECAY, 1, digits=8).enclosures == []
    with pytest.raises(InputError, match=r"line 1.*delay"):
        solve("y' = y(t - 1); y(0) = 1", 1, prove=True)
    with pytest.raises(SolveError, match="proof does not close") as stopped:
        solve("y' = y^2; y(0) = 1", at=["0.5", 2], digits=6, prove=True)
    assert stopped.value.partial.y == [[2]]


def test_solve_ivp_proves_its_digits() -> None:
    result = solve_ivp(lambda t, y: -(y**2), (0, 3), [1], events=lambda t, y: y[0] - 0.5, digits=20, prove=True)
    assert (result.y[0, -1], result.t_events[0][0]) == (Decimal("0.25"), 1)
    with pytest.raises(InputError, match="needs digits"):
        solve_ivp(lambda t, y: -y, (0, 1), [1], prove=True)
    with pytest.raises(InputError, match="more than 50 variables"):
        solve_ivp(lambda t, y: -y, (0, 1), [1] * 51, digits=6, prove=True)


def test_text_paths_and_built_in_names_are_told_apart(tmp_path: Path) -> None:
    path = tmp_path / "k=1.ode"
    path.write_text(DECAY, encoding="utf-16")
    assert solve(str(path), 1, digits=8).y == solve(DECAY, 1, digits=8).y == [[Decimal("0.36787944")]]
    assert solve("kaps", digits=8).t == [1]
    with pytest.raises(FileNotFoundError, match=r"\(robertson\)"):
        solve("robertsen", 1)


@pytest.mark.parametrize(
    ("k", "exact"),
    [
        (0.1, mp.mpf("0.1")),
        (np.float64(0.1), mp.mpf("0.1")),
        (np.int32(2), 2),
        ("1/3", mp.mpf(1) / 3),
        (Fraction(-1, 3), mp.mpf(-1) / 3),
        (Decimal("0.12345678901234567890123456789"), mp.mpf("0.12345678901234567890123456789")),
        (mp.sqrt(2), mp.sqrt(2)),
        (sympy.pi / 4, mp.pi / 4),
    ],
)
def test_no_number_passes_through_a_float(k: Any, exact: Any) -> None:
    with decimal.localcontext(prec=3):
        solution = solve(DECAY, 1, set={"k": k}, digits=28)
    assert_digits(solution["y"][0], mp.exp(-exact), 28)


@pytest.mark.parametrize("k", [1 / 3, mpmath.mpf("0.1")])
def test_a_rounded_constant_is_warned_of(k: Any) -> None:
    with pytest.warns(RoundedFloatWarning, match="taken as exact"):
        solve(DECAY, 1, set={"k": k}, digits=16)


def test_times_may_be_spaced_fractions_or_backward() -> None:
    assert len(solve(DECAY, 1, every=Fraction(1, 3), digits=5).t) == 4
    assert_digits(solve(DECAY, "1/3", digits=25).y[0][0], mp.exp(mp.mpf(-1) / 3), 25)
    assert solve(DECAY, at=np.array([-2, -1]), digits=3).y == [[Decimal("2.72"), Decimal("7.39")]]


def test_a_tolerance_asks_for_one_run() -> None:
    assert abs(mp.mpf(str(solve(DECAY, 1, rtol=1e-20, method="radau").y[0][0])) - mp.exp(-1)) < 1e-19


def test_events_and_repairs_are_reported() -> None:
    solution = solve("y' = -y; 0 = z - 2*y; y(0) = 1; z(0) = 5; when z < 1: stop", 9, digits=20)
    (event,) = solution.events
    assert (event.condition, event.stops, solution.repairs) == (
        "z < 1",
        True,
        [superstiff.Repair("z", Decimal(5), Decimal(2))],
    )
    assert_digits(event.t, mp.log(2), 20)


def test_conversions_keep_what_their_types_can() -> None:
    solution = solve("x' = -x; v' = 1; x(0) = 1; v(0) = 0", at=[1, 2, 3], digits=25)
    t, y = solution.to_numpy()
    np.testing.assert_allclose(y, [np.exp(-t), t], rtol=1e-15)
    assert mpmath.mp.dps == 15
    assert abs(mp.mpf(solution.to_mpmath()[1][0][2]) - mp.exp(-3)) < 1e-26
    frame = solution.to_pandas()
    assert (list(frame.columns), frame.index.name, frame.loc[2.0, "v"]) == (["x", "v"], "t", 2.0)
    assert list(solution.to_pandas(exact=True)["x"]) == solution["x"]


def test_a_failure_carries_the_rows_that_stand() -> None:
    with pytest.raises(SolveError, match="stopped at t") as caught:
        solve("y' = y^2; y(0) = 1", at=[0.5, 0.75, 2], digits=6, max_extra_digits=5)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (str(error), error.partial.y) == (str(caught.value), [[2, 4]])
    assert abs(error.t - 1) < 1e-4


def test_a_fault_in_a_model_has_its_place() -> None:
    with pytest.raises(ModelError, match="line 2, column 7") as caught:
        Model("y(0) = 1\ny' = -k*y")
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.line, error.column, str(error)) == (2, 7, str(caught.value))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"to": None}, "give the end time"),
        ({"to": float("nan")}, "to is nan"),
        ({"to": "soon"}, "to must be a finite decimal"),
        ({"to": "1/0"}, "to must be a finite decimal"),
        ({"to": 1j}, "to must be a real number"),
        ({"digits": 0}, "limits are 1 and 1000"),
        ({"digits": -3}, "digits must be a whole number"),
        ({"digits": 2.5}, "digits must be a whole number"),
        ({"digits": 10, "rtol": 1e-3}, "cannot be combined"),
        ({"digits": 10, "precision": "dd"}, "cannot be combined"),
        ({"at": [2]}, "outside the span"),
        ({"at": [1], "every": 1}, "not both"),
        ({"method": "rodas5q"}, "the nearest is `rodas5"),
        ({"set": {"kk": 1}}, "kk"),
        ({"set": {"k": None}}, "must be a real number"),
        ({"ics": {}}, "SymPy"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options: dict[str, Any], message: str) -> None:
    with pytest.raises(InputError, match=message):
        solve(DECAY, **{"to": 1, **options})


def test_models_and_solutions_pickle() -> None:
    model = Model(DECAY, {"k": 2, "y(0)": "1/2"})
    copy = pickle.loads(pickle.dumps(model))
    solution = solve(copy, 1, digits=12)
    assert_digits(solution.y[0][0], mp.exp(-2) / 2, 12)
    assert copy == model != Model(DECAY)
    assert pickle.loads(pickle.dumps(solution)) == solution


def test_sympy_equations_of_second_order_with_a_symbol_and_another_name_for_time() -> None:
    x, omega, y = sympy.Symbol("x"), sympy.Symbol(r"\omega_{0}"), sympy.Function("y")
    ics = {y(0): 0, y(x).diff(x).subs(x, 0): omega}
    solution = solve(y(x).diff(x, 2) + omega**2 * y(x), 1, ics=ics, set={omega: sympy.sqrt(2)}, digits=25)
    assert solution.variables == ["y", "y'"]
    assert_digits(solution["y"][0], mp.sin(mp.sqrt(2)), 25)


def test_sympy_systems_with_constraints_branches_and_floats() -> None:
    t, (u, z) = sympy.Symbol("t"), sympy.symbols("u z", cls=sympy.Function)
    force = sympy.Piecewise((0.1, t < 1), (sympy.exp(-t), True)) + sympy.Heaviside(t - 1)
    equations = [sympy.Eq(u(t).diff(t), z(t)), sympy.Eq(z(t), force), sympy.Eq(u(0), 0), sympy.Eq(z(0), 0)]
    assert_digits(solve(equations, 2, digits=20)["u"][0], mp.mpf("1.1") + mp.exp(-1) - mp.exp(-2), 20)


def test_sympy_faults_are_named() -> None:
    t, k, y = sympy.Symbol("t"), sympy.Symbol("k"), sympy.Function("y")
    with pytest.raises(InputError, match="no value is given for k"):
        solve(y(t).diff(t) + k * y(t), 1, ics={y(0): 1})
    with pytest.raises(InputError, match="no counterpart of besselj"):
        solve(y(t).diff(t) + sympy.besselj(0, t), 1, ics={y(0): 1})


def test_refined_coefficients_meet_the_order_conditions() -> None:
    table = superstiff.refine_coeffs("rodas4", 35)
    b, beta, gamma = list(map(Fraction, table["b"])), table["beta"], Fraction(table["gamma"])
    assert abs(float(sum(b) - 1)) < 1e-34
    second = sum(weight * sum(map(Fraction, row)) for weight, row in zip(b, beta, strict=True))
    assert abs(float(second - (Fraction(1, 2) - gamma))) < 1e-34
    with pytest.raises(InputError, match="did you mean `rodas4`"):
        superstiff.refine_coeffs("rodaz4")


def test_floats_on_request() -> None:
    solution: Any = solve("x' = -x; x(0) = 1; output z = 2*x", at=[1, 2], digits=17, floats=True)
    assert (solution.t.dtype, solution.y.shape) == (float, (2, 2))
    assert solution["z"] / 2 == pytest.approx([float(mp.exp(-1)), float(mp.exp(-2))], rel=1e-15)
