import json
import re
from pathlib import Path

import pandas as pd
import pytest

import mse
import performance
from mse.cli.output import RESULT_FILES
from mse.sweeps.study_file import read_study
from tests.mse.sweeps.cases import piece_files, small_model, watch_projections
from tests.support import run_command

STUDY = """
om = "model.toml"
nsim = 5
metrics = ["PNOF", "Yield"]
mps = ["AvC", { mp = "own.py:effort", name = "steady", interval = 3, grid = { level = [0.5, 1] } }]

[grid]
stock.steepness = [0.6, 0.9]

[weights]
stock.steepness = [1, 3]

[scenarios.late]
set = "robustness"
changes = { lags.index = 2, projection_years = 5 }
"""
FAILING = (
    "[scenarios.bad]\nchanges = { depletion = 0.001, max_f = 0.01, cpars.control.redraws = 0 }"
)
SWEEP = ("sweep", "in/study.toml", "--out", "out")
TUNE = ("tune", "in/study.toml", "--mp", "in/own.py:effort", "--argument", "level=0.1:3")


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mse.save_om(small_model(), "in/model.toml")
    source = "import mps\ndef effort(data, ctx, *, level=1.0): return mps.Rec(effort=level)"
    Path("in/own.py").write_text(source, encoding="utf-8")
    Path("in/study.toml").write_text(STUDY, encoding="utf-8")
    return Path("in/study.toml")


def test_a_study_is_read(study):
    read = read_study(study)
    assert list(read.scenarios) == ["stock.steepness=0.6", "stock.steepness=0.9", "late"]
    assert [each.weight for each in read.scenarios.values()] == [1, 3, 1]
    assert read.scenarios["late"].om == small_model(projection_years=5, **{"lags.index": 2})
    assert list(read.mps) == ["AvC", "steady(level=0.5)", "steady(level=1)"]
    assert read.mps["steady(level=1)"].interval == 3


def test_listed_scenarios_may_have_their_own_models_and_grids(study):
    text = """
    [scenarios.a]
    om = "hake"
    weight = 2
    grid.life = { slow = { stock.M = 0.1 }, fast = { stock.M = 0.4, h = 0.9 } }
    [scenarios.b]
    om = "model.toml"
    grid.obs = ["typical", "poor"]
    """
    study.write_text(text, encoding="utf-8")
    scenarios = read_study(study).scenarios
    assert list(scenarios) == ["a, life=slow", "a, life=fast", "b, obs=typical", "b, obs=poor"]
    assert scenarios["a, life=fast"].om == mse.load_om("hake").replace(M=0.4, h=0.9)


def test_sweep_prints_and_writes_what_python_gives(study, capsys):
    status, output, _ = run_command(capsys, *SWEEP, "--json")
    read, result = read_study(study), mse.open("out/result.nc")
    assert status == 0
    assert result.equals(mse.sweep(read.scenarios, read.mps, nsim=5))
    assert json.loads(output) == performance.summary(result, read.metrics).to_dict("index")
    each = pd.read_csv("out/scenarios.csv", index_col=[0, 1])[["PNOF", "Yield"]]
    expected = performance.summary(result, read.metrics, scenarios="each")
    pd.testing.assert_frame_equal(each, expected, rtol=1e-14, atol=0)
    assert all(Path("out", name).is_file() for name in RESULT_FILES)


def test_the_same_command_goes_on_and_other_results_are_moved_aside(study, capsys, monkeypatch):
    monkeypatch.setattr("mse.cli.commands.sweep._LARGEST_LOADED", 0)
    _, first, errors = run_command(capsys, *SWEEP)
    assert "too large" in errors
    assert not Path("out/result.nc").exists()
    calls, summary = watch_projections(monkeypatch), Path("out/summary.csv").read_bytes()
    assert run_command(capsys, *SWEEP)[:2] == (0, first)
    assert not calls
    assert not Path("out/earlier-1").exists()
    assert run_command(capsys, *SWEEP, "--mps", "AvC,curE")[0] == 0
    assert {name for *_, name in calls} == {"curE"}
    assert Path("out/earlier-1/summary.csv").read_bytes() == summary
    assert run_command(capsys, *SWEEP, "--overwrite")[:2] == (0, first)
    assert not Path("out/earlier-2").exists()


