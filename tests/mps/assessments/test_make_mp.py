"""Made procedures: their arguments, users' own parts, data lags, and the closed loop."""

import json

import cloudpickle
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import mps
import mse
from mps.numerics.smoothers import latest_smoothed
from tests.mps.assessments.cases import cut, data_of
from tests.support import PEER_FILES, assert_close, needs_peer_files

pytestmark = pytest.mark.filterwarnings("ignore:In some fits")

DATA = data_of("base50")


def run_years(mp, years, **lags):
    memory = {}
    return [mp(cut(DATA, y).lagged(**lags), mps.Context(year=y + 1, memory=memory)) for y in years]


def test_ready_made_procedures_are_a_model_and_a_rule():
    for name, model in {"SCA": mps.SCA, "SP": mps.SP, "DDSS": mps.DD_SS}.items():
        fit = model(data_of("short_ricker"))
        rules = {
            "MSY": mps.HCR_MSY,
            "75MSY": mps.HCR_MSY.using(MSY_frac=0.75),
            "4010": mps.HCR40_10,
        }
        for ending, rule in rules.items():
            mp = mps.get(f"{name}_{ending}")
            assert mp.family == "assessment" and mp.interval is None
            assert mp(data_of("short_ricker")).tac == rule(fit).tac


def test_arguments_reach_the_model_and_the_rule_and_are_shown():
    mp = mps.make_MP("SCA", "HCR_ramp", SR="Ricker").using(TOCP=0.6, AddInd=["SSB", 1])
    expected = mps.HCR_ramp(mps.SCA(DATA, SR="Ricker", AddInd=["SSB", 1]), TOCP=0.6)
    assert mp(DATA).tac == expected.tac
    assert mp.arguments.items() >= {"stock_recruit": "Ricker", "target_point": 0.6}.items()
    assert {"spawning_index", "additional_indices"} <= set(mp.needs) and "index" not in mp.needs


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mps.make_MP("SCAA"), "Did you mean 'SCA'"),
        (lambda: mps.make_MP(mps.HCR_MSY, mps.SCA), "assessment model is HCR_MSY"),
        (lambda: mps.make_MP(MSYfrac=1), "Did you mean 'MSY_frac'"),
        (lambda: mps.SCA_MSY.using(diagnostic="all"), "one of 'min', 'full', 'none'"),
        (lambda: mps.SCA_MSY.using(msy_fraction=-1), "at least 0"),
        (lambda: mps.make_interim_MP(assessment_interval=0), "at least 1"),
        (lambda: mps.make_interim_MP(type="mean", type_par=2.5), "whole number of years"),
        (lambda: mps.make_projection_MP(proj_args={"p_sims": 3}), "Did you mean 'p_sim'"),
        (lambda: mps.make_projection_MP(Ftarget="FMSY"), "target_f"),
    ],
)
def test_mistakes_show_when_the_procedure_is_made(make, message):
    with pytest.raises(mps.InputError, match=message):
        make()


def survey_model(data, catchability=1e-4):
    index = data.padded("index")
    biomass = np.hstack([index, index[:, -1:]]) / catchability
    return mps.Assessment(year=data.year, vulnerable_biomass=biomass, fmsy=data.natural_mortality)


def share_rule(fit, share=0.1):
    return share * fit.vulnerable_biomass[:, -1]


def test_a_users_own_model_and_rule():
    biomass = DATA.index[0, -1] / 2e-4
    own_model = mps.make_MP(survey_model, "HCR_MSY", catchability=2e-4)
    assert_close(own_model(DATA).tac[0], biomass * -np.expm1(-DATA.natural_mortality), 1e-12)
    both = mps.make_MP(survey_model, share_rule).using(catchability=2e-4, share=0.3)
    assert_close(cloudpickle.loads(cloudpickle.dumps(both))(DATA).tac, [[0.3 * biomass]], 1e-12)


def test_an_interim_index_that_the_model_does_not_predict_is_put_on_its_scale():
    mp = mps.make_interim_MP(survey_model, share_rule, indices="B", type="none")
    tacs = [rec.tac[0, 0] for rec in run_years(mp, [2018, 2019, 2020])]
    assert_close(tacs, 1000 * DATA.index[0, -3:], 1e-12)


def test_with_a_lagged_index_the_interim_tac_follows_the_latest_that_is_seen():
    mp = mps.make_interim_MP("SP", indices="B", type="none")
    first, second = run_years(mp, [2015, 2016], index=1)
    predicted = mps.SP(cut(DATA, 2015).lagged(index=1)).index[0, -1, 0]
    assert_close(second.tac, first.tac * cut(DATA, 2015).index[0, -1] / predicted, 1e-12)


