"""SBML, as Python sees it."""

import doctest
import pickle
from decimal import Decimal
from pathlib import Path

import pytest

import superstiff
from support import ROOT

MANUAL = ROOT / "docs" / "sbml.md"
XML = MANUAL.read_text(encoding="utf-8").split("```xml\n")[1].split("```")[0]


def test_the_manuals_example(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    Path("dose.xml").write_text(XML)
    failed, attempted = doctest.testfile(str(MANUAL), module_relative=False, encoding="utf-8")
    assert (failed, attempted > 0) == (0, True)


def test_a_model_keeps_its_sbml_names_through_a_pickle_and_converts_itself() -> None:
    model = pickle.loads(pickle.dumps(superstiff.Model(XML, set={"k": 0})))
    assert superstiff.solve(model, 1, show="amount(drug)")["amount(drug)"] == [Decimal(100)]
    assert "drug' = " in model.text
    assert superstiff.solve(model.text, 9).y == superstiff.solve(XML, 9).y


def test_an_error_points_into_the_xml() -> None:
    line = XML[: XML.index("<ci>k</ci>")].count("\n") + 1
    with pytest.raises(superstiff.ModelError, match=f"line {line}, .*`K`"):
        superstiff.Model(XML.replace("<ci>k</ci>", "<ci>K</ci>"))
