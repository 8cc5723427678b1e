import numpy as np
import pytest

import mps
import mse
from mps.biology.cohort import length_at_age
from mps.estimators.depletion_from_length import fit_constant_f
from mps.estimators.life_history import F_GRID, maturity_age, yield_per_recruit
from mps.estimators.stock_reduction import reduce_schaefer
from mps.numerics.smoothers import loess
from mps.numerics.streams import log_sd
from mps.procedures.steps.advice import filter_tac
from mps.procedures.steps.draws import beta, draw_steepness
from tests import tolerances
from tests.mps.procedures.cases import CASES, assert_same_distribution, case_data
from tests.support import assert_close, reference

BLOCKS = reference("procedures/blocks.json")


def life_history(row):
    names = {"Mort": "natural_mortality", "vbK": "growth_rate", "vbLinf": "linf", "vbt0": "t0"}
    names |= {"wlb": "weight_exponent", "MaxAge": "max_age"}
    return {name: row[slot] for slot, name in names.items()}


@pytest.mark.validation
@pytest.mark.parametrize("row", BLOCKS["iVB"])
def test_age_at_length(row):
    age = maturity_age(np.array(row["L"]), row["Linf"], row["K"], row["t0"])
    tolerances.CLOSED_STEPS.check(age, row["age"])


@pytest.mark.validation
@pytest.mark.parametrize("row", BLOCKS["getr"])
def test_demographic_r(row):
    age = maturity_age(row["L50"], row["vbLinf"], row["vbK"], row["vbt0"])
    r = mps.demographic_r(**life_history(row), age_at_maturity=age, steepness=row["steep"])
    tolerances.FITTED_STEPS.check(r, row["r"])


@pytest.mark.validation
@pytest.mark.parametrize("row", BLOCKS["YPRopt"])
def test_f01(row):
    rate = mps.f01(**life_history(row), weight_scale=row["wla"], selection_full=row["LFS"])
    tolerances.CLOSED_STEPS.check(rate, row["F0.1"])


def test_yield_per_recruit_sums_the_survivors_of_each_age():
    yields = yield_per_recruit(np.array([[9.0, 2.0, 3.0]]), np.array([2.0]))
    assert_close(yields[0], (1 - np.exp(-F_GRID)) * (2 + 3 * np.exp(-F_GRID)), 1e-12)


@pytest.mark.validation
@pytest.mark.parametrize("row", BLOCKS["FilterSmooth"])
def test_kalman_smoother(row):
    smoothed = mps.kalman_smooth(
        row["RawEsts"],
        observation_variance=row["R"],
        step_variance=row["Q"],
        initial_variance=row["Int"],
    )
    tolerances.CLOSED_STEPS.check(smoothed, row["smoothed"])


def test_kalman_smoother_leaves_a_lone_value():
    assert_close(mps.kalman_smooth([None, 0.3, None]), [None, 0.3, None], 0)


@pytest.mark.validation
@pytest.mark.parametrize("row", BLOCKS["loess"])
def test_loess(row):
    tolerances.CLOSED_STEPS.check(loess(np.array([row["y"]]))[0], row["fitted"])


@pytest.mark.parametrize("row", BLOCKS["TACfilter"])
def test_tac_filter(row):
    with np.errstate(all="ignore"):
        assert_close(filter_tac(np.array([row["TAC"]], dtype=float))[0], row["filtered"], 1e-12)


@pytest.mark.parametrize("row", BLOCKS["moments"])
def test_moments(row):
    assert_close(log_sd(row["cv"]), row["sdconv"], 1e-7)
    mean = np.array([row["mean"]])
    draws = beta(mps.Context(reps=5000), "beta", mean, mean * row["cv"])
    shapes = row["alphaconv"], row["betaconv"]
    if None in shapes or min(shapes) <= 0:
        assert np.isnan(draws).all()
    else:
        assert_close(draws.mean(), shapes[0] / sum(shapes), 0.03)
        assert_close(draws.std(), row["mean"] * row["cv"], 0.05)


@pytest.mark.validation
@pytest.mark.parametrize("row", BLOCKS["steepness"])
def test_steepness_draws(row):
    data = mps.Data(steepness=row["mean"], steepness_cv=row["cv"])
    draws = draw_steepness(data, mps.Context(reps=5000))
    assert_same_distribution("steepness", draws, row["draws"], [0.05, 0.25, 0.5, 0.75, 0.95])


@pytest.mark.validation
@pytest.mark.parametrize("row", BLOCKS["CSRA"])
def test_constant_f_from_mean_length(row):
    ages = np.arange(row["MaxAge"] + 1)[None]
    length = length_at_age(ages, row["vbLinf"], row["vbK"], row["vbt0"])
    f, depletion = fit_constant_f(
        np.array([row["ML"]]),
        row["nyears"],
        mortality=np.array([[row["Mort"]]]),
        steepness=np.array([[row["steep"]]]),
        length=length,
        fecundity=length ** row["wlb"] * row["mat"],
        selection=np.array([row["vuln"]]),
        first_recruits=np.exp(row["Mort"]),
    )
    tolerances.FITTED_STEPS.check([f[0], depletion[0]], [row["F"], row["Dep"]])


@pytest.mark.validation
@pytest.mark.parametrize("case", CASES)
def test_catch_curve(case):
    curve = mps.catch_curve(case_data(case).catch_at_age[0, -3:].sum(axis=0))
    tolerances.CLOSED_STEPS.check(curve[:2], list(BLOCKS["by_case"][case]["CC"].values()))


