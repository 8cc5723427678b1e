"""How many workers a command starts when it is not told."""

import pytest

import mps
from mse.candidates import DEFAULT_MPS, choose_mps
from mse.cli import options
from tests.mse.sweeps.cases import small_model
from tests.support import run_command


@pytest.fixture
def eight_cores(monkeypatch):
    monkeypatch.setattr("mse.parallel.workers.cores", lambda: 8)
    monkeypatch.setattr("mse.memory.memory_limit", lambda: 2**40)


def started(names, nsim, models=1):
    om = small_model(projection_years=50)
    return options.workers_worth_starting([om] * models, choose_mps(names), nsim)


def test_only_long_work_gets_every_core(eight_cores):
    assert started(DEFAULT_MPS, 48) == 1
    assert started(DEFAULT_MPS, 200, models=32) == 8
    assert started("SCA_4010", 200) == 8


def test_workers_must_fit_in_memory(eight_cores, monkeypatch):
    monkeypatch.setattr("mse.memory.memory_limit", lambda: 10**9)
    assert started(DEFAULT_MPS, 10**5) == 1


def test_an_mp_that_cannot_be_sent_is_run_here(eight_cores):
    levels = (level for level in range(9))
    assert started({"mine": lambda data, ctx: mps.Rec(tac=next(levels))}, 10**5) == 1


def test_workers_started_unasked_change_no_number(monkeypatch, capsys):
    command = "run", "example", "--nsim=4", "--mps=AvC,curE", "--json"
    expected = run_command(capsys, *command, "--jobs=1")[:2]
    monkeypatch.setattr(options, "_SECONDS_FOR_A_WORKER", 1e-9)
    monkeypatch.setattr("mse.parallel.workers.cores", lambda: 2)
    assert run_command(capsys, *command)[:2] == expected
