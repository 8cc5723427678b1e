"""A value that a run replaces or clips is named, and sound models run without a word of it."""

import json
import warnings

import numpy as np
import pytest

import mps
import mse
from mse.tasks import simulate_batch
from operating_models.presets import preset_table
from operating_models.sampling.setup import ModelSetup
from tests.models import small

pytestmark = pytest.mark.filterwarnings("ignore::mps.InputWarning")
LIGHT = {"cpars.catchability": [0.05]}
YEARLY = np.ones((1, 32))


def notes(om):
    return " ".join(simulate_batch(ModelSetup(om, om.seed), range(om.nsim)).notes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"maturity_l50": [420, 480]}, r"maturity_l50 \(L50\) is above 95% of Linf"),
        ({"maturity_l50": [45, 200]}, r"maturity_l50 \(L50\) is above 95% of Linf"),
        ({"cpars.L50": [100]}, r"maturity_l50 \(L50\) is above 95% of Linf"),
        ({"maturity_l50_to_l95": 55}, r"maturity_l50_to_l95 \(L50_95\) puts 95% maturity"),
        ({"cpars.L95": [100]}, r"maturity_l95 \(L95\) puts 95% maturity"),
        ({"cpars.L95": [30]}, r"maturity_l95 \(L95\) is below stock.maturity_l50"),
        ({"max_age": 4}, "reached too late for stock.max_age"),
        ({"maturity_l50": 0.45}, r"\(L50\) is below the length at age 0"),
        ({"cpars.Mat_age": np.ones((1, 19, 32))}, "mature fish of age 0"),
        ({"selection_full": 2.5}, r"selection_full \(LFS\) is beyond Linf.*relative_lengths"),
        ({"retention_full": 120, "isRel": False}, r"retention_full \(LFR\) is beyond.*its unit"),
        ({"cpars.LFS_y": 200 * YEARLY}, "selection_full_by_year is beyond Linf"),
        ({"selection_l5": [0.9, 3]}, r"selection_l5 \(L5\) is above fleet.selection_full"),
        ({"cpars.retA": np.ones((1, 19, 32))}, r"relative_lengths \(isRel\) is ignored"),
        ({"area_1_staying": 0.9999}, r"area_1_staying \(Prob_staying\) is replaced"),
        ({"cpars.initD": [0.001]}, r"initial_depletion \(initD\) is not reached"),
        ({"effort_lower": [0.8] * 4, "effort_upper": [1] * 4}, "never falls below 80%"),
        ({"cpars.catchability": [5]}, r"asks for a historical F above max_f"),
        ({"length_effective_size": 0.3}, r"\(CAL_ESS\) rounds to 0"),
        ({"steepness_bias_cv": 5}, r"steepness_bias_cv \(hbiascv\) is lowered"),
        ({"cpars.lenMbias": [3]}, "cpars.maturity_bias is lowered"),
        ({"cpars.h": [0.7], "cpars.hs": [0.8]}, r"cpars.h \(cpars.hs is given\)"),
        ({"cpars.Mrand": YEARLY, "cpars.Marray": YEARLY / 4}, "cpars.mortality_multipliers"),
        ({"cpars.data": mps.Data(linf=[80, 90])}, "only the first is read"),
        ({"cpars.data": mps.Data(linf=90), "length_cv": 0.15}, "told a length_cv of 0.1"),
    ],
)
def test_a_substitution_is_named(changes, message):
    with pytest.warns(mps.InputWarning, match=message):
        mse.simulate(small(**LIGHT | changes)).to_dataset()


def test_lengths_that_catch_nothing_are_blamed_for_a_missed_depletion():
    om = small(selection_l5=[20, 25], selection_full=[35, 40])
    with pytest.raises(mps.InputError, match=r"cannot be reached.*selection_full.*relative_len"):
        mse.run(om, "curE")


def test_the_warnings_do_not_depend_on_chunks():
    om = small(nsim=12, maturity_l50=[40, 100], maturity_l50_to_l95=[5, 30], **LIGHT)
    whole, split = (mse.run(om, "curE", chunk_size=size).attrs["warnings"] for size in (12, 1))
    assert whole == split
    assert sum("maturity_l50" in caution for caution in json.loads(whole)) > 1


@pytest.mark.parametrize("name", preset_table("model"))
def test_a_bundled_model_is_used_as_it_is_stated(name):
    assert notes(mse.load_om(name).replace(projection_years=2, obs="poor")) == ""


def test_only_a_real_change_to_an_idle_input_is_warned_of():
    om = small(cpars={"Cobs_y": YEARLY, "Mrand": YEARLY, "Marray": YEARLY / 4})
    with pytest.warns(mps.InputWarning, match=r"catch_cv, catch_bias_cv \(cpars.catch_errors is"):
        om.replace(obs="poor")
    with pytest.warns(mps.InputWarning, match=r"steepness \(cpars.steepness is given"):
        small(cpars={"h": [0.7]}).replace(stock=om.stock.replace(steepness=0.5))
    with warnings.catch_warnings(action="error"):
        om.replace(**om.given())
        om.replace(projection_years=5, index_cv=0.3, catch_cv=om.obs.catch_cv)


def test_new_length_bins_bring_their_own_midpoints():
    data = mps.Data(length_bins=[0, 2, 4]).replace(length_bins=[0, 10, 20])
    assert data.length_midpoints.tolist() == [5, 15]


@pytest.mark.parametrize(("plateau", "is_noted"), [(None, False), (1.0, False), (1.5, True)])
def test_a_curve_that_misses_the_unfished_state_is_noted(plateau, is_noted):
    om = small(stock_recruit="hockey_stick", unfished_recruits=100)
    om = om.replace(max_recruits=plateau and 100 * plateau)
    assert ("does not give unfished_recruits" in notes(om)) == is_noted
    own = om.replace(max_recruits=None, stock_recruit=lambda ssb: 0 * ssb + 100 * (plateau or 1))
    assert ("does not give unfished_recruits" in notes(own)) == is_noted
