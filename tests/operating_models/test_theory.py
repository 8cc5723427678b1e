"""What must hold whatever openMSE says."""

import numpy as np
import pytest

import mps
import mse
from tests.models import fixed, small, steady
from tests.support import assert_close

pytestmark = pytest.mark.filterwarnings("ignore::mps.InputWarning")

# Alike areas, so that F is the same everywhere, as the equilibrium takes it to be.
EVEN = {
    "area_1_size": 0.5,
    "area_1_share": 0.5,
    "area_1_staying": 0.5,
    "t0": 0.0,
    "projection_years": 400,
}


@pytest.mark.parametrize("curve", [1, 2])
@pytest.mark.parametrize("cpars", [{}, {"plus_group": 0, "spawning_time": [0.4]}])
def test_fishing_at_fmsy_settles_at_msy(curve, cpars):
    history = mse.simulate(steady(**EVEN, stock_recruit=curve, selection_at_linf=0.6, cpars=cpars))
    past = history.to_dataset()
    effort = past.fmsy / (past.catchability * past.final_effort * past.selection_at_age.max("age"))
    end = mse.project(history, fixed(effort=effort.to_numpy())).isel(mp=0, year=-1)
    assert_close(end.removals, past.msy, 1e-7)
    assert_close(end.ssb, past.ssb_msy, 1e-7)
    assert_close([end.f_fmsy, end.sb_sbmsy], np.ones((2, 6)), 1e-7)


def test_no_other_constant_effort_beats_fmsy():
    policies = {
        str(share): mse.candidates.choose_mp("FMSYref").using(fraction=share)
        for share in (0.9, 1.0, 1.1)
    }
    yields = mse.run(steady(**EVEN), policies).removals.isel(year=-1)
    assert (yields.idxmax("mp") == "1.0").all()


def test_without_fishing_the_stock_settles_unfished():
    end = mse.run(steady(t0=0.0, projection_years=400), "NFref").isel(mp=0, year=-1)
    assert_close(end.ssb, end.ssb0, 1e-8)
    assert_close(end.biomass, end.b0, 1e-8)
    assert_close(end.spr, np.ones(6), 1e-10)


def test_the_history_ends_at_the_stated_depletion():
    past = mse.simulate(small(depletion=0.31)).to_dataset()
    assert_close(past.hist_ssb[:, -1] / past.ssb0, np.full(6, 0.31), 1e-9)


@pytest.mark.parametrize(
    ("controls", "limit"),
    [
        ({}, "max_f"),
        ({"effort": 0.8}, "effort"),
        ({"open_areas": [0, 1], "reallocation": 0.3}, "closure"),
        ({"open_areas": [0, 0]}, "closure"),
    ],
)
def test_removals_equal_the_tac_unless_a_limit_is_flagged(controls, limit):
    om = small(imp="perfect", nsim=40, fleet="discarding", targeting=[0.5, 2], corrected=False)
    history = mse.simulate(om)
    tac = history.to_dataset().msy.to_numpy() * np.geomspace(0.01, 30, 40)
    result = mse.project(history, fixed(tac=tac, **controls)).isel(mp=0)
    flagged, share = result.limit.to_numpy() > 0, (result.removals / result.tac).to_numpy()
    assert_close(share[~flagged], np.ones((~flagged).sum()), 1e-8)
    assert (share[flagged] < 1).all()
    assert result.limit.flag_meanings.split().index(limit) in result.limit
    assert (result.catch <= result.removals * (1 + 1e-12)).all()


def test_closing_every_area_stops_fishing_and_loses_no_fish():
    result = mse.run(small(), {"closed": fixed(open_areas=[0, 0]), "none": "NFref"})
    assert (result.removals.sel(mp="closed") == 0).all()
    assert_close(result.ssb.sel(mp="closed"), result.ssb.sel(mp="none"), 1e-10)


