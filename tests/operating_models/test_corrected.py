"""A corrected model agrees with itself, and no model reports a false value."""

import json

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

import mps
import mse
import performance
from mps.core.rec import CONTROLS
from tests.models import data_seen, fixed, small, steady
from tests.support import assert_close

pytestmark = pytest.mark.filterwarnings("ignore::mps.InputWarning", "error::RuntimeWarning")
both = pytest.mark.parametrize("corrected", [False, True])
quickly = settings(
    max_examples=25, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
AGE_0 = {"t0": -1.5, "selection_l5": 0.05, "selection_full": 0.3}


def said(result):
    return " ".join(json.loads(result.attrs["warnings"]))


@st.composite
def life_histories(draw):
    """With domes, discards, size limits, fishing at age 0 and late spawning, in any mix."""
    max_age = draw(st.sampled_from([2, 5, 12, 30]))
    mortality = draw(st.floats(2.5, 5)) / (max_age + 2)
    share = draw(st.floats(0.1, 0.9))
    full, limit = draw(st.floats(0.2, 1.2)), draw(st.sampled_from([0, 0.5, 0.9]))
    return {
        "nsim": 1,
        "max_age": max_age,
        "max_f": 3,
        "natural_mortality": mortality,
        "growth_rate": mortality / draw(st.floats(0.7, 2)),
        "t0": draw(st.sampled_from([-1.5, -0.5, 0])),
        "steepness": draw(st.sampled_from([0.4, 0.6, 0.8, 1])),
        "stock_recruit": draw(st.sampled_from([1, 2])),
        "selection_l5": 0.5 * full,
        "selection_full": full,
        "selection_at_linf": draw(st.sampled_from([0.2, 1])),
        "retention_l5": 0.8 * limit,
        "retention_full": limit,
        "discard_rate": draw(st.sampled_from([0, 0.3])),
        "discard_mortality": draw(st.sampled_from([0, 0.5, 1])),
        "targeting": draw(st.sampled_from([0, 1, 2])),
        "area_1_size": share,
        "area_1_share": share,
        "area_1_staying": share,
        "cpars": {
            "spawning_time": [draw(st.sampled_from([0, 0.4, 0.9]))],
            "plus_group": draw(st.sampled_from([0, 1])),
            "catchability": [0.5 * mortality],
        },
    }


@given(life_histories())
@quickly
def test_fmsyref_gives_msy(changes):
    om = steady(**changes, projection_years=600).replace(catchability_sd=0.2)
    end = mse.run(om, "FMSYref").isel(mp=0, sim=0, year=-1)
    assume(not end.fmsy_at_bound and end.ssb_msy > 0.05 * end.ssb0)
    found = [end.removals, end.ssb, end.biomass, end.vulnerable_biomass, end.f_fmsy]
    assert_close(found, [end.msy, end.ssb_msy, end.b_msy, end.vb_msy, 1], 1e-3)


@given(life_histories(), st.floats(0.1, 3))
@quickly
def test_removals_equal_the_weight_killed(changes, share):
    history = mse.simulate(small(**changes, natural_mortality_sd=0, imp="perfect"))
    tac = share * history.to_dataset().msy.item()
    advice = {
        "tac": fixed(tac=tac),
        "closure": fixed(tac=tac, open_areas=[0, 1], reallocation=0.2),
        "effort": fixed(effort=10 * share),
    }
    result = mse.project(history, advice, keep="at_age")
    for prefix in ("", "hist_"):
        f = result[f"{prefix}f_at_age"]
        z = f + result.mortality_at_age
        killed = result[f"{prefix}numbers"] * result.weight_at_age * f / z * -np.expm1(-z)
        assert_close(result[f"{prefix}removals"], killed.sum(["age", "area"]), 1e-4, 1e-9)
    taken = result.removals.where(result.limit == 0, tac).sel(mp=["tac", "closure"])
    assert_close(taken, np.full(taken.shape, tac), 1e-8)
    assert "closure" not in np.array(result.limit.flag_meanings.split())[result.limit]


def test_proxies_give_what_they_stand_for():
    even = {"area_1_size": 0.5, "area_1_share": 0.5, "area_1_staying": 0.5}
    om = steady(**even, **AGE_0, cpars={"spawning_time": [0.5]}, projection_years=300)
    history = mse.simulate(om)
    past = history.to_dataset()
    to_effort = 1 / (past.hist_f[:, -1] * past.selection_at_age.max("age"))
    rates = {"spr": past.f_spr.sel(spr_target=0.4), "crash": past.f_crash}
    rates |= {str(share): share * past.f_max for share in (0.99, 1, 1.01)}
    advice = {name: fixed(effort=(f * to_effort).to_numpy()) for name, f in rates.items()}
    end = mse.project(history, advice, keep="at_age").isel(year=-1)
    assert_close(end.spr.sel(mp="spr"), np.full(6, 0.4), 1e-8)
    assert_close(end.dynamic_spr.sel(mp="spr"), np.full(6, 0.4), 1e-8)
    assert_close(end.spr.sel(mp="crash"), past.spr_crash, 1e-8)
    assert ((end.removals / end.recruits).idxmax("mp") == "1").all()


def test_no_constant_effort_lands_more_than_the_reference_yield():
    om = small(fleet="discarding", imp="perfect", catchability_sd=0, catchability_trend=0)
    efforts = np.geomspace(0.3, 4, 60)
    result = mse.run(om.replace(nsim=3), {str(each): fixed(effort=each) for each in efforts})
    best = result.catch[..., -5:].mean("year").max("mp") / result.ref_yield
    assert ((best > 0.999) & (best < 1 + 1e-6)).all()


def test_the_first_year_has_its_closures_and_its_depletion():
    cpars = {"initial_depletion": [0.6], "spawning_time": [0.5]}
    om = small(area_1_closed=True, effort_lower=[1] * 4, effort_upper=[1] * 4, cpars=cpars)
    first = mse.simulate(om).to_dataset("at_age").isel(hist_year=0)
    assert_close(first.hist_ssb / first.ssb0, np.full(6, 0.6), 1e-12)
    assert (first.hist_f_at_age.sel(area=1) == 0).all()


def test_fmsy_after_a_size_limit_is_that_of_a_model_with_the_limit():
    om = steady(relative_lengths=False, selection_l5=20, selection_full=35, discard_mortality=0.2)
    limit = {"retention_l5": 50, "retention_full": 55}
    result = mse.run(om, fixed(**limit), keep="reference_points")
    wanted = mse.simulate(om.replace(**limit)).to_dataset().fmsy
    assert_close(result.managed_fmsy[0], wanted.to_numpy()[:, None].repeat(12, axis=1), 1e-7)


def test_advice_changes_only_the_curve_that_it_names():
    selection = np.tile(np.array([0, 1, 0.2, 1, *[0.5] * 15])[:, None], (1, 1, 32))
    om = small(cpars={"selection_at_age": selection}, size_limit_sd=0.3)
    chosen = {"none": fixed(), "same": fixed(discard_rate=0), "limit": fixed(retention_full=1e-6)}
    catch = mse.run(om, chosen).catch
    assert_close(catch[1:], [catch[0], catch[0]], 1e-12)
    gear = fixed(selection_l5=30, selection_full=40)
    assert_close(mse.run(om, gear).catch, mse.run(om.replace(size_limit_sd=0), gear).catch, 1e-12)


@pytest.mark.parametrize(("length", "weight"), [(0.01, 1), (10, 1e-12), (1 / 2.54, 1e9)])
def test_no_result_depends_on_a_unit(length, weight):
    def run(length, weight):
        sizes = {"linf": 90, "maturity_l50": 45, "maturity_l50_to_l95": 8}
        om = small(
            **{name: value * length for name, value in sizes.items()},
            weight_scale=6e-6 * weight / length**3.05,
        )
        return mse.run(om, ["AvC", "matlenlim", "Itarget1"])

    usual, other = run(1, 1), run(length, weight)
    assert_close(other.f_fmsy, usual.f_fmsy, 1e-6)
    for name in ("ssb", "catch", "msy", "ref_yield", "b_low"):
        assert_close(other[name] / weight, usual[name], 1e-5, name=name)


@pytest.mark.parametrize(("linf", "width"), [(90, 4), (18, 1), (0.9, 0.04), (6, 0.3)])
def test_small_fish_get_bins_of_their_size(linf, width):
    om = small(linf=linf, maturity_l50=linf / 2, maturity_l50_to_l95=linf / 10, corrected=False)
    assert_close(np.diff(mse.simulate(om).data.length_bins).max(), width, 1e-9)


def test_data_keep_their_meaning_after_the_first_update():
    errors = np.linspace(1, 2, 32)[None]
    om = steady(index_exponent=0.5, interval=3, maturity_l50=75, maturity_l50_to_l95=9)
    seen, result = data_seen(om)
    noisy, _ = data_seen(om.replace(cpars={"abundance_errors": errors}))
    assert [data.period[0] for data in seen] == [len(data.year) for data in seen]
    assert_close(noisy[2].abundance / seen[2].abundance, np.full(6, errors[0, 26]), 1e-12)
    assert_close(seen[2].maturity_l95, seen[0].maturity_l95, 1e-12)
    at_bmsy = seen[0].index[:, -1] * np.sqrt(result.b_msy / result.hist_biomass[:, -1])
    assert_close(seen[0].reference_index, at_bmsy, 1e-9)


@both
def test_depletion_data_allow_for_spawning_time(corrected):
    cpars = {"spawning_time": [0.5], "control": {"unfished": True}}
    seen, result = data_seen(steady(cpars=cpars, interval=1, corrected=corrected), fixed(tac=0))
    assert_close(seen[-1].depletion, result.ssb[0, :, -1] / result.ssb0, 1e-9)


@both
@pytest.mark.parametrize("advice", [{"effort": 1e4}, {"tac": 1e9}])
def test_a_stock_fished_to_nothing_is_still_overfished(corrected, advice):
    om = small(**AGE_0, max_f=20, targeting=[1, 4], projection_years=80, corrected=corrected)
    result = mse.run(om, fixed(**advice))
    assert (result.ssb[..., -1] < 1e-30).all()
    assert (result.f_fmsy > 1).all()


@both
@pytest.mark.parametrize("effort", [1e-9, 1e-4])
def test_light_fishing_is_reported_as_it_was(corrected, effort):
    result = mse.run(small(imp="perfect", corrected=corrected), fixed(effort=effort))
    assert_close(result.effort, np.full((1, 6, 12), effort), 1e-9)
    result = mse.run(small(imp="perfect", corrected=corrected), fixed(tac=effort))
    assert_close(result.removals, np.full((1, 6, 12), effort), 1e-8)


@both
@pytest.mark.parametrize("control", ["tac", "effort"])
def test_a_closed_fishery_reports_zeros(corrected, control):
    seen, result = data_seen(small(corrected=corrected), fixed(**{control: 0.0}))
    for name in (
        "f",
        "f_fmsy",
        "effort",
        "catch",
        "removals",
        "tac" if control == "tac" else "tae",
    ):
        assert (result[name] == 0).all(), name
    assert (getattr(seen[-1], f"previous_{control}") == 0).all()
    assert performance.summary(result, ["PNOF", "AAVY", "AAVE"]).to_numpy().tolist() == [[1, 1, 1]]


@both
def test_dead_discards_stay_discards_at_the_ceiling(corrected):
    om = small(discard_rate=0.5, discard_mortality=1, corrected=corrected)
    result = mse.run(om, fixed(effort=16))
    assert_close(result.catch, 0.5 * result.removals, 1e-12)


@both
def test_points_at_a_bound_are_flagged(corrected):
    om = small(selection_l5=1.6, selection_full=1.7, steepness=0.95, cpars={"qs": [0.1]})
    result = mse.run(om.replace(corrected=corrected), "curE")
    assert_close(result.fmsy, np.full(6, 3), 1e-9)
    assert result.fmsy_at_bound.all() & result.f_max_at_bound.all() & result.f_crash_at_bound.all()
    assert result.f_spr.sel(spr_target=0.2).isnull().all()
    assert "bound of its search" in said(result)
    result = mse.run(small(corrected=corrected), fixed(selection_l5=75, selection_full=80))
    assert not result.fmsy_at_bound.any()
    assert result.managed_fmsy_at_bound.any()
    assert "bound of its search" in said(result)


def test_fmsy_above_the_ceiling_is_warned_of():
    assert "above max_f" in said(mse.run(small(max_f=0.1, depletion=0.7), "curE"))


@pytest.mark.parametrize("name", ["example", "anchovy", "mackerel", "snapper", "shark"])
def test_the_bundled_models_have_an_fmsy(name):
    om = mse.load_om(name)
    past = mse.simulate(om).to_dataset()
    assert om.corrected
    assert not past.fmsy_at_bound.any()
    assert (past.fmsy < 0.8 * om.max_f).all()


VALUES = {
    "tac": 10,
    "effort": 0.5,
    "open_areas": [1, 0],
    "retention_l5": 60,
    "retention_full": 60,
    "max_length": 60,
    "selection_l5": 60,
    "selection_full": 10,
}


@both
@pytest.mark.parametrize("control", CONTROLS)
def test_every_control_acts_on_its_own(corrected, control):
    om = small(fleet="discarding", area_1_closed=True, depletion=0.5, corrected=corrected)
    chosen = {"none": fixed(), "one": fixed(**{control: VALUES.get(control, 0.3)})}
    removals = mse.run(om, chosen).removals[..., 0]
    assert (abs(removals[1] / removals[0] - 1) > 0.002).all()


@both
def test_half_a_size_limit_is_a_knife_edge_and_an_inverted_one_fails(corrected):
    chosen = {
        "half": fixed(retention_l5=60),
        "whole": fixed(retention_l5=60, retention_full=60),
        "inverted": fixed(retention_l5=60, retention_full=50),
    }
    result = mse.run(small(imp="perfect", corrected=corrected), chosen)
    assert_close(result.catch[0], result.catch[1], 1e-12)
    assert result.failed.any(["sim", "year"]).to_numpy().tolist() == [False, False, True]
    assert "retention_l5 is above" in said(result)


@pytest.mark.parametrize(
    ("changes", "mp", "words"),
    [
        (AGE_0 | {"t0": -3}, "curE", "age 0 die of fishing"),
        ({"fleet": "discarding"}, "curE", "ref_yield counts dead discards"),
        ({"cpars": {"initD": [0.7], "spawning_time": [0.5]}}, "curE", "initial_depletion"),
        ({}, "matlenlim", "blind to retention"),
        ({}, "FMSYref", "misses its share of FMSY"),
        ({}, "IT5", "reference_index"),
        ({}, fixed(tac=100, open_areas=[0, 1], reallocation=0), "uncaught"),
    ],
)
def test_an_oddity_that_matters_is_warned_of(changes, mp, words):
    warned = said(mse.run(small(**changes, corrected=False), mp))
    assert words in warned
    assert "corrected" in warned
    assert "openMSE" not in said(mse.run(small(**changes), mp))


def test_an_uncorrected_model_without_such_oddities_is_not_warned_of():
    assert "openMSE" not in said(mse.run(small(corrected=False), ["curE", "AvC"]))


@both
@pytest.mark.parametrize("closure", [0.0, 1e-15])
def test_a_limited_tac_reopens(corrected, closure):
    def one_closed_year(data, ctx):
        return mps.Rec(tac=closure if ctx.year == 2027 else 1000.0)

    mp = mps.limit_tac(one_closed_year, max_change=(1.0, 0.2))
    result = mse.run(small(interval=1, corrected=corrected), mp)
    assert (result.tac.sel(year=2028) == 1000).all()
