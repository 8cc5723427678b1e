"""Fits, reference points, errors, rules, projections and retrospectives, against SAMtool 1.9.2."""

import functools

import numpy as np
import pytest

import mps
from tests.mps.assessments.cases import fit_at, fits, own_fit, renamed, stored
from tests.support import assert_close

SERIES = ("SSB", "B", "VB", "FMort", "U", "R", "N", "Catch", "Index", "dynamic_SSB0")
LEVELS = ("B0", "R0", "N0", "SSB0", "VB0", "h")
# This likelihood has many minima for these data, and SAMtool's is not the lowest.
MANY_MINIMA = ("dome_gaps", "SCA_lognormal_comps")


def is_target(record):
    return record["well_determined"]


def has_reference_points(record):
    return record["conv"] and record["Assessment"].get("FMSY", 1) > 1e-3


@functools.cache
def at_their_optimum(case, name):
    record = stored(case, "fits")[name]
    fit = fit_at(case, record, record["optimum"]["par"])
    assert fit.converged[0] or not record["well_determined"]
    return fit


@fits(is_target)
def test_own_optimum(case, name):
    record, fit = stored(case, "fits")[name], own_fit(case, name)
    assert fit.converged[0]
    assert fit.objective[0] <= record["optimum"]["objective"] + 1e-4
    if (case, name) == MANY_MINIMA:
        return
    slots = fit.to_openmse()
    for key in record["Assessment"].keys() & {*SERIES, *LEVELS, "MSY", "SSBMSY", "FMSY"}:
        assert_close(slots[key], record["Assessment"][key], 1e-3, name=key)
    for rule in record["rules"] if name != "SCA_Pope" else []:
        tac = getattr(mps, rule["rule"])(fit, **rule["args"]).tac
        assert_close(tac[0, 0], rule["TAC"], 2e-3, name=str(rule))


@fits(is_target)
def test_slots_at_their_optimum(case, name):
    expected, fit = stored(case, "fits")[name]["Assessment"], at_their_optimum(case, name)
    slots = fit.to_openmse()
    slots |= {"vul": fit.selection[0], "N_at_age_last": fit.numbers_at_age[0, -1]}
    for key in expected.keys() - {"per_recruit"}:
        if key in ("FMSY", "UMSY"):
            assert_close(slots[key], expected[key], 0, 1.5e-4)
        elif key.startswith("SE_"):
            assert_close(slots[key], expected[key], 0.02, name=key)
        else:
            is_loose = key in ("BMSY", "SSBMSY", "VBMSY")
            assert_close(slots[key], expected[key], 1e-3 if is_loose else 1e-6, name=key)


@fits(is_target)
def test_standard_errors_of_parameters(case, name):
    optimum, fit = stored(case, "fits")[name]["optimum"], at_their_optimum(case, name)
    for key, expected in renamed(optimum["se"], fit._fitted.problem).items():
        actual, middle = fit.standard_error(key)[0], len(expected) // 2
        kept = slice(middle, middle + 1) if key == "log_f" else slice(None)
        assert_close(actual[kept], np.nan_to_num(expected[kept]), 0.02, name=key)
    assert_close(fit.standard_error("catchability")[0], optimum["derived"]["q"]["se"], 0.02)


@fits(lambda record: has_reference_points(record) and "projections" in record)
def test_rules_from_their_parameters_and_fmsy(case, name):
    record, fit = stored(case, "fits")[name], at_their_optimum(case, name)
    theirs = record["Assessment"]
    fit = fit.replace(fmsy=theirs["FMSY"], ssb_msy=theirs["SSBMSY"], converged=True)
    for rule in record["rules"]:
        tac = getattr(mps, rule["rule"])(fit, **rule["args"]).tac
        assert_close(tac[0, 0], rule["TAC"], 1e-6, name=str(rule))
    for column, expected in theirs.get("per_recruit", {}).items():
        assert_close(fit.to_openmse()["forecast"]["per_recruit"][column], expected, 1e-6, 1e-12)


@fits(lambda record: is_target(record) and "reps12" in record)
def test_replicate_tacs(case, name, monkeypatch):
    expected = stored(case, "fits")[name]["reps12"]
    monkeypatch.setattr(mps.Context, "normal", lambda *_: np.array([expected["z"]]))
    tac = getattr(mps, expected["rule"])(own_fit(case, name), reps=12).tac
    assert_close(tac[0], expected["TAC"], 2e-3)


@pytest.mark.filterwarnings("ignore:Projecting a fit")
@fits(lambda record: has_reference_points(record) and "projections" in record)
def test_projections(case, name):
    for expected in stored(case, "fits")[name]["projections"]:
        slots = mps.projection(at_their_optimum(case, name), **expected["args"]).to_openmse()
        tolerance = 1e-6 if expected["args"]["constrain"] == "F" else 1e-3
        for key in expected.keys() - {"args"}:
            assert_close(slots[key], expected[key], tolerance, name=key)


@fits(lambda record: is_target(record) and "retrospective" in record)
def test_retrospective(case, name):
    expected = stored(case, "fits")[name]["retrospective"]
    slots = mps.retrospective(own_fit(case, name), nyr=expected["nyr"]).to_openmse()
    assert slots["TS"].keys() == expected["TS"].keys()
    for key in expected["TS"].keys() - ({"B_B0"} if name.startswith("DD") else set()):
        assert_close(slots["TS"][key], expected["TS"][key], 2e-3, name=key)
        assert_close(slots["rho"][key], expected["rho"][key], 0, 0.002, name=key)
