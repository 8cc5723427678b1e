"""Surveys, ageing error and error on mean length, against theory."""

import pickle

import numpy as np
import pytest
from scipy.stats import norm

import mps
import mse
from mps.core.data import one_simulation
from mse import InputError
from mse.sweeps.study_file import read_study
from operating_models import OperatingModel, Survey
from operating_models.observation.samples import ageing_matrix
from tests.models import data_seen, small, steady
from tests.support import assert_close, run_command

pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")

PAST, AGES = 20, small().stock.max_age + 1
EDGES = np.arange(0.0, 161, 4)
REAL = np.r_[np.nan, np.nan, 5 + np.cos(np.arange(17.0) / 2), np.nan]
FULL = {"selection_l5": 20, "selection_full": [30, 40], "timing": 0.4, "autocorrelation": [0, 0.5]}
FULL |= {"age_sample_size": 50, "length_sample_size": 80, "length_effective_size": 20}


def exact(**fields):
    return {"cv": 0} | fields


def last_data(om, keep="at_age"):
    """The data of the last update, and the result of fishing on at the present effort."""
    seen = []

    def spy(data, ctx):
        seen.append(data)
        return mps.Rec(effort=1.0)

    result = mse.run(om.replace(interval=1), spy, chunk_size=om.nsim, keep=keep)
    return seen[-1], result.isel(mp=0)


def whole(result, name):
    """A variable over history and projection, up to the last year that is observed."""
    past, ahead = result[f"hist_{name}"].rename(hist_year="year"), result[name]
    order = ("sim", "year", ...)
    return np.hstack([past.transpose(*order), ahead.transpose(*order)])[:, :-1]


def at_age(result, name):
    """By (sim, year, area, age)."""
    values = result[[name, f"hist_{name}"]].transpose(..., "area", "age")
    return whole(values, name)


def mixed(surveys, **changes):
    """Two stocks, one of two sexes; two fleets; three seasons."""
    sexes = {"female": {}, "male": {"natural_mortality": 0.4, "spawning_weight": 0}}
    stock = small().stock.given() | {"cpars": {"length_bins": EDGES}}
    fleet = small().fleet.given() | {"catch_share": 0.5}
    return OperatingModel(
        stocks={"cod": stock | {"populations": sexes}, "hake": stock},
        fleets={"trawl": fleet, "line": fleet | {"selection_at_linf": 0.3}},
        **{"obs": "perfect", "corrected": True, "seasons": [0.25, 0.25, 0.5]},
        **{"nsim": 3, "projection_years": 4, "surveys": surveys} | changes,
    )


def test_an_index_without_noise_is_what_it_follows():
    surveys = {
        "biomass": exact(),
        "ssb": exact(measures="spawning"),
        "late": exact(measures="spawning", year_before=True),
        "recruits": exact(measures="recruits"),
        "fleet": exact(fleet=small().fleet_names[0], fleet_curve="killed"),
        "hyperstable": exact(exponent=0.5, catchability=3),
    }
    data, result = last_data(small(surveys=surveys, corrected=True, **{"cpars.spawning_time": 0.3}))
    assert data.surveys == tuple(surveys)
    for name in ("biomass", "ssb", "recruits"):
        assert_close(data.survey(name).index, whole(result, name), 1e-12, name=name)
    assert_close(data.survey("late").index[:, 1:], whole(result, "ssb")[:, :-1], 1e-12)
    assert_close(data.survey("fleet").index, whole(result, "vulnerable_biomass"), 1e-12)
    assert_close(data.survey("hyperstable").index, 3 * whole(result, "biomass") ** 0.5, 1e-12)


def test_timing_area_unit_and_selection_at_age():
    curve = np.minimum(np.arange(AGES) / 2, 1)
    common = exact(unit="numbers", selection_at_age=[0, 0.5, 1], areas=2)
    surveys = {"late": common | {"timing": 0.75}, "mean": common | {"duration": 1}}
    data, result = last_data(steady(surveys=surveys))
    fish = at_age(result, "numbers")[:, :, 1] * curve
    z = at_age(result, "f_at_age")[:, :, 1] + result["mortality_at_age"].values[:, None]
    assert_close(data.survey("late").index, (fish * np.exp(-0.75 * z)).sum(axis=2), 1e-12)
    assert_close(data.survey("mean").index, (fish * -np.expm1(-z) / z).sum(axis=2), 1e-12)
    assert_close(data.additional_index_selection[0, 0], curve, 0)
    assert data.additional_index_units.tolist() == [0, 0]


