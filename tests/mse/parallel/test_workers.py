"""Real worker processes, all on this machine."""

import importlib
import os
import signal
import socket
import sys
import threading
import warnings
from functools import partial

import dask
import distributed
import pandas as pd
import psutil
import pytest

import mps
import mse
from mse.candidates import choose_mps
from mse.parallel import user_code
from mse.parallel.workers import Workers
from tests.mse.sweeps.cases import (
    assert_same_bits,
    impossible_model,
    piece_files,
    python_process,
    share_of_history,
    small_model,
    wait_for,
)

MPS = ["AvC", "curE", share_of_history]


def loopback_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # Its health checks need a port.
        silence_logs=50,
    )


@pytest.fixture(scope="module")
def cluster():
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        loopback_cluster(2) as made,
    ):
        yield made


@pytest.fixture(params=["joblib", "dask"])
def workers(request):
    """The arguments that choose each kind."""
    if request.param == "joblib":
        return {"jobs": 2}
    return {"scheduler": request.getfixturevalue("cluster").scheduler_address}


@pytest.fixture(scope="module")
def scenarios():
    return mse.grid(small_model(), steepness=[0.6, 0.7, 0.8])


def die():
    os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))


def test_runs_have_the_same_bits(workers):
    om = small_model()
    expected = mse.run(om, MPS)
    assert_same_bits(mse.run(om, MPS, **workers), expected)
    assert_same_bits(mse.project(mse.simulate(om, **workers), MPS, **workers), expected)


def test_sweeps_have_the_same_bits_and_a_failure_stays_in_its_scenario(
    scenarios, workers, tmp_path
):
    scenarios = {"bad": impossible_model(), **scenarios, "last": small_model()}
    with pytest.warns(mse.InputWarning, match="'bad' failed"):
        expected = mse.sweep(scenarios, MPS)
        assert_same_bits(mse.sweep(scenarios, MPS, out=tmp_path, **workers), expected)
        assert_same_bits(mse.open_sweep(tmp_path).load(), expected)


def test_tuning_makes_the_same_trials(workers):
    tune = partial(mse.tune, small_model(), share_of_history, "share", (0.1, 3), metric="Yield")
    expected, actual = tune(max_trials=10), tune(max_trials=10, **workers)
    pd.testing.assert_frame_equal(actual.trials, expected.trials, check_exact=True)
    pd.testing.assert_frame_equal(actual.scores, expected.scores, check_exact=True)


def test_a_client_or_a_cluster_will_do_and_stays_open(cluster):
    with distributed.Client(cluster, set_as_default=False) as client:
        for scheduler in (client, cluster, client):
            with Workers(scheduler=scheduler) as workers:
                assert list(workers.run([os.getpid])) != [os.getpid()]
    with pytest.raises(mse.InputError, match="closed"):
        Workers(scheduler=client)