def test_a_result_too_large_to_load_gets_the_same_report(study, capsys, monkeypatch):
    run_command(capsys, *SWEEP)
    expected = Path("out/report.html").read_bytes()
    Path("out/report.html").unlink()
    assert run_command(capsys, "report", "out/result.nc", "--out", "file.html")[0] == 0
    monkeypatch.setattr("mse.cli.commands.sweep._LARGEST_LOADED", 0)
    monkeypatch.setattr("mse.sweeps.results.StoredSweep.load", None)
    assert run_command(capsys, *SWEEP)[0] == 0
    assert Path("out/report.html").read_bytes() == expected
    assert run_command(capsys, "report", "out", "--out", "folder.html")[0] == 0
    numbers = [
        re.findall('id="numbers">(.*?)<', Path(name).read_text(encoding="utf-8"))[0]
        for name in ("file.html", "folder.html")
    ]
    assert numbers[0] == numbers[1]


def test_results_that_are_not_a_sweeps_are_not_replaced(study, capsys):
    Path("out").mkdir()
    Path("out/result.nc").touch()
    status, _, errors = run_command(capsys, *SWEEP)
    assert (status, "--overwrite" in errors, piece_files("out")) == (1, True, [])


def test_a_failed_scenario_is_left_out_loudly(study, capsys):
    expected = run_command(capsys, *SWEEP, "--tables-only")[1]
    study.write_text(STUDY + FAILING, encoding="utf-8")
    status, output, errors = run_command(capsys, *SWEEP, "--tables-only")
    assert (status, output) == (1, expected)
    assert errors.count("depletion cannot") == 1
    assert "the summary is without them: 'bad'" in errors


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("nsim = 5", "nsims = 5", "Did you mean 'nsim'"),
        ("nsim = 5", 'nsim = "5"', "must be a whole number"),
        ("nsim = 5", "nsim = ", "not valid TOML"),
        ("nsim = 5", "format_version = 9", "Upgrade"),
        ("nsim = 5", "keep = [1]", "keep is [1]"),
        ('"model.toml"', '"modl.toml"', "modl.toml"),
        ('om = "model.toml"', "", "No model is given"),
        ('"Yield"', '"Yeld"', "metrics: There is no metric"),
        ('"AvC"', '"AvD"', "MP 1: There is no MP"),
        ('"AvC"', '"AvC", "AvC"', "Two MPs"),
        ('"AvC"', "3", "MP 1: It is 3"),
        ("level =", "levl =", "MP 2: effort has no argument"),
        ("[0.6, 0.9]", "[0.6, 9]", "Scenario 'stock.steepness=9'"),
        ("[1, 3]", "[1]", "2 levels"),
        ('"robustness"', '"robust"', "scenarios.late: set is"),
        ("lags.index", "lags.indx", "scenarios.late: Lags has no field"),
    ],
)
def test_a_mistake_in_a_study_is_named_before_any_work(study, capsys, old, new, message):
    study.write_text(STUDY.replace(old, new), encoding="utf-8")
    status, _, errors = run_command(capsys, *SWEEP)
    assert (status, Path("out").exists()) == (1, False)
    assert "study.toml" in errors
    assert message in errors


def test_tune_weighs_a_studys_scenarios(study, capsys):
    goal = ("--metric", "PNOF", "--target", 0.5, "--tolerance", 0.03)
    status, output, _ = run_command(capsys, *TUNE, *goal, "--json", "--out", "tuned")
    answer, read = json.loads(output), read_study(study)
    mp = read.mps["steady(level=1)"].using(**answer["value"]).every(2)
    assert (status, answer["status"]) == (0, "met")
    assert performance.PNOF(mse.sweep(read.scenarios, [mp], nsim=5)).item() == answer["achieved"]
    assert len(pd.read_csv("tuned/trials.csv")) == len(answer["trials"])
    assert "already exists" in run_command(capsys, *TUNE, *goal, "--out", "tuned")[2]


def test_tune_ends_in_an_error_if_the_goal_is_missed(study, capsys):
    goal = ("--metric", "Yield", "--limit", "Yield:2=50", "--max-trials", 8, "--no-check")
    status, output, errors = run_command(capsys, *TUNE, *goal)
    assert (status, errors) == (1, "Error: The goal was not met: infeasible.\n")
    assert "None of" in output


@pytest.mark.parametrize("text", ["level", "level=1", "level=a:b", "level=0.5..2"])
def test_tune_explains_its_bounds(capsys, text):
    arguments = ("tune", "example", "--mp", "AvC", "--metric", "PGK", "--argument", text)
    status, _, errors = run_command(capsys, *arguments)
    assert (status, "NAME=LOW:HIGH" in errors) == (1, True)
