"""How advice reaches several fleets and stocks: ties, allocation, and who is asked."""

import numpy as np
import pytest

import mps
import mse
from tests.models import fixed
from tests.operating_models.pinned import FUTURE, PAST, assert_same, fleet, model, stock, tac
from tests.support import assert_close

pytestmark = pytest.mark.filterwarnings("ignore::mps.InputWarning", "error::RuntimeWarning")

UNEVEN = mps.by_stock({"cod": tac(0.5), "ling": tac(0.9)})


def shelf(**settings):
    fleets = {"trawl": fleet(1, catch_share=0.7), "line": fleet(2, catch_share=0.3)}
    return model(**{"stocks": {"cod": stock(1), "ling": stock(2)}, "fleets": fleets} | settings)


def run(om, mp, **options):
    result = mse.run(om, {"mp": mp}, **options).isel(mp=0)
    assert not result.failed.any()
    return result


def stops(result):
    words = np.array(result.fleet_stopped_by.flag_meanings.split())
    return set(words[result.fleet_stopped_by.values].flat)


@pytest.mark.parametrize("seasons", [[1], [0.3, 0.7]], ids=str)
@pytest.mark.parametrize(
    ("stop", "filled"), [("first", "cod"), ("last", "ling"), ("cod", "cod"), ("ling", "ling")]
)
def test_a_fleet_has_one_effort_and_fills_the_quota_that_stops_it(stop, filled, seasons):
    result = run(shelf(stop=stop, seasons=seasons), UNEVEN)
    used = result.fleet_removals / result.fleet_tac
    assert_same(result.sel(stock="cod"), result.sel(stock="ling"), ["fleet_effort"])
    assert_close(used.sel(stock=filled), 1, 1e-9)
    assert_close(used.max("stock") if filled == "cod" else used.min("stock"), 1, 1e-9)
    assert (abs(used.drop_sel(stock=filled) - 1) > 0.05).all()
    assert stops(result) == {filled}


def test_without_a_tie_every_quota_is_taken():
    result = run(shelf(), UNEVEN)
    assert_close(result.fleet_removals, result.fleet_tac, 1e-9)
    assert stops(result.sel(stock="ling")) == {"ling"}


@pytest.mark.parametrize(
    ("mp", "reason"),
    [
        (fixed(), "no_quota"),
        (fixed(effort=0.5), "effort_limit"),
        (fixed(effort=0.1, tac=1e3), "effort_limit"),
        (tac(20), "max_f"),
        (mps.by_stock({"cod": fixed(), "ling": tac(0.5)}), "ling"),
    ],
)
def test_what_else_stops_a_fleet(mp, reason):
    assert stops(run(shelf(stop="first"), mp)) == {reason}


def test_a_ceiling_in_one_area_of_another_stock_does_not_stop_a_fleet():
    om = shelf(stop="cod", stocks={"cod": stock(1), "ling": stock(2, area_1_size=0.01)})
    crowded = mps.by_stock({"cod": tac(0.8), "ling": fixed(open_areas=[1, 0])})
    result = run(om.replace(targeting=0), crowded)
    assert (result.limit.sel(stock="ling") == 1).any()
    assert stops(result) == {"cod"}


@pytest.mark.parametrize("stop", ["first", "last", "ling"])
def test_the_smallest_effort_limit_holds_for_every_stock(stop):
    mp = mps.by_stock({"cod": fixed(effort=0.5), "ling": fixed(effort=1.2)})
    assert_close(run(shelf(stop=stop), mp).fleet_effort, 0.5, 1e-9)


@pytest.mark.parametrize(("closed", "reason"), [(tac(0), "cod"), (fixed(effort=0), "effort_limit")])
def test_a_closed_stock_stops_only_the_fleets_that_catch_it(closed, reason):
    fleets = {
        "trawl": fleet(1) | {"cod": {"catch_share": 1}, "ling": {"catch_share": 0.6}},
        "line": fleet(2) | {"ling": {"catch_share": 0.4}},
    }
    om = shelf(fleets=fleets, stop="first")
    result = run(om, mps.by_stock({"cod": closed, "ling": tac(0.8)}))
    assert_close(result.fleet_removals.sel(fleet="trawl"), 0, 0)
    assert_close(result.removals.sel(stock="cod"), 0, 0, 1e-9)
    line = result.sel(fleet="line", stock="ling")
    assert_close(line.fleet_removals, line.fleet_tac, 1e-9)
    assert stops(result.sel(fleet="trawl")) == {reason}
    assert stops(line) == {"ling"}


