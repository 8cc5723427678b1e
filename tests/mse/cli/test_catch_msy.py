"""`mse catch-msy`."""

import json

import numpy as np
import pandas as pd
import pytest

import mps
from tests.support import assert_close, run_command

YEAR, CATCH = np.arange(2001, 2021), np.arange(100.0, 700, 30)
PRIORS = ["--k", "2000,30000", "--r", "0.1,0.5", "--depletion", "0.2,0.6", "--draws", 2000]


@pytest.fixture(autouse=True)
def in_folder_with_catches(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"year": YEAR, "catch": CATCH}).to_csv("catches.csv", index=False)


def catch_msy(capsys, *options):
    return run_command(capsys, "catch-msy", "catches.csv", *PRIORS, *options)


@pytest.mark.parametrize(
    ("options", "arguments"),
    [
        ("", {}),
        ("--r very-low --M 0.3 --seed 5", {"r": (0.015, 0.1), "M": 0.3, "seed": 5}),
        ("--l0 0.6,0.9 --step 0.1", {"l0": {"low": 0.6, "up": 0.9, "step": 0.1}}),
        ("--reference-year 2015", {"lt": {"low": 0.2, "up": 0.6, "refyr": 2015}}),
        ("--k lnorm:mean=9,sd=0.5", {"k": {"dist": "lnorm", "mean": 9, "sd": 0.5, "up": np.inf}}),
        ("--catch-error lnorm --sigv 0.05", {"catargs": "lnorm", "catchCV": 0.2, "sigv": 0.05}),
        ("--catch-error norm --catch-cv 0.1", {"catargs": "norm", "catchCV": 0.1}),
        (
            "--catch-error unif:low=50,up=1.5x",
            {"catargs": {"dist": "unif", "low": 50, "up": 1.5 * CATCH}},
        ),
    ],
)
def test_options_give_the_result_of_the_function(capsys, options, arguments):
    found = json.loads(catch_msy(capsys, *options.split(), "--json")[1])
    usual = {"k": (2000, 30000), "r": (0.1, 0.5), "lt": (0.2, 0.6), "nsims": 2000}
    draws = mps.catchmsy(YEAR, CATCH, **usual | arguments)
    assert found["accepted"] == draws.accepted.sum()
    assert found["summary"] == mps.catchmsy_summary(draws).to_dict("index")


def test_without_options_it_says_what_it_assumed_and_writes_nothing(capsys, tmp_path):
    status, out, err = run_command(capsys, "catch-msy", "catches.csv")
    assert status == 0
    assert "670 to 67,000" in out
    assert "0.3 to 0.7 at the start of 2021" in out
    assert "--depletion is taken as 0.3,0.7" in err
    assert "--initial-depletion is taken as 0,1" in err
    assert [path.name for path in tmp_path.iterdir()] == ["catches.csv"]


def test_files_are_written_and_replaced_only_when_asked(capsys, tmp_path):
    options = ["--project", 3, "--project-catch", "400", "--catch-error", "lnorm"]
    options += ["--trajectories", "--out", "out"]
    assert catch_msy(capsys, *options)[0] == 0
    draws, biomass = pd.read_csv("out/draws.csv"), pd.read_csv("out/biomass.csv")
    assert_close(biomass["2021"] * draws["umsy"], draws["ofl"], 1e-12)
    start = pd.read_csv("out/projection.csv").iloc[0]
    assert_close(start["mean"], biomass["2021"][biomass["accepted"]].mean(), 1e-12)
    assert start["catch"] == 400
    assert pd.read_csv("out/resampled-catch.csv").shape == (2000, 22)
    assert {path.name for path in tmp_path.glob("out/*.png")} == {"catch-msy.png", "projection.png"}
    assert "--overwrite" in catch_msy(capsys, *options)[2]


def test_it_takes_the_years_with_catch_and_the_natural_mortality_of_the_file(capsys):
    table = {"year": YEAR, "catch": np.r_[np.nan, CATCH[1:-1], np.nan], "natural_mortality": 0.35}
    pd.DataFrame(table).to_csv("catches.csv", index=False)
    priors = json.loads(catch_msy(capsys, "--json")[1])["priors"]
    assert (priors["depletion"]["refyr"], priors["natural_mortality"]["low"]) == (2020, 0.35)
    pd.DataFrame(table).drop(index=5).to_csv("catches.csv", index=False)
    assert "catches.csv: catch is missing in 2006" in catch_msy(capsys)[2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--k 10,500", "Widen the prior of k (now 10 to 500)"),
        ("--k big", "--k has 'big'"),
        ("--k 1,2,3", "one number or two"),
        ("--r norm:0.2", "such as low=0.1"),
        ("--r tough", "very low, low, medium, high"),
        ("--reference-year 1990", "2001 to 2021"),
        ("--catch-cv 0.3", "needs --catch-error"),
        ("--project-catch 5", "needs --project"),
        ("--trajectories", "needs --out"),
    ],
)
def test_a_mistake_ends_with_a_message(capsys, options, message):
    status, out, err = catch_msy(capsys, *options.split())
    assert (status, out) == (1, "")
    assert message in err