def test_the_users_modules_travel_as_they_are_in_memory(workers, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    files = {
        "levels": "import functools\n@functools.cache\ndef level(): return 12",
        "rules": "import levels, mps\ndef fixed(data, ctx): return mps.Rec(tac=levels.level())",
    }
    for name, source in files.items():
        (tmp_path / f"{name}.py").write_text(source, encoding="utf-8")
    chosen = choose_mps(
        {"file": f"{tmp_path}/rules.py:fixed", "module": importlib.import_module("rules").fixed}
    )
    for name in files:
        (tmp_path / f"{name}.py").unlink()
    monkeypatch.undo()
    try:
        assert (mse.run(small_model(), chosen, **workers).tac == 12).all()
    finally:
        for name in files:
            del sys.modules[name]


TOOLS = """
import sqlite3, threading
LOCK, LINK, EXTRA = threading.Lock(), sqlite3.connect(":memory:"), 0
def level():
    with LOCK:
        return {} + EXTRA
"""


def test_a_module_with_a_connection_is_never_stale(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "own_tools.py").write_text(TOOLS.format(10), encoding="utf-8")
    tools = importlib.import_module("own_tools")

    def early(data, ctx):
        return mps.Rec(tac=tools.level() * bool(tools.LINK))

    def late(data, ctx):
        return mps.Rec(tac=importlib.import_module("own_tools").level())

    def tacs():
        return mse.run(small_model(), [early, late], jobs=2).tac.mean(["sim", "year"]).values

    try:
        assert list(tacs()) == [10, 10]
        (tmp_path / "own_tools.py").write_text(TOOLS.format(200), encoding="utf-8")
        importlib.reload(tools)
        assert list(tacs()) == [200, 200]
        tools.EXTRA = 1
        assert tacs()[0] == 201
    finally:
        del sys.modules["own_tools"]


def test_a_call_that_is_stopped_leaves_the_workers_of_another():
    with Workers(2) as first:
        results = first.run([os.getpid] * 6)
        next(results)
        with Workers(2) as second:
            next(second.run([os.getpid] * 6))
        assert len(list(results)) == 5


def test_only_a_few_tasks_run_ahead_of_the_reader(workers, tmp_path):
    tasks = [(tmp_path / str(number)).touch for number in range(30)]
    with Workers(**workers) as pool:
        for read, _ in enumerate(pool.run(tasks)):
            wait_for(lambda read=read: len(list(tmp_path.iterdir())) >= min(read + 4, 30))
            assert len(list(tmp_path.iterdir())) <= read + 4


def test_the_warm_up_is_over_before_any_task_starts(workers, tmp_path):
    mark = tmp_path / "warm"
    with Workers(**workers) as pool:
        assert list(pool.run([mark.exists] * 4, partial(mark.touch, exist_ok=False))) == [True] * 4


def test_a_workers_warning_comes_once_and_points_at_the_users_call():
    def doubtful(data, ctx):
        warnings.warn("The index is short.", stacklevel=1)
        return mps.Rec(tac=1)

    with pytest.warns(UserWarning, match="index is short") as caught:
        mse.run(small_model(), doubtful, jobs=2)
    assert [each.filename for each in caught if "short" in str(each.message)] == [__file__]


def test_an_error_in_a_worker_is_raised_here(workers):
    with pytest.raises(mse.InputError, match="depletion"):
        mse.run(impossible_model(), "AvC", **workers)


def test_a_worker_killed_mid_run_changes_nothing(scenarios, workers, tmp_path):
    mark, parent = tmp_path / "killed", os.getpid()

    def deadly(data, ctx):
        if os.getpid() != parent and 3 in ctx.sims and ctx.year > 2028 and not mark.exists():
            mark.touch()
            die()
        return share_of_history(data, ctx)

    result = mse.sweep(scenarios, ["AvC", deadly], chunk_size=2, **workers)
    assert mark.exists()
    assert_same_bits(result, mse.sweep(scenarios, ["AvC", deadly]))


@pytest.mark.slow
def test_a_task_that_always_kills_its_worker_fails_only_its_scenario(workers):
    def deadly(data, ctx):
        return die() if ctx.year > 2040 else mps.Rec(tac=1)

    scenarios = {"short": small_model(), "long": small_model(projection_years=20)}
    with pytest.warns(mse.InputWarning, match="'long' failed.*worker process died"):
        result = mse.sweep(scenarios, [deadly], **workers)
    assert result.ssb.sel(scenario="short").notnull().any()
    with pytest.raises(ChildProcessError, match="worker process died"):
        mse.run(scenarios["long"], [deadly], **workers)


@pytest.mark.slow
def test_a_scheduler_that_stops_is_reported():
    with loopback_cluster(0) as cluster, pytest.raises(ConnectionError):
        with pytest.warns(mse.InputWarning, match="no workers yet"):
            workers = Workers(scheduler=cluster.scheduler_address)
        with workers:
            threading.Timer(1, cluster.close).start()
            list(workers.run([os.getpid]))


SWEEP = """
import mse, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
om = mse.load_om("example").replace(projection_years=8, max_age=10)
mse.sweep(om, ["AvC"], nsim=3000, chunk_size=2, jobs=2, out="out")
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_no_worker_outlives_a_stopped_sweep(tmp_path, stop):
    def is_gone(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    with python_process("-c", SWEEP, cwd=tmp_path) as process:
        wait_for(lambda: len(piece_files(tmp_path / "out")) > 4 or process.poll() is not None)
        children = psutil.Process(process.pid).children()
        process.send_signal(getattr(signal, stop))
        wait_for(lambda: all(map(is_gone, children)), 60)
    assert len(children) >= 2


def test_what_cannot_be_sent_is_refused():
    with pytest.raises(mse.InputError, match=r"cannot be sent.*generator"):
        user_code.packed(partial(print, (each for each in "ab")))


def test_a_worker_of_another_release_refuses_the_work():
    with pytest.raises(mse.InputError, match="must be the same"):
        user_code.run_packed("0.0.1", user_code.packed(os.getpid)[1])


@pytest.mark.parametrize("scheduler", ["", "somewhere", 8786, True])
def test_what_is_no_scheduler_is_refused(scheduler):
    with pytest.raises(mse.InputError, match="must be a Dask client"):
        Workers(scheduler=scheduler)


def test_an_address_that_does_not_answer_is_reported():
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": 0.2}):
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(mse.InputError, match="Could not reach"):
            Workers(scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def test_without_dask_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(mse.InputError, match="pip install distributed"):
        Workers(scheduler=object())
