"""Runs from ranges, whose draws differ from openMSE's: the distributions must agree."""

import functools

import numpy as np
import pytest
from scipy import stats

import mse
import performance
from tests import tolerances
from tests.support import reference

pytestmark = pytest.mark.filterwarnings("ignore::mps.InputWarning")

EXPECTED = reference("closed-loop/stat-medium.expected.json")


@functools.cache
def history(nsim):
    om = mse.OperatingModel.from_openmse(reference("closed-loop/stat-medium.om.json"))
    return mse.simulate(om, nsim=nsim)


def assert_alike(ours, theirs, name, test=stats.ks_2samp):
    ours, theirs = np.array(ours, float), np.array(theirs, float)
    ours, theirs = (values[~np.isnan(values)].round(6) for values in (ours, theirs))
    chance = 1 if {*ours} == {*theirs} and len({*ours}) <= 1 else test(ours, theirs).pvalue
    tolerances.DISTRIBUTIONS.check(stats.norm.isf(chance / 2), 0, name)


def mean_age(numbers):
    return (numbers * numbers.age).sum("age") / numbers.sum("age")


@pytest.mark.validation
def test_parameters_and_reference_points():
    past = history(500).to_dataset()
    by_slot = {each.attrs.get("openmse_name"): each for each in past.values()}
    # openMSE scales effort by the extremes of its batch, so only q times effort is comparable.
    theirs = EXPECTED["parameters"] | EXPECTED["reference_points"] | EXPECTED["Obs"]
    assert_alike(past.hist_f[:, -1], np.multiply(theirs["qs"], theirs["FinF"]), "final F")
    by_slot["Depletion"] = past.depletion
    for slot in theirs.keys() - {"qs", "FinF"}:
        assert_alike(by_slot[slot], theirs[slot], slot)


@pytest.mark.validation
def test_observations():
    past, data = history(500).to_dataset(keep="at_age"), history(500).data
    catch_error, ages = np.log(data.catch / past.hist_catch.to_numpy()), data.catch_at_age[:, -1]
    shares = data.catch_at_length[:, -1] / data.catch_at_length[:, -1].sum(axis=1, keepdims=True)
    exponent = past.total_index_exponent.to_numpy()[:, None]
    ours = {
        "Cat_log_sd": catch_error.std(axis=1, ddof=1),
        "Cat_log_mean": catch_error.mean(axis=1),
        "Ind_last": data.index[:, -1],
        "Iref": data.reference_index,
        "ML": data.mean_length[:, -1],
        "ML_first": data.mean_length[:, 0],
        "Lbar": data.mean_length_above_mode[:, -1],
        "CAL_sd": np.sqrt(shares @ data.length_midpoints**2 - data.mean_length[:, -1] ** 2),
        "CAA_mean_age": ages @ np.arange(16) / ages.sum(axis=1),
        "CAL_empty_years": (data.catch_at_length.sum(axis=2) == 0).sum(axis=1),
        "CAA_total": ages.sum(axis=1),
        "Dep_ratio": data.depletion / past.depletion,
        "Abun_ratio": data.abundance / data.reference_ofl * -np.expm1(-past.fmsy),
        "steep": data.steepness,
        "BMSY_B0": data.bmsy_b0,
    }
    last = past.isel(hist_year=-1)
    z = last.hist_f_at_age + last.mortality_at_age
    caught = last.hist_numbers * last.hist_f_at_age / z * -np.expm1(-z)
    ours["CAA_mean_age_error"] = ours["CAA_mean_age"] - mean_age(caught.sum("area"))
    for slot, index, series in [
        ("Ind", "index", "biomass"),
        ("SpInd", "spawning_index", "ssb"),
        ("VInd", "vulnerable_index", "vulnerable_biomass"),
    ]:
        error = np.log(getattr(data, index)) - exponent * np.log(past[f"hist_{series}"].to_numpy())
        ours[f"{slot}_log_sd"] = error.std(axis=1, ddof=1)
    for slot, values in ours.items():
        assert_alike(values, EXPECTED["observation"][slot], slot)
    assert abs(np.median(data.modal_length[:, -1]) - np.median(EXPECTED["observation"]["Lc"])) <= 3


@pytest.mark.parametrize(
    "nsim",
    [pytest.param(500, marks=pytest.mark.validation), pytest.param(5000, marks=pytest.mark.slow)],
)
@pytest.mark.parametrize("name", EXPECTED["MPs"])
def test_outcomes(name, nsim):
    result, theirs = mse.project(history(nsim), name, keep="data"), EXPECTED["results"][name]
    one = result.isel(mp=0)
    ours = {
        "SB_SBMSY_final": one.sb_sbmsy[:, -1],
        "SB_SBMSY_mean": one.sb_sbmsy.mean("year"),
        "F_FMSY_mean": one.f_fmsy.mean("year"),
        "Catch_RefY_mean": one.catch.mean("year") / one.ref_yield,
        "Effort_mean": one.effort.mean("year"),
        "TAC_RefY_first": one.tac[:, 0] / one.ref_yield,
        "ML_last": one.observed_mean_length[:, -2],
        "CAA_mean_age_last": mean_age(one.observed_catch_at_age[:, -2]),
        "AAVY_Stat": performance.AAVY.statistic(result)[0],
        "AAVE_Stat": performance.AAVE.statistic(result)[0],
    }
    for slot, values in ours.items():
        assert_alike(values, theirs[slot], slot)
    for metric, scores in theirs["Prob"].items():
        if not (name == "FMSYref" and metric in ("PNOF", "PGK")):  # Rounding decides these.
            ours = performance.get_metric(metric).by_simulation(result)[0]
            assert_alike(ours, scores, metric, stats.mannwhitneyu)