def test_with_a_lagged_catch_the_schedule_is_for_the_years_advised_on():
    recs = run_years(mps.make_projection_MP("SP"), [2015, 2016], catch=2)
    future = mps.projection(mps.SP(cut(DATA, 2013)), years=4, replicates=1)
    assert future.year[2:].tolist() == [2016, 2017]
    assert_close([rec.tac[0, 0] for rec in recs], future.catch[0, 0, 2:], 1e-12)


def test_a_warm_start_is_quicker_and_ends_at_the_same_fit():
    warm, cold = run_years(mps.SCA_MSY, [2019, 2020])[1], mps.SCA_MSY(DATA)
    assert_close(warm.tac, cold.tac, 1e-3)
    assert warm.diagnostics["iterations"] < cold.diagnostics["iterations"]


def test_a_missing_interim_index_costs_only_that_year():
    index = np.where(DATA.year == 2019, np.nan, DATA.index)
    mp, memory = mps.make_interim_MP("SP", indices="B"), {}
    years = [cut(DATA.replace(index=index), year) for year in (2018, 2019, 2020)]
    failures = [mp(data, mps.Context(memory=memory)).failure[0] for data in years]
    assert failures == ["", "the interim index has no value for the latest year", ""]


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(20, 80), st.floats(0.3, 1.5), st.floats(-1, 1), st.floats(-1, 1))
def test_loess_reproduces_a_quadratic_through_gaps(years, span, slope, bend):
    x = np.linspace(0, 1, years)
    series = np.where(np.arange(years) % 7 == 3, np.nan, 3 + slope * x + bend * x**2)
    assert_close(latest_smoothed(series[None], span), series[~np.isnan(series)][-1:], 1e-7)


@pytest.fixture(scope="module")
def history():
    return mse.simulate(mse.load_om("example").replace(projection_years=9, interval=4), nsim=3)


def test_in_the_loop_each_kind_assesses_on_its_own_schedule(history, tmp_path):
    chosen = {
        "plain": mps.SCA_4010.using(diagnostic="full"),
        "interim": mps.make_interim_MP("SCA", assessment_interval=3),
        "projected": mps.make_projection_MP("DD_TMB", target_f=lambda fit: 0.75 * fit.fmsy),
        "quiet": mps.SP_MSY.using(diagnostic="none"),
    }
    result = mse.project(history, chosen)
    assessed = result.diagnostic_converged.notnull().all("sim").values
    assert [np.flatnonzero(row).tolist() for row in assessed] == [[0, 4, 8], [0, 3, 6], [0, 5], []]
    assert result.updated.sum("year").values.tolist() == [3, 9, 9, 3]
    first = result.sel(mp="plain").isel(year=0)
    assert_close(first.diagnostic_ssb.sel(data_year=first.year), first.diagnostic_latest_ssb, 0)
    assert json.loads(result.attrs["mps"])["plain"]["arguments"]["target_point"] == 0.4
    mse.save(result, tmp_path / "result.nc")
    assert_close(mse.open(tmp_path / "result.nc").diagnostic_ssb, result.diagnostic_ssb, 0)


def test_a_failed_fit_leaves_the_advice_standing_and_is_tried_again(history):
    def flaky(data):
        fit = mps.SP(data)
        is_second = data.year[-1] == data.last_historical_year + 4
        return fit.replace(converged=~(is_second & (np.arange(data.nsim) == 1)))

    with pytest.warns(mps.InputWarning, match="1 of 9 updates"):
        result = mse.project(history, [mps.make_MP(flaky)]).isel(mp=0)
    assert np.argwhere(result.failed.values).tolist() == [[1, 4]]
    assert result.diagnostic_converged[1, ::4].values.tolist() == [1, 0, 1]
    assert result.tac[1, 4] == result.tac[1, 0] != result.tac[1, 8]


def test_workers_give_the_same_bits(history):
    chosen = [mps.SCA_4010, mps.make_interim_MP("SP", type="loess")]
    xr.testing.assert_equal(mse.project(history, chosen, jobs=2), mse.project(history, chosen))


@pytest.mark.slow
@needs_peer_files
def test_catch_at_age_converges_on_the_test_model_of_openmse():
    om = mse.load_om(PEER_FILES / "operating-models" / "testOM.om.json")
    result = mse.run(om, ["SCA_4010", mps.make_interim_MP()], nsim=16)
    assert (result.diagnostic_converged.mean(["sim", "year"]) >= 0.95).all()
