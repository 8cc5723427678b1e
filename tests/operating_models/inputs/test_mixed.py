"""Models of several stocks, sexes and fleets: what each pair gets, and what is refused."""

import json
import pickle

import numpy as np
import pytest

import mps
import mse
from mps import InputError, InputWarning
from operating_models import Fleet, OperatingModel
from tests.models import small
from tests.support import assert_close, reference

CASES = ["two_fleets", "two_stocks", "two_sexes", "sex_change", "complex", "four_seasons", "speed"]
SEXES = {"female": {}, "male": {"spawning_weight": 0, "linf": 70}}


def slots(case, **changes):
    return reference(f"several/{case}.mom.json") | changes


def fishery(**changes):
    """Hake of two sexes, which both fleets catch, and snapper, which only the trawl does."""
    trawl = {"preset": "stable", "hake": {"catch_share": 0.7}, "snapper": {"discard_mortality": 1}}
    values = {
        "stocks": {
            "hake": {"preset": "hake", "cpars": {"initD": [0.8, 0.9]}, "populations": SEXES},
            "snapper": "snapper",
        },
        "fleets": {
            "trawl": trawl | {"current_year": 2025},
            "net": {"hake": "gillnet", "catch_share": 0.3, "obs": "poor"},
        },
        "obs": "typical",
    }
    return OperatingModel(**values | changes)


def of_pairs(om, part, name):
    return [getattr(getattr(pair, part), name) for pair in om.pairs.values()]


def test_a_plain_model_is_its_own_pair():
    om = small(**{"stock.name": "cod", "fleet.name": ""})
    assert om.pairs == {("cod", "fleet"): om} and not om.is_mixed
    assert (om.populations_of, om.fleet_names) == ({"cod": ("cod",)}, ("fleet",))
    assert om.managed_together == (("cod",),)


def test_tables_become_a_grid():
    om = fishery()
    assert om.is_mixed and om.missing() == []
    assert list(om.pairs) == [(p, f) for p in (*SEXES, "snapper") for f in ("trawl", "net")]
    assert om.populations_of == {"hake": ("female", "male"), "snapper": ("snapper",)}
    assert om.managed_together == (("female", "male"), ("snapper",))
    assert fishery(complexes=[["hake", "snapper"]]).managed_together == ((*SEXES, "snapper"),)
    assert of_pairs(om, "fleet", "catch_share") == [0.7, 0.3, 0.7, 0.3, 1, 0]
    assert {*of_pairs(om, "fleet", "current_year")} == {2025}
    assert len({*of_pairs(om, "stock", "max_age")}) == 1
    assert om.pairs["male", "net"].stock.linf == (70, 70) != om.stock.linf
    assert om.pairs["snapper", "trawl"].stock.discard_mortality == (1, 1)
    assert om.pairs["snapper", "net"].stock.discard_mortality != (1, 1)
    assert om.pairs["snapper", "net"].obs == om.pairs["male", "net"].obs != om.obs
    assert om.pairs["male", "net"].cpars["initD"] is om.cpars["initD"]


def test_a_fleet_that_does_not_list_a_stock_has_no_catchability_for_it():
    given = {"preset": "stable", "cpars": {"qs": [0.2]}}
    om = fishery(fleets={"trawl": given, "net": given | {"hake": {}}})
    assert om.pairs["snapper", "net"].custom["catchability"].tolist() == [0]
    doubled = om.replace(**{"fleets.net.cpars.qs": [0.4]})
    assert [pair.cpars["qs"][0] for pair in list(doubled.pairs.values())[:4]] == [0.2, 0.4] * 2
    assert doubled.pairs["snapper", "net"] == om.pairs["snapper", "net"]


def test_replace_reaches_the_pairs_that_it_names():
    om = fishery().replace(
        **{"fleets.trawl.male.selection_l5": 0.1, "fleets.trawl.selection_l5": 0.2},
        **{"stocks.hake.steepness": 0.5, "fleets.net.obs.catch_cv": 0.9, "stop": "snapper"},
        **{"stocks.snapper.cpars.M": [0.1, 0.2], "nsim": 2, "t0": -1},
    )
    assert of_pairs(om, "fleet", "selection_l5")[::2] == [(0.2, 0.2), (0.1, 0.1), (0.2, 0.2)]
    assert [h == (0.5, 0.5) for h in of_pairs(om, "stock", "steepness")] == [True] * 4 + [False] * 2
    assert [cv == (0.9, 0.9) for cv in of_pairs(om, "obs", "catch_cv")] == [False, True] * 3
    assert om.pairs["snapper", "net"].cpars["M"] is om.pairs["snapper", "trawl"].cpars["M"]
    assert {(each.nsim, each.stop, each.stock.t0) for each in om.pairs.values()} == {
        (2, "snapper", (-1, -1))
    }
    assert om != fishery() == fishery().replace()


