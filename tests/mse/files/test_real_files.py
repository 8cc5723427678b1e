"""The files of openMSE's users, against their right readings."""

import functools

import numpy as np
import pytest

import mse
from mse.files.load import read
from mse.files.r.slots import FEATURES, RENAMED, RETIRED, TRENDS
from tests import tolerances
from tests.support import PEER_FILES, assert_close, needs_peer_files, read_json

pytestmark = needs_peer_files

FILES = {
    path.name.partition(".expected")[0]: path.with_name(path.name.partition(".expected")[0])
    for folder in ("data", "operating-models")
    for path in sorted((PEER_FILES / folder).glob("*.expected.json*"))
}
WORKING_SLOTS = {"_class", "Log", "params", "PosMPs", "MPs", "TAC", "Sense", "OM", "Obs", "Misc"}
GONE = {*RETIRED, *TRENDS, *FEATURES["stock"], *FEATURES["fleet"]} - {"Source"}
NEW_NAMES = {old: new for names in RENAMED.values() for old, new in names.items()}


@functools.cache
def reading(name):
    return read(FILES[name])


def expected(name):
    return read_json(FILES[name].with_name(f"{name}.expected.json"))


def is_empty(value):
    return all(item in (None, "") for item in np.ravel(np.array(value, dtype=object)))


def assert_slots(actual, wanted, stored=False):
    """`stored` slots come from R as they were saved, so an empty one may take its default."""
    for slot, value in wanted.items():
        if slot in WORKING_SLOTS or (slot, value) in (("CAL_bins", [1]), ("cpars", [])):
            continue
        found = actual.get(slot)
        if isinstance(value, dict):
            assert_slots(found, value)
        elif is_empty(value):
            assert stored or not found or is_empty(found) or slot == "Ebiascv", slot
        elif slot == "isRel":
            assert found == ("TRUE" if str(value[0]).upper() == "TRUE" else "FALSE")
        elif isinstance(value[0], str):
            assert [found] == value, slot
        else:
            value = value[:1] if np.ndim(found) == 0 else value
            value = value * 2 if len(value) == 1 and np.shape(found) == (2,) else value
            assert np.shape(np.atleast_1d(found)) == np.shape(value), slot
            tolerances.REAL_SLOTS.check(np.atleast_1d(found), value, slot)


@pytest.mark.validation
@pytest.mark.parametrize("name", [name for name in FILES if "DLMtool" not in name])
def test_each_file_gives_its_right_reading(name):
    assert_slots(reading(name).value.to_openmse(), expected(name)["slots"], ".rd" in name)


@pytest.mark.validation
def test_data_of_dlmtool_5_gain_an_age_0():
    name = "Cobia_DLMtool5.RData"
    slots, data = dict(expected(name)["slots"]), reading(name).value
    assert_close(data.catch_at_age[..., 1:], slots.pop("CAA"), 1e-9)
    assert np.nanmax(data.catch_at_age[..., 0]) == 0
    assert_slots(data.to_openmse(), slots)


@pytest.mark.validation
@pytest.mark.parametrize("name", ["Cod_5ZJM_DLMtool5.RData", "Longtail_tuna_DLMtool4.Rdata"])
def test_old_models_are_read_under_present_names(name):
    slots = {NEW_NAMES.get(k, k): v for k, v in expected(name)["slots"].items() if k not in GONE}
    del slots["cpars"]
    assert_slots(reading(name).value.to_openmse(), slots, stored=True)


def test_a_model_with_ages_from_1_is_converted():
    name = "Cod_5ZJM_DLMtool5.RData"
    stored, cpars = expected(name)["slots"]["cpars"], reading(name).value.cpars
    assert_close(cpars["V"][:, 1:], stored["V"], 1e-9)
    assert_close(cpars["M_ageArray"][:, 1:], stored["M_ageArray"], 1e-9)
    assert_close(cpars["Perr_y"][:, :-1], stored["Perr"], 1e-9)
    assert cpars["plusgroup"] == 0


@pytest.mark.parametrize(
    ("name", "entries"),
    [
        ("Red_sea_urchin.xlsx", {"open_areas"}),
        ("Stones_sheep.xlsx", {"mortality_at_age", "recruitment_multipliers"}),
        ("California_halibut.xlsx", {"selection_l5_by_year", "selection_at_linf_by_year"}),
    ],
)
def test_legacy_features_become_custom_parameters(name, entries):
    assert entries <= reading(name).value.cpars.keys()
    assert any("legacy" in message for message in reading(name).notes.warnings)


def test_a_workbook_with_blanks_opens_and_names_them():
    missing = reading("Banded_morwong.xlsx").value.missing()
    assert missing == ["stock.linf (Linf)", "stock.growth_rate (K)", "stock.t0"]


def test_the_same_model_as_json_and_as_an_r_object():
    folder = PEER_FILES / "operating-models"
    stored, dumped = mse.load_om(folder / "testOM.rds"), mse.load_om(folder / "testOM.om.json")
    assert stored == dumped


@pytest.mark.parametrize("name", FILES)
def test_each_file_survives_toml(name, tmp_path):
    value = reading(name).value
    (mse.save_data if FILES[name].parent.name == "data" else mse.save_om)(
        value, tmp_path / "x.toml"
    )
    again = read(tmp_path / "x.toml").value
    again = getattr(again, vars(type(value)).get("section") or "-", again)
    assert again.to_openmse() == value.to_openmse()


MODELS = [name for name, path in FILES.items() if path.parent.name != "data" and ".csv" not in name]


@pytest.mark.filterwarnings("ignore::mps.core.errors.InputWarning")
@pytest.mark.parametrize("name", [name for name in MODELS if name != "Banded_morwong.xlsx"])
def test_each_complete_model_runs(name):
    result = mse.run(reading(name).value, ["AvC", "curE"], nsim=2)
    assert np.isfinite(result.ssb).all()
    assert not result.failed.any()


@pytest.mark.validation
@pytest.mark.filterwarnings("ignore::mps.core.errors.InputWarning")
@pytest.mark.parametrize("name", ["Black_sea_bass_BAM.rds", "Blue_shark_SS.rds", "NAFO_cod.rds"])
def test_assessment_models_have_the_history_of_openmse(name):
    wanted = read_json(FILES[name].with_name(f"{name}.history.json"))
    history = mse.simulate(reading(name).value, nsim=3).to_dataset()
    for series, tolerance in {
        "hist_ssb": tolerances.REAL_HISTORY,
        "hist_removals": tolerances.REAL_HISTORY,
        "ssb0": tolerances.REAL_SSB0,
        "msy": tolerances.REAL_MSY,
        "fmsy": tolerances.REAL_AT_FMSY,
        "ssb_msy": tolerances.REAL_AT_FMSY,
    }.items():
        tolerance.check(history[series], wanted[series], series)
