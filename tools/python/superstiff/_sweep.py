"""One model for many values of its constants, on this machine's cores or on Dask."""

from __future__ import annotations

import contextlib
import functools
import itertools
import os
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

from . import _native
from ._errors import Error, InputError, ModelError, SolveError, attach
from ._model import Names, Source, Statement, Values, name_of, warn_of_data
from ._numbers import Number, listed, whole
from ._settings import Settings
from ._solution import Solution
from ._solve import Request

# Cases that may be under way or waiting behind a slow one.
LEAD = 4096
MAX_RANGE = 10**7


@dataclass(frozen=True)
class Case:
    """One case of a sweep. If it failed, `error` says why, and `solution` is None or the part that stands."""

    values: dict[str, Any]
    solution: Solution | None
    error: Exception | None


class Sweep(list[Case]):
    """The cases of a sweep, in order."""

    def to_pandas(self, *, exact: bool = False) -> Any:
        """A DataFrame with a row for each case and time: `case`, the values set, `t`, the variables and `error`.

        A case that failed ends in a row with its message. Results are floats, or with `exact` Decimals.
        """
        import pandas

        convert: Callable[[Any], Any] = (lambda value: value) if exact else float
        taken = {name for case in self for name in (*case.values, *(case.solution.variables if case.solution else ()))}
        number, error = (f"_{name}" if name in taken else name for name in ("case", "error"))
        rows = []
        for index, case in enumerate(self):
            given = {number: index, **{name: _shown(value, convert) for name, value in case.values.items()}}
            if solution := case.solution:
                for row in zip(solution.t, *solution.y, strict=True):
                    rows.append(given | dict(zip(("t", *solution.variables), map(convert, row), strict=True)))
            if case.error:
                rows.append(given | {error: str(case.error)})
        frame = pandas.DataFrame(rows)
        return frame.reindex(columns=[*frame.columns.drop(error, errors="ignore"), error])


def _shown(value: Any, convert: Callable[[Any], Any]) -> Any:
    try:
        return convert(value)
    except (TypeError, ValueError):
        return value


def sweep(
    model: Source,
    to: Number | None = None,
    *,
    vary: Mapping[Any, Iterable[Number] | str] | None = None,
    cases: Iterable[Values] | Any = None,
    at: Iterable[Number] | Number | None = None,
    every: Number | None = None,
    set: Values | None = None,
    ics: Values | None = None,
    show: Names | None = None,
    jobs: int | None = None,
    client: Any = None,
    **options: Any,
) -> Sweep:
    """Solves a model once for each case. One that fails does not stop the rest.

    Args:
        vary: For each name its values, or a range such as "1e3:1e12:log:100" or "1:2:lin:11". Several names make a
            grid, in which the last changes fastest.
        cases: A mapping from names to values for each case, or a DataFrame. Each is combined with that grid.
        jobs: The number of threads; one for each core by default.
        client: A `dask.distributed.Client`, whose workers then solve the cases. They need this package.
        model, to, at, every, set, ics, show, options: As for `solve`.

    If the sweep is interrupted, the exception's `partial` holds the cases finished so far, in order.
    """
    if jobs is not None and (client is not None or whole(jobs, "jobs") == 0):
        raise InputError("jobs= is a number of local threads: at least 1, and not for a Dask client")
    names, values = _cases(vary, cases)
    statement = Statement.read(model, ics, [*(set or ()), *names]).overridden(set or {}, show)
    request = Request.read(to, at, every, statement.end, **options)
    _check_names(statement, names)
    _check_settings(request.settings)
    if client is not None:
        return _gather_from_dask(client, values, functools.partial(_Work, statement, request))
    cancel = _native.Cancel()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with ThreadPoolExecutor(jobs or cores) as threads:
        try:
            return _gather(values, lambda case: threads.submit(_solve_case, _Work(statement, request, case), cancel))
        finally:
            cancel.set()


