"""Fits, reference points, errors, rules, projections and retrospectives, against SAMtool 1.9.2."""

import functools

import numpy as np
import pytest

import mps
from tests import tolerances
from tests.mps.assessments.cases import component, fit_at, fits, own_fit, renamed, stored

pytestmark = pytest.mark.validation

SERIES = ("SSB", "B", "VB", "FMort", "U", "R", "N", "Catch", "Index", "dynamic_SSB0")
LEVELS = ("B0", "R0", "N0", "SSB0", "VB0", "h")
# SAMtool's minimum is not the lowest.
OTHER_OPTIMA = {
    ("short_ricker", "SCA_lognormal_comps"),
    ("dome_gaps", "SCA_lognormal_comps"),
    ("dome_gaps", "SP_surveys"),
    ("dome_gaps", "SP_free_dep"),
    ("dome_gaps", "DD_TMB_Ricker_dep"),
}
DERIVED = {
    **{"q": "catchability", "R0": "r0", "h": "steepness", "M0": "natural_mortality"},
    **{"MSY": "msy", "FMSY": "fmsy", "K": "b0"},
}


def has_converged(record):
    return record["conv"]


@functools.cache
def at_their_optimum(case, name):
    record = stored(case, "fits")[name]
    fit = fit_at(case, record, record["optimum"]["par"])
    assert fit.converged[0] or not record["well_determined"]
    return fit


@fits()
def test_own_optimum(case, name):
    record, fit = stored(case, "fits")[name], own_fit(case, name)
    excess = np.maximum(fit.objective[0] - record["optimum"]["objective"], 0)
    tolerances.OWN_OBJECTIVE.check(excess, 0)
    assert fit.converged[0] or not record["conv"]
    if (case, name) in OTHER_OPTIMA:
        assert fit.objective[0] < record["optimum"]["objective"] - 1e-4
        return
    slots = fit.to_openmse()
    for key in record["Assessment"].keys() & {*SERIES, *LEVELS, "MSY", "SSBMSY", "FMSY"}:
        tolerances.OWN_OPTIMUM.check(slots[key], record["Assessment"][key], key)
    for rule in record["rules"] if name != "SCA_Pope" else []:
        tac = getattr(mps, rule["rule"])(fit, **rule["args"]).tac
        tolerances.OWN_RULES.check(tac[0, 0], rule["TAC"], str(rule))


@fits(has_converged)
def test_slots_at_their_optimum(case, name):
    record, fit = stored(case, "fits")[name], at_their_optimum(case, name)
    expected, slots = record["Assessment"], fit.to_openmse()
    slots |= {"vul": fit.selection[0], "N_at_age_last": fit.numbers_at_age[0, -1]}
    for key in expected.keys() - {"per_recruit"}:
        if key in ("FMSY", "UMSY"):
            tolerances.FITTED_FMSY.check(slots[key], expected[key])
        elif key in ("BMSY", "SSBMSY", "VBMSY"):
            tolerances.FITTED_BMSY.check(slots[key], expected[key], key)
        elif not key.startswith("SE_"):
            tolerances.AT_THEIR_OPTIMUM.check(slots[key], expected[key], key)
        else:
            tolerances.STANDARD_ERRORS.check(slots[key], expected[key], key)
    tolerances.AT_THEIR_OPTIMUM.check(fit.objective[0], record["optimum"]["objective"])
    tolerances.AT_THEIR_OPTIMUM.check(fit.catchability[0], record["optimum"]["q"])
    for key, value in record["optimum"]["components"].items():
        tolerances.AT_THEIR_OPTIMUM.check(component(fit, key), value, key)


@fits(has_converged)
def test_standard_errors_of_parameters(case, name):
    optimum, fit = stored(case, "fits")[name]["optimum"], at_their_optimum(case, name)
    for key, expected in renamed(optimum["se"], fit._fitted.problem).items():
        actual, middle = fit.standard_error(key)[0], len(expected) // 2
        kept = slice(middle, middle + 1) if key == "log_f" else slice(None)
        tolerances.STANDARD_ERRORS.check(actual[kept], np.nan_to_num(expected[kept]), key)
    for key, field in DERIVED.items():
        if derived := optimum["derived"].get(key):
            tolerances.STANDARD_ERRORS.check(fit.standard_error(field)[0], derived["se"], key)


@fits(lambda record: has_converged(record) and "FMSY" in record["Assessment"])  # Not Pope's.
def test_rules_from_their_parameters_and_fmsy(case, name):
    record, fit = stored(case, "fits")[name], at_their_optimum(case, name)
    theirs = record["Assessment"]
    fit = fit.replace(fmsy=theirs["FMSY"], ssb_msy=theirs["SSBMSY"], converged=True)
    for rule in record["rules"]:
        tac = getattr(mps, rule["rule"])(fit, **rule["args"]).tac
        tolerances.RULES.check(tac[0, 0], rule["TAC"], str(rule))
    for column, expected in theirs.get("per_recruit", {}).items():
        ours = fit.to_openmse()["forecast"]["per_recruit"][column]
        tolerances.AT_THEIR_OPTIMUM.check(ours, expected, column)


@fits(lambda record: "reps12" in record)
def test_replicate_tacs(case, name, monkeypatch):
    expected = stored(case, "fits")[name]["reps12"]
    monkeypatch.setattr(mps.Context, "normal", lambda *_: np.array([expected["z"]]))
    tac = getattr(mps, expected["rule"])(own_fit(case, name), reps=12).tac
    tolerances.OWN_RULES.check(tac[0], expected["TAC"])


@pytest.mark.filterwarnings("ignore:Projecting a fit")
@fits(lambda record: has_converged(record) and "projections" in record)
def test_projections(case, name):
    for expected in stored(case, "fits")[name]["projections"]:
        slots = mps.projection(at_their_optimum(case, name), **expected["args"]).to_openmse()
        by_f = expected["args"]["constrain"] == "F"
        tolerance = tolerances.AT_CONSTANT_F if by_f else tolerances.AT_CONSTANT_CATCH
        for key in expected.keys() - {"args"}:
            tolerance.check(slots[key], expected[key], key)


def has_retrospective(record):
    """SAMtool stops short of the minimum in the loosely determined fits of DD_SS."""
    return "retrospective" in record and (record["well_determined"] or record["model"] != "DD_SS")


@fits(has_retrospective)
def test_retrospective(case, name):
    expected = stored(case, "fits")[name]["retrospective"]
    slots = mps.retrospective(own_fit(case, name), nyr=expected["nyr"]).to_openmse()
    assert slots["TS"].keys() == expected["TS"].keys()
    for key in expected["TS"].keys() - ({"B_B0"} if name.startswith("DD") else set()):
        tolerances.RETROSPECTIVES.check(slots["TS"][key], expected["TS"][key], key)
        tolerances.MOHNS_RHO.check(slots["rho"][key], expected["rho"][key], key)
