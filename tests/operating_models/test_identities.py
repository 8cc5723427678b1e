"""Ways of stating one fishery that must give one answer, under advice of every kind."""

import numpy as np
import pytest

import mse
from tests.models import fixed, small
from tests.operating_models.pinned import AGES, assert_same, fleet, model, stock, tac
from tests.support import assert_close

BY_EFFORT = {
    "effort": fixed(effort=1.3),
    "size": fixed(effort=0.8, retention_l5=40, retention_full=50),
    "closure": fixed(open_areas=[0, 1], reallocation=0.5),
}
ADVICE = BY_EFFORT | {"tac": tac(0.9), "greedy": tac(8), "frantic": fixed(effort=30)}
SERIES = ("ssb", "biomass", "recruits", "removals", "catch", "f", "spr")
STATE = (*SERIES, *(f"hist_{name}" for name in SERIES), "depletion", "ssb0", "b0")
AT_MSY = ("msy", "fmsy", "ssb_msy", "b_msy", "sb_sbmsy", "f_fmsy", "ref_yield", "b_low", "f01")

pytestmark = pytest.mark.filterwarnings("ignore::mps.InputWarning", "error::RuntimeWarning")


@pytest.fixture(params=[1, 2, 3])
def seed(request):
    return request.param


def run(seed, advice=ADVICE, **parts):
    result = mse.run(model(corrected=seed != 2, **parts), advice)
    assert not result.failed.any()
    return result


def assert_one_fishery(first, second, state=STATE, at_msy=AT_MSY):
    assert_same(first, second, state)
    assert_same(first, second, at_msy, 1e-6)


@pytest.mark.parametrize("corrected", [False, True])
def test_a_grid_of_one_pair_is_the_plain_model(corrected):
    om = small(corrected=corrected)
    parts = {name: getattr(om, name) for name in (*om.model_fields_set & om.slots().keys(), "obs")}
    grid = mse.OperatingModel(stocks={"a": om.stock}, fleets={"b": om.fleet}, imp=om.imp, **parts)
    chosen = ["AvC", "Ltarget1", "matlenlim", "MRreal", "FMSYref"]
    assert mse.run(grid, chosen).equals(mse.run(om, chosen))


def test_a_fleet_in_two_parts(seed):
    whole = run(seed, stocks={"cod": stock(seed)}, fleet=fleet(seed))
    parts = {"a": fleet(seed, catch_share=0.3), "b": fleet(seed, catch_share=0.7)}
    split = run(seed, stocks={"cod": stock(seed)}, fleets=parts)
    assert (whole.limit.sel(mp="greedy") == 1).any()
    assert_one_fishery(whole, split)
    assert_close(split.fleet_removals, split.removals.values[..., None] * [0.3, 0.7], 1e-9)


def test_an_idle_fleet(seed):
    alone = run(seed, stocks={"cod": stock(seed)}, fleet=fleet(seed))
    fleets = {"busy": fleet(seed, catch_share=1), "idle": fleet(seed + 10, catch_share=0)}
    joined = run(seed, stocks={"cod": stock(seed)}, fleets=fleets)
    assert_one_fishery(alone, joined, (*STATE, "effort"))
    assert_close(joined.fleet_removals.sel(fleet="idle"), 0, 0, 1e-9)


def two_by_two(seed):
    fleets = {"a": fleet(seed, catch_share=0.4), "b": fleet(seed + 10, catch_share=0.6)}
    return {"cod": stock(seed), "ling": stock(seed + 10)}, fleets


@pytest.mark.parametrize("stop", ["each", "first", "last"])
def test_another_order(seed, stop):
    stocks, fleets = two_by_two(seed)
    usual = run(seed, stocks=stocks, fleets=fleets, stop=stop)
    stocks, fleets = dict(reversed(stocks.items())), dict(reversed(fleets.items()))
    turned = run(seed, stocks=stocks, fleets=fleets, stop=stop).reindex_like(usual)
    assert_one_fishery(usual, turned, (*STATE, "fleet_catch", "fleet_effort", "fleet_f"))


def test_stocks_side_by_side(seed):
    stocks, fleets = two_by_two(seed)
    together = run(seed, stocks=stocks, fleets=fleets)
    for name, each in stocks.items():
        alone = run(seed, stocks={name: each}, fleets=fleets)
        assert_one_fishery(alone, together.sel(stock=name), (*STATE, "fleet_catch", "fleet_effort"))


@pytest.mark.parametrize("split", ["fixed", "pooled"])
@pytest.mark.parametrize("males_count", [0, 1])
def test_two_like_sexes(seed, split, males_count):
    sexes = {"female": {}, "male": {"spawning_weight": males_count}}
    halves = stock(seed, unfished_recruits=500, populations=sexes)
    whole = run(seed, stocks={"cod": stock(seed)}, fleet=fleet(seed))
    apart = run(seed, stocks={"cod": halves}, fleet=fleet(seed), split=split)
    for name in ("ssb", "hist_ssb", "ssb0", "ssb_msy", "b_low"):
        apart[name] = apart[name] * (2 - males_count)
    assert_one_fishery(whole, apart)


def test_a_change_between_like_sexes(seed):
    changed = np.sort(np.random.default_rng(seed).uniform(0, 1, (2, AGES)))
    sexes = {"female": {"becomes": "male", "cpars": {"sex_change": changed}}, "male": {}}
    fleets = {"net": fleet(seed, targeting=0)}
    whole = run(seed, stocks={"bass": stock(seed)}, fleets=fleets)
    apart = run(
        seed, stocks={"bass": stock(seed, populations=sexes)}, fleets=fleets, split="pooled"
    )
    # F is that of the first sex, whose ages differ from the stock's where the ceiling cuts it.
    assert_one_fishery(whole, apart, {*STATE} - {"f"}, {*AT_MSY} - {"f_fmsy"})


@pytest.mark.parametrize("spawning_time", [0, 0.4])
def test_a_year_cut_into_seasons(seed, spawning_time):
    selection = np.ones((1, AGES, 12)) * np.minimum(np.arange(AGES) / 4, 1)[:, None]
    parts = {
        "stocks": {"cod": stock(seed, {"spawning_time": [spawning_time]})},
        "fleet": fleet(seed, {"selection_at_age": selection}, targeting=0),
        "max_f": 10,
    }
    advice = {"effort": BY_EFFORT["effort"], "tac": tac(0.9)}
    whole, cut = run(seed, advice, **parts), run(seed, advice, seasons=[0.2, 0.5, 0.3], **parts)
    assert_one_fishery(whole.sel(mp="effort"), cut.sel(mp="effort"))
    assert_same(whole.sel(mp="tac"), cut.sel(mp="tac"), ["removals"])


@pytest.mark.parametrize(
    "ties", [{"stop": "first"}, {"stop": "last"}, {"stop": "cod"}, {"split": "pooled"}], ids=str
)
def test_ties_with_one_stock(seed, ties):
    parts = {"stocks": {"cod": stock(seed)}, "fleets": two_by_two(seed)[1]}
    assert run(seed, **parts, **ties).equals(run(seed, **parts))
