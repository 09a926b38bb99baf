"""A wheel's metadata names the licences of what is linked into it."""

import re
import tomllib

import crate_notices
from support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_each_linked_crate_has_a_notice() -> None:
    text = "\n".join(file.read_text() for pattern in PROJECT["license-files"] for file in ROOT.glob(pattern))
    named = set(re.findall(r"^ *([\w-]+)(?:: | +Copyright)", text, re.MULTILINE))
    missing = {crate.split()[0] for crate in crate_notices.linked()} - named
    assert not missing, "run `python tools/python/crate_notices.py > tools/python/licenses/CRATES.txt`"


def test_the_expression_names_each_licence_that_is_shipped() -> None:
    assert set(PROJECT["license"].split(" AND ")) == {*crate_notices.LICENCES, "LGPL-3.0-or-later"}