@pytest.mark.parametrize("split", ["fixed", "pooled"])
def test_a_complex_takes_one_tac(split):
    result = run(shelf(complexes=[["cod", "ling"]], split=split), tac(0.8))
    wanted = 0.8 * result.hist_catch.isel(hist_year=-1).sum("stock")
    assert_close(result.removals.sum("stock") / wanted, 1, 1e-9)
    if split == "pooled":
        assert_same(result.sel(stock="cod"), result.sel(stock="ling"), ["fleet_effort"])
    else:
        assert_close(result.removals, result.tac, 1e-9)


def test_allocation_divides_a_tac_and_factors_multiply_effort():
    changes = {"fleets.trawl": {"allocation": 0.2}, "fleets.line": {"allocation": 0.8}}
    om = shelf().replace(**changes, **{"fleets.line.effort_factor": 0.5})
    result = run(om, tac(0.5))
    assert_close(result.fleet_removals / result.tac / [0.2, 0.8], 1, 1e-9)
    assert_close(run(om, fixed(effort=0.8)).fleet_effort / [0.8, 0.4], 1, 1e-9)
    assert_close(run(om, mps.by_fleet(fixed(effort=0.8))).fleet_effort, 0.8, 1e-9)


@pytest.mark.parametrize("changes", [{}, {"seasons": [0.5, 0.5]}, {"corrected": False}], ids=str)
@pytest.mark.parametrize("several", [False, True])
def test_a_tac_on_landings(several, changes):
    om = shelf() if several else model(stocks={"cod": stock(1)}, fleet=fleet(1))
    result = run(om.replace(tac_on="landings", **changes), tac(0.8))
    assert_close(result.catch, result.tac, 1e-9)
    assert (result.removals > 1.001 * result.tac).all()


@pytest.mark.parametrize("stop", ["each", "first"])
@pytest.mark.parametrize("mp", [tac(0.5), tac(0), fixed(effort=0.1), "NFref"])
def test_a_fleet_at_a_fixed_effort_is_outside_the_advice(mp, stop):
    result = run(shelf(stop=stop).replace(**{"fleets.line.fixed_effort": 0.6}), mp)
    line, trawl = result.sel(fleet="line"), result.sel(fleet="trawl", stock="cod")
    assert_close(line.fleet_effort, 0.6, 1e-9)
    assert line.fleet_tac.isnull().all()
    assert_close(trawl.fleet_tac, trawl.tac, 0)
    assert not (trawl.fleet_removals > trawl.tac + 1e-9).any()


def test_the_tac_of_a_season_rolls_forward():
    om = shelf(seasons=[0.5, 0.5], cpars={"tac_season": [0.95, 0.05], "effort_season": [0, 1]})
    result = run(om, lambda data, ctx: mps.Rec(tac=0.5 * data.catch[:, PAST - 1], effort=5))
    assert_close(result.removals, result.tac, 1e-9)


@pytest.mark.parametrize("seasons", [[1], [0.3, 0.7]], ids=str)
def test_mean_f(seasons):
    om = shelf(seasons=seasons).replace(targeting=0, area_1_size=0.5)
    apical, mean = run(om, tac(0.8), keep="at_age"), run(om.replace(mean_f_ages=[1, 4]), tac(0.8))
    at_age = apical.f_at_age.mean("area")
    assert_same(apical, mean, ["ssb", "removals", "msy", "ssb_msy"], 1e-6)
    assert_close(apical.f, at_age.max("age"), 1e-9)
    assert_close(mean.f, at_age.sel(age=slice(1, 4)).mean("age"), 1e-9)
    assert_close(mean.fleet_f.sum("fleet"), mean.f, 1e-9)
    usual = run(om.replace(mean_f_ages=[1, 4]), fixed(effort=1))
    assert_close(usual.f.isel(year=0), usual.hist_f.isel(hist_year=-1), 1e-9)
    assert_close(usual.f_fmsy.isel(year=0), usual.hist_f_fmsy.isel(hist_year=-1), 1e-6)
    at_msy = run(om.replace(mean_f_ages=[1, 4], max_f=5), "FMSYref")
    assert_close(at_msy.f_fmsy, 1, 1e-6)
    assert_same(at_msy, run(om.replace(max_f=5), "FMSYref"), ["removals"], 1e-6)


