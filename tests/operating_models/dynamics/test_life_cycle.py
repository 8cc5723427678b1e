"""Recruitment curves, seasons and sex change, against their equations."""

import numpy as np
import pytest

import mse
from tests.models import fixed, steady
from tests.operating_models.pinned import AGES, PAST, YEARS, fleet, model, stock
from tests.support import assert_close

pytestmark = pytest.mark.filterwarnings("ignore::mps.InputWarning", "error::RuntimeWarning")

H, SHAPE, HINGE, MOST = 0.7, 1.5, 300, 900
CALM = {"recruitment_multipliers": np.ones((1, AGES - 1 + YEARS))}


def beverton_holt(z):
    return 4 * H * z / (1 - H + (5 * H - 1) * z)


def saturating(ssb):
    return 1200 * ssb / (200 + ssb)


def smooth_stick(ssb, width=100):
    root = np.hypot(HINGE, width / 2)
    return MOST / (HINGE + root) * (ssb + root - np.hypot(ssb - HINGE, width / 2))


# The fields of each curve, and R / R0 from depletion and SSB0.
CURVES = {
    "beverton_holt": ({}, lambda z, s0: beverton_holt(z)),
    "ricker": ({}, lambda z, s0: z * (5 * H) ** (1.25 * (1 - z))),
    "flat_top": ({}, lambda z, s0: beverton_holt(np.minimum(z, 1))),
    "hockey_stick": ({}, lambda z, s0: np.minimum(5 * H * z, 1)),
    "mesnil_rochet": (
        {"hinge_ssb": HINGE, "max_recruits": MOST, "recruitment_shape": 100},
        lambda z, s0: smooth_stick(z * s0) / 1000,
    ),
    "survival": (
        {"recruitment_shape": SHAPE},
        lambda z, s0: z * (s0 / 1000) ** (H * (1 - z**SHAPE)),
    ),
    "exponential_ricker": ({}, lambda z, s0: z * np.exp(H * (1 - z))),
    "power_ricker": (
        {"recruitment_shape": SHAPE},
        lambda z, s0: np.minimum(z, 1) * (5 * H) ** (np.maximum((1 - z) / 0.8, 0) ** SHAPE),
    ),
    "constant": ({}, lambda z, s0: np.ones_like(z)),
    saturating: ({}, lambda z, s0: saturating(z * s0) / 1000),
}


def with_curve(curve, cpars=(), **changes):
    fields = {"stock_recruit": curve, "steepness": H} | CURVES[curve][0]
    return model(stocks={"cod": stock(1, cpars, **fields)}, fleet=fleet(1)).replace(**changes)


@pytest.mark.parametrize("curve", CURVES)
def test_recruits_follow_the_curve(curve):
    om = with_curve(curve)
    result = mse.run(om, {"closed": fixed(effort=0), "heavy": fixed(effort=8)})
    ssb0 = result.ssb0.values[:, None]
    deviations = om.custom["recruitment_multipliers"][:, AGES - 1 + PAST :]
    expected = 1000 * CURVES[curve][1](result.ssb.values / ssb0, ssb0) * deviations
    assert_close(result.recruits, expected, 1e-6)
    assert_close(result.hist_ssb[:, -1] / result.ssb0, om.stock.depletion[0], 1e-6)


@pytest.mark.parametrize("curve", CURVES)
def test_msy_is_the_best_lasting_yield_of_each_curve(curve):
    long_run = {"cpars.recruitment_multipliers": np.ones((1, AGES - 1 + PAST + 900))}
    om = with_curve(curve, CALM, projection_years=900, targeting=0, max_f=9, **long_run)
    history = mse.simulate(om, nsim=1)
    past = history.to_dataset().isel(sim=0)
    effort = float(1 / past.hist_f_fmsy[-1])
    trials = {str(factor): fixed(effort=factor * effort) for factor in (0.97, 0.9999, 1.03)}
    less, best, more = mse.project(history, trials).removals[:, 0, -1].values
    assert_close(best, past.msy, 1e-3)
    assert less < best and (more < best or past.fmsy_at_bound)


def test_a_users_curve_reaches_the_workers_and_is_named_in_a_saved_result(tmp_path):
    om = with_curve(saturating)
    result = mse.run(om, "AvC")
    assert mse.run(om, "AvC", jobs=2, chunk_size=1).equals(result)
    mse.save(result, tmp_path / "result.nc")
    assert mse.open(tmp_path / "result.nc").equals(result)
    with pytest.raises(mse.InputError, match="function"):
        mse.save_om(om, tmp_path / "om.toml")


@pytest.mark.parametrize(
    ("function", "message"),
    [(lambda ssb: 1000 - ssb, "gives -"), (lambda ssb: max(ssb, 1), "must take an array")],
)
def test_a_wrong_curve_is_refused(function, message):
    with pytest.raises(mse.InputError, match=message):
        mse.simulate(with_curve("constant", stock_recruit=function))


