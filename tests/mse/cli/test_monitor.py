"""`mse monitor`."""

import json

import mse
from tests.support import run_command


def test_it_prints_and_writes_the_verdict(capsys, tmp_path):
    om, path = mse.load_om("example").replace(projection_years=5), tmp_path / "result.nc"
    mse.save(mse.run(om, ["Itarget1", "AvC"], nsim=40, keep="data"), path)
    command = "monitor", path, "example_2029"
    assert "Choose the mp (--mp)" in run_command(capsys, *command)[2]
    options = "--mp", "AvC", "--tail", "catch=both", "--json", "--out", tmp_path / "check"
    status, out, _ = run_command(capsys, *command, *options)
    printed = json.loads(out)
    assert status == 0
    assert printed["tails"]["catch"] == "both"
    assert printed["exceptional"] is printed["tests"][-1]["triggered"]
    assert "too few" in printed["cautions"][0]
    written = {each.name for each in (tmp_path / "check").iterdir()}
    assert written == {"tests.csv", "observations.csv", "years.csv", "intervals.png"}
    assert run_command(capsys, *command, *options)[0] == 1
