import errno
import json
import shutil
import threading
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import mps
import mse
from mse.sweeps import sweep
from tests.mse.sweeps.cases import (
    assert_same_bits,
    piece_files,
    python_process,
    share_of_history,
    small_model,
    wait_for,
    watch_projections,
)

STORED = Path(__file__).parents[2] / "stored" / "sweep-1"
MPS = ["AvC", share_of_history]


@pytest.fixture(scope="module")
def scenarios():
    return {"a": small_model(name="a"), "b": small_model(name="b", steepness=0.6)}


@pytest.fixture(scope="module")
def finished(scenarios, tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    return folder, mse.sweep(scenarios, MPS, out=folder)


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished[0], tmp_path / "copy")


@pytest.fixture
def calls(monkeypatch):
    return watch_projections(monkeypatch)


def test_a_finished_sweep_computes_and_writes_nothing(scenarios, finished, folder, monkeypatch):
    monkeypatch.setattr(sweep, "simulate_batch", None)
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    assert_same_bits(mse.sweep(scenarios, MPS, out=folder), finished[1])
    assert {path: path.stat().st_mtime_ns for path in folder.rglob("*")} == before


def test_only_what_is_new_is_computed(scenarios, folder, calls):
    more = {"c": small_model(name="c"), "renamed": scenarios["b"], "a": scenarios["a"]}
    named = {"effort": "curE", "own": share_of_history, "average": "AvC"}
    result = mse.sweep(more, named, out=folder, weights=[1, 2, 3])
    assert sorted(calls) == [
        ("a", 0, "effort"),
        ("b", 0, "effort"),
        *(("c", 0, name) for name in sorted(named)),
    ]
    assert_same_bits(result, mse.sweep(more, named, weights=[1, 2, 3]))


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({"depletion": 0.31}, {}),
        ({"lags.catch": 1}, {}),
        ({"interval": 3}, {}),
        ({"seed": 7}, {}),
        ({}, {"seed": 7}),
        ({}, {"nsim": 5}),
        ({}, {"keep": "at_age"}),
    ],
)
def test_a_changed_model_or_setting_reuses_nothing(scenarios, folder, calls, changes, options):
    mse.sweep(scenarios["a"].replace(**changes), MPS, out=folder, **options)
    assert len(calls) == len(MPS)


def test_one_changed_number_in_an_array_reuses_nothing(tmp_path, calls):
    steepness = np.linspace(0.6, 0.9, 6)
    for last in (0.9, np.nextafter(0.9, 1), 0.9):
        steepness[-1] = last
        mse.sweep(small_model(**{"cpars.steepness": steepness}), "AvC", out=tmp_path)
    assert len(calls) == 2


def test_another_release_reuses_nothing(scenarios, folder, calls, monkeypatch):
    monkeypatch.setattr("mse.sweeps.folder.__version__", "99")
    mse.sweep(scenarios["a"], MPS, out=folder)
    assert len(calls) == len(MPS)


@pytest.mark.parametrize("mp", [share_of_history.using(share=0.5), share_of_history.every(4)])
def test_a_changed_mp_is_computed_again_alone(scenarios, folder, calls, mp):
    mse.sweep(scenarios["a"], ["AvC", mp], out=folder)
    assert calls == [("a", 0, "share_of_history")]


def test_an_edited_file_is_noticed_but_not_a_new_neighbour_in_it(scenarios, tmp_path, calls):
    def tac_with(source):
        (tmp_path / "own.py").write_text(source, encoding="utf-8")
        result = mse.sweep(scenarios["a"], f"{tmp_path}/own.py:rule", out=tmp_path / "out")
        return result.tac.max().item(), len(calls)

    source = "import mps\ndef level(): return 10\ndef rule(data, ctx): return mps.Rec(tac=level())"
    assert tac_with(source) == (10, 1)
    assert tac_with(f"def other(): pass  # New.\n{source}") == (10, 1)
    assert tac_with(source.replace("10", "20")) == (20, 2)


def test_an_mp_that_cannot_be_fingerprinted_is_never_reused(scenarios, tmp_path, calls):
    lock = threading.Lock()

    def locking(data, ctx):
        with lock:
            return mps.Rec(tac=5)

    for _ in range(2):
        with pytest.warns(mse.InputWarning, match="locking is run afresh every time.*lock"):
            mse.sweep(scenarios["a"], ["AvC", locking], out=tmp_path)
    assert [name for *_, name in calls] == ["AvC", "locking", "locking"]


def test_a_failure_of_the_machine_inside_an_mp_is_not_kept(scenarios, tmp_path, calls):
    path = tmp_path / "tac.txt"

    def reading(data, ctx):
        return mps.Rec(tac=float(path.read_text(encoding="utf-8")))

    with pytest.warns(mse.InputWarning, match="FileNotFoundError"):
        mse.sweep(scenarios["a"], [reading], out=tmp_path / "out")
    path.write_text("7", encoding="utf-8")
    for _ in range(2):
        assert (mse.sweep(scenarios["a"], [reading], out=tmp_path / "out").tac == 7).all()
    assert (len(calls), len(piece_files(tmp_path / "out"))) == (2, 2)


