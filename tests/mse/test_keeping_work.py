"""Finished work survives Ctrl-C, threads, a failed write and a failed print."""

import contextlib
import errno
import io
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import mps
import mse
import performance
from mse import memory
from mse.cli.app import main
from mse.cli.output import write_all
from mse.files.native import results
from tests.models import small
from tests.mse.sweeps.cases import assert_same_bits, piece_files, python_process
from tests.support import run_command

RUN = ("run", "example", "--mps", "AvC", "--nsim", 3, "--out", "out")


@pytest.fixture(autouse=True)
def surroundings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture(scope="module")
def result():
    return mse.sweep(mse.grid(small(), steepness=[0.6, 0.9]), ["AvC", "curE"])


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def full_disk(*_, **__):
    raise OSError(errno.ENOSPC, "No space left")


@pytest.mark.parametrize("archive", [None, Path("out/earlier-1")])
@pytest.mark.parametrize("locked", ["a.csv", "c.csv"])
def test_a_file_that_is_open_elsewhere_keeps_both_sets(monkeypatch, locked, archive):
    def tables(value, *names):
        return {Path("out", name): pd.DataFrame({"x": [value]}) for name in names}

    write_all(tables(1, "a.csv", "c.csv", "d.csv"), False)
    old, replace = contents("out"), Path.replace

    def refusing(path, target):
        if target.name == locked:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", refusing)
    new = {Path("out/d.csv"): None} | tables(2, "a.csv", "b.csv", "c.csv")
    with pytest.raises(OSError, match=f"{locked}.*open in another program"):
        write_all(new, True, archive)
    assert contents("out") == old
    assert sorted(contents("out/new-1")) == ["a.csv", "b.csv", "c.csv"]
    assert not Path("out/earlier-1").exists()


def test_a_failed_report_costs_neither_the_old_outputs_nor_the_new_result(capsys, monkeypatch):
    assert run_command(capsys, *RUN)[0] == 0
    old = contents("out")
    monkeypatch.setattr(performance, "report", full_disk)
    status, _, errors = run_command(capsys, *RUN, "--seed", 2, "--overwrite")
    assert (status, contents("out"), "new-1" in errors) == (1, old, True)
    assert mse.open("out/new-1/result.nc").seed == 2


def test_a_sweep_that_cannot_write_keeps_its_old_outputs(capsys, monkeypatch):
    Path("study.toml").write_text('om = "example"\nnsim = 3\nmps = "AvC"', encoding="utf-8")
    assert run_command(capsys, "sweep", "study.toml")[0] == 0
    old = contents("study")
    monkeypatch.setattr(xr.Dataset, "to_netcdf", full_disk)
    assert run_command(capsys, "sweep", "study.toml", "--seed", 2, "--overwrite")[0] == 1
    assert contents("study") | {"sweep.json": b""} == old | {"sweep.json": b""}


def test_a_table_that_cannot_be_made_does_not_cost_the_result(capsys, monkeypatch):
    monkeypatch.setattr("performance.analysis.tables.summary", full_disk)
    assert run_command(capsys, *RUN)[0] == 1
    assert mse.open("out/result.nc").sizes["sim"] == 3


def test_a_letter_that_the_output_lacks_is_escaped(monkeypatch):
    source = "import mps\ndef Δ(data, ctx): return mps.Rec(effort=1)"
    Path("own.py").write_text(source, encoding="utf-8")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(printed := io.BytesIO(), "cp1252"))
    with pytest.raises(SystemExit) as stopped:
        main(["run", "example", "--nsim", "3", "--mps", "own.py:Δ"])
    assert (stopped.value.code, rb"\u0394" in printed.getvalue()) == (0, True)


def test_a_tilde_is_the_home_folder(result, tmp_path, monkeypatch, capsys):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    mse.save(result, "~/result.nc")
    assert mse.open("~/result.nc").equals(result)
    mse.sweep(small(), "AvC", out="~/study")
    assert mse.open_sweep("~/study").mps == ["AvC"]
    assert run_command(capsys, "report", "~/result.nc", "--out=~/page.html")[0] == 0
    assert [path.name for path in tmp_path.iterdir()] == ["home"]