@pytest.mark.validation
@pytest.mark.parametrize("case", CASES)
def test_mean_length_estimators(case):
    data, expected = case_data(case), BLOCKS["by_case"][case]["mean_length"]
    lengths = data.mean_length_above_mode[0]
    growth = {"cutoff": expected["Lc"], "linf": data.linf[0], "growth_rate": data.growth_rate[0]}
    z = mps.equilibrium_z(np.nanmean(lengths[-3:]), **growth)
    tolerances.CLOSED_STEPS.check(z, expected["Z_equilibrium"])
    if not expected.get("two_period_unstable"):
        sizes = np.ceil(data.catch_at_length[0].sum(axis=1) / 2)
        fit = mps.two_period_z(
            lengths, sample_size=sizes, start=data.natural_mortality[0], **growth
        )
        tolerances.FITTED_STEPS.check(fit[:2], expected["Z_two_period"])


@pytest.mark.validation
@pytest.mark.parametrize("case", CASES)
def test_fits(case):
    data, expected = case_data(case), BLOCKS["by_case"][case]
    rec, tolerance = mps.DD(data, reps=1), tolerances.DELAY_DIFFERENCE
    tolerance.check(rec.tac[0, 0], expected["DD"]["TAC"])
    tolerance.check(rec.details["depletion"][0, 0], expected["DD"]["dep"])
    for key, slot in (("biomass", "B"), ("predicted_catch", "Cpred")):
        tolerance.check(rec.details[key][0, -len(expected["DD"][slot]) :], expected["DD"][slot])
    fit = mps.CompSRA(data, reps=1).details
    found = fit["biomass"][0, 0, -1], fit["depletion"][0, 0], fit["fishing_rate"][0, 0]
    tolerances.COMP_SRA.check(found, list(expected["CompSRA"].values()))
    fit = mps.DBSRA(data, reps=1).details
    tolerances.DB_SRA.check(fit["biomass"][0, 0], expected["DBSRA"]["B"])
    r, unfished = expected["SPSRA_without_noise"].values()
    biomass = reduce_schaefer(
        data.catch.T, np.ones(data.catch.T.shape), np.array([r]), data.depletion
    )
    tolerances.FITTED_STEPS.check(biomass[0, 0], unfished)


@pytest.mark.validation
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("labels", ["numbered", "calendar"])
def test_lbspr_remembers_each_year_once(case, labels):
    calls, ctx = BLOCKS["by_case"][case]["LBSPR_calls"], mps.Context()
    whole = case_data(case).to_dict()
    constant = {
        name: value
        for name, value in whole.items()
        if "year" not in mps.core.data_fields.FIELDS[name].dims
    }
    for call, expected in zip(calls[labels], calls["numbered"], strict=True):
        years = call["first_years"]
        data = mps.Data(
            **constant | {"last_historical_year": call["LHYear"]},
            year=call["first_Year"] + np.arange(years),
            catch_at_length=whole["catch_at_length"][:, :years],
        )
        rec, tables = mps.LBSPR(data, ctx), expected["rec"]["Misc"]
        tolerances.LB_SPR.check(rec.effort, expected["rec"]["Effort"])
        fitted = tables["Ests"]
        for key, values in {
            "sl50": fitted["SL50"],
            "sl95": fitted["SL95"],
            "f_m": fitted["FM"],
            "spr": fitted["SPR"],
            "smoothed_spr": tables["Ests_smooth"]["SPR"],
        }.items():
            tolerances.LB_SPR.check(rec.details[key][0, -len(values) :], values, key)


def test_two_period_fit_recovers_a_known_change():
    linf, rate, cutoff, before, after = 100.0, 0.2, 40.0, 0.25, 0.6
    age = np.linspace(0, 80, 16001)  # Years since reaching the cut-off.
    since = np.maximum(0, np.arange(1, 31) - 14.0)[:, None]
    numbers = np.exp(-after * np.minimum(age, since) - before * np.maximum(0, age - since))
    length = linf - (linf - cutoff) * np.exp(-rate * age)
    means = np.trapezoid(numbers * length, age) / np.trapezoid(numbers, age)
    fit = mps.two_period_z(means, cutoff=cutoff, linf=linf, growth_rate=rate)
    assert_close(fit[:3], [before, after, 14], 1e-3)
    assert_close(
        mps.equilibrium_z(means[0], cutoff=cutoff, linf=linf, growth_rate=rate), before, 1e-4
    )


def test_corrected_catch_curve_is_not_misled_by_the_plus_group():
    counts = 1000 * np.exp(-0.3 * np.arange(10))
    counts[-1] /= 1 - np.exp(-0.3)
    assert_close(mps.catch_curve(counts, corrected=True).z, 0.3, 1e-12)
    assert mps.catch_curve(counts).z < 0.25


def test_longer_fish_imply_a_less_depleted_stock():
    om = mse.load_om("example")
    linf = np.mean(om.to_openmse()["Linf"])
    short, long = (mps.ML2D(om, share * linf, nsim=20, Dlim=(0.01, 0.99)) for share in (0.6, 0.65))
    assert np.mean(short.to_openmse()["D"]) < np.mean(long.to_openmse()["D"])
    assert len(long.to_openmse()["cpars"]["D"]) == 20
    with pytest.raises(mps.InputError, match="Check its unit"):
        mps.ML2D(om, 10 * linf, nsim=5)


def test_mistakes_are_named():
    with pytest.raises(mps.InputError, match="a value for each age"):
        mps.catch_curve(3)
    with pytest.raises(mps.InputError, match=r"mean_length \(2,\), linf \(3,\)"):
        mps.equilibrium_z([50, 60], cutoff=40, linf=[1, 2, 3], growth_rate=0.2)
    with pytest.raises(mps.InputError, match="above 0"):
        mps.kalman_smooth([1, 2], step_variance=0)
    with pytest.raises(mps.InputError, match="takes an operating model"):
        mps.ML2D("hake.toml", 50)