def flip_one_bit(path, other):
    content = bytearray(path.read_bytes())
    content[len(content) // 4] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    "damage",
    [
        flip_one_bit,
        lambda path, other: path.unlink(),
        lambda path, other: path.write_bytes(path.read_bytes()[:1000]),
        lambda path, other: shutil.copy(other, path),
    ],
)
def test_a_damaged_piece_is_computed_again(scenarios, finished, folder, calls, damage):
    first, second, history, *_ = piece_files(folder)
    damage(first, second)
    damage(history, second)
    with pytest.warns(mse.InputWarning, match="missing or damaged"):
        assert mse.open_sweep(folder).summary().isna().all(axis=None)
    assert_same_bits(mse.sweep(scenarios, MPS, out=folder), finished[1])
    assert len(calls) == 1
    assert_same_bits(mse.open_sweep(folder).load(), finished[1])


def test_a_damaged_manifest_costs_no_piece(scenarios, finished, folder, calls):
    (folder / "sweep.json").write_text("{", encoding="utf-8")
    with pytest.raises(mse.InputError, match="damaged"):
        mse.open_sweep(folder)
    assert_same_bits(mse.sweep(scenarios, MPS, out=folder), finished[1])
    assert not calls


@pytest.mark.parametrize("stop", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
@pytest.mark.parametrize("writes", [0, 2, 5, 8])
def test_a_full_disk_or_ctrl_c_loses_nothing(scenarios, finished, tmp_path, calls, stop, writes):
    left, write = iter(range(writes)), Path.write_bytes

    def failing(path, content):
        if next(left, None) is None:
            write(path, content[: len(content) // 2])
            raise stop
        return write(path, content)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(type(stop)) as stopped:
        patch.setattr(Path, "write_bytes", failing)
        mse.sweep(scenarios, MPS, out=tmp_path)
    assert isinstance(stop, KeyboardInterrupt) or "parts are safe" in str(stopped.value)
    assert not list(tmp_path.rglob(".partial*"))
    kept = [path for path in piece_files(tmp_path) if not path.name.startswith("history")]
    calls.clear()
    assert_same_bits(mse.sweep(scenarios, MPS, out=tmp_path), finished[1])
    assert len(calls) == 4 - len(kept)


SCRIPT = """
import mse
om = mse.load_om("example").replace(nsim=12, projection_years=8, max_age=10)
scenarios = mse.grid(om, steepness=[0.6, 0.7, 0.8, 0.9])
def run(**options):
    return mse.sweep(scenarios, ["AvC", "curE"], chunk_size=3, **options)
if __name__ == "__main__":
    run(out="out")
    input()
"""


@pytest.mark.parametrize(
    "pieces", [8, *(pytest.param(count, marks=pytest.mark.slow) for count in (1, 19, 33, 47))]
)
def test_a_killed_sweep_resumes_to_the_same_result(tmp_path, calls, pieces):
    out, script = tmp_path / "out", {"__name__": "study"}
    with python_process("-c", SCRIPT, cwd=tmp_path) as process:
        wait_for(lambda: len(piece_files(out)) >= pieces or process.poll() is not None)
        assert process.poll() is None, process.communicate()
    kept = [path for path in piece_files(out) if not path.name.startswith("history")]
    (piece_files(out)[0].parent / ".partial-0.nc").write_bytes(b"half a piece")
    exec(SCRIPT, script)
    resumed = script["run"](out=out)
    assert len(calls) == 32 - len(kept)
    assert not list(out.rglob(".partial*"))
    assert_same_bits(resumed, script["run"]())


def test_a_diagnostic_of_any_name_is_read_back(scenarios, tmp_path):
    def recording(data, ctx):
        ctx.record(**{"B/BMSY 5%": data.catch})
        return mps.Rec(tac=1)

    result = mse.sweep(scenarios["a"], recording, out=tmp_path)
    assert result["diagnostic_B_BMSY_5_"].notnull().any()
    assert_same_bits(mse.open_sweep(tmp_path).load(), result)


def test_a_piece_is_plain_netcdf(finished):
    with xr.open_dataset(piece_files(finished[0])[0]) as piece:
        assert (piece.ssb.dims, piece.failed.dtype) == (("sim", "year"), bool)


def test_a_newer_or_foreign_folder_is_refused_and_left_alone(scenarios, folder, tmp_path):
    manifest = json.loads((folder / "sweep.json").read_bytes()) | {"format_version": 2}
    (folder / "sweep.json").write_text(json.dumps(manifest), encoding="utf-8")
    for attempt in (mse.open_sweep, lambda out: mse.sweep(scenarios, MPS, out=out)):
        with pytest.raises(mse.InputError, match=r"format version 2.*Upgrade"):
            attempt(folder)
    assert json.loads((folder / "sweep.json").read_bytes()) == manifest
    with pytest.raises(mse.InputError, match="not the folder of a sweep"):
        mse.open_sweep(tmp_path)
    (tmp_path / "sweep.json").write_text('{"mine": 1}', encoding="utf-8")
    with pytest.raises(mse.InputError, match="is not of a sweep"):
        mse.sweep(scenarios, MPS, out=tmp_path)


def test_a_folder_of_format_1_still_opens():
    result = mse.open_sweep(STORED).load()
    assert (result.om_name, result.package_version) == ("Sample", "0.1.0")
    assert dict(result.ssb.sizes) == {"scenario": 2, "mp": 1, "sim": 2, "year": 3}
    assert (list(result.weight.values), list(result.factor_steepness.values)) == (
        [1, 3],
        [0.6, 0.9],
    )
    assert (result.steepness == result.factor_steepness).all()
    assert (result.tac == 25).all()
    assert (result.ssb > 0).all()
