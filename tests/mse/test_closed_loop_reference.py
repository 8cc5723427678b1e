"""Whole runs with every draw fixed, against MSEtool and DLMtool."""

import functools

import numpy as np
import pytest

import mps
import mse
import performance
from operating_models import OperatingModel
from operating_models.sampling.recruitment import lag_one_correlation
from tests.support import assert_close, reference

pytestmark = pytest.mark.filterwarnings("ignore::mps.InputWarning")

EXACT = reference("closed-loop/exact-a.expected.json")
CONDITIONED = reference("closed-loop/conditioned-a.expected.json")
MPS = [name for name in EXACT["MPs"] if name != "Emp"]  # Emp is not one of DLMtool's.
FROM_THE_MODEL = 5e-4


def model(case):
    return OperatingModel.from_openmse(reference(f"closed-loop/{case}.om.json"))


@functools.cache
def exact_history():
    return mse.simulate(model("exact-a"))


def last_data(history, name):
    """The data that an MP saw at its last update."""
    seen = []

    def spy(data, ctx):
        seen.append(data.to_openmse())
        return mps.get(name)(data, ctx)

    mse.project(history, spy)
    return seen[-1]


def assert_same_data(ours, theirs, but=""):
    for slot, value in theirs.items():
        if slot not in ("OM", "Obs", but) and not isinstance(value, str):
            assert_close(ours[slot], value, FROM_THE_MODEL, 1e-8, slot)


def test_data_at_the_first_update():
    ours = exact_history().data.to_openmse()
    assert_same_data(ours, EXACT["Data_history"])
    assert (ours["Units"], ours["Ref_type"]) == ("unitless", "Simulated OFL")


def test_data_at_the_last_update():
    update = EXACT["last_update"]
    assert_same_data(last_data(exact_history(), update["MP"]), update["Data"])


@pytest.mark.parametrize("name", MPS)
def test_trajectories_and_metrics(name):
    result, column = mse.project(exact_history(), name), EXACT["MPs"].index(name)
    tolerance = 1e-2 if name.startswith("DBSRA") else 2e-3  # Its own search stops at 1e-2.
    for slot, trajectories in EXACT["trajectories"].items():
        theirs = np.array(trajectories, float)[:, column]
        scale = np.nan_to_num(theirs).max(axis=1, keepdims=True)
        ours = result[slot.lower()].to_numpy()[0]
        assert (np.isnan(ours) == np.isnan(theirs)).all(), slot
        assert (np.nan_to_num(np.abs(ours - theirs)) <= tolerance * scale + 1e-6).all(), slot
    closes = result.catch.min() < 1e-6
    for metric, theirs in EXACT["metrics"].items():
        statistic = np.array(theirs["Stat"], float)[:, column]
        on_the_line = np.isclose(result[["f_fmsy", "sb_sbmsy"]].to_dataarray(), 1, rtol=2e-3).any()
        if metric != "PGK":
            on_the_line = np.isclose(statistic, theirs["Ref"], rtol=2e-3).any()
        if not (on_the_line or (closes and metric.startswith("AAV"))):
            assert_close(
                performance.summary(result, metric).iloc[0, 0],
                theirs["Mean"][column],
                tolerance,
                1e-6,
                metric,
            )


def test_real_data_replace_the_history():
    history = mse.simulate(model("conditioned-a"))
    # The first average catch is that of a simulated catch, whose errors this model leaves random.
    assert_same_data(history.data.to_openmse(), CONDITIONED["Data_history"], but="AvC")


def test_errors_are_fitted_to_real_data():
    errors, theirs = mse.simulate(model("conditioned-a"))._batches[0].errors, CONDITIONED["Obs"]
    for slot, name in {
        "Cbias": "catch_bias",
        "Mbias": "natural_mortality_bias",
        "Kbias": "growth_rate_bias",
        "Linfbias": "linf_bias",
        "t0bias": "t0_bias",
        "lenMbias": "maturity_bias",
        "hbias": "steepness_bias",
        "I_beta": "total_index_exponent",
        "VI_beta": "vulnerable_index_exponent",
    }.items():
        assert_close(errors.values[name], theirs[slot], FROM_THE_MODEL, name=slot)
    for slot, source in {
        "Cobs_y": "catch",
        "Ierr_y": "index",
        "SpIerr_y": "spawning_index",
        "AddIerr": "additional_indices",
    }.items():
        assert_close(
            errors.yearly(source)[..., :25],
            np.array(theirs[slot], float)[..., :25],
            FROM_THE_MODEL,
            name=slot,
        )


def test_projected_index_errors_keep_the_fitted_spread_and_autocorrelation():
    """Invert the recursion with openMSE's statistics: what is left must be standard normal."""
    errors = mse.simulate(model("conditioned-a"), nsim=900, chunk_size=900)._batches[0].errors
    statistics = CONDITIONED["Obs"]["Ind_Stat"]
    sd, correlation = (np.tile(statistics[name], 300)[:, None] for name in ("SD", "AC"))
    residuals, fresh = np.log(errors.yearly("index")[:, 25:]), np.sqrt(1 - correlation**2)
    shocks = (residuals[:, 1:] - correlation * residuals[:, :-1]) / fresh
    normal = (shocks + sd**2 * (1 - correlation) / (2 * fresh)) / sd
    assert normal.mean() == pytest.approx(0, abs=0.04)
    assert normal.std() == pytest.approx(1, abs=0.03)
    assert lag_one_correlation(normal.reshape(1, -1)) == pytest.approx(0, abs=0.04)


def test_real_series_are_extended_from_their_last_year():
    draws = {
        f"cpars.{slot}": CONDITIONED["Obs"][slot]
        for slot in ("Cobs_y", "Ierr_y", "SpIerr_y", "AddIerr", "I_beta", "SpI_beta")
    }
    history = mse.simulate(model("conditioned-a").replace(**draws))
    update = CONDITIONED["last_update"]
    # Giving the exponent, as the errors require, also changes the simulated target index.
    assert_same_data(last_data(history, update["MP"]), update["Data"], but="Iref")