def test_selection_by_length_is_that_of_a_fleet_with_the_same_curve():
    curve = {"selection_l5": 25, "selection_full": 45, "selection_at_linf": 0.6}
    om = small(relative_lengths=False, retention_l5=0, retention_full=0, **curve)
    surveys = {"own": exact(**curve), "fleet": exact(fleet=om.fleet_names[0])}
    data = mse.simulate(om.replace(surveys=surveys)).data
    assert_close(data.survey("own").index, data.survey("fleet").index, 1e-12)


@pytest.mark.parametrize("centre", ["mean", "median"])
def test_errors_have_the_stated_spread_autocorrelation_and_centre(centre):
    surveys = {"true": exact(), "noisy": {"cv": 0.5, "autocorrelation": 0.6}}
    om = steady(nsim=600, surveys=surveys, errors_centred_on=centre, mean_length_cv=0.5)
    data = mse.simulate(om.replace(mean_length_from="catch")).data
    plain = mse.simulate(om.replace(mean_length_from="catch", mean_length_cv=0)).data
    variance = np.log(1.25)
    for ratio, correlation in [
        (data.survey("noisy").index / data.survey("true").index, 0.6),
        (data.mean_length[:, 1:] / plain.mean_length[:, 1:], 0),
    ]:
        errors = np.log(ratio) + (variance / 2 if centre == "mean" else 0)
        assert errors.mean() == pytest.approx(0, abs=0.03)
        assert errors.var() == pytest.approx(variance, rel=0.06)
        lagged = (errors[:, 1:] * errors[:, :-1]).mean() / errors.var()
        assert lagged == pytest.approx(correlation, abs=0.04)


def test_samples_are_multinomial_about_the_fish_found():
    sizes = {"age_sample_size": 1e10, "length_sample_size": 1e10}
    few = {"age_sample_size": 100, "age_effective_size": 20}
    surveys = {"all": {"selection_at_age": [0, 1]} | sizes, "few": few, "none": {}}
    data, result = last_data(steady(surveys=surveys, ageing_cv=0.1, **{"cpars.length_bins": EDGES}))
    fish = at_age(result, "numbers").sum(axis=2) * (np.arange(AGES) > 0)
    shares = fish / fish.sum(axis=2, keepdims=True)
    matrix = ageing_matrix(0.1, np.arange(AGES), AGES - 1)
    assert_close(data.survey("all").ages / 1e10, shares @ matrix, 0, 5e-5)
    mean = result["length_at_age"].values[..., None]
    below = norm.cdf(
        np.r_[-np.inf, EDGES[1:-1], np.inf], mean, mean * data.length_cv[:, None, None]
    )
    assert_close(data.survey("all").lengths / 1e10, shares @ np.diff(below), 0, 5e-5)
    assert (data.survey("few").ages.sum(axis=2) == 100).all()
    assert (data.survey("few").ages % 5 == 0).all()
    assert np.isnan(data.survey("none").ages).all()


def test_ageing_error_moves_the_ages_of_the_catch():
    matrix = ageing_matrix(0.1, np.arange(15.0), 12)
    assert_close(matrix.sum(axis=1), np.ones(15), 1e-14)
    assert matrix[0, 0] == 1 and not matrix[:, 13:].any()
    assert_close(matrix[5, 4:7], np.diff(norm.cdf([-3, -1, 1, 3])), 1e-12)
    om = steady(age_sample_size=1e10, age_effective_size=1e10)
    older = np.roll(np.eye(AGES), 1, axis=1)
    true, read = (mse.simulate(om.replace(cpars=c)).data for c in ({}, {"ageing_error": older}))
    assert_close(read.catch_at_age / 1e10, true.catch_at_age / 1e10 @ older, 0, 1e-4)


