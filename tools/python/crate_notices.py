"""Prints licenses/CRATES.txt: the notices of the Rust libraries in a wheel. Run it when the dependencies change."""

import json
import re
import subprocess
from pathlib import Path
from typing import Any

# Of a choice of licences, the first of these is taken. With each, words that only its text has.
LICENCES = {
    "MIT": "Permission is hereby granted",
    "Apache-2.0 WITH LLVM-exception": "LLVM Exceptions",
    "Apache-2.0": "TERMS AND CONDITIONS FOR USE",
    "BSD-3-Clause": "Redistribution and use",
    "Zlib": "provided 'as-is'",
}
# These name their holders within their terms, so each crate's own text is printed.
PERSONAL = ("BSD-3-Clause", "Zlib")
COPYRIGHT = re.compile(r"^\W*(Copyright (?:\(c\)|©|\d|[A-Z]).*)", re.MULTILINE)


def cargo(*arguments: str) -> str:
    command = ["cargo", *arguments, "--locked"]
    return subprocess.run(command, cwd=Path(__file__).parent, check=True, stdout=subprocess.PIPE, text=True).stdout


def linked() -> set[str]:
    """The name and version of each crate, as in "rug v1.30.0"."""
    tree = cargo("tree", "--package=superstiff-python", "--edges=normal,no-proc-macro", "--prefix=none")
    return {" ".join(line.split()[:2]) for line in tree.splitlines() if not line.startswith("superstiff")}


def _texts(crate: dict[str, Any]) -> list[str]:
    files = sorted(Path(crate["manifest_path"]).parent.iterdir())
    return [file.read_text() for file in files if re.match("(?i)licen[cs]e|copy", file.name) and file.is_file()]


def notices() -> str:
    names, holders, terms = linked(), dict[str, dict[str, str]](), dict[str, list[str]]()
    for crate in json.loads(cargo("metadata", "--format-version=1"))["packages"]:
        if f"{crate['name']} v{crate['version']}" not in names or crate["license"].startswith("LGPL"):
            continue
        choices = re.split(r" OR | ?/ ?", crate["license"])
        licence = min(choices, key=[*LICENCES, *choices].index)
        texts = [text for text in _texts(crate) if LICENCES[licence] in text][:1]
        lines = COPYRIGHT.findall("".join(texts)) or [re.sub(" <.*>", "", author) for author in crate["authors"]]
        holders.setdefault(licence, {})[crate["name"]] = "; ".join(lines) or f"the authors of {crate['name']}"
        terms.setdefault(licence, []).extend(texts)
    sections = []
    for licence, words in LICENCES.items():
        texts = list(dict.fromkeys(terms[licence])) if licence in PERSONAL else terms[licence][:1]
        texts = [text[text.index(words) :] if licence == "MIT" else text for text in texts]
        listing = "\n".join(f"{name}: {holder}" for name, holder in holders[licence].items())
        sections += [f"{licence}\n{'=' * len(licence)}", listing, *(text.strip("\n") for text in texts)]
    return "\n\n".join(sections)


if __name__ == "__main__":
    print(notices())
