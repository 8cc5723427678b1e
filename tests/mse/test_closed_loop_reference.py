"""Whole runs with every draw fixed, against MSEtool and DLMtool."""

import functools

import numpy as np
import pytest

import mps
import mse
import performance
from mps.biology.recruitment import lag_one_correlation
from operating_models import OperatingModel
from tests import tolerances
from tests.models import first_pair
from tests.support import reference

pytestmark = [pytest.mark.validation, pytest.mark.filterwarnings("ignore::mps.InputWarning")]

EXACT = reference("closed-loop/exact-a.expected.json")
CONDITIONED = reference("closed-loop/conditioned-a.expected.json")
MPS = [name for name in EXACT["MPs"] if name != "Emp"]  # Emp is not one of DLMtool's.
SERIES = {
    "B": "biomass",
    "SSB": "ssb",
    "VB": "vulnerable_biomass",
    "Catch": "catch",
    "Removals": "removals",
    "Rec": "recruits",
}
# Of openMSE's tables of parameters, these are in no result.
UNREPORTED = {
    *("A", "Asp", "CurrentYr", "dFfinal", "Esd", "L50_95", "maxF", "maxlen", "OFLreal", "procmu"),
    *("SizeLimFrac", "SizeLimSD", "TACFrac", "TACSD", "TAEFrac", "TAESD"),
}


def model(case):
    return OperatingModel.from_openmse(reference(f"closed-loop/{case}.om.json"))


@functools.cache
def exact_history():
    return mse.simulate(model("exact-a"))


def check_last_update(history, update, tolerance, but=""):
    """The data that an MP saw at its last update, and the true series behind them."""
    seen = []

    def spy(data, ctx):
        seen.append(data.to_openmse())
        return mps.get(update["MP"])(data, ctx)

    result = mse.project(history, spy).isel(mp=0)
    assert_same_data(seen[-1], update["Data"], tolerance, but)
    for slot, name in SERIES.items():
        whole = np.hstack([result[f"hist_{name}"], result[name]])
        tolerances.LOOP_HISTORY.check(whole, update["truth"][slot], slot)
    for slot in ("TAC", "Effort"):
        tolerances.LOOP_HISTORY.check(result[slot.lower()], update["truth"][slot], slot)


def assert_same_data(ours, theirs, tolerance, but=""):
    for slot, value in theirs.items():
        if slot not in ("OM", "Obs", but) and not isinstance(value, str):
            tolerance.check(ours[slot], value, slot)


def test_history_and_parameters():
    past = exact_history().to_dataset(keep="reference_points")
    movement = first_pair(exact_history()).past.population.space.movement[:, :, 0]
    ours = {each.attrs.get("openmse_name"): each for each in past.values() if each.dims == ("sim",)}
    ours |= {slot: past[f"hist_{name}"] for slot, name in SERIES.items()}
    ours |= {"FMSY_y": past.yearly_fmsy, "SSBMSY_y": past.yearly_ssb_msy}
    ours |= {"Depletion": past.depletion, "mov": movement[:, 0, ..., 0]}
    theirs = EXACT["history"] | EXACT["Data_history"]["OM"] | EXACT["Data_history"]["Obs"]
    for slot in theirs.keys() - UNREPORTED:
        tolerances.LOOP_HISTORY.check(ours[slot], theirs[slot], slot)


def test_data_at_the_first_update():
    ours = exact_history().data.to_openmse()
    assert_same_data(ours, EXACT["Data_history"], tolerances.DATA)
    assert (ours["Units"], ours["Ref_type"]) == ("unitless", "Simulated OFL")


def test_data_at_the_last_update():
    check_last_update(exact_history(), EXACT["last_update"], tolerances.DATA)


def stored(values, name):
    """One MP's part of an array by (sim, MP, ...)."""
    return np.array(values, float)[:, EXACT["MPs"].index(name)]


def undecided(metric, name):
    """By simulation, the share of a score that rests on values too near its threshold to call."""
    theirs = EXACT["metrics"][metric]
    if metric == "Yield":
        return np.zeros(3)
    lines = [EXACT["trajectories"][slot] for slot in ("F_FMSY", "SB_SBMSY")]
    lines = lines if metric == "PGK" else [theirs["Stat"]]
    near = [np.isclose(stored(each, name), theirs["Ref"], rtol=1e-4) for each in lines]
    return np.any(near, axis=0).reshape(3, -1).mean(axis=1)


