"""Schedules, history, reference points and projections against MSEtool."""

import fnmatch
import functools

import numpy as np
import pytest

import mps
import mse
from operating_models import OperatingModel
from operating_models.management.policies import POLICIES
from operating_models.sampling.selectivity import CURVE_PARAMETERS
from tests import tolerances
from tests.models import first_pair
from tests.support import reference

CASES = [
    "basic",
    "short_ricker",
    "long_dome_discards",
    "time_varying",
    "three_areas",
    "from_slots",
    "age_arrays",
    "length_arrays",
]
KEEP = ["at_age", "reference_points"]

pytestmark = [
    pytest.mark.validation,
    pytest.mark.parametrize("case", CASES),
    pytest.mark.filterwarnings("ignore::mps.InputWarning"),
]


def expected(case):
    return reference(f"operating-model/{case}.expected.json")


@functools.cache
def history(case):
    return mse.simulate(OperatingModel.from_openmse(reference(f"operating-model/{case}.om.json")))


@functools.cache
def dataset(case):
    return history(case).to_dataset(keep=KEEP)


def check(case, path, actual, tolerance, wanted=None):
    """Compare with the value at this path, leaving out the simulations that MSEtool gets wrong."""
    if wanted is None:
        wanted = functools.reduce(dict.get, path.split("/"), expected(case))
    sims = {0, 1, 2}
    for skip in reference("operating-model/peer-bugs.json")[case]["skip"]:
        if any(fnmatch.fnmatch(path, pattern) for pattern in skip["paths"]):
            sims -= set(skip["sims"])
    rows = sorted(sims)
    tolerance.check(np.asarray(actual)[rows], np.array(wanted, float)[rows], path)


def test_schedules(case):
    past = first_pair(history(case)).past
    fishery = past.history.fishery
    biology, gear = past.biology, past.pair.gear
    space, first = past.population.space, fishery.first_numbers[:, 0]
    by_age = {
        "Stock/Len_age": biology.growth.length,
        "Stock/Wt_age": biology.growth.weight,
        "Stock/Mat_age": biology.maturity.at_age,
        "Stock/Fec_Age": biology.fecundity,
        "Stock/M_ageArray": biology.mortality,
        "Fleet/V": gear.selection,
        "Fleet/retA": gear.retention,
        "Fleet/V_real": gear.killed,
        "Fleet/retA_real": gear.landed,
        "Stock/initdist": first / first.sum(axis=1, keepdims=True),
    }
    for path, values in by_age.items():
        check(case, path, values.transpose(0, 2, 1), tolerances.SCHEDULES)
    for path, values in {
        "Stock/ageMarray": biology.maturity.age50,
        "Stock/age95array": biology.maturity.age95,
        "Stock/Asize": space.area_size * np.ones((3, 1)),
        "Stock/M": past.values["natural_mortality"],
        "Stock/L50": past.values["maturity_l50"],
        "Stock/L95": past.values["maturity_l95"],
        "Stock/SSBpR": past.values["ssb0"] / past.values["unfished_recruits"],
        "Fleet/Find": fishery.effort[..., 0, 0],
    }.items():
        check(case, path, values, tolerances.SCHEDULES)
    tracks = np.broadcast_to(past.gear_inputs.curves, (3, 6, past.setup.years))
    for position, name in enumerate(CURVE_PARAMETERS):
        check(
            case,
            f"Fleet/{mps.core.rec.CONTROLS[name].openmse}_y",
            tracks[:, position],
            tolerances.SCHEDULES,
        )
    tolerances.SCHEDULES.check(past.setup.length_bins, expected(case)["Stock"]["CAL_bins"])
    fleet, landed = expected(case)["Fleet"], gear.landed_at_length
    last = landed[:, (past.setup.historical_years - 1) % landed.shape[1]]
    tolerances.SCHEDULES.check(last, np.multiply(fleet["SLarray_last"], fleet["retL_last"]))
    check(case, "Stock/mov", space.movement[:, 0, 0].transpose(0, 3, 1, 2), tolerances.MOVEMENT)
    check(case, "Stock/Perr_y", fishery.multipliers[..., 0], tolerances.HISTORY)


def test_history(case):
    result, totals = dataset(case), expected(case)["TSdata"]
    for name, slot in {
        "biomass": "Biomass",
        "vulnerable_biomass": "VBiomass",
        "ssb": "SBiomass",
        "removals": "Removals",
        "catch": "Landings",
    }.items():
        check(
            case,
            f"TSdata/{slot}",
            result[f"hist_{name}"],
            tolerances.HISTORY,
            np.sum(totals[slot], axis=2),
        )
    for path, name in {
        "TSdata/SPR/Equilibrium": "hist_spr",
        "TSdata/SPR/Dynamic": "hist_dynamic_spr",
        "FM_hist": "hist_f",
        "Fleet/qs": "catchability",
        "Stock/Depletion": "depletion",
    }.items():
        check(case, path, result[name], tolerances.HISTORY)
    order = ("sim", "age", "hist_year", "area")
    check(case, "AtAge/Number", result.hist_numbers.transpose(*order), tolerances.NUMBERS_AT_AGE)
    check(
        case, "TSdata/Number", result.hist_numbers.transpose(*order).sum("age"), tolerances.HISTORY
    )
    check(case, "AtAge/F.Mortality", result.hist_f_at_age.transpose(*order), tolerances.HISTORY)