def _cases(vary: Mapping[Any, Any] | None, cases: Any) -> tuple[list[str], Iterator[dict[str, Any]]]:
    """The names that change, and their values in each case."""
    if not vary and cases is None:
        raise InputError("a sweep needs vary= or cases=")
    rows = [{}] if cases is None else cases.to_dict("records") if hasattr(cases, "to_dict") else listed(cases)
    if not all(isinstance(row, Mapping) for row in rows):
        raise InputError("cases= takes a DataFrame, or a mapping from names to values for each case")
    rows = [{name_of(name): value for name, value in row.items()} for row in rows]
    axes = {name_of(name): _axis(values) for name, values in (vary or {}).items()}
    in_rows = dict.fromkeys(name for row in rows for name in row)
    if twice := in_rows.keys() & axes.keys():
        raise InputError(f"{min(twice)} is in both cases= and vary=")
    grid = itertools.product(rows, *axes.values())
    return [*in_rows, *axes], (row | dict(zip(axes, point, strict=True)) for row, *point in grid)


def _axis(values: Any) -> list[Any]:
    if not (isinstance(values, str) and ":" in values):
        return listed(values)
    match [part.strip() for part in values.split(":")]:
        case [first, last, "lin" | "log" as spacing, count] if count.isdecimal():
            return _native.spaced(first, last, whole(int(count), "a range's count", MAX_RANGE), spacing == "log")
    raise InputError(f"cannot read the range {values!r}; write one such as '1e3:1e12:log:100' or '1:2:lin:11'")


def _check_names(statement: Statement, names: list[str]) -> None:
    """Refuses once what would fail in every case: a faulty model, or a name that it does not have."""
    try:
        model = statement.overridden(dict.fromkeys(names, 1)).compile()
    except ModelError as error:
        # The value 1 may be to blame, unless the fault lies in an override itself.
        if error.line is None and error.column is not None:
            raise
        model = statement.compile()
    warn_of_data(model, stacklevel=3)


def _check_settings(settings: Settings) -> None:
    """Has the solver look at the options, with a model that cannot be to blame."""
    Request("0", [], replace(settings, atol=settings.atol[:1])).run(Statement("y' = 0; y(0) = 1").compile())


@dataclass(frozen=True)
class _Work:
    statement: Statement
    request: Request
    values: dict[str, Any]


def _solve_case(work: _Work, cancel: _native.Cancel | None = None) -> Case:
    try:
        return Case(work.values, work.request.run(work.statement.overridden(work.values).compile(), cancel), None)
    except Error as error:
        partial = error.partial if isinstance(error, SolveError) else None
        return Case(work.values, partial, error.with_traceback(None))


# On a Dask worker: what ends the cases of each sweep. Dask itself cannot stop a task that has begun.
_cancels: dict[str, _native.Cancel] = {}


def _solve_on_worker(work: _Work, sweep_id: str) -> Case:
    return _solve_case(work, _cancels.setdefault(sweep_id, _native.Cancel()))


def _cancel_on_worker(sweep_id: str) -> None:
    _cancels.setdefault(sweep_id, _native.Cancel()).set()


def _gather_from_dask(client: Any, cases: Iterator[dict[str, Any]], work: Callable[[dict[str, Any]], _Work]) -> Sweep:
    sweep_id = uuid.uuid4().hex
    try:
        return _gather(cases, lambda case: client.submit(_solve_on_worker, work(case), sweep_id, pure=False))
    except BaseException:
        with contextlib.suppress(Exception):  # The loss of the cluster may be what ended the sweep.
            client.run(_cancel_on_worker, sweep_id, on_error="ignore")
        raise


def _gather(cases: Iterator[dict[str, Any]], submit: Callable[[dict[str, Any]], Any]) -> Sweep:
    finished = Sweep()
    waiting: deque[tuple[dict[str, Any], Any]] = deque()
    try:
        while True:
            waiting.extend((values, submit(values)) for values in itertools.islice(cases, LEAD - len(waiting)))
            if not waiting:
                return finished
            values, future = waiting[0]
            # Dask repeats the work of a worker that dies. It gives up on a case that has taken several with it.
            error = future.exception()
            finished.append(future.result() if error is None else Case(values, None, error))
            waiting.popleft()
    except BaseException as error:
        for _, future in waiting:
            future.cancel()
        attach(error, finished)
        raise
