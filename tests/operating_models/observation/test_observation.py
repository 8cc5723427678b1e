"""The observation model against its stated distributions and a slow, plain twin."""

import numpy as np
import pytest
from scipy import stats

import mps
import mse
from operating_models.observation.samples import LengthSample, expected_lengths
from operating_models.observation.truth import AtAge
from tests.models import data_seen, first_pair, small, steady
from tests.support import assert_close

pytestmark = pytest.mark.filterwarnings("ignore::mps.InputWarning")


def plain_expected_lengths(past, sim, year):
    growth, gear, midpoints = (
        past.biology.growth,
        past.pair.gear,
        past.setup.length_midpoints,
    )
    kept, expected = gear.landed_at_length[sim, 0], np.zeros(len(midpoints))
    for age, exposed in enumerate(
        past.record.numbers[sim, year, 0, 0].sum(axis=0) * gear.landed[sim, year]
    ):
        chances, lengths = np.zeros(12), np.zeros((12, len(midpoints)))
        for month in range(12):
            years = age + month / 12 - growth.t0[sim, year]
            mean = max(
                growth.linf[sim, year] * (1 - np.exp(-growth.rate[sim, year] * years)), 0.001
            )
            sd, distance = past.values["length_cv"][sim] * mean, np.abs(midpoints - mean)
            density = stats.norm.pdf(midpoints, mean, sd)
            if density.any():
                chances[month] = (density * kept).sum() / density.sum()
                near = density * kept * (distance <= max(2 * sd, distance.min()))
                lengths[month] = near / near.sum() if near.any() else 0
        if chances.any():
            expected += exposed * chances @ lengths / chances.sum()
    return expected / expected.sum()


@pytest.mark.parametrize(
    "changes",
    [
        {"fleet": "discarding", "linf_sd": 0.03},
        {"t0": 0.3, "length_cv": 0.02, "linf_sd": 0, "growth_rate_sd": 0},
        {"cpars": {"CAL_bins": [0, 20, 24, 28, 35, 42, 50, 60, 75, 90, 130]}},
    ],
)
def test_expected_lengths_match_the_plain_twin(changes):
    past = first_pair(mse.simulate(small(**changes))).past
    ours = expected_lengths(AtAge(past, 15, 18))[2, 2]
    assert_close(
        ours / ours.sum(), plain_expected_lengths(past, 2, 17), 0, 1e-6
    )  # Single precision.


def test_length_summaries():
    sample = np.array([[[1.0, 4, 4, 1], [5, 1, 0, 1], [0, 0, 0, 0]]])
    summaries = LengthSample(sample, np.array([0.1, 0.2, 0.3, 0.4]))
    assert_close(summaries["mean_length"], [[0.25, 1.1 / 7, 0]], 1e-12)
    assert_close(summaries["modal_length"], [[0.2, 0.1, 0.1]], 1e-12)
    assert_close(summaries["mean_length_above_mode"], [[2.4 / 9, 0.3, 0]], 1e-12)


def test_perfect_observation_gives_the_truth():
    seen, result = data_seen(steady(), "curE75")
    data, result = seen[-1], result.isel(mp=0)
    for field, series in {"catch": "catch", "effort": "effort", "recruitment": "recruits"}.items():
        assert_close(
            getattr(data, field),
            np.hstack([result[f"hist_{series}"], result[series][:, :8]]),
            1e-12,
        )
    biomass = np.hstack([result.hist_biomass, result.biomass[:, :8]])
    assert_close(data.index, biomass / biomass[:, :20].mean(axis=1, keepdims=True), 1e-12)
    assert_close(data.depletion, result.ssb[:, 8] / result.ssb0, 1e-12)
    assert_close(data.steepness, result.steepness, 1e-12)
    assert data.year[-1] == 2033


def test_errors_have_their_stated_spread():
    om = small(
        nsim=1000,
        catch_cv=0.3,
        catch_bias_cv=0.2,
        index_exponent=[0.25, 4],
        steepness=0.8,
        steepness_bias_cv=0.3,
    )
    history = mse.simulate(om)
    data, past = history.data, history.to_dataset()
    noise = (data.catch / past.hist_catch / past.catch_bias).to_numpy()
    assert (noise.mean(), noise.std()) == pytest.approx((1, 0.3), abs=0.01)
    assert (float(past.catch_bias.mean()), float(past.catch_bias.std())) == pytest.approx(
        (1, 0.2), abs=0.02
    )
    assert (
        stats.kstest(np.log(past.total_index_exponent) / np.log(4), "uniform", (-1, 2)).pvalue
        > 0.001
    )
    size = 0.75 * 0.25 / (0.3 * 0.25) ** 2 - 1
    assert (
        stats.kstest((data.steepness - 0.2) / 0.8, "beta", (0.75 * size, 0.25 * size)).pvalue
        > 0.001
    )


@pytest.mark.parametrize("effective", [5000, 0.01])
def test_age_samples_follow_the_landed_catch(effective):
    history = mse.simulate(small(age_sample_size=5000, age_effective_size=effective))
    past = history.to_dataset(keep="at_age").isel(hist_year=-1)
    total = past.hist_f_at_age + past.mortality_at_age
    caught = (past.hist_numbers * past.hist_f_at_age / total * (1 - np.exp(-total))).sum("area")
    assert_close(history.data.catch_at_age[:, -1] / 5000, caught / caught.sum("age"), 0, 0.025)


def test_a_size_limit_shows_in_later_length_samples():
    def limit(data, ctx):
        return mps.Rec(retention_l5=60, retention_full=61)

    data = data_seen(small(imp="perfect"), limit)[0][-1]
    undersized = data.catch_at_length[:, :, data.length_midpoints < 57].sum(axis=2)
    assert (undersized[:, :20] > 0).all()
    assert (undersized[:, 20:] == 0).all()


