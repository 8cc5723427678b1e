"""A value that is replaced or idle, and a search at its bound, are named outside a closed loop."""

import warnings

import numpy as np
import pytest

import mps
from tests.mps.assessments.cases import data_of
from tests.mps.procedures.cases import slots_of

pytestmark = pytest.mark.filterwarnings("ignore::mps.InputWarning")

STOCK = mps.Data.from_openmse(slots_of("long_healthy"))
FITTED = data_of("short_ricker")
LINF, YEARS = STOCK.linf[0], len(STOCK.year)
FLAT_AGES = np.ones_like(STOCK.catch_at_age) * (100 - np.arange(STOCK.max_age + 1))


def said(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", mps.InputWarning)
        result = call()
    return result, " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("LBSPR", {"linf": 0.6 * LINF}, "more long fish than linf allows"),
        ("LBSPR_MLL", {"linf": 10 * LINF}, "almost no fish above half of linf"),
        ("LBSPR", {"natural_mortality": 4 * STOCK.natural_mortality}, "F/M is at its bound"),
        ("MCD", {"depletion": 1.2}, "depletion is moved"),
        ("DCAC", {"period_depletion": 1.3}, "period_depletion is lowered"),
        ("DBSRA", {"natural_mortality": 1.2}, "natural_mortality is above 0.9"),
        ("DBSRA", {"bmsy_b0": 0.03}, "bmsy_b0 is moved"),
        (
            "Fdem",
            {"natural_mortality": 2.5, "steepness": 0.98, "maturity_l50": 1},
            "r is at an end",
        ),
        ("Fdem", {"steepness_cv": 2.0}, "steepness_cv is too large"),
        ("YPR", {"t0": 0.2}, "t0 is positive"),
        ("YPR", {"selection_full": 0.95 * LINF}, "selection_full is lowered"),
        ("Fratio_CC", {"catch_at_age": FLAT_AGES}, "F is min_f"),
        ("CompSRA", {"catch_at_age": FLAT_AGES}, "end of its search"),
        ("CompSRA", {"selection_full": 1.1 * LINF}, "selection_full is lowered"),
        ("SPSRA", {"depletion": 1.5}, "misses the depletion"),
        ("DD", {"maturity_l50": 0.99 * LINF}, "after half of max_age"),
        ("Gcontrol", {"catch": STOCK.catch * (np.arange(YEARS) != YEARS - 3)}, "zero in catch"),
        ("rb", {"previous_tac": 0}, "previous advice of 0"),
    ],
)
def test_procedures_warn_only_outside_a_loop_and_advise_the_same(name, changes, message):
    mp, data = mps.get(name), STOCK.replace(**changes)
    ctx = mps.Context(reps=20, year=int(data.year[-1]) + 1)
    direct, text = said(lambda: mp(data, reps=20))
    in_loop, silence = said(lambda: mp(data, ctx))
    assert message in text and message not in said(lambda: mp(STOCK, reps=20))[1]
    assert not silence and direct.to_openmse() == in_loop.to_openmse()


def catch_msy(**arguments):
    given = {"depletion": (0.1, 0.9), "r": "medium", "draws": 300} | arguments
    return mps.catchmsy(STOCK.year, STOCK.catch, **given)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mps.SBT2.using(gamma=2), "exponent has no effect"),
        (lambda: mps.L95target.using(xL=1.2), "length_multiplier has no effect"),
        (lambda: mps.IT5(STOCK.replace(previous_tac=1), years=500), "years is 500"),
        (lambda: mps.LBSPR(STOCK, R=0.5), "observation_variance has no effect"),
        (lambda: mps.chr(STOCK, harvest_rate=1, reference_length=9), "reference_length has no"),
        (lambda: mps.SP(FITTED, start={"tau": 0.3}), "start['process_sd'] has no effect on SP"),
        (lambda: mps.SP_MSY.using(SR="Ricker"), "stock_recruit has no effect"),
        (lambda: mps.SP_MSY.using(n_restart=3), "n_restart steers only"),
        (lambda: mps.SCA_Pope(FITTED, LWT={"Catch": 2}), "weights['catch'] has no effect"),
        (lambda: mps.DD_TMB(FITTED, start={"q_effort": 1}), "start['f_per_effort'] has no"),
        (lambda: mps.SCA_4010.using(SPR_targ=0.3), "target_spr has no effect"),
        (lambda: mps.make_projection_MP(mps.SP, mps.HCR40_10), "does not use its rule"),
        (lambda: mps.make_interim_MP(type="none", type_par=2), "type_parameter has no effect"),
        (lambda: mps.SCA(FITTED, max_age=40), "max_age is 40"),
        (lambda: mps.SCA(FITTED.replace(steepness=1.0)), "steepness is moved"),
        (lambda: mps.SCA(FITTED.replace(recruitment_sd=0)), "recruitment_sd is 0"),
        (lambda: mps.SCA(FITTED.replace(index_cv=[0.02])), "index_cv is below 0.05"),
        (lambda: mps.DD_TMB(FITTED.replace(maturity_l50=2 * FITTED.linf)), "not below linf"),
        (lambda: mps.DD_TMB(FITTED, start={"h": 0.99, "k": 4}), "fmsy is at the end"),
        (lambda: mps.SCA(FITTED, prior={"R0": (2, 1e4, 1e5)}), "r0 is at a bound"),
        (lambda: mps.HCR_fixedF(mps.SCA(FITTED), target_f=5), "target F is above 3"),
        (lambda: mps.HCR40_10(mps.SCA(FITTED), base_f="FSPR", target_spr=0.001), "FSPR lies at"),
        (lambda: mps.projection(mps.SP(FITTED), catch=1e9, years=2), "catch is cut"),
        (lambda: catch_msy(r={"low": 0.1, "up": 0.9, "mean": 0.3}), "The mean of r has no"),
        (lambda: catch_msy(catch_error={"low": 5}), "The low of catch_error has no"),
        (lambda: catch_msy(l0={"low": 0.8, "up": 0.9, "step": 0.5}), "only its low"),
        (lambda: mps.dlproj(catch_msy(), 2, [1, 2, 3]), "Only the first 2"),
        (lambda: mps.dlproj(catch_msy(), 2, projtype=1, projcatch=5), "projtype is 1"),
    ],
)
def test_idle_arguments_replaced_values_and_bounds_are_named(call, message):
    assert message in said(call)[1]


def test_the_constant_harvest_rate_rule_reopens_a_closed_fishery():
    rec = mps.chr(STOCK.replace(previous_tac=0), harvest_rate=100, index_trigger=1e-9)
    assert rec.tac[0, 0] == 100 * STOCK.index[0, -1] * 0.5