def test_mean_length_can_be_that_of_the_whole_catch():
    om = steady(mean_length_from="catch", age_sample_size=1e12, age_effective_size=1e12)
    data, result = last_data(om.replace(**{"lags.catch_at_length": 1}))
    fish, length = data.catch_at_age[:, 1:-1], result["length_at_age"].values[:, None]
    assert_close(data.mean_length[:, 1:], (fish * length).sum(2) / fish.sum(2), 1e-5)


def test_years_and_lags():
    last = int(mse.simulate(small()).data.year[-1])
    surveys = {
        "odd": {"first_year": last - 4, "interval": 2, "age_sample_size": 10, "lag": 0},
        "listed": {"years": [last - 9, last + 2]},
        "main": {"main": True},
    }
    data, _ = last_data(small(surveys=surveys, lags={"index": 3, "additional_indices": 1}))
    for name, years, lag in [("odd", range(-4, 11, 2), 0), ("listed", [-9, 2], 1)]:
        survey = data.survey(name)
        assert survey.index.shape == survey.cv.shape == (6, len(data.year) - lag)
        assert (data.year[np.flatnonzero(survey.index[0] > 0)] - last).tolist() == list(years)
    assert (np.isnan(data.survey("odd").ages[..., 0]) == np.isnan(data.survey("odd").index)).all()
    assert np.isnan(data.additional_indices[:, 2, -3:]).all()
    assert np.array_equal(data.index, data.survey("main").index) and data.lags["index"] == 3
    for copy in (pickle.loads(pickle.dumps(data)), data.replace(name="other"), data.select(0)):
        assert_close(copy.with_survey("listed").index[0], data.survey("listed").index[0], 0)
    assert_close(one_simulation(data, 2).survey("odd").ages, data.survey("odd").ages[2], 0)
    with pytest.raises(InputError, match=r"no survey 'even'.* are: odd, listed, main"):
        data.survey("even")


def test_a_real_index_is_the_history_and_sets_the_scale_and_errors_of_the_future():
    residuals = np.log(REAL / 4)
    surveys = {
        "true": exact(),
        "still": exact(observed=REAL, autocorrelation=0, main=True),
        "fitted": {"observed": REAL, "fitted": np.full(PAST, 4.0), "observed_cv": 0.3},
    }
    data, result = last_data(steady(surveys=surveys, nsim=300, errors_centred_on="median"), ())
    true, seen = data.survey("true").index, np.flatnonzero(REAL > 0)
    assert_close(data.index[:, :PAST], np.tile(REAL, (300, 1)), 0)
    scale = np.nanmean(REAL) / true[:, seen].mean(axis=1, keepdims=True)
    assert_close(data.index[:, PAST:], scale * true[:, PAST:], 1e-12)
    assert_close(data.reference_index, scale[:, 0] * result["b_msy"], 1e-9)
    errors = np.log(data.survey("fitted").index / (4 * true / true[:, seen[-1:]]))[:, PAST:]
    centred = residuals[seen] - residuals[seen].mean()
    correlation = centred[1:] @ centred[:-1] / (centred @ centred)
    shocks = errors - correlation * np.c_[np.full(300, residuals[seen[-1]]), errors[:, :-1]]
    fresh = centred.std(ddof=1) * np.sqrt(1 - correlation**2)
    assert shocks.std() == pytest.approx(fresh, rel=0.05)
    assert abs(shocks[:, 0].mean()) < 4 * fresh / np.sqrt(300)
    assert (data.survey("fitted").cv == 0.3).all()


def test_surveys_follow_the_additional_indices_of_real_data():
    real = mps.Data(additional_indices=[REAL], additional_indices_cv=0.3)
    om = small(cpars={"data": real}, lags={"additional_indices": 2})
    before, _ = last_data(om)
    data, _ = last_data(om.replace(surveys={"new": {"lag": 0, "observed": REAL}}))
    assert data.surveys == ("index 1", "new")
    assert_close(data.survey("index 1").index, before.additional_indices[:, 0], 0)
    assert data.additional_index_selection.shape == (6, 2, AGES)