@pytest.mark.parametrize("case", [*CASES, None])
def test_a_model_survives_openmse_slots_and_pickling(case):
    om = OperatingModel.from_openmse(slots(case)) if case else fishery()
    again = OperatingModel.from_openmse(json.loads(om.as_json))
    assert again == om == pickle.loads(pickle.dumps(om))
    assert again.populations_of == om.populations_of and om.missing() == []
    for part, name in (("stock", "discard_mortality"), ("fleet", "catch_share")):
        assert of_pairs(again, part, name) == of_pairs(om, part, name)


def test_the_slots_of_a_mom_reach_their_pairs():
    given = slots("sex_change")
    om = OperatingModel.from_openmse(given)
    female, male = om.pairs["female", "anglers"], om.pairs["male", "anglers"]
    assert om.populations_of == {"female_male": ("female", "male")}
    assert (female.stock.becomes, male.stock.spawning_weight) == ("male", 0)
    assert female.custom["sex_change"].tolist() == given["SexPars"]["Herm"]["H_2_1"]
    assert male.custom["discard_mortality"].tolist() == given["cpars"][1][0]["Fdisc"]
    assert (male.stated("catch_share") == np.array(given["CatchFrac"])[1, :, 1]).all()
    assert OperatingModel.from_openmse(slots("two_stocks")).managed_together == (
        ("cod", "whiting"),
    )


def test_a_shorter_projection_still_shares_arrays():
    om = OperatingModel.from_openmse(slots("two_fleets")).replace(projection_years=5)
    first, second = (pair.custom["recruitment_multipliers"] for pair in om.pairs.values())
    assert first is second and first.shape[1] == om.stock.max_age + om.fleet.historical_years + 5


def test_stale_shares_give_way_to_a_given_catchability():
    with pytest.warns(InputWarning, match="CatchFrac has shape"):
        om = OperatingModel.from_openmse(slots("sex_change", CatchFrac=np.ones((2, 3, 7))))
    assert om.stated("catch_share") is None


def test_what_a_population_cannot_change_is_warned_of():
    with pytest.warns(InputWarning, match="first population sets them: steepness of male"):
        fishery().replace(**{"stocks.male.steepness": 0.5})
    sexes = {"female": {}, "male": {"depletion": 0.1}}
    with pytest.warns(InputWarning, match="sets them: depletion of male"):
        fishery(stocks={"hake": {"preset": "hake", "populations": sexes}, "snapper": "snapper"})


def test_a_blank_names_its_stock_and_fleet():
    om = fishery().replace(**{"stocks.male.linf": None, "fleets.net.snapper.effort_sd": None})
    assert om.missing() == ["stock.linf (Linf) of male", "fleet.effort_sd (Esd) of snapper and net"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stop": "cod"}, "is 'cod'; it must be one of .*'hake', 'snapper'"),
        ({"stocks.hak.h": 0.5}, "no stocks.hak. Did you mean 'hake'"),
        ({"stocks.male.h": 2}, r"stock male and fleet trawl: stock.steepness \(h\) is 2"),
        ({"fleets.net.h": 0.5}, "steepness belongs to the stock"),
        ({"fleets.net.historical_years": 20}, r"\(nyears\) is \d+ for female and trawl, but 20"),
        ({"fleets.net.current_year": 2000}, "current_year"),
        ({"stocks.snapper.seasons": [0.5, 0.5]}, "must not differ: seasons"),
        ({"stocks.snapper.cpars.M": [0.1] * 3}, "rows of cpars is 2 for female and trawl, but 3"),
        ({"fleets.net.cpars.qs": [0.1]}, "stock hake: .*female and trawl lack it"),
        ({"fleets.net.hake.catch_share": 0.5}, "sum over fleets of catch_share .* is 1.2"),
        ({"fleets.net.allocation": 0.5}, "every fleet or none; trawl lacks it"),
        ({"fleets.net.snapper.fixed_effort": 1}, "must not differ: fixed_effort"),
        ({"stocks.female.spawning_weight": 0}, "spawning_weight"),
        ({"stocks.female.becomes": "male"}, "needs both becomes and cpars.sex_change"),
        ({"complexes": [["hake"], ["male", "snapper"]]}, "holds male twice"),
        ({"complexes": ["hake"]}, "must hold lists"),
        ({"seasons": [0.5, 0.5], "stocks.male.cpars.spawning_time": 0.6}, "same season"),
    ],
)
def test_a_bad_combination_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        fishery().replace(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fleets": {"net": {"hake": "gillnet"}}}, "No fleet catches snapper"),
        ({"fleets": {"net": {"hak": "gillnet"}}}, "For fleet net: .*'hak'"),
        ({"fleets": {"net": {"cpars": {"M": [0.2]}}}}, "cpars.M belongs in the cpars of a stock"),
        ({"fleets": {}}, "fleets is {}"),
        ({"fleet": Fleet()}, "either fleet or fleets"),
        ({"stocks": {name: {"populations": SEXES} for name in "ab"}}, "also named 'female'"),
    ],
)
def test_a_bad_table_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        fishery(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"Rel": [{"model": 1}]}, "Rel holds relations"),
        ({"SexPars": {"SSBfrom": [[1, 1], [0, 1]]}}, "SSBfrom feeds female from male"),
        ({"SexPars": {"SSBfrom": [[1, 0], [1, 0]], "share_par": False}}, "share_par"),
        ({"SexPars": {"Herm": {"H_2_1": np.zeros((1, 16))}}}, r"becomes 'male' \(Herm\)"),
        (
            {
                "SexPars": {
                    "SSBfrom": [[1, 0], [1, 0]],
                    "Herm": dict.fromkeys(("H_2_1", "H_1_2"), np.zeros((1, 16))),
                }
            },
            "Only one population may change sex",
        ),
        ({"control": {"HermEq": False}}, "HermEq"),
        ({"cpars": [[{"Real.Data.Map": [[1, 1], [1, 1]]}, {}], [{}, {}]]}, "Real.Data.Map"),
        ({"Complexes": [[1, 2], [2]]}, "Complexes"),
        ({"Complexes": [[3]]}, "from 1 to 2"),
        ({"Allocation": np.ones((2, 3, 2))}, "sum over fleets of Allocation is 2"),
        ({"Obs": [[{}], [{}]]}, "Obs has a list of 1 entries; it must have 2"),
        ({"Efactr": []}, "Did you mean 'Efactor'"),
    ],
)
def test_what_a_mom_may_not_hold_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        OperatingModel.from_openmse(slots("sex_change", **changes))


