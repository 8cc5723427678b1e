"""Models of several stocks and fleets in TOML, JSON and R files."""

import json
import re

import numpy as np
import pytest

import mse
from mps import InputError, InputWarning
from mse.files.load import read
from mse.sweeps.study_file import read_study
from operating_models import OperatingModel
from tests.models import small
from tests.mse.files.samples import S4, STOCK, TABLE, Unnamed, r_data, rds, write
from tests.operating_models.inputs.test_mixed import CASES, fishery, slots
from tests.support import PEER_FILES, REFERENCE, needs_peer_files, read_json, run_command


def saved_and_loaded(om, path):
    mse.save_om(om, path)
    return read(path).value


@pytest.mark.parametrize("suffix", [".toml", ".json"])
@pytest.mark.parametrize("case", [*CASES, "tables", "example"])
def test_a_model_comes_back_exactly(tmp_path, case, suffix):
    if case in CASES:
        om = OperatingModel.from_openmse(slots(case))
    else:
        om = fishery(lags={"index": 1}) if case == "tables" else mse.load_om("mixed_fishery")
    again = saved_and_loaded(om, tmp_path / f"om{suffix}")
    assert again == om and list(again.pairs) == list(om.pairs)


@pytest.mark.filterwarnings("ignore:Changing these")
@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_odd_names_data_and_rows_beside_fields_come_back(tmp_path, suffix):
    data = mse.load_data(write(tmp_path, "catches.csv", TABLE))
    rows = {"qinc": [1, 2], "Fdisc": [0.1, 0.2]}
    om = OperatingModel(
        stocks={'St. "Peter" fish': "hake", "ål/eel": "hake"},
        fleets={"a.b": {"preset": "stable"}, "net": "gillnet"},
        cpars=rows | {"control": {"ntrials": 3}},
    ).replace(
        **{"fleets.a.b.ål/eel.qinc": 3, "fleets.a.b.ål/eel.cpars.qinc": [1, 2]},
        **{"fleets.net.cpars.Data": data, "fleets.net.ål/eel.discard_mortality": 0.5},
    )
    assert saved_and_loaded(om, tmp_path / f"om{suffix}") == om


def test_toml_says_once_what_pairs_share(tmp_path):
    mse.save_om(mse.load_om("mixed_fishery"), path := tmp_path / "om.toml")
    text = path.read_text(encoding="utf-8")
    counts = {"effort_years": 2, "catch_cv": 1, "steepness": 2, "catch_share": 4}
    assert {name: len(re.findall(rf"(?m)^{name} =", text)) for name in counts} == counts
    assert re.search(r"\[fleets.trawl.hake\]\ncatch_share = 0.8 ", text)


def test_tables_start_from_files(tmp_path):
    write(tmp_path, "bream.csv", STOCK)
    write(tmp_path, "catches.csv", TABLE)
    text = """[stocks]
    bream = "bream.csv"
    sole = {file = "bream.csv", steepness = 0.5}
    [fleets.net]
    preset = "gillnet"
    bream = {}
    sole.cpars.data = "catches.csv"
    """
    om = read(write(tmp_path, "om.toml", text)).value
    sole = om.pairs["sole", "net"]
    assert sole.stock.steepness == (0.5, 0.5) and sole.stock.linf == om.stock.linf
    assert "data" in sole.custom and "data" not in om.custom


@pytest.mark.parametrize("case", ["sex_change", "two_stocks"])
def test_an_r_object_is_its_json_twin(case):
    reading = read(REFERENCE / "several" / f"{case}.mom.rds")
    assert reading.value == OperatingModel.from_openmse(slots(case))
    assert reading.notes.warnings == []


def r_mom(**changes):
    fleets = Unnamed([Unnamed([S4("Fleet", Name="net", nyears=5.0)] * 2)])
    return rds(S4("MOM", **{"Stocks": {"cod": S4("Stock", maxage=4)}, "Fleets": fleets} | changes))


