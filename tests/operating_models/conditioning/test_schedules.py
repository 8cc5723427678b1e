"""A model from schedules at age and a history of F."""

import numpy as np
import pytest
import xarray as xr

import mps
import mse
from mse.candidates import DEFAULT_MPS, default_mps
from mse.sweeps.study_file import read_study
from tests.models import data_seen
from tests.support import assert_close

STOCK = {
    "natural_mortality": [0.6, 0.4, 0.3, 0.3],
    "weight": [0.2, 0.6, 1.1, 1.5],
    "maturity": [0, 0.5, 1, 1],
    "selection": [0.4, 1.6, 2, 1.8],
    "f": [0, 0.1, 0.2, 0.3, 0.3, 0, 0.1, 0.15],
    "steepness": 0.75,
    "unfished_recruits": 500,
    "recruitment_sd": 0,
    "nsim": 2,
    "projection_years": 3,
}


def by_hand(first_age, time, f):
    """SSB and catch in each year, from an unfished start."""
    m, weight, mature, selection = (np.array(values) for values in list(STOCK.values())[:4])
    numbers = 500 * np.exp(-np.cumsum([0, *m[:-1]])) / [1, 1, 1, 1 - np.exp(-m[-1])]
    ssb, catch = [(numbers * np.exp(-time * m) * weight * mature).sum()] * (first_age + 1), []
    for total in (m + rate * selection for rate in f):
        ssb.append((numbers * np.exp(-time * total) * weight * mature).sum())
        depletion = ssb[-1 - first_age] / ssb[0]
        numbers[0] = 500 * 3 * depletion / (0.25 + 2.75 * depletion)
        catch.append((numbers * (1 - m / total) * -np.expm1(-total) * weight).sum())
        alive = numbers * np.exp(-total)
        numbers = np.array([0, *alive[:2], alive[2:].sum()])
    return ssb[first_age + 1 :], catch


@pytest.mark.parametrize("first_age", [0, 1, 3])
def test_history_and_projection_follow_the_schedules(first_age):
    ages = (first_age, first_age + 1)
    om = mse.om_from_schedules(**STOCK, first_age=first_age, spawning_time=0.3, mean_f_ages=ages)
    result = mse.run(om, ["curE"]).isel(mp=0, sim=0)
    f = [*STOCK["f"], 0.15, 0.15, 0.15]
    for name, expected in zip(("ssb", "catch", "f"), (*by_hand(first_age, 0.3, f), f), strict=True):
        assert_close([*result[f"hist_{name}"], *result[name]], expected, 1e-9, 1e-12, name)
    assert om.corrected and result.attrs["warnings"] == "[]"


def test_schedules_by_year_and_by_simulation():
    mortality = xr.DataArray([[0.2] * 4, [0.5] * 4], dims=("sim", "age"))
    weight = np.outer(STOCK["weight"], np.linspace(1, 2, 8))
    changes = {"natural_mortality": mortality, "weight": weight, "retention": [0, 1, 1, 1]}
    result = mse.run(mse.om_from_schedules(**STOCK | changes), ["curE"])
    assert_close(result["mortality_at_age"], mortality, 0)
    assert_close(result["weight_at_age"][0], weight[:, -1], 0)
    assert (result["catch"] < result["removals"]).all()


def test_lengths_are_seen_only_if_they_are_given():
    length = 50 * (1 - np.exp(-0.4 * (np.arange(2, 6) + 0.5)))
    om = mse.om_from_schedules(**STOCK, first_age=2, length=length, obs="perfect")
    data = data_seen(om)[0][0]
    assert_close([data.linf[0], data.growth_rate[0], data.t0[0]], [50, 0.4, -0.5], 1e-3)
    assert length[1] < data.maturity_l95[0] < length[2]
    chosen = {"sizes": lambda data, ctx: mps.Rec(retention_l5=20.0), "lengths": "Ltarget1"}
    with pytest.warns(mse.InputWarning) as caught:
        result = mse.run(mse.om_from_schedules(**STOCK), chosen)
    said = " ".join(str(each.message) for each in caught)
    assert "states no lengths" in said and "needs mean_length" in said
    assert "lengths needs lengths or growth, and the model has neither. Give length" in said
    assert result["failed"].all() and not {"linf", "length_at_age"} & {*result}


@pytest.mark.parametrize(
    "changes",
    [{"retention_full": 12}, {"surveys": {"spring": {"selection_l5": 20, "selection_full": 30}}}],
)
def test_a_curve_at_length_needs_growth(changes):
    with pytest.raises(mse.InputError, match=r"filled in: stock\.linf"):
        mse.run(mse.om_from_schedules(**STOCK | changes), ["curE"])


def test_the_default_mps_suit_the_model():
    unfit = {*DEFAULT_MPS} - {*default_mps(mse.om_from_schedules(**STOCK))}
    assert unfit == {"Ltarget1", "matlenlim", "MRreal"}
    assert default_mps(mse.load_om("example")) == [*DEFAULT_MPS]


@pytest.mark.filterwarnings("ignore:Itarget1 failed")
def test_runs_sweeps_and_studies_take_the_default_mps_that_suit(tmp_path):
    om = mse.om_from_schedules(**STOCK).replace(nsim=2, projection_years=2)
    mse.save_om(om, tmp_path / "om.toml")
    (tmp_path / "study.toml").write_text('om = "om.toml"')
    assert list(read_study(tmp_path / "study.toml").mps) == default_mps(om)
    for result in (mse.run(om), mse.project(mse.simulate(om)), mse.sweep([om])):
        assert list(result["mp"].values) == default_mps(om)
    with pytest.raises(mse.InputError, match="filled in"):
        mse.sweep([mse.OperatingModel()])


def test_a_reserve_in_the_only_area_is_warned_of():
    with pytest.warns(mse.InputWarning, match="MRreal .* only one area") as caught:
        result = mse.run(mse.om_from_schedules(**STOCK), ["MRreal", "curE"], nsim=2)
    assert len(caught) == 1 and not result["catch"].sel(mp="MRreal").any()
    with pytest.warns(mse.InputWarning, match="only one area, so area_1_closed"):
        mse.run(mse.om_from_schedules(**STOCK).replace(area_1_closed=True), "curE", nsim=2)


def test_toml_gives_the_same_model_which_can_be_saved(tmp_path):
    lines = [f"{key} = {value}" for key, value in STOCK.items() if key != "steepness"]
    text = "\n".join(["seed = 4", "[stock]", "steepness = 0.75", "[schedules]", *lines])
    (tmp_path / "om.toml").write_text(text)
    om = mse.load_om(tmp_path / "om.toml")
    assert om == mse.om_from_schedules(**STOCK, seed=4)
    mse.save_om(om, tmp_path / "saved.toml")
    assert mse.load_om(tmp_path / "saved.toml") == om


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"maturity": None}, "needs maturity"),
        ({"maturity": [0, 50, 100, 100]}, "maturity is 50"),
        ({"weight": np.ones((8, 4))}, r"weight has shape \(8, 4\)"),
        ({"weight": [1, 2, 3]}, r"weight has shape \(3,\)"),
        ({"f": 0.2}, "it must be by year"),
        ({"selection": 0}, "selection must be above 0"),
        ({"first_age": 1, "mean_f_ages": (0, 2)}, "mean_f_ages is 0"),
        ({"depletion": 0.3}, "depletion would have no effect"),
        ({"stepness": 0.3}, "Did you mean"),
    ],
)
def test_faults_are_named(changes, message):
    with pytest.raises(mse.InputError, match=message):
        mse.om_from_schedules(**STOCK | changes)
