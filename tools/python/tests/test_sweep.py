"""Sweeps, on threads and on Dask."""

import os
import pickle
import signal
import threading
import time
from pathlib import Path
from typing import Any

import pandas
import pytest
import sympy
from distributed import Client, LocalCluster, WorkerPlugin

import superstiff
from superstiff import InputError, ModelError, SolveError, sweep
from support import assert_digits, mp

GROWTH = "k = 1; y' = k*y^2; y(0) = 1"


def test_a_grid_comes_in_order_with_the_last_name_fastest() -> None:
    cases = sweep(GROWTH, 1, vary={"y(0)": [1, "1/2"], "k": "-1:-100:log:3"}, digits=20, jobs=3)
    assert [tuple(case.values.values()) for case in cases] == [
        (y, k) for y in (1, "1/2") for k in ("-1", "-10", "-100")
    ]
    for case, denominator in zip(cases, [2, 11, 101, 3, 12, 102], strict=True):
        assert case.solution is not None
        assert_digits(case.solution.y[0][0], mp.mpf(1) / denominator, 20)


def test_a_failed_case_keeps_its_rows_and_does_not_stop_the_rest() -> None:
    table = pandas.DataFrame({"k": ["1/0", "1", "-2"]})
    refused, stopped, solved = cases = pickle.loads(pickle.dumps(sweep(GROWTH, at=[0.5, 2], cases=table, rtol=1e-8)))
    assert [type(case.error) for case in cases] == [ModelError, SolveError, type(None)]
    assert (refused.solution, len(stopped.solution.t), len(solved.solution.t)) == (None, 1, 2)
    frame = cases.to_pandas()
    assert list(frame.columns) == ["case", "k", "t", "y", "error"]
    assert (list(frame["case"]), list(frame["error"].notna())) == ([0, 1, 1, 2, 2], [True, False, True, False, False])
    assert list(frame["y"].dropna()) == pytest.approx([2, 0.5, 0.2])


def test_a_sympy_symbol_is_varied() -> None:
    t, k, y = sympy.Symbol("t"), sympy.Symbol("k"), sympy.Function("y")
    cases = sweep(y(t).diff(t) - k, 2, ics={y(0): 0}, vary={k: [3, 4]}, digits=5)
    assert list(cases.to_pandas()["y"]) == [6, 8]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs vary= or cases="),
        ({"vary": {"kk": [1]}}, "kk"),
        ({"vary": {"k": "1:2:3"}}, "cannot read the range"),
        ({"vary": {"k": "0:1:log:5"}}, "both positive"),
        ({"vary": {"k": [1]}, "cases": [{"k": 2}]}, "in both"),
        ({"cases": "cases.csv"}, "a DataFrame"),
        ({"vary": {"k": [1]}, "jobs": 0}, "at least 1"),
        ({"vary": {"k": [1]}, "method": "none"}, "unknown method"),
    ],
)
def test_what_would_fail_in_every_case_is_refused_once(options: dict[str, Any], message: str) -> None:
    with pytest.raises(InputError, match=message):
        sweep(GROWTH, 1, **options)


def test_dask_gives_the_same_cases_though_a_worker_is_killed_midway(tmp_path: Path, monkeypatch: Any) -> None:
    class Killer(WorkerPlugin):  # type: ignore[misc]
        """Kills the first worker that starts its fifth case, and leaves its process id."""

        started = 0

        def transition(self, key: object, start: str, finish: str, **_: object) -> None:
            self.started += finish == "executing"
            if self.started == 5 and not record.exists():
                with record.open("x") as file:
                    file.write(str(os.getpid()))
                os.kill(os.getpid(), signal.SIGKILL)

    record = tmp_path / "killed"
    monkeypatch.setenv("PYTHONPATH", str(Path(superstiff.__file__).parents[1]))
    options: dict[str, Any] = {"vary": {"k": [*range(-40, 0), "1/0"]}, "digits": 15}
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, local_directory=tmp_path
        ) as cluster,
        Client(cluster) as client,
    ):
        workers = client.run(os.getpid).values()
        client.register_plugin(Killer())
        cases = sweep(GROWTH, 1, client=client, **options)
    assert len(set(workers)) == 2
    assert int(record.read_text()) in workers
    assert cases[:-1] == sweep(GROWTH, 1, **options)[:-1]
    assert [type(case.error) for case in cases] == [type(None)] * 40 + [ModelError]


def test_an_interrupted_sweep_frees_dasks_workers(tmp_path: Path) -> None:
    def interrupt_once_busy() -> None:
        while not any(client.run(lambda dask_worker: dask_worker.active_keys).values()):
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    endless = "k = 1; x'' = -k*x; x(0) = 1; x'(0) = 0"
    options: dict[str, Any] = {"processes": False, "dashboard_address": None, "local_directory": tmp_path}
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        previous = signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            threading.Thread(target=interrupt_once_busy, daemon=True).start()
            with pytest.raises(KeyboardInterrupt):
                sweep(endless, 1e9, vary={"k": [2, 3]}, rtol=1e-9, max_steps=10**12, client=client)
        finally:
            signal.signal(signal.SIGINT, previous)
        assert client.submit(abs, -1).result(timeout=60) == 1
        assert sweep(GROWTH, 1, vary={"k": [-1]}, digits=5, client=client)[0].error is None