@pytest.mark.parametrize("correlation", [0, 0.6])
def test_the_curve_gives_mean_recruits_or_median_ones(correlation):
    om = steady(stock_recruit="constant", recruitment_sd=0.5, projection_years=400)
    om = om.replace(recruitment_autocorrelation=correlation, nsim=40)
    mean, median = (
        mse.run(om.replace(bias_correction=each), "NFref").recruits / om.stock.unfished_recruits
        for each in (True, False)
    )
    assert_close(np.log(median).mean(), 0, 0, 0.025)
    assert_close(mean.mean(), 1, 0.025)


def unfished(cpars=(), seasons=(1,), **changes):
    """The numbers by age and area, and the result, of a stock that nothing disturbs."""
    stocks = {"cod": stock(1, CALM | dict(cpars), **changes)}
    om = model(stocks=stocks, fleet=fleet(1, {"catchability": [0]}), seasons=seasons)
    result = mse.run(om, "NFref", nsim=1, keep="at_age").isel(mp=0, sim=0)
    for ssb in (result.hist_ssb, result.ssb):
        assert_close(ssb, result.ssb0.values, 1e-9)
    return result.numbers.isel(year=-1), result


@pytest.mark.parametrize(
    ("season", "lag", "age", "at_one"),
    [(1, 0, 0, 1), (2, 0, 0, 0.75), (3, 0, 0, 0.5), (1, 1, 0, 1), (3, 1, 0, 0.5), (1, 1, 1, 0)],
)
def test_recruits_die_only_once_they_have_entered(season, lag, age, at_one):
    timing = {"recruit_season": [season], "recruit_lag": [lag], "recruit_age": [age]}
    numbers, _ = unfished(timing, [0.25, 0.25, 0.5], natural_mortality=0.4)
    assert_close(
        numbers.sel(age=[1, 2]).sum("area"), 1000 * np.exp(-0.4 * (at_one + np.arange(2))), 1e-9
    )


@pytest.mark.parametrize(("lag", "age", "delay"), [(0, 0, 1), (1, 0, 2), (1, 1, 1)])
def test_a_year_class_comes_from_the_spawners_of_its_year(lag, age, delay):
    timing = {"recruit_season": [1], "recruit_lag": [lag], "recruit_age": [age]}
    om = with_curve("beverton_holt", CALM | timing, selection_l5=35, selection_full=36)
    om = om.replace(natural_mortality=0.4)
    result = mse.run(om, fixed(effort=3), keep="at_age").isel(mp=0)
    spawned = 1000 * beverton_holt(result.ssb / result.ssb0)[:, :-delay]
    aged_one = result.numbers.sel(age=1).sum("area")[:, delay:]
    assert_close(aged_one, spawned * np.exp(-0.4 * (1 - age)), 1e-6)


def test_seasonal_mortality_and_movement():
    stay, leave = (np.tile(each, (1, AGES, 1, 1)) for each in (np.eye(2), [[0, 1], [0, 1]]))
    home = np.tile([[1, 0], [1, 0]], (1, AGES, 1, 1))
    seasons = {"mortality_season": [2, 0.5], "movement": home, "movement_season": leave[..., None]}
    numbers, _ = unfished(seasons, [0.5, 0.5], natural_mortality=0.4)
    assert_close(numbers.sel(age=2), [1000 * np.exp(-2 * 0.5), 0], 1e-9, 1e-9)

    def removals(moving, open_areas):
        fleets = {"net": fleet(1, {"catchability": [0.2], "effort_season": [0, 1]})}
        stocks = {"cod": stock(1, seasons | {"movement_season": moving[..., None]})}
        om = model(stocks=stocks, fleets=fleets, seasons=[0.5, 0.5])
        return mse.run(om, fixed(open_areas=open_areas)).removals

    assert (removals(leave, [0, 1]) > 1).all() and (removals(stay, [1, 0]) > 1).all()
    assert (removals(leave, [1, 0]) == 0).all() and (removals(stay, [0, 1]) == 0).all()


@pytest.mark.parametrize("seasons", [[1], [0.3, 0.7]], ids=str)
@pytest.mark.parametrize("male_mortality", [0.3, 0.5])
def test_sex_change(male_mortality, seasons):
    changed = np.minimum(0.1 + np.arange(AGES) / 8, 1)
    sexes = {
        "female": {"becomes": "male", "cpars": {"sex_change": [changed]}},
        "male": {"natural_mortality": male_mortality},
    }
    numbers, _ = unfished({}, seasons, populations=sexes, natural_mortality=0.3)
    females, males = numbers.sum("area").transpose("population", "age").values
    assert_close(females, 1000 * np.exp(-0.3 * np.arange(AGES)) * (1 - changed), 1e-9, 1e-9)
    leaving = females[:-1] * np.exp(-0.3) - females[1:]
    assert_close(males[1:-1], (males[:-1] * np.exp(-male_mortality) + leaving)[:-1], 1e-9)