def test_a_survey_changes_no_other_number_and_no_batch_changes_it():
    om = small(surveys={"a": FULL}, ageing_cv=0.1)
    (*_, alone), plain = data_seen(om.replace(surveys=None), "Itarget1")
    (*_, first), result = data_seen(om, "Itarget1")
    assert plain.equals(result) and np.array_equal(alone.catch_at_age, first.catch_at_age)
    (*_, second), _ = data_seen(om.replace(surveys={"b": FULL, "a": FULL}, nsim=1), "Itarget1")
    for part in ("index", "ages", "lengths"):
        assert np.array_equal(
            getattr(first.survey("a"), part)[:1], getattr(second.survey("a"), part)
        )
    assert (second.survey("a").index != second.survey("b").index).all()
    om = om.replace(**{"surveys.a.main": True, "surveys.real": {"observed": REAL}})
    runs = [mse.run(om, "Itarget1", keep="data", chunk_size=size) for size in (1, 6)]
    assert runs[0].equals(runs[1]) and not runs[0]["tac"].equals(plain["tac"])


@pytest.mark.slow
def test_an_assessment_is_fitted_to_a_survey():
    om = steady(nsim=2, surveys={"old": {"selection_at_age": [0, 0, 0.5, 1], "cv": 0.02}})
    history = mse.simulate(om)
    fit = mps.SCA(history.data, indices=1)
    assert fit.converged.all()
    trend = fit.ssb[:, :PAST] / history.to_dataset()["hist_ssb"].values
    assert_close(trend[:, -1], trend[:, -8], 0.25)


def test_several_stocks_sexes_fleets_and_seasons():
    cod = exact(stock="cod")
    surveys = {
        "all": cod,
        "ssb": cod | {"measures": "spawning"},
        "females": cod | {"selection_at_age": {"female": [1], "male": [0]}},
        "year": cod | {"duration": 1},
        "early": cod | {"duration": 0.4},
        "late": cod | {"timing": 0.4, "duration": 0.6},
        "line": FULL | {"stock": "hake", "main": True},
    }
    seen = []

    def spy(data, ctx):
        seen.append(data)
        return mps.Rec(effort=1.0)

    om = mixed(surveys, interval=1).replace(mean_length_from="catch")
    result = mse.run(om, spy, keep=["at_age", "data"], chunk_size=3).isel(mp=0)
    cod, hake = seen[-2:]
    assert hake.surveys == ("line",) and np.array_equal(hake.index, hake.survey("line").index)
    assert_close(hake.survey("line").lengths.sum(axis=2), np.full((3, PAST + 3), 80), 1e-12)
    index = {name: cod.survey(name).index for name in cod.surveys}
    assert_close(index["all"], whole(result.sel(stock="cod"), "biomass"), 1e-12)
    assert_close(index["ssb"], whole(result.sel(stock="cod"), "ssb"), 1e-12)
    females = result.sel(stock="cod", population="female")
    assert_close(index["females"], whole(females, "population_biomass"), 1e-12)
    assert_close(index["year"], 0.4 * index["early"] + 0.6 * index["late"], 1e-12)
    assert_close(result["observed_additional_indices"][:, 0, 0, :-1], index["all"], 0)
    assert (cod.mean_length[:, 1:] > 10).all()
    together = mse.simulate(om.replace(complexes=[["cod", "hake"]])).data
    assert together.surveys == tuple(surveys)


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_model_files_keep_surveys(tmp_path, suffix):
    by_year = np.linspace(0, 1, AGES * PAST).reshape(AGES, PAST)
    real = {"observed": REAL, "weight_at_age": by_year}
    by_sex = {"stock": "cod", "selection_at_age": {"female": by_year, "male": [0, 1]}}
    for om in (small(surveys={"a.1": FULL, "b": Survey(**real)}), mixed({"c": by_sex})):
        mse.save_om(om, tmp_path / f"om.{suffix}", overwrite=True)
        assert mse.load_om(tmp_path / f"om.{suffix}") == om != om.replace(surveys=None)