def test_the_models_own_closures_hold_until_an_mp_says_otherwise():
    flags = np.ones((32, 2))
    flags[24:, 0] = 0
    chosen = {"silent": fixed(), "opens": fixed(open_areas=[1, 1])}
    f = mse.run(small(cpars={"MPA": flags}), chosen, keep="at_age").f_at_age.max("age").sel(area=1)
    assert (f.sel(mp="silent")[:, :4] > 0).all()
    assert (f.sel(mp="silent")[:, 4:] == 0).all()
    assert (f.sel(mp="opens") > 0).all()


def test_the_tac_is_a_quantile_of_the_values_present():
    sample = np.array([[40.0, np.nan, 10.0, 20.0, 30.0]])
    result = mse.run(small(reps=5, pstar=0.25), fixed(tac=sample))
    assert (result.tac == 17.5).all()
    assert not result.failed.any()


def test_implementation_error_has_the_stated_mean_and_sd():
    result = mse.run(small(nsim=500, tac_fraction=1.2, tac_sd=0.3), fixed(tac=1.0))
    assert float(result.removals.mean()) == pytest.approx(1.2, abs=0.015)
    assert float(result.removals.std()) == pytest.approx(0.3, abs=0.015)


def test_recruitment_has_mean_one_and_the_stated_spread():
    om = small(nsim=600, recruitment_sd=0.5, recruitment_autocorrelation=0.6)
    multipliers = mse.simulate(om, chunk_size=600)._batches[0].future.plan.multipliers[..., 0]
    deviations = np.log(multipliers)
    assert multipliers.mean() == pytest.approx(1, abs=0.04)
    assert deviations.std() == pytest.approx(0.5, abs=0.02)
    assert np.corrcoef(deviations[:, 1:].ravel(), deviations[:, :-1].ravel())[
        0, 1
    ] == pytest.approx(0.6, abs=0.04)


def test_a_redrawn_simulation_is_consistent_throughout():
    past = mse.simulate(steady(nsim=40, depletion=[0.001, 0.3], max_f=0.25)).to_dataset()
    redrawn = past.isel(sim=past.redraws > 0)
    assert redrawn.sizes["sim"] > 2
    assert not past.depletion_missed.any()
    names = [
        name
        for name in mse.results.variables.VARIABLES
        if name in past and past[name].attrs.get("group") == "stock"
    ]
    cpars = {name: redrawn[name].to_numpy() for name in names if name != "maturity_age50"}
    cpars |= {"historical_effort": (redrawn.hist_f / redrawn.catchability).to_numpy()}
    cpars |= {name: redrawn[name].to_numpy() for name in ("selection_l5", "selection_full")}
    again = mse.simulate(
        steady(nsim=redrawn.sizes["sim"], max_f=0.25, relative_lengths=False).replace(cpars=cpars)
    ).to_dataset()
    for name in ("msy", "ssb_msy", "hist_ssb", "catchability"):
        assert_close(again[name], redrawn[name], 1e-3, name=name)


def test_growth_is_recovered_from_lengths_at_age():
    lengths = 90 * (1 - np.exp(-0.17 * (np.arange(19) + 0.4)))
    past = mse.simulate(
        small(cpars={"Len_age": np.tile(lengths[:, None], (1, 1, 32))})
    ).to_dataset()
    assert_close([past.linf[0], past.growth_rate[0], past.t0[0]], [90, 0.17, -0.4], 1e-6)


def test_movement_that_cannot_keep_the_share_is_reported():
    with pytest.warns(mps.InputWarning, match="cannot keep area_1_share"):
        result = mse.run(small(area_1_share=0.8, area_1_staying=0.3), "curE")
    assert np.isfinite(result.ssb).all()


@pytest.mark.parametrize(
    ("measure", "series", "level"),
    [("VB", "hist_vulnerable_biomass", "vb0"), ("SBMSY", "hist_ssb", "ssb_msy")],
)
def test_depletion_can_be_stated_in_other_terms(measure, series, level):
    past = mse.simulate(small(depletion=0.6, cpars={"control": {"D": measure}})).to_dataset()
    assert_close(past[series][:, -1] / past[level], np.full(6, 0.6), 1e-9)