def test_current_reference_points(case):
    searched = {"MSY": tolerances.MSY, "RefY": tolerances.AT_FMSY, "Blow": tolerances.B_LOW}
    by_slot = {
        each.attrs.get("openmse_name"): each
        for each in dataset(case).values()
        if each.dims == ("sim",)
    }
    for slot in expected(case)["Ref"]["ReferencePoints"]:
        tolerance = searched.get(
            slot, tolerances.AT_FMSY if "MSY" in slot else tolerances.SCHEDULES
        )
        check(case, f"Ref/ReferencePoints/{slot}", by_slot[slot], tolerance)


def test_yearly_reference_points(case):
    result, points = dataset(case), expected(case)["Ref"]["ByYear"]
    unfished = {"N0": "n0", "SN0": "spawners0", "B0": "b0", "SSB0": "ssb0", "VB0": "vb0"}
    exact = unfished | {
        "R0": "recruits0",
        "h": "steepness",
        "F01_YPR": "f01",
        "Fmax_YPR": "f_max",
        "Fcrash": "f_crash",
        "SPRcrash": "spr_crash",
    }
    for slot, name in exact.items():
        check(case, f"Ref/ByYear/{slot}", result[f"yearly_{name}"], tolerances.SCHEDULES)
    for slot, name in {
        "FMSY": "fmsy",
        "SSBMSY": "ssb_msy",
        "BMSY": "b_msy",
        "VBMSY": "vb_msy",
    }.items():
        check(case, f"Ref/ByYear/{slot}", result[f"yearly_{name}"], tolerances.AT_FMSY)
    check(case, "Ref/ByYear/MSY", result.yearly_msy, tolerances.MSY)
    check(
        case,
        "Ref/ByYear/F_SPR",
        result.yearly_f_spr.transpose("sim", "spr_target", ...),
        tolerances.SCHEDULES,
    )
    f_med = np.array(points["Fmed"])  # MSEtool reads outside its grid below 0.001.
    check(
        case,
        "Ref/ByYear/Fmed",
        result.yearly_f_med,
        tolerances.F_MED,
        np.where(f_med < 0.001, 0, f_med),
    )
    for slot, name in (unfished | {"Rec": "recruits0"}).items():
        check(case, f"Ref/Dynamic_Unfished/{slot}", result[f"dynamic_{name}"], tolerances.HISTORY)


def staged(stages):
    def policy(data, ctx):
        year = ctx.year - data.last_historical_year
        return mps.Rec.from_openmse(
            [each["rec"] for each in stages if each["from_year"] <= year][-1]
        )

    return policy


def test_projections(case):
    values, bugs = expected(case), reference("operating-model/peer-bugs.json")[case]
    stages = {name: [{"from_year": 1, "rec": rec}] for name, rec in values["policies"].items()}
    policies = {name: staged(each) for name, each in (stages | values["staged_policies"]).items()}
    result = mse.project(history(case), policies | POLICIES, keep=KEEP)
    slots = {
        "SB_SBMSY": "sb_sbmsy",
        "F_FMSY": "f_fmsy",
        "B": "biomass",
        "SSB": "ssb",
        "VB": "vulnerable_biomass",
        "FM": "f",
        "Catch": "catch",
        "Removals": "removals",
        "Effort": "effort",
        "TAC": "tac",
        "TAE": "tae",
        "SPR/Equilibrium": "spr",
        "SPR/Dynamic": "dynamic_spr",
        "RefPoint/MSY": "managed_msy",
        "RefPoint/FMSY": "managed_fmsy",
        "RefPoint/SSBMSY": "managed_ssb_msy",
        "N_last": "last",
    }
    for policy in values["projections"]:
        ours = result.sel(mp=policy)
        ours["last"] = ours.numbers.isel(year=-1, drop=True).transpose("sim", "age", "area")
        twin = bugs["same_as"].get(policy)
        for slot, name in slots.items():
            source = twin["projection"] if twin and slot not in twin["except"] else policy
            wanted = np.array(
                functools.reduce(dict.get, slot.split("/"), values["projections"][source]), float
            )
            if slot == "Catch":
                wanted /= np.array(bugs["Catch_divisor"].get(policy, 1.0), float)
                # At the ceiling on F, MSEtool turns dead discards into landings.
                capped = ours.f_at_age.max(["age", "area"]) >= history(case).om.max_f
                discards = ours.catch < ours.removals * (1 - 1e-6)
                wanted = np.where(capped & discards, np.minimum(ours.catch, wanted), wanted)
            check(case, f"projections/{policy}/{slot}", ours[name], tolerances.PROJECTIONS, wanted)