def test_sources_can_cover_part_of_the_stock():
    weights = np.ones((6, 32, 2))
    sources = ("Catch", "BInd", "SBInd", "VInd", "RecInd", "CAA", "CAL")
    cpars = {"spawning_time": [0.3] * 6}
    everywhere = data_seen(steady(cpars=cpars | {"Sample_Area": dict.fromkeys(sources, weights)}))[
        0
    ][-1]
    plain = data_seen(steady(cpars=cpars))[0][-1]
    for field in ("catch", "index", "spawning_index", "vulnerable_index", "recruitment"):
        assert_close(getattr(everywhere, field), getattr(plain, field), 1e-10, name=field)
    (*_, partial), result = data_seen(steady(cpars={"Sample_Area": {"RecInd": weights * [1, 0]}}))
    assert_close(partial.recruitment[:, :20], result.hist_recruits * result.area_1_share, 1e-12)


def test_lags_hide_the_latest_years_and_change_nothing_else():
    lags = {"catch": 1, "index": 2, "catch_at_length": 3}
    late, prompt = data_seen(small(lags=lags))[0], data_seen(small())[0]
    for lagged, full in zip(late, prompt, strict=True):
        assert_close(lagged.catch, full.catch[:, :-1], 0)
        assert_close(lagged.mean_length, full.mean_length[:, :-3], 0)
        assert_close(
            lagged.index / lagged.index[:, :1], full.index[:, :-2] / full.index[:, :1], 1e-12
        )
        assert_close(lagged.average_catch, full.catch[:, :-1].mean(axis=1), 1e-12)
        assert np.isnan(lagged.padded("index")[:, -2:]).all()


def test_no_lagged_field_depends_on_the_hidden_years():
    lags = dict.fromkeys(small().lags.slots(), 3)
    effort = np.ones((6, 20))
    cpars = {"qs": [0.1] * 6, "Find": effort}
    seen = mse.simulate(small(lags=lags, cpars=cpars)).data.to_dict()
    effort[:, 17:19] = 3
    other = mse.simulate(small(lags=lags, cpars=cpars)).data.to_dict()
    for name, value in seen.items():
        np.testing.assert_array_equal(other[name], value, err_msg=name)


def test_real_data_beyond_the_history_arrive_year_by_year():
    real = {
        "Year": list(range(2006, 2032)),
        "Cat": [[500.0] * 26],
        "Ind": [[2.0, 2.2] * 13],
        "Rec": [[7.0] * 26],
    }
    first, second, third = data_seen(small(cpars={"Data": real}))[0]
    assert (first.catch.shape[1], second.catch.shape[1]) == (20, 24)
    assert (second.catch == 500).all()
    assert (third.index[:, :26] == real["Ind"]).all()
    assert np.isfinite(third.catch).all()
    assert (third.catch[:, 26:] != 500).all()
    assert 2 < np.median(third.recruitment[:, 26:]) < 20


def test_real_compositions_replace_the_history_and_set_the_sample_sizes():
    bins = np.arange(0.0, 131, 5)
    lengths = np.tile(np.round(100 * stats.norm.pdf(bins[4:20], 55, 12) * 5), (1, 20, 1))
    real = {"CAA": np.full((1, 20, 19), 3.0), "CAL": lengths, "CAL_bins": bins[4:21]}
    data = data_seen(small(cpars={"Data": real, "CAL_bins": bins}))[0][-1]
    assert (data.catch_at_age[:, :20] == 3).all()
    assert (data.catch_at_length[:, :20, 4:20] == lengths).all()
    assert_close(
        data.catch_at_length[:, 20:].sum(axis=2), np.full((6, 8), lengths[0, 0].sum()), 1e-12
    )
    with pytest.warns(mps.InputWarning, match="bins are not the model's"):
        mse.run(small(cpars={"Data": real}), "curE")


def test_no_mp_can_write_to_the_history_that_all_share():
    data = data_seen(small())[0][0]
    for name in ("catch", "catch_at_length", "mean_length"):
        with pytest.raises(ValueError, match="WRITEABLE"):
            getattr(data, name).setflags(write=True)


def two_fleets(stock, **fleet):
    fleet = small().fleet.given() | {"catch_share": 0.5} | fleet
    return mse.OperatingModel(
        stocks={"cod": small().stock.given() | stock},
        fleets={"trawl": fleet, "line": fleet},
        **{"obs": "perfect", "nsim": 2, "projection_years": 2},
    )


def test_each_population_is_told_the_limit_of_its_stock_once():
    om, limits = two_fleets({"b_lim": 70, "populations": {"female": {}, "male": {}}}), []

    def spy(data, ctx):
        limits.append(data.b_lim.tolist())
        return mps.Rec(effort=1)

    mse.run(om, {"apart": mps.by_stock([spy, spy]), "together": spy}, chunk_size=2)
    assert limits == [[70, 70]] * 3


def test_pooled_data_lack_what_no_pair_has():
    ones = np.ones((1, 19, 22))
    by_age = {"weight_at_age": ones, "maturity_at_age": ones * (np.arange(19) > 0)[:, None]}
    stock = dict.fromkeys(("linf", "growth_rate", "t0")) | {"cpars": by_age}
    gear = {"retention_l5": 0, "retention_full": 0, "cpars": {"selection_at_age": ones}}
    data = mse.simulate(two_fleets(stock, **gear)).data
    assert data.has("catch").all() and not data.has("mean_length").any()
