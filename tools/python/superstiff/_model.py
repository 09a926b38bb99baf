"""Models from text, files, built-in problems and SymPy."""

from __future__ import annotations

import difflib
import errno
import functools
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any, TypeAlias

from . import _native
from ._errors import InputError, ModelError
from ._numbers import Number, Reader, is_sympy, listed

Source: TypeAlias = "Model | str | os.PathLike[str] | Iterable[Any] | Any"
Values: TypeAlias = Mapping[Any, Number]
Names: TypeAlias = Iterable[str] | str

MAX_MODEL_BYTES = 64 << 20
# A repeated call with a text up to this long binds its new values to what was compiled before.
MAX_REMEMBERED_LENGTH = 100_000

_remembered_source = functools.lru_cache(maxsize=4)(_native.Source)


@dataclass(frozen=True)
class Statement:
    """A model before it is compiled."""

    text: str
    overrides: tuple[tuple[str, str], ...] = ()
    # The time to which a built-in problem is usually solved.
    end: str | None = None
    rounded: tuple[float, ...] = field(default=(), compare=False)
    shown: tuple[str, ...] = ()
    # Where the files of its columns are looked for.
    directory: str = ""
    # What the statements that derive from this one share. It does not pickle.
    source: _native.Source | None = field(default=None, compare=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"source": None}

    @classmethod
    def read(cls, source: Source, ics: Values | None, constants: Iterable[object]) -> Statement:
        """`constants` are the names that will be given values, which SymPy equations leave undefined."""
        if isinstance(source, Model | str | os.PathLike):
            if ics is not None:
                raise InputError("ics= goes with SymPy equations; change a model's initial value with set={'y(0)': 2}")
            return source._statement if isinstance(source, Model) else cls._from_text_or_name(source)
        equations = listed(source)
        if not equations or not all(map(is_sympy, equations)):
            raise InputError(f"a model is text, a path, a built-in problem's name or SymPy equations, not {source!r}")
        from ._sympy import model_text

        reader = Reader()
        text = model_text(equations, ics or {}, [name_of(name) for name in constants], reader)
        return cls(text, rounded=tuple(reader.rounded))

    @classmethod
    def _from_text_or_name(cls, source: str | os.PathLike[str]) -> Statement:
        name = os.fspath(source)
        if isinstance(source, str) and not os.path.isfile(name):
            if "=" in name or "\n" in name or not name.strip():
                return cls._in_directory(name, "")
            problems = {problem: cls(text, end=end) for problem, text, end in _native.problems()}
            if name.lower() in problems:
                return problems[name.lower()]
            if not os.path.exists(name):
                near = difflib.get_close_matches(name.lower(), problems, 1) or problems
                message = f"neither a file, a model's text nor a built-in problem ({', '.join(near)})"
                raise FileNotFoundError(errno.ENOENT, message, name)
        with open(name, "rb") as file:
            contents = file.read(MAX_MODEL_BYTES + 1)
        if len(contents) > MAX_MODEL_BYTES:
            raise ModelError(f"{name} passes the limit of {MAX_MODEL_BYTES >> 20} MB")
        return cls._in_directory(_native.read_model(contents, name), os.path.dirname(name))

    @classmethod
    def _in_directory(cls, text: str, directory: str) -> Statement:
        return cls(text, directory=os.path.abspath(directory)) if "column" in text.lower() else cls(text)

    def _source(self) -> _native.Source:
        # A file may change between two calls, so a text that may read one starts afresh.
        is_remembered = not self.directory and len(self.text) <= MAX_REMEMBERED_LENGTH
        return self.source or (_remembered_source if is_remembered else _native.Source)(self.text, self.directory)

    def overridden(self, values: Values, show: Names | None = None) -> Statement:
        reader = Reader()
        added = [(name_of(name), reader.text(value, f"the value of {name}")) for name, value in values.items()]
        shown = self.shown if show is None else tuple(map(name_of, listed(show)))
        overrides, rounded = (*self.overrides, *added), (*self.rounded, *reader.rounded)
        return replace(self, overrides=overrides, rounded=rounded, shown=shown, source=self._source())

    def compile(self) -> _native.Model:
        return self._source().build(list(self.overrides), list(self.shown))


def warn_of_data(model: _native.Model, stacklevel: int) -> None:
    for message in model.warnings:
        warnings.warn(message, stacklevel=stacklevel + 1)


def name_of(name: object) -> str:
    """The model's name for a constant or an initial value."""
    if is_sympy(name):
        from ._sympy import target

        return target(name)
    if not isinstance(name, str):
        raise InputError(f"a name such as 'k' or 'y(0)' is needed, not {name!r}")
    return name


class Model:
    """An initial value problem, checked and compiled once. It pickles, and threads may share it.

    `source` is a model's text, SBML, a path, a built-in problem's name, SymPy equations or another Model. `set`
    replaces constants and initial values, as in {"k": "1/3", "y(0)": 2}. `ics` gives SymPy equations their initial
    values. `show` names the columns of a solution, in place of the variables and the outputs.
    """

    def __init__(
        self, source: Source, set: Values | None = None, *, ics: Values | None = None, show: Names | None = None
    ) -> None:
        self.__setstate__(Statement.read(source, ics, set or ()).overridden(set or {}, show))
        if not isinstance(source, Model):
            warn_of_data(self._compiled, stacklevel=2)

    def __getstate__(self) -> Statement:
        return self._statement

    def __setstate__(self, statement: Statement) -> None:
        self._statement = statement
        self._compiled = statement.compile()

    @property
    def text(self) -> str:
        """The model in the model language, without what `set` replaced. SBML comes back converted."""
        text = self._statement.text
        return self._compiled.text if text.lstrip("\ufeff").lstrip().startswith("<") else text

    @property
    def variables(self) -> list[str]:
        """The variables' names, in the order of their initial values."""
        return self._compiled.variables

    @property
    def columns(self) -> list[str]:
        """The names in a solution: the variables and then the outputs, or those of `show`."""
        return self._compiled.columns

    @property
    def start(self) -> Decimal:
        """The initial time."""
        return Decimal(self._compiled.start)

    def __eq__(self, other: object) -> bool:
        return self._statement == other._statement if isinstance(other, Model) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._statement)

    def __repr__(self) -> str:
        names = self.variables
        return f"<Model of {', '.join(names) if len(names) <= 10 else f'{len(names)} variables'}>"