def test_a_refusal_does_not_name_a_stock_or_fleet_that_was_given_alone():
    fleets = {name: {"preset": "stable", "catch_share": 0.5} for name in ("trawl", "net")}
    with pytest.raises(InputError, match=r"^For fleet trawl: stock\.steepness"):
        OperatingModel(stock={"preset": "hake", "steepness": 2}, fleets=fleets)
    with pytest.raises(InputError, match=r"^The sum over fleets of catch_share"):
        OperatingModel(stock="hake", fleets=fleets).replace(**{"fleets.net.catch_share": 0.1})
    with pytest.raises(InputError, match=r"^For stock cod: stock\.steepness"):
        OperatingModel(stocks={"cod": {"preset": "hake", "steepness": 2}}, fleet="stable")


def trawl_and_net(stop="each", **net):
    """Only the net catches snapper."""
    fleets = {
        "trawl": {"preset": "stable", "hake": {"catch_share": 0.7}},
        "net": {"preset": "gillnet", "hake": {"catch_share": 0.3}, "snapper": {"catch_share": 1}},
    }
    fleets["net"] |= net
    size = {"nsim": 2, "projection_years": 4, "corrected": True}
    stocks = {"hake": "hake", "snapper": "snapper"}
    return mse.OperatingModel(stocks=stocks, fleets=fleets, obs="typical", stop=stop, **size)


def test_a_tac_does_not_pass_to_a_fleet_that_does_not_catch_the_stock():
    snapper = mse.run(trawl_and_net(fixed_effort=1), ["AvC", "curE"]).sel(stock="snapper")
    assert (snapper["fleet_removals"].sel(fleet="trawl") < 1e-9).all()
    assert_close(snapper["f"].sel(mp="AvC"), snapper["f"].sel(mp="curE"), 1e-9)


@pytest.mark.parametrize(
    ("om", "mp", "words"),
    [
        ({"fixed_effort": 1}, "FMSYref", "FMSYref has no say over net"),
        ({"fixed_effort": 1}, "matlenlim", "no say over net"),
        ({"fixed_effort": 1}, mps.by_fleet({"trawl": "curE", "net": "AvC"}), "no say over net"),
        ({"stop": "snapper"}, "NFref", "trawl does not catch snapper"),
        ({}, mps.by_fleet(mps.procedure(lambda data, ctx: mps.Rec(tac=9))), "gives trawl a quota"),
    ],
)
@pytest.mark.filterwarnings("ignore::mps.InputWarning")
def test_a_fleet_that_advice_does_not_reach_is_named(om, mp, words):
    assert words in mse.run(trawl_and_net(**om), mp).attrs["warnings"]
    assert "trawl" not in mse.run(trawl_and_net(fixed_effort=1), "AvC").attrs["warnings"]


def test_a_total_closure_is_no_choke():
    result = mse.run(trawl_and_net("first"), lambda data, ctx: mps.Rec(tac=9, open_areas=[0, 0]))
    assert (result["removals"] == 0).all()
    assert (result["fleet_stopped_by"] == 0).all()
    result = mse.run(trawl_and_net(), lambda data, ctx: mps.Rec(tac=9, open_areas=[0, 0]))
    assert (result["limit"] == 4).all()


def test_a_tac_of_nothing_stops_a_fleet_that_could_land_nothing():
    om = mse.load_om("example").replace(nsim=2, tac_on="landings", discard_mortality=0.5)
    result = mse.run(om, lambda data, ctx: mps.Rec(tac=0.0, discard_rate=1.0))
    assert (result["removals"] == 0).all()


def test_populations_with_their_own_oldest_age_are_told_that_it_is_not_used():
    stock = {"preset": "hake", "populations": {"female": {}, "male": {"max_age": 6}}}
    with pytest.warns(mps.InputWarning, match="differ in max_age"):
        mse.OperatingModel(stocks={"hake": stock}, fleets={"trawl": "stable"})
