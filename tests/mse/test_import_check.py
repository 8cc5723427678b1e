"""The comparison of a model's history with an assessment's."""

import numpy as np
import pytest

import mse
from mse.import_check import compare, simulated_history
from tests.support import run_command


@pytest.fixture(scope="module")
def history():
    return simulated_history(mse.load_om("example"))


def test_the_worst_gap_is_found_and_placed(history):
    source = history[["hist_ssb", "hist_numbers"]].sum("area").sel(age=slice(1, None))
    source = source.copy(deep=True)
    year = int(history["hist_year"][3])
    source["hist_numbers"].loc[{"hist_year": year, "age": 2}] /= 1.01
    source["hist_ssb"][0, 5] = np.nan
    check = compare("Invented", source, history, ["Nothing changes."])
    assert check.worst == ("numbers at age", pytest.approx(0.01), f"year {year}, age 2")
    assert check.to_dict()["gaps"]["SSB"]["gap"] == 0
    assert "within 1.0e-02" in str(check) and str(check).endswith("Nothing changes.")
    assert [ax.get_title("left") for ax in check.plot().axes] == ["SSB"]


@pytest.mark.parametrize(("theirs", "ours", "gap"), [(1, np.nan, np.inf), (0, 1, 1), (1e-9, 0, 0)])
def test_only_negligible_values_escape(history, theirs, ours, gap):
    source, rebuilt = (history[["hist_ssb"]].copy(deep=True) for _ in range(2))
    source["hist_ssb"][0, 2] *= theirs
    rebuilt["hist_ssb"][0, 2] *= ours
    assert compare("", source, rebuilt).worst.size == gap


def test_a_plain_model_has_no_check(capsys, tmp_path):
    with pytest.raises(mse.InputError, match="not an assessment"):
        mse.check_import("example")
    status, _, error = run_command(capsys, "check", "example", "--plot", tmp_path / "a.png")
    assert status == 1 and "is not one" in error
