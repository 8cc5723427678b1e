"""A small model, and ways to watch what a study computes."""

import contextlib
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import xarray as xr

import mps
from mse.sweeps import sweep
from tests.models import small


def small_model(**changes):
    return small(**{"projection_years": 8, "interval": 2, "max_age": 10} | changes)


def impossible_model():
    return small_model(depletion=0.001, max_f=0.01, **{"cpars.control": {"redraws": 0}})


@mps.procedure(needs=["catch"])
def share_of_history(data, ctx, *, share=1.0):
    history = data.catch[:, : data.last_historical_year - int(data.year[0]) + 1]
    ctx.record(latest=data.catch[:, -1])
    return mps.Rec(tac=share * history[:, -5:].mean(axis=1))


def assert_same_bits(actual, expected):
    xr.testing.assert_identical(actual, expected)
    for name, variable in expected.variables.items():
        assert actual[name].dtype == variable.dtype, name
        if variable.dtype.kind == "f":
            assert np.array_equal(np.signbit(actual[name].values), np.signbit(variable.values))


def watch_projections(monkeypatch):
    """A list that gains (model's name, first simulation, MP) for each projection of a sweep."""
    calls, project = [], sweep.project_batch

    def watched(batch, chosen, *arguments):
        calls.extend((batch.setup.om.name, batch.sims[0], name) for name in chosen)
        return project(batch, chosen, *arguments)

    monkeypatch.setattr(sweep, "project_batch", watched)
    return calls


def piece_files(folder):
    return sorted(Path(folder).glob("pieces/*/[!.]*.nc"))


@contextlib.contextmanager
def python_process(*arguments, cwd, **variables):
    """Python in another process, which is gone once the block ends."""
    process = subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )
    try:
        yield process
    finally:
        process.kill()
        process.communicate()


def wait_for(condition, seconds=600):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
