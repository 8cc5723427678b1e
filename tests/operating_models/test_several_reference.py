"""Several fleets, stocks, sexes and seasons, against a plain numpy model and against MSEtool."""

import copy
import functools

import numpy as np
import pytest

import mps
import mse
from tests import tolerances
from tests.models import projected
from tests.support import PEER_FILES, assert_close, needs_peer_files, read_json, reference

CASES = ["two_fleets", "two_stocks", "two_sexes", "sex_change", "complex", "four_seasons"]
POINTS = {"MSY": "msy", "FMSY": "fmsy", "SSBMSY": "ssb_msy", "BMSY": "b_msy"}

pytestmark = [pytest.mark.validation, pytest.mark.filterwarnings("ignore::mps.InputWarning")]


@functools.cache
def history(case, stop="each", split="fixed", given=False):
    slots = copy.deepcopy(reference(f"several/{case}.mom.json")) | {"Stop": stop, "Split": split}
    if given:
        for row, fleets in zip(
            slots["cpars"], reference(f"several/{case}.expected.json")["Fleets"], strict=True
        ):
            for cpars, fleet in zip(row, fleets, strict=True):
                cpars["qs"] = fleet["qs"]
    return mse.simulate(mse.OperatingModel.from_openmse(slots))


def by_population(history, get):
    """Each stock's values by (sim, year, population, ...) as (sim, population, ..., year)."""
    return np.moveaxis(
        np.concatenate([get(each) for each in history._batches[0].histories], 2), 1, -1
    )


def advice(rec, data):
    if "index" not in rec:
        return mps.Rec.from_openmse(rec)
    index = data.index if rec["index"] == "Ind" else data.spawning_index
    now = list(data.year).index(data.last_historical_year)
    change = index[:, -2:].mean(axis=1) / index[:, now - 1 : now + 1].mean(axis=1)
    return mps.Rec(tac=rec["gain"] * data.catch[:, now] * change)


def procedure(policy):
    def of(rec):
        return lambda data, ctx: advice(rec, data)

    @mps.procedure(joint=True)
    def joint(data, ctx):
        recs = [rec for row in policy["rec"] for rec in row]
        return {pair: advice(rec, own) for (pair, own), rec in zip(data.items(), recs, strict=True)}

    match policy["mode"]:
        case "complex":
            return of(policy["rec"])
        case "bystock":
            return mps.by_stock([of(rec) for rec in policy["rec"]])
        case "byfleet":
            return mps.by_fleet([[of(rec) for rec in row] for row in policy["rec"]])
    return joint


def projection_values(history, policy):
    result, projection = projected(history, procedure(policy))
    assert not result.failed.any()

    def recorded(table, name):
        return by_population(
            history, lambda each: getattr(projection.record(each.name), table)[name]
        )

    return {
        "SSB": recorded("populations", "ssb"),
        "B": recorded("populations", "biomass"),
        "F_stock": recorded("populations", "f"),
        "Removals": recorded("pairs", "removals"),
        "Catch": recorded("pairs", "catch"),
        "FM": recorded("pairs", "f"),
        "Effort": recorded("pairs", "effort"),
        "TAC": np.moveaxis(projection.tac, 1, -1),
    }


def history_values(history):
    now = history.om.fleet.historical_years - 1
    return {
        "qs": by_population(history, lambda each: each.catchability[:, None])[..., 0],
        "SSB": by_population(history, lambda each: each.record.populations["ssb"]),
        "B": by_population(history, lambda each: each.record.populations["biomass"]),
        "Removals": by_population(history, lambda each: each.record.pairs["removals"]),
        "Catch": by_population(history, lambda each: each.record.pairs["catch"]),
        "S0": by_population(history, lambda each: each.fishery.stocks.populations["ssb0"][:, None])[
            ..., 0
        ],
    } | {
        slot: by_population(history, lambda each, name=name: each.points[name])[..., now]
        for slot, name in POINTS.items()
    }


@pytest.mark.parametrize("case", CASES)
def test_several_histories(case):
    wanted, ours = reference(f"several/{case}.spec.json"), history_values(history(case))
    for name, values in (
        {name: wanted[name] for name in ("S0", "qs")} | wanted["history"] | wanted["Ref"]
    ).items():
        tolerances.SEVERAL.check(ours[name], values, name)


@pytest.mark.parametrize(
    ("case", "name"),
    [(case, name) for case in CASES for name in reference(f"several/{case}.spec.json")["policies"]],
)
def test_several_projections(case, name):
    wanted = reference(f"several/{case}.spec.json")
    policy = wanted["policies"][name]
    ours = projection_values(
        history(case, policy.get("Stop", "each"), policy.get("Split", "fixed")), policy
    )
    for slot, values in wanted["projections"][name].items():
        tolerances.SEVERAL.check(ours[slot], values, slot)


