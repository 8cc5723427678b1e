"""`mse advise`."""

import json

import pandas as pd
import pytest

import mse
from tests.support import REFERENCE, assert_close, run_command

DATA = REFERENCE / "procedures" / "long_healthy.data.json"
RULES = """
import mps

def half(data, ctx):
    return mps.Rec(tac=data.catch[:, -1] / 2)

def broken(data, ctx):
    raise RuntimeError("=1+1")
"""


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_it_prints_the_advice_and_writes_nothing(capsys, tmp_path):
    status, out, err = run_command(capsys, "advise", DATA, "--reps", 20)
    assert status == 0
    assert out == f"{mse.advise(DATA, reps=20)}\n"
    assert "--assessments" in err
    assert not list(tmp_path.iterdir())


def test_json_holds_the_unrounded_advice(capsys):
    options = ["--mps", "AvC_MLL,MRreal,FMSYref", "--seed", 3, "--sensitivity", "AvC_MLL"]
    found = json.loads(run_command(capsys, "advise", DATA, *options, "--json")[1])
    advice = mse.advise(DATA, ["AvC_MLL"], seed=3)
    assert found["feasible"] == ["AvC_MLL", "MRreal"]
    assert found["advice"]["AvC_MLL"]["tac"] == advice.tac_quantiles().loc["AvC_MLL"].to_dict()
    assert found["advice"]["MRreal"] == {"open_areas": [0, 1], "reallocation": 1}
    assert list(found["reasons"]) == ["FMSYref"]
    assert len(found["sensitivity"]["AvC_MLL"]) == len(advice.sensitivity("AvC_MLL"))


def test_files_are_written_and_replaced_only_when_asked(capsys, tmp_path):
    (tmp_path / "rules.py").write_text(RULES, encoding="utf-8")
    chosen = "AvC,curE,rules.py:half,rules.py:broken"
    options = ["--mps", chosen, "--sensitivity", "half", "--diagnostics", "--out", "out"]
    assert run_command(capsys, "advise", DATA, *options)[0] == 0
    out = tmp_path / "out"
    tac = pd.read_csv(out / "tac.csv", index_col="mp")
    assert_close(tac.loc["half", "50%"], mse.load_data(DATA).catch[0, -1] / 2, 1e-15)
    assert pd.read_csv(out / "status.csv")["feasible"].tolist() == [True, True, True, False]
    for picture in ("tac.png", "sensitivity.png", "diagnostics/AvC.png"):
        assert (out / picture).read_bytes().startswith(b"\x89PNG")

    again = ["advise", DATA, "--mps", "curE", "--out", "out"]
    status, printed, err = run_command(capsys, *again)
    assert (status, printed) == (1, "")
    assert "--overwrite" in err
    assert run_command(capsys, *again, "--overwrite")[0] == 0
    assert pd.read_csv(out / "tac.csv").empty
    assert not (out / "tac.png").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "absent.csv"),
        ([DATA, "--mps", "Avc"], "Did you mean 'AvC'"),
        ([DATA, "--mps", "FMSYref"], "None of these MPs gives advice"),
        ([DATA, "--mps", "AvC", "--sensitivity", "DCAC"], "not among"),
        ([DATA, "--sim", 1], "must be 0 to 0"),
        ([DATA, "--diagnostics"], "needs --out"),
    ],
)
def test_a_mistake_ends_with_a_message(capsys, arguments, message):
    status, _, err = run_command(capsys, "advise", *arguments)
    assert status == 1
    assert message in err
