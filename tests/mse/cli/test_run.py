"""`mse run`, and the files that it writes."""

import importlib
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import mse
import performance
from tests.models import small
from tests.support import assert_close, run_command

QUICK = ("run", "example", "--mps", "AvC,curE", "--nsim", 4)


def test_it_prints_the_table_and_writes_the_files(capsys, tmp_path):
    status, printed, _ = run_command(capsys, *QUICK, "--out", tmp_path)
    assert status == 0
    assert printed.split()[:5] == ["MP", "PNOF", "P50", "AAVY", "LTY"]
    assert {path.name for path in tmp_path.iterdir()} == {
        "result.nc",
        "summary.csv",
        "tradeoff.png",
        "report.html",
    }
    table = pd.read_csv(tmp_path / "summary.csv", index_col=0)
    assert_close(table, performance.summary(mse.open(tmp_path / "result.nc")), 1e-15)


def test_json_is_alone_on_standard_output(capsys):
    _, printed, _ = run_command(capsys, *QUICK, "--json", "--metrics", "PGK")
    assert list(json.loads(printed)["curE"]) == ["PGK"]


def test_results_are_replaced_only_when_asked(capsys, tmp_path):
    (tmp_path / "result.nc").write_text("mine")
    status, _, error = run_command(capsys, *QUICK, "--out", tmp_path)
    assert (status, (tmp_path / "result.nc").read_text()) == (1, "mine")
    assert "--overwrite" in error
    assert run_command(capsys, *QUICK, "--out", tmp_path, "--overwrite")[0] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["example", "--mps", "Avc"], "Did you mean 'AvC'"),
        (["example", "--metrics", "P5"], "P50"),
        (["nowhere.toml"], "nowhere.toml"),
        (["example", "--out", __file__], "not a folder"),
    ],
)
def test_a_mistake_ends_with_a_message(capsys, arguments, message):
    status, printed, error = run_command(capsys, "run", *arguments)
    assert (status, printed) == (1, "")
    assert message in error


@pytest.mark.parametrize("arguments", [["--help"], ["list"]])
def test_help_and_list_load_no_heavy_library(arguments):
    script = (
        f"import sys; from mse.cli.app import main\ntry: main({arguments})\n"
        "except SystemExit: "
        "print({'numba', 'xarray', 'pandas', 'matplotlib', 'scipy'} & {*sys.modules})"
    )
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert printed.endswith("set()\n")


def test_a_result_file_gives_back_the_result(tmp_path):
    result = mse.run(
        small(), {"<b>ü</b>": "AvC", "=1+1": "curE"}, keep=["at_age", "data", "reference_points"]
    )
    mse.save(result, tmp_path / "result.nc")
    xr.testing.assert_identical(mse.open(tmp_path / "result.nc"), result)
    with xr.open_dataset(tmp_path / "result.nc") as plain:
        assert all({"long_name", "units"} <= plain[name].attrs.keys() for name in plain.variables)
        assert_close(plain.t0, result.t0, 0)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    result, path = mse.run(small(), "AvC"), tmp_path / "result.nc"
    mse.save(result, path)
    with pytest.raises(TypeError):
        mse.save(result.assign_attrs(unstorable=object()), path, overwrite=True)
    assert list(tmp_path.iterdir()) == [path]
    assert mse.open(path).equals(result)


def test_other_files_are_refused_in_a_line(tmp_path):
    result, path = mse.run(small(), "AvC"), tmp_path / "result.nc"
    result.assign_attrs(format_version=99).to_netcdf(path)
    with pytest.raises(mse.InputError, match=r"format version 99.*Upgrade"):
        mse.open(path)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(mse.InputError, match="cut short"):
        mse.open(path)
    xr.Dataset({"depth": 1}).to_netcdf(path)
    with pytest.raises(mse.InputError, match="not a result"):
        mse.open(path)


def test_a_result_of_format_1_still_opens():
    result = mse.open(Path(__file__).parents[2] / "stored" / "result-1.nc")
    assert dict(result.ssb.sizes) == {"mp": 2, "sim": 2, "year": 5}
    assert performance.summary(result).notna().all(axis=None)
    assert mse.OperatingModel.from_openmse(json.loads(result.attrs["om"])).stock.max_age == 18


def test_it_runs_as_a_program(tmp_path):
    command = [sys.executable, "-m", "mse", *map(str, QUICK), "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "curE" in done.stdout
    assert (tmp_path / "report.html").exists()


def test_a_second_process_draws_the_same_files(capsys, tmp_path):
    words = ["run", "example", "--mps=AvC,curE", "--nsim=4", "--metrics=AAVY,Yield", "--out"]
    script = "from mse.parallel import assistant; assistant._has_second_core = lambda: True\n"
    script += (
        f"import sys; from mse.cli.app import main\ntry: main({[*words, str(tmp_path / 'a')]})\n"
    )
    script += "except SystemExit: print('matplotlib' in sys.modules)"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert printed.endswith("False\n")
    importlib.import_module("matplotlib")  # With it at hand, a command needs no help.
    assert run_command(capsys, *words, tmp_path / "b")[0] == 0
    for name in ("summary.csv", "tradeoff.png", "report.html"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()


@pytest.mark.filterwarnings("always")
def test_a_runs_folder_stands_for_its_result_and_a_warning_is_given_once(capsys, tmp_path):
    mse.save(mse.run(small(), "curE"), tmp_path / "result.nc")
    words = "--metrics=Profit,Cost,P50", "--out", tmp_path / "page.html"
    status, _, said = run_command(capsys, "report", tmp_path, *words)
    assert status == 0 and (tmp_path / "page.html").exists()
    assert said.count("keeps accounts") == 1


def test_it_tells_its_version(capsys):
    assert run_command(capsys, "--version")[:2] == (0, f"fishmse {mse.__version__}\n")


@pytest.mark.parametrize("metric", ["P50[cod]", "LTY[fleet=trawl]"])
def test_a_metric_of_what_the_model_lacks_is_refused_before_running(capsys, monkeypatch, metric):
    monkeypatch.setattr(mse, "run", None)
    status, _, error = run_command(capsys, "run", "example", "--metrics", metric)
    assert status == 1
    assert "the model has no" in error
