"""The commands on a model of several stocks and fleets, with MPs by stock and by fleet."""

import json
from pathlib import Path

import pytest

import mps
import mse
from mse.candidates import choose_mps
from mse.sweeps.study_file import read_study
from tests.support import run_command

pytestmark = pytest.mark.filterwarnings("ignore::mps.InputWarning")

OWN = "import mps\ndef steady(data, ctx, *, level=0.5):\n    return mps.Rec(effort=level)\n"
STUDY = """
om = "mixed.toml"
nsim = 2
changes = { projection_years = 5, historical_years = 20 }
mps = ["AvC, by_stock(hake=AvC, snapper=own.py:steady)", { by_fleet = "AvC" }, %s]
"""
NESTED = (
    '{ name = "split", grid = { snapper.gillnet.level = [0.2, 1] }, by_stock = { '
    'hake = { mp = "Itarget1", interval = 2, arguments = { years = 3 } }, '
    'snapper = { by_fleet = { trawl = "AvC", gillnet = "own.py:steady" } } } }'
)


@pytest.fixture
def study(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run_command(capsys, "init", "in/mixed.toml", "--example", "mixed_fishery")
    Path("in/own.py").write_text(OWN)
    Path("in/study.toml").write_text(STUDY % NESTED)
    return Path("in/study.toml")


def test_text_gives_what_python_does(study):
    text = "AvC,by_stock(hake=DCAC, snapper = by_fleet(trawl=AvC,gillnet=in/own.py:steady)),"
    snapper = mps.by_fleet({"trawl": "AvC", "gillnet": "in/own.py:steady"})
    stated = ["AvC", mps.by_stock({"hake": "DCAC", "snapper": snapper}), mps.by_fleet("FMSYref")]
    om = read_study(study).scenarios["base"].model.replace(nsim=2)
    result = mse.run(om, text + "by_fleet(FMSYref)")
    assert result.mp[1] == "hake DCAC, snapper (trawl AvC, gillnet steady)"
    assert result.fleet_catch.variable.equals(mse.run(om, stated).fleet_catch.variable)


@pytest.mark.parametrize(
    "text",
    [
        "by_stock(AvC,curE)",
        "by_fleet(a=AvC,curE)",
        "by_fleet(a=AvC",
        "by_fleet(a=AvC,a=curE)",
    ],
)
def test_malformed_text_is_refused(text):
    with pytest.raises(mse.InputError, match="must hold one MP for all"):
        choose_mps(text)


def test_a_study_sets_up_each_part(study):
    chosen = read_study(study).mps
    assert list(chosen)[1:4] == [
        "hake AvC, snapper steady",
        "AvC by fleet",
        "split(snapper.gillnet.level=0.2)",
    ]
    split = chosen["split(snapper.gillnet.level=1)"]
    assert (split.arguments["hake.years"], split.arguments["snapper.gillnet.level"]) == (3, 1)
    assert split.parts["hake"].interval == 2


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('{ mp = "AvC", by_fleet = "AvC" }', "MP 3: It has both mp and by_fleet"),
        ('{ by_stock = { hake = "Avc" } }', "by_stock.hake: There is no MP 'Avc'"),
        ("{ by_stock = { hake = { grid = {} } } }", "by_stock.hake: .* takes no key 'grid'"),
    ],
)
def test_a_wrong_part_is_named(study, entry, message):
    study.write_text(STUDY % entry)
    with pytest.raises(mse.InputError, match=message):
        read_study(study)


def test_sweep_and_tune(study, capsys):
    status, out, _ = run_command(capsys, "sweep", study, "--tables-only", "--json")
    assert status == 0
    assert [len(rows) for rows in json.loads(out).values()] == [5, 5]
    mp = ("--mp", "hake AvC, snapper steady", "--argument", "snapper.level=0.05:1.5")
    goal = ("--metric", "Yield[hake]", "--target", "0.3", "--no-check")
    status, out, _ = run_command(capsys, "tune", study, *mp, *goal)
    assert "meets the target" in out
    assert status == 0


def test_check_lists_each_stock_and_fleet_together(study, capsys):
    status, out, _ = run_command(capsys, "check", "in/mixed.toml", "--json")
    places = [label.rpartition(":")[0] for label in json.loads(out)["read"]]
    assert status == 0
    assert places == sorted(places, key=places.index)
    assert list(dict.fromkeys(places))[:5] == ["", "hake", "snapper", "trawl", "gillnet"]