@pytest.mark.parametrize(
    ("case", "given"),
    [(case, given) for case in ("two_fleets", "two_stocks", "complex") for given in (False, True)]
    + [("two_sexes", True)],
)
def test_several_against_openmse(case, given):
    """All that MSEtool gets right. Its year-1 SSB, and its reference points for sexes, are not."""
    theirs, past = reference(f"several/{case}.expected.json"), history(case, given=given)
    ours, now = history_values(past), past.om.fleet.historical_years - 1
    row = tolerances.SEVERAL_GIVEN if given else tolerances.SEVERAL_HISTORY
    first = int(case == "two_stocks")
    for p, stock in enumerate(theirs["Stocks"]):
        row.check(ours["SSB"][:, p, first:], np.array(stock["SBiomass"])[:, first:], "SSB")
        row.check(ours["B"][:, p], stock["Biomass"], "B")
        for slot in POINTS if case != "two_sexes" else ():
            at_msy = tolerances.SEVERAL_MSY if slot == "MSY" else tolerances.SEVERAL_AT_FMSY
            at_msy.check(ours[slot][:, p], np.array(stock["Ref"]["ByYear"][slot])[:, now], slot)
        for f, fleet in enumerate(theirs["Fleets"][p]):
            for name, slot in {"qs": "qs", "Removals": "Removals", "Catch": "Landings"}.items():
                row.check(ours[name][:, p, f], fleet[slot], slot)
    peaks = np.array(
        [[np.max(fleet["V_real"], axis=1) for fleet in row] for row in theirs["Fleets"]]
    )
    for name, policy in theirs["policies"].items():
        if (case, name) in (("two_stocks", "size_limit"), ("complex", "index_complex")):
            continue
        found, wanted = projection_values(past, policy), theirs["projections"][name]
        wanted = {slot: np.array(wanted[slot], float) for slot in found if slot in wanted}
        wanted["TAC"][wanted["TAC"] == 0] = np.nan
        wanted["Catch"] /= np.where(np.isnan(wanted["TAC"]), 1, peaks.transpose(2, 0, 1)[..., None])
        for slot, values in wanted.items():
            tolerances.SEVERAL_PROJECTIONS.check(found[slot], values, f"{name}/{slot}")


def test_each_pair_has_openmses_data():
    seen = {}

    @mps.procedure(joint=True)
    def spy(data, ctx):
        if ctx.is_first_update:
            seen.update({pair: own.to_openmse() for pair, own in data.items()})
        return {}

    mse.project(history("complex"), spy)
    theirs = [
        fleet["Data"]
        for row in reference("several/complex.expected.json")["Fleets"]
        for fleet in row
    ]
    for ours, wanted in zip(seen.values(), theirs, strict=True):
        for slot in ("Cat", "Ind", "SpInd"):
            tolerances.SEVERAL_HISTORY.check(ours[slot], wanted[slot], slot)


@needs_peer_files
@pytest.mark.parametrize(
    ("name", "row", "first"),
    [
        ("White_marlin_SS.rds", tolerances.WHITE_MARLIN, 0),
        ("Black_sea_bass.OM", tolerances.SEA_BASS, 1),
    ],
)
def test_real_models_with_several_fleets(name, row, first):
    theirs = read_json(PEER_FILES / "several" / f"{name}.expected.json")
    past = mse.simulate(mse.load_om(PEER_FILES / "several" / name), nsim=2)
    ours = history_values(past)
    for key, slot, start in (
        ("SSB", "hist_ssb", first),
        ("Removals", "hist_removals", 0),
        ("Catch", "hist_landings", 0),
    ):
        wanted = np.moveaxis(np.array(theirs[slot], float), -2, 0)[..., start:]
        count = 1 if key == "SSB" else None  # The males' SSB counts for nothing.
        largest = wanted.max()
        row.check(ours[key][:, :count, ..., start:] / largest, wanted[:, :count] / largest, slot)
    assert_close(ours["S0"][:, 0], theirs["ReferencePoints"][0]["SSB0"], 1e-8)
    result = mse.project(past, ["AvC", "curE", "Itarget1", "matlenlim", "FMSYref"])
    assert not result.failed.any()
    assert np.isfinite(result.fleet_catch).all()


@needs_peer_files
def test_a_real_model_is_fitted_to_its_catch_shares():
    om = mse.load_om(PEER_FILES / "several" / "Albacore_TwoFleet.rda")
    past = mse.simulate(om).to_dataset()
    assert_close(
        past.hist_fleet_removals[:, -1] / past.hist_removals[:, -1], [[0.3, 0.7]] * 20, 1e-8
    )
    assert (
        (past.depletion >= min(om.stock.depletion)) & (past.depletion <= max(om.stock.depletion))
    ).all()
