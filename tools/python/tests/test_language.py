"""Outputs, timed events and files of data, as Python sees them."""

import pickle
from decimal import Decimal
from pathlib import Path

import pytest

import superstiff

DOSING = "V = 4; A' = -A^2; A(0) = 0; at i: A = A + 1 for i in 0..1; output C = A/V; half = A/2"


def test_outputs_follow_the_variables_and_show_picks_columns() -> None:
    solution = superstiff.solve(DOSING, at=[0, 1], digits=40)
    assert solution.variables == ["A", "C"]
    assert solution["C"] == [Decimal("0.25"), Decimal("0.375")]
    assert superstiff.solve(DOSING, 1, show="half").y == [[Decimal("0.75")]]


def test_events_carry_their_state_and_still_unpack_as_three() -> None:
    events = pickle.loads(pickle.dumps(superstiff.solve(DOSING, 2))).events
    assert [event.state for event in events] == [{"A": 0}, {"A": Decimal("0.5")}]
    assert tuple(events[1]) == (1, "at i for i = 1", False)


def test_a_condition_that_holds_at_the_start_warns() -> None:
    with pytest.warns(UserWarning, match="`at` fires"):
        solution = superstiff.solve("y' = 1; y(0) = 0; when t >= 0: y = 5", 1)
    assert (solution["y"], len(solution.notes)) == ([Decimal(1)], 1)


def test_columns_are_read_beside_the_model_and_anew_at_each_call(tmp_path: Path) -> None:
    model = tmp_path / "rain.ode"
    model.write_text('k = 1; y\' = k*interp(t, column("r.csv", "t"), column("r.csv", "u")); y(0) = 0; output z = -y')
    for height in (2, 6):
        (tmp_path / "r.csv").write_text(f"t,u\n0,0\n1,{height}\n")
        assert superstiff.solve(model, 1)["y"] == [height // 2]
    cases = superstiff.sweep(model, 1, vary={"k": [2, 3]}, show=["z"])
    assert [case.solution.y for case in cases if case.solution] == [[[Decimal(-6)]], [[Decimal(-9)]]]
