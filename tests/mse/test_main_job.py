"""A user's way through the commands, which `make test-lowest` takes with the oldest libraries."""

import json
import pkgutil
from pathlib import Path

import distributed
import pytest

import mse
from mse.cli import commands
from tests.support import run_command

pytestmark = pytest.mark.slow

CATCHES = [300, 420, 510, 640, 700, 660, 590, 520, 480, 450, 430, 440]


@pytest.fixture
def succeeds(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def printed(command):
        status, output, errors = run_command(capsys, *command.split())
        assert status == 0, errors
        return output

    return printed


@pytest.mark.parametrize("name", [each.name for each in pkgutil.iter_modules(commands.__path__)])
def test_help(succeeds, name):
    command = name.replace("_", "-")
    assert command in succeeds("--help")
    assert "Usage" in succeeds(f"{command} --help")


def test_a_missing_argument_is_named(capsys):
    status, _, errors = run_command(capsys, "run")
    assert (status, "Missing argument" in errors) == (2, True)


def test_the_example_and_its_report(succeeds):
    assert "FMSYref" in succeeds("run example --out out")
    succeeds("report out/result.nc --limit P50=0.8")
    assert "FMSYref" in Path("report.html").read_text(encoding="utf-8")
    assert "AvC" in succeeds("list")


def test_a_model_gives_the_same_in_every_format(succeeds):
    succeeds("init om.toml")
    expected = json.loads(succeeds("run om.toml --nsim 4 --mps AvC --json"))["AvC"]
    for name in ("om.xlsx", "om.json"):
        succeeds(f"convert om.toml {name}")
        succeeds(f"check {name}")
        actual = json.loads(succeeds(f"run {name} --nsim 4 --mps AvC --json"))["AvC"]
        assert actual == pytest.approx(expected)


def test_a_study_here_and_on_workers(succeeds):
    study = 'om = "example"\nnsim = 4\nmps = "AvC,curE"\ngrid.steepness = [0.6, 0.9]'
    Path("study.toml").write_text(study, encoding="utf-8")
    expected = succeeds("sweep study.toml")
    assert succeeds("sweep study.toml --out pool --jobs 2") == expected
    local = {"host": "127.0.0.1", "dashboard_address": None}
    local |= {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        address = cluster.scheduler_address
        assert succeeds(f"sweep study.toml --out cluster --scheduler {address}") == expected
    assert mse.open_sweep("pool").load().equals(mse.open("study/result.nc"))
    goal = "--argument Imulti=0.9:3 --metric Yield --max-trials 8"
    assert "Itarget1 with" in succeeds(f"tune study.toml --mp Itarget1 {goal} --out tuned")


def test_advice_from_catches(succeeds):
    rows = (f"{year},{catch}\n" for year, catch in enumerate(CATCHES, 2010))
    Path("catch.csv").write_text("year,catch\n" + "".join(rows), encoding="utf-8")
    succeeds("convert catch.csv catch.xlsx")
    assert "AvC" in succeeds("advise catch.xlsx --mps AvC --out advice --diagnostics")
    assert "accepted" in succeeds("catch-msy catch.csv --depletion 0.2,0.7 --draws 2000 --out msy")