@pytest.mark.parametrize("name", MPS)
def test_trajectories_and_metrics(name):
    result = mse.project(exact_history(), name)
    for slot, trajectories in EXACT["trajectories"].items():
        theirs = stored(trajectories, name)
        # Without fishing, openMSE's series hold numbers near 1e-12 in place of zero.
        peak = np.nan_to_num(theirs).max(axis=1, keepdims=True, initial=1e-6)
        tolerances.TRAJECTORIES.check(result[slot.lower()][0] / peak, theirs / peak, slot)
    fishing = (stored(EXACT["trajectories"]["Catch"], name) > 1e-6).all(axis=1)
    assert fishing.all() or name in ("NFref", "SPslope")
    for metric, theirs in EXACT["metrics"].items():
        ours = performance.get_metric(metric).by_simulation(result).to_numpy()[0]
        scores, leeway = stored(theirs["Prob"], name), undecided(metric, name)
        kept = fishing | (not metric.startswith("AAV"))
        nearest = np.clip(ours, scores - leeway, scores + leeway)
        tolerances.LOOP_METRICS.check(ours[kept], nearest[kept], metric)
        if kept.all():
            ours = performance.summary(result, metric).iloc[0, 0]
            mean, leeway = theirs["Mean"][EXACT["MPs"].index(name)], leeway.mean()
            tolerances.LOOP_METRICS.check(ours, np.clip(ours, mean - leeway, mean + leeway), metric)


def test_real_data_replace_the_history():
    history = mse.simulate(model("conditioned-a"))
    # The first average catch is that of a simulated catch, whose errors this model leaves random.
    ours = history.data.to_openmse()
    assert_same_data(ours, CONDITIONED["Data_history"], tolerances.CONDITIONED, but="AvC")


def test_errors_are_fitted_to_real_data():
    errors, theirs = first_pair(mse.simulate(model("conditioned-a"))).errors, CONDITIONED["Obs"]
    for slot, name in {
        "Cbias": "catch_bias",
        "Mbias": "natural_mortality_bias",
        "Kbias": "growth_rate_bias",
        "Linfbias": "linf_bias",
        "t0bias": "t0_bias",
        "lenMbias": "maturity_bias",
        "hbias": "steepness_bias",
        "I_beta": "total_index_exponent",
        "SpI_beta": "spawning_index_exponent",
        "VI_beta": "vulnerable_index_exponent",
    }.items():
        tolerances.CONDITIONED.check(errors.values[name], theirs[slot], slot)
    for slot, source in {
        "Cobs_y": "catch",
        "Ierr_y": "index",
        "SpIerr_y": "spawning_index",
        "AddIerr": "additional_indices",
    }.items():
        past = np.array(theirs[slot], float)[..., :25]
        tolerances.CONDITIONED.check(errors.yearly(source)[..., :25], past, slot)


def test_projected_index_errors_keep_the_fitted_spread_and_autocorrelation():
    """Invert the recursion with openMSE's statistics: what is left must be standard normal."""
    errors = first_pair(mse.simulate(model("conditioned-a"), nsim=900, chunk_size=900)).errors
    ours = [errors.yearly("index"), errors.yearly("spawning_index")]
    ours += list(errors.yearly("additional_indices").swapaxes(0, 1))
    theirs = CONDITIONED["Obs"]
    fitted = [theirs["Ind_Stat"], theirs["SpInd_Stat"], *theirs["AddInd_Stat"]]
    for yearly, statistics in zip(ours, fitted, strict=True):
        sd, correlation = (np.tile(statistics[name], 300)[:, None] for name in ("SD", "AC"))
        residuals, fresh = np.log(yearly[:, 25:]), np.sqrt(1 - correlation**2)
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
    # Giving the exponent, as the errors require, also changes the simulated target index.
    check_last_update(history, CONDITIONED["last_update"], tolerances.CONDITIONED, but="Iref")