def test_a_result_written_in_turns_is_the_same(result, monkeypatch):
    monkeypatch.setattr(results, "_BYTES_IN_A_TURN", result.nbytes // 4)
    mse.save(result, "result.nc")
    assert_same_bits(mse.open("result.nc"), result)
    assert list(mse.open("result.nc")) == list(result)


def test_ctrl_c_ends_a_save_between_its_turns(result, monkeypatch):
    Path("result.nc").write_bytes(b"old")
    finished, write = [], xr.Dataset.to_netcdf

    def interrupted(*arguments, **options):
        signal.raise_signal(signal.SIGINT)
        finished.append(write(*arguments, **options))

    monkeypatch.setattr(results, "_BYTES_IN_A_TURN", result.nbytes // 4)
    monkeypatch.setattr(xr.Dataset, "to_netcdf", interrupted)
    with pytest.raises(KeyboardInterrupt):
        mse.save(result, "result.nc", overwrite=True)
    assert (len(finished), contents(".")) == (1, {"result.nc": b"old"})


def test_a_swallowed_ctrl_c_still_stops_a_sweep_and_spoils_no_piece():
    def greedy(data, ctx):
        with contextlib.suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        return mps.Rec(tac=1)

    with pytest.raises(KeyboardInterrupt):
        mse.sweep(small(), greedy, out="out")
    assert not piece_files("out")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


STUCK = """
import signal, time
from mse.parallel.interrupts import end_soon_after_ctrl_c
signal.signal(signal.SIGINT, lambda *_: None)
end_soon_after_ctrl_c()
signal.raise_signal(signal.SIGINT)
time.sleep(600)
"""


@pytest.mark.slow
def test_a_program_that_cannot_act_on_ctrl_c_is_ended(request):
    with python_process("-c", STUCK, cwd=request.config.rootpath) as process:
        assert process.wait() == 130


def test_threads_take_turns_with_netcdf(result, monkeypatch):
    inside, seen, write = [], [], xr.Dataset.to_netcdf

    def watched(*arguments, **options):
        inside.append(None)
        time.sleep(0.05)
        seen.append(len(inside))
        write(*arguments, **options)
        inside.pop()

    def work(number):
        mse.save(result[["ssb"]], f"{number}.nc")
        mse.sweep(small(), "AvC", out=str(number), chunk_size=2, load=False).load()
        return mse.open(f"{number}.nc").ssb.equals(result.ssb)

    monkeypatch.setattr(xr.Dataset, "to_netcdf", watched)
    with ThreadPoolExecutor(3) as pool:
        assert all(pool.map(work, range(3)))
    assert seen == [1, 1, 1]


@pytest.mark.parametrize(
    "call",
    [
        lambda om: mse.run(om, nsim=10**6),
        lambda om: mse.simulate(om, nsim=10**6),
        lambda om: mse.sweep(om, nsim=10**6, out="out"),
        lambda om: mse.tune(om, "Itarget1", "Imulti", (1, 2), metric="PGK", nsim=10**6),
        lambda om: mse.advise(mps.Data(year=[2000], catch=[1]), "AvC", reps=10**10),
        lambda om: mse.grid(om, **dict.fromkeys("abcdefgh", range(10))),
        lambda om: mse.grid("Itarget1", years=range(10**8)),
    ],
)
def test_what_cannot_fit_in_memory_is_refused_at_once(call, monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 10**9)
    with pytest.raises(mse.InputError, match="memory"):
        call(small())
    assert not Path("out").exists()


@pytest.mark.parametrize("keep", [(), ("at_age",), ("data",), ("reference_points",)])
def test_the_size_of_a_result_is_foreseen(keep):
    frame, nsim = mse.runs.prepare(small(), 20, None)
    actual = mse.run(frame.om, ["AvC", "curE"], nsim=nsim, keep=keep).nbytes
    assert memory.result_bytes(frame, nsim, 2, keep) == pytest.approx(actual, rel=0.2)