@pytest.mark.parametrize(
    ("scoped", "summed"),
    [(lambda mp: mp, ["stock", "fleet"]), (mps.by_stock, ["fleet"]), (mps.by_fleet, [])],
    ids=["bare", "by_stock", "by_fleet"],
)
def test_an_mp_sees_the_catch_of_what_it_manages(scoped, summed):
    seen = []

    def spy(data, ctx):
        seen.extend([data.catch] * ctx.is_first_update)
        return mps.Rec()

    result = run(shelf(complexes=[["cod", "ling"]]), scoped(spy))
    wanted = result.hist_fleet_catch.sum(summed).transpose(..., "sim", "hist_year")
    assert_close(seen, wanted.values.reshape(-1, 2, PAST), 1e-9)


def test_each_mode_can_give_the_same_advice():
    @mps.procedure(joint=True)
    def joint(data, ctx):
        return {pair: tac(0.8)(own, ctx) for pair, own in data.items()}

    om, each = shelf(), tac(0.8)
    wanted = run(om, joint)
    for mp in (
        mps.by_fleet(each),
        mps.by_fleet({"line": each, "trawl": each}),
        mps.by_fleet([[each, each], [each, each]]),
        mps.by_stock({"cod": mps.by_fleet(each), "ling": mps.by_fleet(each)}),
    ):
        assert_same(wanted, run(om, mp), ["fleet_removals", "fleet_tac"], 0)


def test_each_part_keeps_its_own_interval_and_failures():
    def counting(data, ctx):
        return mps.Rec(tac=len(data.year))

    def broken(data, ctx):
        raise ValueError("no data")

    om = shelf()
    result = run(om, mps.by_stock({"cod": mps.procedure(counting).every(3), "ling": counting}))
    for name, interval in (("cod", 3), ("ling", 2)):
        assert_close(
            result.tac.sel(stock=name, sim=0),
            PAST + np.arange(FUTURE) // interval * interval,
            1e-12,
        )
    result = mse.run(om, mps.by_stock({"cod": broken, "ling": counting})).isel(mp=0)
    assert result.failed.sel(stock="cod").any() and not result.failed.sel(stock="ling").any()


@pytest.mark.parametrize(
    ("mp", "message"),
    [
        (mps.by_stock({"codd": "AvC", "ling": "AvC"}), "no stock 'codd'. Did you mean 'cod'"),
        (mps.by_stock({"cod": "AvC"}), "no MP for the stock 'ling'"),
        (mps.by_stock({"cod": "AvC", "ling": "Avc"}), "no MP 'Avc'"),
        (mps.by_stock(["AvC"]), "each of the populations cod, ling"),
        (mps.by_fleet({"trawl": "AvC", "pots": "AvC"}), "no fleet 'pots'"),
        (mps.by_fleet([["AvC"], ["AvC"]]), "the fleets trawl, line"),
    ],
)
def test_an_assignment_must_fit_the_model(mp, message):
    with pytest.raises(mse.InputError, match=message):
        mse.run(shelf(), mp)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (mps.Rec(tac=1), "dict"),
        ({("cod", "pots"): mps.Rec(tac=1)}, "pots"),
        ({("cod", "line"): 1}, "Rec"),
    ],
)
def test_a_joint_mp_is_told_of_a_wrong_answer(answer, message):
    joint = mps.procedure(joint=True)(lambda data, ctx: answer)
    result = mse.run(shelf(), {"joint": joint})
    assert result.failed.any()
    assert message in result.attrs["warnings"]