def test_an_r_object_keeps_like_named_fleets_and_each_pair_s_data(opened):
    om, _ = opened(r_mom(cpars={"cod": Unnamed([{}, {"Data": r_data()}])}))
    assert list(om.pairs) == [("cod", "net"), ("cod", "net_2")]
    assert ["data" in pair.custom for pair in om.pairs.values()] == [False, True]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"Rel": Unnamed([S4("lm")])}, "Rel holds relations"),
        ({"cpars": {"control": {"HermEq": 0.0}}}, "HermEq"),
        ({"cpars": {"Real.Data.Map": np.full((2, 1), 2.0)}}, "Real.Data.Map"),
        ({"Stocks": {"cod": S4("Fleet")}}, "an R Fleet where a Stock belongs"),
        ({"Stocks": {}}, "Stocks and Fleets must each hold at least one"),
    ],
)
def test_what_an_r_object_may_not_hold_is_named(opened, changes, message):
    with pytest.raises(InputError, match=message):
        opened(r_mom(**changes))


@needs_peer_files
@pytest.mark.parametrize(
    "name", ["Albacore_TwoFleet.rda", "Black_sea_bass.OM", "White_marlin_SS.rds"]
)
def test_real_files_have_their_structure(tmp_path, name):
    reading = read(PEER_FILES / "several" / name)
    om, expected = reading.value, read_json(PEER_FILES / "several" / f"{name}.expected.json")
    assert list(om.pairs) == [(p, f) for p in expected["Stocks"] for f in expected["Fleets"]]
    assert [om.nsim, om.fleet.historical_years, om.projection_years, *om.interval, om.max_f] == [
        expected[key] for key in ("nsim", "nyears", "proyears", "interval", "maxF")
    ]
    assert om.stock.max_age == max(expected["maxage"]) and om.missing() == []
    assert len(om.populations_of) == len(om.managed_together) == 1
    shares = [pair.stated("catch_share") for pair in om.pairs.values()]
    if name == "Black_sea_bass.OM":
        assert shares == [None] * 4 and "CatchFrac has shape" in " ".join(reading.notes.warnings)
        assert {pair.custom["movement"].shape[2] for pair in om.pairs.values()} == {6}
    else:
        first = [np.ravel(share)[0] for share in shares]
        assert first == pytest.approx(np.ravel(expected["CatchFrac_row_1"]), rel=1e-8)
        assert saved_and_loaded(om, tmp_path / "om.toml") == om
    assert {"data" in pair.custom for pair in om.pairs.values()} == {"marlin" in name}


def test_init_check_and_convert(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_command(capsys, "init", "om.toml", "--example", "two_fleets")[0] == 0
    assert run_command(capsys, "convert", "om.toml", "om.json")[0] == 0
    assert mse.load_om("om.json") == mse.load_om("two_fleets")
    status, printed, _ = run_command(capsys, "check", "om.toml", "--json")
    found = json.loads(printed)["read"]
    assert status == 0 and found["fleets"] == "commercial, recreational"
    assert found["recreational: fleet.catch_share"] == "0.35"
    assert "one stock and fleet" in run_command(capsys, "convert", "om.toml", "om.xlsx")[2]
    assert "trawl, gillnet" in run_command(capsys, "list", "examples")[1]


def test_a_study_changes_stocks_and_fleets_by_name(tmp_path):
    text = """om = "mixed_fishery"
    changes.fleets.trawl.obs.catch_cv = 0.9
    [grid]
    stocks.hake.steepness = {low = 0.5, high = 0.9}
    fleets.gillnet.snapper.discard_rate = [0.3]
    """
    models = [
        each.om for each in read_study(write(tmp_path, "study.toml", text)).scenarios.values()
    ]
    assert [om.stock.steepness[0] for om in models] == [0.5, 0.9]
    assert models[0].pairs["snapper", "gillnet"].fleet.discard_rate == (0.3, 0.3)
    assert models[0].obs.catch_cv == (0.9, 0.9) and models[0].missing() == []


def test_a_file_refuses_what_it_cannot_hold(tmp_path):
    with pytest.raises(InputError, match="stock_recruit is a Python function"):
        mse.save_om(small(stock_recruit=np.sqrt), tmp_path / "om.toml")
    with pytest.raises(InputError, match="no stock_recruit 4"):
        mse.save_om(small(stock_recruit="hockey_stick"), tmp_path / "om.xlsx", partial=True)
    om = small(tac_on="landings", b_lim=100)
    with pytest.raises(InputError, match=r"no place for tac_on, stock\.b_lim"):
        mse.save_om(om, tmp_path / "om.xlsx")
    with pytest.warns(InputWarning, match=r"leaves out tac_on, stock\.b_lim"):
        mse.save_om(om, tmp_path / "om.xlsx", partial=True)
    assert mse.load_om(tmp_path / "om.xlsx") == small()
    assert saved_and_loaded(om, tmp_path / "om.toml") == om
