"""The cache of kernels is only a short cut: it changes no bit, and stops no run."""

import errno
import importlib
import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import mse
from mps.numerics.compiling import kernel
from mse import tasks
from operating_models.dynamics import equilibrium, year
from operating_models.observation import samples

SCRIPT = """
import hashlib, sys, mse
om = mse.load_om("example").replace(nsim=12, projection_years=6, max_age=10)
for name in sorted(sys.argv[2:], reverse=sys.argv[1] == "backwards"):
    result = mse.run(om, name, keep="data")
    bits = b"".join(each.values.tobytes() for each in result.values())
    print(name, hashlib.sha256(bits).hexdigest())
"""


def printed(cache, order, names):
    command = [sys.executable, "-c", SCRIPT, order, *names]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    return sorted(done.stdout.splitlines()), done.stderr


@pytest.mark.slow
def test_compiled_and_cached_kernels_give_the_same_bits(tmp_path):
    names = ["all", "SCA_MSY", "SP_MSY", "DDSS_MSY"]
    compiled, said = printed(tmp_path, "forwards", names)
    cached, said_later = printed(tmp_path, "backwards", names)
    assert compiled == cached
    assert "Compiling" in said
    assert "Compiling" not in said_later


@pytest.mark.parametrize(("name", "is_alone"), [("example", True), ("two_fleets", False)])
def test_the_year_is_compiled_ahead_for_the_arguments_of_a_run(monkeypatch, name, is_alone):
    history, calls = mse.simulate(mse.load_om(name), nsim=2), []
    monkeypatch.setattr(year, "run_years", lambda *given: calls.append(numba.typeof(given)))
    mse.project(history, "NFref")
    year.compile_year(is_alone)
    assert calls[-1] == calls[0]


def test_so_are_the_other_kernels():
    mse.run(mse.load_om("example"), "Ltarget1", nsim=2)
    kernels = [equilibrium._tabulate, equilibrium._maximise, samples._mix]
    tasks._compile_others()
    assert [len(each.compiled.signatures) for each in kernels] == [1, 1, 1]


KERNELS = """
from mps.numerics.compiling import kernel
@kernel
def inner(x): return x + 1
@kernel
def outer(x):
    if x < 0:
        raise ValueError("negative")
    return 2 * inner(x)
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Gives the kernels as a new process would find them."""
    (tmp_path / "two_kernels.py").write_text(KERNELS, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)

    def loaded():
        sys.modules.pop("two_kernels", None)
        return importlib.import_module("two_kernels").outer

    yield loaded
    del sys.modules["two_kernels"]


@pytest.mark.parametrize("damaged", ["*.nbi", "*.nbc", "*inner*.nbi"])
def test_a_damaged_cache_is_made_again(load, damaged):
    first = load()
    assert first(1) == 4
    folder = Path(first.compiled.stats.cache_path)
    for path in folder.glob(f"two_kernels.{damaged}"):
        path.write_bytes(path.read_bytes()[: 40 * ("nbc" in damaged)])
    assert (load()(1), load()(0.5)) == (4, 3)
    mended = load()
    assert (mended(0.5), len(mended.compiled.stats.cache_hits)) == (3, 1)


def test_a_full_disk_does_not_stop_a_kernel(load, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left")

    outer = load()
    monkeypatch.setattr(os, "replace", full)
    assert outer(1) == 4


def test_a_kernels_own_error_is_not_blamed_on_the_cache(load, caplog):
    with pytest.raises(ValueError, match="negative"):
        load()(-1)
    assert "cache" not in caplog.text


def test_ctrl_c_in_a_kernel_is_not_taken_for_an_error():
    def interrupted():
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    made = kernel(interrupted)
    made.compiled = interrupted
    with pytest.raises(KeyboardInterrupt):
        made()


def test_the_kernels_also_run_as_plain_python():
    script = (
        "import mse; om = mse.load_om('example').replace(projection_years=2, historical_years=8, "
        "max_age=6, depletion=0.5); print(mse.run(om, 'AvC', nsim=1).ssb.values.ravel()[-1])"
    )
    found = [
        subprocess.check_output(
            [sys.executable, "-W", "ignore", "-c", script], env=os.environ | own
        )
        for own in ({"NUMBA_DISABLE_JIT": "1"}, {})
    ]
    assert float(found[0]) == pytest.approx(float(found[1]), rel=1e-9)
