"""The problem of `solve_ivp` as a model."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np

from .. import _native
from .._errors import ModelError
from .._numbers import Reader
from .._tracing.buffers import Buffer
from .._tracing.paths import Explorer
from .._tracing.purity import Impure, fingerprint
from .._tracing.rebinding import DeepRebinder, Rebinder
from .._tracing.tape import FasterCalled, Final, Tape, Untraceable
from .problem import Floats, Problem

# A repeated call with a trace up to this long binds its numbers to what was compiled before.
MAX_REMEMBERED_LENGTH = 1_000_000
MAX_REMEMBERED_OPERATIONS = 10_000

Values = tuple[tuple[str, str], ...]
# A tape, and on it the values of `fun` and of the events.
Record = tuple[Tape, list[str], list[str]]


class Traced:
    """Raises `Untraceable` unless the functions can be traced.

    `model` is for a solve in doubles, which brings its own start, and reports each event.
    """

    def __init__(self, problem: Problem, y0: Floats, insists: bool, thrifty: bool = False) -> None:
        self.problem = problem
        self._manner = (insists, thrifty, problem.numpy_time)
        self._rebinder: Callable[[], Rebinder] = Rebinder
        # For the numbers beside the functions' own. The tape may be shared with other solves.
        self._reader = Reader()
        self.tape, self._rates, self._events = self._recall(y0)
        events = problem.events or []
        self.starts_at_zero = [self._is_zero(event.function, y0) for event in events]
        self._equations = self._explicit() if problem.mass is None else self._implicit(problem.mass)
        # A reset that changes nothing says that an event is only reported.
        self._reports = [
            f"when event[{i}] {relation} 0: y[0] = y[0]"
            for i, (event, is_zero) in enumerate(zip(events, self.starts_at_zero, strict=True))
            for relation in event.relations(is_zero)
        ]
        # Consistent initialization reads the initial values.
        self.model = self._unstarted(self._equations + self._reports) if problem.mass is None else self.started()

    def text(self, additions: Iterable[str] = ()) -> str:
        """The whole model, with its numbers and its start."""
        values = (f"{name} = {value}" for name, value in self.tape.values())
        starts = (f"y[{i}]({self.problem.t0}) = {value}" for i, value in enumerate(self._starts))
        return "\n".join([*values, *self._definitions(), *starts, *self._equations, *additions])

    def started(self) -> _native.Model:
        return _compile(self.text(self._reports), ())

    def rates(self) -> _native.Model:
        """A model whose right side is `fun`."""
        return self.model if self.problem.mass is None else self._without_mass

    def rounded(self) -> list[float]:
        return self.tape.reader.rounded + self._reader.rounded if self._starts else []

    def repeat(self) -> None:
        """Finds randomness on any path and of any size, which doubles may be unable to show."""
        tape, *results = self._record()
        before = self.tape.definitions(), self.tape.values(), [self._rates, self._events]
        if (tape.definitions(), tape.values(), results) != before:
            raise Untraceable("fun cannot be traced: it does not do the same on each call, but gives other values")

    @functools.cached_property
    def _starts(self) -> list[str]:
        return [self._reader.text(value, "an initial value") for value in self.problem.y0]

    @functools.cached_property
    def _without_mass(self) -> _native.Model:
        return self._unstarted(self._explicit())

    def _unstarted(self, lines: list[str]) -> _native.Model:
        values = self.tape.values()
        names = [f"{name} = 1" for name, _ in values]
        starts = [f"y[{i}](0) = 1" for i in range(len(self._rates))]
        return _compile("\n".join([*names, *self._definitions(), *starts, *lines]), values)

    def _definitions(self) -> list[str]:
        return self.tape.definitions() + [f"event[{i}] = {value}" for i, value in enumerate(self._events)]

    def _recall(self, y0: Floats) -> Record:
        """Functions that are sure to do what they did in an earlier solve are not traced again."""
        problem = self.problem
        try:
            functions = (problem.fun, problem.args, *[event.function for event in problem.events or ()])
            earlier = _records(self._manner, problem.shape, fingerprint(functions))
        except Impure:
            earlier = []
        if earlier:
            return earlier[0]
        try:
            record = self._record()
        except Untraceable as error:
            if isinstance(error, Final) or error.__cause__ is None:
                raise
            self._rebinder = functools.partial(DeepRebinder, _buffer(problem, y0))
            return self._record()
        if len(record[0].expressions()) <= MAX_REMEMBERED_OPERATIONS:
            earlier.append(record)
        return record

    def _record(self) -> Record:
        problem, tape, n = self.problem, Tape(*self._manner), len(self.problem.y0)
        rates = self._trace(tape, "fun", problem.fun, problem.shape, n)
        events = enumerate(problem.events or ())
        return tape, rates, [self._trace(tape, f"event {i}", event.function, (n,), 1)[0] for i, event in events]

    def _trace(
        self, tape: Tape, what: str, function: Callable[..., Any], shape: tuple[int, ...], count: int
    ) -> list[str]:
        try:
            explorer = Explorer(tape, function, self.problem.args, shape, self._rebinder())
            values = explorer.trace()
            if what != "fun" and values != explorer.trace():
                raise Untraceable("it does not do the same on each call")
        except FasterCalled as error:
            raise FasterCalled(f"{what} is not traced: {error}") from None
        except Untraceable as error:
            raise type(error)(f"{what} cannot be traced: {error}") from error.__cause__
        if len(values) not in (1, count):
            raise Untraceable(f"{what} returns {len(values)} values, and must return {count}")
        return values * (count // len(values))

    def _explicit(self) -> list[str]:
        return [f"y[{i}]' = {rate}" for i, rate in enumerate(self._rates)]

    def _implicit(self, mass: list[tuple[int, int, Any]]) -> list[str]:
        terms: list[list[str]] = [[] for _ in self._rates]
        for i, j, entry in mass:
            terms[i].append(f"({self._reader.text(entry, 'an entry of mass')})*y[{j}]'")
        return [f"{' + '.join(row) or 0} = {rate}" for row, rate in zip(terms, self._rates, strict=True)]

    def _is_zero(self, event: Callable[..., Any], y0: Floats) -> bool:
        try:
            with np.errstate(all="ignore"):
                return bool(event(self.problem.start, y0.copy(), *self.problem.args) == 0)
        except Exception:  # Decimals in it do not mix with floats.
            return False


def _buffer(problem: Problem, y0: Floats) -> Buffer | None:
    try:
        first, second = (problem.fun(problem.start, y0.reshape(problem.shape).copy(), *problem.args) for _ in "12")
    except Exception:  # The solve itself reports a fault of the function.
        return None
    return (
        Buffer(first) if first is second and type(first) is np.ndarray and first.dtype == float and first.ndim else None
    )


@functools.lru_cache(maxsize=16)
def _records(*_: Hashable) -> list[Record]:
    """A place for the record of these functions."""
    return []


_source = functools.lru_cache(maxsize=16)(_native.Source)


@functools.lru_cache(maxsize=4)
def _bound(text: str, values: Values) -> _native.Model:
    return _source(text, "").build(list(values), [])


def _compile(text: str, values: Values) -> _native.Model:
    try:
        return _bound(text, values) if len(text) <= MAX_REMEMBERED_LENGTH else _native.Model(text, list(values))
    except ModelError as error:
        fault = str(error).splitlines()[0].partition(": ")[2] or error
        raise Untraceable(f"the trace is not a valid model: {fault}") from error