def test_a_study_sweeps_a_survey_and_its_results_open_again(tmp_path, capsys):
    om = small(surveys={"a": {"main": True}, "b": {"observed": REAL}}, nsim=2)
    mse.save_om(om, tmp_path / "om.toml")
    study = tmp_path / "study.toml"
    study.write_text('om = "om.toml"\nmps = ["Itarget1"]\n[grid]\nsurveys.a.cv = [0.1, 0.5]\n')
    status, _, error = run_command(capsys, "sweep", study, "--out", tmp_path / "sweep")
    assert status == 0, error
    tac = mse.open(tmp_path / "sweep" / "result.nc")["tac"]
    for scenario, cv in enumerate((0.1, 0.5)):
        alone = mse.run(om.replace(**{"surveys.a.cv": cv}), "Itarget1", chunk_size=1)
        assert_close(tac.isel(scenario=scenario), alone["tac"], 0)


def test_a_study_adds_and_removes_surveys(tmp_path):
    mse.save_om(small(surveys={"a": {"main": True}, "b": {}}), tmp_path / "om.toml")
    study, start = tmp_path / "study.toml", 'om = "om.toml"\n[changes]\n'
    study.write_text(start + 'surveys.a = false\n"surveys.c" = { interval = 2 }')
    assert list(read_study(study).scenarios["base"].om.surveys) == ["b", "c"]
    study.write_text(start + "surveys.c.interval = 2")
    with pytest.raises(InputError, match=r'"surveys\.c", in quotes'):
        read_study(study)


def test_replace_reaches_a_survey():
    for om in (small(surveys={"a": FULL}), mixed({"a": FULL | {"stock": "cod"}})):
        changed = om.replace(**{"surveys.a.cv": 0.4, "surveys.b": om.surveys["a"], "nsim": 2})
        assert [each.cv for each in changed.surveys.values()] == [(0.4, 0.4), None]
        assert list(changed.replace(**{"surveys.a": None}).surveys) == ["b"]
        with pytest.raises(InputError, match="no survey 'aa'"):
            om.replace(**{"surveys.aa.cv": 0.4})


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"cvv": 1}, "no field 'cvv'"),
        ({"unit": "tonnes"}, "survey.unit is 'tonnes'"),
        ({"timing": 0.8, "duration": 0.5}, "timing plus duration"),
        ({"areas": [3]}, "survey.areas is 3"),
        ({"fleet": "net"}, "no fleet 'net'"),
        ({"stock": "ling"}, "no stock 'ling'"),
        ({"selection_l5": 10}, "needs survey.selection_full"),
        ({"selection_at_age": [1], "fleet": "net"}, "cannot be given beside"),
        ({"selection_at_age": np.ones(AGES + 1)}, f"with {AGES} ages"),
        ({"selection_at_age": [0, 0]}, "selects no fish"),
        ({"selection_at_age": "old"}, "array of numbers"),
        ({"selection_at_length": [1, 1]}, "needs cpars.length_bins"),
        ({"measures": "spawning", "timing": 0.5}, "beside survey.measures"),
        ({"years": [3, 4]}, "None of its years"),
        ({"lag": PAST}, "survey.lag is 20"),
        ({"observed": [1, 2]}, "20 historical years"),
        ({"observed": REAL, "fitted": REAL[::-1]}, "above 0 wherever"),
    ],
)
def test_a_wrong_survey_is_refused_by_name(fields, message):
    with pytest.raises(InputError, match=f"For survey spring: .*{message}"):
        small(surveys={"spring": fields})


def test_surveys_that_clash_are_refused():
    with pytest.raises(InputError, match="must name one of cod, hake"):
        mixed({"a": {}})
    with pytest.raises(InputError, match="a and b cannot both be the main index"):
        small(surveys={name: {"main": True} for name in "ab"})
    om = mixed({"a": FULL | {"stock": "cod"}})
    with pytest.raises(InputError, match="bins of female and male differ"):
        mse.simulate(om.replace(**{"stocks.male.cpars.length_bins": EDGES * 2}))
