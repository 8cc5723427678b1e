"""The commands, sweeps and tuning on models of several fleets and stocks."""

import json
from pathlib import Path

import pandas as pd
import pytest

import mse
import performance
from tests.support import run_command

pytestmark = pytest.mark.filterwarnings("ignore::mps.InputWarning")

STUDY = """
om = "{}"
nsim = 4
mps = ["AvC", "curE"]
metrics = ["P50", "Yield[fleet={}]"]
changes = {{ projection_years = 6 }}
grid = {{ interval = [2, 3] }}
report = {{ authors = "The group" }}
"""


@pytest.mark.parametrize(
    ("name", "fleet", "levels"),
    [("two_fleets", "recreational", ["mp"]), ("mixed_fishery", "trawl", ["stock", "mp"])],
)
def test_a_sweep_its_store_and_its_files_agree(name, fleet, levels, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("study.toml").write_text(STUDY.format(name, fleet), encoding="utf-8")
    status, _, error = run_command(capsys, "sweep", "study.toml", "--jobs", 1)
    assert status == 0, error
    result, metrics = mse.open("study/result.nc"), ["P50", f"Yield[fleet={fleet}]"]
    for how in ("each", "worst", "weighted"):
        expected = performance.summary(result, metrics, scenarios=how)
        stored = mse.open_sweep("study").summary(metrics, scenarios=how)
        pd.testing.assert_frame_equal(stored, expected)
    pd.testing.assert_frame_equal(pd.read_csv("study/summary.csv", index_col=levels), expected)
    assert "The group" in Path("study/report.html").read_text(encoding="utf-8")


def test_a_run_prints_its_table_by_stock(capsys):
    words = "run mixed_fishery --mps AvC --nsim 2 --projection-years 4 --json"
    status, printed, error = run_command(capsys, *words.split())
    assert status == 0, error
    assert {stock: list(rows) for stock, rows in json.loads(printed).items()} == {
        "hake": ["AvC"],
        "snapper": ["AvC"],
    }


def test_tuning_takes_a_metric_without_a_stock_in_the_worst_one():
    om = mse.load_om("mixed_fishery").replace(projection_years=8, nsim=6)
    goal = {"metric": "Yield[hake]", "limits": {"PNOF": 0.5}, "max_trials": 8}
    tuned = mse.tune(om, "Itarget1", "index_multiplier", (1, 3), **goal)
    by_stock = performance.PNOF(mse.run(om, [tuned.mp]))
    assert tuned.scores.achieved["PNOF"] == by_stock.min() < by_stock.max()
    assert tuned.scores.checked.notna().all() and "worst stock" in tuned.message
