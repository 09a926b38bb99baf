"""Sensitivities, steady states and fits."""

import doctest
import pickle
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

import superstiff
from support import ROOT, assert_digits, mp

DECAY = "k = 1; y' = -k*y^2; y(0) = 1"


@pytest.mark.parametrize("page", ["sensitivities", "steady-states", "fitting"])
def test_the_manuals_examples(page: str, tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    path = ROOT / "docs" / f"{page}.md"
    for block in path.read_text(encoding="utf-8").split("```")[1::2]:
        language, text = block.split("\n", 1)
        if language in ("ode", "csv"):
            (tmp_path / text.removeprefix("# ").split(":")[0]).write_text(text, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testfile(str(path), module_relative=False, encoding="utf-8")
    assert (failed, attempted > 0) == (0, True)


def test_sensitivities_have_confirmed_digits() -> None:
    solution = superstiff.solve(DECAY, at=[2], set={"k": 3}, sensitivity=["k", "y(0)"], digits=30)
    assert_digits(solution["d(y)/d(k)"][0], -mp.mpf(2) / 49, 30)
    assert_digits(solution["d(y)/d(y(0))"][0], mp.mpf(1) / 49, 30)
    assert pickle.loads(pickle.dumps(solution)).jacobian().shape == (1, 2)


def test_least_squares_takes_the_jacobian() -> None:
    model = superstiff.Model("a = 1; b = 1; A -> B: a; B -> 0: b; A(0) = 1; B(0) = 0")
    t = np.array([0.5, 1, 2, 4])
    measured = np.concatenate([np.exp(-2 * t), 2 / 1.5 * (np.exp(-0.5 * t) - np.exp(-2 * t))])

    def solve(p: Any) -> superstiff.Solution:
        return superstiff.solve(model, at=t, set={"a": p[0], "b": p[1]}, sensitivity=["a", "b"], rtol=1e-11)

    found = least_squares(
        lambda p: solve(p).to_numpy()[1][:2].ravel() - measured, [1, 1], lambda p: solve(p).jacobian()
    )
    assert found.x == pytest.approx([2, 0.5], rel=1e-7)
    assert solve([2, 0.5]).jacobian("A") == pytest.approx(np.column_stack([-t * np.exp(-2 * t), 0 * t]), rel=1e-8)


def test_a_steady_state_keeps_the_conserved_total() -> None:
    state = superstiff.steady("k = 1; A <-> B: k, 1; A(0) = 1; B(0) = 0", set={"k": 2}, digits=25)
    assert_digits(state["A"], mp.mpf(1) / 3, 25)
    assert (state.eigenvalues, state.stability) == ([0, -3], "neutral")
    with pytest.raises(superstiff.SolveError, match=r"oscillates.*max_steps="):
        superstiff.steady("x'' = -x; x(0) = 1; x'(0) = 0", max_steps=500)


def test_data_may_be_a_file_a_mapping_or_a_frame(tmp_path: Path) -> None:
    columns = {"t": [1, 2, 3], "y": [0.25, None, 0.1]}
    (tmp_path / "data.csv").write_text("t,y\n1,0.25\n2,\n3,0.1\n")
    for data in (tmp_path / "data.csv", columns, pd.DataFrame(columns), pd.DataFrame(columns).set_index("t")):
        found = superstiff.fit(DECAY, data, ["k"], log=["k"], digits=12)
        assert_digits(found["k"], 3, 12)
    assert superstiff.solve(found.model, to=1, digits=5)["y"] == [Decimal("0.25")]


def test_a_fit_warns_of_what_the_data_leave_open() -> None:
    with pytest.warns(UserWarning, match="cannot tell a and b apart"):
        found = superstiff.fit("a = 1; b = 1; y' = -a*b*y^2; y(0) = 1", {"t": [1, 3], "y": [0.25, 0.1]}, ["a", "b"])
    assert float(found["a"] * found["b"]) == pytest.approx(3)
    assert (found.indistinguishable, found.standard_errors["a"]) == ([["a", "b"]], Decimal("inf"))


def test_bad_input_is_refused() -> None:
    with pytest.raises(superstiff.ModelError, match="did you mean `k`"):
        superstiff.solve(DECAY, to=1, sensitivity="kk")
    with pytest.raises(superstiff.InputError, match="has 1 values for 2 times"):
        superstiff.fit(DECAY, {"t": [1, 2], "y": [1]}, "k")
    with pytest.raises(superstiff.InputError, match="outside its bounds"):
        superstiff.fit(DECAY, {"t": [1], "y": [1]}, "k", bounds={"k": (2, None)})
